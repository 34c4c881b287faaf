"""Outages whose distribution differs from case to case: by the hour, or by the wind speed."""

from typing import NamedTuple

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.simulation.copt.convolution import DOWN, ROUNDINGS, UP


class Outcomes(NamedTuple):
    """A distribution for each case: the outage `mw[case, outcome]`, and each one's probability."""

    mw: Floats
    chance: Floats


class Mixture(NamedTuple):
    """The `Outcomes` for each of the `ROUNDINGS`, with the `case` of each hour or wind speed."""

    roundings: tuple[Outcomes, ...]
    case: Ints

    @staticmethod
    def exactly(outcomes: Outcomes, case: Ints) -> "Mixture":
        """Return a mixture that needed no rounding."""
        return Mixture((outcomes,) * len(ROUNDINGS), case)

    @property
    def exact(self) -> bool:
        """Whether nothing was rounded."""
        return self.roundings[DOWN] is self.roundings[UP]

    def plus(self, other: "Mixture", most: int) -> "Mixture":
        """Return the sum with an independent mixture, rounded to at most `most` outcomes a case."""
        ours, theirs, case = self._paired(other)
        both = zip(self.roundings, other.roundings, strict=True)
        fits = all(one.mw.shape[1] * two.mw.shape[1] <= most for one, two in both)

        def add(rounding: int) -> Outcomes:
            one, two = self.roundings[rounding], other.roundings[rounding]
            if not fits:
                from gridrel.simulation.copt.rounding import add_rounded  # which loads numba

                mw, chance = add_rounded(
                    one.mw, one.chance, ours, two.mw, two.chance, theirs, rounding, most
                )
                return Outcomes(mw, chance)
            mw = one.mw[ours, :, None] + two.mw[theirs, None]
            chance = one.chance[ours, :, None] * two.chance[theirs, None]
            return Outcomes(mw.reshape(len(ours), -1), chance.reshape(len(ours), -1))

        if fits and self.exact and other.exact:
            return Mixture.exactly(add(DOWN), case)
        return Mixture(tuple(map(add, ROUNDINGS)), case)

    def either(self, other: "Mixture", more_mw: float, chance: float) -> "Mixture":
        """Return the mixture that is this one, or by this `chance` the `other` and `more_mw`."""
        ours, theirs, case = self._paired(other)

        def mixed(rounding: int) -> Outcomes:
            one, two = self.roundings[rounding], other.roundings[rounding]
            chances = one.chance[ours] * (1 - chance), two.chance[theirs] * chance
            return Outcomes(np.hstack([one.mw[ours], two.mw[theirs] + more_mw]), np.hstack(chances))

        if self.exact and other.exact:
            return Mixture.exactly(mixed(DOWN), case)
        return Mixture(tuple(map(mixed, ROUNDINGS)), case)

    def _paired(self, other: "Mixture") -> tuple[Ints, Ints, Ints]:
        """Return each one's case in the pairs of cases that occur, and the pair of each hour."""
        pairs = self.case * len(other.roundings[DOWN].mw) + other.case
        _, first, case = np.unique(pairs, return_index=True, return_inverse=True)
        return self.case[first], other.case[first], case


def scaled(nameplate_mw: float, left_mw: Floats, chance: Floats, share: Floats) -> Outcomes:
    """Return the outages of a source that gives `share[case]` of its capacity in service.

    That capacity is `left_mw[outcome]`, with the probability `chance[outcome]`.
    """
    return Outcomes(nameplate_mw - np.outer(share, left_mw), np.tile(chance, (len(share), 1)))
