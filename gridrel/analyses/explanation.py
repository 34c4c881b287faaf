"""One state settled, with what each goal came to and which limits bind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrel.analyses.conditions import Situation
from gridrel.model import forms, policy
from gridrel.model.policy import FLOW, OUTPUT, SHED, Origin
from gridrel.model.states import Floats, States
from gridrel.model.study import Study
from gridrel.model.system import WeatherYear
from gridrel.simulation.faults import blame, on_outage
from gridrel.solvers.grid import build_grid, find_islands
from gridrel.solvers.optimiser import LOSS_THRESHOLD_MW, Problem
from gridrel.solvers.readings import Reader

# Less than this is neither a distance from a limit nor an improvement.
_MARGIN_MW = 10 * LOSS_THRESHOLD_MW
_TOTAL = "least shed in total"


class Score(NamedTuple):
    """What a goal came to: NaN if it has no value. The fixed goals have no `place`."""

    goal: str
    place: str | None
    value: float
    unit: str


class Limit(NamedTuple):
    """A line or a rule at its limit, or several. It binds if a goal `gains` by lifting it."""

    lines: list[str]
    rules: list[Origin]
    columns: list[int]
    gains: tuple[Score, float] | None = None


class Shortage(NamedTuple):
    """An island that sheds load with all its generation in use, or because it is `dropped`."""

    buses: list[str]
    demand_mw: float
    available_mw: float
    dropped: bool


class Answer(NamedTuple):
    """`blocks` has how the shed falls on them, if the policy tells them apart."""

    shed: Floats
    blocks: dict[str, Floats]
    output: Floats
    flow: Floats
    scores: list[Score]
    shortages: list[Shortage]
    limits: list[Limit]


@dataclass(frozen=True)
class Explanation:
    """`seen` has what else the policy reads of each load. With no `answer`, see `failure`."""

    study: Study
    state: States
    on_outage: list[str]
    seen: dict[str, Floats]
    answer: Answer | None
    failure: str | None
    weather: WeatherYear


def explain(situation: Situation) -> Explanation:
    study, _, settler, state, down, weather = situation
    trials = _Trials(situation)
    answer, failure = trials.answer(), None
    if answer is None:
        fault = settler.fault(state)
        failure = blame(fault) if fault else "no solver could settle this state"
    seen = {
        quantity: trials.readings.table(quantity)[0]
        for quantity in (policy.DISTANCE, policy.HOURS_OFF, policy.TURN)
        if forms.uses(study.policy.forms, quantity)
    }
    return Explanation(study, state, list(on_outage(study, down)), seen, answer, failure, weather)


class _Trials:
    """Settles the state as it is, and again without each limit that it reaches."""

    def __init__(self, situation: Situation) -> None:
        self._study, self._program, settler, self._state, *_ = situation
        self._optimiser, self._live = settler.optimiser, settler.live(self._state)
        self.readings = Reader(self._study.system).read(self._live)
        (self._problem,) = self._optimiser.problems(self._optimiser.vectors(self._live))

    def answer(self) -> Answer | None:
        if (x := self._solve(self._problem)) is None:
            return None
        shed, output, flow = (x[self._program.columns[name]] for name in (SHED, OUTPUT, FLOW))
        scores = self._scores(x)
        limits = [self._lifted(limit, scores) for limit in self._reached(x)]
        # Parallel lines, for one, hold each other back.
        if len(idle := [limit for limit in limits if not limit.gains]) > 1:
            together = Limit(
                [line for limit in idle for line in limit.lines],
                [rule for limit in idle for rule in limit.rules],
                [column for limit in idle for column in limit.columns],
            )
            together = self._lifted(together, scores)
            limits += [together] if together.gains else []
        columns = self._program.columns
        blocks = {name: x[columns[name]] for name in policy.BLOCKS if name in columns}
        shortages = list(self._shortages(shed, output))
        return Answer(shed, blocks, output, flow, scores, shortages, limits)

    def _solve(self, problem: Problem) -> Floats | None:
        shed = outcome.shed if (outcome := self._optimiser.outcome(problem)) else None
        x = None if shed is None else self._optimiser.dispatch(problem, shed)
        if x is not None:
            x[self._program.columns[SHED]] = shed
        return x

    def _scores(self, x: Floats) -> list[Score]:
        study, demand = self._study, self._state.demand_mw[0]
        dispatch = {name: x[None, columns] for name, columns in self._program.columns.items()}
        scores = [
            Score(*goal.origin[:2], float(self.readings.form(goal.value, dispatch)[0]), goal.unit)
            for goal in study.policy.goals
        ]
        shed = dispatch[SHED][0]
        spread = float((shed**2 / np.where(demand > 0, demand, 1)).sum())
        scores.append(Score(_TOTAL, None, float(shed.sum()), "MW"))
        scores.append(Score("shared in proportion to demand: Σ shed²/demand", None, spread, "MW"))
        if study.system.wind_farms:
            spill = (self._state.available_mw - dispatch[OUTPUT])[0, len(study.system.generators) :]
            scores.append(Score("least wind spilled", None, float(spill.sum()), "MW"))
        return scores

    def _reached(self, x: Floats) -> Iterator[Limit]:
        problem, program = self._problem, self._program
        at_upper = x >= problem.limits.upper - _MARGIN_MW
        at_either = at_upper | (x <= problem.limits.lower + _MARGIN_MW)
        lines = zip(self._study.lines, program.columns[FLOW], problem.in_service, strict=True)
        for line, column, in_service in lines:
            if in_service and at_either[column]:
                yield Limit([line.name], [], [column])
        rules: dict[Origin, list[int]] = {}
        applies = self.readings.amounts([forms.weight(f) for f in self._study.policy.forms])[0]
        for k, rule in enumerate(self._study.policy.requirements):
            if applies[k] > 0:
                rules.setdefault(rule.origin, []).append(program.excesses[k])
        for origin, columns in rules.items():
            if at_upper[columns].any():
                yield Limit([], [origin], columns)

    def _lifted(self, limit: Limit, before: list[Score]) -> Limit:
        """With the first goal that changes, if for the better, and what that comes to then."""
        if (x := self._solve(self._problem.released(limit.columns))) is None:
            return limit
        goals = self._study.policy.goals
        margins = self.readings.amounts([forms.weight(goal.value) for goal in goals])[0].tolist()
        margins += [1.0] * (len(before) - len(goals))
        changes = list(zip(before, self._scores(x), margins, strict=True))
        if changes[len(goals)][1].value == 0:  # serving all load comes before every goal
            changes.insert(0, changes[len(goals)])
        for old, new, margin in changes:
            if abs(new.value - old.value) > margin * _MARGIN_MW:
                return limit._replace(gains=(old, new.value)) if new.value < old.value else limit
        return limit

    def _shortages(self, shed: Floats, output: Floats) -> Iterator[Shortage]:
        study, grid = self._study, build_grid(self._study)
        island = np.empty(grid.nodes, np.int64)
        find_islands(grid, self._state.in_service[0], island)
        for label in np.unique(island[grid.load_node[shed > 0]]):
            sources, loads = island[grid.source_node] == label, island[grid.load_node] == label
            available = float(self._live.available_mw[0, sources].sum())
            if output[sources].sum() >= available - _MARGIN_MW:
                buses = [bus for bus, node in study.node_of.items() if island[node] == label]
                demand = float(self._state.demand_mw[0, loads].sum())
                present = float(self._state.available_mw[0, sources].sum())
                yield Shortage(buses, demand, present, dropped=present > available)
