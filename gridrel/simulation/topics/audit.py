"""The screened hours that the solver checks under AC, where screening makes an assumption."""

from dataclasses import replace

import numpy as np

from gridrel.model.states import History, Ints
from gridrel.model.study import Network
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_YEAR
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.checkpointable import Rows
from gridrel.simulation.results.run import Audit, Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic


class _AuditTally(Tally):
    """The tally that has a sample of hours solved, whatever screening has said of them."""

    def is_needed(self) -> bool:
        return self.evaluation.job.screening and self.study.network is Network.AC

    def begin(self, chunk: Chunk) -> Ints:
        self._audit, years = Audit(), chunk.years
        self._chosen = _audited_hours(self.study.seed, years.numbers, self.steps, years.history)
        return self._chosen

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        if (rows := np.isin(piece.time_indices, self._chosen)).any():
            states = piece.states.rows(rows)
            screened, wrong = self.evaluator.audit(states)
            year = chunk.years.numbers.start + 1 + piece.time_indices[rows] // self.steps
            failed = tuple(zip(year[wrong].tolist(), states.hour[wrong].tolist(), strict=True))
            hours = self._audit.hours + int(screened.sum())
            self._audit = Audit(hours, self._audit.failed + failed)

    def end(self, chunk: Chunk) -> Audit:
        return self._audit

    def warm_up(self, chunk: Chunk, shortage: EvaluatedStates) -> None:
        self.evaluator.audit(self.sampler.states(chunk.years, shortage.time_indices))


def _audited_hours(seed: int, years: range, steps: int, history: History) -> Ints:
    """Choose time indices: about one in 8,760, and more early on, so that a short run has some.

    Every other one falls within an outage, each of which is as likely however short it is.
    """
    from gridrel.sampling.keys import stream
    from gridrel.sampling.streams import hourly_uniforms  # which loads numba

    elapsed = np.arange(years.start, years.stop + 1) * steps
    due = (elapsed / HOURS_PER_YEAR + 4 * np.log2(1 + elapsed / HOURS_PER_DAY)).astype(np.int64)
    number = np.arange(due[0], due[-1])
    year, key = np.searchsorted(due, number, side="right") - 1, stream(seed, "audit", "")
    which, when = (hourly_uniforms(key, number, np.full(len(number), k)) for k in range(2))
    first, stop = np.zeros(len(number), np.int64), np.full(len(number), steps)
    outages = np.diff(history.year_start)[year]
    within = (number % 2 == 0) & (outages > 0)
    row = history.year_start[year] + (which * outages).astype(np.int64)
    first[within], stop[within] = history.outages[row[within], 1:].T
    return np.unique(year * steps + first + (when * (stop - first)).astype(np.int64))


class ScreeningAudit(Topic):
    """The count of the audited hours, and those in which the solver sheds load after all."""

    name = "audit"
    SAVED = ("_audited", "_failed_audits")
    tally = _AuditTally

    def start(self) -> None:
        self._audited, self._failed_audits = 0, Rows(2)

    def add(self, batch: Batch, tallied: list[Audit]) -> None:
        for audit in tallied:
            self._audited += audit.hours
            self._failed_audits.add(np.reshape(audit.failed, (-1, 2)))

    def results(self, run: Run) -> Run:
        failed = map(tuple, self._failed_audits.whole.astype(np.int64).tolist())
        return replace(run, audit=Audit(self._audited, tuple(failed)))
