"""Resolving systems: what they inherit and declare, and the scenarios applied to them."""

from dataclasses import replace

from gridrel.dsl.diagnostics import Diagnostic, Span
from gridrel.dsl.evaluation.expressions import scenarios
from gridrel.dsl.evaluation.namespace import Declared, duplicate
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.resolution.components import ResolvedSystem, find
from gridrel.dsl.resolution.costs import build_outlay
from gridrel.dsl.resolution.fields import assign
from gridrel.dsl.resolution.resolver import Memo, Resolver, declaration
from gridrel.dsl.resolution.scenarios import apply_change, assume
from gridrel.dsl.schema import COMPONENTS, SCENARIO, SYSTEM
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import Variant


class SystemResolver:
    """The resolver of systems, which resolves each system and each variant of it once.

    Systems that no swept param reaches are shared with `base`.
    """

    def __init__(self, resolver: Resolver, base: "SystemResolver | None" = None) -> None:
        self._resolver, self._base = resolver, base
        self._report = resolver.report
        self._memo: Memo[ResolvedSystem] = Memo(self._report)
        self._scenarios: Memo[list[Declared]] = Memo(self._report)

    def get(self, declared: Declared, used_at: Span | None = None) -> ResolvedSystem:
        """Return a declared system, resolved."""
        if self._base and self._resolver.unchanged(declared):
            return self._base.get(declared, used_at)
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._resolve(declared))

    def of(self, variant: Variant, used_at: Span) -> ResolvedSystem:
        """Return a system with the variant's scenarios applied, from left to right."""
        base = self.get(self._resolver.declared("system", variant.system), used_at)

        if not variant.scenarios:
            return base

        def apply_scenarios() -> ResolvedSystem:
            resolved = base.copy(str(variant), used_at)
            for done, name in enumerate(variant.scenarios):
                before = Variant(variant.system, variant.scenarios[:done])
                if name in resolved.scenarios and name not in before.scenarios:
                    self._report.add(applied_twice(name, str(before), used_at))
                with self._report.noting(f"where scenario '{name}' is applied to {before}"):
                    for scenario in self.lineage(self._resolver.declared("scenario", name)):
                        # Two scenarios that extend the same growth must not compound it.
                        if scenario.name == name or scenario.name not in resolved.scenarios:
                            self._change(resolved, scenario)
                            resolved.scenarios |= {scenario.name}
            return resolved

        return self._memo.get(variant, str(variant), used_at, apply_scenarios)

    def lineage(self, scenario: Declared, used_at: Span | None = None) -> list[Declared]:
        """Return a scenario's ancestors and then itself, which is the order in which they apply."""

        def gather() -> list[Declared]:
            parent = self._resolver.parent(scenario)
            return [*(self.lineage(*parent) if parent else ()), scenario]

        span = used_at or scenario.statement.span
        return self._scenarios.get(scenario, scenario.name, span, gather)

    def check_scenario(self, scenario: Declared) -> ResolvedSystem:
        """Check a scenario as far as can be done without a system, and return what it declares."""
        declared = _empty_system(scenario, complete=False)
        with self._report.dry_running():
            self._change(declared, scenario)
        # Without a system, evaluation may stop short of some params.
        for word in tree.words(declaration(scenario).body):
            if param := self._resolver.namespace.find("param", word, scenario.home):
                self._resolver.used_params.add(param)
        self.lineage(scenario)
        return declared

    def _resolve(self, declared: Declared) -> ResolvedSystem:
        """Start from the parent and its scenarios, if any, and apply the system's own body."""
        resolved = _empty_system(declared, complete=declaration(declared).parent is None)
        with self._report.collect():
            if parent := self._resolver.parent(declared):
                listed, scope = declaration(declared).scenarios, self._resolver.scope(declared.home)
                variant = Variant(parent[0].name, scenarios(listed, scope) if listed else ())
                resolved = self.of(variant, parent[1]).copy(declared.name, declared.statement.span)
        self._change(resolved, declared)
        return resolved

    def _change(self, resolved: ResolvedSystem, declared: Declared) -> None:
        """Apply the body of a system or a scenario: fields, then declarations, then changes."""
        scope = resolved.inside(self._resolver.scope(declared.home))
        body = list(scope.namespace.unpack(declaration(declared).body, COMPONENTS))
        own = [s for s in body if not isinstance(s, tree.Declaration | tree.Change)]
        if declared.kind == SCENARIO.name:
            own = _take_costs(own, declared, resolved, scope)
        resolved.system = assign(resolved.system, own, scope)
        _declare([s for s in body if isinstance(s, tree.Declaration)], resolved, scope)
        if resolved.complete:
            scope = replace(scope, members={k: set(v) for k, v in resolved.components.items()})
        below = {s.span for s in body if isinstance(s, tree.Declaration)}
        for statement in body:
            below.discard(statement.span)
            if isinstance(statement, tree.Change):
                with self._report.collect():
                    if statement.assumed:
                        assume(statement, resolved, scope)
                    else:
                        apply_change(statement, below, resolved, scope)


