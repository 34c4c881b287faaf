"""The feasibility check of screening: a dispatch that serves the demand, and whose flows fit.

The search is a heuristic: output in proportion to capacity, then redispatch by PTDF. What it finds
is checked by a DC power flow, so it can fail to find a proof but cannot find a wrong one.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.states import Bools, Floats
from gridrel.solvers.network.dc_power_flow import (
    Factors,
    Topology,
    across,
    ptdf_angles,
    set_topology,
    solve_angles,
    usable,
)
from gridrel.solvers.network.grid import Grid, same_lines

# Room for rounding only: far below the loss threshold, so that a proof never hides a loss.
TOLERANCE_MW = 1e-9
_MAX_RELIEFS = 30
# Relieving a line beyond its limit keeps two lines from passing an overload back and forth.
_RELIEF_MARGIN = 0.02
# The angle across a coupler counts as closed once it would drive less than this through it.
_CLOSED_MW = 1e-8
_MAX_CLOSINGS = 40


class Workspace(NamedTuple):
    """The question for `can_serve`, which is each node's `capacity` and `demand`, in MW.

    A node's output may not lie below its `floor`. The rest is filled in: `shift_mw` and `flow` by
    line, and the others by node.
    """

    capacity: Floats
    floor: Floats
    demand: Floats
    output: Floats
    angles: Floats
    lack: Floats
    up: Floats
    down: Floats
    island_demand: Floats
    shift_mw: Floats
    flow: Floats


class DcNetwork(NamedTuple):
    """The grid, its factors, its present topology and a workspace: all that a check needs."""

    grid: Grid
    factors: Factors
    topology: Topology
    work: Workspace


def new_workspace(grid: Grid) -> Workspace:
    by_node = (np.zeros(grid.nodes) for _ in Workspace._fields[:-2])
    return Workspace._make([*by_node, grid.shift_mw.copy(), np.zeros(len(grid.from_node))])


@kernel
def take_all_wind(
    network: DcNetwork, generators: int, available: Floats, demand: Floats, in_service: Bools
) -> Bools:
    """Mark the states in which a dispatch is found that uses all of the sources after these."""
    found = np.zeros(len(demand), np.bool_)
    for s in range(len(demand)):
        found[s] = can_take(
            network, available[s, :generators], available[s, generators:], demand[s], in_service[s]
        )
    return found


@kernel_part
def can_take(
    network: DcNetwork, capacity: Floats, fixed: Floats, demand: Floats, in_service: Bools
) -> bool:
    """Search for a dispatch of the first sources, where the others give just their `fixed` MW."""
    grid, factors, topology, work = network
    if not (usable(topology) and same_lines(in_service, topology.in_service)):
        for line, on in enumerate(in_service):
            topology.in_service[line] = on
        set_topology(grid, factors, topology)
    for node in range(grid.nodes):
        work.capacity[node] = work.demand[node] = 0.0
    for i, mw in enumerate(demand):
        work.demand[grid.load_node[i]] += mw
    for i, mw in enumerate(capacity):
        work.capacity[grid.source_node[i]] += mw
    for i, mw in enumerate(fixed):
        work.demand[grid.source_node[len(capacity) + i]] -= mw
    return can_serve(network)


@kernel_part
def _first_dispatch(grid: Grid, topology: Topology, work: Workspace) -> bool:
    """Let each node cover its own demand, and share the rest within its island, if that can be."""
    for node in range(grid.nodes):
        work.lack[node] = work.up[node] = work.down[node] = work.island_demand[node] = 0.0
    for node, island in enumerate(topology.island):
        own = max(work.floor[node], min(work.capacity[node], work.demand[node]))
        work.output[node] = own
        work.lack[island] += work.demand[node] - own
        work.up[island] += work.capacity[node] - own
        work.down[island] += own - work.floor[node]
        work.island_demand[island] += work.demand[node]
    loaded_islands = 0
    for node, island in enumerate(topology.island):
        lack = work.lack[island]
        room = work.up[island] if lack > 0 else work.down[island]
        if abs(lack) > room + TOLERANCE_MW:
            return False
        loaded_islands += node == island and work.island_demand[island] > 0
        if room > 0:
            limit = work.capacity[node] if lack > 0 else work.floor[node]
            work.output[node] += (limit - work.output[node]) * min(1.0, abs(lack) / room)
    return not (grid.drop_islands and loaded_islands > 1)


@kernel_part
def can_serve(network: DcNetwork) -> bool:
    """Search for a feasible dispatch of the workspace's demand. False proves nothing."""
    grid, factors, topology, work = network
    if not (usable(topology) and _first_dispatch(grid, topology, work)):
        return False
    for steered in (grid.links, grid.couplers):
        for line in steered:
            work.shift_mw[line] = grid.shift_mw[line]
    for _ in range(_MAX_RELIEFS):
        if not _power_flow(grid, factors, topology, work):
            break
        worst = _worst_overload(grid, topology, work)
        if worst < 0:
            return True
        if not _redispatch(grid, factors, topology, work, worst):
            break
    return False


