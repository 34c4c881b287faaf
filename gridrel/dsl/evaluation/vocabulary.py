"""The words of policies and operating rules: sets, attributes that vary by the hour, and the clock.

A word that came after the first release gives way to any name of the user's: see `Scope.meaning`.
"""

from typing import NamedTuple

from gridrel.dsl.units import ENERGY, PLAIN, POWER, TIME, Dimension
from gridrel.dsl.values import Quantity, Symbolic, Value
from gridrel.formats.timestamps import MONTHS, WEEKDAYS
from gridrel.model import policy
from gridrel.model.policy import Linear, Reading
from gridrel.model.storage import STORE_KINDS

# In the order in which a system numbers its sources.
SOURCE_KINDS = ("generator", "wind_farm", *STORE_KINDS)
# The kinds of component in each set.
SETS: dict[str, tuple[str, ...]] = {
    "loads": ("load",),
    "generators": ("generator",),
    "wind_farms": ("wind_farm",),
    "lines": ("line",),
    "buses": ("bus",),
    "stores": STORE_KINDS,
    "sources": SOURCE_KINDS,
}
LABEL_SETS = {"areas": "area", "sectors": "sector"}
# The words that may not name a param where they have a meaning.
RESERVED = ("loads", "generators", "wind_farms", "lines", "buses", *LABEL_SETS, policy.HOUR_OF_DAY)


class Observable(NamedTuple):
    """An attribute that varies by the hour. The dispatch has `chosen` it, or the state gives it."""

    dimension: Dimension
    help: str
    chosen: bool = False


_OF_PLANTS = {
    policy.OUTPUT: Observable(POWER, "What all its units deliver.", chosen=True),
    policy.AVAILABLE: Observable(POWER, "What they could deliver in this hour."),
}
_OF_STORES = {
    policy.OUTPUT: Observable(POWER, "Its discharge less its charge.", chosen=True),
    policy.AVAILABLE: Observable(POWER, "The most that it can give in this hour."),
    policy.STORED: Observable(ENERGY, "What it holds, or could still shift, as the hour begins."),
}
_SPANS = zip(policy.SPANS, ("event", "day", "year"), strict=True)
OBSERVABLES: dict[str, dict[str, Observable]] = {
    "load": {
        policy.SHED: Observable(POWER, "The demand that goes unserved.", chosen=True),
        policy.INTERRUPTIBLE_SHED: Observable(
            POWER, "The part of `shed` that falls on its `interruptible` share.", chosen=True
        ),
        policy.FIRM_SHED: Observable(
            POWER, "The part of `shed` that is not `interruptible_shed`.", chosen=True
        ),
        policy.DEMAND: Observable(POWER, "In this hour."),
        policy.DISTANCE: Observable(PLAIN, "The number of lines to the nearest outage."),
        **{
            name: Observable(TIME, f"The earlier hours of this {span} in which it was shed.")
            for name, span in _SPANS
        },
        policy.TURN: Observable(PLAIN, "Its rank from 1, by fewest `hours_off` and then by name."),
    },
    "generator": _OF_PLANTS,
    "wind_farm": _OF_PLANTS,
    **dict.fromkeys(STORE_KINDS, _OF_STORES),
    "line": {policy.FLOW: Observable(POWER, "From `from` to `to`, or negative.", chosen=True)},
}

CLOCK = {
    policy.HOUR_OF_DAY: "From 0 to 23.",
    policy.HOUR_OF_YEAR: "From 0.",
    policy.WEEKDAY: "From 1 to 7, which `monday` to `sunday` stand for.",
    policy.MONTH: "From 1 to 12, which `january` to `december` stand for.",
}
CALENDAR: dict[str, Value] = {
    **{word: Symbolic(Linear(constant=Reading(word))) for word in CLOCK},
    **{name: Quantity(k) for names in (WEEKDAYS, MONTHS) for k, name in enumerate(names, start=1)},
}
# What a user may try for a store's attributes, which serves only for hints.
ALSO_CALLED = {
    **dict.fromkeys(
        ("state_of_charge", "soc", "level"),
        (policy.STORED, "in MWh, so write a share as in 20 % * battery.energy"),
    ),
    "charge": (policy.OUTPUT, "negative while a store charges, so output >= 0 MW forbids that"),
    "discharge": (policy.OUTPUT, "negative while a store charges"),
}
