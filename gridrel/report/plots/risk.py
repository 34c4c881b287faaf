"""Where, why and when one run loses load, and what its resources are worth."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.formatting.labels import MONTH_NAMES, cause_name
from gridrel.report.plots.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PALE,
    RED,
    RISK_COLOURS,
    Plot,
    bars,
    index_label,
    list_down,
    new_plot,
    plain_numbers,
    reach,
    rows_high,
)
from gridrel.report.run_view import RunView, component_label
from gridrel.report.topics.breakdown import MOST_OUTAGES, contributing_outages, timing_of
from gridrel.simulation.results.estimates import Estimate, Indices

MOST_BARS = 15


def seen(places: Mapping[str, Indices], index: str) -> dict[str, Estimate]:
    """Return the estimate of this index at each place where it is not zero."""
    estimates = {name: indices.estimates[index] for name, indices in places.items()}
    return {name: estimate for name, estimate in estimates.items() if estimate and estimate.value}


def _ranked(labels: list[str], estimates: list[Estimate], index: str, colour: str) -> Plot:
    """Plot a horizontal bar for each estimate of an index."""
    plot = new_plot(rows_high(len(labels)))
    bars(axes := plot.add_subplot(), labels, estimates, colour)
    axes.set_xlabel(index_label(index, estimates[0].unit))
    return plot


def buses(view: RunView) -> Plot:
    """Plot the risk at the buses that have the most."""
    return _of_places("bus", view.buses, view.risk)


def areas(view: RunView) -> Plot:
    """Plot the risk in the areas that have the most."""
    return _of_places("area", view.areas, view.risk)


def weather_years(view: RunView) -> Plot:
    """Plot the risk in the weather years that have the most."""
    return _of_places("weather of", view.weather_years, view.risk)


def _of_places(kind: str, places: Mapping[str, Indices], index: str) -> Plot:
    top = list(seen(places, index).items())[:MOST_BARS]
    return _ranked([f"{kind} {name}" for name, _ in top], [f for _, f in top], index, RED)


def causes(view: RunView) -> Plot:
    """Plot the risk by its cause."""
    found = seen(view.causes, view.risk)
    return _ranked(
        [cause_name(name, view.has_blocks) for name in found], [*found.values()], view.risk, BLUE
    )


def outages(view: RunView) -> Plot:
    """Plot the energy that would be saved without each of the outages that contribute most."""
    top = contributing_outages(view)[:MOST_OUTAGES]
    labels = [component_label(each.component) for each in top]
    plot = _ranked(labels, [each.saved for each in top], view.energy, ORANGE)
    plot.axes[0].set_xlabel(f"{plot.axes[0].get_xlabel()}, saved if it never failed")
    return plot


def timing(view: RunView) -> Plot:
    """Plot the risk as a heat map of month and hour of day, with their totals at its edges."""
    index, by_time = view.risk, timing_of(view.entry)
    months = {k: estimate for k, estimate in enumerate(by_time["month"][index]) if estimate}
    names, heights = [MONTH_NAMES[k] for k in months], (1.1, 0.2 + 0.25 * len(months))
    plot = new_plot(sum(heights) + 0.6)
    grid = plot.add_gridspec(2, 2, width_ratios=(4.2, 1), height_ratios=heights)
    cells = plot.add_subplot(grid[1, 0])
    by_hour, by_month = plot.add_subplot(grid[0, 0], sharex=cells), plot.add_subplot(grid[1, 1])
    estimates = by_time["month_and_hour"][index]
    values = np.array([each.value if each else np.nan for each in estimates])
    values = values.reshape(-1, HOURS_PER_DAY)[[*months]]
    label = index_label(index, next(estimate.unit for estimate in estimates if estimate))
    edges = np.arange(HOURS_PER_DAY + 1), np.arange(len(months) + 1) - 0.5
    if np.isnan(values).any():
        not_studied = np.where(np.isnan(values), 1, np.nan)
        cells.pcolor(*edges, not_studied, cmap=ListedColormap([PALE]), lw=0)
    shown = np.ma.masked_invalid(np.where(values > 0, values, np.nan))
    mesh = cells.pcolor(*edges, shown, cmap=RISK_COLOURS, vmin=0, edgecolors="white", lw=0.5)
    list_down(cells, names)
    cells.set_xticks(range(0, 24, 3), [f"{hour:02}:00" for hour in range(0, 24, 3)])
    cells.set_xlim(0, HOURS_PER_DAY)

    corner = plot.add_subplot(grid[0, 1])
    corner.set_axis_off()
    bar = plot.colorbar(mesh, corner.inset_axes((0.05, 0.4, 0.9, 0.16)), orientation="horizontal")
    bar.ax.set_title("in one cell", loc="center", size=9)
    plain_numbers(bar.ax.xaxis, 2)
    bar.ax.grid(False)
    if bar.solids:
        bar.solids.set(rasterized=False, edgecolor="face")

    nothing = Estimate(0, 0, "")
    bars(by_month, names, [*months.values()], RED)
    plain_numbers(by_month.xaxis, 2)
    by_month.set(yticks=[], xlabel=label)
    _columns(by_hour, [estimate or nothing for estimate in by_time["hour"][index]])
    by_hour.set_ylabel(label)
    return plot


def _columns(axes: Axes, estimates: list[Estimate]) -> None:
    """Draw a vertical bar for the estimate of each hour of the day."""
    values, errors = [estimate.value for estimate in estimates], {"ecolor": INK, "lw": 1}
    axes.bar(
        np.arange(len(values)) + 0.5, values, yerr=reach(estimates), color=RED, error_kw=errors
    )
    plain_numbers(axes.yaxis, 2)
    axes.tick_params(labelbottom=False)


def credits(view: RunView) -> Plot:
    """Plot the capacity credit of each resource against its nameplate, in MW."""
    found = of_resources(view)
    plot = new_plot(rows_high(len(found)) + 0.25)
    axes, entries = plot.add_subplot(), [view.entry["results"][name] for name in found]
    axes.barh(range(len(found)), [entry["nameplate"] for entry in entries], 0.68, color=PALE)
    labels = [f"{name} ({e['kind'].upper()})" for name, e in zip(found, entries, strict=True)]
    bars(axes, labels, list(found.values()), GREEN)
    axes.set_xlabel("MW")
    keys = [axes.patches[-1], axes.patches[0]], ["capacity credit", "nameplate"]
    plot.legend(*keys, loc="outside lower center", ncols=2)
    return plot


def of_resources(view: RunView) -> dict[str, Estimate]:
    """Return the ELCC, EFC and ECC credits that have an answer, by name."""
    kinds = {name: entry["kind"] for name, entry in view.entry["results"].items()}
    return {n: f for n, f in view.credits.items() if f and kinds[n] not in ("peak", "size")}
