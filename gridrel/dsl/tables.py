"""Tables, inline or in CSV files, as the declarations that they stand for."""

import re
from dataclasses import dataclass

from gridrel.dsl import schema, syntax, units
from gridrel.dsl.diagnostics import (
    AlreadyReported,
    Diagnostics,
    Mistake,
    Source,
    Span,
    listing,
)
from gridrel.dsl.parser import parse_value
from gridrel.dsl.schema import Field, Kind
from gridrel.dsl.sources import Sources
from gridrel.dsl.tokens import DIGITS
from gridrel.formats.delimited import Cell, Row

PLAIN_NUMBER = re.compile(f"[+-]?{DIGITS}")
_UNITS_BY_CASE = {unit.lower(): unit for unit in units.UNITS}
_NAME = Field("name", schema.Label(), "")


@dataclass(frozen=True)
class _Column:
    """`field` is None if the header is unknown or repeated; any mistake clears `usable`."""

    name: syntax.Name
    field: Field | None
    unit: str | None
    usable: bool


def cell_span(cell: Cell, source: Source) -> Span:
    return Span(source, cell.start, cell.start + len(cell.text))


def split_header(text: str) -> tuple[str, str | None]:
    """`capacity [MW]` or `capacity (MW)` as a title and a unit."""
    match = re.fullmatch(r"(.*?)[\[(]([^\[(]*)[\])]", text, re.DOTALL)
    if not match:
        return text, None
    # Spreadsheets put headers in capitals, and no two units differ by case alone.
    unit = match[2].strip()
    return match[1].strip(), _UNITS_BY_CASE.get(unit.lower(), unit) or None


def check_width(row: Row, header: Row, source: Source, ragged: bool) -> None:
    """A `ragged` row may leave out empty cells at its end, as some CSV writers do."""
    for i, cell in enumerate(row):
        if cell.text and (i >= len(header) or not header[i].text):
            hint = "does a number have a decimal comma, or a name an unquoted comma?"
            message = "this cell is under no header"
            raise Mistake("table", cell_span(cell, source), message, hint if ragged else None)
    if len(row) < len(header) and not ragged:
        span = cell_span(row[0], source).to(cell_span(row[-1], source))
        message = f"the header has {len(header)} cells, but this row has {len(row)}"
        raise Mistake("table", span, message, "leave a cell empty to leave its field unset")


def table_rows(
    table: syntax.Table, kind: Kind, sources: Sources, report: Diagnostics
) -> tuple[list[syntax.Declaration], bool]:
    """A declaration for each row, and whether every row gave one."""
    declarations: list[syntax.Declaration] = []
    with report.collect():
        source, rows = table.span.source, list(table.rows)
        if table.file:
            source = sources.beside(table.file.text, table.file.span)
            rows = sources.rows(source)
        # This leaves out blank rows and Markdown's rules.
        rows = [row for row in rows if any(cell.text.strip("-:") for cell in row)]
        if table.broken and not (rows and "name" in (cell.text.lower() for cell in rows[0])):
            raise AlreadyReported
        if not rows:
            hint = "its first row names the fields, as in | name | bus |"
            raise Mistake("table", table.span, "this table has no header", hint)
        columns = _columns(rows, kind, source, report)
        if len(rows) == 1 and not table.broken:
            report.warn("table", table.span, "this table has no rows", "it declares nothing")
        for row in rows[1:]:
            with report.collect():
                check_width(row, rows[0], source, ragged=table.file is not None)
                declarations.append(_declaration(row, columns, table, source, report))
        return declarations, not table.broken and len(declarations) == len(rows) - 1
    return declarations, False


