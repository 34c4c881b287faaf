"""What a RAW file connects between two buses, other than transformers."""

import math

from gridrel.formats.case import Line
from gridrel.formats.psse.network import Network, rating
from gridrel.formats.psse.records import Record, has_bus

_SCHEDULED_IN_AMPERES = 2
_SETS_POWER = 2
_CONSTANT_IMPEDANCE = 3


def add_branch(network: Network, record: Record) -> None:
    start, end = ends = network.ends(record, "I", "J")
    name = network.name("L", ends, record.text("CKT", "1"))
    if network.case.add_if_loop(name, start.name, end.name):
        return
    line = Line(
        name,
        start.name,
        end.name,
        r_pu=record.number("R", 0),
        x_pu=record.number("X"),
        b_pu=record.number("B", 0),
        rating_mva=rating(record),
        title=record.text("NAME"),
        in_service=record.flag("STAT"),
    )
    network.case.lines.append(line)
    for bus, side in zip(ends, "IJ", strict=True):
        shunt = complex(record.number(f"G{side}", 0), record.number(f"B{side}", 0))
        if shunt and line.in_service:
            network.add_shunt(bus, shunt)
            network.case.assumed("shunts at the ends of lines belong to their buses", line.name)
        elif shunt:
            network.case.dropped("shunts of branches that are out of service", line.name)


def add_switching_device(network: Network, record: Record) -> None:
    start, end = ends = network.ends(record, "I", "J")
    name = network.name("S", ends, record.text("CKT", "1"))
    if network.case.add_if_loop(name, start.name, end.name):
        return
    network.case.lines.append(
        Line(
            name,
            start.name,
            end.name,
            x_pu=record.number("X", 0.0001),
            rating_mva=rating(record),
            title=record.text("NAME"),
            tags=("switch",),
            # 2 is stuck closed.
            in_service=record.code("STAT", 1, (0, 1, 2)) != 0,
        )
    )


def add_facts_device(network: Network, record: Record) -> None:
    if not has_bus(record, "J"):
        network.case.dropped("shunt FACTS devices, at buses", network.label(record))
        return
    start, end = ends = network.ends(record, "I", "J")
    name = network.name("F", ends, record.text("NAME", "1"))
    if network.case.add_if_loop(name, start.name, end.name):
        return
    mode = record.code("MODE", 1, range(9))
    line = Line(
        name,
        start.name,
        end.name,
        rating_mva=rating(record, "IMX"),
        tags=("facts",),
        in_service=mode != 0,
    )
    if mode == _CONSTANT_IMPEDANCE:
        line.r_pu, line.x_pu = record.number("SET1", 0), record.number("SET2", 0)
    else:
        network.case.assumed("series FACTS devices are bypassed, and control no flow", line.name)
    network.case.lines.append(line)


def add_link(network: Network, head: Record, *converters: Record) -> None:
    """Add a two-terminal or a VSC DC line."""
    is_vsc = head.kind == "VSC DC"
    start, end = ends = [network.bus(each, "IBUS" if is_vsc else "IP") for each in converters]
    name = network.name("DC", ends, head.text("NAME", "1"))
    if network.case.add_if_loop(name, start.name, end.name):
        return
    rated_mw, scheduled_mw, in_service = _vsc(head, converters) if is_vsc else _two_terminal(head)
    limit_mw = rated_mw or scheduled_mw
    if rated_mw:
        note = "a VSC link carries its converters' smaller SMAX either way, without losses"
    elif scheduled_mw:
        note = "a DC link with no rating carries up to its schedule either way, without losses"
    else:
        note = "a DC link with neither a rating nor a schedule is out of service"
    network.case.assumed(note, name)
    network.case.lines.append(
        Line(
            name,
            start.name,
            end.name,
            rating_mva=limit_mw or math.inf,
            controllable=True,
            tags=("hvdc",),
            in_service=in_service and limit_mw > 0,
        )
    )


def _two_terminal(head: Record) -> tuple[float, float, bool]:
    """The line's rating in MW, which is 0 for none, its schedule in MW, and its status."""
    mode = head.code("MDC", 0, (0, 1, 2))
    scheduled_mw = abs(head.number("SETVL"))
    if mode == _SCHEDULED_IN_AMPERES:
        scheduled_mw *= head.size("VSCHD") / 1000
    return 0, scheduled_mw, mode != 0


def _vsc(head: Record, converters: tuple[Record, ...]) -> tuple[float, float, bool]:
    """The same three values for a VSC line."""
    types = [converter.code("TYPE", 1, (0, 1, 2)) for converter in converters]
    rated_mw = min(filter(None, (converter.size("SMAX") for converter in converters)), default=0)
    scheduled_mw = max(
        abs(converter.number("DCSET", 0)) * (kind == _SETS_POWER)
        for converter, kind in zip(converters, types, strict=True)
    )
    return rated_mw, scheduled_mw, head.flag("MDC") and all(types)
