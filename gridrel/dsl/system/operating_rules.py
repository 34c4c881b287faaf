"""Operating rules: fields whose value is worked out for each hour."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Diagnostics, Mistake
from gridrel.dsl.evaluation import symbolic
from gridrel.dsl.evaluation.expressions import evaluate
from gridrel.dsl.evaluation.policy_names import RuleNames, as_power
from gridrel.dsl.evaluation.scope import Increments
from gridrel.dsl.evaluation.unit_ratings import warn_of_unit_ratings
from gridrel.dsl.evaluation.vocabulary import CLOCK
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import NO_RULE, Deferred, Numeric, Quantity, Setting, Unset, Value, describe
from gridrel.model.components import Generator, Line, Profile, Rule
from gridrel.model.formulas import arithmetic
from gridrel.model.outages import Member
from gridrel.model.policy import Amount, Reading
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import System

RULES = {
    "generator": ("available",),
    "storage": ("inflow", "schedule"),
    "demand_response": ("available",),
    "line": ("rating", "reverse_rating"),
}
# The field of which an `available` may be a share.
_SIZE = {"generator": "capacity", "demand_response": "power"}
# The fields that change with the size of a component.
_SIZES = {
    "generator": ("capacity", "count"),
    "wind_farm": ("count", "turbine"),
    "storage": ("power", "charge_power", "energy"),
    "demand_response": ("power", "payback_power", "annual_energy"),
    "line": ("rating", "reverse_rating"),
}
# A rule is compared at sizes so many times apart.
_FAR = 1e4


def rules_of(entity: Entity) -> Iterator[Deferred]:
    """Yield a component's rules as they were written, with the earlier ones that they build on."""
    if "require" in entity.settings:
        yield from entity["require"]
    for field in RULES.get(entity.kind.name, ()):
        value: Value | None = entity.read(field)
        while isinstance(value, Deferred):
            yield value
            value = value.earlier


def profiles_read(entity: Entity) -> Iterator[str]:
    """Yield the names of the profiles that a component's rules read."""
    return (name for rule in rules_of(entity) for name in _profiles_in(rule))


def _profiles_in(rule: Deferred) -> list[str]:
    """Return the profiles that a rule reads. A word before a dot is none, but a farm or a load."""
    nodes = list(tree.walk(rule.node))
    owners = {node.owner.span for node in nodes if isinstance(node, tree.Attribute)}
    words = {n.text for n in nodes if isinstance(n, tree.Word) and n.span not in owners}
    return sorted(words.intersection(rule.scope.names("profile")))


def with_rules(
    system: System, resolved: ResolvedSystem, aligned: Callable[[str], Profile], report: Diagnostics
) -> System:
    """Return the system with the operating rules of its components, checked."""
    found: dict[tuple[str, str, str], Rule] = {}
    with report.all_or_nothing():
        for entity in resolved.in_service().of(*RULES):
            for field in filter(partial(_has_rule, entity), RULES[entity.kind.name]):
                with report.collect():
                    rule = _build(entity, field, resolved, aligned)
                    found[entity.kind.name, entity.name, field] = rule
    if not found:
        return system

    def of(source: Generator | Store, field: str) -> Rule | None:
        return found.get((source.kind, source.name, field))

    def ruled_store(store: Store) -> Store:
        if isinstance(store, DemandResponse):
            return replace(store, available=of(store, "available"))
        return replace(store, inflow=of(store, "inflow"), schedule=of(store, "schedule"))

    def ruled_line(line: Line) -> Line:
        forth, back = (found.get(("line", line.name, field)) for field in RULES["line"])
        if not (forth or back):
            return line
        forth = forth or Rule(line.rating_mva)
        same = "reverse_rating" not in resolved.components["line"][line.name].settings
        return replace(
            line, rules=(forth, forth if same else back or Rule(line.reverse_rating_mva))
        )

    generators = tuple(replace(g, rule=of(g, "available")) for g in system.generators)
    stores, lines = tuple(map(ruled_store, system.stores)), tuple(map(ruled_line, system.lines))
    from gridrel.dsl.system.rule_checks import check_rules  # which loads numpy

    system = replace(system, generators=generators, stores=stores, lines=lines)
    return check_rules(system, resolved, report)


