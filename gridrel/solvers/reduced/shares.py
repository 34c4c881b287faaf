"""The pro-rata split in reduced form: the least Σ (x - target)²/size among the optima of the goals.

This is an active-set method that starts from the last goal's optimum. Only variables in that sum
ever move as nonbasic ones, so each step solves a positive definite system, with a row for each
basic variable in the sum.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, shared_part
from gridrel.model.states import Floats, Ints, Positions
from gridrel.solvers.reduced.constraints import ReducedLp, bring_in_violated, evaluate
from gridrel.solvers.reduced.tableau import (
    BETWEEN,
    FEASIBLE_MW,
    LOWER,
    UPPER,
    Tableau,
    excess,
    find_prices,
    pivot,
)

# Prices here are shares of a demand, so this leaves a shed right to about ten digits.
_ZERO_PRICE, TRUSTED_PRICE = 1e-10, 1e-8
_AT_BOUND_MW = 1e-9
_SMALLEST_PIVOT = 1e-7


class Shares(NamedTuple):
    """The workspace of the split."""

    # [variable] Its size is 0 unless it is in the sum and free to move.
    size: Floats
    target: Floats
    start: Floats
    step: Floats
    # The columns that move, and the rows whose basic variables are in the sum.
    moving: Positions
    rows: Ints
    # The equations for the prices of those rows, with their right-hand side last.
    equations: Floats


def new_shares(t: Tableau) -> Shares:
    rows = len(t.basic)
    by_variable, moving = np.zeros((4, len(t.value))), np.zeros_like(t.nonbasic)
    return Shares._make(
        [*by_variable, moving, np.zeros(rows, np.int64), np.zeros((rows, rows + 1))]
    )


@shared_part
def split(lp: ReducedLp, shares: Shares, variables: Positions, of_unused: bool) -> bool:
    """Split the total of these variables pro rata, and return whether the checks were passed.

    Each has its upper bound as its size. With `of_unused`, it is what they leave that is shared.
    """
    t = lp.tableau
    for variable in range(len(t.value)):
        shares.size[variable], shares.start[variable] = 0.0, t.value[variable]
    for variable in variables:
        if t.lower[variable] < t.upper[variable]:
            shares.size[variable] = lp.form.upper[variable]
            shares.target[variable] = lp.form.upper[variable] if of_unused else 0.0
    while True:
        steps = _descend(t, shares, variables)
        if steps <= 0:
            passed = steps == 0
            break
        evaluate(lp)
        violated = bring_in_violated(lp)
        if violated <= 0:
            passed = violated == 0
            for variable in range(len(t.value)):
                passed &= excess(t, variable) <= FEASIBLE_MW
            break
        for variable in range(len(t.value)):  # begin again, now with those constraints
            t.value[variable] = shares.start[variable]
    for variable in variables:
        t.cost[variable] = 0.0
    for q, variable in enumerate(t.nonbasic):
        t.priced[variable] |= abs(t.price[q]) > TRUSTED_PRICE
        low, high = t.value[variable] - t.lower[variable], t.upper[variable] - t.value[variable]
        if max(low, high) > FEASIBLE_MW:
            at = LOWER if low <= FEASIBLE_MW else UPPER
            t.side[variable] = at if min(low, high) <= FEASIBLE_MW else BETWEEN
    return passed


@kernel_part
def _descend(t: Tableau, shares: Shares, variables: Positions) -> int:
    """Find the optimum within the tableau's rows. Return the steps taken, or -1 if that fails."""
    moving, settled = 0, True
    for steps in range(50 + 4 * len(t.nonbasic)):
        if settled:
            for variable in variables:
                if shares.size[variable]:
                    gap = t.value[variable] - shares.target[variable]
                    t.cost[variable] = gap / shares.size[variable]
            if not find_prices(t, TRUSTED_PRICE):
                return -1
            moving = _release(t, shares)
            if not moving:
                return steps
        _newton_step(t, shares, moving)
        blocking = _advance(t, shares, moving)
        settled = blocking < 0
        if not settled:
            row = t.row_of[blocking]
            if row >= 0:
                pivot(t, row, _largest_entry(t, shares, row, moving))
            for k in range(moving):
                if shares.moving[k] == t.column_of[blocking]:
                    shares.moving[k] = shares.moving[moving - 1]
            moving -= 1
            settled = moving == 0
    return -1


