"""The periods of a year, in each of which the same number of each source's units is maintained."""

from collections import Counter
from typing import NamedTuple

from gridrel.model.outages import Member, taken_out
from gridrel.model.study import Study


class Stretch(NamedTuple):
    """The hours from `first_hour` to the next stretch, with these `units` on maintenance.

    Each unit is a component and its number. A line or a farm has only unit 0.
    """

    first_hour: int
    units: frozenset[tuple[Member, int]]

    @property
    def counts(self) -> tuple[tuple[Member, int], ...]:
        """The number of each component's units. Stretches that agree in this are one *period*."""
        return tuple(sorted(Counter(member for member, _ in self.units).items()))


def stretches(study: Study) -> list[Stretch]:
    """Divide the hours of a study wherever a unit goes on maintenance or comes back."""
    year, sizes = study.system.hours_per_year, {(c.kind, c.name): c.units for c in study.components}
    spans = []
    for window in study.system.maintenance:
        numbers = range(sizes.get(taken_out(window.member), 0))
        numbers = numbers if window.unit is None else numbers[window.unit : window.unit + 1]
        own = [(window.member, number) for number in numbers]
        for first in (window.first_hour, window.first_hour - year):
            spans.append((first, first + window.hours, own))
    found: list[Stretch] = []
    for hour in sorted({0, *(end for span in spans for end in span[:2] if 0 < end < study.hours)}):
        units = frozenset(u for first, stop, own in spans if first <= hour < stop for u in own)
        if not found or units != found[-1].units:
            found.append(Stretch(hour, units))
    return found
