"""Policies to goals over the loads of one system."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from gridrel.dsl import schema, syntax
from gridrel.dsl.arithmetic import EMPTY_SUM, ROUNDING
from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.entities import Entity
from gridrel.dsl.expressions import evaluate, quantity
from gridrel.dsl.inventory import Inventory
from gridrel.dsl.namespace import Declared, misplaced
from gridrel.dsl.resolver import Memo, Resolver, declaration
from gridrel.dsl.scope import Scope
from gridrel.dsl.values import Quantity, Reference, Setting, Value
from gridrel.model.study import Goal, Policy

# Weights of one goal that lie closer than this share of the largest cannot be ranked reliably.
RESOLUTION = 1e-9

_Written = tuple[syntax.Expression, Scope]


class Policies:
    def __init__(self, resolver: Resolver) -> None:
        self._resolver = resolver
        self._memo: Memo[list[_Written]] = Memo(resolver.report)

    def goals(self, declared: Declared, used_at: Span | None = None) -> list[_Written]:
        """The policy's own goals and then its parent's, checked as far as no system is needed."""
        span = used_at or declared.statement.span
        return self._memo.get(declared, declared.name, span, lambda: self._collect(declared))

    def bind(self, declared: Declared, inventory: Inventory, chosen_at: Span) -> Policy:
        loads = tuple(inventory.of("load"))
        members, tags = inventory.components, inventory.tags
        goals = []
        for expression, scope in self.goals(declared):
            scope = replace(scope, members=members, tags=tags, variables={"loads": loads})
            try:
                sheds = _sheds(expression, scope)
            except Mistake as mistake:
                found = mistake.diagnostic
                if found.code != "unset-field":
                    raise
                message = f"{found.message}, which policy '{declared.name}' needs"
                hint = f"it is used at {found.span}; give it one, or choose another policy"
                raise Mistake(found.code, chosen_at, message, hint) from None
            weights = [sheds.get(load.name, 0.0) for load in loads]
            if any(weights):
                goals.append(Goal(_ranked(weights, expression.span)))
        return Policy(declared.name, tuple(goals))

    def default(self, inventory: Inventory, chosen_at: Span) -> Policy:
        """The first standard policy for which every load has its data."""
        *choices, last = self._resolver.namespace.standard_policies
        for name in choices:
            try:
                return self.bind(self._resolver.declared("policy", name), inventory, chosen_at)
            except Mistake as mistake:
                if mistake.diagnostic.code != "unset-field":
                    raise
        return self.bind(self._resolver.declared("policy", last), inventory, chosen_at)

    def _collect(self, declared: Declared) -> list[_Written]:
        report, scope = self._resolver.report, self._resolver.scope(declared.home)
        trial = replace(scope, variables={"loads": (_stand_in(declared),)}, trial=True)
        goals = []
        with report.all_or_nothing():
            for statement in declaration(declared).body:
                with report.collect():
                    if not isinstance(statement, syntax.Minimize):
                        raise misplaced(statement, "in a policy, which is a list of goals")
                    _try_out(statement.goal, trial)
                    goals.append((statement.goal, scope))
            if parent := self._resolver.parent(declared):
                goals += self.goals(*parent)
        return goals


def _sheds(expression: syntax.Expression, scope: Scope) -> dict[str, float]:
    goal = quantity(evaluate(expression, scope), expression.span, scope)
    if not goal.sheds and goal is not EMPTY_SUM:
        hint = "as in: minimize sum(l.iear * l.shed for l in loads)"
        raise Mistake("goal", expression.span, "this goal does not depend on any shed", hint)
    return dict(goal.sheds)


def _try_out(expression: syntax.Expression, trial: Scope) -> None:
    try:
        _sheds(expression, trial)
    except Mistake as mistake:
        if mistake.diagnostic.code != "arithmetic":  # the stand-in's numbers mean nothing
            raise


def _stand_in(declared: Declared) -> Entity:
    """A load that has every field."""
    span = declared.statement.span
    settings = {}
    for name, spec in schema.LOAD.fields.items():
        value: Value = ()
        if isinstance(spec.type, schema.Number):
            value = Quantity(math.e, spec.type.dimension, str(spec.type.dimension))
        elif isinstance(spec.type, schema.NameOf):
            value = Reference(spec.type.kind, "")
        settings[name] = Setting(value, span)
    return Entity(schema.LOAD, "", span, settings)


def _ranked(weights: Sequence[float], span: Span) -> tuple[float, ...]:
    """Make equal what differs only by rounding, so that every solver sees the same ties."""
    levels = sorted({0.0, *weights})
    largest = max(-levels[0], levels[-1])
    equal = {level: level for level in levels}
    for low, high in itertools.pairwise(levels):
        if math.isclose(low, high, rel_tol=ROUNDING):
            equal[high] = equal[low]
        elif not high - low > RESOLUTION * largest:
            message = (
                f"the weights {low:.12g} and {high:.12g} of this goal are too close to be told "
                f"apart beside {largest:.6g}"
            )
            hint = "to put some loads far ahead of others, give them a goal of their own"
            raise Mistake("goal", span, message, hint)
    return tuple(equal[weight] for weight in weights)
