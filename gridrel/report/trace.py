"""Replayed hours as one table."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

from gridrel.model.study import Study

# A spreadsheet would take a cell that begins so for a formula.
_FORMULA = tuple("=+-@\t\r")
FIRST_TITLE = "study"

_Columns = Mapping[str, list[Any]]


def joined(traces: Iterable[tuple[Study, _Columns]]) -> dict[str, list[Any]]:
    """One below another, each with its study and what that sweeps. An empty cell is None."""
    labels: list[_Columns] = []
    figures: list[_Columns] = []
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


def to_csv(table: _Columns) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(map(_as_text, row) for row in zip(*table.values(), strict=True))
    return text.getvalue()


def _as_text(cell: object) -> object:
    if isinstance(cell, float):
        return f"{cell:.8f}".rstrip("0").rstrip(".")
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA) else cell
