"""Every kind of declaration and its fields, for the checker, the table reader and the manual."""

from gridrel.dsl.schema.common import MAX_FACTOR, MAX_MW
from gridrel.dsl.schema.components import (
    BUS,
    DEMAND_PROGRAM,
    DEMAND_RESPONSE,
    GENERATOR,
    LIMIT,
    LINE,
    LOAD,
    STORAGE,
    SYSTEM,
    WEATHER_WEIGHT,
    WIND_FARM,
)
from gridrel.dsl.schema.data import CORRELATION, FILE_FIELDS, PROFILE, SERIES, SITE, TABLE, TURBINE
from gridrel.dsl.schema.dynamic_models import (
    CHARACTERISTIC,
    CONVERTER,
    EXCITER,
    GOVERNOR,
    MACHINE,
    RELAY,
)
from gridrel.dsl.schema.dynamics import DISTURBANCE, DYNAMICS
from gridrel.dsl.schema.outages import (
    COMMON_MODE,
    FIXED_COUNT,
    LINK,
    MAINTENANCE,
    OUTAGE,
    OUTAGE_MODELS,
    STATE,
    TRANSITION,
)
from gridrel.dsl.schema.studies import (
    CANDIDATE,
    CLASS_WIDTHS,
    CREDIT,
    DAMAGE_FUNCTION,
    POLICY,
    SCENARIO,
    STUDY,
)
from gridrel.dsl.syntax import tree

__all__ = [
    "BUS",
    "CANDIDATE",
    "CHARACTERISTIC",
    "CLASS_WIDTHS",
    "COMMON_MODE",
    "CONVERTER",
    "CORRELATION",
    "CREDIT",
    "DAMAGE_FUNCTION",
    "DEMAND_PROGRAM",
    "DEMAND_RESPONSE",
    "DISTURBANCE",
    "DYNAMICS",
    "EXCITER",
    "FILE_FIELDS",
    "FIXED_COUNT",
    "GENERATOR",
    "GOVERNOR",
    "LIMIT",
    "LINE",
    "LINK",
    "LOAD",
    "MACHINE",
    "MAINTENANCE",
    "MAX_FACTOR",
    "MAX_MW",
    "OUTAGE",
    "OUTAGE_MODELS",
    "POLICY",
    "PROFILE",
    "RELAY",
    "SCENARIO",
    "SERIES",
    "SITE",
    "STATE",
    "STORAGE",
    "STUDY",
    "SYSTEM",
    "TABLE",
    "TRANSITION",
    "TURBINE",
    "WEATHER_WEIGHT",
    "WIND_FARM",
]

_EQUIPMENT = (BUS, LINE, GENERATOR, LOAD, WIND_FARM, STORAGE, DEMAND_RESPONSE)
_ACTING_ON_EQUIPMENT = (DEMAND_PROGRAM, COMMON_MODE, MAINTENANCE, RELAY, LIMIT)
_DATA = (PROFILE, SITE, CORRELATION, TURBINE, DAMAGE_FUNCTION)
_DYNAMIC = (MACHINE, EXCITER, GOVERNOR, CONVERTER, CHARACTERISTIC, DYNAMICS)

# The kinds by where they are declared: in a system, at the top of a file, or in a study.
COMPONENTS = {kind.name: kind for kind in (*_EQUIPMENT, *_ACTING_ON_EQUIPMENT)}
TOP_LEVEL = {kind.name: kind for kind in (SYSTEM, SCENARIO, *_DATA, *_DYNAMIC, POLICY, STUDY)}
OF_A_STUDY = {kind.name: kind for kind in (CREDIT, CANDIDATE, DISTURBANCE)}
KINDS = COMPONENTS | TOP_LEVEL
CAN_FAIL = ("generator", "line", "wind_farm", "storage", "demand_response")
LABELS = ("tags", "area", "sector")

# Ways to say one thing: a declaration takes one of them, and it displaces an inherited other.
ALTERNATIVES = (
    (("values",), FILE_FIELDS),
    (("base",), ("normalize",)),
    (("value",), ("matrix",)),
    (("between",), ("buses",)),
    (("shear",), ("roughness",)),
    (("start",), ("start_hour",)),
    (("shed",), ("trip",)),
    (("end",), ("duration",)),
    (("years",), ("precision", "min_years", "max_years")),
)


def is_of_a_study(statement: tree.Statement) -> bool:
    """Return whether the statement declares a capacity credit, a candidate or a disturbance."""
    return isinstance(statement, tree.Declaration) and statement.kind.text in OF_A_STUDY


def rivals(name: str) -> set[str]:
    """Return the field's name, with the names of the alternatives that giving it displaces."""
    pairs = (pair for ways in ALTERNATIVES for pair in (ways, ways[::-1]))
    return {name}.union(*(other for one, other in pairs if name in one))
