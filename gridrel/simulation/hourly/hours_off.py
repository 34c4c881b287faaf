"""The evaluation of hours in order, for policies that ask which loads have been off before."""

from collections.abc import Callable

import numpy as np

from gridrel._jit import kernel
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import MEMORY, Policy
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.solvers.hours_off import HoursOff, begin_hour, begin_year, count_hour, new_hours_off

# No more hours than this are evaluated again on the guess that none of them will shed.
_MOST_GUESSED = 24


class HoursOffTracker:
    """The count of each load's hours off, through the pieces of one run of years in order."""

    def __init__(self, policy: Policy, loads: int, steps: int) -> None:
        self._steps, self._year, self._off = steps, -1, new_hours_off(1, loads)
        self._spans = np.array(linear_forms.spans_read(policy), np.int64)
        # Goals only choose where to shed, so an hour without a loss has none whatever came before.
        self._of_any_hour = linear_forms.uses(policy.excesses, *MEMORY)

    def evaluate(
        self, evaluate: Callable[[States], Floats], time_indices: Ints, states: States
    ) -> Floats:
        """Return `shed[state, load]` in MW at these times, and fill in `states.hours_off`.

        All hours are first evaluated as if none came after a loss. Those that did are evaluated
        again until nothing changes, the n-th hours of many events or years together.
        """
        shed = evaluate(states)
        while len(stale := np.flatnonzero(self._update(time_indices, states, shed, True))):
            shed[stale] = evaluate(states.rows(stale))
        self.count(time_indices, states, shed)
        return shed

    def count(self, time_indices: Ints, states: States, shed: Floats) -> None:
        """Fill in `states.hours_off` at these times, where the shed is known already."""
        self._update(time_indices, states, shed, False)
        self._year = int(time_indices[-1]) // self._steps

    def _update(self, time_indices: Ints, states: States, shed: Floats, tentative: bool) -> Bools:
        off = HoursOff._make(each.copy() for each in self._off) if tentative else self._off
        year, step = np.divmod(time_indices, self._steps)
        new_year = np.diff(year, prepend=self._year) != 0
        matters = (shed != 0).any(axis=1) | self._of_any_hour if tentative else step < 0
        return _update(
            off, self._spans, new_year, step, states.day, shed, matters, states.hours_off
        )


@kernel
def _update(
    off: HoursOff,
    spans: Ints,
    new_year: Bools,
    step: Ints,
    day: Ints,
    shed: Floats,
    matters: Bools,
    hours_off: Floats,
) -> Bools:
    """Put right these `spans` of `hours_off`, and mark the states in which that `matters`.

    Once the shed of such a state is in doubt, so are the counts, until they start again.
    """
    stale, guessed = np.zeros(len(step), np.bool_), 0
    for s in range(len(step)):
        if new_year[s]:
            begin_year(off, 0)
        begin_hour(off, 0, step[s], day[s])
        if not off.hours[0, spans[-1]].any():
            guessed = 0
        if guessed < _MOST_GUESSED:
            for span in spans:
                for load, hours in enumerate(off.hours[0, span]):
                    stale[s] |= matters[s] and hours != hours_off[s, span, load]
                    hours_off[s, span, load] = hours
            if stale[s]:
                guessed += _MOST_GUESSED if shed[s].any() else 1
        count_hour(off, 0, step[s], shed[s])
    return stale
