"""A study's failures in the time domain: from a sampled state to the load that each loses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridrel.dynamics.operating.schedule import AdequacyState
from gridrel.dynamics.operating.starting import InitialPoint, OperatingPointSearch
from gridrel.dynamics.plant import build_plant
from gridrel.dynamics.simulating import EventResult, nothing_happens, simulate
from gridrel.dynamics.time_domain.arrays import SHARE, TARGET, InitialConditions, SwitchingEvent
from gridrel.model.dynamics import Dynamics, FaultType
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import STORED
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.storage.fleet import LEVEL

_CACHE_BYTES = 20_000_000


class Fault(NamedTuple):
    """A short circuit at a bus, from time 0 to its `clearing_time` in seconds."""

    bus: int
    kind: FaultType
    clearing_time: float


class Failure(NamedTuple):
    """What goes wrong in one event. Times are in seconds."""

    units: Ints  # [source] The number of its committed units that trip.
    opens: dict[int, float]  # The time at which each of these lines opens.
    faults: tuple[Fault, ...] = ()
    trips: float = 0.0  # The time at which the units trip.


class Engine:
    """The dynamic simulator of one study, which caches operating points and results.

    `infinite[source]` says whether each is an infinite bus.
    """

    def __init__(
        self,
        study: Study,
        dynamics: Dynamics,
        sampler: Sampler,
        evaluator: StateEvaluator,
    ) -> None:
        self._system, self.dynamics = study.system, dynamics
        self._sampler, self._evaluator = sampler, evaluator
        self.plant = build_plant(study.system, dynamics)
        self._search = OperatingPointSearch(study, dynamics, self.plant, evaluator)
        self.infinite = self._search.rule.infinite
        self._reads_stored = linear_forms.uses(study.policy.forms, STORED)
        self._points: dict[bytes, InitialPoint | None] = {}
        self._outcomes: dict[bytes, EventResult] = {}

    def points(self, draws: SampledVariables) -> list[InitialPoint | None]:
        """Return the operating point of each state, or None. A policy sees no `hours_off`."""
        if not len(draws.row):
            return []
        states = self._sampler.assemble(draws)
        shed, stored = self._evaluator.evaluate(states), np.zeros(states.room_mw.shape)
        if self._system.stores:
            stored = self._evaluator.dispatch_storage(states, shed)[1][
                :, : len(self._system.stores)
            ]
        running, mvar = self._sampler.running(draws), self._sampler.reactive(draws, states)
        at_hand = self._sustainable_mw(draws, running)
        # All that an operating point depends on, as the key of the cache.
        inputs = [states.available_mw, states.demand_mw, states.in_service, mvar, running, shed]
        inputs += [states.room_mw, states.order, states.overflow_mw, stored, at_hand]
        inputs += [states.of_time, states.stored_mwh * self._reads_stored]
        found = []
        for s, row in enumerate(np.hstack(inputs)):
            if (key := row.tobytes()) not in self._points:
                _clear_if_full(self._points, key)
                state = states.rows(slice(s, s + 1))
                adequacy = AdequacyState(state, mvar[s], running[s], shed[s], stored[s], at_hand[s])
                self._points[key] = self._search.point(adequacy)
            found.append(self._points[key])
        return found

    def _sustainable_mw(self, draws: SampledVariables, running: Ints) -> Floats:
        """Return `mw[state, store]`, the power that each can keep up until the horizon."""
        stores, hours = self._system.stores, self.dynamics.horizon / 3600
        energy = draws.carried[:, LEVEL, : len(stores)] * [
            store.discharge_efficiency for store in stores
        ]
        power = np.minimum([store.power_mw for store in stores], energy / hours)
        return np.asarray(power * running[:, self._system.stores_at])

    def warm_up(self) -> None:
        """Load or compile the kernel, by simulating a dead system."""
        plant = self.plant
        buses, sources = np.zeros(len(plant.shunt)), np.zeros(len(plant.kind))
        lines, loads = np.zeros(len(plant.ends), np.bool_), np.zeros(len(plant.load_bus), complex)
        power = sources.astype(complex)
        dead = InitialConditions(buses, buses, lines, plant.shunt, sources, sources, power, loads)
        simulate(plant, [(dead, nothing_happens(plant, 0))])

    def is_adrift(self, point: InitialPoint, failing: Ints) -> bool:
        """Return whether any of `failing[component]` is in an island that cannot be simulated."""
        sources = point.adrift[self.plant.source_bus]
        lines = point.adrift[self.plant.ends].any(axis=1)
        adrift = np.concatenate([sources, lines, sources[self._system.farms_at]])
        return bool(failing[np.flatnonzero(adrift)].any())

    def event(self, point: InitialPoint, failure: Failure) -> SwitchingEvent:
        """Return the faults and the switching by which a failure strikes an operating point."""
        event = nothing_happens(self.plant, self.dynamics.horizon)
        event.kept[:] = 1 - failure.units / np.maximum(1, point.committed)
        event.opens[list(failure.opens)] = list(failure.opens.values())
        for bus, kind, clearing_time in failure.faults:
            shunt = kind.shunt(self.dynamics.zero_sequence)
            if event.fault_ends[bus]:  # the worse of two, for the longer
                shunt = min(shunt, event.fault_shunt[bus])
            event.fault_shunt[bus] = shunt
            event.fault_ends[bus] = max(event.fault_ends[bus], clearing_time)
        return event._replace(trips=failure.trips)

    def outcomes(
        self, cases: Sequence[tuple[InitialConditions, SwitchingEvent]]
    ) -> list[EventResult]:
        """Return the result of each case. They are cached, as with constant loads they recur."""
        keys = [_as_bytes(start) + _as_bytes(event) for start, event in cases]
        if keys:
            _clear_if_full(self._outcomes, keys[0])
        new = {key: cases[k] for k, key in enumerate(keys) if key not in self._outcomes}
        self._outcomes.update(zip(new, simulate(self.plant, list(new.values())), strict=True))
        return [self._outcomes[key] for key in keys]

    def megawatts(self, start: InitialConditions, outcome: EventResult) -> Floats:
        """Return the MW that each action of the log disconnects, as they were before the event."""
        before = np.append(start.demand.real, start.power.real) * self._system.base_mva
        return np.asarray(before[outcome.log[:, TARGET].astype(np.int64)] * outcome.log[:, SHARE])

    def load_lost(self, start: InitialConditions, outcome: EventResult) -> Floats:
        """Return `mw[load]`, the load that an event disconnects."""
        target, loads = outcome.log[:, TARGET].astype(np.int64), self.plant.loads
        lost = np.bincount(target, self.megawatts(start, outcome), loads)[:loads]
        return lost.clip(0).astype(float)

    def stored_energy(self, start: InitialConditions) -> float:
        """Return the running machines' kinetic energy Σ H·S in MWs, without an infinite bus."""
        machines = self._search.rule.machines & ~self.infinite
        energy = self.plant.machines["inertia"] * start.size
        return float(energy[machines].sum() * self._system.base_mva)


def _as_bytes(record: InitialConditions | SwitchingEvent) -> bytes:
    return b"".join(np.asarray(field).tobytes() for field in record)


def _clear_if_full(cache: dict[bytes, Any], key: bytes) -> None:
    if len(cache) * (4 * len(key) + 1000) > _CACHE_BYTES:
        cache.clear()
