"""The resolved value of every field in a file, with the place where each was given."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.members import members
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.series.profiles import HourlySeries, build_series
from gridrel.dsl.syntax import tree
from gridrel.dsl.syntax.names import quoted
from gridrel.dsl.syntax.tokens import NUMBER
from gridrel.dsl.system.dynamic_models import BUILDERS
from gridrel.dsl.system.operating_rules import profiles_read
from gridrel.dsl.system.wind_sites import unused_fields
from gridrel.dsl.values import (
    ChosenList,
    Deferred,
    Quantity,
    Reference,
    Setting,
    Text,
    Value,
    Variant,
    as_name,
    as_written,
)
from gridrel.formats.timeline import zone_name
from gridrel.model.system import name_order

_SERIES_FIELDS = ("values", *schema.FILE_FIELDS)
# Their defaults would only crowd every component.
_UNREMARKABLE: tuple[str, ...] = ("states", "transitions", "repair_model")
_UNREMARKABLE += ("merit", "must_run", "min_output", "setpoint", "frequency")


class ResolvedValue(NamedTuple):
    """The resolved value of one field, with the `text` to show for it.

    `meaning` is what two values are compared by. A default has no `span`. `how` is the expression
    that gave it, if that was more than the value.
    """

    value: "Value | None"
    text: str
    meaning: object
    span: Span | None
    derived: bool = False
    how: str = ""


class ResolvedEntity(NamedTuple):
    """The resolved values of one declaration, by field."""

    span: Span
    entries: dict[str, ResolvedValue]


# Resolved entities by their kind and name.
ResolvedEntities = dict[tuple[str, str], ResolvedEntity]


def components(resolved: ResolvedSystem, resolver: Resolver) -> ResolvedEntities:
    """Return a system's components and scenario costs. Its own fields are under the name ""."""
    described = {("system", ""): describe_entity(resolved.system, resolver)}
    for entity in resolved.of(*schema.COMPONENTS):
        entries = (found := describe_entity(entity, resolver)).entries
        if entity.kind.fields.get("distributed") and entity["distributed"] == "no":
            del entries["export"]  # which would read as if it could not
        for name, spec in entity.kind.fields.items():
            if spec.taken_from and name not in entries:
                holder = described[spec.taken_from, entity[spec.taken_from]].entries
                entries |= {name: holder[name]._replace(derived=True)} if name in holder else {}
        if "of" in entries and any(isinstance(item, ChosenList) for item in entity["of"]):
            with resolver.report.collect():
                names = tuple(
                    Text(each.name) for each in members(entity, resolved, schema.CAN_FAIL)
                )
                entries["of"] = entry(Setting(names, entity.place("of")))
        described[entity.kind.name, entity.name] = found
    costs = {("scenario", each.name): describe_entity(each, resolver) for each in resolved.outlays}
    return described | costs


def in_use(resolved: ResolvedSystem, resolver: Resolver) -> ResolvedEntities:
    """Return the top-level declarations that a system uses, directly or through another."""
    entities = list(resolved.of(*schema.COMPONENTS))
    used = {
        kind: {e[kind] for e in entities if kind in e.settings}
        for kind in ("profile", "turbine", "site", "damage_function")
    }
    used |= {kind: set() for kind in BUILDERS}
    for setting in (setting for entity in entities for setting in entity.settings.values()):
        if isinstance(setting.value, Reference) and setting.value.kind in BUILDERS:
            used[setting.value.kind].add(setting.value.name)
    turbines = (resolver.entity_named("turbine", name) for name in used["turbine"])
    links = (entity["link"] for entity in entities if "link" in entity.settings)
    for entity in (*entities, *turbines, *links):
        used["profile"].update(profiles_read(entity))
        if "failure_profile" in entity.settings:
            used["profile"].add(entity["failure_profile"])
    joins = [resolver.entity(declared) for declared in resolver.namespace.all("correlation")]
    joins = [join for join in joins if "between" in join.settings]
    used["correlation"] = set()
    while new := [
        j for j in joins if j.name not in used["correlation"] and used["site"] & {*j["between"]}
    ]:
        used["correlation"].update(join.name for join in new)
        used["site"].update(site for join in new for site in join["between"])
    return {
        (kind, name): describe_entity(resolver.entity_named(kind, name), resolver)
        for kind, names in used.items()
        for name in sorted(names, key=name_order)
    }


def params(resolver: Resolver) -> ResolvedEntities:
    """Return each param, as a declaration with the single field `value`."""
    described = {}
    for declared in resolver.namespace.params_by_name():
        value = entry(Setting(resolver.param(declared), resolver.given_at(declared)))
        span = declared.statement.span
        described["param", declared.name] = ResolvedEntity(span, {"value": value})
    return described


