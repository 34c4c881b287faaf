"""The indices of the system, its costs, and the loss of load by area, bus, sector and load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from gridrel.dsl.diagnostics import listing
from gridrel.model.components import Load
from gridrel.model.dynamics import LOSSES
from gridrel.model.indices import INDICES, LOSS, NAMES_IN, TOTAL_COST, in_table_order
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import PAGE, TERMINAL, Blocks, Cut, Paragraph, Table, Title
from gridrel.report.formatting.estimates import indices_entry, restored_indices
from gridrel.report.formatting.text import counted
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import (
    ALL_INDICES,
    Row,
    Topic,
    csv_rows,
    index_list,
    index_table,
)
from gridrel.simulation.results.rows import AREA, PLACE_KEYS, loss_places
from gridrel.simulation.results.run import Run, with_loss_indices

# Beyond so many loads, a terminal lets their sectors and buses stand for them.
MOST_LOADS = 15
_MOST_NAMED = 20
_COSTS = ["ecost", "implied_iear", "security_cost", "security_cost_per_occurrence"]


def _system_entry(run: Run) -> Json:
    entries = (indices_entry(indices, run) for indices in run.of_system)
    return {"system": {name: entry for each in entries for name, entry in each.items()}}


def _restored_system(run: Run, entry: Json) -> Run:
    system, has_costs = entry["system"], TOTAL_COST in run.study.index_units
    costs = restored_indices(system, NAMES_IN[TOTAL_COST]) if has_costs else None
    return replace(run, system=restored_indices(system, NAMES_IN[LOSS]), costs=costs)


def _system_blocks(view: RunView) -> Blocks:
    """Yield the system's indices. A page has those of cost in a section of their own."""
    if view.system.no_event:
        text = f"No loss of load was seen in {counted(view.years, view.period)}, at any bus."
        yield Paragraph(text, only=TERMINAL)
    names = [] if view.system.no_event else in_table_order(LOSS)
    costs = in_table_order(TOTAL_COST) if view.has_outlays else []
    yield from index_list(view, "System", names + costs, only=TERMINAL)
    yield from index_list(view, "Index", (n for n in names if n not in _COSTS), only=PAGE)


def _cost_blocks(view: RunView) -> Blocks:
    """Yield the page's table of costs."""
    if view.has_outlays or view.estimate("security_cost"):
        yield from index_list(view, "Cost", _COSTS + in_table_order(TOTAL_COST), only=PAGE)
    elif view.has_loss:
        yield from index_list(view, "Cost", _COSTS, only=PAGE)


def _places_entry(run: Run) -> Json:
    return {
        key: {name: indices_entry(indices, run) for name, indices in run.places(kind).items()}
        for kind, key in PLACE_KEYS.items()
    }


def _restored_places(run: Run, entry: Json) -> Run:
    _, *keys = loss_places(run.study)
    found = (restored_indices(entry[PLACE_KEYS[kind]][name], NAMES_IN[LOSS]) for kind, name in keys)
    return with_loss_indices(run, [run.system, *found])


def _place_rows(kind: str, view: RunView, groups: Sequence[str] = (LOSS, *LOSSES)) -> list[Row]:
    """Return a row for each place of a kind, for each of these groups of indices."""
    places = (view.places(PLACE_KEYS[kind], group).items() for group in groups)
    return [Row({kind: name}, name, indices) for each in places for name, indices in each]


def by_sector_alone(loads: Sequence[Load]) -> bool:
    """Return whether the loads are too many for a terminal, and sectors can stand for them."""
    return len(loads) > MOST_LOADS and all(load.sector for load in loads)


def shows_areas(view: RunView) -> bool:
    """Return whether a run has indices by area that are not just those of the system."""
    areas = view.places(PLACE_KEYS[AREA]).values()
    return any(each.estimates["lole"] and (len(areas) > 1 or each != view.system) for each in areas)


