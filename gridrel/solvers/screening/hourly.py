"""Hourly screening, the second pass: single states are evaluated without HiGHS or Ipopt."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import CHARGE, OUTPUT, SHED
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.opf.optimiser import Optimiser
from gridrel.solvers.reduced import goals
from gridrel.solvers.reduced.search import Answers
from gridrel.solvers.reduced.solver import ReducedSolver
from gridrel.solvers.screening.feasible_dispatch import DcNetwork, take_all_wind
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


class HourlyScreen:
    """A screen of single states, whose dead islands have been switched off.

    Each method also marks the states for which its answer is proven, and the solver answers the
    others. This base class proves nothing.
    """

    def __init__(self, study: Study) -> None:
        self._farms, self._stores = study.system.farms_at, study.system.stores_at

    def serves(self, states: States) -> Bools:
        """Mark the states that are proven to need no shed."""
        return np.zeros(len(states.hour), np.bool_)

    def loses_load(self, states: States) -> tuple[Bools, Bools]:
        """Mark the states in which not all load can be served, and those in which it is known."""
        return np.zeros(len(states.hour), np.bool_), self.serves(states)

    def evaluate(self, states: States) -> tuple[Floats, Bools]:
        """Return `shed[state, load]` in MW, and the states in which it is proven."""
        return np.zeros_like(states.demand_mw), self.serves(states)

    def without(self, states: States, columns: Ints) -> tuple[Floats, Bools]:
        """Return what `evaluate` would if these columns of the program had no bounds."""
        return np.zeros_like(states.demand_mw), np.zeros(len(states.hour), np.bool_)

    def uncongested(self, states: States, shed: Floats | None = None) -> Bools:
        """Mark the states in which no rating adds to the shed, or with this one, to any goal."""
        return np.zeros(len(states.hour), np.bool_)

    def storage_power(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        """Return each store's net discharge and each budget's use in MW, and where proven."""
        return np.zeros(states.order.shape), np.zeros(len(shed), np.bool_)

    def wind_used(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        """Return the output `[state, farm]` in MW with the least spill, and where proven."""
        return np.zeros_like(states.available_mw[:, self._farms]), np.zeros(len(shed), np.bool_)


class LinearScreen(HourlyScreen):
    """The hourly screen of the linear networks, which solves each state in reduced form.

    Storage is `greedy` if the program is as written and no goal names a store. The program is also
    `plain` if the `network` has all its limits on plants and flows, and there is no budget. Any
    feasible dispatch that uses all the wind then proves that none is spilled.
    """

    def __init__(
        self,
        study: Study,
        program: Program,
        optimiser: Optimiser,
        solver: ReducedSolver,
        network: DcNetwork,
        as_written: bool,
    ) -> None:
        super().__init__(study)
        self._program, self._optimiser = program, optimiser
        self.solver, self.network = solver, network
        self.greedy = as_written and not study.goals_of_stores
        self.plain = self.greedy and not (study.limits_plants_or_flows or study.policy.budgets)
        self._takes_all = self.plain and not (study.system.stores or study.has_goals_of_dispatch)
        self._shed, outputs = program.columns[SHED], program.columns[OUTPUT]
        self._wind = outputs[self._farms]
        self._of_stores = np.concatenate(
            [program.columns[CHARGE], outputs[self._stores], optimiser.budgets]
        )

    def loses_load(self, states: States) -> tuple[Bools, Bools]:
        """Find the least total shed. The threshold is one for each load, so a little is unclear."""
        in_turn = states._replace(period=np.zeros_like(states.hour))  # no digit of it is kept
        shed, found, _ = self._answer(goals.LEAST_SHED, in_turn, self._shed)
        least = shed.sum(axis=1)
        lost = least > LOSS_THRESHOLD_MW * len(self._shed)
        return lost, found & (lost | (least <= LOSS_THRESHOLD_MW))

    def evaluate(self, states: States) -> tuple[Floats, Bools]:
        return self._curtailment(states, None)

    def without(self, states: States, columns: Ints) -> tuple[Floats, Bools]:
        return self._curtailment(states, columns[None])

    def uncongested(self, states: States, shed: Floats | None = None) -> Bools:
        """Mark the states in which no rating has a price."""
        question = goals.SHED if shed is None else goals.SPILL
        _, found, congested = self._answer(question, states, self._shed[:0], shed)
        return found & ~congested

    def storage_power(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        values, found, _ = self._answer(goals.STORAGE, states, self._of_stores, shed)
        charge, power = np.hsplit(values, [states.room_mw.shape[1]])
        power[:, : charge.shape[1]] -= charge
        return np.ascontiguousarray(power), found

    def wind_used(self, states: States, shed: Floats) -> tuple[Floats, Bools]:
        used, proven = states.available_mw[:, self._farms].copy(), np.zeros(len(shed), np.bool_)
        if self._takes_all:
            served, first = states.demand_mw - shed, self._farms.start
            proven = take_all_wind(
                self.network, first, states.available_mw, served, states.in_service
            )
        if (rest := ~proven).any():
            answers = self._answer(goals.SPILL, states.only(rest), self._wind, shed[rest])
            used[rest], proven[rest] = answers.values, answers.found
        return used, proven

    def _curtailment(self, states: States, lifted: Ints | None) -> tuple[Floats, Bools]:
        shed, found, _ = self._answer(goals.SHED, states, self._shed, lifted=lifted)
        return np.where(shed > LOSS_THRESHOLD_MW, np.minimum(shed, states.demand_mw), 0), found

    def _answer(
        self,
        question: int,
        states: States,
        columns: Ints,
        shed: Floats | None = None,
        lifted: Ints | None = None,
    ) -> Answers:
        vectors = self._optimiser.vectors(states)
        return self.solver.answer(question, vectors, states.period, columns, shed, lifted)
