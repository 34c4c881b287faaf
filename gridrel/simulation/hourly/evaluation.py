"""Sampling years and evaluating their hours, in order of time and in pieces that bound memory."""

import itertools
from collections.abc import Iterator

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.states import Bools, Floats, Ints, States, Years
from gridrel.sampling.sampler import Sampler
from gridrel.sampling.weights import LikelihoodRatios, Weights
from gridrel.simulation.errors import policy_error
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.hourly.hours_off import HoursOffTracker
from gridrel.simulation.hourly.storage_chronology import StorageChronology, StorageOperation
from gridrel.simulation.results.batch import Job
from gridrel.solvers.evaluator import StateEvaluator

# Work is cut to these sizes, which bound memory and mostly stay in the processor's cache.
_OUTAGES_AT_ONCE = 200_000
_YEARS_AT_ONCE = 800
_STORAGE_HOURS_AT_ONCE = 2_000_000
_FIRST_PIECE = 100
# The search for an hour starts from the answer for the one before, within a period of this length.
_PERIOD_STEPS = 168


class HourlyEvaluation:
    """A worker's sampler and state evaluator, which between them give the shed in every hour."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.study = study = job.study
        self.sampler = sampler = Sampler(study)
        calendar = sampler.calendar
        self.steps = calendar.steps
        loads, units = calendar.loads, calendar.units
        self.evaluator = StateEvaluator(study, job.program, loads, units, job.screening)
        self.policy_remembers = linear_forms.remembers(study.policy)
        self._may_be_infeasible = bool(study.policy.requirements or job.program.amounts)
        self._years_at_once = self._fitting_years(self.steps)
        self.states_at_once = self.evaluator.states_at_once
        self.period_steps = min(_PERIOD_STEPS, self.states_at_once)
        # Pieces start small, so that a rule which can never be met is soon found out.
        self._piece_size = _FIRST_PIECE if self._may_be_infeasible else self.states_at_once
        self._storage = StorageChronology(study, job.program, sampler, self.evaluator)
        self._screened: tuple[Years | None, Bools] = None, np.zeros(0, np.bool_)
        self._scales = (
            LikelihoodRatios(sampler.outages, self.steps, study.has_events) if study.tilt else None
        )

    def chunks(self, years: range) -> Iterator[range]:
        """Split years into chunks to sample at once. None straddles the end of `spill_years`."""
        cuts = {*years[:: self._years_at_once], years.stop}
        if self.study.spill_years in years:
            cuts.add(self.study.spill_years)
        return itertools.starmap(range, itertools.pairwise(sorted(cuts)))

    def _fitting_years(self, storage_hours: float) -> int:
        """Return the years in a chunk, if storage is operated in so many hours of each."""
        by_outages = _OUTAGES_AT_ONCE / (self.sampler.outages.outages_per_year + 1)
        hours = max(storage_hours, self.steps / 10)  # the years so far may have been quiet
        by_storage = _STORAGE_HOURS_AT_ONCE / (self.study.energy_limited * hours or 1)
        return int(np.clip(min(by_outages, by_storage), 1, _YEARS_AT_ONCE))

    def sample(
        self, numbers: range, steps: int | None = None
    ) -> tuple[Years, StorageOperation | None]:
        """Sample these years, and operate any storage through them, or their first `steps`."""
        years = self.sampler.years(numbers)
        if not self.study.energy_limited:
            return years, None
        storage = self._storage.run(years, steps)
        if storage.years.carried and steps is None:  # hours at rest take no memory
            self._years_at_once = self._fitting_years(
                len(storage.years.carried.since) / len(numbers)
            )
        return storage.years, storage

    def unproven(self, years: Years, storage: StorageOperation | None) -> Ints:
        """Return the time indices at which load, or in `spill_years` wind, may be curtailed."""
        if self._measures_spill(years):
            return np.arange(len(years.numbers) * self.steps)
        return storage.lossy if storage else np.flatnonzero(self._in_doubt(years))

    def evaluate(
        self, years: Years, storage: StorageOperation | None, wanted: Ints
    ) -> Iterator[EvaluatedStates]:
        """Evaluate the states at the `wanted` time indices, which ascend."""
        evaluator, sampler = self.evaluator, self.sampler
        hours_off = HoursOffTracker(self.study.policy, len(self.study.system.loads), self.steps)
        periods = wanted - wanted % self.steps % self.period_steps
        while len(wanted):
            last = min(self._piece_size, self.states_at_once, len(wanted)) - 1
            cut = [np.searchsorted(periods, periods[last], "right")]
            time_indices, wanted = np.split(wanted, cut)
            period, periods = np.split(periods, cut)
            self._piece_size += len(time_indices)
            states = sampler.assemble(draws := sampler.draw(years, time_indices))
            if storage:
                shed = storage.shed_at(time_indices)
                if self.policy_remembers:
                    hours_off.count(time_indices, states, shed)
            elif self.policy_remembers:  # which hours are evaluated twice depends on the pieces
                shed = hours_off.evaluate(evaluator.evaluate, time_indices, states)
            else:
                shed = self._shed(
                    states._replace(period=period), self._in_doubt(years)[time_indices]
                )
            states = states._replace(period=period)
            piece = self._piece_of(years, time_indices, states, shed)
            if self._measures_spill(years):
                wind, discarded = sampler.wind_before_meters(draws)
                piece = piece._replace(spill=evaluator.spill(states, shed) + discarded, wind=wind)
            if self._may_be_infeasible:
                self._check_policy(years, piece)
            yield piece

    def _shed(self, states: States, in_doubt: Bools) -> Floats:
        if in_doubt.all():
            return self.evaluator.evaluate(states)
        shed = np.zeros_like(states.demand_mw)
        if in_doubt.any():
            shed[in_doubt] = self.evaluator.evaluate(states.only(in_doubt))
        return shed

    def _in_doubt(self, years: Years) -> Bools:
        """Mark the time indices that the interval screen leaves. It runs once for these years."""
        if self._screened[0] is not years:
            self._screened = years, self.evaluator.unproven(years).ravel()
        return self._screened[1]

    def weights(self, years: Years, time_indices: Ints, chosen: Bools) -> Weights:
        """Return the likelihood ratios of the `chosen` states, and 1 for the others."""
        weights = Weights.plain(len(time_indices))
        if self._scales:
            ratios = self._scales.weigh(years, time_indices[chosen])
            weights.hour[chosen], weights.onset[chosen] = ratios.hour, ratios.onset
        return weights

    def locate(self, years: Years, piece: EvaluatedStates, row: int) -> tuple[int, States, Ints]:
        """Return one state's year, counted from 1, the state itself, and its units on outage."""
        time_index = piece.time_indices[row : row + 1]
        year = years.numbers[int(time_index[0]) // self.steps] + 1
        down = self.sampler.down(years.history, time_index)[0]
        return year, piece.states.rows(slice(row, row + 1)), down

    def warm_up(self, years: Years) -> EvaluatedStates:
        """Load or compile the kernels, and return a shortage with which the tallies can."""
        first_hour = np.zeros(1, np.int64)
        self.evaluator.unproven(years)
        states = self.sampler.states(years, first_hour)
        if self.study.energy_limited:
            self._storage.warm_up(years)
            self.evaluator.dispatch_storage(states._replace(room_mw=states.room_mw + 1))
            self.evaluator.loses_load(states)
        states.available_mw.fill(0)
        return self._piece_of(years, first_hour, states, self.evaluator.evaluate(states))

    def _piece_of(
        self, years: Years, time_indices: Ints, states: States, shed: Floats
    ) -> EvaluatedStates:
        lost_mw = shed.sum(axis=1)
        weights = self.weights(years, time_indices, lost_mw != 0)
        return EvaluatedStates(time_indices, states, shed, lost_mw, weights.hour, weights.onset)

    def _measures_spill(self, years: Years) -> bool:
        return years.numbers.stop <= self.study.spill_years and bool(self.study.system.wind_farms)

    def _check_policy(self, years: Years, piece: EvaluatedStates) -> None:
        """Raise `RunFailed` at the first unsolved state in which the policy cannot be met."""
        curtailed = piece.shed if piece.spill is None else piece.spill
        for row in np.flatnonzero(np.isnan(curtailed[:, 0])).tolist():
            year, state, down = self.locate(years, piece, row)
            if infeasibility := self.evaluator.policy_infeasibility(state):
                raise policy_error(infeasibility, self.study, year, state, down)
