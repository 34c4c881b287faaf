"""Arithmetic on linear forms of the decisions."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from gridrel.model.formulas import arithmetic
from gridrel.model.formulas.arithmetic import Range
from gridrel.model.policy import (
    DEMAND,
    FLOW,
    HOURS_OFF,
    MEMORY,
    OF_TIME,
    SHED,
    SHED_PARTS,
    SPANS,
    TURN,
    Amount,
    Decision,
    Formula,
    Largest,
    Linear,
    Policy,
    Reading,
)

Leaf = Decision | Reading


def of(term: Decision | Largest) -> Linear:
    """Return the form that is just this term."""
    return Linear(((term, 1.0),))


def add(forms: Sequence[Linear]) -> Linear:
    """Return the sum of some forms, with like terms collected."""
    coefficients: dict[Decision | Largest, list[Amount]] = {}
    for form in forms:
        for term, coefficient in form.terms:
            coefficients.setdefault(term, []).append(coefficient)
    terms = (
        (term, arithmetic.add(subexpressions)) for term, subexpressions in coefficients.items()
    )
    return _tidy(terms, arithmetic.add(form.constant for form in forms))


def mapped(form: Linear, change: Callable[[Amount], Amount]) -> Linear:
    """Return a form with `change` applied to each coefficient and to the constant."""
    return _tidy(((term, change(factor)) for term, factor in form.terms), change(form.constant))


def times(form: Linear, factor: Amount) -> Linear:
    return mapped(form, lambda amount: arithmetic.times(amount, factor))


def _tidy(terms: Iterable[tuple[Decision | Largest, Amount]], constant: Amount) -> Linear:
    return Linear(tuple(term for term in terms if term[1] != 0), constant)


def has_demand(load: int) -> Amount:
    return arithmetic.below(0.0, Reading(DEMAND, load))


def only_when(condition: Amount, form: Linear, otherwise: float = 0.0) -> Linear:
    """Return a form that is `otherwise` where the condition fails, and there needs no value."""
    if isinstance(condition, float):
        return form if condition else Linear(constant=otherwise)
    terms: list[tuple[Decision | Largest, Amount]] = []
    for term, factor in form.terms:
        if isinstance(term, Largest):
            term = Largest(tuple(only_when(condition, option) for option in term.options))
            vanishes = True
        else:
            vanishes = term.quantity in (SHED, *SHED_PARTS) and condition == has_demand(term.of)
        # A coefficient that can stay constant does, so that the matrix need not change.
        constant = vanishes and isinstance(factor, float)
        terms.append((term, factor if constant else arithmetic.where(condition, factor)))
    return Linear(tuple(terms), arithmetic.where(condition, form.constant, otherwise))


def largest(cases: Sequence[tuple[Linear, Amount]]) -> Linear:
    """Return the largest of the forms whose condition holds, or zero if none does."""
    if len(cases) == 1:
        return only_when(cases[0][1], cases[0][0])
    options = [only_when(condition, form, -math.inf) for form, condition in cases]
    any_holds = arithmetic.largest(condition for _, condition in cases)
    options.append(Linear(constant=arithmetic.where(any_holds, -math.inf, 0.0)))
    floor = arithmetic.largest(option.constant for option in options if not option.terms)
    options = [option for option in options if option.terms and option.constant != -math.inf]
    floor_matters = floor != -math.inf and not (
        isinstance(floor, float) and any(extent(option)[0] >= floor for option in options)
    )
    if floor_matters or not options:
        options.append(Linear(constant=floor))
    return options[0] if len(options) == 1 else of(Largest(tuple(options)))


def with_decisions(form: Linear, change: Callable[[Decision], Decision]) -> Linear:
    """Return a form with `change` applied to each of its decisions."""

    def changed(term: Decision | Largest) -> Decision | Largest:
        if isinstance(term, Decision):
            return change(term)
        return Largest(tuple(with_decisions(option, change) for option in term.options))

    return form._replace(terms=tuple((changed(term), factor) for term, factor in form.terms))


def value(form: Linear, of_decision: Callable[[Decision], Amount]) -> Amount:
    """Return a form as an amount, with these amounts in place of its decisions."""
    parts = [form.constant]
    for term, factor in form.terms:
        if isinstance(term, Decision):
            amount = of_decision(term)
        else:
            amount = arithmetic.largest(value(option, of_decision) for option in term.options)
        parts.append(arithmetic.times(factor, amount))
    return arithmetic.add(parts)


def weight(form: Linear) -> Amount:
    """Return the most that a form can change for one MW of one decision, or zero if it has none."""
    sizes = [arithmetic.times(arithmetic.size(factor), unit_of(t)) for t, factor in form.terms]
    return arithmetic.largest(sizes or [0.0])


def unit_of(term: Decision | Largest) -> Amount:
    """Return a scale in which the term moves about as the decisions do in MW."""
    if isinstance(term, Decision):
        return 1.0
    least = arithmetic.smallest(positive(weight(option), math.inf) for option in term.options)
    return arithmetic.where(arithmetic.below(least, math.inf), least, 1.0)


def positive(amount: Amount, otherwise: Amount) -> Amount:
    """Return the amount where it is above zero, and `otherwise` elsewhere."""
    return arithmetic.where(arithmetic.below(0.0, amount), amount, otherwise)


def natural_extent(leaf: Leaf) -> Range:
    """Return the bounds that hold in any system: only a flow can be negative."""
    return arithmetic.ANYTHING if leaf.quantity == FLOW else (0.0, math.inf)


def extent(form: Linear, of_leaf: Callable[[Leaf], Range] = natural_extent) -> Range:
    """Return bounds on a form that hold for every state and dispatch."""
    ranges = [arithmetic.extent(form.constant, of_leaf)]
    for term, factor in form.terms:
        if isinstance(term, Largest):
            lows, highs = zip(*(extent(option, of_leaf) for option in term.options), strict=True)
            of_term = (max(lows), max(highs))
        else:
            of_term = of_leaf(term)
        ranges.append(arithmetic.product_extent(arithmetic.extent(factor, of_leaf), of_term))
    return arithmetic.total_extent(ranges)


def subexpressions(forms: Iterable[Linear]) -> Iterator[Leaf | Formula]:
    """Yield every decision, reading and formula within these forms, a shared one only once."""
    pending: list[Linear | Largest | Decision | Amount] = list(forms)
    seen: set[int] = set()
    while pending:
        part = pending.pop()
        if isinstance(part, float) or id(part) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, Linear):
            pending += [part.constant, *(half for term in part.terms for half in term)]
        elif isinstance(part, Largest):
            pending += part.options
        else:
            yield part
            pending += part.operands if isinstance(part, Formula) else ()


def decided(forms: Iterable[Linear], quantity: str) -> set[int]:
    """Return the positions of the items whose shed, output, charge or flow these forms hold."""
    decisions = (part for part in subexpressions(forms) if isinstance(part, Decision))
    return {of for name, of in decisions if name == quantity}


def uses(forms: Iterable[Linear], *quantities: str) -> bool:
    """Return whether any of these forms reads or decides one of these quantities."""
    return any(
        not isinstance(p, Formula) and p.quantity in quantities for p in subexpressions(forms)
    )


def is_piecewise(forms: Iterable[Linear], *quantities: str) -> bool:
    """Return whether these quantities enter the forms in any way but as a part of a sum."""

    def reads(amount: Amount) -> bool:
        return uses([Linear(constant=amount)], *quantities)

    forms = list(forms)
    if any(
        uses([Linear(((term, factor),))], *quantities) for f in forms for term, factor in f.terms
    ):
        return True
    formulas = (part for part in subexpressions(forms) if isinstance(part, Formula))
    return any(
        sum(map(reads, each.operands)) > (each.operator == "*")
        for each in formulas
        if each.operator != "+"
    )


def remembers(policy: Policy) -> bool:
    """Return whether a policy needs to know which loads were shed in the hours before."""
    return uses(policy.forms, *MEMORY)


def spans_read(policy: Policy) -> list[int]:
    """Return the positions of the `SPANS` whose hours off a policy needs."""
    forms, also = policy.forms, {HOURS_OFF: (TURN,)}
    return [k for k, span in enumerate(SPANS) if uses(forms, span, *also.get(span, ()))]


def times_read(policy: Policy) -> list[Reading]:
    """Return what a policy reads of the clock, the calendar and the profiles, in a fixed order."""
    read = (part for part in subexpressions(policy.forms) if isinstance(part, Reading))
    return sorted({reading for reading in read if reading.quantity in OF_TIME})
