"""Arithmetic on amounts, with constant folding, and interval arithmetic for their bounds."""

import math
from collections.abc import Callable, Iterable, Sequence

from gridrel.model.components import Profile
from gridrel.model.policy import HOUR_OF_DAY, MONTH, PROFILE, WEEKDAY, Amount, Formula, Reading
from gridrel.model.system import HOURS_PER_DAY

Range = tuple[float, float]
ANYTHING = (-math.inf, math.inf)
CLOCK_RANGES = {HOUR_OF_DAY: (0.0, HOURS_PER_DAY - 1.0), WEEKDAY: (1.0, 7.0), MONTH: (1.0, 12.0)}

# Conversions between units leave errors of this size, which must not decide a comparison.
ROUNDING = 1e-12


def add(amounts: Iterable[Amount]) -> Amount:
    return _folded("+", list(amounts), sum, 0.0)


def largest(amounts: Iterable[Amount]) -> Amount:
    return _folded("max", list(amounts), max, -math.inf)


def smallest(amounts: Iterable[Amount]) -> Amount:
    return _folded("min", list(amounts), min, math.inf)


def _folded(
    operator: str, amounts: list[Amount], fold: Callable[[list[float]], float], neutral: float
) -> Amount:
    """Apply an associative operator to some amounts, with their constants folded into one."""
    constant = fold([neutral, *(amount for amount in amounts if isinstance(amount, float))])
    rest: list[Amount] = [amount for amount in amounts if not isinstance(amount, float)]
    if constant != neutral or not rest:
        rest.append(constant)
    return rest[0] if len(rest) == 1 else Formula(operator, tuple(rest))


def times(one: Amount, other: Amount) -> Amount:
    if one == 0 or other == 0:
        return 0.0
    if isinstance(one, float) and isinstance(other, float):
        return one * other
    return other if one == 1 else one if other == 1 else Formula("*", (one, other))


def minus(one: Amount, other: Amount) -> Amount:
    return add([one, times(-1.0, other)])


def over(amount: Amount, divisor: Amount) -> Amount:
    """Return the quotient, which has no value (NaN) after a division by zero."""
    if isinstance(amount, float) and isinstance(divisor, float):
        return amount / divisor if divisor else math.nan
    return amount if amount == 0 or divisor == 1 else Formula("/", (amount, divisor))


def size(amount: Amount) -> Amount:
    """Return the absolute value."""
    return abs(amount) if isinstance(amount, float) else Formula("abs", (amount,))


def below(one: Amount, other: Amount) -> Amount:
    """Return the condition `one < other`, which is false where they differ only by rounding."""
    if isinstance(one, float) and isinstance(other, float):
        return _below(one, other)
    return Formula("<", (one, other))


def _below(one: float, other: float) -> float:
    return float(one < other and not math.isclose(one, other, rel_tol=ROUNDING))


def where(condition: Amount, chosen: Amount, otherwise: Amount = 0.0) -> Amount:
    """Return `chosen if condition else otherwise`. The one not taken need have no value."""
    if isinstance(condition, float):
        return chosen if condition else otherwise
    if (chosen, otherwise) == (1, 0):
        return condition
    return chosen if chosen == otherwise else Formula("where", (condition, chosen, otherwise))


def ratio(one: Amount, other: Amount) -> float | None:
    """Return how many times the other one amount is in every state, if their forms show that."""
    if one == other:
        return 1.0
    if isinstance(one, float) and isinstance(other, float):
        return one / other if other else None
    if not (isinstance(one, Formula) and isinstance(other, Formula)):
        return None
    if (one.operator, len(one.operands)) != (other.operator, len(other.operands)):
        return None
    pairs = (pair for pair in zip(one.operands, other.operands, strict=True) if pair != (0.0, 0.0))
    parts = [ratio(*pair) or math.nan for pair in pairs]
    if one.operator == "*":
        found = math.prod(parts)
    elif one.operator == "/":
        found = parts[0] / parts[1]
    elif one.operator == "where":
        found = _common(parts[1:]) if math.isclose(parts[0], 1) else math.nan
    elif one.operator in ("<", "=="):
        found = _common(parts) / parts[0]
    else:
        found = _common(parts) if one.operator in ("+", "max", "min") else math.nan
    return found if found > 0 else None


