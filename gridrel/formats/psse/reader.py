"""The version as which a RAW file is read, and the order in which its sections become a case."""

from dataclasses import replace
from pathlib import Path

from gridrel.formats.case import Case, UnreadableCase
from gridrel.formats.psse import branches, injections, layouts
from gridrel.formats.psse.change_cases import change_case, require_whole
from gridrel.formats.psse.header import CONVERT, RANGE, Header, other_version, read_header
from gridrel.formats.psse.layouts import VERSIONS
from gridrel.formats.psse.network import Network
from gridrel.formats.psse.records import Record
from gridrel.formats.psse.rows import Row
from gridrel.formats.psse.sections import Reading, Sections, read_sections
from gridrel.formats.psse.transformers import add_transformer
from gridrel.formats.text import UnreadableFile, read_text

_ADD_VERSION = "put the version third in the first line, as in: 0, 100.0, 33"


def read_psse(path: Path) -> Case:
    try:
        decoded = read_text(path)
    except UnreadableFile as error:
        raise UnreadableCase(str(error)) from None
    header, body = read_header(decoded.text)
    try:
        if header.version:
            case = _read(body, header, header.version)
        elif header.commented_version:
            case = _read_as_commented(body, header, header.commented_version)
        else:
            case = _deduce(body, header)
    except UnreadableCase as error:
        if header.marked_as_change:
            raise change_case(error, header.line) from None
        raise
    if decoded.guessed_at is not None:
        case.assumed("the file's names are in the Windows-1252 code page")
    return case


def _read_as_commented(body: list[Row], header: Header, version: int) -> Case:
    """Read the file as the version in its comment, unless its records show that to be wrong."""
    if version in VERSIONS:
        try:
            return _read(body, header, version)
        except UnreadableCase as error:
            fault, others = error, VERSIONS
    else:
        fault = other_version(version, header.line, f"{CONVERT}; or if it is not, {_ADD_VERSION}")
        # The versions just before 30 have its buses, and could pass for it with wrong shunts.
        others = VERSIONS[1:]
    try:
        return _deduce(body, header, others)
    except UnreadableCase:
        raise fault from None


def _deduce(body: list[Row], header: Header, versions: range = VERSIONS) -> Case:
    """Safe only if every version that can read the file reads the same network from it."""
    cases, errors = {}, {}
    for version in versions:
        try:
            cases[version] = _read(body, header, version)
        except UnreadableCase as error:
            errors[version] = error
    if not cases:
        version, furthest = max(errors.items(), key=lambda item: item[1].line or 0)
        raise UnreadableCase(
            f"the file gives no version and fits none from {RANGE}; as {version}: {furthest}",
            furthest.line,
            f"if it is one of those, correct that line; if it is older, {CONVERT}",
        )
    fitting = " or ".join(map(str, cases))
    case, *others = (replace(case, format=f"PSS/E RAW {fitting}") for case in cases.values())
    if any(other != case for other in others):
        raise UnreadableCase(
            f"the file gives no version, and reads differently as {fitting}", 1, _ADD_VERSION
        )
    case.assumed(f"the file gives no version, and its records fit {fitting}")
    return case


def _read(body: list[Row], header: Header, version: int) -> Case:
    """Take the first reading that fits the file. If none does, report the fault of the first."""
    absences: list[tuple[str, ...] | None] = [None, ()]
    if "switching device" in layouts.sections(version):
        absences.append(("switching device",))
    skips = (False,) if all(row.fields for row in body) else (False, True)
    errors: list[UnreadableCase] = []
    for reading in (Reading(version, absent, skip) for skip in skips for absent in absences):
        try:
            found = read_sections(body, reading)
            # A faulty record must not escape into a section that is dropped.
            if not (errors and any(odd.line == errors[0].line for odd in found.odd)):
                return _build(found, header, version)
        except UnreadableCase as error:
            errors.append(error)
    raise errors[0]


def _build(found: Sections, header: Header, version: int) -> Case:
    case = Case(f"PSS/E RAW {version}", header.base_mva)
    network = Network(case, found.records("bus"))
    for section, add in (
        ("generator", injections.add_generator),
        ("load", injections.add_load),
        ("induction machine", injections.add_induction_machine),
        ("fixed shunt", injections.add_fixed_shunt),
        ("switched shunt", injections.add_switched_shunt),
        ("branch", branches.add_branch),
        ("switching device", branches.add_switching_device),
        ("FACTS", branches.add_facts_device),
    ):
        for record in found.records(section):
            add(network, record)
    for entry in found.entries["transformer"]:
        add_transformer(network, entry, found.corrections)
    for entry in (*found.entries["two-terminal DC"], *found.entries["VSC DC"]):
        branches.add_link(network, *entry)
    for entry in found.entries["substation"]:
        _place_substation(network, *entry)
    if header.marked_as_change:
        require_whole(case, found)
    _list_the_rest(case, found)
    for names in case.notes.values():
        names[:] = dict.fromkeys(names)
    return case


def _place_substation(network: Network, head: Record, *nodes: Record) -> None:
    place = head.number("LATI", 0), head.number("LONG", 0)
    for node in nodes if any(place) else ():
        if bus := network.find(node, "I"):
            bus.latitude, bus.longitude = place
    network.case.dropped(
        "the nodes and switches within substations, so that no open switch splits a bus",
        head.text("NAME", str(head.whole("IS", 0) or f"line {head.line}")),
    )


def _list_the_rest(case: Case, found: Sections) -> None:
    case.assumed("each branch is limited by its first rating (RATEA or RATE1), where 0 is no limit")
    case.dropped("the solved state, voltage controls, zones, owners and the names of areas")
    for record in found.records("multi-terminal DC"):
        case.dropped(
            "MULTI-TERMINAL DC LINES, with all the power they carry",
            record.text("NAME", f"line {record.line}"),
        )
    for record in found.records("GNE"):
        case.dropped(
            "GNE DEVICES, with all the power they give, draw or carry",
            record.text("NAME", f"line {record.line}"),
        )
    if found.entries["multi-section line"]:
        case.dropped("the grouping of multi-section lines, whose sections now fail separately")
    if found.entries["inter-area transfer"] or any(
        area.number("PDES", 0) for area in found.records("area")
    ):
        case.dropped("scheduled interchange between areas")
    if found.odd:
        lines = (str(error.line) for error in found.odd)
        case.dropped("records that are not understood and not needed, on lines", *lines)
    if found.line_after_end:
        case.dropped(f"everything from line {found.line_after_end}, which follows the closing Q")
