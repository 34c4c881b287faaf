"""Variants against a base, on the same outages and weather.

Each year of a variant is set against the same year of the base. What the two have in common drops
out of the difference, and so does most of its sampling error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.model.study import Method, Study
from gridrel.simulation.annual import DAYS, ENERGY, EVENTS, MEASURES, STEPS, SYSTEM, Batch
from gridrel.simulation.driver import Run
from gridrel.simulation.indices import Estimate, Indices, Sums

MEASURE_OF = {"lole": STEPS, "eens": ENERGY, "lolf": EVENTS, "loss_days": DAYS}
# Years that differ by less than this share do so only in the solver's last digits.
_NOISE = 1e-7

# Runs a study, and shows each batch of years to an observer.
Runner = Callable[[Study, Callable[[Batch], None]], Run]


@dataclass(frozen=True)
class Difference:
    """Variant less base. Two independent runs would give it the `unpaired_stderr`."""

    estimate: Estimate
    unpaired_stderr: float | None
    differing_years: int


Differences = dict[str, Difference]


@dataclass(frozen=True)
class Comparison:
    """By index, for the system and for the buses and loads that both have."""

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
        positions: list[Ints] = []
        values: list[Floats] = []

        def keep(batch: Batch) -> None:
            found = np.flatnonzero(batch.totals)
            positions.append(found + batch.years.start * batch.totals[0].size)
            values.append(batch.totals.ravel()[found])

        self.run = runner(replace(study, spill_years=0, expectations=()), keep)
        self._positions, self._values = np.concatenate(positions), np.concatenate(values)

    def compare(self, variant: Study) -> Comparison:
        """The variant takes the seed and the number of years of the base."""
        base, years = self.run, self.run.years
        variant = replace(variant, seed=base.study.seed, spill_years=0, expectations=())
        variant = replace(variant, precision=None, min_years=years, max_years=years)
        ours, theirs = _places(base.study), _places(variant)
        shared = [place for place in theirs if place in ours]
        sums = Sums(len(shared))

        def subtract(batch: Batch) -> None:
            before = self._totals(batch.years, len(ours))[:, [ours[place] for place in shared]]
            change = batch.totals[:, [theirs[place] for place in shared]] - before
            sums.add(np.ascontiguousarray(np.where(np.abs(change) > _NOISE * before, change, 0)))

        run = self._runner(variant, subtract)
        row = {place: k for k, place in enumerate(shared)}

        def among(
            kind: str, old: dict[str, Indices], new: dict[str, Indices]
        ) -> dict[str, Differences]:
            return {n: _differences(sums, row[kind, n], old[n], new[n]) for n in new if n in old}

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


def _differences(sums: Sums, place: int, base: Indices, variant: Indices) -> Differences:
    differences = {}
    for name, measure in MEASURE_OF.items():
        if not ((old := base.figures[name]) and (new := variant.figures[name])):
            continue
        bounds = unpaired = None
        if old.bounds or new.bounds:
            (old_low, old_high), (low, high) = (f.bounds or (f.value, f.value) for f in (old, new))
            bounds = (low - old_high, high - old_low)
        if old.stderr is not None and new.stderr is not None:
            unpaired = math.hypot(old.stderr, new.stderr)
        stderr = sums.stderr(sums.spread(place, measure))
        estimate = Estimate(sums.means(place)[measure], stderr, old.unit, bounds)
        differences[name] = Difference(estimate, unpaired, int(sums.nonzero_years[place, measure]))
    return differences
