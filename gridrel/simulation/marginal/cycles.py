"""The runs of hours through which stores and energy budgets lead up to a loss."""

import numpy as np

from gridrel.model.budget_periods import ALLOTTED, PERIOD
from gridrel.model.states import Bools, Ints, Years
from gridrel.sampling.sampler import Sampler
from gridrel.solvers.storage.fleet import ALLOWANCE, LEVEL, SPENT

# What a budget has spent matters only in a period in which it comes to last less than this.
_NEARLY_SPENT_H = 1.5


def storage_cycles(sampler: Sampler, years: Years, lossy: Ints) -> tuple[Ints, Bools]:
    """Return the time indices that bear on the `lossy` ones, and mark where each cycle begins.

    A cycle begins with the year, or with every store full and nothing used that is still missed.
    What happened before then no longer matters. It is followed up to its last loss.
    """
    assert years.carried
    fleet, steps, (since, values, _) = sampler.fleet, sampler.calendar.steps, years.carried
    year, after = np.divmod(since, steps + 1)
    operated = np.flatnonzero(after)  # the others hold what each year begins with
    year, step, carried = year[operated], after[operated] - 1, values[operated - 1]
    stores, budgets = np.split(carried, [len(fleet.energy)], axis=2)
    first = (stores[:, LEVEL] >= fleet.energy * fleet.retained).all(axis=1)
    first &= (stores[:, ALLOWANCE] == fleet.initial[ALLOWANCE, : len(fleet.energy)]).all(axis=1)
    for k, most_mw in enumerate(fleet.budget_mw):
        terms = sampler.budget_periods[years.first_rows[year] + step, :, k]
        spent = budgets[:, SPENT, k] * (budgets[:, PERIOD, k] == terms[:, PERIOD])
        period = year * steps + terms[:, PERIOD]
        ample = _NEARLY_SPENT_H * most_mw * sampler.calendar.units.values.max(initial=1)
        runs_short = np.isin(period, period[terms[:, ALLOTTED] - spent < ample])
        first &= (spent == 0) | ~runs_short
    first |= after[operated - 1] == 0
    time_indices, cycle = year * steps + step, np.cumsum(first)
    last_loss = np.full(len(cycle) + 1, -1)
    last_loss[cycle[np.searchsorted(time_indices, lossy)]] = lossy
    needed = time_indices <= last_loss[cycle]
    return time_indices[needed], first[needed]
