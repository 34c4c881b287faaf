"""The evaluator of expressions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.dsl import units
from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, suggest
from gridrel.dsl.evaluation import arithmetic, comparisons, symbolic
from gridrel.dsl.evaluation.arithmetic import EMPTY_SUM
from gridrel.dsl.evaluation.functions import FUNCTIONS, apply
from gridrel.dsl.evaluation.policy_names import VisibleNames, all_as_power
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.vocabulary import LABEL_SETS, SETS
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import (
    ChosenList,
    DispatchConstraint,
    Numeric,
    Quantity,
    Reference,
    StateCondition,
    Text,
    Truth,
    Unset,
    Value,
    Variant,
    as_name,
)
from gridrel.model.formulas.arithmetic import possible, where
from gridrel.model.policy import Amount

# The most passes that nested loops may make in all.
MAX_REPEATS = 5_000_000
# The most items of a list, counting those of the lists in it.
MAX_ITEMS = 100_000
MAX_SCENARIOS = 1000


def evaluate(node: tree.Expression, scope: Scope) -> Value:
    """Return the value of an expression, or raise `Mistake`."""
    match node:
        case tree.Number():
            return _as_read(number_of(node), scope)
        case tree.String(text=text):
            return Text(text)
        case tree.Word():
            value = _as_read(scope.look_up(node), scope)
            return with_chosen(value, scope) if scope.visible and _has_chosen(value) else value
        case tree.ListComprehension():
            return _listed(node, scope)
        case tree.Sequence(items=items):
            return _within_limit(tuple(evaluate(item, scope) for item in items), node.span)
        case tree.Unary(operator="()"):
            return evaluate(node.operand, scope)
        case tree.Unary(operator="not"):
            return _truth(where(_state_condition(node.operand, scope), 0.0, 1.0))
        case tree.Unary():
            return _signed(node, scope)
        case tree.Binary():
            return _binary(node, scope)
        case tree.Conditional():
            return _conditional(node, scope)
        case tree.With():
            system = variant(node.system, scope)
            return replace(system, scenarios=_applied(system, node, scope))
        case tree.Attribute():
            return scope.attribute(evaluate(node.owner, scope), node)
        case tree.Call():
            return _call(node, scope)
        case tree.InColumn():
            return _in_column(node, scope)
        case tree.Block():
            hint = "a block { … } can only be the whole value of a field such as link"
            raise Mistake("wrong-type", node.span, "a block cannot stand here", hint)
    raise AlreadyReported


def _as_read(value: Value, scope: Scope) -> Value:
    """Return a number, a param or a field in the units that this scope works in."""
    return all_as_power(value) if scope.visible and scope.visible.mva_is_mw else value


def condition(node: tree.Expression, scope: Scope) -> Truth:
    """Evaluate an expression that must be a condition."""
    value = scope.meaning(evaluate(node, scope))
    if not isinstance(value, bool | StateCondition | DispatchConstraint):
        raise scope.mismatch(value, "a condition", node.span, "compare it, as in bus == 1")
    return value


def holds(node: tree.Expression, scope: Scope) -> bool:
    """Return whether a condition is true regardless of the state."""
    return condition(node, scope) is True


def cases(
    clauses: Sequence[tree.Loop | tree.Filter],
    scope: Scope,
    when: Amount = 1.0,
    every: bool = False,
) -> Iterator[tuple[Scope, Amount]]:
    """Yield a scope for each pass of these loops, with the condition under which it counts.

    The condition is 1 or 0 in each state: a filter may depend on the state, and so may whether a
    load has any demand, unless `every` one is to count.
    """
    if not clauses:
        yield scope, when
        return
    clause, rest, visible = clauses[0], clauses[1:], scope.visible
    if isinstance(clause, tree.Filter):
        met = _state_condition(clause.condition, scope)
        # Outside a loop, a condition on params alone is a switch, which may well be off.
        watched = scope.variables or not isinstance(met, float)
        if visible and watched and not visible.matched.get(clause.condition.span):
            visible.matched[clause.condition.span] = possible(met)
        if met != 0 or scope.dry_run:
            yield from cases(rest, scope, where(when, met or 1.0), every)
        return
    members = scope.meaning(evaluate(clause.over, scope))
    if not isinstance(members, tuple):
        raise scope.mismatch(members, "a list", clause.over.span)
    if (repeats := scope.repeats * len(members)) > MAX_REPEATS:
        message = f"these loops within each other would repeat more than {MAX_REPEATS:,} times"
        raise Mistake("limit", clause.span, message, "loop over areas, or over fewer components")
    for member in members:
        if (present := visible.presence(member) if visible and not every else 1.0) != 0:
            variables = {**scope.variables, clause.variable.text: member}
            inner = replace(scope, variables=variables, repeats=repeats)
            yield from cases(rest, inner, where(when, present), every)


def _listed(node: tree.ListComprehension, scope: Scope) -> tuple[Value, ...]:
    """Evaluate `[ITEM for …]`. One that needs a system, and has none yet, is only checked."""
    if not scope.visible and _needs_a_system(node, scope):
        placeholders = VisibleNames(None, {}, scope.entity_of, live=False)
        _listed(node, replace(scope, visible=placeholders))
        return (ChosenList(node, scope, ""),)
    items = []
    for case, when in itertools.islice(cases(node.clauses, scope, every=True), MAX_ITEMS + 1):
        if when != 1 and not scope.dry_run:
            message = "a list cannot be chosen by what varies from hour to hour"
            hint = "put that condition in the sum or the rule that loops over the list"
            raise Mistake("wrong-type", node.span, message, hint)
        items.append(evaluate(node.item, case))
    return _within_limit(tuple(items), node.span)


def _needs_a_system(node: tree.ListComprehension, scope: Scope) -> bool:
    """Return whether a list reads a set of components, itself or through a param."""
    loops = (each.over for each in tree.walk(node) if isinstance(each, tree.Loop))
    for word in (each for each in tree.walk(tuple(loops)) if isinstance(each, tree.Word)):
        if param := scope.namespace.find("param", word.text, scope.home):
            if _has_chosen(scope.param_value(param, word.span)):
                return True
        elif word.text in SETS or word.text in LABEL_SETS:
            return True
    return False


def _has_chosen(value: Value) -> bool:
    return isinstance(value, tuple) and any(isinstance(item, ChosenList) for item in value)


def with_chosen(items: Value, scope: Scope) -> tuple[Value, ...]:
    """Return a list with the members of each `ChosenList`, from the system that `scope` sees."""
    assert isinstance(items, tuple)
    found: list[Value] = []
    for item in items:
        if isinstance(item, ChosenList):
            assert isinstance(item.node, tree.ListComprehension)
            own = replace(item.scope, members=scope.members, labels=scope.labels)
            found += _listed(item.node, replace(own, visible=scope.visible))
        else:
            found.append(item)
    return tuple(found)


def variant(node: tree.Expression, scope: Scope) -> Variant:
    """Evaluate an expression that names a system, perhaps with scenarios."""
    return as_variant(named(node, "system", scope), node.span, scope)


def as_variant(value: Value, span: Span, scope: Scope) -> Variant:
    return value if isinstance(value, Variant) else Variant(scope.name(value, "system", span))


def scenarios(node: tree.Expression, scope: Scope) -> tuple[str, ...]:
    """Evaluate an expression that names a scenario or a list of them."""
    if isinstance(node, tree.Sequence):
        return tuple(name for item in node.items for name in scenarios(item, scope))
    return as_scenarios(named(node, "scenario", scope), node.span, scope)


def as_scenarios(value: Value, span: Span, scope: Scope) -> tuple[str, ...]:
    if isinstance(value, tuple):
        return tuple(name for item in value for name in as_scenarios(item, span, scope))
    return (scope.name(value, "scenario", span),)


def named(node: tree.Expression, kind: str, scope: Scope) -> Value:
    """Evaluate an expression where a name of this kind would fit, and refuse an ambiguous word."""
    value = evaluate(node, scope)
    if isinstance(node, tree.Word) and as_name(value) != node.text:
        scope.check_unambiguous(node, scope.names(kind), f"a {kind}")
    return value


def _applied(system: Variant, node: tree.With, scope: Scope) -> tuple[str, ...]:
    """Return a system's scenarios followed by those that `with` adds."""
    applied = system.scenarios + scenarios(node.scenarios, scope)
    if len(applied) > MAX_SCENARIOS:
        message = f"this applies more than the limit of {MAX_SCENARIOS:,} scenarios"
        raise Mistake("limit", node.span, message)
    return applied


