"""Evaluating and checking the fields of a declaration or a `set`, on top of inherited ones."""

import math
from collections.abc import Iterable
from dataclasses import replace

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.evaluation.expressions import as_variant, evaluate, number_of, variant
from gridrel.dsl.evaluation.namespace import misplaced
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.vocabulary import CLOCK, SETS
from gridrel.dsl.resolution.outage_data import choose_model, merge_outage
from gridrel.dsl.resolution.unit_states import add_implied
from gridrel.dsl.schema import ALTERNATIVES, COMPONENTS, OUTAGE, field_types
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.schema.field_types import Field, FieldType
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import (
    NO_RULE,
    ChosenList,
    Deferred,
    LimitRule,
    Quantity,
    Reference,
    Setting,
    Text,
    Unset,
    Value,
    as_name,
    describe,
)
from gridrel.model.policy import AVAILABLE, DEMAND

_LISTED = (schema.STATE, schema.TRANSITION, schema.WEATHER_WEIGHT)
_WITH_ALTERNATIVES = (schema.MAINTENANCE, schema.RELAY)  # among the components
_BLOCKS = {
    schema.STATE: "[{ available = 200 MW, probability = 0.07 }, …]",
    schema.TRANSITION: "[{ from = 400 MW, to = 200 MW, rate = 5 /yr }, …]",
    schema.WEATHER_WEIGHT: "[{ year = 2021, weight = 3 }, …]",
    schema.FIXED_COUNT: "{ per_year = 6, duration = 46 h }",
    schema.LINK: "{ unavailability = 0.001, mttr = 10 h }",
    schema.CLASS_WIDTHS: "{ lole = 3 h, eens = 20 MWh }",
}


def assign(entity: Entity, body: Iterable[tree.Statement], scope: Scope) -> Entity:
    """Return the entity with the fields that `body` assigns.

    Mistakes are recorded and not raised, and leave the entity usable.
    """
    given: dict[str, Setting] = {}
    partial, rules = entity.partial, []
    for statement in body:
        spec = None
        if entity.kind is schema.LIMIT and isinstance(statement, tree.Rule):
            rules.append(statement)
            continue
        with scope.report.collect():
            if not isinstance(statement, tree.Assignment):
                raise misplaced(statement, f"in a {entity.kind.name}")
            spec = _field(statement.field, entity, given, scope)
            given[spec.name] = Setting(None, statement.span)
            value = _value(statement.value, spec, entity, scope)
            if isinstance(value, Unset):
                del given[spec.name]
            elif value is NO_RULE and isinstance(spec.type, field_types.Integer):
                del given[spec.name]
                kept = {name: each for name, each in entity.settings.items() if name != spec.name}
                entity = replace(entity, settings=kept)
            else:
                given[spec.name] = Setting(value, statement.value.span)
        partial |= spec is None
    _check_rules(given, scope)
    if rules:
        given["require"] = _requirements(rules, entity, scope)
    return replace(with_settings(entity, given, scope), partial=partial)


def _requirements(rules: list[tree.Rule], limit: Entity, scope: Scope) -> Setting:
    """Return a limit's rules. They add to those that it extends, but in a `set` replace them."""
    before = limit.read("require") if "require" in limit.settings and not scope.subject else ()
    assert isinstance(before, tuple)
    for rule in (rule for rule in rules if not rule.strict):
        hint = "write require; a rule that may give way belongs in a policy"
        scope.report.error("misplaced", rule.span, "a limit always holds, and has no prefer", hint)
    own = (LimitRule(rule.comparisons, scope, "require", rule) for rule in rules if rule.strict)
    return Setting((*before, *own), rules[0].span)


