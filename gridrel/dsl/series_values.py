"""The numbers of a series' column, with their unit, as factors or speeds."""

from collections import Counter

from gridrel.dsl import field_types, schema, units
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, listing
from gridrel.dsl.entities import Entity
from gridrel.dsl.fields import check_number
from gridrel.dsl.headers import cell_span, sheet_of, span_at, split_title, unit_within
from gridrel.dsl.series_layout import Layout
from gridrel.dsl.sources import Sources
from gridrel.dsl.tables import refuse_spreadsheet_error
from gridrel.dsl.values import Quantity
from gridrel.formats.numbers import Notation, UnclearNumber, has_no_value, marks_shown, split_unit
from gridrel.formats.timestamps import HOUR

MAX_BAD_CELLS = 10
_METERED = (units.POWER, units.ENERGY)


class Values:
    """One column. Its values come in base units, and energy as the mean power of its interval."""

    def __init__(
        self,
        entity: Entity,
        source: Source,
        layout: Layout,
        column: int,
        decimal: str | None,
        sources: Sources,
    ) -> None:
        self._source, self._column = source, column
        self._sheet = sheet = sheet_of(source)
        listed = entity.kind.fields["values"].type
        assert isinstance(listed, field_types.ListOf) and isinstance(
            listed.item, field_types.Number
        )
        self._wanted = listed.item
        title = layout.header[column]
        first = next((text for r in layout.rows if (text := sheet.at(r, column))), "")
        self.unit = _column_unit(entity, cell_span(title, source), title.text, first)
        if units.UNITS[self.unit].dimension in _METERED:
            self._wanted = field_types.Number(units.UNITS[self.unit].dimension, 0, schema.MAX_MW)

        def marks(*among: int) -> set[str]:
            if sheet.separator == "," and '"' not in sheet.text:  # no cell can have a comma
                return set()
            cells = (sheet.at(r, c) for r in layout.rows for c in among)
            return sources.once((source, "marks", among), lambda: marks_shown(cells))

        self._notation = Notation(
            decimal, sheet.separator, lambda: marks(column), lambda: marks(*layout.others)
        )

    @property
    def metered(self) -> bool:
        return self._wanted.dimension in _METERED

    def text(self, row: int | None) -> str:
        return "" if row is None else self._sheet.at(row, self._column)

    def span(self, row: int) -> Span:
        return span_at(self._source, row, self._column)

    def read(self, rows: dict[int, int], step: int, report: Diagnostics) -> dict[int, float]:
        """By interval, from the row of each. Those with no value are left out."""
        values = self._read(rows, report)
        if self._wanted.dimension != units.ENERGY:
            return values
        intervals = Counter(rows.values())
        return {i: value * HOUR / (step * intervals[rows[i]]) for i, value in values.items()}

    def _read(self, rows: dict[int, int], report: Diagnostics) -> dict[int, float]:
        _, times, over = unit = units.UNITS[self.unit]
        plain = self._notation.plain([self._sheet.at(row, self._column) for row in rows.values()])
        if plain and min(plain) >= 0 and unit.to_base(max(plain)) <= self._wanted.high:
            return {i: value * times / over for i, value in zip(rows, plain, strict=True)}
        values, before = {}, report.failures
        with report.all_or_nothing():
            for interval, row in rows.items():
                try:
                    if (value := self._value(row)) is not None:
                        values[interval] = value
                except Mistake as mistake:
                    report.add(mistake.diagnostic)
                    in_doubt = isinstance(mistake.__cause__, UnclearNumber)  # as all the rest are
                    if in_doubt or report.failures - before >= MAX_BAD_CELLS:
                        break
        return values

    def _value(self, row: int) -> float | None:
        text, unit, wanted = self._sheet.at(row, self._column), self.unit, self._wanted
        try:
            digits = self._notation.digits(text)
            if digits is None:
                if has_no_value(text):
                    return None
                number, unit = split_unit(text)
                fits = unit in units.units_of(wanted.dimension)
                digits = self._notation.digits(number) if fits else None
        except UnclearNumber as error:
            raise Mistake("table", self.span(row), str(error), error.hint) from error
        if digits is None:
            refuse_spreadsheet_error(text, self.span(row))
            message = f"'{text}' is not a number"
            raise Mistake("table", self.span(row), message, "every hour needs a plain number")
        value = units.UNITS[unit].to_base(float(digits))
        if not wanted.low <= value <= wanted.high:  # the full check is too slow for every hour
            check_number(Quantity.of(float(digits), unit), wanted, "value", self.span(row))
        return value


def _column_unit(entity: Entity, span: Span, title: str, first: str) -> str:
    choice = entity.kind.fields["unit"].type
    assert isinstance(choice, field_types.Choice)
    fits, declared = choice.options, entity["unit"]
    in_header = unit_within(title, fits)
    if in_header is None and title.endswith("]") and not declared:
        in_header = split_title(title).unit  # unlike the north of "Load (north)"
    if declared and in_header in units.UNITS and declared != in_header:
        message = f"the file's header says {in_header}, but this says {declared}"
        raise Mistake("wrong-unit", entity.place("unit"), message, "correct one of them")
    unit: str | None = in_header or declared
    if unit is None and split_unit(first)[1] in fits and not first.endswith("%"):
        unit = split_unit(first)[1]
    if unit is None and "pu" in fits and "base" not in entity.settings:
        return "pu"
    if unit is None:
        usual = next(option for option in fits if units.UNITS[option].dimension != units.PLAIN)
        hint = f'add unit = "{usual}", or write the header as {title} [{usual}]'
        hint += "; for the energy of each row's interval, it is MWh" * ("MWh" in fits)
        message = f"the column of {entity} has no unit"
        raise Mistake("missing-unit", entity.place("column", "file"), message, hint)
    if unit not in fits:
        hint = f"expected {listing(fits, 'or', 12)}"
        raise Mistake("wrong-unit", span, f"the values of {entity} cannot be in {unit}", hint)
    return unit
