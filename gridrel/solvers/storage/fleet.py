"""What storage, demand response and energy budgets can give in an hour, and in which order.

Arrays that have all three put the budgets last.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.budget_periods import ALLOTTED, PERIOD
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import OUTPUT, Decision
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.model.study import Study

# What a unit carries into an hour, in MWh. The level is its state of charge, or for demand response
# the load that it could still shift. Only that has payback due, and an allowance left for the year.
LEVEL, DUE, ALLOWANCE = range(3)
# Only if some contract has calls: those that are left, and the step after the latest.
CALLS_LEFT, CALL_END = range(3, 5)
# The terms of the hour: whether the unit is in service, its inflow, and its scheduled power, which
# for demand response is what its rule leaves available.
RUNNING, INFLOW, SCHEDULE = range(3)
# A budget's terms are its `ALLOTTED` and `PERIOD`. It carries the MWh that it has `SPENT`, with the
# `PERIOD` in which it has.
SPENT = 0
# Units whose hours differ by less last equally long, so that rounding cannot change their order.
_EQUALLY_LONG_H, _LONGEST_H = 1e-6, 1e8
# The groups, in the order in which they are drawn on.
_STORAGE, _CALLED, _ON_CALL, _SCHEDULED, _BUDGETS = range(5)


class Fleet(NamedTuple):
    """The storage units and demand response, by unit, with power in MW and energy in MWh.

    Demand response shifts its `load` for up to `window` hours. A storage unit has a `load` of -1
    and a `window` of 0. One that is `restless` acts even when it is full, and one that is `capped`
    gives no more than its `SCHEDULE`. `budget_mw` is the most that each budget can use in an hour.
    `initial[quantity, store]` is what is carried into the first hour of a year.
    """

    node: Positions
    power: Floats
    charge_power: Floats
    energy: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    retained: Floats
    scheduled: Bools
    restless: Bools
    capped: Bools
    reservoir: Bools
    load: Ints
    window: Ints
    call_length: Ints
    budget_mw: Floats
    initial: Floats


class Offer(NamedTuple):
    """What the storage units can do in an hour, in MW. It may have a row for each state.

    `available` is by source, with the storage units last, and is the most that each can give.
    By unit, `room` is the most that it can charge, and `overflow` is the share of what it can give
    that is inflow which it would otherwise lose. `order` lists the units as they discharge, and
    `held` is the MWh that each has. Those two go on to the budgets.
    """

    available: Floats
    room: Floats
    order: Ints
    overflow: Floats
    held: Floats


def build_fleet(study: Study) -> Fleet:
    """Return the study's storage and demand response as arrays."""
    stores, node_of = study.system.stores, study.node_of

    def contracted(name: str, otherwise: float) -> list[float]:
        return [getattr(store, name, otherwise) for store in stores]

    scheduled = np.array([store.schedule is not None for store in stores], np.bool_)
    retained = 1 - np.array([store.self_discharge for store in stores], float)
    call_length = np.array(contracted("call_length_h", 0), np.int64)
    initial = np.zeros((1 + (CALL_END if call_length.any() else ALLOWANCE), study.energy_limited))
    initial[LEVEL, : len(stores)] = [store.initial * store.energy_mwh for store in stores]
    initial[ALLOWANCE, : len(stores)] = contracted("annual_mwh", np.inf)
    initial[CALLS_LEFT:CALL_END, : len(stores)] = contracted("calls", np.inf)
    uses = (study.policy.requirements[budget.rule].excess for budget in study.policy.budgets)
    sizes = {Decision(OUTPUT, i): s.nameplate_mw for i, s in enumerate(study.system.sources)}
    budget_mw = [linear_forms.value(use._replace(constant=0.0), sizes.__getitem__) for use in uses]
    return Fleet(
        node=np.array([node_of[store.bus] for store in stores], np.uint32),
        power=np.array([store.power_mw for store in stores], float),
        charge_power=np.array([store.charge_power_mw for store in stores], float),
        energy=np.array([store.energy_mwh for store in stores], float),
        charge_efficiency=np.array([store.charge_efficiency for store in stores], float),
        discharge_efficiency=np.array([store.discharge_efficiency for store in stores], float),
        retained=retained,
        scheduled=scheduled,
        restless=scheduled | (retained < 1),
        capped=scheduled | np.array(list(map(bool, contracted("available", 0))), np.bool_),
        reservoir=np.isin(np.arange(len(stores)), study.system.reservoirs),
        load=np.array(study.system.responding_loads, np.int64),
        window=np.array(contracted("window_h", 0), np.int64),
        call_length=call_length,
        budget_mw=np.array(budget_mw, float),
        initial=initial,
    )


