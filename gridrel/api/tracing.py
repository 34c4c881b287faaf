"""A simulated year, replayed as a table."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridrel.api.diagnostics import Diagnostic, Error, Listener, failure, refusal
from gridrel.api.loading import Library
from gridrel.api.output import Output
from gridrel.api.selection import choose_studies, need_solvers, refuse_candidates
from gridrel.formats.atomic import write_atomically
from gridrel.model.study import Method, Study
from gridrel.report.commands.trace import FIRST_TITLE, joined, trace_csv
from gridrel.report.formatting.csv import Columns, encoded
from gridrel.report.formatting.text import counted

MAX_CELLS = 20_000_000
_BETWEEN_NOTES_S = 10


@dataclass(frozen=True)
class Replay:
    """The simulated `year` to replay, from 1: these `hours` or all, and whether with `flows`."""

    year: int
    hours: range | None
    flows: bool
    screening: bool

    def hours_of(self, study: Study) -> range:
        """Return those of the hours that a study has."""
        every = range(study.hours)
        return every[self.hours.start : self.hours.stop] if self.hours else every


def trace_studies(
    library: Library, only: str | None, replay: Replay, out: Path | None, tell: Listener
) -> Output:
    """Replay a year of each study as one CSV table, which also goes to any folder `out`."""
    studies = [each.study for each in choose_studies(library, [only] if only else [])]
    refuse_candidates(studies, "there is no one system to trace")
    need_solvers(studies)
    _check(studies, replay)
    if path := out and out / f"trace-{replay.year}.csv":
        _check_path(path)
    table = joined([(study, _trace(study, replay, tell)) for study in studies])
    text = trace_csv(table)
    if path:
        try:
            write_atomically(path, encoded(text))
        except OSError as error:
            raise Error([Diagnostic("error", _cannot_write(path, error))]) from None
        tell(Diagnostic("note", f"wrote {counted(len(table['hour']), 'row')} to '{path}'"))
    return Output(text, lambda: {"trace": table})


def _trace(study: Study, replay: Replay, tell: Listener) -> Columns:
    """Return the columns of one study's replay, and tell what the reader should know of it."""
    import gridrel.compiler.lowering  # noqa: F401  (Pyomo loads faster before SciPy does)
    from gridrel.analyses.trace import trace
    from gridrel.simulation.errors import RunFailed

    if replay.year > study.max_years:
        length = counted(study.max_years, "year")
        tell(Diagnostic("note", f"year {replay.year} lies beyond the {length} of {study.title}"))
    if study.weighted:
        message = f"{study.title} draws its years with the biased rates of importance sampling"
        tell(Diagnostic("warning", f"{message}, so this is no typical year"))
    hours = replay.hours_of(study)
    try:
        notes = _notes(study, hours, tell)
        columns = trace(study, replay.year, hours, replay.flows, replay.screening, notes)
    except RunFailed as error:
        raise failure(f"{study.title} failed: {error}", error.hint) from None
    if not columns:
        message = f"none of those hours is a daily peak, and {study.title} has no others"
        raise refusal(message, "widen --hours")
    if lacking := sum(any(c != c for c in row) for row in zip(*columns.values(), strict=True)):
        message = f"no solver could solve {counted(lacking, 'hour')}, whose cells are left empty"
        tell(Diagnostic("warning", f"{study.title}: {message}"))
    return columns


def _check(studies: Sequence[Study], replay: Replay) -> None:
    """Raise `InputError` if a study has no such hours, or the table would be too large."""
    hours = replay.hours
    valid = isinstance(hours, range) and hours and hours.step == 1 and hours.start >= 0
    if hours is not None and not valid:
        raise refusal(f"hours must be a range such as range(100, 124), but is {hours!r}")
    rows = widest = 0
    for study in studies:
        if study.method is Method.EXACT:
            hint = "choose another with --study, or use a method that samples"
            raise refusal(f"{study.title} has method = exact, and no years to replay", hint)
        if hours and not replay.hours_of(study):
            hint = f"the hours of {study.title} go from 0 to {study.hours - 1}"
            raise refusal(f"there is no hour {hours.start}", hint)
        system = study.system
        width = 2 * len(system.loads) + 3 * len(system.sources)
        width += len(study.lines) if replay.flows else 0
        rows, widest = rows + len(replay.hours_of(study)), max(widest, width)
    if (cells := rows * widest) > MAX_CELLS:
        message = f"the table would have about {cells:,} cells, and the limit is {MAX_CELLS:,}"
        raise refusal(message, "narrow it with --study, --set or --hours")


def _check_path(path: Path) -> None:
    """Check before a long replay that its file can be written, and replaces only a trace."""
    hint = "choose another folder for --out"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if not file.read(20).startswith((f"{FIRST_TITLE},year,", f"{FIRST_TITLE},sweep ")):
                    message = f"'{path}' is there already, and is no trace that gridrel wrote"
                    raise refusal(message, hint)
    except OSError as error:
        raise refusal(_cannot_write(path, error), hint) from None


def _cannot_write(path: Path, error: OSError) -> str:
    return f"cannot write '{path}': {error.strerror or error}"


def _notes(study: Study, hours: range, tell: Listener) -> Callable[[int], None]:
    """Return a function that tells now and then how many hours have been replayed."""
    last = time.monotonic()

    def note(done: int) -> None:
        nonlocal last
        if time.monotonic() - last > _BETWEEN_NOTES_S:
            tell(Diagnostic("note", f"{study.title}: {done:,} of {len(hours):,} hours replayed"))
            last = time.monotonic()

    return note
