"""Charging each outage with the loss that it could have caused.

To settle every hour again without each of its outages would take several times as long as the run.
"""

import numpy as np

from gridrel._jit import kernel
from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.causes import GENERATION, ISLANDING
from gridrel.solvers.grid import Grid, find_islands, same_lines


@kernel
def charge_outages(
    grid: Grid,
    year: Ints,
    in_service: Bools,
    missing: Floats,
    source_of: Ints,
    shed: Floats,
    causes: Floats,
    totals: Floats,
) -> None:
    """Adds to `totals[year, part]`. `missing` is the MW that each part of a source takes away.

    A source is charged with what its island sheds, up to that. A line is charged with the islanding
    if it would join a shedding island to another, and with what the limits of its island shed.
    """
    island, lost = np.empty(grid.nodes, np.int64), np.empty(grid.nodes)
    first_line = len(grid.source_node)
    for s in range(len(year)):
        if s == 0 or not same_lines(in_service[s], in_service[s - 1]):
            find_islands(grid, in_service[s], island)
        lost[:], whole = 0.0, 0.0
        for load in range(shed.shape[1]):
            lost[island[grid.load_node[load]]] += shed[s, load]
            whole += shed[s, load]
        for part in range(missing.shape[1]):
            if missing[s, part] > 0:
                own = lost[island[grid.source_node[source_of[part]]]]
                totals[year[s], part] += min(own, missing[s, part])
        limited = whole - causes[s, GENERATION] - causes[s, ISLANDING]
        limited *= limited > 1e-9 * whole
        for line in range(in_service.shape[1]):
            if not in_service[s, line]:
                one, other = island[grid.from_node[line]], island[grid.to_node[line]]
                near = lost[one] + lost[other] * (one != other)
                charge = limited + causes[s, ISLANDING] * (one != other)
                totals[year[s], first_line + line] += min(near, charge)
