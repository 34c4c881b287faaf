"""Replayed hours as one table."""

import math
from collections.abc import Iterable
from typing import Any

from gridrel.model.study import Study
from gridrel.report.csv_text import Columns, to_csv

FIRST_TITLE = "study"


def joined(traces: Iterable[tuple[Study, Columns]]) -> dict[str, list[Any]]:
    """One below another, each with its study and what that sweeps. An empty cell is None."""
    labels: list[Columns] = []
    figures: list[Columns] = []
    for study, columns in traces:
        own = {FIRST_TITLE: study.name} | {f"sweep {p.name}": p.text for p in study.swept}
        labels.append({title: [text] * len(columns["hour"]) for title, text in own.items()})
        figures.append(columns)
    table: dict[str, list[Any]] = {}
    for blocks in (labels, figures):
        for title in dict.fromkeys(title for block in blocks for title in block):
            cells = (
                b.get(title) or [None] * len(f["hour"])
                for b, f in zip(blocks, figures, strict=True)
            )
            table[title] = [None if _is_nan(cell) else cell for some in cells for cell in some]
    return table


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def trace_csv(table: Columns) -> str:
    return to_csv(table, lambda cell: f"{cell:.8f}".rstrip("0").rstrip("."))
