"""Running studies for a command: with workers, progress, cautions and the report of a failure."""

import contextlib
from collections.abc import Callable, Sequence

from gridrel.model.study import Study
from gridrel.report.cautions import cautions
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_message
from gridrel.report.progress import show_progress
from gridrel.simulation.annual import Batch
from gridrel.simulation.driver import Run, run_study
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.workers import Workers, available_cores, start_workers


class Runner(contextlib.ExitStack):
    """The workers start when they are first needed."""

    def __init__(self, studies: Sequence[Study], workers: int | None, screening: bool) -> None:
        super().__init__()
        self._count = min(workers or available_cores(), max(study.max_years for study in studies))
        self._screening = screening
        self._workers: Workers | None = None

    def run(
        self, study: Study, on_batch: Callable[[Batch], None] | None = None, replay: str = ""
    ) -> Run:
        """`replay` begins the command that shows a state of this study."""
        self._workers = self._workers or self.enter_context(start_workers(self._count))
        try:
            with show_progress(
                f"{study.name} {study.point}".strip(), open_console(stderr=True)
            ) as show:
                run = run_study(study, self._workers, self._screening, show, on_batch)
        except RunFailed as error:
            hint = error.hint
            if error.moment and replay:
                year, hour = error.moment
                hint += f". To see the state: {replay} --year {year} --hour {hour}"
            print_message("error", f"{study.title} failed: {error}", hint)
            raise
        self.caution(run)
        return run

    def caution(self, run: Run) -> None:
        for caution in cautions(run):
            print_message("warning", f"{run.study.title}: {caution}")
