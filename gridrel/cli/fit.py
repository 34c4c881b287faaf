"""`gridrel fit`."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from gridrel.cli.status import Status
from gridrel.dsl.diagnostics import listing
from gridrel.dsl.measurements import MAX_SITES, read_measurements
from gridrel.model.wind import Turbine
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_diagnostics, print_message

_MOST_TERMS = 10


def fit_files(
    paths: Sequence[Path],
    columns: Sequence[str],
    model: str | None,
    seasonal: bool,
    order: str | None,
    missing: Sequence[str],
    height: Sequence[str],
    sheet: Sequence[str],
    hub_height: str | None,
    turbine: str,
    as_json: bool,
    **fields: str | tuple[str, ...] | None,
) -> Status:
    if hub_height and not height:
        raise click.UsageError("--hub-height needs the --height of the measurements")
    heights = [_height(text, "--height") for text in height] or [None]
    hub = _height(hub_height, "--hub-height")
    terms, curve = _order(order), _turbine(turbine)
    series, diagnostics = read_measurements(paths, columns, fields, missing, sheet)
    print_diagnostics(diagnostics, open_console(stderr=True))
    if len(series) > MAX_SITES:
        print_message("error", f"this is more than the limit of {MAX_SITES} series at once")
    if not 0 < len(series) <= MAX_SITES:
        return Status.BAD_INPUT
    if len(heights) not in (1, len(series)):
        titles = listing(f"'{each.title}'" for each in series)
        raise click.UsageError(f"give one --height for all, or one each for {titles}")
    heights *= len(series) // len(heights)

    from gridrel.analyses.fitting.fit import Request, fit_series
    from gridrel.analyses.fitting.sites import NoFit
    from gridrel.report.fit import as_rel, fit_entry
    from gridrel.report.results import to_json

    models = (model,) if model else ("arma", "weibull")
    try:
        fit = fit_series(series, Request(models, seasonal, terms, heights, hub, curve))
    except NoFit as error:
        print_message("error", str(error), "try another --order, or --model weibull")
        return Status.FAILED
    open_console().out(to_json(fit=fit_entry(fit)) if as_json else as_rel(fit), end="")
    for caution in fit.cautions:
        print_message("warning", caution)
    return Status.DONE


def _numbers(text: str, count: int) -> list[float]:
    """None, unless there are so many."""
    items = [item.strip() for item in text.split(",")]
    plain = all(re.fullmatch(r"[0-9]{1,6}(?:\.[0-9]*)?", item) for item in items)
    return list(map(float, items)) if plain and len(items) == count else []


def _height(text: str | None, option: str) -> float | None:
    if text is None:
        return None
    if not (found := _numbers(text.removesuffix("m"), 1)) or not 1 <= found[0] <= 1000:
        raise click.BadParameter("expected from 1 to 1000 metres", param_hint=option)
    return found[0]


def _order(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := _numbers(text, 2)) or any(n % 1 or n > _MOST_TERMS for n in found):
        message = f"expected two whole numbers up to {_MOST_TERMS}, as in 4,3"
        raise click.BadParameter(message, param_hint="--order")
    return int(found[0]), int(found[1])


def _turbine(text: str) -> Turbine:
    if not (found := _numbers(text, 3)) or not found[0] < found[1] <= found[2]:
        message = "expected the cut-in, rated and cut-out speeds, as in 3,12,25"
        raise click.BadParameter(message, param_hint="--turbine")
    return Turbine("", 1.0, found[0], found[1], found[2])
