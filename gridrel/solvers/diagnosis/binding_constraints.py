"""Sensitivity analysis of one state: each goal's value, and the constraints that bind it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.policy import FLOW, OUTPUT, SHED, SHED_PARTS, Linear, Origin
from gridrel.model.states import Bools, Floats, States
from gridrel.solvers.backend import Dispatch, NetworkBackend
from gridrel.solvers.opf.optimiser import OpfProblem
from gridrel.solvers.opf.policy_inputs import PolicyInputs

_TOTAL = "least shed in total"
_PRO_RATA = "shared in proportion to demand: Σ shed²/demand"
_AT_BUSES = {"voltage_squared": ("v_min", "v_max"), "reactive": ("q_min", "q_max")}


class GoalValue(NamedTuple):
    """The value of a goal, or NaN if it has none. The fixed goals have no `place` in a file."""

    goal: str
    place: str | None
    value: float
    unit: str


class BindingConstraint(NamedTuple):
    """One or more limits that are reached: ratings, requirements, or fields of buses.

    The bounds of `columns` state them. They bind if lifting them improves a goal, and `gains` then
    has that goal as it is and its value without them.
    """

    lines: list[str]
    rules: list[Origin]
    buses: list[tuple[str, str]]
    columns: list[int]
    gains: tuple[GoalValue, float] | None = None


def _together(limits: list[BindingConstraint]) -> BindingConstraint:
    """Return these limits as one."""
    return BindingConstraint(
        [line for limit in limits for line in limit.lines],
        [rule for limit in limits for rule in limit.rules],
        [bus for limit in limits for bus in limit.buses],
        [column for limit in limits for column in limit.columns],
    )


class Sensitivity:
    """The solves of one state: as it is, and again without each limit that it reaches.

    `live` is the state without its dead islands. The least `spill` may count as a goal. `collapsed`
    marks the buses whose island has no AC operating point, which are not in the `standing` problem.
    `readings` are what the policy sees.
    """

    def __init__(self, backend: NetworkBackend, state: States, live: States, spill: bool) -> None:
        self._study = study = backend.study
        self._program, self._state = backend.program, state
        self.backend, self._optimiser = backend, backend.optimiser
        self._spill = spill and bool(study.system.wind_farms)
        # Less than this is no improvement.
        self._margin_mw = 10 * backend.noise_mw
        (self.problem,) = self._optimiser.problems(self._optimiser.vectors(live))
        self.standing = self._optimiser.without_collapsed(self.problem)
        self._live_buses = self._optimiser.live_buses(self.standing)
        self.collapsed = self._optimiser.live_buses(self.problem) & ~self._live_buses
        self._available_mw = live.available_mw * self._live_buses[backend.grid.source_node]
        live = live._replace(available_mw=self._available_mw)
        self.readings = PolicyInputs(study).read(live)
        goals = (goal.value for goal in study.policy.goals)
        self._only_sheds = not (self._spill or linear_forms.uses(goals, OUTPUT, FLOW, *SHED_PARTS))

    def solve(
        self, problem: OpfProblem, shown: bool = False, in_blocks: bool = False
    ) -> Floats | None:
        """Return all columns, or None. Unless they are `shown`, only those in goals are right.

        A load's blocks count only if it is solved `in_blocks`.
        """
        solved = self._optimiser.curtailment(problem)
        if solved and in_blocks and self.backend.blocks and solved.shed.any():
            solved = self.backend.blocks.in_blocks(problem)
        if solved is None:
            return None
        x: Floats | None = np.zeros(len(problem.data.lower))
        if shown or not self._only_sheds:
            x = self._optimiser.dispatch(problem, solved.shed, least_losses=shown)
        if x is not None:
            x[self._program.columns[SHED]] = solved.shed
        return x

    def dispatch(self, x: Floats) -> Dispatch:
        """Return the dispatch that the solution `x` stands for."""
        return self.backend.read_dispatch(self.standing, x, self._available_mw[0])

    def decisions(self, x: Floats) -> dict[str, Floats]:
        """Return the values of the model's variables in `x` by name, with every line's flow."""
        found = {name: x[columns] for name, columns in self._program.columns.items()}
        return found | {FLOW: self.dispatch(x).flow_mw}

    def scores(self, x: Floats) -> list[GoalValue]:
        """Return the value at `x` of the policy's goals, and then of the fixed goals."""
        study, demand = self._study, self._state.demand_mw[0]
        dispatch = {name: values[None] for name, values in self.decisions(x).items()}
        scores = []
        for goal in study.policy.goals:
            value = float(self.readings.form(goal.value, dispatch)[0])
            scores.append(GoalValue(goal.origin.text, goal.origin.place, value, goal.unit))
        shed = dispatch[SHED][0]
        spread = float((shed**2 / np.where(demand > 0, demand, 1)).sum())
        scores.append(GoalValue(_TOTAL, None, float(shed.sum()), "MW"))
        scores.append(GoalValue(_PRO_RATA, None, spread, "MW"))
        if self._spill:
            spill = (self._state.available_mw - dispatch[OUTPUT])[0, study.system.farms_at]
            scores.append(GoalValue("least wind spilled", None, float(spill.sum()), "MW"))
        return scores

    def first_goal_changed(self, x: Floats, other: Floats) -> int | None:
        """Return the rank of the first goal, up to the total shed, in which these differ."""
        weights = [*self._weights(goal.value for goal in self._study.policy.goals), 1.0]
        pairs = zip(self.scores(x), self.scores(other), weights, strict=False)
        changed = (abs(a.value - b.value) > weight * self._margin_mw for a, b, weight in pairs)
        return next((rank for rank, differs in enumerate(changed, 1) if differs), None)

    def limits(self, x: Floats) -> list[BindingConstraint]:
        """Return each limit that `x` reaches, and then any group that binds only together."""
        scores = self.scores(x)
        limits = [self._lifted(limit, scores) for limit in self.reached(x, scores)]
        # Parallel lines, for one, hold each other back.
        group = self._fewest([limit for limit in limits if not limit.gains], scores)
        return [*limits, self._lifted(_together(group), scores)] if group else limits

    def _fewest(
        self, group: list[BindingConstraint], scores: list[GoalValue]
    ) -> list[BindingConstraint]:
        """Return as few of these limits as bind together, or none."""

        def helps(limits: list[BindingConstraint]) -> bool:
            return len(limits) > 1 and bool(self._lifted(_together(limits), scores).gains)

        group = group if helps(group) else []
        for limit in tuple(group):
            if helps(rest := [other for other in group if other is not limit]):
                group = rest
        return group

    def binding_lines(self, shed: Floats) -> Bools | None:
        """Mark in two rows the lines and then the limits that bind alone, and only with others.

        The others are as few as will do. Return None if the solver finds no dispatch for this shed.
        """
        if (x := self._optimiser.dispatch(self.problem, shed)) is None:
            return None
        x[self._program.columns[SHED]] = shed
        scores, points, optimiser = self.scores(x), [x], self._optimiser
        # A line may force a loss, and yet be slack once the goals have shed more.
        if shed.any() and not optimiser.sheds_only_if_forced(self.problem.vector[None])[0]:
            least = optimiser.least_shed_dispatch(self.problem)
            points += [] if least is None else [least]
        program, reached = (
            self._program,
            [each for at in points for each in self.reached(at, scores)],
        )
        every = [program.ratings[program.rated_lines == i] for i in range(len(self._study.lines))]
        every += (program.excesses[list(limit.rules)] for limit in self._study.policy.limits)
        at_limit = {column for each in reached for column in each.columns}
        items = [BindingConstraint([], [], [], columns.tolist()) for columns in every]
        rated = [item for item in items if at_limit.intersection(item.columns)]
        alone = [item for item in rated if self._lifted(item, scores).gains]
        group = self._fewest([item for item in rated if item not in alone], scores)
        return np.array([[item in some for item in items] for some in (alone, group)], np.bool_)

    def reached(self, x: Floats, scores: list[GoalValue]) -> Iterator[BindingConstraint]:
        """Yield the ratings, requirements, and voltage and reactive limits that `x` is at."""
        problem, program, system = self.standing, self._program, self._study.system
        at_lower, at_upper = self._optimiser.at_limit(problem, x)
        for i in np.unique(program.rated_lines[(at_lower | at_upper)[program.ratings]]):
            if problem.in_service[i]:
                columns = program.ratings[program.rated_lines == i].tolist()
                yield BindingConstraint([self._study.lines[i].name], [], [], columns)
        rules: dict[Origin, list[int]] = {}
        applies = self._weights(self._study.policy.forms)
        for k, rule in enumerate(self._study.policy.requirements):
            if applies[k] > 0:
                rules.setdefault(rule.origin, []).append(program.excesses[k])
        for origin, columns in rules.items():
            if at_upper[columns].any():
                yield BindingConstraint([], [origin], [], columns)
        improvable = any(abs(score.value) > self._margin_mw for score in scores)
        if not (self.backend.limits_voltage and improvable):
            return
        supplied = {source.bus for source in system.sources}
        for node in np.flatnonzero(self._live_buses):
            bus = system.buses[node].name
            for name, fields in _AT_BUSES.items():
                column = int(program.columns[name][node])
                if (at_lower | at_upper)[column] and (name != "reactive" or bus in supplied):
                    field = fields[int(at_upper[column])]
                    yield BindingConstraint([], [], [(bus, field)], [column])

    def _weights(self, forms: Iterable[Linear]) -> list[float]:
        """Return what 1 MW counts for in each of these forms of the policy, in this state."""
        return list(self.readings.amounts([linear_forms.weight(form) for form in forms])[0])

    def _lifted(self, limit: BindingConstraint, before: list[GoalValue]) -> BindingConstraint:
        """Solve without a limit, and return it with its `gains` if the first change is a gain."""
        if (x := self.solve(self.standing.released(limit.columns))) is None:
            return limit
        goals = self._study.policy.goals
        margins = self._weights(goal.value for goal in goals) + [1.0] * (len(before) - len(goals))
        changes = list(zip(before, self.scores(x), margins, strict=True))
        if changes[len(goals)][1].value == 0:  # serving all load comes before every goal
            changes.insert(0, changes[len(goals)])
        for old, new, margin in changes:
            if abs(new.value - old.value) > margin * self._margin_mw:
                return limit._replace(gains=(old, new.value)) if new.value < old.value else limit
        return limit
