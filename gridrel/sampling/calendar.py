"""The steps of a year, and the load and capacity that the profiles give in each weather year."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrel.model.components import Profile
from gridrel.model.demand_programs import hourly, reshape
from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.formulas.operating_rules import RuleEvaluator
from gridrel.model.states import Floats, Ints, ScaledProfiles
from gridrel.model.study import LoadModel, Study
from gridrel.model.system import HOURS_PER_DAY, System


class Calendar(NamedTuple):
    """All that follows the clock and the weather year, tabulated by calendar row.

    A *row* is weather year·steps + step. A *season* is month·24 + hour of the day.
    """

    # The number of steps in a year.
    steps: int
    # [row] The hour of the year. It differs between weather years only under `daily_peak`.
    hour_of_row: Ints
    # The forecast demand of each load in MW, after any demand programs.
    loads: ScaledProfiles
    # The capacity of one unit of each generator, in MW.
    units: ScaledProfiles
    # [row] The season.
    season_of_row: Ints
    # [row] The day of the year in local time.
    day_of_row: Ints
    # [row, reading] What the policy reads of the time, as `linear_forms.times_read` lists it.
    of_time: Floats
    # [row] The weight of its weather year.
    weight: Floats

    @property
    def hours(self) -> Ints:
        """The hour of the year at which outages are read, for each step.

        Under `daily_peak`, those of the first weather year serve for all, since an outage is as
        likely in any hour of a day.
        """
        return self.hour_of_row[: self.steps]


def build_calendar(study: Study) -> Calendar:
    """Tabulate the steps of a study's year under its load model."""
    system, year = study.system, study.system.hours_per_year
    programs = reshape(system).values
    loads = _shapes([(load.peak_mw, load.profile) for load in system.loads], system, programs)
    units = _shapes([(unit.capacity_mw, unit.profile) for unit in system.generators], system, {})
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
    rules, when = RuleEvaluator(system), (np.arange(hours.size) // hours.shape[1], hours.ravel())
    readings = Readings(hours.size, {}, partial(rules.of_time, system.policy_profiles, *when))
    return Calendar(
        hours.shape[1],
        hours.ravel(),
        loads._replace(values=loads.values[(first + load_hours).ravel()]),
        units._replace(values=units.values[(first + hours).ravel()]),
        (month * HOURS_PER_DAY + hours % HOURS_PER_DAY).ravel(),
        rules.local_time(*when)[0],
        readings.amounts(linear_forms.times_read(study.policy)),
        np.repeat(system.weather_weights, hours.shape[1]),
    )


def recorded(profile: Profile, calendar: Calendar) -> Floats:
    """Return a profile's value in each row of the calendar."""
    weather = np.arange(len(calendar.hour_of_row)) // calendar.steps
    values = np.array(profile.values, dtype=float).reshape(profile.years, -1)
    return values[weather % profile.years, calendar.hour_of_row % profile.hours]


def _shapes(
    items: Sequence[tuple[float, Profile | None]], system: System, changed: Mapping[int, Floats]
) -> ScaledProfiles:
    """Return the hourly values of items that each have a size in MW and a profile.

    Items with the same profile share a column. `changed[item][weather, hour]` takes the place of an
    item's profile.
    """
    size = len(system.weather_years), system.hours_per_year
    columns: dict[str | bytes | None, tuple[int, Floats]] = {None: (0, hourly(None, *size))}
    shape = []
    for i, (_, profile) in enumerate(items):
        key = changed[i].tobytes() if i in changed else profile.name if profile else None
        if key not in columns:
            columns[key] = len(columns), changed[i] if i in changed else hourly(profile, *size)
        shape.append(columns[key][0])
    return ScaledProfiles(
        size=np.array([peak for peak, _ in items], dtype=float),
        shape=np.array(shape, dtype=np.int64),
        values=np.column_stack([values.ravel() for _, values in columns.values()]),
    )
