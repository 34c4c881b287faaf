"""A `.pras` file as a case, with a bus and an area for each region."""

from collections import Counter
from pathlib import Path

from gridrel.formats.case import Bus, Case, Load, UnreadableCase
from gridrel.formats.pras.builder import Builder
from gridrel.formats.pras.contents import Member
from gridrel.formats.pras.isolation import read_apart
from gridrel.formats.pras.layout import RESPONSES
from gridrel.formats.pras.network import add_network
from gridrel.formats.pras.stores import add_generator_storage, add_response, add_storage


def read_pras(path: Path) -> Case:
    """Read a `.pras` file of version 0.5 to 0.8 with hourly steps, or raise `UnreadableCase`."""
    header, members, ignores = read_apart(path)
    for group, own in members.items():
        names = Counter(member.name for member in own if "name" in member.core)
        for name in (name for name, count in names.items() if count > 1):
            raise UnreadableCase(f"more than one of its {group} is called '{name}'")
    builder = Builder(header, {region.name for region in members["regions"]})
    case = builder.case
    if header.remarks:
        case.dropped("attributes that are only notes", *header.remarks)
    if ignores:
        case.dropped(f"groups that PRAS too passes over at {header.version}", *ignores)
    for region in members["regions"]:
        _add_region(builder, region)
    for member in members["generators"]:
        unit = builder.add_generator(member, member.name, member.values["capacity"])
        unit.outage, unit.in_service = builder.outage(member), builder.is_ever_up(member)
    for group, add in (
        ("storages", add_storage),
        ("generatorstorages", add_generator_storage),
        (RESPONSES, add_response),
    ):
        for member in members[group]:
            add(builder, member)
    add_network(builder, members["interfaces"], members["lines"])
    builder.profiles.date_the_year()
    if case.lines and len(case.loads) > 1:
        case.policy = "no_harm"
        case.assumed("a shortage stays in the regions that are short, by the starter's no_harm")
    return case


def _add_region(builder: Builder, region: Member) -> None:
    builder.case.buses.append(Bus(region.name, area=region.name))
    peak_mw, profile = builder.profiles.power(region.values["load"], "load", region.name)
    if peak_mw:
        name = f"D{'' if region.name[:1].isdigit() else '_'}{region.name}"
        builder.case.loads.append(Load(name, region.name, peak_mw, profile=profile))
