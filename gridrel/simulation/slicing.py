"""A worker's side of the breakdown: the losses of some years, by time and by outage."""

import numpy as np

from gridrel._jit import kernel
from gridrel.model.outages import DERATING, LINK
from gridrel.model.states import Floats, Ints, States, Years
from gridrel.model.study import Study
from gridrel.sampling.sampler import Draws, Sampler
from gridrel.simulation.annual import Slices
from gridrel.simulation.breakdown import PERIODS, TIMES, columns_of
from gridrel.solvers.culprits import charge_outages
from gridrel.solvers.grid import Grid


class Slicer:
    """`begin` and `end` enclose each run of years, and `take` ends a batch of such runs."""

    def __init__(self, study: Study, sampler: Sampler, grid: Grid) -> None:
        self._sampler, self._grid = sampler, grid
        self._times = columns_of(sampler.calendar.season_of_row)
        system, parts = study.system, study.parts
        position = {(source.kind, source.name): k for k, source in enumerate(system.sources)}
        self._stores = system.stores_at, [store.nameplate_mw for store in system.stores]
        # For each part, its source and how much of one unit of that an outage takes away.
        self._source_of, self._share = np.zeros(len(parts), np.int64), np.zeros(len(parts))
        for k, part in enumerate(parts):
            kind = {LINK: "wind_farm", DERATING: "generator"}.get(part.kind, part.kind)
            if (source := position.get((kind, part.name))) is not None:
                self._source_of[k], self._share[k] = source, 1
                if part.kind == LINK:
                    self._share[k] = system.sources[source].count
                elif kind == "generator":
                    levels = system.generators[source].levels
                    self._share[k] = levels[0].share - levels[part.level].share * bool(part.level)
        self._pieces: list[Slices] = []

    def begin(self, years: Years) -> None:
        self._years = years
        self._by_time = np.zeros((len(years.numbers), 2 * TIMES))
        self._by_part = np.zeros((len(years.numbers), len(self._share)))

    def add(self, year: Ints, draws: Draws, states: States, shed: Floats, causes: Floats) -> None:
        _add_times(year, self._times[draws.row], shed.sum(axis=1), self._by_time)
        each = self._sampler.of_one_unit(draws)
        each[:, self._stores[0]] = self._stores[1]
        missing = np.zeros(draws.down.shape)
        if each.size:
            missing = each.take(self._source_of, axis=1) * (draws.down * self._share)
        lines, source_of = np.ascontiguousarray(states.in_service), self._source_of
        charge_outages(self._grid, year, lines, missing, source_of, shed, causes, self._by_part)

    def end(self, first: int) -> None:
        """`first` is the place of these years in their batch."""
        lossy = np.flatnonzero(self._by_time[:, PERIODS["month"]].any(axis=1))
        totals = np.hstack([self._by_time[lossy], self._by_part[lossy]])
        row, column = np.nonzero(totals)
        steps_out = np.zeros(len(self._share), np.int64)
        _add_outages(self._years.history.outages, steps_out)
        self._pieces.append(Slices(first + lossy[row], column, totals[row, column], steps_out))

    def take(self) -> Slices | None:
        pieces, self._pieces = self._pieces, []
        if not pieces:
            return None
        year, column, value, steps_out = zip(*pieces, strict=True)
        arrays = np.concatenate(year), np.concatenate(column), np.concatenate(value)
        return Slices(*arrays, np.sum(steps_out, axis=0))


@kernel
def _add_times(year: Ints, columns: Ints, lost: Floats, totals: Floats) -> None:
    for s in range(len(year)):
        for period in range(columns.shape[1]):
            totals[year[s], columns[s, period]] += lost[s] > 0
            totals[year[s], TIMES + columns[s, period]] += lost[s]


@kernel
def _add_outages(outages: Ints, steps_out: Ints) -> None:
    for k in range(len(outages)):
        steps_out[outages[k, 0]] += outages[k, 2] - outages[k, 1]
