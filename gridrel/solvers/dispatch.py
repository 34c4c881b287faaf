"""Proof that a demand can be served: a dispatch whose flows fit.

The search is a heuristic. What it finds is checked by a power flow, so it can fail to find a
proof but cannot find a wrong one.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel, kernel
from gridrel.model.states import Bools, Floats
from gridrel.solvers.flows import (
    Factors,
    Topology,
    set_topology,
    solve_angles,
    transfer_angles,
    usable,
)
from gridrel.solvers.grid import Grid, same_lines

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


class Proofs(NamedTuple):
    """What every proof needs."""

    grid: Grid
    factors: Factors
    topology: Topology
    balance: Balance


def new_balance(grid: Grid) -> Balance:
    return Balance(*(np.zeros(grid.nodes) for _ in Balance._fields))


@kernel
def serve(
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    available: Floats,
    demand: Floats,
    in_service: Bools,
    adjustable: int,
    proven: Bools,
    output: Floats,
    flow: Floats,
) -> None:
    """Mark the states that can be served, and give their dispatch if `output` has rows.

    Sources after the first `adjustable` must deliver all that is available.
    """
    for s in range(len(demand)):
        if s == 0 or not same_lines(in_service[s], topology.in_service):
            for line in range(len(topology.in_service)):
                topology.in_service[line] = in_service[s, line]
            set_topology(grid, factors, topology)
        for node in range(grid.nodes):
            balance.capacity[node] = balance.demand[node] = 0.0
        for i, node in enumerate(grid.load_node):
            balance.demand[node] += demand[s, i]
        for i, node in enumerate(grid.source_node):
            if i < adjustable:
                balance.capacity[node] += available[s, i]
            else:
                balance.demand[node] -= available[s, i]
        proven[s] = can_serve(grid, factors, topology, balance)
        if proven[s] and len(output):
            for i, node in enumerate(grid.source_node):
                output[s, i] = available[s, i]
                if i < adjustable and available[s, i] > 0:
                    output[s, i] *= balance.output[node] / balance.capacity[node]
            for line in range(len(topology.in_service)):
                flow[s, line] = _flow(grid, balance.angles, line) * topology.in_service[line]


@inner_kernel
def _flow(grid: Grid, angles: Floats, line: int) -> float:
    across = angles[grid.from_node[line]] - angles[grid.to_node[line]]
    return float(grid.susceptance[line] * across - grid.shift_mw[line])


@inner_kernel
def _add_up_islands(topology: Topology, balance: Balance) -> None:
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
    _add_up_islands(topology, balance)
    loaded_islands = 0
    for node, island in enumerate(topology.island):
        capacity, demand = balance.island_capacity[island], balance.island_demand[island]
        if not -TOLERANCE_MW <= demand <= capacity + TOLERANCE_MW:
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
        flow = _flow(grid, angles, line)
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
