"""The criteria of well-being analysis, which divide the hours without loss into two states.

An hour is healthy if it meets the criterion, and otherwise marginal.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from gridrel.model.components import Generator
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import System
from gridrel.model.units_out import without_units
from gridrel.model.wind import WindFarm

STATES = HEALTHY, MARGINAL, AT_RISK = "healthy", "marginal", "at_risk"
RESERVE = "reserve"
# The indices that are a ratio to the number of entries into a state, each with its numerator.
PER_ENTRY = {f"{state}_duration": f"{state}_hours" for state in (HEALTHY, MARGINAL)}
PER_ENTRY["security_cost_per_occurrence"] = "security_cost"
# A case that is less probable than this is not divided further.
NEGLIGIBLE = 1e-12


class WellBeing(StrEnum):
    """What a healthy hour must withstand: the loss of a largest unit, or any single outage."""

    NONE = "none"
    LARGEST_UNIT = "largest_unit"
    LARGEST_AVAILABLE_UNIT = "largest_available_unit"
    N_MINUS_1 = "n_minus_1"


class Remainder(NamedTuple):
    """One case of which unit is the largest available, with its probability `chance`.

    The `system` has the units that are left to fail at random once that unit is lost. If it is not
    known which unit that is, it is still among them, and no larger than `undecided`.
    """

    chance: float
    system: System
    undecided: Generator | WindFarm | None = None


def is_a_unit(source: Generator | WindFarm | Store) -> bool:
    """Return whether a source can be lost as one unit, in a contingency."""
    return not (source.distributed or isinstance(source, DemandResponse))


def unit_mw(source: Generator | WindFarm) -> float:
    """Return the capacity of one unit of a source, in MW. A wind farm counts as one unit."""
    return source.capacity_mw if isinstance(source, Generator) else source.nameplate_mw


def remainders(system: System, chance: float = 1.0) -> Iterator[Remainder]:
    """Yield a case for each unit from the largest down: it is up, and all larger ones are down.

    The cases end at the first unit whose capacity varies, or once the rest are negligible. A unit's
    common modes divide the cases further, by whether each is out. All add up to this `chance`.
    """

    def varies(source: Generator | WindFarm) -> bool:
        if isinstance(source, WindFarm):
            return True
        return bool(source.profile) or source.levels != Generator.levels

    listed = (source for source in system.plants if source.nameplate_mw and not source.distributed)
    for source in sorted(listed, key=lambda source: (-unit_mw(source), varies(source))):
        member = source.kind, source.name
        for _ in range(source.count):
            if varies(source) or chance < NEGLIGIBLE:
                yield Remainder(chance, system, source)
                return
            for mode in [each for each in system.common_modes if member in each.members]:
                others = tuple(each for each in system.common_modes if each is not mode)
                system, out = replace(system, common_modes=others), mode.outage.unavailability
                every = {(plant.kind, plant.name): plant.count for plant in system.plants}
                struck = without_units(system, {m: every[m] for m in mode.members if m in every})
                yield from remainders(struck, chance * out)
                chance *= 1 - out
            assert isinstance(source, Generator)
            down = source.outage.unavailability if source.outage else 0.0
            system = without_units(system, {member: 1})
            yield Remainder(chance * (1 - down), system)
            chance *= down
    yield Remainder(chance, system)
