"""`gridrel run`."""

import functools
import itertools
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridrel.cli.runner import Runner
from gridrel.cli.status import Status
from gridrel.cli.studies import Chosen, choose_studies, have_solvers
from gridrel.cli.trace import Replay, write_trace
from gridrel.dsl.diagnostics import listing
from gridrel.dsl.rebinding import policy_for
from gridrel.report import results
from gridrel.report.console import counted, open_console, printable
from gridrel.report.diagnostics import print_message
from gridrel.report.store import RESULTS, Store
from gridrel.report.terminal import print_run, print_sweep
from gridrel.report.verdicts import print_verdicts, report_verdicts
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.runs import Run


@dataclass(frozen=True)
class Options:
    only: str | None
    overrides: Mapping[str, str]
    workers: int | None
    as_json: bool
    out: Path | None
    screening: bool
    force: bool
    replay: Replay | None = None


def run_path(path: Path, options: Options) -> Status:
    chosen = choose_studies([path], [options.only] if options.only else [], options.overrides)
    if chosen is None:
        return Status.BAD_INPUT
    if not have_solvers(each.study for each in chosen):
        return Status.FAILED
    if options.replay:
        studies = [each.study for each in chosen]
        return write_trace(studies, options.replay, options.screening, options.as_json, options.out)
    try:
        store = Store(options.out) if options.out else None
    except OSError as error:
        print_message("error", _cannot_store(options.out, error), "choose another folder for --out")
        return Status.BAD_INPUT
    with Runner([each.study for each in chosen], options.workers, options.screening) as runner:
        return _Campaign(chosen, options, runner, store).run()


class _Campaign:
    """Runs studies one after another. A later one's failure does not cost the finished ones."""

    def __init__(
        self, chosen: Sequence[Chosen], options: Options, runner: Runner, store: Store | None
    ) -> None:
        self._chosen, self._options, self._runner, self._store = chosen, options, runner, store
        self._entries: list[results.Json] = []
        self._status, self._reused = Status.DONE, 0

    def run(self) -> Status:
        several_files = len({each.path for each in self._chosen}) > 1
        try:
            for path, of_file in itertools.groupby(self._chosen, key=lambda each: each.path):
                if several_files and not self._options.as_json:
                    open_console().print(printable(str(path)), style="bold underline")
                for _, points in itertools.groupby(of_file, key=lambda each: each.study.name):
                    self._run_study(list(points))
        except RunFailed:
            self._status = Status.FAILED
        finally:
            self._tell_of_the_rest()
            if self._options.as_json and self._entries:
                text = results.to_json(complete=self._complete, runs=self._entries)
                open_console().out(text, end="")
        return self._status

    @property
    def _complete(self) -> bool:
        return len(self._entries) == len(self._chosen)

    def _tell_of_the_rest(self) -> None:
        if len(rest := self._chosen[len(self._entries) :]) > 1:
            names = listing(dict.fromkeys(f"'{each.study.name}'" for each in rest[1:]))
            print_message(
                "note", f"not started: {counted(len(rest) - 1, 'more run')}, of study {names}"
            )
        if self._store and not self._entries and (stored := self._store.folder / RESULTS).exists():
            print_message("note", f"'{stored}' still holds the results of an earlier command")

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
        study, store = chosen.study, self._store
        run = (
            store.find(study, self._options.screening)
            if store and not self._options.force
            else None
        )
        if run:
            self._reused += 1
            self._runner.caution(run)
        else:
            binder = functools.partial(policy_for, chosen.point)
            run = self._runner.run(study, None, self._replay(chosen, number), binder)
        self._entries.append(results.run_entry(run, chosen.name))
        if store:
            try:
                store.archive(self._entries[-1])
            except OSError as error:
                self._not_stored(error)
        return run

    def _replay(self, chosen: Chosen, number: int) -> str:
        command = ["gridrel", "state", str(chosen.path), "--study", chosen.study.name]
        command += ["--point", str(number)] if chosen.study.swept else []
        for name in chosen.overridden:
            command += ["--set", f"{name}={self._options.overrides[name]}"]
        return shlex.join(command)

    def _finish(self, runs: Sequence[Run], points: int) -> None:
        if self._reused:
            part = f"{self._reused} of the {points} points of " if self._reused < points else ""
            print_message("note", f"stored results serve for {part}study '{runs[0].study.name}'")
        if self._store:
            try:
                self._store.publish(self._entries, self._complete)
            except OSError as error:
                self._not_stored(error)
        if not self._options.as_json:
            console = open_console()
            if points > 1:
                print_sweep(runs, points, console)
            else:
                print_run(runs[0], console)
            print_verdicts(runs, console)
        if False in [report_verdicts(run) for run in runs]:
            self._status = max(self._status, Status.UNMET)

    def _not_stored(self, error: OSError) -> None:
        print_message("error", _cannot_store(self._options.out, error))
        self._status = Status.FAILED


def _cannot_store(out: Path | None, error: OSError) -> str:
    return f"cannot store results in '{out}': {error.strerror or error}"
