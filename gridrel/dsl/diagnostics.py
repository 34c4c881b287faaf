"""Errors and warnings about the input, each tied to its place in a file."""

import bisect
import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from gridrel.formats.sheet import Cell, Row, Sheet


@dataclass(frozen=True, eq=False)
class Source:
    """The text of one input, with the `name` that the user is shown.

    Text from the command line has no `path`. A data file also has its cells, in `sheet`.
    """

    name: str
    text: str = field(repr=False)
    path: Path | None = None
    sheet: Sheet | None = None

    @cached_property
    def line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    @property
    def data_sheet(self) -> Sheet:
        """The `sheet` of a source that is known to be a data file."""
        assert self.sheet is not None
        return self.sheet

    def cell_span(self, cell: Cell) -> "Span":
        return Span(self, cell.start, cell.start + len(cell.text))

    def row_span(self, row: Row) -> "Span":
        return self.cell_span(row[0]).to(self.cell_span(row[-1]))

    def span_at(self, row: int, column: int) -> "Span":
        """Return the place of a data file's cell, by the indices of its row and its column."""
        return self.cell_span(self.data_sheet.cell(row, column))


class Span(NamedTuple):
    """A range of characters in a source, from `start` up to but not including `end`."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return bisect.bisect_left(self.source.line_ends, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def in_one_line(self) -> str:
        """The text joined into one line, without its comments."""
        text = re.sub(r'("[^"\n]*")|#.*', lambda match: match[1] or "", self.text)
        return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", " ".join(text.split()))

    @property
    def place(self) -> str:
        """The file and the line, as in `coast.rel:14`."""
        return f"{self._file}:{self.line}"

    @property
    def _file(self) -> str:
        sheet = self.source.sheet
        return self.source.name + (f"[{sheet.name}]" if sheet and sheet.name else "")

    def to(self, last: "Span") -> "Span":
        """Return the span from the start of this one to the end of `last`."""
        return Span(self.source, self.start, last.end)

    def __str__(self) -> str:
        sheet = self.source.sheet
        if sheet and sheet.name:
            return f"{self._file}, {sheet.place(self.start)}"
        cell = f" ({sheet.place(self.start)})" if sheet else ""
        return f"{self._file}:{self.line}:{self.column}{cell}"


@dataclass(frozen=True)
class Diagnostic:
    """An error, a warning or a note. `code` names its kind, and `hint` suggests a repair."""

    code: str
    span: Span
    message: str
    hint: str | None = None
    severity: Literal["error", "warning", "note"] = "error"


class Mistake(Exception):
    """An error in the input that abandons one piece of work. `Diagnostics.collect` records it."""

    def __init__(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic(code, span, message, hint)


class AlreadyReported(Exception):
    """Raised to abandon work that depends on a recorded error, which is then reported only once."""


class InputError(Exception):
    """The input has mistakes. `diagnostics` holds them all, and the warnings."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(f"{d.span}: {d.message}" for d in self.diagnostics))


class Diagnostics:
    """The errors and warnings found so far.

    Only one is kept for each place and code, since inherited text is checked many times. `failures`
    counts the errors and the pieces of work abandoned because of them.
    """

    def __init__(self) -> None:
        self._found: dict[tuple[Span, str, str], Diagnostic] = {}
        self._notes: list[str] = []
        self._errors = 0
        self._collector = _Collector(self)
        self.failures = 0

    def add(self, diagnostic: Diagnostic) -> None:
        """Record a diagnostic, with the notes of the enclosing `noting` blocks."""
        if notes := "; ".join(filter(None, self._notes[::-1])):
            diagnostic = replace(diagnostic, message=f"{diagnostic.message} ({notes})")
        self._found.setdefault((diagnostic.span, diagnostic.code, diagnostic.severity), diagnostic)
        if diagnostic.severity == "error":
            self._errors += 1
            self.failures += 1

    def error(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(code, span, message, hint))

    def warn(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(code, span, message, hint, "warning"))

    def note(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(code, span, message, hint, "note"))

    def collect(self) -> "_Collector":
        """Return a context that records a `Mistake` raised in it, and resumes after the block."""
        return self._collector

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Let the block find all its errors, and then raise `AlreadyReported` if there were any."""
        before = self.failures
        with self.collect():
            yield
        if self.failures > before:
            raise AlreadyReported

    @contextmanager
    def noting(self, note: str) -> Iterator[None]:
        """Act as `all_or_nothing`, and add `note` to every message of the block.

        The note says in which setting an error arose, where the same text is checked in several.
        """
        self._notes.append(note)
        try:
            with self.all_or_nothing():
                yield
        finally:
            self._notes.pop()

    @contextmanager
    def dry_running(self) -> Iterator[None]:
        """Record the errors of a check against placeholders, but count no abandoned work."""
        failures, errors = self.failures, self._errors
        with self.collect():
            yield
        self.failures = failures + self._errors - errors

    def in_order(self) -> list[Diagnostic]:
        return sorted(self._found.values(), key=lambda d: (d.span.source.name, d.span.start))


class _Collector:
    """The context of `Diagnostics.collect`.

    It is a class and not a generator for speed: a large table enters it for every cell.
    """

    def __init__(self, report: Diagnostics) -> None:
        self._report = report

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if error is None:
            return False
        if isinstance(error, Mistake):
            self._report.add(error.diagnostic)
        elif isinstance(error, AlreadyReported):
            self._report.failures += 1
        return isinstance(error, Mistake | AlreadyReported)


def listing(names: Iterable[str], last: str = "and", most: int = 8) -> str:
    """Join names as in `a, b and c`. Those beyond the first `most` are only counted."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return a hint that gives the known name most like `name`, or None if none is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f"did you mean '{by_folded[close[0]]}'?" if close else None


def suggest(name: str, known: Iterable[str]) -> str | None:
    """Return a hint that gives the nearest known name, or failing that lists the known names."""
    names = list(known)
    if not names:
        return None
    return nearest(name, names) or f"expected {listing(names, 'or', 16)}"
