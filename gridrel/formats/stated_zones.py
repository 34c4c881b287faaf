"""The time zones that a file states in the lines around its data."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridrel.formats.numbers import is_number
from gridrel.formats.sheet import Sheet
from gridrel.formats.timeline import find_zone, zone_names
from gridrel.formats.timestamps import HOUR, ZONES

# Keys whose value stands to their right, as in the WIND Toolkit, or below them, as in the NSRDB.
# Of several, the earlier pattern prevails.
_DATA_KEYS = ("utcoffsetseconds", "datatimezone", "timezone|tz|utcoffset|zeitzone|timebasis")
_SITE_KEYS = ("(?:site|local|station)timezone",)
_ZONE = (
    r"(?<![\w/])((?:UTC|GMT)(?: ?[-+] ?[0-9]{1,2}(?::?[0-9]{2})?)?"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
    r"|[CE]ES?T|A?[ECMPW][SDP]T|[BIJ]ST|NZ[SD]T"
    r"|(?:Eastern|Central|Mountain|Pacific)(?: [A-Z][a-z]+){0,2} [Tt]ime)(?!\w)"
)
_LINK = r"""(?:["':=(,\s]|\b(?i:are|is|in|given|shown|stated|reported|expressed)\b){1,20}"""
_OF_SITE = re.compile(rf"\b(?i:(?:local|site|station)[ _]time(?:[ _]?zone)?){_LINK}{_ZONE}")
_OF_DATA = re.compile(rf"\b(?i:time[ _]?(?:zone|stamps?)?|times|hours?|dates|data){_LINK}{_ZONE}")
_KEY_AND_VALUE = re.compile(r"([^:=]*)[:=](.*)")
# The zone of a single moment, such as that of the download, says nothing of the data.
_MOMENT = re.compile(rf"[0-9]:[0-9]{{2}}[0-9:.]* ?(?:[AP]M )?\(?{_ZONE}")
_LONGEST_LINE = 2000
_MOST_LINES = 200


class Statement(NamedTuple):
    """A zone as it is `written` in a row. `name` is None unless its meaning is certain."""

    row: int
    written: str
    name: str | None


class StatedZones(NamedTuple):
    """The zone that the times are in, and that of the place where they were measured."""

    data: Statement | None = None
    site: Statement | None = None


def find_stated_zones(sheet: Sheet, rows: Sequence[int]) -> StatedZones:
    """Look through these rows. A zone that is only mentioned in passing gets no `name`."""
    rows = rows[:_MOST_LINES]
    lines = {r: _MOMENT.sub("", ", ".join(sheet.rows[r])[:_LONGEST_LINE]) for r in rows}
    site = next(_by_key(sheet, rows, _SITE_KEYS), None) or _in_words(lines, _OF_SITE)
    keyed = next(_by_key(sheet, rows, _DATA_KEYS), None)
    others = {r: _OF_SITE.sub("", line) for r, line in lines.items()}
    data = keyed if keyed and keyed.name else _in_words(others, _OF_DATA) or keyed
    if data is None and (mentioned := _in_words(lines, re.compile(_ZONE)) or site):
        data = mentioned._replace(name=None)
    return StatedZones(data, site if site and site.name else None)


def _in_words(lines: dict[int, str], pattern: re.Pattern[str]) -> Statement | None:
    found = [Statement(r, z, _name(z)) for r, line in lines.items() for z in pattern.findall(line)]
    agree = len({statement.name for statement in found}) == 1
    return (found[0] if agree else found[0]._replace(name=None)) if found else None


def _by_key(sheet: Sheet, rows: Sequence[int], keys: Sequence[str]) -> Iterator[Statement]:
    for key in keys:
        for r in rows:
            for c, text in enumerate(sheet.rows[r][:_MOST_LINES]):
                pair = _KEY_AND_VALUE.fullmatch(text)
                title, own = (pair[1], pair[2].strip()) if pair else (text, "")
                if not re.fullmatch(key, re.sub(r"[(\[].*|[\W_]", "", title.lower())):
                    continue
                below = sheet.at(r + 1, c) if r + 1 in rows else ""
                near = [sheet.at(r, c + 1), below]
                if sum(map(bool, sheet.rows[r])) > 2 and not any(map(is_number, sheet.rows[r])):
                    near.reverse()  # a row of keys only
                values = [own] if own else [value for value in near if value]
                found = [Statement(r, v, _name(v, in_seconds="seconds" in key)) for v in values]
                found.sort(key=lambda statement: statement.name is None)
                if found and not re.fullmatch("(?i)local(?: .*time)?|lst|-", found[0].written):
                    yield found[0]


def _name(text: str, in_seconds: bool = False) -> str | None:
    """A name that `find_zone` knows, or an abbreviation with one meaning."""
    if re.fullmatch(r"[-+]?[0-9]{1,5}(?:\.[0-9]+)?", text):
        minutes = round(float(text) / 60 if in_seconds else float(text) * HOUR)
        text = f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // HOUR:02}:{abs(minutes) % HOUR:02}"
    elif text not in zone_names() and (match := re.search(_ZONE, text)):
        text = match[1]
    return text if text.lower() in ZONES or find_zone(text) else None
