"""The back ends of the evaluator: all that differs between the linear networks and AC."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SPANS
from gridrel.model.states import ALONE, Bools, Floats, ScaledProfiles, States
from gridrel.model.study import MARKS, Network, Study
from gridrel.solvers.ac.operating_point import OperatingPoint, operating_point
from gridrel.solvers.ac.optimiser import AcOptimiser
from gridrel.solvers.ac.screen import AcScreen
from gridrel.solvers.blocks.optimiser import BlockOptimiser
from gridrel.solvers.lp.optimiser import LinearOptimiser
from gridrel.solvers.network.dc_power_flow import Factors, factorise, new_topology
from gridrel.solvers.network.grid import Grid, build_grid
from gridrel.solvers.opf.cache import SolutionCache
from gridrel.solvers.opf.derivatives import Derivatives, Directions
from gridrel.solvers.opf.optimiser import OpfProblem, Optimiser
from gridrel.solvers.reduced.derivatives import differentiate
from gridrel.solvers.reduced.form import reduced_form
from gridrel.solvers.reduced.solver import ReducedSolver
from gridrel.solvers.screening.feasible_dispatch import DcNetwork, new_workspace
from gridrel.solvers.screening.hourly import HourlyScreen, LinearScreen
from gridrel.solvers.screening.intervals import (
    CapacityScreen,
    IntervalScreen,
    NetworkScreen,
    ReserveScreen,
    firm_capacities,
    steady,
)
from gridrel.solvers.screening.policy_bounds import DispatchBounds, least_outputs
from gridrel.solvers.screening.restriction import restrict


class Dispatch(NamedTuple):
    """One state's solution by source, storage unit and line, and under AC its operating point."""

    output_mw: Floats
    charge_mw: Floats
    flow_mw: Floats
    point: OperatingPoint | None = None


class NetworkBackend(ABC):
    """The screens, the optimiser and the tolerance for one kind of network.

    A screen that is switched off, or does not honour every family of constraints in the program,
    is left as one that proves nothing. All states given to a back end are `live`: their dead
    islands have been switched off.
    """

    optimiser: Optimiser
    # The same, if loads have blocks for it to choose.
    blocks: BlockOptimiser | None = None
    # The hourly screen, if it is one whose parts kernels can call.
    compiled: LinearScreen | None = None
    # The error that the solver may leave in the power of a storage unit.
    noise_mw: float
    # Whether limits on voltage and reactive power can cause a loss of load.
    limits_voltage = False
    # Whether an island with less generation than demand is taken to lose load, without a solve.
    screens_shortages = False

    def __init__(
        self,
        study: Study,
        program: Program,
        loads: ScaledProfiles,
        units: ScaledProfiles,
        screening: bool,
    ) -> None:
        self.study, self.program, self.grid = study, program, build_grid(study)
        self._loads, self._units, self.hourly_screen = loads, units, HourlyScreen(study)
        self._set_up(loads, units, screening)
        self.cache = SolutionCache(self.optimiser, remembering=screening)

    @cached_property
    def interval_screen(self) -> IntervalScreen:
        """The screen of whole intervals, which is built only if it is used."""
        return self._intervals(self._loads, self._units) or IntervalScreen(self.study, self._loads)

    def _intervals(self, loads: ScaledProfiles, units: ScaledProfiles) -> IntervalScreen | None:
        return None

    @abstractmethod
    def _set_up(self, loads: ScaledProfiles, units: ScaledProfiles, screening: bool) -> None:
        """Build the optimiser, and with `screening` the screens that honour the program."""

    @abstractmethod
    def uncongested(self, live: States) -> Bools:
        """Mark the states in which it is known that no line rating adds to the shed."""

    @abstractmethod
    def differentiate(
        self,
        live: States,
        short: Bools,
        weights: Floats,
        directions: Directions,
        found: Derivatives,
    ) -> None:
        """Fill in the derivatives that the solver's prices give, as far as those hold."""

    def losses_and_marks(self, live: States) -> tuple[Floats, Floats]:
        """Return `sent_mw[state, node]`, whose sum over an island is its losses, and the `MARKS`.

        Both are zero on a lossless network.
        """
        return np.zeros((len(live.hour), self.grid.nodes)), np.zeros((len(live.hour), len(MARKS)))

    def read_dispatch(self, problem: OpfProblem, x: Floats, available_mw: Floats) -> Dispatch:
        """Return the dispatch that a solution `x` stands for, given `available_mw[source]`."""
        columns = self.program.columns
        return Dispatch(x[columns[OUTPUT]], x[columns[CHARGE]], x[columns[FLOW]])


