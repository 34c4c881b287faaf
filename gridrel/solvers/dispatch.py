"""Proof that a demand can be served: a dispatch whose flows fit.

The search is a heuristic. What it finds is checked by a power flow, so it can fail to find a
proof but cannot find a wrong one.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel
from gridrel.model.states import Floats
from gridrel.solvers.flows import Factors, Topology, solve_angles, transfer_angles, usable
from gridrel.solvers.grid import Grid

# Room for rounding only: far below the loss threshold, so that a proof never hides a loss.
TOLERANCE_MW = 1e-9
_MAX_RELIEFS = 30
# Relieving a line beyond its limit keeps two lines from passing an overload back and forth.
_RELIEF_MARGIN = 0.02


class Balance(NamedTuple):
    """By node: `capacity` and `demand` are the question, and the rest is room to work in."""

    capacity: Floats
    demand: Floats
    output: Floats
    angles: Floats
    island_capacity: Floats
    island_demand: Floats


def new_balance(grid: Grid) -> Balance:
    return Balance(*(np.zeros(grid.nodes) for _ in Balance._fields))


@inner_kernel
def add_up_islands(topology: Topology, balance: Balance) -> None:
    for node in range(len(topology.island)):
        balance.island_capacity[node] = balance.island_demand[node] = 0.0
    for node, island in enumerate(topology.island):
        balance.island_capacity[island] += balance.capacity[node]
        balance.island_demand[island] += balance.demand[node]


@inner_kernel
def can_serve(grid: Grid, factors: Factors, topology: Topology, balance: Balance) -> bool:
    """True is a proof. False proves nothing."""
    if not usable(topology):
        return False
    add_up_islands(topology, balance)
    loaded_islands = 0
    for node, island in enumerate(topology.island):
        capacity, demand = balance.island_capacity[island], balance.island_demand[island]
        if demand > capacity + TOLERANCE_MW:
            return False
        loaded_islands += node == island and demand > 0
        balance.output[node] = balance.capacity[node] * demand / capacity if capacity > 0 else 0.0
    if grid.drop_islands and loaded_islands > 1:
        return False
    for _ in range(_MAX_RELIEFS):
        line, flow = _worst_overload(grid, factors, topology, balance)
        if line < 0:
            return True
        if not _relieve(grid, factors, topology, balance, line, flow):
            break
    return False


@inner_kernel
def _worst_overload(
    grid: Grid, factors: Factors, topology: Topology, balance: Balance
) -> tuple[int, float]:
    """The line and its flow, or -1."""
    angles = balance.angles
    for node in range(grid.nodes):
        angles[node] = balance.output[node] - balance.demand[node]
    for line, shift in enumerate(grid.shift_mw):
        if shift != 0 and topology.in_service[line]:
            angles[grid.from_node[line]] += shift
            angles[grid.to_node[line]] -= shift
    solve_angles(grid, factors, topology, angles)
    worst, worst_flow, worst_excess = -1, 0.0, TOLERANCE_MW
    for line, rating in enumerate(grid.rating_mw):
        across = angles[grid.from_node[line]] - angles[grid.to_node[line]]
        flow = grid.susceptance[line] * across - grid.shift_mw[line]
        if abs(flow) - rating > worst_excess and topology.in_service[line]:
            worst, worst_flow, worst_excess = line, flow, abs(flow) - rating
    return worst, worst_flow


@inner_kernel
def _relieve(
    grid: Grid, factors: Factors, topology: Topology, balance: Balance, line: int, flow: float
) -> bool:
    """Move output from the nodes that load a line most to those that load it least."""
    effect, output = balance.angles, balance.output
    transfer_angles(grid, factors, topology, line, effect)
    scale = grid.susceptance[line] if flow > 0 else -grid.susceptance[line]
    margin = _RELIEF_MARGIN * grid.rating_mw[line]
    wanted = abs(flow) - grid.rating_mw[line] + margin
    island = topology.island[grid.from_node[line]]
    while wanted > TOLERANCE_MW:
        down, up, most, least = -1, -1, -np.inf, np.inf
        for node in range(grid.nodes):
            if topology.island[node] == island:
                loading = scale * effect[node]
                if loading > most and output[node] > TOLERANCE_MW:
                    down, most = node, loading
                if loading < least and balance.capacity[node] - output[node] > TOLERANCE_MW:
                    up, least = node, loading
        if not most - least > 1e-6:
            break
        moved = min(wanted / (most - least), output[down], balance.capacity[up] - output[up])
        output[down] -= moved
        output[up] += moved
        wanted -= moved * (most - least)
    return bool(wanted <= margin + TOLERANCE_MW)
