"""A system's components: inherited, then declared, then changed by `set` and `remove`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gridrel.dsl import syntax
from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, listing
from gridrel.dsl.entities import Entity
from gridrel.dsl.expressions import holds
from gridrel.dsl.fields import assign
from gridrel.dsl.namespace import Declared, duplicate
from gridrel.dsl.resolver import Memo, Resolver, declaration
from gridrel.dsl.schema import COMPONENTS, SYSTEM
from gridrel.dsl.scope import Scope
from gridrel.model.system import name_order


@dataclass
class Inventory:
    """`system` holds the system's own fields. `whole` is false if its parent was lost."""

    system: Entity
    components: dict[str, dict[str, Entity]]
    removed: dict[tuple[str, str], Span] = field(default_factory=dict)
    whole: bool = True

    @property
    def tags(self) -> set[str]:
        loads = self.components["load"].values()
        known = (load for load in loads if "tags" in load.settings and load.settings["tags"].value)
        return {tag for load in known for tag in load["tags"]}

    def of(self, *kinds: str) -> Iterator[Entity]:
        for kind in kinds:
            entities = self.components[kind]
            yield from (entities[name] for name in sorted(entities, key=name_order))


class Inventories:
    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._report = resolver.report
        self._memo: Memo[Inventory] = Memo(self._report)

    def get(self, declared: Declared, used_at: Span | None = None) -> Inventory:
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._resolve(declared))

    def _resolve(self, declared: Declared) -> Inventory:
        inventory = self._inherit(declared)
        scope = self._resolver.scope(declared.home)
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
                    _apply(statement, below, inventory, scope)
        return inventory

    def _inherit(self, declared: Declared) -> Inventory:
        system = Entity(SYSTEM, declared.name, declared.statement.span)
        nothing = Inventory(system, {kind: {} for kind in COMPONENTS})
        with self._report.collect():
            parent = self._resolver.parent(declared)
            base = self.get(*parent) if parent else nothing
            return Inventory(
                replace(system, settings=base.system.settings),
                {kind: dict(entities) for kind, entities in base.components.items()},
                dict(base.removed),
                base.whole,
            )
        return replace(nothing, whole=False)


def _declare(statements: list[syntax.Declaration], inventory: Inventory, scope: Scope) -> None:
    report = scope.report
    new: dict[str, dict[str, syntax.Declaration]] = {kind: {} for kind in COMPONENTS}
    for statement in statements:
        kind, name = statement.kind.text, statement.name.text
        if first := new[kind].get(name) or inventory.components[kind].get(name):
            report.add(duplicate(kind, statement.name, first.span).diagnostic)
        else:
            new[kind][name] = statement
    scope = replace(scope, members={k: {*new[k], *inventory.components[k]} for k in COMPONENTS})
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
    if kind == "load" and change.selector.condition and inventory.whole:
        scope = replace(scope, tags=inventory.tags)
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
        stand_in = Entity(COMPONENTS[kind], "", change.span, partial=True)
        assign(stand_in, change.body, replace(scope, subject=stand_in))


def _check_effect(assignment: syntax.Assignment, changed: list[Entity], scope: Scope) -> None:
    name = assignment.field.text
    if not any(name in entity.settings or entity.partial for entity in changed):
        message = f"no {changed[0].kind.name} that this matches has a {name} to change"
        scope.report.error("no-match", assignment.span, message, "give it a value instead")
