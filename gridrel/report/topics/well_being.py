"""How near its limits a system runs: its three well-being states, and its critical outages."""

from collections.abc import Iterator
from dataclasses import replace

from gridrel.model.indices import NAMES_IN, WELL_BEING_GROUPS
from gridrel.model.well_being import RESERVE, STATES, WellBeing
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Cut, Paragraph
from gridrel.report.formatting.estimates import indices_entry, restored_indices
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Row, Topic, component_row, csv_rows, index_list, index_table
from gridrel.simulation.results.rows import ResultKey, contingency_keys
from gridrel.simulation.results.run import Run

_HOURS = "marginal_hours"
_MOST_ROWS = 10


def _entry(run: Run) -> Json:
    """Return all the further outages that were tried, by the hours that they make marginal."""
    keys = contingency_keys(run.study).values()
    outages = [key._asdict() | indices_entry(run.counted[key], run) for key in keys]
    return {"critical_outages": sorted(outages, key=lambda each: -each[_HOURS]["value"])}


def _restored(run: Run, entry: Json) -> Run:
    if not run.study.tests_well_being:
        return run
    states = {
        group: restored_indices(entry["system"], NAMES_IN[group]) for group in WELL_BEING_GROUPS
    }
    stored = {ResultKey(each["kind"], each["name"]): each for each in entry["critical_outages"]}
    keys = contingency_keys(run.study).values()
    outages = {key: restored_indices(stored[key], [_HOURS]) for key in keys}
    return replace(run, well_being=states, counted=run.counted | outages)


def _outage_rows(view: RunView) -> Iterator[Row]:
    for each in view.entry["critical_outages"]:
        yield component_row(each["kind"], each["name"], restored_indices(each, [_HOURS]))


def _blocks(view: RunView) -> Blocks:
    """Yield the tables of the healthy, marginal and at-risk states, reserve and outages."""
    if not view.estimate(_HOURS):
        return
    rows, titles = [], {title: title for title in ("Time", "Frequency", "Duration")}
    for state in STATES:
        own = view.group_of(NAMES_IN[state][0])
        by_title = dict(zip(titles, own.estimates.values(), strict=True))
        rows.append(Row({}, state.replace("_", " "), replace(own, estimates=by_title)))
    caption = (
        f"By the criterion {view.settings['well_being']}: a healthy hour would withstand a further "
        "outage, a marginal one would not, and one at risk has a loss."
    )
    yield index_table("State", rows, titles, caption=caption, bounds_of=1)
    yield from index_list(view, "Reserve", NAMES_IN[RESERVE])
    if critical := [row for row in _outage_rows(view) if row.value(_HOURS)]:
        caption = "The hours that each further outage would turn into a loss."
        cut = Cut("outages that made an hour marginal", "critical_outages", _MOST_ROWS)
        titles = {_HOURS: "Makes marginal"}
        yield index_table("Further outage", critical, titles, caption=caption, cut=cut)
    by_table = "levels" in (view.entry["exact"] or {})
    if view.settings["well_being"] == WellBeing.N_MINUS_1 and by_table:
        text = "The table does not say which outage makes an hour marginal. Sampling does."
        yield Paragraph(text, "note")


_TABLES = {"critical_outages": csv_rows(_outage_rows)}
TOPIC = Topic(_entry, _restored, _blocks, "Well-being", _TABLES)
