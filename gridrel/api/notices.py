"""What is said of a run under way: that it resumes, what would be quicker, and where it stood."""

import time
from collections.abc import Callable
from dataclasses import replace

from gridrel.api.diagnostics import Diagnostic, Listener
from gridrel.dsl.diagnostics import listing
from gridrel.dsl.study.variance import FIELD, reduction_refusals
from gridrel.model.study import Study
from gridrel.model.variance import Reduction
from gridrel.report.commands.progress import so_far
from gridrel.report.formatting.text import counted
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.estimation.checkpoint import Checkpoint, Checkpoints
from gridrel.simulation.results.run import Progress, Run
from gridrel.simulation.versions import versions

# A run is slow if after the first of these, it is seen to need the second in all.
_JUDGED_S, _SLOW_S = 4, 10
_WHY = {
    Reduction.CONTROL_VARIATE: "most of its loss is a shortage of generation",
    Reduction.IMPORTANCE: "few of its years have a loss",
}


class RunMonitor:
    """A context that follows one run's progress, and says where it stood if it is cut off.

    A run with a `purpose` belongs to the search for a capacity credit or a plan. `tell_once` does
    not repeat a message, and `kept` are the run's checkpoints.
    """

    def __init__(
        self,
        study: Study,
        purpose: str,
        tell: Listener,
        tell_once: Listener,
        kept: Checkpoints | None,
    ) -> None:
        self._study, self._purpose = study, purpose
        self._tell, self._tell_once = tell, tell_once
        plain = study.reduction is Reduction.NONE and not purpose
        self._kept, self._untold = kept, set(_WHY if plain else ())
        self._first: tuple[float, int] | None = None
        self._latest: Progress | None = None
        self.show: Callable[[Progress], None] = lambda progress: None

    def __enter__(self) -> "RunMonitor":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        cut_off = isinstance(error, RunFailed) and not error.year_and_hour
        if not (self._latest and (cut_off or isinstance(error, KeyboardInterrupt))):
            return
        title, hint = self._study.title, None
        message = f"{title} stopped at {so_far(self._latest)}"
        if self._purpose:  # whose estimates are those of a variant
            message = f"{title} stopped in its search for {self._purpose}"
        if self._kept and (self._kept.years or 0 in self._kept.unfinished.years):
            again = "the same command without --force" if self._kept.fresh else "the same command"
            stored = (
                counted(self._kept.years, "year") if self._kept.years else "the hours solved so far"
            )
            hint = f"{stored} are stored, and {again} carries on"
        elif not self._kept and self._study.max_years:
            hint = "with --out, a run keeps checkpoints, and can carry on"
        self._tell(Diagnostic("warning", message, hint))

    def on_resume(self, stored: Checkpoint) -> None:
        """Say that the run carries on from a checkpoint, and warn if other versions made that."""
        study, years = self._study, counted(stored.years, "stored year")
        if others := [each for each in stored.by if each != versions(study.network)]:
            own = versions(study.network)
            names = dict.fromkeys(n for each in others for n in own if each.get(n) != own[n])
            message = f"{study.title} uses years that were simulated with another version of "
            message += listing(dict.fromkeys("gridrel" if n == "source" else n for n in names))
            self._tell_once(Diagnostic("warning", message, "--force starts afresh"))
        if not self._purpose:
            self._tell(Diagnostic("note", f"{study.title} carries on from {years}"))

    def on_resume_within(self, year: int) -> None:
        """Say that the run has stored answers for a year, counted from 0, that was unfinished."""
        if not self._purpose:
            self._tell(Diagnostic("note", f"{self._study.title} carries on within year {year + 1}"))

    def on_progress(self, progress: Progress) -> None:
        """Show the progress, and advise on variance reduction if the run is slow."""
        self._latest = progress
        self.show(progress)
        if progress.under_way:
            return
        self._first = self._first or (time.monotonic(), progress.done)
        began, done_before = self._first
        seconds, years = time.monotonic() - began, progress.done - done_before
        if seconds > _JUDGED_S and seconds * (progress.expected - done_before) > _SLOW_S * years:
            self._advise(progress)

    def on_finish(self, run: Run) -> None:
        """Advise on variance reduction if the run has missed its precision."""
        if self._latest and run.precision_met is False:
            self._advise(self._latest)

    def _advise(self, progress: Progress) -> None:
        """Name each kind of variance reduction that would help, if the study allows it."""
        for way in filter(self._untold.__contains__, progress.helpful):
            self._untold.remove(way)
            if not any(reduction_refusals(replace(self._study, reduction=way))):
                message = f"study '{self._study.name}' would need far fewer years with "
                self._tell_once(Diagnostic("note", f"{message}{FIELD} = {way}, as {_WHY[way]}"))
