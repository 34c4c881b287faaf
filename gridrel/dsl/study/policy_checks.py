"""Errors for what a policy cannot ask for, and warnings of what it probably does not mean."""

import itertools
import math
from collections.abc import Iterator, Sequence

from gridrel.dsl.diagnostics import Diagnostics, Mistake, Span, listing
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.vocabulary import LABEL_SETS
from gridrel.dsl.files import is_standard
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import Reference, Symbolic, Unset
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.formulas.arithmetic import ROUNDING
from gridrel.model.policy import (
    AVAILABLE,
    CHARGE,
    RESOLUTION,
    STORED,
    Decision,
    Goal,
    Largest,
    Linear,
    Requirement,
)

# Solvers take a limit near 1e20 as none at all.
MAX_LIMIT = 1e15
_WHOLES = ("demand", "available", "rating", "peak", "capacity")
_LIKELY_PERCENT = (5, 100)


def check_form(value: Symbolic, what: str, span: Span) -> None:
    """Check that a value to be minimised or capped is convex, and that a solver can resolve it.

    `what` is "goal" or "rule", for the message.
    """
    _check_convex(value, what)
    for form in _within(value.form):
        if isinstance(form.constant, float) and form.constant > MAX_LIMIT:
            hint = "a line without a rating has an infinite one; leave it out with a condition"
            raise Mistake("arithmetic", span, f"this {what} has a limit that is out of reach", hint)
        check_weights(form, what, span)


def _within(form: Linear) -> Iterator[Linear]:
    """Yield a linear form, and all those within its maxima."""
    yield form
    for term, _ in form.terms:
        for option in term.options if isinstance(term, Largest) else ():
            yield from _within(option)


def _check_convex(value: Symbolic, what: str) -> None:
    """Refuse a value that is not convex, and say which max, min or abs makes it so."""
    if (span := value.nonconvex_at) is None:
        return
    function = span.text[:3]
    if value.nonconcave_at == span:
        reason = f"can push this {function} either way"
    elif function == "min":
        reason = "asks for the smallest of several things to be small, and any one would do"
    elif function == "abs":
        reason = "asks for something to be far from zero, one way or the other"
    else:
        reason = "asks for the largest of several things to be large, and any one would do"
    hint = "a max or an abs may only be held down, and a min only held up"
    raise Mistake("not-convex", span, f"this {what} {reason}. Such a choice is not convex", hint)


def check_weights(form: Linear, what: str, span: Span) -> None:
    """Check that the weights of a form differ by enough for a solver to tell them apart."""
    weights = {w for term, w in form.terms if isinstance(term, Decision) and isinstance(w, float)}
    levels = sorted({0.0, *weights})
    largest = max(-levels[0], levels[-1])
    for low, high in itertools.pairwise(levels):
        if not (math.isclose(low, high, rel_tol=ROUNDING) or high - low > RESOLUTION * largest):
            message = (
                f"the weights {low:.12g} and {high:.12g} of this {what} are too close to be told "
                f"apart beside {largest:.6g}"
            )
            hint = "to put some loads far ahead of others, give them a goal of their own"
            raise Mistake("goal", span, message, hint)


def warn_of_bare_shares(rule: tree.Rule, report: Diagnostics) -> None:
    """Warn of a share that seems to lack its % sign. A cap of 40 * l.demand would never bind."""
    for node in tree.walk(rule.comparisons.item):
        if not (isinstance(node, tree.Binary) and node.operator in ("*", "<=", ">=")):
            continue
        for number, other in ((node.left, node.right), (node.right, node.left)):
            if not isinstance(number, tree.Number) or number.unit:
                continue
            names = (n.name.text for n in tree.walk(other) if isinstance(n, tree.Attribute))
            low, high = _LIKELY_PERCENT
            if low <= float(number.digits) <= high and any(name in _WHOLES for name in names):
                message = f"{number.digits} without a unit means {float(number.digits) * 100:g} %"
                hint = f"did you mean {number.digits} %?"
                report.warn("missing-unit", number.span, message, hint)


def warn_of_a_soft_hold(
    clause: tree.Statement, bound: Sequence[Goal | Requirement], scope: Scope
) -> None:
    """Warn of a `prefer` that holds back every store alike, so that none can go in its place."""
    if not (isinstance(clause, tree.Rule) and bound and isinstance(goal := bound[0], Goal)):
        return
    assert scope.visible
    stores = scope.visible.words["stores"]
    terms = [each for form in _within(goal.value) for each in form.terms]
    charges = [(t, w) for t, w in terms if isinstance(t, Decision) and t.quantity == CHARGE]
    held = {term for term, factor in charges if arithmetic.extent(factor)[0] < 0}
    only_stores = 2 * len(charges) == sum(isinstance(term, Decision) for term, _ in terms)
    alike = not linear_forms.uses([goal.value], STORED, AVAILABLE)
    if isinstance(stores, tuple) and 0 < len(held) == len(stores) and only_stores and alike:
        message = "a prefer holds no store back in an hour in which all load can be served"
        scope.report.warn("goal", clause.span, message, "to hold it back even so, write require")


def warn_of_gaps(clause: tree.Statement, scope: Scope, chosen_at: Span) -> None:
    """Warn of filters that nothing meets, and of loads that a loop over areas or sectors misses.

    The clause must have been evaluated in this scope. Of a standard policy, only the loads that it
    misses are told, where it is chosen.
    """
    visible, standard = scope.visible, is_standard(clause.span.source)
    assert visible
    for span, matched in visible.matched.items():
        if not (matched or standard):
            message = "nothing ever meets this condition, so it adds nothing"
            scope.report.warn("no-match", span, message, "check its spelling and its limits")
    for node in tree.walk(clause):
        if isinstance(node, tree.Word) and (label := LABEL_SETS.get(node.text)):
            kinds = ["load"] + ["bus"] * (label == "area" and "sources" in tree.words(clause))
            for kind in kinds:
                every = (visible.entity(Reference(kind, n), node.span) for n in scope.names(kind))
                lacking = [
                    e.name for e in every if isinstance(scope.read(e, label, node.span), Unset)
                ]
                if lacking:
                    message = f"this leaves out {kind} {listing(lacking)}, for want of any {label}"
                    hint = f"give every {'bus' if label == 'area' else 'load'} its {label}"
                    scope.report.warn(
                        "no-match", chosen_at if standard else node.span, message, hint
                    )
                    break
