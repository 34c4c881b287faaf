"""The evaluation of hours in order, for policies that ask which loads have been off in this event.

An event is an unbroken run of hours in which some load is shed.
"""

from collections.abc import Callable

import numpy as np

from gridrel.model.states import Floats, Ints, States


class HoursOffTracker:
    """The count of each load's hours off, through the pieces of one run of years in order."""

    def __init__(self, evaluate: Callable[[States], Floats], steps: int) -> None:
        self._evaluate, self._steps = evaluate, steps
        self._next_time_index, self._hours_off = -1, np.zeros(0)

    def evaluate(self, time_indices: Ints, states: States) -> Floats:
        """Return `shed[state, load]` in MW at these times, and fill in `states.hours_off`."""
        hours_off = states.hours_off
        within_year = (time_indices + 1) % self._steps != 0
        follows = np.append(np.diff(time_indices) == 1, False) & within_year
        if time_indices[0] == self._next_time_index and time_indices[0] % self._steps:
            hours_off[0] = self._hours_off
        # This is right for every hour but those that follow a loss. Those are evaluated again, the
        # n-th hours of many events together.
        shed = self._evaluate(states)
        sequence = np.cumsum(np.append(True, ~follows[:-1]))
        losses = np.flatnonzero((shed > 0).any(axis=1))
        current = losses[np.unique(sequence[losses], return_index=True)[1]]
        while len(current := current[follows[current]]):
            after = current + 1
            hours_off[after] = hours_off[current] + (shed[current] > 0)
            shed[after] = self._evaluate(states.rows(after))
            goes_on = (shed[after] > 0).any(axis=1)
            ended = after[~goes_on]
            later = losses[np.minimum(np.searchsorted(losses, ended + 1), len(losses) - 1)]
            new = later[(later > ended) & (sequence[later] == sequence[ended])]
            current = np.concatenate([after[goes_on], new])
        self._next_time_index = time_indices[-1] + 1
        self._hours_off = _hours_off_after(hours_off[-1], shed[-1])
        return shed

    def count(self, time_indices: Ints, states: States, shed: Floats) -> None:
        """Fill in `states.hours_off` at these times, where the shed is known already."""
        follows = np.diff(time_indices, prepend=self._next_time_index - 1) == 1
        follows &= time_indices % self._steps != 0
        if follows[0]:
            states.hours_off[0] = self._hours_off
        for s in np.flatnonzero(follows[1:] & (shed[:-1] > 0).any(axis=1)):
            states.hours_off[s + 1] = _hours_off_after(states.hours_off[s], shed[s])
        self._next_time_index = time_indices[-1] + 1
        self._hours_off = _hours_off_after(states.hours_off[-1], shed[-1])


def _hours_off_after(hours_off: Floats, shed: Floats) -> Floats:
    """Return each load's hours off in the next hour: all are 0 once nothing is shed.

    The loads are the last axis.
    """
    return np.asarray((hours_off + (shed > 0)) * (shed > 0).any(axis=-1, keepdims=True))
