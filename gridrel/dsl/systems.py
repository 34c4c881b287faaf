"""An inventory to the model's `System`, with the checks that span several fields."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, listing
from gridrel.dsl.entities import Entity
from gridrel.dsl.inventory import Inventory, missing
from gridrel.dsl.outages import build_outage
from gridrel.dsl.resolver import Resolver
from gridrel.dsl.series import build_series
from gridrel.dsl.values import Reference
from gridrel.dsl.wind import build_site, build_turbine
from gridrel.model.components import Bus, Generator, Line, Load, Outage, Profile
from gridrel.model.system import HOURS_PER_WEEK, System, name_order
from gridrel.model.wind import RecordedSite, SiteGroup, WindFarm

YEAR_LENGTHS = range(8736, 8785)

T = TypeVar("T")


def build_system(
    inventory: Inventory, groups: Mapping[str, SiteGroup], resolver: Resolver
) -> System:
    report = resolver.report

    def records(kind: str, build: Callable[[Entity, Resolver], T]) -> tuple[T, ...]:
        built = []
        for entity in inventory.of(kind):
            with report.collect():
                _check(entity, inventory, resolver)
                if entity.in_service:
                    built.append(build(entity, resolver))
        return tuple(built)

    with report.all_or_nothing():
        buses, lines = records("bus", _bus), records("line", _line)
        generators, loads = records("generator", _generator), records("load", _load)
        farms = records("wind_farm", _wind_farm)
        _check_lengths(inventory.serving(), resolver)
        if not inventory.whole:
            raise AlreadyReported
    sites = sorted({farm.site for farm in farms}, key=lambda site: name_order(site.name))
    used = dict.fromkeys(groups.get(site.name) or SiteGroup((site,)) for site in sites)
    areas = {bus.name: bus.area for bus in buses}
    loads = tuple(replace(load, area=load.area or areas[load.bus]) for load in loads)
    name, base = inventory.system.name, inventory.system["base"]
    return System(name, base, buses, lines, generators, loads, farms, tuple(used))


def outage_holder(entity: Entity) -> Entity | None:
    """What holds a component's own outage data: itself, or a farm's link."""
    if "link" in entity.settings:
        link: Entity = entity["link"]
        return link
    return entity if "unavailability" in entity.kind.fields else None


def _check(entity: Entity, inventory: Inventory, resolver: Resolver) -> None:
    report = resolver.report
    with report.all_or_nothing():
        for name, setting in entity.settings.items():
            if entity.kind.fields[name].type == schema.NameOf("bus"):
                with report.collect():
                    _check_bus(entity[name], setting.span, inventory, resolver)
                    _check_energised(entity, inventory.components["bus"][entity[name]], name)
        for low, high in (("v_min", "v_max"), ("q_min", "q_max")):
            with report.collect():
                if low in entity.kind.fields and entity[low] > entity[high]:
                    message = f"{entity} has {low} above {high}"
                    hint = f"they are {entity.read(low)} and {entity.read(high)}"
                    raise Mistake("range", entity.place(low, high), message, hint)
        with report.collect():
            _outage(entity)
        entity.require()


def _check_bus(bus: str, span: Span, inventory: Inventory, resolver: Resolver) -> None:
    if bus in inventory.components["bus"]:
        return
    if removed := inventory.removed.get(("bus", bus)):
        left = [
            str(entity)
            for entity in inventory.of(*schema.COMPONENTS)
            if any(s.value == Reference("bus", bus) for s in entity.settings.values())
        ]
        message = f"removing bus '{bus}' leaves {listing(left)} without one"
        raise Mistake("dangling", removed, message, "remove them too, or set another bus")
    raise missing("bus", bus, span, inventory, resolver.scope(resolver.namespace.root))


def _check_energised(entity: Entity, bus: Entity, end: str) -> None:
    """Were its loads to go with a bus, their demand would vanish unseen."""
    if entity.in_service and not bus.in_service:
        message = f"{entity} is in service, but {bus} is not"
        hint = "give both the same in_service"
        raise Mistake("dangling", entity.place("in_service", end), message, hint)


def _outage(entity: Entity) -> Outage | None:
    holder = outage_holder(entity)
    return build_outage(holder) if holder else None


def _profile(entity: Entity, resolver: Resolver) -> Profile | None:
    name = entity["profile"]
    return None if name is None else resolver.record("profile", name, build_series)


def _bus(entity: Entity, resolver: Resolver) -> Bus:
    names = ("v_min", "v_max", "area", "shunt_g", "shunt_b")
    return Bus(entity.name, *(entity[name] for name in names))


def _line(entity: Entity, resolver: Resolver) -> Line:
    if entity["from"] == entity["to"]:
        message = f"{entity} begins and ends at bus '{entity['to']}'"
        raise Mistake("range", entity.place("to"), message, "a line joins two different buses")
    controllable, reverse = entity["controllable"] == "yes", entity["reverse_rating"]
    return Line(
        entity.name,
        from_bus=entity["from"],
        to_bus=entity["to"],
        x_pu=entity["x"],
        r_pu=entity["r"],
        b_pu=entity["b"],
        tap=entity["tap"],
        shift_rad=entity["shift"],
        rating_mva=entity["rating"],
        reverse_rating_mva=entity["rating"] if reverse is None else reverse,
        controllable=controllable,
        outage=_outage(entity),
    )


def _generator(entity: Entity, resolver: Resolver) -> Generator:
    return Generator(
        entity.name,
        bus=entity["bus"],
        capacity_mw=entity["capacity"],
        count=entity["count"],
        q_min_mvar=entity["q_min"],
        q_max_mvar=entity["q_max"],
        profile=_profile(entity, resolver),
        outage=_outage(entity),
    )


def _load(entity: Entity, resolver: Resolver) -> Load:
    return Load(
        entity.name,
        bus=entity["bus"],
        peak_mw=entity["peak"],
        reactive_peak_mvar=entity["reactive_peak"],
        profile=_profile(entity, resolver),
        iear_per_mwh=entity["iear"],
        tags=entity["tags"],
        area=entity["area"],
        sector=entity["sector"],
        interruptible=entity["interruptible"],
    )


def _wind_farm(entity: Entity, resolver: Resolver) -> WindFarm:
    return WindFarm(
        entity.name,
        bus=entity["bus"],
        site=resolver.record("site", entity["site"], build_site),
        turbine=resolver.record("turbine", entity["turbine"], build_turbine),
        count=entity["count"],
        link=_outage(entity),
    )


def _check_lengths(inventory: Inventory, resolver: Resolver) -> None:
    """Series longer than a week must agree in length and cover a year."""
    lengths: dict[Entity, int] = {}
    for user in inventory.of("load", "generator", "wind_farm"):
        kind = "site" if user.kind is schema.WIND_FARM else "profile"
        with resolver.report.collect():
            if (name := user[kind]) is None:
                continue
            if kind == "profile":
                series = resolver.record(kind, name, build_series)
            elif isinstance(site := resolver.record(kind, name, build_site), RecordedSite):
                series = site.speeds_ms
            else:
                continue
            if len(series.values) > HOURS_PER_WEEK:
                lengths[resolver.entity(resolver.declared(kind, name))] = len(series.values)
    # An imported series sets the year, so that a mistake is marked in the user's own text.
    ranked = sorted(lengths, key=lambda entity: entity.span.source is resolver.namespace.root)
    first = next((entity for entity in ranked if lengths[entity] in YEAR_LENGTHS), None)
    for entity, length in lengths.items():
        span = entity.place("values", "file")
        if length not in YEAR_LENGTHS:
            hint = (
                f"a series of up to {HOURS_PER_WEEK} hours repeats; a longer one must cover a "
                f"year of {YEAR_LENGTHS[0]} to {YEAR_LENGTHS[-1]} hours"
            )
            resolver.report.error("length", span, f"{entity} has {length} hours", hint)
        elif first and length != lengths[first]:
            message = f"{entity} has {length} hours, but {first} has {lengths[first]}"
            hint = f"the year-long series of {inventory.system} must agree in length"
            resolver.report.error("length", span, message, hint)
