"""Finding and reading the files that a study names."""

import os
from pathlib import Path

from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, nearest
from gridrel.formats.delimited import MalformedTable, Row, is_blank, read_rows
from gridrel.formats.text import UnreadableFile, read_text

STD = Path(__file__).resolve().parent.parent / "std"


class Sources:
    """Reads each file once."""

    def __init__(self, report: Diagnostics) -> None:
        self._report = report
        self._read: dict[Path, Source] = {}
        self._rows: dict[Source, list[Row]] = {}

    def open(self, path: Path, name: str, named_at: Span) -> Source:
        try:
            path = path.resolve()
            if path in self._read:
                return self._read[path]
            decoded = read_text(path)
        except (UnreadableFile, OSError, RuntimeError, ValueError) as error:
            message = f"cannot read '{name}': {error}"
            raise Mistake("unreadable-file", named_at, message, _neighbour(path, name)) from None
        source = self._read[path] = Source(name, decoded.text, path)
        if decoded.guessed_at is not None:
            span = Span(source, decoded.guessed_at, decoded.guessed_at + 1)
            message = "this file is not UTF-8, so it was read as Windows-1252"
            self._report.warn("encoding", span, message, "save it as UTF-8 if this looks wrong")
        return source

    def beside(self, written: str, span: Span) -> Source:
        """Open a path as it was written in a file: in `std/`, or relative to that file."""
        relative = written.replace("\\", "/")
        if relative.startswith("std/"):
            return self.open(STD.parent / relative, relative, span)
        folder = span.source.path.parent if span.source.path else Path()
        name = Path(os.path.normpath(Path(span.source.name).parent / relative)).as_posix()
        return self.open(folder / relative, name, span)

    def rows(self, source: Source) -> list[Row]:
        if source not in self._rows:
            try:
                self._rows[source] = read_rows(source.text)
            except MalformedTable as error:
                span = Span(source, error.start, error.start + 1)
                raise Mistake("table", span, str(error), "check its quotes") from None
            self._warn_of_uneven_rows(source)
        return self._rows[source]

    def _warn_of_uneven_rows(self, source: Source) -> None:
        """Some writers leave out or add empty cells at the end, but so does a slip."""
        rows = self._rows[source]
        width = next((len(row) for row in rows if not is_blank(row)), 0)
        for row in rows:
            if len(row) != width and is_blank(row[width:]) and not is_blank(row):
                message = f"the header has {width} cells, but this row has {len(row)}"
                short = len(row) < width
                hint = "the rest count as empty" if short else "does a number have a decimal comma?"
                self._report.warn("table", Span(source, row[0].start, row[-1].start), message, hint)
                return


def is_standard(source: Source) -> bool:
    return source.path is not None and source.path.parent == STD


def standard_file_with(kind: str, name: str) -> str | None:
    """For a hint: the file of the standard library that declares something."""
    declares = (p for p in STD.glob("*.rel") if f"\n{kind} {name} " in p.read_text("utf-8"))
    return next((f"std/{path.name}" for path in declares), None)


def _neighbour(path: Path, name: str) -> str | None:
    try:
        if path.exists():
            return None
        files = [file.name for file in path.parent.iterdir() if file.suffix in (".rel", ".csv")]
    except (OSError, ValueError):
        return None
    return nearest(name, (name.removesuffix(path.name) + file for file in files), cutoff=0.8)
