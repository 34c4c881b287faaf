"""`gridrel run`."""

from collections.abc import Mapping
from pathlib import Path

from gridrel.cli.check import load_and_report
from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import suggest
from gridrel.report import results
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_message
from gridrel.report.progress import show_progress
from gridrel.report.terminal import cautions, print_run
from gridrel.simulation.driver import Run, run_study
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.workers import available_cores, start_workers


def run_file(
    path: Path,
    only: str | None,
    overrides: Mapping[str, str],
    workers: int | None,
    as_json: bool,
    out: Path | None,
    screening: bool,
) -> Status:
    loaded = load_and_report(path, overrides)
    if loaded is None:
        return Status.BAD_INPUT
    studies = [study for study in loaded.studies if only in (None, study.name)]
    if not studies:
        hint = suggest(only or "", (study.name for study in loaded.studies))
        hint = hint or "add one, as in: study base { system = NAME }; imported ones are not run"
        print_message("error", f"{path} has no study" + (f" '{only}'" if only else ""), hint)
        return Status.BAD_INPUT
    if out:
        try:
            results.prepare_folder(out)
        except OSError as error:
            print_message("error", _cannot_store(out, error), "choose another folder for --out")
            return Status.BAD_INPUT

    status = Status.DONE
    runs: list[Run] = []
    count = min(workers or available_cores(), max(study.max_years for study in studies))
    try:
        with start_workers(count) as pool:
            for study in studies:
                with show_progress(study.name, open_console(stderr=True)) as update:
                    runs.append(run := run_study(study, pool, screening, update))
                if out and not _store(runs, out):
                    status = Status.FAILED
                if not as_json:
                    print_run(run, open_console())
                for caution in cautions(run):
                    print_message("warning", f"study '{study.name}': {caution}")
    except RunFailed as error:
        print_message("error", f"study '{study.name}' failed: {error}")
        status = Status.FAILED
    finally:  # a later study's failure must not cost the finished ones
        if as_json and runs:
            open_console().out(results.to_json(runs), end="")
    return status


def _store(runs: list[Run], out: Path) -> bool:
    try:
        results.store(runs, out)
    except OSError as error:
        print_message("error", _cannot_store(out, error))
        return False
    return True


def _cannot_store(out: Path, error: OSError) -> str:
    reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
    return f"cannot store results in '{out}': {reason}"
