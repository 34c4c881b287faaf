"""The optimal power flow of single states on a DC or transport network, or a copper plate."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import OUTPUT
from gridrel.model.states import Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.lp.lexicographic import LexicographicLp, OptimalFace
from gridrel.solvers.lp.pro_rata import Shares, split_pro_rata
from gridrel.solvers.network.grid import Grid, synchronous_islands
from gridrel.solvers.opf.optimiser import Curtailment, OpfProblem, Optimiser
from gridrel.solvers.opf.state_data import to_scipy
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


class LinearOptimiser(Optimiser):
    """The optimiser that meets the goals by lexicographic LP, and breaks ties pro rata."""

    def __init__(self, study: Study, program: Program, grid: Grid, typical: States) -> None:
        super().__init__(study, program, grid)
        self._outputs = program.columns[OUTPUT]
        self._units = self._outputs[: len(study.system.generators)]
        self._entries = program.matrix.entries.constant
        self._matrix = to_scipy(program.matrix, self._entries)
        self._solver = LexicographicLp(program, self._map.data(self.vectors(typical))[0])

    def curtailment(self, problem: OpfProblem) -> Curtailment | None:
        """Return the shed that meets the goals in order, or None if none was found."""
        data, demand = problem.data, problem.data.upper[self._shed]
        if self._ill_defined(problem):
            return None
        short = demand.sum() - data.upper[self._outputs].sum() > 10 * LOSS_THRESHOLD_MW
        least = None if short and self._shortcuts else self._solver.least_shed(data)
        if least is not None and least <= LOSS_THRESHOLD_MW:
            return Curtailment(np.zeros(len(demand)))  # whatever the goals, as all can be served
        return None if problem.undefined else self._by_goals(problem)

    def _by_goals(self, problem: OpfProblem) -> Curtailment | None:
        data, demand = problem.data, problem.data.upper[self._shed]
        face = self._solver.optima(data, self._solver.costs(data))
        x = self._shared(problem, face, Shares(self._shed, np.zeros(len(demand)), demand))
        return None if x is None else Curtailment(self._without_noise(x, problem))

    def serves(self, problem: OpfProblem) -> bool | None:
        """Return whether all load can be served, from the least total shed where that is clear."""
        least = None if self._ill_defined(problem) else self._solver.least_shed(problem.data)
        if least is None or LOSS_THRESHOLD_MW < least <= LOSS_THRESHOLD_MW * len(self._shed):
            return super().serves(problem)  # the threshold is one for each load
        return least <= LOSS_THRESHOLD_MW

    def least_shed_dispatch(self, problem: OpfProblem) -> Floats | None:
        face = self._solver.optima(problem.data, [self._cost(self._shed, 1.0)])
        return face.x if face else None

    def feasible(self, problem: OpfProblem) -> bool | None:
        return not self._solver.infeasible(problem.data)

    def dispatch(
        self, problem: OpfProblem, shed: Floats, least_losses: bool = False
    ) -> Floats | None:
        """Return all columns for this shed, or None if no solution was found.

        No dispatch has losses, so for `least_losses` the generators run in proportion to what they
        have available.
        """
        if self._of_dispatch.intersection(problem.undefined):
            return None
        goals, data = list(self._solver.costs(problem.data)), problem.data
        costs = self._of_stores(problem, shed)
        costs += [] if costs and shed.any() else goals
        face = self._with_shed(problem, shed, [*costs, self._cost(self._wind, -1.0)])
        available = data.upper[self._wind]
        x = self._shared(problem, face, Shares(self._wind, available, available))
        if x is None or face is None or not least_losses:
            return x
        lower, upper, units = face.lower.copy(), face.upper.copy(), self._units
        lower[self._wind] = upper[self._wind] = x[self._wind]
        shares = Shares(units, target=np.zeros(len(units)), size=data.upper[units])
        even = self._shared(problem, OptimalFace(x, lower, upper), shares)
        return x if even is None else even

    def _storage_dispatch(self, problem: OpfProblem, shed: Floats) -> Floats | None:
        face = self._with_shed(problem, shed, self._of_stores(problem, shed))
        return face.x if face else None

    def _of_stores(self, problem: OpfProblem, shed: Floats) -> list[Floats]:
        """Return the costs, in order, by which storage is operated.

        Within each objective the units take turns. In a shortage, the policy's goals come first.
        """
        if not self._has_storage_to_operate(problem):
            return []
        costs, goals = [], self._solver.costs(problem.data)
        for columns, cost in self._storage_objectives(problem):
            costs += [self._cost(columns, cost), *(self._cost(j, -1.0) for j in columns[:-1])]
        if shed.any():
            return [*goals, *costs]
        return [costs[0], *goals[self._goals_of_stores], *costs[1:]]

    def _cost(self, columns: Ints, cost: float) -> Floats:
        """Return a goal that has this cost on these columns, and none on the others."""
        costs = np.zeros(self._program.matrix.shape[1])
        costs[columns] = cost
        return costs

    def _with_shed(
        self, problem: OpfProblem, shed: Floats, costs: list[Floats]
    ) -> OptimalFace | None:
        """Return the optima of these goals with each load's shed held, or None."""
        demand = problem.data.upper[self._shed]
        for room in (0, 2 * LOSS_THRESHOLD_MW):  # the shed is known only so well
            least, most = np.maximum(0, shed - room), np.minimum(demand, shed + room)
            if face := self._solver.optima(problem.bounded(self._shed, least, most).data, costs):
                return face
        return None

    def _shared(
        self, problem: OpfProblem, face: OptimalFace | None, shares: Shares
    ) -> Floats | None:
        """Return the point of the optimal face at which the shares are split pro rata, or None."""
        if face is None or (face.lower < face.upper)[shares.columns].sum() <= 1:
            return face.x if face else None  # the total is held, so one free share is known
        if problem.data.entries is not self._entries:  # most policies leave them as they are
            self._entries = problem.data.entries
            self._matrix = to_scipy(self._program.matrix, self._entries)
        return split_pro_rata(self._matrix, face, shares, self._reference_angles(problem))

    def _reference_angles(self, problem: OpfProblem) -> Ints:
        """Return an angle's column for each synchronous island, or they could all drift."""
        if "angle" not in self._program.columns or not self._shortcuts:
            return np.zeros(0, np.int64)
        island = synchronous_islands(self._grid, problem.in_service)
        return self._program.columns["angle"][np.unique(island)]
