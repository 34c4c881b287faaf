"""Operating rules, worked out for many hours at once."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import cached_property, partial

import numpy as np

from gridrel.model import policy
from gridrel.model.components import Profile, Rule
from gridrel.model.demand_programs import hourly
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.states import Floats, Ints
from gridrel.model.system import HOURS_PER_DAY, System

# Local time may reach so many days beyond either end of the series' year.
_MARGIN_DAYS = 2


class NoValue(Exception):
    """The error that an operating rule has no value in some hour."""

    hint = "guard it with a condition, as in: A / x if x > 0 else B"


class RuleEvaluator:
    """The evaluator of a system's operating rules, with the profiles and dates that they read."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._weather, self._hours = system.weather_years, system.hours_per_year
        self._profiles: dict[str, Floats] = {}

    def mw(self, rule: Rule, weather: Ints, hour: Ints, seen: Mapping[str, Floats]) -> Floats:
        """Return a rule's value in MW in the states at `weather[state]` and `hour[state]`.

        `seen` has the available MW as `[state, source]` and the demand as `[state, load]`.
        """
        of_time = partial(self.of_time, rule.profiles, weather, hour)
        readings = Readings(len(hour), dict(seen), of_time, self._system.columns_read(rule))
        mw = readings.amounts([rule.mw])[:, 0]
        if len(lacking := hour[np.isnan(mw)]):
            raise NoValue(
                f"the rule at {rule.place} has no value in hour {lacking[0]}, "
                "as it divides by zero or the like"
            )
        return mw

    def of_time(self, profiles: Sequence[Profile], weather: Ints, hour: Ints, name: str) -> Floats:
        """Return one of `policy.OF_TIME` as `values[state, column]`. Each profile is a column."""
        if name == policy.PROFILE:
            return np.column_stack([self._hourly(each)[weather, hour] for each in profiles])
        if name == policy.HOUR_OF_YEAR:
            return hour[:, None].astype(float)
        day, of_day = self.local_time(weather, hour)
        if name == policy.HOUR_OF_DAY:
            return np.asarray(of_day[:, None], float)
        return np.asarray(self._days[name][weather, day + _MARGIN_DAYS, None])

    def local_time(self, weather: Ints, hour: Ints) -> tuple[Ints, Ints]:
        """Return the day of the year and the hour of the day that a local clock shows."""
        return np.divmod(hour + self._clock_ahead[weather, hour], HOURS_PER_DAY)

    def _hourly(self, profile: Profile) -> Floats:
        if profile.name not in self._profiles:
            self._profiles[profile.name] = hourly(profile, len(self._weather), self._hours)
        return self._profiles[profile.name]

    @cached_property
    def _clock_ahead(self) -> Ints:
        """How far local time is ahead of the series' clock, by weather year and hour."""
        ahead = np.zeros((len(self._weather), self._hours), np.int64)
        for row, year in zip(ahead, self._weather, strict=True):
            for hour, lead in year.clock_changes:
                row[hour:] = lead
        return ahead

    @cached_property
    def _days(self) -> dict[str, Floats]:
        """The weekday and the month, by weather year and day, with a margin at each end."""
        weekdays, months = [], []
        for year in self._weather:
            days, own = year.days(self._hours), year.weekdays(self._hours)
            before, after = range(-_MARGIN_DAYS, 0), range(1, _MARGIN_DAYS + 1)
            days = [*(days[0] + timedelta(k) for k in before), *days]
            days += [days[-1] + timedelta(k) for k in after]
            months.append([day.month for day in days])
            weekdays.append([*(own[0] + k for k in before), *own, *(own[-1] + k for k in after)])
        return {policy.WEEKDAY: np.array(weekdays) % 7 + 1.0, policy.MONTH: np.array(months, float)}
