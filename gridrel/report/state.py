"""One state, as JSON and as tables."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import Console

from gridrel.dsl.diagnostics import listing
from gridrel.model.study import Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.report.console import printable
from gridrel.report.results import Json
from gridrel.report.tables import print_table, print_wide_table
from gridrel.report.terminal import CAUSE_NAMES, heading, print_heading, settings

if TYPE_CHECKING:
    from gridrel.analyses.binding import Limit
    from gridrel.analyses.explanation import Answer, Explanation
    from gridrel.analyses.operating_point import OperatingPoint


_OF_LINES = ("reactive_flow", "loss", "loading")
_AT_BUS = {
    "v_min": "lowest voltage",
    "v_max": "highest voltage",
    "q_min": "lowest reactive output",
    "q_max": "highest reactive output",
}


def state_entry(explanation: "Explanation") -> Json:
    """Power is in MW. What a state without an answer does not have is null."""
    study, state, answer = explanation.study, explanation.state, explanation.answer
    system = study.system
    sources = [
        {
            "bus": source.bus,
            "available": _tidy(state.available_mw[0, i]),
            "output": answer and _tidy(answer.output[i]),
        }
        for i, source in enumerate(system.sources)
    ]
    limits, blocks = (answer.limits, answer.blocks) if answer else ([], {})
    binding = [limit.lines for limit in limits if limit.gains and not (limit.rules or limit.buses)]
    point = answer.point if answer else None
    return {
        "study": study.name,
        "policy": study.policy.name,
        "hour": int(state.hour[0]),
        "weather_year": explanation.weather.label,
        "on_outage": explanation.on_outage,
        "failure": explanation.failure,
        "loads": {
            load.name: {
                "bus": load.bus,
                "demand": _tidy(state.demand_mw[0, i]),
                "shed": answer and _tidy(answer.shed[i]),
                **{name: _tidy(values[i]) for name, values in blocks.items()},
                **{name: float(values[i]) for name, values in explanation.seen.items()},
            }
            for i, load in enumerate(system.loads)
        },
        "generators": {unit.name: sources[i] for i, unit in enumerate(system.generators)},
        "wind_farms": {
            farm.name: sources[i]
            for i, farm in enumerate(system.wind_farms, len(system.generators))
        },
        "lines": {
            line.name: {
                "from": line.from_bus,
                "to": line.to_bus,
                "in_service": bool(state.in_service[0, i]),
                "rating": _tidy(line.rating_mva),
                "reverse_rating": _tidy(line.reverse_rating_mva),
                "flow": answer and _tidy(answer.flow[i]),
                "binds": [line.name] in binding,
                **{name: _tidy(getattr(point, name)[i]) for name in _OF_LINES if point},
            }
            for i, line in enumerate(study.lines)
        },
        "buses": _bus_entries(study, point) if point else {},
        "losses": answer and _tidy(point.losses_mw if point else 0.0),
        "collapsed": answer.collapsed if answer else [],
        "causes": answer and {name: _tidy(power) for name, power in answer.causes.items()},
        "goals": [
            {"goal": goal, "place": place, "value": _tidy(value), "unit": unit}
            for goal, place, value, unit in (answer.scores if answer else ())
        ],
        "shortages": [
            {
                "buses": buses,
                "demand": _tidy(demand),
                "available": _tidy(available),
                "losses": _tidy(losses),
                "dropped": dropped,
            }
            for buses, demand, available, losses, dropped in (answer.shortages if answer else ())
        ],
        "limits": [_limit_entry(limit) for limit in limits],
    }


def _bus_entries(study: Study, point: "OperatingPoint") -> Json:
    return {
        bus.name: {
            "voltage": _tidy(point.voltage_pu[i]) if point.live[i] else None,
            "angle": _tidy(point.angle_deg[i]) if point.live[i] else None,
            "v_min": bus.v_min_pu,
            "v_max": bus.v_max_pu,
            **{name: _tidy(getattr(point, name)[i]) for name in ("reactive", "q_min", "q_max")},
        }
        for i, bus in enumerate(study.system.buses)
    }


def _limit_entry(limit: "Limit") -> Json:
    gain = None
    if limit.gains:
        score, lifted = limit.gains
        gain = {"goal": score.goal, "value": _tidy(score.value), "if_lifted": _tidy(lifted)}
    rules = [rule._asdict() for rule in limit.rules]
    buses = [{"bus": bus, "limit": field} for bus, field in limit.buses]
    limited = {"lines": limit.lines, "rules": rules, "buses": buses}
    return {**limited, "binds": gain is not None, "gain": gain}


def _tidy(number: float) -> float | None:
    """Without the solver's last digits."""
    return round(float(number), 8) + 0.0 if math.isfinite(number) else None


