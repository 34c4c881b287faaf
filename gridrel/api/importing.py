"""Other programs' networks as `.rel` and CSV files."""

from collections.abc import Callable
from pathlib import Path

from gridrel.api.diagnostics import Diagnostic, Error, ImportFailed, Listener, warn
from gridrel.api.files import PathLike
from gridrel.api.output import Output
from gridrel.dsl.diagnostics import listing
from gridrel.formats.case import Case, UnreadableCase
from gridrel.importing.documents import NOTES, STUDY, notes_in_order
from gridrel.importing.readers import INSTALL_PANDAPOWER, read_case
from gridrel.importing.writer import Written, check_name, write_case
from gridrel.report.formatting.text import counted, printable

_MOST_NAMES = 4
_MOST_WARNINGS = 5


def import_case(
    source: PathLike,
    out: PathLike,
    *,
    name: str = "imported",
    force: bool = False,
    on_message: Listener | None = None,
) -> Output:
    """Write a MATPOWER, PSS/E, RTS-GMLC, pandapower or PRAS case to `out`, with a starter study.

    `name` is that of the system, and `force` allows files to be overwritten. `data["notes"]` has a
    line for each thing that was dropped or assumed. Raises `ImportFailed`.
    """
    path, folder, tell = Path(source), Path(out), on_message or warn
    try:
        written = _write(lambda: read_case(path), path, folder, name, force, "--force")
    except OSError as error:
        raise Error([Diagnostic("error", f"cannot write to '{out}': {error.strerror}")]) from None
    case = written.case
    for what, names in notes_in_order(case):
        which = f" ({len(names):,}: {listing(names, most=_MOST_NAMES)})" if names else ""
        tell(Diagnostic("note", what + which))
    for warning in written.warnings[:_MOST_WARNINGS]:
        tell(Diagnostic("warning", warning))
    if (more := len(written.warnings) - _MOST_WARNINGS) > 0:
        tell(Diagnostic("note", f"gridrel check gives {counted(more, 'more warning')}"))
    sizes = (
        counted(len(case.buses), "bus", "es"),
        counted(len(case.lines), "line"),
        counted(len(case.generators), "generator"),
        *([counted(len(case.stores), "storage unit")] if case.stores else []),
        *([counted(len(case.responses), "demand response")] if case.responses else []),
        counted(len(case.loads), "load"),
    )
    lines = (
        f"Imported {listing(sizes)} into {folder}.",
        f"{folder / NOTES} lists all that was dropped or assumed.",
        f"Next: read {folder / STUDY}, and run it with gridrel run.",
    )
    text = "".join(f"{printable(line)}\n" for line in lines)
    return Output(text, lambda: {"files": [*map(str, written.files)], "notes": _notes(case)})


def from_pandapower(
    net: object, out: PathLike, *, name: str = "imported", force: bool = False
) -> list[str]:
    """Write a pandapower network to the folder `out`, as `import_case` does a case file.

    `net` is not changed. Returns a line for each thing that was dropped or assumed.
    """
    try:
        from gridrel.formats.pandapower import read_pandapower
    except ImportError as error:
        raise _failed(str(error), INSTALL_PANDAPOWER) from error
    try:
        written = _write(lambda: read_pandapower(net), None, Path(out), name, force, "force=True")
    except (OSError, ValueError) as error:
        raise _failed(str(error)) from error
    return _notes(written.case)


def _write(
    read: Callable[[], Case], source: Path | None, out: Path, name: str, force: bool, forcing: str
) -> Written:
    """Read a case and write it to `out`. `forcing` is how the caller's user says `force`."""
    try:
        check_name(name)
    except ValueError as error:
        raise _failed(str(error), "use letters, digits and underscores") from None
    try:
        origin = source.absolute().name if source else "a network in Python"
        return write_case(read(), out, name, origin, force)
    except UnreadableCase as error:
        raise _failed(str(error), error.hint, error.path or source, error.line) from None
    except FileExistsError as error:
        hint = f"choose another folder, or overwrite with {forcing}"
        raise _failed(str(error.strerror), hint, out) from None


def _failed(
    message: str, hint: str | None = None, file: Path | None = None, line: int | None = None
) -> ImportFailed:
    name, line = (str(file), line or None) if file else (None, None)
    return ImportFailed([Diagnostic("error", message, hint, name, line)])


def _notes(case: Case) -> list[str]:
    """Return a line for each thing that the import dropped or assumed."""
    return [f"{what} ({', '.join(ns)})" if ns else what for what, ns in notes_in_order(case)]
