"""What the kernels work on. All is per unit, and time is in seconds from the disturbance."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrel.model.states import Bools, Floats, Ints

Phasors = NDArray[np.complex128]
# An array with named fields, and one row of it.
Records = NDArray[np.void]
Record = Any

SHUNT, MACHINE, CONVERTER = range(3)
# Of a source. Each model numbers its own.
STATES = 13
SOLVED, NOT_AT_REST, FAILED = range(3)
# The columns of a log. A *target* is a load, or after those a source.
TIME, CAUSE, TARGET, SHARE = range(4)
# Times that are so close are one.
INSTANT = 1e-9
# Below this voltage every load is an impedance, and at the horizon it has collapsed.
LOW_VOLTAGE = 0.7


class Pattern(NamedTuple):
    """Of the network's matrix and its factors, whose entries begin with the diagonal.

    The k-th bus in `order` has the later `neighbour`s from `start[k]`. Of neighbour p, the entry
    below the diagonal is buses + 2·p, and that above it the next. `updated` has those that its
    elimination changes, and `of_line` those from and to each line's first end.
    """

    order: Ints
    start: Ints
    neighbour: Ints
    updated: Ints
    of_line: Ints


class Plant(NamedTuple):
    """All that is the same in every event. Models have a row for each source.

    `branch[line]` is its admittance matrix by rows. After the `loads` come two for each of the
    `links`, which draw what it carries. `curves[source]` has frequencies, and then outputs.
    The causes in a log are the study's relays, and from `backstops` those of `BACKSTOPS`.
    """

    radians: float
    step: float
    frequency_filter: float
    fault_reactance: float
    pattern: Pattern
    shunt: Phasors
    ends: Ints
    branch: Phasors
    links: Ints
    kind: Ints
    source_bus: Ints
    machines: Records
    exciters: Records
    governors: Records
    converters: Records
    curves: Floats
    loads: int
    load_bus: Ints
    characteristics: Records
    relays: Records
    backstops: int


class Start(NamedTuple):
    """An operating point. A dead bus has no `voltage`, and a source that does not run no `size`.

    Powers are on the system's base, and `demand` is that which is served. Each bus has its
    `shunt` as it is switched.
    """

    voltage: Floats
    angle: Floats
    in_service: Bools
    shunt: Phasors
    size: Floats
    available: Floats
    power: Phasors
    demand: Phasors


class Event(NamedTuple):
    """At the time `trips`, each source keeps only a share of itself. Each line `opens` at its own.

    A bus has a fault until `fault_ends`, whose `fault_shunt` is over its Thévenin impedance.
    """

    horizon: float
    trips: float
    kept: Floats
    opens: Floats
    fault_ends: Floats
    fault_shunt: Floats


class Batch(NamedTuple):
    """The fields of `Start` and of `Event`, with a row for each event."""

    voltage: Floats
    angle: Floats
    in_service: Bools
    shunt: Phasors
    size: Floats
    available: Floats
    power: Phasors
    demand: Phasors
    horizon: Floats
    trips: Floats
    kept: Floats
    opens: Floats
    fault_ends: Floats
    fault_shunt: Floats


class Outcomes(NamedTuple):
    """By event. Its `log` has so many `actions`, each on a share of what the target began with.

    A machine may have `slipped` a pole, the frequency may still be `drifting` at the horizon, and
    the network may have `split`. `speed` is each machine's at the end. If it has any columns,
    `impedance` is how far the Thévenin impedance at each source's bus has changed.
    """

    status: Ints
    actions: Ints
    log: Floats
    slipped: Bools
    drifting: Bools
    split: Bools
    speed: Floats
    impedance: Floats


class Trace(NamedTuple):
    """A row for each step while there is room, and two for each switching.

    Each bus has its `voltage` and `island`. A `machine` that runs has its `angle` from its island's
    centre of inertia, and the `speed` of that centre and its `slope`.
    """

    time: Floats
    voltage: Floats
    island: Ints
    machine: Bools
    angle: Floats
    speed: Floats
    slope: Floats


class Work(NamedTuple):
    """An event under way. `share` is what is left of each load and then of each source.

    `centre[island]` sums its machines' inertia, and that times their angle, speed and slope.
    """

    state: Floats
    trial: Floats
    slope: Floats
    sum: Floats
    settings: Records
    axis: Phasors
    injected: Phasors
    share: Floats
    closed: Bools
    island: Ints
    live: Bools
    centre: Floats
    fault: Phasors
    matrix: Phasors
    current: Phasors
    voltage: Phasors
    linear: Phasors
    guess: Phasors
    before: Phasors
    magnitude: Floats
    frequency: Floats
    timers: Records
    earlier: Floats


# What a source is set to so that it begins at rest, on its own base.
SETTINGS = np.dtype([(name, float) for name in ("field", "voltage", "power", "most", "reactive")])
# Since when a limit is passed, when the breaker is `due`, and by what `margin` at the last look.
TIMERS = np.dtype([("since", float), ("due", float), ("margin", float), ("done", np.int64)])


def new_work(plant: Plant) -> Work:
    buses, sources = len(plant.shunt), len(plant.kind)
    state, trial, slope, total = np.zeros((4, sources, STATES))
    axis, injected = np.zeros((2, sources), complex)
    fault, current, voltage, linear, guess, before = np.zeros((6, buses), complex)
    return Work(
        state=state,
        trial=trial,
        slope=slope,
        sum=total,
        settings=np.zeros(sources, SETTINGS),
        axis=axis,
        injected=injected,
        share=np.zeros(len(plant.load_bus) + sources),
        closed=np.zeros(len(plant.ends), np.bool_),
        island=np.zeros(buses, np.int64),
        live=np.zeros(buses, np.bool_),
        centre=np.zeros((buses, 4)),
        fault=fault,
        matrix=np.zeros(buses + 2 * len(plant.pattern.neighbour), complex),
        current=current,
        voltage=voltage,
        linear=linear,
        guess=guess,
        before=before,
        magnitude=np.zeros(buses),
        frequency=np.zeros(buses),
        timers=np.zeros(len(plant.relays), TIMERS),
        earlier=np.zeros(sources),
    )
