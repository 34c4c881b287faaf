"""Hourly series, given as `values` or as a column of a CSV file."""

import itertools
import re

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Mistake, Source, Span, listing, suggest
from gridrel.dsl.entities import Entity
from gridrel.dsl.fields import check_number
from gridrel.dsl.resolver import Resolver
from gridrel.dsl.syntax_errors import DECIMAL_COMMA_HINT
from gridrel.dsl.tables import PLAIN_NUMBER, cell_span, check_width, split_header
from gridrel.dsl.values import Quantity
from gridrel.formats.delimited import Cell, Row, is_blank
from gridrel.model.components import Profile
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_WEEK

MAX_BAD_CELLS = 10


def build_series(entity: Entity, resolver: Resolver) -> Profile:
    if "file" in entity.settings:
        values = _read_column(entity, resolver)
        # A short series drifts through the weeks, and a long one has lost or gained a row.
        hours = len(values)
        if hours and (HOURS_PER_WEEK % hours if hours <= HOURS_PER_WEEK else hours % HOURS_PER_DAY):
            message = f"{entity} has {hours} hours, which does not fit days and weeks"
            hint = "is a row missing, or is there one that is not an hour?"
            resolver.report.warn("length", entity.place("file"), message, hint)
    else:
        entity.require("file" if "column" in entity.settings else "values")
        values = entity["values"]
    if not values:
        message = f"{entity} has no values"
        raise Mistake("range", entity.place("values", "file"), message, "give one for each hour")
    return Profile(entity.name, tuple(map(float, values)))


def _read_column(entity: Entity, resolver: Resolver) -> tuple[float, ...]:
    sources, report = resolver.namespace.sources, resolver.report
    source = sources.beside(entity["file"], entity.place("file"))
    rows = list(itertools.dropwhile(is_blank, sources.rows(source)))
    if not rows:
        return ()
    while is_blank(rows[-1]):
        rows.pop()
    header = rows[0]
    index = _column_index(entity, header, source)
    title = header[index]
    if entity["column"] is not None or not _is_numbers(header):
        rows = rows[1:]
    _check_hourly(rows, source)
    listed = entity.kind.fields["values"].type
    assert isinstance(listed, schema.ListOf) and isinstance(listed.item, schema.Number)
    unit = _column_unit(entity, cell_span(title, source), title.text, listed.item)
    alone = sum(bool(cell.text) for cell in header) == 1

    values: list[float] = []
    last, before = title, report.failures
    with report.all_or_nothing():
        for row in rows:
            if report.failures - before >= MAX_BAD_CELLS:
                break
            if not alone and len(row) < 2 and is_blank(row):  # any other may be a missing hour
                continue
            if index < len(row):
                last = row[index]
            else:
                last = Cell("", row[-1].start if row else source.text.find("\n", last.start) + 1)
            try:
                check_width(row, header, source, ragged=True)
                values.append(_number(last, source, unit, listed.item))
            except Mistake as mistake:
                report.add(mistake.diagnostic)
    return tuple(values)


def _is_numbers(row: Row) -> bool:
    return all(PLAIN_NUMBER.fullmatch(cell.text.rstrip("% ")) for cell in row if cell.text)


def _check_hourly(rows: list[Row], source: Source) -> None:
    """Timestamps are not read, but they can show that the rows are less than an hour apart."""
    for one, other in zip(*rows[:2], strict=False) if len(rows) > 1 else ():
        times = [re.search(r"\d:(\d\d)", cell.text) for cell in (one, other)]
        if times[0] and times[1] and times[0][1] != times[1][1]:
            hint = "a series has one row for each hour: average these to whole hours"
            message = "this row is not a whole hour after the one before"
            raise Mistake("table", cell_span(other, source), message, hint)


def _column_index(entity: Entity, header: Row, source: Source) -> int:
    titles = {i: cell.text for i, cell in enumerate(header) if cell.text}
    wanted = entity["column"]
    if wanted is None:
        if len(titles) == 1:
            return next(iter(titles))
        hint = f'add column = "…", with one of {listing(titles.values(), "or")}'
        if _is_numbers(header):
            hint = 'give the file a first row that names them, and add column = "…"'
        message = f"{source.name} has several columns"
        raise Mistake("missing-field", entity.place("file"), message, hint)
    exact = [i for i, title in titles.items() if title == wanted]
    loose = [
        i for i, t in titles.items() if _folded(wanted) in map(_folded, (t, split_header(t)[0]))
    ]
    if len(exact or loose) == 1:
        return (exact or loose)[0]
    if loose:
        message = f"{source.name} has several columns called '{wanted}'"
        raise Mistake("ambiguous-name", entity.place("column"), message, "rename all but one")
    message = f"{source.name} has no column '{wanted}'"
    raise Mistake("unknown-name", entity.place("column"), message, suggest(wanted, titles.values()))


def _folded(title: str) -> str:
    return " ".join(title.casefold().split())


def _column_unit(entity: Entity, span: Span, title: str, wanted: schema.Number) -> str:
    in_header = split_header(title)[1]
    if not (title.endswith("]") or units.looks_like_unit(in_header or "")):
        in_header = None  # as in "Load (north)"
    declared = entity["unit"] if "unit" in entity.kind.fields else None
    fits = units.units_of(wanted.dimension)
    unit: str | None = in_header or declared or ("pu" if wanted.dimension == units.PLAIN else None)
    if unit is None:
        hint = f'add unit = "{fits[0]}", or write the header as {title} [{fits[0]}]'
        message = f"the column of {entity} has no unit"
        raise Mistake("missing-unit", entity.place("column", "file"), message, hint)
    if declared and declared != unit:
        message = f"the file's header says {unit}, but this says {declared}"
        raise Mistake("wrong-unit", entity.place("unit"), message, "correct one of them")
    if unit not in fits:
        hint = f"expected {listing(fits, 'or')}"
        if wanted.dimension == units.PLAIN:
            hint = "a profile holds factors of a peak or a capacity: expected no unit, pu or %"
        raise Mistake("wrong-unit", span, f"the values of {entity} cannot be in {unit}", hint)
    return unit


def _number(cell: Cell, source: Source, unit: str, wanted: schema.Number) -> float:
    text = cell.text
    if text.endswith("%") and wanted.dimension == units.PLAIN:
        text, unit = text[:-1].rstrip(), "%"
    if PLAIN_NUMBER.fullmatch(text):
        value = units.UNITS[unit].to_base(float(text))
        if not wanted.low <= value <= wanted.high:  # the full check is too slow for every hour
            check_number(Quantity.of(float(text), unit), wanted, "value", cell_span(cell, source))
        return value
    span = cell_span(cell, source)
    if not cell.text:
        raise Mistake("table", span, "this hour has no value", "fill the gap, or delete the row")
    hint = DECIMAL_COMMA_HINT if "," in text else "every hour needs a plain number"
    raise Mistake("table", span, f"'{cell.text}' is not a number", hint)
