"""Finding the columns that say when each row of a series is, and reading them."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from gridrel.formats.sheet import Sheet
from gridrel.formats.timestamps import (
    DAY,
    HOUR,
    Stamp,
    Time,
    month_number,
    ordinal,
    read_offset,
    read_stamp,
    read_time,
)

# Rows with no year are put in one that begins on a Monday: a common year, or a leap year.
_COMMON_YEAR, _LEAP_YEAR = 2001, 2024
_EXCEL_EPOCH, _UNIX_EPOCH = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()
_ROLES = {
    "year": "year|yr|yyyy",
    "month": "month|mo|mm",
    "day": "day|dy|dd|dayofmonth",
    "hour": "h[ehr]?|hour(?:s|ending|end|beginning|ofday|ofyear|number)?|(?:settlement)?period",
    "minute": "minutes?|min",
    "stamp": "(?:local|utc|settlement|delivery)?(?:date|time|datetime|timestamp|datum|epoch)"
    "(?:local|utc|gmt)?",
}
_ENDING = re.compile(r"(?<![a-z])(?:he|end|ending)(?![a-z])|hourending")


class BadTime(Exception):
    def __init__(self, reason: str, row: int, column: int, hint: str) -> None:
        super().__init__(reason)
        self.row, self.column, self.hint = row, column, hint


class Reading(NamedTuple):
    """A row's time by the clock, and then so many minutes that have really `elapsed`."""

    row: int
    clock: int
    offset: int | None = None
    elapsed: int = 0


class Readings(NamedTuple):
    """`ending` is whether a time is that of its interval's end, if the file shows it."""

    each: list[Reading]
    column: int
    dated: bool
    ending: bool | None
    offset: int | None


def find_time_columns(
    sheet: Sheet, titles: Sequence[str], rows: Sequence[int], among: Sequence[int]
) -> dict[str, int]:
    """By role: `date` (perhaps with the time), `year`, `month`, `day`, `hour` and `minute`."""
    found: dict[str, int] = {}
    for column in among:
        texts = [text for row in rows[:50] if (text := sheet.at(row, column))]
        if texts and (role := _role(titles[column], texts)):
            # Of a local time and one with its offset, the latter leaves no doubt.
            if role == "date" and role in found and not _has_offset(titles[column], texts[0]):
                continue
            found[role] = column if role == "date" else found.get(role, column)
    if "date" in found:
        stamps = (read_stamp(sheet.at(row, found["date"])) for row in rows[:50])
        timed = any(stamp and stamp.time and stamp.time.minutes % DAY for stamp in stamps)
        keep: Sequence[str] = ("date",) if timed else ("date", "hour", "minute")
    else:
        keep = tuple(found) if "month" in found and "day" in found else ("hour", "minute")
    return {role: found[role] for role in keep if role in found}


def _role(title: str, texts: list[str]) -> str | None:
    word = re.sub(r"[^a-z]", "", re.split(r"[(\[]", title.lower())[0])
    named = next((role for role, names in _ROLES.items() if re.fullmatch(names, word)), None)
    if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", texts[0]):
        # A plain number is a time only under a title that says so.
        if named == "stamp":
            return "hour" if len(re.split("[.,]", texts[0])[0]) < 5 else "date"
        return named
    if any(map(read_stamp, texts[:3])):
        return "date"
    if ":" in texts[0] and read_time(texts[0]):
        return "hour"
    dateless = named in ("day", "stamp") and not re.search("[0-9]", texts[0])  # such as Monday
    return None if dateless else "date" if named == "stamp" else named


def _has_offset(title: str, text: str) -> bool:
    stamp = read_stamp(text)
    return _offset_in(title) is not None or bool(
        stamp and stamp.time and stamp.time.offset is not None
    )


def _offset_in(title: str) -> int | None:
    match = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?[-+][0-9:]+)?", title.lower())
    return read_offset(match[0]) if match else None


