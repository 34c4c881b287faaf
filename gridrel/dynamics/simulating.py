"""Handing events to the kernel, and reading what came of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel.dynamics.time_domain.arrays import (
    Batch,
    Event,
    Outcomes,
    Plant,
    Start,
    Trace,
    new_work,
)
from gridrel.dynamics.time_domain.integrator import integrate_events
from gridrel.model.states import Floats

_NUMBERS_AT_ONCE = 500_000


class Outcome(NamedTuple):
    """One row of `Outcomes`, with only the actions that its `log` has."""

    status: int
    log: Floats
    slipped: bool
    drifting: bool
    split: bool
    speed: Floats
    impedance: Floats


def nothing_happens(plant: Plant, horizon: float) -> Event:
    """To be filled in."""
    ends, shunts = np.zeros((2, len(plant.shunt)))
    return Event(
        horizon, 0.0, np.ones(len(plant.kind)), np.full(len(plant.ends), np.inf), ends, shunts
    )


def simulate(
    plant: Plant, cases: Sequence[tuple[Start, Event]], impedances: bool = False
) -> list[Outcome]:
    at_once = max(1, _NUMBERS_AT_ONCE // (4 * _most_actions(plant) + len(plant.ends)))
    pieces = (cases[first : first + at_once] for first in range(0, len(cases), at_once))
    no_trace = _new_trace(plant, 0)
    return [each for piece in pieces for each in _simulate(plant, piece, impedances, no_trace)]


def follow(plant: Plant, start: Start, event: Event) -> tuple[Outcome, Trace]:
    rows = int(event.horizon / plant.step) + 100
    while True:
        (outcome,) = _simulate(plant, [(start, event)], False, trace := _new_trace(plant, rows))
        if (used := np.count_nonzero(trace.time >= 0)) < rows:
            return outcome, Trace._make(each[:used] for each in trace)
        rows *= 2


def _most_actions(plant: Plant) -> int:
    return len(plant.relays) + len(plant.load_bus) + len(plant.kind)


def _new_trace(plant: Plant, rows: int) -> Trace:
    angle, speed, slope = np.full((3, rows, len(plant.kind)), np.nan)
    voltage, machine = np.zeros((rows, len(plant.shunt))), np.zeros(angle.shape, np.bool_)
    island = np.zeros(voltage.shape, np.int64)
    return Trace(np.full(rows, -1.0), voltage, island, machine, angle, speed, slope)


def _simulate(
    plant: Plant, cases: Sequence[tuple[Start, Event]], impedances: bool, trace: Trace
) -> list[Outcome]:
    batch = Batch._make(map(np.array, zip(*(start + event for start, event in cases), strict=True)))
    batch = batch._replace(horizon=batch.horizon.astype(float), trips=batch.trips.astype(float))
    count, sources = batch.size.shape
    status, actions = np.zeros((2, count), np.int64)
    slipped, drifting, split = np.zeros((3, count), np.bool_)
    log, speed = np.empty((count, _most_actions(plant), 4)), np.zeros((count, sources))
    impedance = np.zeros((count, sources * impedances))
    out = Outcomes(status, actions, log, slipped, drifting, split, speed, impedance)
    integrate_events(plant, batch, new_work(plant), out, trace)
    logs = (rows[:used].copy() for rows, used in zip(log, actions, strict=True))
    flags = (each.tolist() for each in (slipped, drifting, split))
    return list(map(Outcome, status.tolist(), logs, *flags, speed, impedance))
