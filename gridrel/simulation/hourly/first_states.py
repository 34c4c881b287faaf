"""The first unsolved state of a run, and the first with a collapse, in words for a warning."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gridrel.model.states import Ints, States
from gridrel.model.study import Study
from gridrel.simulation.errors import state_in_words, unsolved_reason
from gridrel.simulation.results.checkpointable import Arrays, Checkpointable

if TYPE_CHECKING:  # the driver has no need of numba
    from gridrel.solvers.evaluator import StateEvaluator

UNSOLVED_STATE = "unsolved"


def unsolved_in_words(
    study: Study, evaluator: "StateEvaluator", year: int | None, state: States, down: Ints
) -> str:
    """Describe an unsolved state, with the limits that make it infeasible."""
    reason = evaluator.infeasibility(state) or unsolved_reason(study)
    return f"{state_in_words(study, year, state, down)}: {reason}"


class FirstStates(Checkpointable):
    """The `descriptions` by kind of state: `UNSOLVED_STATE`, or `COLLAPSES`.

    A description may take many solves, so a worker writes one only for a state that comes before
    all that it has described. The driver keeps the first that it gets of each kind.
    """

    def __init__(self) -> None:
        self.descriptions: dict[str, str] = {}
        self._earliest: dict[str, tuple[int, ...]] = {}

    def note(self, kind: str, position: tuple[int, ...], words: Callable[[], str]) -> None:
        """Describe the state at this position in the run, unless an earlier one is known."""
        if position <= self._earliest.get(kind, position):
            self._earliest[kind], self.descriptions[kind] = position, words()

    def take(self) -> dict[str, str]:
        """Hand over the descriptions that are new since the last batch."""
        found, self.descriptions = self.descriptions, {}
        return found

    def add(self, later: Mapping[str, str]) -> None:
        """Take in the descriptions from a later batch, for the kinds that have none yet."""
        self.descriptions = {**later, **self.descriptions}

    def arrays(self) -> Arrays:
        texts = self.descriptions.items()
        return {kind: np.frombuffer(text.encode(), np.uint8) for kind, text in texts}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.descriptions = {kind: text.tobytes().decode() for kind, text in arrays.items()}
