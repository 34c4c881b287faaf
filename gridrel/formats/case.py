"""Another program's network, in gridrel's units but not yet checked: what every reader gives.

Impedances are per unit on `base_mva` and the buses' own voltages. A line's tap and shift are at
its `from_bus`, and its impedance is on the side of its `to_bus`, as in MATPOWER.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple


class UnreadableCase(Exception):
    """The error that a case cannot be imported.

    `line` counts from 1. `path` is needed only where a case has several files.
    """

    def __init__(
        self,
        reason: str,
        line: int | None = None,
        hint: str | None = None,
        path: Path | None = None,
    ) -> None:
        super().__init__(reason)
        self.line, self.hint, self.path = line, hint, path


@dataclass(slots=True)
class OutageData:
    """A mean time to failure and to repair, in hours.

    An `mttf_h` of infinity says that it never fails, which is more than having no data. The
    `profile` is the name of a `Series` of factors on the failure rate.
    """

    mttf_h: float = math.inf
    mttr_h: float | None = None
    profile: str | None = None


class Power(NamedTuple):
    """So many MW, times the `Series` that `profile` names, if it varies."""

    mw: float
    profile: str | None = None


@dataclass(slots=True)
class Bus:
    """An imported bus. A voltage of 0 is unknown.

    Its shunt draws `shunt_g_mw` and gives `shunt_b_mvar` at 1 pu. Coordinates are in degrees.
    """

    name: str
    title: str = ""
    voltage_kv: float = 0.0
    area: str | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    shunt_g_mw: float = 0.0
    shunt_b_mvar: float = 0.0
    latitude: float | None = None
    longitude: float | None = None
    in_service: bool = True


@dataclass(slots=True)
class Line:
    """An imported branch. A `controllable` one, such as an HVDC link, has no impedance.

    A rating that varies has the name of a `Series` as its profile.
    """

    name: str
    from_bus: str
    to_bus: str
    r_pu: float = 0.0
    x_pu: float = 0.0
    b_pu: float = 0.0
    tap: float = 1.0
    shift_deg: float = 0.0
    rating_mva: float = math.inf
    reverse_rating_mva: float | None = None
    controllable: bool = False
    title: str = ""
    tags: tuple[str, ...] = ()
    outage: OutageData | None = None
    in_service: bool = True
    rating_profile: str | None = None
    reverse_profile: str | None = None


@dataclass(slots=True)
class Generator:
    """An imported generating unit. Its `profile` is the name of a `Series`."""

    name: str
    bus: str
    capacity_mw: float
    q_min_mvar: float = 0.0
    q_max_mvar: float = 0.0
    profile: str | None = None
    title: str = ""
    tags: tuple[str, ...] = ()
    outage: OutageData | None = None
    in_service: bool = True


@dataclass(slots=True)
class Load:
    """An imported load. `peak_mw` may be negative. Without an `area` it has that of its bus."""

    name: str
    bus: str
    peak_mw: float
    reactive_peak_mvar: float = 0.0
    profile: str | None = None
    area: str | None = None
    title: str = ""
    in_service: bool = True
    tags: tuple[str, ...] = ()


@dataclass(slots=True)
class Store:
    """An imported storage unit. `initial` is a share of its energy."""

    name: str
    bus: str
    power_mw: float
    charge_power_mw: float
    energy_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    self_discharge_per_h: float = 0.0
    initial: float = 1.0
    title: str = ""
    tags: tuple[str, ...] = ()
    outage: OutageData | None = None
    in_service: bool = True


@dataclass(slots=True)
class Response:
    """Imported demand response. With a `recovery` of 0 it has no terms of payback."""

    name: str
    load: str
    power_mw: float
    recovery: float
    profile: str | None = None
    window_h: int | None = None
    energy_mwh: float | None = None
    payback_power_mw: float | None = None
    title: str = ""
    tags: tuple[str, ...] = ()
    outage: OutageData | None = None
    in_service: bool = True


class Term(NamedTuple):
    """A line or a source, by its kind and name, with the `sign` that it has in a sum."""

    kind: str
    name: str
    sign: int = 1


class Limit(NamedTuple):
    """The `most` that a sum of flows or outputs may be, and the most that it may be below 0."""

    name: str
    terms: list[Term]
    most: Power | None
    most_backwards: Power | None


class CommonMode(NamedTuple):
    """An outage that takes all its `members` out together."""

    name: str
    members: list[Term]
    outage: OutageData


@dataclass(slots=True)
class Series:
    """A power in each hour from `start`. As a profile it is divided by `base_mw`.

    Without a base, the values are plain factors. The series of one `group` share a file, and so
    must share their hours.
    """

    name: str
    group: str
    start: datetime
    values_mw: list[float]
    base_mw: float | None
    skips_leap_days: bool = False


@dataclass
class Case:
    """An imported network, with the name of the `format` that it came in.

    `notes` has, for each thing that was dropped or assumed, the names that it concerns. The
    starter study takes its `network`, any `policy`, and its `hours` if they are no whole year.
    """

    format: str
    base_mva: float = 100.0
    buses: list[Bus] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    notes: dict[tuple[Literal["dropped", "assumed"], str], list[str]] = field(default_factory=dict)
    stores: list[Store] = field(default_factory=list)
    responses: list[Response] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    common_modes: list[CommonMode] = field(default_factory=list)
    network: str = "dc"
    policy: str | None = None
    hours: int | None = None

    def add_if_loop(self, name: str, *ends: str) -> bool:
        """Say whether a branch runs from a bus to itself, and if so add it without any values.

        Such a branch is dropped later, so a reader need not look at the rest of its record.
        """
        is_loop = len(set(ends)) == 1
        if is_loop:
            self.lines.append(Line(name, ends[0], ends[0]))
        return is_loop

    def dropped(self, what: str, *names: str) -> None:
        """Note that something in the source is left out, for the items with these names."""
        self.notes.setdefault(("dropped", what), []).extend(names)

    def assumed(self, what: str, *names: str) -> None:
        """Note an assumption that was made, for the items with these names."""
        self.notes.setdefault(("assumed", what), []).extend(names)
