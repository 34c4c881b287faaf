"""The indices of each row of the annual totals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrel.model.indices import COST, ENERGY, EVENTS, MEASURES, STEPS, UNSOLVED_STEPS
from gridrel.model.states import Floats
from gridrel.model.study import LoadModel, Study
from gridrel.model.variance import Reduction
from gridrel.sampling.calendar import Calendar
from gridrel.simulation.results.checkpointable import lengthened
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices, Sums, continued
from gridrel.simulation.results.interruption_cost import build_prices
from gridrel.simulation.results.rows import (
    SYSTEM,
    ResultKey,
    place_incidence,
    result_rows,
    rows_before_areas,
)
from gridrel.simulation.variance.control_variate import ControlVariate

# As many as Agresti and Coull add to a count, for a 95 % interval that holds when it is small.
_UNSEEN_EVENTS = 2
# A few events tell little of their mean size, so they are pooled with so many typical ones.
_TYPICAL_EVENTS, _TYPICAL_H = 5, 4
# Many small events say nothing of large ones. More would make the errors needlessly wide.
_UNSEEN_LARGE_EVENTS = 1 / 3
# Years that differ by less than this share of a typical event do so by the solver's noise.
_NOISE = 1e-3


class Statistics(Sums):
    """The sums of the `result_rows` or `only` some, with the estimators that need more than a mean.

    With variance reduction, `_seen` has the sums of the years as they were observed. `_products`
    has the cross products that the `_RATIOS` need for their errors.
    """

    SAVED = (*Sums.SAVED, "_products", "_seen")
    _RATIOS = ((STEPS, EVENTS), (COST, ENERGY), (COST, EVENTS))

    def __init__(
        self,
        study: Study,
        calendar: Calendar,
        control: ControlVariate | None,
        only: Sequence[ResultKey] = (),
    ) -> None:
        self.rows = {key: row for row, key in enumerate(only)} or result_rows(study)
        self._older_rows = rows_before_areas(self.rows)
        super().__init__(len(self.rows), study.weighted)
        self._units, self.control = study.index_units, control
        self._products = np.zeros((len(self.rows), len(self._RATIOS)))
        self._seen: Statistics | None = None
        if study.reduction is not Reduction.NONE:
            self._seen = Statistics(replace(study, reduction=Reduction.NONE), calendar, None, only)
        if control:
            self.bias, self._typical = control.bias, _typical_event(study, calendar)

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Restore the sums. Those of an area are NaN if the checkpoint is older than its row."""
        if len(arrays["sum"]) == len(self._older_rows):
            by_row = ("origin", "sum", "squares", "nonzero_years", "products")
            own = {key: lengthened(arrays[key], self._older_rows, len(self.rows)) for key in by_row}
            arrays = {**arrays, **own}
        super().restore(arrays)

    def knows(self, row: int) -> bool:
        """Return whether a row has all the years, as it has unless a checkpoint lacked it."""
        return not math.isnan(self.origin[row, STEPS])

    def add(self, totals: Floats, observed: Floats | None = None) -> None:
        """Add the next years, and under variance reduction the same ones as `observed`."""
        super().add(totals)
        if self._seen and observed is not None:
            self._seen.add(observed)
        rows, (over, under) = self.nonzero_years.any(axis=1), np.transpose(self._RATIOS)
        offset = totals.compress(rows, axis=1) - self.origin[rows]
        products = offset.take(over, axis=2) * offset.take(under, axis=2)
        self._products[rows] = continued(self._products[rows], products)

    def estimate(
        self, row: int, measure: int, unit: str, below: float = 0, above: float = 0, by: int = 1
    ) -> Estimate:
        """Estimate an annual mean. Under a control variate, its error allows for unsampled events.

        The control leaves only the network's events to chance, and those are few. The allowance is
        for more of the mean size, and, at a place whose loss the network has changed in some year,
        for one that takes out its largest load.
        """
        found = super().estimate(row, measure, unit, below, above, by)
        if not (self.control and self._seen and self.control.controlled[row, measure]):
            return found
        place = row if row < len(self._typical) else SYSTEM
        observed, typical = self._seen.means(place), self._typical[place, measure]
        events = self.years * observed[EVENTS] + _TYPICAL_EVENTS
        size = (self.years * observed[measure] + _TYPICAL_EVENTS * typical) / events
        variance = _UNSEEN_EVENTS * size**2
        if self.squared_deviations(row, measure) > (_NOISE * typical) ** 2:
            variance += _UNSEEN_LARGE_EVENTS * typical**2
        allowance = math.sqrt(variance) / self.years / by
        stderr = None if found.stderr is None else math.hypot(found.stderr, allowance)
        return replace(found, stderr=stderr, allowance=allowance)

    def cost(self, row: int, unit: str) -> Estimate:
        """Estimate a row's annual cost, with bounds only from a control variate's rounding."""
        found = self.estimate(row, COST, unit)
        return found if self.bias[:, row, COST].any() else replace(found, bounds=None)

    def indices(self, row: int, estimates: Estimates) -> Indices:
        """Return a row's estimates with its counts, for which the observed years are used."""
        if not self._seen:
            return super().indices(row, estimates)
        found = self._seen.indices(row, estimates)
        return found if self.control else replace(found, years_with_loss=self.years_with_loss(row))

    def hours(self, key: ResultKey, name: str) -> Indices:
        """Return the indices of a row that only counts hours, under this index `name`."""
        row, unit = self.rows[key], self._units["lole"]
        hours = self.estimate(row, STEPS, unit, above=self.means(row)[UNSOLVED_STEPS])
        return self.indices(row, {name: hours})

    def frequency_and_duration(self, row: int) -> tuple[Estimate, Estimate | None]:
        """Estimate how often a row's events begin, and their mean duration in hours.

        An unsolved hour may be an event of its own or join two into one, which gives the bounds.
        """
        if self.control and self._seen:  # controlled hours over plain events could be under 1
            return self._seen.frequency_and_duration(row)
        mean = self.means(row)
        steps, events, unsolved = mean[STEPS], mean[EVENTS], mean[UNSOLVED_STEPS]
        duration = self.ratio(row, STEPS, EVENTS, "h")
        if duration and unsolved:
            fewest = max(events - unsolved, self.nonzero_years[row, EVENTS] / self.years)
            bounds = (max(1.0, steps / (events + unsolved)), float((steps + unsolved) / fewest))
            duration = replace(duration, bounds=bounds)
        frequency = self.estimate(row, EVENTS, self._units["lolf"], below=unsolved, above=unsolved)
        return frequency, duration

    def ratio(self, row: int, over: int, under: int, unit: str) -> Estimate | None:
        """Estimate r = mean(x)/mean(y) for the measures `over` and `under`, or None if y is all 0.

        By the delta method, its standard error is that of the mean of x - r·y, over mean(y).
        """
        mean, sums = self.means(row), self.sum[row]
        if not mean[under]:
            return None
        ratio = mean[over] / mean[under]
        product = self._products[row, self._RATIOS.index((over, under))]
        joint = product - sums[over] * sums[under] / self.years
        of_over, of_under = self.squared_deviations(row, over), self.squared_deviations(row, under)
        residual = of_over - 2 * ratio * joint + ratio**2 * of_under
        if residual <= 1e-12 * of_over:  # a fixed ratio leaves only rounding
            residual = 0.0
        several = self.nonzero_years[row, under] > 1
        return Estimate(ratio, self.stderr(residual / mean[under] ** 2) if several else None, unit)


def _typical_event(study: Study, calendar: Calendar) -> Floats:
    """Return a typical event's `[place, measure]`: a few hours of the largest mean load."""
    loads, to_places, prices = calendar.loads, place_incidence(study), build_prices(study)
    steps = 1 if study.load_model is LoadModel.DAILY_PEAK else min(_TYPICAL_H, calendar.steps)
    energy = steps * loads.size * loads.values.mean(axis=0)[loads.shape]
    found = np.full((to_places.shape[1], MEASURES), float(steps))
    for measure, each in ((ENERGY, energy), (COST, energy * prices.per_mwh[prices.row, 0])):
        found[:, measure] = (to_places * each[:, None]).max(axis=0).toarray().ravel()
    return found
