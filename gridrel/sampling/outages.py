"""Outage histories by the three methods. Every year starts from the stationary distribution."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrel._jit import inner_kernel, kernel
from gridrel.model.components import Outage
from gridrel.model.states import Floats, History, Ints
from gridrel.model.study import Method, Study
from gridrel.sampling.streams import stream, substream, uniform


class _Units(NamedTuple):
    """Every single thing that can fail. `rate[unit]` is that of leaving up, and of leaving down."""

    part: Ints
    key: NDArray[np.uint64]
    unavailability: Floats
    rate: Floats


class OutageSampler:
    def __init__(self, study: Study, step_hours: Ints) -> None:
        system, self._method = study.system, study.method
        parts = [
            *(("generator", g.name, g.count, g.outage) for g in system.generators),
            *(("wind_farm", w.name, w.count, w.turbine.outage) for w in system.wind_farms),
            *(("line", line.name, 1, line.outage) for line in study.lines),
            *(("link", w.name, 1, w.link) for w in system.wind_farms),
        ]
        self.parts = len(parts)
        units = [
            (part, substream(stream(study.seed, kind, name), copy), outage)
            for part, (kind, name, count, outage) in enumerate(parts)
            if outage
            for copy in range(count)
        ]
        self._units = _Units(
            part=np.array([part for part, _, _ in units], np.int64),
            key=np.array([key for _, key, _ in units], np.uint64),
            unavailability=np.array([o.unavailability for _, _, o in units], float),
            rate=np.array([self._rates(o) for _, _, o in units], float).reshape(-1, 2),
        )
        self._key = stream(study.seed, "system", "")
        # For each hour to the end of the period, the first step at or after it.
        self._step_from = np.searchsorted(step_hours, np.arange(study.hours + 1))
        down, repair = self._units.unavailability, self._units.rate[:, 1]
        self.outages_per_year = float((down * (1 + np.minimum(repair, 1) * study.hours)).sum())

    def _rates(self, outage: Outage) -> tuple[float, float]:
        share = outage.unavailability
        if self._method.chronological or share == 1:
            return outage.rates_per_h
        # Independent hours make geometric runs: these exponential ones, rounded up.
        return -math.log1p(-share), -math.log(share)

    def history(self, years: range) -> History:
        year_start = np.zeros(len(years) + 1, np.int64)
        room = int(1.2 * self.outages_per_year * len(years)) + 100
        while True:
            history = History(np.empty((room, 3), np.int64), year_start)
            if self._method is Method.STATE_TRANSITION:
                _transitions(self._units, self._key, years.start, self._step_from, history)
            else:
                whole_hours = not self._method.chronological
                _durations(self._units, whole_hours, years.start, self._step_from, history)
            if year_start[-1] <= room:
                return History(history.outages[: year_start[-1]], year_start)
            room = year_start[-1]


@inner_kernel
def _record(outages: Ints, row: int, step_from: Ints, part: int, start: float, end: float) -> int:
    """Note an outage if it covers a step. Rows beyond the room in `outages` are only counted."""
    hours = len(step_from) - 1
    first, stop = step_from[math.ceil(start)], step_from[math.ceil(min(end, hours))]
    if first < stop and row < len(outages):
        outages[row, 0], outages[row, 1], outages[row, 2] = part, first, stop
    return row + int(first < stop)


@kernel
def _durations(
    units: _Units, whole_hours: bool, first_year: int, step_from: Ints, history: History
) -> None:
    """Each unit alternates exponential up and down times, from a stream of its own."""
    outages, year_start = history
    hours, row = len(step_from) - 1, 0
    for year in range(len(year_start) - 1):
        for unit, part in enumerate(units.part):
            key = substream(units.key[unit], first_year + year)
            down = uniform(key, 0) < units.unavailability[unit]
            time, draw = 0.0, 1
            while time < hours:
                stay = -math.log(uniform(key, draw)) / units.rate[unit, int(down)]
                end = time + (np.ceil(stay) if whole_hours else stay)
                if down:
                    row = _record(outages, row, step_from, part, time, end)
                time, down, draw = end, not down, draw + 1
        year_start[year + 1] = row


@kernel
def _transitions(
    units: _Units, system_key: np.uint64, first_year: int, step_from: Ints, history: History
) -> None:
    """The whole system steps from change to change, from one stream a year."""
    outages, year_start = history
    hours, count, row = len(step_from) - 1, len(units.part), 0
    # A binary tree of sums of the current rates, in which leaf `leaves + unit` is that unit's.
    leaves = 1
    while leaves < count:
        leaves *= 2
    tree, down_since = np.zeros(2 * leaves), np.empty(count)
    for year in range(len(year_start) - 1):
        key = substream(system_key, first_year + year)
        for unit in range(count):
            down = uniform(key, unit) < units.unavailability[unit]
            down_since[unit], tree[leaves + unit] = 0 if down else -1, units.rate[unit, int(down)]
        for node in range(leaves - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        time, draw = -math.log(uniform(key, count)) / tree[1], count + 1
        while time < hours:
            node, target = 1, uniform(key, draw) * tree[1]
            while node < leaves:
                node *= 2
                if target >= tree[node] and tree[node + 1] > 0:
                    node, target = node + 1, target - tree[node]
            unit = node - leaves
            fails = down_since[unit] < 0
            if not fails:
                row = _record(outages, row, step_from, units.part[unit], down_since[unit], time)
            down_since[unit], tree[node] = time if fails else -1, units.rate[unit, int(fails)]
            while node > 1:
                node //= 2
                tree[node] = tree[2 * node] + tree[2 * node + 1]
            time, draw = time - math.log(uniform(key, draw + 1)) / tree[1], draw + 2
        for unit in range(count):
            if down_since[unit] >= 0:
                row = _record(outages, row, step_from, units.part[unit], down_since[unit], np.inf)
        year_start[year + 1] = row


@kernel
def units_down(history: History, steps: int, moments: Ints, down: Ints) -> None:
    """Count in `down[i, part]` the units on outage at `moments[i]`, which ascend."""
    outages, year_start = history
    before = np.empty(steps + 1, np.int64)  # how many of the moments come before each step
    i = 0
    while i < len(moments):
        year, filled = moments[i] // steps, 0
        while filled <= steps:
            step = min(moments[i] - year * steps, steps) if i < len(moments) else steps
            before[filled : step + 1] = i
            filled, i = step + 1, i + (step < steps)
        for row in range(year_start[year], year_start[year + 1]):
            for covered in range(before[outages[row, 1]], before[outages[row, 2]]):
                down[covered, outages[row, 0]] += 1
