"""Running studies for a command: with workers, progress, cautions and the report of a failure."""

import contextlib
from collections.abc import Callable, Sequence

from gridrel.model.study import Study
from gridrel.report.cautions import cautions
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_message
from gridrel.report.progress import show_progress
from gridrel.simulation.annual import Batch
from gridrel.simulation.driver import run_study
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.runs import Run
from gridrel.simulation.workers import Workers, available_cores, start_workers


class Runner(contextlib.ExitStack):
    """The workers start when they are first needed."""

    def __init__(self, studies: Sequence[Study], workers: int | None, screening: bool) -> None:
        super().__init__()
        work = max(study.max_years or study.exact.max_states or 1 for study in studies)
        self._count = min(workers or available_cores(), work)
        self._screening = screening
        self._workers: dict[int, Workers] = {}

    def run(
        self, study: Study, on_batch: Callable[[Batch], None] | None = None, replay: str = ""
    ) -> Run:
        """`replay` begins the command that shows a state of this study."""
        count = 1 if study.by_table else self._count
        if count not in self._workers:
            self._workers[count] = self.enter_context(start_workers(count))
        workers, title = self._workers[count], f"{study.name} {study.point}".strip()
        try:
            with show_progress(title, open_console(stderr=True)) as show:
                run = run_study(study, workers, self._screening, show, on_batch)
            if study.credits:
                from gridrel.analyses.credit.questions import with_credits

                with show_progress(f"{title}, capacity credit", open_console(stderr=True)) as show:
                    run = with_credits(
                        run,
                        lambda each, keep: run_study(each, workers, self._screening, show, keep),
                    )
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