def _within_limit(items: tuple[Value, ...], span: Span) -> tuple[Value, ...]:
    """Return the list, unless it has more than `MAX_ITEMS` items.

    Params that each name the one before twice would otherwise soon fill all memory.
    """
    count, pending = 0, [items]
    while pending:
        count += len(inner := pending.pop())
        if count > MAX_ITEMS:
            message = f"this list has more than the limit of {MAX_ITEMS:,} items"
            raise Mistake("limit", span, message)
        pending += (item for item in inner if isinstance(item, tuple))
    return items


def number_of(node: tree.Number) -> Quantity:
    """Return a written number as a quantity in base units."""
    number = float(node.digits)
    if node.unit is not None:
        units.find_unit(node.unit, node.span)
        result = Quantity.of(number, node.unit)
    else:  # a long integer may be a name or a seed, and must stay exact
        exact = node.digits.isdigit() and len(node.digits) < 100
        result = Quantity(int(node.digits) if exact else number)
    if not math.isfinite(result.value) and node.digits != tree.INFINITE:
        raise Mistake("arithmetic", node.span, "this number is too large")
    return result


def _in_column(node: tree.InColumn, scope: Scope) -> Value:
    """Evaluate a table cell, and give it its column's unit if it has none."""
    value, unit = evaluate(node.cell, scope), units.UNITS[node.unit]
    if not isinstance(value, Quantity) or value.dimension != units.PLAIN:
        return value
    alone = isinstance(node.cell, tree.Number | tree.Word)
    if value.unit is not None and alone:
        return value
    if value.unit is not None and unit.dimension == units.PLAIN and unit.to_base(1) != 1:
        message = f"it is unclear whether this is in the column's {node.unit}, or in its own unit"
        raise Mistake("wrong-unit", node.span, message, f"take [{node.unit}] out of the header")
    return Quantity.of(value.value, node.unit)


