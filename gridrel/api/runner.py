"""The running of one study after another, with workers, progress, warnings and failures."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridrel.api.diagnostics import Diagnostic, Listener, check_range, failure, refusal
from gridrel.api.files import PathLike
from gridrel.api.notices import RunMonitor
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.model.study import Study
from gridrel.report.archive.folder import CHECKPOINTS
from gridrel.report.commands.progress import show_progress
from gridrel.report.formatting.console import open_console
from gridrel.report.warnings.run import run_warnings
from gridrel.simulation import errors
from gridrel.simulation.driver import Checkpointing, run_study
from gridrel.simulation.estimation.checkpoint import Checkpoints
from gridrel.simulation.parallel.dask_cluster import join_cluster
from gridrel.simulation.parallel.workers import Workers, available_cores, start_workers
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.run import Run

_ADDRESS = "as in tcp://head-node:8786"
_Observer = Callable[[Batch], None]


@dataclass(frozen=True)
class Options:
    """The arguments of `Studies.run` that say how to run, and the listener to `tell`."""

    tell: Listener
    workers: int | None
    scheduler: str | None
    out: PathLike | None
    report: bool
    force: bool
    progress: bool
    echo: bool
    screening: bool = True


class Runner(contextlib.ExitStack):
    """A context in which studies run. Its workers start when they are first needed."""

    def __init__(self, studies: Sequence[Study], options: Options) -> None:
        super().__init__()
        check_range("workers", options.workers, 1, 1024)
        if (address := options.scheduler) is not None:
            if not (isinstance(address, str) and address.strip()):
                raise refusal(f"the scheduler must be an address, but is {address!r}", _ADDRESS)
            if options.workers:
                raise refusal("give either --workers or --scheduler, whose cluster has its own")
        work = max(study.max_years or study.exact.max_states or 1 for study in studies)
        self._count = min(int(options.workers or available_cores()), work)
        self._options, self._last_line = options, list[float]()
        self._workers: dict[bool, Workers] = {}
        self._told: set[Diagnostic] = set()

    def run(
        self,
        study: Study,
        on_batch: _Observer | None = None,
        replay: str = "",
        point: SweepPoint | None = None,
    ) -> Run:
        """Run a study with its plan, capacity credits and disturbances, and tell its warnings.

        `on_batch` sees each batch of years. `replay` begins the command that shows a state of this
        study. Credits and candidates need its `point`, to bind the policy to variants.
        """
        of_searches: list[Checkpoints] = []

        def once(variant: Study, observer: _Observer | None, purpose: str) -> Run:
            checkpoints = self._checkpoints(variant, bool(observer))
            of_searches.extend([checkpoints] if purpose and checkpoints else [])
            return self._run(variant, observer, purpose, checkpoints)

        try:
            if study.candidates and point:
                from gridrel.analyses.planning.plan import run_plan

                run = run_plan(point, once)
            else:
                run = once(study, on_batch, "")
            if study.credits and point:
                from gridrel.analyses.credit.questions import with_credits

                run = with_credits(run, once, point.binder)
            if study.disturbances:
                from gridrel.analyses.disturbances import with_disturbances

                run = with_disturbances(run)
        except errors.RunFailed as error:
            hint = error.hint
            if error.year_and_hour and replay and not study.candidates:
                year, hour = error.year_and_hour
                hint += f". To see the state: {replay} --year {year} --hour {hour}"
            raise failure(f"{study.title} failed: {error}", hint or None) from None
        for checkpoints in of_searches:  # another search would ask for other variants
            checkpoints.remove()
        self.tell_warnings(run)
        return run

    def tell_warnings(self, run: Run) -> None:
        for message in run_warnings(run):
            self._options.tell(Diagnostic("warning", f"{run.study.title}: {message}"))

    def _run(
        self, study: Study, observer: _Observer | None, purpose: str, kept: Checkpoints | None
    ) -> Run:
        """Run one study or variant, with its progress and any checkpoints."""
        options = self._options
        workers = self._started(local=not (study.max_years or study.by_enumeration))
        label = f"{study.name} {study.point}".strip() + (purpose and f", {purpose}")
        with RunMonitor(study, purpose, options.tell, self._tell_once, kept) as monitor:
            keeping = (
                Checkpointing(kept, monitor.on_resume, monitor.on_resume_within) if kept else None
            )
            with contextlib.ExitStack() as showing:
                if options.progress:
                    bar = show_progress(label, open_console(stderr=True), self._last_line)
                    monitor.show = showing.enter_context(bar)
                follow = monitor.on_progress
                run = run_study(study, workers, options.screening, follow, observer, keeping)
            monitor.on_finish(run)
        return run

    def _started(self, local: bool) -> Workers:
        """Return the workers, or one `local` worker, and start them if need be."""
        if local not in self._workers:
            workers = start_workers(1 if local else self._count)
            if self._options.scheduler and not local:
                address = self._options.scheduler.strip()
                workers = join_cluster(address, self._warn_once)
            try:
                self._workers[local] = self.enter_context(workers)
            except errors.RunFailed as error:
                raise failure(str(error), error.hint or None) from None
        return self._workers[local]

    def _checkpoints(self, study: Study, observed: bool) -> Checkpoints | None:
        """Return a study's checkpoints, if it samples and there is a folder to keep them in."""
        options = self._options
        if options.out is None or not study.max_years:
            return None
        return Checkpoints(
            Path(options.out, CHECKPOINTS),
            study,
            screening=options.screening,
            recording=observed,
            fresh=options.force,
            warn=self._warn_once,
        )

    def _warn_once(self, message: str) -> None:
        self._tell_once(Diagnostic("warning", message))

    def _tell_once(self, diagnostic: Diagnostic) -> None:
        """Tell a diagnostic only once, however many runs it holds for."""
        if diagnostic not in self._told:
            self._told.add(diagnostic)
            self._options.tell(diagnostic)
