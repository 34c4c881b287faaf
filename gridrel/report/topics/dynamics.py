"""Dynamic security beside adequacy, as tables and as JSON."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from gridrel.model.dynamics import LOSSES, Mode
from gridrel.model.indices import (
    DYNAMIC_LOSS_INDICES,
    INDICES,
    LOSS,
    NAMES_IN,
    OPERATION,
    RELAY_ACTIONS,
    in_table_order,
)
from gridrel.model.wind import WindFarm
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import (
    PAGE,
    TERMINAL,
    Blocks,
    Cell,
    Cut,
    Paragraph,
    Table,
    Title,
    number,
)
from gridrel.report.formatting.estimates import indices_entry, mark, restored_indices
from gridrel.report.formatting.labels import MODE_NOTES
from gridrel.report.formatting.text import counted
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import (
    Row,
    Topic,
    component_row,
    csv_rows,
    index_list,
    index_table,
)
from gridrel.report.topics.loss_of_load import shows_areas
from gridrel.simulation.results.rows import (
    AREA,
    BACKSTOP,
    FAILURE,
    PLACE_KEYS,
    RELAY,
    Count,
    ResultKey,
    dynamic_keys,
)
from gridrel.simulation.results.run import Run

_MOST_ROWS = 10
# The three kinds of loss, each with its title and the prefix of its indices.
SIDES = {LOSS: ("Adequacy", ""), **{loss: (loss.capitalize(), f"{loss}_") for loss in LOSSES}}


def _entry(run: Run) -> Json:
    """Return the dynamic and combined indices and the counts of events, as JSON."""
    if not run.study.dynamics:
        return {"dynamics": None}
    dynamics = {"events": run.event_counts, "relays": {}, "backstops": {}, "failures": {}}
    entry = {"dynamics": dynamics}
    for key, indices in run.dynamic.items():
        place: Json = entry
        for step in _path(key):
            place = place.setdefault(step, {})
        place.update(indices_entry(indices, run))
    return entry


def _path(key: ResultKey) -> tuple[str, ...]:
    """Return the keys that lead to the indices of one of the `dynamic_keys` in a run's JSON."""
    if key.family in LOSSES and key.member:
        return PLACE_KEYS[key.member], key.name
    if key.family in (RELAY, BACKSTOP, FAILURE):
        return "dynamics", f"{key.family}s", *filter(None, [key.member]), key.name
    return ("system",)


def _restored(run: Run, entry: Json) -> Run:
    found = {}
    for key, names in dynamic_keys(run.study).items():
        place = entry
        for step in _path(key):
            place = place.get(step, {})
        if names and place:
            found[key] = restored_indices(place, names)
    counts = dict(entry["dynamics"]["events"]) if run.study.dynamics else {}
    return replace(run, dynamic=found, event_counts=counts)


def _in_words(counts: Mapping[str, int], mode: str) -> Iterator[str]:
    """Yield sentences on how many events there were, and how they were simulated."""
    events, noun = counts[Count.EVENTS], "failure" if mode == Mode.TRANSITION else "hour"
    what = "met a unit or line in use" if mode == Mode.TRANSITION else "had an outage"
    yield f"{counted(events, noun)} {what}, and {counts[Count.INSECURE]:,} lost load."
    if counts[Count.UNSOLVED]:
        yield f"Of {counts[Count.UNSOLVED]:,} that is not known, as they could not be simulated."
    if counts[Count.MORE_UNITS] or counts[Count.REDISPATCHED]:
        yield (
            f"To keep the network's limits, more units ran before {counts[Count.MORE_UNITS]:,} "
            f"of them, and the optimal power flow dispatched {counts[Count.REDISPATCHED]:,}."
        )
    if counts[Count.DRIFTING]:
        yield f"In {counts[Count.DRIFTING]:,}, the frequency still left nominal at the horizon."
    if counts[Count.PRUNED] or counts[Count.AUDITED]:
        yield (
            f"{counts[Count.PRUNED]:,} were pruned, and of {counts[Count.AUDITED]:,} like them "
            f"that were audited, {counts[Count.MISSED]:,} lost load."
        )
    yield MODE_NOTES[mode]


def _relay_rows(view: RunView) -> list[Row]:
    """Return the rows of the relays, and of the backstops that act where no relay does."""
    found = view.entry.get("dynamics") or {}
    return [
        Row({"relay": name}, f"{prefix}{name}", restored_indices(each))
        for key, prefix in (("relays", "relay "), ("backstops", ""))
        for name, each in found.get(key, {}).items()
    ]


