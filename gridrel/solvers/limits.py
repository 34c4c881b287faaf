"""From states to the bounds and right-hand sides of a compiled model."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.compiler.program import Program, Sparse
from gridrel.model.states import Floats, States


class Limits(NamedTuple):
    """What one state makes of the program."""

    lower: Floats
    upper: Floats
    rhs: Floats


def to_scipy(matrix: Sparse) -> sparse.csc_matrix:
    return sparse.csc_matrix((matrix.value, (matrix.row, matrix.column)), shape=matrix.shape)


class StateMap:
    def __init__(self, program: Program) -> None:
        parts = (program.lower, program.upper, program.rhs)
        self._parts = [(part.constant, to_scipy(part.slope)) for part in parts]

    def limits(self, states: States) -> list[Limits]:
        columns = np.hstack(states).T
        values = [np.ascontiguousarray((slope @ columns).T) + base for base, slope in self._parts]
        return [Limits(*row) for row in zip(*values, strict=True)]