@kernel_part
def _power_flow(grid: Grid, factors: Factors, topology: Topology, work: Workspace) -> bool:
    """Find the angles and flows, and return whether the angle across every coupler closed.

    Each round moves the couplers' flows from their angles to their shifts.
    """
    angles = work.angles
    for _ in range(_MAX_CLOSINGS):
        for node in range(grid.nodes):
            angles[node] = work.output[node] - work.demand[node]
        for line, shift in enumerate(work.shift_mw):
            if shift != 0 and topology.in_service[line]:
                angles[grid.from_node[line]] += shift
                angles[grid.to_node[line]] -= shift
        solve_angles(grid, factors, topology, angles)
        for line, shift in enumerate(work.shift_mw):
            work.flow[line] = grid.susceptance[line] * across(grid, angles, line) - shift
        closed = True
        for coupler in grid.couplers:
            if topology.in_service[coupler]:
                gap = work.flow[coupler] + work.shift_mw[coupler] - grid.shift_mw[coupler]
                closed &= abs(gap) <= _CLOSED_MW
                work.shift_mw[coupler] -= gap
        if closed:
            return True
    return False


@kernel_part
def _worst_overload(grid: Grid, topology: Topology, work: Workspace) -> int:
    """Return the line in service that exceeds its rating by the most MW, or -1."""
    worst, worst_excess = -1, TOLERANCE_MW
    for line, flow in enumerate(work.flow):
        excess = max(flow - grid.rating_mw[line], -flow - grid.reverse_mw[line])
        if excess > worst_excess and topology.in_service[line]:
            worst, worst_excess = line, excess
    return worst


@kernel_part
def _redispatch(
    grid: Grid, factors: Factors, topology: Topology, work: Workspace, line: int
) -> bool:
    """Try to relieve an overloaded line, and return whether that was enough.

    The links are steered first. Then output moves from the nodes whose PTDF loads the line most to
    those whose PTDF loads it least.
    """
    ptdf, output, flow = work.angles, work.output, work.flow[line]
    ptdf_angles(grid, factors, topology, line, ptdf)
    sign, limit = (1.0, grid.rating_mw[line]) if flow > 0 else (-1.0, grid.reverse_mw[line])
    scale, margin = sign * grid.susceptance[line], _RELIEF_MARGIN * limit
    wanted = abs(flow) - limit + margin
    for link in grid.links:
        # A larger shift lowers the link's own flow, by no more than itself.
        relief = (sign if link == line else 0.0) - scale * across(grid, ptdf, link)
        carried = work.flow[link]
        room = carried + grid.reverse_mw[link] if relief > 0 else grid.rating_mw[link] - carried
        if topology.in_service[link] and abs(relief) > 1e-3 and room > 0:
            moved = min(wanted / abs(relief), room)
            work.shift_mw[link] += moved if relief > 0 else -moved
            wanted -= moved * abs(relief)
    island = topology.island[grid.from_node[line]]
    while wanted > TOLERANCE_MW:
        down, up, most, least = -1, -1, -np.inf, np.inf
        for node in range(grid.nodes):
            if topology.island[node] == island:
                loading = scale * ptdf[node]
                if loading > most and output[node] - work.floor[node] > TOLERANCE_MW:
                    down, most = node, loading
                if loading < least and work.capacity[node] - output[node] > TOLERANCE_MW:
                    up, least = node, loading
        if not most - least > 1e-6:
            break
        room = min(output[down] - work.floor[down], work.capacity[up] - output[up])
        moved = min(wanted / (most - least), room)
        output[down] -= moved
        output[up] += moved
        wanted -= moved * (most - least)
    return bool(wanted <= margin + TOLERANCE_MW)