def _failure_rows(view: RunView) -> list[Row]:
    """Return a row for each component, with the load that its failures lost."""
    return [
        component_row(kind, name, restored_indices(each))
        for kind, own in (view.entry.get("dynamics") or {}).get("failures", {}).items()
        for name, each in own.items()
    ]


def combined_risks(view: RunView, key: str = "buses") -> dict[str, float]:
    """Return the combined EENS of each bus or area that has any, with the highest first."""
    risks = {name: each["combined_eens"]["value"] for name, each in view.entry[key].items()}
    return {n: risks[n] for n in sorted(filter(risks.get, risks), key=lambda n: -risks[n])}


def _blocks(view: RunView) -> Blocks:
    """Yield the tables of dynamic security: of the system, by area, bus, relay and failure."""
    if entry := view.entry.get("dynamics"):
        counts = " ".join(_in_words(entry["events"], view.settings["dynamics"]))
        yield Paragraph(counts, only=PAGE)
        yield _system_table(view)
        if not view.group_of("dynamic_lole").no_event:
            for kind in (AREA, "bus") if shows_areas(view) else ("bus",):
                yield from (_place_table(view, kind, name) for name in ("lole", "eens", "lolf"))
        names = [name for group in (*RELAY_ACTIONS, OPERATION) for name in NAMES_IN[group]]
        if WindFarm.kind not in view.entry["topology"]["installed"]:
            names.remove("wind_held_back")
        yield from index_list(view, "System", names)
        yield from _event_table(Title("Acts", in_full="What acts"), _relay_rows(view), "relays")
        failure = Title("Loses load", in_full="The failure that loses load")
        yield from _event_table(failure, _failure_rows(view), "failures")
        yield Paragraph(counts, only=TERMINAL)
    if view.has_indices and (entry or view.disturbances):
        yield Paragraph("Adequacy alone", "heading", only=TERMINAL)
        yield Paragraph("", "note", only=TERMINAL)


def _system_table(view: RunView) -> Table:
    """Return the system's adequacy, dynamic and combined indices side by side."""
    sides = {prefix: view.group_of(f"{prefix}lole") for _, prefix in SIDES.values()}
    units = {name: view.unit(name) for name in in_table_order(LOSS)} | {"duration": "h"}
    rows: list[list[Cell]] = [
        [INDICES[name].label, *(number(each, side + name) for side, each in sides.items()), unit]
        for name, unit in units.items()
        if name in DYNAMIC_LOSS_INDICES and (name != "ecost" or unit)
    ]
    header = ["System", *(title + mark(sides[prefix]) for title, prefix in SIDES.values()), "Unit"]
    caption = "Where both kinds of loss are under way at once, the combined one is the larger."
    return Table(header, rows, after=1, caption=caption, bounds_of=len(sides))


def _place_table(view: RunView, kind: str, index: str) -> Table:
    """Return the adequacy, dynamic and combined value of one index at each bus, or in each area."""
    key, where = PLACE_KEYS[kind], "in area" if kind == AREA else "at bus"
    sides = {prefix + index: view.places(key, group) for group, (_, prefix) in SIDES.items()}
    rows: list[list[Cell]] = [
        [place, *(number(places[place], name) for name, places in sides.items())]
        for place in view.entry[key]
    ]
    titles = [f"{INDICES[index].label} {view.unit(index)} {where}", *(t for t, _ in SIDES.values())]
    risks = list(map(combined_risks(view, key).get, view.entry[key]))
    return Table(titles, rows, cut=Cut(key, key), risks=risks)


def _event_table(noun: Title, rows: Iterable[Row], table: str) -> Blocks:
    """Yield a table of the relays or failures that were seen, by the energy that they shed."""
    seen = [row for row in rows if not row.indices.no_event]
    seen.sort(key=lambda row: (-row.value("energy"), -row.value("events")))
    if seen:
        titles = {"events": "Events", "energy": "Shed"}
        yield index_table(noun, seen, titles, cut=Cut(table, table, _MOST_ROWS))


_TABLES = {"relays": csv_rows(_relay_rows), "failures": csv_rows(_failure_rows)}
TOPIC = Topic(_entry, _restored, _blocks, "Dynamic security", _TABLES)
