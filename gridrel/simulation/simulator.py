"""Simulating years: sample, screen, solve what is left, and add up."""

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel
from gridrel.model.states import Floats, History, Ints, States
from gridrel.model.system import HOURS_PER_DAY
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.annual import (
    DAYS,
    ENERGY,
    EVENTS,
    MEASURES,
    STEPS,
    SYSTEM,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
    Batch,
    Job,
    places,
)
from gridrel.solvers.settler import Settler

# Work is cut to these sizes, which bound memory and mostly stay in the processor's cache.
_OUTAGES_AT_ONCE = 50_000
_YEARS_AT_ONCE = 200
_NUMBERS_AT_ONCE = 1_000_000


class Settled(NamedTuple):
    moments: Ints
    states: States
    shed: Floats


class Simulator:
    def __init__(self, job: Job) -> None:
        study = job.study
        self._sampler = sampler = Sampler(study)
        calendar = sampler.calendar
        self._settler = Settler(study, job.program, calendar.loads, calendar.units, job.screening)
        self._places = places(study)
        bus_place = {bus: i for i, bus in enumerate(study.system.load_buses, start=SYSTEM + 1)}
        self._bus_place = np.array([bus_place[load.bus] for load in study.system.loads], np.int64)
        self._day = calendar.hours // HOURS_PER_DAY
        fitting = _OUTAGES_AT_ONCE / (sampler.outages.outages_per_year + 1)
        self._years_at_once = int(np.clip(fitting, 1, _YEARS_AT_ONCE))
        self._states_at_once = max(1, _NUMBERS_AT_ONCE // job.program.matrix.shape[1])

    def warm_up(self) -> None:
        """Load or compile the kernels, so that this does not count as simulation."""
        history = self._sampler.outages.history(range(1))
        self._settler.unproven(history)
        settled = self._settle(range(1), history, np.zeros(1, np.int64))
        self._add_up([settled], np.zeros((1, self._places, MEASURES)))
        self._settler.forget()

    def run(self, years: range) -> Batch:
        began, solves = time.perf_counter(), self._settler.solves
        totals = np.zeros((len(years), self._places, MEASURES))
        for first in range(0, len(years), self._years_at_once):
            part = slice(first, first + self._years_at_once)
            self._add_up(self.settle(years[part]), totals[part])
        return Batch(years, totals, self._settler.solves - solves, time.perf_counter() - began)

    def settle(self, years: range) -> Iterator[Settled]:
        """In order of time, every moment of these years that may have a loss."""
        history = self._sampler.outages.history(years)
        moments = self._settler.unproven(history)
        for first in range(0, len(moments), self._states_at_once):
            yield self._settle(years, history, moments[first : first + self._states_at_once])

    def _settle(self, years: range, history: History, moments: Ints) -> Settled:
        states = self._sampler.states(years, history, moments)
        return Settled(moments, states, self._settler.settle(states))

    def _add_up(self, pieces: Iterable[Settled], totals: Floats) -> None:
        last_loss = np.full(self._places, -1, np.int64)
        for moments, states, shed in pieces:
            _tally(moments, shed, states.demand_mw, self._bus_place, self._day, last_loss, totals)


@kernel
def _tally(
    moments: Ints,
    shed: Floats,
    demand: Floats,
    bus_place: Ints,
    day: Ints,
    last_loss: Ints,
    totals: Floats,
) -> None:
    """`last_loss` holds each place's latest moment of loss, from one call to the next."""
    steps, loads = len(day), len(bus_place)
    first_load = len(last_loss) - loads
    lost = np.zeros(len(last_loss))
    for s, moment in enumerate(moments):
        unsolved = np.isnan(shed[s, 0])
        for i in range(loads):
            power = demand[s, i] if unsolved else shed[s, i]
            if power > 0:
                lost[SYSTEM] += power
                lost[bus_place[i]] += power
                lost[first_load + i] = power
        if lost[SYSTEM] == 0:
            continue
        year, step = divmod(moment, steps)
        for place, power in enumerate(lost):
            if power > 0 and unsolved:
                totals[year, place, UNSOLVED_STEPS] += 1
                totals[year, place, UNSOLVED_ENERGY] += power
            elif power > 0:
                before = last_loss[place] - year * steps  # negative if it was in an earlier year
                totals[year, place, STEPS] += 1
                totals[year, place, ENERGY] += power
                totals[year, place, EVENTS] += before < 0 or before < step - 1
                totals[year, place, DAYS] += before < 0 or day[before] < day[step]
                last_loss[place] = moment
            lost[place] = 0.0
