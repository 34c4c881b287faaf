"""Operating rules, worked out for many hours at once."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gridrel.model import policy
from gridrel.model.components import Profile, Rule
from gridrel.model.readings import Readings
from gridrel.model.reshaping import hourly
from gridrel.model.states import Floats, Ints
from gridrel.model.system import HOURS_PER_DAY, System


class NoValue(Exception):
    """Of a rule."""

    hint = "guard it with a condition, as in: A / x if x > 0 else B"


class Timetable:
    def __init__(self, system: System) -> None:
        self._system = system
        self._weather, self._hours = system.weather_years, system.hours_per_year
        self._profiles: dict[str, Floats] = {}

    def mw(self, rule: Rule, weather: Ints, hour: Ints, seen: Mapping[str, Floats]) -> Floats:
        """`seen` has what is available of each source in these hours, and each load's demand."""

        def table(quantity: str) -> Floats:
            if quantity == policy.PROFILE:
                return np.column_stack([self._of(each)[weather, hour] for each in rule.profiles])
            if quantity in (policy.WEEKDAY, policy.MONTH):
                return self._days[quantity][weather, hour // HOURS_PER_DAY, None]
            clock = hour % HOURS_PER_DAY if quantity == policy.HOUR_OF_DAY else hour
            return clock[:, None].astype(float)

        readings = Readings(len(hour), dict(seen), table, self._system.columns_read(rule))
        mw = readings.amounts([rule.mw])[:, 0]
        if len(lacking := hour[np.isnan(mw)]):
            raise NoValue(
                f"the rule at {rule.place} has no value in hour {lacking[0]}, "
                "as it divides by zero or the like"
            )
        return mw

    def _of(self, profile: Profile) -> Floats:
        if profile.name not in self._profiles:
            self._profiles[profile.name] = hourly(profile, len(self._weather), self._hours)
        return self._profiles[profile.name]

    @cached_property
    def _days(self) -> dict[str, Floats]:
        return {
            policy.WEEKDAY: np.array([year.weekdays(self._hours) for year in self._weather]) + 1.0,
            policy.MONTH: np.array([year.months(self._hours) for year in self._weather]) + 1.0,
        }
