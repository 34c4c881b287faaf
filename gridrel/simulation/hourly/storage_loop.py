"""The compiled loop that operates storage and demand response, one hour after another.

It works through blocks of hours whose states have been assembled, and stops at an hour that it
cannot prove. That hour is `answered` in Python, and the loop is called again.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part, outer_kernel
from gridrel.compiler.program import Program
from gridrel.model.components import BACK, FORTH
from gridrel.model.formulas import arithmetic
from gridrel.model.policy import Reading
from gridrel.model.states import Bools, Floats, Ints
from gridrel.model.study import Network, Study
from gridrel.solvers.hours_off import begin_hour, count_hour
from gridrel.solvers.network.grid import (
    Grid,
    IslandLabels,
    build_grid,
    de_energise_state,
    new_islands,
)
from gridrel.solvers.reduced.formulas import (
    Formulas,
    Known,
    compile_formulas,
    find_amounts,
    is_met,
)
from gridrel.solvers.reduced.goals import BUDGETS, SHED, STORAGE
from gridrel.solvers.reduced.search import Search, answer, load_state, start_afresh
from gridrel.solvers.screening.feasible_dispatch import DcNetwork, can_take
from gridrel.solvers.screening.hourly import LinearScreen
from gridrel.solvers.storage.equivalent_network import equivalent_network, largest_excess
from gridrel.solvers.storage.fleet import DUE, Fleet, Offer, build_fleet, offer, snapped
from gridrel.solvers.storage.state_of_charge import StateOfCharge, advance, at_rest
from gridrel.solvers.storage.transport import FOUND, SHORT, UNKNOWN, Transport, dispatch_by_paths
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW

# Storage is first dispatched without any shed. If that fails, the shed is found and then held.
_WITHOUT_SHED, _FIND_SHED, _WITH_SHED = range(3)


class Blocks(NamedTuple):
    """Block k is of `year[k]`. Its rows from `next_row[k]` to `stop[k]` are still to be done."""

    year: Ints
    next_row: Ints
    stop: Ints


class Hours(NamedTuple):
    """The hours of some blocks, with a row for each."""

    step: Ints
    day: Ints
    # Whether the interval screen has left a loss possible.
    unproven: Bools
    # The state with all storage idle, and the terms on which each unit could run.
    available: Floats
    demand: Floats
    in_service: Bools
    rating: Floats
    terms: Floats
    # What the policy reads that storage cannot change, such as the hour of the day.
    readings: Floats
    # Each load's shed and each unit's net discharge, and each budget's use. Given if `answered`.
    answered: Bools
    shed: Floats
    power: Floats
    # Filled in for the rows that are `operated`, which are not passed over at rest: what is carried
    # out of the hour.
    operated: Bools
    after: Floats


class Layout(NamedTuple):
    """Where these parameters begin in a state's vector."""

    in_service: int
    hourly_rating: int
    order: int
    amount: int


@kernel
def next_steps(
    unproven: Bools, year: Ints, position: Ints, tail: Ints, most: Ints, after_loss: int
) -> tuple[Ints, Ints]:
    """Return the steps at which storage is likely to act, and where those of each `year` stop.

    From its `position`, those are the first `tail` steps, and each that is `unproven[year, step]`
    with the `after_loss` steps that follow. A year gets at most `most` of them.
    """
    steps, stop, count = np.empty(most.sum(), np.int64), np.empty(len(year), np.int64), 0
    for k in range(len(year)):
        full, until, marks = count + most[k], position[k] + tail[k], unproven[year[k]]
        for step in range(position[k], len(marks)):
            if marks[step]:
                until = max(until, step + 1 + after_loss)
            if step < until:
                steps[count] = step
                count += 1
                if count == full:
                    break
        stop[k] = count
    return steps[:count], stop


class Operator(NamedTuple):
    """What the loop knows of a study, and its workspace.

    `noise` is the error of a power in MW. In a `plain` program only the network limits the plants.
    Storage may be dispatched `by_paths` in a `transport` network, whose further arcs have their
    `ratings`. Either dispatch stands if it leaves the requirements no `excess`. The `offered`
    arrays and the `demand` are views of the `vector` of parameters.
    """

    fleet: Fleet
    grid: Grid
    noise: float
    formulas: Formulas
    excess: Formulas
    plain: bool
    by_paths: bool
    has_blocks: bool
    transport: Transport
    ratings: Formulas
    layout: Layout
    vector: Floats
    offered: Offer
    demand: Floats
    in_service: Bools
    islands: IslandLabels
    ruled_lines: Ints
    rank: Floats


