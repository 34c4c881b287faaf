"""A study: a system, a policy, a method, and the results that are wanted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from gridrel.model.candidates import STEERING, Candidate
from gridrel.model.components import Line
from gridrel.model.costs import Costing
from gridrel.model.credit import Credit
from gridrel.model.demand import Uncertainty
from gridrel.model.dynamics import Disturbance, Dynamics
from gridrel.model.formulas import linear_forms
from gridrel.model.indices import index_units
from gridrel.model.marginal import Marginal
from gridrel.model.outages import (
    COMMON_MODE,
    DERATING,
    LINK,
    CommonMode,
    Component,
    ComponentName,
    taken_out,
)
from gridrel.model.policy import AVAILABLE, CHARGE, FLOW, OUTPUT, Decision, Origin, Policy, Reading
from gridrel.model.storage import STORE_KINDS
from gridrel.model.system import System
from gridrel.model.variance import Proposal, Reduction
from gridrel.model.well_being import WellBeing
from gridrel.model.wind import RecordedSite, WindFarm

# A reactance below this share of the unit of reactance is zero, as far as a solver can tell.
_NO_REACTANCE = 1e-7

DEFAULT_MIN_YEARS = 1000
# The hours in which a line binds alone, and those in which it does only together with others.
BINDING = ("binding_hours", "jointly_binding_hours")
# Why load is shed. The last is for a state whose cause no solver could find.
CAUSES = ("generation", "islanding", "line_limits", "voltage", "policy", "unexplained")
# A further cause, of a system that has any `limit`.
LIMITS = "limits"
# What an hour under AC may be marked with: an island collapsed, or its shed is not proven the best.
MARKS = COLLAPSES, UNPROVEN = "collapses", "unproven"


class Network(StrEnum):
    """The model of the network: DC or AC power flow, a transport model, or a copper plate.

    A zonal one is a transport model of the areas, each of which is a copper plate.
    """

    DC = "dc"
    NONE = "none"
    TRANSPORT = "transport"
    AC = "ac"
    ZONAL = "zonal"


class Ratings(StrEnum):
    """What a line's rating limits under AC."""

    CURRENT = "current"
    APPARENT_POWER = "apparent_power"


class Method(StrEnum):
    """How states are found: by sequential or non-sequential Monte Carlo simulation, or exactly."""

    STATE_DURATION = "state_duration"
    STATE_TRANSITION = "state_transition"
    STATE_SAMPLING = "state_sampling"
    EXACT = "exact"

    @property
    def chronological(self) -> bool:
        """Whether the method samples outages in sequence, with their durations."""
        return self not in (Method.STATE_SAMPLING, Method.EXACT)


class Ties(StrEnum):
    """Whether a capacity that just equals the demand is a loss. It is if `INCLUSIVE`."""

    STRICT = "strict"
    INCLUSIVE = "inclusive"


class Islands(StrEnum):
    """Whether an island that is cut off serves what load it can, or loses it all."""

    SELF_SUPPLY = "self_supply"
    DROP = "drop"


class LoadModel(StrEnum):
    """The demand that is evaluated: each hour's, each day's peak, or the annual peak throughout."""

    HOURLY = "hourly"
    DAILY_PEAK = "daily_peak"
    ANNUAL_PEAK = "annual_peak"


@dataclass(frozen=True)
class Parameter:
    """A param's value, in the unit that it was written in."""

    name: str
    value: object
    unit: str

    def __str__(self) -> str:
        return f"{self.name} = {self.text}"

    @property
    def text(self) -> str:
        """The value with its unit, as it would be written."""
        return f"{_shown(self.value)} {self.unit}".strip()


def _shown(value: object) -> str:
    """Write a param's value, which may be a quantity or a list."""
    if isinstance(value, dict):
        return Parameter("", **value).text
    return f"[{', '.join(map(_shown, value))}]" if isinstance(value, list) else str(value)


@dataclass(frozen=True)
class Expectation:
    """A test that an index compares by `operator` with a `limit`, in the index's own unit.

    `kind` is system, disturbance, sector or that of a component, and `name` says which.
    """

    index: str
    kind: str
    name: str
    operator: str
    limit: float
    origin: Origin = field(compare=False)


