"""The network, with its buses coloured by risk or by marginal value, and some lines marked."""

import itertools
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from gridrel.model.states import Bools, Floats, Ints
from gridrel.report.formatting.estimates import grouped, plain
from gridrel.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    RISK_COLOURS,
    Plot,
    index_label,
    literal,
    new_plot,
)
from gridrel.report.plots.layout import lay_out, on_a_map
from gridrel.report.plots.risk import seen
from gridrel.report.run_view import RunView
from gridrel.report.topics.binding_lines import binding_hours
from gridrel.report.topics.marginal import values_of

# Beyond so many buses, only those with the most risk are named.
ALL_NAMED, MOST_NAMED = 80, 10
_DECADES = 4
# In lengths of a line.
_DETOURS, _CLEAR = (0, 0.1, -0.1, 0.2, -0.2), 0.16
_SIDES = ((0, 1.4), (1, 1), (-1, 1), (1.4, 0), (-1.4, 0), (1, -1), (-1, -1), (0, -1.4))
_HALO = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}


class _Label(NamedTuple):
    """A name for the symbol `at` a place of the plot, whose `radius` is in points."""

    text: str
    at: Floats
    radius: float
    colour: str


class _Colouring(NamedTuple):
    """The values by which `buses` are coloured and `lines` marked, each with the highest first.

    The scale has the `title`. `words` are the keys for a bus with a value and one without, and
    for a line with a high value and with a low one. Only the buses `among` these could have one.
    """

    buses: dict[str, float]
    lines: dict[str, float]
    title: str
    words: tuple[str, str, str, str]
    among: Container[str]


def network(view: RunView) -> Plot:
    """Plot the network with the risk at each bus, and the lines that bind."""
    risk = {name: estimate.value for name, estimate in seen(view.buses, view.risk).items()}
    words = "load lost", "no loss seen" if view.years else "no loss", "binds most", "binds less"
    title = index_label(view.risk, view.unit(view.risk))
    return _draw(view, _Colouring(risk, binding_hours(view), title, words, view.entry["buses"]))


def firm_value(view: RunView) -> Plot:
    """Plot the network with the EENS that a firm MW saves at each bus, and the lines to raise."""
    buses, lines = ({n: e.value for n, e in values_of(view, k).items()} for k in ("bus", "line"))
    words = "a firm MW saves load", "it saves none", "most worth raising", "less so"
    title = f"EENS saved, {view.unit('eens')}/MW"
    return _draw(view, _Colouring(buses, lines, title, words, view.entry["topology"]["buses"]))


