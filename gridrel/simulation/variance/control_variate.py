"""The generation-only result as a control variate for the composite one.

From each year's loss Y is taken the loss C that its outages would have had with no network, and the
exact mean of that is put back: Y - C + E[C]. Only what the network changes is then left to chance.

A *level* is a share of the demand, and its shortage is what would be lost once that share is shed.
The outage table gives the mean of each, and the difference of two is what a priority class loses.
The coefficients are fixed before the run, so the estimate is unbiased however well they fit.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.model.costs import Costing
from gridrel.model.indices import COST, ENERGY, MEASURES, STEPS, TOTAL_COST
from gridrel.model.states import Floats
from gridrel.model.study import Study, Ties
from gridrel.sampling.calendar import Calendar
from gridrel.simulation.copt.convolution import APPORTION, DOWN, ROUNDINGS, UP
from gridrel.simulation.copt.risk import PROBABILITY, SHORTFALL, RiskCalculator
from gridrel.simulation.copt.supply import GenerationModels
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.interruption_cost import build_prices
from gridrel.simulation.results.rows import SYSTEM, ResultKey, place_incidence, result_rows

# Priority classes get no control once they lose less than this share of the whole.
_NEGLIGIBLE = 1e-5
# A year that differs from its control by less than this share does so by the solver's noise.
_NOISE = 1e-7
# The topic that tallies each year's shortages.
SHORTAGES = "shortages"


class SheddingPriorities(NamedTuple):
    """The classes of load in the order in which they are shed.

    `shares[class, load]` are shares of the system's demand. If `shared`, a class is shed pro rata.
    """

    shares: Floats
    shared: bool


class ControlVariate:
    """The control variate of a study, which acts on the totals `controlled[row, measure]`.

    Where the outage table is rounded, the true means may lie below and above those of the estimator
    by `bias[2, row, measure]`. `shortage_bias[2, 2]` is the same for the energy and the steps of
    the whole generation shortage.
    """

    def __init__(self, study: Study, calendar: Calendar, priorities: SheddingPriorities) -> None:
        self.levels, exact, self._by_weather = _exact_shortages(study, calendar, priorities)
        weights = _coefficients(study, priorities, len(self.levels)).reshape(-1, exact.shape[1])
        self._of_system = weights[:MEASURES].copy()
        self._set_means(weights, exact)

    def in_weather_year(self, weather: int) -> "ControlVariate":
        """Return the control of the system's row alone, for the years that draw this weather."""
        own = copy.copy(self)
        own._set_means(self._of_system, self._by_weather[:, :, weather])
        return own

    def _set_means(self, weights: Floats, exact: Floats) -> None:
        """Work out the controls' means from `weights[total, shortage]` and `exact` shortages."""
        self.controlled = (weights * exact[UP]).any(axis=1).reshape(-1, MEASURES)
        weights = weights[self.controlled.ravel()]
        self._weights = sparse.csr_array(weights)  # the digits of BLAS would vary with the batch
        self._shortage_means, self._means = exact[APPORTION, :2], self._weights @ exact[APPORTION]
        errors = exact[[DOWN, UP]] - exact[APPORTION]
        errors[np.abs(errors) <= 1e-9 * exact[APPORTION]] = 0.0
        moves = weights[:, None] * errors
        self.bias = np.zeros((2, *self.controlled.shape))
        self.bias[0, self.controlled] = -moves.min(axis=1).sum(axis=1)
        self.bias[1, self.controlled] = moves.max(axis=1).sum(axis=1)
        self.shortage_bias = np.abs(errors[:, :2])

    def differing_years(self, batch: Batch) -> int:
        """Count the years of a controlled batch in which the network changed the system's loss."""
        assert batch.observed is not None
        lost = batch.observed[:, SYSTEM, ENERGY]
        return int(np.count_nonzero(_difference(lost, _shortages(batch)[:, 0])))

    def applied(self, batch: Batch) -> Batch:
        """Return the batch with the control's deviation from its mean taken from each year."""
        totals, controls = batch.totals.copy(), (self._weights @ _shortages(batch).T).T
        totals[:, self.controlled] = _difference(totals[:, self.controlled], controls) + self._means
        return batch._replace(totals=totals, observed=batch.totals)

    def controlled_energy(self, energy: Floats, batch: Batch) -> Floats:
        """Control `energy[year, any]`, in MWh, which includes the whole generation shortage."""
        return np.asarray(_difference(energy, _shortages(batch)[:, :1]) + self._shortage_means[0])

    def controlled_steps(self, steps: Floats, batch: Batch) -> Floats:
        """Control `steps[year, any]`, which include all those with a generation shortage."""
        return np.asarray(_difference(steps, _shortages(batch)[:, 1:2]) + self._shortage_means[1])


