"""The numbers of a compiled model in a given state."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.compiler.program import UNLIMITED, Matrix, Program
from gridrel.model.states import Floats


class LpData(NamedTuple):
    """The bounds and right-hand sides of the program in one state.

    `entries` are those of its matrix of constraints, and `costs` those of its matrix of goals.
    """

    lower: Floats
    upper: Floats
    rhs: Floats
    entries: Floats
    costs: Floats


def to_scipy(matrix: Matrix, entries: Floats) -> sparse.csc_matrix:
    """Return a linear matrix with these values of its entries, in SciPy's form."""
    starts = np.searchsorted(matrix.column, np.arange(matrix.shape[1] + 1))
    return sparse.csc_matrix((entries.copy(), matrix.row.copy(), starts), shape=matrix.shape)


class StateMap:
    """The affine map from the values of a program's parameters to its `LpData`."""

    def __init__(self, program: Program) -> None:
        matrices = (program.matrix.entries, program.goals.entries)
        self._parts = [
            (constant, sparse.csc_matrix((slope.value, (slope.row, slope.column)), slope.shape))
            for constant, slope in (program.lower, program.upper, program.rhs, *matrices)
        ]

    def data(self, states: Floats) -> list[LpData]:
        """Return the data for each row of `states[state, parameter]`. A missing value is 0."""
        values = [each if each.ndim > 1 else [each] * len(states) for each in self._values(states)]
        return [LpData(*row) for row in zip(*values, strict=True)]

    def stacked(self, states: Floats) -> LpData:
        """Return the data of all these states as one, whose arrays have a row for each state."""
        values = self._values(states)
        return LpData._make(np.broadcast_to(v, (len(states), v.shape[-1])) for v in values)

    def costs_and_entries(self, states: Floats) -> tuple[Floats, Floats]:
        """Return just these two fields of `stacked`."""
        values = self._values(states, first=LpData._fields.index("entries"))
        entries, costs = (np.broadcast_to(v, (len(states), v.shape[-1])) for v in values)
        return costs, entries

    def _values(self, states: Floats, first: int = 0) -> list[Floats]:
        """Return the fields of `LpData` by state, or only once if one is the same in all."""
        width = self._parts[0][1].shape[1]  # what follows is not for the model
        columns = np.nan_to_num(states[:, :width].T, posinf=UNLIMITED, neginf=0.0)
        return [
            np.ascontiguousarray((slope @ columns).T) + base if slope.nnz else base
            for base, slope in self._parts[first:]
        ]


def row_values(matrix: Matrix, state: Floats, x: Floats) -> Floats:
    """Return the value of each row at `x`, for a matrix that does not depend on the policy."""
    (constant, slope), x = matrix.entries, np.append(x, 1.0)
    entries = constant + np.bincount(slope.row, slope.value * state[slope.column], len(constant))
    terms = entries * x[matrix.column] * x[matrix.other]
    return np.asarray(np.bincount(matrix.row, terms, matrix.shape[0]), dtype=float)
