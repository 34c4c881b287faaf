"""What decides the power of each store and the blocks of each load, in one state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SHED, Decision, Origin
from gridrel.model.states import Floats
from gridrel.solvers.diagnosis.binding_constraints import Sensitivity
from gridrel.solvers.opf.optimiser import OpfProblem

# Each takes a whole choice of blocks again, so no more loads than this are explained.
MOST_LOADS = 40


class StoreLimit(NamedTuple):
    """Some lines, or clauses of the policy, and the net discharge of a store without them."""

    lines: list[str]
    clauses: list[Origin]
    output_mw: float


class BlockChoice(NamedTuple):
    """A load's blocks that are shed, and what rules out fewer, or else any at all.

    `by` is a "goal", with its `rank` from 1, a "rule" of the policy, the "names", or the "supply".
    It is None if that is not known.
    """

    shed: int
    by: str | None = None
    rank: int | None = None
    rule: Origin | None = None


def store_limits(state: Sensitivity, x: Floats, relaxed: Floats) -> list[list[StoreLimit]]:
    """Return for each store what it would do otherwise without. Clauses that name it come alone.

    A limit may decide the blocks in `x`, and yet be reached only in the `relaxed` solution.
    """
    study, program = state.backend.study, state.backend.program
    policy, stores = study.policy, study.system.stores_at
    discharge, charge = program.columns[OUTPUT][stores], program.columns[CHARGE]
    origins = [rule.origin for rule in policy.requirements] + [g.origin for g in policy.goals]
    if not len(charge):
        return []
    named: dict[Origin, set[int]] = {}
    for origin, form in zip(origins, policy.forms, strict=True):
        read = (p for p in linear_forms.subexpressions([form]) if isinstance(p, Decision))
        named.setdefault(origin, set()).update(p.of for p in read if p.quantity == CHARGE)
    found: list[list[StoreLimit]] = [[] for _ in charge]
    for lines, origins, problem in _without_each(state, x, relaxed):
        if (other := state.solve(problem, shown=True, in_blocks=True)) is not None:
            power = other[discharge] - other[charge]
            moved = np.abs(power - (x[discharge] - x[charge])) > 10 * state.backend.noise_mw
            for k in np.flatnonzero(moved):
                if len(origins) < 2 or not found[k]:
                    found[k].append(StoreLimit(lines, origins, float(power[k])))
    return [
        [each for each in limits if any(k in named[c] for c in each.clauses)] or limits
        for k, limits in enumerate(found)
    ]


def _without_each(
    state: Sensitivity, *solutions: Floats
) -> Iterator[tuple[list[str], list[Origin], OpfProblem]]:
    """Yield the problem without each limit reached, each goal on outputs, and all the rules."""
    problem, goals = state.standing, state.backend.study.policy.goals
    every = (limit for x in solutions for limit in state.reached(x, []))
    reached = {tuple(limit.columns): limit for limit in every if not limit.buses}.values()
    for limit in reached:
        yield limit.lines, limit.rules, problem.released(limit.columns)
    for k, goal in enumerate(goals):
        if linear_forms.uses([goal.value], OUTPUT, FLOW):
            costs = np.where(state.backend.program.goals.row == k, 0.0, problem.data.costs)
            yield [], [goal.origin], problem._replace(data=problem.data._replace(costs=costs))
    if len(rules := [limit for limit in reached if limit.rules]) > 1:  # two may say the same
        columns = [column for limit in rules for column in limit.columns]
        yield [], [limit.rules[0] for limit in rules], problem.released(columns)


def block_choices(state: Sensitivity, x: Floats) -> dict[int, BlockChoice]:
    """Return by load how its blocks were chosen. Those that are shed are explained first."""
    loads, program = state.backend.study.system.loads, state.backend.program
    data, shed = state.problem.data, program.columns[SHED]
    with_blocks = (i for i, load in enumerate(loads) if load.blocks)
    columns = dict(zip(with_blocks, program.integers, strict=True))
    share = x[shed] / np.where(data.upper[shed] > 0, data.upper[shed], 1)
    found = {i: BlockChoice(round(share[i] * (loads[i].blocks or 0))) for i in columns}
    in_question = [i for i in columns if data.upper[shed[i]] > 0 and share.any()]
    for i in sorted(in_question, key=lambda i: not found[i].shed)[:MOST_LOADS]:
        column, count = columns[i], found[i].shed
        lower, upper = (data.lower[column], count - 1) if count else (1, data.upper[column])
        found[i] = _ruled_out(state, x, state.problem.bounded(column, lower, upper), count)
    return found


def _ruled_out(state: Sensitivity, x: Floats, otherwise: OpfProblem, shed: int) -> BlockChoice:
    """Return the choice of so many blocks, with the first thing that is worse `otherwise`."""
    if (other := state.solve(otherwise, in_blocks=True)) is not None:
        rank = state.first_goal_changed(x, other)
        return BlockChoice(shed, "names") if rank is None else BlockChoice(shed, "goal", rank)
    if clause := state.backend.optimiser.policy_infeasibility(otherwise):
        return BlockChoice(shed, "rule", rule=clause.origin)
    return BlockChoice(
        shed, "supply" if state.backend.optimiser.feasible(otherwise) is False else None
    )