def _field(name: tree.Name, entity: Entity, given: dict[str, Setting], scope: Scope) -> Field:
    """Return the field that an assignment names, which must exist and not be `given` already."""
    is_unknown = name.text not in entity.kind.fields
    if entity.kind is schema.STUDY and is_unknown and name.text in scope.names("param"):
        hint = f"to give a param another value in one study, write: sweep {name.text} = […]"
        raise Mistake("unknown-field", name.span, f"a study has no field '{name.text}'", hint)
    spec = entity.kind.field(name.text, name.span)
    if name.text in given:
        hint = f"the other is at {given[name.text].span}"
        raise Mistake("duplicate", name.span, f"'{name.text}' is given twice", hint)
    return spec


def with_settings(entity: Entity, given: dict[str, Setting], scope: Scope) -> Entity:
    """Return the entity with these checked values, and with what follows from them.

    A new value displaces its alternatives, rescales the fields that follow it, and is merged with
    the outage data that was there.
    """
    settings = {**entity.settings, **given}
    has_alternatives = entity.kind.name not in COMPONENTS or entity.kind in _WITH_ALTERNATIVES
    for ways in ALTERNATIVES if has_alternatives else ():
        for one, other in (ways, ways[::-1]):
            if any(name in given for name in one):
                settings = {n: s for n, s in settings.items() if n in given or n not in other}
        first, second = (next((name for name in way if name in given), None) for way in ways)
        if first and second:
            message = f"'{first}' and '{second}' cannot both be given"
            scope.report.error("conflict", given[second].span, message, "remove one of them")
    for name in entity.settings:
        if (spec := entity.kind.fields[name]).follows in given and name not in given:
            with scope.report.collect():
                settings[name] = _followed(entity, spec, given[spec.follows])
    if entity.kind in (schema.GENERATOR, schema.TURBINE):
        add_implied(settings, given)
    if entity.kind is schema.STORAGE:
        _add_energy(settings, given, scope)
    if "outages" in entity.kind.fields:
        with scope.report.collect():
            choose_model(entity, settings, given)
    if outage := {name: setting for name, setting in given.items() if name in OUTAGE.fields}:
        span = next(iter(outage.values())).span
        before = dict(entity.settings)
        if scope.selects_many and not before.keys() & OUTAGE.fields.keys():
            # So that `set generator * { mttr = … }` leaves alone those that never fail.
            before["mttf"] = Setting(Quantity.of(math.inf, "h"), span)
        merged = dict.fromkeys(OUTAGE.fields, Setting(None, span))
        with scope.report.collect():
            merged = merge_outage(before, outage, span)
        settings = {n: s for n, s in settings.items() if n not in OUTAGE.fields} | merged
    return replace(entity, settings=settings)


def _add_energy(settings: dict[str, Setting], given: dict[str, Setting], scope: Scope) -> None:
    """Give a storage unit the energy of its `duration`, unless an `energy` has displaced that."""
    if "energy" in given and "duration" in given:
        message = "'energy' and 'duration' cannot both be given"
        scope.report.error("conflict", given["duration"].span, message, "remove one of them")
    elif "energy" in given:
        settings.pop("duration", None)
    elif (duration := settings.get("duration")) and (power := settings.get("power")):
        energy = None
        if isinstance(duration.value, Quantity) and isinstance(power.value, Quantity):
            energy = Quantity.of(power.value.value * duration.value.value, "MWh")
        settings["energy"] = Setting(energy, duration.span, derived=True)


def _followed(entity: Entity, spec: Field, leader: Setting) -> Setting:
    """Return a field scaled in proportion to the new value of the `leader` that it follows."""
    before, value = entity[spec.follows or ""], entity.read(spec.name)
    if any(isinstance(each, Deferred) for each in (leader.value, before, value)):
        message = f"the {spec.name} of {entity} cannot follow its {spec.follows}, as one is a rule"
        raise Mistake("conflict", leader.span, message, f"give its {spec.name} too")
    after = leader.value.value if isinstance(leader.value, Quantity) else math.inf
    if not before and after and isinstance(value, tuple) and value:
        message = f"the {spec.name} of {entity} went to 0 MW with its {spec.follows}, and are lost"
        raise Mistake("conflict", leader.span, message, f"give its {spec.name} again")
    if before and math.isfinite(before + after):
        return Setting(_scaled(value, after, before), leader.span, derived=True)
    return entity.settings[spec.name]


