"""A RAW file's header and version, and the order in which its sections become a case."""

import re
from dataclasses import replace
from pathlib import Path

from gridrel.formats.case import Case, UnreadableCase
from gridrel.formats.psse import branches, injections
from gridrel.formats.psse.layouts import VERSIONS
from gridrel.formats.psse.network import Network
from gridrel.formats.psse.records import Record, Row, split
from gridrel.formats.psse.sections import Sections, read_sections
from gridrel.formats.psse.transformers import add_transformer
from gridrel.formats.text import UnreadableFile, read_text

_VERSION_IN_COMMENT = re.compile(r"PSS\W{0,2}(?:tm|R)?\W{0,2}E[- ]?([23][0-9])\b", re.IGNORECASE)
_BUS_RECORD = re.compile(r"\s*[0-9]+[\s,]+'[^']*'[\s,]+[0-9.]+[\s,]+[1-4]\b")
_ADD_VERSION = "put the version third in the first line, as in: 0, 100.0, 33"
_RANGE = f"{VERSIONS[0]} to {VERSIONS[-1]}"
_LEAST_BASE_MVA = 1e-6


def read_psse(path: Path) -> Case:
    try:
        decoded = read_text(path)
    except UnreadableFile as error:
        raise UnreadableCase(str(error)) from None
    numbered = enumerate(decoded.text.rstrip().split("\n"), 1)
    lines = [(line, text) for line, text in numbered if not text.lstrip().startswith("@!")]
    first = next((at for at, (_, text) in enumerate(lines) if text.strip()), None)
    if first is None:
        raise UnreadableCase("the file is empty")
    (line, text), titles, body = lines[first], lines[first + 1 : first + 3], lines[first + 3 :]
    base_mva, version = _header(split(text, line))
    for line, text in titles:
        if _BUS_RECORD.match(text):
            raise UnreadableCase(
                "a bus stands where a title belongs",
                line,
                "the first line is followed by two lines of titles, which may be empty",
            )
    case = _read(body, base_mva, version) if version else _deduce(body, base_mva)
    if decoded.guessed_at is not None:
        case.assumed("the file's names are in the Windows-1252 code page")
    return case


def _header(row: Row) -> tuple[float, int | None]:
    try:
        header = Record(row, "header", VERSIONS[0])
    except UnreadableCase as error:
        hint = "a RAW file begins with 0, its base in MVA and its version, as in: 0, 100.0, 33"
        raise UnreadableCase(str(error), row.line, hint) from None
    if header.flag("IC", False):
        raise UnreadableCase(
            "this is a change case (IC is 1), which only adds to another case",
            row.line,
            "apply it in PSS/E, and save the whole case as a RAW file",
        )
    base_mva = header.number("SBASE", 100.0)
    if base_mva < _LEAST_BASE_MVA:
        raise header.error("SBASE must be above 0")
    commented = _VERSION_IN_COMMENT.search(row.comment)
    version = header.whole("REV", 0) or (int(commented[1]) if commented else None)
    if version is not None and version not in VERSIONS:
        raise UnreadableCase(
            f"this is version {version} of the RAW format, and gridrel reads {_RANGE}",
            row.line,
            "save the case as one of those versions",
        )
    return base_mva, version


def _deduce(body: list[tuple[int, str]], base_mva: float) -> Case:
    """Safe only if every version that can read the file reads the same network from it."""
    cases, errors = {}, {}
    for version in VERSIONS:
        try:
            cases[version] = _read(body, base_mva, version)
        except UnreadableCase as error:
            errors[version] = error
    if not cases:
        version, furthest = max(errors.items(), key=lambda item: item[1].line or 0)
        raise UnreadableCase(
            f"the file gives no version and fits none from {_RANGE}; as {version}: {furthest}",
            furthest.line,
            _ADD_VERSION,
        )
    fitting = " or ".join(map(str, cases))
    case, *others = (replace(case, format=f"PSS/E RAW {fitting}") for case in cases.values())
    if any(other != case for other in others):
        raise UnreadableCase(
            f"the file gives no version, and reads differently as {fitting}", 1, _ADD_VERSION
        )
    case.assumed(f"the file gives no version, and its records fit {fitting}")
    return case


def _read(body: list[tuple[int, str]], base_mva: float, version: int) -> Case:
    found = read_sections(body, version)
    if not found.entries["bus"]:
        raise UnreadableCase("the file has no buses", body[0][0])
    case = Case(f"PSS/E RAW {version}", base_mva)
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
    for entry in found.entries["two-terminal DC"]:
        branches.add_two_terminal_link(network, *entry)
    for entry in found.entries["VSC DC"]:
        branches.add_vsc_link(network, *entry)
    for entry in found.entries["substation"]:
        _place_substation(network, *entry)
    _list_the_rest(case, found)
    for names in case.notes.values():
        names[:] = dict.fromkeys(names)
    return case


def _place_substation(network: Network, head: Record, *nodes: Record) -> None:
    place = head.number("LATI", 0), head.number("LONG", 0)
    for node in nodes if any(place) else ():
        bus = network.bus(node, "I")
        bus.latitude, bus.longitude = place
    network.case.dropped(
        "the nodes and switches within substations, so that no open switch splits a bus",
        head.text("NAME", str(head.whole("IS"))),
    )


def _list_the_rest(case: Case, found: Sections) -> None:
    case.assumed("each branch is limited by its first rating (RATEA or RATE1), where 0 is no limit")
    case.dropped("the solved state, voltage controls, zones, owners and the names of areas")
    for record in found.records("multi-terminal DC"):
        case.dropped("MULTI-TERMINAL DC LINES, with all the power they carry", record.text("NAME"))
    for name in found.gne_devices:
        case.dropped("GNE DEVICES, with all the power they give, draw or carry", name)
    if found.entries["multi-section line"]:
        case.dropped("the grouping of multi-section lines, whose sections now fail separately")
    if found.entries["inter-area transfer"] or any(
        area.number("PDES", 0) for area in found.records("area")
    ):
        case.dropped("scheduled interchange between areas")
    if found.line_after_end:
        case.dropped(f"everything from line {found.line_after_end}, which follows the closing Q")
