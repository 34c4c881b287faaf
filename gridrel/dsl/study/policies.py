"""Turning a policy into linear requirements and goals over the components of one system."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation import symbolic
from gridrel.dsl.evaluation.arithmetic import EMPTY_SUM, common_dimension
from gridrel.dsl.evaluation.expressions import cases, condition, evaluate
from gridrel.dsl.evaluation.namespace import Declared, misplaced
from gridrel.dsl.evaluation.policy_names import VisibleNames
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.unit_ratings import warn_of_unit_ratings
from gridrel.dsl.evaluation.vocabulary import OBSERVABLES
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.resolver import Memo, Resolver, declaration
from gridrel.dsl.study.policy_checks import (
    check_form,
    check_weights,
    warn_of_a_soft_hold,
    warn_of_bare_shares,
    warn_of_gaps,
)
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import DispatchConstraint, StateCondition, Symbolic, as_name
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import (
    SPANS,
    STORED,
    Amount,
    Goal,
    Largest,
    Linear,
    Origin,
    Policy,
    Requirement,
)

_Clause = tree.Minimize | tree.Rule
_ScopedClause = tuple[_Clause, Scope]


class Policies:
    """The file's policies. Each is checked once by itself, and then bound to any system."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._memo: Memo[list[_ScopedClause]] = Memo(resolver.report)
        self._profiles: dict[Span, list[str]] = {}

    def clauses(self, declared: Declared, used_at: Span | None = None) -> list[_ScopedClause]:
        """Return a policy's own clauses and then its parent's, checked without a system."""
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._collect(declared))

    def bind(self, declared: Declared, resolved: ResolvedSystem, chosen_at: Span) -> Policy:
        """Evaluate a policy for one system. A field that it lacks is an error at `chosen_at`."""
        bound: list[Goal | Requirement] = []
        clauses = self.clauses(declared)
        profiles = sorted({name for each, _ in clauses for name in self._profiles[each.span]})
        for clause, scope in clauses:
            scope = resolved.policy_scope(scope)
            assert scope.visible
            scope.visible.profiles = profiles
            try:
                bound += (own := _bind(clause, scope))
            except Mistake as mistake:
                found = mistake.diagnostic
                if found.code != "unset-field":
                    raise
                message = f"{found.message}, which policy '{declared.name}' needs"
                hint = f"it is used at {found.span}; give it one, or choose another policy"
                raise Mistake(found.code, chosen_at, message, hint) from None
            warn_of_gaps(clause, scope, chosen_at)
            warn_of_a_soft_hold(clause, own, scope)
            warn_of_unit_ratings(clause, scope)
        goals = tuple(part for part in bound if isinstance(part, Goal))
        rules = tuple(part for part in bound if isinstance(part, Requirement))
        allowance = self._resolver.entity(declared)["loss_allowance"]
        in_service = resolved.in_service()
        names = tuple(tuple(entity.name for entity in in_service.of(kind)) for kind in OBSERVABLES)
        return Policy(declared.name, goals, rules, allowance, names, tuple(profiles))

    def default(self, resolved: ResolvedSystem, chosen_at: Span) -> Policy:
        """Bind the first standard policy for which every load has its data."""
        for name in self._resolver.namespace.standard_policies:
            try:
                return self.bind(self._resolver.declared("policy", name), resolved, chosen_at)
            except Mistake as mistake:
                if mistake.diagnostic.code != "unset-field":
                    raise
        raise AssertionError("one standard policy needs no data")

    def _collect(self, declared: Declared) -> list[_ScopedClause]:
        """Gather a policy's clauses, and check each in a dry run."""
        report, scope = self._resolver.report, self._resolver.scope(declared.home)
        clauses: list[_ScopedClause] = []
        with report.all_or_nothing():
            for statement in declaration(declared).body:
                with report.collect():
                    if isinstance(statement, tree.Assignment):
                        self._resolver.entity(declared)
                        continue
                    if not isinstance(statement, _Clause):
                        raise misplaced(statement, "in a policy: use require, prefer or minimize")
                    placeholders = VisibleNames(None, {}, scope.entity_of)
                    _bind(statement, replace(scope, visible=placeholders))
                    self._profiles[statement.span] = placeholders.profiles
                    clauses.append((statement, scope))
            if parent := self._resolver.parent(declared):
                clauses += self.clauses(*parent)
        return clauses


def origin_of(span: Span, scope: Scope) -> Origin:
    """Return the text and the place of a clause, with the values of its loop variables."""
    known = ((name, v) for name, v in scope.variables.items() if not isinstance(v, Symbolic))
    case = ", ".join(f"{name} = {as_name(v) or v}" for name, v in known)
    return Origin(span.in_one_line, span.place, case)


def _bind(clause: _Clause, scope: Scope) -> list[Goal | Requirement]:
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
            yield Requirement(form, origin)


def _each_option(form: Linear) -> Iterator[Linear]:
    """Split a limit on the largest of several forms into a limit on each."""
    term, factor = form.terms[0] if len(form.terms) == 1 else (None, None)
    if isinstance(term, Largest) and isinstance(factor, float):
        for option in term.options:
            rest = Linear(constant=form.constant)
            yield from _each_option(linear_forms.add([linear_forms.times(option, factor), rest]))
    else:
        yield form


def _goal(value: Symbolic, clause: _Clause, scope: Scope) -> list[Goal | Requirement]:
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
