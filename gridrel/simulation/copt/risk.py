"""The risk in each hour, from the generation model and that hour's demand."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridrel.model.states import Floats
from gridrel.model.study import Study, Ties
from gridrel.simulation.copt.convolution import APPORTION, ROUNDINGS, tie_mw
from gridrel.simulation.copt.supply import GenerationModel

# The measures of risk: the expected MW short, the probability of a loss, and the sums of p·λ+ and
# p·λ- over the states with a loss.
SHORTFALL, PROBABILITY, TO_MORE, TO_LESS = range(4)
_NUMBERS_AT_ONCE = 200_000


def tail_sums(values: Floats) -> Floats:
    """Return each row's sums from each level up, and a last of 0.

    The rare end is added first, to keep its digits.
    """
    return np.pad(np.cumsum(values[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])


class RiskCalculator:
    """The generation model of each period set against `demand[row]` in MW.

    Rows of one period with the same demand and the same case of the varying sources share an
    `hour_class[row]`. That is -1 in a row which the models leave out.
    """

    def __init__(
        self, study: Study, models: Sequence[GenerationModel], demand: Floats, ties: Ties
    ) -> None:
        tie = tie_mw(study.system.installed_mw) * (-1 if ties is Ties.INCLUSIVE else 1)
        exact = all(model.table.exact and model.varying.exact for model in models)
        roundings = (APPORTION,) if exact else ROUNDINGS
        self._periods = [_PeriodRisk(model, demand, tie, roundings) for model in models]
        self._years, self.hour_class = len(study.system.weather_years), np.full(len(demand), -1)
        first = 0
        for model, period in zip(models, self._periods, strict=True):
            self.hour_class[model.rows] = first + period.hour_class
            first += period.classes
        weight = np.repeat(study.system.weather_weights, len(demand) // self._years)
        self._counts = np.bincount(
            self.hour_class[self.hour_class >= 0], weight[self.hour_class >= 0]
        )

    def at(self, factor: float, more_mw: float = 0.0) -> Floats:
        """Return `risks[rounding, measure, hour class]` for a demand of demand·factor + `more_mw`.

        If nothing was rounded, the first axis has a length of 1.
        """
        return np.concatenate([period.at(factor, more_mw) for period in self._periods], axis=2)

    def by_step(self, risks: Floats) -> Floats:
        """Spread risks out as `[rounding, measure, weather year, step]`."""
        return risks.take(self.hour_class, axis=2).reshape(*risks.shape[:2], self._years, -1)

    def in_each_year(self, risks: Floats) -> Floats:
        """Return the sum of the risks over each weather year, as `[rounding, measure, year]`."""
        return np.asarray(self.by_step(risks).sum(axis=3))

    def in_a_year(self, risks: Floats) -> Floats:
        """Return the sum of the risks over a year, by the weights, as `[rounding, measure]`."""
        return np.asarray((risks * self._counts).sum(axis=2) / self._years)


class _PeriodRisk:
    """One period's model set against the demand in its rows, which fall into `classes`."""

    def __init__(
        self, model: GenerationModel, demand: Floats, tie: float, roundings: Iterable[int]
    ) -> None:
        self._model, self._tie = model, tie
        # As complex numbers, the pairs of case and demand are quick to sort.
        pairs = model.varying.case + 1j * demand[model.rows]
        pairs, self.hour_class = np.unique(pairs, return_inverse=True)
        self._case, self._demand, self.classes = pairs.real.astype(np.int64), pairs.imag, len(pairs)
        self._tails = {k: self._tails_of(k) for k in roundings}

    def at(self, factor: float, more_mw: float) -> Floats:
        spare = self._model.installed_mw - (self._demand * factor + more_mw)
        return np.where(self._demand > 0, [self._risks(k, spare) for k in self._tails], 0.0)

    def _tails_of(self, rounding: int) -> tuple[Floats, Floats, Floats]:
        """Return the table's cumulative weights, its levels, and the mean excess over each."""
        table = self._model.table.roundings[rounding]
        tails, edge = tail_sums(table.weights), np.append(table.mw, table.mw[-1])
        return tails, edge, tail_sums(tails[:1, 1:] * np.diff(edge))[0]

    def _risks(self, rounding: int, spare_mw: Floats) -> Floats:
        """Return `[measure, hour class]` for outages that exceed each class's `spare_mw`."""
        tails, edge, beyond = self._tails[rounding]
        varying = self._model.varying.roundings[rounding]
        size, pieces = max(1, _NUMBERS_AT_ONCE // varying.mw.shape[1]), []
        for some in (slice(first, first + size) for first in range(0, len(spare_mw), size)):
            case = self._case[some]
            spare = spare_mw[some, None] - varying.mw[case]
            first = np.searchsorted(edge[:-1], spare + self._tie)
            found = tails.take(first, axis=1)
            shortfall = beyond[first] + found[0] * np.maximum(0, edge[first] - spare)
            pieces.append((np.vstack([shortfall[None], found]) * varying.chance[case]).sum(axis=2))
        return np.hstack(pieces)