def _draw(view: RunView, colouring: _Colouring) -> Plot:
    """Plot the network, on a map if its buses have positions and else as a schematic."""
    buses, lines = view.entry["topology"]["buses"], view.entry["topology"]["lines"]
    number = {name: k for k, name in enumerate(buses)}
    ends = np.array([[number[line["from"]], number[line["to"]]] for line in lines.values()])
    degrees, small = positions(view), len(buses) <= ALL_NAMED
    place = on_a_map(np.array(degrees), ends) if degrees else lay_out(len(buses), ends)
    width, height = np.ptp(place, axis=0) + 1e-9
    tallest = 3.0 + 3.6 * min(1, len(buses) / 40)
    plot = new_plot(float(np.clip(7 * height / width + 0.9, 2.4, tallest)))
    axes = plot.add_subplot()
    axes.set_axis_off()
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)

    routes = dict(zip(lines, _routes(place, ends, small), strict=True))
    _stroke(axes, routes.values(), color="#aab0b8", lw=1.1 if small else 0.45)
    keys = []
    if hours := colouring.lines:
        most = max(hours.values())
        for often, label, points in zip(
            (True, False), colouring.words[2:], (3.6, 1.5), strict=True
        ):
            if some := [routes[n] for n, own in hours.items() if (own >= most / 10) == often]:
                _stroke(axes, some, color=BLUE, lw=points)
                keys.append(Line2D([], [], color=BLUE, lw=points, label=label))
    risk = colouring.buses
    size = _sizes(np.array([bus["peak"] for bus in buses.values()]))
    keys += _buses(axes, view, place, size, colouring)
    spacing: dict[str, Any] = {"handletextpad": 0.5, "columnspacing": 1.4}
    plot.legend(handles=keys, loc="outside lower center", ncols=len(keys), **spacing)
    labels = []
    for name in dict.fromkeys([*risk, *buses]) if small else [*risk][:MOST_NAMED]:
        radius = max(60, size[number[name]]) ** 0.5 / 2
        labels.append(_Label(literal(name, 20), place[number[name]], radius, INK))
    for name in [*hours][:MOST_NAMED]:
        labels.append(_Label(literal(name, 20), routes[name][len(routes[name]) // 2], 2.0, BLUE))
    scale = min(7.4 / width, (plot.get_figheight() - 0.5) / height) * 72 / 1.16
    _name(axes, labels, np.vstack([*routes.values()]) if small else place[:0], scale)
    return plot


def positions(view: RunView) -> list[tuple[float, float]]:
    """Return each bus's longitude and latitude, or nothing if any lacks them or all are alike."""
    buses = view.entry.get("topology", {}).get("buses", {}).values()
    found = [(bus["longitude"], bus["latitude"]) for bus in buses if "latitude" in bus]
    return found if len(found) == len(buses) and len(set(found)) > 1 else []


def _routes(place: Floats, ends: Ints, curved: bool) -> list[Floats]:
    """Return the points along each line. Parallel ones bow apart, and others avoid buses."""
    pairs = [tuple(sorted(pair)) for pair in ends.tolist()]
    circuits, drawn, routes = Counter(pairs), Counter[tuple[int, ...]](), []
    along = np.linspace(0, 1, 13 if curved else 3)[:, None]
    for pair in pairs:
        (one, other), bow = place[list(pair)], 0.11 * (drawn[pair] - (circuits[pair] - 1) / 2)
        straight, across = one + along * (other - one), (other - one)[::-1] * [1, -1]
        detours = _DETOURS if curved else [0]
        ways = [straight + 4 * along * (1 - along) * (bow + more) * across for more in detours]
        if curved and len(rest := np.delete(place, pair, axis=0)):
            room = [np.linalg.norm(way[1:-1, None] - rest, axis=2).min() for way in ways]
            ways = [ways[int(np.minimum(room, _CLEAR).argmax())]]
        routes.append(ways[0])
        drawn[pair] += 1
    return routes


def _stroke(axes: Axes, routes: Iterable[Floats], **style: Any) -> None:
    """Draw lines as one path, which takes a fifth of the bytes."""
    points = np.vstack([piece for route in routes for piece in (route, [[np.nan, np.nan]])])
    axes.plot(*points.T, zorder=1, solid_capstyle="round", **style)


def _sizes(peak: Floats) -> Floats:
    """Return the area of each bus's symbol in square points, which grows with its peak load."""
    largest = float(np.clip(9000 / len(peak), 70, 520))
    return largest * (0.12 + 0.88 * peak / (peak.max() or 1)) * np.where(peak > 0, 1, 0.5)


def _buses(
    axes: Axes, view: RunView, place: Floats, size: Floats, colouring: _Colouring
) -> list[Line2D]:
    """Draw the buses and the colour scale of their values, and return their keys for the legend."""
    buses, keys, (x, y) = view.entry["topology"]["buses"], [], place.T
    risk = colouring.buses
    value = np.array([risk.get(name, 0) for name in buses])
    loaded = np.array([name in colouring.among for name in buses])
    supplies, thin = np.array([bus["installed"] > 0 for bus in buses.values()]), len(buses) > 300

    def key(label: str, marker: str, colour: str, edge: str, points: int = 8) -> None:
        style: dict[str, Any] = {"mfc": colour, "mec": edge, "ms": points}
        keys.append(Line2D([], [], ls="", marker=marker, label=label, **style))

    highest = value.max() or 1
    lowest = np.clip(min(risk.values(), default=1), highest / 10**_DECADES, highest / 10)
    scale: dict[str, Any] = {"cmap": RISK_COLOURS, "norm": LogNorm(lowest, highest)}
    shapes: dict[Literal["o", "s"], Bools] = {"o": ~supplies, "s": supplies}
    for marker, shaped in shapes.items():
        area = size * (0.8 if marker == "s" else 1)
        if (some := shaped & ~loaded).any():
            shown = area[some] * (2.5 if marker == "s" and not thin else 1)
            axes.scatter(x[some], y[some], shown, GREY, marker=marker, lw=0, zorder=2)
        if (some := shaped & loaded & (value == 0)).any():
            edge: dict[str, Any] = {"edgecolors": GREY, "lw": 0.4 if thin else 0.9}
            axes.scatter(x[some], y[some], area[some], "white", marker=marker, zorder=2, **edge)
        if len(at := np.flatnonzero(shaped & (value > 0))):
            at = at[np.argsort(value[at])]
            look: dict[str, Any] = scale | {"edgecolors": INK, "lw": 0.6}
            shown = np.maximum(area[at], 60 if len(risk) < 100 else 20)
            dots = axes.scatter(x[at], y[at], shown, value[at], marker=marker, zorder=3, **look)
    if risk:
        label = f"{colouring.title} (log scale)"
        bar = axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8, aspect=28)
        bar.locator = LogLocator(subs=(1, 2, 5) if highest / lowest < 101 else (1,))
        bar.formatter = FuncFormatter(lambda number, _: grouped(plain(number, 3)))
        bar.ax.yaxis.set_minor_locator(NullLocator())
        if bar.solids:
            bar.solids.set(rasterized=False, edgecolor="face")
        key(colouring.words[0], "o", "#fd8d3c", INK)
    if (loaded & (value == 0)).any():
        key(colouring.words[1], "o", "white", GREY)
    if not loaded.all():
        key("no load", "o", GREY, GREY, 5)
    key("square: has generation", "s", "none", INK, 7)
    return keys


def _name(axes: Axes, labels: Sequence[_Label], strokes: Floats, scale: float) -> None:
    """Write each label beside its point: clear of the others, and if it can be of the `strokes`.

    `scale` is the number of typographic points in a unit of the plot.
    """
    middles = [label.at * scale for label in labels]
    halves = [np.full(2, 0.7 * label.radius) for label in labels]
    for text, at, radius, colour in labels:
        half, free = np.array([2.7 * len(text) + 1, 5]), list[tuple[int, int, int, Floats]]()
        for gap, side in itertools.product((1, 12, 26, 42), _SIDES):
            offset = np.array(side) * (0.8 * radius + gap) + np.sign(side) * half
            middle = at * scale + offset
            if not (np.abs(middle - np.array(middles)) < half + halves).all(axis=1).any():
                crossed = (np.abs(middle - strokes * scale) < half + 2).all(axis=1).sum()
                free.append((gap, crossed, len(free), offset))
        if free:
            gap, *_, offset = min(free)
            middles.append(at * scale + offset)
            halves.append(half)
            leader = {"arrowstyle": "-", "lw": 0.5, "color": colour, "shrinkA": 0, "shrinkB": 2}
            look: dict[str, Any] = {"ha": "center", "va": "center", "color": colour, "size": 8.5}
            look["bbox"] = None if len(strokes) else _HALO
            look["arrowprops"] = leader if gap > 1 else None
            axes.annotate(text, tuple(at), tuple(offset), textcoords="offset points", **look)
