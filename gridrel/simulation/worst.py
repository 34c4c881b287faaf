"""The events of a run that lost the most energy."""

from typing import NamedTuple

import numpy as np

from gridrel.model.outages import Outaged
from gridrel.model.states import Floats

WORST_KEPT = 10


class Event(NamedTuple):
    """Its `year` counts from 1, and its first `hour` from 0."""

    year: int
    hour: int
    hours: int
    energy_mwh: float
    depth_mw: float


class Episode(NamedTuple):
    """The hours in and around an event, from the `first_hour` on, in its `weather` year.

    `series` are the system's totals by name. `outages` have a unit's first hour and their hours.
    """

    event: Event
    first_hour: int
    weather: int | None
    series: dict[str, tuple[float, ...]]
    outages: tuple[tuple[Outaged, int, int], ...]


def worst_of(events: Floats) -> Floats:
    """Of those of a `Batch`. Among equal ones, the earlier go first."""
    energy = events[:, 2].astype(np.float32)  # so that a solver's last digits decide nothing
    return events[np.lexsort((events[:, 4], events[:, 0], -energy))[:WORST_KEPT]]


def as_events(events: Floats) -> tuple[Event, ...]:
    return tuple(
        Event(int(year) + 1, int(hour), int(hours), energy, depth)
        for year, hours, energy, depth, hour in events.tolist()
    )
