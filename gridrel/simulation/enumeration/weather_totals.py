"""What an enumeration adds up for each weather year: the system's loss, and its cost."""

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.simulation.enumeration.load_wind_states import LoadWindStates
from gridrel.simulation.results.interruption_cost import build_prices
from gridrel.simulation.results.rows import OWN_ROW, SYSTEM, rows_of_loads

# Each weather year has two rows after the `result_rows`, for the MW lost and their price in $/h.
LOST, PRICED = range(ROWS_EACH := 2)


class WeatherRows:
    """The `count` rows of the weather years, which are none unless there are several."""

    def __init__(self, study: Study) -> None:
        self.years = len(study.system.weather_years) * study.system.has_weather_years
        self.count, self._of_loads = ROWS_EACH * self.years, rows_of_loads(study)[:, OWN_ROW]
        prices = build_prices(study)
        self._per_mwh = prices.per_mwh[prices.row, 0]

    def of_one(self, measures: Floats) -> Floats:
        """Return `[case, 2]`, a weather year's rows, from `measures[case, row]` of the others."""
        priced = (measures[:, self._of_loads] * self._per_mwh).sum(axis=1)
        return np.column_stack([measures[:, SYSTEM], priced])

    def of_all(self, measures: Floats) -> Floats:
        """Return `[case, count]`, which is the same for each weather year."""
        return np.tile(self.of_one(measures), self.years)


class WeatherSteps:
    """The steps that each weather year has at the points, as running sums.

    Most points belong to few weather years, so only the pairs that occur are kept.
    """

    def __init__(self, states: LoadWindStates, years: int) -> None:
        self._firsts = len(states.level) * np.arange(years)
        rows, factors = states.of_row.shape
        pair = states.of_row + np.repeat(self._firsts, rows // years)[:, None]
        self._pairs, among = np.unique(pair.ravel(), return_inverse=True)
        chances = (np.repeat(each[states.season], factors) for each in states.wind_chance.T)
        steps = np.array([np.bincount(among, each / factors) for each in chances])
        self._steps_before, self._levels_before = (
            np.pad(np.cumsum(each, axis=1), [(0, 0), (1, 0)])
            for each in (steps, steps * states.level[self._pairs % len(states.level)])
        )

    def between(self, wind: Ints, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """Return `[case, row]` twice: the steps from point `first` up to `stop`, and their MW."""
        low, high = (np.searchsorted(self._pairs, x[:, None] + self._firsts) for x in (first, stop))
        steps, levels = (
            np.repeat(before[wind[:, None], high] - before[wind[:, None], low], ROWS_EACH, axis=1)
            for before in (self._steps_before, self._levels_before)
        )
        return steps, levels
