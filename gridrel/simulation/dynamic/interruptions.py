"""Interruptions that overlap, as what each adds to those before it.

Where two overlap, a place has the larger of their losses. Times are in hours.
"""

import math
from collections.abc import Mapping

import numpy as np

from gridrel.model.states import Floats


class Interruptions:
    """Of one year, which must come in order of time. They lie over the losses of some `hours`."""

    def __init__(self, hours: Mapping[int, Floats]) -> None:
        self._hours = hours
        self._under_way: list[tuple[float, float, Floats]] = []

    def add(self, begin: float, end: float, lost: Floats) -> tuple[Floats, Floats, Floats]:
        """By place: the hours, the energy and the events that it adds. One may join two events."""
        self._under_way = [each for each in self._under_way if each[1] >= begin]
        whole = range(math.floor(begin) + 1, math.ceil(end)) if self._hours else ()
        ends = (until for _, until, _ in self._under_way if begin < until < end)
        cuts = np.unique([begin, end, *whole, *ends])
        # With what there is just before it and just after it.
        levels = np.zeros((len(cuts) + 1, len(lost)))
        for level, hour in zip(levels, [math.ceil(begin) - 1, *np.floor(cuts)], strict=True):
            level[:] = self._hours.get(int(hour), 0)
        for since, until, mw in self._under_way:
            covers = np.append(since < begin, cuts < until)
            levels[covers] = np.maximum(levels[covers], mw)
        self._under_way.append((begin, end, lost))
        lengths, off = np.diff(cuts), levels > 0
        touched = off[0] + (off[1:] & ~off[:-1]).sum(axis=0)
        hours, energy = lengths @ ~off[1:-1], lengths @ (lost - levels[1:-1]).clip(0)
        return hours * (lost > 0), energy, (1.0 - touched) * (lost > 0)
