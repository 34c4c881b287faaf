"""Operating the stores through a run of years, one hour after another."""

from typing import NamedTuple

import numpy as np

from gridrel.model import forms
from gridrel.model.policy import HOURS_OFF, TURN
from gridrel.model.states import Bools, Carried, Floats, Ints, States, Years
from gridrel.model.study import Study
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.events import Events
from gridrel.solvers.ledger import Ledger, Runs, book, guess, new_ledger
from gridrel.solvers.settler import Settler
from gridrel.solvers.stores import DUE, LEVEL

# The hours that are guessed at first. That doubles while the guesses hold.
_FIRST_REACH = 32


class Operated(NamedTuple):
    """The `years` now know what the stores carried to each hour. `totals` are the ledger's.

    `lossy` marks the moments with a loss, and those that are `unsolved`.
    """

    years: Years
    lossy: Bools
    unsolved: Bools
    totals: Floats


class Operator:
    """Stores that are full and have no schedule are *at rest* until the next hour in doubt."""

    def __init__(self, study: Study, sampler: Sampler, settler: Settler, at_once: int) -> None:
        self._sampler, self._settler, self._fleet = sampler, settler, sampler.fleet
        self._steps, self._at_once, self._loads = (
            sampler.calendar.steps,
            at_once,
            len(study.system.loads),
        )
        self._remembers = forms.uses(study.policy.forms, HOURS_OFF, TURN)

    def run(self, years: Years, steps: int | None = None) -> Operated:
        """For all the steps of each year, or the first so many."""
        count, end = len(years.numbers), self._steps if steps is None else steps
        doubtful, ledger = self._settler.unproven(years).ravel(), new_ledger(self._fleet, count)
        marks, log = np.append(np.flatnonzero(doubtful), len(doubtful)), _Log(ledger, self._steps)
        position, reach = np.zeros(count, np.int64), np.full(count, _FIRST_REACH)
        hours_off, noise = np.zeros((count, self._loads)), self._settler.noise_mw
        while len((runs := self._next(ledger, marks, position, reach, end)).year):
            first, sizes = runs.bounds[:-1], np.diff(runs.bounds)
            moments = np.repeat(runs.year * self._steps + runs.step - first, sizes)
            moments += np.arange(len(moments))
            states, terms = self._sampler.before_stores(self._sampler.draw(years, moments))
            states.hours_off[first] = hours_off[runs.year]

            carried, beyond, active = (
                np.empty(terms.shape),
                np.empty_like(terms[first]),
                doubtful[moments],
            )
            grid, booked = self._settler.grid, np.zeros(len(moments), np.bool_)
            guess(
                self._fleet, grid, ledger, runs, *states[:3], terms, noise, carried, beyond, active
            )
            shed, power = self._settle(moments, states, terms, carried, active)
            book(self._fleet, ledger, runs, carried, terms, np.nan_to_num(power), booked)

            done, now = np.add.reduceat(booked, first, dtype=np.int64), ledger.carried[runs.year]
            position[runs.year] += done
            reach[runs.year] = done * (1 + ((done == sizes) & (now == beyond).all(axis=(1, 2))))
            off = shed[last := first + done - 1] > 0
            hours_off[runs.year] = (states.hours_off[last] + off) * off.any(axis=1, keepdims=True)
            after, failed = np.roll(carried, -1, axis=0), np.isnan(power[:, 0])
            after[last] = now
            log.keep(moments[booked], carried[booked], after[booked], shed[booked], failed[booked])
            for s in np.flatnonzero(booked & failed):
                if self._settler.fault(states.rows(slice(s, s + 1))):  # the run will end there
                    position[moments[s] // self._steps :] = end
                    break
        return Operated(
            years._replace(carried=log.carried()), log.lossy, log.unsolved, ledger.totals
        )

    def _next(self, ledger: Ledger, marks: Ints, position: Ints, reach: Ints, end: int) -> Runs:
        """This moves the `position` of each year that is at rest on to its next mark."""
        fleet, first = self._fleet, np.arange(len(position)) * self._steps
        resting = (ledger.carried[:, LEVEL] == fleet.energy).all(axis=1) & ~fleet.scheduled.any()
        skipped = (marks[np.searchsorted(marks, first + position)] - first - position) * resting
        reach[skipped > reach] = _FIRST_REACH
        position[:] = np.minimum(position + skipped, end)
        sizes = np.minimum(np.minimum(reach, end - position), self._at_once)
        year = np.flatnonzero((sizes > 0) & (np.cumsum(sizes) <= self._at_once))
        return Runs(year, position[year], np.append(0, np.cumsum(sizes[year])))

    def _settle(
        self, moments: Ints, states: States, terms: Floats, carried: Floats, active: Bools
    ) -> tuple[Floats, Floats]:
        """The shed and the stores' power. This fills in the `active` states."""
        shed, power = np.zeros_like(states.demand_mw), np.zeros(states.room_mw.shape)
        if active.any():
            rows = slice(None) if active.all() else active
            some = self._sampler.with_stores(states.rows(rows), terms[rows], carried[rows])
            known = None
            if self._remembers:
                known = Events(self._settler.settle, self._steps).settle(moments[rows], some)
            shed[rows], power[rows] = self._settler.operate(some, known)
            for whole, part in zip(states, some, strict=True) if rows is active else ():
                whole[rows] = part
        return shed, power


class _Log:
    """Of the hours that have been booked, in any order."""

    def __init__(self, ledger: Ledger, steps: int) -> None:
        years, self._steps = np.arange(len(ledger.carried)), steps
        self.lossy, self.unsolved = np.zeros((2, len(years) * steps), np.bool_)
        self._pieces = [Carried(years * (steps + 1), ledger.carried.copy(), years[:0])]

    def keep(
        self, moments: Ints, before: Floats, after: Floats, shed: Floats, failed: Bools
    ) -> None:
        self.lossy[moments], self.unsolved[moments] = failed | (shed.sum(axis=1) > 0), failed
        changed, due = (after != before).any(axis=(1, 2)), before[:, DUE].any(axis=1)
        since = moments + moments // self._steps + 1
        self._pieces.append(Carried(since[changed], after[changed], moments[due]))

    def carried(self) -> Carried:
        since, values, due = map(np.concatenate, zip(*self._pieces, strict=True))
        order = np.argsort(since, kind="stable")
        return Carried(since[order], values[order], due)
