"""The failures of a simulated year, each with the state that it meets."""

from typing import NamedTuple

import numpy as np

from gridrel.dynamics.engine import Engine, Failure, Fault
from gridrel.dynamics.operating.starting import InitialPoint
from gridrel.dynamics.time_domain.arrays import InitialConditions, SwitchingEvent
from gridrel.model.dynamics import FaultType, Mode
from gridrel.model.outages import DERATING, LINK
from gridrel.model.states import Ints, Years
from gridrel.model.study import Study
from gridrel.sampling.keys import stream
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.sampling.streams import substream, uniform
from gridrel.sampling.timeline import TICKS, OutageTimeline, down_at


class FailureEvents(NamedTuple):
    """The instants `ticks[event]` at which components fail.

    `down[event, component]` counts the units that are out just before, and `fail` those that fail.
    """

    ticks: Ints
    down: Ints
    fail: Ints

    def rows(self, chosen: Ints | slice) -> "FailureEvents":
        return FailureEvents._make(each[chosen] for each in self)


class FailureSampler:
    """The source of a year's failures, and of the fault and the units that each involves."""

    def __init__(self, study: Study, engine: Engine, sampler: Sampler) -> None:
        self._study, self._engine, self._sampler = study, engine, sampler
        self._dynamics = dynamics = engine.dynamics
        self._components = components = study.components
        self._sudden = np.array([component.kind != DERATING for component in components])
        self._keys = [stream(study.seed, f"failure of {c.kind}", c.name) for c in components]
        self._cumulative = np.cumsum(dynamics.faults)
        self._bus, self._sources = study.node_of, len(study.system.sources)

    def ticks(self, timeline: OutageTimeline) -> Ints:
        """Return the ticks of possible failures: the starts of forced outages, or each hour."""
        if self._dynamics.mode is Mode.WHOLE_STATE:
            return np.arange(self._study.hours) * TICKS
        begins = timeline.forced[self._sudden[timeline.forced[:, 0]], 1]
        return np.unique(begins[begins > 0])

    def at(self, timeline: OutageTimeline, ticks: Ints) -> FailureEvents:
        """Return an event for each of the ticks at which something in service fails."""
        after = down_at(timeline.every, ticks, len(self._components))
        if self._dynamics.mode is Mode.WHOLE_STATE:
            planned = down_at(timeline.planned, ticks, len(self._components))
            before = np.where(self._sudden, planned, after)
        else:
            before = down_at(timeline.every, ticks - 1, len(self._components))
        fail = (after - before).clip(0) * self._sudden
        return FailureEvents(ticks, before, fail).rows(np.flatnonzero(fail.any(axis=1)))

    def draws(self, years: Years, year: int, ticks: Ints, down: Ints) -> SampledVariables:
        """Return the draws at these ticks, with these units down and the hour's load and weather.

        `year` counts from the first of `years`.
        """
        sampler, hours = self._sampler, self._study.hours
        hour = np.minimum(ticks // TICKS, hours - 1)
        draws = sampler.draw(years, year * hours + hour)
        derated, least = sampler.deratings.draw(np.full_like(hour, years.numbers[year]), hour, down)
        return draws._replace(down=down, derated=derated, least_derated=least)

    def cases(
        self, timeline: OutageTimeline, years: Ints, events: FailureEvents, draws: SampledVariables
    ) -> tuple[
        list[InitialPoint | None], dict[int, tuple[InitialConditions, SwitchingEvent]], list[int]
    ]:
        """Return each event's operating point, the cases to simulate, and the unsolved events.

        The cases are by the number of the event, and leave out those that disturb nothing. An
        unsolved event has no operating point to start from.
        """
        engine, running = self._engine, self._sampler.running(draws)
        points, cases, unsolved = engine.points(draws), {}, []
        for k, (point, fail) in enumerate(zip(points, events.fail, strict=True)):
            if not point or engine.is_adrift(point, fail):
                unsolved.append(k)
                continue
            year, tick = int(years[k]), int(events.ticks[k])
            failure = self._failure(timeline, year, tick, fail, running[k], point.committed)
            if failure.units.any() or point.start.in_service[list(failure.opens)].any():
                cases[k] = point.start, engine.event(point, failure)
        return points, cases, unsolved

    def _failure(
        self,
        timeline: OutageTimeline,
        year: int,
        tick: int,
        fail: Ints,
        running: Ints,
        committed: Ints,
    ) -> Failure:
        """Draw which running units trip, which lines open, and the fault on each of those.

        An outage keeps its fault for as long as it lasts, and has it in every variant of the study.
        """
        system, units = self._study.system, np.zeros(self._sources, np.int64)
        opens, faults = dict[int, float](), list[Fault]()
        for k in np.flatnonzero(fail).tolist():
            if self._components[k].kind == LINK:
                farm = system.farms_at.start + k - self._sources - len(system.lines)
                units[farm] = committed[farm]
            elif k < self._sources and committed[k] in (0, running[k]):
                units[k] = min(fail[k], committed[k])
            elif k < self._sources:  # whether each that fails is one that runs
                key = self._key(timeline, k, year, tick)
                for n in range(fail[k]):
                    units[k] += uniform(key, n) * (running[k] - n) < committed[k] - units[k]
            else:
                line, key = system.lines[k - self._sources], self._key(timeline, k, year, tick)
                kind = int(np.searchsorted(self._cumulative, uniform(key, 0)))
                opens[k - self._sources] = 0.0
                if kind < len(FaultType) and not line.controllable:
                    cleared = opens[k - self._sources] = system.clearing_time(line, self._dynamics)
                    end = line.from_bus if uniform(key, 1) < 0.5 else line.to_bus
                    faults.append(Fault(self._bus[end], list(FaultType)[kind], cleared))
        return Failure(units, opens, tuple(faults))

    def _key(self, timeline: OutageTimeline, component: int, year: int, tick: int) -> np.uint64:
        """Return the random key of the component's latest forced outage to begin by this tick."""
        begins = timeline.forced[timeline.forced[:, 0] == component, 1]
        of_year = np.uint64(substream(self._keys[component], year))
        return np.uint64(substream(of_year, int(begins[begins <= tick].max(initial=0))))
