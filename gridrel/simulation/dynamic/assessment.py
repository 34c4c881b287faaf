"""Dynamic security assessment in a worker: each failure simulated, and added to its year."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrel.dynamics.engine import Engine
from gridrel.dynamics.operating.starting import InitialPoint
from gridrel.dynamics.pruning import mild
from gridrel.dynamics.simulating import EventResult
from gridrel.dynamics.time_domain.arrays import (
    CAUSE,
    SHARE,
    SOLVED,
    TARGET,
    InitialConditions,
    SwitchingEvent,
)
from gridrel.model.dynamic_models import Measure
from gridrel.model.dynamics import COMBINED, DYNAMIC, Mode
from gridrel.model.indices import (
    COST,
    ENERGY,
    EVENTS,
    OPERATION,
    RELAY_ACTIONS,
    STEPS,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
)
from gridrel.model.states import Floats, Ints, Years
from gridrel.sampling.keys import stream
from gridrel.sampling.outages import OutageSampler
from gridrel.sampling.streams import hourly_uniforms
from gridrel.sampling.timeline import TICKS, OutageTimeline, down_at
from gridrel.sampling.weights import PathLikelihoodRatios
from gridrel.simulation.dynamic.failures import FailureEvents, FailureSampler
from gridrel.simulation.dynamic.interruptions import Interruptions
from gridrel.simulation.hourly.evaluation import HourlyEvaluation
from gridrel.simulation.results import rows as layout
from gridrel.simulation.results.interruption_cost import interruption_prices
from gridrel.simulation.results.rows import COUNT, OWN_ROW, Count, ResultKey

_NUMBERS_AT_ONCE = 100_000
# The number of instants in each year at which the inertia and the unused wind are sampled.
_PROBES = 26
_NOISE_PU = 1e-6
_LOSS = [STEPS, ENERGY, EVENTS]
_UNSOLVED = [UNSOLVED_STEPS, UNSOLVED_ENERGY]


class _Year(NamedTuple):
    """The year at this `position` among some `years`, with its `totals[row, measure]`.

    `interruptions` has those of the dynamic loss and of the combined loss.
    """

    years: Years
    position: int
    timeline: OutageTimeline
    totals: Floats
    interruptions: dict[str, Interruptions]

    @property
    def number(self) -> int:
        """The number of the year in the run, counted from 0."""
        return self.years.numbers[self.position]


class SecurityAssessment:
    """The time-domain simulation of each failure in a year, and the sums of its losses."""

    def __init__(self, evaluation: HourlyEvaluation) -> None:
        self._study = study = evaluation.study
        self._sampler = sampler = evaluation.sampler
        assert study.dynamics
        self._dynamics = study.dynamics
        self.engine = Engine(study, study.dynamics, sampler, evaluation.evaluator)
        self._failures = FailureSampler(study, self.engine, sampler)
        self._scales = PathLikelihoodRatios(sampler.outages, study.hours)
        self._keys = {name: stream(study.seed, "dynamics", name) for name in ("audit", "probe")}
        self._to_places = layout.place_incidence(study).T.tocsr()
        self._rows = layout.result_rows(study)
        count = len(layout.loss_places(study))
        firsts = {loss: self._rows[ResultKey(loss)] for loss in (DYNAMIC, COMBINED)}
        self._losses = {loss: slice(first, first + count) for loss, first in firsts.items()}
        self._of_relays = np.array([self._rows[key] for key in layout.relay_keys(study)])
        self._of_components = {k: self._rows[key] for k, key in layout.failure_keys(study).items()}
        numbers_each = len(study.components) + len(study.system.buses)
        self._at_once = max(1, _NUMBERS_AT_ONCE // numbers_each)
        self._prices = interruption_prices(study)
        self._of_loads = layout.rows_of_loads(study)[:, OWN_ROW]
        # The operating statistics are sampled from the true distribution.
        self._unbiased = OutageSampler(replace(study, tilt=None), sampler.calendar.hours)

    def add_up(self, years: Years, shed: dict[int, Floats], totals: Floats) -> None:
        """Add the dynamic rows to `totals[year, row, measure]`, which has the losses of adequacy.

        `shed` has the MW that adequacy sheds at each load, by the time indices at which it sheds
        any.
        """
        to_places, hours = self._to_places, self._study.hours
        totals[:, self._losses[COMBINED]] = totals[:, : to_places.shape[0]]
        for position, number in enumerate(years.numbers):
            timeline = self._sampler.outages.timeline(number, years.first_rows[position] // hours)
            own = {t % hours: to_places @ mw for t, mw in shed.items() if t // hours == position}
            interruptions = {
                DYNAMIC: Interruptions(to_places, {}),
                COMBINED: Interruptions(to_places, own),
            }
            year = _Year(years, position, timeline, totals[position], interruptions)
            ticks = self._failures.ticks(timeline)
            for first in range(0, len(ticks), self._at_once):
                events = self._failures.at(timeline, ticks[first:][: self._at_once])
                if len(events.ticks):
                    self._assess(year, events)
            self._sample_operation(year)

    def _count(self, year: _Year, what: Count, times: int = 1) -> None:
        """Add to one of the year's counts of events, which have no weights."""
        year.totals[self._rows[ResultKey(COUNT, what)], STEPS] += times

    def _assess(self, year: _Year, events: FailureEvents) -> None:
        """Simulate these events, and add their losses and relay actions to the year."""
        engine = self.engine
        draws = self._failures.draws(year.years, year.position, events.ticks, events.down)
        numbers = np.full_like(events.ticks, year.number)
        points, cases, unsolved = self._failures.cases(year.timeline, numbers, events, draws)
        for disturbed in filter(None, map(points.__getitem__, cases)):
            self._count(year, Count.MORE_UNITS, disturbed.added > 0)
            self._count(year, Count.REDISPATCHED, disturbed.redispatched)
        self._count(year, Count.EVENTS, len(cases) + len(unsolved))
        stands_for = self._prune(year, events.ticks, cases)
        outcomes = dict(zip(cases, engine.outcomes(list(cases.values())), strict=True))
        unsolved += [k for k, outcome in outcomes.items() if outcome.status != SOLVED]
        for k in sorted({*outcomes, *unsolved}):
            begin, point = events.ticks[k] / TICKS, points[k]
            if k in unsolved:
                demand = self._sampler.assemble(draws.rows(slice(k, k + 1))).demand_mw[0]
                self._add_unsolved(year, self._weight(year, begin) * stands_for.get(k, 1), demand)
            elif point:
                self._count(year, Count.DRIFTING, outcomes[k].drifting)
                if len(outcomes[k].log):
                    weight = self._weight(year, begin) * stands_for.get(k, 1)
                    self._add_actions(year, weight, point, outcomes[k])
                    lost = engine.load_lost(point.start, outcomes[k])
                    if lost.sum() > self._dynamics.tolerance_mw:
                        self._count(year, Count.MISSED, k in stands_for)
                        self._add_loss(year, weight, begin, lost, events.fail[k])

    def _prune(
        self, year: _Year, ticks: Ints, cases: dict[int, tuple[InitialConditions, SwitchingEvent]]
    ) -> dict[int, float]:
        """Delete the mild cases but for an audited sample, and return the weights of those."""
        if not (limits := self._dynamics.pruning):
            return {}
        chances = hourly_uniforms(self._keys["audit"], np.full_like(ticks, year.number), ticks)
        is_mild, audited = mild(self.engine.plant, list(cases.values()), limits), {}
        for k in itertools.compress(list(cases), is_mild):
            if chances[k] < limits.audit:
                audited[k] = 1 / limits.audit
            else:
                del cases[k]
            self._count(year, Count.AUDITED if k in audited else Count.PRUNED)
        return audited

    def _weight(self, year: _Year, begin: float) -> float:
        """Return the likelihood ratio of an event that begins at this time, in hours.

        It covers the interruptions under way and the hours that the event meets, since what the
        event adds depends on those.
        """
        lasts = self._study.restoration_h
        first, last = math.ceil(begin - lasts) - 2, math.ceil(begin) + lasts
        return self._scales.weigh(year.timeline, first, last)

    def _add_unsolved(self, year: _Year, weight: float, demand: Floats) -> None:
        """Add an event that could not be simulated, which may have lost all `demand[load]`."""
        hours, mw = weight * self._study.restoration_h, self._to_places @ demand
        self._count(year, Count.UNSOLVED)
        for rows in self._losses.values():
            year.totals[rows, _UNSOLVED] += hours * np.column_stack([mw > 0, mw])

    def _add_loss(self, year: _Year, weight: float, begin: float, lost: Floats, fail: Ints) -> None:
        """Add a loss of `lost[load]` MW to each place, and to each component that failed."""
        lasts, on_top = self._study.restoration_h, self._dynamics.mode is Mode.TRANSITION
        self._count(year, Count.INSECURE)
        for loss, rows in self._losses.items():
            added = weight * year.interruptions[loss].add(begin, lasts, lost, on_top)
            year.totals[rows, _LOSS] += added
            energy = added[self._of_loads, _LOSS.index(ENERGY)]
            year.totals[rows, COST] += self._to_places @ (self._prices * energy)
        failed = [self._of_components[k] for k in np.flatnonzero(fail).tolist()]
        year.totals[failed, STEPS] += weight
        year.totals[failed, ENERGY] += weight * lasts * lost.sum()

    def _add_actions(
        self, year: _Year, weight: float, point: InitialPoint, outcome: EventResult
    ) -> None:
        """Add an event's trips to the row of each relay, and to each of the `RELAY_ACTIONS`."""
        system, plant, lasts = self._study.system, self.engine.plant, self._study.restoration_h
        cause, target = outcome.log[:, [CAUSE, TARGET]].astype(np.int64).T
        mw = self.engine.megawatts(point.start, outcome).clip(0)
        source = target - len(plant.load_bus)  # negative for a load
        year.totals[self._of_relays[np.unique(cause)], STEPS] += weight
        shed_mwh = np.where(source < 0, weight * lasts * mw, 0.0)
        np.add.at(year.totals[:, ENERGY], self._of_relays[cause], shed_mwh)

        # A wind farm or a storage unit counts as one.
        units, several = np.ones(len(source)), (source >= 0) & (source < len(system.generators))
        units[several] = np.rint(point.committed[source[several]] * outcome.log[several, SHARE])
        relays = [system.relays[k] if k < plant.backstops else None for k in cause.tolist()]
        on_frequency, on_voltage = (
            np.array([relay is not None and relay.measure is measure for relay in relays])
            for measure in (Measure.FREQUENCY, Measure.VOLTAGE)
        )
        sheds = on_frequency & (source < 0) & [bool(relay and relay.below) for relay in relays]
        groups = sheds, on_frequency & (source >= 0), on_voltage & (source >= 0)
        for name, acted in zip(RELAY_ACTIONS, groups, strict=True):
            times = acted.any() if acted is sheds else units[acted].sum()
            mean_mw = mw[acted].sum() * lasts / self._study.hours
            row = self._rows[ResultKey(name)]
            year.totals[row, [STEPS, ENERGY]] += weight * times, weight * mean_mw

    def _sample_operation(self, year: _Year) -> None:
        """Estimate the year's mean inertia and unused wind, from a stratified sample of time."""
        study, stratum = self._study, np.arange(min(_PROBES, self._study.hours))
        chances = hourly_uniforms(self._keys["probe"], np.full_like(stratum, year.number), stratum)
        ticks = ((stratum + chances) / len(stratum) * study.hours * TICKS).astype(np.int64)
        weather = year.years.first_rows[year.position] // study.hours
        timeline = self._unbiased.timeline(year.number, weather)
        down = down_at(timeline.every, ticks, self._unbiased.components)
        points = self.engine.points(self._failures.draws(year.years, year.position, ticks, down))
        found = []
        for point in filter(None, points):
            held = (point.start.available - point.start.power.real)[study.system.farms_at]
            energy = held[held > _NOISE_PU].sum() * study.system.base_mva * study.hours
            found.append((self.engine.stored_energy(point.start), energy))
        if found:
            year.totals[self._rows[ResultKey(OPERATION)], [STEPS, ENERGY]] = np.mean(found, axis=0)
