"""The fields of studies, policies, scenarios, damage functions, credits and candidates."""

from gridrel.dsl import units
from gridrel.dsl.schema.common import (
    CORRELATION_VALUE,
    MAX_MONEY,
    MAX_MW,
    MAX_STATES,
    MAX_YEARS,
    choice,
    positive,
)
from gridrel.dsl.schema.field_types import (
    Choice,
    Criterion,
    Field,
    Integer,
    Kind,
    ListOf,
    Member,
    NameOf,
    Nested,
    Number,
    NumberOrNames,
    SystemWith,
)
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Quantity
from gridrel.model.costs import Costing
from gridrel.model.credit import CreditKind, Growth
from gridrel.model.study import (
    DEFAULT_MIN_YEARS,
    Islands,
    LoadModel,
    Method,
    Network,
    Ratings,
    Ties,
)
from gridrel.model.system import HOURS_PER_WEEK, HOURS_PER_YEAR
from gridrel.model.variance import Reduction
from gridrel.model.well_being import WellBeing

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
    Field("durations", ListOf(positive(units.TIME)), "Of interruptions, rising.", required=True),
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
    Field("lole", positive(units.TIME), "In hours, or under `daily_peak` in days."),
    Field("eens", positive(units.ENERGY), "In energy."),
    Field("lolf", positive(), "In events."),
    Field("ecost", positive(units.MONEY), "In money."),
)
_YEARS = Integer(1, MAX_YEARS, "yr")
STUDY = Kind(
    "study",
    Field("system", SystemWith(), "The system to study.", required=True),
    choice(
        "network",
        Network,
        "`none` is generation only; `transport` ignores reactances; `zonal` has a node an area.",
        later=(Network.ZONAL,),
    ),
    choice("ratings", Ratings, "What a line's rating limits under AC."),
    choice("method", Method, "How outages are sampled, or `exact` for no sampling."),
    Field("policy", NameOf("policy"), "By default the first standard policy that has its data."),
    choice("islands", Islands, "`drop` keeps only the island with the most demand alive."),
    choice("load_model", LoadModel, "Every hour, each day's peak hour, or the peak all year."),
    Field(
        "load_uncertainty",
        Number(PLAIN, 0, 0.3),
        "The standard deviation of a year's load about its forecast.",
        Quantity.of(0, "%"),
    ),
    Field(
        "load_correlation",
        NumberOrNames(CORRELATION_VALUE, NameOf("correlation")),
        "The correlation of that error between buses.",
        Quantity(1),
    ),
    choice("well_being", WellBeing, "What a [healthy hour](well_being.md) must withstand."),
    Field("reserve_price", Number(units.PRICE, 0), "Of responding energy, for the security cost."),
    Field(
        "interruption_cost",
        Choice(tuple(way.value for way in Costing)),
        "The field of the loads that gives ECOST. By default `iear`, if all have one.",
    ),
    Field("dynamics", NameOf("dynamics"), "With it, [failures are simulated](dynamics.md) too."),
    Field(
        "restoration_time",
        positive(units.TIME, HOURS_PER_WEEK),
        "How long the load stays off that a failure has shed.",
    ),
    Field("years", _YEARS, "A fixed number of years, in place of `precision`."),
    Field(
        "precision",
        Number(PLAIN, 0, 0.99, above_low=True),
        "The target for the standard error of EENS over its mean.",
        Quantity.of(5, "%"),
    ),
    Field(
        "min_years",
        _YEARS,
        "`precision` is not tested before this; with `dynamics`, 30.",
        Quantity(DEFAULT_MIN_YEARS),
    ),
    Field("max_years", _YEARS, "A run for `precision` ends here at the latest.", Quantity(100_000)),
    choice("variance_reduction", Reduction, "[The same precision from fewer years](variance.md)."),
    Field("hours", Integer(1, 8784, "h"), "Study only the first hours of the year."),
    Field("seed", Integer(0, 2**64 - 1), "Chooses the random history.", Quantity(1)),
    Field(
        "report",
        ListOf(
            Choice(
                ("spill", "outage_table", "distributions", "binding", "marginal"),
                added_later=("marginal",),
            )
        ),
        "Further figures to work out.",
        (),
    ),
    Field("class_widths", Nested(CLASS_WIDTHS), "The bins of the histograms of `distributions`."),
    Field("spill_years", _YEARS, "Measure spilled wind only in the first so many years."),
    choice("ties", Ties, "Exact, no network: with `inclusive`, capacity equal to load is a loss."),
    Field(
        "resolution", positive(units.POWER, MAX_MW), "Exact, no network: round the table to this."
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
    Field(
        "of", ListOf(Member()), "Sources or lines of the study's system, or loads for `size`.", ()
    ),
    choice("kind", CreditKind, "[What is asked](credit.md#what-is-asked)."),
    Field(
        "index",
        Choice(
            ("eens", "eens_ppm", "lole", "loss_days", "lolf"), added_later=("eens_ppm", "loss_days")
        ),
        "The risk to hold. By default the one that `target` fits, or else `eens`.",
    ),
    choice("growth", Growth, "Load grows by one factor, or by the same MW in every hour."),
    Field("target", Criterion(), "By default, the risk of the system without the resource."),
    Field("reference_unavailability", Number(PLAIN, 0, 0.99), "Of the reference unit of `ecc`."),
    Field("reference_mttr", Number(units.TIME, 0.1), "Its repair time.", Quantity.of(50, "h")),
    Field(
        "bus", NameOf("bus"), "Of the reference unit of `efc` and `ecc`; by default the resource's."
    ),
)

CANDIDATE = Kind(
    "candidate",
    Field("of", ListOf(Member()), "Sources or lines of the study's system.", (), required=True),
    Field(
        "annual_cost",
        Number(units.YEARLY_COST_OF_POWER, 0, MAX_MONEY, above_low=True),
        "What each MW of it costs.",
        required=True,
    ),
    Field(
        "up_to",
        Number(units.POWER, 1e-3, MAX_MW, also=units.APPARENT_POWER),
        "Its largest size.",
        required=True,
    ),
    Field(
        "step",
        Number(units.POWER, 1e-3, MAX_MW, also=units.APPARENT_POWER),
        "Its size is a multiple of this, and a generator gains whole units.",
    ),
)
