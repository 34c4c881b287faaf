"""The goals that answer each question about a state, listed in the order in which they are met."""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.solvers.reduced.form import ReducedForm

# The least total shed; the policy's shed; and with that held, the storage's power, and the spill.
# The last asks for the storage's power straight after the shed, and keeps what that has held.
LEAST_SHED, SHED, STORAGE, SPILL, THEN_STORAGE = range(5)
# The costs of `Optimiser._storage_objectives`, and a weight for each that nearly ranks them.
DRAWDOWN, CHARGING, BUDGETS, OVERFLOW, SCHEDULES = range(OBJECTIVES := 5)
_SIGNS = (1.0, -1.0, 1.0, 1.0, -1.0)
_WEIGHTS = (1.0, 0.25, 0.1, 0.06, 0.015)
_WIND_WEIGHT = 0.004


class Roles(NamedTuple):
    """The variables that the goals name."""

    shed: Positions
    wind: Positions
    # [store]
    discharge: Positions
    charge: Positions
    # [objective, store or budget] The variable of each in each objective of storage, or -1.
    of_storage: Ints
    # Where the order of the stores, and the lines in service, stand among a state's parameters.
    order_at: int
    lines_at: int
    # The goals of the program that read a store's output.
    goals_of_stores: Ints
    # Whether the goals have nothing left to choose once the shed is held.
    goals_of_shed_only: bool
    # If the first goal puts a cost on every shed and on nothing else, its largest over its
    # smallest. Otherwise 0.
    first_goal_spread: float


class Goals(NamedTuple):
    """A list of `size[0]` goals. Goal g has the costs from `start[g]` to `start[g + 1]`.

    One that is not `held` only finds a start for the next. `ends` is workspace.
    """

    start: Ints
    variable: Positions
    cost: Floats
    held: Bools
    size: Ints
    ends: Ints


@kernel_part
def list_goals(
    goals: Goals,
    form: ReducedForm,
    roles: Roles,
    question: int,
    parameters: Floats,
    scales: Floats,
    short: bool,
) -> None:
    """List the goals of a question. `short` says whether the shed that is held is more than none.

    `scales` has the factor on each of the program's goals. The order is that of `LinearOptimiser`.
    """
    goals.size[0] = goals.start[1] = 0
    if question == LEAST_SHED or (question == SHED and not roles.first_goal_spread):
        for variable in roles.shed:
            _add(goals, variable, 1.0)
        _close(goals, False)
    if question == SHED or (short and not roles.goals_of_shed_only):
        _add_policy(goals, form, scales)
    if question >= STORAGE:
        order = parameters[roles.order_at : roles.order_at + roles.of_storage.shape[1]]
        for variable in roles.wind[: len(roles.wind) * (question == SPILL)]:
            _add(goals, variable, -_WIND_WEIGHT)
        _add_storage(goals, form, roles, order, scales[: len(scales) * (not short)])
    if question == SPILL:
        if not (short or roles.goals_of_shed_only):
            _add_policy(goals, form, scales)
        for variable in roles.wind:
            _add(goals, variable, -1.0)
        _close(goals, True)


@kernel_part
def _add_policy(goals: Goals, form: ReducedForm, scales: Floats) -> None:
    for goal, scale in enumerate(scales):
        _add_goal(goals, form, goal, scale)


@kernel_part
def _add_goal(goals: Goals, form: ReducedForm, goal: int, scale: float) -> None:
    for k in range(form.goals.start[goal], form.goals.start[goal + 1]):
        _add(goals, form.goals.column[k], form.goals.factor[k] * scale)
    _close(goals, True)


@kernel_part
def _add_storage(
    goals: Goals, form: ReducedForm, roles: Roles, order: Floats, scales: Floats
) -> None:
    """Add each objective of storage, followed by its units in turn.

    Their weighted sum comes first. Its optimum mostly meets them all, and they then only check it.
    The goals that name a store follow the least discharge, unless `scales` is empty.
    """
    stores, first = len(order), goals.start[goals.size[0] + 1]
    for objective in range(len(_SIGNS)):
        for turn in range(stores):  # charging goes in reverse
            store = np.int64(order[stores - 1 - turn if objective == CHARGING else turn])
            variable = roles.of_storage[objective, store]
            if variable >= 0 and form.upper[variable] > 0:
                _add(goals, variable, _WEIGHTS[objective] * (_SIGNS[objective] + turn / stores / 4))
        goals.ends[objective] = goals.start[goals.size[0] + 1]
    _close(goals, False)
    for objective, stop in enumerate(goals.ends):
        for k in range(first, stop):
            _add(goals, goals.variable[k], _SIGNS[objective])
        if stop > first:
            _close(goals, True)
        if objective == DRAWDOWN and len(scales):
            for goal in roles.goals_of_stores:
                _add_goal(goals, form, goal, scales[goal])
        for k in range(first, stop - 1):
            _add(goals, goals.variable[k], -1.0)
            _close(goals, True)
        first = stop


@kernel_part
def _add(goals: Goals, variable: int, cost: float) -> None:
    """Add a cost to the goal that is being listed."""
    k = goals.start[goals.size[0] + 1]
    goals.variable[k], goals.cost[k] = variable, cost
    goals.start[goals.size[0] + 1] = k + 1


@kernel_part
def _close(goals: Goals, held: bool) -> None:
    """End the goal that is being listed, and begin the next."""
    count = goals.size[0] + 1
    goals.held[count - 1], goals.start[count + 1], goals.size[0] = held, goals.start[count], count
