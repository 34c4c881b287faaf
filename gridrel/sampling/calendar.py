"""The steps of a year, and what the profiles give at each in every weather year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel.model.components import Profile
from gridrel.model.states import Floats, Ints, Shapes
from gridrel.model.study import LoadModel, Study
from gridrel.model.system import HOURS_PER_DAY, System


class Calendar(NamedTuple):
    """A *row* is weather·steps + step. `units` has the capacity of one unit of each generator.

    `hour_of_row` differs between weather years only under `daily_peak`. A *season* is
    month·24 + hour of the day.
    """

    steps: int
    hour_of_row: Ints
    loads: Shapes
    units: Shapes
    season_of_row: Ints

    @property
    def hours(self) -> Ints:
        """For each step, the hour at which outages are read. Any hour of its day is as likely."""
        return self.hour_of_row[: self.steps]


def build_calendar(study: Study) -> Calendar:
    system, year = study.system, study.system.hours_per_year
    loads = _shapes([(load.peak_mw, load.profile) for load in system.loads], system)
    units = _shapes([(unit.capacity_mw, unit.profile) for unit in system.generators], system)
    total = loads.total().reshape(-1, year)
    every = np.arange(study.hours, dtype=np.int64)
    hours = load_hours = np.tile(every, (len(total), 1))
    if study.load_model is LoadModel.DAILY_PEAK:
        days = np.split(every, every[HOURS_PER_DAY::HOURS_PER_DAY])
        hours = load_hours = np.column_stack([day[total[:, day].argmax(axis=1)] for day in days])
    elif study.load_model is LoadModel.ANNUAL_PEAK:
        load_hours = np.tile(total.argmax(axis=1, keepdims=True), study.hours)
    first = year * np.arange(len(total))[:, None]
    months = np.array([weather.months(year) for weather in system.weather_years], np.int64)
    month = np.take_along_axis(months, hours // HOURS_PER_DAY, axis=1)
    return Calendar(
        hours.shape[1],
        hours.ravel(),
        loads._replace(values=loads.values[(first + load_hours).ravel()]),
        units._replace(values=units.values[(first + hours).ravel()]),
        (month * HOURS_PER_DAY + hours % HOURS_PER_DAY).ravel(),
    )


def hourly(profile: Profile, years: int, hours: int) -> Floats:
    """A row for each weather year. A short profile repeats."""
    values = np.array(profile.values, dtype=float).reshape(profile.years, -1)
    return np.broadcast_to(values[:, np.arange(hours) % profile.hours], (years, hours))


def recorded(profile: Profile, calendar: Calendar) -> Floats:
    """For each row."""
    weather = np.arange(len(calendar.hour_of_row)) // calendar.steps
    values = np.array(profile.values, dtype=float).reshape(profile.years, -1)
    return values[weather % profile.years, calendar.hour_of_row % profile.hours]


def _shapes(items: Sequence[tuple[float, Profile | None]], system: System) -> Shapes:
    profiles = {profile.name: profile for _, profile in items if profile}
    column = {name: k for k, name in enumerate(profiles, start=1)}
    constant, size = Profile("", (1.0,)), (len(system.weather_years), system.hours_per_year)
    return Shapes(
        size=np.array([peak for peak, _ in items], dtype=float),
        shape=np.array([column[p.name] if p else 0 for _, p in items], dtype=np.int64),
        values=np.column_stack([hourly(p, *size).ravel() for p in (constant, *profiles.values())]),
    )