def _scaled(value: Value, times: float, over: float) -> Value:
    """Return `value * times / over`, within lists and blocks too. Plain numbers and rates stay."""
    if isinstance(value, tuple):
        return tuple(_scaled(item, times, over) for item in value)
    if isinstance(value, Entity):
        parts = value.settings.items()
        scaled = {n: s._replace(value=s.value and _scaled(s.value, times, over)) for n, s in parts}
        return replace(value, settings=scaled)
    if isinstance(value, Quantity) and value.dimension not in (units.PLAIN, units.RATE):
        return replace(value, value=value.value * times / over)
    return value


def _value(node: tree.Expression, spec: Field, entity: Entity, scope: Scope) -> Value:
    """Return the value that an assignment gives a field. Rules and conditions are deferred."""
    if isinstance(spec.type, field_types.Nested) and isinstance(node, tree.Block):
        before = entity.read(spec.name) if spec.name in entity.settings else None
        if not (isinstance(before, Entity) and node.statements):  # an empty block clears it
            before = Entity(spec.type.kind, entity.name, node.span)
        before = replace(before, name=entity.name)
        if scope.subject:
            # A link's own outage data would hide any of its owner's.
            owner = scope.subject if spec.type.kind is schema.FIXED_COUNT else None
            scope = replace(scope, subject=before, owner=owner, variables={spec.name: before})
        return assign(before, node.statements, scope)
    if isinstance(spec.type, field_types.Integer) and spec.type.optional and is_none(node):
        return NO_RULE
    if isinstance(spec.type, field_types.Condition):
        return Deferred(node, scope, spec.name)
    if isinstance(spec.type, field_types.Requirements):
        hint = "write it in the limit's braces, as in: require L1.flow <= 100 MW"
        raise Mistake("misplaced", node.span, "a rule is a statement, and no field's value", hint)
    if isinstance(spec.type, field_types.Number) and spec.type.was_constant:
        return _constant_or_rule(node, spec, scope)
    if isinstance(spec.type, field_types.Number) and spec.type.hourly:
        if is_none(node):
            return NO_RULE
        if _may_vary(node, spec.name, scope):
            return Deferred(node, scope, spec.name)
    return _convert(node, spec.type, spec.name, scope)


def _constant_or_rule(node: tree.Expression, spec: Field, scope: Scope) -> Value:
    """Return a constant if the expression has such a value, or else a rule if it reads the hour."""
    try:
        return _convert(node, spec.type, spec.name, scope)
    except Mistake:
        words, subject = tree.words(node), scope.subject
        read = {part.name.text for part in tree.walk(node) if isinstance(part, tree.Attribute)}
        hourly = {*CLOCK, *scope.names("profile")}
        if subject and isinstance(subject.read(spec.name), Deferred):
            hourly.add(spec.name)
        if words & hourly or read & {AVAILABLE, DEMAND}:
            return Deferred(node, scope, spec.name)
        raise


def is_none(node: tree.Expression) -> bool:
    """Return whether this is the word that takes a rule or an optional number away."""
    return isinstance(node, tree.Word) and node.text == NO_RULE.text


def _may_vary(node: tree.Expression, field: str, scope: Scope) -> bool:
    """Return whether an expression may differ by the hour, and so is an operating rule.

    It is constant if it reads only params and, in a `set`, the constant that it changes.
    """

    def constant(word: str) -> bool:
        if scope.subject and word == field:
            return isinstance(scope.subject.read(word), Quantity)
        return word in scope.names("param") and word not in (*scope.names("profile"), *CLOCK)

    reads_fields = any(isinstance(part, tree.Attribute) for part in tree.walk(node))
    return reads_fields or not all(map(constant, tree.words(node)))