def _signed(node: tree.Unary, scope: Scope) -> Value:
    value = scope.meaning(evaluate(node.operand, scope))
    if isinstance(value, Unset):
        return value
    number = scope.number(value, node.operand.span)
    if node.operator == "+":
        return number
    return arithmetic.negate(number) if isinstance(number, Quantity) else symbolic.negate(number)


def _binary(node: tree.Binary, scope: Scope) -> Value:
    """Evaluate a binary operation. Arithmetic on an unset field gives an unset value."""
    if node.operator in ("and", "or"):
        return _logical(node, scope)
    left, right = evaluate(node.left, scope), evaluate(node.right, scope)
    if node.operator in comparisons.OPERATORS:
        return comparisons.compare(left, right, node, scope)
    left, right = scope.meaning(left), scope.meaning(right)
    if node.operator == "+" and isinstance(left, tuple) and isinstance(right, tuple):
        return _within_limit(left + right, node.span)
    sides = ((left, node.left.span), (right, node.right.span))
    numbers = [scope.number(side, span) for side, span in sides if not isinstance(side, Unset)]
    if len(numbers) < 2 and _would_drop_a_member(numbers, scope):
        for side, span in sides:
            scope.number(side, span)
    if len(numbers) < 2:
        return left if isinstance(left, Unset) else right
    one, other = numbers
    if isinstance(one, Quantity) and isinstance(other, Quantity):
        return arithmetic.calculate(node.operator, one, other, node.span)
    return symbolic.calculate(node.operator, one, other, node.span)


def _would_drop_a_member(numbers: list[Numeric], scope: Scope) -> bool:
    """Return whether an unset field would take a decision with it, in a set of several kinds."""
    mixed = any(isinstance(v, Reference) and len(v.among) > 1 for v in scope.variables.values())
    return mixed and any(symbolic.as_symbolic(number).has_decisions for number in numbers)


def _state_condition(node: tree.Expression, scope: Scope) -> Amount:
    """Evaluate a condition that may depend on the state but not on the dispatch, as 1 or 0."""
    if scope.increments:
        scope = replace(scope, in_condition=True)
    return _as_amount(condition(node, scope), node.span)


def _as_amount(value: Truth, span: Span) -> Amount:
    if isinstance(value, DispatchConstraint):
        raise symbolic.not_a_filter(span)
    return value.holds if isinstance(value, StateCondition) else float(value)


def _truth(amount: Amount) -> bool | StateCondition:
    return bool(amount) if isinstance(amount, float) else StateCondition(amount)


