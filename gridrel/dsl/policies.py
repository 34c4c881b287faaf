"""Policies to requirements and goals over the components of one system."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl import syntax, units, varying
from gridrel.dsl.arithmetic import EMPTY_SUM
from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.expressions import cases, condition, evaluate
from gridrel.dsl.inventory import Inventory
from gridrel.dsl.namespace import Declared, misplaced
from gridrel.dsl.resolver import Memo, Resolver, declaration
from gridrel.dsl.scope import Scope
from gridrel.dsl.sources import is_standard
from gridrel.dsl.values import Restriction, Sometimes, Varying, as_name
from gridrel.dsl.view import View
from gridrel.model import amounts, forms
from gridrel.model.policy import (
    RESOLUTION,
    Amount,
    Decision,
    Goal,
    Largest,
    Linear,
    Origin,
    Policy,
    Requirement,
)

_Clause = syntax.Minimize | syntax.Rule
_Written = tuple[_Clause, Scope]


class Policies:
    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._memo: Memo[list[_Written]] = Memo(resolver.report)

    def clauses(self, declared: Declared, used_at: Span | None = None) -> list[_Written]:
        """The policy's own and then its parent's, checked as far as no system is needed."""
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._collect(declared))

    def bind(self, declared: Declared, inventory: Inventory, chosen_at: Span) -> Policy:
        bound: list[Goal | Requirement] = []
        for clause, scope in self.clauses(declared):
            scope = inventory.viewed(scope)
            try:
                bound += _bind(clause, scope)
            except Mistake as mistake:
                found = mistake.diagnostic
                if found.code != "unset-field":
                    raise
                message = f"{found.message}, which policy '{declared.name}' needs"
                hint = f"it is used at {found.span}; give it one, or choose another policy"
                raise Mistake(found.code, chosen_at, message, hint) from None
            warn_of_idle_filters(scope)
        goals = tuple(part for part in bound if isinstance(part, Goal))
        return Policy(declared.name, goals, tuple(p for p in bound if isinstance(p, Requirement)))

    def default(self, inventory: Inventory, chosen_at: Span) -> Policy:
        """The first standard policy for which every load has its data."""
        for name in self._resolver.namespace.standard_policies:
            try:
                return self.bind(self._resolver.declared("policy", name), inventory, chosen_at)
            except Mistake as mistake:
                if mistake.diagnostic.code != "unset-field":
                    raise
        raise AssertionError("one standard policy needs no data")

    def _collect(self, declared: Declared) -> list[_Written]:
        report, scope = self._resolver.report, self._resolver.scope(declared.home)
        clauses: list[_Written] = []
        with report.all_or_nothing():
            for statement in declaration(declared).body:
                with report.collect():
                    if not isinstance(statement, _Clause):
                        raise misplaced(statement, "in a policy: use require, prefer or minimize")
                    _bind(statement, replace(scope, view=View(None, {}, scope.entity_of)))
                    clauses.append((statement, scope))
            if parent := self._resolver.parent(declared):
                clauses += self.clauses(*parent)
        return clauses


def origin_of(span: Span, scope: Scope) -> Origin:
    case = ", ".join(f"{name} = {as_name(v) or v}" for name, v in scope.variables.items())
    return Origin(span.in_one_line, span.place, case)


def warn_of_idle_filters(scope: Scope) -> None:
    for span, matched in scope.view.matched.items() if scope.view else ():
        if not matched and not is_standard(span.source):
            message = "nothing meets this condition, so it adds nothing"
            scope.report.warn("no-match", span, message, "check its spelling")


def _bind(clause: _Clause, scope: Scope) -> list[Goal | Requirement]:
    if isinstance(clause, syntax.Minimize):
        number = scope.number(evaluate(clause.goal, scope), clause.goal.span)
        goal = varying.lifted(number)
        if scope.trial and not goal.chosen and number is not EMPTY_SUM:
            raise _idle(clause.goal.span, "goal")
        _check_convex(goal, "this goal")
        return _goal(goal, clause, scope)
    excesses = list(_excesses(clause, scope))
    if clause.strict:
        return [rule for case in excesses for rule in _requirements(*case, clause)]
    zero = (EMPTY_SUM, 1.0)
    misses = [(varying.largest([(e, 1.0), zero], clause.span), when) for e, when, _ in excesses]
    return _goal(varying.total(misses, clause.comparisons.item.span), clause, scope)


def _excesses(rule: syntax.Rule, scope: Scope) -> Iterator[tuple[Varying, Amount, Scope]]:
    """What must not be above zero, in which states, for each pass of the rule's loops."""
    item = rule.comparisons.item
    for case, when in cases(rule.comparisons.clauses, scope):
        outcome = condition(item, case)
        if isinstance(outcome, Restriction):
            for excess in outcome.excesses:
                _check_convex(excess, "this rule")
                yield excess, when, case
        elif scope.trial:
            raise _idle(item.span, "rule")
        elif rule.strict:  # all that the dispatch could choose has dropped out of it
            met = outcome.holds if isinstance(outcome, Sometimes) else float(outcome)
            yield Varying(Linear(constant=amounts.where(met, 0.0, 1.0))), when, case


