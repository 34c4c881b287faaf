"""The solver's answers, counted and remembered."""

from collections.abc import Callable
from typing import Any, TypeVar

from gridrel.model.states import Floats, States
from gridrel.solvers.opf.optimiser import OpfProblem, Optimiser

_MEMORY_BYTES = 50_000_000

T = TypeVar("T")


class SolutionCache:
    """A memo of answers, keyed by the question and by the values of the model's parameters.

    `solves` counts the answers that had to be worked out. Unless `remembering`, that is all.
    """

    def __init__(self, optimiser: Optimiser, remembering: bool) -> None:
        self.solves = 0
        self._optimiser, self._remembering = optimiser, remembering
        self._memory: dict[tuple[object, bytes], Any] = {}

    def solve(self, question: Callable[[OpfProblem], T], live: States) -> list[T]:
        """Return the answer to `question` for each state, whose dead islands are switched off."""
        if not len(live.hour):
            return []
        vectors = self._optimiser.vectors(live)
        if not self._remembering:
            return self._ask(question, vectors)
        memory, keys = self._memory, [(question, row.tobytes()) for row in vectors]
        if len(memory) * (2 * vectors.itemsize * vectors.shape[1] + 500) > _MEMORY_BYTES:
            memory.clear()
        if new := {key: i for i, key in enumerate(keys) if key not in memory}:
            memory.update(zip(new, self._ask(question, vectors[list(new.values())]), strict=True))
        return [memory[key] for key in keys]

    def forget(self) -> None:
        self._memory.clear()

    def _ask(self, question: Callable[[OpfProblem], T], vectors: Floats) -> list[T]:
        self.solves += len(vectors)
        return list(map(question, self._optimiser.problems(vectors)))
