"""The words that may stand at a cursor. Completion offers them all, and hover picks one."""

import re
from collections.abc import Iterable, Iterator

from gridrel.dsl import schema, units
from gridrel.dsl.evaluation import vocabulary
from gridrel.dsl.evaluation.functions import FUNCTIONS
from gridrel.dsl.schema import COMPONENTS, TOP_LEVEL, field_types
from gridrel.dsl.schema.field_types import Field, Kind
from gridrel.dsl.syntax.tokens import KEYWORDS
from gridrel.editor import meanings
from gridrel.editor.cursor import BLOCKS, CHANGES, Cursor, unquoted
from gridrel.editor.meanings import Meaning, fields, keywords, kinds
from gridrel.editor.symbols import Symbols

_CLAUSES = ("minimize", "prefer", "require", "expect")
_RESOURCES = ("generator", "wind_farm", "storage", "demand_response", "line")
_IN_SETS = list(dict.fromkeys(kind for of in vocabulary.SETS.values() for kind in of))
_OPENERS = {
    "study": ("sweep", "expect"),
    "policy": ("minimize", "prefer", "require"),
    "limit": ("require",),
    **dict.fromkeys(("system", "scenario"), (*CHANGES, "table")),
}
_INNER_KINDS = {"system": COMPONENTS, "scenario": COMPONENTS, "study": schema.OF_A_STUDY}
_DATA = (".csv", ".tsv", ".txt", ".xlsx")


def choices(cursor: Cursor, symbols: Symbols) -> list[Meaning]:
    """Return the completions at a cursor, the likeliest first."""
    return list(_Choices(cursor, symbols).all())


def meanings_at(cursor: Cursor, symbols: Symbols) -> list[Meaning]:
    """Return the meanings of the word at a cursor.

    A name may have several, in different systems.
    """
    found = _Choices(cursor, symbols)
    for among in (found.all, found.anything):
        if own := [each for each in among() if each.word == cursor.word]:
            return [each for each in own if each.symbol] if own[0].symbol else own[:1]
    return []


