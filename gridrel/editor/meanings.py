"""The help that an editor shows for each kind of word."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Source, Span, listing
from gridrel.dsl.evaluation import vocabulary
from gridrel.dsl.files import STD, locate
from gridrel.dsl.schema import field_docs, field_types
from gridrel.dsl.schema.field_types import Field, Kind
from gridrel.dsl.syntax import tree
from gridrel.dsl.syntax.names import quoted
from gridrel.editor.symbols import Symbol
from gridrel.model.indices import INDICES, OF_STORES, TESTABLE_INDICES

_MOST_LINES, _LONGEST_LINE, _MOST_FILES = 14, 160, 500


class Meaning(NamedTuple):
    """A word with its help, which is Markdown. One that is declared has a `symbol`, or a `file`."""

    word: str
    category: str
    detail: str = ""
    help: str = ""
    symbol: Symbol | None = None
    file: Path | None = None

    @property
    def spelling(self) -> str:
        """The word as it must be written, in quotes if it needs them."""
        if self.category == "value" and not self.word.isidentifier():
            return f'"{self.word}"'
        return quoted(self.word) if self.symbol else self.word

    @property
    def explanation(self) -> str:
        return _declaration(self.symbol) if self.symbol else self.help


def keywords(*words: str) -> list[Meaning]:
    return [Meaning(word, "keyword", help=field_docs.KEYWORDS.get(word, "")) for word in words]


def kinds(names: Iterable[str]) -> list[Meaning]:
    return [Meaning(name, "kind", help=field_docs.KINDS[name]) for name in names]


def names(symbols: Iterable[Symbol]) -> list[Meaning]:
    return [
        Meaning(s.name, "param" if s.kind == "param" else "name", s.kind, symbol=s) for s in symbols
    ]


def fields(kind: Kind | None) -> list[Meaning]:
    return [_field(kind.name, field) for field in kind.fields.values()] if kind else []


def _field(kind: str, field: Field) -> Meaning:
    """Return a field's help, with what it takes, its units and its default."""
    takes, default = _unlinked(field_docs.takes(field.type)), field_docs.default(field)
    facts = [f"Takes {takes}."]
    if known := [f"`{unit}`" for unit in units_for(field.type)]:
        facts.append(f"In {listing(known, 'or')}.")
    if default:
        facts.append("Required." if field.required else f"By default {default}.")
    help = f"**{field.name}** of a `{kind}`\n\n{_unlinked(field.help)}\n\n{' '.join(facts)}"
    return Meaning(field.name, "field", takes.replace("`", ""), help)


def _unlinked(text: str) -> str:
    """Return Markdown without its links, which lead only within the manual."""
    return re.sub(r"\[([^\]]+)\]\([^)]*\)", r"\1", text)


def units_for(wanted: field_types.FieldType) -> list[str]:
    """Return the units to offer for a field of this type."""
    match wanted:
        case field_types.ListOf(item) | field_types.NumberOrNames(item):
            return units_for(item)
        case field_types.Integer(unit=unit) if unit:
            return [unit]
        case field_types.Number(dimension=units.PLAIN):
            return ["%", "pu"]
        case field_types.Number():
            return wanted.accepted_units
    return []


def unit_meanings(symbols: Iterable[str]) -> Iterator[Meaning]:
    """Yield each unit with what it measures, and its size in base units."""
    for symbol in symbols:
        unit = units.UNITS[symbol]
        what, base = units.describe(unit.dimension), units.base_unit(unit.dimension)
        size = f" 1 {symbol} is {unit.to_base(1):g} {base}".rstrip() + "."
        help = f"The unit of {what}.{size if unit.to_base(1) != 1 else ''}"
        yield Meaning(symbol, "unit", what, help.replace("$", r"\$"))


def observables(kind: str) -> Iterator[Meaning]:
    """Yield what a policy can observe of a component of this kind."""
    for name, seen in vocabulary.OBSERVABLES.get(kind, {}).items():
        what = units.describe(seen.dimension)
        source = "Chosen by the dispatch" if seen.chosen else "Given by the state"
        help = f"**{name}** of a `{kind}`\n\n{seen.help}\n\n{source}: {what}."
        yield Meaning(name, "field", what, help)


def sets() -> Iterator[Meaning]:
    for word, of in vocabulary.SETS.items():
        help = f"Every {listing(f'`{kind}`' for kind in of)} that is in service."
        yield Meaning(word, "value", "all of the system", help)
    yield from (Meaning(word, "value", "all of the system") for word in vocabulary.LABEL_SETS)


def calendar() -> Iterator[Meaning]:
    """Yield the words of the clock, and the names of the weekdays and the months."""
    for word, value in vocabulary.CALENDAR.items():
        yield Meaning(word, "value", help=vocabulary.CLOCK.get(word, f"The number {value}."))


def store_indices(kind: str) -> Iterator[Meaning]:
    for name, (label, unit) in OF_STORES.get(kind, {}).items():
        help = f"**{name}** of a `{kind}`\n\n{label}, in {unit.format(per='/yr')}."
        yield Meaning(name, "field", "index", help)


def indices() -> Iterator[Meaning]:
    for name in TESTABLE_INDICES:
        label = ": ".join(filter(None, (INDICES[name].label, INDICES[name].meaning)))
        yield Meaning(name, "field", "index", f"**{name}**, an index\n\n{label}.")


def files(written: str, beside: Path, suffixes: tuple[str, ...]) -> Iterator[Meaning]:
    """Yield the files in the folder that the path names so far, and at first those of `std/`."""
    start = written[: written.rfind("/") + 1]
    folder, _ = locate(start, Span(Source(str(beside), "", beside), 0, 0))
    places = [(start, folder)]
    if not start and ".rel" in suffixes:
        places.append(("std/", STD))
    for prefix, place in places:
        try:
            entries = sorted(place.iterdir())[:_MOST_FILES]
        except (OSError, ValueError):
            continue
        for path in (path for path in entries if not path.name.startswith((".", "__"))):
            if path.suffix.lower() in suffixes and path != beside:
                yield Meaning(prefix + path.name, "file", file=path.resolve())
            elif path.is_dir():
                yield Meaning(f"{prefix}{path.name}/", "folder")


def _declaration(symbol: Symbol) -> str:
    """Return the first lines of a symbol's declaration, as a block of Markdown code."""
    statement, span = symbol.statement, symbol.statement.span
    whole = span.to(statement.value.span) if isinstance(statement, tree.Param) else span
    lines = whole.text.split("\n")
    if isinstance(statement, tree.Declaration) and not span.text.startswith(f"{symbol.kind} "):
        cells = tree.assignments(statement.body)
        lines = [f"{symbol.kind} {quoted(symbol.name)} {{", *map(_cell, cells), "}"]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = ["…"]
    lines = [line[:_LONGEST_LINE] for line in lines]
    text = "\n".join([*lines, f"# {Path(span.source.name).name}, line {span.line}"])
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}rel\n{text}\n{fence}"


def _cell(part: tree.Assignment) -> str:
    """Return a cell of a table as the assignment that it stands for."""
    value, text = part.value, part.value.span.text
    unit = value.unit if isinstance(value, tree.InColumn | tree.Number) else None
    return f"  {part.field.text} = {text}" + (f" {unit}" if unit and text[-1:].isdigit() else "")
