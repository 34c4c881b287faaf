"""The hours in which each line's rating holds back a goal of the policy."""

from dataclasses import replace

from gridrel.model.study import BINDING
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Cut, Paragraph, Table, Title, number
from gridrel.report.formatting.estimates import indices_entry, mark, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows
from gridrel.simulation.results.rows import ResultKey, binding_keys
from gridrel.simulation.results.run import Run

_TITLES = ("Binds alone", "Binds with others")


def _keys(run: Run) -> list[ResultKey]:
    return [key for key in binding_keys(run.study) if not key.member]


def _entry(run: Run) -> Json:
    lines: Json = {}
    for key in _keys(run):
        lines.setdefault(key.name, {}).update(indices_entry(run.counted[key], run))
    return {"lines": lines}


def _restored(run: Run, entry: Json) -> Run:
    lines, keys = entry["lines"], _keys(run)
    found = {key: restored_indices(lines[key.name], [key.kind]) for key in keys}
    return replace(run, counted=run.counted | found)


def _rows(view: RunView) -> list[Row]:
    """Return two rows for each line: the hours in which it binds alone, and with others."""
    lines = view.entry["lines"].items()
    return [Row({"line": n}, n, restored_indices(e, [way])) for n, e in lines for way in BINDING]


def binding_hours(view: RunView) -> dict[str, float]:
    """Return the lines that were seen to bind with their hours of both kinds, the most first."""
    lines = view.entry["lines"].items()
    hours = {name: sum(line[way]["value"] for way in BINDING) for name, line in lines}
    return {n: hours[n] for n in sorted(filter(hours.get, hours), key=lambda n: -hours[n])}


def _blocks(view: RunView) -> Blocks:
    """Yield the table of the lines that were seen to bind, or say that none was."""
    ends = view.entry.get("topology", {}).get("lines", {})
    cells: dict[str, list[Cell]] = {
        name: [name, " to ".join(ends.get(name, {}).values())] for name in binding_hours(view)
    }
    for row in (row for row in _rows(view) if row.label in cells):
        cells[row.label].append(number(row.indices, row.indices.counting, mark(row.indices)))
    if cells:
        titles = (Title(title, view.unit("lole")) for title in _TITLES)
        header = [Title("Line"), Title("Buses", optional=True), *titles]
        caption = (
            "A line binds if removing its rating would improve a goal of the policy: alone, or "
            "only together with the ratings of others."
        )
        yield Table(header, list(cells.values()), 2, caption=caption, cut=Cut("lines", "lines"))
    elif view.entry["lines"]:
        yield Paragraph("No line was seen to bind.")


TOPIC = Topic(_entry, _restored, _blocks, "Where load is lost", {"lines": csv_rows(_rows)})
