"""Building the `expect` statements of a study, which are limits on its indices."""

import math
from collections.abc import Collection, Iterator

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Diagnostic, Mistake, Span, listing, nearest, suggest
from gridrel.dsl.evaluation.expressions import cases, evaluate
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.study.clauses import origin_of
from gridrel.dsl.study.index_support import way_to, way_to_days, way_to_hours
from gridrel.dsl.study.outputs import cost_obstacle
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import Quantity, Reference, as_name
from gridrel.model.costs import Costing
from gridrel.model.dynamics import DISTURBANCE, LOSSES, RESPONSE_UNITS
from gridrel.model.indices import (
    DYNAMIC_GROUPS,
    GROUP_OF,
    LOSS,
    NAMES_IN,
    OF_STORES,
    SPILL,
    STORE_INDICES,
    TESTABLE_INDICES,
    TOTAL_COST,
    WELL_BEING_GROUPS,
    unit_of,
)
from gridrel.model.study import Expectation, Study
from gridrel.model.system import HOURS_PER_YEAR

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_EXAMPLE = "as in: expect lole <= 8 h/yr, or for one load: expect D6.eens <= 50 MWh/yr"


def build_expectations(statement: tree.Expect, study: Study, scope: Scope) -> list[Expectation]:
    """Return an expectation for each comparison and each pass of the statement's loops.

    `scope` must see the names of the study's system.
    """
    found, loops = [], [c for c in statement.comparisons.clauses if isinstance(c, tree.Loop)]
    of_areas = {loop.variable.text for loop in loops if _names_areas(loop.over)}
    for case, _ in cases(statement.comparisons.clauses, scope):
        for comparison in _comparisons(statement.comparisons.item):
            if of_event := _of_a_disturbance(comparison, study, case):
                found.append(of_event)
                continue
            node, operator, limit = _sides(comparison)
            index = tree.last_word(node)
            if index in STORE_INDICES:
                kind, name = _store_of(node, index, study, case)
            else:
                kind, name = _index_owner(node, index, study, case, of_areas)
            if index not in study.index_units and (
                kind not in OF_STORES or study.only_disturbances
            ):
                raise _not_given(index, study, node.span)
            value = limit_of(limit, index, study, case)
            origin = origin_of(comparison.span, case)
            # A loop over the areas passes by those that have nothing to shed.
            if kind != "area" or name in study.system.areas:
                found.append(Expectation(index, kind, name, operator, value, origin))
    return found


def _names_areas(node: tree.Expression) -> bool:
    """Return whether this is the set `areas`, a field `area`, or a list that is drawn from them."""
    if isinstance(node, tree.Sequence):
        return bool(node.items) and all(_names_areas(item) for item in node.items)
    if isinstance(node, tree.Comprehension):
        own = (c for c in node.clauses if isinstance(c, tree.Loop))
        looped = (_names_areas(c.over) for c in own if c.variable.text == node.item.span.text)
        return _names_areas(node.item) or any(looped)
    return tree.last_word(node) == ("area" if isinstance(node, tree.Attribute) else "areas")


def _of_a_disturbance(node: tree.Binary, study: Study, scope: Scope) -> Expectation | None:
    """Return the expectation if a comparison is about a disturbance, and otherwise None."""
    sides = (
        (node.left, node.operator, node.right),
        (node.right, _MIRRORED[node.operator], node.left),
    )
    names = {each.name for each in study.disturbances}
    for own, operator, other in sides:
        owner = own.owner if isinstance(own, tree.Attribute) else own
        name = owner.span.text.strip('"')
        if name not in names or tree.last_word(own) in TESTABLE_INDICES:
            continue
        if owner is own and name in scope.names("param"):
            continue
        if owner is own or (figure := tree.last_word(own)) not in RESPONSE_UNITS:
            hint = f"write {owner.span.text}.FIGURE, with {listing(RESPONSE_UNITS, 'or', most=20)}"
            raise Mistake("expect", own.span, f"this is no figure of disturbance '{name}'", hint)
        limit, unit = scope.quantity(evaluate(other, scope), other.span), RESPONSE_UNITS[figure]
        if limit.dimension != units.UNITS[unit].dimension:
            message = f"{figure} is in {unit}, but this limit is not"
            raise Mistake("wrong-unit", other.span, message, f"give it in {unit}")
        value = float(f"{units.UNITS[unit].from_base(limit.value):.12g}")
        return Expectation(figure, DISTURBANCE, name, operator, value, origin_of(node.span, scope))
    return None


