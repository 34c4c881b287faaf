"""The results of a run, by any method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gridrel.model.indices import DYNAMIC_GROUPS, LOSS, NAMES_IN
from gridrel.model.outages import ComponentName
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.model.variance import Proposal, Reduction
from gridrel.simulation.results.distributions import Distribution, Distributions
from gridrel.simulation.results.disturbance import Response
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices, headline
from gridrel.simulation.results.marginal import Gradients
from gridrel.simulation.results.plan import Plan
from gridrel.simulation.results.rows import PLACE_KEYS, SYSTEM, ResultKey, loss_places
from gridrel.simulation.results.worst_events import EventTrace, LossEvent

# The annual sample that counts the unsolved steps.
UNSOLVED_SAMPLE = "unsolved"
# The one that has the weather year, if there are several.
WEATHER_SAMPLE = "weather_year"
# The capacity outage probability table as it is reported, by the name of each column.
OutageTable = dict[str, list[float]]
# By period (month, hour, or both) and index. None stands for a time that the study does not reach.
Timing = dict[str, dict[str, tuple[Estimate | None, ...]]]


class Contribution(NamedTuple):
    """The energy that would be `saved` if a component never failed, and its `share` of the EENS.

    `unavailability` is the share of the time that one of its units was out. Importance sampling
    does not show that.
    """

    component: ComponentName
    saved: Estimate
    share: Estimate
    unavailability: float | None


@dataclass(frozen=True)
class Progress:
    """How far a run has come: `done` of an `expected` number of years or states, as `noun` says.

    `estimates` are the system's, which with dynamics are the combined ones. By what they show, the
    `helpful` variance reductions would be quicker. The share `under_way` of the next year is done,
    and within the first there are no estimates yet.
    """

    done: int
    expected: int
    estimates: Estimates
    noun: str
    helpful: tuple[Reduction, ...] = ()
    under_way: float = 0.0

    @property
    def estimate(self) -> Estimate:
        """The estimate that `precision` is tested on."""
        return headline(self.estimates)[1]


class Audit(NamedTuple):
    """The count of screened hours that the solver checked, and the (year, hour) of each failure."""

    hours: int = 0
    failed: tuple[tuple[int, int], ...] = ()


class Tabled(NamedTuple):
    """The size of a capacity outage probability table: its `levels`, and any rounding step.

    The sources named in `hourly` vary by the hour, and are not in the table.
    """

    levels: int
    step_mw: float
    hourly: tuple[str, ...]


class Enumerated(NamedTuple):
    """The count of states evaluated, the probability of the last, and that of those left out."""

    states: int
    floor: float
    left_out: float


class Reserve(NamedTuple):
    """The planning reserve at the peak, with the `risk` that more than it is unavailable then."""

    installed_mw: float
    peak_mw: float
    largest_unit_mw: float
    risk: Estimate

    @property
    def mw(self) -> float:
        """The installed capacity less the peak demand."""
        return self.installed_mw - self.peak_mw


class Forecast(NamedTuple):
    """The demand that is studied: after any programs, and before its uncertainty."""

    peak_mw: float
    energy_mwh: float | None


@dataclass(frozen=True)
class CreditResult:
    """The answer to a `capacity_credit`, in MW, or None with a note that says why.

    `risks` are the values of the index that it rests on, by the variant of the system that has
    each. `evaluations` counts the variants that were run.
    """

    estimate: Estimate | None
    nameplate_mw: float
    risks: dict[str, Estimate]
    notes: tuple[str, ...]
    evaluations: int


@dataclass(frozen=True)
class Run:
    """All the results of one study. What the study or its method does not give is left empty."""

    study: Study
    # The loss-of-load indices of each place.
    system: Indices = field(default_factory=lambda: no_estimates(LOSS))
    buses: dict[str, Indices] = field(default_factory=dict)
    loads: dict[str, Indices] = field(default_factory=dict)
    sectors: dict[str, Indices] = field(default_factory=dict)
    areas: dict[str, Indices] = field(default_factory=dict)
    # If there are several weather years, the system's in each, by the group of the indices.
    by_weather_year: dict[str, dict[str, Indices]] = field(default_factory=dict)
    forecast: Forecast | None = None
    # By well-being state, and for the reserve.
    well_being: dict[str, Indices] = field(default_factory=dict)
    # The total cost, and the annual cost of the scenarios.
    costs: Indices | None = None
    # The marginal hours of each contingency, and the hours in which each line binds.
    counted: dict[ResultKey, Indices] = field(default_factory=dict)
    # The distributions of the annual values, and of the events' duration, energy and depth.
    distributions: Distributions = field(default_factory=dict)
    events: dict[str, Distribution] = field(default_factory=dict)
    # The events that lost the most energy, and the hours around the first of them.
    worst_events: tuple[LossEvent, ...] = ()
    worst_trace: EventTrace | None = None
    # The system's loss by time, and by the component on outage.
    timing: Timing = field(default_factory=dict)
    contributions: tuple[Contribution, ...] = ()
    # The system's value of each index in each year.
    samples: dict[str, Floats] = field(default_factory=dict, compare=False)
    # The use of each storage unit and demand response.
    stores: dict[ResultKey, Indices] = field(default_factory=dict)
    # An exact method simulates no years. Without a precision, `precision_met` is None.
    years: int = 0
    precision_met: bool | None = None
    # The spill of all wind farms together and of each, if the study asks for it.
    wind: Indices | None = None
    wind_farms: dict[str, Indices] = field(default_factory=dict)
    # The simulated loss by its cause. Under AC, the hours with each mark and all lost in them.
    causes: dict[str, Indices] = field(default_factory=dict)
    marks: dict[str, Indices] = field(default_factory=dict)
    # The loss that is put down to each limit, and the use of each energy budget.
    limits: dict[str, Indices] = field(default_factory=dict)
    budgets: dict[str, Indices] = field(default_factory=dict)
    # What only the exact methods give.
    tabled: Tabled | None = None
    enumerated: Enumerated | None = None
    reserve: Reserve | None = None
    outage_table: OutageTable | None = None
    # By the name of each `capacity_credit`.
    credit_results: dict[str, CreditResult] = field(default_factory=dict)
    # By the kind and the name of each increment and tag, and for a plan's search by group of years.
    marginal: dict[ResultKey, Indices] = field(default_factory=dict)
    gradients: Gradients | None = field(default=None, compare=False)
    # The plan of a study with candidates. The run's own study is then that of the planned system.
    plan: Plan | None = None

    # How the run was made, and what it took.
    audit: Audit = field(default_factory=Audit)
    screening: bool = True
    workers: int = 1
    seconds: float = 0.0
    solves: int = 0
    # The hours of all years in which an island collapsed under AC.
    collapsed_hours: int = 0
    # The first unsolved state and the first with a collapse, in words.
    first_states: dict[str, str] = field(default_factory=dict)
    # The proposal distribution of importance sampling.
    proposal: Proposal | None = None
    # The number of years that came from a checkpoint.
    resumed: int = 0
    # Under a control variate, the number of years in which the network changed the loss.
    differing_years: int | None = None
    # The indices of the `dynamic_keys`, and each `Count` over all the years.
    dynamic: dict[ResultKey, Indices] = field(default_factory=dict)
    event_counts: dict[str, int] = field(default_factory=dict)
    # By the name of each disturbance.
    responses: dict[str, Response] = field(default_factory=dict)

    @property
    def of_system(self) -> list[Indices]:
        """All the indices of the whole system, in the groups that count their years together."""
        dynamic = (self.dynamic.get(ResultKey(kind)) for kind in DYNAMIC_GROUPS)
        others = self.wind, self.costs, *self.well_being.values(), *dynamic
        return [self.system, *filter(None, others)]

    def places(self, kind: str) -> dict[str, Indices]:
        """Return the loss-of-load indices of each bus, load, sector or area."""
        found: dict[str, Indices] = getattr(self, PLACE_KEYS[kind])
        return found

    def group_of(self, index: str) -> Indices:
        """Return the system's group of indices that has this one, or else that of loss of load."""
        return next((each for each in self.of_system if index in each.estimates), self.system)

    def estimate(self, index: str) -> Estimate | None:
        """Return the system's estimate of an index, or None if the run has none."""
        return self.group_of(index).estimates.get(index)


def with_loss_indices(run: Run, of_places: Sequence[Indices]) -> Run:
    """Return the run with the loss-of-load indices of each of its study's `loss_places`."""
    by_key = dict(zip(loss_places(run.study), of_places, strict=True))
    buses, loads, sectors, areas = (
        {key.name: indices for key, indices in by_key.items() if key.kind == kind}
        for kind in PLACE_KEYS
    )
    system = of_places[SYSTEM]
    return replace(run, system=system, buses=buses, loads=loads, sectors=sectors, areas=areas)


def no_estimates(group: str) -> Indices:
    """Return a group of indices of which the method can give none."""
    return Indices(dict.fromkeys(NAMES_IN[group]))
