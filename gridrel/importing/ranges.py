"""Values against the schema. One that a study rests on is refused; any other is put right."""

import math
from datetime import datetime

from gridrel.dsl import schema, units
from gridrel.dsl.schema import field_types
from gridrel.formats.case import Bus, Case, Generator, Line, Load, UnreadableCase
from gridrel.model import components

_PLAIN_BUS = components.Bus("")


def check_ranges(case: Case) -> None:
    """Check every value of a case against the language's range for it, and mend some in place."""
    _require(schema.SYSTEM, "", base=case.base_mva)
    for bus in case.buses:
        _bus(bus, case)
    for line in case.lines:
        _line(line)
    for unit in case.generators:
        _generator(unit, case)
    for load in case.loads:
        _require(schema.LOAD, load.name, peak=load.peak_mw)
        load.reactive_peak_mvar = _reactive(load.reactive_peak_mvar, "reactive_peak", load, case)
    for store in case.stores:
        sizes = {"power": store.power_mw, "energy": store.energy_mwh}
        _require(schema.STORAGE, store.name, charge_power=store.charge_power_mw, **sizes)
    for each in case.responses:
        sizes = {"power": each.power_mw, "energy": each.energy_mwh or 0.0}
        _require(schema.DEMAND_RESPONSE, each.name, payback_power=each.payback_power_mw, **sizes)
    _series(case)


def _range(kind: field_types.Kind, field: str) -> field_types.Number:
    wanted = kind.fields[field].type
    assert isinstance(wanted, field_types.Number)
    return wanted


def _fits(kind: field_types.Kind, field: str, value: float) -> bool:
    wanted = _range(kind, field)
    return wanted.allows(math.radians(value) if wanted.dimension == units.ANGLE else value)


def _require(kind: field_types.Kind, name: str, /, **values: float | None) -> None:
    """Refuse the case unless each of these values, by field, is None or within its range."""
    for field, value in values.items():
        if value is not None and not _fits(kind, field, value):
            holder = f"{kind.name} '{name}'" if name else "the case"
            hint = f"it must be {_range(kind, field).range_text or 'a finite number'}"
            raise UnreadableCase(f"{holder} has {field} = {value:g}", hint=hint)


def _bus(bus: Bus, case: Case) -> None:
    """Check a bus's shunt, and drop a voltage, limits or coordinates that are out of range."""

    def fit(field: str, value: float | None) -> bool:
        return value is None or _fits(schema.BUS, field, value)

    _require(schema.BUS, bus.name, shunt_g=bus.shunt_g_mw, shunt_b=bus.shunt_b_mvar)
    if bus.voltage_kv == 0 and case.network == "dc":  # as a transport network has no use for one
        case.assumed("a base voltage of 0 is unknown, and is left unset", bus.name)
    elif bus.voltage_kv and not fit("voltage", bus.voltage_kv):
        bus.voltage_kv = 0.0
        case.dropped("base voltages that are out of range", bus.name)
    low = _PLAIN_BUS.v_min_pu if bus.v_min_pu is None else bus.v_min_pu
    high = _PLAIN_BUS.v_max_pu if bus.v_max_pu is None else bus.v_max_pu
    if not (fit("v_min", low) and fit("v_max", high) and low <= high):
        bus.v_min_pu = bus.v_max_pu = None
        case.dropped("voltage limits that are out of range or out of order", bus.name)
    if not (fit("latitude", bus.latitude) and fit("longitude", bus.longitude)):
        bus.latitude = bus.longitude = None
        case.dropped("coordinates that are not degrees of latitude and longitude", bus.name)


def _line(line: Line) -> None:
    kind, name = schema.LINE, line.name
    _require(kind, name, rating=line.rating_mva, reverse_rating=line.reverse_rating_mva)
    if not line.controllable:
        _require(kind, name, x=line.x_pu, r=line.r_pu, b=line.b_pu)
        _require(kind, name, tap=line.tap, shift=line.shift_deg)
    _outage(kind, line)


def _generator(unit: Generator, case: Case) -> None:
    _require(schema.GENERATOR, unit.name, capacity=unit.capacity_mw)
    unit.q_min_mvar = _reactive(unit.q_min_mvar, "q_min", unit, case)
    unit.q_max_mvar = _reactive(unit.q_max_mvar, "q_max", unit, case)
    if unit.q_min_mvar > unit.q_max_mvar:
        unit.q_min_mvar, unit.q_max_mvar = unit.q_max_mvar, unit.q_min_mvar
        case.assumed("reactive limits that are out of order were swapped", unit.name)
    _outage(schema.GENERATOR, unit)


def _reactive(value: float, field: str, record: Generator | Load, case: Case) -> float:
    """Return a reactive power in Mvar, clipped to the range of its field."""
    kind = schema.LOAD if isinstance(record, Load) else schema.GENERATOR
    wanted = _range(kind, field)
    if value < wanted.low or value > wanted.high:
        value = wanted.low if value < 0 else wanted.high
        case.assumed(f"{field} is {value:,.0f} Mvar where it is unlimited", record.name)
    _require(kind, record.name, **{field: value})
    return value


def _outage(kind: field_types.Kind, record: Line | Generator) -> None:
    if record.outage and record.outage.mttf_h != math.inf:
        _require(kind, record.name, mttf=record.outage.mttf_h, mttr=record.outage.mttr_h or 0.0)


def _series(case: Case) -> None:
    """Check that the series of a group share their hours, and that no value is negative."""
    hours: dict[str, tuple[datetime, int]] = {}
    for series in case.series:
        own = (series.start, len(series.values_mw))
        if hours.setdefault(series.group, own) != own:
            message = f"series '{series.name}' has other hours than the rest of '{series.group}'"
            raise UnreadableCase(message, hint="they must begin and end together")
        if series.base_mw is not None and not 0 < series.base_mw < math.inf:
            message = f"series '{series.name}' has a base of {series.base_mw:g} MW"
            raise UnreadableCase(message, hint="it must be above 0")
        for hour, value in enumerate(series.values_mw):
            if not 0 <= value < math.inf:
                message = f"series '{series.name}' is {value:g} MW in hour {hour}"
                raise UnreadableCase(message, hint="it must be at least 0")
