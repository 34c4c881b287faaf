"""The `expect` statements of a study."""

import math
from collections.abc import Iterator

from gridrel.dsl import syntax, units
from gridrel.dsl.diagnostics import Mistake, Span, listing, nearest
from gridrel.dsl.expressions import cases, evaluate
from gridrel.dsl.policies import origin_of, warn_of_idle_filters
from gridrel.dsl.scope import Scope
from gridrel.dsl.values import Quantity, Reference, as_name
from gridrel.model.study import INDICES, SPILL, Expectation, Study

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_EXAMPLE = "as in: expect lole <= 8 h/yr, or for one load: expect D6.eens <= 50 MWh/yr"


def build_expectations(statement: syntax.Expect, study: Study, scope: Scope) -> list[Expectation]:
    """`scope` has a view of the study's system."""
    found = []
    for case, _ in cases(statement.comparisons.clauses, scope):
        for comparison in _comparisons(statement.comparisons.item):
            node, operator, limit = _sides(comparison)
            index = _index(node) or ""
            kind, name = _place(node, index, study, case)
            if index not in study.index_units:
                raise _not_given(index, study, node.span)
            value = _limit(
                case.quantity(evaluate(limit, case), limit.span), index, study, limit.span
            )
            origin = origin_of(comparison.span, case)
            found.append(Expectation(index, kind, name, operator, value, origin))
    warn_of_idle_filters(scope)
    return found


def _comparisons(node: syntax.Expression) -> Iterator[syntax.Binary]:
    if isinstance(node, syntax.Unary) and node.operator == "()":
        yield from _comparisons(node.operand)
    elif isinstance(node, syntax.Binary) and node.operator == "and":
        yield from _comparisons(node.left)
        yield from _comparisons(node.right)
    elif isinstance(node, syntax.Binary) and node.operator in _MIRRORED:
        yield node
    else:
        message = "an expect compares an index with a limit, by <=, <, >= or >"
        raise Mistake("expect", node.span, message, _EXAMPLE)


def _index(node: syntax.Expression) -> str | None:
    if isinstance(node, syntax.Attribute):
        return node.name.text
    return node.text if isinstance(node, syntax.Word) else None


def _sides(node: syntax.Binary) -> tuple[syntax.Expression, str, syntax.Expression]:
    if _index(node.left) in INDICES:
        return node.left, node.operator, node.right
    if _index(node.right) in INDICES:
        return node.right, _MIRRORED[node.operator], node.left
    hint = nearest(_index(node.left) or "", INDICES)
    hint = hint or f"one side must be {listing(INDICES, 'or')} alone, {_EXAMPLE}"
    raise Mistake("expect", node.left.span, f"'{node.left.span.text}' is not an index", hint)


def _place(node: syntax.Expression, index: str, study: Study, scope: Scope) -> tuple[str, str]:
    if not isinstance(node, syntax.Attribute):
        return "system", ""
    assert scope.view
    kinds = ["wind_farm"] if index == SPILL else ["bus", "load"]
    owner, span = evaluate(node.owner, scope), node.owner.span
    if not isinstance(owner, Reference):
        if (name := as_name(owner)) is None:
            raise scope.mismatch(owner, f"a {listing(kinds, 'or')}", span)
        owner = scope.view.component(name, kinds, span)
    if owner.kind not in kinds:
        message = f"a {owner.kind} has no {index}"
        raise Mistake("expect", node.span, message, f"a {listing(kinds, 'or')} has")
    if owner.kind == "bus" and owner.name not in study.system.load_buses:
        hint = "for all that have, write: expect l.bus.lole <= … for l in loads"
        raise Mistake("expect", node.span, f"bus '{owner.name}' has no load, and no {index}", hint)
    return owner.kind, owner.name


def _not_given(index: str, study: Study, span: Span) -> Mistake:
    hint = f"with method = {study.method} and load_model = {study.load_model} it gives "
    hint = "add report = [spill]" if index == SPILL else hint + listing(study.index_units)
    return Mistake("expect", span, f"study '{study.name}' gives no {index}", hint)


def _limit(limit: Quantity, index: str, study: Study, span: Span) -> float:
    """In the index's unit."""
    shown = study.index_units[index]
    unit = shown.removesuffix("/period") or "pu"
    wanted = units.UNITS[unit]
    fits = limit.dimension == wanted.dimension
    # Days with a loss are not hours of loss over 24, and a bare 8 is not 8 h/yr.
    counted = ("h/yr", "d/yr")
    if index in ("lole", "loss_days") or limit.unit in counted:
        fits = limit.unit == unit
    if not fits:
        hint = f"as in {limit.as_written:g} {unit}".removesuffix(" pu")
        if index == "lole" and (limit.unit, unit) == ("d/yr", "h/yr"):
            hint = "for days with any loss, use loss_days; or study load_model = daily_peak"
        message = f"{index} is in {shown}" if shown else f"{index} is a plain number"
        code = "missing-unit" if limit.unit is None else "wrong-unit"
        raise Mistake(code, span, f"{message} in study '{study.name}', but this is {limit}", hint)
    if not math.isfinite(limit.value):
        raise Mistake("range", span, "a limit must be finite")
    return float(f"{wanted.from_base(limit.value):.15g}")
