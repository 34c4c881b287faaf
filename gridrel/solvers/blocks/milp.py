"""The choice of blocks as a lexicographic mixed-integer program, which HiGHS solves."""

from collections.abc import Iterator

import highspy
import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import SHED
from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.blocks.criteria import end_of_step
from gridrel.solvers.lp.lexicographic import HighsModel, new_highs, solved
from gridrel.solvers.opf.state_data import LpData

# The limit of effort for one goal. Unlike a time, it gives the same answer on every machine.
MOST_NODES = 20_000
_OPTIONS = {
    "presolve": "on",
    "solver": "choose",
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    # These take most of the time of a small problem.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# A goal that weighs more than blocks is held within so many MW at its smallest weight.
_SLACK_MW = 1e-6
_GAP = 1e-7
# The names of several loads make one objective, with weights up to this.
_LARGEST_WEIGHT = 100_000


class BlockMilp:
    """The solver of a program with its integer columns, which are the blocks of `loads`."""

    def __init__(self, program: Program, loads: Ints) -> None:
        self._model, self._highs = HighsModel(program, program.matrix.shape[0]), new_highs()
        self._integers, self._loads = program.integers.astype(np.int32), loads
        self._shed = program.columns[SHED]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def feasible(self, data: LpData) -> bool | None:
        """Return whether any blocks meet the constraints, or None if that was not found out."""
        if self._load(data) and solved(self._highs):
            return True
        return False if self._is_infeasible() else None

    def best_blocks(self, data: LpData, costs: Floats, steps: Floats, mw: Floats) -> Ints | None:
        """Return the blocks that meet the goals in order and then go by name, or else None.

        `costs[goal, column]` and `steps` are the goals', and `mw` is the size of each load's block.
        """
        highs, x, free = self._highs, None, data.lower < data.upper
        if not self._load(data):
            return None
        for cost, step in zip(costs, steps, strict=True):
            if not len(columns := np.flatnonzero((cost != 0) & free).astype(np.int32)):
                continue
            unit = np.abs(cost[columns]).min()
            cost, row = np.where(free, cost / unit, 0.0), highs.getNumRow()
            highs.addRow(-np.inf, np.inf, len(columns), columns, cost[columns])
            in_steps = np.isin(columns, self._shed[self._loads]).all()
            x = (
                self._lowest_step(cost, step / unit, row, x, mw)
                if in_steps
                else self._minimum(cost, x)
            )
            if x is None:
                return None
            value = float(cost @ x)
            if np.isin(columns, self._shed).all() and cost.min() >= 0 and value < _SLACK_MW:
                free[columns], none = False, np.zeros(len(columns))
                highs.changeColsBounds(len(columns), columns, none, none)
            cap = (
                end_of_step(value, *step / unit)
                if in_steps
                else value + _SLACK_MW + 1e-10 * abs(value)
            )
            highs.changeRowBounds(row, -np.inf, cap)
        for group, cost in self._by_name(data, free[self._shed[self._loads]]):
            if (x := self._minimum(cost, x)) is None:
                return None
            highs.changeColsBounds(len(group), group, x[group], x[group])
        return None if x is None else x[self._integers].astype(np.int64)

    def _lowest_step(
        self, cost: Floats, step: Floats, row: int, start: Floats | None, mw: Floats
    ) -> Floats | None:
        """Return all columns in the lowest step of a cost, which is also that `row`, or None."""
        x = self._minimum(cost, start, gap=step[0])
        while x is not None:
            x[self._shed[self._loads]] = x[self._integers] * mw
            below = end_of_step(float(cost @ x), *step) - step[0]
            if self._highs.getInfo().mip_dual_bound >= below:
                break
            self._highs.changeRowBounds(row, -np.inf, below)
            if (better := self._minimum(cost, None, gap=step[0])) is None:
                return x if self._is_infeasible() else None
            if cost @ better >= cost @ x - _GAP:  # it is on the very edge, within the tolerance
                break
            x = better
        return x

    def _is_infeasible(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    def _by_name(self, data: LpData, free: Bools) -> Iterator[tuple[Ints, Floats]]:
        """Yield groups of columns with costs under which the first sheds most, then the next."""
        left = self._integers[free].tolist()
        while left:
            cost, group = np.zeros(len(data.lower)), list[int]()
            while left and -cost.min() * (data.upper[left[0]] + 1) <= _LARGEST_WEIGHT:
                cost *= data.upper[left[0]] + 1
                cost[left[0]] = -1
                group.append(left.pop(0))
            yield np.array(group, np.int32), cost

    def _load(self, data: LpData) -> bool:
        highs, integers = self._highs, self._integers
        highs.setOptionValue("mip_max_nodes", MOST_NODES)
        loaded = self._model.load(highs, data, np.zeros(len(data.lower)))
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        return loaded

    def _minimum(self, cost: Floats, start: Floats | None, gap: float = _GAP) -> Floats | None:
        """Return all columns at the least cost, or None. `start` is known to be feasible."""
        highs, every = self._highs, np.arange(len(cost), dtype=np.int32)
        highs.setOptionValue("mip_abs_gap", gap)
        highs.changeColsCost(len(every), every, cost)
        if start is not None:
            highs.setSolution(len(every), every, start)
        if not solved(highs):
            return None
        x = np.array(highs.getSolution().col_value)
        x[self._integers] = np.rint(x[self._integers])
        return x
