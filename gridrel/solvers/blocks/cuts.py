"""Benders cuts on the shed, from the least further shed that some blocks leave."""

import numpy as np

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model.policy import SHED
from gridrel.model.states import Floats, Ints
from gridrel.solvers.lp.lexicographic import HighsModel, new_highs, solved
from gridrel.solvers.opf.state_data import LpData

# The LP's error in a total shed, by which a cut is eased.
_ERROR_MW = 1e-8
_MOST_SPREAD = 1000


class Cuts:
    """The linear program of the least costly shed, in which only these `loads` can be shed."""

    def __init__(self, program: Program, loads: Ints, typical: LpData) -> None:
        self._model, self._highs = HighsModel(program, program.constraint_rows), new_highs()
        self._integers, every = program.integers, program.columns[SHED]
        self._own, self._others = every[loads].astype(np.int32), np.delete(every, loads)
        self._start, self._demand, self._weights = None, np.zeros(len(loads)), np.ones(len(loads))
        if self.load(typical, self._weights) and solved(self._highs):
            self._start = self._highs.getBasis()

    def load(self, data: LpData, weights: Floats) -> bool:
        """Take up a state. Each starts from the same basis, so no cut depends on those before.

        The `weights` of the first goal give the tightest cuts, but all must count for something.
        """
        lower, upper, cost = data.lower.copy(), data.upper.copy(), np.zeros(len(data.lower))
        lower[self._integers], upper[self._integers] = -UNLIMITED, UNLIMITED
        upper[self._others], self._demand = 0.0, upper[self._own]
        usable = 0 < weights.max() <= _MOST_SPREAD * weights.min()
        self._weights = cost[self._own] = (
            weights / weights.min() if usable else np.ones(len(weights))
        )
        loaded = self._model.load(self._highs, data._replace(lower=lower, upper=upper), cost)
        if loaded and self._start is not None:
            self._highs.setBasis(self._start)
        return loaded

    def cut(self, shed_mw: Floats) -> tuple[Floats, float] | None:
        """Return weights w and a need b with w·x ≥ b for every feasible shed x, or else None.

        Let x* be the shed of at least `shed_mw` with the least cost c, and d its reduced costs. Any
        feasible x then has c·x ≥ c·x* + d·(x - x*), which `shed_mw` breaks unless it is feasible.
        """
        highs, own = self._highs, self._own
        highs.changeColsBounds(len(own), own, np.minimum(shed_mw, self._demand), self._demand)
        if not solved(highs):
            return None
        solution = highs.getSolution()
        x, prices = np.array(solution.col_value)[own], np.array(solution.col_dual)[own]
        weights = np.where(np.abs(self._weights - prices) > 1e-12, self._weights - prices, 0.0)
        return weights, float(weights @ x - _ERROR_MW)
