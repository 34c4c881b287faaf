"""The states of a multi-state unit and the outputs of a turbine: lists that stand for fields."""

import math
from collections.abc import Mapping
from dataclasses import replace

from gridrel.dsl.diagnostics import Diagnostics, Mistake
from gridrel.dsl.entities import Entity
from gridrel.dsl.schema import OUTAGE
from gridrel.dsl.values import Quantity, Setting, Text
from gridrel.model.amounts import ROUNDING
from gridrel.model.components import Generator, Level, Outage

MAX_UNIT_STATES = 1000
# How far probabilities may miss a sum of 1, without a word and at all.
_UNREMARKED, _ROUNDED = 1e-6, 1.001e-3

_Settings = dict[str, Setting]


def add_implied(before: Entity, settings: _Settings, given: Mapping[str, Setting]) -> None:
    """What new `states` or `outputs` imply. A size that was stated stays."""
    if "outputs" in given and "curve" not in given:
        settings["curve"] = Setting(Text("tabulated"), given["outputs"].span, derived=True)
    for name, size in (("states", "capacity"), ("outputs", "rating")):
        if name in given and (size not in settings or settings[size].derived):
            items, span = given[name].value, given[name].span
            if isinstance(items, tuple) and items:
                powers = (i.read("available") if isinstance(i, Entity) else i for i in items)
                most = max((p for p in powers if isinstance(p, Quantity)), key=lambda p: p.value)
                settings[size] = Setting(most, span, derived=True)
            elif items is None:
                settings[size] = Setting(None, span)
    if "states" in given and given["states"].value and given.keys().isdisjoint(OUTAGE.fields):
        for name in OUTAGE.fields:
            settings.pop(name, None)
    elif "states" in settings and settings["states"].value and given.keys() & OUTAGE.fields.keys():
        span = next(given[name].span for name in OUTAGE.fields if name in given)
        message = f"{before} has states, so it cannot have outage data too"
        hint = "choose others by 'where states == []', or take them away by states = []"
        raise Mistake("outage-data", span, message, hint)


def with_states(unit: Generator, entity: Entity, report: Diagnostics) -> Generator:
    states, span = entity["states"], entity.place("states")
    if len(states) > MAX_UNIT_STATES:
        raise Mistake("limit", span, f"this is more than the limit of {MAX_UNIT_STATES:,} states")
    chances: dict[float, float] = {}
    for state in states:
        if (available := state["available"]) > unit.capacity_mw * (1 + ROUNDING):
            message = f"{entity} has a state of {available:g} MW, which is above its capacity"
            hint = f"that is {entity.read('capacity')}, and both are those of one unit"
            raise Mistake("range", state.place("available"), message, hint)
        if state["probability"]:
            chances[available] = chances.get(available, 0.0) + state["probability"]
    total = math.fsum(chances.values())
    message = f"the probabilities of the states of {entity} add up to {total:.8g}, and not to 1"
    hint = "list every state, those of full capacity and of 0 MW too"
    if abs(total - 1) > _ROUNDED:
        raise Mistake("outage-data", span, message, hint)
    if abs(total - 1) > _UNREMARKED:
        report.warn("outage-data", span, f"{message}, so they are scaled", hint)
    down = chances.pop(0, 0.0) / total
    running = math.fsum(chances.values())
    levels = (Level(min(1.0, mw / unit.capacity_mw), p / running) for mw, p in chances.items())
    return replace(
        unit,
        outage=Outage(down) if down else None,
        levels=tuple(sorted(levels, reverse=True)) or unit.levels,
    )
