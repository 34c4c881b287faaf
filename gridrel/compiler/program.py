"""A compiled model as plain arrays, which solvers and workers use without Pyomo.

SciPy is kept out too: wherever both are loaded, Pyomo spends a second importing `scipy.stats`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gridrel.model.states import Floats, Ints

# Solvers take a bound of this size as none. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e30


class Sparse(NamedTuple):
    shape: tuple[int, int]
    row: Ints
    column: Ints
    value: Floats


class Affine(NamedTuple):
    """`constant + slope @ state`, where the state is one row of each array of `States`."""

    constant: Floats
    slope: Sparse


@dataclass(frozen=True)
class Program:
    """Minimise each of `goals` in turn, with `matrix @ x == rhs` and `lower <= x <= upper`.

    The last goal is the total shed. `shed` gives each load's column and `angle` each node's.
    """

    matrix: Sparse
    rhs: Affine
    lower: Affine
    upper: Affine
    goals: Floats
    shed: Ints
    angle: Ints