def read_times(
    sheet: Sheet,
    titles: Sequence[str],
    rows: Sequence[int],
    columns: dict[str, int],
    order: str | None,
    zoned: bool,
) -> Readings:
    """`order` is day_first or month_first. With a time zone, its abbreviations need no meaning."""
    main = columns.get("hour", columns.get("date", next(iter(columns.values()))))
    title = " ".join(titles[column] for column in columns.values())
    ending: bool | None = True if _ENDING.search(title.lower()) else None
    times: list[Time] = [Time(0)] * len(rows)
    days = None
    if "date" in columns:
        stamps = _stamps(sheet, rows, columns["date"])
        days = _ordered(stamps, order, rows, columns["date"])
        times = [stamp.time or Time(0) for stamp in stamps]
    elif "day" in columns:
        days = _composed(sheet, rows, columns)
    counted = False
    if "hour" in columns:
        times, counted, ending = _hours(sheet, rows, columns, days, ending)
    if days is None:
        days = _days_passed([time.minutes for time in times])
    elif ending is None and any(time.minutes == DAY for time in times):
        ending = True
    each = []
    for row, day, time in zip(rows, days, times, strict=True):
        if time.zone and not zoned:
            reason = f"the time zone {time.zone} is unknown, or has several meanings"
            raise BadTime(reason, row, main, 'name it, as in timezone = "America/Chicago"')
        clock, elapsed = (0, time.minutes) if counted else (time.minutes, 0)
        each.append(Reading(row, day * DAY + clock, time.offset, elapsed))
    dated = "date" in columns or "year" in columns
    return Readings(each, main, dated, ending, _offset_in(title))


def _unreadable(sheet: Sheet, row: int, column: int, what: str) -> BadTime:
    text = sheet.at(row, column)
    reason = f"cannot read '{text}' as {what}" if text else "this row has no time"
    hint = "write it as 2024-01-31 13:00, or take the rows as they come with dates = ignore"
    return BadTime(reason, row, column, hint)


def _stamps(sheet: Sheet, rows: Sequence[int], column: int) -> list[Stamp]:
    texts = [sheet.at(row, column) for row in rows]
    # Ten digits are either seconds since 1970 or a date and an hour, so all must agree on which.
    for read in (read_stamp, _serial):
        stamps = [stamp for text in texts if (stamp := read(text))]
        if len(stamps) == len(texts):
            return stamps
    read = read_stamp if read_stamp(texts[0]) else _serial
    row = next(row for row, text in zip(rows, texts, strict=True) if not read(text))
    raise _unreadable(sheet, row, column, "a date")


def _serial(text: str) -> Stamp | None:
    """Days as a spreadsheet counts them, or seconds or milliseconds since 1970 in UTC."""
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", text):
        epoch, minutes, offset = _EXCEL_EPOCH, float(text.replace(",", ".")) * DAY, None
    elif re.fullmatch(r"[0-9]{9,10}(?:000|\.0)?", text):
        epoch, minutes, offset = _UNIX_EPOCH, float(text) / (60_000 if text[11:] > "0" else 60), 0
    else:
        return None
    day, time = divmod(round(minutes), DAY)
    return Stamp(epoch + day, epoch + day, Time(time, offset))


def _ordered(stamps: list[Stamp], order: str | None, rows: Sequence[int], column: int) -> list[int]:
    """If both orders give dates, only one gives days that follow each other."""
    orders = [order] if order else ["day_first", "month_first"]
    ways: list[list[int]] = [[getattr(stamp, name) for stamp in stamps] for name in orders]
    possible = [days for days in ways if all(days)]
    if not possible:
        row = rows[max(next(i for i, day in enumerate(days) if not day) for days in ways)]
        reason = "this date has its day and month the other way round"
        raise BadTime(reason, row, column, "dates is day_first or month_first, for all rows")
    possible.sort(key=lambda days: max(days) - min(days))
    one, other = possible[0], possible[-1]
    if one != other and max(one) - min(one) == max(other) - min(other) and not stamps[0].dotted:
        reason = f"this could be {date.fromordinal(one[0])} or {date.fromordinal(other[0])}"
        raise BadTime(reason, rows[0], column, "add dates = day_first or dates = month_first")
    return one


