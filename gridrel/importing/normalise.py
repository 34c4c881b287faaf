"""The rules that all readers share. What they change is noted, and what they cannot is refused."""

import copy
import math
from dataclasses import replace

from gridrel.dsl.schema import MAX_MW
from gridrel.formats.case import Case, Generator, Line, Load, OutageData, UnreadableCase
from gridrel.importing.names import make_names_safe, unused
from gridrel.importing.ranges import check_ranges


def normalise(original: Case) -> Case:
    """Return a copy of a case that the language can state, or raise `UnreadableCase`."""
    case = replace(
        original,
        buses=[*map(copy.copy, original.buses)],
        lines=[*map(copy.copy, original.lines)],
        generators=[*map(copy.copy, original.generators)],
        loads=[*map(copy.copy, original.loads)],
        stores=[*map(copy.copy, original.stores)],
        responses=[*map(copy.copy, original.responses)],
        series=[*map(copy.copy, original.series)],
        notes=copy.deepcopy(original.notes),
    )
    _drop_loops(case)
    make_names_safe(case)
    _turn_negatives(case)
    _follow_buses(case)
    for line in case.lines:
        _mend_zeros(line, case)
    for unit in case.generators:
        if unit.capacity_mw > MAX_MW:
            unit.capacity_mw = MAX_MW
            case.assumed(f"a capacity of {MAX_MW:,.0f} MW where it is unlimited", unit.name)
    check_ranges(case)
    _note_shunts(case)
    if not any(load.in_service for load in case.loads):
        hint = "without demand there is nothing to study"
        raise UnreadableCase("the case has no load in service", hint=hint)
    return case


def _turn_negatives(case: Case) -> None:
    """Turn negative loads into generators, and generators of negative capacity into loads."""
    sources = [load for load in case.loads if load.peak_mw < 0]
    sinks = [unit for unit in case.generators if unit.capacity_mw < 0]
    case.loads = [load for load in case.loads if not load.peak_mw < 0]
    case.generators = [unit for unit in case.generators if not unit.capacity_mw < 0]
    taken = {unit.name for unit in case.generators}
    for load in sources:
        taken.add(name := unused(load.name, taken))
        injection = -load.reactive_peak_mvar
        case.generators.append(
            Generator(
                name,
                load.bus,
                capacity_mw=-load.peak_mw,
                q_min_mvar=min(injection, 0.0),
                q_max_mvar=max(injection, 0.0),
                profile=load.profile,
                title=load.title,
                tags=(*load.tags, "negative_load"),
                outage=OutageData(),
                in_service=load.in_service,
            )
        )
        case.assumed("negative loads are generators that can be turned down and never fail", name)
    taken = {load.name for load in case.loads}
    for unit in sinks:
        taken.add(name := unused(unit.name, taken))
        case.loads.append(
            Load(
                name,
                unit.bus,
                peak_mw=-unit.capacity_mw,
                reactive_peak_mvar=-min(max(unit.q_min_mvar, 0.0), unit.q_max_mvar),
                profile=unit.profile,
                title=unit.title,
                tags=(*unit.tags, "negative_generator"),
                in_service=unit.in_service,
            )
        )
        case.assumed("generators with a negative capacity are loads of that size", name)


def _follow_buses(case: Case) -> None:
    """Take out of service all that is connected to a bus that is out of service."""
    dead = {bus.name for bus in case.buses if not bus.in_service}
    attached: list[tuple[str, Line | Generator | Load]] = [
        *(("lines", line) for line in case.lines if {line.from_bus, line.to_bus} & dead),
        *(("generators", unit) for unit in case.generators if unit.bus in dead),
        *(("loads", load) for load in case.loads if load.bus in dead),
    ]
    for kinds, record in attached:
        if record.in_service:
            record.in_service = False
            case.assumed(f"{kinds} at a bus that is out of service are so too", record.name)


def _drop_loops(case: Case) -> None:
    if loops := [line.name for line in case.lines if line.from_bus == line.to_bus]:
        case.dropped("lines that begin and end at one bus", *loops)
        case.lines = [line for line in case.lines if line.from_bus != line.to_bus]


def _mend_zeros(line: Line, case: Case) -> None:
    """Note a reactance of 0, and mend a rating of 0, which the language does not allow."""
    if not line.controllable:
        if line.x_pu == 0:
            case.assumed("lines without reactance hold their ends at one angle", line.name)
        if line.rating_mva == 0:
            line.rating_mva = math.inf
            case.assumed("a rating of 0 is no limit", line.name)
    elif line.rating_mva == 0 and line.reverse_rating_mva:
        line.from_bus, line.to_bus = line.to_bus, line.from_bus
        line.rating_mva, line.reverse_rating_mva = line.reverse_rating_mva, 0.0
        case.assumed("links that only carry power backwards are turned round", line.name)
    elif line.rating_mva == 0:
        case.dropped("links that can carry no power", line.name)
        case.lines = [other for other in case.lines if other is not line]


def _note_shunts(case: Case) -> None:
    if lossy := [bus for bus in case.buses if bus.shunt_g_mw and bus.in_service]:
        total = math.fsum(bus.shunt_g_mw for bus in lossy)
        what = f"the {total:.6g} MW that shunts draw is a loss, which a DC network does not count"
        case.assumed(what, *(bus.name for bus in lossy))