def print_state(explanation: "Explanation", remarks: Sequence[str], console: Console) -> None:
    study, answer, entry = explanation.study, explanation.answer, state_entry(explanation)
    subject, _, parameters = settings([study])
    day, hour = divmod(entry["hour"], HOURS_PER_DAY)
    label = explanation.weather.label
    dated = explanation.weather.date_of(entry["hour"]) or f"day {day + 1}"
    moment = f"hour {entry['hour']} ({dated}, {hour:02}:00)"
    moment += f" of weather year {label}" if len(study.system.weather_years) > 1 else ""
    outages = f"{moment}, on outage: {', '.join(explanation.on_outage) or 'nothing'}"
    print_heading(heading(study), [subject, parameters, outages, *remarks], console)
    if answer:
        shed = [
            f"{name} {_mw(load['shed'])} MW"
            for name, load in entry["loads"].items()
            if load["shed"]
        ]
        total = f"{_mw(answer.shed.sum())} MW of {_mw(explanation.state.demand_mw.sum())} MW"
        summary = f"{total} is shed: {listing(shed, most=12)}." if shed else "All load is served."
        console.print(printable(summary), style="bold")
        if causes := [
            f"{CAUSE_NAMES[name]} {_mw(mw)} MW" for name, mw in answer.causes.items() if mw
        ]:
            console.print(f"By cause: {', '.join(causes)}.")
        if answer.point:
            console.print(f"The network loses {_mw(entry['losses'])} MW.")
        console.print()

    others = [*(answer.blocks if answer else ()), *explanation.seen]
    _print_rows(console, "Load", entry["loads"], ["bus"], ["demand", "shed"], others)
    for title, sources in (("Generator", entry["generators"]), ("Wind farm", entry["wind_farms"])):
        _print_rows(console, title, sources, ["bus"], ["available", "output"])
    lines = {
        name: row | ({} if row["in_service"] else {"flow": "out"})
        for name, row in entry["lines"].items()
    }
    uneven = any(row["reverse_rating"] != row["rating"] for row in lines.values())
    powers = ["flow", "rating", *["reverse_rating"] * uneven]
    if answer and answer.point:
        _print_network(console, entry, uneven)
    else:
        _print_rows(console, "Line", lines, ["from", "to"], powers)
    if not answer:
        return
    goals = entry["goals"]
    numbers = ["Goal", *map(str, range(1, len(goals) + 1))]
    values = ["Came to", *(f"{_mw(goal['value'])} {goal['unit']}".strip() for goal in goals)]
    texts = [
        "",
        *(goal["goal"] + (f"  ({goal['place']})" if goal["place"] else "") for goal in goals),
    ]
    print_table(console, [numbers], [values], [texts])
    for line in list(_limits(answer, len(study.system.buses))) or ["No limit binds."]:
        console.print(printable(line))
    sure = "the best that the solver found" if answer.point else "unique"
    console.print(f"\nThe shed is {sure}. The rest is one way to achieve it.")