def _whole(sheet: Sheet, row: int, column: int) -> int:
    match = re.fullmatch(r"(?:he ?)?([0-9]{1,7})(?:[.,]0|[*x])?", sheet.at(row, column).lower())
    if not match:
        raise _unreadable(sheet, row, column, "a whole number")
    return int(match[1])


def _composed(sheet: Sheet, rows: Sequence[int], columns: dict[str, int]) -> list[int]:
    parts = [
        (month_number(sheet.at(row, columns["month"])), _whole(sheet, row, columns["day"]))
        for row in rows
    ]
    days, anyhow = [], _LEAP_YEAR if (2, 29) in parts else _COMMON_YEAR
    for row, (month, day) in zip(rows, parts, strict=True):
        if "year" in columns:
            year = _whole(sheet, row, columns["year"])
        else:
            year = anyhow + ((month, day) < parts[0])
        if not (number := ordinal(year, month, day)):
            raise BadTime("there is no such date", row, columns["day"], "check its month and year")
        days.append(number)
    return days


def _hours(
    sheet: Sheet,
    rows: Sequence[int],
    columns: dict[str, int],
    days: list[int] | None,
    ending: bool | None,
) -> tuple[list[Time], bool, bool | None]:
    """The times of day, whether they are counted from midnight, and whether they are ends."""
    column = columns["hour"]
    if re.search(r":|[ap]\.?m", sheet.at(rows[0], column).lower()):
        times = []
        for row in rows:
            text = sheet.at(row, column)
            # A spreadsheet keeps 24:00 as the midnight after its first day.
            if not (time := read_time("24:00" if text == "1900-01-01 00:00:00" else text)):
                raise _unreadable(sheet, row, column, "a time of day")
            times.append(time)
        return times, False, ending
    numbers = [_whole(sheet, row, column) for row in rows]
    if "minute" in columns:
        minutes = (_whole(sheet, row, columns["minute"]) for row in rows)
        return [Time(n * HOUR + m) for n, m in zip(numbers, minutes, strict=True)], False, ending
    first, highest = min(numbers), max(numbers)
    if days and first == 0 and highest >= 2300 and all(n % 100 < 60 for n in numbers):
        return [Time(n // 100 * HOUR + n % 100) for n in numbers], False, ending  # as in 1330
    # Periods are numbered from 1, or from 0, and a day may have more than 24 of them.
    first = min(first, 1) if ending or highest >= 24 or first == 1 else 0
    last_of_day = dict(sorted(zip(days or (), numbers, strict=False)))
    usual = Counter(last_of_day.values()).most_common(1)[0][0] + 1 - first if days else 24
    step = DAY // usual if usual in (48, 96, 144, 288) else HOUR
    if days and (highest - first) * step >= DAY + HOUR:
        if len(last_of_day) > 1 and len(set(numbers)) == len(numbers):  # hours of the year
            return [Time((n - first) % 24 * HOUR) for n in numbers], False, False
        row = rows[numbers.index(highest)]
        raise BadTime(f"a day has no hour {highest}", row, column, "hours go up to 24, or 25")
    counted = bool(days) and (step < HOUR or highest - first == 24)
    return [Time((n - first) * step) for n in numbers], counted, False


def _days_passed(minutes: list[int]) -> list[int]:
    """For times with no date, which start again with each day or week."""
    days, day, before = [], date(_COMMON_YEAR, 1, 1).toordinal(), minutes[0]
    for time in minutes:
        day += max(1, -(-before // DAY)) if time < before - 2 * HOUR else 0
        days.append(day)
        before = time
    return days
