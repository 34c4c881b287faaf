"""The rules of a limit that has a `period`, each of which is an energy budget."""

from collections.abc import Iterator
from typing import NamedTuple

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation import symbolic
from gridrel.dsl.evaluation.expressions import cases, evaluate
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.study.clauses import origin_of
from gridrel.dsl.study.policy_checks import check_weights
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import NO_RULE, Symbolic, describe
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import (
    CHARGE,
    OF_TIME,
    OUTPUT,
    Amount,
    Decision,
    Linear,
    Period,
    Reading,
    Requirement,
)

_EXAMPLE = 'as in: require sum(g.output for g in generators if "hydro" in g.tags) <= 40 GWh'


class Allotment(NamedTuple):
    """What a period may use, as in `Budget`."""

    amount: Amount
    is_power: bool
    weight: float


def bind_budget(
    rule: tree.Rule, period: Period, scope: Scope
) -> Iterator[tuple[Requirement, Allotment]]:
    """Yield for each pass of a rule's loops an hour's use, and what a period may use."""
    item = rule.comparisons.item
    while isinstance(item, tree.Unary) and item.operator == "()":
        item = item.operand
    if not (isinstance(item, tree.Binary) and item.operator in ("<=", ">=")):
        message = "the rule of an energy budget holds some outputs at or below an amount"
        raise Mistake("goal", item.span, message, _EXAMPLE)
    of_use, of_amount = (item.left, item.right)[:: 1 if item.operator == "<=" else -1]
    for case, when in cases(rule.comparisons.clauses, scope):
        use, amount = (
            symbolic.as_symbolic(case.number(evaluate(side, case), side.span))
            for side in (of_use, of_amount)
        )
        if amount.has_decisions:
            message = "an energy budget holds outputs down, and cannot ask for a least use"
            raise Mistake("goal", of_amount.span, message, _EXAMPLE)
        if scope.dry_run:
            continue
        if when != 1:
            message = "an energy budget holds in every hour, so its condition cannot vary"
            hint = "let its amount vary instead, as in: <= (40 GWh if month == june else 60 GWh)"
            raise Mistake("goal", rule.span, message, hint)
        if weights := _weights(use, of_use.span, case):
            largest = max(weights.values())
            form = Linear(tuple((output, weight / largest) for output, weight in weights.items()))
            check_weights(form, "rule", of_use.span)
            is_power = _is_power(use, amount, period, of_amount.span)
            share = arithmetic.over(_checked(amount, of_amount.span), largest)
            yield Requirement(form, origin_of(rule.span, case)), Allotment(share, is_power, largest)


def _weights(use: Symbolic, span: Span, scope: Scope) -> dict[Decision, float]:
    """Return the weight of each output. A store's counts its discharge, and not its charge."""
    weights: dict[Decision, float] = {}
    for term, weight in use.form.terms:
        if isinstance(term, Decision) and term.quantity == CHARGE:
            continue
        is_output = isinstance(term, Decision) and term.quantity == OUTPUT
        if not (is_output and isinstance(weight, float) and weight > 0):
            message = "an energy budget sums outputs, with constant weights that are not negative"
            raise Mistake("goal", span, message, _EXAMPLE)
        assert isinstance(term, Decision) and scope.visible
        source = scope.visible.source(term.of)
        if "distributed" in source.kind.fields and source["distributed"] == "yes":
            message = f"an energy budget cannot hold {source}, which first serves its own loads"
            raise Mistake("conflict", span, message, "give it distributed = no, or leave it out")
        if "schedule" in source.settings and source.read("schedule") != NO_RULE:
            message = f"an energy budget cannot hold {source}, which follows its schedule"
            raise Mistake("conflict", span, message, "leave it out, and limit the schedule")
        weights[term] = weight
    if use.form.constant != 0:
        message = "this side of an energy budget may have nothing but outputs"
        raise Mistake("goal", span, message, _EXAMPLE)
    return weights


def _is_power(use: Symbolic, amount: Symbolic, period: Period, span: Span) -> bool:
    """Return whether the amount is one for each hour, and not for the whole period."""
    yearly = amount.dimension == units.YEARLY_ENERGY and period is Period.YEAR
    energy = units.ENERGY if yearly else amount.dimension
    if energy == use.dimension * units.TIME or energy == use.dimension == units.ENERGY:
        return False
    if amount.dimension == use.dimension or amount.form.constant == 0:
        return True
    wanted = units.describe(use.dimension * units.TIME)
    message = f"the budget for a {period} is {wanted}, but this is {describe(amount)}"
    raise Mistake("wrong-unit", span, message, "as in 40 GWh, or 50 MW for the mean power")


def _checked(amount: Symbolic, span: Span) -> Amount:
    """Return an amount that is known before its period begins."""
    read = (p for p in linear_forms.subexpressions([amount.form]) if isinstance(p, Reading))
    for reading in (each for each in read if each.quantity not in OF_TIME):
        message = f"the amount of an energy budget cannot read '{reading.quantity}'"
        hint = "it is known before its period begins: use fields, the calendar and profiles"
        raise Mistake("goal", span, message, hint)
    if arithmetic.extent(amount.form.constant)[1] < 0:
        raise Mistake("range", span, "an energy budget cannot be negative")
    return amount.form.constant
