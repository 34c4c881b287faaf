"""Whole states, put together only for the moments that are asked for."""

import numpy as np

from gridrel.model.states import Floats, History, Ints, States
from gridrel.model.study import Network, Study
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.deratings import Deratings
from gridrel.sampling.outages import OutageSampler, units_down
from gridrel.sampling.streams import hourly_uniforms, stream
from gridrel.sampling.turbines import farm_share
from gridrel.sampling.wind import speed_sampler


class Sampler:
    def __init__(self, study: Study) -> None:
        self._system = system = study.system
        self.calendar = build_calendar(study)
        self.outages = OutageSampler(study, self.calendar.hours)
        self.deratings = Deratings(study)
        self._weather_key = stream(study.seed, "weather", "")
        self._lines = len(study.lines)
        self._count = np.array([source.count for source in system.sources], np.int64)
        self._ac = study.network is Network.AC
        reactive = np.array([load.reactive_peak_mvar for load in system.loads])
        self._reactive = self.calendar.loads._replace(size=reactive)
        self._wind = [(group, speed_sampler(group, study.seed)) for group in system.site_groups]
        bus = {bus.name: i for i, bus in enumerate(system.buses)}
        ends = [(source.bus, source.bus) for source in system.sources]
        ends += [(line.from_bus, line.to_bus) for line in study.lines]
        ends += [(farm.bus, farm.bus) for farm in system.wind_farms]
        self._buses = np.array([[bus[name] for name in pair] for pair in ends], np.int64)
        # A farm counts as one unit, which has an outage when its link or all its turbines are down.
        self._spare = np.zeros(len(ends), np.int64)
        for i, farm in enumerate(system.wind_farms, start=len(system.generators)):
            self._spare[i] = max(0, farm.count - 1)

    def states(self, years: range, history: History, moments: Ints) -> States:
        """`history` is that of `years`, and `moments` ascend."""
        year, step = np.divmod(moments, self.calendar.steps)
        row = self.first_rows(years)[year] + step
        year, down = years.start + year, self.down(history, moments)
        derated = self.deratings.draw(year, self.calendar.hour_of_row[row], down)
        return self.assemble(row, down, self.wind(year, row), derated)

    def first_rows(self, years: range) -> Ints:
        """Where the calendar has the weather that each year draws, for all its series alike."""
        numbers = np.arange(years.start, years.stop)
        draws = hourly_uniforms(self._weather_key, numbers, np.zeros_like(numbers))
        return (draws * len(self._system.weather_years)).astype(np.int64) * self.calendar.steps

    def down(self, history: History, moments: Ints) -> Ints:
        """How many units of each part are on outage."""
        down = np.zeros((len(moments), self.outages.parts), np.int64)
        units_down(history, self.calendar.steps, moments, down)
        return down

    def wind(self, year: Ints, row: Ints) -> list[Floats]:
        """For each farm, the share of its rating that a turbine can give."""
        speeds: dict[str, Floats] = {}
        calendar = self.calendar
        for group, sample in self._wind:
            rows = sample(
                year, row // calendar.steps, calendar.hour_of_row[row], calendar.season_of_row[row]
            )
            speeds.update(zip((site.name for site in group.sites), rows, strict=True))
        return [farm_share(farm, speeds[farm.site.name]) for farm in self._system.wind_farms]

    def assemble(self, row: Ints, down: Ints, wind: list[Floats], derated: Floats) -> States:
        """`derated` is as `deratings` draws it."""
        calendar, system = self.calendar, self._system
        sources_down, lines_down, links_down = np.split(
            down, [len(self._count), len(self._count) + self._lines], axis=1
        )
        available = np.empty(sources_down.shape)
        generators = len(system.generators)
        available[:, :generators] = calendar.units.at(row)
        for i, (farm, share) in enumerate(zip(system.wind_farms, wind, strict=True)):
            available[:, generators + i] = farm.turbine.rating_mw * share
        running = self._count - sources_down
        running[:, generators:] *= links_down == 0
        multi_state, out = self.deratings.generators, down > self._spare
        left = available[:, multi_state] * (running[:, multi_state] * self.deratings.best - derated)
        available *= running
        available[:, multi_state] = left
        out[:, multi_state] |= derated > 0
        outage_at = np.zeros((len(row), len(system.buses)), np.bool_)
        state, part = np.nonzero(out)
        outage_at[state[:, None], self._buses.reshape(-1, 2)[part]] = True
        demand, hour = calendar.loads.at(row), calendar.hour_of_row[row]
        for_ac = (running, self._reactive.at(row)) if self._ac else (running[:, :0], demand[:, :0])
        return States(
            available, demand, lines_down == 0, hour, outage_at, np.zeros(demand.shape), *for_ac
        )
