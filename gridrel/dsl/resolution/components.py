"""A system's components by kind and name, after inheritance and scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span
from gridrel.dsl.evaluation.policy_names import VisibleNames
from gridrel.dsl.evaluation.scope import Increments, Scope
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.schema import COMPONENTS, DEMAND_PROGRAM, LABELS
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.values import Reference
from gridrel.model.system import name_order


@dataclass
class ResolvedSystem:
    """A system's components as entities, by kind and name, after inheritance and scenarios.

    `system` holds the system's own fields, and `removed` the place of each `remove`. `complete` is
    false if a mistake has lost its parent. `scenarios` are all that have been applied to it, and
    `outlays` those of them that have a cost. No loop of a policy reaches what is `absent`.
    For marginal values, a policy reads some fields of a component with their `increments` added.
    """

    system: Entity
    components: dict[str, dict[str, Entity]]
    removed: dict[tuple[str, str], Span] = field(default_factory=dict)
    complete: bool = True
    scenarios: frozenset[str] = frozenset()
    outlays: tuple[Entity, ...] = ()
    absent: frozenset[tuple[str, str]] = frozenset()
    increments: Increments = field(default_factory=Increments)

    @property
    def labels(self) -> dict[str, set[str]]:
        """The tags, areas and sectors in use."""
        labels: dict[str, set[str]] = {name: set() for name in LABELS}
        labelled = (of for kind, of in self.components.items() if kind != DEMAND_PROGRAM.name)
        for entity in (e for entities in labelled for e in entities.values()):
            for name in labels.keys() & entity.settings.keys():
                if value := entity.settings[name].value:
                    given = entity[name]
                    labels[name].update(given if isinstance(value, tuple) else [given])
        return labels

    def inside(self, scope: Scope) -> Scope:
        """Return a scope in which the name of a component leads to its fields."""

        def entity_of(reference: Reference, span: Span) -> Entity:
            if reference.kind in COMPONENTS:
                return find(reference.kind, reference.name, span, self, scope)
            return scope.entity_of(reference, span)

        return replace(scope, entity_of=entity_of)

    def policy_scope(self, scope: Scope, live: bool = True) -> Scope:
        """Return the scope of a policy for this system or, if not `live`, that of an `expect`."""
        labels = self.labels
        visible = VisibleNames(
            self.components, labels, self.inside(scope).entity_of, live, self.absent
        )
        scope = replace(scope, increments=self.increments)
        return replace(scope, members=self.components, labels=labels, visible=visible)

    def copy(self, name: str, span: Span) -> "ResolvedSystem":
        """Return a copy under another name, which can be changed without changing this one."""
        system = replace(self.system, name=name, span=span)
        components = {kind: dict(entities) for kind, entities in self.components.items()}
        return replace(self, system=system, components=components, removed=dict(self.removed))

    def in_service(self) -> "ResolvedSystem":
        """Return the system without the components that are out of service."""
        components = {
            kind: {name: entity for name, entity in entities.items() if entity.in_service}
            for kind, entities in self.components.items()
        }
        return replace(self, components=components)

    def of(self, *kinds: str) -> Iterator[Entity]:
        """Yield the components of these kinds, kind by kind and in name order."""
        for kind in kinds:
            entities = self.components[kind]
            yield from (entities[name] for name in sorted(entities, key=name_order))


# A resolved system, with the resolver that knows its params.
Resolved = tuple[ResolvedSystem, Resolver]


def find(kind: str, name: str, span: Span, resolved: ResolvedSystem, scope: Scope) -> Entity:
    """Return the component of this kind and name, or raise an error at `span`."""
    if name in resolved.components[kind]:
        return resolved.components[kind][name]
    raise missing(kind, name, span, resolved, scope)


def missing(kind: str, name: str, span: Span, resolved: ResolvedSystem, scope: Scope) -> Exception:
    """Return the exception to raise for a use of a component that the system does not have."""
    if not resolved.complete:
        return AlreadyReported()
    if removed := resolved.removed.get((kind, name)):
        hint = f"it is removed at {removed}"
        return Mistake("unknown-name", span, f"there is no longer a {kind} '{name}'", hint)
    known = scope.names(kind) or resolved.components[kind]
    advice = None if known else f"declare it in the system: {kind} {span.text} {{ … }}"
    return scope.namespace.unknown(kind, name, span, known, advice)
