"""The linear goals of a compiled model, met in order with HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.states import Floats
from gridrel.solvers.limits import Limits, to_scipy

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
# A goal is held by fixing each variable whose reduced cost exceeds this. Holding it as a row with
# some slack would let later goals buy phantom shed with that slack.
_HELD = 1e-5
# Costs are scaled to at most 1, unless two of them would then lie closer than this.
_SMALLEST_GAP = 1e-3


class Face(NamedTuple):
    """All the optima: the feasible points within these bounds. `x` is one of them."""

    x: Floats
    lower: Floats
    upper: Floats


class LinearSolver:
    def __init__(self, program: Program, typical: Limits) -> None:
        self._rows, self._columns = (np.arange(n, dtype=np.int32) for n in program.matrix.shape)
        self._costs = [_scaled(goal) for goal in program.goals]
        self._warm = _load(program, program.goals[-1], typical)
        self._fresh = _load(program, self._costs[0], typical)
        self._start = self._fresh.getBasis() if _solved(self._fresh) else None

    def least_shed(self, limits: Limits) -> float | None:
        """The least total shed, from the basis of the state before."""
        self._set(self._warm, limits)
        if _solved(self._warm):
            return float(self._warm.getObjectiveValue())
        self._warm.clearSolver()
        return None

    def optima(self, limits: Limits) -> Face | None:
        """Meet the goals in order.

        This starts from the same basis every time, so that not even the last digit depends on
        which states a worker met before.
        """
        highs, columns = self._fresh, self._columns
        highs.clearSolver()
        self._set(highs, limits)
        if self._start is not None:
            highs.setBasis(self._start)
        lower, upper = limits.lower, limits.upper
        for cost in self._costs:
            highs.changeColsCost(len(columns), columns, cost)
            if not (_solved(highs) or _solved_afresh(highs)):
                return None
            solution = highs.getSolution()
            x, held = np.array(solution.col_value), np.abs(solution.col_dual) > _HELD
            lower, upper = np.where(held, x, lower), np.where(held, x, upper)
            highs.changeColsBounds(len(columns), columns, lower, upper)
        return Face(x, lower, upper)

    def _set(self, highs: Any, limits: Limits) -> None:
        highs.changeColsBounds(len(self._columns), self._columns, limits.lower, limits.upper)
        highs.changeRowsBounds(len(self._rows), self._rows, limits.rhs, limits.rhs)


def _scaled(cost: Floats) -> Floats:
    gap = np.diff(np.unique(np.append(cost, 0))).min()
    return cost * float(max(1 / np.abs(cost).max(), _SMALLEST_GAP / gap))


def _load(program: Program, cost: Floats, limits: Limits) -> Any:
    lp, matrix = highspy.HighsLp(), to_scipy(program.matrix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, limits.lower, limits.upper
    lp.row_lower_ = lp.row_upper_ = limits.rhs
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the compiled model")
    return highs


def _solved(highs: Any) -> bool:
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _solved_afresh(highs: Any) -> bool:
    highs.clearSolver()
    highs.setOptionValue("presolve", "on")
    solved = _solved(highs)
    highs.setOptionValue("presolve", "off")
    return solved