def never_tested(statement: tree.Expect, study: str, overridden: bool) -> Diagnostic:
    """Return the diagnostic for an `expect` that tests nothing at any point of its study.

    A loop that finds nothing is an error. It is only a warning where a param may have switched the
    test off.
    """
    clauses = statement.comparisons.clauses
    switched = overridden or not any(isinstance(clause, tree.Loop) for clause in clauses)
    message = f"this tests nothing at any point of study '{study}'"
    hint = "check the spelling and the limits of its conditions"
    return Diagnostic("no-match", statement.span, message, hint, "warning" if switched else "error")


def _comparisons(node: tree.Expression) -> Iterator[tree.Binary]:
    """Yield the comparisons that `and` joins, and refuse anything else."""
    for each in tree.conjuncts(node):
        if not (isinstance(each, tree.Binary) and each.operator in _MIRRORED):
            message = "an expect compares an index with a limit, by <=, <, >= or >"
            raise Mistake("expect", each.span, message, _EXAMPLE)
        yield each


def _sides(node: tree.Binary) -> tuple[tree.Expression, str, tree.Expression]:
    """Return a comparison as its index, its operator and its limit, in that order."""
    if _is_an_index(node.left):
        return node.left, node.operator, node.right
    if _is_an_index(node.right):
        return node.right, _MIRRORED[node.operator], node.left
    word = tree.last_word(node.left)
    hint = nearest(
        "state_of_charge" if word == "stored" else word, [*TESTABLE_INDICES, *STORE_INDICES]
    )
    if word in STORE_INDICES:
        hint = f"name the store, as in battery.{word}, or loop: s.{word} … for s in stores"
    hint = hint or f"one side must be an index alone, {_EXAMPLE}"
    raise Mistake("expect", node.left.span, f"'{node.left.span.text}' is not an index", hint)


def _is_an_index(node: tree.Expression) -> bool:
    """Return whether this names an index. One of a store needs its owner, or it may be a param."""
    word = tree.last_word(node)
    return word in TESTABLE_INDICES or (word in STORE_INDICES and isinstance(node, tree.Attribute))


def _store_of(node: tree.Expression, index: str, study: Study, scope: Scope) -> tuple[str, str]:
    """Return the kind and the name of the store that an index is of."""
    assert scope.visible and isinstance(node, tree.Attribute)
    kind = next(kind for kind, own in OF_STORES.items() if index in own)
    owner, span = evaluate(node.owner, scope), node.owner.span
    if not isinstance(owner, Reference):
        if (name := as_name(owner)) is None:
            raise scope.mismatch(owner, f"a {kind}", span)
        other = [s.kind for s in study.system.stores if s.name == name]
        owner = scope.visible.component(
            name, other if other and kind not in other else [kind], span
        )
    if owner.kind != kind:
        hint = f"a {kind} has; in a loop, add: if {span.text}.kind == {kind}"
        if own := OF_STORES.get(owner.kind):
            hint = f"it has {listing(own, most=10)}; in a loop, add: if {span.text}.kind == {kind}"
        raise Mistake("expect", node.span, f"a {owner.kind} has no {index}", hint)
    return kind, owner.name


