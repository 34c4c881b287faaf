"""What only the exact methods give: the outage table, and how far they went."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridrel.model.indices import CONTINUOUS
from gridrel.model.study import Ties
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Blocks, Paragraph, Table
from gridrel.report.formatting.estimates import (
    format_percent,
)
from gridrel.report.formatting.text import counted
from gridrel.report.run_view import RunView
from gridrel.report.topics.base import Topic
from gridrel.simulation.results.run import Enumerated, Run, Tabled

TABLE_UNITS = {
    "outage": "MW",
    "available": "MW",
    "probability": "",
    "cumulative_probability": "",
    "rate_up": "/yr",
    "rate_down": "/yr",
    "frequency": "/yr",
    "cumulative_frequency": "/yr",
}
_HEADERS = ("Outage MW", "Available MW", "p", "P, or more", "Up /yr", "Down /yr", "f /yr", "F /yr")
_MOST_ROWS = 200


def extent(run: Run) -> str:
    """Return how much an exact run covered, which headings give in place of its years."""
    if run.enumerated:
        return counted(run.enumerated.states, "outage state")
    return f"an outage table of {counted(run.tabled.levels, 'level')}" if run.tabled else ""


def _entry(run: Run) -> Json:
    table = run.outage_table or {}
    columns = {name: {"unit": TABLE_UNITS[name], "values": table[name]} for name in table} or None
    return {"exact": _workings(run), "outage_table": columns}


def _workings(run: Run) -> Json | None:
    """Return as JSON how far an exact method went, or None for a run that samples."""
    exact, tabled, states = run.study.exact, run.tabled, run.enumerated
    entry: Json = {"wind_states": exact.wind_states if run.study.system.random_sites else None}
    if tabled:
        entry |= {"ties": exact.ties, "levels": tabled.levels, "hourly": list(tabled.hourly)}
        return entry | {"resolution": tabled.step_mw or None}
    return entry | states._asdict() if states else None


def _restored(run: Run, entry: Json) -> Run:
    exact, table = entry["exact"], entry["outage_table"]
    if not run.study.by_table:
        states = exact and Enumerated(exact["states"], exact["floor"], exact["left_out"])
        return replace(run, enumerated=states)
    return replace(
        run,
        tabled=Tabled(int(exact["levels"]), exact["resolution"] or 0.0, tuple(exact["hourly"])),
        outage_table=table and {name: list(column["values"]) for name, column in table.items()},
    )


def _remarks(run: Run, view: RunView) -> Blocks:
    """Yield the capacity outage probability table, if it was asked for, and any approximations."""
    if table := run.outage_table:
        every = math.ceil(len(table["outage"]) / _MOST_ROWS)
        columns = {
            title: [f"{value:.{10 if unit == 'MW' else 6}g}" for value in table[name][::every]]
            for title, (name, unit) in zip(_HEADERS, TABLE_UNITS.items(), strict=True)
            if name in table
        }
        yield Table(list(columns), list(zip(*columns.values(), strict=True)), labels=0)
        if every > 1:
            text = f"The outage table shows one level in {every}. --json has them all."
            yield Paragraph(text, "note")
    if run.tabled or run.enumerated:
        yield from (Paragraph(note, "note") for note in _approximations(run))


def _approximations(run: Run) -> Iterator[str]:
    """Say what an exact method has left out, reduced or rounded."""
    study = run.study
    if (states := run.enumerated) and states.left_out:
        yield (
            f"States were taken down to a probability of {states.floor:.2g}. Those left out have "
            f"{states.left_out:.2g} in all: the bounds take them as losing nothing, and everything."
        )
    elif states:
        yield "Every outage state was evaluated."
    if study.exact.wind_states and study.system.random_sites:
        yield (
            f"Wind is reduced to {study.exact.wind_states} states, which tends to overstate "
            "the risk. Any bounds are those of that model."
        )
    if not run.tabled:
        return
    if run.tabled.step_mw:
        yield f"Capacities are rounded to steps of {run.tabled.step_mw:g} MW."
    if any(each and each.bounds for n, each in run.system.estimates.items() if n not in CONTINUOUS):
        yield "The bounds come from rounding all capacity and wind up, and down."
    if run.tabled.hourly and run.outage_table:
        yield f"Not in the table, but taken hour by hour: {', '.join(run.tabled.hourly)}."
    if study.exact.ties is Ties.INCLUSIVE:
        yield "Capacity equal to load counts as a loss."
    if "eens" in study.index_units and (reason := study.frequency_obstacle):
        yield f"There is no frequency or duration, as {reason}."
    if len(run.loads) > 1:
        yield "The table does not say who is shed. A network, or sampling, does."


def sweep_notes(runs: Sequence[Run]) -> Iterator[str]:
    """Yield what the table of a sweep does not show of its exact runs: bounds and wind states."""
    exact = [run for run in runs if not run.years]
    estimates = [run.system.estimates[name] for run in exact for name in ("lole", "eens")]
    estimates += [credit.estimate for run in exact for credit in run.credit_results.values()]
    if widest := max((e.width / abs(e.value) for e in estimates if e and e.value), default=0):
        yield f"Bounds are up to {format_percent(widest)} apart. --json has them."
    reduced = {run.study.exact.wind_states for run in exact if run.study.system.random_sites}
    if counts := sorted(filter(None, reduced)):
        yield f"Wind is reduced to {' or '.join(map(str, counts))} states."


TOPIC = Topic(_entry, _restored, remarks=_remarks)
