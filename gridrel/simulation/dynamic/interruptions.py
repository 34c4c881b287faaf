"""Interruptions that overlap, as what each adds to those before it. Times are in hours."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.model.states import Floats


class _Interruption(NamedTuple):
    """Each load has `lost` so much, beside what was `off` at each place already."""

    begin: float
    end: float
    lost: Floats
    off: Floats


class Interruptions:
    """Of one year, which must come in order of time.

    A load has the largest of those that overlap. They lie over what adequacy loses in some
    `hours`, and each place has the larger of the two.
    """

    def __init__(self, to_places: sparse.csr_array, hours: Mapping[int, Floats]) -> None:
        self._to_places, self._hours, self._none = to_places, hours, np.zeros(to_places.shape[0])
        self._under_way: list[_Interruption] = []

    def add(self, time: float, lasts: float, lost: Floats, on_top: bool) -> Floats:
        """By place: the hours, the energy and the events that it adds. It may join two events.

        It may come `on_top` of what adequacy has shed before it.
        """
        off = self._hours.get(math.ceil(time) - 1, self._none) if on_top else self._none
        # Adequacy sees a failure only as the next hour begins. Its own loss would seem another.
        begin = math.ceil(time) if math.ceil(time) in self._hours else time
        new = _Interruption(begin, begin + lasts, lost, off)
        before = [each for each in self._under_way if each.end >= begin]
        self._under_way = [*before, new]
        whole = range(math.floor(begin) + 1, math.ceil(new.end)) if self._hours else ()
        cuts = np.unique([begin, new.end, *whole, *(min(each.end, new.end) for each in before)])
        return self._totals(cuts, self._under_way) - self._totals(cuts, before)

    def _totals(self, cuts: Floats, interruptions: list[_Interruption]) -> Floats:
        """Between the cuts. The first row and the last have what is just before and just after."""
        hours = [math.ceil(cuts[0]) - 1, *map(math.floor, cuts)]
        shed = np.array([self._hours.get(hour, self._none) for hour in hours])
        lost, off = np.zeros((len(shed), self._to_places.shape[1])), 0 * shed
        for each in interruptions:
            covers = np.append(each.begin < cuts[0], cuts < each.end)
            lost[covers] = np.maximum(lost[covers], each.lost)
            off[covers] = np.maximum(off[covers], each.off)
        levels = np.maximum(shed, (self._to_places @ lost.T).T + np.minimum(off, shed))
        lengths, out = np.diff(cuts), levels > 0
        events = out[0] + (out[1:] & ~out[:-1]).sum(axis=0)
        return np.column_stack([lengths @ out[1:-1], lengths @ levels[1:-1], events])
