"""What stands around a table in its file: titles, row numbers, totals and notes."""

import re

from gridrel.dsl.columns import Columns
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source
from gridrel.dsl.headers import TOTAL, filled_rows, is_units_row, row_span, sheet_of, with_units
from gridrel.dsl.sources import DataFile
from gridrel.formats.numbers import is_number
from gridrel.formats.sheet import Row

MAX_TABLE_ROWS = 500_000

_NOTE = re.compile(r"(?:sources?|notes?) ?:|\*+ ", re.I)


def trimmed(
    rows: list[Row], finder: Columns, file: DataFile, source: Source, report: Diagnostics
) -> list[Row]:
    """The header and the rows of data."""
    at = 0 if file.header_row else finder.header_among(rows)
    above, header, body = rows[:at], rows[at], rows[at + 1 :]
    if above and is_units_row([cell.text for cell in above[-1]]):
        header = with_units(header, [cell.text for cell in above[-1]])
    for row in above if body else ():
        if (shape := _shape(row)) and shape == _shape(body[0]):
            message = "this row stands above the header, so it is not read"
            hint = "move it down; or if it is a title, give the header_row"
            report.warn("table", row_span(row, source), message, hint)
    while body and _NOTE.match(_first(body[-1])):
        body.pop()
    if len(body) > 2 and TOTAL.fullmatch(_first(body[-1])):
        message = "this row looks like a total, so it is not read"
        hint = "delete it; or if it is a component, move it up"
        report.warn("table", row_span(body.pop(), source), message, hint)
    return [_with_row_labels(header, body), *body]


def _shape(row: Row) -> dict[int, bool]:
    """Which of its cells are filled, and whether with numbers."""
    shape = {i: is_number(cell.text) for i, cell in enumerate(row) if cell.text}
    return shape if any(shape.values()) else {}


def _first(row: Row) -> str:
    return next(cell.text for cell in row if cell.text)


def file_rows(source: Source, file: DataFile) -> list[Row]:
    filled = filled_rows(source, file)
    if len(filled) > MAX_TABLE_ROWS:
        message = f"{source.name} has more than the limit of {MAX_TABLE_ROWS:,} rows for a table"
        raise Mistake("limit", file.named_at, message, "is it a time series?")
    return [sheet_of(source).cells(r) for r in filled]


def _with_row_labels(header: Row, rows: list[Row]) -> Row:
    """pandas and R number the rows in a first column that has no title."""
    labels = [row[0].text for row in rows]
    if not header[0].text and all(label.isdigit() for label in labels):
        return [header[0]._replace(text="#"), *header[1:]]
    return header


def restore_whole_numbers(rows: list[Row], i: int) -> None:
    """pandas writes the buses 1 and 2 as 1.0 and 2.0 once their column has had an empty cell."""
    filled = [row for row in rows if i < len(row) and row[i].text]
    if all(re.fullmatch("[0-9]+[.,]0+", row[i].text) for row in filled):
        for row in filled:
            row[i] = row[i]._replace(text=re.split("[.,]", row[i].text)[0])


def warn_of_uneven_rows(header: Row, rows: list[Row], source: Source, report: Diagnostics) -> None:
    """Some writers leave out or add empty cells at the end, but so does a slip."""
    width, sheet = len(header), sheet_of(source)
    for row in rows if sheet.name is None else ():
        short = any(cell.text for cell in header[len(row) :])
        padded = len(row) > width and not any(cell.text for cell in row[width:])
        if short or (padded and sheet.separator == ","):
            message = f"the header has {width} cells, but this row has {len(row)}"
            hint = "the rest count as empty" if short else "does a number have a decimal comma?"
            report.warn("table", row_span(row, source), message, hint)
            return