def _common(numbers: Sequence[float]) -> float:
    return numbers[0] if all(math.isclose(each, numbers[0]) for each in numbers) else math.nan


def with_shared_parts(amounts: Iterable[Amount]) -> tuple[Amount, ...]:
    """Return the same amounts with equal formulas as one object, which is worked out once."""
    distinct: dict[object, Formula] = {}
    known: dict[int, Formula] = {}

    def shared(amount: Amount) -> Amount:
        if not isinstance(amount, Formula):
            return amount
        if id(amount) not in known:
            operands = tuple(map(shared, amount.operands))
            key = amount.operator, *(id(o) if isinstance(o, Formula) else (o,) for o in operands)
            known[id(amount)] = distinct.setdefault(key, Formula(amount.operator, operands))
        return known[id(amount)]

    return tuple(map(shared, list(amounts)))


def _not_negative(reading: Reading) -> Range:
    return 0.0, math.inf


def with_profiles(profiles: Sequence[Profile]) -> Callable[[Reading], Range]:
    """Return the bounds of any reading, where these are the profiles that are read."""
    ranges = [(min(profile.values), max(profile.values)) for profile in profiles]

    def of_reading(reading: Reading) -> Range:
        if reading.quantity == PROFILE:
            return ranges[reading.of]
        return CLOCK_RANGES.get(reading.quantity, _not_negative(reading))

    return of_reading


def extent(amount: Amount, of_reading: Callable[[Reading], Range] = _not_negative) -> Range:
    """Return bounds that hold in every state in which the amount has a value."""
    if isinstance(amount, float):
        return amount, amount
    if isinstance(amount, Reading):
        return of_reading(amount)
    ranges = [extent(operand, of_reading) for operand in amount.operands]
    lows, highs = zip(*ranges, strict=True)
    match amount.operator:
        case "+":
            return total_extent(ranges)
        case "*":
            return product_extent(*ranges)
        case "/" if lows[1] >= 0:
            low, high = (1 / end if end else math.inf for end in (highs[1], lows[1]))
            return product_extent(ranges[0], (low, high))
        case "max":
            return max(lows), max(highs)
        case "min":
            return min(lows), min(highs)
        case "where":
            ways = ranges[1:2] if lows[0] == 1 else ranges[2:] if highs[0] == 0 else ranges[1:]
            return min(low for low, _ in ways), max(high for _, high in ways)
        case "<":
            return _below(highs[0], lows[1]), _below(lows[0], highs[1])
        case "==":
            apart = _below(highs[0], lows[1]) or _below(highs[1], lows[0])
            return float(min(lows) == max(highs)), float(not apart)
        case "abs":
            return max(0.0, lows[0], -highs[0]), max(-lows[0], highs[0])
        case "^" | "round" if lows[0] >= 0:
            return 0.0, math.inf
    return ANYTHING


def possible(condition: Amount) -> bool:
    """Return whether a condition may hold. It is False only if it holds in no state."""

    def at(hour: float) -> Callable[[Reading], Range]:
        known = CLOCK_RANGES | {HOUR_OF_DAY: (hour, hour)}
        return lambda seen: known.get(seen.quantity, (0.0, math.inf))

    return any(extent(condition, at(float(hour)))[1] > 0 for hour in range(HOURS_PER_DAY))


def total_extent(ranges: list[Range]) -> Range:
    """Return the bounds of a sum, from those of its terms."""
    low, high = sum(low for low, _ in ranges), sum(high for _, high in ranges)
    return ANYTHING if math.isnan(low) or math.isnan(high) else (low, high)


def product_extent(one: Range, other: Range) -> Range:
    """Return the bounds of a product, in which 0·∞ is 0."""
    corners = [a * b if a and b else 0.0 for a in one for b in other]
    return min(corners), max(corners)
