"""The network as arrays for the kernels, and its islands."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel._jit import inner_kernel, kernel, kernel_part
from gridrel.model.components import BACK, FORTH, Line
from gridrel.model.formulas import arithmetic
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.model.study import Islands, Network, Study

# The stand-in susceptances of links and couplers lie this far below and above a typical one.
_CONTRAST = 100


class Grid(NamedTuple):
    """The network as arrays. A node is a bus, an area, or on a copper plate the whole system.

    A line's flow in MW is susceptance·(angle at `from_node` - angle at `to_node`) - `shift_mw`, and
    may lie from -`reverse_mw` to `rating_mw` in every hour. `links` are the controllable lines and
    `couplers` those with no reactance. Each has a stand-in susceptance, and screening steers its
    flow by changing its shift. The sources after the first `suppliers` are demand response, which
    cannot keep an island alive.
    """

    nodes: int
    source_node: Positions
    load_node: Positions
    from_node: Positions
    to_node: Positions
    susceptance: Floats
    shift_mw: Floats
    rating_mw: Floats
    reverse_mw: Floats
    links: Positions
    couplers: Positions
    drop_islands: bool
    suppliers: int


def build_grid(study: Study) -> Grid:
    """Return the study's network as arrays. Only under DC are the susceptances physical."""
    node_of, lines = study.node_of, study.lines

    def nodes(buses: list[str]) -> Positions:
        return np.array([node_of[bus] for bus in buses], dtype=np.uint32)

    rating = np.array([line.rating_mva for line in lines], dtype=float)
    link = np.array([line.controllable for line in lines], dtype=np.bool_)
    # Where any balanced flow will do, these spread it in line with the ratings.
    largest = rating[np.isfinite(rating)].max(initial=1.0)
    susceptance, shift = np.clip(rating / largest, 1e-3, 10), np.zeros(len(lines))
    coupler = np.zeros(len(lines), np.bool_)
    if study.network is Network.DC:
        reactances, unit = study.reactances
        x = np.array(reactances) * unit
        coupler, passive = (x == 0) & ~link, x != 0
        susceptance[passive] = 1 / x[passive]
        typical = np.median(np.abs(susceptance[passive])) if passive.any() else 1.0
        susceptance[link] = np.clip(susceptance[link], 0.1, 1) * typical / _CONTRAST
        susceptance[coupler] = typical * _CONTRAST
        shift = susceptance * study.system.base_mva * [line.shift_rad for line in lines]
        shift[link] = 0.0
    return Grid(
        nodes=max(node_of.values()) + 1,
        source_node=nodes([source.bus for source in study.system.sources]),
        load_node=nodes([load.bus for load in study.system.loads]),
        from_node=nodes([line.from_bus for line in lines]),
        to_node=nodes([line.to_bus for line in lines]),
        susceptance=susceptance,
        shift_mw=shift,
        rating_mw=np.array([_least_rating(line, FORTH) for line in lines], dtype=float),
        reverse_mw=np.array([_least_rating(line, BACK) for line in lines], dtype=float),
        links=np.flatnonzero(link).astype(np.uint32),
        couplers=np.flatnonzero(coupler).astype(np.uint32),
        drop_islands=study.islands is Islands.DROP,
        suppliers=len(study.system.plants) + study.system.responding_loads.count(-1),
    )


def _least_rating(line: Line, way: int) -> float:
    """Return a rating that a line has in every hour."""
    if not line.rules:
        return (line.rating_mva, line.reverse_rating_mva)[way]
    rule = line.rules[way]
    return max(0.0, arithmetic.extent(rule.mw, arithmetic.with_profiles(rule.profiles))[0])


def incidence_matrix(grid: Grid) -> sparse.csc_array:
    """Return the matrix `[line, node]` with 1 at each line's `from` node and -1 at its `to`."""
    lines = len(grid.from_node)
    ends = np.tile(np.arange(lines), 2), np.append(grid.from_node, grid.to_node)
    return sparse.csc_array((np.repeat([1.0, -1.0], lines), ends), shape=(lines, grid.nodes))


@inner_kernel
def join(parent: Ints, one: int, other: int) -> bool:
    """Join two nodes by union-find, with the lowest as root. Return False if they were already."""
    while parent[one] != one:
        parent[one] = parent[parent[one]]
        one = parent[one]
    while parent[other] != other:
        parent[other] = parent[parent[other]]
        other = parent[other]
    parent[max(one, other)] = min(one, other)
    return one != other


@kernel
def find_islands(grid: Grid, in_service: Bools, island: Ints) -> None:
    """Label each node with the lowest node of its island."""
    for node in range(grid.nodes):
        island[node] = node
    for line in range(len(in_service)):
        if in_service[line]:
            join(island, grid.from_node[line], grid.to_node[line])
    for node in range(grid.nodes):
        island[node] = island[island[node]]


