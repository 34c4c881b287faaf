"""Every kind and its fields. The checker, the table reader and the manual all draw on this."""

import math
from enum import StrEnum

from gridrel.dsl import syntax, units
from gridrel.dsl.field_types import (
    YES_OR_NO,
    Choice,
    Criterion,
    Field,
    Integer,
    Kind,
    Label,
    ListOf,
    NameOf,
    Nested,
    Number,
    NumberOrNames,
    SystemWith,
)
from gridrel.dsl.units import PLAIN, Dimension
from gridrel.dsl.values import Quantity, Text
from gridrel.formats.hourly import FILLS
from gridrel.formats.sheet import MAX_ROWS
from gridrel.model.credit import CreditKind, Growth
from gridrel.model.demand import Measure
from gridrel.model.study import Islands, LoadModel, Method, Network, Ratings, Ties
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.model.well_being import WellBeing
from gridrel.model.wind import Curve
from gridrel.model.worth import Costing

MAX_COUNT = 100_000
MAX_YEARS = 100_000_000
MAX_STATES = 5_000_000
MAX_MW = 1e7
MAX_FACTOR = 1e6
MAX_MONEY = 1e15


def _positive(dimension: Dimension = PLAIN, high: float = math.inf) -> Number:
    return Number(dimension, 0, high, above_low=True)


def _choice(name: str, options: type[StrEnum], help: str) -> Field:
    """The first option is the default."""
    values = tuple(option.value for option in options)
    return Field(name, Choice(values), help, Text(values[0]))


_POWER = Number(units.POWER, 0, MAX_MW)
_REACTIVE = Number(units.REACTIVE_POWER, -MAX_MW, MAX_MW)
_SPEED = Number(units.SPEED, 0, 150)
_HEIGHT = Number(units.LENGTH, 1, 1000)
_FACTORS = ListOf(_positive(high=10))
_CORRELATION = Number(PLAIN, -1, 1)
_NO_MVAR = Quantity.of(0, "Mvar")
_BUS = Field("bus", NameOf("bus"), "Where it connects.", required=True)
_TAGS = Field("tags", ListOf(Label()), "Labels for `where` and for policies.", ())
_IN_SERVICE = Field("in_service", YES_OR_NO, "With `no`, it takes no part in a study.", Text("yes"))
_DISTRIBUTED = (
    Field(
        "distributed", YES_OR_NO, "With `yes`, it first serves the loads at its bus.", Text("no")
    ),
    Field("export", YES_OR_NO, "Distributed: whether the network takes its surplus.", Text("no")),
    Field("serves", Label(), "Distributed: the one sector that it serves. By default all."),
)
_SAVED = (
    Field("sheet", Label(), "The workbook's sheet, if it has several."),
    Field("encoding", Label(), 'The code page, such as `"cp1251"`, if the file is not Unicode.'),
    Field("separator", Choice((",", ";", "tab", "|")), "By default the one that fits."),
    Field("decimal", Choice((".", ",")), "The decimal mark, where the numbers leave it in doubt."),
    Field("header_row", Integer(1, MAX_ROWS), "By default the header is looked for."),
)
SERIES = (
    Field("file", Label(), "A CSV or Excel file in place of `values`, relative to this file."),
    Field("column", Label(), "The title of the file's column, if it has several."),
    *_SAVED,
    Field("time", ListOf(Label()), "The columns with the time. By default they are found.", ()),
    Field(
        "dates",
        Choice(("day_first", "month_first", "ignore")),
        "Their order, if it is in doubt. `ignore` takes each row as the next hour.",
    ),
    Field(
        "timezone",
        Label(),
        'Its clock, or that of factors by hour, such as `"Europe/Oslo"` or `"UTC-05:00"`.',
    ),
    Field("stamps", Choice(("start", "end")), "Which end of its interval a time marks."),
    Field("gaps", Choice(("refuse", *FILLS)), "How to fill missing values.", Text("refuse")),
    Field(
        "max_gap",
        _positive(units.TIME, HOURS_PER_YEAR),
        "A longer gap is refused all the same.",
        Quantity.of(7, "d"),
    ),
    Field(
        "leap_day",
        Choice(("keep", "drop")),
        "For a single year. Several weather years always drop 29 February.",
        Text("keep"),
    ),
    Field("weather_years", ListOf(Integer(1, 9999)), "The years to use. By default all.", ()),
)
# Those of a series that mean something only beside its `file`.
FILE_FIELDS = (*(field.name for field in SERIES), "unit", "base", "normalize")

