"""Checked files, and all that can be asked of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridrel.api.diagnostics import Diagnostic, Listener, check_range, warn
from gridrel.api.files import PathLike, Paths, as_list, as_paths
from gridrel.api.loading import Library, load_library
from gridrel.api.output import Output
from gridrel.api.selection import choose_point
from gridrel.dsl.schema.common import MAX_YEARS

if TYPE_CHECKING:
    from gridrel.api.results import Results

Names = str | Sequence[str]
# One for all, or by name.
Shares = float | Mapping[str, float]


class Studies:
    """The checked files that `load` and `loads` return.

    Each method does what the command of its name does.
    """

    def __init__(self, library: Library, on_message: Listener) -> None:
        self._library, self._tell = library, on_message
        for warning in library.warnings:
            on_message(warning)

    @property
    def names(self) -> list[str]:
        """The names of the studies, in the order written."""
        files = self._library.files.values()
        return list(dict.fromkeys(study.name for each in files for study in each.studies))

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings that checking the files gave."""
        return self._library.warnings

    def __repr__(self) -> str:
        return f"<gridrel.Studies {self.names} of {', '.join(map(str, self._library.paths))}>"

    def run(
        self,
        study: Names | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        out: PathLike | None = None,
        report: bool = True,
        force: bool = False,
        screening: bool = True,
        progress: bool = False,
        echo: bool = False,
    ) -> "Results":
        """Run all studies, or those named, on `workers` processes, a Dask `scheduler` or all cores.

        The folder `out` gets the results and, with `report`, the report and the CSV tables. What
        it has already, also of an unfinished run, is not run again without `force`. `progress`
        goes to standard error, and with `echo` the tables to standard output. A failed `expect`
        raises nothing: see `met`.
        """
        from gridrel.api.runner import Options
        from gridrel.api.running import run_studies

        options = Options(
            self._tell, workers, scheduler, out, report, force, progress, echo, screening
        )
        return run_studies(self._library, as_list(study), options)

    def compare(
        self,
        studies: Names = (),
        *,
        base: str | None = None,
        options: Names = (),
        years: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: PathLike | None = None,
        report: bool = True,
        force: bool = False,
        progress: bool = False,
        echo: bool = False,
    ) -> "Results":
        """Set studies and sweep points against a `base`, on the same outages and weather.

        `options` names the sweeps whose values are ranked against each other by total cost.
        """
        from gridrel.api.comparing import compare_studies
        from gridrel.api.runner import Options

        how = Options(self._tell, workers, scheduler, out, report, force, progress, echo)
        return compare_studies(self._library, as_list(studies), base, as_list(options), years, how)

    def trace(
        self,
        year: int,
        study: str | None = None,
        *,
        hours: range | None = None,
        flows: bool = False,
        screening: bool = True,
        out: PathLike | None = None,
    ) -> Output:
        """Replay one simulated year, from 1. The text is CSV, which also goes to a folder `out`."""
        from gridrel.api.tracing import Replay, trace_studies

        check_range("year", year, 1, MAX_YEARS)
        replay = Replay(int(year), hours, flows, screening)
        return trace_studies(self._library, study, replay, Path(out) if out else None, self._tell)

    def state(
        self,
        study: str | None = None,
        *,
        point: int = 1,
        policy: str | None = None,
        outages: Names = (),
        hour: int | None = None,
        year: int | None = None,
        weather: int | None = None,
        wind: Shares | None = None,
        stored: Shares | None = None,
        hours_off: Mapping[str, float] | None = None,
        hours_off_today: Mapping[str, float] | None = None,
        hours_off_this_year: Mapping[str, float] | None = None,
    ) -> Output:
        """Evaluate one state: by default the first study's peak hour, with nothing on outage.

        `wind` and `stored` are shares from 0 to 1, of the farms' ratings and of the storage units'
        energy.
        """
        from gridrel.api import states

        chosen = choose_point(self._library, study, point, policy)
        off = hours_off, hours_off_today, hours_off_this_year
        asked = states.conditions(chosen, outages, hour, year, weather, wind, stored, *off)
        return states.evaluate_state(chosen, asked)

    def model(
        self,
        study: str | None = None,
        *,
        point: int = 1,
        policy: str | None = None,
        outages: Names = (),
        hour: int | None = None,
        year: int | None = None,
        weather: int | None = None,
        wind: Shares | None = None,
        stored: Shares | None = None,
        hours_off: Mapping[str, float] | None = None,
        hours_off_today: Mapping[str, float] | None = None,
        hours_off_this_year: Mapping[str, float] | None = None,
    ) -> Any:
        """Return a new Pyomo model of the study, with its parameters set to a state as in `state`.

        Its sets are positions, which `model.names` spells out. Its objective is the first of
        `model.goals`.
        """
        from gridrel.api import states

        chosen = choose_point(self._library, study, point, policy)
        off = hours_off, hours_off_today, hours_off_this_year
        asked = states.conditions(chosen, outages, hour, year, weather, wind, stored, *off)
        return states.pyomo_model(chosen, asked)

    def show(self, study: str | None = None, *, system: str | None = None) -> Output:
        """Return the resolved systems, with the file and line that each value came from."""
        from gridrel.api.describing import show

        return show(self._library, system, study)

    def diff(self, new: "Studies | None" = None, *, systems: Names = ()) -> Output:
        """Return what differs in meaning in the `new` files, or between two `systems`."""
        from gridrel.api.describing import diff

        return diff(self._library, (new or self)._library, as_list(systems))


def load(
    path: Paths,
    *,
    parameters: Mapping[str, object] | None = None,
    on_message: Listener | None = None,
) -> Studies:
    """Check a `.rel` file, all in a folder, or several. Raises `InputError` with every mistake.

    `parameters` override params: with a number, a list, or text such as "60 MW". `on_message`
    hears each warning and note, now and in later runs. By default, warnings are `StudyWarning`s.
    """
    return Studies(load_library(as_paths(path), parameters or {}), on_message or warn)


def loads(
    text: str,
    *,
    path: PathLike = "<text>",
    parameters: Mapping[str, object] | None = None,
    on_message: Listener | None = None,
) -> Studies:
    """Check a study's text, as `load` does a file. It stands at `path`, which is not read."""
    return Studies(load_library([Path(path)], parameters or {}, text), on_message or warn)


def run(
    path: Paths,
    study: Names | None = None,
    *,
    parameters: Mapping[str, object] | None = None,
    on_message: Listener | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    force: bool = False,
    screening: bool = True,
    progress: bool = False,
    echo: bool = False,
) -> "Results":
    """Load studies and run them: this is `load`, and then `Studies.run`."""
    return load(path, parameters=parameters, on_message=on_message).run(
        study,
        workers=workers,
        scheduler=scheduler,
        out=out,
        report=report,
        force=force,
        screening=screening,
        progress=progress,
        echo=echo,
    )
