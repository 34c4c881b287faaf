"""One state, as tables and sentences."""

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING

from rich.console import Console

from gridrel.dsl.diagnostics import listing
from gridrel.model.study import CAUSES
from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.commands.headings import heading, print_heading, settings
from gridrel.report.commands.state_json import state_entry
from gridrel.report.commands.state_sentences import (
    block_sentences,
    in_mw,
    limit_sentences,
    store_sentences,
)
from gridrel.report.document import Json
from gridrel.report.formatting.blocks import Column, Table, from_columns
from gridrel.report.formatting.labels import cause_name
from gridrel.report.formatting.tables import print_table
from gridrel.report.formatting.text import printable

if TYPE_CHECKING:
    from gridrel.analyses.explanation import Explanation


# A longer goal is cut short, as its place leads to the rest.
_LONGEST_GOAL = 160


def print_state(explanation: "Explanation", remarks: Sequence[str], console: Console) -> None:
    """Print a state: what is shed and why, its dispatch and flows, and the limits that bind."""
    study, answer, entry = explanation.study, explanation.answer, state_entry(explanation)
    subject, *_, parameters = settings([study])
    day, hour = divmod(entry["hour"], HOURS_PER_DAY)
    label = explanation.weather.label
    dated = explanation.weather.date_of(entry["hour"]) or f"day {day + 1}"
    when = f"hour {entry['hour']} ({dated}, {hour:02}:00)"
    when += f" of weather year {label}" if len(study.system.weather_years) > 1 else ""
    outages = f"{when}, on outage: {', '.join(explanation.on_outage) or 'nothing'}"
    print_heading(heading(study), [subject, parameters, outages, *remarks], console)
    if answer:
        shed = [
            f"{n} {in_mw(each['shed'])} MW" for n, each in entry["loads"].items() if each["shed"]
        ]
        total = f"{in_mw(answer.shed.sum())} MW of {in_mw(explanation.state.demand_mw.sum())} MW"
        summary = f"{total} is shed: {listing(shed, most=12)}." if shed else "All load is served."
        console.print(printable(summary), style="bold")
        by_cause = {cause_name(n, study.has_blocks): answer.causes[n] for n in CAUSES}
        by_cause |= {f"limit {name}": mw for name, mw in answer.by_limit.items()}
        if causes := [f"{name} {in_mw(mw)} MW" for name, mw in by_cause.items() if mw]:
            console.print(printable(f"By cause: {', '.join(causes)}."))
        if answer.point:
            console.print(f"The network loses {in_mw(entry['losses'])} MW.")
        console.print()
    others = [*(answer.parts if answer else ()), *explanation.seen]
    _print_rows(console, "Load", entry["loads"], ["demand", "shed"], others)
    for title, sources in (("Generator", entry["generators"]), ("Wind farm", entry["wind_farms"])):
        _print_rows(console, title, sources, ["available", "output"])
    for title, kind in (("Storage", "storage"), ("Demand response", "demand_response")):
        _print_rows(console, title, entry[kind], ["stored", "available", "room", "output"])
    if budgets := entry.get("budgets"):
        rows_of_budgets = [[n, in_mw(b["left"]), in_mw(b["output"])] for n, b in budgets.items()]
        print_table(console, Table(["Energy budget", "Left MWh", "Output MW"], rows_of_budgets))
    lines = entry["lines"]
    ratings = ["rating"]
    if any(line["reverse_rating"] != line["rating"] for line in lines.values()):
        ratings.append("reverse_rating")
    if answer and answer.point:
        _print_ac_network(console, entry["buses"], lines, ratings)
    else:
        rows = {n: row if row["in_service"] else row | {"flow": "out"} for n, row in lines.items()}
        _print_rows(console, "Line", rows, ["flow", *ratings])
    if not answer:
        return
    goals = []
    for rank, goal in enumerate(entry["goals"], 1):
        text = (
            goal["goal"]
            if len(goal["goal"]) <= _LONGEST_GOAL
            else shorten(goal["goal"], 70, placeholder=" …")
        )
        text += f"  ({goal['place']})" if goal["place"] else ""
        goals.append([str(rank), f"{in_mw(goal['value'])} {goal['unit']}".strip(), text])
    print_table(console, Table(["Goal", "Came to", ""], goals, after=1))
    limits = list(limit_sentences(answer, explanation.infeasibility, len(study.system.buses)))
    lines_of_text = [*store_sentences(explanation, answer), *block_sentences(explanation, answer)]
    if answer.blocks and answer.shed.any():
        lines_of_text.append(
            f"Without blocks, {in_mw(answer.needed_mw)} MW would be shed, and then:"
        )
    for line in lines_of_text + (limits or ["No limit binds."]):
        console.print(printable(line))
    sure = "unique"
    if answer.point:
        sure = "proven to be the best" if answer.proven else "the best found from several starts"
    console.print(f"\nThe shed is {sure}. The rest is one way to achieve it.")


def _print_ac_network(console: Console, buses: Json, lines: Json, ratings: Sequence[str]) -> None:
    """Print the buses and lines of an AC operating point, with the `ratings` of these keys."""

    def column(rows: Json, key: str, title: str, digits: int, factor: int = 1) -> Column:
        values = (row[key] if row.get("in_service", True) else None for row in rows.values())
        rounded = (None if v is None else round(v * factor, digits) + 0.0 for v in values)
        return [title, *("-" if value is None else f"{value:,.{digits}f}" for value in rounded)]

    of_buses = [
        column(buses, "voltage", "Voltage pu", 4),
        *(column(buses, key, key, 3) for key in ("v_min", "v_max")),
        column(buses, "angle", "Angle deg", 2),
        column(buses, "reactive", "Output Mvar", 2),
        *(column(buses, key, key, 2) for key in ("q_min", "q_max")),
    ]
    names = (f"{name} (dead)" if row["voltage"] is None else name for name, row in buses.items())
    print_table(console, from_columns([["Bus", *names]], of_buses))
    if lines:
        names = (name if row["in_service"] else f"{name} (out)" for name, row in lines.items())
        titles = {"rating": "Rating MVA", "reverse_rating": "Reverse"}
        of_lines = [
            column(lines, "flow", "Flow MW", 3),
            column(lines, "reactive_flow", "Flow Mvar", 3),
            column(lines, "loss", "Loss MW", 3),
            *([titles[key], *(in_mw(row[key]) for row in lines.values())] for key in ratings),
            column(lines, "loading", "Loading %", 1, factor=100),
        ]
        print_table(console, from_columns([["Line", *names], *_bus_columns(lines)], of_lines))


def _print_rows(
    console: Console, title: str, rows: Json, powers: Sequence[str], others: Sequence[str] = ()
) -> None:
    """Print a table of components, with their buses and these keys of their JSON.

    The `powers` are in MW, or what is stored in MWh, and the `others` are numbers without a unit.
    """
    if rows:
        headers = {key: f"{key.capitalize().replace('_', ' ')} MW" for key in powers}
        headers |= {"stored": "Stored MWh"} if "stored" in headers else {}
        headers |= {key: key for key in others}
        numbers = [[h, *(in_mw(row[key]) for row in rows.values())] for key, h in headers.items()]
        print_table(console, from_columns([[title, *rows], *_bus_columns(rows)], numbers))


def _bus_columns(rows: Json) -> list[Column]:
    """Return the column of the components' buses, or the two of the ends of lines."""
    keys = ["bus"] if all("bus" in row for row in rows.values()) else ["from", "to"]
    return [[key.capitalize(), *(row[key] for row in rows.values())] for key in keys]
