"""Building a `System` from a resolved system, with the checks that span several fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import AlreadyReported, Mistake, listing
from gridrel.dsl.resolution.components import ResolvedSystem, find
from gridrel.dsl.resolution.costs import build_damage_function, build_outlay
from gridrel.dsl.resolution.outage_data import build_outage
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.resolution.unit_states import with_states, with_transitions
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.series.profiles import HourlySeries, build_series
from gridrel.dsl.series.weather_years import align
from gridrel.dsl.system.demand import build_distributed, build_program, check_demand
from gridrel.dsl.system.dynamic_models import build_characteristic, build_drive, in_seconds, named
from gridrel.dsl.system.local_time import with_local_time
from gridrel.dsl.system.maintenance import build_common_mode, with_maintenance
from gridrel.dsl.system.operating_rules import RULES, profiles_read, with_rules
from gridrel.dsl.system.relays import build_relay
from gridrel.dsl.system.storage import build_response, build_storage
from gridrel.dsl.system.turbines import build_turbine, speed_up
from gridrel.dsl.system.wind_sites import build_site, on_clock
from gridrel.dsl.values import Deferred, Reference
from gridrel.model.components import Bus, Generator, Line, Load, Outage, Profile
from gridrel.model.storage import Store
from gridrel.model.system import System, name_order
from gridrel.model.wind import RecordedSite, SiteGroup, WindFarm

T = TypeVar("T")


class _Context(NamedTuple):
    """What components refer to: other declarations, and `profiles` on the system's calendar."""

    resolver: Resolver
    profiles: dict[HourlySeries, Profile]

    def aligned(self, kind: str, name: str) -> Profile:
        """Return the series of a profile or a site, on the system's calendar."""
        series = self.resolver.record(kind, name, build_series)
        # After a mistake an empty profile stands in, so that other checks can go on.
        return self.profiles.get(series) or Profile(name, ())


def build_system(
    resolved: ResolvedSystem,
    groups: Mapping[str, SiteGroup],
    of_policy: Sequence[str],
    resolver: Resolver,
) -> System:
    """Build a system, or raise `AlreadyReported` once all its mistakes are recorded.

    `groups` has the group of correlated wind sites that each site is in, by the site's name.
    `of_policy` names the profiles that a policy and the limits read, which join the calendar.
    """
    report = resolver.report

    def records(kind: str, build: Callable[[Entity, _Context], T]) -> tuple[T, ...]:
        """Check every component of a kind, and build those that are in service."""
        built = []
        for entity in resolved.of(kind):
            with report.collect():
                _check_component(entity, resolved, resolver)
                if entity.in_service:
                    built.append(build(entity, context))
        return tuple(built)

    with report.all_or_nothing():
        context, used = _Context(resolver, {}), series_in_use(resolved, of_policy, resolver)
        with report.collect():
            profiles, weather_years, clock = align(*used, resolver.namespace.root, report)
            context = _Context(resolver, profiles)
        buses, lines = records("bus", _bus), records("line", _line)
        generators, loads = records("generator", _generator), records("load", _load)
        farms = records("wind_farm", _wind_farm)
        stores = records("storage", _storage)
        loads_by_name = resolved.components["load"]
        stores += records(
            "demand_response",
            lambda e, _: build_response(e, loads_by_name[e["load"]], _outage(e, context), report),
        )
        common = records(
            "common_mode", lambda e, _: build_common_mode(e, _outage(e, context), resolved)
        )
        records("maintenance", lambda entity, _: None)  # its dates need the whole system
        records("limit", _check_limit)  # its rules are bound with a study's policy
        programs = records("demand_program", lambda entity, _: build_program(entity, report))
        relays = records("relay", lambda entity, _: build_relay(entity, resolved))
        outlays = tuple(map(build_outlay, resolved.outlays))
        if not resolved.complete:
            raise AlreadyReported
    sites = sorted({farm.site for farm in farms}, key=lambda site: name_order(site.name))
    joined = [
        replace(group, sites=tuple(on_clock(site, clock, resolver) for site in group.sites))
        for group in dict.fromkeys(groups.get(site.name) or SiteGroup((site,)) for site in sites)
    ]
    farms = tuple(replace(farm, site=on_clock(farm.site, clock, resolver)) for farm in farms)
    areas = {bus.name: bus.area for bus in buses}
    loads = tuple(replace(load, area=load.area or areas[load.bus]) for load in loads)
    name, base = resolved.system.name, resolved.system["base"]
    system = System(
        name, base, buses, lines, generators, loads, farms, tuple(joined), weather_years
    )
    system = replace(system, programs=programs, outlays=outlays, stores=stores)
    system = replace(system, common_modes=tuple(group for group in common if group.members))
    system = replace(system, relays=relays, frequency_hz=resolved.system["frequency"])
    read = tuple(context.aligned("profile", name) for name in of_policy)
    system = replace(system, policy_profiles=read)
    system = with_local_time(system, resolved.system, clock)
    check_demand(system, resolved, report)
    system = with_rules(system, resolved, lambda name: context.aligned("profile", name), report)
    return with_maintenance(system, resolved, report)


