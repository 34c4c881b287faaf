"""The bounded dual simplex method, which brings in constraints as they are violated.

Every variable has two bounds, so any basis is dual feasible once each nonbasic variable stands at
the bound that its price asks for. The basis of the last goal or the last hour is therefore a start.
"""

from gridrel._jit import kernel_part
from gridrel.solvers.reduced.constraints import ReducedLp, bring_in_violated, evaluate
from gridrel.solvers.reduced.tableau import (
    BETWEEN,
    FAR,
    FEASIBLE_MW,
    LOWER,
    UPPER,
    Tableau,
    excess,
    find_prices,
    move,
    pivot,
)

OPTIMAL, INFEASIBLE, FAILED = range(3)
# A price within this of zero is zero, for costs of at most 1.
ZERO_PRICE = 2e-9
# Most prices are zero, which would let the method go round in circles. So it takes those as
# slightly more. The next round works out the true prices again.
_PERTURBATION = 1e-10
_SMALLEST_PIVOT, _SMALLEST_FREE_PIVOT = 1e-9, 1e-7
_ROUNDING = 1e-14
_SPARE_ROUNDS = 30


@kernel_part
def minimise(lp: ReducedLp, evaluated: bool, tolerance: float) -> int:
    """Minimise the tableau's costs. `evaluated` says that the dependent values are up to date.

    The answer is `OPTIMAL` only after a round that changes nothing. In that round, a power flow has
    shown every variable within its bounds, and the prices have the right signs to the `tolerance`.
    """
    t = lp.tableau
    for _ in range(len(t.basic) + _SPARE_ROUNDS):
        if not evaluated:
            evaluate(lp)
        if not find_prices(t, tolerance):
            return FAILED
        moved = _move_to_bounds(t, tolerance)
        if not (moved or evaluated) and bring_in_violated(lp) < 0:
            return FAILED
        pivots = _restore_bounds(t)
        if pivots < 0:
            return -pivots
        if not (moved or pivots):
            return OPTIMAL
        evaluated = False
    return FAILED


@kernel_part
def _move_to_bounds(t: Tableau, tolerance: float) -> bool:
    """Put each nonbasic variable where its price asks, and return whether any had to move."""
    moved = False
    for q, variable in enumerate(t.nonbasic):
        if abs(t.price[q]) > tolerance:
            t.side[variable] = LOWER if t.price[q] > 0 else UPPER
        side, value = t.side[variable], t.value[variable]
        low, high = t.lower[variable], t.upper[variable]
        wanted = low if side == LOWER else high if side == UPPER else min(max(value, low), high)
        if abs(wanted - value) > FEASIBLE_MW:
            move(t, q, wanted)
            moved = True
        elif variable >= len(t.nonbasic):  # its own equation is met closely enough
            t.value[variable] = wanted
    return moved


@kernel_part
def _restore_bounds(t: Tableau) -> int:
    """Pivot until every basic variable is within its bounds, and return the number of pivots.

    Return minus `INFEASIBLE` or minus `FAILED` if that cannot be done.
    """
    for pivots in range(100 + 2 * len(t.nonbasic)):
        row, worst = -1, FEASIBLE_MW
        for each in range(t.size[0]):
            if excess(t, t.basic[each]) > worst:
                row, worst = each, excess(t, t.basic[each])
        if row < 0:
            return pivots
        if not pivots:
            _perturb(t)
        leaving = t.basic[row]
        rises = t.value[leaving] < t.lower[leaving]
        column = _ratio_test(t, row, 1.0 if rises else -1.0, worst)
        if column < 0:
            return -INFEASIBLE
        t.side[leaving] = LOWER if rises else UPPER
        bound = t.lower[leaving] if rises else t.upper[leaving]
        step = (bound - t.value[leaving]) / t.entries[row, column]
        move(t, column, t.value[t.nonbasic[column]] + step)
        t.value[leaving] = bound
        pivot(t, row, column)
    return -FAILED


@kernel_part
def _perturb(t: Tableau) -> None:
    """Give each variable at a bound at least a tiny price, with the sign that keeps it there."""
    for q, variable in enumerate(t.nonbasic):
        least, side = _PERTURBATION * (1 + variable * 40503 % 1024 / 1024), t.side[variable]
        if side == LOWER:
            t.price[q] = max(t.price[q], least)
        else:
            t.price[q] = min(t.price[q], -least) if side == UPPER else 0.0


@kernel_part
def _ratio_test(t: Tableau, row: int, sign: float, needed: float) -> int:
    """Return the column that enters when a basic variable must move by `sign` times `needed`.

    The variables that would do it more cheaply, but not in full, go to their other bound on the
    way. Return -1 if all together cannot do it.
    """
    count, ratios = 0, t.work
    enough = FEASIBLE_MW + _ROUNDING * needed  # a way back from `FAR` loses digits
    for q, variable in enumerate(t.nonbasic):
        effect = sign * t.entries[row, q]
        room = (t.upper[variable] if effect > 0 else t.lower[variable]) - t.value[variable]
        if abs(effect) > _SMALLEST_PIVOT and room * effect > 0:
            price = t.price[q] if effect > 0 else -t.price[q]
            ratio = (max(0.0, price) + _PERTURBATION / 100) / abs(effect)
            if t.side[variable] == BETWEEN and abs(room) > FAR / 2:  # a free variable goes first
                if abs(effect) < _SMALLEST_FREE_PIVOT:
                    continue
                ratio = -abs(effect)
            t.candidates[count], ratios[count] = q, ratio
            count += 1
    while count:
        best = 0
        for k in range(1, count):
            if ratios[k] < ratios[best]:
                best = k
        q = t.candidates[best]
        variable, effect = t.nonbasic[q], sign * t.entries[row, q]
        bound = t.upper[variable] if effect > 0 else t.lower[variable]
        needed -= effect * (bound - t.value[variable])
        if needed <= enough:
            return int(q)
        move(t, q, bound)
        t.side[variable], count = UPPER if effect > 0 else LOWER, count - 1
        t.candidates[best], ratios[best] = t.candidates[count], ratios[count]
    return -1
