"""Variants against a base, by common random numbers: all meet the same outages and weather.

The change in an index is the mean over the years of (variant - base). What the two have in common
drops out of each year's difference, and so does most of the sampling error.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridrel.model.dynamics import LOSSES
from gridrel.model.indices import COST, ENERGY, LOSS, MEASURES, SPILL, STEPS, TOTAL_COST, measures
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Method, Study
from gridrel.simulation.results.annual_totals import AnnualTotals
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Estimate, Indices, Sums
from gridrel.simulation.results.rows import (
    PLACE_KEYS,
    ResultKey,
    of_loss,
    result_rows,
    system_measures,
)
from gridrel.simulation.results.run import Run

# Years that differ by less than this share do so only in the solver's last digits.
_NOISE = 1e-7

# The indices that are a fixed multiple of another in each run, with that other and its measure.
_MULTIPLES = {
    "lolp": ("lole", STEPS),
    "eens_ppm": ("eens", ENERGY),
    "system_minutes": ("eens", ENERGY),
}

# Runs a study, and shows each batch of years to an observer.
RunStudy = Callable[[Study, Callable[[Batch], None]], Run]


@dataclass(frozen=True)
class Change:
    """The variant's index less the base's, with the standard error of the paired years.

    Two independent runs would give it the `unpaired_stderr`. Exact runs have no `differing_years`.
    """

    estimate: Estimate
    unpaired_stderr: float | None
    differing_years: int | None


Changes = dict[str, Change]


@dataclass(frozen=True)
class Comparison:
    """A variant's `run`, and its change in each index for the system and each place.

    A place that one side lacks counts as having no loss there. `costs[year]` is the variant's cost
    of interruptions and security, in $.
    """

    run: Run
    system: Changes
    buses: dict[str, Changes]
    loads: dict[str, Changes]
    sectors: dict[str, Changes]
    areas: dict[str, Changes]
    costs: Floats


def pairing_obstacle(base: Study, variant: Study) -> tuple[str, str] | None:
    """Return why two studies' years cannot be paired, with a hint, or None if they can."""
    for study in (base, variant):
        if not study.index_units:
            reason = f"{study.title} has only disturbances, and no years that could be paired"
            return reason, "gridrel run sets the points of a sweep side by side"
        if study.method is Method.STATE_TRANSITION:
            reason = "draws all its outages from one stream, so they cannot be paired"
            return f"{study.title} {reason}", "use method = state_duration or state_sampling"
    for swept in (parameter.name for parameter in base.swept + variant.swept):
        if swept in ("seed", "years", "precision", "min_years", "max_years"):
            reason = f"a sweep over {swept} cannot be paired: all must have the same years and seed"
            return reason, "use gridrel run for it"
    unlike = {
        "method": (base.method, variant.method),
        "variance_reduction": (base.reduction, variant.reduction),
        "number of hours": (base.hours, variant.hours),
        "unit of LOLE": (base.index_units["lole"], variant.index_units["lole"]),
    }
    for what, (one, other) in unlike.items():
        if one != other:
            reason = f"{base.title} and {variant.title} differ in their {what}: {one} and {other}"
            others = ", or choose others with --study" if base.name != variant.name else ""
            return reason, f"make them alike{others}"
    return None