def new_operator(
    study: Study, program: Program, screen: LinearScreen | None, noise: float
) -> tuple[Operator, list[Reading]]:
    """Return the operator, and the readings that each hour must be given."""
    plain, given = bool(screen and screen.plain), list[Reading]()
    grid, places, units = build_grid(study), program.parameters, study.energy_limited
    vector = np.zeros(max(place.stop for place in places.values()))
    view = {name: vector[place] for name, place in places.items()}
    fleet = build_fleet(study)
    transport, ratings, unstated, whole = equivalent_network(study, grid)
    in_turns = whole and not (fleet.reservoir.any() or fleet.scheduled.any())
    by_paths = bool(screen and screen.greedy) and in_turns and study.network is not Network.DC
    to_check = unstated if by_paths else study.policy.excesses if plain else []
    excess = arithmetic.with_shared_parts([largest_excess(study, transport, to_check)])
    return Operator(
        fleet=fleet,
        grid=grid,
        noise=noise,
        formulas=compile_formulas(program.amounts if screen else (), given),
        excess=compile_formulas(excess, given),
        plain=plain,
        by_paths=by_paths,
        has_blocks=study.has_blocks,
        transport=transport,
        ratings=compile_formulas(ratings if by_paths else (), given),
        layout=Layout._make(places[name].start for name in Layout._fields),
        vector=vector,
        offered=Offer(
            view["available"], view["room"], np.arange(units), view["overflow"], np.zeros(units)
        ),
        demand=view["demand"],
        in_service=np.ones(len(study.lines), np.bool_),
        islands=new_islands(grid),
        ruled_lines=np.array(study.ruled_lines, np.int64),
        rank=np.zeros(units),
    ), given


@outer_kernel
def operate(
    operator: Operator,
    search: Search | None,
    network: DcNetwork | None,
    guessing: bool,
    soc: StateOfCharge,
    blocks: Blocks,
    hours: Hours,
) -> None:
    """Advance each block's year as far as can be done here, which `blocks.next_row` then shows.

    A block also ends where its rows skip an hour in which the storage is not at rest. When
    `guessing`, storage follows its schedule and takes all that it can, and nothing is proven.
    """
    fleet = operator.fleet
    for block, year in enumerate(blocks.year):
        now, hours_off = soc.carried[year], soc.off.hours[year]
        resting = at_rest(fleet, now)
        if search is not None:
            start_afresh(search)
        for s in range(blocks.next_row[block], blocks.stop[block]):
            step = hours.step[s]
            if step != soc.next_step[year] and not resting:
                blocks.next_row[block] = blocks.stop[block]
                break
            if not resting or hours.unproven[s]:
                begin_hour(soc.off, year, step, hours.day[s])
                if not hours.answered[s] and _may_act(operator, now, hours, s) and not guessing:
                    proven = False
                    if search is not None and network is not None:
                        proven = _dispatch(operator, search, network, hours_off, hours, s)
                    if not proven:
                        break
                advance(fleet, soc, year, step, hours.terms[s], hours.power[s])
                count_hour(soc.off, year, step, hours.shed[s])
                for quantity in range(len(now)):
                    _copy(now[quantity], hours.after[s, quantity])
                hours.operated[s], resting = True, at_rest(fleet, now)
            soc.next_step[year], blocks.next_row[block] = step + 1, s + 1


@kernel_part
def _may_act(operator: Operator, now: Floats, hours: Hours, s: int) -> bool:
    """Work out what storage offers in an hour, and return whether it may have to do anything.

    Its power is set to what it would be if nothing hindered it.
    """
    fleet, offered, power = operator.fleet, operator.offered, hours.power[s]
    _copy(hours.demand[s], operator.demand)
    _copy(hours.available[s], offered.available)
    offer(fleet, now, hours.terms[s], hours.step[s], operator.demand, offered, operator.rank)
    active, first = hours.unproven[s], len(offered.available) - len(offered.room)
    _set_to_zero(power)
    for k in range(len(offered.room)):
        power[k] = (offered.available[first + k] if fleet.scheduled[k] else 0.0) - offered.room[k]
        active |= (power[k] != 0) | (now[DUE, k] > 0)
    return bool(active)


