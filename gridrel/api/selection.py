"""The runs that some arguments stand for."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from gridrel.api.diagnostics import InputError, failure, published, refusal
from gridrel.api.loading import Library
from gridrel.dsl import diagnostics as dsl
from gridrel.dsl.loader import under_policy
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.model.study import Study


class Chosen(NamedTuple):
    """A study or a point of its sweep that is to be run.

    `name` is that of its file in results. `overridden` has the params that were set in it.
    """

    point: SweepPoint
    path: Path
    name: str
    overridden: list[str]

    @property
    def study(self) -> Study:
        return self.point.study


def choose_studies(library: Library, only: Sequence[str]) -> list[Chosen]:
    """Return every point of all the library's studies, or of `only` those named."""
    chosen = [
        Chosen(point, file, library.name(file), sorted(found.overridden))
        for file, found in library.files.items()
        for point in found.points
    ]
    where = dsl.listing(map(str, library.paths))
    names = dict.fromkeys(each.study.name for each in chosen)
    if missing := [name for name in only if name not in names] or ([] if chosen else [""]):
        hint = dsl.suggest(missing[0], names)
        hint = hint or "add one, as in: study base { system = NAME }; imported ones are not run"
        raise refusal(f"{where} has no study" + (missing[0] and f" '{missing[0]}'"), hint)
    chosen = [each for each in chosen if not only or each.study.name in only]
    for name in library.overrides:
        if not any(name in each.overridden for each in chosen):
            raise refusal(f"no study that would run has the param '{name}'")
    return chosen


def choose_point(library: Library, only: str | None, point: int, policy: str | None) -> Study:
    """Return a study's point, from 1, under any other `policy`. The first study is the default."""
    first, *_ = chosen = choose_studies(library, [only] if only else [])
    points = [c.point for c in chosen if (c.path, c.study.name) == (first.path, first.study.name)]
    if point not in range(1, len(points) + 1):
        hint = f"they go from 1 to {len(points)}"
        raise refusal(f"study '{first.study.name}' has no point {point}", hint)
    found = points[int(point) - 1]
    refuse_candidates([found.study], "there is no one system to show")
    try:
        return under_policy(found, policy) if policy else found.study
    except dsl.InputError as error:
        raise InputError(published(error.diagnostics)) from None


def refuse_candidates(studies: Iterable[Study], consequence: str) -> None:
    """Refuse a study whose system only `gridrel run` can settle."""
    for study in (study for study in studies if study.candidates):
        hint = "gridrel run writes its plan as a scenario: apply that in a study without candidates"
        raise refusal(f"{study.title} has candidates, so {consequence}", hint)


def need_solvers(studies: Iterable[Study]) -> None:
    """Check that the solvers are there, and say what to install before any study has run."""
    from gridrel.simulation import errors

    try:
        for study in studies:
            errors.check_solvers(study)
    except errors.RunFailed as error:
        raise failure(str(error), error.hint) from None
