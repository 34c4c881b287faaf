"""One year's outages to the millisecond, for what happens as a component fails."""

from typing import NamedTuple

import numpy as np

from gridrel.model.states import Ints

# In an hour.
TICKS = 3_600_000


class Timeline(NamedTuple):
    """Rows of a part, a first tick and the tick after the last: `every` one, and those `forced`.

    Those that are `planned` do not overlap either. `own` are by unit, of those whose rates are
    constant, before any others are laid over them.
    """

    every: Ints
    forced: Ints
    planned: Ints
    own: Ints


def down_at(rows: Ints, ticks: Ints, parts: int) -> Ints:
    """How many units of each part are on outage at these ticks, which ascend."""
    changes = np.zeros((len(ticks) + 1, parts), np.int64)
    for column, change in ((1, 1), (2, -1)):
        np.add.at(changes, (np.searchsorted(ticks, rows[:, column]), rows[:, 0]), change)
    return np.cumsum(changes[:-1], axis=0)
