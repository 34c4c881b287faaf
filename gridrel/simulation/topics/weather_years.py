"""The system's loss of load in each weather year: the mean of the simulated years that drew it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrel.model.dynamics import LOSSES
from gridrel.model.indices import LOSS
from gridrel.sampling.weather import drawn_weather
from gridrel.simulation.estimation.statistics import Statistics
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.checkpointable import Arrays, arrays_under
from gridrel.simulation.results.estimates import Indices
from gridrel.simulation.results.rows import COUNT, SYSTEM, Count, ResultKey
from gridrel.simulation.results.run import Run, no_estimates
from gridrel.simulation.topics.base import Topic
from gridrel.simulation.topics.dynamics import DynamicSecurity
from gridrel.simulation.topics.loss_of_load import LossOfLoad


class WeatherYears(Topic):
    """The system's indices by weather year, if there are several.

    Each has sums of its own. There are none after a checkpoint that lacked them.
    """

    name = "weather_years"

    def start(self) -> None:
        study, control = self.study, self.statistics.control
        self._losses = LOSSES if study.dynamics else ()
        keys = [ResultKey(group) for group in (LOSS, *self._losses)]
        keys += [ResultKey(COUNT, Count.UNSOLVED)] if study.dynamics else []
        self._rows = [self.statistics.rows[key] for key in keys]
        self._sums = [
            Statistics(study, self.calendar, control and control.in_weather_year(k), keys)
            for k in range(len(study.system.weather_years) * study.system.has_weather_years)
        ]

    def add(self, batch: Batch, tallied: list[Any]) -> None:
        if not self._sums:
            return
        drawn = drawn_weather(self.study, batch.years)
        observed = None if batch.observed is None else batch.observed[:, self._rows]
        totals = batch.totals[:, self._rows]
        for k in np.unique(drawn).tolist():
            sums, own = self._sums[k], drawn == k
            if sums.control and observed is not None:
                # The mean that is put back must be that of this weather year.
                totals = sums.control.applied(batch._replace(totals=observed)).totals
            sums.add(totals[own], None if observed is None else observed[own])

    def arrays(self) -> Arrays:
        each = enumerate(sums.arrays() for sums in self._sums)
        return {f"{self.name}.{k}.{name}": array for k, own in each for name, array in own.items()}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        own = arrays_under(self.name, arrays)
        self._sums = self._sums if own else []
        for k, sums in enumerate(self._sums):
            sums.restore(arrays_under(str(k), own))

    def results(self, run: Run) -> Run:
        if not self.study.system.has_weather_years:
            return run
        years = enumerate(self.study.system.weather_years)
        return replace(run, by_weather_year={str(year.label): self._groups(k) for k, year in years})

    def _groups(self, weather: int) -> dict[str, Indices]:
        """Return a weather year's indices by group. One that was never drawn has no estimates."""
        if not (self._sums and (sums := self._sums[weather]).years):
            return {group: no_estimates(group) for group in (LOSS, *self._losses)}
        found = {LOSS: LossOfLoad(self.study, self.calendar, sums).indices(SYSTEM)}
        for loss in self._losses:
            found[loss] = DynamicSecurity(self.study, self.calendar, sums).of_loss(ResultKey(loss))
        return found
