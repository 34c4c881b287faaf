"""The dispatch of storage on a transport network or a copper plate, by augmenting paths.

What a set of units can deliver there is a polymatroid. So taking the units in their turns, each as
far as the residual network allows, gives the lexicographic optimum, in a fraction of the time of
the simplex method. It holds for units without inflow or schedule, in an hour without a loss. With
their power known, the energy budgets take their turns in the same way.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, shared_part
from gridrel.model.states import Floats, Ints, Positions
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.storage.fleet import Offer

# What a formula reads of a dispatch that has been found: see `Transport.proposed`.
PROPOSED = "proposed"
# A dispatch is found, load must be shed, or a budget that spans several nodes leaves that open.
FOUND, SHORT, UNKNOWN = range(3)
_ROUNDING_MW = 1e-9


class Residual(NamedTuple):
    """A residual network. Arc 2·line runs the way of its line, and the next one against it.

    The `arcs` from `first_arc[node]` to `first_arc[node + 1]` leave a node, and each leads to its
    `head`. `spare[arc]`, `flow[line]` and `surplus[node]` are in MW. The rest is workspace.
    """

    first_arc: Positions
    arcs: Positions
    head: Positions
    spare: Floats
    flow: Floats
    surplus: Floats
    reached_by: Ints
    queue: Positions


class Transport(NamedTuple):
    """A transport network, whose arcs have their `capacity` in the hour at hand.

    A *pool* is the plants at one node that have one energy budget, or none. Those with none come
    first, one for each node. `proposed` has the power of each store and budget, the share of each
    pool that runs, and the flows.
    """

    residual: Residual
    capacity: Floats
    load_node: Positions
    store_node: Positions
    # [plant]
    pool_of: Positions
    # [pool]
    pool_node: Positions
    pool_budget: Ints
    pool_mw: Floats
    proposed: Floats


def new_transport(
    grid: Grid, ends: Positions, source_node: list[int], budget_of: list[int], units: int
) -> Transport:
    """Return the network of lines with these `ends`, for so many stores and budgets.

    `budget_of[plant]` is its energy budget, or -1.
    """
    tail, head, nodes = (
        ends.ravel(),
        ends[:, ::-1].ravel(),
        grid.nodes + len(ends) - len(grid.to_node),
    )
    arcs = np.argsort(tail, kind="stable").astype(np.uint32)
    first_arc = np.searchsorted(tail[arcs], np.arange(nodes + 1)).astype(np.uint32)
    of_plants = list(zip(budget_of, source_node, strict=False))
    pools = sorted({*of_plants, *((-1, node) for node in range(nodes))})
    position, proposed = (
        {pool: k for k, pool in enumerate(pools)},
        np.zeros(units + len(pools) + len(ends)),
    )
    residual = Residual(
        first_arc=first_arc,
        arcs=arcs,
        head=head,
        spare=np.zeros(len(arcs)),
        flow=proposed[units + len(pools) :],
        surplus=np.zeros(nodes),
        reached_by=np.full(nodes, -1),
        queue=np.zeros(nodes, np.uint32),
    )
    return Transport(
        residual=residual,
        capacity=np.zeros(len(arcs)),
        load_node=grid.load_node,
        store_node=np.array(source_node[len(budget_of) :], np.uint32),
        pool_of=np.array([position[pool] for pool in of_plants], np.uint32),
        pool_node=np.array([node for _, node in pools], np.uint32),
        pool_budget=np.array([budget for budget, _ in pools], np.int64),
        pool_mw=np.zeros(len(pools)),
        proposed=proposed,
    )


@kernel_part
def dispatch_by_paths(network: Transport, offered: Offer, demand: Floats) -> int:
    """Fill in the dispatch that is `proposed`, and return whether it was `FOUND`."""
    residual, pool_mw, power = network.residual, network.pool_mw, network.proposed
    surplus, stores, first = residual.surplus, len(offered.room), len(network.pool_of)
    for pool in range(len(pool_mw)):
        pool_mw[pool] = 0.0
    at, total = np.uint32(0), 0.0
    for i, pool in enumerate(network.pool_of):  # those mostly stand together, and add up faster so
        if pool != at:
            pool_mw[at] += total
            at, total = pool, 0.0
        total += offered.available[i]
    pool_mw[at] += total
    _begin(network, demand)
    for pool in range(len(surplus), len(pool_mw)):
        left = offered.held[stores + network.pool_budget[pool]]
        surplus[network.pool_node[pool]] += min(pool_mw[pool], left)
    lack = _serve(residual)
    for k in offered.order[:stores]:
        most = offered.available[first + k] if lack > _ROUNDING_MW else 0.0
        power[k] = _exchange(residual, network.store_node[k], most, False)
        lack -= power[k]
    if lack > _ROUNDING_MW:
        return SHORT
    for k in offered.order[:stores][::-1]:
        power[k] -= _exchange(residual, network.store_node[k], offered.room[k], True)
    if len(offered.order) > stores and not _use_budgets(network, offered, demand):
        return UNKNOWN
    for node, mw in enumerate(pool_mw[: len(surplus)]):
        power[len(offered.order) + node] = 1 - min(1.0, surplus[node] / mw) if mw else 0.0
    return FOUND


@shared_part
def _use_budgets(network: Transport, offered: Offer, demand: Floats) -> bool:
    """Dispatch again with the stores' power held, and return whether that settles the budgets.

    It does not if one runs out before it has tried all its nodes, and a later one must then run.
    """
    residual, pool_mw, power = network.residual, network.pool_mw, network.proposed
    stores, units = len(offered.room), len(offered.order)
    _begin(network, demand)
    for k, node in enumerate(network.store_node):
        residual.surplus[node] += power[k]
    lack = _serve(residual)
    for k in offered.order[stores:]:
        power[k], pools = 0.0, 0
        for pool in range(len(residual.surplus), len(pool_mw)):
            if network.pool_budget[pool] == k - stores:
                most = (
                    min(pool_mw[pool], offered.held[k] - power[k]) if lack > _ROUNDING_MW else 0.0
                )
                used = _exchange(residual, network.pool_node[pool], most, False)
                power[k], lack = power[k] + used, lack - used
                power[units + pool] = used / pool_mw[pool] if used else 0.0
                pools += 1
        if pools > 1 and lack > _ROUNDING_MW and 0 < power[k] >= offered.held[k] - _ROUNDING_MW:
            return False
    return bool(lack <= _ROUNDING_MW)


@kernel_part
def _begin(network: Transport, demand: Floats) -> None:
    """Start with no flow, and with each node's plants that have no budget against its demand."""
    residual = network.residual
    for node in range(len(residual.surplus)):
        residual.surplus[node] = network.pool_mw[node]
    for i, node in enumerate(network.load_node):
        residual.surplus[node] -= demand[i]
    for arc, mw in enumerate(network.capacity):
        residual.spare[arc], residual.flow[arc >> 1] = mw, 0.0


@kernel_part
def _serve(network: Residual) -> float:
    """Bring the surpluses to the deficits, and return the MW that are still lacking."""
    surplus, lack = network.surplus, 0.0
    for node in range(len(surplus)):
        if surplus[node] < 0:
            surplus[node] += _exchange(network, node, -surplus[node], True)
            lack -= surplus[node]
    return lack


@kernel_part
def _exchange(network: Residual, node: int, most: float, inwards: bool) -> float:
    """Bring up to `most` MW to a node from surpluses, or else send them to deficits.

    Return the MW for which there was a way. Each path is a shortest one.
    """
    first_arc, arcs, head, spare, flow, surplus, reached_by, queue = network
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
                flow[reached_by[at] >> 1] += -mw if (reached_by[at] ^ way) & 1 else mw
                at = head[reached_by[at] ^ 1]
        for k in range(1, found):
            reached_by[queue[k]] = -1
        if taken == found:
            break
    return most - left
