"""Turning one `require`, `prefer` or `minimize` into linear requirements or a goal."""

import math
from collections.abc import Iterator

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation import symbolic
from gridrel.dsl.evaluation.arithmetic import EMPTY_SUM, common_dimension
from gridrel.dsl.evaluation.expressions import cases, condition, evaluate
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.study.policy_checks import check_form, check_weights, warn_of_bare_shares
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import DispatchConstraint, StateCondition, Symbolic, as_name
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import SPANS, STORED, Amount, Goal, Largest, Linear, Origin, Requirement

Clause = tree.Minimize | tree.Rule


def origin_of(span: Span, scope: Scope) -> Origin:
    """Return the text and the place of a clause, with the values of its loop variables."""
    known = ((name, v) for name, v in scope.variables.items() if not isinstance(v, Symbolic))
    case = ", ".join(f"{name} = {as_name(v) or v}" for name, v in known)
    return Origin(span.in_one_line, span.place, case)


def bind_clause(clause: Clause, scope: Scope) -> list[Goal | Requirement]:
    """Evaluate a clause. A `require` gives requirements, and a `minimize` or a `prefer` a goal.

    The goal of a `prefer` is the sum of its violations, max(excess, 0).
    """
    if isinstance(clause, tree.Minimize):
        number = scope.number(evaluate(clause.goal, scope), clause.goal.span)
        goal = symbolic.as_symbolic(number)
        if scope.dry_run and not goal.has_decisions and number is not EMPTY_SUM:
            raise _no_decision(clause.goal, "goal")
        check_form(goal, "goal", clause.goal.span)
        return _goal(goal, clause, scope)
    excesses, span = list(_excesses(clause, scope)), clause.comparisons.item.span
    if scope.dry_run:
        warn_of_bare_shares(clause, scope.report)
    if clause.strict:
        return [r for e, when, case in excesses for r in _requirements(e, when, case, clause)]
    common_dimension([excess for excess, _, _ in excesses], "add up the violations of", span)
    zero, place = (EMPTY_SUM, 1.0), clause.span
    violations = [(symbolic.largest([(e, 1.0), zero], place), when) for e, when, _ in excesses]
    goal = symbolic.total(violations, span)
    check_weights(goal.form, "goal", span)
    return _goal(goal, clause, scope)


def _excesses(rule: tree.Rule, scope: Scope) -> Iterator[tuple[Symbolic, Amount, Scope]]:
    """Yield for each pass of a rule's loops what must be at most zero, when, and its scope."""
    item = rule.comparisons.item
    for case, when in cases(rule.comparisons.clauses, scope):
        outcome = condition(item, case)
        if isinstance(outcome, DispatchConstraint):
            for excess in outcome.excesses:
                check_form(excess, "rule", item.span)
                yield excess, when, case
        elif scope.dry_run:
            raise _no_decision(item, "rule")
        elif rule.strict:  # all that the dispatch could choose has dropped out of it
            met = outcome.holds if isinstance(outcome, StateCondition) else float(outcome)
            yield Symbolic(Linear(constant=arithmetic.where(met, 0.0, 1.0))), when, case


def _requirements(
    excess: Symbolic, when: Amount, scope: Scope, rule: tree.Rule
) -> Iterator[Requirement]:
    """Yield the requirements for one excess, apart from those that every dispatch meets."""
    origin = origin_of(rule.span, scope)
    for form in _each_option(linear_forms.only_when(when, excess.form)):
        low, high = linear_forms.extent(form)
        if low > 0 and not scope.dry_run:
            case = origin.case and f", for {origin.case}"
            message = f"no dispatch can ever meet this rule{case}"
            hint = "check its limit, and that the system has what it speaks of"
            raise Mistake("goal", rule.comparisons.item.span, message, hint)
        if high > 0 and form.constant != -math.inf:
            yield Requirement(form, origin, excess.dimension in (units.POWER, units.ENERGY))


def _each_option(form: Linear) -> Iterator[Linear]:
    """Split a limit on the largest of several forms into a limit on each."""
    term, factor = form.terms[0] if len(form.terms) == 1 else (None, None)
    if isinstance(term, Largest) and isinstance(factor, float):
        for option in term.options:
            rest = Linear(constant=form.constant)
            yield from _each_option(linear_forms.add([linear_forms.times(option, factor), rest]))
    else:
        yield form


def _goal(value: Symbolic, clause: Clause, scope: Scope) -> list[Goal | Requirement]:
    if not value.form.terms:
        return []
    return [Goal(value.form, origin_of(clause.span, scope), units.base_unit(value.dimension))]


def _no_decision(node: tree.Expression, what: str) -> Mistake:
    """Return the error for a goal or a rule that does not depend on the dispatch."""
    message = f"this {what} does not depend on any shed, output or flow, so it can change nothing"
    example = "minimize sum(l.iear * l.shed for l in loads)"
    if what == "rule":
        example = "require l.shed <= 50 % * l.demand for l in loads"
    read = {each.name.text for each in tree.walk(node) if isinstance(each, tree.Attribute)}
    if STORED in read:
        above_floor = "max(0 MWh, battery.stored - 10 MWh) * battery.discharge_efficiency"
        hint = f"to keep a floor, limit the output: require battery.output * 1 h <= {above_floor}"
        return Mistake("goal", node.span, message, hint)
    for span in sorted(read.intersection(SPANS)):
        example = f"prefer l.shed <= 0 MW for l in loads if l.{span} >= 3 h"
    return Mistake("goal", node.span, message, f"as in: {example}")
