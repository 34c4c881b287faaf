"""The answers that took long to find, which let a slow year carry on where it was stopped."""

import hashlib
import time
from collections.abc import Callable, Mapping

from gridrel.model.states import Floats, States

# A quicker answer is not worth storing.
_SLOW_S = 0.02


class Journal:
    """Answers by a hash of their question and states. The `known` ones are from an earlier run.

    After each answer, `on_hour` is told the last hour of its states. Only while that is set are
    slow answers noted, until they are taken.
    """

    def __init__(self, known: Mapping[str, Floats] | None = None) -> None:
        self._known, self._new = known or {}, dict[str, Floats]()
        self.on_hour: Callable[[int], None] | None = None

    def answer(self, work: Callable[..., Floats], states: States, *more: Floats) -> Floats:
        """Return `work(states, *more)`, which must depend on nothing else."""
        began = time.perf_counter()
        if self._known and (known := self._known.get(_key(work, states, more))) is not None:
            answer = known.copy()
        else:
            answer = work(states, *more)
            if self.on_hour and time.perf_counter() - began > _SLOW_S:
                self._new[_key(work, states, more)] = answer.copy()
        if len(states.hour):
            self.reach(int(states.hour[-1]))
        return answer

    def reach(self, hour: int) -> None:
        """Tell whoever listens that the work has come to this hour of the year."""
        if self.on_hour:
            self.on_hour(hour)

    def take(self) -> dict[str, Floats]:
        """Hand over the answers that have been noted since the last call."""
        new, self._new = self._new, {}
        return new


def _key(work: Callable[..., Floats], states: States, more: tuple[Floats, ...]) -> str:
    digest = hashlib.blake2b(work.__name__.encode(), digest_size=16)
    for array in (*states, *more):
        digest.update(array.tobytes())
    return digest.hexdigest()
