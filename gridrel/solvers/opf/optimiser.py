"""The optimal power flow of single states: what the linear networks and AC have in common."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SHED, SHED_PARTS, Origin, PolicyInfeasibility
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers import families
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.opf.policy_inputs import PolicyInputs
from gridrel.solvers.opf.state_data import LpData, StateMap
from gridrel.solvers.storage.fleet import build_fleet
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


class OpfProblem(NamedTuple):
    """The program in one state, whose parameters have the values in `vector`.

    `undefined` lists the forms of the policy that have no value in this state. The bounds of the
    `lifted` columns do not count.
    """

    data: LpData
    in_service: Bools
    undefined: tuple[int, ...]
    vector: Floats
    lifted: tuple[int, ...] = ()

    def bounded(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> "OpfProblem":
        """Return the problem with these bounds on these columns."""
        data = self.data._replace(lower=self.data.lower.copy(), upper=self.data.upper.copy())
        data.lower[columns], data.upper[columns] = lower, upper
        return self._replace(data=data)

    def released(self, columns: Ints | Sequence[int]) -> "OpfProblem":
        """Return the problem without the bounds of these columns."""
        free = self.bounded(np.array(columns, np.int64), -UNLIMITED, UNLIMITED)
        return free._replace(lifted=(*self.lifted, *columns))


class Curtailment(NamedTuple):
    """The solver's answer for one state: each load's `shed` in MW.

    Only AC fills in the rest: what each node has sent into the network, which adds up to the
    losses, and whether a line is `congested`, an island has `collapsed`, and the optimum is
    `proven` to be global.
    """

    shed: Floats
    sent_mw: Floats | float = 0.0
    congested: bool = True
    collapsed: bool = False
    proven: bool = True


class Optimiser(ABC):
    """The solver's side of an evaluation, which answers from the compiled program itself.

    A load that sheds up to `threshold_mw` sheds nothing. `sheds` are all the columns of load shed,
    and `scheduled` marks the storage units that follow a schedule.
    """

    # The families for which the optimisers' own shortcuts hold. A linear one takes demand beyond
    # all capacity for a loss, and holds an angle in each island. AC pools the generators at a bus,
    # and takes an infeasible network of one island for a voltage collapse.
    HONOURS = families.STANDARD
    threshold_mw = LOSS_THRESHOLD_MW

    def __init__(self, study: Study, program: Program, grid: Grid) -> None:
        self._policy, self._program, self._grid = study.policy, program, grid
        self._inputs, self._map = PolicyInputs(study), StateMap(program)
        self._shed, self._shortcuts = program.columns[SHED], program.families <= self.HONOURS
        self._shed_parts = np.array(
            [j for b in SHED_PARTS for j in program.columns.get(b, ())], np.int64
        )
        self.sheds = np.append(self._shed, self._shed_parts)
        self._wind = program.columns[OUTPUT][study.system.farms_at]
        self._discharge = program.columns[OUTPUT][study.system.stores_at]
        self._charge = program.columns[CHARGE]
        self.scheduled, reservoirs = build_fleet(study).scheduled, study.system.reservoirs
        self._drawdown, self._overflow = self._discharge.copy(), np.full(len(self._charge), -1)
        self._drawdown[reservoirs] = program.columns["drawdown"]
        self._overflow[reservoirs] = program.columns["overflow_used"]
        self.budgets = program.excesses[[budget.rule for budget in study.policy.budgets]]
        self._ruled_lines = study.ruled_lines
        self._near: Floats | float = 10 * LOSS_THRESHOLD_MW
        self._goals_of_stores = study.goals_of_stores
        self._requirements = len(study.policy.requirements)
        # The forms of the policy that still matter once the shed is known.
        self._of_dispatch = {
            k
            for k, form in enumerate(study.policy.forms)
            if k < self._requirements or linear_forms.uses([form], OUTPUT, FLOW)
        }

    @abstractmethod
    def curtailment(self, problem: OpfProblem) -> Curtailment | None:
        """Return the shed that meets the policy's goals in order, or None if none was found.

        It may be any amount, even of a load that has `blocks`.
        """

    @abstractmethod
    def dispatch(
        self, problem: OpfProblem, shed: Floats, least_losses: bool = False
    ) -> Floats | None:
        """Return all columns for this shed, or None if no solution was found.

        The storage is operated, the goals are met, and the least wind is spilled.
        """

    @abstractmethod
    def _storage_dispatch(self, problem: OpfProblem, shed: Floats) -> Floats | None:
        """Return columns as `dispatch` does, of which only the storage's need be right."""

    def storage_power(self, problem: OpfProblem, shed: Floats) -> Floats | None:
        """Return each store's net discharge and each budget's use with this shed, or None.

        Without a shortage the least discharge comes before every goal, or storage would discharge
        to meet them. Only the goals that name a store then have a say.
        """
        if not self._has_storage_to_operate(problem):
            return np.zeros(len(self._charge) + len(self.budgets))
        needed = {self._requirements + k for k in self._goals_of_stores}
        if self._ill_defined(problem) or needed.intersection(problem.undefined):
            return None
        if (x := self._storage_dispatch(problem, shed)) is None:
            return None
        return np.append(x[self._discharge] - x[self._charge], x[self.budgets])

    def _has_storage_to_operate(self, problem: OpfProblem) -> bool:
        every = self._discharge, self._charge, self.budgets
        return any(problem.data.upper[columns].any() for columns in every)

    def _storage_objectives(self, problem: OpfProblem) -> list[tuple[Ints, float]]:
        """Return the lexicographic objectives by which storage is operated.

        They are the least discharge of stored energy, the most charge, the least use of budgets,
        the least use of what overflows from reservoirs, and the most of the schedules. Each has the
        columns that can move, from the one that is most wanted, and their cost. The first is there
        even without any.
        """
        order = problem.vector[self._program.parameters["order"]].astype(np.int64)
        order, of_budgets = np.split(order, [len(self._charge)])
        scheduled, upper = self.scheduled[order], problem.data.upper
        overflow = self._overflow[order]
        turns = (
            (self._drawdown[order[~scheduled]], 1.0),
            (self._charge[order[::-1]], -1.0),
            (self.budgets[of_budgets - len(order)], 1.0),
            (overflow[overflow >= 0], 1.0),
            (self._discharge[order[scheduled]], -1.0),
        )
        movable = [(some[upper[some] > 0], cost) for some, cost in turns]
        return movable[:1] + [each for each in movable[1:] if len(each[0])]

    @abstractmethod
    def feasible(self, problem: OpfProblem) -> bool | None:
        """Return whether the state has any solution, or None if the solver cannot tell."""

    def serves(self, problem: OpfProblem) -> bool | None:
        """Return whether all load can be served within the requirements, or None if unknown."""
        if (curtailment := self.least_shed(problem)) is not None:
            return not curtailment.shed.any()
        if self._ill_defined(problem):
            return None
        return False if self.feasible(self.without_collapsed(problem)) is False else None

    def least_shed(self, problem: OpfProblem) -> Curtailment | None:
        """Return a curtailment that sheds nothing if that can be. It need not meet the goals."""
        return self.curtailment(problem)

    def least_shed_dispatch(self, problem: OpfProblem) -> Floats | None:
        """Return all columns at the least total shed, whatever the goals, or None if not known."""
        return None

    def vectors(self, states: States) -> Floats:
        """Return `[state, parameter]`, which is all that each state's answer depends on."""
        amounts = self._inputs.read(states).amounts(self._program.amounts)
        return self._joined(self._of_network(states) | {"amount": amounts})

    def _joined(self, values: Mapping[str, Floats | Ints | Bools]) -> Floats:
        """Put the values of the parameters, given by name, side by side in the program's order."""
        return np.ascontiguousarray(np.hstack([values[name] for name in self._program.parameters]))

    def _of_network(self, states: States) -> dict[str, Floats | Ints | Bools]:
        """Return by name the values of all parameters but the policy's."""
        ratings = np.minimum(states.rating_mva, UNLIMITED)
        ratings *= states.in_service[:, self._ruled_lines, None]
        return {
            "hourly_rating": ratings.reshape(len(ratings), 2 * len(self._ruled_lines)),
            "available": states.available_mw,
            "demand": states.demand_mw,
            "in_service": states.in_service,
            "room": states.room_mw,
            "order": states.order,
            "overflow": states.overflow_mw,
        }

    def problems(self, vectors: Floats) -> list[OpfProblem]:
        """Return the problem for each row of `vectors`."""
        owners, places = self._program.form_of_amount, self._program.parameters
        undefined: list[tuple[int, ...]] = [()] * len(vectors)
        lacking = ~(vectors[:, places["amount"]] > -np.inf)
        for s in np.flatnonzero(lacking.any(axis=1)):
            undefined[s] = tuple(np.unique(owners[lacking[s]]).tolist())
        in_service = vectors[:, places["in_service"]] > 0
        rows = zip(self._map.data(vectors), in_service, undefined, vectors, strict=True)
        return [OpfProblem(*row) for row in rows]

    def _ill_defined(self, problem: OpfProblem) -> bool:
        """Return whether a requirement of the policy has no value in this state."""
        return any(k < self._requirements for k in problem.undefined)

    def _without_noise(self, x: Floats, problem: OpfProblem) -> Floats:
        """Return each load's shed in `x`: 0 up to the threshold, and at most its demand."""
        shed, demand = x[self._shed], problem.data.upper[self._shed]
        return np.where(shed > self.threshold_mw, np.minimum(shed, demand), 0)

    def bounds(self, vectors: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """Return `[state, column]` the lower and the upper bounds of these columns."""
        data = self._map.stacked(vectors)
        return data.lower[:, columns], data.upper[:, columns]

    def at_limit(self, problem: OpfProblem, x: Floats) -> Bools:
        """Mark in two rows the columns at their lower bound, and those at their upper."""
        return np.asarray(np.array([x - problem.data.lower, problem.data.upper - x]) <= self._near)

    def without_collapsed(self, problem: OpfProblem) -> OpfProblem:
        """Return the problem without the islands that collapse, as only AC ones can."""
        return problem

    def live_buses(self, problem: OpfProblem) -> Bools:
        """Mark the nodes that the model holds at a voltage. A linear model counts them all."""
        return np.ones(self._grid.nodes, np.bool_)

    def without_ratings(self, problem: OpfProblem) -> OpfProblem:
        """Return the problem without the ratings of the lines in service."""
        program = self._program
        return problem.released(program.ratings[problem.in_service[program.rated_lines]])

    def without_requirements(self, problem: OpfProblem) -> OpfProblem:
        """Return the problem without the policy's requirements."""
        return problem.released(self._program.excesses)

    def sheds_only_if_forced(self, vectors: Floats) -> Bools:
        """Mark the states in which no goal has a reason to shed what could be served."""
        if len(self._of_dispatch) > self._requirements:
            return np.zeros(len(vectors), np.bool_)
        matrix, goals = self._program.matrix, self._program.goals
        costs, entries = self._map.costs_and_entries(vectors)
        in_rows = np.isin(matrix.column, self.sheds) & (matrix.row >= self._program.constraint_rows)
        weights = entries[:, in_rows], costs[:, np.isin(goals.column, self.sheds)]
        return np.asarray((np.hstack(weights) >= 0).all(axis=1))

    def policy_infeasibility(self, problem: OpfProblem) -> PolicyInfeasibility | None:
        """Return the clause of the policy that is to blame for an unsolved state, if one is."""
        problem, rules = self.without_collapsed(problem), range(self._requirements)
        origins = [clause.origin for clause in self._policy.requirements]
        if self._ill_defined(problem):
            return PolicyInfeasibility(origins[problem.undefined[0]], undefined=True)
        if self._conflict(problem, rules) and not self._conflict(problem, ()):
            last = bisect_left(rules, True, key=lambda k: self._conflict(problem, rules[: k + 1]))
            return PolicyInfeasibility(origins[last], False, self._conflicting(problem, last))
        if problem.undefined:
            first = min(problem.undefined, key=lambda k: (k not in self._of_dispatch, k))
            goal = self._policy.goals[first - len(rules)]
            return PolicyInfeasibility(goal.origin, undefined=True)
        return None

    def _conflict(self, problem: OpfProblem, rules: Sequence[int]) -> bool:
        """Return whether the state is shown infeasible with only these of the requirements."""
        others = np.delete(self._program.excesses, list(rules))
        return self.feasible(problem.released(others)) is False

    def _conflicting(self, problem: OpfProblem, last: int) -> tuple[Origin, ...]:
        """Return the earlier clauses without which requirement `last` could be met."""
        clause_of = [rule.origin._replace(case="") for rule in self._policy.requirements[:last]]
        needed = list(dict.fromkeys(clause_of))
        for clause in tuple(needed):
            rest = [k for k in range(last) if clause_of[k] in needed and clause_of[k] != clause]
            if self._conflict(problem, [*rest, last]):
                needed.remove(clause)
        return tuple(needed)