def _logical(node: tree.Binary, scope: Scope) -> Truth:
    """Evaluate `and` or `or`.

    The right side is evaluated even if the left decides, so that a typo there is found.
    """
    left, both = condition(node.left, scope), node.operator == "and"
    try:
        right = condition(node.right, scope)
    except Mistake as mistake:
        if isinstance(node.right, tree.Word) and mistake.diagnostic.code == "unknown-name":
            values = f"{node.left.span.text.split()[-1]}, {node.right.text}"
            hint = f"to allow several values, write: in [{values}]"
            raise Mistake("wrong-type", node.right.span, "this is not a condition", hint) from None
        deciding = not both  # false decides an `and`, and true an `or`
        if left is not deciding or mistake.diagnostic.code not in ("arithmetic", "unset-field"):
            raise
        return left  # which guards the right
    if isinstance(left, DispatchConstraint) or isinstance(right, DispatchConstraint):
        if not both:
            message = "a dispatch cannot be asked to meet one rule or another: that is not convex"
            hint = "to apply a rule only at times, end it with a condition: if hour_of_day < 6"
            raise Mistake("not-convex", node.span, message, hint)
        if isinstance(left, DispatchConstraint) and isinstance(right, DispatchConstraint):
            return DispatchConstraint(left.excesses + right.excesses)
        message = "only one side of this 'and' is a rule for the dispatch"
        raise Mistake("goal", node.span, message, "write: RULE if CONDITION")
    one, other = _as_amount(left, node.left.span), _as_amount(right, node.right.span)
    return _truth(where(one, other) if both else where(one, 1.0, other))


def _conditional(node: tree.Conditional, scope: Scope) -> Value:
    """Evaluate `A if CONDITION else B`, and check the branch that is not taken too."""
    met, branches = _state_condition(node.condition, scope), (node.chosen, node.otherwise)
    if isinstance(met, float):
        taken, other = branches if met else branches[::-1]
        value = evaluate(taken, scope)
        try:  # so that a typo there is found
            unused = evaluate(other, scope)
        except Mistake as mistake:
            if mistake.diagnostic.code not in ("arithmetic", "unset-field"):
                raise
            return value
        if not (isinstance(value, Numeric) and isinstance(unused, Numeric)):
            return value
        arithmetic.common_dimension([value, unused], "choose between", node.span)
        if not scope.dry_run:
            return value
        met = symbolic.UNKNOWN
    chosen, otherwise = (scope.number(evaluate(b, scope), b.span) for b in branches)
    return symbolic.choose(met, chosen, otherwise, node.span)


def _call(node: tree.Call, scope: Scope) -> Value:
    """Evaluate a call of one of `FUNCTIONS`."""
    name = node.function.text
    if name not in FUNCTIONS:
        message, hint = f"unknown function '{name}'", suggest(name, FUNCTIONS)
        if name in ("count", "len"):
            hint = "to count, write: sum(1 for l in loads)"
        raise Mistake("unknown-name", node.function.span, message, hint)
    if len(node.arguments) == 1 and isinstance(each := node.arguments[0], tree.Comprehension):
        return _over_loops(node, each, scope)
    values = tuple(scope.meaning(evaluate(argument, scope)) for argument in node.arguments)
    if FUNCTIONS[name] and len(values) == 1 and isinstance(values[0], tuple):
        values = values[0]
    if unset := next((value for value in values if isinstance(value, Unset)), None):
        return unset
    return apply(name, [(scope.number(value, node.span), 1.0) for value in values], node.span)


def _over_loops(node: tree.Call, each: tree.Comprehension, scope: Scope) -> Numeric:
    """Evaluate a function over a comprehension, such as `sum(l.shed for l in loads)`."""
    # A total that stands within a loop is worked out again only if it depends on that loop.
    known = scope.visible.totals if scope.visible else {}
    if node.span not in known:
        known[node.span] = (tree.words(each), {})
    words, results = known[node.span]
    key = tuple(value for name, value in scope.variables.items() if name in words)
    if key not in results:
        inner = scope if key else replace(scope, repeats=1)
        items = [
            (case.number(evaluate(each.item, case), each.item.span), when)
            for case, when in cases(each.clauses, inner)
        ]
        empty = scope.visible and not items
        results[key] = EMPTY_SUM if empty else apply(node.function.text, items, node.span)
    return results[key]
