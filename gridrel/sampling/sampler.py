"""Whole states, put together only for the moments that are asked for."""

import numpy as np

from gridrel.model.states import Floats, History, Ints, States
from gridrel.model.study import Study
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.outages import OutageSampler, units_down
from gridrel.sampling.wind import power_share, speed_sampler


class Sampler:
    def __init__(self, study: Study) -> None:
        self._system = system = study.system
        self.calendar = build_calendar(study)
        self.outages = OutageSampler(study, self.calendar.hours)
        self._lines = len(study.lines)
        self._count = np.array([source.count for source in system.sources], np.int64)
        self._wind = [(group, speed_sampler(group, study.seed)) for group in system.site_groups]

    def states(self, years: range, history: History, moments: Ints) -> States:
        """`history` is that of `years`, and `moments` ascend."""
        calendar, system = self.calendar, self._system
        year, step = np.divmod(moments, len(calendar.hours))
        down = np.zeros((len(moments), self.outages.parts), np.int64)
        units_down(history, len(calendar.hours), moments, down)
        sources_down, lines_down, links_down = np.split(
            down, [len(self._count), len(self._count) + self._lines], axis=1
        )
        speeds: dict[str, Floats] = {}
        for group, sample in self._wind:
            rows = sample(years.start + year, calendar.hours[step])
            speeds.update(zip((site.name for site in group.sites), rows, strict=True))

        available = np.empty(sources_down.shape)
        generators = len(system.generators)
        available[:, :generators] = calendar.units.at(step)
        for i, farm in enumerate(system.wind_farms):
            share = power_share(farm.turbine, speeds[farm.site.name]) * (links_down[:, i] == 0)
            available[:, generators + i] = farm.turbine.rating_mw * share
        available *= self._count - sources_down
        return States(available, calendar.loads.at(step), lines_down == 0)
