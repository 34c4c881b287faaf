"""The commands and their options. Each imports what it needs only when it runs."""

import functools
import gc
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec

import click

from gridrel import __version__
from gridrel.cli.status import Status

P = ParamSpec("P")
_Overrides = dict[str, str]
_Texts = tuple[str, ...]
_Paths = tuple[Path, ...]

_PATH = click.Path(path_type=Path, readable=False)
_YEARS = click.IntRange(1, 100_000_000)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gridrel")
def main() -> None:
    """How often, where and how badly will a power system fail to serve its load?"""


def _exits(command: Callable[P, Status]) -> Callable[P, None]:
    """With the command's status, and never with a traceback."""

    @functools.wraps(command)
    def guarded(*arguments: P.args, **options: P.kwargs) -> None:
        # The matrices are small and the workers many: threads within them would get in the way.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(100_000)  # start-up makes many objects that last, and hardly any garbage
        try:
            status = command(*arguments, **options)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            status = Status.INTERRUPTED
        except Exception as error:
            if isinstance(error, click.UsageError) or os.environ.get("GRIDREL_TRACEBACK"):
                raise
            click.echo(f"error: gridrel failed: {type(error).__name__}: {error}", err=True)
            click.echo("  hint: set GRIDREL_TRACEBACK=1 to see where", err=True)
            status = Status.FAILED
        gc.freeze()  # spares a last search for garbage on the way out
        sys.exit(status)

    return guarded


def _overrides(context: click.Context, option: click.Parameter, settings: _Texts) -> _Overrides:
    overrides: _Overrides = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise click.BadParameter(f"expected NAME=VALUE, but got {setting!r}")
        if name in overrides:
            raise click.BadParameter(f"{name!r} is set twice")
        overrides[name] = value
    return overrides


_paths = click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=_PATH)
_set = click.option(
    "--set",
    "overrides",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_overrides,
    help='Override a param, as in --set "peak=60 MW". May be repeated.',
)
_workers = click.option(
    "--workers", type=click.IntRange(1, 1024), metavar="N", help="Processes [default: all cores]."
)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")


