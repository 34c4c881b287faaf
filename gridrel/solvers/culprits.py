"""Charging each outage with the loss that it could have caused.

To settle every hour again without each of its outages would take several times as long as the run.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel
from gridrel.model.outages import DERATING, LINK
from gridrel.model.states import Bools, Floats, Ints
from gridrel.model.study import Study
from gridrel.solvers.causes import GENERATION, ISLANDING
from gridrel.solvers.grid import Grid, find_islands, same_lines


class Parts(NamedTuple):
    """For each, its `source`, and how many `units` of that one outage takes away."""

    source: Ints
    units: Floats


def parts_of(study: Study) -> Parts:
    system, every = study.system, study.parts
    position = {(source.kind, source.name): k for k, source in enumerate(system.sources)}
    parts = Parts(np.zeros(len(every), np.int64), np.zeros(len(every)))
    for k, part in enumerate(every):
        kind = {LINK: "wind_farm", DERATING: "generator"}.get(part.kind, part.kind)
        if (source := position.get((kind, part.name))) is not None:
            parts.source[k], parts.units[k] = source, 1
            if part.kind == LINK:
                parts.units[k] = system.sources[source].count
            elif kind == "generator":
                levels = system.generators[source].levels
                parts.units[k] = levels[0].share - levels[part.level].share * bool(part.level)
    return parts


@kernel
def charge_outages(
    grid: Grid,
    year: Ints,
    in_service: Bools,
    down: Ints,
    unit_mw: Floats,
    parts: Parts,
    shed: Floats,
    causes: Floats,
    totals: Floats,
) -> None:
    """Adds to `totals[year, part]`. `unit_mw` is what one unit of each source could give.

    A source is charged with what its island sheds, up to what is out. A line has the islanding
    if it would join a shedding island to another, and what the limits of its island shed.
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
        for part in range(down.shape[1]):
            if down[s, part] and parts.units[part]:
                source = parts.source[part]
                missing = down[s, part] * parts.units[part] * unit_mw[s, source]
                totals[year[s], part] += min(lost[island[grid.source_node[source]]], missing)
        limited = whole - causes[s, GENERATION] - causes[s, ISLANDING]
        limited *= limited > 1e-9 * whole
        for line in range(in_service.shape[1]):
            if not in_service[s, line]:
                one, other = island[grid.from_node[line]], island[grid.to_node[line]]
                near = lost[one] + lost[other] * (one != other)
                charge = limited + causes[s, ISLANDING] * (one != other)
                totals[year[s], first_line + line] += min(near, charge)
