"""The commands that help to write study files."""

from pathlib import Path
from typing import Any

import click

import gridrel
from gridrel.cli import options
from gridrel.cli.options import PATH
from gridrel.cli.printing import Status, counted, exits, say, show, tell, tell_all, tell_of

_Paths = tuple[Path, ...]


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@exits
def new(folder: Path) -> Status:
    """Start a scenario library that runs as it is."""
    for path in gridrel.new_library(folder):
        say(str(path))
    say(f"Next: read {folder / 'README.md'}, and run the folder with gridrel run.")
    return Status.DONE


@click.command()
@options.paths
@exits
def check(paths: _Paths) -> Status:
    """Report every mistake in .rel files or folders, running nothing."""
    status, told = Status.DONE, set[gridrel.Diagnostic]()  # many files import the same one
    for path in gridrel.find_files(paths):
        try:
            found, ok = gridrel.load(path, on_message=lambda _: None).warnings, True
        except gridrel.InputError as error:
            found, ok, status = error.diagnostics, False, Status.BAD_INPUT
        tell_all(each for each in found if each not in told)
        told.update(found)
        if ok:
            warnings = sum(each.severity == "warning" for each in found)
            say(f"{path}: ok, {counted(warnings, 'warning')}" if warnings else f"{path}: ok")
    return status


@click.command()
@options.paths
@click.option(
    "--check", "only_check", is_flag=True, help="Write nothing; exit with 1 if a file would change."
)
@exits
def fmt(paths: _Paths, only_check: bool) -> Status:
    """Rewrite .rel files, or all in a folder, in the standard layout."""
    status = Status.DONE
    for path in gridrel.find_files(paths):
        try:
            if gridrel.format_file(path, write=not only_check):
                say(f"{path}: {'would change' if only_check else 'formatted'}")
                status = max(status, Status.UNMET if only_check else Status.DONE)
        except gridrel.Error as error:
            status = max(status, tell_of(error))
    return status


@click.command("import")
@click.argument("source", type=PATH)
@click.option("--out", type=PATH, metavar="DIR", required=True, help="The folder to write to.")
@click.option(
    "--name", default="imported", metavar="NAME", help="Of the system [default: imported]."
)
@click.option("--force", is_flag=True, help="Overwrite files that are there.")
@exits
def import_(**given: Any) -> Status:
    """Turn a MATPOWER, PSS/E, RTS-GMLC, pandapower or PRAS case into .rel files."""
    gridrel.import_case(on_message=tell, **given).print()
    return Status.DONE


@click.command()
@click.argument("paths", metavar="SERIES...", nargs=-1, required=True, type=PATH)
@click.option(
    "--column", "columns", metavar="TITLE", multiple=True, help="[default: all that hold speeds]"
)
@click.option("--model", type=click.Choice(["arma", "weibull"]), help="[default: both]")
@click.option("--seasonal", is_flag=True, help="Let mean and spread vary by month and hour of day.")
@click.option(
    "--order",
    metavar="P,Q",
    callback=options.numbers,
    help="Of the ARMA model [default: the best by BIC].",
)
@click.option("--missing", metavar="CODE", multiple=True, help="What marks a gap, such as -999.")
@click.option(
    "--rows", metavar="TITLE=VALUE", multiple=True, help="Read only the rows with this value."
)
@click.option("--file-timezone", metavar="ZONE", help="That of the times, whatever notes say.")
@click.option("--negative", metavar="zero", help="Take speeds below 0 as 0.")
@click.option("--sheet", "sheets", multiple=True, help="Of a workbook. May be repeated.")
@click.option(
    "--height",
    "heights",
    metavar="METRES",
    multiple=True,
    callback=options.metres,
    help="Of all series, or of each in turn.",
)
@click.option(
    "--hub-height", metavar="METRES", callback=options.metres, help="For the capacity factor."
)
@click.option(
    "--turbine",
    metavar="IN,RATED,OUT",
    default="3,12,25",
    callback=options.numbers,
    help="Speeds in m/s, for the capacity factor [default: 3,12,25].",
)
@options.as_json
@options.read_as
@exits
def fit(paths: _Paths, as_json: bool, **given: Any) -> Status:
    """Fit wind sites to measured speeds, and print them as .rel text."""
    show(gridrel.fit_wind(paths, on_message=tell, **given), as_json)
    return Status.DONE


@click.command()
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # some editors add it
@exits
def lsp() -> Status:
    """Serve an editor by the Language Server Protocol, over stdio."""
    gridrel.serve_editor()
    return Status.DONE


COMMANDS = (new, check, fmt, import_, fit, lsp)