TABLE = Kind(
    "table",
    Field("columns", Label(), "A block that gives fields their columns. Others are not read."),
    Field("ignore", ListOf(Label()), "The titles of columns to pass over."),
    *_SAVED,
)
OUTAGE = Kind(
    "link",
    Field("failure_rate", Number(units.RATE, 0), "Failures for each unit of time in service."),
    Field("mttf", Number(units.TIME, 0, above_low=True, infinite=True), "Mean time to failure."),
    Field("repair_rate", _positive(units.RATE), "Repairs for each unit of time on outage."),
    Field("mttr", _positive(units.TIME), "Mean time to repair."),
    Field("unavailability", Number(PLAIN, 0, 1), "The share of time on outage."),
)
STATE = Kind(
    "state",
    Field("available", _POWER, "What one unit can give in it.", required=True),
    Field("probability", Number(PLAIN, 0, 1), "Those of a unit add up to 1.", required=True),
)

BUS = Kind(
    "bus",
    Field("v_min", _positive(high=2), "Lowest voltage (AC only).", Quantity.of(0.95, "pu")),
    Field("v_max", _positive(high=2), "Highest voltage (AC only).", Quantity.of(1.05, "pu")),
    Field("area", Label(), "A label for `where` and for policies."),
    Field("voltage", _positive(units.VOLTAGE, 2000), "Nominal voltage, for `where`."),
    Field(
        "shunt_g",
        Number(units.POWER, -MAX_MW, MAX_MW),
        "What its shunts draw at 1 pu (a loss, so AC only).",
        Quantity.of(0, "MW"),
    ),
    Field("shunt_b", _REACTIVE, "What its shunts give at 1 pu (AC only).", _NO_MVAR),
    Field("latitude", Number(units.ANGLE, -math.pi / 2, math.pi / 2), "North is positive."),
    Field("longitude", Number(units.ANGLE, -math.tau, math.tau), "East is positive."),
    _IN_SERVICE,
)
LINE = Kind(
    "line",
    Field("from", NameOf("bus"), "One end, which has the tap.", required=True),
    Field("to", NameOf("bus"), "The other end.", required=True),
    Field("x", Number(PLAIN, -1e4, 1e4), "Series reactance in pu, which DC and AC need."),
    Field("r", Number(), "Series resistance in pu (AC only).", Quantity(0)),
    Field("b", Number(), "Total charging in pu (AC only).", Quantity(0)),
    Field("tap", Number(PLAIN, 0.1, 10), "Off-nominal turns ratio.", Quantity(1)),
    Field(
        "shift",
        Number(units.ANGLE, -math.tau, math.tau),
        "Phase shift. A positive one lowers the flow from `from` to `to`.",
        Quantity.of(0, "deg"),
    ),
    Field(
        "rating",
        Number(units.APPARENT_POWER, 0, above_low=True, infinite=True, also=units.POWER),
        "Flow limit in either direction. Leave it out for no limit.",
        Quantity.of(math.inf, "MVA"),
    ),
    Field(
        "reverse_rating",
        Number(units.APPARENT_POWER, 0, infinite=True, also=units.POWER),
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
    _IN_SERVICE,
    *OUTAGE.fields.values(),
)
GENERATOR = Kind(
    "generator",
    _BUS,
    Field("capacity", _POWER, "Of one unit. With `states`, by default the highest.", required=True),
    Field(
        "states",
        ListOf(Nested(STATE)),
        "In place of outage data. They follow when only `capacity` is changed.",
        (),
        follows="capacity",
    ),
    Field("count", Integer(0, MAX_COUNT), "Equal units that fail independently.", Quantity(1)),
    Field("profile", NameOf("profile"), "The share of capacity that is available each hour."),
    Field("q_min", _REACTIVE, "Lowest reactive output of one unit (AC only).", _NO_MVAR),
    Field("q_max", _REACTIVE, "Highest reactive output of one unit (AC only).", _NO_MVAR),
    *_DISTRIBUTED,
    _TAGS,
    _IN_SERVICE,
    *OUTAGE.fields.values(),
)
LOAD = Kind(
    "load",
    _BUS,
    Field("peak", _POWER, "Demand is this times the profile's value.", required=True),
    Field("profile", NameOf("profile"), "Without one, demand is constant."),
    Field("iear", Number(units.PRICE, 0), "Cost of unserved energy."),
    Field("damage_function", NameOf("damage_function"), "Cost of an interruption, by its length."),
    _TAGS,
    Field("area", Label(), "Another label. By default, that of its bus.", taken_from="bus"),
    Field("sector", Label(), "Such as `residential`. Each sector has indices of its own."),
    Field(
        "interruptible",
        Number(PLAIN, 0, 1),
        "The share of its demand that a policy can shed as a block of its own.",
        Quantity.of(20, "%"),
    ),
    Field(
        "reactive_peak",
        _REACTIVE,
        "Follows when only `peak` is changed (AC only).",
        _NO_MVAR,
        follows="peak",
    ),
    _IN_SERVICE,
)
WIND_FARM = Kind(
    "wind_farm",
    _BUS,
    Field("site", NameOf("site"), "Farms on one site see the same wind.", required=True),
    Field("turbine", NameOf("turbine"), "The type of its turbines.", required=True),
    Field("count", Integer(0, MAX_COUNT), "Turbines, which fail independently.", Quantity(1)),
    Field("link", Nested(OUTAGE), "Outage data of the connection to the bus."),
    Field(
        "wake_loss",
        Number(PLAIN, 0, 1),
        "The share of its output that is lost.",
        Quantity.of(0, "%"),
    ),
    Field("q_min", _REACTIVE, "Lowest reactive output of the whole farm (AC only).", _NO_MVAR),
    Field("q_max", _REACTIVE, "Highest reactive output of the whole farm (AC only).", _NO_MVAR),
    *_DISTRIBUTED,
    _IN_SERVICE,
)
DEMAND_PROGRAM = Kind(
    "demand_program",
    Field("measure", Choice(tuple(m.value for m in Measure)), "What it does.", required=True),
    Field("bus", NameOf("bus"), "The one bus that it reaches. By default, each bus by itself."),
    Field("sector", Label(), "The one sector that it reaches. By default, the whole of a bus."),
    Field("cap", _positive(high=1), "Clipping and shifting: the share of the peak that is kept."),
    Field(
        "valley", _positive(high=1), "Shifting and addition: off-peak is below this share of it."
    ),
    Field(
        "recovery",
        Number(PLAIN, 0, 2),
        "Shifting: the share of the clipped energy that comes back.",
        Quantity.of(100, "%"),
    ),
    Field("booked_to", Label(), "Addition: the sector that takes it. By default all, by peak."),
    _IN_SERVICE,
)
SYSTEM = Kind(
    "system",
    Field(
        "base",
        Number(units.APPARENT_POWER, 0, MAX_MW, above_low=True),
        "The base of per-unit impedances.",
        Quantity.of(100, "MVA"),
    ),
)
PROFILE = Kind(
    "profile",
    Field("values", ListOf(Number(PLAIN, 0, MAX_FACTOR)), "One factor for each hour, from hour 0."),
    *SERIES,
    Field(
        "unit",
        Choice(("pu", "%", *units.units_of(units.POWER), *units.units_of(units.ENERGY))),
        "The column's unit, if its header gives none. An energy is that of one row's interval.",
    ),
    Field("base", _positive(units.POWER, MAX_MW), "The power that is a factor of 1."),
    Field("normalize", YES_OR_NO, "In place of `base`: the highest hour is 1.", Text("no")),
)
SITE = Kind(
    "site",
    Field("model", Choice(("weibull", "arma", "recorded")), "How speeds arise.", required=True),
    Field("scale", _positive(units.SPEED, 150), "Weibull: the scale, which is not the mean."),
    Field("shape", Number(PLAIN, 0.1, 1000), "Weibull: the shape."),
    Field("calm", Number(PLAIN, 0, 0.99), "Weibull: the share of hours with no wind.", Quantity(0)),
    Field("mean", _SPEED, "ARMA: speed is max(0, `mean` + `sd`·y)."),
    Field("sd", _SPEED, "ARMA: see `mean`."),
    Field("ar", ListOf(Number(PLAIN, -1e3, 1e3)), "ARMA: the factors of y(t-1), y(t-2) …", ()),
    Field("ma", ListOf(Number(PLAIN, -1e3, 1e3)), "ARMA: the factors of e(t-1), e(t-2) …", ()),
    Field("noise_sd", Number(PLAIN, 0, 1e3), "ARMA: the standard deviation of the noise e."),
    Field("mean_by_month", _FACTORS, "Weibull and ARMA: 12 factors on the mean, from January."),
    Field("mean_by_hour", _FACTORS, "Likewise 24, from 00:00."),
    Field("sd_by_month", _FACTORS, "12 factors on the standard deviation; by default the mean's."),
    Field("sd_by_hour", _FACTORS, "Likewise 24."),
    Field("height", _HEIGHT, "That of its speeds, from which they are taken to a `hub_height`."),
    Field("shear", Number(PLAIN, 0, 1), "The exponent of the power law for that.", Quantity(1 / 7)),
    Field("roughness", _positive(units.LENGTH, 5), "In place of `shear`: for the logarithmic law."),
    Field("values", ListOf(_SPEED), "Recorded: one speed for each hour, from hour 0."),
    *SERIES,
    Field(
        "unit",
        Choice(tuple(units.units_of(units.SPEED))),
        "Recorded: the column's unit, if its header gives none.",
    ),
)
CORRELATION = Kind(
    "correlation",
    Field("between", ListOf(NameOf("site")), "Two or more sites of one model."),
    Field("buses", ListOf(NameOf("bus")), "In place of `between`: for a `load_correlation`."),
    Field("value", _CORRELATION, "For every pair. Of sites: of ranks (Weibull) or noise (ARMA)."),
    Field("matrix", ListOf(ListOf(_CORRELATION)), "In place of `value`: a row for each of them."),
)
TURBINE = Kind(
    "turbine",
    Field("rating", _POWER, "Its most. With `outputs`, by default the highest.", required=True),
    _choice("curve", Curve, "How output rises with speed. `outputs` make it `tabulated`."),
    Field("cut_in", _SPEED, "Quadratic and cubic: the speed at which output begins."),
    Field("rated", _SPEED, "Quadratic and cubic: the speed at which it reaches its rating."),
    Field(
        "cut_out", _SPEED, "The speed from which it stands still. Tabulated: by default the last."
    ),
    Field("speeds", ListOf(_SPEED), "Tabulated: rising speeds."),
    Field(
        "outputs",
        ListOf(_POWER),
        "Tabulated: one for each speed. They follow when only `rating` is changed.",
        follows="rating",
    ),
    Field("hub_height", _HEIGHT, "With the `height` of a site, this corrects its speeds."),
    *OUTAGE.fields.values(),
)
POLICY = Kind(
    "policy",
    Field(
        "loss_allowance",
        Number(PLAIN, 0, 1),
        "Under AC, how far later goals may raise the least total shed.",
        Quantity.of(0, "%"),
    ),
)
DAMAGE_FUNCTION = Kind(
    "damage_function",
    Field("durations", ListOf(_positive(units.TIME)), "Of interruptions, rising.", required=True),
    Field(
        "costs",
        ListOf(Number(units.COST_OF_POWER, 0, MAX_MONEY)),
        "One for each: that of the whole interruption, for each kW that is lost.",
        required=True,
    ),
)
SCENARIO = Kind(
    "scenario",
    Field(
        "annual_cost",
        Number(units.YEARLY_COST, -MAX_MONEY / HOURS_PER_YEAR, MAX_MONEY / HOURS_PER_YEAR),
        "What it costs each year. A saving is negative.",
    ),
    Field("capital_cost", Number(units.MONEY, 0, MAX_MONEY), "Adds to that, as an annuity."),
    Field("lifetime", Number(units.TIME, HOURS_PER_YEAR), "Over which the capital is repaid."),
    Field("discount_rate", Number(PLAIN, 0, 0.99), "The yearly interest on the capital."),
)
CLASS_WIDTHS = Kind(
    "class_widths",
    Field("lole", _positive(units.TIME), "In hours, or under `daily_peak` in days."),
    Field("eens", _positive(units.ENERGY), "In energy."),
    Field("lolf", _positive(), "In events."),
    Field("ecost", _positive(units.MONEY), "In money."),
)
_YEARS = Integer(1, MAX_YEARS, "yr")
STUDY = Kind(
    "study",
    Field("system", SystemWith(), "The system to study.", required=True),
    _choice("network", Network, "`none` is generation only; `transport` ignores reactances."),
    _choice("ratings", Ratings, "What a line's rating limits under AC."),
    _choice("method", Method, "How outages are sampled, or `exact` for no sampling."),
    Field("policy", NameOf("policy"), "By default the first standard policy that has its data."),
    _choice("islands", Islands, "`drop` keeps only the island with the most demand alive."),
    _choice("load_model", LoadModel, "Every hour, each day's peak hour, or the peak all year."),
    Field(
        "load_uncertainty",
        Number(PLAIN, 0, 0.3),
        "The standard deviation of a year's load about its forecast.",
        Quantity.of(0, "%"),
    ),
    Field(
        "load_correlation",
        NumberOrNames(_CORRELATION, NameOf("correlation")),
        "Of that error, between buses.",
        Quantity(1),
    ),
    _choice("well_being", WellBeing, "What a [healthy hour](well_being.md) must withstand."),
    Field("reserve_price", Number(units.PRICE, 0), "Of responding energy, for the security cost."),
    Field(
        "interruption_cost",
        Choice(tuple(way.value for way in Costing)),
        "The field of the loads that gives ECOST. By default `iear`, if all have one.",
    ),
    Field("years", _YEARS, "A fixed number of years, in place of `precision`."),
    Field(
        "precision",
        Number(PLAIN, 0, 0.99, above_low=True),
        "The target for the standard error of EENS over its mean.",
        Quantity.of(5, "%"),
    ),
    Field("min_years", _YEARS, "`precision` is not tested before this.", Quantity(1000)),
    Field("max_years", _YEARS, "A run for `precision` ends here at the latest.", Quantity(100_000)),
    Field("hours", Integer(1, 8784, "h"), "Study only the first hours of the year."),
    Field("seed", Integer(0, 2**64 - 1), "Chooses the random history.", Quantity(1)),
    Field(
        "report",
        ListOf(Choice(("spill", "outage_table", "distributions", "binding"))),
        "Further figures to work out.",
        (),
    ),
    Field("class_widths", Nested(CLASS_WIDTHS), "Of the histograms of `distributions`."),
    Field("spill_years", _YEARS, "Measure spilled wind only in the first so many years."),
    _choice("ties", Ties, "Exact, no network: with `inclusive`, capacity equal to load is a loss."),
    Field(
        "resolution", _positive(units.POWER, MAX_MW), "Exact, no network: round the table to this."
    ),
    Field(
        "wind_states", Integer(2, 1000), "Exact: reduce Weibull and ARMA wind to so many states."
    ),
    Field(
        "floor",
        Number(PLAIN, 1e-30, 1),
        "Exact, with a network: the least probability of a state. By default, as bounds need.",
    ),
    Field(
        "max_states",
        Integer(1, MAX_STATES),
        "Exact, with a network: by default 100,000, and under AC 2,000.",
    ),
)
CREDIT = Kind(
    "capacity_credit",
    Field("of", ListOf(Label()), "Generators, wind farms or lines of the study's system.", ()),
    _choice("kind", CreditKind, "[What is asked](credit.md#what-is-asked)."),
    Field(
        "index",
        Choice(("eens", "lole", "lolf")),
        "The risk to hold. By default the one that `target` fits, or else `eens`.",
    ),
    _choice("growth", Growth, "Load grows by one factor, or by the same MW in every hour."),
    Field("target", Criterion(), "By default, the risk of the system without the resource."),
    Field("reference_unavailability", Number(PLAIN, 0, 0.99), "Of the reference unit of `ecc`."),
    Field("reference_mttr", Number(units.TIME, 0.1), "Its repair time.", Quantity.of(50, "h")),
    Field(
        "bus", NameOf("bus"), "Of the reference unit of `efc` and `ecc`; by default the resource's."
    ),
)

COMPONENTS = {kind.name: kind for kind in (BUS, LINE, GENERATOR, LOAD, WIND_FARM, DEMAND_PROGRAM)}
TOP_LEVEL = {
    kind.name: kind
    for kind in (
        SYSTEM,
        SCENARIO,
        PROFILE,
        SITE,
        CORRELATION,
        TURBINE,
        DAMAGE_FUNCTION,
        POLICY,
        STUDY,
    )
}
KINDS = COMPONENTS | TOP_LEVEL
LABELS = ("tags", "area", "sector")

# Ways to say one thing: a declaration takes one of them, and it displaces an inherited other.
ALTERNATIVES = (
    (("values",), FILE_FIELDS),
    (("base",), ("normalize",)),
    (("value",), ("matrix",)),
    (("between",), ("buses",)),
    (("shear",), ("roughness",)),
    (("years",), ("precision", "min_years", "max_years")),
)


def is_credit(statement: syntax.Statement) -> bool:
    return isinstance(statement, syntax.Declaration) and statement.kind.text == CREDIT.name


def rivals(name: str) -> set[str]:
    """The field, and those that it displaces."""
    pairs = (pair for ways in ALTERNATIVES for pair in (ways, ways[::-1]))
    return {name}.union(*(other for one, other in pairs if name in one))
