"""Binding a study's policy to a variant of its system whose components have other sizes."""

from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.resolution.outage_data import merge_outage
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.limits import with_limits
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.dsl.values import Quantity, Reference, Setting, Value
from gridrel.model.components import Generator, Load, Outage
from gridrel.model.policy import Policy
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import System
from gridrel.model.wind import WindFarm

_Sized = Generator | WindFarm | Store | Load


def policy_for(point: SweepPoint, variant: System) -> Policy:
    """Bind the policy and limits to a variant, or raise `Mistake`. What it lacks is in no loop."""
    system, span = point.study.system, point.entity.span
    resolved, written = point.resolved_system.copy(system.name, span), dict(_sized(system))
    lines = zip(system.lines, variant.lines, strict=True)
    absent = {("line", line.name) for before, line in lines if line is not before}
    for (kind, name), component in _sized(variant):
        if component == (before := written.get((kind, name))):
            continue
        entity = resolved.components[kind].get(name) or Entity(schema.KINDS[kind], name, span)
        settings = {field: Setting(v, span) for field, v in _fields(component, before).items()}
        if isinstance(component, Generator) and before is None:
            settings |= _outage_fields(component.outage, span)
        resolved.components[kind][name] = replace(entity, settings={**entity.settings, **settings})
        if not isinstance(component, Load) and not component.nameplate_mw:
            absent.add((kind, name))
    resolver, resolved = point.builder.resolver, replace(resolved, absent=frozenset(absent))
    declared = resolver.declared("policy", point.study.policy.name)
    policy = point.builder.policies.bind(declared, resolved, span)
    return with_limits(policy, resolved, point.study.network, resolver)


def _sized(system: System) -> Iterator[tuple[tuple[str, str], _Sized]]:
    """Yield each source and load of a system, with its kind and name."""
    yield from (((source.kind, source.name), source) for source in system.sources)
    yield from ((("load", load.name), load) for load in system.loads)


def _outage_fields(outage: Outage | None, span: Span) -> dict[str, Setting]:
    """Return the outage data of a unit that the variant adds, as if it had been written."""
    if outage is None:
        return {}
    given = {"unavailability": Setting(Quantity(outage.unavailability), span)}
    if outage.mttr_h:
        given["mttr"] = Setting(Quantity.of(outage.mttr_h, "h"), span)
    return merge_outage({}, given, span)


def _fields(component: _Sized, before: _Sized | None) -> dict[str, Value]:
    """Return the fields that give a component its new size. A resized farm has more turbines."""
    if isinstance(component, Load):
        return {"peak": Quantity.of(component.peak_mw, "MW")}
    if isinstance(component, Generator):
        bus = Reference("bus", component.bus)
        return {"bus": bus, "capacity": Quantity.of(component.capacity_mw, "MW")}
    if isinstance(component, WindFarm):
        assert isinstance(before, WindFarm)
        return {"count": Quantity(component.nameplate_mw / (before.turbine.rating_mw or 1))}
    charging = "payback_power" if isinstance(component, DemandResponse) else "charge_power"
    return {
        "power": Quantity.of(component.power_mw, "MW"),
        charging: Quantity.of(component.charge_power_mw, "MW"),
        "energy": Quantity.of(component.energy_mwh, "MWh"),
    }
