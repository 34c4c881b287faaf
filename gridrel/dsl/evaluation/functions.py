"""The functions of the language."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation import arithmetic, symbolic
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Numeric, Quantity

# Whether each takes several values.
FUNCTIONS = {"abs": False, "max": True, "min": True, "round": False, "sqrt": False, "sum": True}
_HALF = Quantity(0.5)


def apply(name: str, cases: Sequence[symbolic.Guarded], span: Span) -> Numeric:
    """Apply the function `name` to the numbers whose condition holds."""
    if (not cases and name != "sum") or (len(cases) > 1 and not FUNCTIONS[name]):
        wanted = "at least one value" if FUNCTIONS[name] else "one value"
        raise Mistake("wrong-type", span, f"{name} takes {wanted}")
    first = cases[0][0] if cases else None
    if name == "round" and first:
        infinite = isinstance(first, Quantity) and math.isinf(first.value)
        if first.dimension != PLAIN or infinite:
            hint = "divide by a unit first, as in round(total / 2 MW)"
            raise Mistake("wrong-unit", span, "round takes a plain, finite number", hint)
    constants = [number for number, when in cases if isinstance(number, Quantity) and when == 1]
    if len(constants) == len(cases):
        return _of_constants(name, constants, span)
    if FUNCTIONS[name]:
        gather = {"sum": symbolic.total, "max": symbolic.largest, "min": symbolic.smallest}
        return gather[name](cases, span)
    value = symbolic.total(cases, span)
    if name == "sqrt":
        return symbolic.calculate("^", value, _HALF, span)
    return symbolic.absolute(value, span) if name == "abs" else symbolic.rounded(value, span)


def _of_constants(name: str, numbers: Sequence[Quantity], span: Span) -> Quantity:
    """Apply the function `name` to numbers that do not depend on the state."""
    if name == "sum":
        return arithmetic.total(numbers, span)
    result = numbers[0]
    for number in numbers[1:]:
        if arithmetic.compare(number, result, span) == (1 if name == "max" else -1):
            result = number
    result = arithmetic.unless_mixed(result, numbers)
    if name == "sqrt":
        return arithmetic.calculate("^", result, _HALF, span)
    if name == "round":
        return Quantity(math.floor(result.value + 0.5))
    return replace(result, value=-result.value) if name == "abs" and result.value < 0 else result
