"""Directional derivatives of a state's shed and of its storage's power, from the final tableau.

What a goal has held follows its bound, and the basic variables follow those. By complementary
slackness that is the derivative, as long as it takes no variable past a bound that it already
rests on. Where prices are degenerate some direction does, and that one is not marked as `known`.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, outer_kernel, shared_part
from gridrel.model.states import ALONE, Bools, Floats, Ints
from gridrel.solvers.opf.derivatives import Derivatives, Directions
from gridrel.solvers.reduced.constraints import ReducedLp, bring_in
from gridrel.solvers.reduced.goals import BUDGETS, SHED, STORAGE, THEN_STORAGE
from gridrel.solvers.reduced.search import Search, answer, count_free, load_state, start_afresh
from gridrel.solvers.reduced.shares import TRUSTED_PRICE, Shares, set_up_equations, solve_symmetric
from gridrel.solvers.reduced.tableau import BETWEEN, LOWER, UPPER, has_a_place

_AT_BOUND_MW = 1e-7
# A bound may be passed at this rate, which is the error of the slopes.
_PASSED = 1e-5
_NO_ENTRY = 1e-9
# The number of moving columns where the shed has not been split pro rata.
_NO_SPLIT = -1


class _Work(NamedTuple):
    """The weights of one sum of variables, as they are carried back to the parameters."""

    on_variable: Floats
    on_column: Floats
    on_number: Floats
    on_parameter: Floats
    # [variable] The load whose shed it is, or -1.
    load_of: Ints
    # [load, direction] The derivative of its shed, which the storage takes as given.
    of_shed: Floats
    # [direction] The derivative of the sum.
    slope: Floats


def differentiate(
    search: Search,
    parameters: Floats,
    period: Ints,
    short: Bools,
    weights: Floats,
    directions: Directions,
    found: Derivatives,
) -> None:
    """Fill in the derivatives of the sums `weights[sum, load]` of the sheds, and of the power.

    Only the `short` states shed anything. A state starts from the one before in its `period`.
    """
    form, shed, count = search.lp.form, search.roles.shed, found.known.shape[1]
    load_of = np.full(len(form.lower), -1)
    load_of[shed] = np.arange(len(shed))
    sizes = len(form.lower), len(form.generation), len(form.numbers), parameters.shape[1]
    slopes = np.zeros((len(shed), count)), np.zeros(count)
    work = _Work._make([*map(np.zeros, sizes), load_of, *slopes])
    _differentiate(search, parameters, period, short, weights, directions, work, found)


@outer_kernel
def _differentiate(
    search: Search,
    parameters: Floats,
    period: Ints,
    short: Bools,
    weights: Floats,
    directions: Directions,
    work: _Work,
    found: Derivatives,
) -> None:
    """Take each state's shed and then its storage. That is a loop, to inline `answer` only once."""
    has_storage = found.power.shape[1] > 0
    for s in range(len(parameters)):
        if s == 0 or not period[s] == period[s - 1] != ALONE:
            start_afresh(search)
        load_state(search, parameters[s])
        for direction in range(found.known.shape[1]):
            found.known[s, direction] = True
        for of_storage in range(1 - short[s], 1 + has_storage):
            question = (THEN_STORAGE if short[s] else STORAGE) if of_storage else SHED
            solved = answer(search, question, parameters[s], found.shed[s]) and _complete(search)
            if solved and of_storage:
                _of_storage(search, short[s], directions, s, work, found)
            elif not (solved and _of_shed(search, weights, directions, s, work, found)):
                for direction in range(found.known.shape[1]):
                    found.known[s, direction] = False
                break


@kernel_part
def _complete(search: Search) -> bool:
    """Give a row to each budget and each constraint that rests on a bound, if there is room."""
    lp, t = search.lp, search.lp.tableau
    first_island = len(t.nonbasic) + len(lp.grid.from_node)
    for variable in range(len(t.nonbasic), len(t.value)):
        node, wanted = variable - first_island, _resting_side(lp, variable) != BETWEEN
        if node < 0:
            wanted &= lp.topology.in_service[variable - len(t.nonbasic)]
        elif node < lp.grid.nodes:
            wanted = lp.topology.island[node] == node
        else:
            for budget in search.roles.of_storage[BUDGETS]:
                wanted |= budget == variable
        if wanted and not (has_a_place(t, variable) or bring_in(lp, variable)):
            return False
    return True


