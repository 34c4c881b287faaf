"""The hours for which each load has been shed, carried from one hour to the next."""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part
from gridrel.model.states import Floats, Ints

_EVENT, _DAY, _YEAR = range(3)
_NEVER = -2


class HoursOff(NamedTuple):
    """The `hours[year, span, load]` so far, with the spans of `policy.SPANS`.

    They were last brought up to date on the `day[year]`, and reach to the step `last_loss[year]`.
    """

    hours: Floats
    last_loss: Ints
    day: Ints


def new_hours_off(years: int, loads: int) -> HoursOff:
    return HoursOff(np.zeros((years, 3, loads)), np.full(years, _NEVER), np.full(years, _NEVER))


@kernel_part
def begin_year(off: HoursOff, year: int) -> None:
    _clear(off.hours[year, _YEAR])
    off.last_loss[year] = off.day[year] = _NEVER


@kernel_part
def begin_hour(off: HoursOff, year: int, step: int, day: int) -> None:
    """Start the counts again if the event or the day has ended before this step."""
    if step != off.last_loss[year] + 1:
        _clear(off.hours[year, _EVENT])
    if day != off.day[year]:
        _clear(off.hours[year, _DAY])
        off.day[year] = day


@kernel_part
def count_hour(off: HoursOff, year: int, step: int, shed: Floats) -> None:
    """Add an hour for each load that is shed in this step."""
    for load, mw in enumerate(shed):
        if mw > 0:
            off.last_loss[year] = step
            for span in range(off.hours.shape[1]):
                off.hours[year, span, load] += 1


@kernel_part
def _clear(hours: Floats) -> None:
    for load in range(len(hours)):
        hours[load] = 0.0