class Baseline:
    """The run of the base, with the totals of each of its years to pair variants with."""

    def __init__(self, study: Study, runner: RunStudy) -> None:
        self._runner, self._totals = runner, AnnualTotals(study)
        costs = _Costs(study)

        def keep(batch: Batch) -> None:
            self._totals.keep(batch.totals)
            costs.keep(batch)

        self.run = runner(_comparable(study), keep)
        self.costs = costs.each_year

    def compare(self, variant: Study) -> Comparison:
        """Run a variant with the base's seed, years and any proposal distribution, and compare."""
        base, years = self.run, self.run.years
        variant = replace(_comparable(variant), seed=base.study.seed, precision=None)
        variant = replace(variant, min_years=years, max_years=years, tilt=base.proposal)
        variant = replace(variant, spill_years=min(variant.spill_years, years))
        ours, theirs = result_rows(base.study), result_rows(variant)
        row = {place: k for k, place in enumerate(ours | theirs)}
        sums, costs = Sums(len(row)), _Costs(variant)
        in_either = np.zeros((len(row), MEASURES), np.int64)
        our_rows, their_rows = ([row[place] for place in side] for side in (ours, theirs))

        def subtract(batch: Batch) -> None:
            before, after = np.zeros((2, len(batch.years), len(row), MEASURES))
            before[:, our_rows] = self._totals.of_years(batch.years)
            after[:, their_rows] = batch.totals
            sums.add(change(before, after))
            in_either[:] += np.count_nonzero((before != 0) | (after != 0), axis=0)
            costs.keep(batch)

        run = self._runner(variant, subtract)

        def changes(
            key: ResultKey, old: Indices | None, new: Indices | None, loss: str = ""
        ) -> Changes:
            found = _differences(sums, row[key], old, new, loss)
            return found | _of_multiples(found, in_either[row[key]], old, new, loss)

        def among(kind: str) -> dict[str, Changes]:
            old, new = base.places(kind), run.places(kind)
            found = {n: changes(ResultKey(kind, n), old.get(n), new.get(n)) for n in old | new}
            for n, loss in itertools.product(found, LOSSES if base.dynamic and run.dynamic else ()):
                place = of_loss(loss, ResultKey(kind, n))
                before, after = base.dynamic.get(place), run.dynamic.get(place)
                found[n] |= changes(place, before, after, f"{loss}_")
            return found

        system: Changes = {}
        for name, (key, measure) in system_measures(base.study).items():
            if (old := base.estimate(name)) and (new := run.estimate(name)):
                system[name] = _difference(sums, row[key], measure, old, new)
        for group in (LOSS, *(LOSSES if base.dynamic and run.dynamic else ())):
            prefix = "" if group == LOSS else f"{group}_"
            sides = base.group_of(f"{prefix}lole"), run.group_of(f"{prefix}lole")
            system |= _of_multiples(system, in_either[row[ResultKey(group)]], *sides, prefix)
        if years and (total := system.get(TOTAL_COST)):  # they leave out what is the same in each
            dearer = total.estimate.value + variant.system.annual_cost
            dearer -= base.study.system.annual_cost
            system[TOTAL_COST] = replace(total, estimate=replace(total.estimate, value=dearer))
        places = {key: among(kind) for kind, key in PLACE_KEYS.items()}
        return Comparison(run, system, **places, costs=costs.each_year)


class _Costs:
    """Each year's cost of interruptions and security in $, if the study has a total cost."""

    def __init__(self, study: Study) -> None:
        self._row, self._years = result_rows(study).get(ResultKey(TOTAL_COST)), [np.zeros(0)]

    def keep(self, batch: Batch) -> None:
        if self._row:
            self._years.append(batch.totals[:, self._row, COST].copy())

    @property
    def each_year(self) -> Floats:
        return np.concatenate(self._years)


def change(before: Floats, after: Floats) -> Floats:
    """Return after - before, with 0 where they differ only in the solver's last digits."""
    return np.where(np.abs(after - before) > _NOISE * np.abs(before), after - before, 0)


def with_allowance(stderr: float | None, one: Estimate, other: Estimate) -> float | None:
    """Return a difference's standard error, with a control variate's allowance for the unseen."""
    return None if stderr is None else math.hypot(stderr, max(one.allowance, other.allowance))


def _comparable(study: Study) -> Study:
    """Return a study without its credits, and without spill unless an `expect` limits it.

    Spill is slow to measure, and is needed only as a limit on the options.
    """
    limited = any(each.index == SPILL for each in study.expectations)
    return replace(study, spill_years=study.spill_years if limited else 0, credits=())


def _differences(
    sums: Sums, place: int, base: Indices | None, variant: Indices | None, loss: str = ""
) -> Changes:
    """Return the change in each index of the row `place`. `loss` is the prefix of their names."""
    differences = {}
    for name, measure in ((loss + name, measure) for name, measure in measures(LOSS).items()):
        given = [side.estimates.get(name) if side else None for side in (base, variant)]
        if (some := given[0] or given[1]) and not (base and variant and None in given):
            old, new = (estimate or Estimate(0.0, 0.0, some.unit) for estimate in given)
            differences[name] = _difference(sums, place, measure, old, new)
    return differences


