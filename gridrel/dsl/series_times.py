"""The timeline of a series: when each of its rows is, and in which time zone."""

from datetime import tzinfo

from gridrel.dsl.diagnostics import Mistake, Source, Span, nearest
from gridrel.dsl.entities import Entity
from gridrel.dsl.headers import row_span, sheet_of, span_at
from gridrel.dsl.row_selection import hint_to_select
from gridrel.dsl.series_layout import Layout
from gridrel.dsl.series_values import Values
from gridrel.dsl.sources import Sources
from gridrel.formats.stated_zones import StatedZones
from gridrel.formats.time_columns import TitleZone, zone_in
from gridrel.formats.time_readings import BadTime, Readings, read_times
from gridrel.formats.timeline import (
    Timeline,
    build_timeline,
    find_zone,
    standard_offset,
    zone_names,
)
from gridrel.formats.timestamps import DAY, HOUR, ZONES

# A moment at which to look up the standard time of a series that has no dates.
_ANY_YEAR = 738_000 * DAY


def zone_of(entity: Entity) -> tzinfo | None:
    if (name := entity["timezone"]) is None:
        return None
    if (zone := find_zone(name)) is None:
        hint = nearest(name, zone_names()) or 'write it as "Europe/Oslo", "UTC" or "UTC-05:00"'
        raise Mistake("unknown-name", entity.place("timezone"), f"unknown time zone '{name}'", hint)
    return zone


def read_timeline(
    entity: Entity,
    source: Source,
    layout: Layout,
    sources: Sources,
    values: Values,
) -> Timeline:
    """The timeline from the file's time columns.

    The columns of a file share it, unless it can only be built without a row that has none of
    these `values`, and stands for an hour that the clocks skipped.
    """
    sheet, zone = sheet_of(source), zone_of(entity)
    ending = entity["stamps"] and entity["stamps"] == "end"
    key = (id(layout), entity["timezone"], entity["stamps"])  # `sources` keeps the layout

    def readings() -> Readings:
        titles, zoned = layout.titles, zone is not None
        return read_times(sheet, titles, layout.rows, layout.times, entity["dates"], zoned)

    def attempt(blank: frozenset[int]) -> tuple[Timeline | None, BadTime | None]:
        try:
            read = sources.once((key, "readings"), readings)
            return _in_stated_zone(read, layout, zone, ending, blank), None
        except BadTime as error:
            return None, error

    timeline, error = sources.once(key, lambda: attempt(frozenset()))
    # A rare 0 may stand for that hour too, in a file that shows the repeated hour of autumn.
    if error and (blank := values.blank_rows(layout.rows, or_zero=error.repeat)):
        timeline, error = sources.once((key, blank), lambda: attempt(blank))
    if error:
        raise _mistake(error, entity, source, layout)
    assert timeline
    return timeline


def _mistake(error: BadTime, entity: Entity, source: Source, layout: Layout) -> Mistake:
    span = span_at(source, error.row, error.column)
    several = several_series(span, entity, layout) if error.repeat else None
    return several or Mistake("time", span, str(error), error.hint)


def several_series(span: Span, entity: Entity, layout: Layout) -> Mistake | None:
    """The mistake to report if the file has a row for each time and each zone, or the like."""
    rows, times = [sheet_of(span.source).rows[r] for r in layout.rows], [*layout.times.values()]
    if found := hint_to_select(layout.titles, rows, times, layout.others, entity["rows"]):
        message = f"this time has several rows, which differ in {found[0]}"
        return Mistake("time", span, message, found[1])
    return None


def _stated(layout: Layout) -> StatedZones:
    """A column of local times is on the site's clock, whatever the other columns are on."""
    data, site = layout.zones
    if any("local" in layout.titles[c].lower() for c in layout.times.values()):
        return StatedZones(site or (data and data._replace(name=None)), site)
    return layout.zones


def _in_stated_zone(
    readings: Readings,
    layout: Layout,
    zone: tzinfo | None,
    ending: bool | None,
    blank: frozenset[int],
) -> Timeline:
    """Times that give no zone themselves are in the one that the file states, if it does.

    They are converted to `zone`, or else to the zone of the site. Since files name their zone
    loosely, a second reading is tried if the first does not fit the changes of the clock.
    """
    data, site = _stated(layout)
    has_own = readings.zone or any(reading.offset is not None for reading in readings.each)
    if has_own or not (readings.dated and data and data.name):
        return build_timeline(readings, zone, ending, blank)
    clock = readings.each[0].clock
    offset = _offset_of(data.name, clock)
    target = zone or (find_zone(site.name) if site and site.name else None)
    fixed, changing = (readings._replace(zone=TitleZone(offset, way)) for way in (False, True))
    ways = [(fixed, target), (changing, target)]
    if "/" in data.name:
        agree = zone and standard_offset(zone, clock) == offset
        ways = [(readings, zone if agree else find_zone(data.name)), ways[0]]
    elif (named := zone_in(data.name)) and named.changing:
        ways.reverse()
    try:
        timeline = build_timeline(*ways[0], ending, blank)
    except BadTime as error:
        try:
            timeline = build_timeline(*ways[1], ending, blank)
        except BadTime:
            raise error from None
    wanted = standard_offset(target, clock) if target else offset
    if shift := (wanted - (timeline.offset or 0)) // timeline.step:
        timeline = timeline._replace(rows={i + shift: row for i, row in timeline.rows.items()})
    local = bool(site and site.name and _offset_of(site.name, clock) == offset)
    return timeline._replace(offset=wanted, stated="local" if local else "other")


def _offset_of(name: str, clock: int = _ANY_YEAR) -> int:
    zone = find_zone(name)
    return standard_offset(zone, clock) if zone else ZONES[name.lower()] * HOUR


def on_local_hours(timeline: Timeline, entity: Entity, layout: Layout) -> Timeline:
    """Rotate a series with no dates from the zone that its file states to the site's own."""
    data, site = _stated(layout)
    target = zone_of(entity) or (find_zone(site.name) if site and site.name else None)
    if not (data and data.name and target):
        return timeline
    shift = round((standard_offset(target, _ANY_YEAR) - _offset_of(data.name)) / timeline.step)
    first, size = min(timeline.rows), max(timeline.rows) + 1 - min(timeline.rows)
    rows = {first + (i - first + shift) % size: row for i, row in timeline.rows.items()}
    return timeline._replace(rows=rows, stated="other")


def warn_of_unused_zone(
    timeline: Timeline, entity: Entity, source: Source, layout: Layout, sources: Sources
) -> None:
    """Warn if the file states a zone that could not be applied."""
    data = _stated(layout).data
    if not data or timeline.stated or timeline.offset is not None or entity["timezone"]:
        return
    if timeline.dated:
        message = (
            f"this may give the time zone as {data.written}, but the times are read without one"
        )
        hint = 'name the zone of the times, as in timezone = "America/Chicago" or timezone = "UTC"'
    elif data.name and _offset_of(data.name) == 0:
        message = (
            f"these hours are in {data.written}, but {entity} is taken to be on the loads' clock"
        )
        hint = 'name that clock to have them moved, as in timezone = "UTC-06:00"'
    else:
        return
    sources.report.warn("time", row_span(sheet_of(source).cells(data.row), source), message, hint)
