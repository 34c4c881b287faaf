"""The AC power flow of one synchronous island, in which the dispatch rule takes up the losses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrel.dynamics.time_domain.arrays import Phasors
from gridrel.model.states import Bools, Floats, Ints

_TOLERANCE, _MOST_ROUNDS = 1e-10, 60
# Reactive limits are looked at once the mismatch is this small, and a bus that has been at one
# may leave it only in the first so many rounds, lest it go to and fro.
_NEAR, _FREE_ROUNDS = 1e-3, 30
_DENSE_UP_TO = 200
_NUDGE = 1e-6
_LONGEST_STEP = 0.5


class Island(NamedTuple):
    """Its admittances are `values` at these `rows` and `columns`, and may repeat.

    `active` gives each bus's net injection from the total that the rule is asked for, which
    is about `total`. A bus holds its `setpoint` while its net reactive injection is in range.
    """

    rows: Ints
    columns: Ints
    values: Phasors
    active: Callable[[float], Floats]
    total: float
    q_min: Floats
    q_max: Floats
    setpoint: Floats


class Flow(NamedTuple):
    voltage: Floats
    angle: Floats
    reactive: Floats
    total: float


def solve_power_flow(island: Island) -> Flow | None:
    """By Newton's method from a flat start. The first bus has the angle 0."""
    rows, columns, values, active, total, q_min, q_max, setpoint = island
    buses, regulates = len(setpoint), q_min < q_max
    limit = np.zeros(buses)  # -1 at the lower, and 1 at the upper
    voltage = np.where(regulates, setpoint, setpoint[regulates].mean() if regulates.any() else 1)
    angle, scale = np.zeros(buses), 1 + 1e-4 * np.abs(values).max(initial=0)
    for count in range(_MOST_ROUNDS):
        phasor = voltage * np.exp(1j * angle)
        terms = phasor[rows] * (values * phasor[columns]).conj()
        power = np.bincount(rows, terms.real, buses) + 1j * np.bincount(rows, terms.imag, buses)
        given, holds = active(total), regulates & (limit == 0)
        lacks = _lacking(island, limit, voltage, power.imag)
        if max(np.abs(given - power.real).max(), np.abs(lacks).max()) < _NEAR * scale:
            new = limit + holds * (
                (power.imag > q_max + _NUDGE) * 1 - (power.imag < q_min - _NUDGE)
            )
            new *= (limit * (voltage - setpoint) <= _NUDGE) | (count > _FREE_ROUNDS)
            limit, holds = new, regulates & (new == 0)
            lacks = _lacking(island, limit, voltage, power.imag)
        mismatch = np.append(given - power.real, lacks)
        if not np.isfinite(mismatch).all() or voltage.min() < 0.3:
            return None
        if np.abs(mismatch).max() < _TOLERANCE * scale:
            return Flow(voltage, angle, power.imag, total)
        taken_up = (active(total + _NUDGE) - given) / _NUDGE
        step = _newton_step(island, terms, power, holds, taken_up, mismatch)
        if step is None:
            return None
        step /= max(1, np.abs(step[buses:]).max() / _LONGEST_STEP)
        total, step[0] = total + step[0], 0
        angle, voltage = angle + step[:buses], voltage * (1 + step[buses:])
    return None


def _lacking(island: Island, limit: Floats, voltage: Floats, reactive: Floats) -> Floats:
    """In voltage where a bus holds that, and else in reactive power."""
    holds = (island.q_min < island.q_max) & (limit == 0)
    wanted = np.where(limit > 0, island.q_max, island.q_min)
    return np.where(holds, island.setpoint / voltage - 1, wanted - reactive)


def _newton_step(
    island: Island, terms: Phasors, power: Phasors, holds: Bools, taken_up: Floats, mismatch: Floats
) -> Floats | None:
    """In the angles and the relative voltages, but in the total for the first angle."""
    buses = len(power)
    own = np.arange(buses)
    rows, columns = np.append(island.rows, own), np.append(island.columns, own)
    by_angle, by_voltage = (
        np.append(-1j * terms, 1j * power) * (columns > 0),
        np.append(terms, power),
    )
    free = ~holds[rows]
    entries = (by_angle.real, by_voltage.real, by_angle.imag * free, by_voltage.imag * free)
    data = np.concatenate([*entries, holds, -taken_up])
    down = np.concatenate([rows, rows, rows + buses, rows + buses, own + buses, own])
    across = np.concatenate([*(columns, columns + buses) * 2, own + buses, 0 * own])
    size = 2 * buses
    try:
        if size <= _DENSE_UP_TO:
            dense = np.bincount(down * size + across, data, size**2).reshape(size, size)
            return np.linalg.solve(dense, mismatch).astype(float)
        return np.asarray(splu(sparse.csc_array((data, (down, across)))).solve(mismatch))
    except (np.linalg.LinAlgError, RuntimeError):  # it is singular
        return None