def applied_twice(scenario: str, system: str, span: Span) -> Diagnostic:
    """Return the warning for a scenario that is applied to a system which already has it."""
    message = f"scenario '{scenario}' is applied again, although {system} has it already"
    hint = f"if that is meant, list it twice in one place: with [{scenario}, {scenario}]"
    return Diagnostic("order", span, message, hint, "warning")


def _take_costs(
    own: list[tree.Statement], scenario: Declared, resolved: ResolvedSystem, scope: Scope
) -> list[tree.Statement]:
    """Record a scenario's cost fields as an outlay, and return the rest, which are the system's."""
    costs = [s for s in tree.assignments(own) if s.field.text not in SYSTEM.fields]
    if costs:
        outlay = assign(Entity(SCENARIO, scenario.name, scenario.statement.span), costs, scope)
        with scope.report.collect():
            build_outlay(outlay)
            resolved.outlays += (outlay,)
    return [statement for statement in own if statement not in costs]


def _empty_system(declared: Declared, complete: bool) -> ResolvedSystem:
    system = Entity(SYSTEM, declared.name, declared.statement.span)
    return ResolvedSystem(system, {kind: {} for kind in COMPONENTS}, complete=complete)


def _declare(statements: list[tree.Declaration], resolved: ResolvedSystem, scope: Scope) -> None:
    """Add new components to a system. One may extend another that is declared after it."""
    report = scope.report
    new: dict[str, dict[str, tree.Declaration]] = {kind: {} for kind in COMPONENTS}
    for statement in statements:
        kind, name = statement.kind.text, statement.name.text
        if first := new[kind].get(name) or resolved.components[kind].get(name):
            report.add(duplicate(kind, statement.name, first.span).diagnostic)
        else:
            new[kind][name] = statement
    if resolved.complete:
        members = {kind: {*new[kind], *resolved.components[kind]} for kind in COMPONENTS}
        scope = replace(scope, members=members)
    memo: Memo[Entity] = Memo(report)

    def resolve(kind: str, name: tree.Name) -> Entity:
        if name.text in new[kind]:
            statement = new[kind][name.text]
            return memo.get((kind, name.text), name.text, name.span, lambda: build(statement))
        return find(kind, name.text, name.span, resolved, scope)

    def build(statement: tree.Declaration) -> Entity:
        kind, name = statement.kind.text, statement.name.text
        entity = Entity(COMPONENTS[kind], name, statement.span, partial=bool(statement.parent))
        if statement.parent:
            with report.collect():
                entity = replace(resolve(kind, statement.parent), name=name, span=statement.span)
        return assign(entity, statement.body, scope)

    for kind, declared in new.items():
        for name, statement in declared.items():
            with report.collect():
                resolved.components[kind][name] = resolve(kind, statement.name)
