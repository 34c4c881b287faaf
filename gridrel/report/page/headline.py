"""One run at a glance: its main estimates as cards, and in a sentence or two."""

import math
from collections.abc import Iterator, Mapping, Sequence

from gridrel.dsl.diagnostics import listing
from gridrel.model.dynamics import COMBINED, DYNAMIC
from gridrel.model.indices import DYNAMIC_GROUPS, GROUP_OF, TOTAL_COST
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Badge, Cell, Paragraph, number
from gridrel.report.formatting.estimates import format_bounds, format_percent, grouped, mark, plain
from gridrel.report.formatting.labels import (
    RESPONSE_NAMES,
    cause_name,
    index_meaning,
    index_title,
)
from gridrel.report.formatting.text import counted
from gridrel.report.page.blocks import Block, Card, Cards, number_text
from gridrel.report.page.expectations import badge, limit_text, overall
from gridrel.report.run_view import RunView, component_label
from gridrel.report.topics.breakdown import contributing_outages
from gridrel.report.topics.capacity_credit import credit_cell, held_risk, kind_of
from gridrel.report.topics.criteria import (
    criteria,
    limited_places,
    place_title,
    verdict_cell,
    worst,
)
from gridrel.report.topics.disturbances import response_text
from gridrel.report.topics.plan import size_cell
from gridrel.report.topics.resources import amount_cell, margin_of
from gridrel.simulation.results.estimates import CONFIDENCE, Estimate, loss_year_bound

_WITH_DYNAMICS = [(COMBINED, "lole"), (COMBINED, "eens"), (COMBINED, "lolf"), (DYNAMIC, "eens")]


def headline(view: RunView) -> Iterator[Block]:
    """Yield the cards of a run's main indices, credits and disturbances, and what stands out."""
    of_dynamics = [name for name in criteria([view]) if GROUP_OF[name] in DYNAMIC_GROUPS]
    if view.entry.get("dynamics"):
        names = dict.fromkeys((*of_dynamics, *(f"{loss}_{name}" for loss, name in _WITH_DYNAMICS)))
        yield Cards([_index_card(view, name) for name in names])
        yield Paragraph("Adequacy alone:")
    indices = [name for name in criteria([view]) if name not in of_dynamics]
    indices += ["lole", view.energy, "lolf", "lolf_continuous"]
    if not view.credits:
        indices.append(TOTAL_COST if view.has_outlays else "ecost")
    shown = filter(view.estimate, dict.fromkeys((*indices, "marginal_hours")))
    cards = [_index_card(view, name) for name in shown]
    cards += (_place_card(view, *key, own) for key, own in limited_places(view).items())
    if margin := margin_of(view.entry):
        cards.append(Card("Reserve margin", amount_cell(margin).text, "%", ["by nameplate"]))
    cards += (_credit_card(view, name) for name in view.credits)
    for name, each in view.candidates.items():
        if each["value"]:
            cards.append(Card(name, grouped(size_cell(each).text), "MW", ["in the plan"]))
    for name, each in view.disturbances.items():
        unit = "" if each["value"] is None else each["unit"]
        cards.append(Card(name, response_text(each), unit, [RESPONSE_NAMES[each["result"]]]))
    yield Cards(cards)
    if view.system.unsolved:
        hours = counted(view.system.unsolved, "hour")
        yield Paragraph(f"Every figure and plot of this run leaves out {hours} without an answer.")
    if text := " ".join(_in_words(view)):
        yield Paragraph(text, "lead")


def _index_card(view: RunView, index: str) -> Card:
    """Return the card of an index of the system, with its bounds, verdicts and any doubt."""
    indices, estimate, label = view.group_of(index), view.estimate(index), index_title(index)
    assert estimate
    remarks: list[Cell] = [index_meaning(index, estimate.unit)]
    if estimate.bounds:
        remarks.append(f"bounds {grouped(format_bounds(estimate))}")
    remarks += map(_against_limit, view.expectations_on(index))
    if not (estimate.value or indices.exact):
        return Card(label, "unknown" if indices.unsolved else "none seen", "", remarks)
    if mark(indices):
        what = "hours" if indices is view.system or not view.entry.get("dynamics") else "events"
        doubt = f"leaves out unsolved {what}" if indices.unsolved else "rough"
        remarks.append(Badge(doubt, "doubtful"))
    value = plain(estimate.value, 4) if indices.exact else number(indices, index).text
    return Card(label, grouped(value), estimate.unit, remarks)


def _against_limit(verdict: Json) -> Badge:
    own = badge(verdict)
    return own._replace(text=f"{limit_text(verdict)}: {own.text}")


