"""What a simulated year comes to, as it travels from a worker to the driver."""

from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.simulation.faults import RunFailed

# The last axis of annual totals. A step without an answer counts only in the last two.
STEPS, ENERGY, EVENTS, DAYS, UNSOLVED_STEPS, UNSOLVED_ENERGY = range(MEASURES := 6)

# For wind farms, a loss is of wind, and in place of days stands the energy that was available.
WIND = DAYS
# For causes, there stands the energy lost for other reasons.
OTHER_ENERGY = DAYS

# Along the middle axis, the system is followed by the buses with load and then by the loads.
SYSTEM = 0


class Job(NamedTuple):
    """All that a worker needs. It reads no file."""

    study: Study
    program: Program
    screening: bool


class Audit(NamedTuple):
    """Screened hours that the solver checked. Each that `failed` is a year from 1 and an hour."""

    hours: int = 0
    failed: tuple[tuple[int, int], ...] = ()

    def then(self, later: "Audit") -> "Audit":
        return Audit(self.hours + later.hours, self.failed + later.failed)


class Batch(NamedTuple):
    """`totals[year, place, measure]` for a run of years, unless there is a `failure`.

    `spill` is alike, for those years in which it is measured, and for all farms and then each.
    So is `causes`, for each cause and then for each mark. An enumeration has states for years.
    """

    years: range
    totals: Floats
    spill: Floats
    causes: Floats
    audit: Audit
    solves: int
    seconds: float
    failure: RunFailed | None = None


def bus_places(study: Study) -> Ints:
    """That of each load's bus."""
    place = {bus: i for i, bus in enumerate(study.system.load_buses, start=SYSTEM + 1)}
    return np.array([place[load.bus] for load in study.system.loads], np.int64)


def places(study: Study) -> int:
    return 1 + len(study.system.load_buses) + len(study.system.loads)
