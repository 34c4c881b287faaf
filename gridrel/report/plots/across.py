"""Several runs side by side: sweeps, comparisons and rankings."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gridrel.model.indices import ANNUAL_COST, INDICES, TOTAL_COST
from gridrel.report.document import Json
from gridrel.report.formatting.estimates import restored_estimate
from gridrel.report.formatting.labels import MAIN_DYNAMIC, MAIN_DYNAMIC_LOSS, index_title
from gridrel.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    RED,
    SERIES,
    Plot,
    index_label,
    list_down,
    literal,
    new_plot,
    plain_numbers,
    reach,
    rows_high,
)
from gridrel.report.run_view import (
    RunView,
    as_numbers,
    by_study,
    cost_shown,
    short_labels,
    swept_label,
)
from gridrel.report.topics.criteria import criteria
from gridrel.simulation.results.estimates import Estimate

MOST_ROWS = 40
_MOST_PANELS = 6


class _Panel(NamedTuple):
    """An estimate for each run, and the limit of each run that has an `expect` on it."""

    title: str
    estimates: Sequence[Estimate | None]
    limits: list[float | None]


def _panels(views: Sequence[RunView]) -> list[_Panel]:
    """Return the panels of a sweep's plot. Estimates in different units never share one."""

    panels = []

    def add(label: str, estimates: list[Estimate | None], index: str = "") -> None:
        for unit in dict.fromkeys(each.unit for each in estimates if each):
            alike = [each if each and each.unit == unit else None for each in estimates]
            verdicts = (view.expectations_on(index) for view in views)
            pairs = zip(alike, verdicts, strict=True)
            limits = [own[0]["limit"] if each and own else None for each, own in pairs]
            panels.append(_Panel(literal(f"{label}, {unit}" if unit else label), alike, limits))

    for name in dict.fromkeys(name for view in views for name in view.credits):
        add(name, [view.credits.get(name) for view in views])
    for name in dict.fromkeys(name for view in views for name in view.disturbances):
        given = (view.disturbances.get(name, {}) for view in views)
        add(name, [None if e.get("value") is None else restored_estimate(e) for e in given])
    indices = [*criteria(views), *MAIN_DYNAMIC, "eens", "lole", *cost_shown(views)]
    for index in dict.fromkeys((*indices, "marginal_hours", "spill")):
        add(index_title(index), [view.estimate(index) for view in views], index)
    return panels[:_MOST_PANELS]


class _Curves(NamedTuple):
    """The layout of a sweep as curves.

    The x axis has the `title`, and each run has one of the `places` on it. `members` has the
    positions of each curve's runs, by its label.
    """

    title: str
    places: list[float]
    members: dict[str, list[int]]


def _curves(views: Sequence[RunView]) -> _Curves | None:
    """Lay the runs out along the numeric sweep with the most values, or return None."""
    if len(by_study(views)) > 1:
        return None
    sweeps = (as_numbers([view.swept[k] for view in views]) for k in range(len(views[0].swept)))
    found = {k: each for k, each in enumerate(sweeps) if each and len(set(each[0])) > 1}
    if not found:
        return None
    along, members = max(found, key=lambda k: len(set(found[k][0]))), dict[str, list[int]]()
    places, unit = found[along]
    for n in np.argsort(places, kind="stable").tolist():
        others = (swept_label(swept) for k, swept in enumerate(views[n].swept) if k != along)
        members.setdefault(", ".join(others), []).append(n)
    title = ", ".join(filter(None, (views[0].swept[along].name, unit)))
    return _Curves(title, places, members) if len(members) <= len(SERIES) else None


def rows_left_out(views: Sequence[RunView]) -> int:
    """Return the number of runs for which the plot of a sweep has no room."""
    return 0 if _curves(views) else max(0, len(views) - MOST_ROWS)


def sweep(views: Sequence[RunView]) -> Plot:
    """Plot the runs' main results: as curves if some sweep is of numbers, and else in rows."""
    if not (found := _curves(views)):
        return _in_rows(views[:MOST_ROWS])
    places, curves, panels = found.places, found.members, _panels(views)
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    plot = new_plot(2.6 * math.ceil(len(panels) / across) + 0.4)
    for k, panel in enumerate(panels, 1):
        axes = plot.add_subplot(math.ceil(len(panels) / across), across, k)
        for colour, marker, members in zip(SERIES, MARKERS, curves.values(), strict=False):
            if shown := [(places[n], f) for n in members if (f := panel.estimates[n])]:
                x, estimates = [x for x, _ in shown], [estimate for _, estimate in shown]
                look: dict[str, Any] = {"color": colour, "marker": marker, "ms": 4, "lw": 1.2}
                axes.errorbar(x, [f.value for f in estimates], reach(estimates), capsize=2, **look)
            limits = [(places[n], panel.limits[n]) for n in members]
            if held := [(x, limit) for x, limit in limits if limit is not None]:
                axes.plot(*zip(*held, strict=True), color=INK, ls="--", lw=1, marker="_", ms=9)
        axes.set_title(panel.title)
        axes.set_xlabel(literal(found.title))
        plain_numbers(axes.yaxis)
        plain_numbers(axes.xaxis, commas=False)  # they may be years
        if len(values := set(places)) <= 4:
            axes.set_xticks(sorted(values))
        _from_zero(axes, "y", panel)
    keys = [
        Line2D([], [], color=colour, marker=marker, ms=4, label=" " + literal(name, 60))
        for colour, marker, name in zip(SERIES, MARKERS, curves, strict=False)
        if name
    ]
    _key(plot, keys, panels, Line2D([], [], color=INK, ls="--", lw=1))
    return plot


