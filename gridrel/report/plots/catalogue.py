"""Every plot by its name, and when results have it."""

from collections.abc import Callable, Sequence
from functools import partial

from gridrel.model.study import LoadModel
from gridrel.report.document import Json
from gridrel.report.plots import across, dynamics, marginal, network, risk, years
from gridrel.report.plots.canvas import Plot, styled
from gridrel.report.run_view import RunView
from gridrel.report.topics.breakdown import contributing_outages
from gridrel.report.topics.dynamics import combined_risks
from gridrel.report.topics.marginal import values_of

_FEWEST_YEARS = 20


def _has_years(view: RunView) -> bool:
    return bool(view.has_loss and view.entry.get("annual") and view.years >= _FEWEST_YEARS)


def _has_distributions(view: RunView) -> bool:
    return _has_years(view) and bool(view.entry["annual"]["distributions"])


def _has_weather_years(view: RunView) -> bool:
    return len(view.weather_years) > 1 and bool(risk.seen(view.weather_years, view.risk))


def _has_firm_values(view: RunView) -> bool:
    return bool(view.entry.get("topology", {}).get("lines") and values_of(view, "bus"))


def _has_timing(view: RunView) -> bool:
    varies = view.settings["load_model"] != LoadModel.ANNUAL_PEAK
    return bool(view.entry.get("timing") and view.has_loss and varies)


# By name: the function that draws a plot, and the test of whether a run has it.
OF_ONE_RUN: dict[str, tuple[Callable[[RunView], Plot], Callable[[RunView], object]]] = {
    "network": (network.network, lambda view: view.entry.get("topology", {}).get("lines")),
    "areas": (risk.areas, lambda view: risk.seen(view.areas, view.risk)),
    "buses": (risk.buses, lambda view: risk.seen(view.buses, view.risk)),
    "causes": (risk.causes, lambda view: risk.seen(view.causes, view.risk)),
    "outages": (risk.outages, contributing_outages),
    "timing": (risk.timing, _has_timing),
    "weather_years": (risk.weather_years, _has_weather_years),
    "distributions": (years.distributions, _has_distributions),
    "convergence": (years.convergence, _has_years),
    "worst_event": (years.worst_event, lambda view: view.entry.get("worst_event")),
    "credits": (risk.credits, risk.of_resources),
    "marginal": (network.firm_value, _has_firm_values),
    "security": (
        dynamics.security,
        lambda view: view.entry.get("dynamics") and combined_risks(view),
    ),
}


def available(views: Sequence[RunView], document: Json) -> dict[str, Callable[[], Plot]]:
    """Return a function that draws each plot that these results have, by the plot's name."""
    found: dict[str, Callable[[], Plot]] = {}
    if len(views) == 1:
        found = {n: partial(draw, *views) for n, (draw, has) in OF_ONE_RUN.items() if has(*views)}
        for name, entry in views[0].disturbances.items():
            if entry["series"]:
                found[disturbance_name(name)] = partial(dynamics.disturbance, entry)
    else:
        found["sweep"] = partial(across.sweep, views)
        if marginal.penetration_curves(views):
            found["penetration"] = partial(marginal.penetration, views)
    if document.get("comparisons"):
        found["comparison"] = partial(across.comparison, views, document)
    for number, ranking in enumerate(document.get("rankings", [])):
        if len(ranking["options"]) > 1:
            found[ranking_name(number)] = partial(across.ranking, views, ranking)
    return {name: styled()(draw) for name, draw in found.items()}


def disturbance_name(name: str) -> str:
    return f"disturbance_{name}"


def ranking_name(number: int) -> str:
    return f"ranking_{number}" if number else "ranking"
