"""The simplex tableau of a reduced program, which has rows only for the constraints that it needs.

The first variables are *independent*, such as outputs and sheds. Each of the others is a linear
function of those, such as a flow, and its bounds are a constraint. As many variables are nonbasic
as are independent, and a row of the tableau gives one basic variable in terms of them. A dependent
variable has no place in the tableau until it is found outside its bounds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrel._jit import kernel_part
from gridrel.model.states import Bools, Floats, Ints, Positions

# Stands in for a missing bound, in MW. An optimum that rests on it is not accepted.
FAR = 1e7
# The MW by which a bound may be missed, as in HiGHS.
FEASIBLE_MW = 1e-8
# Where a nonbasic variable stands. It may lie between its bounds as long as its price is zero.
LOWER, UPPER, BETWEEN = range(3)
ABSENT = -1


class Tableau(NamedTuple):
    """The tableau with the values of all variables. `size[0]` of its rows are in use."""

    # [variable]
    lower: Floats
    upper: Floats
    value: Floats
    cost: Floats
    side: NDArray[np.int8]
    # [variable] Whether a bound of it has had a price, in any goal of this state.
    priced: Bools
    # [variable] The side at which a goal has first held it in this state, or else `BETWEEN`.
    held: NDArray[np.int8]
    # [variable] Its row if it is basic, and its column if it is nonbasic, or else `ABSENT`.
    row_of: Ints
    column_of: Ints
    # [row] The basic variable.
    basic: Positions
    # [column] The nonbasic variable, and its reduced cost.
    nonbasic: Positions
    price: Floats
    # [row, column] The change of the basic variable with the nonbasic one.
    entries: Floats
    # The dependent variables that have a place, and their `gradients[k, independent variable]`.
    # Pivots leave these alone, so prices that are worked out from them carry no pivot's error.
    constraints: Positions
    gradients: Floats
    size: Ints
    # [column] Workspace.
    candidates: Positions
    work: Floats


def new_tableau(independent: int, variables: int, rows: int) -> Tableau:
    """Return a tableau with room for so many rows. It must be cleared before use."""
    return Tableau(
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        value=np.zeros(variables),
        cost=np.zeros(variables),
        side=np.zeros(variables, np.int8),
        priced=np.zeros(variables, np.bool_),
        held=np.zeros(variables, np.int8),
        row_of=np.full(variables, ABSENT),
        column_of=np.full(variables, ABSENT),
        basic=np.zeros(rows, np.uint32),
        nonbasic=np.arange(independent, dtype=np.uint32),
        price=np.zeros(independent),
        entries=np.zeros((rows, independent)),
        constraints=np.zeros(rows, np.uint32),
        gradients=np.zeros((rows, independent)),
        size=np.zeros(1, np.int64),
        candidates=np.zeros(independent, np.uint32),
        work=np.zeros(independent),
    )


@kernel_part
def clear(t: Tableau) -> None:
    """Remove all rows, which leaves the independent variables nonbasic."""
    for k in range(t.size[0]):
        t.row_of[t.basic[k]] = t.column_of[t.constraints[k]] = ABSENT
    for j in range(len(t.nonbasic)):
        t.nonbasic[j] = t.column_of[j] = j
    t.size[0] = 0


@kernel_part
def has_a_place(t: Tableau, variable: int) -> bool:
    """Return whether a variable is basic or nonbasic."""
    return bool(t.row_of[variable] != ABSENT or t.column_of[variable] != ABSENT)


@kernel_part
def excess(t: Tableau, variable: int) -> float:
    """Return the MW by which a variable lies outside its bounds, or a negative number."""
    value = t.value[variable]
    return float(max(t.lower[variable] - value, value - t.upper[variable]))


@kernel_part
def append_row(t: Tableau, variable: int) -> None:
    """Make a dependent variable basic, given its gradient in the first free row of `gradients`."""
    new, columns = t.size[0], len(t.nonbasic)
    for q in range(columns):
        t.entries[new, q] = t.gradients[new, t.nonbasic[q]] if t.nonbasic[q] < columns else 0.0
    for row in range(new):
        factor = t.gradients[new, t.basic[row]] if t.basic[row] < columns else 0.0
        if factor != 0:
            for q in range(columns):
                t.entries[new, q] += factor * t.entries[row, q]
    t.basic[new] = t.constraints[new] = variable
    t.row_of[variable], t.size[0] = new, new + 1


@kernel_part
def drop_slack_rows(t: Tableau) -> None:
    """Remove the rows of the dependent variables that are basic, whose bounds do not bind."""
    for k in range(t.size[0] - 1, -1, -1):
        variable, last = t.constraints[k], t.size[0] - 1
        row = t.row_of[variable]
        if row != ABSENT:
            for q in range(len(t.nonbasic)):
                t.entries[row, q], t.gradients[k, q] = t.entries[last, q], t.gradients[last, q]
            t.basic[row], t.constraints[k] = t.basic[last], t.constraints[last]
            t.row_of[t.basic[row]] = row
            t.row_of[variable], t.size[0] = ABSENT, last


@kernel_part
def move(t: Tableau, column: int, value: float) -> None:
    """Give a nonbasic variable this value, and let the basic ones follow."""
    change = value - t.value[t.nonbasic[column]]
    t.value[t.nonbasic[column]] = value
    for row in range(t.size[0]):
        t.value[t.basic[row]] += t.entries[row, column] * change


@kernel_part
def pivot(t: Tableau, row: int, column: int) -> None:
    """Exchange a basic and a nonbasic variable, and bring the prices up to date."""
    own, inverse, columns = t.entries[row], 1 / t.entries[row, column], len(t.nonbasic)
    for q in range(columns):
        own[q] *= -inverse
    own[column] = inverse
    for other in range(t.size[0] + 1):
        entries = t.entries[other] if other < t.size[0] else t.price
        factor = entries[column]
        if other != row and factor != 0:
            entries[column] = 0.0
            for q in range(columns):
                entries[q] += factor * own[q]
    leaving, entering = t.basic[row], t.nonbasic[column]
    t.basic[row], t.row_of[entering], t.column_of[entering] = entering, row, ABSENT
    t.nonbasic[column], t.column_of[leaving], t.row_of[leaving] = leaving, column, ABSENT


@kernel_part
def find_prices(t: Tableau, tolerance: float) -> bool:
    """Work out the reduced costs from the gradients, and return whether they can be trusted.

    The tableau only proposes a shadow price for each constraint. They are right if they leave no
    basic variable a reduced cost beyond the `tolerance`.
    """
    columns, reduced = len(t.nonbasic), t.work
    for j in range(columns):
        reduced[j] = t.cost[j]
    for k in range(t.size[0]):
        factor, column = t.cost[t.constraints[k]], t.column_of[t.constraints[k]]
        if column != ABSENT:
            through_basics = 0.0
            for row in range(t.size[0]):
                through_basics += t.cost[t.basic[row]] * t.entries[row, column]
            t.price[column], factor = factor + through_basics, -through_basics
        if factor != 0:
            for j in range(columns):
                reduced[j] += factor * t.gradients[k, j]
    trusted = True
    for j in range(columns):
        if t.column_of[j] != ABSENT:
            t.price[t.column_of[j]] = reduced[j]
        else:
            trusted &= abs(reduced[j]) <= tolerance
    return trusted