def _index_owner(
    node: tree.Expression, index: str, study: Study, scope: Scope, of_areas: Collection[str]
) -> tuple[str, str]:
    """Return the kind and the name of what an index is of: the system, a bus, a load and so on.

    `of_areas` are the loop variables that stand for areas. A name alone is that of an area only if
    no bus, load or sector has it, since imported areas are often numbered as buses are.
    """
    if not isinstance(node, tree.Attribute):
        return "system", ""
    assert scope.visible
    if GROUP_OF[index] not in (LOSS, SPILL, *LOSSES):
        message = f"only the whole system has {index}"
        raise Mistake("expect", node.span, message, f"write: expect {index} <= …")
    kinds = ["wind_farm"] if index == SPILL else ["bus", "load"]
    owner, span = evaluate(node.owner, scope), node.owner.span
    if not isinstance(owner, Reference):
        if (name := as_name(owner)) is None:
            raise scope.mismatch(owner, f"a {listing(kinds, 'or')}", span)
        others = {*study.system.load_buses, *(load.name for load in study.system.loads)}
        looped = node.owner.span.text in of_areas or _names_areas(node.owner)
        taken = {*others, *study.system.sectors, *(bus.name for bus in study.system.buses)}
        if index != SPILL and (looped or (name not in taken and name in scope.labels["area"])):
            if not (looped or name in study.system.areas):
                hint = f"for all that have, write: expect a.{index} <= … for a in areas"
                raise Mistake("expect", span, f"area '{name}' has no load, and no {index}", hint)
            owner = Reference("area", name)
            _warn_of_namesake(name, index, study, scope, span)
        elif name not in study.system.sectors or index == SPILL:
            if index != SPILL:
                _check_place(name, study, scope, span)
            owner = scope.visible.component(name, kinds, span)
        elif name in others and node.owner.span.text not in scope.variables:
            message = f"'{name}' is ambiguous: it names a sector, and a bus or a load"
            hint = f'choose it in a loop, as in: for s in sectors if s == "{name}"'
            raise Mistake("ambiguous-name", span, message, hint)
        else:
            owner = Reference("sector", name)
    if owner.kind not in (*kinds, "sector", "area"):
        message = f"a {owner.kind} has no {index}"
        raise Mistake("expect", node.span, message, f"a {listing(kinds, 'or')} has")
    if owner.kind == "bus" and owner.name not in study.system.load_buses:
        hint = "for all that have, write: expect l.bus.lole <= … for l in loads"
        raise Mistake("expect", node.span, f"bus '{owner.name}' has no load, and no {index}", hint)
    inside = [load.is_in(owner.kind, owner.name) for load in study.system.loads]
    if study.by_table and any(inside) and not all(inside):
        place = "an area" if owner.kind == "area" else f"a {owner.kind}"
        message = f"the outage table gives no {index} of {place}, but only the system's"
        raise Mistake("expect", node.span, message, "use a network, or a method that samples")
    return owner.kind, owner.name


def _check_place(name: str, study: Study, scope: Scope, span: Span) -> None:
    """Refuse a name that nothing has, in a system whose sectors or areas it may have meant."""
    system = study.system
    labels = {"sector": system.sectors, "area": system.areas}
    if any(labels.values()) and not any(name in own for own in (scope.members or {}).values()):
        kinds = listing(["bus", "load", *(kind for kind in labels if labels[kind])], "or")
        loads = (load.name for load in system.loads)
        known = dict.fromkeys((*system.areas, *system.sectors, *system.load_buses, *loads))
        raise Mistake("unknown-name", span, f"unknown {kinds} '{name}'", suggest(name, known))


def _warn_of_namesake(area: str, index: str, study: Study, scope: Scope, span: Span) -> None:
    """Warn if another place has the area's name, since release 1 tested that in its stead."""
    system = study.system
    buses = [bus.name for bus in system.buses if bus.area == area]
    inside = [load.is_in("area", area) for load in system.loads]
    for kind in ("bus", "load", "sector"):
        own = [load.is_in(kind, area) for load in system.loads]
        differs = any(own) and own != inside
        if kind == "bus" and any(inside) and buses != [area]:
            differs = any(bus.name == area for bus in system.buses)
        if differs:
            message = f"this is about area '{area}', and not about the {kind} of that name"
            hint = f'release 1 tested the {kind}; for that, write "{area}".{index}, '
            hint += "or else give the area a name of its own"
            scope.report.warn("ambiguous-name", span, message, hint)


