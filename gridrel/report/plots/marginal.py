"""The marginal credit of each class of resource against its penetration, through a sweep."""

from collections.abc import Sequence
from typing import Any

from gridrel.report.plots.canvas import (
    MARKERS,
    SERIES,
    Plot,
    literal,
    new_plot,
    plain_numbers,
    reach,
)
from gridrel.report.run_view import RunView
from gridrel.report.topics.marginal import PENETRATION, swept_tags, tags_of
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.marginal import CREDIT


def penetration_curves(views: Sequence[RunView]) -> dict[str, list[tuple[float, Estimate]]]:
    """Return by tag each run's penetration and credit in %, if the first differs between them."""
    curves, figures = {}, list(map(tags_of, views))
    for tag in swept_tags(views):
        pairs = (
            [own[tag].estimates.get(n) for n in (PENETRATION, CREDIT)]
            for own in figures
            if tag in own
        )
        points = [(100 * share.value, c.times(100, "%")) for share, c in pairs if share and c]
        if len({share for share, _ in points}) > 1:
            curves[tag] = sorted(points, key=lambda point: point[0])
    return curves


def penetration(views: Sequence[RunView]) -> Plot:
    """Plot a curve for each tag. Where other sweeps cross it, its points are left unjoined."""
    plot = new_plot(3.2)
    axes, curves = plot.add_subplot(), penetration_curves(views).items()
    for (tag, points), colour, marker in zip(curves, SERIES, MARKERS, strict=False):
        x, credits = [share for share, _ in points], [credit for _, credit in points]
        look: dict[str, Any] = {"color": colour, "marker": marker, "ms": 4, "capsize": 2}
        look |= {"lw": 1.2, "ls": "-" if len(set(x)) == len(x) else "", "label": " " + literal(tag)}
        axes.errorbar(x, [each.value for each in credits], reach(credits, signed=True), **look)
    axes.set(xlabel="Nameplate, % of the peak load", ylabel="Marginal credit, %")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    plain_numbers(axes.yaxis)
    plot.legend(loc="outside lower center", ncols=len(curves))
    return plot