@kernel_part
def _of_shed(
    search: Search,
    weights: Floats,
    directions: Directions,
    s: int,
    work: _Work,
    found: Derivatives,
) -> bool:
    """Differentiate the shed. Return False if its pro-rata split is degenerate."""
    lp, shares, roles, t = search.lp, search.shares, search.roles, search.lp.tableau
    moving = _NO_SPLIT
    if count_free(t, roles.shed) > 1:
        moving = _list_moving(lp, shares)
        if moving == _NO_SPLIT:
            return False
    for k in range(len(weights)):
        for load, variable in enumerate(roles.shed):
            work.on_variable[variable] = weights[k, load]
        _find_slopes(lp, shares, moving, False, directions, s, work)
        for direction, slope in enumerate(work.slope):
            found.of_sums[s, direction, k] = slope
    for load, variable in enumerate(roles.shed):
        found.shed[s, load] = t.value[variable]
        if found.power.shape[1]:
            work.on_variable[variable] = 1.0
            _find_slopes(lp, shares, moving, False, directions, s, work)
            for direction, slope in enumerate(work.slope):
                work.of_shed[load, direction] = slope
    _check_basics(lp, shares, moving, False, directions, s, work, found.known[s])
    _check_idle_storage(search, True, directions, s, work, found.known[s])
    return True


@kernel_part
def _of_storage(
    search: Search, short: bool, directions: Directions, s: int, work: _Work, found: Derivatives
) -> None:
    """Differentiate each store's net discharge and each budget's use, with the shed given."""
    lp, shares, roles, value = search.lp, search.shares, search.roles, search.lp.tableau.value
    for k in range(found.power.shape[1]):
        gives = roles.discharge[k] if k < len(roles.charge) else roles.of_storage[BUDGETS, k]
        found.power[s, k], work.on_variable[gives] = value[gives], 1.0
        if k < len(roles.charge):
            found.power[s, k] -= value[roles.charge[k]]
            work.on_variable[roles.charge[k]] = -1.0
        _find_slopes(lp, shares, _NO_SPLIT, short, directions, s, work)
        for direction, slope in enumerate(work.slope):
            found.of_power[s, direction, k] = slope
    _check_basics(lp, shares, _NO_SPLIT, short, directions, s, work, found.known[s])
    if not short:
        _check_idle_storage(search, False, directions, s, work, found.known[s])


@kernel_part
def _resting_side(lp: ReducedLp, variable: int) -> int:
    """Return the bound at which a goal holds a variable, or else one that it rests on."""
    t, form = lp.tableau, lp.form
    if t.held[variable] != BETWEEN:
        return int(t.held[variable])
    if t.value[variable] - form.lower[variable] <= _AT_BOUND_MW:
        return LOWER
    return UPPER if form.upper[variable] - t.value[variable] <= _AT_BOUND_MW else BETWEEN


@kernel_part
def _list_moving(lp: ReducedLp, shares: Shares) -> int:
    """List the nonbasic sheds that the split moves, and count them, or return `_NO_SPLIT`.

    Any other column that has a say in the split must have a price, or it might begin to move.
    """
    t, moving = lp.tableau, 0
    for q, variable in enumerate(t.nonbasic):
        if t.held[variable] != BETWEEN or abs(t.price[q]) > TRUSTED_PRICE:
            continue
        if shares.size[variable] and _resting_side(lp, variable) == BETWEEN:
            shares.moving[moving] = q
            moving += 1
        elif shares.size[variable]:
            return _NO_SPLIT
        else:
            for row in range(t.size[0]):
                if shares.size[t.basic[row]] and abs(t.entries[row, q]) > _NO_ENTRY:
                    return _NO_SPLIT
    return moving


@kernel_part
def _check_basics(
    lp: ReducedLp,
    shares: Shares,
    moving: int,
    given_shed: bool,
    directions: Directions,
    s: int,
    work: _Work,
    known: Bools,
) -> None:
    """Unmark the directions that take a basic variable past its bound, or off one that holds it."""
    t, form = lp.tableau, lp.form
    for variable in t.basic[: t.size[0]]:
        side = _resting_side(lp, variable)
        # While the storage is found, each shed is held where it is.
        is_given = work.load_of[variable] >= 0 and t.lower[variable] == t.upper[variable]
        is_given &= given_shed or t.held[variable] == BETWEEN
        exact = is_given or t.held[variable] != BETWEEN
        fixed = form.upper[variable] - form.lower[variable] <= _AT_BOUND_MW
        for bound in (LOWER, UPPER):
            if bound == (LOWER if is_given else side) or (fixed and not exact):
                work.on_variable[variable] = 1.0
                if not is_given:
                    work.on_number[bound * len(t.value) + variable] = -1.0
                _find_slopes(lp, shares, moving, given_shed, directions, s, work)
                for direction, slope in enumerate(work.slope):
                    if is_given and given_shed:
                        slope -= work.of_shed[work.load_of[variable], direction]
                    passed = abs(slope) if exact else -slope if bound == LOWER else slope
                    known[direction] &= passed <= _PASSED


