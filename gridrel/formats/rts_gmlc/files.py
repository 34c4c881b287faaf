"""The folder's files, found and read whatever the letter case of their names and headers."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from gridrel.formats.case import UnreadableCase
from gridrel.formats.text import UnreadableFile, read_text

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LARGEST = 1e30


@dataclass(frozen=True, slots=True)
class Row:
    path: Path
    line: int
    columns: dict[str, int]
    cells: list[str]

    def has(self, column: str) -> bool:
        at = self.columns.get(column.lower())
        return at is not None and self.cells[at].upper() not in ("", "NA")

    def text(self, column: str, default: str | None = None) -> str:
        if self.has(column):
            return self.cells[self.columns[column.lower()]]
        if default is not None:
            return default
        if column.lower() in self.columns:
            raise self.error(f"'{column}' has no value")
        raise UnreadableCase(f"there is no column '{column}'", path=self.path)

    def label(self, column: str) -> str:
        """Some programs save bus 101 as 101.0."""
        return re.sub(r"^([0-9]+)\.0+$", r"\1", self.text(column))

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        text = self.text(column)
        if not _NUMBER.fullmatch(text) or abs(float(text)) > _LARGEST:
            raise self.error(
                f"'{column}' must be a number, but is '{text[:40]}'",
                "write it with a decimal point, and without separators or units",
            )
        return float(text)

    def size(self, column: str) -> float:
        """A number that cannot be negative."""
        value = self.number(column)
        if value < 0:
            raise self.error(f"'{column}' is negative ({value:g})")
        return value

    def error(self, reason: str, hint: str | None = None) -> UnreadableCase:
        return UnreadableCase(reason, self.line, hint, self.path)


def find(folder: Path, relative: str) -> Path | None:
    for part in re.split(r"[/\\]+", relative):
        if part in (".", ".."):
            folder /= part
            continue
        try:
            alike = [path for path in folder.iterdir() if path.name.lower() == part.lower()]
        except OSError:
            return None
        if not alike:
            return None
        if len(alike) > 1 and folder / part not in alike:
            raise UnreadableCase(f"more than one name here could be '{part}'", path=folder)
        folder = alike[0] if len(alike) == 1 else folder / part
    return folder


def read_rows(path: Path) -> list[Row]:
    try:
        text = read_text(path).text
    except UnreadableFile as error:
        raise UnreadableCase(f"cannot read it: {error}", path=path) from None
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise UnreadableCase(f"it is not CSV: {error}", reader.line_num, path=path) from None
    lines = [(line, cells) for line, cells in lines if any(cells)]
    if not lines:
        raise UnreadableCase("the file is empty", path=path)
    (header_line, header), *body = lines
    columns: dict[str, int] = {}
    for at, title in enumerate(header):
        if title and columns.setdefault(" ".join(title.lower().split()), at) != at:
            raise UnreadableCase(f"two columns are called '{title}'", header_line, path=path)
    for line, cells in body:
        if len(cells) != len(header):
            reason = f"this row has {len(cells)} cells, and the header has {len(header)}"
            raise UnreadableCase(reason, line, path=path)
    return [Row(path, line, columns, cells) for line, cells in body]