def describe_entity(entity: Entity, resolver: Resolver) -> ResolvedEntity:
    """Return an entity's resolved values, with a series as a summary and without unused fields."""
    entries = dict(_entries(entity))
    if entity.kind in (schema.SITE, schema.TURBINE):
        unused = set(unused_fields(entity))
        entries = {name: found for name, found in entries.items() if name not in unused}
    if entries.keys() & {"values", "file"}:
        entries = {name: found for name, found in entries.items() if name not in _SERIES_FIELDS}
        entries |= _series(resolver.record(entity.kind.name, entity.name, build_series))
    return ResolvedEntity(entity.span, entries)


def _entries(entity: Entity) -> Iterator[tuple[str, ResolvedValue]]:
    """Yield the fields that are given and the notable defaults.

    Those of a block are `link.mttr`.
    """
    displaced = {rival for name in entity.settings for rival in schema.rivals(name)}
    for name, spec in entity.kind.fields.items():
        if name in entity.settings:
            setting = entity.settings[name]
            if isinstance(setting.value, Entity):
                yield from ((f"{name}.{n}", found) for n, found in _entries(setting.value))
            elif name == "tags":
                yield name, entry(setting)._replace(meaning=tuple(sorted({*entity[name]})))
            else:
                yield name, entry(setting)
        elif spec.default is not None and name not in displaced and name not in _UNREMARKABLE:
            yield (
                name,
                ResolvedValue(spec.default, shown(spec.default), meaning(spec.default), None),
            )


def entry(setting: Setting) -> ResolvedValue:
    """Return the resolved value of a field that was given."""
    value, span = setting.value, setting.span
    assert value is not None
    written = span.in_one_line
    literal = not re.sub(rf'[-+]?{NUMBER}|"[^"]*"|[\[\], ;]', "", written)
    plain = literal or setting.derived or written in (as_name(value), shown(value))
    plain |= isinstance(value, Deferred)
    how = "" if plain else written
    return ResolvedValue(value, shown(value), meaning(value), span, setting.derived, how)


def _series(series: HourlySeries) -> dict[str, ResolvedValue]:
    """Return a summary of a series' values and dates, which is compared by all the values."""
    entity, values = series.entity, series.values
    unit = " m/s" if entity.kind is schema.SITE else ""
    mean = sum(values) / len(values)
    text = f"{len(values)} hours from {min(values):.6g} to {max(values):.6g}, mean {mean:.6g}{unit}"
    how = ", ".join(entity[name] for name in ("file", "column") if name in entity.settings)
    span = entity.place("values", "file")
    entries = {"values": ResolvedValue(None, text, values, span, how=how)}
    if series.years[0].label is not None:
        starts = (y.period.first_day if y.period else y.label for y in series.years)
        text = f"from {', '.join(map(str, starts))}"
        text += "" if series.offset is None else f" in {zone_name(series.offset)}"
        entries["dates"] = ResolvedValue(None, text, text, span)
    return entries


def shown(value: Value) -> str:
    """Return a value as text, much as it would be written."""
    match value:
        case Quantity(number) if math.isinf(number):
            return "unlimited"
        case Quantity(unit=str(unit)) if unit not in units.UNITS:
            return str(replace(value, unit=units.base_unit(value.dimension)))
        case Quantity(int(number)):
            return str(number)
        case Quantity() | Variant():
            return str(value)
        case tuple() if chosen := [item for item in value if isinstance(item, ChosenList)]:
            named = tuple(item for item in value if item not in chosen)
            return " + ".join([shown(named)] * bool(named) + list(map(shown, chosen)))
        case tuple():
            return f"[{', '.join(map(shown, value))}]"
        case Entity():
            parts = (f"{name} = {shown(value.read(name))}" for name in value.settings)
            return f"{{ {', '.join(parts)} }}"
        case bool():
            return str(value).lower()
        case Deferred():
            before = _built_on(value)
            after = f", where {value.field} was {shown(before)}" if before else ""
            return value.node.span.in_one_line + after
    return quoted(as_name(value) or "")


def meaning(value: Value) -> object:
    """Return a value without the units and the spelling in which it happened to be written."""
    if isinstance(value, Quantity):
        return (value.dimension, value.value)
    if isinstance(value, tuple):
        return tuple(map(meaning, value))
    if isinstance(value, Entity):
        return tuple(meaning(value.read(name)) for name in value.kind.fields)
    if isinstance(value, Deferred):
        return "".join(value.node.span.in_one_line.split()), tuple(map(meaning, _read_by(value)))
    return as_written(value)[0]


def _read_by(rule: Deferred) -> Iterator[Value]:
    """Yield the values of the params that a rule reads, and the earlier rule that it builds on."""
    params = rule.scope.names("param")
    for word in (node for node in tree.walk(rule.node) if isinstance(node, tree.Word)):
        if word.text in params:
            yield replace(rule.scope, subject=None).look_up(word)
    if before := _built_on(rule):
        yield before


def _built_on(rule: Deferred) -> Quantity | Deferred | None:
    return rule.earlier if isinstance(rule.earlier, Quantity | Deferred) else None