def _columns(
    rows: list[Row], kind: Kind, source: Source, report: Diagnostics
) -> dict[int, _Column]:
    titles = [split_header(cell.text) for cell in rows[0]]
    names = [re.sub(r"\s+", "_", title.lower()) for title, _ in titles]
    if "name" not in names:
        span = cell_span(rows[0][0], source).to(cell_span(rows[0][-1], source))
        hint = "the first row must be the header, with a column called name"
        raise Mistake("table", span, "this table has no 'name' column", hint)
    columns = {}
    for i, (cell, name, (_, unit)) in enumerate(zip(rows[0], names, titles, strict=True)):
        if not cell.text or cell.text.startswith("#"):  # the latter is a column of remarks
            continue
        span, field, usable = cell_span(cell, source), None, False
        with report.collect():
            spec = _NAME if name == "name" else kind.field(name, span)
            if name in names[:i]:
                raise Mistake("duplicate", span, f"there are two '{name}' columns", "remove one")
            field = spec
            _check_unit(spec, unit, span, [row[i] for row in rows[1:] if i < len(row)])
            usable = True
        columns[i] = _Column(syntax.Name(span, name), field, unit, usable)
    return columns


def _check_unit(field: Field, unit: str | None, span: Span, cells: list[Cell]) -> None:
    fits: list[str] = []
    match field.type:
        case schema.Number(dimension=dimension, also=also):
            fits = units.units_of(dimension) + (units.units_of(also) if also else [])
            bare = any(PLAIN_NUMBER.fullmatch(cell.text) for cell in cells)
            if unit is None and dimension != units.PLAIN and bare:
                hint = f"put it in the header, as in {field.name} [{fits[0]}]"
                hint += f"; expected {listing(fits, 'or')}"
                raise Mistake("missing-unit", span, f"column '{field.name}' needs a unit", hint)
        case schema.Integer(unit=str(counted)):
            fits = [counted]
    if unit is not None and unit not in fits:
        units.find_unit(unit, span)
        hint = f"expected {listing(fits, 'or')}" if fits else "write the header without a unit"
        raise Mistake("wrong-unit", span, f"'{field.name}' cannot be in {unit}", hint)


def _declaration(
    row: Row, columns: dict[int, _Column], table: syntax.Table, source: Source, report: Diagnostics
) -> syntax.Declaration:
    name = None
    body: list[syntax.Statement] = []
    for i, cell in enumerate(row):
        if not cell.text or i not in columns:
            continue
        column, span = columns[i], cell_span(cell, source)
        if column.field is _NAME:
            name = syntax.Name(span, cell.text)
        elif column.field is None:
            body.append(syntax.Broken(span))
        else:
            value: syntax.Expression = syntax.Invalid(span)
            if column.usable:
                with report.collect():
                    value = _value(cell.text, span, column.field, column.unit, report)
            body.append(syntax.Assignment(span, column.name, value))
    if row[0].text.startswith("#"):
        message = "a # does not comment out this row, so it is read as data"
        report.warn("table", cell_span(row[0], source), message, "delete it, or take the # away")
    if name is None:
        span = cell_span(row[0], source).to(cell_span(row[-1], source))
        raise Mistake("table", span, "this row has no name", "fill in its name cell")
    return syntax.Declaration(name.span, table.kind, name, None, tuple(body))


def _value(
    text: str, span: Span, field: Field, unit: str | None, report: Diagnostics
) -> syntax.Expression:
    match field.type:
        case schema.SystemWith() if not re.search(r"\swith\b", text):
            return syntax.String(span, text)
        case schema.Label() if re.fullmatch('"[^"]+"', text):
            return syntax.String(span, text[1:-1])
        case schema.NameOf() | schema.Choice() | schema.Label():
            return syntax.String(span, text)
        case schema.ListOf(schema.NameOf() | schema.Label() | schema.Choice()) if (
            not text.startswith("[")
        ):
            names = (name.strip(' "') for name in re.split("[,;]", text))
            return syntax.Sequence(span, tuple(syntax.String(span, n) for n in names if n))
    if PLAIN_NUMBER.fullmatch(text):
        return syntax.Number(span, text, unit)
    if re.fullmatch(r"[0-9.]+([-/][0-9.]+)+", text):
        hint = "give one number; for arithmetic, put spaces around the sign"
        raise Mistake("table", span, f"'{text}' looks like a range or a date", hint)
    value = parse_value(text, span, report)
    return syntax.InColumn(span, value, unit) if unit else value
