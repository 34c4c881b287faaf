"""A study's policy, bound to a variant of its system in which sizes differ."""

from dataclasses import replace

from gridrel.dsl import schema
from gridrel.dsl.builder import Point
from gridrel.dsl.entities import Entity
from gridrel.dsl.values import Quantity, Reference, Setting, Value
from gridrel.model.policy import Policy
from gridrel.model.system import System


def policy_for(point: Point, variant: System) -> Policy:
    """Raises `Mistake`. A resized farm has more turbines, and what has no size is in no loop."""
    system, span = point.study.system, point.entity.span
    inventory = point.inventory.copy(system.name, span)
    absent = set()

    def change(kind: str, name: str, **fields: Value) -> None:
        entity = inventory.components[kind].get(name) or Entity(schema.KINDS[kind], name, span)
        settings = {field: Setting(value, span) for field, value in fields.items()}
        inventory.components[kind][name] = replace(entity, settings={**entity.settings, **settings})

    written = {unit.name: unit for unit in system.generators}
    for unit in (unit for unit in variant.generators if unit is not written.get(unit.name)):
        bus, capacity = Reference("bus", unit.bus), Quantity.of(unit.capacity_mw, "MW")
        change("generator", unit.name, bus=bus, capacity=capacity)
        absent |= set() if unit.capacity_mw else {("generator", unit.name)}
    for before, farm in zip(system.wind_farms, variant.wind_farms, strict=True):
        if farm.nameplate_mw != before.nameplate_mw:
            count = Quantity(farm.nameplate_mw / before.turbine.rating_mw)
            change("wind_farm", farm.name, count=count)
            absent |= set() if farm.nameplate_mw else {("wind_farm", farm.name)}
    lines = zip(system.lines, variant.lines, strict=True)
    absent |= {("line", line.name) for before, line in lines if line is not before}
    for load in variant.loads:
        change("load", load.name, peak=Quantity.of(load.peak_mw, "MW"))
    declared = point.builder.resolver.declared("policy", point.study.policy.name)
    return point.builder.policies.bind(declared, replace(inventory, absent=frozenset(absent)), span)
