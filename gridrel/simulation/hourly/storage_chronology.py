"""The operation of stores and energy budgets through a run of years, one hour after another."""

from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import MEMORY
from gridrel.model.states import Bools, Floats, Ints, States, StorageHistory, Years
from gridrel.model.study import Study
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.hourly.storage_loop import Blocks, Hours, new_operator, next_steps, operate
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.opf.policy_inputs import PolicyInputs
from gridrel.solvers.storage.fleet import DUE, LEVEL, Fleet
from gridrel.solvers.storage.state_of_charge import StateOfCharge, new_state_of_charge

# The hours in a year's first block. That doubles for as long as the blocks skip no hour.
_FIRST_BLOCK = 32
# The hours after a possible loss in which storage is expected to be charging.
_RECHARGING = 10
_MOST_GUESSED = 256


class StorageOperation(NamedTuple):
    """What came of operating the storage through a run of years.

    The `years` hold what the storage carried to each hour. `lossy` are the time indices with a loss
    of load, in order, and `shed[k, load]` is theirs in MW, or NaN in an hour that is unsolved.
    `totals[year, store, measure]` are the annual sums that `model.storage` names.
    """

    years: Years
    lossy: Ints
    shed: Floats
    totals: Floats

    def shed_at(self, time_indices: Ints) -> Floats:
        """Return `shed[state, load]` at these time indices."""
        shed = np.zeros((len(time_indices), self.shed.shape[1]))
        lost = np.isin(time_indices, self.lossy, assume_unique=True)
        shed[lost] = self.shed[np.searchsorted(self.lossy, time_indices[lost])]
        return shed


class StorageChronology:
    """The driver of the compiled loop, which assembles its states and answers what it cannot.

    Storage that is full and has no schedule is *at rest*, and skips to the next hour that screening
    leaves unproven. A year's blocks depend on that year alone, and the search starts afresh in
    each, so no digit depends on which years are operated together.
    """

    def __init__(
        self, study: Study, program: Program, sampler: Sampler, evaluator: StateEvaluator
    ) -> None:
        self._sampler, self._evaluator, self._at_once = sampler, evaluator, evaluator.states_at_once
        self._fleet, self._steps = sampler.fleet, sampler.calendar.steps
        self._loads, screen = len(study.system.loads), evaluator.compiled
        self._inputs = PolicyInputs(study)
        # Hours ahead are screened without their hours off, which a requirement may not do without.
        self._looks_ahead = not (screen or linear_forms.uses(study.policy.excesses, *MEMORY))
        operator, self._given = new_operator(study, program, screen, evaluator.noise_mw)
        search, network = (screen.solver.search, screen.network) if screen else (None, None)
        self._operate = partial(operate, operator, search, network)

    def run(self, years: Years, steps: int | None = None) -> StorageOperation:
        """Operate the storage through all the steps of each year, or only the first `steps`."""
        count, end, fleet = len(years.numbers), self._steps if steps is None else steps, self._fleet
        unproven = np.ascontiguousarray(self._evaluator.unproven(years)[:, :end])
        soc = new_state_of_charge(fleet, count, self._loads)
        log, position = _Log(fleet, soc, self._steps), soc.next_step
        size, tail = np.full(count, min(_FIRST_BLOCK, self._at_once)), np.zeros(count, np.int64)
        while len(year := np.flatnonzero(position < end)):
            year = year[np.cumsum(size[year]) <= self._at_once]
            resting = (soc.carried[year, LEVEL, : len(fleet.energy)] == fleet.energy).all(axis=1)
            resting &= ~fleet.restless.any()
            # Storage that is still not at rest is expected to go on for twice as long.
            tail[year] = np.where(resting, 0, np.clip(2 * tail[year], _RECHARGING, self._steps))
            most = size[year]
            step, stop = next_steps(unproven, year, position[year], tail[year], most, _RECHARGING)
            rows = np.diff(stop, prepend=0)
            position[year[rows == 0]] = end
            if not len(step):
                continue
            year, stop, rows = year[rows > 0], stop[rows > 0], rows[rows > 0]
            of_year = np.repeat(year, rows)
            blocks, time_indices = Blocks(year, stop - rows, stop), of_year * self._steps + step
            self._advance(years, soc, blocks, time_indices, unproven[of_year, step], log)
            unbroken = step[stop - 1] - step[stop - rows] < rows
            size[year] = np.minimum(np.where(unbroken, 2 * size[year], _FIRST_BLOCK), self._at_once)
        return StorageOperation(years._replace(carried=log.carried()), *log.losses(), soc.totals)

    def warm_up(self, years: Years) -> None:
        """Load or compile the kernels, on the first hour of these years."""
        soc, first = new_state_of_charge(self._fleet, 1, self._loads), np.zeros(1, np.int64)
        step, stop = next_steps(np.ones((1, 1), np.bool_), first, first, first, first + 1, 0)
        blocks, log = Blocks(first, first.copy(), stop), _Log(self._fleet, soc, self._steps)
        self._advance(years, soc, blocks, step, np.ones(1, np.bool_), log)

    def _advance(
        self,
        years: Years,
        soc: StateOfCharge,
        blocks: Blocks,
        time_indices: Ints,
        unproven: Bools,
        log: "_Log",
    ) -> None:
        """Assemble the hours of these blocks, and operate the storage through them."""
        states, terms = self._sampler.before_stores(self._sampler.draw(years, time_indices))
        rows = len(terms)
        hours = Hours(
            step=time_indices % self._steps,
            day=states.day,
            unproven=unproven,
            available=states.available_mw,
            demand=states.demand_mw,
            in_service=states.in_service,
            rating=states.rating_mva,
            terms=terms,
            readings=self._inputs.read(states).amounts(self._given),
            answered=np.zeros(rows, np.bool_),
            shed=np.zeros((rows, self._loads)),
            power=np.zeros(states.order.shape),
            operated=np.zeros(rows, np.bool_),
            after=np.empty(terms.shape),
        )
        self._operate(False, soc, blocks, hours)
        while (stopped := blocks.next_row < blocks.stop).any():
            blocks = Blocks._make(field[stopped] for field in blocks)
            last_year = self._answer(soc, blocks, states, hours)
            if self._looks_ahead:
                self._look_ahead(soc, blocks, states, hours)
            if last_year is not None:  # the run will end at this hour, so nothing later is needed
                later = blocks.year >= last_year
                blocks.stop[later] = blocks.next_row[later] + 1
            self._operate(False, soc, blocks, hours)
            if last_year is not None:
                soc.next_step[last_year:] = self._steps
        log.keep(time_indices, hours)
        self._evaluator.journal.reach(int(states.hour[-1]))

    def _answer(
        self, soc: StateOfCharge, blocks: Blocks, states: States, hours: Hours
    ) -> int | None:
        """Evaluate the next hour of each block. Return the first year in which the policy fails."""
        rows = blocks.next_row
        some = self._sampler.with_stores(
            states.rows(rows), hours.terms[rows], soc.carried[blocks.year]
        )
        some.hours_off[:] = soc.off.hours[blocks.year, : some.hours_off.shape[1]]
        shed, power = self._evaluator.dispatch_storage(some)
        shed[failed := np.isnan(power[:, 0])] = np.nan
        hours.shed[rows], hours.power[rows], hours.answered[rows] = shed, np.nan_to_num(power), True
        for k in np.flatnonzero(failed):
            if self._evaluator.policy_infeasibility(some.rows(slice(k, k + 1))):
                return int(blocks.year[k])
        return None

    def _look_ahead(self, soc: StateOfCharge, blocks: Blocks, states: States, hours: Hours) -> None:
        """Answer the hours after those, for as long as the storage is shown to be unhindered.

        This lets a screen that is not compiled take many hours at a time.
        """
        first = blocks.next_row + 1
        ahead = np.full(len(first), _MOST_GUESSED)
        if not self._evaluator.screening:  # each guess costs a solve, so only a calm spell is tried
            busy = hours.power[first - 1].any(axis=1) | hours.shed[first - 1].any(axis=1)
            ahead = np.where(busy, 0, _FIRST_BLOCK)
        if not ahead.any():
            return
        stop = np.minimum(blocks.stop, first + ahead)
        guessed = hours._replace(operated=np.zeros_like(hours.operated))
        self._operate(True, deepcopy(soc), Blocks(blocks.year, first - 1, stop), guessed)
        operated = np.flatnonzero(guessed.operated)
        later = ~np.isin(operated, first - 1)
        rows, before = operated[later], np.roll(operated, 1)[later]
        some = self._sampler.with_stores(states.rows(rows), hours.terms[rows], hours.after[before])
        hindered = rows[~self._evaluator.storage_unhindered(some)]
        ends = np.append(hindered, len(hours.step))[np.searchsorted(hindered, first)]
        hours.answered[rows[rows < ends[np.searchsorted(first, rows, "right") - 1]]] = True


