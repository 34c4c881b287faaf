"""The times of a series' rows, on one clock that has no daylight saving."""

import contextlib
import itertools
import zoneinfo
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple

from gridrel.formats.time_columns import BadTime, Reading, Readings
from gridrel.formats.timestamps import DAY, HOUR, read_offset, shown

_MINUTE = timedelta(minutes=1)
_ZONE_HINT = '; or if the clocks changed, name the zone, as in timezone = "Europe/Oslo"'


class Timeline(NamedTuple):
    """`rows` has the row of each interval of `step` minutes, by its start over the step.

    `offset` is that of the clock from UTC, if it is known. `doubt` says what had to be assumed.
    """

    rows: dict[int, int]
    step: int
    column: int
    dated: bool
    offset: int | None
    doubt: str | None = None


def find_zone(name: str) -> tzinfo | None:
    if (offset := read_offset(name)) is not None:
        return timezone(offset * _MINUTE)
    return zoneinfo.ZoneInfo(name) if name in zone_names() else None


@cache
def zone_names() -> set[str]:
    return zoneinfo.available_timezones() - {"localtime"}


def build_timeline(
    readings: Readings, zone: tzinfo | None, ending: bool | None, blank: set[int]
) -> Timeline:
    """`blank` rows have no values, and may stand for an hour that the clocks skipped."""
    each = readings.each
    if each[0].clock + each[0].elapsed > each[-1].clock + each[-1].elapsed:
        each = each[::-1]
    if readings.offset is not None:
        each = [r if r.offset is not None else r._replace(offset=readings.offset) for r in each]
    readings, step = readings._replace(each=each), _step(each, readings.column)
    if readings.ending is False or ending is None:
        ending = readings.ending
    if ending is not None or each[0].clock % DAY != step or each[-1].clock % DAY != 0:
        return _timeline(readings, zone, step, bool(ending), blank)
    # From one step after midnight to midnight: ends, or a year of another clock's starts.
    with contextlib.suppress(BadTime):
        starts = _timeline(readings, zone, step, False, blank)
        if min(starts.rows) * step % DAY == 0:
            return starts
    ending = each[0].offset != step
    doubt = f"its times are taken as the {'end' if ending else 'start'} of each interval"
    return _timeline(readings, zone, step, ending, blank)._replace(doubt=doubt)


def _timeline(
    readings: Readings, zone: tzinfo | None, step: int, ending: bool, blank: set[int]
) -> Timeline:
    each, column, late = readings.each, readings.column, step if ending else 0
    offsets = [reading.offset for reading in each if reading.offset is not None]
    offset = _standard_offset(zone, each[0].clock) if zone else min(offsets, default=None)
    # Where the clocks change, an end is written either on its start's clock or on its own.
    errors = []
    for early in dict.fromkeys((late, 0)):
        moved = [r._replace(clock=r.clock - early) for r in each] if early else each
        try:
            times = _standard_times(moved, zone, offset, step, blank, column)
            starts = ((row, time + early - late) for row, time in times)
            if rows := _by_interval(starts, step, column, zoned=zone is not None):
                return Timeline(rows, step, column, readings.dated, offset)
        except BadTime as error:
            errors.append(error)
    raise errors[0] if errors else BadTime("no row has a value", each[0].row, column, "add some")


def _step(each: list[Reading], column: int) -> int:
    times = sorted({r.clock + r.elapsed - (r.offset or 0): r.row for r in each}.items())
    steps = [(later - time, row) for (time, _), (later, row) in itertools.pairwise(times)]
    counts = Counter(step for step, _ in steps)
    step = min(counts, key=lambda step: (-counts[step], step), default=HOUR)
    if HOUR % step and HOUR not in counts:
        apart = f"{step // HOUR} hours" if step % HOUR == 0 else f"{step} minutes"
        hint = "a series needs a row for each hour, or for equal parts of it"
        if step == DAY:
            hint = "if another column has the hour, name both: time = [DATE, HOUR]"
        row = next(row for size, row in steps if size == step)
        raise BadTime(f"these times are {apart} apart", row, column, hint)
    return HOUR if HOUR % step else step


def _by_interval(
    starts: Iterable[tuple[int, int]], step: int, column: int, zoned: bool
) -> dict[int, int]:
    rows: dict[int, int] = {}
    phase = None
    for row, time in starts:
        phase = time % step if phase is None else phase
        if time % step != phase:
            reason = f"most rows are {step} minutes apart, but this is out of step with the first"
            raise BadTime(reason, row, column, "a series has one length of step throughout")
        if (first := rows.setdefault(time // step, row)) != row:
            reason = f"this time is given twice: here and in row {first + 1}"
            raise BadTime(reason, row, column, "delete one of them" + _ZONE_HINT * (not zoned))
    return rows


def _standard_times(
    each: list[Reading],
    zone: tzinfo | None,
    standard: int | None,
    step: int,
    blank: set[int],
    column: int,
) -> Iterator[tuple[int, int]]:
    if standard is None:
        summer = _daylight_saving(each, step)
        yield from ((r.row, r.clock + r.elapsed - s) for r, s in zip(each, summer, strict=True))
        return
    seen: set[int] = set()
    for row, clock, offset, elapsed in each:
        if offset is None:
            if zone is None:
                reason = "other rows have an offset from UTC, but this one has none"
                raise BadTime(reason, row, column, "give it one, or name the timezone")
            first, second = (_offset(zone, clock, fold) for fold in (0, 1))
            if first < second:
                if row in blank:
                    continue
                hint = (
                    f'if the data keeps standard time all year: timezone = "{zone_name(standard)}"'
                )
                reason = f"the clocks of {zone} skip {shown(clock)}"
                raise BadTime(reason, row, column, hint)
            offset = second if clock in seen and not elapsed else first
            seen.add(clock)
        yield row, clock + elapsed - offset + standard


def _offset(zone: tzinfo, clock: int, fold: int = 0) -> int:
    moment = datetime.fromordinal(clock // DAY) + clock % DAY * _MINUTE
    return (zone.utcoffset(moment.replace(fold=fold)) or 0 * _MINUTE) // _MINUTE


def _standard_offset(zone: tzinfo, clock: int) -> int:
    return min(_offset(zone, clock + days * DAY) for days in (0, 182))


def zone_name(offset: int) -> str:
    return str(timezone(offset * _MINUTE))


def _daylight_saving(each: list[Reading], step: int) -> list[int]:
    """How far each row's clock is ahead, where no zone is named.

    An hour that is skipped and one that is repeated must alternate, each on a weekend night of
    spring or autumn. Anything else is left to show as a gap or a repeat.
    """
    changes = []
    for i, (one, other) in enumerate(itertools.pairwise(each), start=1):
        time = one.clock + one.elapsed + step
        jump = other.clock + other.elapsed - time
        if abs(jump) == HOUR:
            day = date.fromordinal(time // DAY)
            at_night = time % DAY <= 4 * HOUR or time % DAY >= 23 * HOUR
            if at_night and day.weekday() in (0, 4, 5, 6) and day.month in (2, 3, 4, 9, 10, 11):
                changes.append((i, jump))
    jumps = [jump for _, jump in changes]
    if sum(jumps) or any(one == other for one, other in itertools.pairwise(jumps)):
        changes = []
    ahead = [HOUR if changes and jumps[0] < 0 else 0] * len(each)
    for (start, jump), (stop, _) in itertools.pairwise([*changes, (len(each), 0)]):
        ahead[start:stop] = [max(jump, 0)] * (stop - start)
    return ahead
