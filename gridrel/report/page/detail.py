"""One run in full: where, why and when it loses load, and how sure that is."""

from collections.abc import Callable, Iterable, Iterator

from markupsafe import escape

from gridrel.model.indices import INDICES
from gridrel.model.study import Network
from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Paragraph
from gridrel.report.formatting.estimates import format_percent, grouped, plain
from gridrel.report.formatting.labels import ANNUAL_NAMES
from gridrel.report.formatting.text import counted, printable
from gridrel.report.page.blocks import Block, Code, Section, on_page, picture
from gridrel.report.plots import network, risk, years
from gridrel.report.plots.canvas import Plot
from gridrel.report.plots.catalogue import available, disturbance_name
from gridrel.report.run_view import RunView
from gridrel.report.topics import marginal, plan, weather_years
from gridrel.report.topics.base import ALL_INDICES
from gridrel.report.topics.breakdown import timing_of
from gridrel.report.topics.distributions import restored_distributions, statistics_table
from gridrel.report.topics.disturbances import in_words, response_blocks
from gridrel.report.topics.loss_events import replay_options, worst_trace
from gridrel.report.topics.registry import TOPICS

_Plots = dict[str, Callable[[], Plot]]


def in_full(view: RunView) -> list[Section]:
    """Return the sections of one run: in each, the plots and then the tables of its topics."""
    plots, security = available([view], {}), "Dynamic security"
    by_bus = picture(plots, "security", "EENS by bus, with the most risk first.")
    sections = [Section(security, [*by_bus, *_tables(view, security)])]
    sections.insert(0, Section(plan.SECTION, [*_tables(view, plan.SECTION), *_scenario(view)]))
    sections += (_disturbance(name, entry, plots) for name, entry in view.disturbances.items())
    credits = picture(plots, "credits", "What each resource is worth, beside its nameplate.")
    firm = "The network. A bus has the colour of the EENS that a firm MW would save there."
    openings: dict[str, Iterable[Block]] = {
        "Capacity credit": credits,
        marginal.SECTION: picture(plots, "marginal", firm),
        "Where load is lost": _where(view, plots),
        "Why it is lost": _why(view, plots),
        "Which outages contribute": _outages(view, plots),
        "When it is lost": _when(view, plots),
        weather_years.SECTION: _weather(view, plots),
        f"From {view.period} to {view.period}": _spread(view, plots),
        "The worst event": _worst(view, plots),
    }
    closing = {"Convergence": _convergence(view, plots), ALL_INDICES: iter(())}
    # The sections without a plot, among them that of any new topic, come between.
    placed = "", security, plan.SECTION, *openings, *closing
    others = (t.section for t in TOPICS if t.section not in placed)
    openings |= dict.fromkeys(others, ()) | closing
    suffix = " (adequacy)" if view.entry.get("dynamics") else ""
    for title, opening in openings.items() if view.has_indices else ():
        sections.append(Section(title + suffix, [*opening, *_tables(view, title)]))
    return [section for section in sections if section.blocks]


def _tables(view: RunView, section: str) -> Iterator[Block]:
    return on_page(b for topic in TOPICS if topic.section == section for b in topic.blocks(view))


def _scenario(view: RunView) -> Iterator[Block]:
    """Yield any plan as the text of a scenario."""
    if text := view.entry.get("plan", {}).get("scenario"):
        yield Code("", escape("\n".join(map(printable, text.splitlines()))))


def _disturbance(name: str, entry: Json, plots: _Plots) -> Section:
    """Return the section of one disturbance: what happened, its plot and its tables."""
    caption = "The frequency is that of the centre of inertia, in the island with the most load."
    if entry["actions"]:
        caption += " A dotted line marks where each relay first acts."
    course, tables = picture(plots, disturbance_name(name), caption), response_blocks(entry)
    return Section(f"Disturbance {name}", [Paragraph(in_words(entry)), *course, *on_page(tables)])


