"""Hourly series, given as `values` or as a column of a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import Mistake, Source, Span, listing, nearest
from gridrel.dsl.entities import Entity
from gridrel.dsl.headers import cell_span, sheet_of
from gridrel.dsl.resolver import Resolver
from gridrel.dsl.series_layout import Layout, find_header, read_layout, undated_rows, value_column
from gridrel.dsl.series_values import MAX_BAD_CELLS, Values
from gridrel.dsl.sources import DataFile
from gridrel.formats import hourly
from gridrel.formats.hourly import MAX_WEATHER_YEARS, Gap, NoWholeYears, Period
from gridrel.formats.time_columns import BadTime, read_times
from gridrel.formats.timeline import Timeline, build_timeline, find_zone, zone_names
from gridrel.formats.timestamps import DAY, HOUR, shown
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_WEEK

EACH_YEAR = "{year}"


class Year(NamedTuple):
    """Or a shorter stretch that repeats. Only a dated one has a `period`."""

    label: int | None
    period: Period | None
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Series:
    """`offset` is that of its clock from UTC in minutes, if it is known."""

    entity: Entity
    years: tuple[Year, ...]
    offset: int | None = None

    @property
    def hours(self) -> int:
        return len(self.years[0].values)

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(value for year in self.years for value in year.values)


def build_series(entity: Entity, resolver: Resolver) -> Series:
    if "file" not in entity.settings:
        entity.require("file" if entity.settings.keys() & schema.FILE_FIELDS else "values")
        if not entity["values"]:
            raise _empty(entity)
        return Series(entity, (Year(None, None, tuple(map(float, entity["values"]))),))
    wanted = sorted(set(entity["weather_years"]))
    if len(wanted) > MAX_WEATHER_YEARS:
        message = f"this is more than the limit of {MAX_WEATHER_YEARS} weather years"
        raise Mistake("limit", entity.place("weather_years"), message)
    if any(EACH_YEAR in (entity[name] or "") for name in ("file", "sheet", "column")):
        entity.require("weather_years")
        readers = [_Reader(entity, resolver, [year], len(wanted) > 1, str(year)) for year in wanted]
    else:
        readers = [_Reader(entity, resolver, wanted, False)]
    years = [year for reader in readers for year in reader.years()]
    if not years:
        raise _empty(entity)
    for year in years:
        if len(year.values) != len(years[0].values):
            message = (
                f"{entity} has {len(years[0].values)} hours in {years[0].label}, "
                f"but {len(year.values)} in {year.label}"
            )
            raise Mistake("length", entity.place("file"), message, "its years must agree in length")
    if len({(r.offset, r.values.metered, r.dated) for r in readers}) > 1:
        message = f"the years of {entity} differ in their unit, their dates or their time zone"
        raise Mistake("conflict", entity.place("file"), message, "give unit and timezone")
    divisor = _divisor(entity, years, readers[0].values)
    if divisor != 1:
        years = [y._replace(values=tuple(value / divisor for value in y.values)) for y in years]
    return Series(entity, tuple(years), readers[0].offset)


def _empty(entity: Entity) -> Mistake:
    message = f"{entity} has no values"
    return Mistake("range", entity.place("values", "file"), message, "give one for each hour")


def _divisor(entity: Entity, years: list[Year], values: Values) -> float:
    if entity.kind is not schema.PROFILE:
        return 1
    highest = max(max(year.values) for year in years)
    if entity["normalize"] == "yes":
        return highest or 1
    if values.metered != ("base" in entity.settings):
        message = f"{entity} has a base, but its column holds factors already"
        hint = "leave out the base"
        if values.metered:
            message = f"a profile holds factors, but the column of {entity} is in {values.unit}"
            hint = (
                "say which power is a factor of 1: add base = … MW, or normalize = yes "
                f"for its highest hour, which has {highest:.10g} MW"
            )
        raise Mistake("wrong-unit", entity.place("base", "column", "file"), message, hint)
    divisor: float = entity["base"] or 1
    if highest / divisor > schema.MAX_FACTOR:
        message = f"this base takes {entity} to a factor of {highest / divisor:g}"
        raise Mistake("range", entity.place("base"), message, "check its unit")
    return divisor


class _Reader:
    """One column of one file. `several` if the series has other years elsewhere."""

    def __init__(
        self, entity: Entity, resolver: Resolver, wanted: list[int], several: bool, year: str = ""
    ) -> None:
        self._entity, self._report = entity, resolver.report
        self._wanted, self._several, self._year = wanted, several, year
        sources = resolver.namespace.sources
        path, sheet, title = (
            entity[name] and entity[name].replace(EACH_YEAR, year)
            for name in ("file", "sheet", "column")
        )
        saved = {name: entity[name] for name in DataFile._fields[3:]}
        file = DataFile(path, entity.place("file"), sheet, **saved)
        self._source = source = sources.data(file)
        header = find_header(source, file, title)
        key = (source, header, entity["time"], entity["dates"])
        self._layout = layout = sources.once(
            key, lambda: read_layout(source, header, entity, self._report)
        )
        if not layout.rows:
            raise _empty(entity)
        column = value_column(layout, title, entity, source)
        self.values = Values(entity, source, layout, column, file.decimal)
        self._timed = entity["dates"] != "ignore" and bool(set(layout.times.values()) - {column})
        if self._timed:
            key += (entity["timezone"], entity["stamps"])  # type: ignore[assignment]
            self._timeline = sources.once(key, lambda: _timeline(entity, source, layout))
        else:
            rows = dict(enumerate(undated_rows(layout, source)))
            self._timeline = Timeline(rows, HOUR, column, False, None)
        self.dated = self._timeline.dated
        self.offset = self._timeline.offset if self.dated else None
        self._check_fields()

    def _check_fields(self) -> None:
        entity, name = self._entity, self._source.name
        if self._timeline.doubt:
            message = f"{name} begins one step after midnight, so {self._timeline.doubt}"
            hint = "say which it is: stamps = end, or stamps = start"
            self._report.warn("time", entity.place("file"), message, hint)
        if not self.dated and self._wanted and not self._year:
            hint = f'write {EACH_YEAR} where the year stands, as in column = "{EACH_YEAR}"'
            message = f"{name} has no dates by which to tell its years apart"
            raise Mistake("time", entity.place("weather_years"), message, hint)
        if not self.dated and "timezone" in entity.settings and entity["dates"] != "ignore":
            hint = 'name the column that has them, as in time = ["Start"]'
            raise Mistake("time", entity.place("timezone"), f"{name} has no dates", hint)

    def years(self) -> Iterator[Year]:
        timeline = self._timeline
        periods, rows, step = *self._periods(), timeline.step
        # What lies far from the years in use may have any faults.
        margin = 8 * DAY + round(self._entity["max_gap"] * HOUR)
        low, high = (periods[0].start - margin) // step, (periods[-1].stop + margin) // step
        values = self.values.read(
            ((i, row) for i, row in rows.items() if low <= i <= high), step, self._report
        )
        if not values:
            raise _empty(self._entity)
        self._fill(values, periods, rows)
        for period in periods:
            label = int(self._year) if self._year else None
            year = Year(label, None, hourly.hourly_means(values, period, step))
            if self.dated:
                year = year._replace(label=label or period.first_day.year, period=period)
            yield self._fitted(year)

    def _periods(self) -> tuple[list[Period], dict[int, int]]:
        """And the rows by interval, with those outside the years moved round to the other end."""
        entity, (rows, step, *_) = self._entity, self._timeline
        start, stop = min(rows) * step, (max(rows) + 1) * step
        if not self.dated:
            start = start // DAY * DAY
            return [Period(start, -(-stop // HOUR) * HOUR)], rows
        try:
            periods, late = hourly.split_into_years(start, stop, self._wanted)
        except NoWholeYears as error:
            raise self._no_whole_years(start, stop, error.whole) from None
        if late:
            first, size = (start + late) // step, (stop - start) // step
            rows = {first + (i - first) % size: row for i, row in rows.items()}
        if self._several or len(periods) > 1 or entity["leap_day"] == "drop":
            periods = [period.without_leap_day() for period in periods]
        return periods, rows

    def _no_whole_years(self, start: int, stop: int, whole: list[int]) -> Mistake:
        message = f"{self._source.name} runs from {shown(start)} to {shown(stop)}, which "
        lacking = [str(year) for year in self._wanted if year not in whole]
        message += f"does not cover {listing(lacking)}" if lacking else "is not whole years"
        hint = "if its dates are those of a typical year, add dates = ignore"
        if 0 < len(whole) <= MAX_WEATHER_YEARS:
            hint = f"choose among weather_years = {whole}; or {hint}"
        return Mistake("length", self._entity.place("weather_years", "file"), message, hint)

    def _fill(self, values: dict[int, float], periods: list[Period], rows: dict[int, int]) -> None:
        how, step, before = self._entity["gaps"], self._timeline.step, self._report.failures
        with self._report.all_or_nothing():
            for gap in hourly.find_gaps(values, periods, step):
                hint = f"fill it, or say how: gaps = {listing(hourly.FILLS, 'or')}"
                if (gap.stop - gap.start) * step > self._entity["max_gap"] * HOUR:
                    hint = f"that is longer than max_gap = {self._entity.read('max_gap')}"
                    hint += "; if the dates are those of a typical year, add dates = ignore"
                elif how != "refuse" and hourly.fill(values, gap, how, step):
                    continue
                self._report.add(self._gap(gap, rows, hint).diagnostic)
                if self._report.failures - before >= MAX_BAD_CELLS:
                    break

    def _gap(self, gap: Gap, rows: dict[int, int], hint: str) -> Mistake:
        step, timeline = self._timeline.step, self._timeline
        start, stop = gap.start * step, gap.stop * step
        size = f"{(stop - start) / HOUR:g} h"
        if gap.start in rows:
            span, where = self.values.span(rows[gap.start]), "from this row on"
        else:
            row = rows.get(gap.stop, rows.get(gap.start - 1, self._layout.rows[-1]))
            span = _span(self._source, row, timeline.column)
            where = "before this row" if gap.stop in rows else "after this row"
        if self.dated:
            where = f"from {shown(start)} to {shown(stop)}"
            where += "" if timeline.offset is None else " standard time"
            if shown(start).endswith("02-29 00:00") and stop - start == DAY:
                hint = "to leave out 29 February, add leap_day = drop"
            elif timeline.offset is None and stop - start == HOUR and start % DAY < 4 * HOUR:
                hint += '; if the clocks changed, name the zone, as in timezone = "Europe/Oslo"'
        return Mistake("gap", span, f"there is no value for {size}, {where}", hint)

    def _fitted(self, year: Year) -> Year:
        """A short series may drift through the weeks, and a long one have lost or gained a row."""
        entity, hours = self._entity, len(year.values)
        if not year.period and entity["leap_day"] == "drop" and hours == 366 * HOURS_PER_DAY:
            leap = (31 + 28) * HOURS_PER_DAY
            return year._replace(values=year.values[:leap] + year.values[leap + HOURS_PER_DAY :])
        if HOURS_PER_WEEK % hours if hours <= HOURS_PER_WEEK else hours % HOURS_PER_DAY:
            message = f"{entity} has {hours} hours, which does not fit days and weeks"
            hint = "is a row missing, or is there one that is not an hour?"
            self._report.warn("length", entity.place("file"), message, hint)
        return year


def _span(source: Source, row: int, column: int) -> Span:
    return cell_span(sheet_of(source).cell(row, column), source)


def _timeline(entity: Entity, source: Source, layout: Layout) -> Timeline:
    sheet, zone = sheet_of(source), _zone(entity)
    ending = entity["stamps"] and entity["stamps"] == "end"
    others = [c for c in range(len(layout.header)) if c not in layout.times.values()]
    blank = {r for r in layout.rows if not any(sheet.at(r, c).strip("-") for c in others)}
    try:
        readings = read_times(
            sheet, layout.titles, layout.rows, layout.times, entity["dates"], zone is not None
        )
        return build_timeline(readings, zone, ending, blank)
    except BadTime as error:
        span = _span(source, error.row, error.column)
        raise Mistake("time", span, str(error), error.hint) from None


def _zone(entity: Entity) -> tzinfo | None:
    if (name := entity["timezone"]) is None:
        return None
    if (zone := find_zone(name)) is None:
        hint = nearest(name, zone_names()) or 'write it as "Europe/Oslo", "UTC" or "UTC-05:00"'
        raise Mistake("unknown-name", entity.place("timezone"), f"unknown time zone '{name}'", hint)
    return zone
