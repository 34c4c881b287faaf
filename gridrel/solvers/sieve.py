"""The first pass of screening: prove whole stretches of a year free of loss.

It counts only capacity that is there in every hour, so it needs no wind. A proof holds with more
capacity too. Where loads scale together, the levels that can be served form an interval, so two
proofs cover all between them; and without phase shifts, zero is one of the two for free.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel, kernel
from gridrel.model.states import Bools, Floats, History, Ints, Shapes
from gridrel.model.study import Study
from gridrel.solvers.dispatch import Balance, can_serve
from gridrel.solvers.flows import Factors, Topology, set_topology
from gridrel.solvers.grid import Grid


class Sieve(NamedTuple):
    """`firm_mw` is what one unit of each source can always give; `level` is the total demand."""

    firm_mw: Floats
    node_firm_mw: Floats
    loads: Shapes
    level: Floats
    together: bool
    shifted: bool


def firm_capacities(study: Study, units: Shapes) -> Floats:
    """What one unit of each source that is in service can give in every hour."""
    firm = np.zeros(len(study.system.sources))
    firm[: len(units.size)] = units.size * units.values.min(axis=0)[units.shape]
    firm[: len(units.size)] *= [unit.levels[-1].share for unit in study.system.generators]
    return firm


def build_sieve(study: Study, grid: Grid, loads: Shapes, units: Shapes) -> Sieve:
    firm = firm_capacities(study, units)
    installed = firm * [source.count for source in study.system.sources]
    loaded = loads.size * loads.values.max(axis=0)[loads.shape] > 0
    shapes = loads.values[:, np.unique(loads.shape[loaded])]
    shapes = shapes / shapes.max(axis=0)
    alike = np.allclose(shapes, shapes[:, :1], rtol=1e-14, atol=0)
    return Sieve(
        firm_mw=firm,
        node_firm_mw=np.bincount(grid.source_node, installed, grid.nodes).astype(float),
        loads=loads,
        level=loads.total(),
        together=alike or len(set(grid.load_node[loaded])) == 1,
        shifted=bool(grid.shift_mw.any()),
    )


@kernel
def sift(
    sieve: Sieve,
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    history: History,
    first_rows: Ints,
    unproven: Bools,
) -> None:
    """Mark in `unproven[year, step]` the steps that need a closer look."""
    outages, year_start = history
    steps, sources, lines = unproven.shape[1], len(sieve.firm_mw), len(grid.from_node)
    # A linked list of changes for each step: 2·row where an outage begins, and 2·row + 1 ends.
    first, following = np.empty(steps + 1, np.int64), np.empty(2 * len(outages), np.int64)
    line_outages = np.empty(lines, np.int64)
    for year in range(len(year_start) - 1):
        first.fill(-1)
        for row in range(year_start[year], year_start[year + 1]):
            part = outages[row, 0]
            if sieve.firm_mw[part] > 0 if part < sources else part < sources + lines:
                for ends in range(2):
                    step = outages[row, 1 + ends]
                    following[2 * row + ends], first[step] = first[step], 2 * row + ends
        for node in range(grid.nodes):
            balance.capacity[node] = sieve.node_firm_mw[node]
        line_outages.fill(0)

        start, low, high = int(np.int64(0)), 0.0, 0.0  # a literal 0 would compile twice
        while start < steps:
            rewired = weakened = start == 0
            change = first[start]
            while change >= 0:
                part, sign = outages[change >> 1, 0], 1 if change & 1 else -1
                if part < sources:
                    balance.capacity[grid.source_node[part]] += sign * sieve.firm_mw[part]
                    weakened |= sign < 0
                else:
                    line_outages[part - sources] -= sign
                    rewired = weakened = True
                change = following[change]
            if rewired:
                for line in range(lines):
                    topology.in_service[line] = line_outages[line] == 0
                set_topology(grid, factors, topology)
            if weakened:
                low, high = (np.inf, -np.inf) if sieve.shifted else (0.0, 0.0)
            stop = start + 1
            while stop < steps and first[stop] < 0:
                stop += 1
            low, high = _sift_stretch(
                sieve,
                grid,
                factors,
                topology,
                balance,
                first_rows[year],
                start,
                stop,
                low,
                high,
                unproven[year],
            )
            start = stop


@inner_kernel
def _sift_stretch(
    sieve: Sieve,
    grid: Grid,
    factors: Factors,
    topology: Topology,
    balance: Balance,
    first_row: int,
    start: int,
    stop: int,
    low: float,
    high: float,
    unproven: Bools,
) -> tuple[float, float]:
    """Steps with no outage event between them. Levels from `low` to `high` are proven."""
    level, loads = sieve.level[first_row:], sieve.loads
    peak, trough, top, bottom = start, start, level[start], level[start]
    for step in range(start + 1, stop):
        if level[step] > top:
            peak, top = step, level[step]
        if level[step] < bottom:
            trough, bottom = step, level[step]
    hopeless = np.inf
    for turn in range(start - 2 if sieve.together else start, stop):
        if sieve.together and low <= bottom and top <= high:
            break
        step = turn if turn >= start else peak if turn == start - 2 else trough
        if sieve.together and low <= level[step] <= high:
            continue
        if level[step] < hopeless:
            for node in range(grid.nodes):
                balance.demand[node] = 0.0
            for i, node in enumerate(grid.load_node):
                balance.demand[node] += (
                    loads.size[i] * loads.values[first_row + step, loads.shape[i]]
                )
            if can_serve(grid, factors, topology, balance):
                low, high = min(low, level[step]), max(high, level[step])
                continue
            if sieve.together and level[step] > high:
                hopeless = level[step]
        unproven[step] = True
    return low, high
