"""Interval screening on a network: whole intervals between outage events are proven free of loss.

It counts only firm capacity, which is there in every hour, so it needs no wind. A proof holds with
more capacity too. Where loads scale together, the levels of demand that can be served form one
range, so two proofs cover all between them; and without phase shifts or least outputs, zero is one
of the two for free. One proof then serves for many intervals too, with the least capacity that each
node has in any.

Other loads are split into a common *mix*, which does scale, and a rest that adds up to zero. The
mix is proven with every rating narrowed by a *flow margin*: the most that the rest can move that
flow. An hour that is left is tried by itself, and then also counts what profiles give.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrel._jit import kernel, kernel_part
from gridrel.model.states import Bools, Floats, History, Ints, ScaledProfiles
from gridrel.solvers.network.dc_power_flow import across, set_topology, usable
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.screening.feasible_dispatch import DcNetwork, can_serve

BLOCK = 4
# Several intervals are tried together only if their capacity exceeds their demand by this factor.
_SPARE = 1.03
# How many are tried together at first, and how many are taken singly once even two have failed.
_FIRST_REACH, _PAUSE = 16, 8


class Demand(NamedTuple):
    """The loads in each row of the calendar, and their split into a mix and a rest.

    `level` is the total MW in each row, `blocks` the highest of every `BLOCK` rows, and `mix` each
    node's usual share of the total. If the loads scale `together`, there is no rest.
    `flow_margin_mw[line]` is for the intact network, and infinite if it is not known.
    """

    loads: ScaledProfiles
    level: Floats
    blocks: Floats
    mix: Floats
    together: bool
    flow_margin_mw: Floats


class FirmSystem(NamedTuple):
    """The capacities and ratings, in MW, that can be counted on in every hour.

    `firm_mw` is for one unit of each source, and `node_firm_mw` for all at each node. The floors
    are the least that those must give. `line_out` is on outage all year, or is -1. `shifted` says
    whether any line has a phase shift. The kernel writes these ratings, less any flow margins, into
    its grid.
    """

    firm_mw: Floats
    node_firm_mw: Floats
    floor_mw: Floats
    node_floor_mw: Floats
    rating_mw: Floats
    reverse_mw: Floats
    line_out: int
    shifted: bool
    has_floors: bool


class Profiled(NamedTuple):
    """What generators with a profile can give beyond their firm capacity, at the `nodes` with any.

    `mw[row, k]` is with none on outage. The outage of one unit of a source is taken to cost
    `unit_mw[source]`, its most in any hour, at the node in its `column[source]`.
    """

    nodes: Ints
    mw: Floats
    unit_mw: Floats
    column: Ints


class _Year(NamedTuple):
    """A year's first row in the calendar, the `scale` on its demand, and its marks by step.

    `lost_mw[step, k]` is what outages take from `Profiled.mw`.
    """

    first_row: int
    scale: float
    unproven: Bools
    lost_mw: Floats


class _Events(NamedTuple):
    """The steps at which a year's intervals start, and for each step a linked list of changes.

    A change is 2·row where that row of `outages` begins, and 2·row + 1 where it ends. `failed_mw`
    is the capacity that fails at each step, and is infinite where a line changes.
    """

    outages: Ints
    starts: Ints
    first: NDArray[np.int32]
    following: NDArray[np.int32]
    failed_mw: Floats


@kernel
def screen_intervals(
    system: FirmSystem,
    network: DcNetwork,
    demand: Demand,
    profiled: Profiled,
    history: History,
    first_rows: Ints,
    scales: Floats,
    unproven: Bools,
) -> None:
    """Mark in `unproven[year, step]` the steps in which a loss is not ruled out.

    All the demand of a year is multiplied by its scale.
    """
    grid, factors, topology, work = network
    outages, year_start = history
    steps, lines = unproven.shape[1], len(grid.from_node)
    events = _Events(
        outages=outages,
        starts=np.empty(steps + 1, np.int64),
        first=np.full(steps + 1, -1, np.int32),
        following=np.empty(2 * len(outages), np.int32),
        failed_mw=np.zeros(steps + 1),
    )
    line_outages, margins = np.empty(lines, np.int64), np.empty(lines)
    firm, ahead = np.empty(grid.nodes), np.empty(grid.nodes)
    lost_mw = np.zeros((steps, len(profiled.nodes)))
    for year in range(len(year_start) - 1):
        _note_lost(profiled, outages[year_start[year] : year_start[year + 1]], lost_mw)
        intervals = _list_events(system, lines, year_start[year : year + 2], events)
        for node in range(grid.nodes):
            firm[node], work.floor[node] = system.node_firm_mw[node], system.node_floor_mw[node]
        for line in range(lines):
            line_outages[line] = line == system.line_out

        k, low, high = int(np.int64(0)), 0.0, 0.0  # a literal 0 would compile twice
        room, reach, pause, scale = 0.0, _FIRST_REACH, 0, scales[year]
        this_year = _Year(first_rows[year], scale, unproven[year], lost_mw)
        while k < intervals:
            start = events.starts[k]
            rewired = weakened = start == 0
            change = events.first[start]
            while change >= 0:
                component, sign = outages[change >> 1, 0], 2 * (change & 1) - 1
                if component < len(system.firm_mw):
                    firm[grid.source_node[component]] += sign * system.firm_mw[component]
                    work.floor[grid.source_node[component]] += sign * system.floor_mw[component]
                    weakened |= sign < 0 or system.floor_mw[component] > 0
                else:
                    line_outages[component - len(system.firm_mw)] -= sign
                    rewired = weakened = True
                change = events.following[change]
            if rewired:
                for line in range(lines):
                    topology.in_service[line] = line_outages[line] == 0
                set_topology(grid, factors, topology)
                room = _find_flow_margins(system, network, demand, scale, margins)
                _narrow(system, grid, margins, True)
            from_zero = room >= 0 and not (system.shifted or system.has_floors)
            if weakened:
                low, high = (0.0, 0.0) if from_zero else (np.inf, -np.inf)
            for node in range(grid.nodes):
                ahead[node], work.capacity[node] = firm[node], max(0.0, firm[node])
            pause -= 1
            if from_zero and pause < 0:
                ends = events.starts[k + 1 : min(k + reach, intervals) + 1]
                span, top = _look_ahead(
                    system, network, demand, events, this_year, start, ends, ahead
                )
                if span > 1:
                    for node in range(grid.nodes):
                        work.demand[node] = scale * top * demand.mix[node]
                    if can_serve(network):
                        firm, ahead = ahead, firm
                        k, reach, low, high = k + span, max(reach, 2 * span), 0.0, top
                        continue
                    reach, pause = max(2, span // 2), _PAUSE if span == 2 else 0
                    for node in range(grid.nodes):
                        work.capacity[node] = max(0.0, firm[node])
            k += 1
            stop, hopeless = events.starts[k], 0.0 if room == -np.inf else np.inf
            low, high = _screen_interval(
                network, demand, this_year, start, stop, low, high, hopeless
            )
            if len(profiled.nodes) or not demand.together:
                _screen_steps(
                    system, network, demand, profiled, margins, this_year, start, stop, firm
                )
        for step in events.starts[: intervals + 1]:
            events.first[step], events.failed_mw[step] = -1, 0.0


@kernel_part
def _note_lost(profiled: Profiled, outages: Ints, lost_mw: Floats) -> None:
    if len(profiled.nodes):
        lost_mw.fill(0.0)
        for row in range(len(outages)):
            source = outages[row, 0]
            if source < len(profiled.unit_mw) and profiled.unit_mw[source] > 0:
                for step in range(outages[row, 1], outages[row, 2]):
                    lost_mw[step, profiled.column[source]] += profiled.unit_mw[source]


@kernel_part
def _list_events(system: FirmSystem, lines: int, rows: Ints, events: _Events) -> int:
    """List the events of the outages between two `rows`, and return the number of intervals."""
    outages, sources, steps = events.outages, len(system.firm_mw), len(events.first) - 1
    for row in range(rows[0], rows[1]):
        component, first, stop = outages[row, 0], outages[row, 1], outages[row, 2]
        if system.firm_mw[component] > 0 if component < sources else component < sources + lines:
            events.following[2 * row], events.first[first] = events.first[first], 2 * row
            events.following[2 * row + 1], events.first[stop] = events.first[stop], 2 * row + 1
            if component < sources:
                events.failed_mw[first] += system.firm_mw[component]
            else:
                events.failed_mw[first] = events.failed_mw[stop] = np.inf
    events.starts[0], count = 0, np.uint64(1)
    for step in range(1, steps):
        events.starts[count] = step
        count += np.uint64(events.first[step] >= 0)
    events.starts[count] = steps
    return int(np.int64(count))


@kernel_part
def _look_ahead(
    system: FirmSystem,
    network: DcNetwork,
    demand: Demand,
    events: _Events,
    year: _Year,
    start: int,
    ends: Ints,
    firm: Floats,
) -> tuple[int, float]:
    """Return how many intervals have the capacity to share one proof, and their peak demand.

    The intervals run from `start` to each of the `ends`. The proof has the least capacity that each
    node has in any, which is left in the workspace. `firm[node]` moves on to the last of them.
    """
    grid, work = network.grid, network.work
    total, top, block = 0.0, 0.0, (year.first_row + start) // BLOCK
    for node in range(grid.nodes):
        total += work.capacity[node]
    for span, stop in enumerate(ends):
        level = top
        while block * BLOCK < year.first_row + stop:
            level, block = max(level, demand.blocks[block]), block + 1
        if not total - (events.failed_mw[start] if span else 0.0) >= year.scale * level * _SPARE:
            return span, top
        change = events.first[start] if span else -1
        while change >= 0:
            component = events.outages[change >> 1, 0]
            node = grid.source_node[component]
            firm[node] += (2 * (change & 1) - 1) * system.firm_mw[component]
            least = min(work.capacity[node], max(0.0, firm[node]))
            total, work.capacity[node] = total + least - work.capacity[node], least
            change = events.following[change]
        start, top = stop, level
    return len(ends), top


@kernel_part
def _find_flow_margins(
    system: FirmSystem, network: DcNetwork, demand: Demand, scale: float, margins: Floats
) -> float:
    """Fill in each line's flow margin in MW, for the lines in service.

    Return the least that is left of any rating, or -inf if the mix can prove nothing.
    """
    grid, topology = network.grid, network.topology
    for line in range(len(margins)):
        margins[line] = demand.flow_margin_mw[line] * scale
    if not demand.together:
        island = -1
        for node in grid.load_node:  # the rest balances only over all the loads
            if island >= 0 and island != topology.island[node]:
                return -np.inf
            island = topology.island[node]
        if not usable(topology) or len(margins) == 0 or margins[0] == np.inf:
            return -np.inf
        for k in range(topology.updates[0]):  # each outage passes its own margin on by its LODFs
            out, response = topology.removed[k], topology.response[k]
            passed = margins[out] * topology.lodf_scale[k] / grid.susceptance[out]
            for line in range(len(margins)):
                angle = across(grid, response, line)
                margins[line] += abs(passed * grid.susceptance[line] * angle)
    room = np.inf
    for line in range(len(margins)):
        if topology.in_service[line]:
            room = min(room, min(system.rating_mw[line], system.reverse_mw[line]) - margins[line])
    return room


@kernel_part
def _narrow(system: FirmSystem, grid: Grid, margins: Floats, for_the_mix: bool) -> None:
    """Write the ratings into the grid, less their flow margins if they are `for_the_mix`."""
    for line in range(len(margins)):
        margin = margins[line] if for_the_mix else 0.0
        grid.rating_mw[line] = system.rating_mw[line] - margin
        grid.reverse_mw[line] = system.reverse_mw[line] - margin


@kernel_part
def _screen_interval(
    network: DcNetwork,
    demand: Demand,
    year: _Year,
    start: int,
    stop: int,
    low: float,
    high: float,
    hopeless: float,
) -> tuple[float, float]:
    """Screen the mix in the steps from `start` to `stop`, between which there is no outage event.

    Levels of demand from `low` to `high` are proven already, and the range is returned as it has
    grown. The peak and the trough are tried first. From the `hopeless` level up, none is tried.
    """
    grid, work, level = network.grid, network.work, demand.level[year.first_row :]
    peak, trough, top, bottom = start, start, level[start], level[start]
    for step in range(start + 1, stop):
        if level[step] > top:
            peak, top = step, level[step]
        if level[step] < bottom:
            trough, bottom = step, level[step]
    for turn in range(start - 2, stop):
        if low <= bottom and top <= high:
            break
        step = peak if turn == start - 2 else trough if turn < start else turn
        year.unproven[step] = not low <= level[step] <= high
        if year.unproven[step] and level[step] < hopeless:
            for node in range(grid.nodes):
                work.demand[node] = year.scale * level[step] * demand.mix[node]
            if can_serve(network):
                year.unproven[step] = False
                low, high = min(low, level[step]), max(high, level[step])
            elif level[step] > high:
                hopeless = level[step]
    return low, high


@kernel_part
def _screen_steps(
    system: FirmSystem,
    network: DcNetwork,
    demand: Demand,
    profiled: Profiled,
    margins: Floats,
    year: _Year,
    start: int,
    stop: int,
    firm: Floats,
) -> None:
    """Give the steps that the mix leaves a second turn, with their own loads and profiles."""
    grid, work, loads, narrowed = network.grid, network.work, demand.loads, True
    for step in range(start, stop):
        if year.unproven[step]:
            if narrowed:
                narrowed = False
                _narrow(system, grid, margins, narrowed)
            row = year.first_row + step
            for node in range(grid.nodes):
                work.demand[node] = 0.0
            for i, node in enumerate(grid.load_node):
                work.demand[node] += year.scale * loads.size[i] * loads.values[row, loads.shape[i]]
            for k, node in enumerate(profiled.nodes):
                more = profiled.mw[row, k] - year.lost_mw[step, k]
                work.capacity[node] = max(0.0, firm[node]) + max(0.0, more)
            year.unproven[step] = not can_serve(network)
    if not narrowed:
        _narrow(system, grid, margins, True)
