"""The hours in which each line's rating, and each limit, holds back a goal of the policy."""

from dataclasses import replace

import numpy as np

from gridrel.model.indices import STEPS, UNSOLVED_STEPS
from gridrel.model.states import Ints
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.rows import binding_keys, result_rows
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic


class _BindingTally(Tally):
    """The tally that counts the hours in which each line binds, and those not known."""

    def is_needed(self) -> bool:
        return bool(binding_keys(self.study))

    def start(self) -> None:
        keys, self._in_any_hour = binding_keys(self.study), self.study.binds_without_loss
        first = result_rows(self.study)[keys[0]]
        self._rows = slice(first, first + len(keys))

    def begin(self, chunk: Chunk) -> Ints | None:
        return np.arange(len(chunk.totals) * self.steps) if self._in_any_hour else None

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        asked = (piece.lost_mw != 0) | self._in_any_hour
        if not asked.any():
            return
        binds = self.evaluator.binding(piece.states.rows(asked), piece.shed[asked])
        binds, year = binds.reshape(len(binds), -1), piece.time_indices[asked] // self.steps
        weight = self.evaluation.weights(chunk.years, piece.time_indices, asked).hour[asked, None]
        for measure, counted in ((STEPS, binds > 0), (UNSOLVED_STEPS, np.isnan(binds))):
            np.add.at(chunk.totals[:, self._rows, measure], year, counted * weight)
            if len(chunk.observed):
                np.add.at(chunk.observed[:, self._rows, measure], year, counted)


class BindingLines(Topic):
    """The hours in which each line binds alone, and only together with others."""

    name = "binding_lines"
    tally = _BindingTally

    def results(self, run: Run) -> Run:
        lines = {key: self.statistics.hours(key, key.family) for key in binding_keys(self.study)}
        return replace(run, counted=run.counted | lines)
