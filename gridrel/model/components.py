"""The components of a power system: buses, lines, generators and loads, and their outages."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, NamedTuple

from gridrel.model.costs import DamageFunction
from gridrel.model.dynamic_models import Characteristic, Drive
from gridrel.model.policy import Amount, Reading

# A load with this many Mvar to each MW keeps them, or it could lose them by an unseen shed.
_ONLY_REACTIVE = 1000
# The two ways along a line: towards its `to_bus`, and towards its `from_bus`.
FORTH, BACK = range(2)


class RepairModel(StrEnum):
    """The distribution of repair times."""

    EXPONENTIAL = "exponential"
    WEIBULL = "weibull"
    LOGNORMAL = "lognormal"


@dataclass(frozen=True)
class Outage:
    """A two-state failure model: a unit is either in service or on outage."""

    # The forced outage rate. With a `profile` or a count `per_year`, it is only nominal.
    unavailability: float
    # The mean time to repair. Without it, the model has no chronology.
    mttr_h: float | None = None
    repair_model: RepairModel = RepairModel.EXPONENTIAL
    # Weibull's shape, or the standard deviation of the log of a lognormal repair time.
    repair_shape: float = 1.0
    # An hourly factor on the failure rate.
    profile: "Profile | None" = None
    # A fixed number of outages a year, each of which lasts just `mttr_h`.
    per_year: int = 0

    @property
    def has_constant_rates(self) -> bool:
        """Whether it is a two-state Markov process."""
        return not (self.profile or self.per_year) and self.repair_model is RepairModel.EXPONENTIAL

    @property
    def rates_per_h(self) -> tuple[float, float]:
        """The failure rate λ = μ·U/(1 - U) and the repair rate μ = 1/MTTR, per hour."""
        if self.unavailability == 1:
            return 0.0, 0.0  # starts down and stays down
        if self.mttr_h is None:
            raise ValueError("an unavailability alone gives no rates")
        repair = 1 / self.mttr_h
        return repair * self.unavailability / (1 - self.unavailability), repair


@dataclass(frozen=True)
class Profile:
    """Hourly values from hour 0, for one weather year after another or for all alike.

    A profile of up to a week repeats.
    """

    name: str
    values: tuple[float, ...] = field(repr=False)
    years: int = 1

    @property
    def hours(self) -> int:
        return len(self.values) // self.years


@dataclass(frozen=True)
class Rule:
    """An operating rule: a formula that gives a power in MW for each hour.

    A reading of a profile indexes `profiles`. Each reading of a farm or a load is looked up by its
    name in `reads`, so the rule holds in any variant of the system that it was written for. `place`
    is where it was written.
    """

    mw: Amount
    profiles: tuple[Profile, ...] = ()
    place: str = field(default="", compare=False)
    reads: tuple[tuple[Reading, str], ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Bus:
    """A node of the network. Its shunt is given as the MW drawn and the Mvar injected at 1 pu.

    Its `position`, a longitude and a latitude in radians, serves only to draw it.
    """

    name: str
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    area: str | None = None
    shunt_g_mw: float = 0.0
    shunt_b_mvar: float = 0.0
    position: tuple[float, float] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Line:
    """A branch: a π-model behind an ideal transformer at `from_bus`, per unit on the system's base.

    `reverse_rating_mva` limits the flow towards `from_bus`. The flow of a `controllable` line is
    chosen freely, as in a DC link. `clearing_time_s` and `setpoint_mw` are only for dynamics. If
    the ratings vary by the hour, `rules` give them in that order, and the two are their highest.
    """

    kind: ClassVar = "line"
    name: str
    from_bus: str
    to_bus: str
    x_pu: float | None = None
    r_pu: float = 0.0
    b_pu: float = 0.0
    tap: float = 1.0
    shift_rad: float = 0.0
    rating_mva: float = math.inf
    reverse_rating_mva: float = math.inf
    controllable: bool = False
    outage: Outage | None = None
    clearing_time_s: float | None = None
    setpoint_mw: float = 0.0
    rules: tuple[Rule, ...] = ()

    @property
    def dc_reactance_pu(self) -> float:
        """The reactance x·tap that DC power flow uses."""
        if self.x_pu is None:
            raise ValueError(f"line {self.name} has no reactance")
        return self.x_pu * self.tap


class Level(NamedTuple):
    """A `share` of a unit's capacity, and its probability given that the unit is not down."""

    share: float
    probability: float


class Transition(NamedTuple):
    """The rate at which a unit goes from one of its `levels` to another.

    The position after the last level stands for its outage.
    """

    origin: int
    target: int
    rate_per_h: float


class Distributed(NamedTuple):
    """The terms of a source behind the meters of the loads at its bus, or of one `sector`."""

    export: bool = False
    sector: str | None = None


@dataclass(frozen=True)
class Generator:
    """A set of `count` equal generating units that fail independently, with the data of one.

    A multi-state unit has its state of 0 MW as its `outage`, and the others as `levels`, which
    descend. Only `transitions` give them a chronology. `rule` limits what one unit can give. It
    reads the wind or the demand, since any other rule is worked into the `profile`.
    """

    kind: ClassVar = "generator"
    name: str
    bus: str
    capacity_mw: float
    count: int = 1
    q_min_mvar: float = 0.0
    q_max_mvar: float = 0.0
    profile: Profile | None = None
    outage: Outage | None = None
    levels: tuple[Level, ...] = (Level(1.0, 1.0),)
    distributed: Distributed | None = None
    transitions: tuple[Transition, ...] = ()
    rule: Rule | None = None
    drive: Drive | None = None

    @property
    def nameplate_mw(self) -> float:
        return self.count * self.capacity_mw


@dataclass(frozen=True)
class Load:
    """A demand of `peak_mw` times its profile, at constant power factor.

    `iear_per_mwh` is its interrupted energy assessment rate, and `interruptible` the share of it
    that is not firm. With `blocks`, it is shed only in whole multiples of its demand over that.
    """

    kind: ClassVar = "load"
    name: str
    bus: str
    peak_mw: float
    reactive_peak_mvar: float = 0.0
    profile: Profile | None = None
    iear_per_mwh: float | None = None
    tags: tuple[str, ...] = ()
    area: str | None = None
    sector: str | None = None
    interruptible: float = 0.0
    damage_function: DamageFunction | None = None
    characteristic: Characteristic | None = None
    blocks: int | None = None

    @property
    def mvar_per_mw(self) -> float:
        """The Mvar that go with each MW of it that is shed or shifted."""
        varies = self.peak_mw * _ONLY_REACTIVE > abs(self.reactive_peak_mvar)
        return self.reactive_peak_mvar / self.peak_mw if varies else 0.0

    def is_in(self, kind: str, name: str) -> bool:
        """Return whether it counts in the indices of a bus, load, sector or area, or the system."""
        own = {"bus": self.bus, "load": self.name, "sector": self.sector, "area": self.area}
        return own.get(kind, name) == name
