"""What a RAW file connects between two buses, other than transformers."""

import math

from gridrel.formats.case import Line
from gridrel.formats.psse.network import Network, rating
from gridrel.formats.psse.records import Record
from gridrel.formats.psse.sections import has_bus

_SCHEDULED_IN_AMPERES = 2
_SETS_POWER = 2
_CONSTANT_IMPEDANCE = 3


def add_branch(network: Network, record: Record) -> None:
    start, end = ends = network.ends(record, "I", "J")
    line = Line(
        network.name("L", ends, record.text("CKT", "1")),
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
    network.case.lines.append(
        Line(
            network.name("S", ends, record.text("CKT", "1")),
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
        network.case.dropped("shunt FACTS devices, at buses", network.bus(record, "I").name)
        return
    start, end = ends = network.ends(record, "I", "J")
    mode = record.code("MODE", 1, range(9))
    line = Line(
        network.name("F", ends, record.text("NAME", "1")),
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


def add_two_terminal_link(network: Network, head: Record, *converters: Record) -> None:
    mode = head.code("MDC", 0, (0, 1, 2))
    scheduled_mw = abs(head.number("SETVL"))
    if mode == _SCHEDULED_IN_AMPERES:
        scheduled_mw *= head.size("VSCHD") / 1000
    _add_link(network, head, converters, "IP", 0, scheduled_mw, in_service=mode != 0)


def add_vsc_link(network: Network, head: Record, *converters: Record) -> None:
    types = [converter.code("TYPE", 1, (0, 1, 2)) for converter in converters]
    rated_mw = min(filter(None, (converter.size("SMAX") for converter in converters)), default=0)
    scheduled_mw = max(
        abs(converter.number("DCSET", 0)) * (kind == _SETS_POWER)
        for converter, kind in zip(converters, types, strict=True)
    )
    in_service = head.flag("MDC") and all(types)
    _add_link(network, head, converters, "IBUS", rated_mw, scheduled_mw, in_service)


def _add_link(
    network: Network,
    head: Record,
    converters: tuple[Record, ...],
    bus_field: str,
    rated_mw: float,
    scheduled_mw: float,
    in_service: bool,
) -> None:
    start, end = ends = [network.bus(converter, bus_field) for converter in converters]
    name = network.name("DC", ends, head.text("NAME", "1"))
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
