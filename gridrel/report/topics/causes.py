"""Why load is lost, and under AC how much of it comes of collapses or is not proven the least."""

from dataclasses import replace

from gridrel.model.study import MARKS, UNPROVEN
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cell, Paragraph, Table, Title, number
from gridrel.report.formatting.estimates import (
    format_estimate,
    format_percent,
    indices_entry,
    mark,
    restored_indices,
)
from gridrel.report.formatting.labels import cause_name
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, csv_rows
from gridrel.simulation.results.run import Run


def _entry(run: Run) -> Json:
    marks = {name: indices_entry(run.marks[name], run) if run.marks else None for name in MARKS}
    return {"causes": {name: indices_entry(each, run) for name, each in run.causes.items()}} | marks


def _restored(run: Run, entry: Json) -> Run:
    causes = {
        name: restored_indices(entry["causes"][name]) for name in run.study.causes if run.years
    }
    marks = {name: restored_indices(entry[name]) for name in MARKS if entry[name]}
    return replace(run, causes=causes, marks=marks)


def _rows(view: RunView) -> list[Row]:
    return [
        Row({"cause": n}, cause_name(n, view.has_blocks), each)
        for n, each in view.members("causes").items()
    ]


def _blocks(view: RunView) -> Blocks:
    """Yield the table of the causes that were seen, and under AC the share that is not proven."""
    if not (rows := [row for row in _rows(view) if not row.indices.no_event]):
        return
    titles = [Title("Cause"), Title("LOLE", view.unit("lole"), optional=True)]
    cells: list[list[Cell]] = [[r.label + mark(r.indices), number(r.indices, "lole")] for r in rows]
    if view.estimate("eens"):
        titles += [Title("EENS", view.unit("eens")), Title("Share", "%")]
        for own, row in zip(cells, rows, strict=True):
            share = row.indices.estimates["share"]
            percent = format_estimate(share.times(100, "%")) if share else "-"
            own += [number(row.indices, "eens"), percent]
    caption = "An hour may have several causes." if len(rows) > 1 else ""
    yield Table(titles, cells, caption=caption, risks=[row.value(view.risk) for row in rows])
    share = (view.entry[UNPROVEN] or {}).get("share")
    if share and share["value"]:
        text = "of the EENS is the least found from several starts. The rest is proven."
        yield Paragraph(f"{format_percent(share['value'])} {text}")


TOPIC = Topic(_entry, _restored, _blocks, "Why it is lost", {"causes": csv_rows(_rows)})
