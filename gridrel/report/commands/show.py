"""Resolved systems and their differences, as text and as JSON."""

import math
from collections.abc import Sequence
from typing import Any

from rich.console import Console

from gridrel.dsl.diagnostics import Span, listing
from gridrel.dsl.diff.changes import STATEMENT, InputDifference
from gridrel.dsl.diff.resolved_values import ResolvedEntities, ResolvedValue
from gridrel.dsl.syntax.names import quoted
from gridrel.dsl.values import as_written
from gridrel.report.formatting.tables import print_aligned
from gridrel.report.formatting.text import counted, printable


def print_things(title: str, things: ResolvedEntities, console: Console) -> None:
    """Print each field of a system's declarations, with its value and where that came from."""
    console.print(printable(title), style="bold", soft_wrap=True)
    rows: list[list[str]] = []
    for (kind, name), thing in things.items():
        if rows and kind != "param":
            rows.append([])
        for field, entry in thing.entries.items():
            place = entry.span.place if entry.span else "default"
            how = "derived" if entry.derived else entry.how
            rows.append([_label(kind, name), field, entry.text, place, how])
    print_aligned(console, [*rows, []])


def _label(kind: str, name: str) -> str:
    return f"{kind} {quoted(name)}" if name else kind


def things_entry(things: ResolvedEntities) -> dict[str, Any]:
    """Return a system's declarations as JSON, by kind and name."""
    kinds: dict[str, Any] = {}
    for (kind, name), thing in things.items():
        fields = {field: _entry(entry) for field, entry in thing.entries.items()}
        kinds.setdefault(kind, {})[name] = {**_place(thing.span), "fields": fields}
    return kinds


def _entry(entry: ResolvedValue) -> dict[str, Any]:
    value, unit = (entry.meaning, "") if entry.value is None else as_written(entry.value)
    if isinstance(value, float) and math.isinf(value):
        value = None
    return {"value": value, "unit": unit, **_place(entry.span), "derived": entry.derived}


def _place(span: Span | None) -> dict[str, Any]:
    return {"file": span and span.source.name, "line": span and span.line}


def difference_entry(difference: InputDifference) -> dict[str, Any]:
    """Return one difference between two systems as JSON."""
    entry = difference._asdict() | {"field": difference.field or None} | _place(difference.span)
    del entry["span"]
    return entry


def print_differences(differences: Sequence[InputDifference], console: Console) -> None:
    """Print the differences, grouped by the systems that they show in, and their count."""
    by_systems: dict[tuple[str, ...], list[InputDifference]] = {}
    for difference in differences:
        by_systems.setdefault(difference.systems, []).append(difference)
    for systems, found in by_systems.items():
        if systems:
            names = listing((f"'{name}'" for name in systems), most=3)
            console.print(printable(f"In system {names}"), style="bold", soft_wrap=True)
        print_aligned(console, [*map(_row, found), []])
    console.print(
        counted(len(differences), "difference") if differences else "No difference in meaning."
    )


def _row(difference: InputDifference) -> list[str]:
    """Return the cells of a difference, which begin + if added, - if removed and ~ if changed."""
    kind, field, old, new = difference.kind, difference.field, difference.old, difference.new
    label, place = _label(kind, difference.name), difference.span.place if difference.span else ""
    sign = "-" if new is None else "+"
    if not field:
        return [f"{sign} {label}", old or new or "", place]
    if field == STATEMENT and not (old and new):
        return [f"~ {label}", f"{sign} {old or new}", place]
    prefix = "" if field == STATEMENT or kind == "param" else f"{field}: "
    return [f"~ {label}", f"{prefix}{old or 'none'} -> {new or 'none'}", place]
