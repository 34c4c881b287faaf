"""Arithmetic on quantities, with their dimensions checked."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.units import PLAIN, TIMES_A_YEAR, UNITS, Dimension
from gridrel.dsl.values import Numeric, Quantity, Symbolic
from gridrel.model.formulas.arithmetic import ROUNDING

# The sum of nothing, which fits every dimension.
EMPTY_SUM = Quantity(0.0)


def calculate(operator: str, left: Quantity, right: Quantity, span: Span) -> Quantity:
    """Return `left operator right` for +, -, *, / or ^, and refuse an overflow."""
    try:
        result = _OPERATORS[operator](left, right, span)
        finite = math.isfinite(left.value) and math.isfinite(right.value)
        if math.isnan(result.value) or (finite and math.isinf(result.value)):
            raise OverflowError
    except ZeroDivisionError:
        raise Mistake("arithmetic", span, "this divides by zero") from None
    except (OverflowError, ValueError):
        raise Mistake("arithmetic", span, "this has no finite value") from None
    return result


def compare(left: Quantity, right: Quantity, span: Span) -> int:
    """Return -1, 0 or 1 as `left` is below, equal within rounding to, or above `right`."""
    common_dimension([left, right], "compare", span)
    if math.isclose(left.value, right.value, rel_tol=ROUNDING):
        return 0
    return -1 if left.value < right.value else 1


def total(terms: Sequence[Quantity], span: Span) -> Quantity:
    """Return the sum of quantities of one dimension, shown in the first unit among them."""
    terms = [term for term in terms if term is not EMPTY_SUM]
    if not terms:
        return EMPTY_SUM
    dimension = common_dimension(terms, "add or subtract", span)
    unit = next((term.unit for term in terms if term.unit), None)
    return unless_mixed(Quantity(sum(term.value for term in terms), dimension, unit), terms)


def unless_mixed(result: Quantity, operands: Sequence[Quantity]) -> Quantity:
    """Return a result, as a plain share of the year if it comes of both hours and days a year."""
    mixed = {operand.unit for operand in operands} >= TIMES_A_YEAR
    return replace(result, unit="pu") if mixed else result


def negate(quantity: Quantity) -> Quantity:
    return quantity if quantity is EMPTY_SUM else replace(quantity, value=-float(quantity.value))


def common_dimension(numbers: Sequence[Numeric], verb: str, span: Span) -> Dimension:
    """Return the dimension that all the numbers share. `verb` says what needs it, for the error."""
    dimensions = [number.dimension for number in numbers if number is not EMPTY_SUM]
    first = dimensions[0] if dimensions else PLAIN
    for other in dimensions:
        if other != first:
            message = f"cannot {verb} {units.describe(first)} and {units.describe(other)}"
            fits = listing(units.units_of(first if first != PLAIN else other), "or")
            hint = f"give both in {fits or 'like units'}"
            if any(isinstance(n, Symbolic) and n.dimension == PLAIN for n in numbers):
                hint = (
                    "the clock, profiles, distance, turn and shares are plain numbers, with no unit"
                )
            if any(isinstance(number, Quantity) and number.unit == "%" for number in numbers):
                usual = "take a share of something, as in 30 % * l.demand"
                growth = "to grow by 2 %, multiply by 102 %"
                hint += f"; or {usual}" if verb == "compare" else f"; {growth}"
            raise Mistake("wrong-unit", span, message, hint)
    return first


def _shown_in(dimension: Dimension, *operands: Quantity) -> str | None:
    """Return the unit to show a result in, which is that of an operand if one fits."""
    written = [operand.unit for operand in operands if operand.unit is not None]
    if not written:
        return None
    # A time a year stays one whatever factor it has, but not in a product or ratio with another.
    if dimension == PLAIN and (yearly := [unit for unit in written if unit in TIMES_A_YEAR]):
        return "pu" if yearly[1:] else yearly[0]
    fitting = (unit for unit in written if unit in UNITS and UNITS[unit].dimension == dimension)
    base = units.units_of(dimension)[:1] if dimension != PLAIN else []
    return next(fitting, base[0] if base else str(dimension))


def _multiply(left: Quantity, right: Quantity, span: Span) -> Quantity:
    if left is EMPTY_SUM or right is EMPTY_SUM:
        return EMPTY_SUM
    dimension = left.dimension * right.dimension
    return Quantity(float(left.value) * right.value, dimension, _shown_in(dimension, left, right))


def _divide(left: Quantity, right: Quantity, span: Span) -> Quantity:
    dimension, value = left.dimension / right.dimension, float(left.value) / right.value
    unit = _shown_in(dimension, left, right)
    if (ratio := f"{left.unit}/{right.unit}") in TIMES_A_YEAR:  # as in 1 d / 10 yr
        unit = ratio
    return EMPTY_SUM if left is EMPTY_SUM else Quantity(value, dimension, unit)


def _power(base: Quantity, exponent: Quantity, span: Span) -> Quantity:
    if exponent.dimension != PLAIN:
        raise Mistake("wrong-unit", span, "an exponent cannot have a unit")
    dimension = base.dimension**exponent.value
    value = math.pow(base.value, exponent.value)
    return replace(base, value=value, dimension=dimension, unit=_shown_in(dimension, base))


_OPERATORS: dict[str, Callable[[Quantity, Quantity, Span], Quantity]] = {
    "+": lambda left, right, span: total([left, right], span),
    "-": lambda left, right, span: total([left, negate(right)], span),
    "*": _multiply,
    "/": _divide,
    "^": _power,
}