def _shortages(batch: Batch) -> Floats:
    """Return a row for each year, with the energy and the steps short at each level in turn."""
    return np.concatenate(batch.topics[SHORTAGES]).reshape(len(batch.years), -1)


def _exact_shortages(
    study: Study, calendar: Calendar, priorities: SheddingPriorities
) -> tuple[Floats, Floats, Floats]:
    """Return the levels, and `[rounding, 2·level]`: each level's mean MWh and steps short.

    The third result has the same for each weather year, on a last axis.
    """
    copper_plate, factors = study.generation_only, study.uncertainty.factors
    models = GenerationModels().of(copper_plate, calendar)
    risk = RiskCalculator(copper_plate, models, calendar.loads.total(), Ties.STRICT)
    levels, means = np.append(0, np.cumsum(priorities.shares.sum(axis=1))), []
    by_weather, shape = [], (len(ROUNDINGS), 2, len(study.system.weather_years))
    for level in levels:
        years, summed = [], np.zeros(1)
        for risks in (risk.at(factor * (1 - level)) for factor in factors):
            years.append(risk.in_a_year(risks))
            summed = summed + risks[:, [SHORTFALL, PROBABILITY]]
        by_weather.append(np.broadcast_to(risk.in_each_year(summed) / len(factors), shape))
        mean = np.mean(years, axis=0)[:, [SHORTFALL, PROBABILITY]]
        means.append(np.broadcast_to(mean, (len(ROUNDINGS), 2)))
        if means[-1][UP, 0] <= _NEGLIGIBLE * means[0][UP, 0]:
            break
    return levels[: len(means)], np.hstack(means), np.hstack(by_weather)


def _difference(values: Floats, controls: Floats) -> Floats:
    """Return values less their controls, or 0 where they differ only by the solver's noise."""
    return np.where(np.abs(values - controls) > _NOISE * values, values - controls, 0.0)


def _coefficients(study: Study, priorities: SheddingPriorities, levels: int) -> Floats:
    """Return `[row, measure, level, 2]`: the weight of each shortage in each total's control."""
    rows = result_rows(study)
    weights = np.zeros((len(rows), MEASURES, levels, 2))
    classes, to_places = priorities.shares[: levels - 1], place_incidence(study)
    mix = classes / classes.sum(axis=1, keepdims=True)
    shares = (mix @ to_places).T
    known = (shares > 1 - 1e-9) | (priorities.shared & (shares > 0))
    by_class = {ENERGY: shares}
    if study.costing is Costing.IEAR:
        by_class[COST] = (mix * build_prices(study).per_mwh[:, 0] @ to_places).T
    for measure, each in by_class.items():
        weights[: len(shares), measure, :, 0] = np.diff(np.pad(each * known, [(0, 0), (1, 1)]))
    if len(reached := np.flatnonzero(known.any(axis=1))):
        weights[reached, STEPS, known[reached].argmax(axis=1), 1] = 1
    for place in np.flatnonzero(to_places.sum(axis=0) == len(study.system.loads)):
        weights[place, [ENERGY, STEPS]] = 0
        weights[place, ENERGY, 0, 0] = weights[place, STEPS, 0, 1] = 1
    if total := rows.get(ResultKey(TOTAL_COST)):
        weights[total, COST] = weights[SYSTEM, COST]
    return weights
