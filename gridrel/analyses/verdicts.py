"""Whether a run meets its expectations, and whether that is beyond doubt."""

import math
import operator
from dataclasses import dataclass, replace

from gridrel.model.dynamics import DISTURBANCE, LOSSES, RESPONSE_UNITS
from gridrel.model.formulas.arithmetic import ROUNDING
from gridrel.model.indices import (
    ANNUAL_COST,
    DYNAMIC_GROUPS,
    GROUP_OF,
    SPILL,
    STORE_INDICES,
    TOTAL_COST,
    unit_of,
)
from gridrel.model.study import Expectation, Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.model.well_being import PER_ENTRY
from gridrel.simulation.results.estimates import Estimate, Indices, loss_year_bound
from gridrel.simulation.results.interruption_cost import build_prices
from gridrel.simulation.results.rows import ResultKey, of_loss
from gridrel.simulation.results.run import Run

STANDARD_ERRORS = 2
# A count of a few loss years can be low by this many more than its standard error shows.
_POISSON_SKEW = 2.6
_WITHIN_THE_SYSTEMS = ("lole", "lolp", "eens", "ecost")
# The indices that are the ratio of two others.
_RATIOS = {f"{of}duration": (f"{of}lole", f"{of}lolf") for of in ("", *(f"{x}_" for x in LOSSES))}
_RATIOS["implied_iear"] = "ecost", "eens"
_RATIOS["security_cost_per_occurrence"] = "security_cost", "marginal_frequency"
_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Verdict:
    """The outcome of an `expect`. `doubt` says why the truth may be otherwise, if it may.

    `met` goes by the estimate, but one that is `undecided` is never met: it rests on states that
    were not solved, so more years would not help.
    """

    expectation: Expectation
    estimate: Estimate
    no_event: bool
    met: bool
    doubt: str | None
    undecided: bool = False


def judge(run: Run) -> list[Verdict]:
    """Return the verdict on each `expect` of a run's study."""
    return [_verdict(expectation, run) for expectation in run.study.expectations]


def _verdict(expectation: Expectation, run: Run) -> Verdict:
    """Judge one `expect`. It is in doubt if its limit is within the bounds or the sampling error.

    The sampling error counts as two standard errors, and more upwards if few years had a loss.
    """
    if expectation.kind == DISTURBANCE:
        return _of_a_disturbance(expectation, run)
    indices, limit = _indices(expectation, run), expectation.limit
    unit, given = unit_of(expectation.index, run.study), indices.estimates[expectation.index]
    # A state that is never entered lasts all year, or not at all.
    at_least = None if given else indices.estimates.get(PER_ENTRY.get(expectation.index, ""))
    estimate = given or Estimate(at_least.value if at_least else 0.0, 0.0, unit)

    def meets(value: float) -> bool:
        at_limit = abs(value - limit) <= ROUNDING * abs(limit)
        return bool(_OPERATORS[expectation.operator](limit if at_limit else value, limit))

    value, stderr, years = estimate.value, estimate.stderr, indices.years
    low, high = estimate.ends
    if ends := _ends_of_unsolved(expectation, indices, run):
        if meets(ends[0]) != meets(ends[1]):
            unsolved = "events" if GROUP_OF.get(expectation.index) in DYNAMIC_GROUPS else "hours"
            reason = f"the {unsolved} that could not be solved may decide it"
            return Verdict(expectation, estimate, False, False, reason, undecided=True)
    elif run.enumerated and not value and meets(low) != meets(high):
        reason = "the states that were enumerated have none, and those left out may decide it"
        return Verdict(expectation, estimate, False, False, reason, undecided=True)
    margin = STANDARD_ERRORS * (stderr or 0.0)
    few = indices.rough and 0 < indices.years_with_loss < years
    sampled = value - run.study.system.annual_cost if expectation.index == TOTAL_COST else value
    skew = sampled * _POISSON_SKEW / indices.years_with_loss if few else 0.0
    doubt = None
    if expectation.index == ANNUAL_COST:
        pass  # it is given, not sampled
    elif stderr is None:
        doubt = "one year gives no standard error"
    elif at_least and value and meets(value) != meets(math.inf):
        doubt = "the state was never entered, so this is only the least that it can be"
    elif meets(low) != meets(high):
        doubt = "the limit lies between its bounds"
    elif indices.no_event and meets(value) != meets(value + _at_most(expectation, run, years)):
        doubt = f"{years:,} years with none seen are too few to rule it out"
    elif meets(max(min(0.0, low), low - margin)) != meets(high + margin + skew):
        doubt = "the limit is within the sampling error"
    return Verdict(expectation, estimate, indices.no_event and not value, meets(value), doubt)


