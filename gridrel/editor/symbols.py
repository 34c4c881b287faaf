"""The declarations of a file and its imports, which can be found even while it has mistakes."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from gridrel.dsl.diagnostics import Diagnostics, Source, Span
from gridrel.dsl.evaluation.namespace import Namespace
from gridrel.dsl.files import Sources
from gridrel.dsl.schema import COMPONENTS, TOP_LEVEL
from gridrel.dsl.syntax import tree
from gridrel.editor.cursor import closed

_Key = tuple[str, str]
_HOLDERS = ("system", "scenario")


class Symbol(NamedTuple):
    """A declaration or a param. A component has its system or scenario as its `owner`."""

    kind: str
    statement: tree.Declaration | tree.Param
    owner: _Key | None = None

    @property
    def name(self) -> str:
        return self.statement.name.text


class Symbols:
    """The symbols that a file and its imports declare, by kind."""

    def __init__(self, path: Path, unsaved: Mapping[Path, str]) -> None:
        self.path, self._by_kind = path, defaultdict[str, list[Symbol]](list)
        report = Diagnostics()
        sources = Sources(report, {file: closed(text) for file, text in unsaved.items()})
        with contextlib.suppress(RecursionError), report.collect():
            root = sources.open(path, str(path), Span(Source(str(path), ""), 0, 0))
            for symbol in _declared(Namespace(root, sources, report)):
                self._by_kind[symbol.kind].append(symbol)

    def of(self, kinds: Iterable[str], within: _Key | None = None) -> list[Symbol]:
        """Return the symbols of these kinds.

        Components are only those of the systems that `within` builds on, if it builds on any.
        """
        owners = self._owners(within)
        every = (symbol for kind in kinds for symbol in self._by_kind[kind])
        return [each for each in every if not (each.owner and owners) or each.owner in owners]

    def labels(self, field: str, within: _Key | None = None) -> list[str]:
        """Return the words that systems, scenarios and their tables give a field such as `area`."""
        owners = self._owners(within)
        holders = [s for s in self.of(_HOLDERS) if (s.kind, s.name) in owners or not owners]
        nodes = tree.walk(tuple(s.statement for s in (*holders, *self.of(COMPONENTS, within))))
        given = (n.value for n in nodes if isinstance(n, tree.Assignment) and n.field.text == field)
        return list(dict.fromkeys(v.text for v in given if isinstance(v, tree.Word | tree.String)))

    def _owners(self, within: _Key | None) -> set[_Key]:
        """Return all that a declaration builds on, or nothing if no system is among that."""
        owners = self._lineage(within) if within else set()
        return owners if any(kind == "system" for kind, _ in owners) else set()

    def _lineage(self, start: _Key) -> set[_Key]:
        """Return a declaration with all the systems, scenarios and studies that it builds on."""
        declared = {
            (s.kind, s.name): s.statement for k in (*_HOLDERS, "study") for s in self._by_kind[k]
        }
        found, pending = set(), [start]
        while pending:
            statement = declared.get(key := pending.pop())
            if key not in found and isinstance(statement, tree.Declaration):
                found.add(key)
                pending += [(key[0], statement.parent.text)] if statement.parent else []
                named = tree.walk(statement.body if key[0] == "study" else statement.scenarios)
                words = (n.text for n in named if isinstance(n, tree.Word | tree.String))
                pending += [(kind, word) for word in words for kind in _HOLDERS]
        return found


def _declared(namespace: Namespace) -> Iterator[Symbol]:
    """Yield the top-level declarations, the standard policies, and every component."""
    own = [each for kind in ("param", *TOP_LEVEL) for each in namespace.all(kind)]
    taken = {each.name for each in namespace.all("policy")}
    for each in (*own, *(p for n, p in namespace.standard_policies.items() if n not in taken)):
        yield Symbol(each.kind, each.statement)
        if each.kind in _HOLDERS and isinstance(each.statement, tree.Declaration):
            for part in namespace.unpack(each.statement.body, COMPONENTS):
                if isinstance(part, tree.Declaration):
                    yield Symbol(part.kind.text, part, (each.kind, each.name))
