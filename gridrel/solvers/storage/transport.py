"""The dispatch of storage on a transport network or a copper plate, by augmenting paths.

What a set of units can deliver there is a polymatroid. So taking the units in their turns, each as
far as the residual network allows, gives the lexicographic optimum, in a fraction of the time of
the simplex method. It holds for units without inflow or schedule, in an hour without a loss.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.storage.fleet import Fleet, Offer

_ROUNDING_MW = 1e-9


class Residual(NamedTuple):
    """A residual network. Arc 2·line runs the way of its line, and the next one against it.

    The `arcs` from `first_arc[node]` to `first_arc[node + 1]` leave a node, and each leads to its
    `head`. `spare[arc]` and `surplus[node]` are in MW. The rest is workspace.
    """

    first_arc: Positions
    arcs: Positions
    head: Positions
    spare: Floats
    surplus: Floats
    reached_by: Ints
    queue: Positions


def new_residual(grid: Grid) -> Residual:
    ends = np.column_stack([grid.from_node, grid.to_node])
    tail, head = ends.ravel(), ends[:, ::-1].ravel()
    arcs = np.argsort(tail, kind="stable").astype(np.uint32)
    first_arc = np.searchsorted(tail[arcs], np.arange(grid.nodes + 1)).astype(np.uint32)
    spare, surplus, queue = np.zeros(len(arcs)), np.zeros(grid.nodes), first_arc[1:].copy()
    return Residual(first_arc, arcs, head, spare, surplus, np.full(grid.nodes, -1), queue)


@kernel_part
def dispatch_by_paths(
    network: Residual,
    grid: Grid,
    fleet: Fleet,
    offered: Offer,
    demand: Floats,
    in_service: Bools,
    power: Floats,
) -> bool:
    """Fill in each unit's net discharge `power` in MW, or return False if load would be lost."""
    surplus, stores = network.surplus, len(power)
    first, lack = len(offered.available) - stores, 0.0
    for node in range(grid.nodes):
        surplus[node] = 0.0
    at, total = np.uint32(0), 0.0
    for i in range(first):  # sources at one node mostly stand together, and add up faster so
        if grid.source_node[i] != at:
            surplus[at] += total
            at, total = grid.source_node[i], 0.0
        total += offered.available[i]
    surplus[at] += total
    for i, node in enumerate(grid.load_node):
        surplus[node] -= demand[i]
    for line, on in enumerate(in_service):
        network.spare[2 * line] = grid.rating_mw[line] if on else 0.0
        network.spare[2 * line + 1] = grid.reverse_mw[line] if on else 0.0
    for node in range(grid.nodes):
        if surplus[node] < 0:
            surplus[node] += _exchange(network, node, -surplus[node], True)
            lack -= surplus[node]
    for k in offered.order:
        most = offered.available[first + k] if lack > _ROUNDING_MW else 0.0
        power[k] = _exchange(network, fleet.node[k], most, False)
        lack -= power[k]
    if lack > _ROUNDING_MW:
        return False
    for k in offered.order[::-1]:
        power[k] -= _exchange(network, fleet.node[k], offered.room[k], True)
    return True


@kernel_part
def _exchange(network: Residual, node: int, most: float, inwards: bool) -> float:
    """Bring up to `most` MW to a node from surpluses, or else send them to deficits.

    Return the MW for which there was a way. Each path is a shortest one.
    """
    first_arc, arcs, head, spare, surplus, reached_by, queue = network
    left, sign, way = most, 1.0 if inwards else -1.0, 1 if inwards else 0
    while left > 0:
        queue[0], found, taken = node, 1, 0
        while taken < found and not sign * surplus[queue[taken]] > 0:
            for k in range(first_arc[queue[taken]], first_arc[queue[taken] + 1]):
                arc, other = arcs[k], head[arcs[k]]
                if reached_by[other] < 0 and other != node and spare[arc ^ way] > 0:
                    reached_by[other], queue[found] = arc, other
                    found += 1
            taken += 1
        if taken < found:
            end = queue[taken]
            mw, at = min(left, sign * surplus[end]), end
            while at != node:
                mw, at = min(mw, spare[reached_by[at] ^ way]), head[reached_by[at] ^ 1]
            surplus[end], left, at = surplus[end] - sign * mw, left - mw, end
            while at != node:
                spare[reached_by[at] ^ way] -= mw
                spare[reached_by[at] ^ way ^ 1] += mw
                at = head[reached_by[at] ^ 1]
        for k in range(1, found):
            reached_by[queue[k]] = -1
        if taken == found:
            break
    return most - left
