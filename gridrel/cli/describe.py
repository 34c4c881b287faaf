"""`gridrel show` and `gridrel diff`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from gridrel.cli.check import load_and_report, load_files
from gridrel.cli.status import Status
from gridrel.dsl import description
from gridrel.dsl.builder import by_study
from gridrel.dsl.diagnostics import InputError, suggest
from gridrel.dsl.differences import between_libraries, between_systems
from gridrel.dsl.inventory import Resolved
from gridrel.dsl.loader import Loaded
from gridrel.report.console import open_console
from gridrel.report.description import (
    difference_entry,
    print_differences,
    print_things,
    things_entry,
)
from gridrel.report.diagnostics import print_diagnostics, print_message
from gridrel.report.results import to_json


def show_file(
    path: Path, system: str | None, study: str | None, overrides: Mapping[str, str], as_json: bool
) -> Status:
    loaded = load_and_report(path, overrides)
    systems = loaded and (_named(loaded, system) if system else _in_file(loaded, study, path))
    if not systems:
        return Status.BAD_INPUT
    shown = {
        name: description.params(resolved[1])
        | description.components(*resolved)
        | description.in_use(*resolved)
        for name, resolved in systems.items()
    }
    if as_json:
        entries = {name: things_entry(things) for name, things in shown.items()}
        open_console().out(to_json(systems=entries), end="")
    else:
        for name, things in shown.items():
            print_things(f"System {name}", things, open_console())
    return Status.DONE


def _named(loaded: Loaded, system: str) -> dict[str, Resolved] | None:
    try:
        resolved = loaded.system(system)
    except InputError as error:
        print_diagnostics(error.diagnostics, open_console(stderr=True))
        return None
    return {resolved[0].system.name: resolved}


def _in_file(loaded: Loaded, study: str | None, path: Path) -> dict[str, Resolved]:
    """Those of its studies, each at its first point, or else those that it declares."""
    first = {name: points[0] for name, points in by_study(loaded.points).items()}
    if study is not None and study not in first:
        print_message("error", f"{path} has no study '{study}'", suggest(study, first))
        return {}
    points = [point for name, point in first.items() if study in (None, name)]
    systems = {point.system_title: point.resolved for point in points} or loaded.own_systems()
    if not systems:
        print_message(
            "error", f"{path} has no study or system of its own", "name one with --system"
        )
    return systems


def diff_files(
    paths: Sequence[Path],
    systems: Sequence[str],
    overrides: Mapping[str, str],
    as_json: bool,
    gate: bool,
) -> Status:
    """One or two of each. Where there is only one, it serves both sides."""
    folders = [path.is_dir() for path in paths]
    if any(folders) and (systems or not all(folders)):
        print_message("error", "a folder can only be compared with another, and as a whole")
        return Status.BAD_INPUT
    sides = [_library(path, overrides) for path in paths]
    old, new = sides[0], sides[-1]
    if old is None or new is None:
        return Status.BAD_INPUT
    if systems:
        before, after = _named(old[""], systems[0]), _named(new[""], systems[-1])
        if not (before and after):
            return Status.BAD_INPUT
        differences = between_systems(*before.values(), *after.values())
    else:
        differences = between_libraries(old, new)
    if as_json:
        open_console().out(to_json(differences=[*map(difference_entry, differences)]), end="")
    else:
        print_differences(differences, open_console())
    return Status.UNMET if gate and differences else Status.DONE


def _library(path: Path, overrides: Mapping[str, str]) -> dict[str, Loaded] | None:
    """The files of a folder by their paths within it, or one file under the name ""."""
    loaded = load_files([path], overrides)
    if loaded is None:
        return None
    folder = path.is_dir()
    return {file.relative_to(path).as_posix() if folder else "": it for file, it in loaded.items()}
