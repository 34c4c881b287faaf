"""Events in the time domain, by the classical Runge-Kutta method.

The network is solved at every stage, and a step ends wherever something switches.
"""

import math

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.dynamics.time_domain.arrays import (
    FAILED,
    INSTANT,
    NOT_AT_REST,
    SOLVED,
    STATES,
    Batch,
    Event,
    Outcomes,
    Plant,
    Start,
    Trace,
    Work,
)
from gridrel.dynamics.time_domain.factors import inverse
from gridrel.dynamics.time_domain.machines import ANGLE, SPEED
from gridrel.dynamics.time_domain.network import assemble, find_islands, find_voltages, thevenin
from gridrel.dynamics.time_domain.protection import (
    FREQUENCY_COLLAPSE,
    NO_MACHINE,
    VOLTAGE_COLLAPSE,
    lose,
    measure_frequency,
    run_relays,
)
from gridrel.dynamics.time_domain.sources import (
    CENTRE_ANGLE,
    CENTRE_SLOPE,
    CENTRE_SPEED,
    centre,
    find_centres,
    inject,
    move,
    runs_in_step,
    start_sources,
)
from gridrel.model.states import Floats

_BOLTED = 1e-7
# How far the network's first solution may be from the power flow.
_AT_REST = 1e-5
# The frequency still drifts if, over the last seconds, it left nominal by so many pu in each.
_LAST_SECONDS, _DRIFT = 2.0, 1e-4


@kernel
def integrate_events(plant: Plant, batch: Batch, work: Work, out: Outcomes, trace: Trace) -> None:
    b = batch
    for e in range(len(b.horizon)):
        start = Start(
            *(b.voltage[e], b.angle[e], b.in_service[e], b.shunt[e], b.size[e]),
            *(b.available[e], b.power[e], b.demand[e]),
        )
        event = Event(
            b.horizon[e], b.trips[e], b.kept[e], b.opens[e], b.fault_ends[e], b.fault_shunt[e]
        )
        out.status[e] = _integrate(plant, start, event, work, out, e, trace)


@kernel_part
def _integrate(
    plant: Plant, start: Start, event: Event, work: Work, out: Outcomes, e: int, trace: Trace
) -> int:
    linear = _reset(plant, start, work)
    if not start_sources(plant, start, work):
        return NOT_AT_REST
    time, step = 0.0, 0.0
    stage = rows = islands = out.actions[e]  # 0, but for a literal each callee is compiled anew
    at_rest = switched = True
    looking_back = max(event.horizon / 2, event.horizon - _LAST_SECONDS)
    looked_back = np.inf
    while True:
        if switched:
            count = find_islands(plant, start, work)
            out.split[e] |= count > islands > 0
            lose(plant, start, work, out, e, time, NO_MACHINE)
            assemble(plant, start, work)
            switched, step, islands = False, 0.0, count
        inject(plant, start, work)
        if not find_voltages(plant, start, work, linear):
            return FAILED
        move(plant, start, work)
        if stage == 0:
            measure_frequency(plant, work, step)
            find_centres(plant, start, work)
            if rows < len(trace.time):
                _record(plant, start, work, trace, rows, time)
                rows += 1
            actions = out.actions[e]
            lose(plant, start, work, out, e, time, FREQUENCY_COLLAPSE)
            stop = run_relays(plant, work, out, e, time, step)
            if at_rest:
                if stop < np.inf or out.actions[e] or not _begin(plant, start, event, work):
                    return NOT_AT_REST
                _compare_impedances(plant, work, out.impedance[e])
            stop = min(stop, _switch(plant, event, work, time))
            switched, at_rest = at_rest or stop <= time or out.actions[e] > actions, False
            if switched:
                continue
            if time >= looking_back and looked_back == np.inf:
                looked_back = time
                _drift(plant, start, work)
            if time >= event.horizon - INSTANT:
                break
            step = min(stop, event.horizon, time + plant.step) - time
        _advance(work, stage, step)
        stage = (stage + 1) % 4
        time += step * (stage == 0)
    for s in range(len(plant.kind)):
        out.speed[e, s] = work.state[s, SPEED] if runs_in_step(plant, start, work, s) else 0.0
    out.drifting[e] = _drift(plant, start, work) > _DRIFT * (time - looked_back)
    lose(plant, start, work, out, e, time, VOLTAGE_COLLAPSE)
    _compare_impedances(plant, work, out.impedance[e])
    return SOLVED


