"""States to their curtailment. The answer depends on the state alone, never on earlier ones."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model import forms
from gridrel.model.policy import HOUR_OF_DAY, OUTPUT, Fault
from gridrel.model.states import Floats, History, Ints, Shapes, States
from gridrel.model.study import Study
from gridrel.solvers.caps import find_caps, hold_without_wind
from gridrel.solvers.dispatch import Proofs, new_balance
from gridrel.solvers.flows import factorise, new_topology
from gridrel.solvers.grid import build_grid, de_energise
from gridrel.solvers.optimiser import LOSS_THRESHOLD_MW, Optimiser
from gridrel.solvers.screen import Screen
from gridrel.solvers.sieve import build_sieve, sift

_MEMORY_BYTES = 50_000_000


class Settler:
    """`loads` and `units` are the demand and one unit's capacity in each row of the calendar."""

    def __init__(
        self, study: Study, program: Program, loads: Shapes, units: Shapes, screening: bool
    ) -> None:
        self.solves = 0
        self._grid = grid = build_grid(study)
        self._steps = len(loads.values) // len(study.system.weather_years)
        self._generators = len(study.system.generators)
        self._wind = program.columns[OUTPUT][self._generators :]
        self._remembered: dict[bytes, Floats] | None = {} if screening else None
        # With constant loads, a state lasts until the next outage begins or ends.
        constant = (loads.values == loads.values[0]).all()
        self._steady = screening and constant and not forms.uses(study.policy.forms, HOUR_OF_DAY)
        self._sieve = build_sieve(study, grid, loads, units)
        self._sifting: Proofs | None = None
        self._screen: Screen | None = None
        if screening and (factors := factorise(grid)):
            caps = find_caps(study)
            forth, back = np.minimum([grid.rating_mw, grid.reverse_mw], caps.flow_mw)
            narrowed = grid._replace(rating_mw=forth, reverse_mw=back)
            proofs = Proofs(narrowed, factors, new_topology(grid), new_balance(grid))
            self._screen = Screen(study, proofs, caps)
            if hold_without_wind(study, np.maximum(forth, back), loads, units):
                self._sifting = proofs
        demand = loads.at(self._sieve.level.argmax(axis=0, keepdims=True))
        typical = States(
            (self._sieve.firm_mw * [source.count for source in study.system.sources])[None],
            demand,
            np.ones((1, len(study.lines)), np.bool_),
            np.zeros(1, np.int64),
            np.zeros((1, len(study.system.buses)), np.bool_),
            np.zeros_like(demand),
        )
        self.optimiser = Optimiser(study, program, grid, typical)

    def unproven(self, history: History, first_rows: Ints) -> Ints:
        """The moments that outages and load alone do not show to be free of loss."""
        marks = np.full((len(history.year_start) - 1, self._steps), self._sifting is None)
        if self._sifting:
            sift(self._sieve, *self._sifting, history, first_rows, marks)
        return np.flatnonzero(marks)

    def live(self, states: States) -> States:
        """With the sources and lines of dead islands switched off."""
        available, in_service = states.available_mw.copy(), states.in_service.copy()
        de_energise(self._grid, available, states.demand_mw, in_service)
        return states._replace(available_mw=available, in_service=in_service)

    def settle(self, states: States) -> Floats:
        """Each load's shed in each state, with NaN for a state that could not be settled."""
        if not self._steady:
            return self._settle(states)
        new = np.zeros(len(states.hour), np.bool_)
        for part in (array for array in states if array is not states.hour):
            new[1:] |= (part[1:] != part[:-1]).any(axis=1)
        new[:1] = True
        return self._settle(states.rows(new)).take(np.cumsum(new) - 1, axis=0)

    def _settle(self, states: States) -> Floats:
        states = self.live(states)
        shed, settled = np.zeros_like(states.demand_mw), np.zeros(len(states.hour), np.bool_)
        if self._screen:
            shed, settled = self._screen.settle(states)
        if not settled.all():
            shed[~settled] = self._solve_all(self.optimiser.vectors(states.rows(~settled)))
        shed[shed <= LOSS_THRESHOLD_MW] = 0
        return shed

    def spill(self, states: States, shed: Floats) -> Floats:
        """What each farm spills with this shed, with NaN likewise."""
        live, available = self.live(states), states.available_mw[:, self._generators :]
        used, settled = np.zeros_like(available), np.zeros(len(shed), np.bool_)
        known = ~np.isnan(shed[:, 0])
        if self._screen:
            used, settled = self._screen.wind_used(live, np.nan_to_num(shed))
            settled &= known
        used[~settled] = np.nan
        if len(rest := np.flatnonzero(known & ~settled)):
            self.solves += len(rest)
            problems = self.optimiser.problems(self.optimiser.vectors(live.rows(rest)))
            for s, problem in zip(rest, problems, strict=True):
                if (x := self.optimiser.dispatch(problem, shed[s])) is not None:
                    used[s] = x[self._wind]
        spill: Floats = available - used
        spill[spill <= LOSS_THRESHOLD_MW] = 0
        return spill

    def fault(self, state: States) -> Fault | None:
        """For one state that could not be settled."""
        (problem,) = self.optimiser.problems(self.optimiser.vectors(self.live(state)))
        return self.optimiser.fault(problem)

    def forget(self) -> None:
        """Drop the remembered answers, so that each is solved, and counted, again."""
        if self._remembered:
            self._remembered.clear()

    def _solve_all(self, vectors: Floats) -> Floats:
        memory = self._remembered
        if memory is None:
            return np.array(self._solve_each(vectors))
        keys = [row.tobytes() for row in vectors]
        if len(memory) * (2 * len(keys[0]) + 300) > _MEMORY_BYTES:
            memory.clear()
        if new := {key: i for i, key in enumerate(keys) if key not in memory}:
            memory.update(zip(new, self._solve_each(vectors[list(new.values())]), strict=True))
        return np.array([memory[key] for key in keys])

    def _solve_each(self, vectors: Floats) -> list[Floats]:
        self.solves += len(vectors)
        unknown = np.full(len(self._grid.load_node), np.nan)
        answers = map(self.optimiser.shed, self.optimiser.problems(vectors))
        return [unknown if shed is None else shed for shed in answers]