def _of_multiples(
    found: Changes, in_either: Ints, base: Indices | None, variant: Indices | None, loss: str
) -> Changes:
    """Return the change in each index that is a multiple of one whose change has been `found`.

    `in_either[measure]` counts the years in which either run had any of that measure.
    """
    multiples = {}
    for name, (whole, measure) in _MULTIPLES.items():
        keys = loss + whole, loss + name
        given = [[s.estimates.get(key) for key in keys] for s in (base, variant) if s]
        pairs = [(of, multiple) for of, multiple in given if of and multiple]
        if keys[0] in found and len(pairs) == len(given):
            absent = (Estimate(0.0, 0.0, ""), Estimate(0.0, 0.0, pairs[0][1].unit))
            old, new = pairs[0] if base else absent, pairs[-1] if variant else absent
            multiples[keys[1]] = _scaled(found[keys[0]], old, new, int(in_either[measure]))
    return multiples


def _scaled(
    whole: Change, old: tuple[Estimate, Estimate], new: tuple[Estimate, Estimate], in_either: int
) -> Change:
    """Return the change from a·X to b·Y, given that from X to Y. Each side is (X, a·X).

    The factors differ where the demand does. The paired years then have the variance
    Var(b·Y - a·X) = a·b·Var(Y - X) + (b - a)·(b·Var(Y) - a·Var(X)).
    """
    (x, before), (y, after) = old, new
    direct = _directly(before, after)
    if whole.differing_years is None:
        return Change(direct, 0.0, None)
    # A side without any loss does not show its factor, and is the same whatever that is.
    factors = [_factor(*side) for side in (old, new)]
    a, b = factors[0] or factors[1], factors[1] or factors[0]
    unpaired = None
    if before.stderr is not None and after.stderr is not None:
        unpaired = math.hypot(before.stderr, after.stderr)
    if math.isclose(a, b, rel_tol=_NOISE):
        estimate = replace(whole.estimate.times(a, before.unit), bounds=direct.bounds)
        return Change(estimate, unpaired, whole.differing_years)
    stderr = None
    if whole.estimate.stderr is not None and x.stderr is not None and y.stderr is not None:
        of_x, of_y = x.stderr**2 - x.allowance**2, y.stderr**2 - y.allowance**2
        paired = whole.estimate.stderr**2 - max(x.allowance, y.allowance) ** 2
        variance = max(a * b * paired + (b - a) * (b * of_y - a * of_x), 0.0)
        stderr = math.hypot(math.sqrt(variance), max(a * x.allowance, b * y.allowance))
    return Change(replace(direct, stderr=stderr), unpaired, in_either)


def _factor(whole: Estimate, multiple: Estimate) -> float:
    """Return the factor between two estimates, or 0 if they are too empty to show it."""
    ratios = ((multiple.value, whole.value), (multiple.stderr, whole.stderr))
    return next((top / bottom for top, bottom in ratios if top and bottom), 0.0)


def _directly(old: Estimate, new: Estimate) -> Estimate:
    """Return the difference of two estimates, with any bounds, but with no sampling error."""
    (old_low, old_high), (low, high) = old.ends, new.ends
    bounds = (low - old_high, high - old_low) if old.bounds or new.bounds else None
    return Estimate(new.value - old.value, 0.0, old.unit, bounds)


def _difference(sums: Sums, place: int, measure: int, old: Estimate, new: Estimate) -> Change:
    """Return the change in one index: from the paired years, or directly for exact runs."""
    direct, unpaired = _directly(old, new), None
    if not sums.years:
        return Change(direct, 0.0, None)
    if old.stderr is not None and new.stderr is not None:
        unpaired = math.hypot(old.stderr, new.stderr)
    estimate = replace(sums.mean(place, measure, old.unit), bounds=direct.bounds)
    estimate = replace(estimate, stderr=with_allowance(estimate.stderr, old, new))
    return Change(estimate, unpaired, int(sums.nonzero_years[place, measure]))
