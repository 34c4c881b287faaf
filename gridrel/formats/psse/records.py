"""One line of a RAW file: its fields, and their values under a layout."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from gridrel.formats.case import UnreadableCase
from gridrel.formats.psse import layouts

# A quote closes a name only before a separator, since programs write 'O'NEILL' as it stands.
_TOKEN = re.compile(
    r"""\s*(?:(?P<field>(?P<quote>['"]).*?(?P=quote)(?=[\s,/]|$)|[^\s,'"/]+)\s*,?"""
    r"""|(?P<omitted>,)|/(?P<comment>.*)|(?P<stray>['"]))"""
)
_WHOLE = re.compile(r"[+-]?[0-9]{1,9}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_LARGEST = 1e30

MISPLACED = "check that no field or line is missing, and that the first line has the right version"


@dataclass(frozen=True, slots=True)
class Row:
    """Fields keep their quotes, and an omitted one is empty."""

    line: int
    fields: list[str]
    comment: str

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"]

    @property
    def ends_file(self) -> bool:
        return self.fields in (["Q"], ["q"])

    def number(self, index: int, name: str) -> float:
        text = self.fields[index]
        if not _NUMBER.fullmatch(text):
            raise self._wrong(index, name, "a number")
        value = float(text.lower().replace("d", "e"))
        if abs(value) > _LARGEST:
            raise self._wrong(index, name, "a number of a likely size")
        return value

    def whole(self, index: int, name: str) -> int:
        if index >= len(self.fields):
            raise UnreadableCase(f"{name} is missing", self.line, MISPLACED)
        if not _WHOLE.fullmatch(self.fields[index]):
            raise self._wrong(index, name, "a whole number")
        return int(self.fields[index])

    def text(self, index: int) -> str:
        text = self.fields[index]
        return text[1:-1].rstrip() if text[:1] in ("'", '"') else text

    def _wrong(self, index: int, name: str, wanted: str) -> UnreadableCase:
        found = self.fields[index][:40] or "empty"
        return UnreadableCase(
            f"{name} (field {index + 1}) must be {wanted}, but is {found}", self.line, MISPLACED
        )


def split(text: str, line: int) -> Row:
    fields, comment = [], ""
    for token in _TOKEN.finditer(text.rstrip()):
        if token["stray"]:
            raise UnreadableCase("a quote is not closed", line)
        if token["comment"] is None:
            fields.append(token["field"] or "")
        else:
            comment = token["comment"]
    while fields and not fields[-1]:
        fields.pop()
    return Row(line, fields, comment)


class Record:
    """A row's values by name. Without a default, asking for an omitted one refuses the file."""

    __slots__ = ("_numbers", "_texts", "kind", "line")

    def __init__(self, row: Row, kind: str, version: int) -> None:
        self.kind, self.line = kind, row.line
        self._numbers: dict[str, float] = {}
        self._texts: dict[str, str] = {}
        layout = layouts.fields(kind, version)
        if len(row.fields) > len(layout):
            raise self.error(
                f"it has {len(row.fields)} fields, and at most {len(layout)} were expected",
                MISPLACED,
            )
        try:
            for index, ((name, mark), text) in enumerate(zip(layout, row.fields, strict=False)):
                if not text or mark == "_":
                    continue
                if mark == "'" and _NUMBER.fullmatch(text):
                    raise UnreadableCase(f"{name} must be a name, but is {text}", hint=MISPLACED)
                if mark in ("$", "'") or (mark == "@" and text[0] in "'\""):
                    self._texts[name] = row.text(index)
                else:
                    self._numbers[name] = (row.whole if mark else row.number)(index, name)
        except UnreadableCase as error:
            raise self.error(str(error), error.hint) from None

    def __contains__(self, name: str) -> bool:
        return name in self._numbers or name in self._texts

    def number(self, name: str, default: float | None = None) -> float:
        value = self._numbers.get(name, default)
        if value is None:
            raise self.error(f"{name} is missing, and has no default", MISPLACED)
        return value

    def size(self, name: str, default: float = 0.0) -> float:
        """A number that cannot be negative."""
        value = self.number(name, default)
        if value < 0:
            raise self.error(f"{name} is negative ({value:g})")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        return int(self.number(name, default))

    def code(self, name: str, default: int, allowed: Collection[int]) -> int:
        value = self.whole(name, default)
        if value not in allowed:
            choices = ", ".join(map(str, allowed))
            raise self.error(f"{name} is {value}, and must be one of {choices}", MISPLACED)
        return value

    def flag(self, name: str, default: bool = True) -> bool:
        return self.code(name, default, (0, 1)) == 1

    def text(self, name: str, default: str = "") -> str:
        return self._texts.get(name, "").strip() or default

    def error(self, reason: str, hint: str | None = None) -> UnreadableCase:
        return UnreadableCase(f"in this {self.kind} record, {reason}", self.line, hint)
