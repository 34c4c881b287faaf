"""A worker's side of the breakdown: the losses of some years, by time and by outage."""

import numpy as np

from gridrel._jit import kernel
from gridrel.model.states import Floats, Ints, States, Years
from gridrel.model.study import Study
from gridrel.sampling.sampler import Draws, Sampler
from gridrel.simulation.annual import Slices
from gridrel.simulation.breakdown import PERIODS, TIMES, columns_of
from gridrel.solvers.culprits import charge_outages, parts_of
from gridrel.solvers.grid import Grid


class Slicer:
    """`begin` and `end` enclose each run of years, and `take` ends a batch of such runs."""

    def __init__(self, study: Study, sampler: Sampler, grid: Grid) -> None:
        self._sampler, self._grid = sampler, grid
        self._times = columns_of(sampler.calendar.season_of_row)
        self._parts, system = parts_of(study), study.system
        self._stores_at, self._stores_mw = system.stores_at, [s.nameplate_mw for s in system.stores]
        self._pieces: list[Slices] = []

    def begin(self, years: Years) -> None:
        self._years = years
        self._by_time = np.zeros((len(years.numbers), 2 * TIMES))
        self._by_part = np.zeros((len(years.numbers), self._sampler.outages.parts))

    def add(self, year: Ints, draws: Draws, states: States, shed: Floats, causes: Floats) -> None:
        _add_times(year, self._times[draws.row], shed.sum(axis=1), self._by_time)
        each = self._sampler.of_one_unit(draws)
        each[:, self._stores_at] = self._stores_mw
        state = np.ascontiguousarray(states.in_service), draws.down, each
        charge_outages(self._grid, year, *state, self._parts, shed, causes, self._by_part)

    def end(self, first: int) -> None:
        """`first` is the place of these years in their batch."""
        lossy = np.flatnonzero(self._by_time[:, PERIODS["month"]].any(axis=1))
        totals = np.hstack([self._by_time[lossy], self._by_part[lossy]])
        row, column = np.nonzero(totals)
        steps_out = np.zeros(self._sampler.outages.parts, np.int64)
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
