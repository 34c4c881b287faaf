"""The limits and the field types that several kinds share."""

import math
from enum import StrEnum

from gridrel.dsl import units
from gridrel.dsl.schema.field_types import YES_OR_NO, Choice, Field, Number
from gridrel.dsl.units import PLAIN, Dimension
from gridrel.dsl.values import Text

MAX_COUNT = 100_000
MAX_YEARS = 100_000_000
MAX_STATES = 5_000_000
MAX_MW = 1e7
MAX_FACTOR = 1e6
MAX_MONEY = 1e15


def positive(dimension: Dimension = PLAIN, high: float = math.inf) -> Number:
    return Number(dimension, 0, high, above_low=True)


def whole_hours(most: int) -> Number:
    return Number(units.TIME, 1, most, whole=True)


def seconds(low: float, high: float) -> Number:
    """Return the type of a time from `low` to `high` seconds."""
    to_base = units.UNITS["s"].to_base
    return Number(units.TIME, to_base(low), to_base(high), unit="s")


def choice(name: str, options: type[StrEnum], help: str, later: tuple[str, ...] = ()) -> Field:
    """Return a field that takes one of the options, and by default the first."""
    values = tuple(option.value for option in options)
    return Field(name, Choice(values, later), help, Text(values[0]))


POWER = Number(units.POWER, 0, MAX_MW)
REACTIVE = Number(units.REACTIVE_POWER, -MAX_MW, MAX_MW)
SPEED = Number(units.SPEED, 0, 150)
SHARE = Number(PLAIN, 0, 1)
CORRELATION_VALUE = Number(PLAIN, -1, 1)
IN_SERVICE = Field("in_service", YES_OR_NO, "With `no`, it takes no part in a study.", Text("yes"))
