"""A RAW file's lines, gathered into the records of each section."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from gridrel.formats.case import UnreadableCase
from gridrel.formats.psse import layouts
from gridrel.formats.psse.records import MISPLACED, Record, Row, split

_FOLLOWING = {"two-terminal DC": ["converter"] * 2, "VSC DC": ["VSC converter"] * 2}
_GNE_VALUES_PER_LINE = 10


@dataclass
class Sections:
    """An entry is the records of one device, most often a single one."""

    entries: defaultdict[str, list[list[Record]]] = field(default_factory=lambda: defaultdict(list))
    corrections: dict[int, list[tuple[float, complex]]] = field(default_factory=dict)
    gne_devices: list[str] = field(default_factory=list)
    line_after_end: int | None = None

    def records(self, section: str) -> list[Record]:
        return [entry[0] for entry in self.entries[section]]


def read_sections(lines: list[tuple[int, str]], version: int) -> Sections:
    """`lines` are the numbered lines below the titles."""
    return _Reader(lines, version).read()


class _Reader:
    def __init__(self, lines: list[tuple[int, str]], version: int) -> None:
        self._lines, self._version = lines, version
        self._at = 0
        self._ahead: Row | None = None
        self._found = Sections()

    def read(self) -> Sections:
        self._skip_system_wide()
        announced = None
        for section in layouts.sections(self._version):
            row = self._peek()
            optional = section in layouts.OPTIONAL_SECTIONS
            if optional and (row is None or announced not in (None, section)):
                continue
            end = self._section(section, announced)
            if end is None:
                break
            announced = _named("BEGIN", end)
        while (row := self._peek()) and not row.ends_file:
            if not self._take("last").ends_section:
                raise UnreadableCase(
                    "there is a record after the last section", row.line, MISPLACED
                )
        after = (line for line, text in self._lines[self._at + 1 :] if text.strip(" \t,"))
        self._found.line_after_end = next(after, None)
        return self._found

    def _skip_system_wide(self) -> None:
        """Solution settings begin with a keyword, and their section may be absent or empty."""
        while (row := self._peek()) and row.fields[0].isalpha() and not row.ends_file:
            self._take("system-wide")
        if row and row.ends_section and _named("END OF", row) is None:
            self._take("system-wide")

    def _section(self, section: str, announced: str | None) -> Row | None:
        """Read up to the terminator and give it, or None at a Q."""
        first = None
        while True:
            if (ahead := self._peek()) and ahead.ends_file:
                return None
            row = self._take(section)
            if row.ends_section:
                if first:
                    self._agree(section, _named("END OF", row), first)
                return row
            first = first or row
            self._agree(section, announced, first)
            self._entry(section, row)

    def _agree(self, section: str, named: str | None, first: Row) -> None:
        if named not in (None, section):
            raise UnreadableCase(
                f"version {self._version} has {section} data here, "
                f"but the file's comments call it {named} data",
                first.line,
                MISPLACED,
            )

    def _entry(self, section: str, row: Row) -> None:
        if section == "impedance correction":
            self._correction(row)
            return
        if section == "GNE":
            self._gne(row)
            return
        head = Record(row, section, self._version)
        kinds = _FOLLOWING.get(section, [])
        if section == "transformer":
            kinds = ["impedances"] + ["winding"] * (3 if has_bus(head, "K") else 2)
        entry = [head, *(Record(self._more(section), kind, self._version) for kind in kinds)]
        if section == "multi-terminal DC":
            for _ in range(sum(head.whole(count, 0) for count in ("NCONV", "NDCBS", "NDCLN"))):
                self._more(section)
        elif section == "substation":
            nodes, _switches, _terminals = (self._block(section) for _ in range(3))
            entry += [Record(node, "node", self._version) for node in nodes]
        self._found.entries[section].append(entry)

    def _correction(self, row: Row) -> None:
        """From version 34, factors are complex and a table may run on over further lines."""
        width = 3 if self._version >= 34 else 2
        values = [row.number(at, "a point") for at in range(1, len(row.fields))]
        while width == 3 and (more := self._peek()) and len(more.fields) % width == 0:
            self._take("impedance correction")
            values += [more.number(at, "a point") for at in range(len(more.fields))]
        if len(values) % width:
            raise UnreadableCase(
                f"each point of an impedance correction needs {width} numbers", row.line, MISPLACED
            )
        points = [
            (values[at], complex(*values[at + 1 : at + width]))
            for at in range(0, len(values), width)
            if any(values[at : at + width])
        ]
        places = [place for place, _ in points]
        if not points or places != sorted(places) or any(f.real <= 0 for _, f in points):
            raise UnreadableCase(
                "an impedance correction needs points in rising order, with factors above 0",
                row.line,
                MISPLACED,
            )
        self._found.corrections[row.whole(0, "the table's number")] = points

    def _gne(self, row: Row) -> None:
        counts_at = 3 + max(row.whole(2, "NTERM"), 0)
        counts = [row.whole(counts_at + i, "a count of GNE data") for i in range(3)]
        status_follows = len(row.fields) == counts_at + 3
        for _ in range(status_follows + sum(math.ceil(n / _GNE_VALUES_PER_LINE) for n in counts)):
            self._more("GNE")
        self._found.gne_devices.append(row.text(0))

    def _block(self, section: str) -> list[Row]:
        rows = []
        while not (row := self._take(section)).ends_section:
            if row.fields:
                rows.append(row)
        return rows

    def _more(self, section: str) -> Row:
        """A further line of a record. It may begin with 0, or be empty for all its defaults."""
        row = self._take(section)
        if row.ends_file or (row.fields == ["0"] and _named("END OF", row)):
            raise UnreadableCase(f"the last {section} record lacks a line", row.line, MISPLACED)
        return row

    def _peek(self) -> Row | None:
        """The next row that has any fields."""
        while self._ahead is None and self._at < len(self._lines):
            line, text = self._lines[self._at]
            if (row := split(text, line)).fields:
                self._ahead = row
            else:
                self._at += 1
        return self._ahead

    def _take(self, section: str) -> Row:
        if self._at >= len(self._lines):
            raise UnreadableCase(
                f"the file ends in its {section} data, so it seems to be cut short",
                self._lines[-1][0] if self._lines else None,
                "if nothing is missing, add a last line with only Q",
            )
        line, text = self._lines[self._at]
        row, self._ahead = self._ahead or split(text, line), None
        self._at += 1
        return row


def has_bus(record: Record, name: str) -> bool:
    return bool(record.text(name) or record.whole(name, 0))


def _named(lead: str, terminator: Row) -> str | None:
    """The section that a comment such as `END OF BUS DATA, BEGIN LOAD DATA` names after `lead`."""
    comment = " ".join(terminator.comment.upper().split())
    named = (
        s for s, words in layouts.SECTION_WORDS.items() if re.search(f"{lead} ({words})", comment)
    )
    return next(named, None)
