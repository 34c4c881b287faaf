"""The options that several commands have, and those that take some reading."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])
Texts = tuple[str, ...]

PATH = click.Path(path_type=Path, readable=False)
YEARS = click.IntRange(1, 100_000_000)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def _overrides(context: click.Context, option: click.Parameter, given: Texts) -> dict[str, str]:
    """Read each `--set NAME=VALUE`."""
    overrides: dict[str, str] = {}
    for setting in given:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise click.BadParameter(f"expected NAME=VALUE, but got {setting!r}")
        if name in overrides:
            raise click.BadParameter(f"{name!r} is set twice")
        overrides[name] = value
    return overrides


paths = click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
parameters = click.option(
    "--set",
    "parameters",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_overrides,
    help='Override a param, as in --set "peak=60 MW". May be repeated.',
)
workers = click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes [default: all cores, within any CPU quota].",
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, in place of the local cores."
)
force = click.option("--force", is_flag=True, help="Start afresh, whatever --out has stored.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
out = click.option(
    "--out", type=PATH, metavar="DIR", help="Store results.json, report.html and CSV tables there."
)
no_report = click.option(
    "--no-report", is_flag=True, help="With --out: leave out the report and the CSV tables."
)


def hours(context: click.Context, option: click.Parameter, text: str | None) -> range | None:
    """Read `FIRST-LAST`, or one hour, as a range that includes the last."""
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text.strip())
    if not (found := match and range(int(match[1]), int(match[2] or match[1]) + 1)):
        expected = "expected the first and the last, as in 100-123"
        raise click.BadParameter(f"{expected}, but got {text!r}")
    return found


def numbers(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    """Read a list of numbers such as `4,3`."""
    if text is None:
        return None
    if not re.fullmatch(rf"\s*{_NUMBER}\s*(?:,\s*{_NUMBER}\s*)*", text):
        raise click.BadParameter(f"expected {option.metavar}, but got {text!r}")
    return list(map(float, text.split(",")))


def metres(context: click.Context, option: click.Parameter, given: Texts | str | None) -> Any:
    """Read a height such as `80` or `80 m`, or several."""

    def read(text: str) -> float:
        if not (match := re.fullmatch(rf"\s*({_NUMBER})\s*m?", text)):
            raise click.BadParameter("expected from 1 to 1000 metres")
        return float(match[1])

    return None if given is None else read(given) if isinstance(given, str) else [*map(read, given)]


def _by_name(texts: Texts, unit: str) -> dict[str, float]:
    """Read lists such as `a=1,b=2`. A share needs no name, but its unit unless it is 0."""
    found = {}
    for item in filter(None, (item.strip() for text in texts for item in text.split(","))):
        name, _, value = (part.strip() for part in item.rpartition("="))
        match = re.fullmatch(rf"({_NUMBER})\s*({unit})?", value)
        if not match or not (name if unit == "h" else match[2] or float(match[1]) == 0):
            example = "D3=2" if unit == "h" else "40% or NAME=40%"
            raise click.BadParameter(f"cannot read {item!r}; write it as in {example}")
        if unit == "%" and float(match[1]) > 100:
            raise click.BadParameter(f"{item!r} is above 100 %")
        found[name] = float(match[1])
    return found


def shares(context: click.Context, option: click.Parameter, texts: Texts) -> dict[str, float]:
    """Read percentages such as `40%` or `west=40%` as shares by name. The name may be empty."""
    return {name: percent / 100 for name, percent in _by_name(texts, "%").items()}


def _hours_by_load(
    context: click.Context, option: click.Parameter, texts: Texts
) -> dict[str, float]:
    """Read hours by the name of a load, as in `D3=2`."""
    return _by_name(texts, "h")


def _once(context: click.Context, option: click.Parameter, given: Texts) -> str | None:
    """Return the value of an option that may be repeated only with the same value."""
    if len(set(given)) > 1:
        raise click.BadParameter("it holds for all the series, so give it once")
    return given[0] if given else None


def read_as(command: F) -> F:
    """Add the options that say how to read a series from a file."""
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


def hours_off(flag: str, when: str) -> Callable[[Any], Any]:
    """Return an option that gives loads their hours off."""
    help = f"How long a load has been off {when}."
    return click.option(flag, metavar="LOAD=N", multiple=True, callback=_hours_by_load, help=help)
