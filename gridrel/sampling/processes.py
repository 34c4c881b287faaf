"""The ways in which units fail and are repaired. Every year starts from the stationary state.

Each kernel ends with the first year, the clock of its `Period`, and the history that it fills in.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrel._jit import inner_kernel, kernel
from gridrel.model.components import Outage, RepairModel
from gridrel.model.states import Floats, History, Ints
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.sampling.streams import substream, uniform

# Where the failure rate varies, a year is led up to for so many mean residual repair times.
_LEAD_IN, _LONGEST_LEAD_IN_H = 20, 10 * HOURS_PER_YEAR


class Units(NamedTuple):
    """Each has the `number` that its rows get. `rate[unit]` is that of leaving up, and down."""

    number: Ints
    key: NDArray[np.uint64]
    unavailability: Floats
    rate: Floats


class Laws(NamedTuple):
    """The figures of `Units` under each law. The first is the true one.

    A year is cut into stretches of so many `hours`, each of which draws its law by the `shares`.
    """

    unavailability: Floats
    rate: Floats
    shares: Floats
    key: np.uint64
    hours: int


class Clock(NamedTuple):
    """`step_from` has, for each hour to the end of a year, the first step at or after it.

    With so many `ticks` to the hour, those stand in place of the steps, and no outage is missed.
    """

    step_from: Ints
    ticks: int = 0

    @property
    def steps(self) -> int:
        return (len(self.step_from) - 1) * self.ticks or int(self.step_from[-1])


class Period(NamedTuple):
    first_year: int
    years: int
    clock: Clock


class Renewal(NamedTuple):
    """The failure rate is times a profile, whose running sums are `hazard[weather, hour]`.

    `scale_h` is that of a Weibull repair time, or the median of a lognormal one.
    """

    hazard: Floats
    lognormal: bool
    shape: float
    scale_h: float
    lead_in_h: float


def renewal_of(outage: Outage, hazard: Floats) -> Renewal:
    shape, lognormal = float(outage.repair_shape), outage.repair_model is RepairModel.LOGNORMAL
    mean, square = (
        math.exp((k * shape) ** 2 / 2) if lognormal else math.gamma(1 + k / shape) for k in (1, 2)
    )
    scale = (outage.mttr_h or 1) / mean
    lead_in = min(_LEAD_IN * scale * square / mean, _LONGEST_LEAD_IN_H) if outage.profile else 0
    return Renewal(hazard, lognormal, shape, scale, float(lead_in))


def gathered(
    room: int, period: Period, process: Callable[..., None], *arguments: object
) -> History:
    """`room` is a guess at the number of rows."""
    year_start = np.zeros(period.years + 1, np.int64)
    while True:
        history = History(np.empty((room + 100, 3), np.int64), year_start)
        process(*arguments, period.first_year, period.clock, history)
        if year_start[-1] <= len(history.outages):
            return History(history.outages[: year_start[-1]], year_start)
        room = int(year_start[-1])


@inner_kernel
def _record(outages: Ints, row: int, clock: Clock, unit: int, start: float, end: float) -> int:
    """Note an outage if it covers a step. Rows beyond the room in `outages` are only counted."""
    hours = len(clock.step_from) - 1
    if clock.ticks:
        first, stop = math.ceil(start * clock.ticks), math.ceil(min(end, hours) * clock.ticks)
    else:
        first, stop = clock.step_from[math.ceil(start)], clock.step_from[math.ceil(min(end, hours))]
    if first < stop and row < len(outages):
        outages[row, 0], outages[row, 1], outages[row, 2] = unit, first, stop
    return row + int(first < stop)


@inner_kernel
def _law(laws: Laws, year: int, stretch: int) -> int:
    if len(laws.shares) == 1:
        return 0
    return _picked(laws.shares, uniform(substream(laws.key, year), stretch))


@kernel
def durations(
    units: Units, laws: Laws, whole_hours: bool, first_year: int, clock: Clock, history: History
) -> None:
    """Each unit alternates exponential up and down times, from a stream of its own."""
    outages, year_start = history
    hours, row = len(clock.step_from) - 1, 0
    drawn = np.empty(-(-hours // laws.hours), np.int64)
    for year in range(len(year_start) - 1):
        for stretch in range(len(drawn)):
            drawn[stretch] = _law(laws, first_year + year, stretch)
        for unit, number in enumerate(units.number):
            key, draw = substream(units.key[unit], first_year + year), 0
            for stretch, law in enumerate(drawn):
                time, last = float(stretch * laws.hours), min(hours, (stretch + 1) * laws.hours)
                down, draw = uniform(key, draw) < laws.unavailability[law, unit], draw + 1
                while time < last:
                    stay = -math.log(uniform(key, draw)) / laws.rate[law, unit, int(down)]
                    end = time + (np.ceil(stay) if whole_hours else stay)
                    if down:
                        row = _record(outages, row, clock, number, time, min(end, last))
                    time, down, draw = end, not down, draw + 1
        year_start[year + 1] = row


@kernel
def transitions(
    units: Units,
    laws: Laws,
    system_key: np.uint64,
    first_year: int,
    clock: Clock,
    history: History,
) -> None:
    """The whole system steps from change to change, from one stream a year."""
    outages, year_start = history
    hours, count, row = len(clock.step_from) - 1, len(units.number), 0
    # A binary tree of sums of the current rates, in which leaf `leaves + unit` is that unit's.
    leaves = 1
    while leaves < count:
        leaves *= 2
    tree, down_since = np.zeros(2 * leaves), np.empty(count)
    for year in range(len(year_start) - 1):
        key, law = substream(system_key, first_year + year), _law(laws, first_year + year, 0)
        unavailability, rate = laws.unavailability[law], laws.rate[law]
        for unit in range(count):
            down = uniform(key, unit) < unavailability[unit]
            down_since[unit], tree[leaves + unit] = 0 if down else -1, rate[unit, int(down)]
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
                row = _record(outages, row, clock, units.number[unit], down_since[unit], time)
            down_since[unit], tree[node] = time if fails else -1, rate[unit, int(fails)]
            while node > 1:
                node //= 2
                tree[node] = tree[2 * node] + tree[2 * node + 1]
            time, draw = time - math.log(uniform(key, draw + 1)) / tree[1], draw + 2
        for unit in range(count):
            if down_since[unit] >= 0:
                row = _record(outages, row, clock, units.number[unit], down_since[unit], np.inf)
        year_start[year + 1] = row


@kernel
def renewals(
    units: Units, model: Renewal, weather: Ints, first_year: int, clock: Clock, history: History
) -> None:
    """As `durations`, with a failure rate that may vary, and repair times of any shape."""
    outages, year_start = history
    hours, row = len(clock.step_from) - 1, 0
    for year in range(len(year_start) - 1):
        hazard = model.hazard[weather[year] % len(model.hazard)]
        for unit, number in enumerate(units.number):
            key, rate = substream(units.key[unit], first_year + year), units.rate[unit, 0]
            odds = rate * hazard[-1] / (len(hazard) - 1) / units.rate[unit, 1]
            down = uniform(key, 0) < odds / (1 + odds)
            time, draw = -model.lead_in_h, 1
            while time < hours:
                if down:
                    end = time + _repair_time(model, key, draw)
                    if end > 0:
                        row = _record(outages, row, clock, number, max(0.0, time), end)
                else:
                    end = _after_hazard(hazard, time, -math.log(uniform(key, draw)) / rate)
                time, down, draw = end, not down, draw + 1
        year_start[year + 1] = row


@inner_kernel
def _after_hazard(hazard: Floats, time: float, more: float) -> float:
    """When the profile, which repeats, has added up to so much `more`."""
    cycle, whole = len(hazard) - 1, hazard[-1]
    if whole == 0:
        return np.inf
    begun = np.floor(time / cycle) * cycle
    hour = min(int(time - begun), cycle - 1)
    more += hazard[hour] + (time - begun - hour) * (hazard[hour + 1] - hazard[hour])
    begun, more = begun + np.floor(more / whole) * cycle, more - np.floor(more / whole) * whole
    low, high = 0, cycle
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if hazard[middle] <= more else (low, middle)
    rise = hazard[high] - hazard[low]
    return float(max(time, begun + low + ((more - hazard[low]) / rise if rise > 0 else 0.0)))


@inner_kernel
def _repair_time(model: Renewal, key: np.uint64, draw: int) -> float:
    """The first draw is of what is left of one that is under way, which tends to be a long one."""
    own, under_way, shape = substream(key, draw), draw == 1, model.shape
    if model.lognormal:
        time = math.exp(shape * (_normal(own, 1) + shape * under_way))
    elif under_way:
        time = _gamma(own, 1 + 1 / shape) ** (1 / shape)
    else:
        time = (-math.log(uniform(key, draw))) ** (1 / shape)
    return float(model.scale_h * time * (uniform(own, 0) if under_way else 1.0))


@inner_kernel
def _normal(key: np.uint64, n: int) -> float:
    """From draws n and n + 1."""
    return math.sqrt(-2 * math.log(uniform(key, n))) * math.cos(2 * math.pi * uniform(key, n + 1))


@inner_kernel
def _gamma(key: np.uint64, shape: float) -> float:
    """By Marsaglia and Tsang's method, for a shape of at least 1."""
    d, n = shape - 1 / 3, 1
    while True:
        z = _normal(key, n)
        v = (1 + z / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(key, n + 2)) < z * z / 2 + d * (1 - v + math.log(v)):
            return d * v
        n += 3


