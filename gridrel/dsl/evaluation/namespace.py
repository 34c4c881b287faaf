"""The top-level declarations of a file and its imports, and which file can see which."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from gridrel.dsl.diagnostics import (
    AlreadyReported,
    Diagnostics,
    Mistake,
    Source,
    Span,
    listing,
    nearest,
    suggest,
)
from gridrel.dsl.files import Sources, is_standard, standard_file_with
from gridrel.dsl.schema import COMPONENTS, OF_A_STUDY, TOP_LEVEL
from gridrel.dsl.schema.field_types import Choice, Kind
from gridrel.dsl.syntax import tree
from gridrel.dsl.syntax.parser import parse_file
from gridrel.dsl.tables.rows import table_rows
from gridrel.dsl.units import RESERVED_NAMES
from gridrel.model.system import name_order

STANDARD_POLICIES = "std/policies.rel"
_MOST_HINTS = 50
_standard_trees: dict[Source, tuple[tree.Statement, ...]] = {}


@dataclass(frozen=True, eq=False)
class Declared:
    """A top-level declaration or a param, with the `home` file in which it stands."""

    kind: str
    statement: tree.Declaration | tree.Param
    home: Source

    @property
    def name(self) -> str:
        return self.statement.name.text


class Namespace:
    """The top-level declarations of the `root` file and its imports, by kind and name.

    A file sees only its own declarations, those that it imports, and the standard policies.
    """

    def __init__(self, root: Source, sources: Sources, report: Diagnostics) -> None:
        self.root = root
        self.sources = sources
        self.report = report
        self._declared: dict[str, dict[str, Declared]] = {k: {} for k in ("param", *TOP_LEVEL)}
        self._visible: dict[Source, set[Source]] = {}
        self._importing: list[Source] = []
        # What a reported mistake may have hidden is not reported again as unknown.
        self._doubtful_names: set[str] = set()
        self._doubtful_kinds: set[str] = set()

        # A user's policy may take a standard one's name, so that new ones never break a file.
        self._read(sources.beside(STANDARD_POLICIES, Span(root, 0, 0)))
        self.standard_policies, self._declared["policy"] = self._declared["policy"], {}
        self._read(root)

    @property
    def complete(self) -> bool:
        """Whether all was read. It is false if a reported mistake may have hidden a declaration."""
        return not (self._doubtful_names or self._doubtful_kinds)

    def all(self, kind: str) -> list[Declared]:
        return list(self._declared[kind].values())

    def params_by_name(self) -> list[Declared]:
        return sorted(self.all("param"), key=lambda declared: name_order(declared.name))

    def find(self, kind: str, name: str, home: Source) -> Declared | None:
        """Return the declaration that the file `home` sees under this name, or None."""
        declared = self._declared[kind].get(name)
        if declared and declared.home in self._visible[home]:
            return declared
        return self.standard_policies.get(name) if kind == "policy" else None

    def get(self, kind: str, name: str, home: Source, span: Span) -> Declared:
        """Return what `find` does, or raise an error at `span` if there is none."""
        declared = self.find(kind, name, home)
        if declared is None:
            raise self.unknown(kind, name, span, self.names(kind, home))
        return declared

    def names(self, kind: str, home: Source) -> list[str]:
        """Return the names of this kind that the file `home` sees."""
        standard = self.standard_policies if kind == "policy" else ()
        return [name for name in (*self._declared[kind], *standard) if self.find(kind, name, home)]

    def is_a_name(self, word: str) -> bool:
        """Return whether the word names a top-level declaration, or is a choice of its fields."""
        specs = (spec for kind in TOP_LEVEL.values() for spec in kind.fields.values())
        return any(self.find(kind, word, self.root) for kind in TOP_LEVEL) or any(
            isinstance(spec.type, Choice) and word in spec.type.options for spec in specs
        )

    def sees(self, home: Source, declared: Declared) -> bool:
        return declared.home in self._visible[home]

    def unknown(
        self,
        kind: str,
        name: str,
        span: Span,
        known: Collection[str],
        hint: str | None = None,
        noun: str | None = None,
    ) -> Exception:
        """Return the exception to raise for an unknown name, with a hint drawn from `known`."""
        if name in self._doubtful_names:
            return AlreadyReported()
        if elsewhere := self._declared.get(kind, {}).get(name):
            hint = f"it is declared in {elsewhere.home.name}, which this file does not import"
        elif library := standard_file_with(kind, name):
            hint = f'add: import "{library}"'
        # Looking for a likely name is slow where a large table has a wrong one in every row.
        if hint is None and self.report.failures < _MOST_HINTS:
            hint = suggest(name, known) or f"no {kind} is declared or imported here"
        message = f"unknown {noun or kind} '{name}'"
        return self.unless_doubtful(kind, Mistake("unknown-name", span, message, hint))

    def unless_doubtful(self, kind: str, mistake: Mistake) -> Exception:
        """Return the mistake, unless an earlier one may have hidden a declaration of this kind."""
        return AlreadyReported() if kind in self._doubtful_kinds else mistake

    def unpack(
        self, statements: Iterable[tree.Statement], kinds: Mapping[str, Kind]
    ) -> Iterator[tree.Statement]:
        """Turn tables into their rows, and leave out what is not of one of these kinds."""
        for statement in statements:
            if isinstance(statement, tree.Broken):
                self._doubt(statement.span)
            if isinstance(statement, tree.Declaration | tree.Table | tree.Change) and (
                statement.kind.text not in kinds or (kinds is TOP_LEVEL and _changes(statement))
            ):
                self.report.add(_wrong_kind(statement, kinds).diagnostic)
                self._doubt(statement.span)
            elif isinstance(statement, tree.Table):
                kind = kinds[statement.kind.text]
                rows, whole = table_rows(statement, kind, self.sources, self.report)
                if not (whole or statement.changes):
                    self._doubtful_kinds.add(kind.name)
                yield from rows
            else:
                yield statement

    def _doubt(self, span: Span) -> None:
        """Note which name or kinds a statement that could not be read may have declared."""
        words = re.findall(r'(?<=")[^"]+(?=")|\w+', re.split("[{=]", span.text)[0])
        self._doubtful_names.update(words[1:2])
        if words[:1] == ["import"]:
            self._doubtful_kinds.update(self._declared)
        elif words[:1] == ["table"] and words[1:]:
            kinds = [*COMPONENTS, *TOP_LEVEL]
            self._doubtful_kinds.update(k for k in kinds if nearest(words[1], [k]))

    def _read(self, source: Source) -> None:
        """Add the declarations of a file and of its imports, unless it is already read."""
        if source in self._visible:
            return
        statements = self._parse(source)
        self._visible[source] = {source}
        self._importing.append(source)
        for statement in self.unpack(statements, TOP_LEVEL):
            with self.report.collect():
                self._take(statement, source)
        self._importing.pop()

    def _parse(self, source: Source) -> tuple[tree.Statement, ...]:
        """Parse a file. The standard files are parsed once for each process.

        Sweeps and libraries load many times, and most of their text is the standard files.
        """
        if source in _standard_trees:
            return _standard_trees[source]
        before = self.report.failures
        statements = parse_file(source, self.report)
        if is_standard(source) and self.report.failures == before:
            _standard_trees[source] = statements
        return statements

    def _take(self, statement: tree.Statement, home: Source) -> None:
        """Carry out a statement at the top level of a file."""
        match statement:
            case tree.Import():
                self._import(statement, home)
            case tree.Declaration():
                self._declare(Declared(statement.kind.text, statement, home))
            case tree.Param(name=name):
                self._declare(Declared("param", statement, home))
                if name.text in RESERVED_NAMES:
                    message = f"'{name.text}' is a unit, so it cannot name a param"
                    raise Mistake("reserved-name", name.span, message, "choose another name")
            case tree.Assignment(field=name):
                self._doubtful_names.add(name.text)
                hint = f"to name a value, write: param {name.text} = …"
                raise Mistake("misplaced", name.span, "a field belongs in a declaration", hint)
            case _:
                raise misplaced(statement, "at the top of a file")

    def _import(self, statement: tree.Import, home: Source) -> None:
        """Read an imported file, and let `home` see all that it sees. A cycle is an error."""
        span = statement.path.span
        try:
            source = self.sources.beside(statement.path.text, span)
            circular = source in self._importing
            self._read(source)
        except (Mistake, AlreadyReported):
            self._doubt(statement.span)
            raise
        self._visible[home] |= self._visible[source]
        if circular:
            self._doubt(statement.span)
            chain = [*self._importing[self._importing.index(source) :], source]
            message = f"these files import each other: {' -> '.join(s.name for s in chain)}"
            raise Mistake("cycle", span, message, "move what they share to a file of its own")

    def _declare(self, declared: Declared) -> None:
        first = self._declared[declared.kind].setdefault(declared.name, declared)
        if first is not declared:
            raise duplicate(declared.kind, declared.statement.name, first.statement.name.span)


# Words for which the hint suggests the kind `storage`.
_STORAGE = ("battery", "store", "reservoir", "pumped_hydro")


def duplicate(kind: str, name: tree.Name, first: Span) -> Mistake:
    """Return the error for a name that is declared a second time."""
    hint = f"the other is at {first}"
    if kind in COMPONENTS:
        hint += f", and counts even if removed; to change it: set {kind} {name.span.text} {{ … }}"
    return Mistake("duplicate", name.span, f"{kind} '{name.text}' is declared twice", hint)


def misplaced(statement: tree.Statement, where: str) -> Exception:
    """Return the exception to raise for a statement that cannot stand `where` it does."""
    homes = {
        tree.Minimize: "a goal belongs in a policy",
        tree.Rule: "a rule belongs in a policy, or in a limit",
        tree.Sweep: "a sweep belongs in a study",
        tree.Expect: "an expect belongs in a study",
        tree.Change: "set and remove belong in a system or a scenario",
        tree.Import: "an import belongs at the top level of a file",
        tree.Param: "a param belongs at the top level of a file",
    }
    if isinstance(statement, tree.Broken):
        return AlreadyReported()
    hint = homes.get(type(statement), "is a '}' missing above, or an '='?")
    for kind in OF_A_STUDY:
        if isinstance(statement, tree.Declaration) and nearest(statement.kind.text, [kind]):
            hint = f"a {kind}, so spelt, belongs in a study"
    return Mistake("misplaced", statement.span, f"this cannot stand {where}", hint)


def _changes(statement: tree.Statement) -> bool:
    """Return whether the statement changes components, rather than declaring them."""
    is_set_table = isinstance(statement, tree.Table) and statement.changes
    return is_set_table or isinstance(statement, tree.Change)


def _wrong_kind(
    statement: tree.Declaration | tree.Table | tree.Change, kinds: Collection[str]
) -> Mistake:
    """Return the error for a statement whose kind is unknown, or is not allowed here."""
    kind = statement.kind
    if kind.text in OF_A_STUDY:
        message, hint = f"a {kind.text} belongs in a study", "declare it between a study's braces"
    elif kind.text in COMPONENTS:
        message, hint = f"a {kind.text} belongs in a system", "put it in a system or a scenario"
    elif kind.text in TOP_LEVEL and _changes(statement):
        message = f"set and remove reach only a {listing(COMPONENTS, 'or')}"
        hint = f"declare a variant at the top level: {kind.text} NEW extends OLD {{ … }}"
    elif kind.text in TOP_LEVEL:
        message, hint = f"a {kind.text} cannot stand in a system", "move it to the top level"
    else:
        hint = suggest("storage" if kind.text in _STORAGE else kind.text, kinds) or ""
        return Mistake("unknown-kind", kind.span, f"unknown kind '{kind.text}'", hint)
    return Mistake("misplaced", kind.span, message, hint)
