"""A goal of a policy as a piecewise linear cost on the shed of each load."""

import math
from typing import NamedTuple

from gridrel.model import policy
from gridrel.model.formulas import arithmetic
from gridrel.model.policy import Amount, Decision, Largest, Linear, Reading
from gridrel.model.study import Study


class _Entry(NamedTuple):
    """One term of a goal: a `slope` on the part of one load's shed that lies beyond `start`."""

    load: int
    slope: Amount
    start: Amount


def sheds_by_load(goal: Linear, study: Study) -> list[_Entry] | None:
    """Return a goal's entries if it is a sum of costs, each of one load's shed, else None."""
    entries = []
    blocks: dict[int, dict[str, Amount]] = {}
    for term, factor in goal.terms:
        if isinstance(term, Largest):
            if (kink := _kink(term, factor)) is None:
                return None
            entries += kink
        elif term.quantity == policy.SHED:
            entries.append(_Entry(term.of, factor, -math.inf))
        elif term.quantity in (policy.INTERRUPTIBLE_SHED, policy.FIRM_SHED):
            blocks.setdefault(term.of, {})[term.quantity] = factor
        else:
            return None
    for load, weights in blocks.items():  # the interruptible share is shed first
        first = weights.get(policy.INTERRUPTIBLE_SHED, 0.0)
        then = weights.get(policy.FIRM_SHED, 0.0)
        share = study.system.loads[load].interruptible
        block = arithmetic.times(share, Reading(policy.DEMAND, load))
        entries.append(_Entry(load, first, -math.inf))
        entries.append(_Entry(load, arithmetic.minus(then, first), block))
    return entries


def _lines(term: Largest) -> list[_Entry] | None:
    """Return the options of a maximum, if each is a straight line in at most one shed.

    An entry's `start` is then its value at zero.
    """
    lines = []
    for option in term.options:
        match option.terms:
            case ():
                lines.append(_Entry(-1, 0.0, option.constant))
            case ((Decision(quantity, load), slope),) if quantity == policy.SHED:
                lines.append(_Entry(load, slope, option.constant))
            case _:
                return None
    return lines


def _kink(term: Largest, factor: Amount) -> list[_Entry] | None:
    """Return the larger of two lines in one shed as a slope, and its rise where they cross."""
    lines = _lines(term) or []
    if len(lines) != 2 or len(loads := {line.load for line in lines} - {-1}) != 1:
        return None
    (load,), (one, other) = loads, lines
    turn = arithmetic.minus(other.slope, one.slope)
    crossing = arithmetic.over(arithmetic.minus(one.start, other.start), turn)
    jump = arithmetic.size(turn)
    below = arithmetic.times(factor, arithmetic.smallest([one.slope, other.slope]))
    kink = arithmetic.where(arithmetic.below(0.0, jump), crossing)
    return [_Entry(load, below, -math.inf), _Entry(load, arithmetic.times(factor, jump), kink)]