def _print_network(console: Console, entry: Json, uneven: bool) -> None:
    def column(header: str, rows: Json, key: str, digits: int, factor: int = 1) -> list[str]:
        cells = (row[key] if row.get("in_service", True) else None for row in rows.values())
        return [
            header,
            *(
                "-" if c is None else f"{round(c * factor, digits) + 0.0:,.{digits}f}"
                for c in cells
            ),
        ]

    buses, lines = entry["buses"], entry["lines"]
    of_buses = [
        column("Voltage pu", buses, "voltage", 4),
        column("v_min", buses, "v_min", 3),
        column("v_max", buses, "v_max", 3),
        column("Angle deg", buses, "angle", 2),
        column("Output Mvar", buses, "reactive", 2),
        column("q_min", buses, "q_min", 2),
        column("q_max", buses, "q_max", 2),
    ]
    names = (name + " (dead)" * (row["voltage"] is None) for name, row in buses.items())
    print_table(console, [["Bus", *names]], of_buses)
    if lines:
        names = (name + " (out)" * (not row["in_service"]) for name, row in lines.items())
        ends = ([key.capitalize(), *(row[key] for row in lines.values())] for key in ("from", "to"))
        of_lines = [
            column("Flow MW", lines, "flow", 3),
            column("Flow Mvar", lines, "reactive_flow", 3),
            column("Loss MW", lines, "loss", 3),
            ["Rating MVA", *(_mw(row["rating"]) for row in lines.values())],
            *[["Reverse", *(_mw(row["reverse_rating"]) for row in lines.values())]] * uneven,
            column("Loading %", lines, "loading", 1, 100),
        ]
        print_wide_table(console, [["Line", *names], *ends], of_lines)


def _print_rows(
    console: Console,
    title: str,
    rows: Json,
    texts: Sequence[str],
    powers: Sequence[str],
    others: Sequence[str] = (),
) -> None:
    if rows:
        labels = [[key.capitalize(), *(row[key] for row in rows.values())] for key in texts]
        headers = {key: f"{key.capitalize().replace('_', ' ')} MW" for key in powers}
        headers |= {key: key for key in others}
        figures = [[h, *(_mw(row[key]) for row in rows.values())] for key, h in headers.items()]
        print_table(console, [[title, *rows], *labels], figures)


def _mw(number: float | str | None) -> str:
    if number is None or isinstance(number, str):
        return number or "-"
    digits = 3 if abs(number) >= 1 else 6
    return f"{round(number, digits) + 0.0:,.{digits}f}".rstrip("0").rstrip(".")


def _limits(answer: "Answer", buses: int) -> Iterator[str]:
    if answer.collapsed:
        yield (
            f"All is lost at bus {listing(answer.collapsed)}: there is no operating point within "
            "the limits, whatever is shed."
        )
    for shortage in answer.shortages:
        losses = f" and {_mw(shortage.losses_mw)} MW of losses" if shortage.losses_mw else ""
        where = f" in the island of bus {listing(shortage.buses)}"
        if shortage.dropped:
            yield f"All is lost{where}, which islands = drop does not keep alive."
            continue
        yield (
            f"Generation binds{where if len(shortage.buses) < buses else ''}: "
            f"{_mw(shortage.available_mw)} MW is available "
            f"for {_mw(shortage.demand_mw)} MW of demand{losses}."
        )
    for limit in sorted(answer.limits, key=lambda limit: limit.gains is None):
        names = [*(f"line {line}" for line in limit.lines), *(f"rule {r}" for r in limit.rules)]
        names += [f"the {_AT_BUS[field]} at bus {bus}" for bus, field in limit.buses]
        subject = listing(names)[0].upper() + listing(names)[1:]
        if limit.gains:
            score, lifted = limit.gains
            binds = "binds: without it" if len(names) == 1 else "bind together: without them"
            change = f"from {_mw(score.value)} to {_mw(lifted)} {score.unit}".strip()
            yield f"{subject} {binds}, goal {answer.scores.index(score) + 1} would fall {change}."
        elif not limit.buses:  # which their table shows well enough
            yield f"{subject} is at its limit, but lifting that alone gains nothing."
