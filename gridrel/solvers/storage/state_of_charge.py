"""The state of charge of storage and demand response, from one hour to the next."""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part
from gridrel.model import storage
from gridrel.model.states import Floats, Ints
from gridrel.solvers.hours_off import HoursOff, new_hours_off
from gridrel.solvers.storage.fleet import ALLOWANCE, DUE, INFLOW, LEVEL, Fleet
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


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
    stores, window = len(fleet.node), max(1, fleet.window.max())
    return StateOfCharge(
        next_step=np.zeros(years, np.int64),
        carried=np.tile(fleet.initial, (years, 1, 1)),
        off=new_hours_off(years, loads),
        owed=np.zeros((years, stores, window)),
        totals=np.zeros((years, stores, storage.MISSING_AT_END + 1)),
    )


@kernel_part
def at_rest(fleet: Fleet, now: Floats) -> bool:
    """Return whether every unit is full and has no schedule, and so acts only in a shortage."""
    resting = True
    for k, energy in enumerate(fleet.energy):
        resting &= now[LEVEL, k] == energy and not fleet.scheduled[k]
    return resting


@kernel_part
def advance(
    fleet: Fleet, soc: StateOfCharge, year: int, step: int, terms: Floats, power: Floats
) -> None:
    """Move a year on by one hour at each unit's net discharge `power`, and add to its totals."""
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


@kernel_part
def _advance(
    fleet: Fleet, now: Floats, owed: Floats, step: int, terms: Floats, power: Floats
) -> None:
    """Move `now[quantity, store]` and the payback `owed` on by one hour at this `power`.

    For storage, level += inflow + charge·η_charge - discharge/η_discharge.
    """
    for k, window in enumerate(fleet.window):
        drawn = max(0.0, power[k]) / fleet.discharge_efficiency[k]
        stored, energy = max(0.0, -power[k]) * fleet.charge_efficiency[k], fleet.energy[k]
        dust = 1e-12 * energy
        if not window:
            level = now[LEVEL, k] + terms[INFLOW, k] - drawn + stored
            now[LEVEL, k] = energy if level >= energy - dust else level if level > dust else 0.0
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
