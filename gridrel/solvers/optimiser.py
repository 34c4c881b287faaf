"""Single states, settled by the solvers."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model import forms
from gridrel.model.policy import FLOW, OUTPUT, SHED, Fault, Origin
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.grid import Grid, find_islands
from gridrel.solvers.limits import Limits, StateMap, to_scipy
from gridrel.solvers.linear import Face, LinearSolver
from gridrel.solvers.readings import Reader
from gridrel.solvers.split import Shares, share_out

# A load that sheds no more than this sheds nothing: it is rounding, or the solver's noise.
LOSS_THRESHOLD_MW = 1e-5


class Problem(NamedTuple):
    """One state. `undefined` lists the forms of the policy that have no value in it."""

    limits: Limits
    in_service: Bools
    undefined: tuple[int, ...]

    def released(self, columns: Ints | list[int]) -> "Problem":
        """Without the bounds of these columns."""
        lower, upper = self.limits.lower.copy(), self.limits.upper.copy()
        lower[columns], upper[columns] = -UNLIMITED, UNLIMITED
        return self._replace(limits=self.limits._replace(lower=lower, upper=upper))


class Optimiser:
    def __init__(self, study: Study, program: Program, grid: Grid, typical: States) -> None:
        self._policy, self._program, self._grid = study.policy, program, grid
        self._reader, self._map = Reader(study.system), StateMap(program)
        self._shed = program.columns[SHED]
        self._wind = program.columns[OUTPUT][len(study.system.generators) :]
        self._rules = len(study.policy.requirements)
        # With the shed settled, only these still matter.
        self._of_dispatch = {
            k
            for k, form in enumerate(study.policy.forms)
            if k < self._rules or forms.uses([form], OUTPUT, FLOW)
        }
        self._entries = program.matrix.entries.constant
        self._matrix = to_scipy(program.matrix, self._entries)
        self._solver = LinearSolver(program, self._map.limits(self.vectors(typical))[0])

    def vectors(self, states: States) -> Floats:
        """For each state, all that its answer depends on."""
        amounts = self._reader.read(states).amounts(self._program.amounts)
        return np.hstack([states.available_mw, states.demand_mw, states.in_service, amounts])

    def problems(self, vectors: Floats) -> list[Problem]:
        owners, lines = self._program.form_of_amount, len(self._grid.from_node)
        end = vectors.shape[1] - len(owners)
        undefined: list[tuple[int, ...]] = [()] * len(vectors)
        lacking = ~(vectors[:, end:] > -np.inf)
        for s in np.flatnonzero(lacking.any(axis=1)):
            undefined[s] = tuple(np.unique(owners[lacking[s]]).tolist())
        rows = zip(
            self._map.limits(vectors), vectors[:, end - lines : end] > 0, undefined, strict=True
        )
        return [Problem(*row) for row in rows]

    def shed(self, problem: Problem) -> Floats | None:
        """Each load's, or None if it could not be found."""
        limits, demand = problem.limits, problem.limits.upper[self._shed]
        if problem.undefined and problem.undefined[0] < self._rules:
            return None
        least = self._solver.least_shed(limits)
        if least is not None and least <= LOSS_THRESHOLD_MW:
            return np.zeros(len(demand))  # whatever the goals, none is shed if all can be served
        if problem.undefined:
            return None
        face = self._solver.optima(limits, self._solver.costs(limits))
        x = self._shared(problem, face, Shares(self._shed, np.zeros(len(demand)), demand))
        if x is None:
            return None
        return np.where(x[self._shed] > LOSS_THRESHOLD_MW, np.minimum(x[self._shed], demand), 0)

    def dispatch(self, problem: Problem, shed: Floats) -> Floats | None:
        """All columns, with this shed, the goals met, and the least wind spilled."""
        if self._of_dispatch.intersection(problem.undefined):
            return None
        limits = problem.limits
        spill = np.zeros(len(limits.lower))
        spill[self._wind] = -1
        costs = [*self._solver.costs(limits), spill]
        available = limits.upper[self._wind]
        for room in (0, 2 * LOSS_THRESHOLD_MW):  # the shed is known only so well
            lower, upper = limits.lower.copy(), limits.upper.copy()
            lower[self._shed] = np.maximum(0, shed - room)
            upper[self._shed] = np.minimum(upper[self._shed], shed + room)
            if face := self._solver.optima(limits._replace(lower=lower, upper=upper), costs):
                return self._shared(problem, face, Shares(self._wind, available, available))
        return None

    def fault(self, problem: Problem) -> Fault | None:
        """For a state that could not be settled: the clause that is to blame, if one is."""
        policy = self._policy
        if problem.undefined and problem.undefined[0] < self._rules:
            return Fault(policy.requirements[problem.undefined[0]].origin, undefined=True)
        rules = range(self._rules)
        if self._clash(problem, rules) and not self._clash(problem, ()):
            last = bisect.bisect_left(
                rules, True, key=lambda k: self._clash(problem, rules[: k + 1])
            )
            return Fault(policy.requirements[last].origin, False, self._accomplices(problem, last))
        if problem.undefined:
            first = min(problem.undefined, key=lambda k: (k not in self._of_dispatch, k))
            return Fault(policy.goals[first - self._rules].origin, undefined=True)
        return None

    def _clash(self, problem: Problem, rules: Sequence[int]) -> bool:
        others = np.delete(self._program.excesses, list(rules))
        return self._solver.infeasible(problem.released(others).limits)

    def _accomplices(self, problem: Problem, last: int) -> tuple[Origin, ...]:
        """The earlier clauses without which this requirement could be met."""
        clause_of = [rule.origin._replace(case="") for rule in self._policy.requirements[:last]]
        needed = list(dict.fromkeys(clause_of))
        for clause in tuple(needed):
            rest = [k for k in range(last) if clause_of[k] in needed and clause_of[k] != clause]
            if self._clash(problem, [*rest, last]):
                needed.remove(clause)
        return tuple(needed)

    def _shared(self, problem: Problem, face: Face | None, shares: Shares) -> Floats | None:
        if face is None or (face.lower < face.upper)[shares.columns].sum() <= 1:
            return face.x if face else None  # the total is held, so one free share is known
        if problem.limits.entries is not self._entries:  # most policies leave them as they are
            self._entries = problem.limits.entries
            self._matrix = to_scipy(self._program.matrix, self._entries)
        return share_out(self._matrix, face, shares, self._reference_angles(problem))

    def _reference_angles(self, problem: Problem) -> Ints:
        """One for each synchronous island, whose angles could otherwise drift together."""
        if "angle" not in self._program.columns:
            return np.zeros(0, np.int64)
        island = np.empty(self._grid.nodes, np.int64)
        binding = problem.in_service.copy()
        binding[self._grid.links] = False
        find_islands(self._grid, binding, island)
        return self._program.columns["angle"][np.unique(island)]
