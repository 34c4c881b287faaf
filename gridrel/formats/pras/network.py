"""The lines and interfaces of a `.pras` file, as links whose flow is chosen freely, and limits."""

import math

import numpy as np

from gridrel.formats.case import Limit, Line, Power, Term, UnreadableCase
from gridrel.formats.pras.builder import Builder
from gridrel.formats.pras.contents import Member
from gridrel.model.states import Floats

# A capacity from this on is taken as no limit. PRAS's own files write 4294967295 for that.
_UNLIMITED_MW = 1e7


def add_network(builder: Builder, interfaces: list[Member], lines: list[Member]) -> None:
    """Add each interface's lines, and a limit where it is tighter than they are together."""
    between: dict[frozenset[str], list[Member]] = {}
    for interface in interfaces:
        if len(pair := frozenset(_ends(builder, interface))) == 1 or pair in between:
            what = "joins a region to itself" if len(pair) == 1 else "is given twice"
            raise UnreadableCase(f"interface '{interface.name}' {what}")
        between[pair] = []
    for line in lines:
        if (pair := frozenset(_ends(builder, line))) not in between:
            raise UnreadableCase(f"line '{line.name}' has no interface between its regions")
        between[pair].append(line)
    for interface, own in zip(interfaces, between.values(), strict=True):
        if own:
            _add_interface(builder, interface, own)
        else:
            builder.case.dropped("interfaces without lines, which carry nothing", interface.name)


def _ends(builder: Builder, member: Member) -> tuple[str, str]:
    return builder.region(member, "region_from"), builder.region(member, "region_to")


def _capacities(member: Member, origin: str) -> list[Floats]:
    """Return a member's MW away from the region `origin`, and then towards it."""
    both = [
        np.minimum(member.values[f"{way}capacity"], _UNLIMITED_MW)
        for way in ("forward", "backward")
    ]
    return both if member.core["region_from"] == origin else both[::-1]


def _add_interface(builder: Builder, interface: Member, members: list[Member]) -> None:
    origin, _ = _ends(builder, interface)
    limits, terms, totals = _capacities(interface, origin), [], [np.zeros(1), np.zeros(1)]
    for member in members:
        capacities = _capacities(member, origin)
        if len(members) == 1:
            capacities = list(map(np.minimum, capacities, limits))
        if (line := _add_line(builder, member, origin, capacities)) and line.in_service:
            terms.append(Term("line", line.name, 1 if line.from_bus == origin else -1))
            totals = list(map(np.add, totals, capacities))
    most, least = (
        builder.profiles.power(np.minimum(limit, total), "interface", interface.name)
        if (limit < np.minimum(total, _UNLIMITED_MW)).any()
        else None
        for limit, total in zip(limits, totals, strict=True)
    )
    if most or least:
        builder.case.limits.append(Limit(f"interface_{interface.name}", terms, most, least))


def _add_line(builder: Builder, member: Member, origin: str, mw: list[Floats]) -> Line | None:
    """Add a line that can carry `mw` away from `origin` and towards it, unless that is nothing."""
    ends = _ends(builder, member)
    forward, backward = mw if ends[0] == origin else mw[::-1]
    if not (forward.any() or backward.any()):
        builder.case.dropped("links that can carry no power", member.name)
        return None
    if not forward.any():
        ends, forward, backward = (ends[1], ends[0]), backward, forward
        builder.case.assumed("links that only carry power backwards are turned round", member.name)
    line = Line(member.name, *ends, controllable=True, tags=member.tags)
    line.rating_mva, line.rating_profile = _rating(builder, member, forward)
    line.reverse_rating_mva, line.reverse_profile = _rating(builder, member, backward)
    line.outage, line.in_service = builder.outage(member), builder.is_ever_up(member)
    builder.case.lines.append(line)
    return line


def _rating(builder: Builder, member: Member, values_mw: Floats) -> Power:
    if values_mw.min() >= _UNLIMITED_MW:
        return Power(math.inf)
    return builder.profiles.power(values_mw, "rating", member.name)
