"""The titles of columns, and the units that they give."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Source, Span
from gridrel.dsl.sources import DataFile
from gridrel.formats.sheet import Cell, Row, Sheet

TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|avg|max|min)(?:imum)?:?", re.I)
# A header is looked for in so many rows that are not blank.
MAX_TITLE_ROWS = 100

_BRACKETED = re.compile(r"([^\[(]*(?:[\[(][^\[(]*)*?)[\[(]([^\[(]*)[\])]", re.DOTALL)
_LAST_WORD = re.compile(r"(?:(.*?)(?:\s+in|\s*,|\s+/)?[\s_])?((?:per[\s_])?[^\s_]+)", re.DOTALL)
_LONGEST_TITLE = 200


class Title(NamedTuple):
    """`unit` is a symbol of the language if it can be, and otherwise as written."""

    words: str
    unit: str | None = None

    @property
    def key(self) -> str:
        return title_key(self.words)


def title_key(text: str) -> str:
    """Without what people vary freely: letter case, spaces and the like."""
    return re.sub(r"[\s_*:]+|(?<![0-9])[-.]", "", text.casefold())


def split_title(text: str) -> Title:
    """`capacity [MW]` or `capacity (MW)`."""
    match = _BRACKETED.fullmatch(text) if len(text) < _LONGEST_TITLE else None
    if not match:
        return Title(text)
    unit = match[2].strip()
    return Title(match[1].strip(), None if unit in ("", "-") else units.symbol(unit) or unit)


def split_last_word(text: str, fits: Collection[str]) -> Title:
    """`capacity MW`, `capacity_mw` or `capacity in MW`, if that is one of the units that fit."""
    match = _LAST_WORD.fullmatch(text) if len(text) < _LONGEST_TITLE else None
    unit = units.symbol(match[2]) if match else None
    return Title(match[1] or "", unit) if match and unit in fits else Title(text)


def unit_within(text: str, fits: Collection[str]) -> str | None:
    """Wherever it stands in a title, as in `Load [kWh] North` or `% FOR`. It may not fit."""
    inside = (found.strip() for found in re.findall(r"[\[(]([^\[\]()]*)[\])]", text)[::-1])
    if unit := next(filter(units.looks_like_unit, inside), None):
        return units.symbol(unit) or unit
    if "%" in fits and re.search(r"%|\b(?:pct|percent)\b", text.replace("_", " "), re.I):
        return "%"
    words = re.split(r"[\s_,]+", text)
    named = (w for w in words if len(w) > 1 and w.lower() != "min" and units.symbol(w) in fits)
    unit = split_last_word(text, fits).unit or units.symbol(next(named, ""))
    foreign = units.looks_like_unit(words[-1]) and not units.symbol(words[-1])
    return unit or (words[-1] if foreign and len(words) > 1 else None)


def matching(wanted: str, titles: Sequence[str]) -> list[int]:
    """The columns with this title: exactly, or failing that loosely, or without their unit."""
    key = title_key(wanted)
    for same in (
        lambda title: title == wanted,
        lambda title: title_key(title) == key,
        lambda title: split_title(title).key == key,
    ):
        if found := [i for i, title in enumerate(titles) if title and same(title)]:
            return found
    return []


def is_units_row(texts: Sequence[str]) -> bool:
    """Such a row may stand below the header, or above it."""
    filled = [text for text in texts if text.strip("[]()- ")]
    named = [text for text in filled if text.lower().rstrip("s:") != "unit"]
    return bool(named) and all(units.looks_like_unit(text.strip("[]() ")) for text in named)


def with_units(header: Row, below: Sequence[str]) -> Row:
    """Each title with the unit that stands in its column."""
    cells = list(header)
    for i, (cell, text) in enumerate(zip(header, below, strict=False)):
        if cell.text and units.looks_like_unit(unit := text.strip("[]() ")):
            title = split_title(cell.text)
            if title.unit != (units.symbol(unit) or unit):
                cells[i] = cell._replace(text=f"{cell.text} [{units.symbol(unit) or unit}]")
    return cells


def cell_span(cell: Cell, source: Source) -> Span:
    return Span(source, cell.start, cell.start + len(cell.text))


def row_span(row: Row, source: Source) -> Span:
    return cell_span(row[0], source).to(cell_span(row[-1], source))


def sheet_of(source: Source) -> Sheet:
    assert source.sheet is not None
    return source.sheet


def span_at(source: Source, row: int, column: int) -> Span:
    return cell_span(sheet_of(source).cell(row, column), source)


def first_rows(sheet: Sheet) -> list[int]:
    """Those among which the header is looked for."""
    return list(
        itertools.islice((r for r, row in enumerate(sheet.rows) if any(row)), MAX_TITLE_ROWS)
    )


def filled_rows(source: Source, file: DataFile) -> list[int]:
    """From the header on, if the file's declaration says where that is."""
    rows = sheet_of(source).rows
    first = file.header_row - 1 if file.header_row else 0
    if file.header_row and not (first < len(rows) and any(rows[first])):
        message = f"row {file.header_row} of {source.name} is empty, so it is no header"
        raise Mistake("table", file.named_at, message, "rows count from 1, blank ones included")
    return [r for r in range(first, len(rows)) if any(rows[r])]


def check_width(row: Row, header: Row, source: Source) -> None:
    for i, cell in enumerate(row):
        if cell.text and (i >= len(header) or not header[i].text):
            hint = "give its column a title"
            if source.sheet and source.sheet.separator == ",":
                hint = "does a number have a decimal comma, or a name an unquoted comma?"
            raise Mistake("table", cell_span(cell, source), "this cell is under no header", hint)
