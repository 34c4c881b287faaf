"""An Excel workbook to a sheet. It is read by openpyxl, which alone tells how a cell is shown."""

import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gridrel.formats.sheet import Exact, Sheet, too_large
from gridrel.formats.text import UnreadableFile

MAX_UNPACKED_BYTES = 500_000_000
NOT_CALCULATED = "#UNCALCULATED"

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_SAVE_AGAIN = "save it as .xlsx or CSV"


class UnknownSheet(Exception):
    """None was named among several, or none has the name. `names` are those to choose from."""

    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self.names = names


def is_workbook(data: bytes) -> bool:
    """By its content, since programs give CSV files an Excel suffix."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(data: bytes, name: str | None) -> Sheet:
    """Without a `name`, the one visible sheet that is not empty."""
    if data.startswith(_OLD_EXCEL):
        raise UnreadableFile(f"it is in Excel's old format, or has a password; {_SAVE_AGAIN}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // 10**6
                raise UnreadableFile(f"unpacked, it is larger than the limit of {limit} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and the like that openpyxl leaves out
            page = _choose(_pages(data, values=True), name)
            rows = _rows(page, data)
    except (UnreadableFile, UnknownSheet):
        raise
    except Exception:  # openpyxl lets through whatever damage leads to
        reason = f"it is damaged, or is not an Excel workbook; {_SAVE_AGAIN}"
        raise UnreadableFile(reason) from None
    lines = [" | ".join(row) + "\n" for row in rows]
    starts = list(itertools.accumulate(map(len, lines), initial=0))
    return Sheet("".join(lines), rows, starts, "|", page.title)


def _pages(data: bytes, values: bool) -> list[Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), True, data_only=values, keep_links=False)
    pages: list[Any] = book.worksheets
    for page in pages:
        page.reset_dimensions()  # some programs state too few rows
    return pages


def _choose(pages: list[Any], name: str | None) -> Any:
    if name is None:
        visible = [page for page in pages if page.sheet_state == "visible"]
        chosen = [p for p in visible if any(any(row) for row in p.values)] or visible[:1]
    else:
        chosen = [page for page in pages if _tidy(page.title).casefold() == _tidy(name).casefold()]
    if len(chosen) != 1:
        raise UnknownSheet([page.title for page in chosen or pages])
    return chosen[0]


def _rows(page: Any, data: bytes) -> list[list[str]]:
    rows: list[list[str]] = []
    cells, without_value = 0, set()
    for r, row in enumerate(page.rows):
        cells += len(row)
        if reason := too_large(r, cells):
            raise UnreadableFile(reason)
        rows.append([_text(cell) for cell in row])
        # A formula that gives "" has no value either, but it has the type of text.
        without_value |= {
            (r, cell.column - 1)
            for cell in row
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "column")
        }
    with page._get_source() as file:  # this mode of openpyxl has no other way to merged cells
        xml = file.read()
    if without_value and _FORMULA.search(xml):
        formulas = next(p for p in _pages(data, values=False) if p.title == page.title)
        for r, row in enumerate(formulas.values):
            for c in (c for c, value in enumerate(row) if value and (r, c) in without_value):
                rows[r][c] = NOT_CALCULATED
    for column, top, below in _merged(xml, len(rows)):
        for row in (rows[r] for r in below if column < len(rows[top])):
            row += [""] * (column + 1 - len(row))
            row[column] = rows[top][column]
    return rows


def _merged(xml: bytes, rows: int) -> Iterator[tuple[int, int, range]]:
    """A value that is merged downwards holds for each of its rows."""
    from openpyxl.utils import range_boundaries

    covered = 0
    for area in _MERGED.findall(xml):
        left, top, _, bottom = range_boundaries(area.decode())
        below = range(top, min(bottom, rows))
        covered += len(below) * left
        if reason := too_large(0, covered):
            raise UnreadableFile(reason)
        yield left - 1, top - 1, below


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float():
            digits = repr(value).removesuffix(".0")
            # What is shown as 2 % is stored as 0.02, whatever the header says.
            if "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
                return Exact(f"{Decimal(digits).scaleb(2):f}%")
            return Exact(digits + "%" * ("%" in cell.number_format))
        case datetime.datetime():
            return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        case datetime.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return _tidy(str(value))


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"(?:_x000D_|[\t\r\n\xa0])+", " ", text)).strip()
