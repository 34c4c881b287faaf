"""Whole states, put together only for the moments that are asked for."""

from typing import NamedTuple

import numpy as np

from gridrel.model.states import Bools, Floats, History, Ints, States, Years
from gridrel.model.study import Network, Study
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.deratings import Deratings
from gridrel.sampling.forecast import ForecastErrors
from gridrel.sampling.outages import OutageSampler, units_down
from gridrel.sampling.streams import hourly_uniforms, stream
from gridrel.sampling.turbines import farm_share
from gridrel.sampling.wind import speed_sampler


class Draws(NamedTuple):
    """All that was left to chance in some states, with a row for each.

    That is the `row` of the calendar, the units of each part that are `down`, each farm's share
    of its rating, the two figures of `Deratings`, and the factors on the load forecast.
    """

    row: Ints
    down: Ints
    wind: Floats
    derated: Floats
    least_derated: Floats
    factors: Floats

    def rows(self, chosen: Ints | Bools | slice) -> "Draws":
        return Draws._make(array[chosen] for array in self)


class Sampler:
    def __init__(self, study: Study) -> None:
        self._system = system = study.system
        self.calendar = build_calendar(study)
        self.outages = OutageSampler(study, self.calendar.hours)
        self.deratings = Deratings(study)
        self._forecast, self._behind_meters = ForecastErrors(study), system.behind_meters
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

    def years(self, numbers: range) -> Years:
        history, factors = self.outages.history(numbers), self._forecast.factors(numbers)
        return Years(numbers, history, self.first_rows(numbers), factors)

    def states(self, years: Years, moments: Ints) -> States:
        return self.assemble(self.draw(years, moments))

    def draw(self, years: Years, moments: Ints) -> Draws:
        """`moments` ascend."""
        year, step = np.divmod(moments, self.calendar.steps)
        row, down = years.first_rows[year] + step, self.down(years.history, moments)
        number = years.numbers.start + year
        derated = self.deratings.draw(number, self.calendar.hour_of_row[row], down)
        return Draws(row, down, self.wind(number, row), *derated, years.factors[year])

    def given(self, row: Ints, down: Ints) -> Draws:
        """With no wind, every unit that runs at its best, and the load as forecast."""
        sizes = (len(self._system.wind_farms), *[len(self.deratings.generators)] * 2)
        wind, derated, least = (np.zeros((len(row), size)) for size in sizes)
        return Draws(row, down, wind, derated, least, np.ones((len(row), 1)))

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

    def wind(self, year: Ints, row: Ints) -> Floats:
        """For each farm, the share of its rating that a turbine can give."""
        speeds: dict[str, Floats] = {}
        calendar = self.calendar
        for group, sample in self._wind:
            rows = sample(
                year, row // calendar.steps, calendar.hour_of_row[row], calendar.season_of_row[row]
            )
            speeds.update(zip((site.name for site in group.sites), rows, strict=True))
        shares = [farm_share(farm, speeds[farm.site.name]) for farm in self._system.wind_farms]
        return np.array(shares).reshape(len(shares), len(row)).T

    def assemble(self, draws: Draws) -> States:
        """As the network sees them: what is distributed has served its own loads first."""
        self._serve_behind_meters(states := self._gross(draws))
        return states

    def wind_before_meters(self, draws: Draws) -> tuple[Floats, Floats]:
        """What each farm has available in all, and the surplus that it may not export."""
        states, first = self._gross(draws), len(self._system.generators)
        available = states.available_mw[:, first:].copy()
        discarded = self._serve_behind_meters(states)[:, first:]
        return available, discarded

    def unit_sizes(self, draws: Draws) -> Floats:
        """What each source would lose with its best unit. A farm is one unit."""
        sources, first = len(self._count), len(self._system.generators)
        running = self._count - draws.down[:, :sources]
        sizes = self._of_one_unit(draws) * (running > 0)
        sizes[:, self.deratings.generators] *= self.deratings.best - draws.least_derated
        sizes[:, first:] *= running[:, first:] * (draws.down[:, sources + self._lines :] == 0)
        return sizes

    def after_losing(self, draws: Draws, part: Ints) -> Draws:
        """With one more outage in each state: of a line, or of the best unit of a source."""
        down, sources = draws.down.copy(), len(self._count)
        farm = (len(self._system.generators) <= part) & (part < sources)
        to_link = len(self._system.wind_farms) + self._lines
        down[np.arange(len(part)), part + farm * to_link] += 1
        gone = draws.least_derated * (part[:, None] == self.deratings.generators)
        return draws._replace(down=down, derated=np.maximum(0, draws.derated - gone))

    def _of_one_unit(self, draws: Draws) -> Floats:
        ratings = [farm.turbine.rating_mw for farm in self._system.wind_farms]
        return np.hstack([self.calendar.units.at(draws.row), draws.wind * ratings])

    def _serve_behind_meters(self, states: States) -> Floats:
        """In place, at constant power factor. Returns what each source has to discard."""
        discarded = np.zeros(states.available_mw.shape)
        for k, loads in self._behind_meters.items():
            available, how = states.available_mw[:, k], self._system.sources[k].distributed
            demand = sum(states.demand_mw[:, i] for i in loads)
            left = np.maximum(0, demand - available) / np.maximum(demand, 1e-300)
            states.demand_mw[:, loads] *= left[:, None]
            states.reactive_mvar[:, loads if self._ac else []] *= left[:, None]
            surplus, exports = np.maximum(0, available - demand), bool(how and how.export)
            available[:], discarded[:, k] = surplus * exports, surplus * (not exports)
        return discarded

    def _gross(self, draws: Draws) -> States:
        calendar, system, row, down, derated = (
            self.calendar,
            self._system,
            *draws[:2],
            draws.derated,
        )
        sources_down, lines_down, links_down = np.split(
            down, [len(self._count), len(self._count) + self._lines], axis=1
        )
        available, generators = (
            np.ascontiguousarray(self._of_one_unit(draws)),
            len(system.generators),
        )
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
        demand, hour = calendar.loads.at(row) * draws.factors, calendar.hour_of_row[row]
        for_ac = running[:, :0], demand[:, :0]
        if self._ac:
            for_ac = running, self._reactive.at(row) * draws.factors
        return States(
            available, demand, lines_down == 0, hour, outage_at, np.zeros(demand.shape), *for_ac
        )
