"""The named blocks within a study: its capacity credits, its candidates and its disturbances."""

from dataclasses import replace

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import Mistake, suggest
from gridrel.dsl.evaluation.namespace import Declared, duplicate
from gridrel.dsl.resolution.fields import assign
from gridrel.dsl.resolution.resolver import Memo, Resolver, declaration
from gridrel.dsl.resolution.sweeps import lineage
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.schema.field_types import Kind
from gridrel.dsl.syntax import tree


def blocks(
    study: Declared, kind: Kind, resolver: Resolver
) -> list[tuple[Entity, tree.Declaration]]:
    """Return a study's blocks of one kind, each as an entity and as it was written.

    Inherited blocks are included, unless the study has its own of the same name. All kinds share
    their names, since the results list them together.
    """
    written: dict[str, tree.Declaration] = {}
    for ancestor in lineage(study, resolver):
        own: dict[str, tree.Name] = {}
        for block in filter(schema.is_of_a_study, declaration(ancestor).body):
            assert isinstance(block, tree.Declaration)
            first = own.setdefault(block.name.text, block.name)
            if first is not block.name and block.kind.text == kind.name:
                resolver.report.add(duplicate(block.kind.text, block.name, first.span).diagnostic)
            written[block.name.text] = block
    written = {name: block for name, block in written.items() if block.kind.text == kind.name}
    memo: Memo[Entity] = Memo(resolver.report)

    def resolve(name: tree.Name) -> Entity:
        if name.text not in written:
            message = f"study '{study.name}' has no {kind.name} '{name.text}'"
            raise Mistake("unknown-name", name.span, message, suggest(name.text, written))
        return memo.get(name.text, name.text, name.span, lambda: build(written[name.text]))

    def build(block: tree.Declaration) -> Entity:
        entity = resolve(block.parent) if block.parent else Entity(kind, "", block.span)
        entity = replace(entity, name=block.name.text, span=block.span)
        return assign(entity, block.body, resolver.scope(block.span.source))

    found = []
    for block in written.values():
        with resolver.report.collect():
            found.append((resolve(block.name), block))
    return found
