"""The answer to a question about one state, from the reduced form.

What is returned as found has passed the checks of `minimise` for every goal. Anything else is left
to HiGHS, so nothing here has to succeed, and no state is ever declared infeasible.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, outer_kernel, shared_part
from gridrel.compiler.program import UNLIMITED
from gridrel.model.states import ALONE, Bools, Floats, Ints, Positions
from gridrel.solvers.network.dc_power_flow import set_topology, usable
from gridrel.solvers.reduced.constraints import ReducedLp, bring_in, renew_rows
from gridrel.solvers.reduced.dual_simplex import FAILED, OPTIMAL, ZERO_PRICE, minimise
from gridrel.solvers.reduced.goals import (
    SHED,
    SPILL,
    STORAGE,
    THEN_STORAGE,
    Goals,
    Roles,
    list_goals,
)
from gridrel.solvers.reduced.scales import Scales, set_scales
from gridrel.solvers.reduced.shares import Shares, split
from gridrel.solvers.reduced.tableau import (
    BETWEEN,
    FAR,
    FEASIBLE_MW,
    LOWER,
    UPPER,
    Tableau,
    clear,
    drop_slack_rows,
    has_a_place,
)
from gridrel.solvers.tolerances import HELD_PRICE, LOSS_THRESHOLD_MW

# What the tableau is good for: nothing, a start once its rows are renewed, or a start as it is.
_COLD, _OUTDATED, _WARM = range(3)


class Search(NamedTuple):
    """All that the kernels need. `lifted[variable]` marks the bounds that do not count."""

    lp: ReducedLp
    roles: Roles
    scales: Scales
    goals: Goals
    shares: Shares
    lifted: Bools
    start: Ints  # one number: what kind of start the tableau is good for


class Answers(NamedTuple):
    """The `values[state, k]` that were asked for, which hold only where they are `found`.

    A state that is found and not `congested` would have the same answer without line ratings.
    """

    values: Floats
    found: Bools
    congested: Bools


@outer_kernel
def answer_states(
    search: Search,
    question: int,
    parameters: Floats,
    period: Ints,
    shed: Floats,
    lifted: Ints,
    wanted: Positions,
    answers: Answers,
) -> None:
    """Fill in the `answers`, with the values of the `wanted` variables.

    `shed` and the `lifted` variables, among which -1 is none, have a row for each state
    or one for all. A state starts from the one before only within the same `period`.
    """
    t, (values, found, congested) = search.lp.tableau, answers
    for s in range(len(parameters)):
        own = lifted[min(s, len(lifted) - 1)]
        for variable in own:
            search.lifted[variable] = True
        if s == 0 or not period[s] == period[s - 1] != ALONE:
            start_afresh(search)
        load_state(search, parameters[s])
        found[s] = answer(search, question, parameters[s], shed[min(s, len(shed) - 1)])
        for k, variable in enumerate(wanted):
            values[s, k] = t.value[variable]
        for line in range(len(search.lp.grid.from_node)):
            congested[s] |= t.priced[len(t.nonbasic) + line]
        for variable in own:
            search.lifted[variable] = False


@kernel_part
def start_afresh(search: Search) -> None:
    """Drop the basis, so that no digit of the next answer depends on those before."""
    search.start[0] = _COLD


@kernel_part
def load_state(search: Search, parameters: Floats) -> None:
    """Work out the program's numbers and the topology in a state."""
    form, topology = search.lp.form, search.lp.topology
    for i, total in enumerate(form.constant):
        for k in range(form.slopes.start[i], form.slopes.start[i + 1]):
            value = parameters[form.slopes.column[k]]
            total += form.slopes.factor[k] * (min(value, UNLIMITED) if value > -np.inf else 0.0)
        form.numbers[form.varying[i]] = total
    set_scales(search.scales, form.rows, form.goals, parameters)
    changes = not usable(topology)
    for line, on in enumerate(parameters[search.roles.lines_at :][: len(topology.in_service)]):
        changes |= topology.in_service[line] != (on > 0)
        topology.in_service[line] = on > 0
    if changes:
        _set_topology(search.lp)
    if changes or form.rows_vary:
        search.start[0] = min(search.start[0], _OUTDATED)


@shared_part
def _set_topology(lp: ReducedLp) -> None:
    set_topology(lp.grid, lp.factors, lp.topology)


@kernel_part
def answer(search: Search, question: int, parameters: Floats, shed: Floats) -> bool:
    """Answer a question about the loaded state in the tableau's values, or return False.

    `shed[load]` is held for the questions that come after it.
    """
    lp, roles, scales, short = search.lp, search.roles, search.scales.of_goal, False
    if not usable(lp.topology) or np.isnan(scales[-1]):
        return False
    for mw in shed[: len(shed) * (question >= STORAGE)]:
        short |= mw > 0
    list_goals(search.goals, lp.form, roles, question, parameters, scales, short)
    while True:
        was_cold = search.start[0] == _COLD
        _set_bounds(search, question, shed)
        _start(search)
        outcome = _meet_goals(search, question)
        if outcome == OPTIMAL and (question == SPILL or (question == SHED and _is_short(search))):
            sharing = roles.wind if question == SPILL else roles.shed
            # The total is held, so one free share is known.
            if count_free(lp.tableau, sharing) > 1:
                outcome = (
                    OPTIMAL if split(lp, search.shares, sharing, question == SPILL) else FAILED
                )
        search.start[0] = _COLD if outcome == FAILED else _WARM
        if outcome != FAILED or was_cold:
            return outcome == OPTIMAL


