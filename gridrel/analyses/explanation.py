"""The explanation of one state: which loads are shed, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrel.analyses.conditions import PreparedState
from gridrel.model import policy
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import SHED
from gridrel.model.states import Floats, States
from gridrel.model.study import MARKS, UNPROVEN, Study
from gridrel.model.system import WeatherYear
from gridrel.simulation.errors import infeasibility_in_words, on_outage, unsolved_reason
from gridrel.solvers.ac.operating_point import OperatingPoint
from gridrel.solvers.backend import Dispatch
from gridrel.solvers.diagnosis.binding_constraints import BindingConstraint, GoalValue, Sensitivity
from gridrel.solvers.diagnosis.deciding_rules import (
    BlockChoice,
    StoreLimit,
    block_choices,
    store_limits,
)
from gridrel.solvers.network.grid import build_grid, find_islands


class Shortage(NamedTuple):
    """An island that sheds load with all its generation in use, or because it is `dropped`."""

    buses: list[str]
    demand_mw: float
    available_mw: float
    losses_mw: float
    dropped: bool


class StateSolution(NamedTuple):
    """The solution of one state, in MW by load, source and line, and what limits it.

    `parts` has how the shed falls on the interruptible and the firm load, if the policy tells them
    apart. A storage unit's `output` is negative while it charges. `scores` are the goals' values.
    Under AC there is an operating `point`, some buses may have `collapsed`, and the shed may not be
    `proven` to be the best. Where loads have `blocks`, the `shortages` and the `limits` are
    those of the shed that would be `needed_mw` without.
    """

    shed: Floats
    parts: dict[str, Floats]
    output: Floats
    flow: Floats
    scores: list[GoalValue]
    shortages: list[Shortage]
    limits: list[BindingConstraint]
    causes: dict[str, float]
    by_limit: dict[str, float]
    budget_use: Floats
    point: OperatingPoint | None
    collapsed: list[str]
    proven: bool
    store_limits: list[list[StoreLimit]]
    blocks: dict[int, BlockChoice]
    needed_mw: float


@dataclass(frozen=True)
class Explanation:
    """One state and its `answer`, or else the `failure` that says why it has none.

    `seen` has what else the policy reads of each load. `infeasibility` names the limits that leave
    the network without a solution, or collapse it.
    """

    study: Study
    state: States
    on_outage: list[str]
    seen: dict[str, Floats]
    answer: StateSolution | None
    failure: str | None
    infeasibility: str | None
    weather: WeatherYear
    stores_out: list[bool]


def explain(situation: PreparedState) -> Explanation:
    """Solve one state, and find the causes of its shed and the constraints that bind."""
    study, evaluator, state = situation.study, situation.evaluator, situation.state
    sensitivity = evaluator.sensitivity(state)
    answer, failure, infeasibility = _answer(situation, sensitivity), None, None
    if answer is None or answer.collapsed:
        infeasibility = evaluator.infeasibility(state)
    if answer is None:
        failure = "no solver could evaluate this state"
        reason = infeasibility or (study.has_blocks and unsolved_reason(study))
        failure += f": {reason}" if reason else ""
        failure = (
            infeasibility_in_words(clause)
            if (clause := evaluator.policy_infeasibility(state))
            else failure
        )
    seen = {
        quantity: sensitivity.readings.table(quantity)[0]
        for quantity in (policy.DISTANCE, *policy.MEMORY)
        if linear_forms.uses(study.policy.forms, quantity)
    }
    out = list(on_outage(study, situation.down))
    stores_out = (situation.down[study.system.stores_at] > 0).tolist()
    return Explanation(
        study, state, out, seen, answer, failure, infeasibility, situation.weather, stores_out
    )


def _answer(situation: PreparedState, sensitivity: Sensitivity) -> StateSolution | None:
    """Return the state's solution with its causes and limits, or None if the solver finds none."""
    study, evaluator, state = situation.study, situation.evaluator, situation.state
    x = relaxed = sensitivity.solve(sensitivity.problem, shown=True)
    if study.has_blocks:
        x = sensitivity.solve(sensitivity.problem, shown=True, in_blocks=True)
    if x is None or relaxed is None:
        return None
    chosen, available = sensitivity.decisions(x), evaluator.energised(state).available_mw[0]
    dispatch, needed = sensitivity.dispatch(x), sensitivity.decisions(relaxed)[SHED]
    shed, point = chosen[SHED], dispatch.point
    used = _net_output(situation, sensitivity.dispatch(relaxed))
    found, names = evaluator.causes(state, shed[None])[0].tolist(), study.causes + MARKS
    why, limits = dict(zip(names, found, strict=False)), study.policy.limits
    return StateSolution(
        shed=shed,
        parts={name: chosen[name] for name in policy.SHED_PARTS if name in chosen},
        output=_net_output(situation, dispatch),
        flow=dispatch.flow_mw,
        scores=sensitivity.scores(x),
        shortages=list(_shortages(situation, needed, used, available, point)),
        limits=sensitivity.limits(relaxed),
        causes={cause: why[cause] for cause in study.causes},
        by_limit={each.name: mw for each, mw in zip(limits, found[len(names) :], strict=True)},
        budget_use=x[situation.program.excesses[[b.rule for b in study.policy.budgets]]],
        point=point,
        collapsed=[study.system.buses[node].name for node in np.flatnonzero(sensitivity.collapsed)],
        proven=not why[UNPROVEN],
        store_limits=store_limits(sensitivity, x, relaxed),
        blocks=block_choices(sensitivity, x),
        needed_mw=float(needed.sum()),
    )


def _net_output(situation: PreparedState, dispatch: Dispatch) -> Floats:
    """Return each source's output less any charge. A store within the solver's noise is idle."""
    output, stores = dispatch.output_mw.copy(), situation.study.system.stores_at
    power = output[stores] - dispatch.charge_mw
    output[stores] = np.where(np.abs(power) > situation.evaluator.noise_mw, power, 0.0)
    return output


def _shortages(
    situation: PreparedState,
    shed: Floats,
    output: Floats,
    available: Floats,
    point: OperatingPoint | None,
) -> Iterator[Shortage]:
    """Yield each island that sheds load although all its usable generation is in use."""
    study, state, grid = situation.study, situation.state, build_grid(situation.study)
    island, margin = np.empty(grid.nodes, np.int64), 10 * situation.evaluator.threshold_mw
    find_islands(grid, state.in_service[0], island)
    for label in np.unique(island[grid.load_node[shed > 0]]):
        sources, loads = island[grid.source_node] == label, island[grid.load_node] == label
        usable, used = float(available[sources].sum()), float(output[sources].sum())
        if used >= usable - margin:
            buses = [bus for bus, node in study.node_of.items() if island[node] == label]
            demand = float(state.demand_mw[0, loads].sum())
            present = float(state.available_mw[0, sources].sum())
            losses = 0.0
            if point:
                in_lines = point.loss[island[grid.from_node] == label].sum()
                losses = float(in_lines + point.shunt_loss[island == label].sum())
            losses = losses if abs(losses) > margin else 0.0
            yield Shortage(buses, demand, present, losses, dropped=present > usable)
