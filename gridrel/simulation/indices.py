"""Annual totals to indices with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np

from gridrel.model.states import Floats
from gridrel.model.study import LoadModel, Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.simulation.annual import (
    DAYS,
    ENERGY,
    EVENTS,
    MEASURES,
    STEPS,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
    places,
)

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """One year gives no `stderr`. With unsolved states, the truth lies within `bounds`."""

    value: float
    stderr: float | None
    unit: str
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True)
class Indices:
    """The indices of one place, by name. One that the method cannot give is None."""

    figures: dict[str, Estimate | None]
    years_with_loss: int
    unsolved: int

    @property
    def no_event(self) -> bool:
        return self.years_with_loss == 0 and self.unsolved == 0


def loss_year_bound(years: int) -> float:
    """After `years` without a loss, the chance of a year with one is below this."""
    return -math.expm1(math.log(1 - CONFIDENCE) / years)


class Statistics:
    """Running sums over years, in constant memory.

    Years are added one after another, so the digits do not depend on how they were batched.
    The sums are of differences from the first year, so that equal years give an error of zero.
    """

    def __init__(self, study: Study) -> None:
        self.years = 0
        self._study = study
        self._origin = np.zeros((places(study), MEASURES))
        self._sum = np.zeros_like(self._origin)
        self._squares = np.zeros_like(self._origin)
        self._steps_by_events = np.zeros(places(study))
        self._years_with_loss = np.zeros(places(study), np.int64)

    def add(self, totals: Floats) -> None:
        if self.years == 0:
            self._origin = totals[0].copy()
        self.years += len(totals)
        self._years_with_loss += np.count_nonzero(totals[:, :, STEPS], axis=0)
        offset = totals - self._origin
        product = offset[:, :, STEPS] * offset[:, :, EVENTS]
        self._steps_by_events = _continued(self._steps_by_events, product)
        self._squares = _continued(self._squares, offset**2)
        self._sum = _continued(self._sum, offset)

    def indices(self, place: int) -> Indices:
        study = self._study
        per = "yr" if study.whole_year else "period"
        daily = study.load_model is LoadModel.DAILY_PEAK
        days = math.ceil(study.hours / HOURS_PER_DAY)
        steps = days if daily else study.hours
        mean = ((self._origin[place] * self.years + self._sum[place]) / self.years).tolist()
        doubt = mean[UNSOLVED_STEPS]

        def estimate(measure: int, unit: str, below: float, above: float, by: int = 1) -> Estimate:
            value = mean[measure]
            stderr = self._stderr(self._spread(place, measure) / by**2)
            bounds = (max(0.0, value - below) / by, (value + above) / by)
            return Estimate(value / by, stderr, unit, bounds if doubt else None)

        figures: dict[str, Estimate | None] = {
            "lole": estimate(STEPS, f"{'d' if daily else 'h'}/{per}", 0, doubt),
            "lolp": estimate(STEPS, "", 0, doubt, by=steps),
            **dict.fromkeys(("eens", "lolf", "duration", "loss_days")),
        }
        if not daily:
            figures["eens"] = estimate(ENERGY, f"MWh/{per}", 0, mean[UNSOLVED_ENERGY])
        if not daily and study.method.chronological:
            # An unsolved hour may be an event of its own, or join two into one.
            figures["lolf"] = estimate(EVENTS, f"/{per}", doubt, doubt)
            figures["loss_days"] = estimate(DAYS, f"d/{per}", 0, min(doubt, days - mean[DAYS]))
            figures["duration"] = self._duration(place, mean)
        return Indices(figures, int(self._years_with_loss[place]), round(doubt * self.years))

    def _duration(self, place: int, mean: list[float]) -> Estimate | None:
        """LOLE over LOLF, with its error by the delta method."""
        steps, events, doubt = mean[STEPS], mean[EVENTS], mean[UNSOLVED_STEPS]
        if not events:
            return None
        ratio, sums = steps / events, self._sum[place]
        joint = self._steps_by_events[place] - sums[STEPS] * sums[EVENTS] / self.years
        spread = self._spread(place, STEPS) - 2 * ratio * joint
        spread += ratio**2 * self._spread(place, EVENTS)
        stderr = self._stderr(spread / events**2) if self._years_with_loss[place] > 1 else None
        fewest = max(events - doubt, self._years_with_loss[place] / self.years)
        bounds = (max(1.0, steps / (events + doubt)), float((steps + doubt) / fewest))
        return Estimate(ratio, stderr, "h", bounds if doubt else None)

    def _spread(self, place: int, measure: int) -> float:
        """The sum of squared deviations from the mean."""
        return float(self._squares[place, measure] - self._sum[place, measure] ** 2 / self.years)

    def _stderr(self, spread: float) -> float | None:
        if self.years < 2:
            return None
        return math.sqrt(max(0.0, spread) / (self.years - 1) / self.years)


def _continued(total: Floats, rows: Floats) -> Floats:
    """`total` plus each row in turn. Overwrites `rows`."""
    rows[0] += total
    result: Floats = rows.sum(axis=0)  # NumPy sums pairwise only along the last axis
    return result
