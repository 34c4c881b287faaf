"""The work of `gridrel run`: the studies of some files, one after another."""

import itertools
import shlex
from collections.abc import Sequence

from gridrel.api.diagnostics import Diagnostic
from gridrel.api.finished_runs import FinishedRuns
from gridrel.api.loading import Library
from gridrel.api.results import Results
from gridrel.api.runner import Options, Runner
from gridrel.api.selection import Chosen, choose_studies, need_solvers
from gridrel.dsl.diagnostics import listing
from gridrel.report.commands.run import print_run, print_sweep
from gridrel.report.formatting.console import open_console
from gridrel.report.formatting.text import counted, printable
from gridrel.report.topics.expectations import print_verdicts, verdict_messages
from gridrel.simulation.results.run import Run


def run_studies(library: Library, only: Sequence[str], options: Options) -> Results:
    """Run all the studies of a library, or `only` those named, and return their results."""
    chosen = choose_studies(library, only)
    need_solvers(each.study for each in chosen)
    runner = Runner([each.study for each in chosen], options)
    flags = [word for name in only for word in ("--study", name)]
    flags += [] if options.screening else ["--no-screening"]
    inputs = library.inputs((each.path for each in chosen), "run", flags)
    finished = FinishedRuns(len(chosen), {"inputs": inputs}, options, library.home)
    return finished.finish(lambda: _RunCommand(library, options, runner, finished).run(chosen))


class _RunCommand:
    """One `gridrel run`, which stores and prints each study as soon as it is finished."""

    def __init__(
        self, library: Library, options: Options, runner: Runner, finished: FinishedRuns
    ) -> None:
        self._library, self._options, self._runner, self._finished = (
            library,
            options,
            runner,
            finished,
        )
        self._reused = 0

    def run(self, chosen: Sequence[Chosen]) -> None:
        """Run the chosen points study by study, and say which were never started."""
        several_files = len({each.path for each in chosen}) > 1
        try:
            with self._runner:
                for path, of_file in itertools.groupby(chosen, key=lambda each: each.path):
                    if several_files and self._options.echo:
                        open_console().print(printable(str(path)), style="bold underline")
                    for _, points in itertools.groupby(of_file, key=lambda each: each.study.name):
                        self._run_study(list(points))
        finally:
            if rest := chosen[len(self._finished.entries) + 1 :]:
                names = listing(dict.fromkeys(f"'{each.study.name}'" for each in rest))
                self._note(f"not started: {counted(len(rest), 'more run')}, of study {names}")

    def _note(self, message: str) -> None:
        self._options.tell(Diagnostic("note", message))

    def _run_study(self, points: Sequence[Chosen]) -> None:
        runs: list[Run] = []
        self._reused = 0
        try:
            for number, point in enumerate(points, start=1):
                runs.append(self._run_point(point, number))
        finally:
            if runs:
                self._finish(runs, len(points))

    def _run_point(self, chosen: Chosen, number: int) -> Run:
        """Run the point of a sweep with this number from 1, unless its run is stored."""
        if run := self._finished.find(chosen.study):
            self._reused += 1
            self._runner.tell_warnings(run)
        else:
            run = self._runner.run(chosen.study, None, self._replay(chosen, number), chosen.point)
        self._finished.keep(run, chosen.name)
        return run

    def _replay(self, chosen: Chosen, number: int) -> str:
        """Return the start of the `gridrel state` command that shows a state of this point."""
        command = ["gridrel", "state", str(chosen.path), "--study", chosen.study.name]
        command += ["--point", str(number)] if chosen.study.swept else []
        for name in chosen.overridden:
            command += ["--set", f"{name}={self._library.overrides[name]}"]
        return shlex.join(command)

    def _finish(self, runs: Sequence[Run], points: int) -> None:
        """Store and print the finished runs of a study that has so many `points`."""
        self._finished.publish()
        if self._reused:
            some = f"{self._reused} of the {points} points of " if self._reused < points else ""
            self._note(f"stored results serve for {some}study '{runs[0].study.name}'")
        if self._options.echo:
            console, entries = open_console(), self._finished.entries[-len(runs) :]
            if points > 1:
                print_sweep(runs, entries, points, console)
            else:
                print_run(runs[0], entries[0], console)
            print_verdicts(runs, console)
        for met, message, hint in (each for run in runs for each in verdict_messages(run)):
            self._options.tell(Diagnostic("warning" if met else "error", message, hint))
