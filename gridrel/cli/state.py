"""`gridrel state`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gridrel.cli.status import Status
from gridrel.cli.studies import choose_studies, have_solvers
from gridrel.dsl.diagnostics import InputError
from gridrel.dsl.loader import under_policy
from gridrel.dsl.tokens import DIGITS
from gridrel.model.study import Study
from gridrel.report.console import open_console
from gridrel.report.diagnostics import print_diagnostics, print_message


def choose_study(
    path: Path, only: str | None, point: int, policy: str | None, overrides: Mapping[str, str]
) -> Study | None:
    """By default the file's first."""
    chosen = choose_studies([path], [only] if only else [], overrides)
    if chosen is None:
        return None
    points = [
        c.point for c in chosen if (c.path, c.study.name) == (chosen[0].path, chosen[0].study.name)
    ]
    if point > len(points):
        print_message(
            "error", f"study '{chosen[0].study.name}' has no point {point}", f"it has {len(points)}"
        )
        return None
    try:
        return under_policy(points[point - 1], policy) if policy else points[point - 1].study
    except InputError as error:
        print_diagnostics(error.diagnostics, open_console(stderr=True))
        return None


def settle_state(
    study: Study,
    outages: Sequence[str],
    hour: int | None,
    year: int | None,
    weather: int | None,
    wind: Sequence[str],
    stored: Sequence[str],
    hours_off: Sequence[str],
    as_json: bool,
) -> Status:
    import gridrel.compiler.lowering  # noqa: F401  (Pyomo loads faster before SciPy does)
    from gridrel.analyses.conditions import BadConditions, Conditions, set_up
    from gridrel.analyses.explanation import explain
    from gridrel.report.results import to_json
    from gridrel.report.state import state_entry
    from gridrel.report.state_tables import print_state

    if not have_solvers([study]):
        return Status.FAILED
    names = {part.name for part in (*study.system.sources, *study.system.lines)}
    try:
        shares = {name: percent / 100 for name, percent in _numbers(wind, "--wind", "%", 100)}
        held = {name: percent / 100 for name, percent in _numbers(stored, "--stored", "%", 100)}
        hours = dict(_numbers(hours_off, "--hours-off", "h", study.hours))
        out = [name for text in outages for name in ([text] if text in names else _items(text))]
        explanation = explain(
            set_up(study, Conditions(out, hour, year, shares, hours, weather, held))
        )
    except (BadConditions, _BadNumber) as error:
        print_message("error", str(error), error.hint)
        return Status.BAD_INPUT
    if as_json:
        open_console().out(to_json(state=state_entry(explanation)), end="")
    else:
        sampled = "" not in shares and any(f.name not in shares for f in study.system.wind_farms)
        forecast = ", the forecast error" * bool(study.uncertainty.sd)
        remarks = [f"with the outages{forecast} and the wind of year {year}"] if year else []
        if sampled and not year:
            remarks = ["with the wind of year 1; --wind sets another"]
        if study.system.stores and not stored:
            when = (
                f"year {year} has left them" if year else "they begin a year; --stored changes that"
            )
            remarks.append(f"with the stores as {when}")
        if study.system.behind_meters:
            remarks.append("demand is net of distributed generation, of which only exports show")
        print_state(explanation, remarks, open_console())
    if explanation.failure:
        print_message("error", explanation.failure)
    return Status.FAILED if explanation.failure else Status.DONE


class _BadNumber(Exception):
    hint = "as in --wind 40% or --wind west=40%, and --hours-off D3=2"


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _numbers(
    texts: Sequence[str], option: str, unit: str, most: float
) -> Iterator[tuple[str, float]]:
    """Of lists such as `a=1,b=2`. A share needs no name, but its unit unless it is 0."""
    for item in (item for text in texts for item in _items(text)):
        name, _, value = (part.strip() for part in item.rpartition("="))
        match = re.fullmatch(rf"({DIGITS})\s*({unit})?", value)
        if not match or not (name if unit == "h" else match[2] or float(match[1]) == 0):
            raise _BadNumber(f"cannot read '{item}' for {option}")
        if float(match[1]) > most:
            raise _BadNumber(f"{option} {item} is above {most:g} {unit}")
        yield name, float(match[1])