def sizes_read(resolved: ResolvedSystem) -> dict[Member, Entity]:
    """Return each component whose size an operating rule reads by name, with one that has it."""
    increments, readers = Increments(), dict[Member, Entity]()
    for kind, fields in _SIZES.items():
        increments |= {(kind, n): dict.fromkeys(fields, 0.0) for n in resolved.components[kind]}
    watched = replace(resolved, increments=increments)
    for kind, fields in RULES.items():
        for entity, field in itertools.product(resolved.components[kind].values(), fields):
            if isinstance(entity.read(field), Deferred):
                _build(entity, field, watched, lambda name: Profile(name, ()))
                readers |= dict.fromkeys(increments.read.keys() - readers.keys(), entity)
    return readers


def rules_by_size(entity: Entity, resolved: ResolvedSystem) -> Iterator[tuple[str, bool | None]]:
    """Yield each field of a source that is a rule, and whether that grows with the source's size.

    It is None for one that neither stays the same nor keeps in proportion.
    """
    sizes = {n: entity.read(n) for n in ("capacity", "power", "energy") if n in entity.settings}

    def rule(field: str, factor: float) -> Amount:
        scaled = {
            name: Setting(replace(size, value=factor * size.value), entity.place(name))
            for name, size in sizes.items()
            if isinstance(size, Quantity)
        }
        resized = replace(entity, settings={**entity.settings, **scaled})
        return _build(resized, field, resolved, lambda name: Profile(name, ())).mw

    for field in RULES.get(entity.kind.name, ()) if sizes else ():
        if isinstance(entity.read(field), Deferred):
            # No round factors, as a formula drops a factor of 1.
            small, middle, large = (rule(field, 1.37 * each) for each in (1 / _FAR, 1, _FAR))
            ratios = [arithmetic.ratio(middle, small), arithmetic.ratio(large, middle)]
            grows = all(each and math.isclose(each, _FAR) for each in ratios)
            yield field, False if small == middle == large else grows or None


def _has_rule(entity: Entity, field: str) -> bool:
    if entity.kind.name == "line":  # a constant rating is no rule
        return isinstance(entity.read(field), Deferred)
    return field in entity.settings and entity.read(field) != NO_RULE


def _build(
    entity: Entity, field: str, resolved: ResolvedSystem, aligned: Callable[[str], Profile]
) -> Rule:
    """Evaluate a field's rule to a formula in MW of the clock, profiles, wind and demand."""
    profiles, span = list(dict.fromkeys(profiles_read(entity))), entity.place(field)
    reads: dict[Reading, str] = {}

    def evaluated(value: Value) -> Value:
        """Evaluate a rule, in which the field's own name stands for its earlier value."""
        if not isinstance(value, Deferred):
            return value
        scope = resolved.policy_scope(value.scope, live=False)
        own = set(_profiles_in(value))
        entity_of = resolved.inside(scope).entity_of
        visible = RuleNames(resolved.components, resolved.labels, entity_of, profiles, own)
        for name in sorted(own & {*entity.kind.fields, *CLOCK}):
            message = f"'{name}' is ambiguous: it is a profile, and has a meaning of its own here"
            raise Mistake("ambiguous-name", value.node.span, message, "rename the profile")
        before: Value = Unset(str(entity), field)
        if isinstance(value.earlier, Quantity | Deferred):
            before = evaluated(value.earlier)
        elif field == "available":
            before = entity.read(_SIZE[entity.kind.name])
        visible.mva_is_mw = entity.kind.name == "line"
        scope = replace(scope, visible=visible, subject=entity, variables={field: before})
        result = scope.meaning(evaluate(value.node, scope))
        reads.update(visible.reads)
        warn_of_unit_ratings(value.node, scope)
        if not isinstance(result, Unset | Numeric):
            hint = "write: A if CONDITION else B"
            raise scope.mismatch(result, "a number", value.node.span, hint)
        return scope.number(result, value.node.span)

    number = evaluated(entity.read(field))
    number = as_power(number) if entity.kind.name == "line" else number
    assert isinstance(number, Numeric)
    mw = symbolic.as_symbolic(number).form.constant
    if field == "available" and number.dimension == units.PLAIN:
        mw = arithmetic.times(mw, float(entity[_SIZE[entity.kind.name]]))
    elif number.dimension != units.POWER and number != Quantity(0):
        message = f"'{field}' is a power, but this is {describe(number)}"
        hint = "as in 20 MW * river, for a profile called river"
        raise Mistake("wrong-unit", span, message, hint)
    return Rule(mw, tuple(map(aligned, profiles)), span.place, tuple(reads.items()))
