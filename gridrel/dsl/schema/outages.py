"""The fields of outage data, unit states, common-mode outages and maintenance."""

from gridrel.dsl import units
from gridrel.dsl.schema.common import IN_SERVICE, MAX_COUNT, POWER, choice, positive, whole_hours
from gridrel.dsl.schema.field_types import (
    Field,
    Integer,
    Kind,
    Label,
    ListOf,
    Member,
    NameOf,
    Nested,
    Number,
)
from gridrel.dsl.units import PLAIN
from gridrel.model.components import RepairModel
from gridrel.model.system import HOURS_PER_YEAR, YEAR_LENGTHS

# Any two of the failure rate, the repair rate and the unavailability give the third.
OUTAGE = Kind(
    "outage",
    Field("failure_rate", Number(units.RATE, 0), "Failures for each unit of time in service."),
    Field("mttf", Number(units.TIME, 0, above_low=True, infinite=True), "Mean time to failure."),
    Field("repair_rate", positive(units.RATE), "Repairs for each unit of time on outage."),
    Field("mttr", positive(units.TIME), "Mean time to repair."),
    Field("unavailability", Number(PLAIN, 0, 1), "The share of time on outage."),
)
STATE = Kind(
    "state",
    Field("available", POWER, "What one unit can give in it.", required=True),
    Field("probability", Number(PLAIN, 0, 1), "They sum to 1 for a unit.", required=True),
)

TRANSITION = Kind(
    "transition",
    Field("from", POWER, "What one unit can give before it.", required=True),
    Field("to", POWER, "What it can give after it.", required=True),
    Field("rate", Number(units.RATE, 0, 10), "For each unit of time in `from`.", required=True),
)
FIXED_COUNT = Kind(
    "outages",
    Field("per_year", Integer(0, HOURS_PER_YEAR), "Overlapping outages merge.", required=True),
    Field("duration", whole_hours(YEAR_LENGTHS[0]), "Each one's, in whole hours.", required=True),
)
LINK = Kind(
    "link",
    *OUTAGE.fields.values(),
    Field("failure_profile", NameOf("profile"), "A factor on the failure rate for each hour."),
    choice("repair_model", RepairModel, "How repair times vary about `mttr`."),
    Field("repair_shape", Number(PLAIN, 0.25, 50), "Weibull: the shape. 1 is exponential."),
    Field("repair_sd", positive(units.TIME), "Lognormal: the standard deviation."),
    Field("outages", Nested(FIXED_COUNT), "In place of all these: so many in every year."),
)
FAILURES = tuple(LINK.fields.values())
# A declaration takes one of these, which displaces an inherited other.
OUTAGE_MODELS = ("states", "transitions", "outages")

_OF = Field("of", ListOf(Member()), "Generators, lines, wind farms or stores.", (), required=True)
COMMON_MODE = Kind("common_mode", _OF, IN_SERVICE, *FAILURES)
MAINTENANCE = Kind(
    "maintenance",
    _OF,
    Field("start", Label(), 'The first day, such as `"03-15"`. By default it levels the reserve.'),
    Field("start_hour", Integer(0, YEAR_LENGTHS[-1] - 1, "h"), "In place of `start`: from 0."),
    Field("duration", whole_hours(YEAR_LENGTHS[-1]), "In whole hours."),
    Field("end", Label(), "In place of `duration`: the last day."),
    Field("unit", Integer(1, MAX_COUNT), "Which of a generator's `count`. By default all."),
    IN_SERVICE,
)
