"""The studies that the arguments of a command stand for."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from gridrel.cli.check import load_files
from gridrel.dsl.builder import Point
from gridrel.dsl.diagnostics import listing, suggest
from gridrel.model.study import Study
from gridrel.report.diagnostics import print_message


class Chosen(NamedTuple):
    """`name` is that of its file within the folder that was named. See `--set` for `overridden`."""

    point: Point
    path: Path
    name: str
    overridden: list[str]

    @property
    def study(self) -> Study:
        return self.point.study


def choose_studies(
    paths: Sequence[Path], only: Sequence[str], overrides: Mapping[str, str]
) -> list[Chosen] | None:
    """Every file is checked first. None, with the reasons printed, if anything is wrong."""
    loaded = load_files(paths, overrides)
    if loaded is None:
        return None
    folder = paths[0] if len(paths) == 1 and paths[0].is_dir() else None
    chosen = [
        Chosen(point, file, _name(file, folder, len(loaded)), sorted(found.overridden))
        for file, found in loaded.items()
        for point in found.points
    ]
    where = listing(map(str, paths))
    names = dict.fromkeys(each.study.name for each in chosen)
    if missing := [name for name in only if name not in names] or ([] if chosen else [""]):
        hint = suggest(missing[0], names)
        hint = hint or "add one, as in: study base { system = NAME }; imported ones are not run"
        print_message("error", f"{where} has no study" + (missing[0] and f" '{missing[0]}'"), hint)
        return None
    chosen = [each for each in chosen if not only or each.study.name in only]
    for name in overrides:
        if not any(name in each.overridden for each in chosen):
            print_message("error", f"no study that would run has the param '{name}'")
            return None
    return chosen


def _name(file: Path, folder: Path | None, files: int) -> str:
    if folder:
        return file.relative_to(folder).as_posix()
    return file.as_posix() if files > 1 else file.name


def have_solvers(studies: Iterable[Study]) -> bool:
    """If not, says what to install, before any study has taken its time."""
    from gridrel.simulation.faults import RunFailed, check_solvers

    try:
        for study in studies:
            check_solvers(study)
    except RunFailed as error:
        print_message("error", str(error), error.hint)
        return False
    return True
