"""A compiled model as plain arrays, which solvers and workers use without Pyomo.

SciPy is kept out too: wherever both are loaded, Pyomo spends a second importing `scipy.stats`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from gridrel.model.policy import Amount
from gridrel.model.states import Bools, Floats, Ints

# Solvers take a bound of this size as none. Unlike infinity, it can be multiplied by zero.
UNLIMITED = 1e30


class Sparse(NamedTuple):
    """A sparse matrix of constants, as the row, column and value of each entry."""

    shape: tuple[int, int]
    row: Ints
    column: Ints
    value: Floats


class Affine(NamedTuple):
    """A vector that depends on the state: `constant + slope @ parameters`.

    `parameters` are the values of the model's mutable parameters, in order.
    """

    constant: Floats
    slope: Sparse


class Matrix(NamedTuple):
    """A sparse matrix whose entries may depend on the state. They stand in column order.

    An entry multiplies the variable of its `column`. Under AC it may also multiply that of an
    `other` column, which is otherwise -1.
    """

    shape: tuple[int, int]
    row: Ints
    column: Ints
    other: Ints
    entries: Affine


@dataclass(frozen=True)
class Program:
    """A lexicographic program: minimise each row of `goals` in turn, subject to the constraints.

    Those are `matrix @ x == rhs` and `lower <= x <= upper`. The last goal is the total shed. Rows
    and columns are in MW, unless they are marked as per unit.

    `families` names the kinds of constraint that lowering found in the model, so that a screen can
    tell whether it knows them all (see `solvers.families`). A Pyomo `Constraint` gives its name, as
    in "balance", or "no balance" if a row is deactivated. A variable gives the shape of its bounds,
    as in "0 <= output <= available", where a bound is 0, inf, some other "constant", a parameter,
    or an affine function f of parameters. A change within a family does not show here: another
    coefficient or a further row in the same `Constraint`, or another factor in the same f. The
    back end checks that last for the line ratings.
    """

    families: frozenset[str]
    matrix: Matrix
    rhs: Affine
    lower: Affine
    upper: Affine
    goals: Matrix
    # The rows from `goal_rows[k]` to `goal_rows[k + 1]` only measure goal k. They come last.
    goal_rows: Ints
    # The node that each row belongs to, or -1 for a row of the policy or of no one node.
    node_of_row: Ints
    # The formula for each parameter `amount`, and the form of the policy that it belongs to.
    amounts: tuple[Amount, ...]
    form_of_amount: Ints
    # The columns of each variable by name. Those of `helper` are the policy's, and in all its rows.
    columns: dict[str, Ints]
    # The rows of each constraint by name.
    rows: dict[str, Ints]
    # The columns that count whole blocks. Only `solvers.blocks` holds them to whole numbers.
    integers: Ints
    # For each requirement of the policy, the column whose upper bound states it.
    excesses: Ints
    # The columns whose bounds are line ratings, and the line of each.
    ratings: Ints
    rated_lines: Ints
    # Where each parameter stands, by name, in a state's vector of parameters.
    parameters: dict[str, slice]
    per_unit_rows: Bools
    per_unit_columns: Bools
    # Expressions that are only shown, such as AC flows, and the rows that each name has in them.
    reports: Matrix
    report_rows: dict[str, slice]

    @property
    def constraint_rows(self) -> int:
        """The number of rows that constrain the dispatch. The rest only measure goals."""
        return int(self.goal_rows[0])
