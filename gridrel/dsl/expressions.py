"""Evaluating expressions."""

import math
from dataclasses import replace

from gridrel.dsl import arithmetic, syntax, units
from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, suggest
from gridrel.dsl.entities import Entity
from gridrel.dsl.schema import LOAD
from gridrel.dsl.scope import Scope
from gridrel.dsl.values import Quantity, Reference, Text, Unset, Value, as_name, describe

_ORDERINGS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_FUNCTIONS = ("abs", "max", "min", "round", "sqrt", "sum")


def evaluate(node: syntax.Expression, scope: Scope) -> Value:
    match node:
        case syntax.Number():
            return _number(node)
        case syntax.String(text=text):
            return Text(text)
        case syntax.Word():
            return scope.look_up(node)
        case syntax.Sequence(items=items):
            return tuple(evaluate(item, scope) for item in items)
        case syntax.Unary(operator="()"):
            return evaluate(node.operand, scope)
        case syntax.Unary(operator="not"):
            return not holds(node.operand, scope)
        case syntax.Unary():
            operand = _operand(node.operand, scope)
            negative = node.operator == "-" and isinstance(operand, Quantity)
            return arithmetic.negate(quantity(operand, node.span, scope)) if negative else operand
        case syntax.Binary():
            return _binary(node, scope)
        case syntax.Attribute():
            return _attribute(node, scope)
        case syntax.Call():
            return _call(node, scope)
        case syntax.Comprehension():
            return _comprehension(node, scope)
        case syntax.InColumn():
            return _in_column(node, scope)
        case syntax.Block():
            hint = "a block { … } can only be the whole value of a field such as link"
            raise Mistake("wrong-type", node.span, "a block cannot stand here", hint)
    raise AlreadyReported


def holds(node: syntax.Expression, scope: Scope) -> bool:
    value = evaluate(node, scope)
    if not isinstance(value, bool):
        raise mismatch(value, "a condition", node.span, scope, "compare it, as in bus == 1")
    return value


def quantity(value: Value, span: Span, scope: Scope) -> Quantity:
    if not isinstance(value, Quantity):
        raise mismatch(value, "a number", span, scope)
    return value


def mismatch(
    value: Value, wanted: str, span: Span, scope: Scope, hint: str | None = None
) -> Exception:
    if isinstance(value, Text) and value.word:
        return scope.unknown_word(value.text, value.word)
    if isinstance(value, Unset):
        hint = f"give it one, or leave it out with a condition on {value.field}"
        return Mistake("unset-field", span, f"{value.owner} has no {value.field}", hint)
    return Mistake("wrong-type", span, f"expected {wanted}, but this is {describe(value)}", hint)


def _number(node: syntax.Number) -> Quantity:
    number = float(node.digits)
    if node.unit is not None:
        units.find_unit(node.unit, node.span)
        result = Quantity.of(number, node.unit)
    else:  # a long integer may be a name or a seed, and must stay exact
        exact = node.digits.isdigit() and len(node.digits) < 100
        result = Quantity(int(node.digits) if exact else number)
    if not math.isfinite(result.value):
        raise Mistake("arithmetic", node.span, "this number is too large")
    return result


def _in_column(node: syntax.InColumn, scope: Scope) -> Value:
    value, unit = evaluate(node.cell, scope), units.UNITS[node.unit]
    if not isinstance(value, Quantity) or value.dimension != units.PLAIN:
        return value
    alone = isinstance(node.cell, syntax.Number | syntax.Word)
    if value.unit is not None and alone:
        return value
    if value.unit is not None and unit.dimension == units.PLAIN and unit.to_base(1) != 1:
        message = f"it is unclear whether this is in the column's {node.unit}, or in its own unit"
        raise Mistake("wrong-unit", node.span, message, f"take [{node.unit}] out of the header")
    return Quantity.of(value.value, node.unit)


def _operand(node: syntax.Expression, scope: Scope) -> Quantity | Unset:
    value = evaluate(node, scope)
    return value if isinstance(value, Unset) else quantity(value, node.span, scope)


def _binary(node: syntax.Binary, scope: Scope) -> Value:
    if node.operator in ("and", "or"):
        return _logical(node, scope)
    left, right = evaluate(node.left, scope), evaluate(node.right, scope)
    if node.operator in ("==", "!=", "in"):
        _check_names(left, node.right, scope)
        _check_names(right, node.left, scope)
    if node.operator in ("==", "!="):
        return _equal(left, right, node, scope) == (node.operator == "==")
    if node.operator == "in":
        if not isinstance(right, tuple):
            raise mismatch(right, "a list", node.right.span, scope)
        _check_tag(left, node, scope)
        return True in [_equal(left, item, node, scope) for item in right]  # checks every item
    if node.operator == "+" and isinstance(left, tuple) and isinstance(right, tuple):
        return left + right
    sides = ((left, node.left.span), (right, node.right.span))
    numbers = [quantity(side, span, scope) for side, span in sides if not isinstance(side, Unset)]
    if node.operator in _ORDERINGS:
        return len(numbers) == 2 and (
            arithmetic.compare(numbers[0], numbers[1], node.span) in _ORDERINGS[node.operator]
        )
    if len(numbers) < 2:
        return left if isinstance(left, Unset) else right
    return arithmetic.calculate(node.operator, numbers[0], numbers[1], node.span)


