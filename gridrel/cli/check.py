"""`gridrel check`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gridrel.cli.files import rel_files
from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import Diagnostic, InputError, suggest
from gridrel.dsl.loader import Loaded, load
from gridrel.report.console import counted, open_console, printable
from gridrel.report.diagnostics import print_diagnostics, print_message


def check_files(paths: Iterable[Path]) -> Status:
    files = rel_files(paths)
    if files is None:
        return Status.BAD_INPUT
    status = Status.DONE
    told: set[object] = set()
    for path in files:
        loaded = load_and_report(path, {}, told)
        if loaded is None:
            status = Status.BAD_INPUT
        else:
            warnings = f", {counted(len(loaded.warnings), 'warning')}" if loaded.warnings else ""
            open_console().print(printable(f"{path}: ok{warnings}"), soft_wrap=True)
    return status


def load_files(paths: Iterable[Path], overrides: Mapping[str, str]) -> dict[Path, Loaded] | None:
    """All files are checked, even after one with mistakes. None if there are any."""
    files = rel_files(paths)
    if files is None:
        return None
    told: set[object] = set()
    outcomes = {file: load_and_report(file, overrides, told, len(files) > 1) for file in files}
    loaded = {file: outcome for file, outcome in outcomes.items() if outcome}
    if len(loaded) < len(files):
        return None
    for name in overrides.keys() - {name for each in loaded.values() for name in each.overridden}:
        known = [p.name for each in loaded.values() for p in each.builder.parameters()]
        print_message(
            "error", f"no file has a param '{name}' to set", suggest(name, dict.fromkeys(known))
        )
        return None
    return loaded


def load_and_report(
    path: Path, overrides: Mapping[str, str], told: set[object] | None = None, among: bool = False
) -> Loaded | None:
    """Print the file's diagnostics. None if any is an error.

    What is already `told` is left out, since many files of a library import the same one.
    """
    loaded = None
    try:
        loaded = load(path, overrides, among)
        found: Sequence[Diagnostic] = loaded.warnings
    except InputError as error:
        found = error.diagnostics
    told = set() if told is None else told
    keys = {(d.span.source.path or d.span.source.name, d.span.start, d.message): d for d in found}
    print_diagnostics([d for key, d in keys.items() if key not in told], open_console(stderr=True))
    told.update(keys)
    return loaded