def _area_blocks(view: RunView) -> Iterator[Table | Paragraph]:
    """Yield the table of the loss by area, or why a run that has areas lacks it."""
    if shows_areas(view):
        yield _place_table(AREA, view)
    elif view.years and any(each["lole"] is None for each in view.entry.get("areas", {}).values()):
        yield Paragraph(
            "The indices by area are not known, as this run went on from a checkpoint that has "
            "none. Run it with --force to get them."
        )


def _place_table(kind: str, view: RunView) -> Table:
    """Return the loss of load at each place of a kind. A page leaves out those without any."""
    rows, key = _place_rows(kind, view, [LOSS]), PLACE_KEYS[kind]
    titles = {n: INDICES[n].label for n in in_table_order(LOSS) if not INDICES[n].system_only}
    spared, caption = [row.label for row in rows if row.indices.no_event], ""
    if len(spared) > _MOST_NAMED:
        caption = f"No loss was seen at {len(spared):,} {key}."
    elif spared:
        caption = f"No loss was seen at {kind} {listing(spared, most=_MOST_NAMED)}."
    known = (r.indices.estimates[view.risk] and not r.indices.no_event for r in rows)
    risks = [r.value(view.risk) if has else None for r, has in zip(rows, known, strict=True)]
    cut = Cut(f"{key}, by {INDICES[view.risk].label}", key)
    table = index_table(kind.capitalize(), rows, titles, caption=caption, cut=cut, risks=risks)
    if (view.entry["exact"] or {}).get("left_out"):  # an enumeration, whose bounds matter as much
        risk = Title(INDICES[view.risk].label, view.unit(view.risk))
        return table._replace(bounds_of=table.header.index(risk))
    return table


def _place_blocks(view: RunView) -> Blocks:
    """Yield the page's tables of the loss by area, bus, sector and load."""
    if view.has_loss and view.buses:
        yield from (block._replace(only=PAGE) for block in _area_blocks(view))
        yield _place_table("bus", view)._replace(only=PAGE)
        if view.entry["sectors"]:
            yield _place_table("sector", view)._replace(only=PAGE)
        if len(view.entry["loads"]) > len(view.entry["buses"]):
            yield _place_table("load", view)._replace(only=PAGE)


def _place_remarks(run: Run, view: RunView) -> Blocks:
    """Yield the same tables for a terminal, with the bus of each load, which the JSON lacks."""
    if run.system.no_event or run.study.by_table or not view.has_indices:
        return
    loads = run.study.system.loads
    load_at = {load.bus: load.name for load in loads}
    buses = _place_table("bus", view)
    if len(load_at) == len(loads):
        buses = _with_second_label(buses, "Load", {bus: load_at[bus] for bus in run.buses})
    yield from _area_blocks(view)
    yield buses
    if run.sectors:
        yield _place_table("sector", view)
    if len(load_at) < len(loads) and by_sector_alone(loads):
        yield Paragraph(f"--json has each of the {len(loads)} loads.")
    elif len(load_at) < len(loads):
        bus_of = {load.name: load.bus for load in loads}
        yield _with_second_label(_place_table("load", view), "Bus", bus_of)


def _with_second_label(table: Table, title: str, labels: Mapping[str, str]) -> Table:
    """Add a column of labels, each of which takes over the mark of the name before it."""
    rows = [
        [name, label + str(row[0]).removeprefix(name), *row[1:]]
        for (name, label), row in zip(labels.items(), table.rows, strict=True)
    ]
    header, bounds_of = [table.header[0], title, *table.header[1:]], table.bounds_of
    return table._replace(header=header, rows=rows, labels=2, bounds_of=bounds_of and bounds_of + 1)


_TABLES = {key: csv_rows(partial(_place_rows, kind)) for kind, key in PLACE_KEYS.items()}
OF_SYSTEM = Topic(
    _system_entry,
    _restored_system,
    _system_blocks,
    ALL_INDICES,
    {"system": csv_rows(lambda view: (Row({}, "", indices) for indices in view.groups))},
)
COSTS = Topic(blocks=_cost_blocks, section="Costs")
OF_PLACES = Topic(
    _places_entry, _restored_places, _place_blocks, "Where load is lost", _TABLES, _place_remarks
)