@kernel
def counted(
    units: Units,
    count: int,
    duration: int,
    hours_per_year: int,
    first_year: int,
    clock: Clock,
    history: History,
) -> None:
    """Outages that begin at any hour that leaves room for them. A unit's rows may overlap."""
    outages, year_start = history
    row = 0
    for year in range(len(year_start) - 1):
        for unit, number in enumerate(units.number):
            key = substream(units.key[unit], first_year + year)
            for draw in range(count):
                start, early = divmod(uniform(key, draw) * (hours_per_year - duration + 1), 1)
                if start < len(clock.step_from) - 1:  # it fails at some time in the hour before
                    fails = max(0.0, start - early)
                    row = _record(outages, row, clock, number, fails, start + duration)
        year_start[year + 1] = row


@kernel
def chains(
    units: Units, chances: Floats, rates: Floats, first_year: int, clock: Clock, history: History
) -> None:
    """Each stay in a state but the first has a row, numbered unit·states + state."""
    outages, year_start = history
    hours, row, leaving = len(clock.step_from) - 1, 0, rates.sum(axis=1)
    for year in range(len(year_start) - 1):
        for unit, number in enumerate(units.number):
            key = substream(units.key[unit], first_year + year)
            state, time, draw = _picked(chances, uniform(key, 0)), 0.0, 1
            while time < hours:
                end = time - math.log(uniform(key, draw)) / leaving[state]
                if state:
                    row = _record(outages, row, clock, number * len(rates) + state, time, end)
                state = _picked(rates[state], uniform(key, draw + 1) * leaving[state])
                time, draw = end, draw + 2
        year_start[year + 1] = row


@inner_kernel
def _picked(weights: Floats, target: float) -> int:
    chosen = 0
    for k, weight in enumerate(weights):
        if weight > 0 and target >= 0:
            chosen, target = k, target - weight
    return chosen