@kernel
def offers(
    fleet: Fleet, carried: Floats, terms: Floats, step: Ints, demand: Floats, offered: Offer
) -> None:
    """Fill in what is `offered` in each state, and add payback to `demand`.

    `carried` and `terms` are `[state, quantity, store]`, and `offered.available` has only the
    storage's columns.
    """
    available, room, order, overflow, held = offered
    rank = np.empty(order.shape[1])
    for s in range(len(demand)):
        for k in range(order.shape[1]):
            order[s, k] = order[s - 1, k] if s else k
        own = Offer(available[s], room[s], order[s], overflow[s], held[s])
        offer(fleet, carried[s], terms[s], step[s], demand[s], own, rank)


@kernel_part
def offer(
    fleet: Fleet,
    carried: Floats,
    terms: Floats,
    step: int,
    demand: Floats,
    offered: Offer,
    rank: Floats,
) -> None:
    """Fill in what is `offered` in one hour, and add the payback that is due to `demand[load]`.

    Storage discharges first, then demand response whose call is under way, then the rest of that,
    and of each the unit that can last longest. Those with a schedule stand last, as charging goes
    the other way round. The budgets have an order of their own. `rank` is workspace.
    """
    room, order, overflow = offered.room, offered.order, offered.overflow
    available = offered.available[len(offered.available) - len(room) :]
    for k, load in enumerate(fleet.load):
        held, due = carried[LEVEL, k] + terms[INFLOW, k], carried[DUE, k]
        usable, paid = fleet.discharge_efficiency[k], 1 / fleet.charge_efficiency[k]
        allowance, group = carried[ALLOWANCE, k], _SCHEDULED if fleet.scheduled[k] else _STORAGE
        if load >= 0:
            group = _ON_CALL
        if fleet.call_length[k]:
            under_way = max(0.0, carried[CALL_END, k] - step)
            hours = min(under_way + carried[CALLS_LEFT, k] * fleet.call_length[k], _LONGEST_H)
            allowance = min(allowance, hours * fleet.power[k])
            group = _CALLED if under_way else _ON_CALL
        gives = min(fleet.power[k], held * usable, allowance)
        takes = max(0.0, min(fleet.charge_power[k], (fleet.energy[k] - held) * paid) - due * paid)
        if fleet.capped[k]:
            gives = min(gives, max(0.0, terms[SCHEDULE, k]))
        if fleet.scheduled[k]:
            takes = min(takes, max(0.0, -terms[SCHEDULE, k]))
        offered.held[k] = carried[LEVEL, k]
        if load >= 0:
            left = demand[load]
            for other in range(k):
                left -= available[other] if fleet.load[other] == load else 0.0
            gives = 0.0 if due > 0 else max(0.0, min(gives, left))
            if not fleet.window[k]:
                offered.held[k] = min(carried[LEVEL, k], allowance)
        available[k], room[k] = gives * terms[RUNNING, k], takes * terms[RUNNING, k]
        surplus = terms[INFLOW, k] - (fleet.energy[k] - carried[LEVEL, k])
        overflow[k] = min(available[k], max(0.0, surplus) * usable) * fleet.reservoir[k]
        rank[k] = _rank(group, min(carried[LEVEL, k] * usable, allowance), fleet.power[k])
    for k, most_mw in enumerate(fleet.budget_mw, len(room)):
        spent = carried[SPENT, k] if carried[PERIOD, k] == terms[PERIOD, k] else 0.0
        offered.held[k] = terms[ALLOTTED, k] - spent
        rank[k] = _rank(_BUDGETS, offered.held[k], most_mw)
    for k, load in enumerate(fleet.load):
        if load >= 0:
            demand[load] += carried[DUE, k] / fleet.charge_efficiency[k]
    for i in range(1, len(order)):  # it is nearly in order already
        while i and (rank[order[i]], order[i]) < (rank[order[i - 1]], order[i - 1]):
            order[i], order[i - 1] = order[i - 1], order[i]
            i -= 1


@kernel_part
def _rank(group: int, mwh: float, mw: float) -> float:
    """Return a whole number that is lower for an earlier group, and within one for longer hours."""
    hours = min(mwh / mw, _LONGEST_H) if mw else 0.0
    return float(
        2 * group * np.rint(_LONGEST_H / _EQUALLY_LONG_H) - np.rint(hours / _EQUALLY_LONG_H)
    )


@kernel
def without_noise(power: Floats, available: Floats, room: Floats, noise: float) -> None:
    """Apply `snapped` to each of `power[state, store]`, in place. A budget has no `room`."""
    for s in range(len(power)):
        for k in range(power.shape[1]):
            takes = room[s, k] if k < room.shape[1] else 0.0
            power[s, k] = snapped(power[s, k], available[s, k], takes, noise)


@kernel_part
def snapped(power: float, available: float, room: float, noise: float) -> float:
    """Round a power to idle, or to the most charge or discharge, if it is within `noise` of one.

    A unit then ends up just full or just empty, whether a screen or a solver found its power.
    """
    if power <= noise - room:
        return 0.0 - room
    if abs(power) <= noise:
        return 0.0
    return available if power >= available - noise else power