def _ends_of_unsolved(
    expectation: Expectation, indices: Indices, run: Run
) -> tuple[float, float] | None:
    """Return the range in which unsolved states leave an index, or None if there are none."""
    index = expectation.index
    estimate = indices.estimates[index]
    if (estimate and estimate.bounds) or index not in _RATIOS:
        in_doubt = indices.unsolved and index != ANNUAL_COST
        return (estimate.ends if estimate else (0.0, math.inf)) if in_doubt else None
    terms = {name: _indices(replace(expectation, index=name), run) for name in _RATIOS[index]}
    over, under = (each.estimates[name] for name, each in terms.items())
    unsolved = max(each.unsolved for each in terms.values())
    if not (unsolved and over and under):
        return None
    if not (estimate and over.value and under.ends[0]):
        return 0.0, unsolved if index == "duration" else math.inf
    scale = estimate.value * under.value / over.value
    return scale * over.ends[0] / under.ends[1], scale * over.ends[1] / under.ends[0]


def _of_a_disturbance(expectation: Expectation, run: Run) -> Verdict:
    """Judge an `expect` on a disturbance. A measure that has no value meets no limit."""
    value = run.responses[expectation.name].estimates.get(expectation.index)
    met = value is not None and _OPERATORS[expectation.operator](round(value, 9), expectation.limit)
    estimate = Estimate(value or 0.0, None, RESPONSE_UNITS[expectation.index])
    doubt = "it has no answer" if value is None else None
    return Verdict(expectation, estimate, False, met, doubt, undecided=value is None)


def _at_most(expectation: Expectation, run: Run, years: int) -> float:
    """Return the most that an index may be at a place where no loss was seen.

    Weighted years bound such a place poorly, but it has no more than the system.
    """
    index, whole = expectation.index, run.system.estimates.get(expectation.index)
    bound = unseen(run.study, index, years, expectation.kind, expectation.name)
    if run.study.weighted and index in _WITHIN_THE_SYSTEMS and whole and not run.system.rough:
        return min(bound, whole.ends[1] + STANDARD_ERRORS * (whole.stderr or 0))
    return bound


def _indices(expectation: Expectation, run: Run) -> Indices:
    """Return the group of indices that has the one which an `expect` limits."""
    if expectation.kind == "system":
        return run.group_of(expectation.index)
    if expectation.index in STORE_INDICES:
        return run.stores[ResultKey(expectation.kind, expectation.name)]
    if expectation.index.startswith(LOSSES):
        loss = expectation.index.partition("_")[0]
        return run.dynamic[of_loss(loss, ResultKey(expectation.kind, expectation.name))]
    places = run.wind_farms if expectation.kind == "wind_farm" else run.places(expectation.kind)
    return places[expectation.name]


def unseen(study: Study, index: str, years: int, kind: str = "system", name: str = "") -> float:
    """Return what an index may be although no loss was seen in so many years.

    That is the upper confidence bound on the chance of a year with loss, times the size of such a
    loss, which is taken as a day at the peak.
    """
    system = study.system
    if index == SPILL:
        farms = [farm for farm in system.wind_farms if name in ("", farm.name)]
        power = sum(farm.count * farm.turbine.rating_mw for farm in farms)
    elif index in STORE_INDICES:
        power = sum(s.power_mw for s in system.stores if (s.kind, s.name) == (kind, name))
    else:
        power = sum(load.peak_mw for load in system.loads if load.is_in(kind, name))
    hours = min(HOURS_PER_DAY, study.hours)
    by_unit = {"h": hours, "MWh": hours * power, "d": 1, "min": 60 * hours}
    by_unit["ppm"] = 1e6 * hours / study.hours
    dearest = max(build_prices(study).per_mwh.max(), study.reserve_price_per_mwh or 0)
    by_unit["$"] = hours * power * float(dearest)
    unit = unit_of(index, study)
    size = by_unit.get(unit.partition("/")[0], 1) if unit else hours / study.hours
    return size * loss_year_bound(years, study.reduction.plain_share)
