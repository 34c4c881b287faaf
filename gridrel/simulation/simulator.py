"""A worker's Monte Carlo simulation: sample years, evaluate their hours, and tally each topic."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from gridrel.model.formulas.operating_rules import NoValue
from gridrel.model.indices import MEASURES
from gridrel.model.states import Floats
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.hourly.evaluation import HourlyEvaluation
from gridrel.simulation.results.batch import Batch, Interim, Job, OnInterim
from gridrel.simulation.results.rows import result_rows
from gridrel.simulation.topics.base import Chunk, Losses
from gridrel.simulation.topics.registry import TOPICS
from gridrel.solvers.journal import Journal

_SECONDS_BETWEEN_INTERIMS = 1.0


class Simulator:
    """The simulation of one job in one worker, which turns a range of years into a `Batch`."""

    def __init__(self, job: Job) -> None:
        self._evaluation = HourlyEvaluation(job)
        self._evaluation.evaluator.journal = Journal(job.answers)
        self._rows, self._weighted = len(result_rows(job.study)), bool(job.study.tilt)
        tallies = {topic.name: topic.tally(self._evaluation) for topic in TOPICS}
        self._tallies = {name: tally for name, tally in tallies.items() if tally.is_needed()}
        for tally in self._tallies.values():
            tally.start()

    def warm_up(self) -> None:
        """Load or compile the kernels, so that this does not count as simulation."""
        years = self._evaluation.sampler.years(range(1))
        shortage = self._evaluation.warm_up(years)
        chunk = Chunk(years, None, *self._empty_totals(1))
        for tally in self._tallies.values():
            tally.begin(chunk)
        self._tally_states(chunk, [shortage])
        for tally in self._tallies.values():
            tally.warm_up(chunk, shortage)
        self._evaluation.evaluator.forget()

    def run(self, years: range, on_interim: OnInterim | None = None) -> Batch:
        """Simulate these years. If the run cannot go on, the batch has the `failure`.

        `on_interim` hears of a single year's progress, if that is slow.
        """
        evaluator, failure = self._evaluation.evaluator, None
        self._listen(years.start, on_interim if len(years) == 1 else None)
        began, solves = time.perf_counter(), evaluator.solves
        totals, observed = self._empty_totals(len(years))
        topics: dict[str, list[Any]] = {name: [] for name in self._tallies}
        try:
            for numbers in self._evaluation.chunks(years):
                own = slice(numbers.start - years.start, numbers.stop - years.start)
                sampled, storage = self._evaluation.sample(numbers)
                chunk = Chunk(sampled, storage, totals[own], observed[own])
                self._simulate(chunk)
                for name, tally in self._tallies.items():
                    topics[name].append(tally.end(chunk))
        except RunFailed as error:
            failure = error
        except NoValue as error:
            failure = RunFailed(str(error), error.hint)
        seconds, solves = time.perf_counter() - began, evaluator.solves - solves
        unweighted = observed if self._weighted else None
        return Batch(years, totals, topics, unweighted, solves, seconds, failure)

    def _listen(self, year: int, on_interim: OnInterim | None) -> None:
        journal, last = self._evaluation.evaluator.journal, time.monotonic()

        def on_hour(hour: int) -> None:
            nonlocal last
            if on_interim and time.monotonic() - last >= _SECONDS_BETWEEN_INTERIMS:
                on_interim(Interim(year, hour, journal.take()))
                last = time.monotonic()

        journal.take()
        journal.on_hour = on_hour if on_interim else None

    def _empty_totals(self, years: int) -> tuple[Floats, Floats]:
        """Return totals to fill, and under importance sampling others that are not weighted."""
        observed_years = years if self._weighted else 0
        shape = self._rows, MEASURES
        return np.zeros((years, *shape)), np.zeros((observed_years, *shape))

    def _simulate(self, chunk: Chunk) -> None:
        """Evaluate the hours that may have a loss, and those that a topic asks for."""
        wanted = self._evaluation.unproven(chunk.years, chunk.storage)
        for tally in self._tallies.values():
            if (more := tally.begin(chunk)) is not None:
                wanted = np.union1d(wanted, more)
        self._tally_states(chunk, self._evaluation.evaluate(chunk.years, chunk.storage, wanted))

    def _tally_states(self, chunk: Chunk, pieces: Iterable[EvaluatedStates]) -> None:
        """Show each piece to every tally, and note the hours with a loss in `chunk.losses`."""
        losses = [chunk.losses]
        for piece in pieces:
            for tally in self._tallies.values():
                tally.add_states(chunk, piece)
            lost = piece.lost_mw != 0
            losses.append(Losses(piece.time_indices[lost], piece.lost_mw[lost], piece.weight[lost]))
        chunk.losses = Losses._make(map(np.concatenate, zip(*losses, strict=True)))