class LinearBackend(NetworkBackend):
    """The back end of the DC and transport networks, and of the copper plate."""

    # The factors of the network, if the interval screen can use them.
    _factors: Factors | None = None

    def _set_up(self, loads: ScaledProfiles, units: ScaledProfiles, screening: bool) -> None:
        """Build the LP optimiser, and the screens unless the network cannot be factorised."""
        study, grid, families = self.study, self.grid, self.program.families
        peak = _at_peak(study, grid, loads, units)
        if study.has_blocks:
            self.blocks = BlockOptimiser(study, self.program, grid, peak, screening)
        self.optimiser = self.blocks or LinearOptimiser(study, self.program, grid, peak)
        self.noise_mw = self.optimiser.threshold_mw
        if not (screening and (factors := factorise(grid))):
            return
        as_written = families <= NetworkScreen.HONOURS and self._has_the_ratings(peak)
        if reduced := reduced_form(study, self.program, grid):
            solver = ReducedSolver(study, self.program, grid, factors, *reduced)
            network = DcNetwork(grid, factors, new_topology(grid), new_workspace(grid))
            self.compiled = LinearScreen(
                study, self.program, self.optimiser, solver, network, as_written
            )
            self.hourly_screen, self.screens_shortages = self.compiled, True
        self._factors = factors if as_written else None

    def _intervals(self, loads: ScaledProfiles, units: ScaledProfiles) -> IntervalScreen | None:
        """Return the interval screen, if a restriction is found that meets the requirements."""
        if not (factors := self._factors):
            return None
        study, grid, firm = self.study, self.grid, firm_capacities(self.study, units)
        floors, rules = least_outputs(study, firm, steady(study, units))
        if floors.any() and study.system.behind_meters:  # they lower the demand by unknown amounts
            return None
        if study.goals_of_stores and study.system.reservoirs:  # a goal may use a full one's inflow
            return None
        bounds = DispatchBounds(study, np.array([grid.rating_mw, grid.reverse_mw]), loads, units)
        if not (restricted := restrict(study, rules, bounds, units, firm)):
            return None
        units, (forth, back), reserves = restricted
        if (floors > firm_capacities(study, units)).any():
            return None
        screen: IntervalScreen
        on_one_plate = study.network is Network.NONE and not floors.any()
        if on_one_plate and self.program.families <= CapacityScreen.HONOURS:
            screen = CapacityScreen(study, loads, units)
        else:
            narrowed = grid._replace(rating_mw=forth, reverse_mw=back)
            network = DcNetwork(narrowed, factors, new_topology(grid), new_workspace(grid))
            screen = NetworkScreen(study, network, loads, units, floors)
        return ReserveScreen(study, loads, screen, reserves) if reserves else screen

    def _has_the_ratings(self, intact: States) -> bool:
        """Return whether the program bounds each flow by just the ratings that the screens use."""
        (problem,) = self.optimiser.problems(self.optimiser.vectors(intact))
        stated = np.array([problem.data.upper, -problem.data.lower])[:, self.program.columns[FLOW]]
        ratings = np.minimum([self.grid.rating_mw, self.grid.reverse_mw], UNLIMITED)
        return np.array_equal(stated, ratings)

    def uncongested(self, live: States) -> Bools:
        return self.hourly_screen.uncongested(live)

    def differentiate(
        self,
        live: States,
        short: Bools,
        weights: Floats,
        directions: Directions,
        found: Derivatives,
    ) -> None:
        """Read them from the tableau of the reduced form."""
        if self.compiled:
            search, vectors = self.compiled.solver.search, self.optimiser.vectors(live)
            differentiate(search, vectors, live.period, short, weights, directions, found)


