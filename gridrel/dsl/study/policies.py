"""Turning a policy into linear requirements and goals over the components of one system."""

from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation.namespace import Declared, misplaced
from gridrel.dsl.evaluation.policy_names import VisibleNames
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.unit_ratings import warn_of_unit_ratings
from gridrel.dsl.evaluation.vocabulary import OBSERVABLES
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.resolver import Memo, Resolver, declaration
from gridrel.dsl.study.clauses import Clause, bind_clause
from gridrel.dsl.study.policy_checks import (
    warn_of_a_soft_hold,
    warn_of_gaps,
)
from gridrel.dsl.syntax import tree
from gridrel.model.policy import (
    Goal,
    Policy,
    Requirement,
)

_ScopedClause = tuple[Clause, Scope]


class Policies:
    """The file's policies. Each is checked once by itself, and then bound to any system."""

    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver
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
                bound += (own := bind_clause(clause, scope))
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
        allowance = self.resolver.entity(declared)["loss_allowance"]
        in_service = resolved.in_service()
        names = tuple(tuple(entity.name for entity in in_service.of(kind)) for kind in OBSERVABLES)
        return Policy(declared.name, goals, rules, allowance, names, tuple(profiles))

    def default(self, resolved: ResolvedSystem, chosen_at: Span) -> Policy:
        """Bind the first standard policy for which every load has its data."""
        for name in self.resolver.namespace.standard_policies:
            try:
                return self.bind(self.resolver.declared("policy", name), resolved, chosen_at)
            except Mistake as mistake:
                if mistake.diagnostic.code != "unset-field":
                    raise
        raise AssertionError("one standard policy needs no data")

    def _collect(self, declared: Declared) -> list[_ScopedClause]:
        """Gather a policy's clauses, and check each in a dry run."""
        report, scope = self.resolver.report, self.resolver.scope(declared.home)
        clauses: list[_ScopedClause] = []
        with report.all_or_nothing():
            for statement in declaration(declared).body:
                with report.collect():
                    if isinstance(statement, tree.Assignment):
                        self.resolver.entity(declared)
                        continue
                    if not isinstance(statement, Clause):
                        raise misplaced(statement, "in a policy: use require, prefer or minimize")
                    placeholders = VisibleNames(None, {}, scope.entity_of)
                    bind_clause(statement, replace(scope, visible=placeholders))
                    self._profiles[statement.span] = placeholders.profiles
                    clauses.append((statement, scope))
            if parent := self.resolver.parent(declared):
                clauses += self.clauses(*parent)
        return clauses
