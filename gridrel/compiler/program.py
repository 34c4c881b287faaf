"""A compiled model as plain arrays, which solvers and workers use without Pyomo.

SciPy is kept out too: wherever both are loaded, Pyomo spends a second importing `scipy.stats`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gridrel.model.policy import Amount
from gridrel.model.states import Floats, Ints

# Solvers take a bound of this size as none. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e30


class Sparse(NamedTuple):
    shape: tuple[int, int]
    row: Ints
    column: Ints
    value: Floats


class Affine(NamedTuple):
    """`constant + slope @ state`, where the state is: available, demand, in service, amounts."""

    constant: Floats
    slope: Sparse


class Matrix(NamedTuple):
    """A sparse matrix whose entries may depend on the state. They stand in column order."""

    shape: tuple[int, int]
    row: Ints
    column: Ints
    entries: Affine


@dataclass(frozen=True)
class Program:
    """Minimise each row of `goals` in turn, with `matrix @ x == rhs` and `lower <= x <= upper`.

    The last goal is the total shed. Rows after the first `binding_rows` only measure goals.
    `helper` columns are the policy's own, and stand in each of its rows.
    Each of the policy's `amounts` belongs to the form of the policy that `form_of_amount` gives.
    `columns` has those of each of the model's variables, by name, and `excesses` the one whose
    upper bound states each requirement.
    """

    matrix: Matrix
    rhs: Affine
    lower: Affine
    upper: Affine
    goals: Matrix
    binding_rows: int
    amounts: tuple[Amount, ...]
    form_of_amount: Ints
    columns: dict[str, Ints]
    excesses: Ints