@kernel_part
def count_free(t: Tableau, variables: Positions) -> int:
    """Count the variables among these that no goal has fixed."""
    count = 0
    for variable in variables:
        count += t.lower[variable] < t.upper[variable]
    return count


@kernel_part
def _set_bounds(search: Search, question: int, shed: Floats) -> None:
    form, t = search.lp.form, search.lp.tableau
    for variable in range(len(t.value) * (question != THEN_STORAGE)):
        lifted = search.lifted[variable]
        t.lower[variable] = -FAR if lifted else max(form.lower[variable], -FAR)
        t.upper[variable] = FAR if lifted else min(form.upper[variable], FAR)
        t.priced[variable], t.held[variable] = False, BETWEEN
    if question >= STORAGE:
        for i, variable in enumerate(search.roles.shed):
            t.lower[variable] = t.upper[variable] = shed[i]


@kernel_part
def _start(search: Search) -> None:
    """Set up the basis, and the values of the independent variables that are not in it.

    Generation that no price holds at a bound runs in proportion to its capacity, which seldom
    overloads a line.
    """
    lp, t, form = search.lp, search.lp.tableau, search.lp.form
    independent, cold = len(t.nonbasic), search.start[0] == _COLD
    if cold:
        clear(t)
    drop_slack_rows(t)
    if search.start[0] == _OUTDATED:
        renew_rows(lp)
    demand = capacity = 0.0
    for mw in form.demand:
        demand += mw
    for j in range(independent):
        capacity += t.upper[j] if form.generation[j] else 0.0
    share, spread = min(1.0, demand / capacity) if capacity > 0 else 0.0, t.size[0] <= 1
    for j in range(independent):
        low, high = t.lower[j], t.upper[j]
        if form.generation[j] and spread:
            t.side[j] = BETWEEN if share < 1 else UPPER
        elif cold:
            t.side[j] = LOWER
        if t.row_of[j] < 0:
            value = low if t.side[j] == LOWER else high
            if t.side[j] == BETWEEN or abs(value) == FAR:
                value = min(max(share * high if form.generation[j] else 0.0, low), high)
                t.side[j] = BETWEEN
            t.value[j] = value


@kernel_part
def _meet_goals(search: Search, question: int) -> int:
    """Minimise the listed goals in turn, each among the optima of those before."""
    lp, t, goals = search.lp, search.lp.tableau, search.goals
    for goal in range(goals.size[0]):
        first, stop = goals.start[goal], goals.start[goal + 1]
        if goal and _is_at_its_best(t, goals, first, stop):
            for k in range(first, stop):
                if goals.held[goal] and abs(goals.cost[k]) > HELD_PRICE:
                    _hold(t, goals.variable[k], goals.cost[k])
            continue
        outcome, largest = OPTIMAL, 0.0
        for k in range(first, stop):
            variable = goals.variable[k]
            t.cost[variable] += goals.cost[k]
            largest = max(largest, abs(goals.cost[k]))
            if np.isnan(goals.cost[k]) or not (has_a_place(t, variable) or bring_in(lp, variable)):
                outcome = FAILED
        if outcome == OPTIMAL:
            outcome = minimise(lp, goal > 0, ZERO_PRICE * max(1.0, largest / 1000))
        for k in range(first, stop):
            t.cost[goals.variable[k]] = 0.0
        if outcome != OPTIMAL:
            return outcome
        if not goal and question <= SHED and not _is_short(search):
            break  # whatever the goals, as all can be served
        for q, variable in enumerate(t.nonbasic):
            if abs(t.price[q]) > ZERO_PRICE and abs(t.value[variable]) >= FAR:
                return FAILED
            if goals.held[goal] and abs(t.price[q]) > HELD_PRICE:
                _hold(t, variable, t.price[q])
            elif question == SHED and abs(t.price[q]) > HELD_PRICE:
                t.priced[variable] = True  # without that bound, the goals might not apply at all
        if not goal and question == SHED and _may_be_avoidable(search):
            return FAILED
    return OPTIMAL


@kernel_part
def _is_at_its_best(t: Tableau, goals: Goals, first: int, stop: int) -> bool:
    """Return whether every variable of a goal is at the bound that its cost favours."""
    for k in range(first, stop):
        variable, cost = goals.variable[k], goals.cost[k]
        best = t.lower[variable] if cost > 0 else t.upper[variable]
        if np.isnan(cost) or (cost != 0 and abs(t.value[variable] - best) > FEASIBLE_MW / 10):
            return False
    return True


@kernel_part
def _hold(t: Tableau, variable: int, price: float) -> None:
    """Fix a variable at the bound that it has reached."""
    low, high = t.lower[variable], t.upper[variable]
    t.priced[variable] |= low < high
    if t.held[variable] == BETWEEN:
        t.held[variable] = LOWER if price > 0 else UPPER
    t.lower[variable] = t.upper[variable] = low if 2 * t.value[variable] < low + high else high


@kernel_part
def _total_shed(search: Search) -> float:
    total = 0.0
    for variable in search.roles.shed:
        total += search.lp.tableau.value[variable]
    return total


@kernel_part
def _is_short(search: Search) -> bool:
    return _total_shed(search) > LOSS_THRESHOLD_MW


@kernel_part
def _may_be_avoidable(search: Search) -> bool:
    """Return whether the first goal sheds so little that the least total shed might be none."""
    return _total_shed(search) <= LOSS_THRESHOLD_MW * search.roles.first_goal_spread
