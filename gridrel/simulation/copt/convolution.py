"""The convolution of independent outages into a capacity outage probability table.

It is exact, level by level, while that is affordable, and then rounded to a lattice of equal steps.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from gridrel.model.states import Floats, Ints

# Capacities and loads that lie closer than this are equal.
TIE_MW = 1e-9
# A level between two cells is rounded down, is shared so as to keep the mean, or is rounded up.
DOWN, APPORTION, UP = ROUNDINGS = range(3)
STEPS_MW = [float(f"{digit}e{power}") for power in range(-6, 13) for digit in (1, 2, 5)]

# The most pairs of levels that are added exactly: in one convolution, and in all.
_PAIRS, _ALL_PAIRS = 150_000, 2_000_000
# The most cells of a lattice, and the most products of a cell and a level added to it.
_CELLS, _ALL_CELLS = 300_000, 600_000_000
# Less likely cells are dropped from its ends, which leaves about so many standard deviations.
_NEGLIGIBLE, _DEVIATIONS = 1e-30, 23


def tie_mw(installed_mw: float) -> float:
    """Return the MW within which capacity equals load, which grows with the rounding of sums."""
    return max(TIE_MW, 1e-13 * installed_mw)


class OutageDistribution(NamedTuple):
    """A capacity outage probability table: the levels on outage, `mw[level]`, ascending.

    `weights[0, level]` is the probability p. For the frequency and duration method there are two
    more rows, p·λ+ and p·λ-, with the rates per hour of leaving a level for more available capacity
    and for less.
    """

    mw: Floats
    weights: Floats


class BoundedOutages(NamedTuple):
    """A distribution of outages for each of the `ROUNDINGS`.

    The first is never more than the true outage, the second is the best estimate, and the third is
    never less. If nothing was rounded, all are the same object. `step_mw` is that of any rounding.
    """

    roundings: tuple[OutageDistribution, ...]
    step_mw: float = 0.0

    @staticmethod
    def exactly(outages: OutageDistribution) -> "BoundedOutages":
        """Return a distribution that needed no rounding."""
        return BoundedOutages((outages,) * len(ROUNDINGS))

    @property
    def exact(self) -> bool:
        """Whether nothing was rounded."""
        return self.roundings[DOWN] is self.roundings[UP]

    @property
    def size(self) -> int:
        """The number of levels."""
        return len(self.roundings[APPORTION].mw)


def merged(mw: Floats, weights: Floats) -> OutageDistribution:
    """Return a table in order, with equal levels as one, and without those that never occur."""
    order = np.argsort(mw, kind="stable")
    order = order[weights[0, order] > 0]
    mw = mw[order]
    first = np.flatnonzero(np.diff(mw, prepend=-np.inf) > TIE_MW / 10)
    return OutageDistribution(mw[first], np.add.reduceat(weights[:, order], first, axis=1))


def add(terms: Sequence[BoundedOutages], resolution_mw: float | None = None) -> BoundedOutages:
    """Return the distribution of the sum of independent outages, on any given resolution."""
    total, *rest = sorted(terms, key=lambda term: term.size)
    spent = done = 0
    for term in rest if resolution_mw is None else ():
        spent += (pairs := total.size * term.size)
        if pairs > _PAIRS or spent > _ALL_PAIRS:
            break
        total = _for_each_rounding([total, term], lambda tables, _: _pairwise(*tables))
        done += 1
    if resolution_mw is None and done == len(rest):
        return total
    return _on_a_lattice([total, *rest[done:]], resolution_mw)


def either(
    usual: BoundedOutages,
    other: BoundedOutages,
    more_mw: float,
    chance: float,
    rates_per_h: tuple[float, float] | None,
) -> BoundedOutages:
    """Return the outages that are the `usual` ones, or by this `chance` the `other` and `more_mw`.

    The rates are those of going over to the other, and of coming back.
    """

    def mixed(tables: list[OutageDistribution], _: int) -> OutageDistribution:
        one, two = tables[0].weights * (1 - chance), tables[1].weights * chance
        if rates_per_h:
            one[2] += one[0] * rates_per_h[0]
            two[1] += two[0] * rates_per_h[1]
        return merged(np.append(tables[0].mw, tables[1].mw + more_mw), np.hstack([one, two]))

    return _for_each_rounding([usual, other], mixed)


def _for_each_rounding(
    terms: Sequence[BoundedOutages],
    work: Callable[[list[OutageDistribution], int], OutageDistribution],
    step_mw: float = 0.0,
) -> BoundedOutages:
    """Apply `work` to the terms' distributions of each rounding, or once if all are exact."""
    if not step_mw and all(term.exact for term in terms):
        return BoundedOutages.exactly(work([term.roundings[DOWN] for term in terms], DOWN))
    roundings = (work([term.roundings[k] for term in terms], k) for k in ROUNDINGS)
    return BoundedOutages(tuple(roundings), max(step_mw, *(term.step_mw for term in terms)))


