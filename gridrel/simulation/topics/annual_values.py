"""The indices in each simulated year: the system's annual samples, and their distributions."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridrel.model.indices import LOSS, TOTAL_COST, UNSOLVED_ENERGY, UNSOLVED_STEPS, measures
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.sampling.weather import drawn_weather
from gridrel.simulation.results.annual_totals import AnnualTotals
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.checkpointable import Checkpointable, Rows
from gridrel.simulation.results.distributions import Distribution, Distributions, describe
from gridrel.simulation.results.rows import ResultKey, loss_places, result_rows, system_measures
from gridrel.simulation.results.run import UNSOLVED_SAMPLE, WEATHER_SAMPLE, Run
from gridrel.simulation.topics.base import Topic

# About what a spreadsheet holds. It also bounds the memory of a very long run.
MOST_YEARS = 1_000_000
_LAST_OF_FORMAT_1 = UNSOLVED_ENERGY


class _Samples(Checkpointable):
    """A table with a row for each year, and a column for each of the system's annual means."""

    SAVED = ("kept",)

    def __init__(self, study: Study) -> None:
        rows = result_rows(study)
        cells = system_measures(study) | {UNSOLVED_SAMPLE: (ResultKey(LOSS), UNSOLVED_STEPS)}
        # Checkpoints have the columns by position, so those of a newer measure go last.
        self.names = sorted(cells, key=lambda name: max(cells[name][1], _LAST_OF_FORMAT_1))
        self.rows = [rows[cells[name][0]] for name in self.names]
        self.measures = [cells[name][1] for name in self.names]
        self.kept = Rows(len(cells))


class AnnualValues(Topic):
    """The annual samples, and with `report = [distributions]` how each place's years differ."""

    name = "annual_values"
    SAVED = ("_samples", "_real_years")

    def start(self) -> None:
        self._samples = _Samples(self.study)
        self._real_years = AnnualTotals(self.study) if self.study.distributions else None

    def add(self, batch: Batch, tallied: list[Any]) -> None:
        samples = self._samples
        if (room := MOST_YEARS - batch.years.start) > 0:
            samples.kept.add(batch.totals[:room, samples.rows, samples.measures])
        if self._real_years:
            self._real_years.keep(batch.totals if batch.observed is None else batch.observed)

    def results(self, run: Run) -> Run:
        columns = zip(self._samples.names, self._samples.kept.whole.T, strict=True)
        samples = {n: self._with_fixed_cost(n, v) for n, v in columns if not np.isnan(v[0])}
        if self.study.system.has_weather_years:
            labels = np.array([year.label for year in self.study.system.weather_years], float)
            samples[WEATHER_SAMPLE] = labels[drawn_weather(self.study, range(len(samples["lole"])))]
        return replace(run, samples=samples, distributions=self._distributions(run))

    def _with_fixed_cost(self, name: str, values: Floats) -> Floats:
        """Add the scenarios' annual cost to the values of the total cost, and 0 to any other."""
        return values + (self.study.system.annual_cost if name == TOTAL_COST else 0)

    def _distributions(self, run: Run) -> Distributions:
        """Describe the annual values of each index at each place, if the study asks."""
        if not (years := self._real_years):
            return {}
        study, rows = self.study, self.statistics.rows
        units, widths = self.units, dict(study.class_widths)

        def distribution(name: str, key: ResultKey, measure: int) -> Distribution:
            values = self._with_fixed_cost(name, years.each_year(rows[key], measure))
            return describe(values, None, units[name], widths.get(name), name == "healthy_hours")

        given = {name: cell for name, cell in system_measures(study).items() if run.estimate(name)}
        of_places = {name: measure for name, measure in measures(LOSS).items() if name in given}
        system, *others = loss_places(study)
        found = {system: {name: distribution(name, *cell) for name, cell in given.items()}}
        for place in (place for place in others if self.statistics.knows(rows[place])):
            found[place] = {name: distribution(name, place, m) for name, m in of_places.items()}
        return found
