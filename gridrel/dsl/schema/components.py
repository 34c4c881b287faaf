"""The fields of a system and of its components."""

import math
from dataclasses import replace

from gridrel.dsl import units
from gridrel.dsl.schema.common import (
    IN_SERVICE,
    MAX_COUNT,
    MAX_MW,
    POWER,
    REACTIVE,
    positive,
    whole_hours,
)
from gridrel.dsl.schema.dynamic_models import OF_CONVERTERS, OF_GENERATORS
from gridrel.dsl.schema.dynamics import CLEARING_TIME
from gridrel.dsl.schema.field_types import (
    YES_OR_NO,
    Choice,
    Field,
    Integer,
    Kind,
    Label,
    ListOf,
    NameOf,
    Nested,
    Number,
    Requirements,
)
from gridrel.dsl.schema.outages import FAILURES, LINK, STATE, TRANSITION
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Quantity, Text
from gridrel.model.demand import Measure
from gridrel.model.policy import Period

MAX_BLOCKS = 1000

_NO_MVAR = Quantity.of(0, "Mvar")
_BUS = Field("bus", NameOf("bus"), "Where it connects.", required=True)
_TAGS = Field("tags", ListOf(Label()), "Labels for `where` and for policies.", ())
_DISTRIBUTED = (
    Field(
        "distributed", YES_OR_NO, "With `yes`, it first serves the loads at its bus.", Text("no")
    ),
    Field("export", YES_OR_NO, "Distributed: whether the network takes its surplus.", Text("no")),
    Field("serves", Label(), "Distributed: the one sector that it serves. By default all."),
)


def _reactive_range(of: str) -> tuple[Field, Field]:
    """Return the fields `q_min` and `q_max`. `of` says in their help whose output they limit."""
    return (
        Field("q_min", REACTIVE, f"Lowest reactive output{of} (AC and dynamics).", _NO_MVAR),
        Field("q_max", REACTIVE, f"Highest reactive output{of} (AC and dynamics).", _NO_MVAR),
    )


