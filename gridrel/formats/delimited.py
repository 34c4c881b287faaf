"""CSV text to rows of cells that know their place."""

import csv
import io
import re
from typing import NamedTuple


class Cell(NamedTuple):
    """Trimmed text, and its offset in the file."""

    text: str
    start: int


Row = list[Cell]


class MalformedTable(Exception):
    def __init__(self, reason: str, start: int) -> None:
        super().__init__(reason)
        self.start = start


def read_rows(text: str) -> list[Row]:
    """Split comma, semicolon or tab separated text. Blank rows are kept."""
    declared = re.match(r"sep=([,;\t|])\n", text)
    stream = io.StringIO(text)
    start = stream.seek(declared.end() if declared else 0)
    delimiter = declared[1] if declared else _delimiter(text)
    rows = []
    try:
        for texts in csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True):
            end = stream.tell()
            rows.append(_place(texts, text, delimiter, start, end))
            start = end
    except csv.Error as error:
        raise MalformedTable(f"this row is not valid CSV: {error}", start) from None
    return rows


def is_blank(row: Row) -> bool:
    return not any(cell.text for cell in row)


def _delimiter(text: str) -> str:
    # Only the header counts: the rows below may hold decimal commas.
    header = re.search(r"[^\n]*", text.lstrip("\n "))
    unquoted = re.sub(r'"[^"]*"', "", header[0] if header else "")
    return max(",;\t", key=unquoted.count)


def _place(texts: list[str], text: str, delimiter: str, position: int, end: int) -> Row:
    cells = []
    for raw in texts:
        cell = raw.strip()
        position = max(position, text.find(cell, position, end))
        cells.append(Cell(cell, position))
        position = max(position, text.find(delimiter, position + len(cell), end) + 1)
    return cells
