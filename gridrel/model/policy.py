"""A curtailment policy, bound to one system: requirements and goals over the dispatch.

Coefficients may depend on the state, but never on a decision, so each state gives a linear program.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, TypeAlias

# What a state says. An index counts loads, but that of AVAILABLE sources. That of STORED counts
# stores and then energy budgets, of which it is what is left.
DEMAND, AVAILABLE, DISTANCE, STORED = "demand", "available", "distance", "stored"
# A load's hours off in this event, this day and this year, and its rank by the first.
SPANS = HOURS_OFF, _, _ = "hours_off", "hours_off_today", "hours_off_this_year"
TURN = "turn"
MEMORY = (*SPANS, TURN)
# What follows from the hour alone. The index of PROFILE counts the profiles of the rule or policy.
HOUR_OF_DAY, HOUR_OF_YEAR, WEEKDAY, MONTH = "hour_of_day", "hour_of_year", "weekday", "month"
PROFILE = "profile"
# The MW that a component has gained for a marginal value. Its index counts `Marginal.members`.
INCREMENT = "increment"
OF_TIME = HOUR_OF_DAY, HOUR_OF_YEAR, WEEKDAY, MONTH, PROFILE, INCREMENT

# What a dispatch chooses, for loads, sources, stores and lines. A store's OUTPUT is its discharge.
SHED, OUTPUT, CHARGE, FLOW = "shed", "output", "charge", "flow"
# These two add up to the shed.
INTERRUPTIBLE_SHED, FIRM_SHED = SHED_PARTS = ("interruptible_shed", "firm_shed")

# Weights of one goal that lie closer than this share of the largest cannot be ranked reliably.
RESOLUTION = 1e-9


class Reading(NamedTuple):
    """A quantity that is known in a state, such as the demand of the load at position `of`."""

    quantity: str
    of: int = 0


class Formula(NamedTuple):
    """An operator applied to amounts. A condition has the value 0 or 1.

    `operator` is one of + * / ^ max min abs round < == where.
    """

    operator: str
    operands: "tuple[Amount, ...]"


# A number that is known once the state is. NaN is no value, as after a division by zero.
Amount: TypeAlias = float | Reading | Formula


class Decision(NamedTuple):
    """A decision variable in MW: the shed, output, charge or flow of the item at position `of`."""

    quantity: str
    of: int


class Largest(NamedTuple):
    """The maximum of some linear forms. One whose constant is minus infinity takes no part."""

    options: "tuple[Linear, ...]"


class Linear(NamedTuple):
    """A linear form of the decisions: `constant` + Σ coefficient·term.

    It is convex if no `Largest` has a negative coefficient.
    """

    terms: tuple[tuple[Decision | Largest, Amount], ...] = ()
    constant: Amount = 0.0


class Origin(NamedTuple):
    """A clause as it was written, in a policy or in the `limit` of that name.

    `case` names the members of its loops, as in "l = D3".
    """

    text: str
    place: str
    case: str = ""
    limit: str = ""

    def __str__(self) -> str:
        owner, case = self.limit and f" of limit '{self.limit}'", self.case and f", for {self.case}"
        return f"'{self.text}'{owner} ({self.place}{case})"


class PolicyInfeasibility(NamedTuple):
    """A clause that fails in some state.

    Either it is `undefined` there, or no dispatch meets it together with the clauses `beside`. That
    may be so only `in_blocks`.
    """

    origin: Origin
    undefined: bool
    beside: tuple[Origin, ...] = ()
    in_blocks: bool = False


@dataclass(frozen=True)
class Requirement:
    """A constraint on the dispatch: `excess` ≤ 0. That may be a share or the like, not `in_mw`."""

    excess: Linear
    origin: Origin = field(compare=False)
    in_mw: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class Goal:
    """An objective: minimise `value`, which is in `unit`."""

    value: Linear
    origin: Origin = field(compare=False)
    unit: str = field(compare=False)


@dataclass(frozen=True)
class Limit:
    """A limit of the system, with the positions of its `rules` among the requirements.

    Those that are `left_out` speak of flows that the study's network does not have.
    """

    name: str
    rules: tuple[int, ...]
    left_out: int = field(default=0, compare=False)


class Period(StrEnum):
    """The calendar period over which an energy budget is summed."""

    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    YEAR = "year"


@dataclass(frozen=True)
class Budget:
    """An energy budget. The requirement at position `rule` holds an hour's use to what is left.

    A period has the mean of `amount` over its hours, in MWh, or if that `is_power` the sum. It is
    counted in the output with the largest weight, and so is the written amount over that `weight`.
    """

    rule: int
    period: Period
    amount: Amount
    is_power: bool
    weight: float


@dataclass(frozen=True)
class Policy:
    """The constraints and the lexicographic objectives that decide which load is shed.

    `goals` are in the order in which they are met, without the two fixed ones that come last. Under
    AC, later goals may raise the least total shed by the share `loss_allowance`. Its forms count
    components by position, so it fits only a system with those it is `bound_to`. `profiles` names
    those that it reads, which the system holds in the same order.

    The `requirements` end with the rules of that system's `limits`, which hold under any policy.
    """

    name: str
    goals: tuple[Goal, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    loss_allowance: float = 0.0
    bound_to: tuple[tuple[str, ...], ...] = field(default=(), compare=False)
    profiles: tuple[str, ...] = field(default=(), compare=False)
    limits: tuple[Limit, ...] = ()
    budgets: tuple[Budget, ...] = ()

    @property
    def own_requirements(self) -> tuple[Requirement, ...]:
        """The requirements that are not of a limit."""
        return tuple(rule for rule in self.requirements if not rule.origin.limit)

    @property
    def budget_names(self) -> list[str]:
        """The name of each budget: that of its limit, and if that has several, which it is."""
        origins = [self.requirements[budget.rule].origin for budget in self.budgets]
        names = [origin.limit for origin in origins]
        cases = [
            f"{o.limit} ({o.case})" if o.case and names.count(o.limit) > 1 else o.limit
            for o in origins
        ]
        return [
            f"{n} #{cases[: k + 1].count(n)}" if cases.count(n) > 1 else n
            for k, n in enumerate(cases)
        ]

    @property
    def excesses(self) -> list[Linear]:
        return [rule.excess for rule in self.requirements]

    @property
    def forms(self) -> list[Linear]:
        return self.excesses + [goal.value for goal in self.goals]

    def with_forms(self, change: Callable[[Linear], Linear]) -> "Policy":
        """Return the policy with `change` applied to each of its goals and requirements."""
        goals = tuple(replace(goal, value=change(goal.value)) for goal in self.goals)
        rules = tuple(replace(rule, excess=change(rule.excess)) for rule in self.requirements)
        return replace(self, goals=goals, requirements=rules)