def _logical(node: syntax.Binary, scope: Scope) -> bool:
    """The right side is evaluated even if the left decides, so that a typo there is found."""
    left = holds(node.left, scope)
    decided = left == (node.operator == "or")
    try:
        right = holds(node.right, scope)
    except Mistake as mistake:
        if not (decided and mistake.diagnostic.code == "arithmetic"):  # as the left may guard
            raise
    return left if decided else right


def _check_names(value: Value, other: syntax.Expression, scope: Scope) -> None:
    if isinstance(value, Reference):
        for word in other.items if isinstance(other, syntax.Sequence) else (other,):
            if isinstance(word, syntax.Word):
                scope.check_unambiguous(word, scope.names(value.kind), f"a {value.kind}")


def _check_tag(value: Value, node: syntax.Binary, scope: Scope) -> None:
    """Behind a `not`, a misspelt tag would match everything."""
    tag, of_tags = as_name(value), node.right.span.text.split(".")[-1] == "tags"
    if of_tags and scope.tags is not None and tag is not None and tag not in scope.tags:
        hint = suggest(tag, sorted(scope.tags)) or "no load has any tags"
        scope.report.warn("no-match", node.span, f"no load has the tag '{tag}'", hint)


def _equal(left: Value, right: Value, node: syntax.Binary, scope: Scope) -> bool:
    if isinstance(left, Unset) or isinstance(right, Unset):
        return False
    if isinstance(left, Quantity) and isinstance(right, Quantity):
        return arithmetic.compare(left, right, node.span) == 0
    for one, other, span in ((left, right, node.right.span), (right, left, node.left.span)):
        if isinstance(one, Reference) and (name := as_name(other)) is not None:
            if not isinstance(other, Reference):  # `bus != 44` must not pass for `bus != 4`
                scope.check_name(one.kind, name, span)
            return name == one.name
    # What is left to compare is a tag. A bare word is one only beside text of the data's own.
    for one, other in ((left, right), (right, left)):
        is_tag = isinstance(one, Text) and not one.word
        bare = isinstance(other, Text) and other.word
        if is_tag and as_name(other) is not None and not (bare and _is_literal(node)):
            return as_name(other) == as_name(one)
    if isinstance(left, Text) and left.word:
        raise scope.unknown_word(left.text, left.word)
    raise mismatch(right, describe(left), node.right.span, scope)


def _is_literal(node: syntax.Binary) -> bool:
    return any(
        isinstance(side, syntax.String | syntax.Sequence) for side in (node.left, node.right)
    )


def _attribute(node: syntax.Attribute, scope: Scope) -> Value:
    owner, name = evaluate(node.owner, scope), node.name.text
    if isinstance(owner, Unset):
        return owner
    if not isinstance(owner, Entity):
        raise mismatch(owner, "something with fields", node.owner.span, scope)
    if owner.kind is LOAD and name == "shed":
        return Quantity(0.0, units.POWER, "MW", {owner.name: 1.0})
    known = ["name", *owner.kind.fields, *(["shed"] if owner.kind is LOAD else [])]
    if name not in known:
        message = f"a {owner.kind.name} has no '{name}' to use here"
        raise Mistake("unknown-field", node.name.span, message, suggest(name, known))
    return owner.read(name)


def _comprehension(node: syntax.Comprehension, scope: Scope) -> Value:
    loop, *rest = node.clauses
    condition = rest[0].condition if rest else None
    members = evaluate(loop.over, scope)
    if not isinstance(members, tuple):
        raise mismatch(members, "a list", loop.over.span, scope)
    items = []
    for member in members:
        inner = replace(scope, variables={**scope.variables, loop.variable.text: member})
        # A trial has no real components to choose among, and must reach every expression.
        if condition is None or holds(condition, inner) or scope.trial:
            items.append(quantity(evaluate(node.item, inner), node.item.span, scope))
    if condition and not items:
        message = "nothing meets this condition, so it adds nothing"
        scope.report.warn("no-match", condition.span, message, "check its spelling")
    return tuple(items)


def _call(node: syntax.Call, scope: Scope) -> Value:
    name, span = node.function.text, node.span
    if name not in _FUNCTIONS:
        message = f"unknown function '{name}'"
        raise Mistake("unknown-name", node.function.span, message, suggest(name, _FUNCTIONS))
    values = tuple(evaluate(argument, scope) for argument in node.arguments)
    takes_many = name in ("sum", "min", "max")
    if takes_many and len(values) == 1 and isinstance(values[0], tuple):
        values = values[0]
    if unset := next((value for value in values if isinstance(value, Unset)), None):
        return unset
    numbers = [quantity(value, span, scope) for value in values]
    if name == "sum":
        return arithmetic.total(numbers, span)
    if not numbers or (len(numbers) > 1 and not takes_many):
        wanted = "at least one value" if takes_many else "one value"
        raise Mistake("wrong-type", span, f"{name} takes {wanted}")
    result = arithmetic.constant(numbers[0], span)
    for number in numbers[1:]:
        if arithmetic.compare(number, result, span) == (1 if name == "max" else -1):
            result = number
    if name == "sqrt":
        return arithmetic.calculate("^", result, Quantity(0.5), span)
    if name == "round":
        if result.dimension != units.PLAIN or math.isinf(result.value):
            hint = "divide by a unit first, as in round(total / 2 MW)"
            raise Mistake("wrong-unit", span, "round takes a plain, finite number", hint)
        return Quantity(math.floor(result.value + 0.5))
    return replace(result, value=abs(result.value)) if name == "abs" else result
