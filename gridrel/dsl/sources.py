"""Finding and reading the files that a study names."""

import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, nearest, suggest
from gridrel.formats.delimited import MalformedTable, read_delimited
from gridrel.formats.text import Decoded, UnreadableFile, decode, is_encoding, read_bytes
from gridrel.formats.workbook import UnknownSheet, is_workbook, read_workbook

STD = Path(__file__).resolve().parent.parent / "std"

T = TypeVar("T")


class DataFile(NamedTuple):
    """A CSV file or a workbook as it was named, with what was said of how it is saved."""

    path: str
    named_at: Span
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None


class Sources:
    """Reads each file once."""

    def __init__(self, report: Diagnostics) -> None:
        self._report = report
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """For what many series of one file have in common. A mistake is kept too."""
        if key not in self._kept:
            try:
                self._kept[key] = work()
            except Mistake as mistake:
                self._kept[key] = mistake
        if isinstance(self._kept[key], Mistake):
            raise self._kept[key]
        kept: T = self._kept[key]
        return kept

    def open(self, path: Path, name: str, named_at: Span) -> Source:
        with _reading(path, name, named_at):
            path, hint = path.resolve(), "save it as UTF-8 if this looks wrong"
            return self.once(path, lambda: self._source(decode(read_bytes(path)), path, name, hint))

    def beside(self, written: str, span: Span) -> Source:
        return self.open(*_locate(written, span), span)

    def data(self, file: DataFile) -> Source:
        """A source that has a `sheet`."""
        path, name = _locate(file.path, file.named_at)
        if file.encoding is not None and not is_encoding(file.encoding):
            hint = 'name a code page, as in encoding = "cp1251"'
            raise Mistake(
                "unknown-name", file.named_at, f"unknown encoding '{file.encoding}'", hint
            )
        with _reading(path, name, file.named_at):
            path = path.resolve()
            return self.once((path, *file[2:-1]), lambda: self._data(file, path, name))

    def _data(self, file: DataFile, path: Path, name: str) -> Source:
        data = read_bytes(path)
        if is_workbook(data):
            try:
                sheet = read_workbook(data, file.sheet)
            except UnknownSheet as error:
                message = f"{name} has " + (
                    f"no sheet '{file.sheet}'" if file.sheet else "several sheets"
                )
                hint = f'choose one with sheet = "…": {suggest(file.sheet or "", error.names)}'
                raise Mistake("unknown-name", file.named_at, message, hint) from None
            return Source(name, sheet.text, path, sheet)
        if file.sheet is not None:
            message = f"{name} is not a workbook, so it has no sheet '{file.sheet}'"
            raise Mistake("conflict", file.named_at, message, "leave out the sheet")
        hint = 'name its code page, as in encoding = "cp1252", or save it as UTF-8'
        source = self._source(decode(data, file.encoding), path, name, hint)
        try:
            separator = "\t" if file.separator == "tab" else file.separator
            return replace(source, sheet=read_delimited(source.text, separator, file.decimal))
        except MalformedTable as error:
            span = Span(source, error.start, error.start + 1)
            raise Mistake("table", span, str(error), "check its quotes") from None

    def _source(self, decoded: Decoded, path: Path, name: str, hint: str) -> Source:
        source = Source(name, decoded.text, path)
        if decoded.guessed_at is not None:
            span = Span(source, decoded.guessed_at, decoded.guessed_at + 1)
            message = "this file is not UTF-8, so it was read as Windows-1252"
            self._report.warn("encoding", span, message, hint)
        return source


def _locate(written: str, span: Span) -> tuple[Path, str]:
    """A path as it was written in a file: in `std/`, or relative to that file."""
    relative = written.replace("\\", "/")
    if relative.startswith("std/"):
        return STD.parent / relative, relative
    folder = span.source.path.parent if span.source.path else Path()
    name = Path(os.path.normpath(Path(span.source.name).parent / relative)).as_posix()
    return folder / relative, name


@contextmanager
def _reading(path: Path, name: str, named_at: Span) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise
    except (UnreadableFile, OSError, RuntimeError, ValueError) as error:
        message = f"cannot read '{name}': {error}"
        raise Mistake("unreadable-file", named_at, message, _neighbour(path, name)) from None


def is_standard(source: Source) -> bool:
    return source.path is not None and source.path.parent == STD


def standard_file_with(kind: str, name: str) -> str | None:
    """For a hint: the file of the standard library that declares something."""
    return next((f"std/{file}" for file, text in _library() if f"\n{kind} {name} " in text), None)


@cache
def _library() -> list[tuple[str, str]]:
    return [(path.name, path.read_text("utf-8")) for path in STD.glob("*.rel")]


def _neighbour(path: Path, name: str) -> str | None:
    try:
        if path.exists():
            return None
        files = [f.name for f in path.parent.iterdir() if f.suffix in (".rel", ".csv", ".xlsx")]
    except (OSError, ValueError):
        return None
    return nearest(name, (name.removesuffix(path.name) + file for file in files), cutoff=0.8)