def _check_rules(given: dict[str, Setting], scope: Scope) -> None:
    """Refuse a rule that reads another field which the same `set` changes.

    In a `set` a field means its old value, but in a rule it means its final one.
    """
    for setting in given.values():
        if isinstance(rule := setting.value, Deferred) and scope.subject:
            for name in sorted(tree.words(rule.node) & given.keys() - {rule.field}):
                message = f"'{name}' could be its old value here, or the one that this set gives it"
                hint = "write the rule in a set of its own: it then follows every change"
                scope.report.error("ambiguous-name", setting.span, message, hint)


def _convert(node: tree.Expression, wanted: FieldType, name: str, scope: Scope) -> Value:
    """Evaluate an expression as a value of the `wanted` type, for the field `name`."""
    if isinstance(wanted, field_types.ListOf) and isinstance(node, tree.Sequence):
        items = []
        with scope.report.all_or_nothing():
            for item in node.items:
                with scope.report.collect():
                    items.append(_convert(item, wanted.item, name, scope))
        return tuple(items)
    if isinstance(wanted, field_types.Nested) and isinstance(node, tree.Block):  # of a list
        with scope.report.all_or_nothing():
            block = assign(Entity(wanted.kind, "", node.span), node.statements, scope)
            block.require()
        return block
    if isinstance(wanted, field_types.SystemWith):
        return variant(node, scope)
    if isinstance(wanted, field_types.Number) and isinstance(node, tree.Number):  # most of a table
        return check_number(number_of(node), wanted, name, node.span)
    is_unit = isinstance(node, tree.Binary) and node.span.text in units.UNITS  # such as m/s
    if isinstance(wanted, field_types.Choice) and is_unit:
        node = tree.String(node.span, node.span.text)
    value = evaluate(node, scope)
    if isinstance(node, tree.Word) and as_name(value) != node.text:
        if isinstance(wanted, field_types.NameOf):
            scope.check_unambiguous(node, scope.names(wanted.kind), f"a {wanted.kind}")
        elif isinstance(wanted, field_types.Choice):
            reserved = set(wanted.options).difference(wanted.added_later)
            scope.check_unambiguous(node, reserved, "a value of this field")
    if isinstance(value, Unset) and value.field == name and _may_stay_unset(name, scope):
        return value
    return checked(value, wanted, name, node.span, scope)


def _may_stay_unset(name: str, scope: Scope) -> bool:
    """Return whether a `set` that scales this unset field may leave it unset.

    It may not for outage data of a component that can fail, where no change would pass for one.
    """
    subject = scope.subject
    return subject is not None and not (name in OUTAGE.fields and 0 < subject["unavailability"] < 1)