def _place_card(view: RunView, kind: str, index: str, verdicts: Sequence[Json]) -> Card:
    """Return the card of an index that is limited at some places, with the worst of them."""
    verdict, remarks = worst(verdicts), list[Cell]()
    if len({each["of"]["name"] for each in verdicts}) > 1:
        remarks.append(f"at {verdict['of']['name']}")
    value, title = grouped(verdict_cell(view, verdict).text), place_title(kind, index, verdicts)
    unit = "" if value[0].isalpha() else verdict["unit"]  # as in "none seen"
    return Card(title, value, unit, [*remarks, _against_limit(verdict)])


def _credit_card(view: RunView, name: str) -> Card:
    """Return the card of a capacity credit, with its risk, and its share or its reserve margin."""
    entry = view.entry["results"][name]
    remarks, share = [kind_of(entry).in_full], entry["share_of_nameplate"]
    if share is not None and entry["kind"] not in ("peak", "size"):
        remarks.append(f"{100 * share:.1f} % of {grouped(plain(entry['nameplate'], 6))} MW")
    remarks.append(f"at {held_risk(view, name).in_full}")
    if margin := margin_of(entry.get("calibrated")):
        remarks.append(f"reserve margin {amount_cell(margin).text} %")
    unit = "MW" if view.credits[name] else ""
    return Card(name, grouped(credit_cell(view, name).text), unit, remarks)


def _in_words(view: RunView) -> Iterator[str]:
    """Yield sentences on where and why most energy is lost, or that no loss was seen."""
    if view.system.no_event:
        bound = format_percent(loss_year_bound(view.years, view.reduction.plain_share))
        yield (
            f"No loss of {'adequacy' if view.entry.get('dynamics') else 'load'} was seen in "
            f"{counted(view.years, view.period)}. That is not zero risk: "
            f"the chance of a {view.period} with loss is below {bound} "
            f"({format_percent(CONFIDENCE)} confidence)."
        )
    whole = view.estimate("eens")
    if not (whole and whole.value) or view.system.rough:
        return
    by_bus = ((name, each.estimates["eens"]) for name, each in view.buses.items())
    shares = {f"bus {name}": eens.times(1 / whole.value, "") for name, eens in by_bus if eens}
    yield from _foremost("Most energy is lost at", shares if len(shares) > 1 else {})
    causes = (
        (cause_name(name, view.has_blocks), each.estimates["share"])
        for name, each in view.causes.items()
    )
    yield from _foremost("The main cause is", {name: share for name, share in causes if share})
    outages = {component_label(each.component): each.share for each in contributing_outages(view)}
    yield from _foremost("Most would be saved without the outages of", outages)


def _foremost(words: str, shares: Mapping[str, Estimate]) -> Iterator[str]:
    """Yield a sentence that names the first share, and any within two standard errors of it.

    There is none if they are more than three, or the first is 10 % or less.
    """
    first = next(iter(shares.values()), None)
    if first and first.value > 0.1:
        level = []
        for name, share in shares.items():
            margin = 2 * math.hypot(share.stderr or 0, first.stderr or 0)
            if first.value - share.value <= margin + 1e-9:
                level.append(f"{name} ({_percent(share.value)})")
        if len(level) <= 3:
            yield f"{words} {listing(level, 'or')}."


def _percent(share: float) -> str:
    return "over 99 %" if 0.995 <= share < 1 - 1e-9 else format_percent(share)


def in_a_line(view: RunView) -> str:
    """Return a run's main results on one line, as the `repr` of results shows them."""

    def index_text(label: str, index: str) -> str:
        return f"{label} {number_text(number(view.group_of(index), index))} {view.unit(index)}"

    names = dict.fromkeys(("lole", "eens", "lolf", *criteria([view])))
    names.pop("combined_eens", None)
    texts = [index_text(index_title(name), name).strip() for name in filter(view.estimate, names)]
    if view.system.no_event:
        texts = [f"no loss seen in {counted(view.years, view.period)}"]
    if view.estimate("combined_eens"):
        texts.append(index_text("combined EENS", "combined_eens"))
    texts += (f"{name} {response_text(e)} {e['unit']}" for name, e in view.disturbances.items())
    for name, credit in view.credits.items():
        texts.append(f"{name} {grouped(credit_cell(view, name).text)}{' MW' if credit else ''}")
    for name, each in view.candidates.items():
        texts.append(
            f"{name} {grouped(size_cell(each).text)}{'' if each['value'] is None else ' MW'}"
        )
    if verdict := overall(view):
        texts.append(f"expect {verdict.text}")
    return f"[{view.number}] {view.label}{mark(view.system)}: {', '.join(texts)}"