def _not_given(index: str, study: Study, span: Span) -> Mistake:
    """Return the error for an index that the study does not give, with a hint on how to get it."""
    hint = f"with method = {study.method} and load_model = {study.load_model} it gives "
    hint += listing(n for n in NAMES_IN[LOSS] if n in study.index_units and n in TESTABLE_INDICES)
    if index in STORE_INDICES:
        hint = "it asks only for disturbances"
    elif index == SPILL:
        hint = "add report = [spill]"
    elif GROUP_OF.get(index) in DYNAMIC_GROUPS:
        hint = "add dynamics = typical, or others of your own"
    elif index == "loss_days" and study.index_units:
        hint = way_to_days(study, "")
    elif index in ("ecost", "implied_iear", *NAMES_IN[TOTAL_COST]):
        found = cost_obstacle(study, study.costing or Costing.IEAR)
        hint = "; ".join(found) if found else "it covers only a part of the year"
    elif GROUP_OF[index] in WELL_BEING_GROUPS and not study.tests_well_being:
        hint = "add well_being = largest_unit, or another criterion"
    elif index.startswith("security_cost") and study.reserve_price_per_mwh is None:
        hint = "add a reserve_price"
    elif way := way_to(index, study):
        hint += f"; {way}"
    return Mistake("expect", span, f"study '{study.name}' gives no {index}", hint)


def limit_of(node: tree.Expression, index: str, study: Study, scope: Scope) -> float:
    """Evaluate a limit on an index, check its unit and range, and return it in the index's unit."""
    limit, shown = scope.quantity(evaluate(node, scope), node.span), unit_of(index, study)
    like = index.partition("_")[2] if index.startswith(LOSSES) else index
    unit = shown.removesuffix("/period") or "pu"
    numbers = (part for part in tree.walk(node) if isinstance(part, tree.Number))
    written = {limit.unit, *(number.unit for number in numbers)} - {None}
    parts = {part for name in written for part in str(name).split("/")}
    wanted, hint = units.UNITS[unit], f"give it in {unit}"
    if unit == "MWh/yr" and limit.dimension == units.POWER and "yr" in parts:
        limit = Quantity.of(limit.value * HOURS_PER_YEAR, unit)  # as in 2 MW * 3 h/yr
    if unit == "min/yr" and limit.dimension == units.TIME:  # as system minutes are spoken of
        wanted = units.UNITS["min"]
    fits = limit.dimension == wanted.dimension
    if unit == "min/yr":
        fits &= bool(parts & {"min", "h"})
    elif unit == "ppm":
        fits &= bool(written) and "yr" not in parts
    elif like in ("lole", "loss_days") or "hours" in index.split("_"):  # a bare 8 is not 8 h/yr
        fits &= set(unit.split("/")) <= parts
        if ("d" if unit[0] == "h" else "h") in parts:
            fits, hint = False, f"a day is not taken as 24 hours here, so {hint}"
            if index in ("lole", "loss_days") and unit[0] == "h":
                hint = way_to_days(study, "use loss_days")
            elif index in ("lole", "loss_days"):
                hint = way_to_hours(study, "use lole")
    elif unit == "%":
        fits &= "yr" not in parts and bool(written or limit.value <= 1)
    elif like == "lolp":
        fits &= "yr" not in parts
        hint = "it is a share of the time, such as 0.03 %; for h/yr, use lole"
    if not fits:
        message = f"{index} is in {shown}" if shown else f"{index} is a plain number"
        code = "wrong-unit" if written else "missing-unit"
        message += f" in study '{study.name}', but this limit is not"
        raise Mistake(code, node.span, message, hint)
    if not 0 <= limit.value < (1 if like == "lolp" else math.inf):
        span = "between 0 and 1" if like == "lolp" else "finite and not negative"
        message = f"{index} is always {span}, so a limit of {limit} tests nothing"
        raise Mistake("range", node.span, message, hint if like == "lolp" else None)
    return float(f"{wanted.from_base(limit.value):.15g}")
