"""The maintenance periods of a study, on the rows of its calendar."""

from typing import NamedTuple

import numpy as np

from gridrel.model.maintenance_periods import stretches
from gridrel.model.outages import Member
from gridrel.model.states import Bools, Ints
from gridrel.model.study import Study
from gridrel.sampling.calendar import Calendar


class Periods(NamedTuple):
    """The units of each component that are `out[period]`, and the period `of_row[row]`.

    `turns[step]` says whether other units are on maintenance than in the step before, which for the
    first is the last. Without maintenance, the year is one period.
    """

    out: list[dict[Member, int]]
    of_row: Ints
    turns: Bools

    def rows(self, period: int) -> Ints:
        return np.flatnonzero(self.of_row == period)


def build_periods(study: Study, calendar: Calendar) -> Periods:
    """Return the periods that have any step, in the order in which they first come."""
    every = stretches(study)
    of_step = np.searchsorted([each.first_hour for each in every], calendar.hours, "right") - 1
    met, of_step = np.unique(of_step, return_inverse=True)
    counts, units = [every[k].counts for k in met], [every[k].units for k in met]
    period = {each: k for k, each in enumerate(dict.fromkeys(counts))}
    alike = {each: k for k, each in enumerate(units)}
    which = np.array([alike[each] for each in units])[of_step]
    of_row = np.resize(
        np.array([period[each] for each in counts])[of_step], len(calendar.hour_of_row)
    )
    return Periods(list(map(dict, period)), of_row, which != np.roll(which, 1))
