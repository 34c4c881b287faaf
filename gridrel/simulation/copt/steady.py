"""The outage tables of the plants whose distribution is the same in every hour of a period."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from gridrel.model.common_modes import Group
from gridrel.model.components import Generator
from gridrel.model.wind import WindFarm
from gridrel.simulation.copt import wind
from gridrel.simulation.copt.convolution import (
    APPORTION,
    STEPS_MW,
    BoundedOutages,
    OutageDistribution,
    add,
    either,
)
from gridrel.simulation.copt.units import generator_outages

# The most levels that the tables of all the maintenance periods may have together.
_ALL_LEVELS = 3_000_000
# They are convolved on so many times more, and only then rounded, to keep their bounds close.
_FINER = 4


class SteadyTables:
    """A builder of one system's tables, with transition `rates` or without."""

    def __init__(self, rates: bool, wind_states: int | None, resolution_mw: float | None) -> None:
        self._rates, self._wind_states, self._resolution_mw = rates, wind_states, resolution_mw
        self._known: dict[Hashable, BoundedOutages] = {}
        self.empty = BoundedOutages.exactly(
            OutageDistribution(np.zeros(1), np.eye(3 if rates else 1, 1))
        )

    def of_group(self, group: Group) -> BoundedOutages:
        """Return the table of a generator, of the farms of a site, or of what modes link."""
        if (key := _key(group)) not in self._known:
            self._known[key] = self._worked_out(group)
        return self._known[key]

    def _worked_out(self, group: Group) -> BoundedOutages:
        if group.modes:
            mode, *cases = group.conditioned()
            if_not_out, if_out = (self.plus(self.empty, case) for case in cases)
            lost = group.lost_mw(mode)
            rates = mode.outage.rates_per_h if self._rates else None
            return either(if_not_out, if_out, lost, mode.outage.unavailability, rates)
        if isinstance(unit := group.plants[0], Generator):
            return generator_outages(unit, self._rates)
        farms = [farm for farm in group.plants if isinstance(farm, WindFarm)]
        return wind.site_outages(farms, self._wind_states)

    def plus(self, table: BoundedOutages, groups: Sequence[Group]) -> BoundedOutages:
        """Return a table with these groups added."""
        return add([table, *map(self.of_group, groups)], self._resolution_mw)

    def of_periods(self, groups: Sequence[Sequence[Group]]) -> list[BoundedOutages]:
        """Return the table of each period's `groups[period]`.

        What a run of periods has in common is convolved once, and the run is then halved. So a
        unit is added about log₂(periods) times, and not once for each period.
        """
        sample = self.plus(self.empty, groups[0])
        if len(groups) == 1:
            return [sample]
        builder = self._on_steps(max(sample.step_mw, _step_within(sample, len(groups) / _FINER)))

        def halved(table: BoundedOutages, left: list[list[Group]]) -> list[BoundedOutages]:
            if common := set.intersection(*({_key(group) for group in own} for own in left)):
                table = builder.plus(table, [group for group in left[0] if _key(group) in common])
            if len(left) == 1:
                return [_within_limit(table, len(groups))]
            left = [[group for group in own if _key(group) not in common] for own in left]
            return halved(table, left[: len(left) // 2]) + halved(table, left[len(left) // 2 :])

        return halved(self.empty, list(map(list, groups)))

    def plus_in_periods(
        self, tables: Sequence[BoundedOutages], groups: Sequence[Sequence[Group]]
    ) -> list[BoundedOutages]:
        """Return each period's table with its `groups[period]` added."""
        sample = self.plus(tables[0], groups[0])
        if len(tables) == 1:
            return [sample]
        # The work on a lattice falls with the square of its step, so all take as long as one did.
        step = sample.step_mw * math.sqrt(len(tables))
        builder = self._on_steps(max(step and _round_up(step), _step_within(sample, len(tables))))
        return [_within_limit(each, len(tables)) for each in map(builder.plus, tables, groups)]

    def _on_steps(self, step_mw: float) -> "SteadyTables":
        """Return a builder with this resolution, unless the study has one or the step is 0."""
        if self._resolution_mw or not step_mw:
            return self
        return SteadyTables(self._rates, self._wind_states, step_mw)


def _key(group: Group) -> Hashable:
    """Return what tells a group from the others of one system, in any period."""
    plants = tuple((plant.kind, plant.name, plant.count) for plant in group.plants)
    return plants, tuple(mode.name for mode in group.modes)


def _round_up(step_mw: float) -> float:
    return next(step for step in STEPS_MW if step >= step_mw)


def _step_within(table: BoundedOutages, periods: float) -> float:
    """Return the step on which so many tables like this would fit in memory, or 0 if they do."""
    most = _ALL_LEVELS / max(1, periods)
    return _round_up(np.ptp(table.roundings[APPORTION].mw) / most) if table.size > most else 0.0


def _within_limit(table: BoundedOutages, periods: int) -> BoundedOutages:
    step = _step_within(table, periods)
    return add([table], step) if step else table
