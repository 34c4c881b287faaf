"""Mistakes in the input, each tied to its place."""

import bisect
import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from gridrel.formats.sheet import Sheet


@dataclass(frozen=True, eq=False)
class Source:
    """`name` is what the user is shown. Text from the command line has no `path`.

    A data file has its cells in `sheet`.
    """

    name: str
    text: str = field(repr=False)
    path: Path | None = None
    sheet: Sheet | None = None

    @cached_property
    def line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]


class Span(NamedTuple):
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
        """The text, without comments."""
        text = re.sub(r'("[^"\n]*")|#.*', lambda match: match[1] or "", self.text)
        return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", " ".join(text.split()))

    @property
    def place(self) -> str:
        return f"{self._file}:{self.line}"

    @property
    def _file(self) -> str:
        sheet = self.source.sheet
        return self.source.name + (f"[{sheet.name}]" if sheet and sheet.name else "")

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def __str__(self) -> str:
        sheet = self.source.sheet
        if sheet and sheet.name:
            return f"{self._file}, {sheet.place(self.start)}"
        cell = f" ({sheet.place(self.start)})" if sheet else ""
        return f"{self._file}:{self.line}:{self.column}{cell}"


@dataclass(frozen=True)
class Diagnostic:
    code: str
    span: Span
    message: str
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"


class Mistake(Exception):
    """Abandons one piece of work, for `Diagnostics.collect` to record."""

    def __init__(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic(code, span, message, hint)


class AlreadyReported(Exception):
    """Abandons work that depends on a recorded mistake, so that each is told only once."""


class InputError(Exception):
    """The input has mistakes. `diagnostics` holds them all, and the warnings."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__("\n".join(f"{d.span}: {d.message}" for d in self.diagnostics))


class Diagnostics:
    """Collects one diagnostic for each place and code: inherited text is checked many times."""

    def __init__(self) -> None:
        self._found: dict[tuple[Span, str, str], Diagnostic] = {}
        self._notes: list[str] = []
        self._errors = 0
        self._collector = _Collector(self)
        self.failures = 0

    def add(self, diagnostic: Diagnostic) -> None:
        if notes := "; ".join(filter(None, self._notes[::-1])):
            diagnostic = replace(diagnostic, message=f"{diagnostic.message} ({notes})")
        self._errors += diagnostic.severity == "error"
        self._found.setdefault((diagnostic.span, diagnostic.code, diagnostic.severity), diagnostic)
        self.failures += diagnostic.severity == "error"

    def error(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(code, span, message, hint))

    def warn(self, code: str, span: Span, message: str, hint: str | None = None) -> None:
        self.add(Diagnostic(code, span, message, hint, "warning"))

    def collect(self) -> "_Collector":
        """Record a mistake raised inside, and carry on after the block."""
        return self._collector

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Let the block find every mistake, then abandon the work if it found any."""
        before = self.failures
        with self.collect():
            yield
        if self.failures > before:
            raise AlreadyReported

    @contextmanager
    def noting(self, note: str) -> Iterator[None]:
        """For text that is checked in several settings: say in which one a mistake arose."""
        self._notes.append(note)
        try:
            with self.all_or_nothing():
                yield
        finally:
            self._notes.pop()

    @contextmanager
    def trying_out(self) -> Iterator[None]:
        """For a check against stand-ins, where work that is abandoned is no failure."""
        failures, errors = self.failures, self._errors
        with self.collect():
            yield
        self.failures = failures + self._errors - errors

    def in_order(self) -> list[Diagnostic]:
        return sorted(self._found.values(), key=lambda d: (d.span.source.name, d.span.start))


class _Collector:
    """A class and not a generator, since a large table enters it for every cell."""

    def __init__(self, report: Diagnostics) -> None:
        self._report = report

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if error is None:
            return False
        if isinstance(error, Mistake):
            self._report.add(error.diagnostic)
        self._report.failures += isinstance(error, AlreadyReported)
        return isinstance(error, Mistake | AlreadyReported)


def listing(names: Iterable[str], last: str = "and", most: int = 8) -> str:
    """`a, b and c`, cut short after `most`."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """A hint naming the likeliest intended name."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f"did you mean '{by_folded[close[0]]}'?" if close else None


def suggest(name: str, known: Iterable[str]) -> str | None:
    """The nearest name, or failing that the choice."""
    names = list(known)
    if not names:
        return None
    return nearest(name, names) or f"expected {listing(names, 'or', 16)}"
