"""Users' text, made safe for `.rel` files, comments and spreadsheets."""

import re
import unicodedata
from collections.abc import Container

from gridrel.formats.case import Bus, Case, Load, Term, UnreadableCase

# A spreadsheet would take a cell that begins so for a formula, and a table for a remark or a rule.
_ACTIVE = tuple("=+-@#:")
_STAND_INS = str.maketrans('"|', "'/")


def one_line(text: str) -> str:
    visible = text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def cell_text(text: str) -> str:
    """Return text that a cell or a string can hold.

    Strings have no escapes, so some is replaced.
    """
    text = one_line(text).translate(_STAND_INS)
    return f"_{text}" if text.startswith(_ACTIVE) else text


def unused(name: str, taken: Container[str]) -> str:
    """Return the name, with a number added if it is `taken`."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def make_names_safe(case: Case) -> None:
    """Rename what a table cannot hold, in place.

    A name that is given twice, or that refers to nothing, is refused.
    """
    buses = _renamed(case, "bus", [bus.name for bus in case.buses])
    profiles = _renamed(case, "profile", [series.name for series in case.series])
    labelled: list[Bus | Load] = [*case.buses, *case.loads]
    areas = _renamed(case, "area", [*dict.fromkeys(each.area for each in labelled if each.area)])

    def find(name: str, kind: str, known: dict[str, str], user: str) -> str:
        if name not in known:
            message = f"{user} names {kind} '{name}', which the case does not have"
            raise UnreadableCase(message, hint=f"add that {kind} to the case, or remove {user}")
        return known[name]

    for bus in case.buses:
        bus.name = buses[bus.name]
    for series in case.series:
        series.name = profiles[series.name]
    for holder in labelled:
        holder.area = areas[holder.area] if holder.area else None
    for line in case.lines:
        line.from_bus = find(line.from_bus, "bus", buses, f"line '{line.name}'")
        line.to_bus = find(line.to_bus, "bus", buses, f"line '{line.name}'")
    for kind, users in (("generator", case.generators), ("load", case.loads)):
        for user in users:
            user.bus = find(user.bus, "bus", buses, f"{kind} '{user.name}'")
            if user.profile is not None:
                user.profile = find(user.profile, "profile", profiles, f"{kind} '{user.name}'")
    for store in case.stores:
        store.bus = find(store.bus, "bus", buses, f"storage '{store.name}'")
    names = {}
    for kind, records in (
        ("line", case.lines),
        ("generator", case.generators),
        ("load", case.loads),
        ("storage", case.stores),
        ("demand_response", case.responses),
    ):
        names[kind] = _renamed(case, kind, [record.name for record in records])
        for record in records:
            record.name = names[kind][record.name]
            tags = (cell_text(re.sub(r"[,;\[\]]", " ", tag)) for tag in record.tags)
            record.tags = tuple(dict.fromkeys(filter(None, tags)))
    for response in case.responses:
        response.load = names["load"][response.load]
    _rename_groups(case, names)


def _rename_groups(case: Case, names: dict[str, dict[str, str]]) -> None:
    """Give the limits and common modes safe names, and their members the new `names` by kind."""

    def renamed(terms: list[Term]) -> list[Term]:
        return [term._replace(name=names[term.kind][term.name]) for term in terms]

    taken: set[str] = set()

    def safe(name: str) -> str:
        taken.add(name := unused(cell_text(name) or "group", taken))
        return name

    case.limits = [x._replace(name=safe(x.name), terms=renamed(x.terms)) for x in case.limits]
    case.common_modes = [
        group._replace(name=safe(group.name), members=renamed(group.members))
        for group in case.common_modes
    ]


def _renamed(case: Case, kind: str, names: list[str]) -> dict[str, str]:
    """Return a distinct, safe name for each of these names, and note those that change."""
    taken = set(names)
    renamed: dict[str, str] = {}
    for name in names:
        if name in renamed:
            hint = "give each its own name in the case"
            raise UnreadableCase(f"more than one {kind} is called '{name}'", hint=hint)
        safe = cell_text(name) or kind
        if safe != name:
            taken.add(safe := unused(safe, taken))
            case.assumed("new names for those that a table cannot hold", f"{kind} {safe}")
        renamed[name] = safe
    return renamed