def checked(value: Value, wanted: FieldType, name: str, span: Span, scope: Scope) -> Value:
    """Return the value as the `wanted` type of the field `name`, or raise a `Mistake`."""
    match wanted:
        case field_types.Number():
            return check_number(scope.quantity(value, span), wanted, name, span)
        case field_types.Integer():
            return _integer(scope.quantity(value, span), wanted, name, span)
        case field_types.Member() if isinstance(value, ChosenList):
            return value
        case field_types.ListOf(item):
            if not isinstance(value := scope.meaning(value), tuple):
                hint = f"put it in brackets: {name} = [{span.text}]"
                if isinstance(item, field_types.Nested):
                    hint = f"as in {name} = {_BLOCKS[item.kind]}"
                elif span.text in SETS:
                    hint = f"for all of them, write: {name} = [x for x in {span.text}]"
                message = f"'{name}' takes a list, but this is {describe(value)}"
                raise Mistake("wrong-type", span, message, hint)
            return tuple(checked(member, item, name, span, scope) for member in value)
        case field_types.NumberOrNames(number, one):
            if isinstance(value, Quantity):
                return check_number(value, number, name, span)
            names = value if isinstance(value, tuple) else (value,)
            found = tuple(checked(member, one, name, span, scope) for member in names)
            return found if isinstance(value, tuple) else found[0]
        case field_types.SystemWith():
            return as_variant(value, span, scope)
        case field_types.CellValue(text=True) if isinstance(value, Text):
            return Text(value.text)
        case field_types.Criterion() | field_types.CellValue():
            return scope.quantity(value, span)
        case field_types.Nested(kind):
            if isinstance(value, Entity) and kind is value.kind and kind in _LISTED:
                return value
            hint = f"as in {name} = {_BLOCKS[kind]}"
            raise Mistake("wrong-type", span, f"'{name}' takes a block of fields", hint)
    text = as_name(value)
    if text is None:
        choices = wanted.hint if isinstance(wanted, field_types.Choice) else None
        raise scope.mismatch(value, "a name", span, choices)
    if isinstance(wanted, field_types.NameOf):
        if wanted.kind not in COMPONENTS:  # those are checked once the system is complete
            scope.check_name(wanted.kind, text, span)
        return Reference(wanted.kind, text)
    if isinstance(wanted, field_types.Choice):
        wanted.check(text, f"'{name}'", span)
    return Text(text)


def check_number(number: Quantity, wanted: field_types.Number, name: str, span: Span) -> Quantity:
    """Check a quantity's dimension and range, and return it in the field's own dimension."""
    if wanted.share and number.dimension == units.PLAIN:
        if number.unit is None and number.value > 1:
            hint = f"give it in {units.units_of(wanted.dimension)[0]}, or as a share in %"
            raise Mistake("missing-unit", span, f"'{name}' needs a unit", hint)
        wanted = field_types.Number(units.PLAIN, 0, 1)
    dimension = wanted.dimension
    if wanted.also and number.dimension == wanted.also:
        number = Quantity.of(number.value, units.units_of(dimension)[0])
    if number.dimension is not dimension and number.dimension != dimension:
        fits = units.units_of(dimension)
        hint = f"expected {listing(fits, 'or')}"
        if number.unit is None:
            hint += f", as in {number} {wanted.unit or fits[0]}"
            raise Mistake("missing-unit", span, f"'{name}' needs a unit", hint)
        if dimension == units.PLAIN:
            hint = "expected no unit, pu or %"
        message = f"'{name}' is {units.describe(dimension)}, but this is {describe(number)}"
        raise Mistake("wrong-unit", span, message, hint)
    value = number.value
    if not wanted.allows(value):
        hint = f"it must be {wanted.range_text or 'finite'}"
        if wanted.high <= 1 < value and number.unit is None:
            hint += f"; did you mean {number} %?"
        raise Mistake("range", span, f"{name} = {number} is out of range", hint)
    if wanted.whole and abs(value - round(value)) > 1e-9:
        message = f"'{name}' is a whole number of hours, but this is {number}"
        raise Mistake("range", span, message, "round(… / 1 h) * 1 h gives the nearest one")
    return number


def _integer(number: Quantity, wanted: field_types.Integer, name: str, span: Span) -> Quantity:
    """Check that a quantity is a whole number in range, and return it without a unit."""
    value = number.value
    if wanted.unit and number.dimension == units.TIME:
        value = units.UNITS[wanted.unit].from_base(value)
    elif number.dimension != units.PLAIN:
        message = f"'{name}' is a whole number, but this is {describe(number)}"
        raise Mistake("wrong-unit", span, message, "expected no unit")
    if not wanted.low <= value <= wanted.high:
        hint = f"it must be {wanted.range_text}"
        raise Mistake("range", span, f"{name} = {number} is out of range", hint)
    if abs(value - round(value)) > 1e-9:
        message = f"'{name}' is a whole number, but this is {number}"
        raise Mistake("range", span, message, "round(…) gives the nearest one")
    return Quantity(round(value))
