"""The choice of whole blocks in one state: by a knapsack with Benders cuts, or else by HiGHS."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import PolicyInfeasibility
from gridrel.model.states import Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.blocks import criteria
from gridrel.solvers.blocks.cuts import Cuts
from gridrel.solvers.blocks.knapsack import Knapsack, best_blocks
from gridrel.solvers.blocks.milp import BlockMilp
from gridrel.solvers.lp.optimiser import LinearOptimiser
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.opf.optimiser import Curtailment, OpfProblem
from gridrel.solvers.opf.state_data import LpData

_MOST_CUTS = 30


class BlockOptimiser(LinearOptimiser):
    """The linear optimiser of a study with blocks. Without `screening`, HiGHS chooses them all."""

    def __init__(
        self, study: Study, program: Program, grid: Grid, typical: States, screening: bool
    ) -> None:
        super().__init__(study, program, grid, typical)
        counts = np.array([load.blocks or 0 for load in study.system.loads])
        self._loads, self._others = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        self._counts, self._milp = counts[self._loads], BlockMilp(program, self._loads)
        self._cuts = None
        if screening and self._shortcuts and np.isin(program.goals.column, self._shed).all():
            self._cuts = Cuts(program, self._loads, self._map.data(self.vectors(typical))[0])

    def feasible(self, problem: OpfProblem) -> bool | None:
        return super().feasible(problem) and self._milp.feasible(self._anchored(problem))

    def policy_infeasibility(self, problem: OpfProblem) -> PolicyInfeasibility | None:
        found = super().policy_infeasibility(problem)
        return found and found._replace(in_blocks=bool(super().feasible(problem)))

    def in_blocks(self, problem: OpfProblem) -> Curtailment | None:
        """Return the shed in whole blocks, for a state in which `curtailment` has some.

        The loads without blocks come last, with the blocks held.
        """
        if (mw := self._best_shed(problem)) is None:
            return None
        if not len(self._others):
            return Curtailment(np.where(mw > self.threshold_mw, mw, 0.0))
        return self._by_goals(problem.bounded(self._shed[self._loads], mw, mw))

    def _best_shed(self, problem: OpfProblem) -> Floats | None:
        """Return the MW of the best blocks, or None if they were not found."""
        data = problem.data
        demand, costs = data.upper[self._shed[self._loads]], self._solver.costs(data)
        weights = costs[:, self._shed]
        if (least := self._solver.least_shed(data)) is None:
            return None
        block_mw = demand / self._counts
        steps = criteria.steps(weights[:, self._loads], block_mw, self._counts, least)
        blocks = self._by_knapsack(data, weights, steps, block_mw)
        if blocks is None:
            blocks = self._milp.best_blocks(self._anchored(problem), costs, steps, block_mw)
        if blocks is None:
            return None
        return np.where(blocks == self._counts, demand, blocks * block_mw)

    def _anchored(self, problem: OpfProblem) -> LpData:
        """Return the data with reference angles at 0. HiGHS may else call the problem unbounded."""
        return problem.bounded(self._reference_angles(problem), 0.0, 0.0).data

    def _by_knapsack(
        self, data: LpData, weights: Floats, steps: Floats, block_mw: Floats
    ) -> Ints | None:
        """Return the best blocks, or None if this method cannot show which they are.

        The best that meet some cuts are the best of all, once they leave no further cut broken.
        """
        if not (
            self._cuts and (weights >= 0).all() and self._cuts.load(data, weights[0, self._loads])
        ):
            return None
        low, high = (
            each[self._program.integers].astype(np.int64) for each in (data.lower, data.upper)
        )
        costs = np.ascontiguousarray(weights[:, self._loads] * block_mw)
        covers, needs, blocks = list[Floats](), list[float](), low
        while len(covers) <= _MOST_CUTS and (cut := self._cuts.cut(blocks * block_mw)):
            cover, need = cut[0] * block_mw, cut[1]
            if cover @ blocks >= need:
                return blocks if self._spares_the_others(data, weights, costs @ blocks) else None
            covers.append(cover)
            needs.append(need)
            found = best_blocks(
                Knapsack(low, high, np.array(covers), np.array(needs), costs, steps)
            )
            if found is None:
                break
            blocks = found
        return None

    def _spares_the_others(self, data: LpData, weights: Floats, values: Floats) -> bool:
        """Return whether first goals that come to 0 rule out any shed of a load without blocks."""
        spared = weights[np.cumsum(values) == 0][:, self._others].any(axis=0)
        return bool((spared | (data.upper[self._shed[self._others]] == 0)).all())
