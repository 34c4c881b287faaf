"""What storage and demand response can give and take in an hour, and in which order."""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.states import Bools, Floats, Ints, Positions
from gridrel.model.storage import DemandResponse
from gridrel.model.study import Study

# What a unit carries into an hour, in MWh. The level is its state of charge, or for demand response
# the load that it could still shift. Only that has payback due, and an allowance left for the year.
LEVEL, DUE, ALLOWANCE = range(3)
# The terms of the hour: whether the unit is in service, its inflow, and its scheduled power.
RUNNING, INFLOW, SCHEDULE = range(3)
# Units whose hours differ by less last equally long, so that rounding cannot change their order.
_EQUALLY_LONG_H = 1e-6


class Fleet(NamedTuple):
    """The storage units and demand response, by unit, with power in MW and energy in MWh.

    Demand response shifts its `load` for up to `window` hours. A storage unit has a `load` of -1
    and a `window` of 0. `initial[quantity, store]` is what is carried into the first hour of a
    year.
    """

    node: Positions
    power: Floats
    charge_power: Floats
    energy: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    scheduled: Bools
    reservoir: Bools
    load: Ints
    window: Ints
    initial: Floats


class Offer(NamedTuple):
    """What the storage units can do in an hour, in MW. It may have a row for each state.

    `available` is by source, with the storage units last, and is the most that each can give.
    By unit, `room` is the most that it can charge, and `overflow` is the share of what it can give
    that is inflow which it would otherwise lose. `order` lists the units as they discharge.
    """

    available: Floats
    room: Floats
    order: Ints
    overflow: Floats


def build_fleet(study: Study) -> Fleet:
    """Return the study's storage and demand response as arrays."""
    stores, node_of = study.system.stores, study.node_of
    window = [s.window_h if isinstance(s, DemandResponse) else 0 for s in stores]
    annual = [s.annual_mwh if isinstance(s, DemandResponse) else np.inf for s in stores]
    return Fleet(
        node=np.array([node_of[store.bus] for store in stores], np.uint32),
        power=np.array([store.power_mw for store in stores], float),
        charge_power=np.array([store.charge_power_mw for store in stores], float),
        energy=np.array([store.energy_mwh for store in stores], float),
        charge_efficiency=np.array([store.charge_efficiency for store in stores], float),
        discharge_efficiency=np.array([store.discharge_efficiency for store in stores], float),
        scheduled=np.array([store.schedule is not None for store in stores], np.bool_),
        reservoir=np.isin(np.arange(len(stores)), study.system.reservoirs),
        load=np.array(study.system.responding_loads, np.int64),
        window=np.array(window, np.int64),
        initial=np.array([[s.initial * s.energy_mwh for s in stores], [0.0] * len(stores), annual]),
    )


@kernel
def offers(
    fleet: Fleet,
    carried: Floats,
    terms: Floats,
    demand: Floats,
    available: Floats,
    room: Floats,
    order: Ints,
    overflow: Floats,
) -> None:
    """Work out the `Offer` in each state, into its four arrays, and add payback to `demand`.

    `carried` and `terms` are `[state, quantity, store]`, and `available` has only the storage's
    columns.
    """
    lasting = np.empty(order.shape[1])
    for s in range(len(demand)):
        for k in range(order.shape[1]):
            order[s, k] = order[s - 1, k] if s else k
        offered = Offer(available[s], room[s], order[s], overflow[s])
        offer(fleet, carried[s], terms[s], demand[s], offered, lasting)


@kernel_part
def offer(
    fleet: Fleet, carried: Floats, terms: Floats, demand: Floats, offered: Offer, lasting: Floats
) -> None:
    """Fill in what is `offered` in one hour, and add the payback that is due to `demand[load]`.

    Storage discharges first, then demand response, and of each the unit that can last longest.
    Those with a schedule stand last, as charging goes the other way round. `lasting` is workspace.
    """
    room, order, overflow = offered.room, offered.order, offered.overflow
    available = offered.available[-len(order) :]
    for k, load in enumerate(fleet.load):
        held, due = carried[LEVEL, k] + terms[INFLOW, k], carried[DUE, k]
        usable, paid = fleet.discharge_efficiency[k], 1 / fleet.charge_efficiency[k]
        gives = min(fleet.power[k], held * usable, carried[ALLOWANCE, k])
        takes = max(0.0, min(fleet.charge_power[k], (fleet.energy[k] - held) * paid) - due * paid)
        if fleet.scheduled[k]:
            gives = min(gives, max(0.0, terms[SCHEDULE, k]))
            takes = min(takes, max(0.0, -terms[SCHEDULE, k]))
        if load >= 0:
            left = demand[load]
            for other in range(k):
                left -= available[other] if fleet.load[other] == load else 0.0
            gives = 0.0 if due > 0 else max(0.0, min(gives, left))
        available[k], room[k] = gives * terms[RUNNING, k], takes * terms[RUNNING, k]
        surplus = terms[INFLOW, k] - (fleet.energy[k] - carried[LEVEL, k])
        overflow[k] = min(available[k], max(0.0, surplus) * usable) * fleet.reservoir[k]
        hours = min(carried[LEVEL, k] * usable, carried[ALLOWANCE, k]) / fleet.power[k]
        lasting[k] = np.rint(hours / _EQUALLY_LONG_H) if fleet.power[k] else 0.0
    for k, load in enumerate(fleet.load):
        if load >= 0:
            demand[load] += carried[DUE, k] / fleet.charge_efficiency[k]
    for i in range(1, len(order)):  # it is nearly in order already
        while i and _goes_before(fleet, lasting, order[i], order[i - 1]):
            order[i], order[i - 1] = order[i - 1], order[i]
            i -= 1


@kernel_part
def _goes_before(fleet: Fleet, lasting: Floats, one: int, other: int) -> bool:
    """Return whether unit `one` discharges before the `other`."""
    first = 2 * fleet.scheduled[one] + (fleet.load[one] >= 0)
    second = 2 * fleet.scheduled[other] + (fleet.load[other] >= 0)
    if first != second:
        return bool(first < second)
    return bool(lasting[one] > lasting[other] if lasting[one] != lasting[other] else one < other)


@kernel
def without_noise(power: Floats, available: Floats, room: Floats, noise: float) -> None:
    """Apply `snapped` to each of `power[state, store]`, in place."""
    for s in range(len(power)):
        for k in range(power.shape[1]):
            power[s, k] = snapped(power[s, k], available[s, k], room[s, k], noise)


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
