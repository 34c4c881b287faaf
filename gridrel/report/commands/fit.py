"""Fitted sites as `.rel` text, with how well they fit in its comments, and as JSON."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from gridrel.analyses.fitting.correlated_sites import LAGS, Fitted, WindStatistics
from gridrel.analyses.fitting.fit import Fit
from gridrel.dsl.diagnostics import Source
from gridrel.dsl.formatting.formatter import format_source
from gridrel.dsl.syntax.names import quoted
from gridrel.formats.timeline import zone_name
from gridrel.importing.names import one_line
from gridrel.model.wind import WeibullSite

_LABELS = (
    *("mean, m/s", "standard deviation, m/s", "calm hours, %"),
    *(f"autocorrelation at {lag} h" for lag in LAGS),
    "capacity factor, %",
)


def as_rel(fit: Fit) -> str:
    """Return the fitted sites and their correlations as formatted `.rel` text."""
    turbine, hub = fit.request.turbine, fit.request.hub_height_m
    lines = [
        "# Fitted by gridrel fit. Each model's figures are simulated over the measured hours.",
        f"# The capacity factor is that of a quadratic curve with {turbine.cut_in_ms:g}, "
        f"{turbine.rated_ms:g} and {turbine.cut_out_ms:g} m/s, at "
        + (f"{hub:g} m." if hub else "the measured height."),
    ]
    if len(fit.groups) > 1:
        lines.append("# Give all farms one model: an ARMA and a Weibull site are independent.")
    for i in range(len(fit.series)):
        lines += ["", *(f"# {line}".rstrip() for line in _comparison(fit, i))]
        for group in fit.groups.values():
            fields = _fields(group.sites[i], fit.request.heights_m[i])
            body = (f"{name} = {_text(*value)}" for name, value in fields.items())
            lines += ["", f"site {quoted(group.sites[i].name)} {{", *body, "}"]
    for model, group in fit.groups.items() if len(fit.series) > 1 else ():
        between = ", ".join(quoted(site.name) for site in group.sites)
        matrix = f"matrix = {_text(group.matrix.tolist(), '')}"
        value = f"value = {group.matrix[0, 1]:g}" if len(group.sites) == 2 else matrix
        name = quoted(f"{fit.names[0]}_{model}_weather")
        lines += ["", f"correlation {name} {{", f"between = [{between}]", value, "}"]
    return format_source(Source("the fit", "\n".join(lines) + "\n"))


def _comparison(fit: Fit, i: int) -> Iterator[str]:
    """Yield the lines of a table that sets each model's statistics beside those of series `i`."""
    each, others = fit.series[i], [k for k in range(len(fit.series)) if k != i]
    yield one_line(f"{each.title} in {each.file}: {len(each.speeds):,} hours")
    yield ""
    labels = ["", *_LABELS, *(f"correlation with {fit.names[k]}" for k in others)]
    columns = [["measured", *_cells(fit.measured[i], others)]]
    columns += [[model, *_cells(group.traits[i], others)] for model, group in fit.groups.items()]
    width = max(map(len, labels))
    for label, *cells in zip(labels, *columns, strict=True):
        yield f"  {label:{width}}" + "".join(f"{cell:>10}" for cell in cells)


def _cells(traits: WindStatistics, others: Iterable[int]) -> list[str]:
    """Return a column of that table, with the correlations with these `others` last."""

    def shown(value: float, digits: int) -> str:
        return "-" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"

    return [
        *(shown(traits.mean, 2), shown(traits.sd, 2), shown(100 * traits.calm, 1)),
        *(shown(value, 3) for value in traits.autocorrelation),
        shown(100 * traits.capacity_factor, 1),
        *(shown(traits.with_others[k], 3) for k in others),
    ]


def _fields(site: Fitted, height_m: float | None) -> dict[str, tuple[Any, str]]:
    """Return the value and unit of each field of a site's declaration, if it is not the default."""
    fields: dict[str, tuple[Any, str]]
    if isinstance(site, WeibullSite):
        fields = {"model": ("weibull", ""), "scale": (site.scale_ms, "m/s")}
        fields |= {"shape": (site.shape, ""), "calm": (site.calm, "")}
    else:
        fields = {"model": ("arma", ""), "mean": (site.mean_ms, "m/s"), "sd": (site.sd_ms, "m/s")}
        fields |= {"ar": (site.ar, ""), "ma": (site.ma, ""), "noise_sd": (site.noise_sd, "")}
    if site.seasons:
        fields |= {name: (f, "") for name, f in asdict(site.seasons).items() if name != "offset"}
        if site.seasons.offset is not None:
            fields["timezone"] = (zone_name(site.seasons.offset), "")
    fields["height"] = (height_m, "m")
    return {name: given for name, given in fields.items() if given[0] or name == "mean"}


def _text(value: Any, unit: str) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(_text(item, unit) for item in value)}]"
    return quoted(value) if isinstance(value, str) else f"{value:.10g} {unit}".strip()


def fit_entry(fit: Fit) -> dict[str, Any]:
    """Return a fit as JSON: its `.rel` text, and the sites and statistics of each series."""

    def traits(found: WindStatistics) -> dict[str, Any]:
        def known(keys: Iterable[object], values: Iterable[float]) -> dict[str, float | None]:
            return {str(k): None if math.isnan(v) else v for k, v in zip(keys, values, strict=True)}

        return {
            **{name: getattr(found, name) for name in ("mean", "sd", "calm", "capacity_factor")},
            "autocorrelation": known(LAGS, found.autocorrelation),
            "correlation": known(fit.names, found.with_others),
        }

    def site(found: Fitted, i: int) -> dict[str, Any]:
        fields = _fields(found, fit.request.heights_m[i]).items()
        return {"name": found.name, "fields": {n: {"value": v, "unit": u} for n, (v, u) in fields}}

    return {
        "rel": as_rel(fit),
        "series": {
            name: {
                "file": each.file,
                "column": each.title,
                "hours": len(each.speeds),
                "measured": traits(fit.measured[i]),
                **{m: site(g.sites[i], i) | traits(g.traits[i]) for m, g in fit.groups.items()},
            }
            for i, (name, each) in enumerate(zip(fit.names, fit.series, strict=True))
        },
        "correlations": {model: group.matrix.tolist() for model, group in fit.groups.items()},
    }