@kernel_part
def _release(t: Tableau, shares: Shares) -> int:
    """List the columns that are to move, and count them. There are none at the optimum.

    A variable that is not in the sum moves as a basic one, in the place of one that is.
    """
    moving, improves, other, best = 0, False, -1, _ZERO_PRICE
    for q, variable in enumerate(t.nonbasic):
        low, high = t.value[variable] - t.lower[variable], t.upper[variable] - t.value[variable]
        gain = abs(t.price[q]) if (low if t.price[q] > 0 else high) > _AT_BOUND_MW else 0.0
        if shares.size[variable]:
            improves |= gain > _ZERO_PRICE
            if gain > _ZERO_PRICE or min(low, high) > _AT_BOUND_MW:
                shares.moving[moving] = q
                moving += 1
        elif gain > best:
            other, best = q, gain
    if improves:
        return moving
    row, largest = -1, _SMALLEST_PIVOT
    for each in range(t.size[0] if other >= 0 else 0):
        if shares.size[t.basic[each]] and abs(t.entries[each, other]) > largest:
            row, largest = each, abs(t.entries[each, other])
    if row < 0:
        return 0
    pivot(t, row, other)
    shares.moving[moving] = other
    return moving + 1


@kernel_part
def _newton_step(t: Tableau, shares: Shares, moving: int) -> None:
    """Find the `step` of the moving and the basic variables to the optimum, if no bound is met."""
    size, target, step, equations = shares.size, shares.target, shares.step, shares.equations
    count = set_up_equations(t, shares, moving)
    for i in range(count):
        own, basic = t.entries[shares.rows[i]], t.basic[shares.rows[i]]
        total = t.value[basic] - target[basic]
        for q in shares.moving[:moving]:
            total += own[q] * (target[t.nonbasic[q]] - t.value[t.nonbasic[q]])
        equations[i, count] = total
    solve_symmetric(equations, count)
    for q in shares.moving[:moving]:
        variable, price = t.nonbasic[q], 0.0
        for i in range(count):
            price += t.entries[shares.rows[i], q] * equations[i, count]
        step[variable] = target[variable] - t.value[variable] - size[variable] * price
    for row in range(t.size[0]):
        total = 0.0
        for q in shares.moving[:moving]:
            total += t.entries[row, q] * step[t.nonbasic[q]]
        step[t.basic[row]] = total


@kernel_part
def set_up_equations(t: Tableau, shares: Shares, moving: int) -> int:
    """List the `rows` in the sum and count them, and fill in the left side of their equations."""
    size, count = shares.size, 0
    for row in range(t.size[0]):
        if size[t.basic[row]]:
            shares.rows[count] = row
            count += 1
    for i in range(count):
        own, basic = t.entries[shares.rows[i]], t.basic[shares.rows[i]]
        for j in range(i, count):
            other, total = t.entries[shares.rows[j]], size[basic] if i == j else 0.0
            for q in shares.moving[:moving]:
                total += own[q] * other[q] * size[t.nonbasic[q]]
            shares.equations[i, j] = total
    return count


@kernel_part
def solve_symmetric(equations: Floats, count: int) -> None:
    """Solve positive definite equations from their upper triangle, into their right-hand side."""
    for i in range(count):
        for j in range(i + 1, count):
            factor = equations[i, j] / equations[i, i]
            for k in range(j, count + 1):
                equations[j, k] -= factor * equations[i, k]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            equations[i, count] -= equations[i, j] * equations[j, count]
        equations[i, count] /= equations[i, i]


@kernel_part
def _advance(t: Tableau, shares: Shares, moving: int) -> int:
    """Take as much of the step as the bounds allow. Return the variable that stops it, or -1."""
    length, blocking = 1.0, -1
    for taking in range(2):
        for k in range(moving + t.size[0]):
            variable = t.nonbasic[shares.moving[k]] if k < moving else t.basic[k - moving]
            step, value = shares.step[variable], t.value[variable]
            room = t.upper[variable] - value if step > 0 else value - t.lower[variable]
            if taking:
                t.value[variable] += length * step
            elif length * abs(step) > max(0.0, room) + _AT_BOUND_MW:
                length, blocking = max(0.0, room) / abs(step), variable
    return blocking


@kernel_part
def _largest_entry(t: Tableau, shares: Shares, row: int, moving: int) -> int:
    """Return the moving column that has the largest entry in a row."""
    best = shares.moving[0]
    for q in shares.moving[:moving]:
        if abs(t.entries[row, q]) > abs(t.entries[row, best]):
            best = q
    return int(best)
