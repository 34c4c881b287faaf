"""A policy's amounts as steps that a kernel can follow, for states that arise within one.

The operators are those of `model.formulas.evaluation`, which does the same for many states at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, shared_part
from gridrel.model import policy
from gridrel.model.formulas.arithmetic import ROUNDING
from gridrel.model.policy import Amount, Reading
from gridrel.model.states import Floats, Ints
from gridrel.solvers.storage.transport import PROPOSED

_READ = (*policy.SPANS, policy.TURN, policy.DEMAND, policy.AVAILABLE, policy.STORED, PROPOSED)
_OPERATORS = ("+", "max", "min", "*", "/", "^", "abs", "round", "<", "==", "where")
_TURN, _DEMAND, _AVAILABLE, _STORED, _PROPOSED, _GIVEN, _CONSTANT = range(len(policy.SPANS), 10)
_SUM, _MAX, _MIN, _TIMES, _OVER, _RAISED, _ABS, _ROUND, _BELOW, _EQUAL, _WHERE = range(10, 21)


class Known(NamedTuple):
    """What a policy reads in one state, as in `States`, and the readings that are `given`."""

    demand: Floats
    available: Floats
    stored: Floats
    hours_off: Floats
    proposed: Floats
    given: Floats


class Formulas(NamedTuple):
    """Step i puts in `values[i]` its `operation` on the `operands` from `start[i]` to the next.

    Those are earlier steps, or for a reading its index. `results` are the steps of the amounts.
    """

    operation: Ints
    start: Ints
    operands: Ints
    values: Floats
    results: Ints


def compile_formulas(amounts: Sequence[Amount], given: list[Reading]) -> Formulas:
    """Return the steps, and add to `given` the readings that storage cannot change."""
    steps: list[tuple[int, list[int], float]] = []
    known: dict[object, int] = {}

    def step_of(amount: Amount) -> int:
        key = amount if isinstance(amount, float | Reading) else id(amount)
        if key not in known:
            if isinstance(amount, float):
                steps.append((_CONSTANT, [0], amount))
            elif not isinstance(amount, Reading):
                operands = list(map(step_of, amount.operands))
                steps.append((_SUM + _OPERATORS.index(amount.operator), operands, 0.0))
            elif amount.quantity in _READ:
                steps.append((_READ.index(amount.quantity), [amount.of], 0.0))
            else:
                steps.append((_GIVEN, [len(given)], 0.0))
                given.append(amount)
            known[key] = len(steps) - 1
        return known[key]

    results = np.array(list(map(step_of, amounts)), np.int64)
    return Formulas(
        operation=np.array([operation for operation, _, _ in steps], np.int64),
        start=np.cumsum([0, *(len(operands) for _, operands, _ in steps)]),
        operands=np.array([k for _, operands, _ in steps for k in operands], np.int64),
        values=np.array([value for _, _, value in steps], float),
        results=results,
    )


@kernel_part
def is_met(excess: Formulas, known: Known) -> bool:
    """Return whether the one amount of `excess` is at most 0. A constant takes no work."""
    if len(excess.values) > 1 or excess.operation[0] != _CONSTANT:
        find_amounts(excess, known, excess.values[excess.results[0] :])
    return bool(excess.values[excess.results[0]] <= 0)


@shared_part
def find_amounts(formulas: Formulas, known: Known, amounts: Floats) -> None:
    """Fill in the `amounts` of one state, with NaN for one that has no value."""
    values = formulas.values
    for i, operation in enumerate(formulas.operation):
        operands = formulas.operands[formulas.start[i] : formulas.start[i + 1]]
        k = operands[0]
        if operation > _CONSTANT:
            values[i] = _applied(operation, operands, values)
        elif operation < _TURN:
            values[i] = known.hours_off[operation, k]
        elif operation == _TURN:  # loads stand in name order
            values[i], own = 1.0, known.hours_off[0, k]
            for other, hours in enumerate(known.hours_off[0]):
                values[i] += hours < own or (hours == own and other < k)
        elif operation <= _AVAILABLE:
            values[i] = known.demand[k] if operation == _DEMAND else known.available[k]
        elif operation <= _PROPOSED:
            values[i] = known.stored[k] if operation == _STORED else known.proposed[k]
        elif operation == _GIVEN:
            values[i] = known.given[k]
    for k, step in enumerate(formulas.results):
        amounts[k] = values[step]


@shared_part
def _applied(operation: int, operands: Ints, values: Floats) -> float:
    one, other = float(values[operands[0]]), float(values[operands[-1]])
    if operation <= _MIN:
        for k in operands[1:]:
            if operation == _SUM or np.isnan(values[k]):
                one += values[k]
            elif values[k] > one if operation == _MAX else values[k] < one:
                one = values[k]
        return one
    if operation == _WHERE:
        return float(values[operands[1]]) if one == 1 else other if one == 0 else np.nan
    if operation == _TIMES:
        return one * other
    if operation == _OVER:
        return one / other if other != 0 else np.nan
    if operation == _RAISED:
        power = float(np.power(one, other))
        return np.nan if np.isinf(power) and np.isfinite(one) else power
    if operation <= _ROUND:
        return abs(one) if operation == _ABS else float(np.floor(one + 0.5))
    if np.isnan(one) or np.isnan(other):
        return np.nan
    equal = one == other or abs(one - other) <= ROUNDING * min(abs(one), abs(other))
    return 1.0 if (equal if operation == _EQUAL else one < other and not equal) else 0.0
