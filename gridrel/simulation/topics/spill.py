"""The wind energy that is available, and how much of it the dispatch cannot use."""

from dataclasses import replace

import numpy as np

from gridrel.model.indices import SPILL, WIND_AVAILABLE
from gridrel.model.states import Floats, Ints
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Indices, Sums
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic, tally_kernel

# The columns of this topic's sums, where checkpoints have them. Row 0 is all farms together.
_HOURS, _SPILLED_MWH, _AVAILABLE_MWH, _UNSOLVED_HOURS, _UNSOLVED_MWH, _COLUMNS = 0, 1, 3, 5, 6, 7


class _SpillTally(Tally):
    """The tally of each farm's available and spilled wind, in the `spill_years` alone."""

    def is_needed(self) -> bool:
        return self.study.spill_years > 0

    def begin(self, chunk: Chunk) -> None:
        years = len(chunk.totals) if chunk.years.numbers.stop <= self.study.spill_years else 0
        self._totals = np.zeros((years, 1 + len(self.study.system.wind_farms), _COLUMNS))

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        if piece.spill is not None and piece.wind is not None:
            _add_spill(piece.time_indices // self.steps, piece.spill, piece.wind, self._totals)

    def end(self, chunk: Chunk) -> Floats:
        return self._totals

    def warm_up(self, chunk: Chunk, shortage: EvaluatedStates) -> None:
        if self.study.system.wind_farms and self.evaluator.compiled:
            self.evaluator.spill(shortage.states, shortage.shed)


@tally_kernel
def _add_spill(year: Ints, spill: Floats, available: Floats, totals: Floats) -> None:
    """Add `spill[state, farm]` and the `available` wind, in MW, to `totals[year, row, column]`."""
    for s in range(len(year)):
        unsolved, any_spills = np.isnan(spill[s, 0]), False
        for farm in range(spill.shape[1]):
            for row in (0, 1 + farm):
                totals[year[s], row, _AVAILABLE_MWH] += available[s, farm]
                if unsolved:
                    totals[year[s], row, _UNSOLVED_MWH] += available[s, farm]
                else:
                    totals[year[s], row, _SPILLED_MWH] += spill[s, farm]
            totals[year[s], 1 + farm, _UNSOLVED_HOURS] += unsolved
            totals[year[s], 1 + farm, _HOURS] += spill[s, farm] > 0
            any_spills |= spill[s, farm] > 0
        totals[year[s], 0, _UNSOLVED_HOURS] += unsolved
        totals[year[s], 0, _HOURS] += any_spills


class Spill(Topic):
    """The spill of each wind farm and of all together, over the study's first `spill_years`."""

    name = "spill"
    SAVED = ("_spill",)
    tally = _SpillTally

    def start(self) -> None:
        self._farms = self.study.system.wind_farms if self.study.spill_years else ()
        self._spill = Sums(1 + len(self._farms), columns=_COLUMNS)

    def add(self, batch: Batch, tallied: list[Floats]) -> None:
        for totals in filter(len, tallied):
            self._spill.add(totals)

    def can_resume(self) -> bool:
        return self._spill.years == min(self.study.spill_years, self.statistics.years)

    def results(self, run: Run) -> Run:
        if not self.study.spill_years:
            return run
        farms = {farm.name: self._indices(row) for row, farm in enumerate(self._farms, 1)}
        return replace(run, wind=self._indices(0), wind_farms=farms)

    def _indices(self, row: int) -> Indices:
        """Estimate a row's spill and available wind. An unsolved hour may have spilled it all."""
        sums, unit = self._spill, self.units[SPILL]
        spill = sums.estimate(row, _SPILLED_MWH, unit, above=sums.means(row)[_UNSOLVED_MWH])
        available = sums.mean(row, _AVAILABLE_MWH, unit)
        return sums.indices(row, {SPILL: spill, WIND_AVAILABLE: available})
