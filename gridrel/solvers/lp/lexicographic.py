"""Lexicographic linear programming with HiGHS: the goals of a compiled model, met in order."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import RESOLUTION
from gridrel.model.states import Floats
from gridrel.solvers.opf.state_data import LpData
from gridrel.solvers.tolerances import HELD_PRICE, SMALLEST_GAP

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,  # the simplex method uses no more, and each worker would start a pool
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
_KEPT_COSTS = 16


class OptimalFace(NamedTuple):
    """The set of all optima: the feasible points within these bounds. `x` is one of them."""

    x: Floats
    lower: Floats
    upper: Floats


class LexicographicLp:
    """The simplex solver of one program, whose starting basis is that of a `typical` state."""

    def __init__(self, program: Program, typical: LpData) -> None:
        self._goals, matrix = program.goals, program.matrix
        self._rows = np.arange(program.constraint_rows, dtype=np.int32)
        self._columns = np.arange(matrix.shape[1], dtype=np.int32)
        self._whole = HighsModel(program, matrix.shape[0])
        self._binding = HighsModel(program, program.constraint_rows)
        helping = np.isin(matrix.column, program.columns["helper"])
        self._weights = np.flatnonzero(np.isin(matrix.row, matrix.row[helping]) & ~helping)
        self._weight_row = matrix.row[self._weights]
        varying = np.unique(matrix.entries.slope.row)
        self._varying = [
            (int(matrix.row[k]), int(matrix.column[k]), int(k))
            for k in varying[matrix.row[varying] < program.constraint_rows]
        ]
        self._warm, self._fresh = new_highs(), new_highs()
        # Most policies have the same costs in every state.
        self._scaled = lru_cache(_KEPT_COSTS)(lambda cost, gap: _scaled(np.frombuffer(cost), gap))
        costs = self.costs(typical)
        if not self._binding.load(self._warm, typical, costs[-1]):
            raise RuntimeError("HiGHS refused the compiled model")
        loaded = self._whole.load(self._fresh, typical, _scaled(costs[0], 1.0))
        self._start = self._fresh.getBasis() if loaded and solved(self._fresh) else None

    def costs(self, data: LpData) -> Floats:
        """Return the dense `costs[goal, column]` in one state."""
        costs = np.zeros(self._goals.shape)
        costs[self._goals.row, self._goals.column] = data.costs
        return costs

    def least_shed(self, data: LpData) -> float | None:
        """Return the least total shed in MW, or None. It starts from the last state's basis."""
        highs, rhs = self._warm, data.rhs[: len(self._rows)]
        highs.changeColsBounds(len(self._columns), self._columns, data.lower, data.upper)
        highs.changeRowsBounds(len(self._rows), self._rows, rhs, rhs)
        for row, column, k in self._varying:
            highs.changeCoeff(row, column, data.entries[k])
        if solved(highs):
            return float(highs.getObjectiveValue())
        highs.clearSolver()
        return None

    def optima(self, data: LpData, costs: Sequence[Floats] | Floats) -> OptimalFace | None:
        """Minimise these costs in order, and return the optima of the last, or None if one fails.

        This starts from the same basis every time, so that not even the last digit depends on which
        states a worker met before.
        """
        highs, columns = self._fresh, self._columns
        if not self._whole.load(highs, data, costs[0]):
            return None
        if self._start is not None:
            highs.setBasis(self._start)
        gap = self._gap_within_rows(data)
        x, lower, upper = None, data.lower, data.upper
        for k, cost in enumerate(costs, start=1):
            if not cost[lower < upper].any() and (x is not None or k < len(costs)):
                continue  # nothing is left to choose
            highs.changeColsCost(len(columns), columns, self._scaled(cost.tobytes(), gap))
            if not (solved(highs) or _solved_afresh(highs)):
                return None
            solution = highs.getSolution()
            x, held = np.array(solution.col_value), np.abs(solution.col_dual) > HELD_PRICE
            lower, upper = np.where(held, x, lower), np.where(held, x, upper)
            if k < len(costs):
                highs.changeColsBounds(len(columns), columns, lower, upper)
        return None if x is None else OptimalFace(x, lower, upper)

    def _gap_within_rows(self, data: LpData) -> float:
        """Return the least difference of two weights in a row of the policy.

        The largest weight in such a row is 1.
        """
        if not len(self._weights):
            return 1.0
        weights, row = np.abs(data.entries[self._weights]), self._weight_row
        order = np.lexsort((weights, row))
        gaps = np.append(np.diff(weights[order])[np.diff(row[order]) == 0], weights)
        return float(gaps[gaps > RESOLUTION].min(initial=1.0))

    def infeasible(self, data: LpData) -> bool:
        """Return True only if HiGHS shows that there is no solution."""
        highs = self._fresh
        if not self._binding.load(highs, data, np.zeros(len(self._columns))):
            return False
        highs.run()
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


class HighsModel:
    """The first `rows` of a program, as HiGHS takes them."""

    def __init__(self, program: Program, rows: int) -> None:
        matrix = program.matrix
        self._kept = matrix.row < rows
        self._lp = lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = rows, matrix.shape[1]
        columns = np.arange(matrix.shape[1] + 1)
        lp.a_matrix_.start_ = np.searchsorted(matrix.column[self._kept], columns)
        lp.a_matrix_.index_ = matrix.row[self._kept]

    def load(self, highs: Any, data: LpData, cost: Floats) -> bool:
        """Pass the model in this state to HiGHS, and return whether it was accepted."""
        lp = self._lp
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, data.lower, data.upper
        lp.row_lower_ = lp.row_upper_ = data.rhs[: lp.num_row_]
        lp.a_matrix_.value_ = data.entries[self._kept]
        return bool(highs.passModel(lp) != highspy.HighsStatus.kError)


def _scaled(cost: Floats, gap_within_rows: float) -> Floats:
    """Scale a goal's costs so that HiGHS can tell the two closest apart.

    A cost reaches a decision through the rows of the policy too, and shrinks on the way.
    """
    largest = np.abs(cost).max()
    if not largest:
        return cost
    gaps = np.diff(np.unique(np.append(cost, 0))) / largest
    gap = max(RESOLUTION, gaps[gaps > RESOLUTION].min() * gap_within_rows)
    return cost * float(max(1, SMALLEST_GAP / gap) / largest)


class _Highs(highspy.Highs):  # type: ignore[misc]
    """A HiGHS instance that can live beside the user's own."""

    def run(self) -> Any:
        """Solve, within the pool of threads that the user's own models may have started.

        HiGHS shares one pool between models, and does not begin on one that asks for another size.
        """
        status = super().run()
        failed = status == highspy.HighsStatus.kError
        if failed and self.getModelStatus() == highspy.HighsModelStatus.kNotset:
            self.setOptionValue("threads", 0)
            return super().run()
        return status


def new_highs() -> Any:
    highs = _Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    return highs


def solved(highs: Any) -> bool:
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _solved_afresh(highs: Any) -> bool:
    """Solve again without a basis and with presolve, and return whether that succeeded."""
    highs.clearSolver()
    highs.setOptionValue("presolve", "on")
    succeeded = solved(highs)
    highs.setOptionValue("presolve", "off")
    return succeeded
