"""Sampled states, as the arrays that pass from the samplers to the solvers.

A *step* is an hour that is evaluated: every hour, or under `daily_peak` one a day. In a run of
years, a *time index* is year·steps + step, with years counted from the first of that run. What
follows profiles has a *row* for each step of each weather year.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# Unsigned, which spares the kernels a test for a negative index at every use.
Positions = NDArray[np.uint32]
ALONE = -1


class States(NamedTuple):
    """Some states of the system, with a row for each.

    Columns follow the order of the system's sources, loads, buses and stores, and the study's
    lines.
    """

    # [state, source] The power that it can give.
    available_mw: Floats
    # [state, load] The demand.
    demand_mw: Floats
    # [state, line] Whether it is in service.
    in_service: Bools
    # [state] The hour of the year.
    hour: Ints
    # [state, bus] Whether a component there is on outage, if the policy reads `distance`.
    outage_at: Bools
    # [state, span, load] The hours for which it has been shed so far in each of `policy.SPANS`.
    # It has spans only if the policy reads any.
    hours_off: Floats
    # [state, source] Its units in service. It has columns only under AC.
    running: Ints
    # [state, load] The reactive demand. It has columns only under AC.
    reactive_mvar: Floats
    # [state, store] The power with which it can charge.
    room_mw: Floats
    # [state, rank] The stores in the order in which they discharge, and then the energy budgets.
    order: Ints
    # [state, store] The part of its available power that is inflow which it would otherwise lose.
    overflow_mw: Floats
    # [state, store] The MWh that it holds as the hour begins, and then what each budget has left.
    stored_mwh: Floats
    # [state, ruled line, way] Its rating and its reverse rating in this hour.
    rating_mva: Floats
    # [state, reading] What the policy reads of the time, as `linear_forms.times_read` lists it.
    of_time: Floats
    # [state] The day of the year in local time.
    day: Ints
    # [state] The search for a state starts from the answer for the row before it if both have the
    # same period, and that is not `ALONE`. This can change the last digits, so the states of one
    # period must always be evaluated together, and in the same order.
    period: Ints

    def rows(self, chosen: Ints | Bools | slice) -> "States":
        return States._make(array[chosen] for array in self)

    def only(self, chosen: Bools) -> "States":
        """Return the chosen states as `rows` does, but without a copy if all are chosen."""
        return self if chosen.all() else States._make(a.compress(chosen, axis=0) for a in self)


class History(NamedTuple):
    """The outages of a run of years.

    A row of `outages` is (component, first step, step after the last), for one unit of that
    component. Components are numbered as in `Study.components`, and the rows of one unit never
    overlap. Year y has the rows from `year_start[y]` to `year_start[y + 1]`.
    """

    outages: Ints
    year_start: Ints


class StorageHistory(NamedTuple):
    """The state of charge of storage and demand response through a run of years."""

    # [change] When its values begin to hold, as year·(steps + 1) + step. They hold until the next.
    since: Ints
    # [change, quantity, store] What each store and budget carries, as `storage.fleet` names it.
    values: Floats
    # The time indices at which some shifted load must be paid back.
    due: Ints

    def at(self, year: Ints, step: Ints, steps: int) -> Floats:
        """Return `values[state, quantity, store]` as each of these steps begins."""
        return self.values[np.searchsorted(self.since, year * (steps + 1) + step, "right") - 1]


class Years(NamedTuple):
    """A run of sampled years."""

    # The numbers of the years, from 0, which address their random streams.
    numbers: range
    # Their outages.
    history: History
    # [year] The first row of its weather year in the calendar.
    first_rows: Ints
    # [year, load] The factor on the load forecast, or one column for all loads.
    factors: Floats
    # The state of charge, once storage has been operated. Until then it stays as it begins.
    carried: StorageHistory | None = None
    # Under importance sampling, the outages by unit, before any others are laid over them.
    own: History | None = None


class ScaledProfiles(NamedTuple):
    """Powers that follow profiles: item i is `size[i] * values[row, shape[i]]`, in MW or Mvar."""

    size: Floats
    shape: Ints
    values: Floats

    def at(self, rows: Ints) -> Floats:
        """Return `power[row, item]` in these rows of the calendar."""
        return np.take(self.values[rows], self.shape, axis=1) * self.size

    def total(self) -> Floats:
        """Return the sum over all items, for each row of the calendar."""
        by_shape = np.bincount(self.shape, self.size, self.values.shape[1])
        total: Floats = (self.values * by_shape).sum(axis=1)
        return total
