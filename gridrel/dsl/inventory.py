"""A system's components: inherited, declared, and changed by its own text and by scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gridrel.dsl import syntax
from gridrel.dsl.diagnostics import AlreadyReported, Diagnostic, Mistake, Span, listing
from gridrel.dsl.entities import Entity
from gridrel.dsl.expressions import holds, scenarios
from gridrel.dsl.fields import assign
from gridrel.dsl.namespace import Declared, duplicate
from gridrel.dsl.resolver import Memo, Resolver, declaration
from gridrel.dsl.schema import COMPONENTS, LABELS, OUTAGE, SYSTEM
from gridrel.dsl.scope import Scope
from gridrel.dsl.sources import is_standard
from gridrel.dsl.values import Reference, Variant
from gridrel.dsl.view import View
from gridrel.model.system import name_order


@dataclass
class Inventory:
    """`system` holds the system's own fields. `whole` is false if its parent was lost.

    `scenarios` are all those that have been applied to it.
    """

    system: Entity
    components: dict[str, dict[str, Entity]]
    removed: dict[tuple[str, str], Span] = field(default_factory=dict)
    whole: bool = True
    scenarios: frozenset[str] = frozenset()

    @property
    def labels(self) -> dict[str, set[str]]:
        """The tags, areas and sectors in use."""
        labels: dict[str, set[str]] = {name: set() for name in LABELS}
        for entity in (e for entities in self.components.values() for e in entities.values()):
            for name in labels.keys() & entity.settings.keys():
                if value := entity.settings[name].value:
                    labels[name].update(
                        entity[name] if isinstance(value, tuple) else [entity[name]]
                    )
        return labels

    def inside(self, scope: Scope) -> Scope:
        """A scope in which the name of a component leads to its fields."""

        def entity_of(reference: Reference, span: Span) -> Entity:
            if reference.kind in COMPONENTS:
                return _find(reference.kind, reference.name, span, self, scope)
            return scope.entity_of(reference, span)

        return replace(scope, entity_of=entity_of)

    def viewed(self, scope: Scope, live: bool = True) -> Scope:
        """The scope of a policy or, if not `live`, of an `expect`."""
        labels = self.labels
        view = View(self.serving().components, labels, self.inside(scope).entity_of, live)
        return replace(scope, members=self.components, labels=labels, view=view)

    def copy(self, name: str, span: Span) -> "Inventory":
        return Inventory(
            replace(self.system, name=name, span=span),
            {kind: dict(entities) for kind, entities in self.components.items()},
            dict(self.removed),
            self.whole,
            self.scenarios,
        )

    def serving(self) -> "Inventory":
        """Without what is out of service."""
        components = {
            kind: {name: entity for name, entity in entities.items() if entity.in_service}
            for kind, entities in self.components.items()
        }
        return replace(self, components=components)

    def of(self, *kinds: str) -> Iterator[Entity]:
        for kind in kinds:
            entities = self.components[kind]
            yield from (entities[name] for name in sorted(entities, key=name_order))


# With the resolver that knows its params.
Resolved = tuple[Inventory, Resolver]


class Inventories:
    """Those that no sweep reaches are shared with a `base`."""

    def __init__(self, resolver: Resolver, base: "Inventories | None" = None) -> None:
        self._resolver, self._base = resolver, base
        self._report = resolver.report
        self._memo: Memo[Inventory] = Memo(self._report)
        self._scenarios: Memo[list[Declared]] = Memo(self._report)

    def get(self, declared: Declared, used_at: Span | None = None) -> Inventory:
        if self._base and self._resolver.unchanged(declared):
            return self._base.get(declared, used_at)
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._resolve(declared))

    def of(self, variant: Variant, used_at: Span) -> Inventory:
        base = self.get(self._resolver.declared("system", variant.system), used_at)

        def vary() -> Inventory:
            inventory = base.copy(str(variant), used_at)
            for done, name in enumerate(variant.scenarios):
                before = Variant(variant.system, variant.scenarios[:done])
                if name in inventory.scenarios and name not in before.scenarios:
                    self._report.add(applied_twice(name, str(before), used_at))
                with self._report.noting(f"where scenario '{name}' is applied to {before}"):
                    for scenario in self.lineage(self._resolver.declared("scenario", name)):
                        # Two scenarios that extend the same growth must not compound it.
                        if scenario.name == name or scenario.name not in inventory.scenarios:
                            self._change(inventory, scenario)
                            inventory.scenarios |= {scenario.name}
            return inventory

        return self._memo.get(variant, str(variant), used_at, vary) if variant.scenarios else base

    def lineage(self, scenario: Declared, used_at: Span | None = None) -> list[Declared]:
        """In the order in which they apply: its ancestors, and then itself."""

        def gather() -> list[Declared]:
            parent = self._resolver.parent(scenario)
            return [*(self.lineage(*parent) if parent else ()), scenario]

        span = used_at or scenario.statement.span
        return self._scenarios.get(scenario, scenario.name, span, gather)

    def try_out(self, scenario: Declared) -> None:
        """Check a scenario as far as no system is needed."""
        with self._report.trying_out():
            self._change(_nothing(scenario, whole=False), scenario)
        # Without a system, evaluation may stop short of some params.
        for word in syntax.words(declaration(scenario).body):
            if param := self._resolver.namespace.find("param", word, scenario.home):
                self._resolver.used_params.add(param)
        self.lineage(scenario)

    def _resolve(self, declared: Declared) -> Inventory:
        inventory = _nothing(declared, whole=declaration(declared).parent is None)
        with self._report.collect():
            if parent := self._resolver.parent(declared):
                listed, scope = declaration(declared).scenarios, self._resolver.scope(declared.home)
                variant = Variant(parent[0].name, scenarios(listed, scope) if listed else ())
                inventory = self.of(variant, parent[1]).copy(declared.name, declared.statement.span)
        self._change(inventory, declared)
        return inventory

    def _change(self, inventory: Inventory, declared: Declared) -> None:
        """Apply the body of a system or a scenario."""
        scope = inventory.inside(self._resolver.scope(declared.home))
        body = list(scope.namespace.unpack(declaration(declared).body, COMPONENTS))
        own = [s for s in body if not isinstance(s, syntax.Declaration | syntax.Change)]
        inventory.system = assign(inventory.system, own, scope)
        _declare([s for s in body if isinstance(s, syntax.Declaration)], inventory, scope)
        if inventory.whole:
            scope = replace(scope, members={k: set(v) for k, v in inventory.components.items()})
        below = {s.span for s in body if isinstance(s, syntax.Declaration)}
        for statement in body:
            below.discard(statement.span)
            if isinstance(statement, syntax.Change):
                with self._report.collect():
                    if statement.assumed:
                        _assume(statement, inventory, scope)
                    else:
                        _apply(statement, below, inventory, scope)


def applied_twice(scenario: str, system: str, span: Span) -> Diagnostic:
    message = f"scenario '{scenario}' is applied again, although {system} has it already"
    hint = f"if that is meant, list it twice in one place: with [{scenario}, {scenario}]"
    return Diagnostic("order", span, message, hint, "warning")


def _nothing(declared: Declared, whole: bool) -> Inventory:
    system = Entity(SYSTEM, declared.name, declared.statement.span)
    return Inventory(system, {kind: {} for kind in COMPONENTS}, whole=whole)


def _declare(statements: list[syntax.Declaration], inventory: Inventory, scope: Scope) -> None:
    report = scope.report
    new: dict[str, dict[str, syntax.Declaration]] = {kind: {} for kind in COMPONENTS}
    for statement in statements:
        kind, name = statement.kind.text, statement.name.text
        if first := new[kind].get(name) or inventory.components[kind].get(name):
            report.add(duplicate(kind, statement.name, first.span).diagnostic)
        else:
            new[kind][name] = statement
    if inventory.whole:
        members = {kind: {*new[kind], *inventory.components[kind]} for kind in COMPONENTS}
        scope = replace(scope, members=members)
    memo: Memo[Entity] = Memo(report)

    def resolve(kind: str, name: syntax.Name) -> Entity:
        if name.text in new[kind]:
            statement = new[kind][name.text]
            return memo.get((kind, name.text), name.text, name.span, lambda: build(statement))
        return _find(kind, name.text, name.span, inventory, scope)

    def build(statement: syntax.Declaration) -> Entity:
        kind, name = statement.kind.text, statement.name.text
        entity = Entity(COMPONENTS[kind], name, statement.span, partial=bool(statement.parent))
        if statement.parent:
            with report.collect():
                entity = replace(resolve(kind, statement.parent), name=name, span=statement.span)
        return assign(entity, statement.body, scope)

    for kind, declared in new.items():
        for name, statement in declared.items():
            with report.collect():
                inventory.components[kind][name] = resolve(kind, statement.name)


def _find(kind: str, name: str, span: Span, inventory: Inventory, scope: Scope) -> Entity:
    if name in inventory.components[kind]:
        return inventory.components[kind][name]
    raise missing(kind, name, span, inventory, scope)


def missing(kind: str, name: str, span: Span, inventory: Inventory, scope: Scope) -> Exception:
    """For a use of a component that the system does not have."""
    if not inventory.whole:
        return AlreadyReported()
    if removed := inventory.removed.get((kind, name)):
        hint = f"it is removed at {removed}"
        return Mistake("unknown-name", span, f"there is no longer a {kind} '{name}'", hint)
    known = scope.names(kind) or inventory.components[kind]
    advice = None if known else f"declare it in the system: {kind} {span.text} {{ … }}"
    return scope.namespace.unknown(kind, name, span, known, advice)


def _select(change: syntax.Change, inventory: Inventory, scope: Scope) -> list[Entity]:
    kind, selector = change.kind.text, change.selector
    if selector.name is not None:
        return [_find(kind, selector.name, selector.span, inventory, scope)]
    chosen = list(inventory.components[kind].values())
    if not (chosen or inventory.whole) and selector.condition:  # it may have mistakes of its own
        holds(selector.condition, replace(scope, subject=_stand_in(change)))
    if condition := selector.condition:
        chosen = [entity for entity in chosen if holds(condition, replace(scope, subject=entity))]
    if not chosen and inventory.whole:
        hint = "a change that does nothing is an error, so that a typo never passes"
        mistake = Mistake("no-match", selector.span, f"this matches no {kind}", hint)
        raise scope.namespace.unless_doubtful(kind, mistake)
    return chosen


def _apply(change: syntax.Change, below: set[Span], inventory: Inventory, scope: Scope) -> None:
    """`below` holds the places of the declarations that are written after the change."""
    kind, report = change.kind.text, scope.report
    entities = inventory.components[kind]
    scope = replace(scope, sweeping=change.selector.name is None)
    if change.selector.condition and inventory.whole:
        scope = replace(scope, labels=inventory.labels)
    chosen = []
    with report.collect():
        chosen = _select(change, inventory, scope)
    if scope.sweeping and (later := [f"'{e.name}'" for e in chosen if e.span in below]):
        message = f"this also reaches {kind} {listing(later)}, which is declared below it"
        hint = "declarations come first, wherever they stand; narrow this, or move it down"
        report.warn("order", change.span, message, hint)
    if change.body is None:
        for entity in chosen:
            del entities[entity.name]
            inventory.removed[kind, entity.name] = change.span
    elif chosen:
        changed = [assign(entity, change.body, replace(scope, subject=entity)) for entity in chosen]
        entities.update((entity.name, entity) for entity in changed)
        for statement in change.body:
            if isinstance(statement, syntax.Assignment):
                _check_effect(statement, changed, scope)
    else:  # its fields may have mistakes of their own
        assign(_stand_in(change), change.body, replace(scope, subject=_stand_in(change)))


def _assume(change: syntax.Change, inventory: Inventory, scope: Scope) -> None:
    """Give each field only to those that lack it. All may have it already, which is no mistake."""
    selector, entities = change.selector, inventory.components[change.kind.text]
    trial = replace(scope, subject=_stand_in(change))
    with scope.report.trying_out():
        assign(_stand_in(change), change.body or (), trial)
    if selector.condition:
        with scope.report.trying_out():
            holds(selector.condition, trial)
        # The standard library speaks of labels that a system need not have.
        if inventory.whole and not is_standard(change.span.source):
            scope = replace(scope, labels=inventory.labels)
    fields = [part for part in change.body or () if isinstance(part, syntax.Assignment)]
    given_by = [
        OUTAGE.fields.keys() if field.field.text in OUTAGE.fields else {field.field.text}
        for field in fields
    ]
    for entity in _select(change, inventory, scope) if selector.name else [*entities.values()]:
        lacking = [
            f for f, by in zip(fields, given_by, strict=True) if by.isdisjoint(entity.settings)
        ]
        if lacking:
            inside = replace(scope, subject=entity)
            if not selector.condition or holds(selector.condition, inside):
                entities[entity.name] = assign(entity, lacking, inside)


def _stand_in(change: syntax.Change) -> Entity:
    return Entity(COMPONENTS[change.kind.text], "", change.span, partial=True)


def _check_effect(assignment: syntax.Assignment, changed: list[Entity], scope: Scope) -> None:
    name = assignment.field.text
    if not any(name in entity.settings or entity.partial for entity in changed):
        message = f"no {changed[0].kind.name} that this matches has a {name} to change"
        scope.report.error("no-match", assignment.span, message, "give it a value instead")
