"""Where a series stands in its file: the header, its column, its rows and their times."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from gridrel.dsl import units
from gridrel.dsl.columns import check_found
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, listing
from gridrel.dsl.entities import Entity
from gridrel.dsl.headers import (
    TOTAL,
    cell_span,
    check_width,
    filled_rows,
    first_rows,
    is_units_row,
    matching,
    sheet_of,
    span_at,
    with_units,
)
from gridrel.dsl.sources import DataFile
from gridrel.dsl.table_files import warn_of_uneven_rows
from gridrel.formats.numbers import has_no_value, is_missing, is_number, split_unit
from gridrel.formats.sheet import Cell, Row, Sheet
from gridrel.formats.time_columns import find_time_columns
from gridrel.formats.timestamps import WEEKDAYS, read_stamp, read_time
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_WEEK

_RULE = re.compile("|[-=:]{3,}")


class Layout(NamedTuple):
    """`rows` are those below the header. `times` are the columns that date them, by role."""

    header: Row
    rows: list[int]
    times: dict[str, int]

    @property
    def titles(self) -> list[str]:
        return [cell.text for cell in self.header]

    @property
    def others(self) -> list[int]:
        """The columns that do not give the time."""
        return [c for c in range(len(self.header)) if c not in self.times.values()]


def find_header(source: Source, file: DataFile, column: str | None) -> int | None:
    """None for a file that begins with its numbers."""
    sheet = sheet_of(source)
    if file.header_row:
        return filled_rows(source, file)[0]
    rows = first_rows(sheet)
    if len(rows) > 1 and sheet.at(rows[0], 0) == "TOA5":  # as Campbell's loggers mark their files
        return rows[1]
    if column is not None and (found := _row_with(column, sheet, rows)) is not None:
        return found
    first = next((i for i in range(len(rows)) if _begins_data(sheet, rows[i : i + 2])), 1)
    above = rows[:first]
    if len(above) > 1 and is_units_row(sheet.rows[above[-1]]):
        above.pop()
    return above[-1] if above else rows[0] if column is not None and rows else None


def has_series(sheet: Sheet, column: str | None) -> bool:
    rows = first_rows(sheet)
    if column is not None:
        return _row_with(column, sheet, rows) is not None
    return sum(any(map(_is_entry, sheet.rows[r])) for r in rows) > len(rows) / 2


def _row_with(title: str, sheet: Sheet, rows: list[int]) -> int | None:
    """The last such row before the numbers begin, since a heading may have the same words."""
    found, widest = None, 0
    for r in rows:
        if found and _is_entry(sheet.at(r, found[1])):
            break
        width = sum(map(bool, sheet.rows[r]))
        # A title that is a number must not be found among the data.
        if (width > widest or not is_number(title)) and (columns := matching(title, sheet.rows[r])):
            found = r, columns[0]
        widest = max(widest, width)
    return found[0] if found else None


def _is_entry(text: str) -> bool:
    number, unit = split_unit(text)
    return bool(number) and (not unit or units.symbol(unit) == unit)


def _begins_data(sheet: Sheet, rows: list[int]) -> bool:
    """Whether the first row has a number or a time, and so has the row below it."""

    def is_data(text: str) -> bool:
        return bool(text) and bool(
            _is_entry(text) or has_no_value(text) or read_stamp(text) or read_time(text)
        )

    if len(sheet.rows[rows[0]]) == 1 and not sheet.separator:  # then a fault below is no header
        return is_data(sheet.rows[rows[0]][0])
    pairs = zip(sheet.rows[rows[0]], sheet.rows[rows[-1]], strict=False)
    if any(
        read_stamp(above) and read_stamp(below) and not is_number(above) for above, below in pairs
    ):
        return True  # whatever is wrong with its other cells
    kinds = [[is_data(text) for text in sheet.rows[r]] for r in rows]
    columns = list(zip(sheet.rows[rows[0]], kinds[0], kinds[-1], strict=False))
    # A word above a number is a title, even if other titles are numbers.
    titled = any(text and not above and below for text, above, below in columns)
    return not titled and any(above and below for _, above, below in columns)


def read_layout(
    source: Source, header_row: int | None, entity: Entity, report: Diagnostics
) -> Layout:
    sheet = sheet_of(source)
    first = 0 if header_row is None else header_row + 1
    rows = [r for r in range(first, len(sheet.rows)) if not _RULE.fullmatch("".join(sheet.rows[r]))]
    if header_row is None:
        header = [Cell("", cell.start) for cell in sheet.cells(rows[0])] if rows else []
    else:
        header = sheet.cells(header_row)
        if rows and is_units_row(sheet.rows[rows[0]]):
            header = with_units(header, sheet.rows[rows.pop(0)])
        elif header_row and is_units_row(sheet.rows[header_row - 1]):
            header = with_units(header, sheet.rows[header_row - 1])
        # Loggers put more rows between the titles and the first time.
        dated = next((k for k, r in enumerate(rows[:4]) if read_stamp(sheet.at(r, 0))), 0)
        if not any(is_number(text) for r in rows[:dated] for text in sheet.rows[r]):
            for _ in range(dated):
                header = with_units(header, sheet.rows[rows.pop(0)])
    titles = [cell.text for cell in header]
    among: Sequence[int] = range(len(titles))
    if entity["time"]:
        among = [_titled(title, titles, entity.place("time"), source) for title in entity["time"]]
        titles = _as_times(titles, among, sheet, rows)
    times = find_time_columns(sheet, titles, rows, among)
    if entity["time"] and rows and not times:
        message, hint = "these columns hold no times", "name a date, a date and an hour, or an hour"
        raise Mistake("table", entity.place("time"), message, hint)
    if times and entity["dates"] != "ignore":
        # Sources and totals stand below the data.
        while rows and not re.search(
            "[0-9]", "".join(sheet.at(rows[-1], c) for c in times.values())
        ):
            if not any(sheet.at(rows[-1], c) for c in times.values()) and not _has_word(
                sheet, rows
            ):
                break
            rows.pop()
    _check_widths(source, header, rows, report)
    return Layout(header, rows, times)


def _has_word(sheet: Sheet, rows: list[int]) -> bool:
    return any(text[:1].isalpha() and not is_missing(text) for text in sheet.rows[rows[-1]])


def check_counters(layout: Layout, source: Source, report: Diagnostics) -> None:
    """A column that counts hours or days under a title that is not known still shows a gap."""
    sheet = sheet_of(source)
    for column in range(len(layout.header)) if len(layout.rows) > HOURS_PER_WEEK else ():
        texts = (sheet.at(r, column) for r in layout.rows)
        counts = [*map(int, itertools.takewhile(re.compile("[0-9]{1,9}").fullmatch, texts))]
        steps = [
            (b - a, b, r)
            for (a, b), r in zip(itertools.pairwise(counts), layout.rows[1:], strict=False)
        ]
        skips = [r for step, to, r in steps if step > 1 or (step < 0 and to > 1)]
        if len(counts) == len(layout.rows) and 0 < len(skips) < sum(s[0] == 1 for s in steps) / 10:
            span = span_at(source, skips[0], column)
            hint = 'are rows missing? To have this column read as time, name it: time = ["…"]'
            report.warn("time", span, "this column counts up, but skips here", hint)


def first_weekday(layout: Layout, source: Source) -> int:
    """From 0 for Monday, where a column names the days."""
    texts = (text.lower() for text in sheet_of(source).rows[layout.rows[0]])
    return next((k for t in texts for k, day in enumerate(WEEKDAYS) if t in (day, day[:3])), 0)


def _as_times(titles: list[str], among: Sequence[int], sheet: Sheet, rows: list[int]) -> list[str]:
    """Columns that are said to hold the time do so whatever they are called."""
    roles = {1: ["time"], 2: ["date", "hour"], 3: ["month", "day", "hour"]}
    named = roles.get(len(among), ["year", "month", "day", "hour", "minute"])
    by_column = dict(zip(among, named, strict=False))
    return [
        f"{by_column[i]} ({title})" if i in by_column else title for i, title in enumerate(titles)
    ]


def _check_widths(source: Source, header: Row, rows: list[int], report: Diagnostics) -> None:
    """A cell too many is the sign of a decimal comma among commas."""
    sheet = sheet_of(source)
    uneven = [r for r in rows if len(sheet.rows[r]) != len(header)] if not sheet.name else []
    titled = [cell._replace(text="#") for cell in header]
    for r in uneven:
        if len(sheet.rows[r]) > len(header):
            check_width(sheet.cells(r), titled, source)
    last = max((i for i, cell in enumerate(header) if cell.text), default=len(header))
    if sheet.separator == "," and last + 1 < len(header):
        for r in (r for r in rows if any(sheet.rows[r][last + 1 :])):
            check_width(sheet.cells(r), titled[: last + 1], source)
    warn_of_uneven_rows(header, [sheet.cells(r) for r in uneven[:10]], source, report)


def _titled(title: str, titles: list[str], span: Span, source: Source) -> int:
    found = matching(title, titles)
    check_found(title, found, titles, span, source)
    return found[0]


def value_column(layout: Layout, title: str | None, entity: Entity, source: Source) -> int:
    sheet, titles = sheet_of(source), layout.titles
    if title is not None:
        column = _titled(title, titles, entity.place("column"), source)
        if sheet.separator == "," and units.symbol(next(iter(titles[column + 1 :]), "")) in (
            units.units_of(units.POWER) + units.units_of(units.PLAIN)
        ):
            span = cell_span(layout.header[column + 1], source)
            hint = 'if the commas are decimal marks, add separator = ";"'
            raise Mistake("table", span, "is this a column, or the unit of the one before?", hint)
        return column
    used = [c for c in range(len(titles)) if any(sheet.at(r, c) for r in layout.rows[:200])]
    others = [c for c in used if c not in layout.times.values()]
    for is_likely in (
        lambda c: any(_is_entry(sheet.at(r, c)) for r in layout.rows[:200]),
        lambda c: bool(titles[c]),
    ):
        others = list(filter(is_likely, others)) or others
    if len(others) == 1 or len(used) < 2:
        return (others or used or [0])[0]
    hint = f'add column = "…", with one of {listing((titles[c] for c in others), "or")}'
    if not any(titles):
        hint = 'give the file a first row that names them, and add column = "…"'
        hint += ', or decimal = "," if the commas are decimal marks' * (sheet.separator == ",")
    message = f"{source.name} has several columns"
    raise Mistake("missing-field", entity.place("file"), message, hint)


def undated_rows(layout: Layout, source: Source) -> list[int]:
    """One for each hour. A blank row is an hour with no value, unless it is only spacing."""
    sheet, rows = sheet_of(source), layout.rows
    for r in rows[-3:]:
        for cell in sheet.cells(r):
            if TOTAL.fullmatch(cell.text):
                message, hint = "this row looks like a total, and not an hour", "delete it"
                raise Mistake("table", cell_span(cell, source), message, hint)
    several = len(layout.header) > 1 and not sheet.name
    spread = [r for r in range(rows[0], rows[-1] + 1) if len(sheet.rows[r]) > 1 or not several]
    spread = sorted({*spread, *rows})
    alternate = {later - r for r, later in itertools.pairwise(rows)} == {2} and len(rows) > 2
    whole_days = len(rows) % HOURS_PER_DAY == 0 and len(spread) % HOURS_PER_DAY != 0
    return rows if alternate or whole_days else spread