def _where(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the plots of the network and of the risk by area and by bus."""
    name, buses = INDICES[view.risk].label, len(view.entry.get("topology", {}).get("buses", ()))
    how = "with north at the top" if network.positions(view) else "as a schematic and not a map"
    caption = f"The network, {how}. A bus has the colour of its {name}, "
    caption += "and grows with its peak load."
    if buses > network.ALL_NAMED and view.has_loss:
        caption += f" Of its {buses:,} buses, only some with the most risk are named."
    if "line_limits" in risk.seen(view.causes, "lole") and not view.entry["lines"]:
        caption += " To mark the lines that bind, add report = [binding] to the study."
    yield from picture(plots, "network", caption)
    for plot, kind, places in (("areas", "area", view.areas), ("buses", "bus", view.buses)):
        if (lossy := len(risk.seen(places, view.risk))) > 1:
            cut = f", for the {risk.MOST_BARS} highest of {lossy:,} with a loss"
            caption = f"{name} by {kind}{cut if lossy > risk.MOST_BARS else ''}."
            yield from picture(plots, plot, caption)
    if view.has_loss and view.settings["network"] == Network.NONE and len(view.buses) > 1:
        yield Paragraph("This study has no network, so the policy alone says where load is lost.")


def _why(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the plot of the risk by cause, if there are several causes."""
    if sum(not cause.no_event for cause in view.causes.values()) > 1:
        yield from picture(plots, "causes", f"{INDICES[view.risk].label} by cause.")


def _outages(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the plot of the outages that contribute most to the loss."""
    caption = (
        "The outages that contribute most: the load that would have been served without each, "
        "from a sample of the hours with loss. Several are often out at once, so they need not "
        "add up to the whole."
    )
    if view.system.rough:
        caption += " These estimates are rough."
    yield from picture(plots, "outages", caption)


def _when(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the plot of the risk by month and hour of day."""
    if "timing" not in plots:
        return
    caption = f"{INDICES[view.risk].label} by month and hour of day. "
    caption += "No loss was seen in a white cell"
    timing = timing_of(view.entry)
    cells, months = timing["month_and_hour"]["lole"], timing["month"]["lole"]
    whole = all(cell or not months[k // HOURS_PER_DAY] for k, cell in enumerate(cells))
    caption += "." if whole else ", and a grey one was not studied."
    if not view.entry["weather_years"]:
        caption += " Unless its series say otherwise, the year begins on 1 January."
    yield from picture(plots, "timing", caption)


def _weather(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the plot of the risk by weather year."""
    caption, lossy = (
        f"{INDICES[view.risk].label} by weather year",
        risk.seen(view.weather_years, view.risk),
    )
    if len(lossy) > risk.MOST_BARS:
        caption += f", for the {risk.MOST_BARS} highest of {len(lossy)} with a loss"
    yield from picture(plots, "weather_years", f"{caption}.")


def _spread(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the histograms and the statistics of the annual loss."""
    if "distributions" not in plots:
        return
    annual = view.entry["annual"]
    which = "the first " if annual["years"] < view.years else ""
    caption = f"The loss in each of {which}{counted(annual['years'], view.period)}."
    yield from picture(plots, "distributions", caption)
    found = restored_distributions(annual["distributions"])
    named = {ANNUAL_NAMES[name]: each for name, each in found.items()}
    keys = ("share_zero", "p50", "p90", "p95", "p99", "cvar", "max")
    yield from on_page([statistics_table(f"Over the {view.period}s", named, keys)])


def _worst(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the worst event in words and hour by hour, and the options that replay it."""
    if not (trace := worst_trace(view.entry)):
        return
    event, during = trace.event, len(years.outages_during(view))
    weather = f", with the weather of {trace.weather}" * (len(view.entry["weather_years"]) > 1)
    yield Paragraph(
        f"It falls in simulated {view.period} {event.year}{weather}, "
        f"lasts {counted(event.hours, 'hour')} "
        f"and loses {grouped(plain(event.energy_mwh, 4))} MWh, with up to "
        f"{grouped(plain(event.depth_mw, 4))} MW shed."
    )
    caption = "The event hour by hour, between the dotted lines."
    stop = trace.first_hour + len(trace.series["shed"])
    if trace.first_hour > event.hour or stop < event.hour + event.hours:
        caption = "The hours around the deepest point of the event."
    if during > years.MOST_OUTAGES:
        most = f"the {years.MOST_OUTAGES} of {during:,} that contribute most"
        caption += f" Below are the outages during it: {most}."
    elif during:
        caption += " Below are the outages during it."
    caption += " Where load is shed although enough is available, the network or the policy is why."
    if view.candidates:  # whose study cannot be traced
        yield from picture(plots, "worst_event", caption)
        return
    yield from picture(plots, "worst_event", f"{caption} These options of gridrel run replay it:")
    yield Code("", escape(printable(replay_options(view.study, event))))


def _convergence(view: RunView, plots: _Plots) -> Iterator[Block]:
    """Yield the precision that was reached, and the plot of the running estimates."""
    estimate, target = view.estimate(view.risk), view.settings["precision"]
    if "convergence" in plots and estimate and estimate.stderr is not None:
        aim = f", against a target of {format_percent(target)}" if target else ""
        error = format_percent(estimate.stderr / estimate.value)
        yield Paragraph(
            f"After {counted(view.years, view.period)}, the standard error of "
            f"{INDICES[view.risk].label} is {error} of it{aim}."
        )
        yield from picture(plots, "convergence", "The estimates so far, with their 95 % intervals.")
