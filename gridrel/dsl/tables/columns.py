"""Finding the header of a table, and the field that each column gives."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, listing, nearest
from gridrel.dsl.schema import field_types
from gridrel.dsl.schema.field_types import Field, Kind
from gridrel.dsl.syntax import tree
from gridrel.dsl.tables.headers import (
    MAX_TITLE_ROWS,
    check_found,
    column_titled,
    first_rows,
    matching,
    shown_unit,
    split_last_word,
    split_title,
    texts_of,
    title_key,
    unique_title,
    unit_within,
)
from gridrel.dsl.tables.options import TableOptions
from gridrel.dsl.tables.row_selection import columns_named
from gridrel.formats.numbers import is_number
from gridrel.formats.sheet import NOT_CALCULATED, Row, Sheet
from gridrel.formats.workbook import HOW_TO_CALCULATE

NAME = Field("name", field_types.Label(), "")
_REMARKS = re.compile("#.*|remarks?|comments?|notes?|description", re.I | re.S)


_Known = dict[int, tuple[Field, str | None]]


class Column(NamedTuple):
    """A column with the field and the unit that its title gives.

    `field` is None if the title is unknown or repeated. Any mistake in it clears `usable`.
    """

    name: tree.Name
    field: Field | None = None
    unit: str | None = None
    usable: bool = False


def units_for(field: Field) -> list[str]:
    """Return the units that a column of this field may be in."""
    match field.type:
        case field_types.Number():
            return field.type.accepted_units
        case field_types.Integer(unit=str(counted)):
            return [counted]
    return []


class Columns:
    """The matcher of a table's column titles to the fields of one kind."""

    def __init__(self, kind: Kind, options: TableOptions, report: Diagnostics) -> None:
        self._kind, self._options, self._report = kind, options, report
        self._mapped = options.columns or {}
        self._fields = {"name": NAME} | {
            name: field
            for name, field in kind.fields.items()
            if not field.added_later or options.columns is None or name in self._mapped
        }
        self._by_key = {title_key(name): field for name, field in self._fields.items()}
        # As in `from bus`.
        self._by_key |= {
            title_key(name + field.type.kind): field
            for name, field in kind.fields.items()
            if isinstance(field.type, field_types.NameOf)
        }

    @property
    def name_is_enough(self) -> bool:
        """Whether the kind requires no field, as for a bus."""
        return not self._kind.required

    def fit(self, sheet: Sheet) -> bool:
        """Return whether some row could be the header: it has the name and another field."""
        found = (self._fields_in(sheet.rows[r]) for r in first_rows(sheet))
        return any(NAME in fields and len(fields) > 1 for fields in found)

    def header_among(self, rows: Sequence[Row]) -> int:
        """Return the index of the header: the first row with the name and another field.

        The name alone will do for a kind that requires no field. Failing that, it is the row with
        the most fields.
        """
        rows = rows[:MAX_TITLE_ROWS]
        found = [self._fields_in(texts_of(row)) for row in rows]
        widths = [sum(bool(cell.text) for cell in row) for row in rows]
        alone = self.name_is_enough and not self._mapped
        ranks = [
            (NAME in fields and (len(fields) > 1 or (alone and width == 1)), len(fields), width)
            for fields, width in zip(found, widths, strict=True)
        ]
        return next((i for i, rank in enumerate(ranks) if rank[0]), ranks.index(max(ranks)))

    def _fields_in(self, titles: Sequence[str]) -> list[Field]:
        parts = [NAME for part in self._options.name_parts if matching(part.text, titles)]
        return [field for field, _ in self._known(titles).values()] + parts

    def name_parts(self, header: Row, source: Source) -> list[int]:
        """Return the columns that make up the name, if there are several.

        They may give fields too.
        """
        titles, parts = texts_of(header), self._options.name_parts
        return [column_titled(part.text, titles, part.span, source) for part in parts]

    def read(self, header: Row, rows: Sequence[Row], source: Source) -> dict[int, Column]:
        """Return the columns to read, by their index, and report what is wrong with the header."""
        titles = texts_of(header)
        known, ignored = self._known(titles), self._ignored(titles, source)
        with self._report.all_or_nothing():
            for mapped in self._mapped:
                with self._report.collect():
                    self._check_mapping(mapped, titles, known, source)
        ignored.update(parts := self.name_parts(header, source))
        ignored |= columns_named([condition.text for condition in self._options.rows], titles)
        self._check_calculated(header, source)
        if not parts and not any(field is NAME for field, _ in known.values()):
            hint = "the header needs a column called name"
            if self._options.file:
                hint += ', or say which it is: { columns = { name = "…" } }'
                hint += ', with name = ["…", "…"] if it takes several'
            span = source.row_span(header)
            raise Mistake("table", span, "this table has no 'name' column", hint)
        columns: dict[int, Column] = {}
        for i, cell in enumerate(header):
            span = source.cell_span(cell)
            if i in known:
                field, unit = known[i]
                columns[i] = Column(name := tree.Name(span, field.name))
                with self._report.collect():
                    if any(column.field is field for column in columns.values()):
                        raise self._repeated(name, unique_title(i, titles))
                    columns[i] = Column(name, field, unit)
                    self._check_unit(field, unit, span, (r[i].text for r in rows if i < len(r)))
                    columns[i] = Column(name, field, unit, usable=True)
            elif cell.text and not _REMARKS.fullmatch(cell.text) and i not in ignored:
                if self._options.columns is None:
                    self._report.add(self._unknown(cell.text, span).diagnostic)
                    columns[i] = Column(tree.Name(span, cell.text))
                else:
                    self._warn_if_misspelt(cell.text, span, self._fields_in(titles))
        return columns

    def _check_calculated(self, header: Row, source: Source) -> None:
        """Report a title that is an uncalculated formula. It begins with #, as remarks do."""
        for cell in (cell for cell in header if cell.text == NOT_CALCULATED):
            span, message = source.cell_span(cell), "this formula was never calculated"
            if self._options.columns is None:
                raise Mistake("table", span, message, HOW_TO_CALCULATE)
            self._report.warn("table", span, message, HOW_TO_CALCULATE)

    def _repeated(self, name: tree.Name, title: str) -> Mistake:
        """Return the error for a second column of one field."""
        hint = "remove one"
        if self._options.file:
            hint += f', or ignore it: {{ ignore = ["{title}"] }}'
        return Mistake("duplicate", name.span, f"there are two '{name.text}' columns", hint)

    def _check_unit(self, field: Field, unit: str | None, span: Span, cells: Iterable[str]) -> None:
        """Check that a column's unit fits its field, and that it has one if its numbers need it."""
        fits = units_for(field)
        needed = isinstance(field.type, field_types.Number) and field.type.dimension != units.PLAIN
        if unit is None and needed and any(is_number(t) and not shown_unit(t) for t in cells):
            hint = f"put it in the header, as in {field.name} [{fits[0]}]"
            if field.name in self._mapped:
                title = self._mapped[field.name].text
                hint = f'put it in the mapping, as in {field.name} = "{title} [{fits[0]}]"'
            hint += f"; expected {listing(fits, 'or')}"
            raise Mistake("missing-unit", span, f"column '{field.name}' needs a unit", hint)
        if unit is not None and unit not in fits:
            units.find_unit(unit, span)
            hint = f"expected {listing(fits, 'or')}" if fits else "write the header without a unit"
            raise Mistake("wrong-unit", span, f"'{field.name}' cannot be in {unit}", hint)

    def _known(self, titles: Sequence[str]) -> _Known:
        """Return the field and the unit of each column that gives a field, by its index."""
        known = {}
        for name, wanted in self._mapped.items():
            field = self._fields[name]
            found, stated = self._look_up(wanted.text, titles)
            for i in found[:1]:
                known[i] = field, stated or self._unit_in(titles[i], field)
        taken = {*self._mapped, "name"} if self._options.name_parts else {*self._mapped}
        ignored = {i for title in self._options.ignore for i in matching(title.text, titles)}
        for i, text in enumerate(titles):
            if text and i not in known and i not in ignored and not text.startswith("#"):
                found_field, unit = self._by_title(text)
                if found_field and found_field.name not in taken:
                    known[i] = found_field, unit
        if "name" not in taken and not any(f is NAME for f, _ in known.values()):
            for i in matching(self._kind.name, titles)[:1]:
                known.setdefault(i, (NAME, None))
        return known

    def _by_title(self, text: str) -> tuple[Field | None, str | None]:
        title = split_title(text)
        if title.key in self._by_key:
            return self._by_key[title.key], title.unit
        title = split_last_word(text, units.UNITS)
        field = self._by_key.get(title.key)
        return (field, title.unit) if field and units_for(field) else (None, None)

    @staticmethod
    def _look_up(wanted: str, titles: Sequence[str]) -> tuple[list[int], str | None]:
        """Return the columns that a mapping names, and the unit that it adds to their title."""
        if found := matching(wanted, titles):
            return found, None
        title = split_title(wanted)
        return matching(title.words, titles), title.unit

    @staticmethod
    def _unit_in(text: str, field: Field) -> str | None:
        if not (fits := units_for(field)):
            return None
        return unit_within(text, fits) or split_title(text).unit

    def _check_mapping(
        self, name: str, titles: Sequence[str], known: _Known, source: Source
    ) -> None:
        """Check that a mapped title names one column, of no other field and no other unit."""
        wanted = self._mapped[name]
        found, stated = self._look_up(wanted.text, titles)
        check_found(wanted.text, found, titles, wanted.span, source)
        field, title = self._fields[name], titles[found[0]]
        mapped_to, _ = known[found[0]]
        if mapped_to is not field:
            message = f"column '{title}' is mapped to '{mapped_to.name}' too"
            raise Mistake("duplicate", wanted.span, message, "a column gives one field")
        own = self._unit_in(title, field)
        # A word in brackets is no unit only if the mapping repeats it before its own.
        waived = own and not units.looks_like_unit(own) and own in split_title(wanted.text).words
        if stated and own not in (None, stated) and not waived:
            message = f"the file's header says {own}, but this says {stated}"
            hint = f'correct one of them, or if that is no unit write "{title} [{stated}]"'
            raise Mistake("wrong-unit", wanted.span, message, hint)

    def _ignored(self, titles: Sequence[str], source: Source) -> set[int]:
        """Return the columns that `ignore` names, and report a title that names none."""
        ignored = set()
        for title in self._options.ignore:
            found = matching(title.text, titles)
            ignored.update(found)
            with self._report.collect():
                check_found(title.text, found[:1], titles, title.span, source)
        return ignored

    def _unknown(self, text: str, span: Span) -> Mistake:
        name = "_".join(split_title(text).words.lower().split())
        hint = self._kind.hint(name)
        if self._options.file:
            hint += f'; or map or ignore it: {{ columns = {{ … }} }}, {{ ignore = ["{text}"] }}'
        return Mistake("unknown-field", span, f"a {self._kind.name} has no field '{name}'", hint)

    def _warn_if_misspelt(self, text: str, span: Span, taken: list[Field]) -> None:
        """Warn of a column that a mapping leaves unread, if its title is like a field's name."""
        free = [name for name, field in self._fields.items() if field not in taken]
        if hint := nearest(split_title(text).key, free, cutoff=0.75):
            self._report.warn("unused", span, "this column is not read", f"{hint} Map or ignore it")
