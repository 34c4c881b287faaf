"""What the interval screens need to know of the requirements of a policy."""

import math
from collections.abc import Sequence

import numpy as np

from gridrel.model import policy
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.formulas.arithmetic import Range
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SHED, Decision, Formula, Linear, Reading
from gridrel.model.states import Bools, Floats, ScaledProfiles
from gridrel.model.study import Study
from gridrel.solvers.screening.feasible_dispatch import TOLERANCE_MW


def flow_limits(study: Study) -> Floats:
    """Return the constant MW to which the policy holds each line's flow in both directions."""
    one_way = np.full((2, len(study.lines)), np.inf)
    for form in study.policy.excesses:
        match form:
            case Linear(((Decision(policy.FLOW, line), float(factor)),), float(rest)) if rest < 0:
                way = int(factor > 0), line
                one_way[way] = min(one_way[way], -rest / abs(factor))
    return np.where(np.isfinite(one_way).all(axis=0), one_way.min(axis=0), np.inf)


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


def hold_without_wind(
    study: Study,
    excesses: Sequence[Linear],
    rating_mw: Floats,
    loads: ScaledProfiles,
    units: ScaledProfiles,
) -> bool:
    """Return whether any dispatch that serves all load without wind meets these requirements.

    Its storage is idle, and no flow exceeds `rating_mw[line]`. This is shown by interval
    arithmetic, so False proves nothing.
    """
    least, most = (loads.size * f(loads.values, axis=0)[loads.shape] for f in (np.min, np.max))
    factors = study.uncertainty.factors
    least, most = least * factors[0], most * factors[-1]
    least[[i for served in study.system.behind_meters.values() for i in served]] = 0
    capacity = units.size * units.values.max(axis=0)[units.shape]
    capacity = capacity * [unit.count for unit in study.system.generators]

    def extent(leaf: linear_forms.Leaf) -> Range:
        """Return the least and the most that a decision or a reading can be in such a dispatch."""
        quantity, i = leaf
        is_idle = quantity == CHARGE or (quantity == OUTPUT and i >= len(capacity))
        if is_idle or quantity in (SHED, *policy.SHED_PARTS):
            return 0.0, 0.0
        if quantity in (OUTPUT, policy.AVAILABLE) and i < len(capacity):
            return 0.0, float(capacity[i])
        if quantity == FLOW:
            return -float(rating_mw[i]), float(rating_mw[i])
        if quantity == policy.DEMAND:
            return float(least[i]), float(most[i])
        return arithmetic.CLOCK_RANGES.get(quantity, (0.0, math.inf))

    def has_a_value(formula: Formula) -> bool:
        """Return whether a formula is defined: its divisor is not 0, or its base is above 0."""
        if formula.operator not in ("/", "^"):
            return True
        low, high = arithmetic.extent(formula.operands[1 if formula.operator == "/" else 0], extent)
        return low > 0 or (high < 0 and formula.operator == "/")

    formulas = (part for part in linear_forms.subexpressions(excesses) if isinstance(part, Formula))
    return all(map(has_a_value, formulas)) and all(
        linear_forms.extent(excess, extent)[1]
        <= TOLERANCE_MW * arithmetic.extent(linear_forms.weight(excess), extent)[0]
        for excess in excesses
    )