@kernel_part
def _reset(plant: Plant, start: Start, work: Work) -> bool:
    """Returns whether every load is an impedance."""
    loads, linear = len(plant.load_bus), True
    for load in range(loads):
        work.share[load] = start.demand[load] != 0
        linear &= not (work.share[load] and plant.characteristics[load].varies)
    for s in range(len(plant.kind)):
        work.share[loads + s] = start.size[s] > 0
    for line in range(len(work.closed)):
        work.closed[line] = start.in_service[line]
    for bus in range(len(work.fault)):
        work.fault[bus] = work.frequency[bus] = 0.0
    for r in range(len(work.timers)):
        timer = work.timers[r]
        timer.since, timer.due, timer.margin, timer.done = np.inf, np.inf, 0.0, 0
    return linear


@kernel_part
def _begin(plant: Plant, start: Start, event: Event, work: Work) -> bool:
    """Put the faults on. Returns whether the network was at its operating point."""
    for bus in range(len(work.fault)):
        if not abs(work.magnitude[bus] - start.voltage[bus]) < _AT_REST:
            return False
        if event.fault_ends[bus] > 0:
            shunt = event.fault_shunt[bus] * thevenin(plant, work, bus)
            work.fault[bus] = inverse(shunt + 1j * max(_BOLTED, plant.fault_reactance))
    return True


@kernel_part
def _switch(plant: Plant, event: Event, work: Work, time: float) -> float:
    """Do what the event has come to. Returns this time if there was any, and else the next."""
    stop, due = np.inf, time + INSTANT
    for bus in range(len(work.fault)):
        if work.fault[bus] != 0:
            stop = min(stop, event.fault_ends[bus])
            work.fault[bus] *= event.fault_ends[bus] > due
    for line in range(len(work.closed)):
        if work.closed[line]:
            stop = min(stop, event.opens[line])
            work.closed[line] = event.opens[line] > due
    for s in range(len(plant.kind)):
        if work.share[len(plant.load_bus) + s] > event.kept[s]:
            stop = min(stop, event.trips)
            if event.trips <= due:
                work.share[len(plant.load_bus) + s] = event.kept[s]
    return time if stop <= due else stop


@kernel_part
def _advance(work: Work, stage: int, step: float) -> None:
    weight = step / 3 if stage in (1, 2) else step / 6
    ahead = step if stage == 2 else step / 2
    for s in range(len(work.state)):
        for k in range(STATES):
            slope = work.slope[s, k]
            total = work.sum[s, k] = (work.sum[s, k] if stage else 0.0) + weight * slope
            work.trial[s, k] = work.state[s, k] + (total if stage == 3 else ahead * slope)
            if stage == 3:
                work.state[s, k] = work.trial[s, k]


@kernel_part
def _drift(plant: Plant, start: Start, work: Work) -> float:
    """The most by which an island has left the nominal frequency since the last call."""
    most = 0.0
    for s in range(len(plant.kind)):
        if runs_in_step(plant, start, work, s):
            off = abs(centre(work, plant.source_bus[s], CENTRE_SPEED))
            most, work.earlier[s] = max(most, off - work.earlier[s]), off
    return most


@kernel_part
def _compare_impedances(plant: Plant, work: Work, impedance: Floats) -> None:
    """The first call leaves the magnitudes, and the second how far they have changed."""
    for s in range(len(impedance)):
        z = thevenin(plant, work, plant.source_bus[s])
        impedance[s] = abs(math.sqrt(z.real**2 + z.imag**2) - impedance[s])


@kernel_part
def _record(plant: Plant, start: Start, work: Work, trace: Trace, row: int, time: float) -> None:
    trace.time[row] = time
    for bus in range(len(work.magnitude)):
        trace.voltage[row, bus], trace.island[row, bus] = work.magnitude[bus], work.island[bus]
    for s in range(len(plant.kind)):
        bus, trace.machine[row, s] = plant.source_bus[s], runs_in_step(plant, start, work, s)
        if trace.machine[row, s]:
            trace.angle[row, s] = work.state[s, ANGLE] - centre(work, bus, CENTRE_ANGLE)
            trace.speed[row, s] = centre(work, bus, CENTRE_SPEED)
            trace.slope[row, s] = centre(work, bus, CENTRE_SLOPE)
