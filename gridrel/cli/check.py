"""`gridrel check`."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import InputError
from gridrel.dsl.loader import Loaded, load
from gridrel.report.console import counted, open_console, printable
from gridrel.report.diagnostics import print_diagnostics


def check_files(paths: Iterable[Path]) -> Status:
    status = Status.DONE
    for path in paths:
        loaded = load_and_report(path, {})
        if loaded is None:
            status = Status.BAD_INPUT
        else:
            warnings = f", {counted(len(loaded.warnings), 'warning')}" if loaded.warnings else ""
            open_console().print(printable(f"{path}: ok{warnings}"), soft_wrap=True)
    return status


def load_and_report(path: Path, overrides: Mapping[str, str]) -> Loaded | None:
    """Print the file's diagnostics. None if any is an error."""
    try:
        loaded = load(path, overrides)
    except InputError as error:
        print_diagnostics(error.diagnostics, open_console(stderr=True))
        return None
    print_diagnostics(loaded.warnings, open_console(stderr=True))
    return loaded
