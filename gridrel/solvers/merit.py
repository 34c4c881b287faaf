"""The second pass of screening: settle single states without the solver.

Ignoring the lines, each island sheds its deficit in the policy's merit order, in proportion to
demand among equals. If the flows of what is left fit, that is the optimum with the lines too.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel, kernel
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.solvers.dispatch import TOLERANCE_MW, Balance, add_up_islands, can_serve
from gridrel.solvers.flows import Factors, Topology, set_topology
from gridrel.solvers.grid import Grid, same_lines


class MeritOrder(NamedTuple):
    """`loads[rank_start[r]:rank_start[r + 1]]` are equals, shed before those of rank r + 1.

    It is not `decisive` if the policy rewards some shedding, and so sheds more than the deficit.
    """

    loads: Ints
    rank_start: Ints
    decisive: bool


def build_merit_order(study: Study) -> MeritOrder:
    count, goals = len(study.system.loads), study.policy.goals
    costs = [tuple(goal.shed_weights[i] for goal in goals) for i in range(count)]
    order = sorted(range(count), key=costs.__getitem__)
    starts = [k for k in range(count) if k == 0 or costs[order[k]] != costs[order[k - 1]]]
    return MeritOrder(
        np.array(order, np.int64),
        np.array([*starts, count], np.int64),
        decisive=costs[order[0]] >= (0.0,) * len(goals),
    )


@kernel
def settle_by_merit(
    merit: MeritOrder,
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    states: States,
    shed: Floats,
    settled: Bools,
) -> None:
    """Fill in `shed`, which starts at zero, and mark the rows that are proven right."""
    available, demand, in_service = states
    deficit, at_rank = np.empty(grid.nodes), np.zeros(grid.nodes)
    for s in range(len(demand)):
        if s == 0 or not same_lines(in_service[s], topology.in_service):
            for line in range(len(topology.in_service)):
                topology.in_service[line] = in_service[s, line]
            set_topology(grid, factors, topology)
        for node in range(grid.nodes):
            balance.capacity[node] = balance.demand[node] = 0.0
        for i, node in enumerate(grid.source_node):
            balance.capacity[node] += available[s, i]
        for i, node in enumerate(grid.load_node):
            balance.demand[node] += demand[s, i]
        add_up_islands(topology, balance)
        short = False
        for node in range(grid.nodes):
            deficit[node] = balance.island_demand[node] - balance.island_capacity[node]
            short |= deficit[node] > TOLERANCE_MW
        if short:
            if not merit.decisive:
                continue
            _share_out(merit, grid, topology.island, demand[s], deficit, at_rank, shed[s])
            for node in range(grid.nodes):
                balance.demand[node] = 0.0
            for i, node in enumerate(grid.load_node):
                balance.demand[node] += demand[s, i] - shed[s, i]
        settled[s] = can_serve(grid, factors, topology, balance)


@inner_kernel
def _share_out(
    merit: MeritOrder,
    grid: Grid,
    island_of: Ints,
    demand: Floats,
    deficit: Floats,
    at_rank: Floats,
    shed: Floats,
) -> None:
    """`deficit` and `at_rank` are by island. The latter is scratch, and starts and ends at zero."""
    for rank in range(len(merit.rank_start) - 1):
        equals = range(merit.rank_start[rank], merit.rank_start[rank + 1])
        for k in equals:
            i = merit.loads[k]
            at_rank[island_of[grid.load_node[i]]] += demand[i]
        for k in equals:
            i = merit.loads[k]
            island = island_of[grid.load_node[i]]
            if deficit[island] > at_rank[island] - TOLERANCE_MW:
                shed[i] = demand[i]
            elif deficit[island] > 0:
                shed[i] = deficit[island] * (demand[i] / at_rank[island])
        for k in equals:
            island = island_of[grid.load_node[merit.loads[k]]]
            deficit[island] -= at_rank[island]
            at_rank[island] = 0.0
