"""Marginal values: the worth of a firm MW at each bus, accreditation, and what is worth raising."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.model.marginal import BUS, LIMIT, REFERENCE, TAG
from gridrel.model.study import Study
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import (
    PAGE,
    Blocks,
    Cell,
    Column,
    Cut,
    Number,
    Paragraph,
    Table,
    Title,
)
from gridrel.report.formatting.estimates import indices_entry, mark, plain, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, component_row, csv_rows
from gridrel.simulation.results.estimates import Estimate, Indices
from gridrel.simulation.results.marginal import CREDIT, ECOST, EENS
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.results.run import Run

SECTION = "What one more MW is worth"
NAMEPLATE, ACCREDITED, PENETRATION = "nameplate", "accredited", "penetration"
_SOURCES = {
    "generator": "generators",
    "wind_farm": "wind_farms",
    "storage": "storage",
    "demand_response": "demand_response",
}
# The key of each kind in the JSON.
_KEYS = {BUS: "buses", **_SOURCES, "line": "lines", LIMIT: "limits", TAG: "tags"}
_MOST_ROWS, _MOST_TAGS = 12, 6
_MEANING = (
    "The EENS that one more MW would save. Its credit is that over the value of a firm MW that "
    "the loads share by their peaks"
)


def _entry(run: Run) -> Json:
    if not run.marginal:
        return {}
    entry: Json = {key: {} for key in _KEYS.values()}
    sizes = _nameplates(run.study, run.marginal)
    for kind, name in (each for each in sizes if each.kind != TAG):
        entry[_KEYS[kind]][name] = None  # unless it has a value
    for key, indices in run.marginal.items():
        if key in sizes:
            credit, mw = indices.estimates[CREDIT], Estimate(sizes[key], 0.0, "MW")
            more = {NAMEPLATE: mw, ACCREDITED: credit and credit.times(mw.value, "MW")}
            if key.kind == TAG and run.forecast:
                more[PENETRATION] = mw.times(1 / (run.forecast.peak_mw or 1), "")
            indices = replace(indices, estimates=indices.estimates | more)
        own = indices_entry(indices, run, bounded=False)
        if key.kind == REFERENCE:
            entry[REFERENCE] = own
        else:
            entry[_KEYS[key.kind]][key.name] = own
    return {"marginal": entry}


def _nameplates(study: Study, valued: dict[ResultKey, Indices]) -> dict[ResultKey, float]:
    """Return the nameplate of each source, and of those that have a value under each tag."""
    sizes = {ResultKey(each.kind, each.name): each.nameplate_mw for each in study.system.sources}
    for member, tags in study.source_tags:
        for tag in dict.fromkeys(tags if ResultKey(*member) in valued else ()):
            key = ResultKey(TAG, tag)
            sizes[key] = sizes.get(key, 0.0) + sizes[ResultKey(*member)]
    return sizes


def _rows(entry: Json, *kinds: str) -> list[Row]:
    """Return a row for each component of these kinds that has a value, in a run's JSON."""
    marginal = entry.get("marginal")
    if not marginal:
        return []
    named = {
        kind: {"": marginal[kind]} if kind == REFERENCE else marginal[_KEYS[kind]] for kind in kinds
    }
    return [
        component_row(kind, name, restored_indices(own))
        for kind in kinds
        for name, own in named[kind].items()
        if own
    ]


def _restored(run: Run, entry: Json) -> Run:
    values = {}
    for row in _rows(entry, REFERENCE, *_KEYS):
        own = {n: e for n, e in row.indices.estimates.items() if n in (EENS, ECOST, CREDIT)}
        values[ResultKey(**row.key)] = replace(row.indices, estimates=own)
    return replace(run, marginal=values)


def values_of(view: RunView, kind: str) -> dict[str, Estimate]:
    """Return the EENS that a MW of each component of a kind saves, if any, with the most first."""
    found = {r.key["name"]: e for r in _rows(view.entry, kind) if (e := r.indices.estimates[EENS])}
    ranked = sorted(found, key=lambda name: -found[name].value)
    return {name: found[name] for name in ranked if found[name].value > 0}


def tags_of(view: RunView) -> dict[str, Indices]:
    """Return the figures of each tag."""
    return {row.key["name"]: row.indices for row in _rows(view.entry, TAG)}


