"""Records that stand in the wrong section, as when a terminator is lost or the version is wrong.

Odd records of dropped sections are passed over, and comments may say anything. So a file is
refused only where a record itself shows that it belongs to a section that holds data for us.
"""

import re

from gridrel.formats.psse import layouts
from gridrel.formats.psse.records import fitted
from gridrel.formats.psse.rows import Row

# A row that fits one of these layouts as far as this field is unlikely to do so by chance.
_LATE_FIELDS = {
    "transformer": "NMETR",
    "winding": "NTP",
    "two-terminal DC": "VSCHD",
    "VSC converter": "SMAX",
    "switched shunt": "BINIT",
    "FACTS": "OWNER",
    "induction machine": "PSET",
}
_BUS_FIELDS = ("I", "J", "K", "IBUS")


def named(lead: str, terminator: Row) -> str | None:
    """The section that a comment such as `END OF BUS DATA, BEGIN LOAD DATA` names after `lead`."""
    comment = " ".join(terminator.comment.upper().split())
    found = (
        s for s, words in layouts.SECTION_WORDS.items() if re.search(f"{lead} ({words})", comment)
    )
    return next(found, None)


def true_kind(row: Row, version: int, commented: str | None) -> str | None:
    """The kind of record that an odd row of a dropped section really is, if it is one we use.

    `commented` is the section that the file's comments put it in. Less evidence is needed for that.
    """
    if commented in _LATE_FIELDS and len(row.fields) > 2 and fitted(row, commented, version):
        return commented
    return next((kind for kind in _LATE_FIELDS if is_plainly(row, kind, version)), None)


def is_plainly(row: Row, kind: str, version: int) -> bool:
    """Whether the row is a record of this kind that is long enough to leave little doubt."""
    record = fitted(row, kind, version) if kind in _LATE_FIELDS else None
    if record is None or _LATE_FIELDS[kind] not in record:
        return False
    # An extended bus name ends in its voltage, unlike an ID that stands in its place.
    return all(len(record.text(field)) not in (1, 2) for field in _BUS_FIELDS)
