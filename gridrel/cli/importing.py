"""`gridrel import`."""

from pathlib import Path

from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import listing
from gridrel.formats.case import UnreadableCase
from gridrel.importing.documents import NOTES, STUDY, notes_in_order
from gridrel.importing.readers import read_case
from gridrel.importing.writer import Written, check_name, write_case
from gridrel.report.console import counted, open_console, printable
from gridrel.report.diagnostics import print_message

_MOST_NAMES = 4
_MOST_WARNINGS = 5


def import_case(source: Path, out: Path, name: str, force: bool) -> Status:
    try:
        check_name(name)
    except ValueError as error:
        print_message("error", str(error), "use letters, digits and underscores")
        return Status.BAD_INPUT
    try:
        written = write_case(read_case(source), out, name, source.absolute().name, force)
    except UnreadableCase as error:
        place = f"{error.path or source}{f':{error.line}' if error.line else ''}"
        print_message("error", str(error), error.hint, place)
        return Status.BAD_INPUT
    except FileExistsError as error:
        hint = "choose another folder, or overwrite with --force"
        print_message("error", str(error.strerror), hint, str(out))
        return Status.BAD_INPUT
    except OSError as error:
        print_message("error", f"cannot write to '{out}': {error.strerror}")
        return Status.FAILED
    _report(written, out)
    return Status.DONE


def _report(written: Written, out: Path) -> None:
    case = written.case
    for what, names in notes_in_order(case):
        which = f" ({len(names):,}: {listing(names, most=_MOST_NAMES)})" if names else ""
        open_console(stderr=True).print(printable(what + which), soft_wrap=True)
    for warning in written.warnings[:_MOST_WARNINGS]:
        print_message("warning", warning)
    if (more := len(written.warnings) - _MOST_WARNINGS) > 0:
        print_message("note", f"gridrel check gives {counted(more, 'more warning')}")
    sizes = (
        f"{len(case.buses):,} bus{'es' * (len(case.buses) != 1)}",
        counted(len(case.lines), "line"),
        counted(len(case.generators), "generator"),
        counted(len(case.loads), "load"),
    )
    for line in (
        f"Imported {listing(sizes)} into {out}.",
        f"{out / NOTES} lists all that was dropped or assumed.",
        f"Next: read {out / STUDY}, and run it with gridrel run.",
    ):
        open_console().print(printable(line), soft_wrap=True)