def _in_rows(views: Sequence[RunView]) -> Plot:
    """Plot the runs' main results with a row for each run."""
    panels = _panels(views)[:3]
    plot = new_plot(rows_high(len(views)) + 0.3)
    for axes, panel in zip(_side_by_side(plot, panels, short_labels(views)), panels, strict=True):
        _dots(axes, panel.estimates)
        if held := [(limit, n) for n, limit in enumerate(panel.limits) if limit is not None]:
            axes.plot(*zip(*held, strict=True), "|", color=RED, ms=13, mew=1.8)
        _from_zero(axes, "x", panel)
    _key(plot, [], panels, Line2D([], [], ls="", marker="|", color=RED, ms=11, mew=1.8))
    return plot


def _side_by_side(plot: Plot, panels: Sequence[_Panel], labels: Sequence[str]) -> list[Axes]:
    """Add axes for each panel, with the labels of the rows at their left, and return them."""
    row = list(plot.subplots(1, len(panels), sharey=True, squeeze=False)[0])
    for axes, panel in zip(row, panels, strict=True):
        list_down(axes, labels)
        axes.set_title(panel.title)
        plain_numbers(axes.xaxis, 3)
    return row


def _dots(axes: Axes, estimates: Sequence[Estimate | None], signed: bool = False) -> None:
    """Draw each estimate in its row, with an error bar that passes 0 only if `signed`."""
    rows, given = [n for n, f in enumerate(estimates) if f], [f for f in estimates if f]
    values = [estimate.value for estimate in given]
    axes.errorbar(values, rows, None, reach(given, signed), "o", color=BLUE, ms=4.5, capsize=2)


def _from_zero(axes: Axes, side: str, panel: _Panel) -> None:
    """Begin the x or y axis at zero, unless that would leave most of the plot empty."""
    highest = getattr(axes.dataLim, f"{side}max") or 1
    if 0 <= min(estimate.value for estimate in panel.estimates if estimate) < highest / 2:
        axes.set(**{f"{side}lim": (-0.02 * highest, 1.08 * highest)})


def _key(plot: Plot, keys: list[Line2D], panels: Sequence[_Panel], limit: Line2D) -> None:
    """Add the legend, with the symbol of a `limit` if any panel has one."""
    if any(each is not None for panel in panels for each in panel.limits):
        limit.set_label("limit of an expect")
        keys = [*keys, limit]
    if keys:
        longest = max(len(str(key.get_label())) for key in keys)
        plot.legend(handles=keys, loc="outside lower center", ncols=max(1, 120 // (longest + 8)))


def comparison(views: Sequence[RunView], document: Json) -> Plot:
    """Plot each variant's change from the base, in up to three indices."""
    found, panels = document["comparisons"][:MOST_ROWS], []
    indices = changed_indices(views, document)
    moved = [index for index in indices if any(each["system"][index]["value"] for each in found)]
    for index in (moved or indices)[:3]:
        estimates = [restored_estimate(each["system"][index]) for each in found]
        title = index_label(index, found[0]["system"][index]["unit"])
        panels.append(_Panel(title, estimates, []))
    plot, labels = new_plot(rows_high(len(found)) + 0.2), short_labels(views)
    row = _side_by_side(plot, panels, [labels[each["variant"]] for each in found])
    for axes, panel in zip(row, panels, strict=True):
        axes.axvline(0, color=INK, lw=0.9)
        axes.set_xlabel("Change")
        _dots(axes, panel.estimates, signed=True)
    return plot


def changed_indices(views: Sequence[RunView], document: Json) -> list[str]:
    """Return the main indices for which every variant has a change from the base."""
    cost = TOTAL_COST if any(view.has_outlays for view in views) else "ecost"
    wanted = dict.fromkeys((*criteria(views), *MAIN_DYNAMIC_LOSS, "eens", "lole", cost, "lolf"))
    return [n for n in wanted if all(n in each["system"] for each in document["comparisons"])]


def ranking(views: Sequence[RunView], found: Json) -> Plot:
    """Plot each option's total cost in $/yr, as a bar of what it is made of."""
    options = found["options"][:MOST_ROWS]
    plot, rows = new_plot(rows_high(len(options)) + 0.3), range(len(options))
    axes, own = plot.add_subplot(), [views[option["run"]] for option in options]
    left = np.zeros(len(options))
    for index, colour in ((ANNUAL_COST, GREY), ("ecost", RED), ("security_cost", ORANGE)):
        values = np.array([f.value if (f := view.estimate(index)) else 0 for view in own])
        if values.any():
            axes.barh(rows, values, 0.68, left, color=colour, label=INDICES[index].label)
        left += np.maximum(0, values)  # a saving stands to the left of zero
    totals = [restored_estimate(option[TOTAL_COST]) for option in options]
    errors = reach(totals, signed=True)
    look: dict[str, Any] = {"color": INK, "ms": 4, "capsize": 2, "label": "Total cost"}
    axes.errorbar([total.value for total in totals], rows, None, errors, "o", **look)
    named = zip(short_labels(own), options, strict=True)
    list_down(axes, [name if option["rank"] else f"{name} (out)" for name, option in named])
    plain_numbers(axes.xaxis)
    axes.set_xlabel(literal("$/yr"))
    plot.legend(loc="outside lower center", ncols=4)
    return plot
