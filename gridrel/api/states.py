"""One state of a study: evaluated and explained, or as a Pyomo model."""

from collections.abc import Mapping, Sequence
from typing import Any

import gridrel.compiler.lowering  # noqa: F401  (Pyomo loads faster before SciPy does)

# isort: split
from gridrel.analyses.conditions import EVERY, BadConditions, Conditions, PreparedState, set_up
from gridrel.analyses.explanation import explain
from gridrel.api.diagnostics import check_range, failure, refusal
from gridrel.api.files import as_list
from gridrel.api.output import Output
from gridrel.api.selection import need_solvers
from gridrel.compiler.formulation import model_in_state
from gridrel.dsl.schema.common import MAX_YEARS
from gridrel.model.policy import SPANS
from gridrel.model.study import Study
from gridrel.report.commands.state import print_state
from gridrel.report.commands.state_json import state_entry

_Shares = float | Mapping[str, float] | None


def conditions(
    study: Study,
    outages: str | Sequence[str],
    hour: int | None,
    year: int | None,
    weather: int | None,
    wind: _Shares,
    stored: _Shares,
    *hours_off: Mapping[str, float] | None,
) -> Conditions:
    """Check the arguments that describe a state, and return them as `Conditions`.

    An outage that is not a name is a list of names, as in "G3,L1". `hours_off` are those of each of
    `SPANS`.
    """
    names = {each.name for each in (*study.system.sources, *study.system.lines)}
    lists = ([text] if text in names else str(text).split(",") for text in as_list(outages))
    out = [name.strip() if len(each) > 1 else name for each in lists for name in each]
    check_range("year", year, 1, MAX_YEARS)
    check_range("hour", hour, 0, 10**9)
    by_span = {span: given or {} for span, given in zip(SPANS, hours_off, strict=True)}
    for name, hours in (each for given in by_span.values() for each in given.items()):
        check_range(f"the hours off of '{name}'", hours, 0, study.hours, whole=False)
    hour, year = (None if each is None else int(each) for each in (hour, year))
    wind, stored = _shares("wind", wind), _shares("stored", stored)
    return Conditions([*filter(None, out)], hour, year, wind, by_span, weather, stored)


def _shares(what: str, given: _Shares) -> Mapping[str, float]:
    """Return checked shares by name, where a single number is for `EVERY` one."""
    shares = given if isinstance(given, Mapping) else {} if given is None else {EVERY: given}
    for share in shares.values():
        check_range(f"the share for {what}", share, 0, 1, whole=False)
    return shares


def _situation(study: Study, asked: Conditions) -> PreparedState:
    """Build the state, or raise the API's own error for bad conditions."""
    need_solvers([study])
    try:
        return set_up(study, asked)
    except BadConditions as error:
        raise refusal(str(error), error.hint) from None


def evaluate_state(study: Study, asked: Conditions) -> Output:
    """Evaluate and explain one state. If it is unsolved, raise an error that has the output."""
    explanation, remarks = explain(_situation(study, asked)), _remarks(study, asked)
    output = Output(
        lambda console: print_state(explanation, remarks, console),
        lambda: {"state": state_entry(explanation)},
    )
    if explanation.failure:
        error = failure(explanation.failure)
        error.output = output
        raise error
    return output


def pyomo_model(study: Study, asked: Conditions) -> Any:
    """Return the study's Pyomo model, with its parameters set to this state."""
    situation = _situation(study, asked)
    (vector,) = situation.evaluator.parameters(situation.state)
    places = situation.program.parameters
    return model_in_state(situation.study, {name: vector[at] for name, at in places.items()})


def _remarks(study: Study, asked: Conditions) -> list[str]:
    """Return the notes on what was assumed for the state, beyond what the user said."""
    system, year = study.system, asked.year
    sampled = any(asked.wind.keys().isdisjoint({EVERY, f.name}) for f in system.wind_farms)
    forecast = ", the forecast error" if study.uncertainty.sd else ""
    remarks = [f"with the outages{forecast} and the wind of year {year}"] if year else []
    if year and study.weighted:
        remarks.append("drawn with the biased rates of importance sampling")
    if sampled and not year:
        remarks = ["with the wind of year 1; --wind sets another"]
    if system.stores and not asked.stored:
        when = f"year {year} has left them" if year else "they begin a year; --stored changes that"
        remarks.append(f"with the stores as {when}")
    if study.policy.budgets and not year:
        remarks.append("with the energy budgets unused; --year replays their use")
    if system.behind_meters:
        remarks.append("demand is net of distributed generation, of which only exports show")
    return remarks
