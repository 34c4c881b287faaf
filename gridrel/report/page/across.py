"""The sections that set runs side by side."""

from collections.abc import Iterator, Sequence
from itertools import chain

from gridrel.dsl.diagnostics import listing
from gridrel.model.indices import INDICES
from gridrel.model.study import Method
from gridrel.report.commands.compare import (
    change_notes,
    change_text,
    limited_changes,
    what_is_shared,
)
from gridrel.report.commands.ranking import at_conditions, ranking_table
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Cut, Number, Title, from_columns
from gridrel.report.formatting.labels import index_title
from gridrel.report.page.blocks import Block, Items, Section, on_page, picture
from gridrel.report.plots import across
from gridrel.report.plots.catalogue import available, ranking_name
from gridrel.report.run_view import RunView, by_study, short_labels

_MOST_ROWS, _MOST_LOADS = 200, 4
# By the title of a column, the JSON of its change in each variant.
_Changes = dict[Title, list[Json | None]]


def side_by_side(views: Sequence[RunView], document: Json) -> Iterator[Section]:
    """Yield the sections of any comparison, rankings, studies and sweeps, in that order."""
    if document.get("comparisons"):
        yield Section(
            f"Against the base: {short_labels(views)[0]}", list(_changes(views, document))
        )
    for number, ranking in enumerate(document.get("rankings", [])):
        if len(ranking["options"]) > 1:
            title = f"By total cost{at_conditions(ranking)}"
            yield Section(title, list(_ranking(views, document, number)))
    studies = by_study(views)
    if len(single := [points[0] for points in studies if len(points) == 1]) > 1:
        yield Section("The studies side by side", list(_sweep(single)))
    for points in (points for points in studies if len(points) > 1):
        swept = listing(each.name for each in points[0].swept)
        where = f", in study {points[0].name}" if len(studies) > 1 else ""
        yield Section(f"Sweep of {swept}{where}", list(_sweep(points)))


def _sweep(views: Sequence[RunView]) -> Iterator[Block]:
    """Return the plot of several runs' main indices, with its caption."""
    if not any(view.has_indices for view in views):
        return picture(available(views, {}), "sweep", "The result of each disturbance.")
    caption = "Error bars are the bounds of the exact method, where it has any."
    if any(view.years for view in views):
        caption = "Error bars are 95 % intervals."
        streams = {(view.settings["seed"], view.settings["method"]) for view in views}
        if len(streams) == 1 and views[0].settings["method"] != Method.STATE_TRANSITION:
            caption += " As the runs meet the same outages, their differences are surer."
    if any(view.system.no_event for view in views):
        caption += " A run in which no loss was seen stands at zero."
    if left_out := across.rows_left_out(views):
        caption += f" The last {left_out:,} runs are not drawn."
    plots, of_tags = available(views, {}), "The credit of one more MW with each tag, as it grows."
    return chain(picture(plots, "sweep", caption), picture(plots, "penetration", of_tags))


def _changes(views: Sequence[RunView], document: Json) -> Iterator[Block]:
    """Yield the plot and the tables of each variant's change from the base."""
    found, labels = document["comparisons"], short_labels(views)
    caption = "Each variant less the base"
    caption += f", {what_is_shared(views)}, with 95 % intervals." if views[0].years else "."
    if len(found) > across.MOST_ROWS:
        caption += f" The first {across.MOST_ROWS} are drawn."
    yield from picture(available(views, document), "comparison", caption)
    indices, found = across.changed_indices(views, document), found[:_MOST_ROWS]
    variants = [labels[each["variant"]] for each in found]
    of_system = {
        Title(index_title(name), views[0].unit(name)): [each["system"][name] for each in found]
        for name in indices
    }
    for (kind, name), own in limited_changes(views, found).items():
        for place in list(own)[:_MOST_LOADS]:
            title = Title(f"{index_title(name)}, {kind} {place}", views[0].unit(name))
            of_system[title] = own[place]
    index = (
        "combined_eens" if all(view.estimate("combined_eens") for view in views) else views[0].risk
    )
    of_places = {key: _most_changed(found, key, index) for key in ("areas", "loads")}
    shown = (c for own in (of_system, *of_places.values()) for each in own.values() for c in each)
    caption = " ".join(change_notes(shown, views[0].period))
    yield from _change_table(Title("Change in"), variants, of_system, caption)
    for key, changes in of_places.items():
        if len(changes) > 1:
            title = Title(f"Change in {INDICES[index].label}", views[0].unit(index))
            caption = f"The {key} that change most. "
            caption += "results-comparisons.csv has every area, bus, load and sector."
            yield from _change_table(title, variants, changes, caption)


def _most_changed(comparisons: Sequence[Json], key: str, index: str) -> _Changes:
    """Return an index's largest changes by area or load. A policy shows there, not in the total."""
    names = dict.fromkeys(name for each in comparisons for name in each.get(key, ()))
    changes = {n: [each[key].get(n, {}).get(index) for each in comparisons] for n in names}
    largest = {n: max((abs(c["value"]) for c in changes[n] if c), default=0) for n in names}
    ranked = sorted(filter(largest.get, names), key=lambda name: -largest[name])
    return {Title(name): changes[name] for name in ranked[:_MOST_LOADS]}


def _change_table(
    title: Title, variants: Sequence[str], changes: _Changes, caption: str
) -> Iterator[Block]:
    columns = [[name, *(Number(change_text(c)) for c in own)] for name, own in changes.items()]
    return on_page([from_columns([[title, *variants]], columns)._replace(caption=caption)])


def _ranking(views: Sequence[RunView], document: Json, number: int) -> Iterator[Block]:
    """Yield the verdict, the plot and the table of the ranking with this number."""
    ranking = document["rankings"][number]
    yield Items(ranking.get("verdict", []))
    caption = "The cheapest first. An option is “out” if it does not meet what is expected."
    yield from picture(available(views, document), ranking_name(number), caption)
    labels = short_labels([views[option["run"]] for option in ranking["options"]])
    table, cut = ranking_table(ranking, views, labels), Cut("options", "rankings", _MOST_ROWS)
    yield from on_page([table._replace(caption="Costs are in $/yr.", cut=cut)])
