"""The steps of a `.pras` file as years, and its values as constants or profiles."""

import calendar
import math
import re
from datetime import datetime, timedelta

import numpy as np

from gridrel.formats.case import Case, Power, Series, UnreadableCase
from gridrel.formats.hourly import MAX_WEATHER_YEARS
from gridrel.formats.pras.contents import SMALLER
from gridrel.formats.pras.header import Header
from gridrel.formats.sheet import MAX_CELLS
from gridrel.model.states import Floats
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_YEAR, YEAR_LENGTHS

_MOST_IN_A_FILE = 2_000_000
_YEARS = range(1900, 2200)


class Profiles:
    """The maker of a case's profiles. Series of the same shape share one."""

    def __init__(self, case: Case, header: Header) -> None:
        self._case, self._steps = case, header.hours
        self._start, self._length, self._skips_leap_days = _calendar(case, header)
        self._by_shape: dict[bytes, str] = {}
        self._names: set[str] = set()
        self._in_group: dict[str, int] = {}

    def power(self, values_mw: Floats, group: str, owner: str) -> Power:
        """Return a series as its highest MW, with a profile unless it is constant."""
        highest = float(values_mw.max())
        if values_mw.min() == highest:
            return Power(highest)
        return Power(highest, self._profile(values_mw, highest, group, owner))

    def factors(self, values: Floats, group: str, owner: str) -> str:
        """Return the name of a profile of plain factors."""
        return self._profile(values, None, group, owner)

    def date_the_year(self) -> None:
        """Give a load a level profile, if nothing else shows how long the year is."""
        unusual = self._steps >= YEAR_LENGTHS[0] and self._steps % HOURS_PER_YEAR
        if unusual and self._case.loads and not self._case.series:
            load = self._case.loads[0]
            load.profile = self._profile(np.array([load.peak_mw]), load.peak_mw, "load", load.bus)

    def _profile(self, values: Floats, base_mw: float | None, group: str, owner: str) -> str:
        shape = (values / (base_mw or 1)).tobytes()
        if shape in self._by_shape:
            return self._by_shape[shape]
        if (len(self._by_shape) + 1) * self._length > MAX_CELLS:
            message = f"its distinct series have more than the limit of {MAX_CELLS:,} values"
            raise UnreadableCase(message, hint=SMALLER)
        # A rule can name a profile only by a bare word.
        name = stem = re.sub("[^A-Za-z0-9]+", "_", f"{group}_{owner}")
        while name.lower() in self._names:
            name = f"{stem}_{len(self._names)}" if name == stem else f"{name}_"
        self._names.add(name.lower())
        self._by_shape[shape], earlier = name, self._in_group.get(group, 0)
        self._in_group[group] = earlier + 1
        if part := earlier * self._length // _MOST_IN_A_FILE:
            group = f"{group}_{part + 1}"
        filled = np.resize(values, self._length).tolist()
        series = Series(name, group, self._start, filled, base_mw, self._skips_leap_days)
        self._case.series.append(series)
        return name


def _calendar(case: Case, header: Header) -> tuple[datetime, int, bool]:
    """Return the first hour and the length of the series to write, and if they skip leap days."""
    steps, start = header.hours, datetime.combine(header.start.date(), datetime.min.time())
    if start.year not in _YEARS:
        case.assumed(f"the steps begin in 2020, and not in the year {start.year}")
        start = start.replace(year=2020)
    case.assumed(f"days begin at midnight on the file's clock, which is {header.start.tzname()}")
    if header.start.time() != start.time():
        case.assumed(f"the first step, which is at {header.start:%H:%M}, begins a day")
    if steps <= YEAR_LENGTHS[-1]:
        length = max(YEAR_LENGTHS[0], math.ceil(steps / HOURS_PER_DAY) * HOURS_PER_DAY)
        if steps != HOURS_PER_YEAR and length != steps:
            case.hours = steps
            what = f"its {steps:,} steps repeat to fill a year"
            case.assumed(f"{what}, so a study needs hours = {steps} to cover just those")
        return start, length, False
    years = round(steps / HOURS_PER_YEAR)
    if years > MAX_WEATHER_YEARS:
        message = f"its steps cover {years:,} years, and the limit is {MAX_WEATHER_YEARS}"
        raise UnreadableCase(message)
    leap_days = calendar.leapdays(*(start.year + k + (start.month > 2) for k in (0, years)))
    skips = steps == years * HOURS_PER_YEAR
    if not (skips or timedelta(hours=steps) == timedelta(365 * years + leap_days)):
        hint = "save one year, a part of one, or whole years, which become weather years"
        raise UnreadableCase(f"its {steps:,} steps are no whole number of years", hint=hint)
    case.assumed(
        f"its {years} years are weather years. Indices are for one year, where PRAS sums them "
        "over all, and stores begin each year anew"
    )
    if leap_days and skips:
        case.assumed("each year has 8760 steps, and so no 29 February")
    elif leap_days:
        case.dropped("29 February, which weather years do not have")
    return start, steps, skips
