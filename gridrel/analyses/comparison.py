"""Variants against a base, on the same outages and weather.

Each year of a variant is set against the same year of the base. What the two have in common drops
out of the difference, and so does most of its sampling error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.model.study import CONTINUOUS, SHORTFALL, Method, Study
from gridrel.simulation.annual import DAYS, ENERGY, EVENTS, MEASURES, STEPS, SYSTEM, Batch
from gridrel.simulation.indices import Estimate, Indices, Sums
from gridrel.simulation.runs import Run

MEASURE_OF = {"lole": STEPS, "eens": ENERGY, "lolf": EVENTS, "loss_days": DAYS}
MEASURE_OF |= {SHORTFALL: ENERGY, CONTINUOUS[0]: EVENTS}
# Years that differ by less than this share do so only in the solver's last digits.
_NOISE = 1e-7

# Runs a study, and shows each batch of years to an observer.
Runner = Callable[[Study, Callable[[Batch], None]], Run]


@dataclass(frozen=True)
class Difference:
    """Variant less base. Two independent runs would give it the `unpaired_stderr`.

    Exact runs have no `differing_years`.
    """

    estimate: Estimate
    unpaired_stderr: float | None
    differing_years: int | None


Differences = dict[str, Difference]
_Places = dict[str, Indices]


@dataclass(frozen=True)
class Comparison:
    """By index, for the system, the buses and the loads. One that a side lacks has no loss."""

    run: Run
    system: Differences
    buses: dict[str, Differences]
    loads: dict[str, Differences]


def obstacle(base: Study, variant: Study) -> tuple[str, str] | None:
    """Why the two cannot be paired, with a hint."""
    for study in (base, variant):
        if study.method is Method.STATE_TRANSITION:
            reason = (
                f"{study.title} draws all its outages from one stream, so they cannot be paired"
            )
            return reason, "use method = state_duration or state_sampling"
    for swept in (parameter.name for parameter in base.swept + variant.swept):
        if swept in ("seed", "years", "precision", "min_years", "max_years"):
            reason = f"a sweep over {swept} cannot be paired: all must have the same years and seed"
            return reason, "use gridrel run for it"
    unlike = {
        "method": (base.method, variant.method),
        "number of hours": (base.hours, variant.hours),
        "unit of LOLE": (base.index_units["lole"], variant.index_units["lole"]),
    }
    for what, (one, other) in unlike.items():
        if one != other:
            reason = f"{base.title} and {variant.title} differ in their {what}: {one} and {other}"
            return reason, "make them alike, or choose others with --study"
    return None


class Baseline:
    """Runs the base, and keeps its years. Most of their totals are zero, and take no room."""

    def __init__(self, study: Study, runner: Runner) -> None:
        self._runner = runner
        positions: list[Ints] = [np.zeros(0, np.int64)]
        values: list[Floats] = [np.zeros(0)]

        def keep(batch: Batch) -> None:
            found = np.flatnonzero(batch.totals)
            positions.append(found + batch.years.start * batch.totals[0].size)
            values.append(batch.totals.ravel()[found])

        self.run = runner(replace(study, spill_years=0, expectations=(), credits=()), keep)
        self._positions, self._values = np.concatenate(positions), np.concatenate(values)

    def compare(self, variant: Study) -> Comparison:
        """The variant takes the seed and the number of years of the base."""
        base, years = self.run, self.run.years
        variant = replace(variant, seed=base.study.seed, spill_years=0, expectations=(), credits=())
        variant = replace(variant, precision=None, min_years=years, max_years=years)
        ours, theirs = _places(base.study), _places(variant)
        every = ours | theirs
        sums = Sums(len(every))
        row = {place: k for k, place in enumerate(every)}
        our_rows, their_rows = ([row[place] for place in side] for side in (ours, theirs))

        def subtract(batch: Batch) -> None:
            before, after = np.zeros((2, len(batch.years), len(every), MEASURES))
            before[:, our_rows] = self._totals(batch.years, len(ours))
            after[:, their_rows] = batch.totals
            sums.add(np.where(np.abs(after - before) > _NOISE * before, after - before, 0))

        run = self._runner(variant, subtract)

        def among(kind: str, old: _Places, new: _Places) -> dict[str, Differences]:
            return {n: _differences(sums, row[kind, n], old.get(n), new.get(n)) for n in old | new}

        return Comparison(
            run,
            _differences(sums, SYSTEM, base.system, run.system),
            among("bus", base.buses, run.buses),
            among("load", base.loads, run.loads),
        )

    def _totals(self, years: range, places: int) -> Floats:
        size = places * MEASURES
        totals = np.zeros(len(years) * size)
        part = slice(*np.searchsorted(self._positions, [years.start * size, years.stop * size]))
        totals[self._positions[part] - years.start * size] = self._values[part]
        return totals.reshape(len(years), places, MEASURES)


def _places(study: Study) -> dict[tuple[str, str], int]:
    buses = [("bus", bus) for bus in study.system.load_buses]
    loads = [("load", load.name) for load in study.system.loads]
    return {place: k for k, place in enumerate([("system", ""), *buses, *loads])}


def _differences(
    sums: Sums, place: int, base: Indices | None, variant: Indices | None
) -> Differences:
    differences = {}
    for name, measure in MEASURE_OF.items():
        given = [side.figures[name] if side else None for side in (base, variant)]
        if not (some := given[0] or given[1]) or (base and variant and None in given):
            continue
        old, new = (figure or Estimate(0.0, 0.0, some.unit) for figure in given)
        bounds = unpaired = None
        if old.bounds or new.bounds:
            (old_low, old_high), (low, high) = old.ends, new.ends
            bounds = (low - old_high, high - old_low)
        if not sums.years:
            differences[name] = Difference(
                Estimate(new.value - old.value, 0.0, old.unit, bounds), 0.0, None
            )
            continue
        if old.stderr is not None and new.stderr is not None:
            unpaired = math.hypot(old.stderr, new.stderr)
        stderr = sums.stderr(sums.spread(place, measure))
        estimate = Estimate(sums.means(place)[measure], stderr, old.unit, bounds)
        differences[name] = Difference(estimate, unpaired, int(sums.nonzero_years[place, measure]))
    return differences
