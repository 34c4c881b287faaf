"""The DC power flow under any line outages, from one sparse factorisation of the whole network.

It solves B·θ = P. Power transfer distribution factors (PTDF) are found a line at a time, and never
stored as a matrix. Each line on outage is a rank-one update (Sherman-Morrison), which is the same
as applying its line outage distribution factors (LODF). An outage that parts two islands is left
in: each island balances on its own, so that line carries nothing anyway. On a large grid most
outages last from one topology to the next, so what each does to the intact network is remembered.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrel._jit import kernel_part
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.solvers.network.grid import Grid, find_islands, incidence_matrix, join

MAX_UPDATES = 200
_UNUSABLE = -1


class Factors(NamedTuple):
    """The LU factors of B, as the steps of a solve: `y[target] -= factor * y[origin]`.

    The first `forward` steps are those of L. Then y is multiplied by `scale`, and the rest follow.
    """

    target: Positions
    origin: Positions
    factor: Floats
    forward: int
    scale: Floats
    row_position: Positions
    column_position: Positions


class Topology(NamedTuple):
    """The lines `in_service`, and what `set_topology` works out from them.

    Update k takes out the line `removed[k]`. `response[k, node]` are that line's `ptdf_angles`
    after the updates before it, and `lodf_scale[k]` is b / (1 - PTDF), with its susceptance b and
    its PTDF for a transfer between its own ends. `joined` and `scratch` are workspace.
    """

    in_service: Bools
    island: Ints
    updates: Ints  # one number: how many of the following are in use, or _UNUSABLE
    removed: Ints
    response: Floats
    lodf_scale: Floats
    joined: Ints
    scratch: Floats
    remembered: Ints  # the line whose `intact` angles each row has, or -1
    intact: Floats


def factorise(grid: Grid) -> Factors | None:
    """Factorise B with every line in service.

    Return None if it is singular or nearly so, as negative reactances can make it.
    """
    lines, nodes = len(grid.from_node), grid.nodes
    incidence, island = incidence_matrix(grid), np.empty(nodes, np.int64)
    find_islands(grid, np.ones(lines, np.bool_), island)
    # One node of each island is earthed. Nothing flows there when the island balances.
    typical = np.median(np.abs(grid.susceptance)) if lines else 1.0
    earth = np.where(island == np.arange(nodes), typical, 0.0)
    matrix = incidence.T @ (incidence * grid.susceptance[:, None]) + sparse.diags_array(earth)
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.1, options={"Equil": False})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    if np.abs(pivots).min() < 1e-9 * np.abs(pivots).max():
        return None
    lower, upper = sparse.tril(lu.L, -1, "csc").tocoo(), sparse.triu(lu.U, 1, "csc").tocoo()
    return Factors(
        target=np.concatenate([lower.row, upper.row[::-1]]).astype(np.uint32),
        origin=np.concatenate([lower.col, upper.col[::-1]]).astype(np.uint32),
        factor=np.concatenate([lower.data, (upper.data / pivots[upper.row])[::-1]]),
        forward=lower.nnz,
        scale=1 / pivots,
        row_position=lu.perm_r.astype(np.uint32),
        column_position=lu.perm_c.astype(np.uint32),
    )


def new_topology(grid: Grid) -> Topology:
    """Return an empty topology for this grid, which is unusable until it has been set."""
    most = min(len(grid.from_node), MAX_UPDATES)
    return Topology(
        in_service=np.ones(len(grid.from_node), np.bool_),
        island=np.zeros(grid.nodes, np.int64),
        updates=np.array([_UNUSABLE], np.int64),
        removed=np.zeros(most, np.int64),
        response=np.zeros((most, grid.nodes)),
        lodf_scale=np.zeros(most),
        joined=np.zeros(grid.nodes, np.int64),
        scratch=np.zeros(grid.nodes),
        remembered=np.full(most, -1),
        intact=np.zeros((most, grid.nodes)),
    )


@kernel_part
def set_topology(grid: Grid, factors: Factors, topology: Topology) -> None:
    """Bring the islands and the LODF updates up to date with `topology.in_service`."""
    find_islands(grid, topology.in_service, topology.island)
    for node in range(grid.nodes):
        topology.joined[node] = topology.island[node]
    topology.updates[0] = 0
    for line in range(len(topology.in_service)):
        one, other, k = grid.from_node[line], grid.to_node[line], topology.updates[0]
        if topology.in_service[line] or join(topology.joined, one, other):
            continue
        if k == len(topology.removed):
            topology.updates[0] = _UNUSABLE
            return
        response = topology.response[k]
        ptdf_angles(grid, factors, topology, line, response)
        elsewhere = 1 - grid.susceptance[line] * across(grid, response, line)
        if abs(elsewhere) < 1e-6:  # the update would lose too many digits
            topology.updates[0] = _UNUSABLE
            return
        topology.removed[k], topology.lodf_scale[k] = line, grid.susceptance[line] / elsewhere
        topology.updates[0] = k + 1


@kernel_part
def across(grid: Grid, angles: Floats, line: int) -> float:
    """Return the angle at a line's `from` node less that at its `to` node."""
    return float(angles[grid.from_node[line]] - angles[grid.to_node[line]])


@kernel_part
def usable(topology: Topology) -> bool:
    """Return whether every line outage could be applied as an accurate update."""
    return bool(topology.updates[0] != _UNUSABLE)


@kernel_part
def solve_angles(grid: Grid, factors: Factors, topology: Topology, values: Floats) -> None:
    """Turn the nodes' injections in MW, balanced in each island, into angles, in place."""
    _solve_intact(grid, factors, topology.scratch, values)
    _apply_lodf(grid, topology, values)


@kernel_part
def _solve_intact(grid: Grid, factors: Factors, y: Floats, values: Floats) -> None:
    """Solve B·θ = P in place, with every line in service. `y` is workspace."""
    for node in range(grid.nodes):
        y[factors.row_position[node]] = values[node]
    for step in range(factors.forward):
        y[factors.target[step]] -= factors.factor[step] * y[factors.origin[step]]
    for node in range(grid.nodes):
        y[node] *= factors.scale[node]
    for step in range(factors.forward, len(factors.factor)):
        y[factors.target[step]] -= factors.factor[step] * y[factors.origin[step]]
    for node in range(grid.nodes):
        values[node] = y[factors.column_position[node]]


@kernel_part
def _apply_lodf(grid: Grid, topology: Topology, values: Floats) -> None:
    """Correct angles of the intact network, in place, for each line on outage in turn."""
    for k in range(topology.updates[0]):
        line, response = topology.removed[k], topology.response[k]
        rerouted = topology.lodf_scale[k] * across(grid, values, line)
        for node in range(grid.nodes):
            values[node] += rerouted * response[node]


@kernel_part
def ptdf_angles(
    grid: Grid, factors: Factors, topology: Topology, line: int, angles: Floats
) -> None:
    """Fill in the nodes' angles when 1 MW goes from one end of a line to the other.

    As B is symmetric, these times the line's susceptance are its row of the PTDF matrix.
    """
    row = line % len(topology.remembered)
    intact = topology.intact[row]
    if topology.remembered[row] != line:
        for node in range(grid.nodes):
            intact[node] = 0.0
        intact[grid.from_node[line]], intact[grid.to_node[line]] = 1.0, -1.0
        _solve_intact(grid, factors, topology.scratch, intact)
        topology.remembered[row] = line
    for node in range(grid.nodes):
        angles[node] = intact[node]
    _apply_lodf(grid, topology, angles)
