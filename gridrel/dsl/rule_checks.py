"""Operating rules tried out over a whole year, in a calm and in full wind."""

from dataclasses import replace

import numpy as np

from gridrel.dsl.diagnostics import Diagnostics, Mistake
from gridrel.dsl.entities import Entity
from gridrel.dsl.inventory import Inventory
from gridrel.model import forms
from gridrel.model.components import Generator, Profile, Rule
from gridrel.model.policy import AVAILABLE, DEMAND, Linear
from gridrel.model.reshaping import hourly
from gridrel.model.states import Floats
from gridrel.model.system import System
from gridrel.model.timetable import NoValue, Timetable


def tried_out(system: System, inventory: Inventory, report: Diagnostics) -> System:
    """A unit's rule that follows only the calendar becomes its profile, for every method."""
    trial, generators = _Trial(system, report), list(system.generators)
    with report.all_or_nothing():
        for i, unit in enumerate(generators):
            with report.collect():
                if unit.rule:
                    entity = inventory.components[unit.kind][unit.name]
                    mw = trial.within(unit.rule, entity, "available", 0, unit.capacity_mw)
                    generators[i] = (
                        unit if _reads_the_state(unit.rule) else trial.profiled(unit, mw)
                    )
        for store in system.stores:
            entity = inventory.components[store.kind][store.name]
            with report.collect():
                if store.inflow:
                    trial.within(store.inflow, entity, "inflow", 0, np.inf)
                if store.schedule:
                    limits = -store.charge_power_mw, store.power_mw
                    trial.within(store.schedule, entity, "schedule", *limits)
    return replace(system, generators=tuple(generators))


def _reads_the_state(rule: Rule) -> bool:
    return forms.uses([Linear(constant=rule.mw)], AVAILABLE, DEMAND)


class _Trial:
    def __init__(self, system: System, report: Diagnostics) -> None:
        self._system, self._report, self._timetable = system, report, Timetable(system)
        self._size = len(system.weather_years), system.hours_per_year
        self._moments = np.divmod(np.arange(self._size[0] * self._size[1]), self._size[1])
        self._profiles: dict[bytes, Profile] = {}

    def within(self, rule: Rule, entity: Entity, field: str, low: float, high: float) -> Floats:
        """Its values, held to these limits."""
        system, span, (weather, hour) = self._system, entity.place(field), self._moments
        full = np.array([source.nameplate_mw for source in system.sources])
        peaks = np.broadcast_to([d.peak_mw for d in system.loads], (len(hour), len(system.loads)))
        for wind in (0, 1) if _reads_the_state(rule) else (0,):
            seen = {AVAILABLE: np.broadcast_to(wind * full, (len(hour), len(full))), DEMAND: peaks}
            try:
                mw = self._timetable.mw(rule, weather, hour, seen)
            except NoValue as error:
                hint = "guard it with a condition, as in: A / x if x > 0 else B"
                raise Mistake("arithmetic", span, str(error), hint) from None
            # One that follows the wind or the demand may well leave the limits to the store.
            if entity.kind.name == "generator" or not _reads_the_state(rule):
                self._warn_if_beyond(mw, low, high, entity, field)
        return np.clip(mw, low, high)

    def _warn_if_beyond(
        self, mw: Floats, low: float, high: float, entity: Entity, field: str
    ) -> None:
        for asked, limit, sign in ((mw.max(), high, 1), (mw.min(), low, -1)):
            if sign * (asked - limit) > 1e-9 * (1 + abs(limit)) and high:
                message = (
                    f"the {field} of {entity} goes to {asked:g} MW, but is held at {limit:g} MW"
                )
                hint = "check its units; min(…) or max(…) says that a limit is meant"
                self._report.warn("range", entity.place(field), message, hint)

    def profiled(self, unit: Generator, mw: Floats) -> Generator:
        own = hourly(unit.profile, *self._size).ravel()
        shares = np.minimum(own, mw / (unit.capacity_mw or 1))
        if (key := shares.tobytes()) not in self._profiles:
            name = f'"rule {len(self._profiles)}'  # which no profile's can clash with
            self._profiles[key] = Profile(name, tuple(shares.tolist()), self._size[0])
        return replace(unit, profile=self._profiles[key], rule=None)
