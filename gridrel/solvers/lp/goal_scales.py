"""The factors on a program's goals that let a solver tell their two closest costs apart."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import RESOLUTION
from gridrel.model.states import Floats
from gridrel.solvers.opf.state_data import StateMap

# Costs are scaled to at most 1, unless two of them would then lie closer than this.
_SMALLEST_GAP = 1e-3


class GoalScales:
    """The scale of each goal of one program, in any state."""

    def __init__(self, program: Program) -> None:
        matrix, goals, self._map = program.matrix, program.goals, StateMap(program)
        helping = np.isin(matrix.column, program.columns["helper"])
        self._weights = np.flatnonzero(np.isin(matrix.row, matrix.row[helping]) & ~helping)
        self._weight_row = matrix.row[self._weights]
        self._costs = [np.flatnonzero(goals.row == goal) for goal in range(goals.shape[0])]
        self._constant: Floats | None = None
        if not (len(goals.entries.slope.row) or len(matrix.entries.slope.row)):
            self._constant = self._scales(
                goals.entries.constant[None], matrix.entries.constant[None]
            )

    def of(self, vectors: Floats) -> Floats:
        """Return `scales[state, goal]`, with only one row if all states have the same."""
        if self._constant is not None:
            return self._constant
        return self._scales(*self._map.costs_and_entries(vectors))

    def gap_within_rows(self, entries: Floats) -> Floats:
        """Return the least difference of two weights in a row of the policy, for each state.

        The largest weight in such a row is 1.
        """
        weights = np.abs(entries[:, self._weights])
        order = np.lexsort((weights, np.broadcast_to(self._weight_row, weights.shape)))
        same_row = np.diff(np.sort(self._weight_row)) == 0
        gaps = np.diff(np.take_along_axis(weights, order, axis=1))[:, same_row]
        return _least_gap(np.hstack([gaps, weights]))

    def _scales(self, costs: Floats, entries: Floats) -> Floats:
        gap = self.gap_within_rows(entries)
        return np.column_stack([scale_of(costs[:, own], gap) for own in self._costs])


def scale_of(costs: Floats, gap_within_rows: Floats) -> Floats:
    """Return the scale for each row of `costs`.

    A cost reaches a decision through the rows of the policy too, and shrinks on the way.
    """
    largest = np.abs(costs).max(axis=1, initial=0.0)
    largest[largest == 0] = 1.0
    gaps = np.diff(np.sort(np.column_stack([costs, 0 * largest]))) / largest[:, None]
    gap = np.maximum(RESOLUTION, _least_gap(gaps) * gap_within_rows)
    return np.asarray(np.maximum(1, _SMALLEST_GAP / gap) / largest)


def _least_gap(gaps: Floats) -> Floats:
    """Return for each row its least gap that can be resolved, and at most 1."""
    return np.asarray(gaps.min(axis=1, initial=1.0, where=gaps > RESOLUTION))
