"""A question put to a system."""

from dataclasses import dataclass
from enum import StrEnum

from gridrel.model.components import Line
from gridrel.model.system import System


class Network(StrEnum):
    DC = "dc"
    NONE = "none"
    TRANSPORT = "transport"


class Method(StrEnum):
    STATE_DURATION = "state_duration"
    STATE_TRANSITION = "state_transition"
    STATE_SAMPLING = "state_sampling"

    @property
    def chronological(self) -> bool:
        return self is not Method.STATE_SAMPLING


class Islands(StrEnum):
    SELF_SUPPLY = "self_supply"
    DROP = "drop"


class LoadModel(StrEnum):
    HOURLY = "hourly"
    DAILY_PEAK = "daily_peak"
    ANNUAL_PEAK = "annual_peak"


@dataclass(frozen=True)
class Goal:
    """Minimise Σ weight·shed. The weights follow the order of the system's loads."""

    shed_weights: tuple[float, ...]


@dataclass(frozen=True)
class Policy:
    """Goals in the order in which they are met, without the two fixed ones that come last."""

    name: str
    goals: tuple[Goal, ...] = ()


@dataclass(frozen=True)
class Parameter:
    """A param's value, in the unit that it was written in."""

    name: str
    value: object
    unit: str


@dataclass(frozen=True)
class Study:
    """With a `precision` the run may stop from `min_years` on; without, it runs `max_years`."""

    name: str
    system: System
    policy: Policy
    network: Network
    method: Method
    islands: Islands
    load_model: LoadModel
    hours: int
    precision: float | None
    min_years: int
    max_years: int
    seed: int
    parameters: tuple[Parameter, ...] = ()

    @property
    def whole_year(self) -> bool:
        return self.hours == self.system.hours_per_year

    @property
    def lines(self) -> tuple[Line, ...]:
        """The lines that take part."""
        return () if self.network is Network.NONE else self.system.lines

    @property
    def node_of(self) -> dict[str, int]:
        """Where each bus balances its power. Without a network all do so together."""
        apart = self.network is not Network.NONE
        return {bus.name: i if apart else 0 for i, bus in enumerate(self.system.buses)}
