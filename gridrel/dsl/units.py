"""The units of the language. Values are held in base units: MW, h, m/s, rad, $ and so on."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from gridrel.dsl.diagnostics import Mistake, Span, nearest
from gridrel.model.system import HOURS_PER_DAY, HOURS_PER_YEAR


@dataclass(frozen=True)
class Dimension:
    """A physical dimension, as base units with their exponents. Energy is MW·h."""

    powers: tuple[tuple[str, float], ...] = ()

    def __mul__(self, other: "Dimension") -> "Dimension":
        powers = dict(self.powers)
        for base, exponent in other.powers:
            powers[base] = powers.get(base, 0) + exponent
        return Dimension(tuple(sorted(item for item in powers.items() if item[1])))

    def __pow__(self, exponent: float) -> "Dimension":
        return Dimension(tuple((base, e * exponent) for base, e in self.powers if exponent))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __str__(self) -> str:
        return "·".join(base if e == 1 else f"{base}^{e:g}" for base, e in self.powers)


def _base(unit: str) -> Dimension:
    return Dimension(((unit, 1),))


PLAIN = Dimension()
POWER, REACTIVE_POWER, APPARENT_POWER = _base("MW"), _base("Mvar"), _base("MVA")
TIME, SPEED, ANGLE, MONEY = _base("h"), _base("m/s"), _base("rad"), _base("$")
VOLTAGE, FREQUENCY, LENGTH = _base("kV"), _base("Hz"), _base("m")
# Not a power, so that an index is never taken for a capacity.
YEARLY_ENERGY = _base("MWh/yr")
# Not a price of energy, so that neither is ever taken for the other.
YEARLY_COST_OF_POWER = _base("$/MW/yr")
RATE = PLAIN / TIME
ENERGY = POWER * TIME
PRICE = MONEY / ENERGY
YEARLY_COST, COST_OF_POWER = MONEY / TIME, MONEY / POWER


class Unit(NamedTuple):
    """A unit of measure: a value in it is `value * times / over` in base units.

    The scale is a ratio so that 90 km/h is exactly 25 m/s.
    """

    dimension: Dimension
    times: float = 1
    over: float = 1

    def to_base(self, value: float) -> float:
        return value * self.times / self.over

    def from_base(self, value: float) -> float:
        return value * self.over / self.times


UNITS = {
    "pu": Unit(PLAIN),
    "%": Unit(PLAIN, over=100),
    "ppm": Unit(PLAIN, over=1e6),
    "h/yr": Unit(PLAIN, over=HOURS_PER_YEAR),
    "d/yr": Unit(PLAIN, HOURS_PER_DAY, HOURS_PER_YEAR),
    "min/yr": Unit(PLAIN, over=60 * HOURS_PER_YEAR),
    "MW": Unit(POWER),
    "kW": Unit(POWER, over=1000),
    "GW": Unit(POWER, 1000),
    "W": Unit(POWER, over=1e6),
    "Mvar": Unit(REACTIVE_POWER),
    "kvar": Unit(REACTIVE_POWER, over=1000),
    "MVA": Unit(APPARENT_POWER),
    "kVA": Unit(APPARENT_POWER, over=1000),
    "MWh": Unit(ENERGY),
    "kWh": Unit(ENERGY, over=1000),
    "GWh": Unit(ENERGY, 1000),
    "Wh": Unit(ENERGY, over=1e6),
    "MWs": Unit(ENERGY, over=3600),
    "MWh/yr": Unit(YEARLY_ENERGY),
    "kWh/yr": Unit(YEARLY_ENERGY, over=1000),
    "GWh/yr": Unit(YEARLY_ENERGY, 1000),
    "h": Unit(TIME),
    "s": Unit(TIME, over=3600),
    "ms": Unit(TIME, over=3_600_000),
    "min": Unit(TIME, over=60),
    "d": Unit(TIME, HOURS_PER_DAY),
    "yr": Unit(TIME, HOURS_PER_YEAR),
    "/h": Unit(RATE),
    "/yr": Unit(RATE, over=HOURS_PER_YEAR),
    "%/h": Unit(RATE, over=100),
    "m/s": Unit(SPEED),
    "km/h": Unit(SPEED, 5, 18),
    "m": Unit(LENGTH),
    "deg": Unit(ANGLE, math.pi, 180),
    "rad": Unit(ANGLE),
    "kV": Unit(VOLTAGE),
    "Hz": Unit(FREQUENCY),
    "Hz/s": Unit(FREQUENCY / TIME, 3600),
    "$": Unit(MONEY),
    "k$": Unit(MONEY, 1000),
    "M$": Unit(MONEY, 1e6),
    "$/yr": Unit(YEARLY_COST, over=HOURS_PER_YEAR),
    "k$/yr": Unit(YEARLY_COST, 1000, HOURS_PER_YEAR),
    "M$/yr": Unit(YEARLY_COST, 1e6, HOURS_PER_YEAR),
    "$/kW": Unit(COST_OF_POWER, 1000),
    "$/MW": Unit(COST_OF_POWER),
    "$/kW/yr": Unit(YEARLY_COST_OF_POWER, 1000),
    "$/MW/yr": Unit(YEARLY_COST_OF_POWER),
    "$/MWh": Unit(PRICE),
    "$/kWh": Unit(PRICE, 1000),
}

# Hours and days of loss are both shares of a year, but neither index follows from the other. So
# arithmetic keeps these units on a value, and a limit is never converted between them.
TIMES_A_YEAR = frozenset(("h/yr", "d/yr"))

DIMENSION_NAMES = {
    PLAIN: "a plain number",
    POWER: "a power",
    REACTIVE_POWER: "a reactive power",
    APPARENT_POWER: "an apparent power",
    ENERGY: "an energy",
    YEARLY_ENERGY: "an energy a year",
    TIME: "a time",
    RATE: "a rate",
    SPEED: "a speed",
    LENGTH: "a length",
    ANGLE: "an angle",
    VOLTAGE: "a voltage",
    FREQUENCY: "a frequency",
    FREQUENCY / TIME: "a change of frequency",
    MONEY: "an amount of money",
    YEARLY_COST: "a cost over time",
    COST_OF_POWER: "a cost for each unit of power",
    YEARLY_COST_OF_POWER: "a yearly cost for each unit of power",
    PRICE: "a price of energy",
}

# `1 /yr` would be ambiguous if these could name a param.
RESERVED_NAMES = frozenset(unit[1:] for unit in UNITS if unit.startswith("/"))

_SPELLED_OUT = {"hr": "h", "hrs": "h", "hour": "h", "hours": "h", "day": "d", "days": "d"}
_SPELLED_OUT |= {"y": "yr", "year": "yr", "years": "yr", "percent": "%", "kph": "km/h"}
_SPELLED_OUT |= {"degree": "deg", "degrees": "deg", "°": "deg", "p.u.": "pu", "p.u": "pu"}
_SPELLED_OUT |= {
    "minutes": "min",
    "mins": "min",
    "pct": "%",
    "meters/second": "m/s",
    "metres/second": "m/s",
    "usd/mwh": "$/MWh",
    "usd/kwh": "$/kWh",
}
_UNSUPPORTED = ("mph", "kn", "kt", "knots", "ft/s", "twh", "week", "weeks", "month", "months")
# In a header, an M is as likely a month, or the height at which a speed was measured.
_BY_CASE = {name.lower(): name for name, unit in UNITS.items() if unit.dimension != LENGTH}
_PER = re.compile(
    r"(?:1|f|occ|occurrences|events|failures|repairs|outages)?\.? ?(?:/|per[ _]) ?(\w+)"
)


def units_of(dimension: Dimension) -> list[str]:
    return [name for name, unit in UNITS.items() if unit.dimension == dimension]


def base_unit(dimension: Dimension) -> str:
    """Return the unit in which values of this dimension are held."""
    special = {PLAIN: "", YEARLY_COST: "$/h"}
    plain = (name for name, unit in UNITS.items() if unit == Unit(dimension))
    return special.get(dimension, next(plain, str(dimension)))


def describe(dimension: Dimension) -> str:
    """Return the dimension in words, such as "a power", for a message."""
    return DIMENSION_NAMES.get(dimension, f"a quantity in {dimension}")


def spelled_out(word: str) -> str:
    """Return the symbol of a unit that is written in words, or else the word as it is.

    Only data files may spell a unit out.
    """
    if per := _PER.fullmatch(word.lower()):
        return "/" + ("yr" if per[1] == "a" else _SPELLED_OUT.get(per[1], per[1]))
    return _SPELLED_OUT.get(word.lower(), word)


def symbol(text: str) -> str | None:
    """Return the unit that a column's header names, in any letter case, or None.

    Spreadsheets put headers in capitals, and no two units differ by case alone.
    """
    return _BY_CASE.get(spelled_out(text).lower())


def looks_like_unit(text: str) -> bool:
    """Return whether the text names a unit, even one that cannot be converted, such as mph."""
    return bool(symbol(text)) or text.lower() in _UNSUPPORTED


def missing_rate(word: str) -> str | None:
    """Return a hint if a word that follows a slash is a time for which there is no unit of rate."""
    unit = spelled_out(word)
    is_time = unit in units_of(TIME) or unit.removesuffix("s") in ("week", "month")
    if is_time and f"/{unit}" not in UNITS:
        return f"there is no unit /{word}: a rate is in /yr or /h"
    return None


def find_unit(name: str, span: Span) -> Unit:
    """Return the unit with this symbol, or raise a `Mistake` that suggests one."""
    if name not in UNITS:
        hint = nearest(spelled_out(name), UNITS)
        if name.startswith("%/"):
            hint = "give it in %/h, or divide by a time, as in 2 % / 1 d or 2 % / 30 d"
        raise Mistake(
            "unknown-unit", span, f"unknown unit '{name}'", hint or f"units: {' '.join(UNITS)}"
        )
    return UNITS[name]
