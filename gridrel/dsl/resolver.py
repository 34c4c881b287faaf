"""Top-level declarations to values and entities: each on demand, once, in any order."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

from gridrel.dsl import syntax
from gridrel.dsl.diagnostics import AlreadyReported, Diagnostics, Mistake, Source, Span, suggest
from gridrel.dsl.entities import Entity
from gridrel.dsl.expressions import evaluate
from gridrel.dsl.fields import assign
from gridrel.dsl.namespace import Declared, Namespace
from gridrel.dsl.parser import parse_value
from gridrel.dsl.schema import TOP_LEVEL
from gridrel.dsl.scope import Scope
from gridrel.dsl.values import Quantity, Value, as_name, describe

MAX_CHAIN = 60

T = TypeVar("T")


class Memo(Generic[T]):
    """Results that depend on each other. A failure is reported once, and so is a cycle."""

    def __init__(self, report: Diagnostics, relation: str = "extend") -> None:
        self._report = report
        self._relation = relation
        self._done: dict[Hashable, T | None] = {}
        self._open: dict[Hashable, str] = {}

    def get(self, key: Hashable, name: str, used_at: Span, compute: Callable[[], T]) -> T:
        if key in self._open:
            chain = [*list(self._open.values())[list(self._open).index(key) :], name]
            message = f"these {self._relation} each other in a circle: {' -> '.join(chain)}"
            raise Mistake("cycle", used_at, message, "one of them must stand on its own")
        if len(self._open) >= MAX_CHAIN:
            message = f"more than {MAX_CHAIN} declarations {self._relation} each other in a chain"
            raise Mistake("limit", used_at, message)
        if key not in self._done:
            self._open[key] = name
            self._done[key] = None
            with self._report.collect():
                self._done[key] = compute()
            del self._open[key]
        result = self._done[key]
        if result is None:
            raise AlreadyReported
        return result


class Resolver:
    def __init__(self, namespace: Namespace, overrides: Mapping[str, str]) -> None:
        self.namespace = namespace
        self.report = namespace.report
        self.used_params: set[Declared] = set()
        self._params: Memo[Value] = Memo(self.report, "use")
        self._entities: Memo[Entity] = Memo(self.report)
        self._records: Memo[Any] = Memo(self.report)
        self.overrides: dict[str, Span] = {}
        for name, text in overrides.items():
            source = Source("--set", f"{name}={text}")
            self.overrides[name] = Span(source, len(name) + 1, len(source.text))
            if not namespace.find("param", name, namespace.root):
                hint = suggest(name, namespace.names("param", namespace.root))
                message = f"there is no param '{name}' to set"
                hint = hint or "the file declares no param"
                self.report.error("unknown-name", Span(source, 0, len(name)), message, hint)

    def scope(self, home: Source) -> Scope:
        return Scope(self.namespace, home, self._use_param)

    def param(self, declared: Declared, used_at: Span | None = None) -> Value:
        span = used_at or declared.statement.span
        return self._params.get(declared, declared.name, span, lambda: self._param(declared))

    def declared(self, kind: str, name: str) -> Declared:
        """What a checked reference stands for."""
        root = self.namespace.root
        return self.namespace.get(kind, name, root, Span(root, 0, 0))

    def parent(self, declared: Declared) -> tuple[Declared, Span] | None:
        name = declaration(declared).parent
        if name is None:
            return None
        return self.namespace.get(declared.kind, name.text, declared.home, name.span), name.span

    def entity(self, declared: Declared, used_at: Span | None = None) -> Entity:
        span = used_at or declared.statement.span
        return self._entities.get(declared, declared.name, span, lambda: self._entity(declared))

    def record(self, kind: str, name: str, build: Callable[[Entity, "Resolver"], T]) -> T:
        """The model's record for a top-level declaration, built once."""
        declared = self.declared(kind, name)
        record: T = self._records.get(
            declared, name, declared.statement.span, lambda: build(self.entity(declared), self)
        )
        return record

    def _entity(self, declared: Declared) -> Entity:
        statement = declaration(declared)
        entity = Entity(TOP_LEVEL[declared.kind], declared.name, statement.span, partial=True)
        with self.report.collect():
            parent = self.parent(declared)
            inherited = self.entity(*parent) if parent else replace(entity, partial=False)
            entity = replace(inherited, name=declared.name, span=statement.span)
        return assign(entity, statement.body, self.scope(declared.home))

    def _use_param(self, declared: Declared, used_at: Span) -> Value:
        self.used_params.add(declared)
        return self.param(declared, used_at)

    def _param(self, declared: Declared) -> Value:
        assert isinstance(declared.statement, syntax.Param)
        default = evaluate(declared.statement.value, self.scope(declared.home))
        span = self.overrides.get(declared.name)
        if span is None:
            return default
        value = evaluate(parse_value(span.text, span, self.report), self.scope(self.namespace.root))
        if isinstance(default, Quantity) and isinstance(value, Quantity):
            hint = f"the file has {declared.name} = {default}"
            if value.dimension != default.dimension:
                message = f"'{declared.name}' is {describe(default)}, but this is {describe(value)}"
                raise Mistake("wrong-unit", span, message, hint)
            if default.unit == "%" and value.unit is None and value.value:
                message = f"{value} without a unit means {value.value * 100:g} %"
                self.report.warn("missing-unit", span, message, hint)
        elif type(value) is not type(default) and None in (as_name(value), as_name(default)):
            message = f"'{declared.name}' is {describe(default)}, but this is {describe(value)}"
            raise Mistake("wrong-type", span, message, "give a value like the file's")
        return value


def declaration(declared: Declared) -> syntax.Declaration:
    assert isinstance(declared.statement, syntax.Declaration)
    return declared.statement
