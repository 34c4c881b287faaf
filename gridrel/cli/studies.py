"""The commands that put a question to studies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import gridrel
from gridrel.cli import options
from gridrel.cli.options import PATH, YEARS, Texts
from gridrel.cli.printing import Status, exits, say, show, tell, tell_all, write

_Parameters = dict[str, str]


def _load(paths: Path | tuple[Path, ...], parameters: _Parameters) -> "gridrel.Studies":
    """Load studies and print their warnings, as those of later runs will be."""

    def in_runs(diagnostic: gridrel.Diagnostic) -> None:
        if diagnostic.code is None:  # those of files may be thousands, and are told together
            tell(diagnostic)

    studies = gridrel.load(paths, parameters=parameters, on_message=in_runs)
    tell_all(studies.warnings)
    return studies


def _results(
    work: Callable[..., "gridrel.Results"], as_json: bool, no_report: bool, **given: Any
) -> "gridrel.Results":
    """Do the work and return its results. What was finished is printed, even if the rest is not."""
    results = None
    try:
        results = work(progress=True, echo=not as_json, report=not no_report, **given)
    except (gridrel.RunFailed, gridrel.Interrupted) as error:
        results = error.results
        raise
    finally:
        if results and as_json:
            write(results.to_json())
    if given["out"] and not (no_report or as_json):
        say(f"The report is {given['out'] / 'report.html'}")
    return results


@click.command()
@click.argument("path", type=PATH)
@click.option("--study", metavar="NAME", help="Run only this study.")
@options.parameters
@options.workers
@options.scheduler
@options.as_json
@options.out
@options.no_report
@options.force
@click.option(
    "--no-screening", is_flag=True, help="Hand every hour to the solver: the slow reference."
)
@click.option(
    "--trace",
    "year",
    type=YEARS,
    metavar="YEAR",
    help="Only replay this year, from 1, and write its hours as CSV: to DIR, if there is one.",
)
@click.option(
    "--hours",
    metavar="FIRST-LAST",
    callback=options.hours,
    help="With --trace: only these, from 0.",
)
@click.option("--flows", is_flag=True, help="With --trace: add outputs, flows and AC losses.")
@exits
def run(
    path: Path,
    parameters: _Parameters,
    no_screening: bool,
    year: int | None,
    hours: range | None,
    flows: bool,
    **given: Any,
) -> Status:
    """Run the studies of a .rel file, or of all in a folder."""
    if year is None and (hours or flows):
        raise click.UsageError("--hours and --flows go with --trace YEAR")
    studies, screening = _load(path, parameters), not no_screening
    if year is None:
        results = _results(studies.run, screening=screening, **given)
        return Status.DONE if results.met else Status.UNMET
    table = studies.trace(
        year, given["study"], hours=hours, flows=flows, screening=screening, out=given["out"]
    )
    if given["as_json"] or not given["out"]:
        write((table.to_json() if given["as_json"] else str(table)).encode())
    return Status.DONE


@click.command()
@options.paths
@click.option("--base", metavar="NAME", help="A study, or a point of a sweep [default: the first].")
@click.option(
    "--study", "studies", metavar="NAME", multiple=True, help="Only this one. May be repeated."
)
@click.option(
    "--option",
    "options",
    metavar="NAME",
    multiple=True,
    help="Rank the values of this sweep against each other, not each by itself.",
)
@options.parameters
@click.option("--years", type=YEARS, metavar="N", help="[default: as many as the base needs]")
@options.workers
@options.scheduler
@options.as_json
@options.out
@options.no_report
@options.force
@exits
def compare(paths: tuple[Path, ...], parameters: _Parameters, **given: Any) -> Status:
    """Set studies against a base, on the same outages and weather."""
    _results(_load(paths, parameters).compare, **given)
    return Status.DONE


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--detail",
    "details",
    type=click.IntRange(0),
    metavar="RUN",
    multiple=True,
    help="Show this run in full, by its number. May be repeated [default: one of each study].",
)
@exits
def report(folder: Path, details: tuple[int, ...]) -> Status:
    """Rebuild report.html and the CSV tables from stored results."""
    results = gridrel.read_results(folder, on_message=tell)
    beside = folder if folder.is_dir() else folder.parent
    say(f"The report is {results.write_report(beside, details=details or None)}")
    return Status.DONE


@click.command()
@click.argument("file", type=PATH)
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
    "--year", type=YEARS, metavar="N", help="Take this simulated year's outages and weather."
)
@click.option("--weather", type=int, metavar="YEAR", help="[default: that with the highest peak]")
@click.option(
    "--wind",
    metavar="[FARM=]SHARE",
    multiple=True,
    callback=options.shares,
    help="Of the rating, as in 40% or west=40%.",
)
@click.option(
    "--stored",
    metavar="[STORAGE=]SHARE",
    multiple=True,
    callback=options.shares,
    help="Of its energy, as in 40%.",
)
@options.hours_off("--hours-off", "in this event")
@options.hours_off("--hours-off-today", "on this day")
@options.hours_off("--hours-off-this-year", "in this year")
@click.option("--study", metavar="NAME", help="[default: the file's first]")
@click.option(
    "--point", type=click.IntRange(1), default=1, metavar="N", help="The row of its sweep, from 1."
)
@click.option("--policy", metavar="NAME", help="In place of the study's.")
@options.parameters
@options.as_json
@exits
def state(file: Path, parameters: _Parameters, as_json: bool, **given: Any) -> Status:
    """Evaluate one state: who is shed, and which limits bind."""
    try:
        show(_load(file, parameters).state(**given), as_json)
    except gridrel.RunFailed as error:
        if error.output:
            show(error.output, as_json)
        raise
    return Status.DONE


@click.command("show")
@click.argument("file", type=PATH)
@click.option("--system", metavar="SYSTEM", help='Only this one, as in "rbts with growth".')
@click.option("--study", metavar="NAME", help="Only this study's system.")
@options.parameters
@options.as_json
@exits
def show_(file: Path, parameters: _Parameters, as_json: bool, **given: Any) -> Status:
    """Print resolved systems, and where each value came from."""
    show(_load(file, parameters).show(**given), as_json)
    return Status.DONE


@click.command()
@click.argument("paths", metavar="OLD [NEW]", nargs=-1, required=True, type=PATH)
@click.option(
    "--system",
    "systems",
    metavar="SYSTEM",
    multiple=True,
    help="Compare only this system; or given twice, the old and the new.",
)
@options.parameters
@options.as_json
@click.option("--check", "gate", is_flag=True, help="Exit with 1 if anything differs.")
@exits
def diff(
    paths: tuple[Path, ...], systems: Texts, parameters: _Parameters, as_json: bool, gate: bool
) -> Status:
    """Say how two files, folders or systems differ in meaning."""
    if max(len(paths), len(systems)) != 2:
        raise click.UsageError("give two files or folders, or one file and --system twice")
    sides = [_load(path, parameters) for path in paths]
    show(differences := sides[0].diff(sides[-1], systems=systems), as_json)
    return Status.UNMET if gate and differences.data["differences"] else Status.DONE


COMMANDS = (run, compare, report, state, show_, diff)
