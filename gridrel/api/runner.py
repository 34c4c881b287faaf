"""Running one study after another: with workers, progress, cautions and the report of a failure."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gridrel.api.diagnostics import Diagnostic, Listener, check_range, failure
from gridrel.api.files import PathLike
from gridrel.model.policy import Policy
from gridrel.model.study import Study
from gridrel.model.system import System
from gridrel.report.cautions import cautions
from gridrel.report.console import open_console
from gridrel.report.progress import show_progress
from gridrel.simulation import faults
from gridrel.simulation.annual import Batch
from gridrel.simulation.driver import run_study
from gridrel.simulation.runs import Run
from gridrel.simulation.workers import Workers, available_cores, start_workers


@dataclass(frozen=True)
class Options:
    """See `Studies.run`."""

    tell: Listener
    workers: int | None
    out: PathLike | None
    report: bool
    progress: bool
    echo: bool
    screening: bool = True


class Runner(contextlib.ExitStack):
    """The workers start when they are first needed."""

    def __init__(self, studies: Sequence[Study], options: Options) -> None:
        super().__init__()
        check_range("workers", options.workers, 1, 1024)
        work = max(study.max_years or study.exact.max_states or 1 for study in studies)
        self._count = min(int(options.workers or available_cores()), work)
        self._options, self._last_line = options, list[float]()
        self._workers: dict[int, Workers] = {}

    def run(
        self,
        study: Study,
        on_batch: Callable[[Batch], None] | None = None,
        replay: str = "",
        binder: Callable[[System], Policy] | None = None,
    ) -> Run:
        """`replay` begins the command that shows a state of this study. Credits need a `binder`."""
        count, screening = 1 if study.by_table else self._count, self._options.screening
        if count not in self._workers:
            self._workers[count] = self.enter_context(start_workers(count))
        workers, title = self._workers[count], f"{study.name} {study.point}".strip()

        def once(variant: Study, observer: Callable[[Batch], None] | None, purpose: str) -> Run:
            if not self._options.progress:
                return run_study(variant, workers, screening, None, observer)
            label = f"{title}, credit {purpose}" if purpose else title
            with show_progress(label, open_console(stderr=True), self._last_line) as show:
                return run_study(variant, workers, screening, show, observer)

        try:
            run = once(study, on_batch, "")
            if study.credits and binder:
                from gridrel.analyses.credit.questions import with_credits

                run = with_credits(run, once, binder)
        except faults.RunFailed as error:
            hint = error.hint
            if error.moment and replay:
                year, hour = error.moment
                hint += f". To see the state: {replay} --year {year} --hour {hour}"
            raise failure(f"{study.title} failed: {error}", hint or None) from None
        self.caution(run)
        return run

    def caution(self, run: Run) -> None:
        for caution in cautions(run):
            self._options.tell(Diagnostic("warning", f"{run.study.title}: {caution}"))
