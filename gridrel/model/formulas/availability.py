"""What sources have available within the limits that cap their output, alone or together.

A plant whose budget is spent holds no reserve, and neither does what a hybrid's connection clips.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import (
    AVAILABLE,
    CHARGE,
    OUTPUT,
    Amount,
    Decision,
    Formula,
    Largest,
    Linear,
    Policy,
    Reading,
)


class Cap(NamedTuple):
    """A rule that holds the sum of outputs, with their `weights` by source, at or below `most`.

    A weight that varies is the same for all. Stores that `charge` let the others give more.
    """

    weights: dict[int, Amount]
    most: Amount
    charge: bool


def caps_on_output(policy: Policy) -> dict[int, Cap]:
    """Return the rules of limits that are caps, by their position among the requirements."""
    rules = (rule for limit in policy.limits for rule in limit.rules)
    return {rule: cap for rule in rules if (cap := _as_cap(policy.requirements[rule].excess))}


def within_caps(policy: Policy) -> Policy:
    """Return the policy with each sum of `available` held to what the caps let its sources give."""
    caps = list(caps_on_output(policy).values())
    if not (caps and linear_forms.uses(policy.forms, AVAILABLE)):
        return policy
    known: dict[int, Amount] = {}
    capped_sum = cache(lambda sources: _capped_sum(sources, caps))

    def amount(given: Amount) -> Amount:
        if isinstance(given, float):
            return given
        if id(given) not in known:
            known[id(given)] = rewritten(given) if _sources_read(given) else given
        return known[id(given)]

    def rewritten(given: Reading | Formula) -> Amount:
        parts = list(summands(given))
        if isinstance(given, Formula) and parts == [(1.0, given)]:
            return Formula(given.operator, tuple(map(amount, given.operands)))
        factors, rest = defaultdict[int, float](float), []
        for factor, part in parts:
            if isinstance(part, Reading) and part.quantity == AVAILABLE:
                factors[part.of] += factor
            else:
                rest.append(arithmetic.times(factor, part if part is given else amount(part)))
        for factor in sorted({*factors.values()}):
            sources = frozenset(i for i in factors if factors[i] == factor)
            rest.append(arithmetic.times(factor, capped_sum(sources)))
        return arithmetic.add(rest)

    def form(given: Linear) -> Linear:
        terms = (
            (Largest(tuple(map(form, t.options))) if isinstance(t, Largest) else t, amount(factor))
            for t, factor in given.terms
        )
        reads = linear_forms.uses([given], AVAILABLE)
        return Linear(tuple(terms), amount(given.constant)) if reads else given

    return policy.with_forms(form)


def without_capped_headroom(form: Linear, caps: list[Cap]) -> Linear:
    """Return a rule without the headroom of capped sources. It then asks no less."""
    terms, kept = dict(form.terms), []
    for factor, part in summands(form.constant):
        sources = _sources_read(part)
        outputs = [Decision(OUTPUT, i) for i in sources]
        is_headroom = factor < 0 and sources and all(terms.get(o) == -factor for o in outputs)
        if is_headroom and isinstance(part, Formula) and part == _capped_sum(sources, caps):
            terms = {term: weight for term, weight in terms.items() if term not in outputs}
        else:
            kept.append(arithmetic.times(factor, part))
    if len(terms) == len(form.terms):
        return form
    return Linear(tuple(terms.items()), arithmetic.add(kept))


def is_counted_apart(cap: Cap, form: Linear) -> bool:
    """Return whether a form counts the headroom of a cap's sources, but not in one whole sum."""
    parts = [p for p in linear_forms.subexpressions([form]) if not isinstance(p, Decision)]
    read = {p.of for p in parts if isinstance(p, Reading) and p.quantity == AVAILABLE}
    sums = (p for p in parts if isinstance(p, Formula) and p.operator == "min")
    counted, capped = read & linear_forms.decided([form], OUTPUT), cap.weights.keys()
    if len(counted) < 2 or len(capped) < 2 or counted.isdisjoint(capped):
        return False
    return not any(capped <= _sources_read(each) for each in sums)


def _sources_read(amount: Amount) -> set[int]:
    """Return the sources whose `available` an amount reads."""
    parts = linear_forms.subexpressions([Linear(constant=amount)])
    return {p.of for p in parts if isinstance(p, Reading) and p.quantity == AVAILABLE}


def _as_cap(form: Linear) -> Cap | None:
    """Return the cap that a rule states, if it holds only outputs, and holds them down."""
    weights: dict[int, Amount] = {}
    for term, weight in form.terms:
        if not (isinstance(term, Decision) and term.quantity in (OUTPUT, CHARGE)):
            return None
        if term.quantity == OUTPUT:
            weights[term.of] = weight
    distinct = {*weights.values()}
    alike = len(distinct) == 1 or all(isinstance(weight, float) for weight in distinct)
    if not (weights and alike) or linear_forms.uses([form], AVAILABLE):
        return None
    if any(arithmetic.extent(weight)[0] < 0 for weight in distinct):
        return None
    return Cap(weights, arithmetic.times(-1.0, form.constant), len(weights) < len(form.terms))


def summands(amount: Amount, factor: float = 1.0) -> Iterator[tuple[float, Amount]]:
    """Yield the parts of a sum, each with its constant factor."""
    match amount:
        case Formula("+", parts) if _sources_read(amount):  # any other sum stays shared
            for part in parts:
                yield from summands(part, factor)
        case Formula("*", (float(number), part) | (part, float(number))):
            yield from summands(part, factor * number)
        case Formula("/", (part, float(number))) if number:
            yield from summands(part, factor / number)
        case _:
            yield factor, amount


def _capped_sum(sources: Iterable[int], caps: list[Cap]) -> Amount:
    """Return what these sources can give under the caps.

    That is exact where caps are nested or apart. Of two that overlap, it may be more.
    """
    parts: dict[frozenset[int], Amount] = {
        frozenset([i]): Reading(AVAILABLE, i) for i in sorted(sources)
    }
    for cap in sorted(caps, key=lambda cap: len(cap.weights)):
        within = [
            group
            for group in parts
            if group <= cap.weights.keys() and len({cap.weights[i] for i in group}) == 1
        ]
        joined = frozenset[int]().union(*within)
        if joined and (not cap.charge or joined == cap.weights.keys()):
            weighted = [(cap.weights[min(group)], parts.pop(group)) for group in within]
            parts[joined] = _most_within(weighted, cap.most)
    return arithmetic.add(parts.values())


def _most_within(parts: list[tuple[Amount, Amount]], most: Amount) -> Amount:
    """Return the largest sum of outputs, each with a weight and a bound, that weighs `most`."""
    total, weight = arithmetic.add(mw for _, mw in parts), parts[0][0]
    if not isinstance(weight, float):
        capped = arithmetic.smallest([total, arithmetic.over(most, weight)])
        return arithmetic.where(arithmetic.below(0.0, weight), capped, total)
    constant = [(w, mw) for w, mw in parts if isinstance(w, float)]
    options = [total]
    for last in sorted({w for w, _ in constant}):  # the lighter outputs run in full before it
        lighter = (arithmetic.times(1 - w / last, mw) for w, mw in constant if w < last)
        options.append(arithmetic.add([arithmetic.over(most, last), *lighter]))
    return arithmetic.smallest(options)
