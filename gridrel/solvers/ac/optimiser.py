"""The optimal power flow of single states on an AC network."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import AVAILABLE, FLOW, OUTPUT, SHED_PARTS, Reading
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.ac.lexicographic import Goal, LexicographicNlp
from gridrel.solvers.ac.multistart import Failure, minimise
from gridrel.solvers.ac.parameters import AcParameters
from gridrel.solvers.ac.qcqp import Objective, Scaling
from gridrel.solvers.ac.sensitivity import bound_slopes
from gridrel.solvers.ac.starts import Starts
from gridrel.solvers.network.grid import Grid, synchronous_islands
from gridrel.solvers.opf.optimiser import Curtailment, OpfProblem, Optimiser
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW

# A shed up to this share of the typical bus load is the solver's noise.
_THRESHOLD = 1e-6
# A shed of more than so many thresholds is no noise, even if the goal gives it little weight.
_CLEAR = 1000
# Each storage unit counts this much more than the one before it, which outweighs their losses.
_NEXT_IN_TURN = 0.25


class Gradients(NamedTuple):
    """A state's `shed[load]`, and `slopes[sum, parameter]` for the parameters that are `known`."""

    shed: Floats
    slopes: Floats
    known: Bools


class AcOptimiser(Optimiser):
    """The optimiser that meets the goals by lexicographic nonlinear programming with Ipopt."""

    def __init__(self, study: Study, program: Program, grid: Grid) -> None:
        super().__init__(study, program, grid)
        self._typical_mw = study.typical_mw
        self.threshold_mw = max(LOSS_THRESHOLD_MW, _THRESHOLD * self._typical_mw)
        self.scaling, self.starts = Scaling(program, self._typical_mw), Starts(study, program, grid)
        self._near = 100 * _THRESHOLD * self.scaling.column
        self.parameters = AcParameters(study, program, grid, pooling=self._shortcuts)
        others = (program.columns[name] for name in ("helper", "drawdown", "overflow_used"))
        self._decisions = np.concatenate([self.sheds, *others, self._discharge, self._charge])
        forms = study.policy.forms if linear_forms.uses(study.policy.forms, AVAILABLE) else ()
        self._readings = sorted(
            {p for p in linear_forms.subexpressions(forms) if isinstance(p, Reading)}
        )
        self._beyond_shed = [
            linear_forms.uses([goal.value], OUTPUT, FLOW, *SHED_PARTS)
            for goal in study.policy.goals
        ]

    def _of_network(self, states: States) -> dict[str, Floats | Ints | Bools]:
        return super()._of_network(states) | self.parameters.of(states)

    def vectors(self, states: States) -> Floats:
        """Return `[state, parameter]`, followed by the policy's readings if it reads availability.

        A collapse changes what is available, and the policy's amounts are then worked out again.
        """
        readings = self._inputs.read(states).amounts(self._readings)
        return np.hstack([super().vectors(states), readings])

    def network_vectors(self, states: States) -> Floats:
        """Return `[state, parameter]` with zeros for the policy's amounts."""
        amounts = np.zeros((len(states.hour), len(self._program.amounts)))
        return self._joined(self._of_network(states) | {"amount": amounts})

    def curtailment(self, problem: OpfProblem) -> Curtailment | None:
        return self._curtailment(problem, by_policy=True)

    def least_shed(self, problem: OpfProblem) -> Curtailment | None:
        """Return some curtailment with the least total shed, whatever the goals."""
        return self._curtailment(problem, by_policy=False)

    def _curtailment(self, problem: OpfProblem, by_policy: bool) -> Curtailment | None:
        left, done = self._solve_standing(problem, by_policy)
        if isinstance(done, Failure):
            return None
        program, grid, x = self._program, self._grid, self._in_mw(done)
        shed, demand = self._without_noise(x, problem), problem.data.upper[self._shed]
        sent = np.bincount(grid.source_node, x[program.columns[OUTPUT]], grid.nodes)
        sent = sent - np.bincount(grid.load_node, demand - x[self._shed], grid.nodes)
        sent -= np.bincount(self.parameters.store_node, x[self._charge], grid.nodes)
        ratings = program.ratings[left.in_service[program.rated_lines]]
        congested = bool(self.at_limit(left, x)[:, ratings].any())
        collapsed, proven = left is not problem, done.proven or not shed.any()
        return Curtailment(shed, sent.astype(float), congested, collapsed, proven)

    def gradients(self, problem: OpfProblem, weights: Floats) -> Gradients | None:
        """Return the slopes of the sums `weights[sum, load]` of the sheds, or None if unknown.

        Those with the power available are known from the KKT conditions. That with a rating is
        known only where it is 0, since lines in parallel share their multipliers.
        """
        program, places = self._program, self._program.parameters
        left, done = self._solve_standing(problem, by_policy=True)
        if left is not problem or isinstance(done, Failure):
            return None
        if not (found := bound_slopes(done, self._shed, weights)):
            return None
        x, outputs = self._in_mw(done), program.columns[OUTPUT]
        slopes, known = (
            np.zeros((len(weights), len(problem.vector))),
            np.zeros(len(problem.vector), np.bool_),
        )
        slopes[:, places["available"]] = found.slopes[:, outputs]
        known[places["available"]] = found.known[outputs]
        binding = program.rated_lines[self.at_limit(problem, x)[:, program.ratings].any(axis=0)]
        slack = ~np.isin(self._ruled_lines, binding) | ~problem.in_service[self._ruled_lines]
        known[places["hourly_rating"]] = slack.repeat(2)
        return Gradients(self._without_noise(x, problem), slopes, known)

    def _solve_standing(
        self, problem: OpfProblem, by_policy: bool
    ) -> tuple[OpfProblem, LexicographicNlp | Failure]:
        """Return the problem without any islands that collapse, and its solution."""
        left, done = problem, self._sheds(problem, by_policy)
        if done is Failure.INFEASIBLE:
            only_network = self._shortcuts and not self._requirements
            left = self.without_collapsed(problem, infeasible=only_network)
        return left, done if left is problem else self._sheds(left, by_policy)

    def _sheds(self, problem: OpfProblem, by_policy: bool) -> LexicographicNlp | Failure:
        """Solve for the policy's shed, or if not `by_policy` for the least total shed.

        Of the solution, only the sheds are sure to be the policy's.
        """
        if self._ill_defined(problem):
            return Failure.UNSOLVED
        start, goals = self._lexicographic(problem), self._goals(problem)
        demand, weights = problem.data.upper[self._shed], goals[0].objective.slope
        # Where every shed costs, the first goal's optimum also shows whether all can be served.
        costly = bool((weights[self._shed][demand > 0] > 0).all())
        only_sheds = not np.delete(weights, self._shed).any()
        telling = by_policy and costly and only_sheds and not problem.undefined
        least = first = start.then(goals[0] if telling else goals[-1])
        if isinstance(first, Failure):
            return first
        largest = self._shed_ratio(first).max()
        if telling and 1 < largest <= _CLEAR:
            least = start.then(goals[-1])
        if not isinstance(least, Failure) and (not by_policy or self._shed_ratio(least).max() <= 1):
            return least
        if problem.undefined:
            return Failure.UNSOLVED

        goals.append(self._in_proportion(self._shed, np.zeros(len(demand)), demand))
        done = (first if telling else start).through(goals[1:] if telling else goals, self._shed)
        if isinstance(done, Failure):
            return Failure.UNSOLVED
        return self._without_traces(done, demand > _CLEAR * self.threshold_mw)

    def _without_traces(self, done: LexicographicNlp, among: Bools) -> LexicographicNlp:
        """Remove the tiny sheds that an interior point leaves `among` these loads, if it can.

        Taking a trace from one load may leave one on another, so this repeats.
        """
        size = self._shed_ratio(done)
        doubtful = (size > 1) & (size <= _CLEAR) & among
        if not doubtful.any():
            return done
        return self._without_traces(done.without(self._shed[doubtful]), among & ~doubtful)

    def dispatch(
        self, problem: OpfProblem, shed: Floats, least_losses: bool = False
    ) -> Floats | None:
        """Return all columns in MW or pu for this shed, or None if no solution was found."""
        if self._of_dispatch.intersection(problem.undefined):
            return None
        return self._dispatch(problem, shed, whole=True, least_losses=least_losses)

    def _storage_dispatch(self, problem: OpfProblem, shed: Floats) -> Floats | None:
        return self._dispatch(problem, shed, whole=False, least_losses=False)

    def _dispatch(
        self, problem: OpfProblem, shed: Floats, whole: bool, least_losses: bool
    ) -> Floats | None:
        """Return the columns for this shed. Unless `whole`, only the storage's need be right."""
        problem, known = self._solve_standing(problem, by_policy=True)
        if isinstance(known, Failure):
            return None
        available = problem.data.upper[self._wind]
        wanted = np.concatenate([self._discharge, self._charge, self.budgets])
        own = list(itertools.compress(self._goals(problem), self._beyond_shed))
        goals = []
        for k, (columns, cost) in enumerate(self._storage_objectives(problem)):
            if k == 0 and self._goals_of_stores and not shed.any():
                goals += [self._weighted(columns, cost)] if len(columns) else []
                goals += [self._goals(problem)[g] for g in self._goals_of_stores]
            if len(rank := np.arange(len(columns))[:: int(cost)]):
                goals.append(self._weighted(columns, cost * (1 + _NEXT_IN_TURN * rank)))
        goals = own + goals if shed.any() else goals + (own if whole else [])
        if whole:
            wanted = np.concatenate([wanted, self._wind, self._shed_parts])
        if whole and available.any():
            spill = self._weighted(self._wind, -1.0)
            goals += [spill, self._in_proportion(self._wind, available, available)]
        least_output = self._weighted(self._program.columns[OUTPUT], 1.0)
        # The shed is known only to within the threshold. Loads that shed get that room first.
        for loose in (shed > 0, np.ones(len(shed))):
            most = np.minimum(problem.data.upper[self._shed], shed + loose * self.threshold_mw)
            start = self._lexicographic(problem.bounded(self._shed, shed, most), known.best.x)
            done = start.through(goals or [least_output], wanted)
            if not isinstance(done, Failure):
                better = done.pinned(wanted).then(least_output) if least_losses and goals else done
                return self._in_mw(done if isinstance(better, Failure) else better)
        return None

    def without_collapsed(self, problem: OpfProblem, infeasible: bool = False) -> OpfProblem:
        """Switch off every synchronous island that has no operating point whatever is shed.

        Each is tried by itself, free of the policy. The same problem is returned if all have one. A
        single island is not tried if the network is known to be `infeasible`.
        """
        program, model = self._program, self.scaling.model(problem.data)
        root = synchronous_islands(self._grid, problem.in_service)
        total, collapsed = self._weighted(self._shed, 1.0), np.zeros(len(root), np.bool_)
        for island in (islands := np.unique(root[self.live_buses(problem)])):
            rows = (program.node_of_row >= 0) & (root[program.node_of_row] == island)
            starts = self.starts.all(model.only(rows), problem.in_service)
            known = infeasible and len(islands) == 1
            if known or minimise(model.only(rows), total.objective, starts) is Failure.INFEASIBLE:
                collapsed |= root == island
        if not collapsed.any():
            return problem
        vector = self.parameters.switched_off(problem.vector, collapsed)
        (left,) = self.problems(self._read_again(vector))
        dead = self._program.ratings[~left.in_service[self._program.rated_lines]]
        return self.without_collapsed(left.released([j for j in problem.lifted if j not in dead]))

    def live_buses(self, problem: OpfProblem) -> Bools:
        """Mark the buses that generation reaches."""
        return problem.vector[self._program.parameters["live"]] > 0

    def _read_again(self, vector: Floats) -> Floats:
        """Return the vector as one row, in which the policy sees no capacity at dead buses."""
        places = self._program.parameters
        if self._readings:
            live = vector[places["live"]][self._grid.source_node]
            values = vector[-len(self._readings) :]
            values *= [live[i] if quantity == AVAILABLE else 1 for quantity, i in self._readings]
            known = self._inputs.given(dict(zip(self._readings, values, strict=True)))
            vector[places["amount"]] = known.amounts(self._program.amounts)[0]
        return vector[None]

    def feasible(self, problem: OpfProblem) -> bool | None:
        found = self._lexicographic(problem).then(self._goals(problem)[-1])
        return None if found is Failure.UNSOLVED else found is not Failure.INFEASIBLE

    def _lexicographic(self, problem: OpfProblem, near: Floats | None = None) -> LexicographicNlp:
        """Return the problem with no goal met yet, and perhaps a point `near` its solution."""
        model = self.scaling.model(problem.data)
        rows = np.arange(len(model.rhs)) < self._program.constraint_rows
        starts = partial(self.starts.all, model.only(rows), problem.in_service)
        return LexicographicNlp(model, rows, self._decisions, starts, near)

    def _goals(self, problem: OpfProblem) -> list[Goal]:
        """Return the program's goals in this state, each scaled so that its weights lie about 1."""
        program, data = self._program, problem.data
        slopes = np.zeros(program.goals.shape)
        slopes[program.goals.row, program.goals.column] = data.costs
        slopes = np.where(data.lower < data.upper, slopes, 0.0)
        goals = []
        for k, slope in enumerate(slopes):
            rows = slice(program.goal_rows[k], program.goal_rows[k + 1])
            if len(weights := np.abs(slope[slope != 0])):
                inner = (rows.start <= program.matrix.row) & (program.matrix.row < rows.stop)
                least = np.abs(data.entries[inner & (data.entries != 0)]).min(initial=1.0)
                slope = slope / np.sqrt(weights.max() * weights.min() * least)
            total = np.allclose(slope, slopes[-1], rtol=1e-12, atol=0)
            objective = Objective(slopes[-1] if total else slope, np.zeros(len(slope)))
            allowed = total and k < len(self._policy.goals)
            goals.append(Goal(objective, rows, self._policy.loss_allowance if allowed else 0.0))
        return goals

    def _weighted(
        self, columns: Ints, slopes: Floats | float, curvatures: Floats | float = 0.0
    ) -> Goal:
        """Return the goal Σ slope·x + curvature·x²/2 over these columns."""
        slope, curvature = np.zeros((2, len(self.scaling.column)))
        slope[columns], curvature[columns] = slopes, curvatures
        return Goal(Objective(slope, curvature))

    def _in_proportion(self, columns: Ints, target_mw: Floats, size_mw: Floats) -> Goal:
        """Return the pro-rata goal, which is the least Σ (x - target)²/size."""
        curvature = np.divide(2 * self._typical_mw, size_mw, out=0 * size_mw, where=size_mw > 0)
        return self._weighted(columns, -curvature * target_mw / self._typical_mw, curvature)

    def _in_mw(self, done: LexicographicNlp) -> Floats:
        """Return the solution in the program's own units."""
        return np.asarray(done.best.x[: len(self.scaling.column)] * self.scaling.column)

    def _shed_ratio(self, done: LexicographicNlp) -> Floats:
        """Return each load's shed as a multiple of the threshold."""
        return self._in_mw(done)[self._shed] / self.threshold_mw