def outage_holder(entity: Entity) -> Entity | None:
    """Return the entity that holds a component's own outage data: itself, or a farm's link."""
    if "link" in entity.settings:
        link: Entity = entity["link"]
        return link
    return entity if "unavailability" in entity.kind.fields else None


def _check_component(entity: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    """Check a component's references, limits, outage data and required fields."""
    report = resolver.report
    with report.all_or_nothing():
        for name, setting in entity.settings.items():
            if isinstance(host := setting.value, Reference) and host.kind in ("bus", "load"):
                with report.collect():
                    if host.kind == "bus":
                        _check_not_removed(host.name, resolved)
                    found = find(host.kind, host.name, setting.span, resolved, resolver.root_scope)
                    _check_energised(entity, found, name)
        for low, high in (("v_min", "v_max"), ("q_min", "q_max")):
            with report.collect():
                if low in entity.kind.fields and entity[low] > entity[high]:
                    message = f"{entity} has {low} above {high}"
                    hint = f"they are {entity.read(low)} and {entity.read(high)}"
                    raise Mistake("range", entity.place(low, high), message, hint)
        with report.collect():
            if holder := outage_holder(entity):
                build_outage(holder)
        if entity.kind is not schema.LIMIT:
            entity.require()


def _check_limit(entity: Entity, context: _Context) -> None:
    if entity["require"] is None:
        hint = "add one, as in: require solar.output + battery.output <= 300 MW"
        raise Mistake("missing-field", entity.span, f"{entity} has no rule", hint)


def _check_not_removed(bus: str, resolved: ResolvedSystem) -> None:
    """Check that a bus was not removed. The error lists all that it leaves without one."""
    if bus not in resolved.components["bus"] and (removed := resolved.removed.get(("bus", bus))):
        left = [
            str(entity)
            for entity in resolved.of(*schema.COMPONENTS)
            if any(s.value == Reference("bus", bus) for s in entity.settings.values())
        ]
        message = f"removing bus '{bus}' leaves {listing(left)} without one"
        raise Mistake("dangling", removed, message, "remove them too, or set another bus")


def _check_energised(entity: Entity, host: Entity, field: str) -> None:
    """Check that a component in service is not at a bus, or of a load, that is out of service.

    Were its loads to go out of service with a bus, their demand would vanish unseen.
    """
    if entity.in_service and not host.in_service:
        message = f"{entity} is in service, but {host} is not"
        hint = "give both the same in_service"
        raise Mistake("dangling", entity.place("in_service", field), message, hint)


def _outage(entity: Entity, context: _Context) -> Outage | None:
    holder = outage_holder(entity)
    return _with_profile(build_outage(holder), holder, context) if holder else None


def _with_profile(outage: Outage | None, holder: Entity, context: _Context) -> Outage | None:
    """Return the outage with its `failure_profile`, if it has one."""
    if outage and outage.unavailability < 1 and (name := holder["failure_profile"]):
        return replace(outage, profile=context.aligned("profile", name))
    return outage


def _profile(entity: Entity, context: _Context) -> Profile | None:
    name = entity["profile"]
    return None if name is None else context.aligned("profile", name)


def _bus(entity: Entity, context: _Context) -> Bus:
    position = entity["longitude"], entity["latitude"]
    return Bus(
        entity.name,
        v_min_pu=entity["v_min"],
        v_max_pu=entity["v_max"],
        area=entity["area"],
        shunt_g_mw=entity["shunt_g"],
        shunt_b_mvar=entity["shunt_b"],
        position=None if None in position else position,
    )


def _line(entity: Entity, context: _Context) -> Line:
    """Build a line. Only a controllable one has a setpoint, which must be within its rating."""
    if entity["from"] == entity["to"]:
        message = f"{entity} begins and ends at bus '{entity['to']}'"
        raise Mistake("range", entity.place("to"), message, "a line joins two different buses")
    controllable, ratings = entity["controllable"] == "yes", map(entity.__getitem__, RULES["line"])
    forth, back = (math.inf if isinstance(each, Deferred) else each for each in ratings)
    back = forth if back is None else back
    if controllable and not -back <= entity["setpoint"] <= forth:
        message, hint = f"{entity} has a setpoint beyond its rating", "it is positive towards `to`"
        raise Mistake("range", entity.place("setpoint"), message, hint)
    return Line(
        entity.name,
        from_bus=entity["from"],
        to_bus=entity["to"],
        x_pu=entity["x"],
        r_pu=entity["r"],
        b_pu=entity["b"],
        tap=entity["tap"],
        shift_rad=entity["shift"],
        rating_mva=forth,
        reverse_rating_mva=back,
        controllable=controllable,
        outage=_outage(entity, context),
        clearing_time_s=in_seconds(entity, "clearing_time"),
        setpoint_mw=entity["setpoint"] if controllable else 0.0,
    )


def _reactive_limit(entity: Entity, field: str) -> float:
    """Return a source's reactive limit in Mvar, which is 0 for a distributed source.

    That gives its Mvar to its own loads, and may not give them twice.
    """
    return 0.0 if entity["distributed"] == "yes" else float(entity[field])


def _generator(entity: Entity, context: _Context) -> Generator:
    """Build a generator, with its capacity states if it has several."""
    unit = Generator(
        entity.name,
        bus=entity["bus"],
        capacity_mw=entity["capacity"],
        count=entity["count"],
        q_min_mvar=_reactive_limit(entity, "q_min"),
        q_max_mvar=_reactive_limit(entity, "q_max"),
        profile=_profile(entity, context),
        outage=_outage(entity, context),
        distributed=build_distributed(entity, context.resolver.report),
        drive=build_drive(entity, entity["capacity"], context.resolver),
    )
    if entity["transitions"]:
        return with_transitions(unit, entity)
    return with_states(unit, entity, context.resolver.report) if entity["states"] else unit


def _load(entity: Entity, context: _Context) -> Load:
    """Build a load. It takes its bus's area later, if it has none."""
    damage = entity["damage_function"]
    return Load(
        entity.name,
        bus=entity["bus"],
        peak_mw=entity["peak"],
        reactive_peak_mvar=entity["reactive_peak"],
        profile=_profile(entity, context),
        iear_per_mwh=entity["iear"],
        tags=entity["tags"],
        area=entity["area"],
        sector=entity["sector"],
        interruptible=entity["interruptible"],
        blocks=entity["blocks"],
        damage_function=damage
        and context.resolver.record("damage_function", damage, build_damage_function),
        characteristic=named(entity, "characteristic", build_characteristic, context.resolver),
    )


def _storage(entity: Entity, context: _Context) -> Store:
    unit_mw = max(entity["power"], entity["charge_power"] or 0)
    drive = build_drive(entity, unit_mw, context.resolver)
    return replace(build_storage(entity, _outage(entity, context)), drive=drive)


def _wind_farm(entity: Entity, context: _Context) -> WindFarm:
    """Build a wind farm, with its site, its turbine and its link."""
    site = context.resolver.record("site", entity["site"], build_site)
    if isinstance(site, RecordedSite):
        site = replace(site, speeds_ms=context.aligned("site", site.name))
    turbine = context.resolver.record("turbine", entity["turbine"], build_turbine)
    holder = context.resolver.entity_named("turbine", entity["turbine"])
    outage = _with_profile(turbine.outage, holder, context)
    return WindFarm(
        entity.name,
        bus=entity["bus"],
        site=site,
        turbine=replace(turbine, outage=outage),
        count=entity["count"],
        link=_outage(entity, context),
        q_min_mvar=_reactive_limit(entity, "q_min"),
        q_max_mvar=_reactive_limit(entity, "q_max"),
        speed_up=speed_up(entity, context.resolver),
        wake_loss=entity["wake_loss"],
        distributed=build_distributed(entity, context.resolver.report),
        drive=build_drive(entity, turbine.rating_mw, context.resolver),
    )


def series_in_use(
    resolved: ResolvedSystem, of_policy: Sequence[str], resolver: Resolver
) -> tuple[list[HourlySeries], set[HourlySeries]]:
    """Return the series that a system or its policy uses, and those that its loads use."""
    used: dict[HourlySeries, None] = {}
    of_loads = set()
    for user in resolved.in_service().of("load", "generator", "wind_farm"):
        kind = "site" if user.kind is schema.WIND_FARM else "profile"
        with resolver.report.collect():
            if (name := user[kind]) is None:
                continue
            site = resolver.record(kind, name, build_site) if kind == "site" else None
            if site is None or isinstance(site, RecordedSite):
                used[series := resolver.record(kind, name, build_series)] = None
                of_loads |= {series} if user.kind is schema.LOAD else set()
    for user in resolved.in_service().of(*schema.CAN_FAIL, "common_mode"):
        with resolver.report.collect():
            holders = [outage_holder(user)]
            if "turbine" in user.settings:
                holders.append(resolver.entity_named("turbine", user["turbine"]))
            names = (holder["failure_profile"] for holder in holders if holder)
            for name in (*filter(None, names), *profiles_read(user)):
                used[resolver.record("profile", name, build_series)] = None
    for name in of_policy:
        with resolver.report.collect():
            used[resolver.record("profile", name, build_series)] = None
    return list(used), of_loads