class AcBackend(NetworkBackend):
    """The back end of the AC network, which has no interval screen."""

    optimiser: AcOptimiser
    limits_voltage = True

    def _set_up(self, loads: ScaledProfiles, units: ScaledProfiles, screening: bool) -> None:
        """Build the Ipopt optimiser, and the screen that runs a power flow."""
        study, program = self.study, self.program
        self.optimiser = AcOptimiser(study, program, self.grid)
        self.noise_mw = 10 * self.optimiser.threshold_mw
        if screening and program.families <= AcScreen.HONOURS:
            self.hourly_screen = AcScreen(study, program, self.optimiser, loads, units)
            # A negative resistance or shunt makes power, which may cover a shortage.
            shunts = [bus.shunt_g_mw for bus in study.system.buses]
            self.screens_shortages = min([line.r_pu for line in study.lines] + shunts) >= 0

    def uncongested(self, live: States) -> Bools:
        """Ask the solver, whose optimum shows whether any line is at its rating."""
        solved = self.cache.solve(self.optimiser.curtailment, live)
        return np.array([each is not None and not each.congested for each in solved], np.bool_)

    def differentiate(
        self,
        live: States,
        short: Bools,
        weights: Floats,
        directions: Directions,
        found: Derivatives,
    ) -> None:
        """Read them from the KKT conditions of each state's optimum. There is no storage."""
        count, own = found.known.shape[1], directions.own
        direction = np.repeat(np.arange(count), np.diff(directions.start))
        for s, problem in enumerate(self.optimiser.problems(self.optimiser.vectors(live))):
            if short[s] and (gradients := self.optimiser.gradients(problem, weights)):
                moved, found.shed[s] = directions.own_slopes[s], gradients.shed
                np.add.at(found.of_sums[s], direction, (gradients.slopes[:, own] * moved).T)
                found.known[s] = ~directions.shared_slopes[s].any(axis=1)
                found.known[s, direction[~gradients.known[own] & (moved != 0)]] = False

    def losses_and_marks(self, live: States) -> tuple[Floats, Floats]:
        """Read both from the solver's optimum. They stay zero for a state without one."""
        sent_mw, marks = super().losses_and_marks(live)
        for s, solved in enumerate(self.cache.solve(self.optimiser.curtailment, live)):
            if solved:
                sent_mw[s], marks[s] = solved.sent_mw, (solved.collapsed, not solved.proven)
        return sent_mw, marks

    def read_dispatch(self, problem: OpfProblem, x: Floats, available_mw: Floats) -> Dispatch:
        """Work out the flows from the voltages, and give pooled generators their own output."""
        columns, point = self.program.columns, operating_point(self.study, self.program, problem, x)
        output_mw = self.optimiser.parameters.unpooled(x[columns[OUTPUT]], available_mw)
        return Dispatch(output_mw, x[columns[CHARGE]], point.flow, point)


def _at_peak(study: Study, grid: Grid, loads: ScaledProfiles, units: ScaledProfiles) -> States:
    """Return the state of peak demand with firm capacity only, nothing out and storage idle."""
    system, demand = study.system, loads.at(loads.total().argmax(axis=0, keepdims=True))
    return States(
        available_mw=firm_capacities(study, units)[None] * [each.count for each in system.sources],
        demand_mw=demand,
        in_service=np.ones((1, len(study.lines)), np.bool_),
        hour=np.zeros(1, np.int64),
        outage_at=np.zeros((1, len(system.buses)), np.bool_),
        hours_off=np.zeros((1, len(SPANS), len(system.loads))),
        running=np.zeros((1, 0), np.int64),
        reactive_mvar=np.zeros((1, 0)),
        room_mw=np.zeros((1, len(system.stores))),
        order=np.zeros((1, study.energy_limited), np.int64),
        overflow_mw=np.zeros((1, len(system.stores))),
        stored_mwh=np.zeros((1, study.energy_limited)),
        rating_mva=np.array([grid.rating_mw, grid.reverse_mw]).T[None, study.ruled_lines],
        of_time=np.zeros((1, len(linear_forms.times_read(study.policy)))),
        day=np.zeros(1, np.int64),
        period=np.full(1, ALONE),
    )
