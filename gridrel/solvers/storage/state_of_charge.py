"""The state of charge of storage and demand response, from one hour to the next."""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part
from gridrel.model import storage
from gridrel.model.budget_periods import ALLOTTED, PERIOD
from gridrel.model.states import Floats, Ints
from gridrel.solvers.hours_off import HoursOff, new_hours_off
from gridrel.solvers.storage.fleet import (
    ALLOWANCE,
    CALL_END,
    CALLS_LEFT,
    DUE,
    INFLOW,
    LEVEL,
    SPENT,
    Fleet,
)
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW

# The share of an energy that is left only by rounding.
_DUST = 1e-12


class StateOfCharge(NamedTuple):
    """The storage of each year, as far as that year has been operated.

    `carried[year, quantity, store]` goes into its `next_step[year]`. `owed[year, store, slot]` is
    the MWh of load shifted and not yet paid back, in the slot of its step modulo the window.
    `totals[year, store, measure]` are the annual sums that `model.storage` names.
    """

    next_step: Ints
    carried: Floats
    off: HoursOff
    owed: Floats
    totals: Floats


def new_state_of_charge(fleet: Fleet, years: int, loads: int) -> StateOfCharge:
    """Return the state of charge at the start of so many years."""
    stores, window = len(fleet.node), fleet.window.max(initial=1)
    return StateOfCharge(
        next_step=np.zeros(years, np.int64),
        carried=np.tile(fleet.initial, (years, 1, 1)),
        off=new_hours_off(years, loads),
        owed=np.zeros((years, stores, window)),
        totals=np.zeros((years, fleet.initial.shape[1], storage.MEASURES)),
    )


@kernel_part
def at_rest(fleet: Fleet, now: Floats) -> bool:
    """Return whether every unit is full and not restless, and so acts only in a shortage."""
    resting = True
    for k, energy in enumerate(fleet.energy):
        resting &= now[LEVEL, k] == energy and not fleet.restless[k]
    return resting


@kernel_part
def advance(
    fleet: Fleet, soc: StateOfCharge, year: int, step: int, terms: Floats, power: Floats
) -> None:
    """Move a year on by one hour at each unit's net discharge and each budget's use, in `power`."""
    now, totals = soc.carried[year], soc.totals[year]
    for k, efficiency in enumerate(fleet.charge_efficiency):
        if now[DUE, k]:
            totals[k, storage.FORCED_PAYBACK] += now[DUE, k] / efficiency
    _advance(fleet, now, soc.owed[year], step, terms, power)
    for k, energy in enumerate(fleet.energy):
        totals[k, storage.HOURS_DISCHARGING] += power[k] > 0
        totals[k, storage.DISCHARGED if power[k] > 0 else storage.CHARGED] += abs(power[k])
        totals[k, storage.HOURS_EMPTY] += (
            now[LEVEL, k] <= min(LOSS_THRESHOLD_MW, energy / 2) < energy
        )
        totals[k, storage.MISSING] += energy - now[LEVEL, k]
        totals[k, storage.MISSING_AT_END] = energy - now[LEVEL, k]
        if fleet.call_length[k] and power[k] > 0 and step >= now[CALL_END, k]:
            now[CALL_END, k] = step + fleet.call_length[k]
            now[CALLS_LEFT, k] -= 1
            totals[k, storage.CALLS] += 1
    for k in range(len(fleet.energy), len(power)):
        if power[k] > 0:
            spent = power[k] + (now[SPENT, k] if now[PERIOD, k] == terms[PERIOD, k] else 0.0)
            exhausted = spent >= terms[ALLOTTED, k] * (1 - _DUST)
            now[SPENT, k] = terms[ALLOTTED, k] if exhausted else spent
            now[PERIOD, k] = terms[PERIOD, k]
            totals[k, storage.USED] += power[k]
            totals[k, storage.EXHAUSTED] += exhausted


@kernel_part
def _advance(
    fleet: Fleet, now: Floats, owed: Floats, step: int, terms: Floats, power: Floats
) -> None:
    """Move `now[quantity, store]` and the payback `owed` on by one hour at this `power`.

    For storage, level += inflow + charge·η_charge - discharge/η_discharge, and then self-discharge.
    """
    for k, window in enumerate(fleet.window):
        drawn = max(0.0, power[k]) / fleet.discharge_efficiency[k]
        stored, energy = max(0.0, -power[k]) * fleet.charge_efficiency[k], fleet.energy[k]
        dust = _DUST * energy
        if fleet.load[k] < 0:
            level = now[LEVEL, k] + terms[INFLOW, k] - drawn + stored
            level = energy if level >= energy - dust else level if level > dust else 0.0
            now[LEVEL, k] = level * fleet.retained[k]
        elif not window:
            now[ALLOWANCE, k] = max(0.0, now[ALLOWANCE, k] - drawn)
        elif drawn or now[LEVEL, k] < energy:
            level = energy - drawn
            for later in range(1, window):  # the oldest is paid back first
                slot = (step + later) % window
                paid = owed[k, slot] if stored >= owed[k, slot] - dust else stored
                owed[k, slot] -= paid
                stored, level = max(0.0, stored - paid), level - owed[k, slot]
            owed[k, step % window] = drawn
            now[LEVEL, k], now[DUE, k] = max(0.0, level), owed[k, (step + 1) % window]
            now[ALLOWANCE, k] = max(0.0, now[ALLOWANCE, k] - drawn)
