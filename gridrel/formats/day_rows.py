"""A sheet with a row for each day and a column for each hour, seen as one row an hour."""

import re
from dataclasses import dataclass, field

from gridrel.formats.sheet import Cell, Row, Sheet
from gridrel.formats.timestamps import read_stamp

_HOUR = re.compile(r"(?:he|hour|hr|h)?[ _]?([0-9]{1,2}(?::[0-9]{2}){0,2})", re.I)
_LEAST_COLUMNS = 24


@dataclass(frozen=True, eq=False)
class _Unfolded(Sheet):
    """Its cells keep their places in the `original`."""

    original: Sheet = field(kw_only=True, repr=False)
    places: list[Row] = field(kw_only=True, repr=False)

    def cells(self, row: int) -> Row:
        return self.places[row]

    def place(self, offset: int) -> str:
        return self.original.place(offset)


def unfold_days(sheet: Sheet, first_rows: list[int]) -> Sheet | None:
    """None unless one of these rows is such a header."""
    for r in first_rows:
        titles = sheet.rows[r]
        hours = {c: match[1] for c, title in enumerate(titles) if (match := _HOUR.fullmatch(title))}
        below = [k for k in range(r + 1, len(sheet.rows)) if any(sheet.rows[k])] if hours else []
        if len(set(hours.values())) < _LEAST_COLUMNS or any(map(read_stamp, titles)) or not below:
            continue
        day = next((c for c, text in enumerate(sheet.rows[below[0]]) if read_stamp(text)), None)
        if day is None:
            return None
        header = sheet.cells(r)
        places = [[Cell(title, header[0].start) for title in ("date", "hour", "value")]]
        for k in (k for k in below if re.search("[0-9]", sheet.at(k, day))):
            cells = sheet.cells(k)
            for c, hour in hours.items():
                value = cells[c] if c < len(cells) else Cell("", cells[-1].start)
                if value.text or hour != "25":  # only one day of the year has it
                    places.append([cells[day], Cell(hour, value.start), value])
        rows = [[cell.text for cell in row] for row in places]
        starts = [*(row[0].start for row in places), len(sheet.text)]
        return _Unfolded(
            *(sheet.text, rows, starts, sheet.separator, sheet.name, sheet.epoch),
            original=sheet,
            places=places,
        )
    return None
