"""A compiled model as plain arrays, which solvers and workers use without Pyomo."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.model.states import Floats, Ints, States

# Solvers take a bound of this size as none. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e30


class Affine(NamedTuple):
    """Numbers that depend on the state: `constant + slope @ state`."""

    constant: Floats
    slope: sparse.csr_array

    def at(self, states: States) -> Floats:
        """A row for each state."""
        values: Floats = np.ascontiguousarray((self.slope @ np.hstack(states).T).T) + self.constant
        return values


@dataclass(frozen=True)
class Program:
    """Minimise each of `goals` in turn, with `matrix @ x == rhs` and `lower <= x <= upper`.

    The last goal is the total shed. `shed` gives each load's column and `angle` each node's.
    """

    matrix: sparse.csc_array
    rhs: Affine
    lower: Affine
    upper: Affine
    goals: tuple[Floats, ...]
    shed: Ints
    angle: Ints
