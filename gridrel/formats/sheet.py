"""A grid of cells from a CSV file or a workbook, in which every cell knows its place."""

import bisect
import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000


class Cell(NamedTuple):
    """Trimmed text, and its offset in the file."""

    text: str
    start: int


Row = list[Cell]


class Exact(str):
    """A number that a workbook stores as one, so that its decimal mark is not in doubt."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Row r stands in `text` from `starts[r]` to `starts[r + 1]`. Blank rows are kept.

    A workbook's sheet has a `name`, and its text is only a rendering. A lone column has no
    `separator`.
    """

    text: str = field(repr=False)
    rows: list[list[str]] = field(repr=False)
    starts: list[int] = field(repr=False)
    separator: str
    name: str | None = None

    def at(self, row: int, column: int) -> str:
        texts = self.rows[row]
        return texts[column] if column < len(texts) else ""

    def cells(self, row: int) -> Row:
        """Worked out on demand, since a long series needs places only for its mistakes."""
        text, position, end = self.text, self.starts[row], self.starts[row + 1]
        cells, texts = [], self.rows[row]
        if text[position:end] == self.separator.join(texts) + "\n":  # no quotes or padding
            starts = itertools.accumulate((len(cell) + 1 for cell in texts), initial=position)
            return list(map(Cell, texts, starts))
        for cell in texts:
            position = max(position, text.find(cell, position, end))
            cells.append(Cell(cell, position))
            position = max(position, text.find(self.separator, position + len(cell), end) + 1)
        return cells

    def cell(self, row: int, column: int) -> Cell:
        cells = self.cells(row)
        if column < len(cells):
            return cells[column]
        line = self.text[self.starts[row] : self.starts[row + 1]]
        return Cell("", self.starts[row] + len(line.rstrip("\n")))

    def place(self, offset: int) -> str:
        """As a spreadsheet would show it."""
        row = max(0, bisect.bisect_right(self.starts, offset, hi=len(self.rows)) - 1)
        cells = self.cells(row) if self.rows else []
        starts = [cell.start for cell in cells]
        if cells and cells[-1].text:  # a row may end short of the cell in question
            starts.append(starts[-1] + len(cells[-1].text))
        column = max(0, bisect.bisect_right(starts, offset) - 1)
        return f"row {row + 1}, column {column_letters(column)}"


def column_letters(column: int) -> str:
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def too_large(rows: int, cells: int) -> str | None:
    if rows > MAX_ROWS:
        return f"it has more than the limit of {MAX_ROWS:,} rows"
    return f"it has more than the limit of {MAX_CELLS:,} cells" if cells > MAX_CELLS else None
