"""Applying `set`, `remove` and `assume` to a system's components."""

from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.evaluation.expressions import holds
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.files import is_standard
from gridrel.dsl.resolution.components import ResolvedSystem, find
from gridrel.dsl.resolution.fields import assign, is_none
from gridrel.dsl.schema import COMPONENTS, OUTAGE, OUTAGE_MODELS
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.syntax import tree

_OUTAGE_DATA = {*OUTAGE.fields, *OUTAGE_MODELS}


def _select(change: tree.Change, resolved: ResolvedSystem, scope: Scope) -> list[Entity]:
    """Return the components that a change applies to. Matching none is an error."""
    kind, selector = change.kind.text, change.selector
    if selector.name is not None:
        return [find(kind, selector.name, selector.span, resolved, scope)]
    chosen = list(resolved.components[kind].values())
    if not (chosen or resolved.complete) and selector.condition:  # it may have mistakes of its own
        holds(selector.condition, replace(scope, subject=_placeholder(change)))
    if condition := selector.condition:
        chosen = [entity for entity in chosen if holds(condition, replace(scope, subject=entity))]
    if not chosen and resolved.complete:
        hint = "a change that does nothing is an error, so that a typo never passes"
        mistake = Mistake("no-match", selector.span, f"this matches no {kind}", hint)
        raise scope.namespace.unless_doubtful(kind, mistake)
    return chosen


def apply_change(
    change: tree.Change, below: set[Span], resolved: ResolvedSystem, scope: Scope
) -> None:
    """Apply a `set` or a `remove` to the components that it selects.

    `below` holds the places of the declarations that are written after the change.
    """
    kind, report = change.kind.text, scope.report
    entities = resolved.components[kind]
    scope = replace(scope, selects_many=change.selector.name is None)
    if change.selector.condition and resolved.complete:
        scope = replace(scope, labels=resolved.labels)
    chosen = []
    with report.collect():
        chosen = _select(change, resolved, scope)
    if scope.selects_many and (later := [f"'{e.name}'" for e in chosen if e.span in below]):
        message = f"this also reaches {kind} {listing(later)}, which is declared below it"
        hint = "declarations come first, wherever they stand; narrow this, or move it down"
        report.warn("order", change.span, message, hint)
    if change.body is None:
        for entity in chosen:
            del entities[entity.name]
            resolved.removed[kind, entity.name] = change.span
    elif chosen:
        changed = [assign(entity, change.body, replace(scope, subject=entity)) for entity in chosen]
        entities.update((entity.name, entity) for entity in changed)
        for assignment in tree.assignments(change.body):
            _check_effect(assignment, changed, scope)
    else:  # its fields may have mistakes of their own
        assign(_placeholder(change), change.body, replace(scope, subject=_placeholder(change)))


def assume(change: tree.Change, resolved: ResolvedSystem, scope: Scope) -> None:
    """Give each field only to the components that lack it. It is no mistake if none does."""
    selector, entities = change.selector, resolved.components[change.kind.text]
    dry_run = replace(scope, subject=_placeholder(change))
    with scope.report.dry_running():
        assign(_placeholder(change), change.body or (), dry_run)
    if selector.condition:
        with scope.report.dry_running():
            holds(selector.condition, dry_run)
        # The standard library speaks of labels that a system need not have.
        if resolved.complete and not is_standard(change.span.source):
            scope = replace(scope, labels=resolved.labels)
    for rule in (each for each in change.body or () if isinstance(each, tree.Rule)):
        raise Mistake("misplaced", rule.span, "every limit has its rules already", "write set")
    fields = tree.assignments(change.body or ())
    given_by = [_OUTAGE_DATA if f.field.text in _OUTAGE_DATA else {f.field.text} for f in fields]
    for entity in _select(change, resolved, scope) if selector.name else [*entities.values()]:
        lacking = [
            f for f, by in zip(fields, given_by, strict=True) if by.isdisjoint(entity.settings)
        ]
        if lacking:
            inside = replace(scope, subject=entity)
            if not selector.condition or holds(selector.condition, inside):
                entities[entity.name] = assign(entity, lacking, inside)


def _placeholder(change: tree.Change) -> Entity:
    """Return an empty component, against which to check a change that has no real one."""
    return Entity(COMPONENTS[change.kind.text], "", change.span, partial=True)


def _check_effect(assignment: tree.Assignment, changed: list[Entity], scope: Scope) -> None:
    """Report an assignment that left its field unset in every component."""
    name = assignment.field.text
    if not is_none(assignment.value) and not any(
        name in entity.settings or entity.partial for entity in changed
    ):
        message = f"no {changed[0].kind.name} that this matches has a {name} to change"
        scope.report.error("no-match", assignment.span, message, "give it a value instead")
