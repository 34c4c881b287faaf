"""The components that a field such as `of` names."""

from collections.abc import Iterator, Sequence

from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, listing, suggest
from gridrel.dsl.evaluation.expressions import with_chosen
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.schema import CAN_FAIL, DEMAND_RESPONSE
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.values import ChosenList, Reference, Text, as_name


def members(
    entity: Entity,
    resolved: ResolvedSystem,
    kinds: Sequence[str],
    field: str = "of",
    repeats: bool = False,
) -> list[Entity]:
    """Return the components of these kinds that a field of `entity` lists.

    A name that several kinds have is written with its kind, as in "line:3". With `repeats`, one may
    be named more than once. Those that a condition chooses come last, and once each.
    """
    span, items = entity.place(field), entity.read(field)
    assert isinstance(items, tuple)
    listed: list[Entity] = []
    for name in (item.text for item in items if isinstance(item, Text)):
        if (found := _named(name, span, resolved, kinds)) in listed and not repeats:
            raise Mistake("duplicate", span, f"{found} is named twice", "name it once")
        listed.append(found)
    lists = (item for item in items if isinstance(item, ChosenList))
    chosen = dict.fromkeys(each for item in lists for each in _chosen(item, resolved, kinds))
    named = set(listed)
    listed += (each for each in chosen if each not in named)
    if not listed:
        raise Mistake("range", span, f"{entity} is of nothing", "as in: of = [west]")
    return listed


def _named(name: str, span: Span, resolved: ResolvedSystem, kinds: Sequence[str]) -> Entity:
    found = [each for kind in kinds if (each := resolved.components[kind].get(name))]
    if len(found) > 1 and kinds == CAN_FAIL:  # the first release could mean no demand response
        found = [each for each in found if each.kind is not DEMAND_RESPONSE]
    prefix, _, rest = name.partition(":")
    if not found and prefix in kinds and rest in resolved.components[prefix]:
        found = [resolved.components[prefix][rest]]
    if not found:
        raise _unknown(name, span, resolved, kinds)
    if len(found) > 1:
        ways = listing((f'"{each.kind.name}:{name}"' for each in found), "or")
        raise Mistake("ambiguous-name", span, f"'{name}' is ambiguous", f"write {ways}")
    return found[0]


def _chosen(item: ChosenList, resolved: ResolvedSystem, kinds: Sequence[str]) -> Iterator[Entity]:
    """Yield the components that meet a list's conditions. It is an error if none does."""
    span, scope = item.node.span, resolved.policy_scope(item.scope, live=False)
    if not resolved.complete:
        raise AlreadyReported
    if not (values := with_chosen((item,), scope)):
        message = f"this chooses nothing of {resolved.system}"
        hint = "check its conditions: they read fields, and nothing that varies by the hour"
        raise Mistake("no-match", span, message, hint)
    for value in values:
        if isinstance(value, Reference) and value.kind in kinds:
            yield resolved.components[value.kind][value.name]
        elif not isinstance(value, Reference) and (name := as_name(value)) is not None:
            yield _named(name, span, resolved, kinds)
        else:
            raise scope.mismatch(value, f"a {listing(kinds, 'or')}", span, "add a condition")


def _unknown(name: str, span: Span, resolved: ResolvedSystem, kinds: Sequence[str]) -> Exception:
    if not resolved.complete:
        return AlreadyReported()
    hint = suggest(name, (each.name for each in resolved.of(*kinds)))
    for removed in filter(None, (resolved.removed.get((kind, name)) for kind in kinds)):
        hint = f"it is removed at {removed}; in_service = no would leave the name in place"
    message = f"{resolved.system} has no {listing(kinds, 'or')} '{name}'"
    return Mistake("unknown-name", span, message, hint or "add it to the system")
