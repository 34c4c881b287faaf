"""Comparing numbers, names and labels, so that a misspelling never passes for a difference."""

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import suggest
from gridrel.dsl.evaluation import arithmetic, symbolic
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.schema import field_types
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import (
    DispatchConstraint,
    Numeric,
    Quantity,
    Reference,
    StateCondition,
    Symbolic,
    Text,
    Truth,
    Unset,
    Value,
    as_name,
    describe,
)
from gridrel.model.formulas.arithmetic import largest

_ORDERINGS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_CHOICES = {
    name: field.type
    for kind in schema.COMPONENTS.values()
    for name, field in kind.fields.items()
    if isinstance(field.type, field_types.Choice) and not field.added_later
}
OPERATORS = ("==", "!=", "in", *_ORDERINGS)


def compare(left: Value, right: Value, node: tree.Binary, scope: Scope) -> Truth:
    """Evaluate a comparison or an `in`. An unset field is neither equal to, above nor below any."""
    operator = node.operator
    left, right = _meanings(left, right, operator, scope)
    sides = ((left, node.left.span), (right, node.right.span))
    if operator != "in" and any(isinstance(side, Symbolic) for side, _ in sides):
        has_decisions = any(isinstance(side, Symbolic) and side.has_decisions for side, _ in sides)
        if not has_decisions and any(isinstance(side, Unset) for side, _ in sides):
            return operator == "!="
        one, other = (scope.number(side, span) for side, span in sides)
        return symbolic.compare(operator, one, other, node.span)
    if operator in _ORDERINGS:
        numbers = [scope.quantity(v, span) for v, span in sides if not isinstance(v, Unset)]
        return len(numbers) == 2 and (
            arithmetic.compare(numbers[0], numbers[1], node.span) in _ORDERINGS[operator]
        )
    for value, own, opposite in ((left, node.left, node.right), (right, node.right, node.left)):
        _check_names(value, opposite, scope)
        _check_labels(value, own, opposite, node, scope)
    if operator != "in":
        return _equal(left, right, node, scope) == (operator == "==")
    if not isinstance(right, tuple):
        raise scope.mismatch(right, "a list", node.right.span)
    if any(isinstance(value, Symbolic) for value in (left, *right)):
        return _among(scope.number(left, node.left.span), right, node, scope)
    return True in [_equal(left, item, node, scope) for item in right]  # checks every item


def _meanings(left: Value, right: Value, operator: str, scope: Scope) -> tuple[Value, Value]:
    """Return both sides with the meanings of their bare words, unless those may be names."""
    if operator == "in":
        right = scope.meaning(right)
    values = (left, *(right if isinstance(right, tuple) else (right,)))
    words = [value.text for value in values if isinstance(value, Text) and value.word]
    if not words:
        return left, right
    has_names = sum(isinstance(value, Text | Reference | Unset) for value in values) > len(words)
    all_names = len(words) == len(values) and all(map(scope.namespace.is_a_name, words))
    if (has_names or all_names) and operator not in _ORDERINGS:
        return left, right
    right = tuple(map(scope.meaning, right)) if isinstance(right, tuple) else scope.meaning(right)
    return scope.meaning(left), right


def _among(left: Numeric, items: tuple[Value, ...], node: tree.Binary, scope: Scope) -> Truth:
    """Evaluate `left in items` where a number depends on the state."""
    matches = []
    for item in items:
        match = symbolic.compare("==", left, scope.number(item, node.right.span), node.span)
        if isinstance(match, DispatchConstraint):
            raise symbolic.not_a_filter(node.span)
        matches.append(match.holds)
    return StateCondition(largest(matches)) if matches else False


def _check_names(value: Value, other: tree.Expression, scope: Scope) -> None:
    """Check that a word compared with a reference is not both a name and a param or a field."""
    if isinstance(value, Reference):
        for word in other.items if isinstance(other, tree.Sequence) else (other,):
            if isinstance(word, tree.Word):
                scope.check_unambiguous(word, scope.names(value.kind), f"a {value.kind}")


def _check_labels(
    value: Value, own: tree.Expression, other: tree.Expression, node: tree.Binary, scope: Scope
) -> None:
    """Check that a value compared with a choice or a label, such as `area`, is one that exists.

    Behind a `not`, a misspelt label would match everything.
    """
    field = tree.last_word(other)
    if field in _CHOICES and tree.last_word(own) != field:
        for word in value if isinstance(value, tuple) else (value,):
            if isinstance(word, Text):
                _CHOICES[field].check(word.text, f"'{field}'", own.span)
    if field not in scope.labels or tree.last_word(own) == field:
        return
    known, noun = scope.labels[field], field.removesuffix("s")
    for label in map(as_name, value if isinstance(value, tuple) else (value,)):
        if label is not None and label not in known:
            hint = suggest(label, sorted(known)) or f"nothing has any {field}"
            owner = "no load" if field == "sector" else "nothing"
            scope.report.warn("no-match", node.span, f"{owner} has the {noun} '{label}'", hint)


def _equal(left: Value, right: Value, node: tree.Binary, scope: Scope) -> bool:
    """Return whether two constants are equal. Comparing values of unlike sorts is an error."""
    if isinstance(left, Unset) or isinstance(right, Unset):
        return False
    if isinstance(left, Quantity) and isinstance(right, Quantity):
        return arithmetic.compare(left, right, node.span) == 0
    if isinstance(left, tuple) and isinstance(right, tuple) and not (left and right):
        return left == right  # as in: states == []
    if (
        isinstance(left, Reference)
        and isinstance(right, Reference)
        and (left.among[1:] or right.among[1:])
    ):
        return left == right  # a set of several kinds may have a name twice
    ways = ((left, right, node.left, node.right), (right, left, node.right, node.left))
    for one, other, _, written in ways:
        if isinstance(one, Reference) and (name := as_name(other)) is not None:
            if not isinstance(other, Reference):  # `bus != 44` must not pass for `bus != 4`
                scope.check_name(one.kind, name, written.span)
            return name == one.name
    # What is left to compare is a label. A bare word is one only beside text of the data's own.
    for one, other, written, _ in ways:
        is_label = isinstance(one, Text) and not one.word
        bare = isinstance(other, Text) and other.word
        literal = isinstance(written, tree.String | tree.Sequence)
        if is_label and as_name(other) is not None and not (bare and literal):
            return as_name(other) == as_name(one)
    if isinstance(left, Text) and left.word:
        # A param that holds a name may be compared with that of something which is declared.
        names = (left.text, as_name(right))
        if all(name is not None and scope.namespace.is_a_name(name) for name in names):
            return names[0] == names[1]
        if not scope.namespace.is_a_name(left.text):
            raise scope.unknown_word(left.text, left.word)
    raise scope.mismatch(right, describe(left), node.right.span)
