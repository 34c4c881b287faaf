"""States to their curtailment. The answer depends on the state alone, never on earlier ones."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.states import Bools, Floats, History, Ints, Shapes, States
from gridrel.model.study import Study
from gridrel.solvers.dispatch import new_balance
from gridrel.solvers.flows import factorise, new_topology
from gridrel.solvers.grid import build_grid, de_energise, find_islands
from gridrel.solvers.limits import Limits, StateMap, to_scipy
from gridrel.solvers.linear import LinearSolver
from gridrel.solvers.merit import build_merit_order, settle_by_merit
from gridrel.solvers.sieve import build_sieve, sift
from gridrel.solvers.split import split_shed

# A load that sheds no more than this sheds nothing: it is rounding, or the solver's noise.
LOSS_THRESHOLD_MW = 1e-5
_MEMORY_BYTES = 50_000_000


class Settler:
    """`loads` and `units` are the demand and one unit's capacity at each step of the year."""

    def __init__(
        self, study: Study, program: Program, loads: Shapes, units: Shapes, screening: bool
    ) -> None:
        self.solves = 0
        self._program, self._matrix = program, to_scipy(program.matrix)
        self._map = StateMap(program)
        self._grid = grid = build_grid(study)
        self._steps = len(loads.values)
        self._remembered: dict[bytes, Floats] | None = {} if screening else None
        factors = factorise(grid) if screening else None
        self._proofs = factors and (grid, factors, new_topology(grid), new_balance(grid))
        self._sieve = build_sieve(study, grid, loads, units)
        self._merit = build_merit_order(study)
        typical = States(
            (self._sieve.firm_mw * [source.count for source in study.system.sources])[None],
            loads.at(self._sieve.level.argmax(axis=0, keepdims=True)),
            np.ones((1, len(study.lines)), np.bool_),
        )
        self._solver = LinearSolver(program, self._map.limits(typical)[0])

    def unproven(self, history: History) -> Ints:
        """The moments that outages and load alone do not show to be free of loss."""
        marks = np.full((len(history.year_start) - 1, self._steps), self._proofs is None)
        if self._proofs:
            sift(self._sieve, *self._proofs, history, marks)
        return np.flatnonzero(marks)

    def settle(self, states: States) -> Floats:
        """Each load's shed in each state, with NaN for a state that no solver could settle.

        Dead islands are switched off in `states`.
        """
        de_energise(self._grid, states)
        shed = np.zeros_like(states.demand_mw)
        settled = np.zeros(len(shed), np.bool_)
        if self._proofs:
            settle_by_merit(self._merit, *self._proofs, states, shed, settled)
        if not settled.all():
            shed[~settled] = self._solve_all(states.rows(~settled))
        shed[shed <= LOSS_THRESHOLD_MW] = 0
        return shed

    def forget(self) -> None:
        """Drop the remembered answers, so that each is solved, and counted, again."""
        if self._remembered:
            self._remembered.clear()

    def _solve_all(self, states: States) -> Floats:
        memory = self._remembered
        if memory is None:
            return np.array(self._solve_each(states))
        keys = [row.tobytes() for row in np.hstack(states)]
        if len(memory) * (2 * len(keys[0]) + 300) > _MEMORY_BYTES:
            memory.clear()
        if new := {key: i for i, key in enumerate(keys) if key not in memory}:
            answers = self._solve_each(states.rows(np.array(list(new.values()))))
            memory.update(zip(new, answers, strict=True))
        return np.array([memory[key] for key in keys])

    def _solve_each(self, states: States) -> list[Floats]:
        self.solves += len(states.demand_mw)
        rows = zip(self._map.limits(states), states.demand_mw, states.in_service, strict=True)
        return [self._solve(*row) for row in rows]

    def _solve(self, limits: Limits, demand: Floats, in_service: Bools) -> Floats:
        least = self._solver.least_shed(limits)
        if least is not None and least <= LOSS_THRESHOLD_MW:
            return np.zeros(len(demand))  # whatever the goals, none is shed if all can be served
        shed = None
        if face := self._solver.optima(limits):
            island = np.empty(self._grid.nodes, np.int64)
            find_islands(self._grid, in_service, island)
            shed = split_shed(self._program, self._matrix, face, demand, island)
        return np.full(len(demand), np.nan) if shed is None else np.minimum(shed, demand)
