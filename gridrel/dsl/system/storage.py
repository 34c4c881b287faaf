"""Building storage units and demand response."""

import math
from typing import Any

from gridrel.dsl.diagnostics import Diagnostics, Mistake
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import NO_RULE, Quantity
from gridrel.model.components import Outage
from gridrel.model.formulas.arithmetic import ROUNDING
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import HOURS_PER_YEAR, YEAR_LENGTHS

_LEAST_RECOVERY = 0.01


def build_storage(entity: Entity, outage: Outage | None) -> Store:
    """Build a storage unit, without its inflow and its schedule, which are operating rules."""
    energy, initial = entity["energy"], entity.read("initial")
    assert isinstance(initial, Quantity)
    share = initial.value
    if initial.dimension != PLAIN:
        if initial.value > energy * (1 + ROUNDING):
            message = f"{entity} begins with more than it can hold"
            hint = f"it has initial = {initial} and energy = {entity.read('energy')}"
            raise Mistake("range", entity.place("initial"), message, hint)
        share = min(1.0, initial.value / energy) if energy else 1.0
    return Store(
        entity.name,
        bus=entity["bus"],
        power_mw=entity["power"],
        charge_power_mw=_or(entity["charge_power"], entity["power"]),
        energy_mwh=energy,
        charge_efficiency=entity["charge_efficiency"],
        discharge_efficiency=entity["discharge_efficiency"],
        initial=share,
        q_min_mvar=entity["q_min"],
        q_max_mvar=entity["q_max"],
        outage=outage,
        self_discharge=entity["self_discharge"],
        per_mw=_per_mw(entity),
    )


def _per_mw(entity: Entity) -> tuple[float, float] | None:
    """Return `Store.per_mw`, if a `duration` and no amount says what a unit of 0 MW would be."""
    ruled = any(n in entity.settings and entity.read(n) != NO_RULE for n in ("inflow", "schedule"))
    if entity["power"] or entity["duration"] is None or entity["charge_power"] or ruled:
        return None
    return entity["duration"], float(entity["charge_power"] is None)


def build_response(
    entity: Entity, load: Entity, outage: Outage | None, report: Diagnostics
) -> DemandResponse:
    """Build demand response as storage that discharges by shifting load, and charges by payback."""
    power, annual = entity["power"], _or(entity["annual_energy"], math.inf)
    terms: dict[str, Any] = {"load": load.name, "outage": outage, **_calls(entity, report)}
    if not entity["recovery"]:
        for field in (name for name in ("window", "payback_power") if name in entity.settings):
            message = f"{field} changes nothing here, as {entity} pays nothing back"
            report.warn("unused", entity.place(field), message, "it is for a recovery above 0 %")
        terms["annual_mwh"] = min(annual, _or(entity["energy"], math.inf))
        most = power * YEAR_LENGTHS[-1]
        return DemandResponse(entity.name, load["bus"], power, 0.0, most, window_h=0, **terms)
    if entity["recovery"] < _LEAST_RECOVERY:
        message = f"recovery = {entity.read('recovery')} is out of range"
        raise Mistake("range", entity.place("recovery"), message, "it must be 0, or at least 1 %")
    if entity["window"] is None:
        hint = "add window = …, or recovery = 0 % if nothing is paid back"
        raise Mistake("missing-field", entity.span, f"{entity} has no window", hint)
    most = power * entity["window"]
    return DemandResponse(
        entity.name,
        bus=load["bus"],
        power_mw=power,
        charge_power_mw=_or(entity["payback_power"], power),
        energy_mwh=min(most, _or(entity["energy"], most)),
        charge_efficiency=1 / entity["recovery"],
        window_h=round(entity["window"]),
        annual_mwh=annual,
        **terms,
    )


def _calls(entity: Entity, report: Diagnostics) -> dict[str, float]:
    """Return the number of calls in a year and their length, as far as the contract states them."""
    if entity["calls"] is None:
        if entity["call_length"]:
            message = f"call_length does not limit {entity}, as one call may follow another"
            report.warn("unused", entity.place("call_length"), message, "add calls = … /yr")
        return {"call_length_h": round(entity["call_length"] or 0)}
    entity.require("call_length")
    if abs((calls := entity["calls"] * HOURS_PER_YEAR) - round(calls)) > 1e-9:
        message = f"calls is a whole number in a year, but this is {calls:g} /yr"
        raise Mistake("range", entity.place("calls"), message, "round it, as in calls = 10 /yr")
    return {"calls": round(calls), "call_length_h": round(entity["call_length"])}


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
