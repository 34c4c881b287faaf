"""The search for a state's AC operating point.

The dispatch rule is tried first. Where it overloads a line, the study's optimal power flow
dispatches the same units. While a limit is still violated, the nearest units start.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from gridrel.dynamics.operating.commitment import Availability, DispatchRule
from gridrel.dynamics.operating.schedule import AdequacyState, Schedule, redispatch
from gridrel.dynamics.operating.steady import OperatingCase, SteadyState, SteadyStateSolver
from gridrel.dynamics.time_domain.arrays import InitialConditions, Plant
from gridrel.model.dynamics import Dynamics
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import FLOW, OUTPUT
from gridrel.model.states import Bools, Ints, States
from gridrel.model.study import Network, Study
from gridrel.solvers.evaluator import StateEvaluator

# The first try starts one unit and this share of all, and each later one so many times more.
_FIRST, _GROWTH = 0.01, 1.5
# Units are not started for a voltage that they would better by less than this.
_SLIGHT_PU = 0.005
# So far beyond its limits, a voltage shows that this is no point at which anyone would run.
_UNSOUND_PU = 0.1


class InitialPoint(NamedTuple):
    """The operating point of one state, from which its failures are simulated."""

    # The solved power flow.
    start: InitialConditions
    # [source] The number of units that run.
    committed: Ints
    # [bus] Whether its island serves load without a machine, and so cannot be simulated.
    adrift: Bools
    # The number of units that were started to mend a violation.
    added: int
    # Whether the optimal power flow set the dispatch, in place of the rule.
    redispatched: bool


class OperatingPointSearch:
    """The search for a commitment and a dispatch whose AC power flow is within limits."""

    def __init__(
        self,
        study: Study,
        dynamics: Dynamics,
        plant: Plant,
        evaluator: StateEvaluator,
    ) -> None:
        self._study, self._plant, self._evaluator = study, plant, evaluator
        offered = np.array([np.interp(1, *curve) for curve in plant.curves])
        self.rule = DispatchRule(study.system, dynamics, offered)
        self._steady = SteadyStateSolver(study, plant, self.rule)
        # The rule cannot meet a policy's `require` on outputs or flows, so the solver dispatches.
        self._policy_dispatches = linear_forms.uses(study.policy.excesses, OUTPUT, FLOW)
        self._link_mw = np.array([study.system.lines[k].setpoint_mw for k in plant.links])

    def point(self, adequacy: AdequacyState) -> InitialPoint | None:
        """Return the operating point that serves the load that adequacy serves, or None."""
        if np.isnan(adequacy.shed).any() or np.isnan(adequacy.stored).any():
            return None
        plant, state = self._plant, self._evaluator.energised(adequacy.state)
        closed, by_rule = state.in_service[0], Schedule(adequacy.stored, self._link_mw)
        of_plants = state.available_mw[0, : len(self._study.system.plants)]
        available = np.append(of_plants, adequacy.at_hand)
        rated_units = np.where(self._steady.size > 0, adequacy.units, 0)
        supply = Availability(rated_units, available, np.zeros(0))
        supply = self._steady.with_stores(self.rule.can_run(supply), by_rule)

        joining = closed & (plant.branch[:, 1] != 0)
        edges = np.ones(joining.sum()), tuple(plant.ends[joining].T)
        graph = sparse.csr_array(edges, (len(plant.shunt),) * 2)
        island = connected_components(graph, directed=False)[1]
        served = adequacy.state.demand_mw[0] - adequacy.shed > self._evaluator.noise_mw
        loaded = np.isin(island, island[plant.load_bus[: plant.loads][served]])
        linked = np.isin(island, island[plant.ends[closed & ~joining]])
        turning = self.rule.machines & (supply.units > 0) & (supply.available > 0)
        live = np.isin(island, island[plant.source_bus[turning]]) & (loaded | linked)
        # What a link would carry to or from such an island would be missing on its other side.
        one_end, other_end = live[plant.ends[closed & ~joining]].T
        if (one_end != other_end).any():
            return None
        closed = closed & live[plant.ends].all(axis=1)
        islands = [island == label for label in np.unique(island[live])]

        supply, first = supply.within(live[plant.source_bus]), 0 * supply.units
        demand = self._steady.demand(adequacy, by_rule, closed).real
        if not (allowed := self._allowed(adequacy, supply)):
            return None
        for buses in islands:
            own = allowed.within(buses[plant.source_bus])
            first += self.rule.commit(own, demand[buses[plant.load_bus]].sum())
        case = OperatingCase(adequacy, closed, islands, supply)
        return self._search(case, first, loaded & ~live, graph)

    def _allowed(self, adequacy: AdequacyState, supply: Availability) -> Availability | None:
        """Return the supply with no more wind than the policy's requirements let be used."""
        if not self._policy_dispatches:
            return supply
        schedule = self._schedule(adequacy.state, adequacy)
        if not schedule or schedule.outputs is None:
            return None
        available, farms = supply.available.copy(), self._study.system.farms_at
        available[farms] = np.minimum(available, schedule.outputs)[farms]
        return supply._replace(available=available)

    def _schedule(self, state: States, adequacy: AdequacyState) -> Schedule | None:
        study, links = self._study, self._plant.links
        return redispatch(study, self._evaluator, state, adequacy.shed, links)

    def _search(
        self, case: OperatingCase, committed: Ints, adrift: Bools, graph: sparse.csr_array
    ) -> InitialPoint | None:
        """Start ever more units until no limit is violated, or all of them run.

        If only voltages stay out of range, return the first point that comes about as near as any.
        `graph` joins the buses, so that the units nearest to a violation start first.
        """
        supply, by_rule = case.supply, Schedule(case.adequacy.stored, self._link_mw)
        added, more = 0, 1 + _FIRST * supply.units @ self.rule.machines
        knows_voltages = self._study.network is Network.AC
        nearly: list[tuple[float, InitialPoint]] = []
        while True:
            steady = SteadyState(None)
            if not self._policy_dispatches:
                steady = self._steady.solve(case, committed, by_rule)
            idle, redispatched = self.rule.idle(supply, committed), False
            last = not len(idle)
            if steady.blocked or (last and (steady.short or (knows_voltages and steady.excess))):
                again = self._redispatched(case, committed, last)
                if redispatched := again.start is not None:
                    steady = again._replace(overloaded=again.overloaded[:0])
            if steady.start and not steady.blocked and (last or not steady.short):
                point = InitialPoint(steady.start, committed, adrift, added, redispatched)
                if not steady.excess:
                    return point
                if steady.excess < _UNSOUND_PU:
                    nearly.append((steady.excess, point))
            if last:
                enough = min((excess for excess, _ in nearly), default=0) + _SLIGHT_PU
                return next((point for excess, point in nearly if excess <= enough), None)
            if len(steady.troubled) and not steady.short:
                hops = dijkstra(graph, False, steady.troubled, unweighted=True, min_only=True)
                idle = idle[np.argsort(hops[self._plant.source_bus[idle]], kind="stable")]
            starting = np.repeat(idle, (supply.units - committed)[idle])[: int(more)]
            committed = committed + np.bincount(starting, minlength=len(committed))
            added, more = added + len(starting), more * _GROWTH

    def _redispatched(self, case: OperatingCase, committed: Ints, last: bool) -> SteadyState:
        """Return the steady state with the committed units dispatched by the optimal power flow.

        Converters keep their headroom until the `last` try, in which every unit runs.
        """
        state, supply = case.adequacy.state, case.supply
        if not last:
            available, plants = state.available_mw.copy(), len(self._study.system.plants)
            available[0, :plants] = (supply.of(committed) * self.rule.offered)[:plants]
            running = state.running - (supply.units - committed)[: state.running.shape[1]]
            state = state._replace(available_mw=available, running=running)
        schedule = self._schedule(state, case.adequacy)
        return self._steady.solve(case, committed, schedule) if schedule else SteadyState(None)
