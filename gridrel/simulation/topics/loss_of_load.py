"""The loss-of-load indices of the system and of each bus, load, sector and area."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrel.model.indices import (
    COST,
    DAYS,
    ENERGY,
    EVENTS,
    LOSS,
    SHORTFALL,
    STEPS,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
    measures,
)
from gridrel.model.states import Floats, Ints
from gridrel.model.system import HOURS_PER_DAY
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.estimates import Estimates, Indices
from gridrel.simulation.results.interruption_cost import Prices, build_prices
from gridrel.simulation.results.rows import (
    AREA,
    OWN_ROW,
    SYSTEM,
    ResultKey,
    loss_places,
    rows_of_loads,
)
from gridrel.simulation.results.run import Run, no_estimates, with_loss_indices
from gridrel.simulation.topics.base import Chunk, Tally, Topic, tally_kernel


class _EventsUnderWay(NamedTuple):
    """Each place's latest time index with a loss, and the hours and MWh of each load's event."""

    last_loss: Ints
    hours: Ints
    energy: Floats


class _LossTally(Tally):
    """The tally that adds each state's shed to the rows of the places that lose it."""

    def start(self) -> None:
        self._rows_of_load, self._prices = rows_of_loads(self.study), build_prices(self.study)
        self._day = self.sampler.calendar.hours // HOURS_PER_DAY

    def begin(self, chunk: Chunk) -> None:
        loads, rows = len(self._rows_of_load), self._rows_of_load.max() + 1
        self._events, self._observed_events = (
            _EventsUnderWay(np.full(rows, -1), np.zeros(loads, np.int64), np.zeros(loads))
            for _ in range(2)
        )

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        losses = piece.time_indices, piece.shed, piece.states.demand_mw
        add = partial(_add_losses, *losses, self._rows_of_load, self._prices, self._day)
        add(piece.weight, piece.onset_weight, self._events, chunk.totals)
        if len(chunk.observed):
            ones = np.ones(len(piece.shed))
            add(ones, ones, self._observed_events, chunk.observed)


@tally_kernel
def _add_losses(
    time_indices: Ints,
    shed: Floats,
    demand: Floats,
    rows_of_load: Ints,
    prices: Prices,
    day: Ints,
    weight: Floats,
    onset_weight: Floats,
    events: _EventsUnderWay,
    totals: Floats,
) -> None:
    """Add `shed[state, load]` to each measure of `totals[year, place, measure]`.

    An unsolved state counts with all its demand. `day[step]` is the day of the year.
    """
    steps, last_loss, longest = len(day), events.last_loss, prices.per_mwh.shape[1] - 1
    lost, cost = np.zeros(len(last_loss)), np.zeros(len(last_loss))
    for s, time_index in enumerate(time_indices):
        unsolved, (year, step) = np.isnan(shed[s, 0]), divmod(time_index, steps)
        for i in range(len(rows_of_load)):
            power, added_cost = demand[s, i] if unsolved else shed[s, i], 0.0
            if power <= 0:
                continue
            if not unsolved:
                if step == 0 or last_loss[rows_of_load[i, OWN_ROW]] != time_index - 1:
                    events.hours[i], events.energy[i] = 0, 0.0
                # The energy that the event has lost so far takes the price of its new length too.
                old = prices.per_mwh[prices.row[i], min(max(0, events.hours[i] - 1), longest)]
                new = prices.per_mwh[prices.row[i], min(events.hours[i], longest)]
                added_cost = power * new + events.energy[i] * (new - old)
                events.hours[i] += 1
                events.energy[i] += power
            for place in rows_of_load[i]:
                if place >= 0:
                    lost[place] += power
                    cost[place] += added_cost
        if lost[SYSTEM] == 0:
            continue
        for place, power in enumerate(lost):
            if power > 0 and unsolved:
                totals[year, place, UNSOLVED_STEPS] += weight[s]
                totals[year, place, UNSOLVED_ENERGY] += weight[s] * power
            elif power > 0:
                before = last_loss[place] - year * steps  # negative if it was in an earlier year
                totals[year, place, STEPS] += weight[s]
                totals[year, place, ENERGY] += weight[s] * power
                totals[year, place, COST] += weight[s] * cost[place]
                if before < 0 or before < step - 1:
                    totals[year, place, EVENTS] += onset_weight[s]
                if before < 0 or day[before] < day[step]:
                    totals[year, place, DAYS] += 1
                last_loss[place] = time_index
            lost[place] = cost[place] = 0.0


class LossOfLoad(Topic):
    """LOLE, EENS, LOLF and the other indices of each place that can lose load."""

    name = "loss_of_load"
    tally = _LossTally

    def results(self, run: Run) -> Run:
        rows = range(len(loss_places(self.study)))
        return with_loss_indices(run, [self.indices(row) for row in rows])

    def can_resume(self) -> bool:
        tested = (ResultKey(AREA, e.name) for e in self.study.expectations if e.kind == AREA)
        return all(self.statistics.knows(self.statistics.rows[area]) for area in tested)

    def stopping_indices(self) -> Indices:
        return self.indices(SYSTEM)

    def indices(self, row: int) -> Indices:
        """Estimate a place's indices: those with bounds, the ratios, and any other annual mean."""
        statistics, units = self.statistics, self.units
        if not statistics.knows(row):
            return no_estimates(LOSS)
        estimates = no_estimates(LOSS).estimates | self._with_bounds(row)
        for name, measure in measures(LOSS).items():
            if name in units and not estimates[name]:
                mean = statistics.mean(row, measure, units[name])
                # A checkpoint that is older than a measure has none of it for its years.
                estimates[name] = None if math.isnan(mean.value) else mean
        return statistics.indices(row, estimates)

    def _with_bounds(self, row: int) -> Estimates:
        """Estimate the indices that have bounds where some states are unsolved, and the ratios."""
        statistics, units, mean = self.statistics, self.units, self.statistics.means(row)
        unsolved, energy = mean[UNSOLVED_STEPS], "eens" if "eens" in units else SHORTFALL
        lost = statistics.estimate(row, ENERGY, units[energy], above=mean[UNSOLVED_ENERGY])
        found: Estimates = {
            "lole": statistics.estimate(row, STEPS, units["lole"], above=unsolved),
            "lolp": statistics.estimate(row, STEPS, "", above=unsolved, by=self.calendar.steps),
            energy: lost,
        }
        if "lolf" in units:
            found["lolf"], found["duration"] = statistics.frequency_and_duration(row)
        if "loss_days" in units:
            more = min(unsolved, math.ceil(self.study.hours / HOURS_PER_DAY) - mean[DAYS])
            found["loss_days"] = statistics.estimate(row, DAYS, units["loss_days"], above=more)
        if "ecost" in units:
            found["ecost"] = statistics.cost(row, units["ecost"])
            price = statistics.ratio(row, COST, ENERGY, units["implied_iear"])
            if price and price.stderr and lost.allowance:
                allowance = price.value * lost.allowance / lost.value  # for events at another price
                price = replace(price, stderr=math.hypot(price.stderr, allowance))
            found["implied_iear"] = price and price.times(1e-3, price.unit)
        return found
