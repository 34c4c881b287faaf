"""The first pass of screening: prove whole stretches of a year free of loss.

It counts only capacity that is there in every hour, so it needs no wind. A proof holds with more
capacity too. Where loads scale together, the levels that can be served form an interval, so two
proofs cover all between them; and without phase shifts, zero is one of the two for free.

Other loads are a common mix, which does scale, and a rest that adds up to zero. The mix is proven
with every rating narrowed by the most that the rest can *swing* its flow.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel, kernel
from gridrel.model.states import Bools, Floats, History, Ints, Shapes
from gridrel.solvers.dispatch import Balance, can_serve
from gridrel.solvers.flows import Factors, Topology, set_topology, usable
from gridrel.solvers.grid import Grid


class Demand(NamedTuple):
    """`level` is the total in each row, and `mix` each node's usual share of it.

    `swing_mw` is for the whole network, and infinite if it is not known.
    """

    loads: Shapes
    level: Floats
    mix: Floats
    together: bool
    swing_mw: Floats


class Sieve(NamedTuple):
    """`firm_mw` is what one unit of each source can always give. `line_out` is so all year, or -1.

    The kernel writes the ratings that a proof must keep to into its grid.
    """

    firm_mw: Floats
    node_firm_mw: Floats
    rating_mw: Floats
    reverse_mw: Floats
    line_out: int
    shifted: bool


@kernel
def sift(
    sieve: Sieve,
    demand: Demand,
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    history: History,
    first_rows: Ints,
    scales: Floats,
    unproven: Bools,
) -> None:
    """Mark in `unproven[year, step]` the steps that need a closer look.

    All the demand of a year is times its scale.
    """
    outages, year_start = history
    steps, sources, lines = unproven.shape[1], len(sieve.firm_mw), len(grid.from_node)
    # A linked list of changes for each step: 2·row where an outage begins, and 2·row + 1 ends.
    first, following = np.empty(steps + 1, np.int64), np.empty(2 * len(outages), np.int64)
    line_outages, firm, swing = np.empty(lines, np.int64), np.empty(grid.nodes), np.empty(lines)
    for year in range(len(year_start) - 1):
        first.fill(-1)
        for row in range(year_start[year], year_start[year + 1]):
            part = outages[row, 0]
            if sieve.firm_mw[part] > 0 if part < sources else part < sources + lines:
                for ends in range(2):
                    step = outages[row, 1 + ends]
                    following[2 * row + ends], first[step] = first[step], 2 * row + ends
        for node in range(grid.nodes):
            firm[node] = sieve.node_firm_mw[node]
            balance.capacity[node] = max(0.0, firm[node])
        for line in range(lines):
            line_outages[line] = line == sieve.line_out

        start, low, high = int(np.int64(0)), 0.0, 0.0  # a literal 0 would compile twice
        room = 0.0
        while start < steps:
            rewired = weakened = start == 0
            change = first[start]
            while change >= 0:
                part, sign = outages[change >> 1, 0], 1 if change & 1 else -1
                if part < sources:
                    at = grid.source_node[part]
                    firm[at] += sign * sieve.firm_mw[part]
                    balance.capacity[at] = max(0.0, firm[at])
                    weakened |= sign < 0
                else:
                    line_outages[part - sources] -= sign
                    rewired = weakened = True
                change = following[change]
            if rewired:
                for line in range(lines):
                    topology.in_service[line] = line_outages[line] == 0
                set_topology(grid, factors, topology)
                room = _find_swing(sieve, demand, grid, topology, scales[year], swing)
                _narrow(sieve, grid, swing, True)
            if weakened:
                low, high = (np.inf, -np.inf) if sieve.shifted or room < 0 else (0.0, 0.0)
            stop = start + 1
            while stop < steps and first[stop] < 0:
                stop += 1
            low, high = _sift_stretch(
                sieve,
                demand,
                grid,
                factors,
                topology,
                balance,
                swing,
                first_rows[year],
                scales[year],
                start,
                stop,
                low,
                high,
                0.0 if room == -np.inf else np.inf,
                unproven[year],
            )
            start = stop


@inner_kernel
def _find_swing(
    sieve: Sieve, demand: Demand, grid: Grid, topology: Topology, scale: float, swing: Floats
) -> float:
    """Returns the least that is left of a rating, or -inf if the mix can prove nothing."""
    for line in range(len(swing)):
        swing[line] = demand.swing_mw[line] * scale
    if not demand.together:
        island = -1
        for node in grid.load_node:  # the rest balances only over all the loads
            if island >= 0 and island != topology.island[node]:
                return -np.inf
            island = topology.island[node]
        if not usable(topology) or len(swing) == 0 or swing[0] == np.inf:
            return -np.inf
        for k in range(topology.updates[0]):  # each outage passes its own swing on to the others
            out, response = topology.removed[k], topology.response[k]
            passed = swing[out] * topology.gain[k] / grid.susceptance[out]
            for line in range(len(swing)):
                across = response[grid.from_node[line]] - response[grid.to_node[line]]
                swing[line] += abs(passed * grid.susceptance[line] * across)
    room = np.inf
    for line in range(len(swing)):
        if topology.in_service[line]:
            room = min(room, min(sieve.rating_mw[line], sieve.reverse_mw[line]) - swing[line])
    return room


@inner_kernel
def _narrow(sieve: Sieve, grid: Grid, swing: Floats, for_the_mix: bool) -> None:
    for line in range(len(swing)):
        margin = swing[line] if for_the_mix else 0.0
        grid.rating_mw[line] = sieve.rating_mw[line] - margin
        grid.reverse_mw[line] = sieve.reverse_mw[line] - margin


@inner_kernel
def _sift_stretch(
    sieve: Sieve,
    demand: Demand,
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    swing: Floats,
    first_row: int,
    scale: float,
    start: int,
    stop: int,
    low: float,
    high: float,
    hopeless: float,
    unproven: Bools,
) -> tuple[float, float]:
    """Steps with no outage event between them. Levels from `low` to `high` are proven.

    From the `hopeless` level up, the mix is not tried. A step that it leaves gets a second turn,
    with its own loads.
    """
    level, loads = demand.level[first_row:], demand.loads
    peak, trough, top, bottom = start, start, level[start], level[start]
    for step in range(start + 1, stop):
        if level[step] > top:
            peak, top = step, level[step]
        if level[step] < bottom:
            trough, bottom = step, level[step]
    narrowed = True
    for turn in range(start - 2, stop if demand.together else 2 * stop - start):
        if low <= bottom and top <= high:
            break
        own = turn >= stop
        step = peak if turn == start - 2 else trough if turn < start else turn
        step -= (stop - start) * own
        if low <= level[step] <= high:
            unproven[step] = False
            continue
        unproven[step] = True
        if own:
            if narrowed:
                narrowed = False
                _narrow(sieve, grid, swing, narrowed)
            for node in range(grid.nodes):
                balance.demand[node] = 0.0
            for i, node in enumerate(grid.load_node):
                value = loads.values[first_row + step, loads.shape[i]]
                balance.demand[node] += scale * loads.size[i] * value
        elif level[step] < hopeless:
            for node in range(grid.nodes):
                balance.demand[node] = scale * level[step] * demand.mix[node]
        else:
            continue
        if can_serve(grid, factors, topology, balance):
            unproven[step] = False
            if not own:
                low, high = min(low, level[step]), max(high, level[step])
        elif not own and level[step] > high:
            hopeless = level[step]
    if not narrowed:
        _narrow(sieve, grid, swing, True)
    return low, high
