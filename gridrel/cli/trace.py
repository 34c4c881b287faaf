"""`gridrel run --trace`."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridrel.cli.status import Status
from gridrel.formats.atomic import write_atomically
from gridrel.model.study import Method, Study
from gridrel.report.console import counted
from gridrel.report.diagnostics import print_message
from gridrel.report.trace import FIRST_TITLE, joined, to_csv

MAX_CELLS = 20_000_000
_BETWEEN_NOTES_S = 10


@dataclass(frozen=True)
class Replay:
    year: int
    hours: range | None
    flows: bool

    def of(self, study: Study) -> range:
        every = range(study.hours)
        return every[self.hours.start : self.hours.stop] if self.hours else every


def write_trace(
    studies: Sequence[Study], replay: Replay, screening: bool, as_json: bool, out: Path | None
) -> Status:
    path = out and out / f"trace-{replay.year}.csv"
    if refusal := _refusal(studies, replay) or (path and _obstacle(path)):
        print_message("error", *refusal)
        return Status.BAD_INPUT
    import gridrel.compiler.lowering  # noqa: F401  (Pyomo loads faster before SciPy does)
    from gridrel.analyses.trace import trace
    from gridrel.report.results import to_json
    from gridrel.simulation.faults import RunFailed

    traces = []
    for study in studies:
        hours = replay.of(study)
        if replay.year > study.max_years:
            length = counted(study.max_years, "year")
            print_message("note", f"year {replay.year} lies beyond the {length} of {study.title}")
        try:
            columns = trace(
                study, replay.year, hours, replay.flows, screening, _notes(study, hours)
            )
        except RunFailed as error:
            print_message("error", f"{study.title} failed: {error}", error.hint)
            return Status.FAILED
        if not columns:
            message = f"none of those hours is a daily peak, and {study.title} has no others"
            print_message("error", message, "widen --hours")
            return Status.BAD_INPUT
        if lacking := sum(any(c != c for c in row) for row in zip(*columns.values(), strict=True)):
            message = (
                f"no solver could settle {counted(lacking, 'hour')}, whose cells are left empty"
            )
            print_message("warning", f"{study.title}: {message}")
        traces.append((study, columns))
    table = joined(traces)
    if path:
        try:
            write_atomically(path, to_csv(table).encode("utf-8-sig"))  # or Excel garbles names
        except OSError as error:
            print_message("error", f"cannot write '{path}': {error.strerror or error}")
            return Status.FAILED
        print_message("note", f"wrote {counted(len(table['hour']), 'row')} to '{path}'")
    if as_json or not path:
        sys.stdout.flush()
        sys.stdout.buffer.write((to_json(trace=table) if as_json else to_csv(table)).encode())
    return Status.DONE


def _refusal(studies: Sequence[Study], replay: Replay) -> tuple[str, str] | None:
    rows = widest = 0
    for study in studies:
        if study.method is Method.EXACT:
            hint = "choose another with --study, or use a method that samples"
            return f"{study.title} has method = exact, and no years to replay", hint
        if replay.hours and not replay.of(study):
            hint = f"the hours of {study.title} go from 0 to {study.hours - 1}"
            return f"there is no hour {replay.hours.start}", hint
        system = study.system
        width = 2 * len(system.loads) + 3 * len(system.sources) + len(study.lines) * replay.flows
        rows, widest = rows + len(replay.of(study)), max(widest, width)
    if rows * widest > MAX_CELLS:
        message = (
            f"the table would have about {rows * widest:,} cells, and the limit is {MAX_CELLS:,}"
        )
        return message, "narrow it with --study, --set or --hours"
    return None


def _obstacle(path: Path) -> tuple[str, str] | None:
    """Found now, before a long replay. Only a trace may be replaced."""
    hint = "choose another folder for --out"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if not file.read(20).startswith((f"{FIRST_TITLE},year,", f"{FIRST_TITLE},sweep ")):
                    return f"'{path}' is there already, and is no trace that gridrel wrote", hint
    except OSError as error:
        return f"cannot write '{path}': {error.strerror or error}", hint
    return None


def _notes(study: Study, hours: range) -> Callable[[int], None]:
    last = time.monotonic()

    def note(done: int) -> None:
        nonlocal last
        if time.monotonic() - last > _BETWEEN_NOTES_S:
            print_message("note", f"{study.title}: {done:,} of {len(hours):,} hours replayed")
            last = time.monotonic()

    return note
