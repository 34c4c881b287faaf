"""The loss that a step in each direction saves in some years, hour by hour."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrel.model.resizing import with_traces
from gridrel.model.states import ALONE, Bools, Floats, Ints, States, Years
from gridrel.sampling.sampler import SampledVariables
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.hourly.evaluation import HourlyEvaluation
from gridrel.simulation.hourly.hours_off import HoursOffTracker
from gridrel.simulation.hourly.storage_chronology import StorageOperation
from gridrel.simulation.marginal.cycles import storage_cycles
from gridrel.simulation.marginal.increments import STEP_MW
from gridrel.simulation.marginal.slopes import JUMP, Hours, Slopes
from gridrel.simulation.results.marginal import shed_weights
from gridrel.solvers.opf.derivatives import Derivatives
from gridrel.solvers.storage.fleet import without_noise
from gridrel.solvers.storage.state_of_charge import StateOfCharge

# So many numbers bound the memory of the hours that are differentiated together.
_NUMBERS_AT_ONCE = 1_000_000
_HOURS_AT_ONCE = 50_000


class Saved(NamedTuple):
    """What one MW in each direction saves at some time indices: `mw[hour, direction, sum]`.

    The last direction has the loss itself in its place. What is not `known[hour, direction]` is 0.
    """

    time_indices: Ints
    mw: Floats
    known: Bools


class Savings:
    """A worker's source of the savings in each hour with a loss."""

    def __init__(self, evaluation: HourlyEvaluation) -> None:
        job, study = evaluation.job, evaluation.study
        assert study.marginal
        # A store of 0 MW has no state of charge to follow, so a trace of it is operated apart.
        self._traced: HourlyEvaluation | None = None
        if (system := with_traces(study.system, study.marginal.members)) != study.system:
            job = job._replace(study=replace(study, system=system))
            evaluation = self._traced = HourlyEvaluation(job)
        self._study, self._sampler, self._steps = job.study, evaluation.sampler, evaluation.steps
        assert job.marginal_program
        self._weights, self._remembers = shed_weights(job.study), evaluation.policy_remembers
        self.slopes = Slopes(
            job.study, job.marginal_program, self._sampler, job.screening, self._weights
        )
        self._at_once = max(1, _NUMBERS_AT_ONCE // self.slopes.numbers_an_hour)

    def without_stores(self, years: Years, piece: EvaluatedStates) -> Iterator[Saved]:
        """Yield the savings in some evaluated states, each of which stands by itself."""
        lost = np.flatnonzero(piece.lost_mw != 0)
        time_indices, own = piece.time_indices[lost], piece.states.period[lost]
        period = time_indices - (time_indices - own) % self._at_once
        cuts = np.unique(np.searchsorted(period, period[:: self._at_once]))
        for some in itertools.starmap(slice, itertools.pairwise([*cuts, len(lost)])):
            states = piece.states.rows(lost[some])._replace(period=period[some])
            draws = self._sampler.draw(years, time_indices[some])
            hours = Hours(draws, self.slopes.increments.widened(states), piece.lost_mw[lost[some]])
            yield self._saved(time_indices[some], self.slopes.of(hours))

    def with_stores(self, storage: StorageOperation) -> Iterator[Saved]:
        """Yield the savings in all the hours that lead up to a loss, a few years at a time."""
        if self._traced:
            storage = self._traced.sample(storage.years.numbers)[1] or storage
        time_indices, first = storage_cycles(self._sampler, storage.years, storage.lossy)
        year = time_indices // self._steps
        cuts = np.append(year[first][:: self._at_once], year[::_HOURS_AT_ONCE])
        for some in itertools.pairwise([*np.searchsorted(year, np.unique(cuts)), len(year)]):
            yield from self._cycles(storage, time_indices[slice(*some)], first[slice(*some)])

    def _cycles(
        self, storage: StorageOperation, time_indices: Ints, first: Bools
    ) -> Iterator[Saved]:
        """Follow whole cycles side by side, from the first hour of each to the last."""
        sampler, shed = self._sampler, storage.shed_at(time_indices)
        draws = sampler.draw(storage.years, time_indices)
        states, terms = sampler.before_stores(draws)
        demand = states.demand_mw.copy()
        sampler.with_stores(states, terms, draws.carried)
        if self._remembers:
            tracker = HoursOffTracker(self._study.policy, shed.shape[1], self._steps)
            tracker.count(time_indices, states, shed)
        starts = np.flatnonzero(first)
        lengths = np.diff(starts, append=len(first))
        order = np.argsort(-lengths, kind="stable")  # so that those which go on come first
        soc = self.slopes.stores.start(draws.carried[starts[order]])
        for k in range(lengths.max()):
            rows = starts[order[: np.count_nonzero(lengths > k)]] + k
            own = draws.rows(rows), states.rows(rows), shed[rows].sum(axis=1)
            yield self._saved(time_indices[rows], self._hour(soc, *own, terms[rows], demand[rows]))

    def _hour(
        self,
        soc: StateOfCharge,
        draws: SampledVariables,
        states: States,
        lost_mw: Floats,
        terms: Floats,
        demand: Floats,
    ) -> Derivatives:
        """Differentiate the next hour of some cycles, and move their stores on by it."""
        slopes, stores, count = self.slopes, self.slopes.stores, self.slopes.increments.count
        row, direction = np.divmod(np.arange(len(lost_mw) * count), count)
        states = slopes.increments.widened(states._replace(period=np.full(len(lost_mw), ALONE)))
        carried = soc.carried[: len(row)]
        hours = Hours(draws, states, lost_mw, carried.reshape(-1, count, *carried.shape[1:]))
        terms, demand = stores.scaled(terms.repeat(count, 0), direction), demand.repeat(count, 0)
        if len(some := np.flatnonzero(slopes.increments.indirect[direction])):
            stepped, terms[some] = slopes.stepped_terms(hours, row[some], direction[some])
            demand[some] = stepped.demand_mw
        offered = stores.offer(direction, carried, terms, states.hour[row], demand)
        undecided = None
        if max(self._study.system.responding_loads, default=-1) >= 0:  # payback is more demand
            by_hour = demand.reshape(len(lost_mw), count, -1)
            undecided = np.abs(by_hour - by_hour[:, -1:]).max(axis=2) > STEP_MW / JUMP
        found = slopes.of(hours._replace(offered=offered), undecided)
        available = offered.available[count - 1 :: count]
        most = np.hstack([available, offered.held[count - 1 :: count, available.shape[1] :]])
        without_noise(found.power, most, states.room_mw, slopes.evaluator.noise_mw)
        power = found.power[:, None] + STEP_MW * found.of_power
        stores.advance(soc, terms, states.hour[row], offered, power.reshape(len(row), -1))
        if len(lost := np.flatnonzero(~found.known)):  # those go on from where the study is
            unstepped = lost - lost % count + count - 1
            soc.carried[lost] = stores.resized(soc.carried[unstepped], direction[lost])
            soc.owed[lost] = soc.owed[unstepped]
        return found

    def warm_up(self, years: Years, shortage: EvaluatedStates) -> Iterator[Saved]:
        """Load or compile the kernels, on the first hour of these years."""
        first, lost = np.zeros(1, np.int64), np.ones((1, shortage.shed.shape[1]))
        if self._study.energy_limited:
            storage = StorageOperation(years, first, lost, lost)
            yield from self._cycles(storage, first, first == 0)
        if self.slopes.evaluator.compiled:
            states = self.slopes.increments.widened(shortage.states)
            self.slopes.evaluator.evaluate(states)

    def _saved(self, time_indices: Ints, found: Derivatives) -> Saved:
        mw = -found.of_sums
        mw[:, -1] = (found.shed[:, None] * self._weights).sum(axis=2)
        return Saved(time_indices, mw, found.known)