def _pairwise(one: OutageDistribution, other: OutageDistribution) -> OutageDistribution:
    """Convolve two tables exactly. Probabilities multiply, and transition rates add."""
    weights = other.weights[:1, :, None] * one.weights[:, None]
    weights[1:] += other.weights[1:, :, None] * one.weights[:1, None]
    return merged(np.add.outer(other.mw, one.mw).ravel(), weights.reshape(len(weights), -1))


def _on_a_lattice(terms: list[BoundedOutages], resolution_mw: float | None) -> BoundedOutages:
    """Convolve tables on a step that fits all their levels, or else the finest affordable."""
    # Each level of the others costs a pass over the cells so far, which should grow late.
    *others, first = sorted(terms, key=lambda term: term.size)
    terms = [first, *sorted(others, key=lambda term: np.ptp(term.roundings[APPORTION].mw))]
    finest = _finest_step([term.roundings[APPORTION] for term in terms])
    steps = [step for step in STEPS_MW if step >= finest]
    if resolution_mw:
        steps = [max(resolution_mw, finest)]
    levels = np.unique(np.concatenate([table.mw for term in terms for table in term.roundings]))
    whole = next((step for step in steps[::-1] if not cells(levels, step)[1].any()), None)
    work = functools.partial(_convolve, whole or steps[0])
    return _for_each_rounding(terms, work, 0.0 if whole else steps[0])


def _finest_step(terms: list[OutageDistribution]) -> float:
    """Return the smallest round step, in MW, at which the convolution is affordable."""
    spans, sizes = np.array([(np.ptp(term.mw), len(term.mw)) for term in terms]).T
    variances = [p.weights[0] @ (p.mw - p.weights[0] @ p.mw) ** 2 for p in terms]
    likely = _DEVIATIONS * np.sqrt(np.cumsum(variances)) + 4 * np.maximum.accumulate(spans)
    widths = np.minimum(np.cumsum(spans), likely)

    def affordable(step: float) -> bool:
        work = np.minimum(sizes, spans / step + 2)[1:] @ widths[:-1] / step
        return bool(widths[-1] / step <= _CELLS and work <= _ALL_CELLS)

    return next(filter(affordable, STEPS_MW))


def cells(mw: Floats, step: float) -> tuple[Ints, Floats]:
    """Return the cell at or below each level, and the fraction of a step that it lies beyond."""
    below = np.floor((mw + TIE_MW) / step)
    beyond = mw - below * step
    return below.astype(np.int64), np.where(beyond > TIE_MW, beyond / step, 0.0)


def spread(mw: Floats, step: float, rounding: int) -> tuple[Ints, Floats]:
    """Return two cells for each level, and their shares of its probability, on a new first axis."""
    below, onward = cells(mw, step)
    moved = (np.zeros_like(onward), onward, np.ceil(onward))[rounding]
    return np.array([below, below + (moved > 0)]), np.array([1 - moved, moved])


def rounded(outages: OutageDistribution, step: float, rounding: int) -> tuple[int, Floats]:
    """Round a table to a lattice, and return its first cell and the weights from there on."""
    cell, share = spread(outages.mw, step, rounding)
    first = int(cell.min())
    offset = (cell - first).ravel()
    return first, np.array([np.bincount(offset, (share * row).ravel()) for row in outages.weights])


def _convolve(step: float, terms: list[OutageDistribution], rounding: int) -> OutageDistribution:
    """Convolve tables on a lattice of this step, in MW."""
    first, total = rounded(terms[0], step, rounding)
    for count, term in enumerate(terms[1:], start=1):
        shift, weights = rounded(term, step, rounding)
        first, before, size = first + shift, total, total.shape[1]
        total = np.zeros((len(before), size + weights.shape[1] - 1))
        for cell in np.flatnonzero(weights[0]).tolist():
            for row, weight in enumerate(weights[:, cell].tolist()):
                daxpy(before[row], total[row], size, weights[0, cell], offy=cell)
                if row and weight:
                    daxpy(before[0], total[row], size, weight, offy=cell)
        if count % 8 == 0:
            kept = np.flatnonzero(total[0] > _NEGLIGIBLE)
            first, total = first + int(kept[0]), total[:, kept[0] : kept[-1] + 1]
    kept = np.flatnonzero(total[0] > 0)
    return OutageDistribution(np.multiply(first + kept, step, dtype=float), total[:, kept])