class _Choices:
    """The finder of what may stand at one cursor, from the tokens of its statement."""

    def __init__(self, cursor: Cursor, symbols: Symbols) -> None:
        self._cursor, self._symbols = cursor, symbols
        self._kind, self._words = cursor.block.kind, cursor.block.statement
        head = cursor.blocks[1].head if len(cursor.blocks) > 1 else []
        self._within = (head[0], unquoted(head[1])) if len(head) > 1 else None

    def _names(self, *of: str) -> list[Meaning]:
        return meanings.names(self._symbols.of(of, self._within))

    def anything(self) -> Iterable[Meaning]:
        """Return the meanings to try for a word that is not a likely one.

        A number alone is no name.
        """
        if self._cursor.role == "unit":
            return meanings.unit_meanings(units.UNITS)
        if len(self._words) == 1 and self._words[0] in ("param", *BLOCKS):
            return self._names(self._words[0])
        if self._cursor.role != "word" or self._cursor.word.isdigit():
            return []
        return [*keywords(*KEYWORDS), *self._names("param", *schema.KINDS)]

    def all(self) -> Iterable[Meaning]:
        """Return the words that are likely here."""
        cursor, words, field = self._cursor, self._words, self._field()
        if cursor.role == "cell":
            return self._cell()
        if cursor.role == "unit":
            own = meanings.units_for(field.type) if field else list(units.UNITS)
            if words[:1] == ["expect"]:
                own.sort(key=lambda unit: not unit.endswith("/yr"))
            return meanings.unit_meanings(own)
        if cursor.role == "string" and words == ["import"]:
            return meanings.files(cursor.word, self._symbols.path, (".rel",))
        if cursor.role == "string" and (words[:1] == ["file"] or words[-1:] == ["from"]):
            return meanings.files(cursor.word, self._symbols.path, _DATA)
        if not words:
            return self._opening()
        if words[-1] == ".":
            return self._attributes()
        if "with" in words:
            return self._names("scenario", "param")
        if field:
            return [*self._values(field.type), *self._operands(field.type)]
        if "=" in words or "where" in words or words[0] in _CLAUSES:
            return self._expression()
        return self._heading()

    def _field(self) -> Field | None:
        """Return the field whose value is being written, if any."""
        words = self._words[1:] if self._words[:1] == ["sweep"] else self._words
        return self._kind.fields.get(words[0]) if self._kind and words[1:2] == ["="] else None

    def _opening(self) -> list[Meaning]:
        """Return what may begin a statement in this block."""
        if len(self._cursor.blocks) == 1:
            return [*kinds(TOP_LEVEL), *keywords("import", "param", "table")]
        name = self._kind.name if self._kind else ""
        inner = _INNER_KINDS.get(name, {})
        return [*fields(self._kind), *kinds(inner), *keywords(*_OPENERS.get(name, ()))]

    def _heading(self) -> list[Meaning]:
        """Return what may come next in the head of a declaration, a change or a sweep."""
        match self._words:
            case ["sweep"]:
                return [*self._names("param"), *fields(schema.STUDY), *kinds(["scenario"])]
            case ["table"] if len(self._cursor.blocks) == 1:
                return kinds(TOP_LEVEL)
            case ["set"]:
                return [*kinds(COMPONENTS), *keywords("table")]
            case ["assume" | "remove" | "table"] | ["set", "table"]:
                return kinds(COMPONENTS)
            case ["set" | "assume" | "remove", kind]:
                return [*self._names(kind), *keywords("where")]
            case [kind, _] if kind in BLOCKS:
                return keywords("extends", "with") if kind == "system" else keywords("extends")
            case [kind, _, "extends"]:
                return self._names(kind)
        return []

    def _cell(self) -> Iterable[Meaning]:
        """Return what may stand in a cell of an inline table."""
        kind, column = self._kind, self._cursor.column
        if kind is None or column is None:
            return [Meaning("name", "field"), *fields(kind)]
        if column == "name":
            return self._names(kind.name)
        return self._values(kind.fields[column].type) if column in kind.fields else []

    def _values(self, wanted: field_types.FieldType) -> Iterator[Meaning]:
        """Yield the names or the options that a field of this type takes."""
        match wanted:
            case field_types.Member() if "for" in self._words:
                yield from (*meanings.sets(), *keywords("for", "if", "in"))
            case field_types.Member():
                yield from self._names(*_RESOURCES)
            case field_types.ListOf(item) | field_types.NumberOrNames(_, item):
                yield from self._values(item)
            case field_types.NameOf(kind):
                yield from self._names(kind)
            case field_types.SystemWith():
                yield from self._names("system") if self._words[-1] in "=[," else keywords("with")
            case field_types.Choice(options):
                named = (*self._words[:2], self._cursor.column)
                help = next((each.help for each in fields(self._kind) if each.word in named), "")
                yield from (Meaning(option, "value", help=help) for option in options)

    def _operands(self, wanted: field_types.FieldType | None = None) -> Iterator[Meaning]:
        """Yield the params, fields and functions that an expression of this type may use."""
        yield from self._names("param")
        if wanted is None or isinstance(wanted, field_types.Number | field_types.Integer):
            yield from fields(self._subject())
            yield from (Meaning(name, "function") for name in FUNCTIONS)
        if isinstance(wanted, field_types.Number) and wanted.hourly:
            yield from (*meanings.calendar(), *self._names("profile"), *meanings.sets())

    def _subject(self) -> Kind | None:
        """Return the kind of component that a `set` or a `where` looks at."""
        head = self._words if self._words[0] in CHANGES else self._cursor.block.head
        return COMPONENTS.get(head[1]) if len(head) > 1 and head[0] in CHANGES else None

    def _expression(self) -> Iterator[Meaning]:
        """Yield what may stand in an expression that is not the value of a field."""
        words = self._words
        if words[:2] == ["sweep", "scenario"]:
            yield from self._names("scenario", "param")
            return
        yield from meanings.indices() if words[0] == "expect" else ()
        yield from self._operands()
        if words[0] in _CLAUSES:
            yield from meanings.sets()
            if words[0] != "expect":
                yield from (*meanings.calendar(), *self._names("profile"))
            yield from self._names(*_IN_SETS)
            for label in vocabulary.LABEL_SETS.values() if words[0] == "expect" else ():
                found = self._symbols.labels(label, self._within)
                yield from (Meaning(name, "value", label) for name in found)
            yield from keywords("for", "if", "in")

    def _attributes(self) -> Iterator[Meaning]:
        """Yield what may follow a dot after a name, or a loop variable whose `for` may follow."""
        owner = unquoted(self._words[-2]) if len(self._words) > 1 else ""
        around = f"{' '.join(self._words)} {self._cursor.rest}"
        loop = re.search(rf"\bfor\s+{re.escape(owner)}\s+in\s+(\w+)", around)
        of = list(vocabulary.SETS.get(loop[1], ())) if loop else []
        of = of or [s.kind for s in self._symbols.of(schema.KINDS, self._within) if s.name == owner]
        if self._words[0] == "expect":
            yield from [
                m for kind in of for m in meanings.store_indices(kind)
            ] or meanings.indices()
        found: dict[str, Meaning] = {}
        for kind in of or ([owner] if owner in schema.KINDS else _IN_SETS):
            seen = meanings.observables(kind) if self._kind in (schema.POLICY, schema.LIMIT) else ()
            for each in (*seen, *fields(schema.KINDS[kind])):
                found.setdefault(each.word, each)
        yield from found.values()