@kernel_part
def _dispatch(
    operator: Operator,
    search: Search,
    network: DcNetwork,
    hours_off: Floats,
    hours: Hours,
    s: int,
) -> bool:
    """Fill in the shed and the storage's power in an hour, and return whether they are proven."""
    grid, offered, demand = operator.grid, operator.offered, operator.demand
    lines, vector, power = operator.in_service, operator.vector, hours.power[s]
    _copy(hours.in_service[s], lines)
    switched_off = de_energise_state(grid, operator.islands, offered.available, demand, lines)
    for k, line in enumerate(operator.ruled_lines):
        forth = hours.rating[s, k, FORTH] if lines[line] else 0.0
        back = hours.rating[s, k, BACK] if lines[line] else 0.0
        grid.rating_mw[line] = vector[operator.layout.hourly_rating + 2 * k + FORTH] = forth
        grid.reverse_mw[line] = vector[operator.layout.hourly_rating + 2 * k + BACK] = back
    first, proposed = len(offered.available) - len(offered.room), operator.transport.proposed
    known = Known(demand, offered.available, offered.held, hours_off, proposed, hours.readings[s])
    outcome = UNKNOWN
    if operator.by_paths:
        outcome = _by_paths(operator, known)
    elif operator.plain and not switched_off:  # no dispatch is better than one that nothing hinders
        _copy(power, proposed)
        if can_take(network, offered.available[:first], power, demand, lines):
            outcome = FOUND
    if outcome == FOUND and is_met(operator.excess, known):
        _copy(proposed[: len(power)], power)
    else:
        begin = _FIND_SHED if outcome == SHORT else _WITHOUT_SHED
        _copy(lines, vector[operator.layout.in_service :])
        _copy(offered.order, vector[operator.layout.order :])
        find_amounts(operator.formulas, known, vector[operator.layout.amount :])
        end = _WITHOUT_SHED if operator.has_blocks else _WITH_SHED  # they are chosen in Python
        if not _solve(search, vector, begin, end, hours.shed[s], power):
            return False
    for k, room in enumerate(offered.room):
        power[k] = snapped(power[k], offered.available[first + k], room, operator.noise)
    for k in range(len(offered.room), len(power)):
        power[k] = snapped(power[k], offered.held[k], 0.0, operator.noise)
    return True


@kernel_part
def _by_paths(operator: Operator, known: Known) -> int:
    """Give each arc its capacity in this hour, and dispatch by augmenting paths."""
    grid, capacity = operator.grid, operator.transport.capacity
    for line, on in enumerate(operator.in_service):
        capacity[2 * line] = grid.rating_mw[line] if on else 0.0
        capacity[2 * line + 1] = grid.reverse_mw[line] if on else 0.0
    if len(operator.ratings.results):
        find_amounts(operator.ratings, known, capacity[2 * len(operator.in_service) :])
    return dispatch_by_paths(operator.transport, operator.offered, operator.demand)


@kernel_part
def _solve(
    search: Search, vector: Floats, begin: int, end: int, shed: Floats, power: Floats
) -> bool:
    """Find the shed and the power in reduced form, by the steps from `begin` to `end`.

    The steps are in a loop, so that `answer` is inlined only once.
    """
    value, roles = search.lp.tableau.value, search.roles
    load_state(search, vector)
    for step in range(begin, end + 1):
        found = answer(search, SHED if step == _FIND_SHED else STORAGE, vector, shed)
        if found and step == _FIND_SHED:
            for i, variable in enumerate(roles.shed):
                lost = min(value[variable], search.lp.form.upper[variable])
                shed[i] = lost if lost > LOSS_THRESHOLD_MW else 0.0
        elif found:
            for k, charge in enumerate(roles.charge):
                power[k] = value[roles.discharge[k]] - value[charge]
            for k in range(len(roles.charge), len(power)):
                power[k] = value[roles.of_storage[BUDGETS, k]]
            return True
        elif step != _WITHOUT_SHED:
            break
    _set_to_zero(shed)
    return False


@kernel_part
def _set_to_zero(values: Floats) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@kernel_part
def _copy(origin: Floats | Ints | Bools, target: Floats | Bools) -> None:
    for i in range(len(origin)):
        target[i] = origin[i]