@dataclass(frozen=True)
class Exact:
    """The settings of the exact methods.

    The first three are for the capacity outage probability table. A wind farm may be reduced to
    `wind_states` levels. State enumeration takes the states down to the probability `floor`, and at
    most `max_states`.
    """

    ties: Ties = Ties.STRICT
    resolution_mw: float | None = None
    report_table: bool = False
    wind_states: int | None = None
    floor: float | None = None
    max_states: int = 0


@dataclass(frozen=True)
class Study:
    """All that one run needs: a study, or one point of its sweeps."""

    name: str
    system: System
    policy: Policy
    network: Network
    method: Method
    islands: Islands
    load_model: LoadModel
    # The length of a simulated year, which may be only a period of the system's.
    hours: int
    # With a `precision`, which is a relative standard error, the run may stop from `min_years` on.
    # Without one it runs `max_years`.
    precision: float | None
    min_years: int
    max_years: int
    seed: int
    # Spilled wind is measured in so many years, from the first.
    spill_years: int = 0
    ratings: Ratings = Ratings.CURRENT
    exact: Exact = Exact()
    # The uncertainty of the load forecast.
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    well_being: WellBeing = WellBeing.NONE
    # The price of the energy by which the reserve falls short of that criterion.
    reserve_price_per_mwh: float | None = None
    costing: Costing | None = None
    # Whether to report the hours in which each line binds, the distributions of years and events,
    # and the loss by time and by outage with the worst event.
    binding: bool = False
    distributions: bool = False
    breakdown: bool = True
    # The width of a histogram's classes by index, in its unit.
    class_widths: tuple[tuple[str, float], ...] = ()
    reduction: Reduction = Reduction.NONE
    # The proposal distribution of importance sampling. If it is not given, a pilot run finds it.
    tilt: Proposal | None = None
    # The settings for simulating every failure. The load that one sheds stays off for
    # `restoration_h`, or in the whole-state mode for its hour.
    dynamics: Dynamics | None = None
    restoration_h: float = 1.0
    # Single events to simulate. A study of `only_disturbances` has no years and no indices.
    disturbances: tuple[Disturbance, ...] = ()
    only_disturbances: bool = False
    credits: tuple[Credit, ...] = ()
    marginal: Marginal | None = None
    candidates: tuple[Candidate, ...] = ()
    # The values of the params, and of those that a sweep has set for this point.
    parameters: tuple[Parameter, ...] = ()
    swept: tuple[Parameter, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    # The tags of each source that has any, by its kind and name. They serve only the resource mix.
    source_tags: tuple[tuple[tuple[str, str], tuple[str, ...]], ...] = field(
        default=(), compare=False
    )

    def check_policy_fits(self) -> None:
        """Raise ValueError if the policy was bound to a system with other components."""
        system = self.system
        stores = ([each for each in system.stores if each.kind == kind] for kind in STORE_KINDS)
        counted: tuple[Sequence[Any], ...] = (
            system.loads,
            system.generators,
            system.wind_farms,
            *stores,
            system.lines,
        )
        if self.policy.bound_to != tuple(tuple(each.name for each in kind) for kind in counted):
            raise ValueError(f"policy '{self.policy.name}' was bound to another system")

    @property
    def point(self) -> str:
        """The swept values in words, or an empty string."""
        return ", ".join(map(str, self.swept))

    @property
    def title(self) -> str:
        """The study's name and any swept values, for a message."""
        return f"study '{self.name}'" + (f" at {self.point}" if self.swept else "")

    @property
    def bare(self) -> "Study":
        """The same study with nothing to work out beside the loss of load."""
        return replace(
            self,
            spill_years=0,
            exact=replace(self.exact, report_table=False),
            well_being=WellBeing.NONE,
            reserve_price_per_mwh=None,
            costing=None,
            binding=False,
            distributions=False,
            breakdown=False,
            dynamics=None,
            disturbances=(),
            only_disturbances=False,
            credits=(),
            marginal=None,
            candidates=(),
            expectations=(),
        )

    @property
    def generation_only(self) -> "Study":
        """The bare study on a copper plate, by the capacity outage probability table."""
        exact = replace(self.bare, method=Method.EXACT, reduction=Reduction.NONE)
        return replace(exact, network=Network.NONE)

    @property
    def criteria(self) -> tuple[Expectation, ...]:
        """The expectations that a plan is chosen to meet: the upper limits on a loss of load."""
        return tuple(e for e in self.expectations if e.index in STEERING and "<" in e.operator)

    @property
    def weighted(self) -> bool:
        """Whether importance sampling gives the hours weights."""
        return self.reduction is Reduction.IMPORTANCE

    @property
    def biasable_components(self) -> list[Component]:
        """The components and common modes whose outages importance sampling can bias."""
        system, timed = self.system, self.method.chronological
        groups = (Component(COMMON_MODE, each.name, 1, each.outage) for each in self.common_modes)
        chains = {unit.name for unit in system.generators if unit.transitions and timed}
        return [
            component
            for component in (*self.components, *groups)
            if component.units and component.outage and 0 < component.outage.unavailability < 1
            if component.outage.has_constant_rates or not timed
            if not (component.kind == "generator" and component.name in chains)
        ]

    @property
    def tests_well_being(self) -> bool:
        """Whether the study has a well-being criterion."""
        return self.well_being is not WellBeing.NONE

    @property
    def has_goals_of_dispatch(self) -> bool:
        """Whether a goal of the policy reads an output or a flow."""
        return linear_forms.uses((goal.value for goal in self.policy.goals), OUTPUT, FLOW)

    @property
    def has_blocks(self) -> bool:
        """Whether any load is shed only in whole blocks."""
        return any(load.blocks for load in self.system.loads)

    @property
    def goals_of_stores(self) -> list[int]:
        """The positions of the goals that read a store's output."""
        goals = enumerate(self.policy.goals)
        return [k for k, goal in goals if linear_forms.uses([goal.value], CHARGE)]

    @property
    def limits_plants_or_flows(self) -> bool:
        """Whether a requirement limits a flow, or the output of a generator or a farm."""
        first = self.system.stores_at.start
        parts = linear_forms.subexpressions(self.policy.excesses)
        decisions = (part for part in parts if isinstance(part, Decision))
        return any(name == FLOW or (name == OUTPUT and of < first) for name, of in decisions)

    @property
    def directs_stores(self) -> bool:
        """Whether the policy may tell a store that stands idle from one that is not there."""
        first = self.system.stores_at.start
        parts = linear_forms.subexpressions(self.policy.excesses)
        read = (p.of for p in parts if isinstance(p, Reading) and p.quantity == AVAILABLE)
        return bool(self.goals_of_stores) or max(read, default=-1) >= first

    @property
    def binds_without_loss(self) -> bool:
        """Whether a line may hold a goal back in an hour in which all load is served."""
        return self.binding and self.has_goals_of_dispatch

    @property
    def whole_year(self) -> bool:
        """Whether the study covers all the hours of the system's year."""
        return self.hours == self.system.hours_per_year

    @property
    def by_table(self) -> bool:
        """Whether it is worked out from the capacity outage probability table."""
        return self.method is Method.EXACT and self.network is Network.NONE

    @property
    def by_enumeration(self) -> bool:
        """Whether it is worked out by state enumeration."""
        return self.method is Method.EXACT and self.network is not Network.NONE

    @property
    def frequency_obstacle(self) -> str | None:
        """The reason why the frequency and duration method does not apply, or None."""
        for source in (source for source in self.system.plants if source.nameplate_mw):
            if isinstance(source, WindFarm):
                has_outages = source.turbine.outage or source.link
                if has_outages or not isinstance(source.site, RecordedSite):
                    return f"wind farm '{source.name}' has random wind or outages"
                continue
            fails = source.outage and source.outage.unavailability < 1
            if len(source.levels) > 1:
                return f"generator '{source.name}' has more than two states"
            if fails and source.outage and not source.outage.mttr_h:
                return f"generator '{source.name}' has no repair time"
            if fails and source.profile:
                return f"generator '{source.name}' has both a profile and outages"
        steady = {(g.kind, g.name) for g in self.system.generators if not g.profile}
        for mode in self.common_modes:
            if mode.outage.unavailability < 1 and not mode.outage.mttr_h:
                return f"common_mode '{mode.name}' has no repair time"
            if any(m[0] != "line" and m not in steady for m in mode.members):
                return f"common_mode '{mode.name}' takes out a source that varies by the hour"
        return None

    @property
    def index_units(self) -> dict[str, str]:
        """The indices that the study gives, with their units."""
        return index_units(self)

    @property
    def typical_mw(self) -> float:
        """The mean peak of the buses with load, in MW. AC tolerances are shares of it."""
        loaded = [load for load in self.system.loads if load.peak_mw]
        buses = len({load.bus for load in loaded})
        return sum(load.peak_mw for load in loaded) / buses if buses else 1.0

    @property
    def lines(self) -> tuple[Line, ...]:
        """The lines that are modelled: none on a copper plate, and between zones their ties."""
        if self.network is not Network.ZONAL:
            return () if self.network is Network.NONE else self.system.lines
        area, every = {bus.name: bus.area for bus in self.system.buses}, self.system.lines
        return tuple(line for line in every if area[line.from_bus] != area[line.to_bus])

    @property
    def ruled_lines(self) -> list[int]:
        """The positions of the lines whose ratings vary by the hour."""
        return [i for i, line in enumerate(self.lines) if line.rules]

    @property
    def causes(self) -> tuple[str, ...]:
        """The causes to which its loss of load is put down."""
        return (*CAUSES, LIMITS) if self.policy.limits else CAUSES

    @property
    def energy_limited(self) -> int:
        """The number of stores and energy budgets, which carry energy from hour to hour."""
        return len(self.system.stores) + len(self.policy.budgets)

    @property
    def components(self) -> list[Component]:
        """All that can be on outage, in the order in which arrays number them.

        That is the sources, the lines, the farms' links, and the deratings that have a chronology.
        """
        system = self.system
        timed = (g for g in system.generators if g.transitions and self.method.chronological)
        return [
            *(Component(g.kind, g.name, g.count, g.outage) for g in system.generators),
            *(Component(w.kind, w.name, w.count, w.turbine.outage) for w in system.wind_farms),
            *(Component(store.kind, store.name, 1, store.outage) for store in system.stores),
            *(Component("line", line.name, 1, line.outage) for line in self.lines),
            *(Component(LINK, w.name, 1, w.link) for w in system.wind_farms),
            *(
                Component(DERATING, g.name, g.count, None, level)
                for g in timed
                for level in range(1, len(g.levels))
            ),
        ]

    @property
    def common_modes(self) -> list[CommonMode]:
        """The common modes that take out any of the study's components."""
        in_use = {(component.kind, component.name) for component in self.components}
        groups = self.system.common_modes
        return [group for group in groups if in_use.intersection(map(taken_out, group.members))]

    @property
    def component_names(self) -> list[ComponentName]:
        """The name of each of the `components`, with the share that a derating leaves."""
        levels = {unit.name: unit.levels for unit in self.system.generators}
        names = []
        for each in self.components:
            share = levels[each.name][each.level].share if each.kind == DERATING else None
            names.append(ComponentName(each.kind, each.name, share))
        return names

    @property
    def has_events(self) -> bool:
        """Whether it simulates one hour after another."""
        return self.method.chronological and self.evaluates_every_hour

    @property
    def evaluates_every_hour(self) -> bool:
        """Whether its steps are hours, and not daily peaks, so that it can add up energy."""
        return self.load_model is not LoadModel.DAILY_PEAK

    @property
    def reactances(self) -> tuple[list[float], float]:
        """Each line's x·tap, or 0 if it is controllable, and the unit in pu in which they are.

        The unit brings them near 0.05, whatever the base, since solvers' tolerances are absolute.
        """
        x = [0.0 if line.controllable else line.dc_reactance_pu for line in self.lines]
        sizes = sorted(abs(each) for each in x if abs(each) > _NO_REACTANCE**2) or [0.05]
        unit = 100.0 ** round(math.log(sizes[len(sizes) // 2] / 0.05, 100))
        return [each / unit if abs(each) >= _NO_REACTANCE * unit else 0.0 for each in x], unit

    @property
    def node_of(self) -> dict[str, int]:
        """The node at which each bus balances its power. On a copper plate all have node 0."""
        node = {name: i for i, name in enumerate(self.node_names)}
        if self.network is Network.ZONAL:
            return {bus.name: node[bus.area or ""] for bus in self.system.buses}
        apart = self.network is not Network.NONE
        return {bus.name: node[bus.name] if apart else 0 for bus in self.system.buses}

    @property
    def node_names(self) -> list[str]:
        """The name of each node: that of its bus, its area or the system."""
        buses = self.system.buses
        if self.network is Network.ZONAL:
            return list(dict.fromkeys(bus.area or "" for bus in buses))
        return [self.system.name] if self.network is Network.NONE else [bus.name for bus in buses]
