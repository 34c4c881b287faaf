"""Storage and demand response, which carry energy from one hour to another."""

import math
from dataclasses import dataclass
from typing import ClassVar

from gridrel.model.components import Outage, Rule
from gridrel.model.dynamic_models import Drive

# The measures of a unit's year: its hours of discharge, the MWh discharged and charged, its hours
# empty, the MWh that it lacks of being full summed over the ends of the hours, the MWh of forced
# payback, the MWh that it lacks as the year ends, and its calls.
HOURS_DISCHARGING, DISCHARGED, CHARGED, HOURS_EMPTY = range(4)
MISSING, FORCED_PAYBACK, MISSING_AT_END, CALLS = range(4, MEASURES := 8)
# Those of an energy budget's year: the MWh used, and the periods in which it runs out.
USED, EXHAUSTED = range(2)


@dataclass(frozen=True)
class Store:
    """A storage unit. Its powers are those at the bus.

    A year begins with the share `initial` of its energy. A positive `schedule` discharges it, and a
    negative one charges it. It loses the share `self_discharge` of its energy in each hour.
    """

    kind: ClassVar[str] = "storage"
    count: ClassVar = 1
    distributed: ClassVar = None

    name: str
    bus: str
    power_mw: float
    charge_power_mw: float
    energy_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial: float = 1.0
    q_min_mvar: float = 0.0
    q_max_mvar: float = 0.0
    outage: Outage | None = None
    inflow: Rule | None = None
    schedule: Rule | None = None
    drive: Drive | None = None
    self_discharge: float = 0.0
    # Only at 0 MW: the MWh and the charging MW that it would have for each MW, if those are known.
    per_mw: tuple[float, float] | None = None

    @property
    def nameplate_mw(self) -> float:
        return self.power_mw


@dataclass(frozen=True)
class DemandResponse(Store):
    """Demand response, as storage that discharges by shifting its `load` and charges by payback.

    What is not paid back `window_h` later is forced, as demand like any other. With a window of 0,
    nothing is paid back. It shifts at most `annual_mwh` in a year, and what is `available` in an
    hour. With a `call_length_h`, it does so only within so many `calls` a year.
    """

    kind: ClassVar[str] = "demand_response"

    load: str = ""
    window_h: int = 1
    annual_mwh: float = math.inf
    calls: float = math.inf
    call_length_h: int = 0
    available: Rule | None = None


STORE_KINDS = (Store.kind, DemandResponse.kind)