@kernel
def synchronous_islands(grid: Grid, in_service: Bools) -> Ints:
    """Label each node with the lowest node of its island, where links join nothing."""
    island, binding = np.empty(grid.nodes, np.int64), in_service.copy()
    for link in grid.links:
        binding[link] = False
    find_islands(grid, binding, island)
    return island


@inner_kernel
def same_lines(one: Bools, other: Bools) -> bool:
    """Return whether two states have the same lines in service."""
    differences = 0
    for line in range(len(one)):
        differences += one[line] != other[line]
    return differences == 0


class IslandLabels(NamedTuple):
    """The `island` of each node with the `labelled` lines in service. The rest is workspace."""

    island: Ints
    labelled: Bools
    supply: Floats
    need: Floats


@kernel
def new_islands(grid: Grid) -> IslandLabels:
    """Return the islands of the intact network."""
    island, lines = np.empty(grid.nodes, np.int64), np.full(len(grid.from_node), True)
    find_islands(grid, lines, island)
    return IslandLabels(island, lines, np.empty(grid.nodes), np.empty(grid.nodes))


@kernel
def de_energise(grid: Grid, available: Floats, demand: Floats, in_service: Bools) -> None:
    """Switch off, in place, the sources and lines of dead islands. The arrays are of `States`."""
    islands = new_islands(grid)
    for s in range(len(demand)):
        de_energise_state(grid, islands, available[s], demand[s], in_service[s])


@kernel_part
def de_energise_state(
    grid: Grid, islands: IslandLabels, available: Floats, demand: Floats, in_service: Bools
) -> bool:
    """Switch off the dead islands of one state, and return whether a source had to be.

    An island is dead without generation, and under `drop` unless it has the most demand. A tie
    goes to the one with more capacity available, and then to the first bus in name order.
    """
    island, labelled, supply, need = islands
    if not same_lines(in_service, labelled):
        find_islands(grid, in_service, island)
        for line in range(len(labelled)):
            labelled[line] = in_service[line]
    whole, changed = True, False
    for node in range(grid.nodes):
        supply[node] = need[node] = 0.0
        whole &= island[node] == 0
    for i in range(grid.suppliers):
        supply[island[grid.source_node[i]]] += available[i]
        if whole and supply[0] > 0:
            return False
    if grid.drop_islands:
        for i, node in enumerate(grid.load_node):
            need[island[node]] += demand[i]
        main = 0
        for node in range(1, grid.nodes):
            lead = need[node] - need[main]
            if lead > 1e-9 or (lead > -1e-9 and supply[node] > supply[main] + 1e-9):
                main = node
        for node in range(grid.nodes):
            supply[node] *= node == main
    for i, node in enumerate(grid.source_node):
        if supply[island[node]] == 0 and available[i]:
            available[i], changed = 0.0, True
    for line, node in enumerate(grid.from_node):
        if supply[island[node]] == 0:
            in_service[line] = False
    return changed


@kernel
def island_shortages(grid: Grid, available: Floats, demand: Floats, in_service: Bools) -> Floats:
    """Return for each state the most MW by which an island's demand exceeds its generation.

    It is negative if every island has a surplus. The arrays are those of `States`.
    """
    island, lack = np.empty(grid.nodes, np.int64), np.empty(grid.nodes)
    shortages = np.empty(len(demand))
    for s in range(len(demand)):
        if s == 0 or not same_lines(in_service[s], in_service[s - 1]):
            find_islands(grid, in_service[s], island)
        lack.fill(0.0)
        for i, node in enumerate(grid.load_node):
            lack[island[node]] += demand[s, i]
        for i, node in enumerate(grid.source_node):
            lack[island[node]] -= available[s, i]
        shortages[s] = lack.max()
    return shortages


@kernel
def label_buses(grid: Grid, available: Floats, in_service: Bools) -> tuple[Bools, Bools]:
    """Mark `[state, node]` the buses that generation reaches, and the reference buses.

    The reference is the first bus of each live synchronous island.
    """
    island, live = np.empty(grid.nodes, np.int64), np.zeros((len(available), grid.nodes), np.bool_)
    reference = np.zeros_like(live)
    for s in range(len(live)):
        find_islands(grid, in_service[s], island)
        root = synchronous_islands(grid, in_service[s])
        for i, node in enumerate(grid.source_node):
            live[s, island[node]] |= available[s, i] > 0
        for node in range(grid.nodes):
            live[s, node] = live[s, island[node]]
            reference[s, node] = live[s, node] and root[node] == node
    return live, reference
