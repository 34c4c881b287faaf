"""What the interval screens need to know of the requirements of a policy and of limits."""

import numpy as np

from gridrel.model import policy
from gridrel.model.components import BACK, FORTH
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.formulas.arithmetic import Range
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SHED, Decision, Formula, Linear, Reading
from gridrel.model.states import Bools, Floats, ScaledProfiles
from gridrel.model.study import Study
from gridrel.solvers.screening.feasible_dispatch import TOLERANCE_MW


def least_outputs(study: Study, firm_mw: Floats, steady: Bools) -> tuple[Floats, list[Linear]]:
    """Return the MW that each running unit of a source must give, and the other requirements.

    Only a floor that depends on nothing but what its own generator has available is taken, and
    only if each of that generator's units is `steady` at its `firm_mw`.
    """
    floors, others = np.zeros(len(firm_mw)), []
    for form in study.policy.excesses:
        match form:
            case Linear(((Decision(policy.OUTPUT, i), float(factor)),), rest) if factor < 0:
                own, units = (
                    Reading(policy.AVAILABLE, i),
                    np.arange(study.system.sources[i].count + 1),
                )
                read = {p for p in linear_forms.subexpressions([form]) if isinstance(p, Reading)}
                if steady[i] and read <= {own}:
                    available = (units * firm_mw[i])[:, None]
                    readings = Readings(
                        len(units), {}, {own.quantity: available}.__getitem__, {own: 0}
                    )
                    least = readings.amounts([rest])[:, 0] / -factor
                    if (least <= available[:, 0]).all():
                        floors[i] = (least[1:] / units[1:]).max(initial=floors[i])
                        continue
        others.append(form)
    return floors, others


class DispatchBounds:
    """Bounds on a dispatch that serves all load without wind, distributed export or storage.

    `most_mw[generator]` is that of all its units, and `rating_mw[way, line]` that of a flow. Both
    may be narrowed. Interval arithmetic shows what holds within them, so False proves nothing.
    """

    def __init__(
        self, study: Study, rating_mw: Floats, loads: ScaledProfiles, units: ScaledProfiles
    ) -> None:
        system, factors = study.system, study.uncertainty.factors
        least, most = (loads.size * f(loads.values, axis=0)[loads.shape] for f in (np.min, np.max))
        self._least, self._most = least * factors[0], most * factors[-1]
        self._least[[i for served in system.behind_meters.values() for i in served]] = 0
        self._capacity = units.size * units.values.max(axis=0)[units.shape]
        self._capacity *= [unit.count for unit in system.generators]
        self.most_mw, self.rating_mw = self._capacity.copy(), rating_mw.copy()
        self.most_mw[[k for k in system.behind_meters if k < len(self.most_mw)]] = 0
        self._otherwise = arithmetic.with_profiles(system.policy_profiles)

    def extent(self, leaf: linear_forms.Leaf) -> Range:
        """Return the least and the most that a decision or a reading can be."""
        quantity, i = leaf
        is_idle = quantity == CHARGE or (quantity == OUTPUT and i >= len(self.most_mw))
        if is_idle or quantity in (SHED, *policy.SHED_PARTS):
            return 0.0, 0.0
        if quantity in (OUTPUT, policy.AVAILABLE) and i < len(self.most_mw):
            return 0.0, float((self.most_mw if quantity == OUTPUT else self._capacity)[i])
        if quantity == FLOW:
            return -float(self.rating_mw[BACK, i]), float(self.rating_mw[FORTH, i])
        if quantity == policy.DEMAND:
            return float(self._least[i]), float(self._most[i])
        return self._otherwise(Reading(quantity, i))

    def has_a_value(self, form: Linear) -> bool:
        """Return whether a form is defined: no divisor is 0, and each base is above 0."""
        for part in linear_forms.subexpressions([form]):
            if isinstance(part, Formula) and part.operator in ("/", "^"):
                low, high = arithmetic.extent(part.operands[part.operator == "/"], self.extent)
                if not (low > 0 or (high < 0 and part.operator == "/")):
                    return False
        return True

    def meet(self, excess: Linear) -> bool:
        """Return whether every such dispatch meets a requirement."""
        weight = arithmetic.extent(linear_forms.weight(excess), self.extent)[0]
        most = linear_forms.extent(excess, self.extent)[1]
        return self.has_a_value(excess) and most <= TOLERANCE_MW * weight
