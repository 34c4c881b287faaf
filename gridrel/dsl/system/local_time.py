"""The local time of a system that has a `timezone`, and the warning for one that may need it."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, tzinfo

from gridrel.dsl.diagnostics import Diagnostics, Mistake, Span
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.series.profiles import HourlySeries
from gridrel.dsl.series.times import zone_of
from gridrel.dsl.series.weather_years import common_clock
from gridrel.dsl.syntax import tree
from gridrel.dsl.system.operating_rules import RULES, rules_of
from gridrel.formats.timeline import standard_offset, zone_name
from gridrel.formats.timestamps import DAY
from gridrel.model.policy import HOUR_OF_DAY
from gridrel.model.system import HOURS_PER_DAY, System, WeatherYear


def with_local_time(system: System, entity: Entity, clock: int | None) -> System:
    """Give each weather year the hours by which the system's `timezone` is ahead of its series.

    `clock` is the series' offset from UTC in minutes. If it is unknown, they are taken to be in
    the zone's standard time.
    """
    if (zone := zone_of(entity)) is None:
        return system
    if system.weather_years[0].first_day is None:
        message = f"{entity} has a timezone, but none of its series has dates"
        hint = "leave it out: rules and maintenance then keep the hours of the series"
        raise Mistake("time", entity.place("timezone"), message, hint)
    years = (
        replace(year, clock_changes=_clock_changes(year, system.hours_per_year, zone, clock))
        for year in system.weather_years
    )
    return replace(system, weather_years=tuple(years))


def _clock_changes(
    year: WeatherYear, hours: int, zone: tzinfo, clock: int | None
) -> tuple[tuple[int, int], ...]:
    """Return each hour at which local time's lead over the series changes, with the new lead."""
    days = year.days(hours)
    if clock is None:
        clock = standard_offset(zone, days[0].toordinal() * DAY)
    offset = timedelta(minutes=clock)

    def ahead(hour: int) -> int:
        day, hour = divmod(hour, HOURS_PER_DAY)
        instant = datetime.combine(days[day], time(hour), UTC) - offset
        local_offset = instant.astimezone(zone).utcoffset() or timedelta()
        return (local_offset - offset) // timedelta(hours=1)

    runs = itertools.groupby(range(hours), ahead)
    changes = tuple((next(run), lead) for lead, run in runs)
    return changes[1:] if changes[0] == (0, 0) else changes


def warn_of_standard_time(
    resolved: ResolvedSystem,
    used: Sequence[HourlySeries],
    of_loads: Collection[HourlySeries],
    policy: Iterable[tree.Node],
    report: Diagnostics,
) -> None:
    """Warn where a time of day is written beside a series whose clocks change in summer."""
    loads_first = sorted(used, key=lambda each: each not in of_loads)
    changing = next((each for each in loads_first if each.daylight_saving), None)
    if changing is None or "timezone" in resolved.system.settings:
        return
    zone = changing.entity["timezone"]
    named = zone and not zone.upper().startswith(("UTC", "GMT", "+", "-"))
    local = f'timezone = "{zone}"' if named else 'its zone, as in timezone = "Europe/Oslo"'
    standard = f'timezone = "{zone_name(common_clock(used, of_loads))}"'
    hint = f"for local time, give the system {local}; or to keep standard time, {standard}"
    message = f"this is standard time all year, but {changing.entity} has daylight saving"
    for span in _times_of_day(resolved.in_service(), policy):
        report.warn("standard-time", span, message, hint)


def _times_of_day(resolved: ResolvedSystem, policy: Iterable[tree.Node]) -> Iterator[Span]:
    """Yield the first place at which each rule, maintenance and policy clause has a time of day."""
    rules = (rule.node for each in resolved.of(*RULES, "limit") for rule in rules_of(each))
    for root in (*rules, *policy):
        words = (node for node in tree.walk(root) if isinstance(node, tree.Word))
        yield from itertools.islice((word.span for word in words if word.text == HOUR_OF_DAY), 1)
    for entity in resolved.of("maintenance"):
        if timed := [field for field in ("start", "end") if ":" in (entity[field] or "")]:
            yield entity.place(*timed)