@kernel_part
def _check_idle_storage(
    search: Search, unless_held: bool, directions: Directions, s: int, work: _Work, known: Bools
) -> None:
    """Unmark the directions that give room to what has none, and so is in no goal of storage."""
    lp, t = search.lp, search.lp.tableau
    for objective in search.roles.of_storage:
        for variable in objective:
            idle = variable >= 0 and lp.form.upper[variable] <= 0
            if idle and not (unless_held and t.held[variable] != BETWEEN):
                work.on_number[len(t.value) + variable] = 1.0
                _find_slopes(lp, search.shares, _NO_SPLIT, False, directions, s, work)
                for direction, slope in enumerate(work.slope):
                    known[direction] &= slope <= _PASSED


@shared_part
def _find_slopes(
    lp: ReducedLp,
    shares: Shares,
    moving: int,
    given_shed: bool,
    directions: Directions,
    s: int,
    work: _Work,
) -> None:
    """Find the `slope` of the sum whose weights are on the variables and numbers, and clear those.

    With a `given_shed`, the sheds move by `of_shed`.
    """
    t = lp.tableau
    if moving > 0:
        _through_the_split(lp, shares, moving, work)
    _onto_columns(lp, work)
    for direction in range(len(work.slope)):
        work.slope[direction] = 0.0
    for variable in t.basic[: t.size[0]]:
        _onto_offset(lp, variable, work.on_variable[variable], work)
        work.on_variable[variable] = 0.0
    for q, variable in enumerate(t.nonbasic):
        weight, work.on_variable[variable] = work.on_column[q], 0.0
        if weight == 0:
            continue
        _onto_offset(lp, variable, -weight, work)
        side = _resting_side(lp, variable)
        if moving != _NO_SPLIT and t.held[variable] == BETWEEN and abs(t.price[q]) > TRUSTED_PRICE:
            side = LOWER if t.price[q] > 0 else UPPER
        if given_shed and work.load_of[variable] >= 0:
            for direction, slope in enumerate(work.of_shed[work.load_of[variable]]):
                work.slope[direction] += weight * slope
        elif side != BETWEEN:
            work.on_number[side * len(t.value) + variable] += weight
    _along_directions(lp, directions, s, work)


@kernel_part
def _onto_columns(lp: ReducedLp, work: _Work) -> None:
    """Work out the change of the sum with each nonbasic variable."""
    t = lp.tableau
    for q, variable in enumerate(t.nonbasic):
        work.on_column[q] = work.on_variable[variable]
    for row in range(t.size[0]):
        weight = work.on_variable[t.basic[row]]
        if weight != 0:
            for q in range(len(t.nonbasic)):
                work.on_column[q] += weight * t.entries[row, q]


@kernel_part
def _through_the_split(lp: ReducedLp, shares: Shares, moving: int, work: _Work) -> None:
    """Lower the weights on the basic sheds by what the split passes on to the moving ones."""
    t, equations = lp.tableau, shares.equations
    _onto_columns(lp, work)
    count = set_up_equations(t, shares, moving)
    for i in range(count):
        total = 0.0
        for q in shares.moving[:moving]:
            total += t.entries[shares.rows[i], q] * shares.size[t.nonbasic[q]] * work.on_column[q]
        equations[i, count] = total
    solve_symmetric(equations, count)
    for i in range(count):
        work.on_variable[t.basic[shares.rows[i]]] -= equations[i, count]


@kernel_part
def _onto_offset(lp: ReducedLp, variable: int, weight: float, work: _Work) -> None:
    """Put a weight on the offset and the factors of a row, if this is the variable of one."""
    form, value = lp.form, lp.tableau.value
    row = np.int64(variable) - len(value) + len(form.offset)
    if row >= 0 and weight != 0:
        offsets_at = 2 * len(value) + len(form.demand)
        work.on_number[offsets_at + row] += weight
        for k in range(form.rows.start[row], form.rows.start[row + 1]):
            work.on_number[offsets_at + len(form.offset) + k] += weight * value[form.rows.column[k]]


@kernel_part
def _along_directions(lp: ReducedLp, directions: Directions, s: int, work: _Work) -> None:
    """Add to the slopes what the weights on the program's numbers come to, and clear those."""
    form, on_parameter = lp.form, work.on_parameter
    for i, number in enumerate(form.varying):
        weight = work.on_number[number]
        if weight != 0:
            for k in range(form.slopes.start[i], form.slopes.start[i + 1]):
                on_parameter[form.slopes.column[k]] += weight * form.slopes.factor[k]
    for direction in range(len(work.slope)):
        for k in range(directions.start[direction], directions.start[direction + 1]):
            work.slope[direction] += on_parameter[directions.own[k]] * directions.own_slopes[s, k]
    for k, parameter in enumerate(directions.shared):
        weight = on_parameter[parameter]
        if weight != 0:
            for direction in range(len(work.slope)):
                work.slope[direction] += weight * directions.shared_slopes[s, direction, k]
    for k in range(len(work.on_number)):
        work.on_number[k] = 0.0
    for k in range(len(on_parameter)):
        on_parameter[k] = 0.0
