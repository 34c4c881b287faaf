"""Checking operating rules over whole years of demand, with no wind and with full wind."""

from dataclasses import replace

import numpy as np

from gridrel.dsl.diagnostics import Diagnostics, Mistake
from gridrel.dsl.evaluation.vocabulary import CLOCK
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.schema.entities import Entity
from gridrel.model.components import Generator, Line, Profile, Rule
from gridrel.model.demand_programs import demands, hourly
from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.operating_rules import NoValue, RuleEvaluator
from gridrel.model.policy import AVAILABLE, DEMAND, Linear
from gridrel.model.states import Floats
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import System


def check_rules(system: System, resolved: ResolvedSystem, report: Diagnostics) -> System:
    """Check every operating rule, and return the system with the simple ones as profiles.

    A generator's rule that reads neither wind nor demand becomes its profile, which every method
    can use.
    """
    checker, generators = _RuleChecker(system, report), list(system.generators)
    lines = list(system.lines)
    with report.all_or_nothing():
        for i, unit in enumerate(generators):
            with report.collect():
                if unit.rule:
                    entity = resolved.components[unit.kind][unit.name]
                    mw = checker.within(unit.rule, entity, "available", 0, unit.capacity_mw)
                    if not _reads(unit.rule, AVAILABLE, DEMAND):
                        generators[i] = checker.profiled(unit, mw)
        for store in system.stores:
            entity = resolved.components[store.kind][store.name]
            with report.collect():
                if isinstance(store, DemandResponse) and store.available:
                    checker.within(store.available, entity, "available", 0, store.power_mw)
                if store.inflow:
                    checker.within(store.inflow, entity, "inflow", 0, np.inf)
                if store.schedule:
                    low, high = -store.charge_power_mw, store.power_mw
                    mw = checker.within(store.schedule, entity, "schedule", low, high)
                    _warn_if_never_charged(store, mw, entity, report)
        for i, line in enumerate(lines):
            with report.collect():
                if line.rules:
                    lines[i] = checker.at_highest(line, resolved.components["line"][line.name])
    return replace(system, generators=tuple(generators), lines=tuple(lines))


def _warn_if_never_charged(store: Store, mw: Floats, entity: Entity, report: Diagnostics) -> None:
    """Warn of a storage unit that has no inflow, and whose schedule only discharges it."""
    varies = store.schedule is not None and _reads(store.schedule, AVAILABLE, DEMAND)
    if not (varies or store.inflow) and store.charge_power_mw and mw.min() >= 0 < mw.max():
        message = f"the schedule of {entity} never charges it, so it will empty and stay so"
        hint = "a storage unit with a schedule does nothing else: give it negative values too"
        report.warn("unused", entity.place("schedule"), message, hint)


def _reads(rule: Rule, *quantities: str) -> bool:
    return linear_forms.uses([Linear(constant=rule.mw)], *quantities)


class _RuleChecker:
    """The evaluator of rules for every hour of every weather year of a system."""

    def __init__(self, system: System, report: Diagnostics) -> None:
        self._system, self._report, self._timetable = system, report, RuleEvaluator(system)
        self._years, self._hours = len(system.weather_years), system.hours_per_year
        self._profiles: dict[bytes, Profile] = {}

    def within(self, rule: Rule, entity: Entity, field: str, low: float, high: float) -> Floats:
        """Return a rule's `mw[hour]` over all weather years in full wind, clipped to these limits.

        It warns of a rule that goes beyond them, or that reads the clock to no effect.
        """
        span, follows_state = entity.place(field), _reads(rule, AVAILABLE, DEMAND)
        for wind in (0, 1) if _reads(rule, AVAILABLE) else (1,):
            try:
                mw = np.concatenate([self._year(rule, k, wind) for k in range(self._years)])
            except NoValue as error:
                raise Mistake("arithmetic", span, str(error), error.hint) from None
            # One that follows the wind or the demand may well leave the limits to the storage unit.
            if high and (entity.kind.name == "generator" or not follows_state):
                self._warn_if_beyond(mw, low, high, entity, field)
        varies = follows_state or rule.profiles or mw.min() < mw.max()
        if _reads(rule, *CLOCK) and not varies and high:
            message = f"the {field} of {entity} reads the clock, but is {mw[0]:g} MW in every hour"
            hint = "hours count from 0 to 23, and weekdays and months from 1"
            self._report.warn("unused", span, message, hint)
        return np.asarray(np.clip(mw, low, high))

    def _year(self, rule: Rule, weather: int, wind: float) -> Floats:
        """Return `mw[hour]` for a weather year, with each farm at the share `wind` of its size."""
        system, hour = self._system, np.arange(self._hours)
        full = np.array([source.nameplate_mw for source in system.sources])
        seen = {AVAILABLE: np.broadcast_to(wind * full, (len(hour), len(full)))}
        if _reads(rule, DEMAND):
            seen[DEMAND] = np.column_stack([mw[weather] for mw in demands(system)])
        return self._timetable.mw(rule, np.full(len(hour), weather), hour, seen)

    def _warn_if_beyond(
        self, mw: Floats, low: float, high: float, entity: Entity, field: str
    ) -> None:
        for asked, limit, sign in ((mw.max(), high, 1), (mw.min(), low + 0.0, -1)):
            if np.isfinite(limit) and sign * (asked - limit) > 1e-9 * (1 + abs(limit)):
                message = f"the {field} of {entity} goes to {asked:g} MW"
                message += f", but is held at {limit:g} MW"
                hint = "check its units; min(…) or max(…) says that a limit is meant"
                self._report.warn("range", entity.place(field), message, hint)

    def at_highest(self, line: Line, entity: Entity) -> Line:
        """Return a line whose ratings follow rules, with the highest that they reach."""
        highest = []
        for rule, field in zip(line.rules, ("rating", "reverse_rating"), strict=True):
            highest.append(float(self.within(rule, entity, field, 0, np.inf).max()))
            if rule.place and not np.isfinite(highest[-1]):
                message = f"the {field} of {entity} is a rule that has no limit in some hours"
                raise Mistake("range", entity.place(field), message, "give it a finite value")
        return replace(line, rating_mva=highest[0], reverse_rating_mva=highest[1])

    def profiled(self, unit: Generator, mw: Floats) -> Generator:
        """Return the generator with its rule's values merged into its profile."""
        own = hourly(unit.profile, self._years, self._hours).ravel()
        shares = np.minimum(own, mw / (unit.capacity_mw or 1))
        if (key := shares.tobytes()) not in self._profiles:
            name = f'"rule {len(self._profiles)}'  # which no profile's can clash with
            self._profiles[key] = Profile(name, tuple(shares.tolist()), self._years)
        return replace(unit, profile=self._profiles[key], rule=None)
