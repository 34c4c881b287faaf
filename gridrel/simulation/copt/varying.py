"""The outages of the plants whose distribution varies by the hour."""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridrel.model.common_modes import Group, Plant
from gridrel.model.components import Generator
from gridrel.model.states import Ints
from gridrel.model.study import Study
from gridrel.model.wind import RecordedSite, WindFarm
from gridrel.sampling.calendar import Calendar, recorded
from gridrel.sampling.turbines import farm_share
from gridrel.simulation.copt import wind
from gridrel.simulation.copt.convolution import STEPS_MW, add
from gridrel.simulation.copt.mixtures import Mixture, Outcomes, scaled
from gridrel.simulation.copt.units import generator_outages, turbines_left

# The most outcomes of the hourly sources in all hours together, and their range for one hour.
_ALL_OUTCOMES, _OUTCOMES = 6_000_000, (16, 4096)


def varies(plant: Plant) -> bool:
    """Return whether a plant has a profile, recorded wind, or wind with seasons."""
    if isinstance(plant, Generator):
        return plant.profile is not None
    return isinstance(plant.site, RecordedSite) or bool(plant.site.seasons)


class VaryingOutages:
    """A builder of mixtures that have a case for each of these `rows` of the calendar."""

    def __init__(self, study: Study, calendar: Calendar, rows: Ints) -> None:
        self._study, self._calendar, self._rows = study, calendar, rows
        self._most = int(np.clip(_ALL_OUTCOMES // len(calendar.hour_of_row), *_OUTCOMES))
        names = (unit.name for unit in study.system.generators)
        self._column = dict(zip(names, calendar.units.shape.tolist(), strict=True))

    def of(self, groups: Sequence[Group]) -> Mixture:
        """Return the outages of independent groups together."""
        nothing = Outcomes(np.zeros((1, 1)), np.ones((1, 1)))
        plain = [group.plants for group in groups if not group.modes]
        seasonal = (self._of_site(farms) for farms in plain if _has_random_wind(farms[0]))
        # What is certain goes first, while each case still has one outcome.
        hourly = self._hour_by_hour([own[0] for own in plain if not _has_random_wind(own[0])])
        each = sorted(hourly, key=lambda mixture: mixture.roundings[0].mw.shape[1])
        linked = (self._conditioned(group) for group in groups if group.modes)
        return functools.reduce(
            lambda one, other: one.plus(other, self._most),
            [*seasonal, *each, *linked],
            Mixture.exactly(nothing, np.zeros(len(self._rows), np.int64)),
        )

    def _conditioned(self, group: Group) -> Mixture:
        """Return the outages of plants that common modes link."""
        mode, if_not_out, if_out = group.conditioned()
        lost = group.lost_mw(mode)
        return self.of(if_not_out).either(self.of(if_out), lost, mode.outage.unavailability)

    def _of_site(self, plants: Sequence[Plant]) -> Mixture:
        """Return the outages of the farms on one Weibull or ARMA site."""
        farms = [farm for farm in plants if isinstance(farm, WindFarm)]
        season = self._calendar.season_of_row[self._rows] * varies(farms[0])
        return wind.seasonal_outages(farms, self._study.exact.wind_states, self._most, season)

    def _hour_by_hour(self, plants: Sequence[Plant]) -> Iterator[Mixture]:
        """Yield the outages of each farm with recorded wind, and of the generators."""
        calendar, most = self._calendar, self._most
        alike: Counter[tuple[int, Generator]] = Counter()
        for plant in plants:
            if isinstance(plant, Generator):
                bare = Generator(
                    "", "", plant.capacity_mw, outage=plant.outage, levels=plant.levels
                )
                alike[self._column[plant.name], bare] += plant.count
            elif isinstance(plant.site, RecordedSite):
                output = farm_share(plant, recorded(plant.site.speeds_ms, calendar)[self._rows])
                share, case = np.unique(output, return_inverse=True)
                left, chance = turbines_left(plant)
                yield Mixture.exactly(scaled(plant.nameplate_mw, left, chance, share), case)
        for (k, bare), count in alike.items():
            share, case = np.unique(calendar.units.values[self._rows, k], return_inverse=True)
            unit = replace(bare, count=count)
            outages = generator_outages(unit, with_rates=False)
            if outages.size > most:
                span = np.ptp(outages.roundings[0].mw) / (most - 2)
                outages = add([outages], next(step for step in STEPS_MW if step >= span))
            size = unit.nameplate_mw
            each = tuple(scaled(size, size - t.mw, t.weights[0], share) for t in outages.roundings)
            yield Mixture.exactly(each[0], case) if outages.exact else Mixture(each, case)


def _has_random_wind(plant: Plant) -> bool:
    return isinstance(plant, WindFarm) and not isinstance(plant.site, RecordedSite)
