"""The indices of each row of the annual totals."""

import math
from dataclasses import replace

import numpy as np

from gridrel.model.states import Floats
from gridrel.model.study import LOSS_INDICES, SHORTFALL, LoadModel, Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.model.well_being import HEALTHY, MARGINAL, RESERVE, WELL_BEING_INDICES
from gridrel.simulation.annual import (
    COST,
    DAYS,
    ENERGY,
    EVENTS,
    STEPS,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
)
from gridrel.simulation.indices import Estimate, Indices, Sums, continued
from gridrel.simulation.places import Place, places


class Statistics(Sums):
    """Of the rows of `places`."""

    _RATIOS = ((STEPS, EVENTS), (COST, ENERGY), (COST, EVENTS))

    def __init__(self, study: Study) -> None:
        self.rows = places(study)
        super().__init__(len(self.rows))
        self._study, self._units = study, study.index_units
        self._products = np.zeros((len(self.rows), len(self._RATIOS)))

    def add(self, totals: Floats) -> None:
        super().add(totals)
        offset, (over, under) = totals - self.origin, np.transpose(self._RATIOS)
        self._products = continued(self._products, offset[:, :, over] * offset[:, :, under])

    def of(self, place: int) -> Indices:
        """For one that can lose load."""
        study, units, mean = self._study, self._units, self.means(place)
        days, doubt = math.ceil(study.hours / HOURS_PER_DAY), mean[UNSOLVED_STEPS]
        steps = days if study.load_model is LoadModel.DAILY_PEAK else study.hours
        figures = dict[str, Estimate | None].fromkeys(LOSS_INDICES) | {
            "lole": self.estimate(place, STEPS, units["lole"], 0, doubt),
            "lolp": self.estimate(place, STEPS, "", 0, doubt, by=steps),
        }
        energy = "eens" if "eens" in units else SHORTFALL
        figures[energy] = self.estimate(place, ENERGY, units[energy], 0, mean[UNSOLVED_ENERGY])
        if "lolf" in units:
            figures["lolf"], figures["duration"] = self._frequency_and_duration(place)
            more = min(doubt, days - mean[DAYS])
            figures["loss_days"] = self.estimate(place, DAYS, units["loss_days"], 0, more)
        if "ecost" in units:
            figures["ecost"] = self.mean(place, COST, units["ecost"])
            price = self._ratio(place, COST, ENERGY, units["implied_iear"])
            figures["implied_iear"] = price and price.times(1e-3, price.unit)
        return self.indices(place, figures)

    def hours(self, row: Place, name: str) -> Indices:
        """For one that only counts them."""
        place = self.rows[row]
        doubt = self.means(place)[UNSOLVED_STEPS]
        return self.indices(
            place, {name: self.estimate(place, STEPS, self._units["lole"], 0, doubt)}
        )

    def well_being(self) -> dict[str, Indices]:
        found = {}
        for state in (HEALTHY, MARGINAL):
            hours, *others = WELL_BEING_INDICES[state]
            found[state] = self.hours(Place(state), hours)
            timed = (
                self._frequency_and_duration(self.rows[Place(state)])
                if "lolf" in self._units
                else (None, None)
            )
            found[state].figures.update(zip(others, timed, strict=True))
        place, (energy, cost, each) = self.rows[Place(RESERVE)], WELL_BEING_INDICES[RESERVE]
        figures = {
            energy: self.mean(place, ENERGY, self._units.get(energy, "")),
            cost: self.mean(place, COST, self._units.get(cost, "")),
            each: self._ratio(self.rows[Place(MARGINAL)], COST, EVENTS, "$"),
        }
        given = {name: figure if name in self._units else None for name, figure in figures.items()}
        return found | {RESERVE: self.indices(place, given)}

    def _frequency_and_duration(self, place: int) -> tuple[Estimate, Estimate | None]:
        """An unsolved hour may be an event of its own, or join two into one."""
        mean = self.means(place)
        steps, events, doubt = mean[STEPS], mean[EVENTS], mean[UNSOLVED_STEPS]
        duration = self._ratio(place, STEPS, EVENTS, "h")
        if duration and doubt:
            fewest = max(events - doubt, self.nonzero_years[place, EVENTS] / self.years)
            bounds = (max(1.0, steps / (events + doubt)), float((steps + doubt) / fewest))
            duration = replace(duration, bounds=bounds)
        return self.estimate(place, EVENTS, self._units["lolf"], doubt, doubt), duration

    def _ratio(self, place: int, over: int, under: int, unit: str) -> Estimate | None:
        """Of two means, with its error by the delta method."""
        mean, sums = self.means(place), self.sum[place]
        if not mean[under]:
            return None
        ratio, product = (
            mean[over] / mean[under],
            self._products[place, self._RATIOS.index((over, under))],
        )
        joint = product - sums[over] * sums[under] / self.years
        spread = self.spread(place, over) - 2 * ratio * joint + ratio**2 * self.spread(place, under)
        spread *= spread > 1e-12 * self.spread(place, over)  # a fixed ratio leaves only rounding
        several = self.nonzero_years[place, under] > 1
        return Estimate(ratio, self.stderr(spread / mean[under] ** 2) if several else None, unit)
