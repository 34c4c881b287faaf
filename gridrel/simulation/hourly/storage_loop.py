"""The compiled loop that operates storage and demand response, one hour after another.

It works through blocks of hours whose states have been assembled, and stops at an hour that it
cannot prove. That hour is `answered` in Python, and the loop is called again.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.network.grid import Grid, IslandLabels, de_energise_state, new_islands
from gridrel.solvers.reduced.goals import SHED, STORAGE
from gridrel.solvers.reduced.search import Search, answer, load_state
from gridrel.solvers.storage.fleet import DUE, Fleet, Offer, offer, snapped
from gridrel.solvers.storage.state_of_charge import StateOfCharge, advance, at_rest
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


class Blocks(NamedTuple):
    """Block k is of `year[k]`. Its rows from `next_row[k]` to `stop[k]` are still to be done."""

    year: Ints
    next_row: Ints
    stop: Ints


class Hours(NamedTuple):
    """The hours of some blocks, with a row for each."""

    step: Ints
    # Whether the interval screen has left a loss possible.
    unproven: Bools
    # The state with all storage idle, and the terms on which each unit could run.
    available: Floats
    demand: Floats
    in_service: Bools
    terms: Floats
    # The policy's amounts in that state, and the scales of its goals, which may have only one row.
    amounts: Floats
    scales: Floats
    # Each load's shed and each unit's net discharge, which are given if the row is `answered`.
    answered: Bools
    shed: Floats
    power: Floats
    # Filled in for the rows that are `operated`, which are not passed over at rest: what is carried
    # out of the hour.
    operated: Bools
    after: Floats


class Layout(NamedTuple):
    """Where each kind of parameter begins in a state's vector, and how long that is."""

    available: int
    demand: int
    in_service: int
    room: int
    order: int
    overflow: int
    amount: int
    size: int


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


@kernel
def operate(
    search: Search | None,
    layout: Layout,
    fleet: Fleet,
    grid: Grid,
    noise: float,
    remembers: bool,
    guessing: bool,
    soc: StateOfCharge,
    blocks: Blocks,
    hours: Hours,
) -> None:
    """Advance each block's year as far as can be done here, which `blocks.next_row` then shows.

    A block also ends where its rows skip an hour in which the storage is not at rest. When
    `guessing`, storage follows its schedule and takes all that it can, and nothing is proven.
    """
    stores, sources, loads = len(fleet.node), hours.available.shape[1], hours.demand.shape[1]
    vector, lasting, islands = np.zeros(layout.size), np.empty(stores), new_islands(grid)
    demand = vector[layout.demand :][:loads]
    offered = Offer(
        vector[layout.available :][:sources],
        vector[layout.room :][:stores],
        np.arange(stores),
        vector[layout.overflow :][:stores],
    )
    own, lines = offered.available[sources - stores :], np.empty(len(grid.from_node), np.bool_)
    for block, year in enumerate(blocks.year):
        now, hours_off, warm = soc.carried[year], soc.hours_off[year], False
        resting = at_rest(fleet, now)
        for s in range(blocks.next_row[block], blocks.stop[block]):
            step, shed, power = hours.step[s], hours.shed[s], hours.power[s]
            if step != soc.next_step[year]:
                if not resting:
                    blocks.next_row[block] = blocks.stop[block]
                    break
                _forget(hours_off)
            if resting and not hours.unproven[s]:
                soc.next_step[year], blocks.next_row[block] = step + 1, s + 1
                _forget(hours_off)
                continue
            if not hours.answered[s]:
                _copy(hours.demand[s], demand)
                _copy(hours.available[s], offered.available)
                offer(fleet, now, hours.terms[s], demand, offered, lasting)
                active, due = hours.unproven[s], False
                for k in range(stores):
                    power[k] = (own[k] if fleet.scheduled[k] else 0.0) - offered.room[k]
                    active, due = active or power[k] != 0, due or now[DUE, k] > 0
                if (active or due) and not guessing:
                    if search is None:
                        break
                    changed = _fill_in(layout, grid, islands, hours, s, offered, lines, vector)
                    # The amounts were worked out without knowing these.
                    changed = changed or due or (remembers and hours_off.any())
                    if changed and hours.amounts.shape[1]:
                        break
                    scales = hours.scales[min(s, len(hours.scales) - 1)]
                    if not _dispatch(search, vector, scales, warm, shed, power):
                        break
                    warm = True
                    for k in range(stores):
                        power[k] = snapped(power[k], own[k], offered.room[k], noise)
            advance(fleet, soc, year, step, hours.terms[s], power)
            _count_hours_off(shed, hours_off)
            for quantity in range(len(now)):
                _copy(now[quantity], hours.after[s, quantity])
            hours.operated[s], resting = True, at_rest(fleet, now)
            blocks.next_row[block] = s + 1


@kernel_part
def _fill_in(
    layout: Layout,
    grid: Grid,
    islands: IslandLabels,
    hours: Hours,
    s: int,
    offered: Offer,
    lines: Bools,
    vector: Floats,
) -> bool:
    """Complete the vector of parameters, and return whether a dead island was switched off."""
    _copy(hours.in_service[s], lines)
    demand = vector[layout.demand :][: hours.demand.shape[1]]
    changed = de_energise_state(grid, islands, offered.available, demand, lines)
    _copy(lines, vector[layout.in_service :])
    _copy(offered.order, vector[layout.order :])
    _copy(hours.amounts[s], vector[layout.amount :])
    return changed


@kernel_part
def _dispatch(
    search: Search, vector: Floats, scales: Floats, warm: bool, shed: Floats, power: Floats
) -> bool:
    """Fill in the shed, which is none so far, and the storage's power. Return whether proven."""
    value, roles = search.lp.tableau.value, search.roles
    load_state(search, vector, warm)
    if not answer(search, STORAGE, vector, scales, shed):  # mostly there is no loss
        if not answer(search, SHED, vector, scales, shed):
            return False
        for i, variable in enumerate(roles.shed):
            lost = min(value[variable], search.lp.form.upper[variable])
            shed[i] = lost if lost > LOSS_THRESHOLD_MW else 0.0
        if not answer(search, STORAGE, vector, scales, shed):
            return False
    for k in range(len(power)):
        power[k] = value[roles.discharge[k]] - value[roles.charge[k]]
    return True


@kernel_part
def _count_hours_off(shed: Floats, hours_off: Floats) -> None:
    lost = False
    for i, mw in enumerate(shed):
        hours_off[i] += mw > 0
        lost |= mw > 0
    if not lost:
        _forget(hours_off)


@kernel_part
def _forget(hours_off: Floats) -> None:
    for i in range(len(hours_off)):
        hours_off[i] = 0.0


@kernel_part
def _copy(origin: Floats | Ints | Bools, target: Floats | Bools) -> None:
    for i in range(len(origin)):
        target[i] = origin[i]