BUS = Kind(
    "bus",
    Field("v_min", positive(high=2), "Lowest voltage (AC and dynamics).", Quantity.of(0.95, "pu")),
    Field("v_max", positive(high=2), "Highest voltage (AC and dynamics).", Quantity.of(1.05, "pu")),
    Field("area", Label(), "Its zone. Each area has indices of its own."),
    Field("voltage", positive(units.VOLTAGE, 2000), "Nominal voltage, for `where`."),
    Field(
        "shunt_g",
        Number(units.POWER, -MAX_MW, MAX_MW),
        "What its shunts draw at 1 pu (AC and dynamics).",
        Quantity.of(0, "MW"),
    ),
    Field("shunt_b", REACTIVE, "What its shunts give at 1 pu (AC and dynamics).", _NO_MVAR),
    Field("latitude", Number(units.ANGLE, -math.pi / 2, math.pi / 2), "North is positive."),
    Field("longitude", Number(units.ANGLE, -math.tau, math.tau), "East is positive."),
    IN_SERVICE,
)
_RATING = Number(
    units.APPARENT_POWER, 0, infinite=True, also=units.POWER, hourly=True, was_constant=True
)
LINE = Kind(
    "line",
    Field("from", NameOf("bus"), "One end, which has the tap.", required=True),
    Field("to", NameOf("bus"), "The other end.", required=True),
    Field("x", Number(PLAIN, -1e4, 1e4), "Series reactance in pu, which DC and AC need."),
    Field("r", Number(), "Series resistance in pu (AC and dynamics).", Quantity(0)),
    Field("b", Number(), "Total charging in pu (AC and dynamics).", Quantity(0)),
    Field("tap", Number(PLAIN, 0.1, 10), "Off-nominal turns ratio.", Quantity(1)),
    Field(
        "shift",
        Number(units.ANGLE, -math.tau, math.tau),
        "Phase shift. A positive one lowers the flow from `from` to `to`.",
        Quantity.of(0, "deg"),
    ),
    Field(
        "rating",
        replace(_RATING, above_low=True),
        "Flow limit in either direction. Leave it out for no limit.",
        Quantity.of(math.inf, "MVA"),
    ),
    Field(
        "reverse_rating",
        _RATING,
        "The limit from `to` to `from`, if it differs. Follows when only `rating` is changed.",
        follows="rating",
    ),
    Field(
        "controllable",
        YES_OR_NO,
        "With `yes`, its flow is chosen freely, as on an HVDC link. It then needs no `x`.",
        Text("no"),
    ),
    _TAGS,
    IN_SERVICE,
    Field("clearing_time", CLEARING_TIME, "Dynamics: the time to clear a fault on it."),
    Field(
        "setpoint",
        Number(units.POWER, -MAX_MW, MAX_MW),
        "Dynamics: what a `controllable` one carries before a failure.",
        Quantity.of(0, "MW"),
    ),
    *FAILURES,
)
GENERATOR = Kind(
    "generator",
    _BUS,
    Field("capacity", POWER, "One unit's; by default the highest of `states`.", required=True),
    Field(
        "states",
        ListOf(Nested(STATE)),
        "In place of outage data. They follow when only `capacity` is changed.",
        (),
        follows="capacity",
    ),
    Field(
        "transitions",
        ListOf(Nested(TRANSITION)),
        "In place of `states`, for every method. They follow `capacity` too.",
        (),
        follows="capacity",
    ),
    Field("count", Integer(0, MAX_COUNT), "Equal units that fail independently.", Quantity(1)),
    Field("profile", NameOf("profile"), "The share of capacity that is available each hour."),
    Field(
        "available",
        Number(units.POWER, 0, MAX_MW, share=True, hourly=True),
        "The most that one unit gives, or that as a share of its capacity.",
    ),
    *_reactive_range(" of one unit"),
    *_DISTRIBUTED,
    _TAGS,
    IN_SERVICE,
    *OF_GENERATORS,
    *FAILURES,
)
LOAD = Kind(
    "load",
    _BUS,
    Field("peak", POWER, "Demand is this times the profile's value.", required=True),
    Field("profile", NameOf("profile"), "Without one, demand is constant."),
    Field("iear", Number(units.PRICE, 0), "Cost of unserved energy."),
    Field("damage_function", NameOf("damage_function"), "Cost of an interruption, by its length."),
    _TAGS,
    Field("area", Label(), "Another label. By default, that of its bus.", taken_from="bus"),
    Field("sector", Label(), "Such as `residential`. Each sector has indices of its own."),
    Field(
        "interruptible",
        Number(PLAIN, 0, 1),
        "The share of its demand that a policy can shed apart from the firm rest.",
        Quantity.of(20, "%"),
    ),
    Field(
        "blocks",
        Integer(1, MAX_BLOCKS, optional=True),
        "It is shed only in so many equal, whole parts. By default, or with `none`, in any amount.",
        added_later=True,
    ),
    Field(
        "reactive_peak",
        REACTIVE,
        "Follows when only `peak` is changed (AC and dynamics).",
        _NO_MVAR,
        follows="peak",
    ),
    Field("characteristic", NameOf("load_characteristic"), "Dynamics: by default an impedance."),
    IN_SERVICE,
)
WIND_FARM = Kind(
    "wind_farm",
    _BUS,
    Field("site", NameOf("site"), "Farms on one site see the same wind.", required=True),
    Field("turbine", NameOf("turbine"), "The type of its turbines.", required=True),
    Field("count", Integer(0, MAX_COUNT), "Turbines, which fail independently.", Quantity(1)),
    Field("link", Nested(LINK), "Outage data of the connection to the bus."),
    Field(
        "wake_loss",
        Number(PLAIN, 0, 1),
        "The share of its output that is lost.",
        Quantity.of(0, "%"),
    ),
    *_reactive_range(" of the whole farm"),
    *_DISTRIBUTED,
    replace(_TAGS, added_later=True),
    IN_SERVICE,
    *OF_CONVERTERS,
)
_ENERGY = Number(units.ENERGY, 0, MAX_MW * 1000)
_EFFICIENCY, _ALL = Number(PLAIN, 0.01, 1), Quantity.of(100, "%")
STORAGE = Kind(
    "storage",
    _BUS,
    Field("power", POWER, "The most that it gives the bus.", required=True),
    Field("energy", _ENERGY, "The most that it holds, unless `duration` gives it.", required=True),
    Field(
        "duration",
        Number(units.TIME, 0, 1e5),
        "In place of `energy`: that over `power`, which it keeps when only `power` is changed.",
        added_later=True,
    ),
    Field("charge_power", POWER, "The most that it takes from the bus. By default `power`."),
    Field("charge_efficiency", _EFFICIENCY, "The share of what it takes that is stored.", _ALL),
    Field("discharge_efficiency", _EFFICIENCY, "The share of what leaves it that arrives.", _ALL),
    Field(
        "self_discharge",
        Number(units.RATE, 0, 1, unit="%/h"),
        "The share of what it holds that it loses in each hour.",
        Quantity.of(0, "%/h"),
        added_later=True,
    ),
    Field(
        "initial",
        replace(_ENERGY, share=True),
        "Its state of charge as a year begins, as an energy or as a share of `energy`.",
        _ALL,
    ),
    Field("inflow", replace(POWER, hourly=True), "Natural inflow. What overflows is lost."),
    Field(
        "schedule",
        Number(units.POWER, -MAX_MW, MAX_MW, hourly=True),
        "What it gives, or if negative takes. By default it discharges only to avoid shedding.",
    ),
    *_reactive_range(""),
    _TAGS,
    IN_SERVICE,
    *OF_CONVERTERS,
    *FAILURES,
)
DEMAND_RESPONSE = Kind(
    "demand_response",
    Field("load", NameOf("load"), "The load whose demand it shifts.", required=True),
    Field("power", POWER, "The most load that it shifts in an hour.", required=True),
    Field("window", whole_hours(744), "The whole hours within which it is paid back, if it is."),
    Field("energy", _ENERGY, "The most that may be shifted and not yet paid back."),
    Field(
        "annual_energy",
        Number(units.YEARLY_ENERGY, 0, also=units.ENERGY),
        "The most that may be shifted in a year.",
    ),
    Field("payback_power", POWER, "The most that it pays back early. By default `power`."),
    Field("recovery", Number(PLAIN, 0, 2), "The share of the energy that comes back.", _ALL),
    Field(
        "calls",
        Number(units.RATE, 0, 1, unit="/yr"),
        "The most calls in a year.",
        added_later=True,
    ),
    Field("call_length", whole_hours(744), "The hours that a call covers.", added_later=True),
    Field(
        "available",
        Number(units.POWER, 0, MAX_MW, share=True, hourly=True),
        "The most that it shifts in an hour, or that as a share of `power`.",
        added_later=True,
    ),
    _TAGS,
    IN_SERVICE,
    *(replace(field, added_later=True) for field in FAILURES),
)
LIMIT = Kind(
    "limit",
    Field("require", Requirements(), "Its rules.", required=True),
    Field(
        "period",
        Choice(tuple(period.value for period in Period)),
        "With one, it is an energy budget for each such period.",
        added_later=True,
    ),
    IN_SERVICE,
)
DEMAND_PROGRAM = Kind(
    "demand_program",
    Field("measure", Choice(tuple(m.value for m in Measure)), "What it does.", required=True),
    Field("bus", NameOf("bus"), "The one bus that it reaches. By default, each bus by itself."),
    Field("sector", Label(), "The one sector that it reaches. By default, the whole of a bus."),
    Field("cap", positive(high=1), "Clipping and shifting: the share of the peak that is kept."),
    Field("valley", positive(high=1), "Shifting and addition: off-peak is below this share of it."),
    Field(
        "recovery",
        Number(PLAIN, 0, 2),
        "Shifting: the share of the clipped energy that comes back.",
        Quantity.of(100, "%"),
    ),
    Field("booked_to", Label(), "Addition: the sector that takes it. By default all, by peak."),
    IN_SERVICE,
)
WEATHER_WEIGHT = Kind(
    "weather_weight",
    Field("year", Integer(1, 9999), "A weather year of the system's series.", required=True),
    Field("weight", Number(PLAIN, 1e-9, 1e9), "Only the ratios of weights count.", required=True),
)
SYSTEM = Kind(
    "system",
    Field(
        "base",
        Number(units.APPARENT_POWER, 0, MAX_MW, above_low=True),
        "The base of per-unit impedances.",
        Quantity.of(100, "MVA"),
    ),
    Field(
        "frequency", Number(units.FREQUENCY, 10, 400), "Dynamics: nominal.", Quantity.of(60, "Hz")
    ),
    Field(
        "timezone",
        Label(),
        'The local time of rules, policies and maintenance, such as `"Europe/Oslo"`.',
    ),
    Field(
        "weather_weights",
        ListOf(Nested(WEATHER_WEIGHT)),
        "How likely each weather year is. By default all are alike.",
        (),
        added_later=True,
    ),
)
