"""The commands and their options. Each imports what it needs only when it runs."""

import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path

import click

from gridrel import __version__
from gridrel.cli.status import Status

_PATH = click.Path(path_type=Path, readable=False)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gridrel")
def main() -> None:
    """How often, where and how badly will a power system fail to serve its load?"""


def _overrides(
    context: click.Context, option: click.Parameter, settings: tuple[str, ...]
) -> dict[str, str]:
    overrides: dict[str, str] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise click.BadParameter(f"expected NAME=VALUE, but got {setting!r}")
        if name in overrides:
            raise click.BadParameter(f"{name!r} is set twice")
        overrides[name] = value
    return overrides


@main.command()
@click.argument("file", type=_PATH)
@click.option("--study", metavar="NAME", help="Run only this study.")
@click.option(
    "--set",
    "overrides",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_overrides,
    help='Override a param, as in --set "peak=60 MW". May be repeated.',
)
@click.option(
    "--workers", type=click.IntRange(1, 1024), metavar="N", help="Processes [default: all cores]."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
@click.option("--out", type=_PATH, metavar="DIR", help="Also store DIR/results.json.")
@click.option(
    "--no-screening", is_flag=True, help="Hand every hour to the solver: the slow reference."
)
def run(
    file: Path,
    study: str | None,
    overrides: dict[str, str],
    workers: int | None,
    as_json: bool,
    out: Path | None,
    no_screening: bool,
) -> None:
    """Run the studies of a .rel file."""

    def command() -> Status:
        from gridrel.cli.run import run_file

        return run_file(file, study, overrides, workers, as_json, out, screening=not no_screening)

    _exit_with(command)


@main.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
def check(files: tuple[Path, ...]) -> None:
    """Report every mistake in .rel files, without running them."""

    def command() -> Status:
        from gridrel.cli.check import check_files

        return check_files(files)

    _exit_with(command)


@main.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=_PATH)
@click.option(
    "--check", "only_check", is_flag=True, help="Write nothing; exit with 1 if a file would change."
)
def fmt(paths: tuple[Path, ...], only_check: bool) -> None:
    """Rewrite .rel files, or all in a folder, in the standard layout."""

    def command() -> Status:
        from gridrel.cli.fmt import format_files

        return format_files(paths, only_check)

    _exit_with(command)


def _exit_with(command: Callable[[], Status]) -> None:
    # The matrices are small and the workers many: threads within them would only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # start-up makes many objects that last, and hardly any garbage
    try:
        status = command()
    except KeyboardInterrupt:
        click.echo("interrupted", err=True)
        status = Status.INTERRUPTED
    except Exception as error:
        if os.environ.get("GRIDREL_TRACEBACK"):
            raise
        click.echo(f"error: gridrel failed: {type(error).__name__}: {error}", err=True)
        click.echo("  hint: set GRIDREL_TRACEBACK=1 to see where", err=True)
        status = Status.FAILED
    gc.freeze()  # spares a last search for garbage on the way out
    sys.exit(status)
