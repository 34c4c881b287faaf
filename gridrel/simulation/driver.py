"""Running a study by its method. The Monte Carlo driver adds up years, and decides when to stop."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.indices import LOSS, MEASURES
from gridrel.model.states import Floats
from gridrel.model.study import DEFAULT_MIN_YEARS, Study
from gridrel.model.variance import Reduction
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.accumulator import Accumulator
from gridrel.simulation.errors import check_solvers
from gridrel.simulation.estimation.checkpoint import Checkpoint, Checkpoints
from gridrel.simulation.marginal.variant import marginal_variant
from gridrel.simulation.parallel.batching import batches, check_counts
from gridrel.simulation.parallel.workers import Workers, keep_freed_memory
from gridrel.simulation.results.batch import Batch, Interim, Job
from gridrel.simulation.results.rows import loss_places
from gridrel.simulation.results.run import Progress, Run, no_estimates, with_loss_indices
from gridrel.simulation.variance.control_variate import ControlVariate

_YEARS_REPLAYED_AT_ONCE = 100


@dataclass(frozen=True)
class Checkpointing:
    """The checkpoints of a run, and what to call when it resumes after a year, or within one."""

    checkpoints: Checkpoints
    on_resume: Callable[[Checkpoint], None] = lambda checkpoint: None
    on_resume_within: Callable[[int], None] = lambda year: None


def run_study(
    study: Study,
    workers: Workers,
    screening: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    on_batch: Callable[[Batch], None] | None = None,
    checkpointing: Checkpointing | None = None,
) -> Run:
    """Run a study by its method: the outage table, state enumeration or Monte Carlo simulation.

    Raise `RunFailed` at the first state, in order, in which the policy cannot be met. For the years
    that come from a checkpoint, `on_batch` gets only the totals.
    """
    if not study.index_units:  # its disturbances are simulated afterwards
        check_solvers(study)
        nothing = [no_estimates(LOSS) for _ in loss_places(study)]
        return with_loss_indices(Run(study, screening=screening), nothing)
    if study.by_table:
        from gridrel.simulation.copt.adequacy import run_table
        from gridrel.simulation.marginal.by_table import with_marginal_values

        run = with_marginal_values(study) if study.marginal else run_table(study)
        return replace(run, screening=screening)
    from gridrel.compiler.lowering import compile_study  # workers start while Pyomo loads

    check_solvers(study)
    job = Job(study, compile_study(study), screening)
    if study.marginal:
        job = job._replace(marginal_program=compile_study(marginal_variant(study)))
    if study.by_enumeration:
        from gridrel.simulation.enumeration_driver import run_enumeration

        workers.prepare(job)
        run = run_enumeration(study, workers, on_progress)
    else:
        run = _Driver(job, on_progress, on_batch, checkpointing).run(workers)
    return replace(run, screening=screening, workers=workers.count)


class _Driver:
    """One Monte Carlo run, which adds batches in order of their years until it may stop."""

    def __init__(
        self,
        job: Job,
        on_progress: Callable[[Progress], None] | None,
        on_batch: Callable[[Batch], None] | None,
        checkpointing: Checkpointing | None,
    ) -> None:
        self._job, self._on_progress, self._on_batch = job, on_progress, on_batch
        self._study = study = job.study
        self._checkpointing, self._calendar = checkpointing, build_calendar(study)
        self._checks = set(check_counts(study.min_years, study.max_years))
        self._control: ControlVariate | None = None
        self._reached = 0, 0.0
        self._resumed: Checkpoint | None = None
        self._setup_seconds, self._began, self._consistent = 0.0, 0.0, True
        if study.reduction is Reduction.CONTROL_VARIATE:
            # This loads numba, which the driver otherwise does without.
            from gridrel.simulation.variance.shedding_priorities import find_priorities

            began = time.perf_counter()
            priorities = find_priorities(study, self._calendar.loads)
            self._control = ControlVariate(study, self._calendar, priorities)
            self._setup_seconds = time.perf_counter() - began
        restored = checkpointing and self._restored_sums(checkpointing.checkpoints)
        self._sums = restored or self._new_sums()
        self._proposal = self._resumed.proposal if self._resumed else study.tilt
        if self._proposal is None and study.weighted:
            self._find_proposal(job.program)

    def _new_sums(self) -> Accumulator:
        recording = bool(self._checkpointing and self._on_batch)
        return Accumulator(self._study, self._calendar, self._control, recording)

    def _restored_sums(self, checkpoints: Checkpoints) -> Accumulator | None:
        """Return the sums of the longest checkpoint that this run would itself have reached."""
        for checkpoint in checkpoints.saved():
            with checkpoints.reading(checkpoint.path):
                arrays, sums = checkpoint.arrays(), self._new_sums()
                if sums.record and "record.values" not in arrays:
                    continue
                sums.restore(arrays)
                if self._would_reach(sums):
                    self._resumed = checkpoint
                    return sums
        return None

    def _would_reach(self, sums: Accumulator) -> bool:
        """Return whether this run would have had these sums, and not have stopped earlier."""
        study, years = self._study, sums.years
        if years > study.max_years or not all(topic.can_resume() for topic in sums.topics):
            return False
        errors = dict(sums.errors.whole.tolist())
        passed = (errors.get(check, 0.0) for check in self._checks if check < years)
        return study.precision is None or all(error > study.precision for error in passed)

    def _find_proposal(self, program: Program) -> None:
        """Find the proposal distribution for importance sampling, by a pilot run."""
        from gridrel.simulation.variance.cross_entropy import CrossEntropySearch  # loads numba

        keep_freed_memory()
        (search := CrossEntropySearch(self._study, program)).warm_up()
        began = time.perf_counter()
        self._proposal = search.proposal()
        self._setup_seconds += time.perf_counter() - began
        self._sums.solves += search.solves

    def run(self, workers: Workers) -> Run:
        """Simulate the years that are still needed, and return the results of all."""
        sums, study = self._sums, self._study
        if self._resumed:
            self._replay(self._resumed)
        if not self._finished():
            levels = tuple(self._control.levels.tolist()) if self._control else ()
            biased = replace(study, tilt=self._proposal)
            workers.prepare(
                self._job._replace(study=biased, levels=levels, answers=self._answers())
            )
            self._began = time.perf_counter() - self._setup_seconds - sums.seconds
            try:
                self._simulate(workers)
            finally:
                self._save()
        resumed = self._resumed.years if self._resumed else 0
        return replace(sums.run(), seconds=sums.seconds, proposal=self._proposal, resumed=resumed)

    def _answers(self) -> dict[str, Floats] | None:
        """Return the stored answers of the years that an earlier run left unfinished."""
        if not self._checkpointing:
            return None
        unfinished = self._checkpointing.checkpoints.unfinished
        if answers := unfinished.read(self._sums.years):
            self._checkpointing.on_resume_within(min(unfinished.years))
        return answers

    def _on_interim(self, interim: Interim) -> None:
        """Show how far a slow year has come, and store its answers when a checkpoint is due."""
        sums = self._sums
        if self._checkpointing:
            self._checkpointing.checkpoints.unfinished.add(interim.year, interim.answers)
            if self._checkpointing.checkpoints.due:
                self._save()
        if self._on_progress and interim.year == sums.years:
            self._reached = max(self._reached, (sums.years, (interim.hour + 1) / self._study.hours))
            start = Progress(0, self._study.max_years, {}, "year")
            progress = sums.progress() if sums.years else start
            self._on_progress(replace(progress, under_way=self._reached[1]))

    def _replay(self, checkpoint: Checkpoint) -> None:
        """Tell the observers of the years that come from a checkpoint."""
        assert self._checkpointing
        self._checkpointing.on_resume(checkpoint)
        self._checkpointing.checkpoints.years = years = self._sums.years
        for first in range(0, years, _YEARS_REPLAYED_AT_ONCE):
            if self._on_batch and self._sums.record:
                some = range(years)[first:][:_YEARS_REPLAYED_AT_ONCE]
                self._on_batch(Batch(some, self._sums.record.of_years(some), topics={}))
        if self._on_progress:
            self._on_progress(self._sums.progress())

    def _simulate(self, workers: Workers) -> None:
        """Add the workers' batches until the run is finished, with checkpoints on the way."""
        sums, stops = self._sums, self._checks
        # The error is noted at these too, so that a run for a precision can resume a fixed one.
        if self._checkpointing:
            stops = stops | set(check_counts(DEFAULT_MIN_YEARS, self._study.max_years))
        numbers = len(sums.statistics.rows) * MEASURES
        # A batch's storage cycles are followed side by side, which pays only if there are many.
        longer = 25 if self._study.marginal and self._study.energy_limited else 1
        for batch in batches(workers, sorted(stops), numbers, sums.years, self._on_interim, longer):
            if batch.failure:
                raise batch.failure
            with _uninterrupted():
                self._consistent = False
                batch = sums.add(batch)
                if sums.years in stops:
                    sums.errors.add(np.array([[sums.years, sums.error]]))
                sums.seconds, self._consistent = time.perf_counter() - self._began, True
                if self._on_progress:
                    self._on_progress(sums.progress())
            if self._on_batch:
                self._on_batch(batch)
            if self._finished():
                return
            if self._checkpointing and self._checkpointing.checkpoints.due:
                self._save()

    def _finished(self) -> bool:
        """Return whether all the years are in, or the precision is met at a year of checking."""
        years, precision = self._sums.years, self._study.precision
        if years == self._study.max_years:
            return True
        return precision is not None and years in self._checks and self._sums.error <= precision

    def _save(self) -> None:
        """Write a checkpoint if there are new years, unless an error left a batch half added."""
        sums, checkpoints = self._sums, self._checkpointing and self._checkpointing.checkpoints
        if checkpoints and self._consistent:
            with _uninterrupted():
                if sums.years > checkpoints.years:
                    checkpoints.save(sums.years, sums.arrays(), self._proposal, self._resumed)
                checkpoints.save_unfinished()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Defer Ctrl-C until the block is done, so that no batch is left half added."""
    handler, interrupts = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda number, frame: interrupts.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    for frame in interrupts[:1]:
        handler(signal.SIGINT, frame)
