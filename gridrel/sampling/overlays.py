"""Outages that lie over a unit's own, so that it is never out twice.

A row begins with a year, a unit, a first step and the step after the last.
"""

from collections.abc import Sequence

import numpy as np

from gridrel.model.states import History, Ints
from gridrel.sampling.processes import Period


def for_each(rows: Ints, members: Sequence[Ints], first_group: int) -> Ints:
    """The rows of groups, which are numbered from the first, as those of their members."""
    sizes, group = np.array(list(map(len, members)), np.int64), rows[:, 1] - first_group
    which, position = _spread((np.cumsum(sizes) - sizes)[group], sizes[group])
    rows = rows[which]
    rows[:, 1] = np.concatenate([sizes[:0], *members])[position]
    return rows


def laid_over(own: Ints, over: Ints, part_of: Ints, period: Period) -> History:
    """The rows of `own` end with their part. Those of `over` may overlap, and take the unit out."""
    span, units = period.clock.steps + 1, len(part_of)

    def on_one_line(rows: Ints) -> Ints:
        return np.asarray((rows[:, 0] * units + rows[:, 1]) * span + rows[:, 2:4].T)

    first, stop = on_one_line(over)
    first, stop = np.sort(first), np.sort(stop)
    begins = np.append(True, first[1:] > stop[:-1])[: len(first)]
    first, stop = first[begins], stop[np.roll(begins, -1)]

    gap_first, gap_stop = np.append(0, stop), np.append(first, period.years * units * span)
    own_first, own_stop = on_one_line(own)
    low = np.searchsorted(gap_stop, own_first, "right")
    row, gap = _spread(low, np.searchsorted(gap_first, own_stop) - low)
    parts = np.append(own[row, 4], part_of[first // span % units])
    first = np.append(np.maximum(own_first[row], gap_first[gap]), first)
    stop = np.append(np.minimum(own_stop[row], gap_stop[gap]), stop)

    order = np.argsort(first)
    year_start = np.searchsorted(first[order], np.arange(period.years + 1) * units * span)
    return History(np.column_stack([parts, first % span, stop % span])[order], year_start)


def _spread(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, each with the position of its run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (firsts - np.cumsum(counts) + counts)[run]