def _hours(context: click.Context, option: click.Parameter, text: str | None) -> range | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text.strip())
    if not (hours := match and range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise click.BadParameter(
            f"expected the first and the last, as in 100-123, but got {text!r}"
        )
    return hours


@main.command()
@click.argument("path", type=_PATH)
@click.option("--study", "only", metavar="NAME", help="Run only this study.")
@_set
@_workers
@_json
@click.option(
    "--out", type=_PATH, metavar="DIR", help="Store DIR/results.json, and reuse what is unchanged."
)
@click.option("--force", is_flag=True, help="Run even what is stored and unchanged.")
@click.option(
    "--no-screening", is_flag=True, help="Hand every hour to the solver: the slow reference."
)
@click.option(
    "--trace",
    "year",
    type=_YEARS,
    metavar="YEAR",
    help="Only replay this year, from 1, and write its hours as CSV: to DIR, if there is one.",
)
@click.option(
    "--hours", metavar="FIRST-LAST", callback=_hours, help="With --trace: only these, from 0."
)
@click.option("--flows", is_flag=True, help="With --trace: add outputs, flows and AC losses.")
@_exits
def run(
    path: Path,
    no_screening: bool,
    year: int | None,
    hours: range | None,
    flows: bool,
    **options: Any,
) -> Status:
    """Run the studies of a .rel file, or of all in a folder."""
    from gridrel.cli.run import Options, run_path
    from gridrel.cli.trace import Replay

    if year is None and (hours or flows):
        raise click.UsageError("--hours and --flows go with --trace YEAR")
    replay = Replay(year, hours, flows) if year else None
    return run_path(path, Options(screening=not no_screening, replay=replay, **options))


@main.command()
@_paths
@_exits
def check(paths: _Paths) -> Status:
    """Report every mistake in .rel files or folders, without running them."""
    from gridrel.cli.check import check_files

    return check_files(paths)


@main.command("import")
@click.argument("source", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", required=True, help="The folder to write to.")
@click.option(
    "--name", default="imported", metavar="NAME", help="Of the system [default: imported]."
)
@click.option("--force", is_flag=True, help="Overwrite files that are there.")
@_exits
def import_(source: Path, out: Path, name: str, force: bool) -> Status:
    """Turn a MATPOWER, PSS/E or RTS-GMLC case into a system and a starter study."""
    from gridrel.cli.importing import import_case

    return import_case(source, out, name, force)


def _once(context: click.Context, option: click.Parameter, given: _Texts) -> str | None:
    if len(set(given)) > 1:
        raise click.BadParameter("it holds for all the series, so give it once")
    return given[0] if given else None


def _read_as(command: Callable[P, None]) -> Callable[P, None]:
    """The fields of a series in a file, as options."""
    for name, help in (
        ("stamps", "start or end: which end of its interval a time marks."),
        ("timezone", "The file's clock, such as Europe/Oslo."),
        ("dates", "day_first or month_first; or ignore, to take each row as the next hour."),
        ("header-row", "By default the header is looked for."),
        ("decimal", "The decimal mark."),
        ("separator", "By default the one that fits."),
        ("encoding", "The code page, if the file is not Unicode."),
        ("unit", "m/s or km/h, if the header gives none."),
    ):
        command = click.option(f"--{name}", multiple=True, callback=_once, help=help)(command)
    return click.option("--time", multiple=True, help="A column with the time.")(command)


@main.command()
@click.argument("paths", metavar="SERIES...", nargs=-1, required=True, type=_PATH)
@click.option(
    "--column", "columns", metavar="TITLE", multiple=True, help="[default: all that hold speeds]"
)
@click.option("--model", type=click.Choice(["arma", "weibull"]), help="[default: both]")
@click.option("--seasonal", is_flag=True, help="Let mean and spread vary by month and hour of day.")
@click.option("--order", metavar="P,Q", help="Of the ARMA model [default: the best by BIC].")
@click.option("--missing", metavar="CODE", multiple=True, help="What marks a gap, such as -999.")
@click.option("--sheet", multiple=True, help="Of a workbook. May be repeated.")
@click.option(
    "--height", metavar="METRES", multiple=True, help="Of all series, or of each in turn."
)
@click.option("--hub-height", metavar="METRES", help="For the capacity factor.")
@click.option(
    "--turbine",
    metavar="IN,RATED,OUT",
    default="3,12,25",
    help="Speeds in m/s, for the capacity factor [default: 3,12,25].",
)
@_json
@_read_as
@_exits
def fit(paths: _Paths, **options: Any) -> Status:
    """Fit wind sites to measured speeds, and print them as .rel text."""
    from gridrel.cli.fit import fit_files

    return fit_files(paths, **options)


@main.command()
@_paths
@click.option(
    "--check", "only_check", is_flag=True, help="Write nothing; exit with 1 if a file would change."
)
@_exits
def fmt(paths: _Paths, only_check: bool) -> Status:
    """Rewrite .rel files, or all in a folder, in the standard layout."""
    from gridrel.cli.fmt import format_files

    return format_files(paths, only_check)


@main.command()
@click.argument("file", type=_PATH)
@click.option(
    "--outage",
    "outages",
    metavar="NAMES",
    multiple=True,
    help="Generators, lines, wind farms and storage, as in G3,L1. Each mention takes out one unit.",
)
@click.option(
    "--hour", type=click.IntRange(0), metavar="N", help="Of the year, from 0 [default: the peak]."
)
@click.option(
    "--year", type=_YEARS, metavar="N", help="Take this simulated year's outages and weather."
)
@click.option("--weather", type=int, metavar="YEAR", help="[default: that with the highest peak]")
@click.option(
    "--wind", metavar="[FARM=]SHARE", multiple=True, help="Of the rating, as in 40% or west=40%."
)
@click.option(
    "--stored", metavar="[STORAGE=]SHARE", multiple=True, help="Of its energy, as in 40%."
)
@click.option(
    "--hours-off",
    metavar="LOAD=N",
    multiple=True,
    help="How long a load has been off in this event.",
)
@click.option("--study", "only", metavar="NAME", help="[default: the file's first]")
@click.option(
    "--point", type=click.IntRange(1), default=1, metavar="N", help="The row of its sweep, from 1."
)
@click.option("--policy", metavar="NAME", help="In place of the study's.")
@_set
@_json
@_exits
def state(
    file: Path,
    only: str | None,
    point: int,
    policy: str | None,
    overrides: _Overrides,
    **state: Any,
) -> Status:
    """Settle one state: who is shed, which limits bind, and what each goal came to."""
    from gridrel.cli.state import choose_study, settle_state

    study = choose_study(file, only, point, policy, overrides)
    return settle_state(study, **state) if study else Status.BAD_INPUT


@main.command()
@_paths
@click.option("--base", metavar="NAME", help="A study, or a point of a sweep [default: the first].")
@click.option(
    "--study", "only", metavar="NAME", multiple=True, help="Only this one. May be repeated."
)
@click.option(
    "--option",
    "options",
    metavar="NAME",
    multiple=True,
    help="Rank the values of this sweep against each other, not each by itself.",
)
@_set
@click.option("--years", type=_YEARS, metavar="N", help="[default: as many as the base needs]")
@_workers
@_json
@_exits
def compare(paths: _Paths, **options: Any) -> Status:
    """Set studies and sweep points against a base, on the same outages and weather."""
    from gridrel.cli.compare import compare_paths

    return compare_paths(paths, **options)


@main.command()
@click.argument("file", type=_PATH)
@click.option("--system", metavar="SYSTEM", help='Only this one, as in "rbts with growth".')
@click.option("--study", metavar="NAME", help="Only this study's system.")
@_set
@_json
@_exits
def show(file: Path, system: str | None, study: str | None, **options: Any) -> Status:
    """Print resolved systems, with the file and line that each value came from."""
    from gridrel.cli.describe import show_file

    if system and study:
        raise click.UsageError("give --system or --study, but not both")
    return show_file(file, system, study, **options)


@main.command()
@click.argument("paths", metavar="OLD [NEW]", nargs=-1, required=True, type=_PATH)
@click.option(
    "--system",
    "systems",
    metavar="SYSTEM",
    multiple=True,
    help="Compare only this system; or given twice, the old and the new.",
)
@_set
@_json
@click.option("--check", "gate", is_flag=True, help="Exit with 1 if anything differs.")
@_exits
def diff(paths: _Paths, systems: _Texts, **options: Any) -> Status:
    """Say what differs in meaning between two files, folders or systems."""
    from gridrel.cli.describe import diff_files

    if max(len(paths), len(systems)) != 2:
        raise click.UsageError("give two files or folders, or one file and --system twice")
    return diff_files(paths, systems, **options)
