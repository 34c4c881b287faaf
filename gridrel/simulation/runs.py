"""What a run comes to, by any method."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gridrel.model.study import COLLAPSES, Study
from gridrel.simulation.annual import Audit
from gridrel.simulation.indices import Estimate, Indices

OutageTable = dict[str, list[float]]


@dataclass(frozen=True)
class Progress:
    """Counted in years or states. `expected` is a guess at where the run will end."""

    done: int
    expected: int
    index: str
    estimate: Estimate
    noun: str

    @staticmethod
    def of(done: int, expected: int, system: dict[str, Estimate | None], noun: str) -> "Progress":
        return Progress(done, expected, *headline(system), noun)


class Tabled(NamedTuple):
    """The outage table's levels and any rounding. The sources that enter `hourly` are not in it."""

    levels: int
    step_mw: float
    hourly: tuple[str, ...]


class Enumerated(NamedTuple):
    """How many states were settled, the probability of the last, and that of all the others."""

    states: int
    floor: float
    left_out: float


class Reserve(NamedTuple):
    """`risk` is the chance that more than the reserve is unavailable at the peak."""

    installed_mw: float
    peak_mw: float
    largest_unit_mw: float
    risk: Estimate

    @property
    def mw(self) -> float:
        return self.installed_mw - self.peak_mw


@dataclass(frozen=True)
class Finding:
    """The answer to a `capacity_credit`, in MW, or None with a note that says why.

    `risks` are the values of its index that it rests on, by what they are of.
    """

    estimate: Estimate | None
    nameplate_mw: float
    risks: dict[str, Estimate]
    notes: tuple[str, ...]
    evaluations: int


@dataclass(frozen=True)
class Run:
    """An exact one has no `years` and no `causes`. `precision_met` is None without a precision.

    If the study asks for spill, `wind` has that of all farms together. Under AC, `marks` has
    the hours with each, and all the load lost in them.
    """

    study: Study
    system: Indices
    buses: dict[str, Indices]
    loads: dict[str, Indices]
    years: int = 0
    precision_met: bool | None = None
    wind: Indices | None = None
    wind_farms: dict[str, Indices] = field(default_factory=dict)
    causes: dict[str, Indices] = field(default_factory=dict)
    marks: dict[str, Indices] = field(default_factory=dict)
    tabled: Tabled | None = None
    enumerated: Enumerated | None = None
    reserve: Reserve | None = None
    outage_table: OutageTable | None = None
    findings: dict[str, Finding] = field(default_factory=dict)
    audit: Audit = field(default_factory=Audit)
    screening: bool = True
    workers: int = 1
    seconds: float = 0.0
    solves: int = 0

    @property
    def collapsed_hours(self) -> int:
        hours = self.marks[COLLAPSES].figures["lole"] if self.marks else None
        return round(hours.value * self.years) if hours else 0


def headline(figures: dict[str, Estimate | None]) -> tuple[str, Estimate]:
    """The index that `precision` is about: EENS, or LOLE where there is none."""
    return next((name, figure) for name in ("eens", "lole") if (figure := figures[name]))