def _cell(view: RunView, estimate: Estimate | None) -> Number:
    """Return the cell of a figure, with a share in %, and without an error that is none."""
    if not estimate:
        return Number("-")
    estimate = estimate if estimate.unit else estimate.times(100, "%")
    if estimate.stderr and estimate.stderr > 1e-6 * abs(estimate.value):
        return view.cell_of(estimate)
    return Number(plain(estimate.value, 4 if estimate.unit == "%" else 6))


def _table(view: RunView, noun: str, rows: list[Row], names: Sequence[str], plural: str) -> Table:
    """Return a table of these figures, with the rows named by kind if they are of several."""
    several = len({row.key["kind"] for row in rows}) > 1
    labels = {EENS: "EENS saved", ECOST: "ECOST saved"}
    units = {n: e.unit or "%" for n in names for r in rows if (e := r.indices.estimates.get(n))}
    cells: list[list[Cell]] = [
        [
            (row.label if several else row.key["name"]) + mark(row.indices),
            *(_cell(view, row.indices.estimates.get(name)) for name in units),
        ]
        for row in rows
    ]
    header: list[str | Title] = [
        noun,
        *(Title(labels.get(n, n.capitalize()), unit) for n, unit in units.items()),
    ]
    return Table(header, cells, cut=Cut(plural, "marginal", _MOST_ROWS))


def _blocks(view: RunView) -> Blocks:
    """Yield the values of a firm MW, the accreditation, and the lines and limits worth raising."""
    if not (found := _rows(view.entry, REFERENCE)):
        return
    reference = found[0].indices.estimates[EENS]
    if not (reference and view.has_loss):
        yield Paragraph("No loss was seen, so one more MW has no value to show.")
        return
    yield Paragraph(f"{_MEANING}: {_cell(view, reference).text} {reference.unit}.")
    worth, size = (EENS, ECOST, CREDIT), (NAMEPLATE, CREDIT, ACCREDITED, EENS)
    buses = sorted(_rows(view.entry, BUS), key=lambda row: -round(row.value(EENS), 4))
    if len({round(row.value(EENS), 4) for row in buses}) > 1:
        yield _table(view, "A firm MW at bus", buses, worth, "buses")
    for noun, kinds, plural in (("tag", [TAG], "tags"), ("source", _SOURCES, "sources")):
        if rows := sorted(_rows(view.entry, *kinds), key=lambda row: -row.value(NAMEPLATE)):
            rows.sort(key=lambda row: row.value(NAMEPLATE) > 0)  # candidates of 0 MW come first
            yield _table(view, f"Accreditation by {noun}", rows, size, plural)
    yield Paragraph(
        "Accredited MW are the nameplate times the credit of its last MW. What all of it is worth "
        "is mostly more, and a capacity_credit gives that.",
        "note",
        only=PAGE,
    )
    rows = _rows(view.entry, "line", LIMIT)
    if raised := sorted((r for r in rows if r.value(EENS) > 0), key=lambda r: -r.value(EENS)):
        noun = "Worth raising" if len({r.key["kind"] for r in raised}) > 1 else ""
        noun = noun or f"{raised[0].key['kind'].capitalize()} worth raising"
        yield _table(view, noun, raised, worth, "lines and limits")
    elif rows:
        yield Paragraph("No line or limit is worth raising by itself.")


def swept_tags(views: Sequence[RunView]) -> list[str]:
    """Return the tags whose nameplate differs from run to run, or else those of most nameplate."""
    sizes: dict[str, set[float]] = {}
    for view in views:
        for row in _rows(view.entry, TAG):
            sizes.setdefault(row.key["name"], set()).add(round(row.value(NAMEPLATE), 6))
    largest = sorted(sizes, key=lambda tag: -max(sizes[tag]))
    return ([tag for tag in largest if len(sizes[tag]) > 1] or largest)[:_MOST_TAGS]


def tag_columns(views: Sequence[RunView]) -> Iterator[Column]:
    """Yield two columns for each of the `swept_tags`: its penetration, and its credit."""
    figures = list(map(tags_of, views))
    for tag in swept_tags(views):
        for name, words in ((PENETRATION, "of the peak"), (CREDIT, "credit")):
            each = (own[tag].estimates.get(name) if tag in own else None for own in figures)
            yield [Title(f"{tag}, {words}", "%"), *map(_cell, views, each)]


def _csv_rows(view: RunView) -> list[Row]:
    return _rows(view.entry, REFERENCE, *_KEYS)


TOPIC = Topic(_entry, _restored, _blocks, SECTION, {"marginal": csv_rows(_csv_rows)})