def _requirements(
    excess: Varying, when: Amount, scope: Scope, rule: syntax.Rule
) -> Iterator[Requirement]:
    origin = origin_of(rule.span, scope)
    for form in _each_option(forms.only_when(when, excess.form)):
        low, high = forms.extent(form)
        if low > 0 and not scope.trial:
            message = "no dispatch can ever meet this rule" + (
                origin.case and f", for {origin.case}"
            )
            hint = "check its limit, and that the system has what it speaks of"
            raise Mistake("goal", rule.comparisons.item.span, message, hint)
        if high > 0 and form.constant != -math.inf:
            yield Requirement(form, origin)


def _each_option(form: Linear) -> Iterator[Linear]:
    """A limit on the largest of several things is a limit on each."""
    term, factor = form.terms[0] if len(form.terms) == 1 else (None, None)
    if isinstance(term, Largest) and isinstance(factor, float):
        for option in term.options:
            rest = Linear(constant=form.constant)
            yield from _each_option(forms.add([forms.times(option, factor), rest]))
    else:
        yield form


def _goal(value: Varying, clause: _Clause, scope: Scope) -> list[Goal | Requirement]:
    if not value.form.terms:
        return []
    _check_weights(
        value.form, clause.goal.span if isinstance(clause, syntax.Minimize) else clause.span
    )
    return [Goal(value.form, origin_of(clause.span, scope), units.base_unit(value.dimension))]


def _idle(span: Span, what: str) -> Mistake:
    message = f"this {what} does not depend on any shed, output or flow, so it can change nothing"
    example = "minimize sum(l.iear * l.shed for l in loads)"
    if what == "rule":
        example = "require l.shed <= 50 % * l.demand for l in loads"
    return Mistake("goal", span, message, f"as in: {example}")


def _check_convex(value: Varying, what: str) -> None:
    if (span := value.bent_down) is None:
        return
    function = span.text[:3]
    if function == "min":
        reason = "asks for the smallest of several things to be small, and any one would do"
    elif function == "abs":
        reason = "asks for something to be far from zero, one way or the other"
    else:
        reason = "asks for the largest of several things to be large, and any one would do"
    if value.bent_up == span:
        reason = f"can push this {function} either way"
    message = f"{what} {reason}. Such a choice is not convex"
    hint = "a max or an abs may only be held down, and a min only held up"
    raise Mistake("not-convex", span, message, hint)


def _check_weights(form: Linear, span: Span) -> None:
    weights = {w for term, w in form.terms if isinstance(term, Decision) and isinstance(w, float)}
    levels = sorted({0.0, *weights})
    largest = max(-levels[0], levels[-1])
    for low, high in itertools.pairwise(levels):
        equal = math.isclose(low, high, rel_tol=amounts.ROUNDING)
        if not (equal or high - low > RESOLUTION * largest):
            message = (
                f"the weights {low:.12g} and {high:.12g} of this goal are too close to be told "
                f"apart beside {largest:.6g}"
            )
            hint = "to put some loads far ahead of others, give them a goal of their own"
            raise Mistake("goal", span, message, hint)
