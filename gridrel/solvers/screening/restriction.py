"""A restriction of the dispatch, within which every requirement is sure to hold.

The interval screens know only capacities and ratings. So a requirement that caps a sum of outputs
and flows is shared out among them. One that asks for headroom has generators withhold a share of
their capacity, and is met for as long as enough of that, and of idle storage, is in service.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel.model.components import BACK, FORTH
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.formulas.availability import caps_on_output, summands, without_capped_headroom
from gridrel.model.policy import AVAILABLE, FLOW, OUTPUT, Amount, Decision, Formula, Linear, Reading
from gridrel.model.states import Floats, ScaledProfiles
from gridrel.model.study import Islands, Study
from gridrel.solvers.screening.policy_bounds import DispatchBounds

# So much of a reserve is sought, and so much of storage counted on, to leave room for outages.
_SOUGHT, _COUNTED = 1.3, 0.7


class Reserve(NamedTuple):
    """A requirement that is met if the units in service hold `needed_mw`, each its `unit_mw`."""

    unit_mw: Floats
    needed_mw: float


class Restriction(NamedTuple):
    """What one unit of each generator may give, each `rating_mw[way, line]`, and the reserves."""

    units: ScaledProfiles
    rating_mw: Floats
    reserves: list[Reserve]


def restrict(
    study: Study,
    excesses: Sequence[Linear],
    bounds: DispatchBounds,
    units: ScaledProfiles,
    firm_mw: Floats,
) -> Restriction | None:
    """Narrow the `bounds` until they meet these requirements, or return None if they cannot.

    `firm_mw[source]` is what one unit in service has available in every hour.
    """
    system, whole = study.system, bounds.most_mw.copy()
    share, reserves = np.ones(len(system.generators)), list[Reserve]()
    caps = list(caps_on_output(study.policy).values())
    caps_first = sorted(excesses, key=lambda form: linear_forms.uses([form], AVAILABLE))
    for excess in (each for each in caps_first if not bounds.meet(each)):
        if not bounds.has_a_value(excess):
            return None
        form = without_capped_headroom(_unconditional(excess), caps)
        form, headroom = _without_headroom(form, len(share))
        if headroom:
            needed_mw = linear_forms.extent(form, bounds.extent)[1]
            unit_mw = _withhold(study, headroom, needed_mw, firm_mw, share)
            reserves += [Reserve(unit_mw, needed_mw)] if needed_mw > 0 else []
        elif not _share_out(form, bounds):
            return None
    if reserves and study.islands is Islands.DROP:  # which switches their holders off
        return None
    count = np.array([max(1, unit.count) for unit in system.generators])
    most_mw = np.where(bounds.most_mw < whole, bounds.most_mw / count, np.inf)
    for i in (i for i, unit in enumerate(system.generators) if unit.rule and share[i] < 1):
        most_mw[i] = min(most_mw[i], share[i] * firm_mw[i])
    return Restriction(_capped(units, share, most_mw), bounds.rating_mw, reserves)


def _unconditional(form: Linear) -> Linear:
    """Return a rule that holds only at times as one that always does, which asks no less."""
    varying = (factor for _, factor in form.terms if isinstance(factor, Formula))
    if (first := next(varying, None)) is None:
        return form
    condition = first.operands[0] if first.operator == "where" else first

    def unguarded(amount: Amount) -> Amount:
        match amount:
            case Formula("where", (test, chosen, 0.0)) if test == condition:
                return chosen
        return 1.0 if amount == condition else amount

    always = linear_forms.mapped(form, unguarded)
    guarded = linear_forms.mapped(always, lambda amount: arithmetic.where(condition, amount))
    return always if guarded == form and arithmetic.extent(condition)[0] >= 0 else form


def _without_headroom(
    form: Linear, generators: int
) -> tuple[Linear, dict[int, tuple[float, float]]]:
    """Take each c·output - a·available out of a form, and return (a, c) by source.

    Only generators give an output, so the c of other sources stays in the form.
    """
    weights, rest = defaultdict[int, float](float), []
    for times, part in summands(form.constant):
        if isinstance(part, Reading) and part.quantity == AVAILABLE and times < 0:
            weights[part.of] -= times
        else:
            rest.append(arithmetic.times(part, times))
    constant, terms, of_output = arithmetic.add(rest), [], {}
    for term, factor in form.terms:
        match term, factor:
            case Decision(quantity, i), float(c) if (
                quantity == OUTPUT and i in weights and i < generators and c > 0
            ):
                of_output[i] = c
            case _:
                terms.append((term, factor))
    headroom = {i: (a, of_output.get(i, 0.0)) for i, a in weights.items()}
    return Linear(tuple(terms), constant), headroom


def _withhold(
    study: Study,
    headroom: dict[int, tuple[float, float]],
    needed_mw: float,
    firm_mw: Floats,
    share: Floats,
) -> Floats:
    """Lower the `share` that each generator may give, and return what a unit of each source holds.

    Storage that can charge is full, or else is dispatched whatever the screen says.
    """
    system, firm_mw = study.system, firm_mw.copy()
    for i, store in enumerate(system.stores, system.stores_at.start):
        if store.kind == "storage" and store.charge_power_mw and not store.schedule:
            firm_mw[i] = min(store.power_mw, store.energy_mwh * store.discharge_efficiency)
    weights = np.zeros((len(firm_mw), 2))
    weights[list(headroom)] = list(headroom.values())
    of_available, of_output = weights.T
    most = np.divide(of_available, of_output, out=np.ones(len(firm_mw)), where=of_output > 0)
    most = np.minimum(1, most)
    count = np.array([source.count for source in system.sources])
    held_mw = (of_available - of_output * most) * firm_mw @ count
    running_mw = of_output * most * firm_mw
    withheld = (_SOUGHT * needed_mw - _COUNTED * held_mw) / (running_mw @ count or 1)
    most *= np.where(running_mw > 0, 1 - np.clip(withheld, 0, 1), 1)
    np.minimum(share, most[: len(share)], out=share)
    return np.asarray((of_available - of_output * most) * firm_mw)


def _share_out(form: Linear, bounds: DispatchBounds) -> bool:
    """Narrow the outputs and flows of a form in proportion, and return whether it is then met."""
    narrowed, others = [], []
    for term, factor in form.terms:
        match term, factor:
            case Decision(quantity, i), float(c) if quantity == FLOW:
                narrowed.append((bounds.rating_mw[FORTH if c > 0 else BACK], i, abs(c)))
            case Decision(quantity, i), float(c) if (
                quantity == OUTPUT and i < len(bounds.most_mw) and c > 0
            ):
                narrowed.append((bounds.most_mw, i, c))
            case _:
                others.append((term, factor))
    room = -linear_forms.extent(Linear(tuple(others), form.constant), bounds.extent)[1]
    if not room >= 0:
        return False
    for most, i, weight in narrowed:
        most[i] = min(most[i], room / weight)
    if (total := sum(most[i] * weight for most, i, weight in narrowed)) > room:
        for most, i, _ in narrowed:
            most[i] *= room / total
    return True


def _capped(units: ScaledProfiles, share: Floats, most_mw: Floats) -> ScaledProfiles:
    """Return the generators' capacities times a share, and held at `most_mw`."""
    size, shape, columns = units.size * share, units.shape.copy(), [units.values]
    size[most_mw == 0] = 0
    for i in np.flatnonzero(size * units.values.max(axis=0)[shape] > most_mw):
        if np.ptp(values := units.values[:, units.shape[i]]):
            shape[i] = units.values.shape[1] + len(columns) - 1
            columns.append(np.minimum(values, most_mw[i] / size[i])[:, None])
        else:
            size[i] = most_mw[i] / values[0]
    return ScaledProfiles(size, shape, np.hstack(columns) if columns[1:] else units.values)
