"""The evaluation of states: each load's shed, and what else a study asks about a state.

Screening answers where it can prove the answer, and the solver answers the rest. Either way the
answer is unique, and not even its last digits depend on states outside its `States.period`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import OUTPUT, PolicyInfeasibility
from gridrel.model.states import Bools, Floats, Ints, ScaledProfiles, States, Years
from gridrel.model.study import Network, Study
from gridrel.solvers import families
from gridrel.solvers.backend import AcBackend, Dispatch, LinearBackend
from gridrel.solvers.diagnosis.binding_constraints import Sensitivity
from gridrel.solvers.diagnosis.binding_lines import BindingLines
from gridrel.solvers.diagnosis.causes import Causes, with_blocks
from gridrel.solvers.diagnosis.infeasibility import explain_infeasibility
from gridrel.solvers.journal import Journal
from gridrel.solvers.network.grid import de_energise, island_shortages
from gridrel.solvers.opf.derivatives import Derivatives, Directions, none_known
from gridrel.solvers.opf.optimiser import Curtailment, OpfProblem
from gridrel.solvers.screening.intervals import Contingency
from gridrel.solvers.storage.fleet import without_noise

# So many numbers bound the memory, and mostly stay in the processor's cache.
_NUMBERS_AT_ONCE = 1_000_000


class StateEvaluator:
    """The way in to the screens and solvers, for any network.

    `loads` and `units` are the demand and one unit's capacity in each row of the calendar. Without
    `screening`, the solver answers every state. A shed is `shed[state, load]` in MW, with NaN
    throughout a state that is unsolved. A load that sheds up to `threshold_mw` sheds nothing, and
    the power of a storage unit is known to within `noise_mw`.
    """

    # The families for which its own shortcuts hold: a repeated state, an island that is short of
    # generation, and storage that is not needed.
    HONOURS = families.STANDARD

    def __init__(
        self,
        study: Study,
        program: Program,
        loads: ScaledProfiles,
        units: ScaledProfiles,
        screening: bool,
    ) -> None:
        kind = AcBackend if study.network is Network.AC else LinearBackend
        self._backend = backend = kind(study, program, loads, units, screening)
        self._study, self._program, self._grid = study, program, backend.grid
        self._optimiser, self._screen = backend.optimiser, backend.hourly_screen
        self._cache, self._causes = backend.cache, Causes(backend)
        self.threshold_mw, self.noise_mw = backend.optimiser.threshold_mw, backend.noise_mw
        self.families, self._shortcuts = program.families, program.families <= self.HONOURS
        self.compiled, self._blocks = backend.compiled, backend.blocks
        self.journal = Journal()
        self.screening = screening
        size = program.matrix.shape[1] + 3 * len(program.amounts)
        self.states_at_once = max(1, _NUMBERS_AT_ONCE // size)
        self._farms, self._stores = study.system.farms_at, study.system.stores_at
        # With constant loads, a state lasts until the next outage begins or ends.
        self._repeats = screening and self._shortcuts and (loads.values == loads.values[0]).all()
        # Storage that is not needed is then found by a state without it.
        self._tries_without = self._shortcuts and not study.directs_stores
        has_demand_response = self._grid.suppliers < len(self._grid.source_node)
        self._may_die = study.network is not Network.NONE or has_demand_response

    @property
    def solves(self) -> int:
        """The number of states that have been handed to the solver so far."""
        return self._cache.solves

    def forget(self) -> None:
        """Drop the remembered answers, so that each is solved, and counted, again."""
        self._cache.forget()

    def unproven(self, years: Years, contingency: Contingency | None = None) -> Bools:
        """Mark `[year, step]` where the interval screen cannot rule out a loss of load."""
        return self._backend.interval_screen.unproven(years, contingency)

    def energised(self, states: States) -> States:
        """Return the states with dead islands' sources and lines off. They may not be a copy."""
        if not self._may_die:
            return states
        available, in_service = states.available_mw.copy(), states.in_service.copy()
        de_energise(self._grid, available, states.demand_mw, in_service)
        return states._replace(available_mw=available, in_service=in_service)

    def parameters(self, states: States) -> Floats:
        """Return the values of the model's parameters, a row for each state.

        `Program.parameters` says where each stands. States with equal rows have equal answers.
        """
        return self._optimiser.vectors(self.energised(states))

    def evaluate(self, states: States) -> Floats:
        """Return the load curtailment `shed[state, load]` in MW, with NaN for an unsolved state."""
        return self._once_each(self._evaluate, states)

    def _evaluate(self, states: States) -> Floats:
        shed = self._in_any_amount(live := self.energised(states))
        if self._blocks and len(lost := np.flatnonzero(shed.sum(axis=1) > 0)):
            shed[lost] = self._solve(self._blocks.in_blocks, live.rows(lost))
        return shed

    def _in_any_amount(self, live: States) -> Floats:
        """Return the shed as it would be if no load had blocks."""
        shed, proven = self._screen.evaluate(live)
        if not proven.all():
            shed[~proven] = self._solve(self._optimiser.curtailment, live.rows(~proven))
        shed[shed <= self.threshold_mw] = 0
        return shed

    def _without_blocks(self, live: States, shed: Floats) -> Floats:
        """Return what `_in_any_amount` does, for states whose real `shed` is known."""
        if self._blocks and len(lost := np.flatnonzero(shed.sum(axis=1) > 0)):
            shed = shed.copy()
            shed[lost] = self._in_any_amount(live.rows(lost))
        return shed

    def loses_load(self, states: States) -> Floats:
        """Return 1 for a state whose load cannot all be served within the policy's requirements.

        It is 0 where all can be, and NaN where the solver cannot tell.
        """
        return self._once_each(self._loses_load, states)

    def _loses_load(self, states: States) -> Floats:
        live, failed = self.energised(states), np.full(len(states.hour), np.nan)
        if self._shortcuts and self._backend.screens_shortages:
            lack = island_shortages(self._grid, live.available_mw, live.demand_mw, live.in_service)
            failed[lack > 10 * self.threshold_mw * len(self._grid.load_node)] = 1
        if len(rest := np.flatnonzero(np.isnan(failed))):
            lost, known = self._screen.loses_load(live.only(np.isnan(failed)))
            failed[rest[known]] = lost[known]
        if len(rest := np.flatnonzero(np.isnan(failed))):
            served = self._cache.solve(self._optimiser.serves, live.rows(rest))
            failed[rest] = [np.nan if known is None else not known for known in served]
        return failed

    def dispatch_storage(self, states: States, shed: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the shed, which is evaluated unless it is given, and `power[state, store]` in MW.

        The power is positive for discharge, negative for charging, and NaN in an unsolved state.
        After the stores comes the use of each energy budget.
        """
        power, needed = np.zeros(states.order.shape), np.ones(len(states.hour), np.bool_)
        offered, idle = self._offered(states), self._idle(states)
        if self._tries_without and len(rows := np.flatnonzero(idle & offered.any(axis=1))):
            needed[rows] = self.loses_load(self._without_stores(states, rows)) != 0
        if shed is None:
            shed = np.zeros_like(states.demand_mw)
            if needed.any():
                shed[needed] = self.evaluate(states if needed.all() else states.rows(needed))
        power[unsolved := np.isnan(shed[:, 0])] = np.nan
        if len(rows := np.flatnonzero(needed & ~unsolved & (~idle | offered.any(axis=1)))):
            some = states if len(rows) == len(shed) else states.rows(rows)
            power[rows] = self._once_each(self._storage_power, some, shed[rows])
        return shed, power

    def storage_unhindered(self, states: States) -> Bools:
        """Mark where no loss is shown, with storage on its schedule and charging in full.

        This takes a solve only without screening, and then only where the storage is idle.
        """
        proven, idle = np.zeros(len(states.hour), np.bool_), self._idle(states)
        if self._tries_without and len(rows := np.flatnonzero(idle)):
            without = self._without_stores(states, rows)
            if self.screening:
                proven[rows] = self._screen.serves(self.energised(without))
            else:
                proven[rows] = self.loses_load(without) == 0
        if len(rows := np.flatnonzero(~idle)):
            live = self.energised(some := states.rows(rows))
            alive = (live.available_mw == some.available_mw).all(axis=1)
            proven[rows] = self._screen.storage_power(live, 0 * live.demand_mw)[1] & alive
        return proven

    def _idle(self, states: States) -> Bools:
        """Mark where no storage can charge or has a schedule, and so acts only in a shortage."""
        scheduled = np.where(self._optimiser.scheduled, states.available_mw[:, self._stores], 0.0)
        return np.asarray(~(states.room_mw + scheduled).any(axis=1))

    def _offered(self, states: States) -> Floats:
        """Return the most MW that each store can give, and each energy budget."""
        left = states.stored_mwh[:, states.room_mw.shape[1] :]
        return np.hstack([states.available_mw[:, self._stores], left])

    def _without_stores(self, states: States, rows: Ints) -> States:
        """Return these rows with nothing to be had from any store or energy budget."""
        without = states.rows(rows)
        without.available_mw[:, self._stores] = without.stored_mwh[:, states.room_mw.shape[1] :] = 0
        return without

    def _storage_power(self, states: States, shed: Floats) -> Floats:
        live = self.energised(states)
        power, proven = self._screen.storage_power(live, shed)
        for s, problem in self._problems(live, np.flatnonzero(~proven)):
            found = self._optimiser.storage_power(problem, shed[s])
            power[s] = np.nan if found is None else found
        without_noise(power, self._offered(live), live.room_mw, self.noise_mw)
        return power

    def spill(self, states: States, shed: Floats) -> Floats:
        """Return the least wind `spill[state, farm]` in MW with this shed, or NaN if unsolved."""
        return self.journal.answer(self._spill, states, shed)

    def _spill(self, states: States, shed: Floats) -> Floats:
        live, known = self.energised(states), ~np.isnan(shed[:, 0])
        used, proven = self._screen.wind_used(live, np.nan_to_num(shed))
        used[~(proven & known)] = np.nan
        for s, problem in self._problems(live, np.flatnonzero(known & ~proven)):
            if (x := self._optimiser.dispatch(problem, shed[s])) is not None:
                used[s] = x[self._program.columns[OUTPUT][self._farms]]
        spill: Floats = states.available_mw[:, self._farms] - used
        spill[spill <= self.threshold_mw] = 0
        return spill

    def dispatches(self, states: States, shed: Floats) -> Iterator[Dispatch | None]:
        """Yield each state's whole dispatch with this shed and the least losses, or else None."""
        live = self.energised(states)
        for s, problem in enumerate(self._optimiser.problems(self._optimiser.vectors(live))):
            solved = not np.isnan(shed[s, 0])
            x = self._optimiser.dispatch(problem, shed[s], least_losses=True) if solved else None
            available_mw = live.available_mw[s]
            yield None if x is None else self._backend.read_dispatch(problem, x, available_mw)

    def binding(self, states: States, shed: Floats) -> Floats:
        """Mark with 1 the lines whose rating binds, as `[state, way, line]`, or NaN if unknown.

        Way 0 is that a line binds alone, and way 1 that it does so only together with others.
        Blocks have no part in that, since a line seldom stays at its rating once they are shed.
        The system's limits follow the lines, and count as those do.
        """
        return self._once_each(self._binding, states, shed)

    def _binding(self, states: States, shed: Floats) -> Floats:
        """Solve for the binding lines, except where screening shows that none can bind."""
        limits, live = len(self._study.policy.limits), self.energised(states)
        found = np.zeros((len(shed), 2, len(self._study.lines) + limits))
        shed = self._without_blocks(live, shed)
        found[np.isnan(shed[:, 0])] = np.nan
        if len(to_solve := np.flatnonzero(shed.sum(axis=1) > 0)) and not limits:
            to_solve = to_solve[~self._backend.uncongested(live.rows(to_solve))]
        if self._study.binds_without_loss and len(served := np.flatnonzero(shed.sum(axis=1) == 0)):
            uncongested = self._screen.uncongested(live.rows(served), shed[served])
            to_solve = np.append(to_solve, served if limits else served[~uncongested])
        if self.compiled and len(to_solve := np.sort(to_solve)):
            solver = self.compiled.solver
            search = BindingLines(self._backend, solver, live.rows(to_solve), shed[to_solve])
            found[to_solve] = search.marks()
            to_solve = to_solve[~search.found]
        for s in to_solve:
            state = states.rows(slice(s, s + 1))
            lines = self.sensitivity(state, spill=False).binding_lines(shed[s])
            found[s] = np.nan if lines is None else lines
        self._cache.solves += len(to_solve)
        return found

    def derivatives(
        self, states: States, short: Bools, weights: Floats, directions: Directions
    ) -> Derivatives:
        """Return the derivatives of the sums `weights[sum, load]` of the sheds, and of the power.

        Only the `short` states shed anything. None is known without screening, nor in a state with
        a dead island, which a step might bring to life.
        """
        found = none_known(states, len(weights), directions)
        if self.screening:
            self._backend.differentiate(states, short, weights, directions, found)
        supplied = states._replace(available_mw=states.available_mw + 1)
        for some in (states, supplied)[: self._may_die * (1 + self._grid.drop_islands)]:
            live = self.energised(some)
            found.known[(live.available_mw != some.available_mw).any(axis=1)] = False
            found.known[(live.in_service != some.in_service).any(axis=1)] = False
        return found

    def sensitivity(self, state: States, spill: bool = True) -> Sensitivity:
        """Return the sensitivity analysis of one state. The least `spill` may count as a goal."""
        return Sensitivity(self._backend, state, self.energised(state), spill)

    def causes(self, states: States, shed: Floats) -> Floats:
        """Return for each state the shed by cause, its `MARKS`, and the shed by limit, in MW."""
        return self._once_each(self._find_causes, states, shed)

    def _find_causes(self, states: States, shed: Floats) -> Floats:
        live = self.energised(states)
        least = self._without_blocks(live, shed)
        causes = self._causes.find(states, live, least)
        return with_blocks(causes, least, shed) if self._blocks else causes

    def audit(self, states: States) -> tuple[Bools, Bools]:
        """Mark the screened states that the solver could check, and those where it sheds load."""
        live, lost = self.energised(states), np.full(len(states.hour), np.nan)
        if (screened := self._screen.evaluate(live)[1]).any():
            shed = self._solve(self._optimiser.curtailment, live.rows(screened))
            lost[screened] = shed.sum(axis=1)
        return lost >= 0, lost > 0

    def policy_infeasibility(self, state: States) -> PolicyInfeasibility | None:
        """Return the clause of the policy that leaves this one state unsolved, if one does."""
        (problem,) = self._optimiser.problems(self.parameters(state))
        return self._optimiser.policy_infeasibility(problem)

    def infeasibility(self, state: States) -> str | None:
        """Say which limits of the network leave this one state without a solution, if any do."""
        (problem,) = self._optimiser.problems(self.parameters(state))
        return explain_infeasibility(self._study, self._program, self._optimiser, problem)

    def _once_each(self, work: Callable[..., Floats], states: States, *more: Floats) -> Floats:
        """Return `work(states, *more)`, doing it only once for a state that lasts several hours."""
        if not self._repeats:
            return self.journal.answer(work, states, *more)
        new = np.zeros(len(states.hour), np.bool_)
        new[1:] = states.period[1:] != states.period[:-1]
        for field in (array for array in states if array.ndim > 1):
            new[1:] |= (field[1:] != field[:-1]).any(axis=tuple(range(1, field.ndim)))
        new[:1] = True
        distinct = self.journal.answer(work, states.rows(new), *(each[new] for each in more))
        return distinct.take(np.cumsum(new) - 1, axis=0)

    def _solve(self, question: Callable[[OpfProblem], Curtailment | None], live: States) -> Floats:
        """Return the solver's shed for each of these states."""
        unknown = np.full(len(self._grid.load_node), np.nan)
        solved = self._cache.solve(question, live)
        return np.array([each.shed if each else unknown for each in solved])

    def _problems(self, live: States, rows: Ints) -> Iterator[tuple[int, OpfProblem]]:
        """Yield each of these rows with its problem, which counts as a solve."""
        if len(rows):
            self._cache.solves += len(rows)
            problems = self._optimiser.problems(self._optimiser.vectors(live.rows(rows)))
            yield from zip(rows, problems, strict=True)
