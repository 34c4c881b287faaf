"""Arithmetic on quantities, with their dimensions checked."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.units import PLAIN, UNITS, Dimension
from gridrel.dsl.values import Quantity

# Conversions between units leave errors of this size, which must not decide a comparison.
ROUNDING = 1e-12

# The sum of nothing, which fits every dimension.
EMPTY_SUM = Quantity(0.0)


def calculate(operator: str, left: Quantity, right: Quantity, span: Span) -> Quantity:
    try:
        result = _OPERATORS[operator](left, right, span)
        finite = math.isfinite(left.value) and math.isfinite(right.value)
        numbers = (result.value, *result.sheds.values())
        if any(math.isnan(n) or (finite and math.isinf(n)) for n in numbers):
            raise OverflowError
    except ZeroDivisionError:
        raise Mistake("arithmetic", span, "this divides by zero") from None
    except (OverflowError, ValueError):
        raise Mistake("arithmetic", span, "this has no finite value") from None
    return result


def compare(left: Quantity, right: Quantity, span: Span) -> int:
    """-1, 0 or 1, as `left` is below, at or above `right`."""
    _check_alike([constant(left, span), constant(right, span)], "compare", span)
    if math.isclose(left.value, right.value, rel_tol=ROUNDING):
        return 0
    return -1 if left.value < right.value else 1


def total(terms: Sequence[Quantity], span: Span) -> Quantity:
    terms = [term for term in terms if term is not EMPTY_SUM]
    if not terms:
        return EMPTY_SUM
    _check_alike(terms, "add or subtract", span)
    sheds: dict[str, float] = {}
    for term in terms:
        for load, weight in term.sheds.items():
            sheds[load] = sheds.get(load, 0.0) + weight
    unit = next((term.unit for term in terms if term.unit), None)
    return Quantity(sum(term.value for term in terms), terms[0].dimension, unit, sheds)


def negate(quantity: Quantity) -> Quantity:
    return _scaled(quantity, lambda number: -number, quantity.dimension, quantity.unit)


def constant(quantity: Quantity, span: Span) -> Quantity:
    if quantity.sheds:
        hint = "a goal is a sum of sheds, each times a constant"
        raise Mistake("not-linear", span, "this is not linear in the shed", hint)
    return quantity


def _check_alike(quantities: Sequence[Quantity], verb: str, span: Span) -> None:
    first = quantities[0].dimension
    for other in (quantity.dimension for quantity in quantities):
        if other != first:
            message = f"cannot {verb} {units.describe(first)} and {units.describe(other)}"
            fits = listing(units.units_of(first if first != PLAIN else other), "or")
            hint = f"give both in {fits or 'like units'}"
            if any(quantity.unit == "%" for quantity in quantities):
                hint += "; to grow by 2 %, multiply by 102 %"
            raise Mistake("wrong-unit", span, message, hint)


def _scaled(
    quantity: Quantity, scale: Callable[[float], float], dimension: Dimension, unit: str | None
) -> Quantity:
    if quantity is EMPTY_SUM:
        return quantity
    sheds = {load: scale(weight) for load, weight in quantity.sheds.items()}
    return Quantity(scale(float(quantity.value)), dimension, unit, sheds)


def _shown_in(dimension: Dimension, *operands: Quantity) -> str | None:
    written = [operand.unit for operand in operands if operand.unit is not None]
    if not written:
        return None
    fitting = (unit for unit in written if unit in UNITS and UNITS[unit].dimension == dimension)
    base = units.units_of(dimension)[:1] if dimension != PLAIN else []
    return next(fitting, base[0] if base else str(dimension))


def _multiply(left: Quantity, right: Quantity, span: Span) -> Quantity:
    dimension = left.dimension * right.dimension
    unit = _shown_in(dimension, left, right)
    if right.sheds or right is EMPTY_SUM:
        left, right = right, left
    factor = constant(right, span).value
    return _scaled(left, lambda number: number * factor, dimension, unit)


def _divide(left: Quantity, right: Quantity, span: Span) -> Quantity:
    dimension, divisor = left.dimension / right.dimension, constant(right, span).value
    unit = _shown_in(dimension, left, right)
    return _scaled(left, lambda number: number / divisor, dimension, unit)


def _power(base: Quantity, exponent: Quantity, span: Span) -> Quantity:
    if constant(exponent, span).dimension != PLAIN:
        raise Mistake("wrong-unit", span, "an exponent cannot have a unit")
    dimension = constant(base, span).dimension ** exponent.value
    value = math.pow(base.value, exponent.value)
    return replace(base, value=value, dimension=dimension, unit=_shown_in(dimension, base))


_OPERATORS: dict[str, Callable[[Quantity, Quantity, Span], Quantity]] = {
    "+": lambda left, right, span: total([left, right], span),
    "-": lambda left, right, span: total([left, negate(right)], span),
    "*": _multiply,
    "/": _divide,
    "^": _power,
}