class _Log:
    """The record of the hours that have been operated, which may come in any order."""

    def __init__(self, fleet: Fleet, soc: StateOfCharge, steps: int) -> None:
        self._responding = np.flatnonzero(fleet.load >= 0)
        years, self._steps = np.arange(len(soc.carried)), steps
        self._carried = [(years * (steps + 1), soc.carried.copy())]
        self._losses = [(years[:0], soc.off.hours[:0, 0])]

    def keep(self, time_indices: Ints, hours: Hours) -> None:
        """Note what the storage carried out of these hours, and the sheds."""
        done = hours.operated
        lost = np.unique(np.flatnonzero(hours.shed != 0) // hours.shed.shape[1])
        since = time_indices + time_indices // self._steps + 1
        self._carried.append((since[done], hours.after.compress(done, axis=0)))
        self._losses.append((time_indices[lost], hours.shed[lost]))

    def carried(self) -> StorageHistory:
        """Return every change in the state of charge, in order of time."""
        since, values = _in_order(self._carried)
        due = values[:, DUE, self._responding].any(axis=1)
        year, step = np.divmod(since[due], self._steps + 1)
        return StorageHistory(since, values, (year * self._steps + step)[step < self._steps])

    def losses(self) -> tuple[Ints, Floats]:
        """Return the time indices with a loss in order, and the shed at each."""
        return _in_order(self._losses)


def _in_order(pieces: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    times = np.concatenate([own for own, _ in pieces])
    in_order = np.sort(times, kind="stable")
    values = np.empty((len(times), *pieces[0][1].shape[1:]))
    for own, piece in pieces:
        values[np.searchsorted(in_order, own)] = piece
    return in_order, values
