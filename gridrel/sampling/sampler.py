"""The state sampler, which assembles whole states only at the time indices that are asked for."""

import math
from typing import NamedTuple

import numpy as np

from gridrel._jit import inner_kernel
from gridrel.model.budget_periods import budget_periods
from gridrel.model.components import Generator, Rule
from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.operating_rules import RuleEvaluator
from gridrel.model.policy import AVAILABLE, DEMAND, DISTANCE, SPANS
from gridrel.model.states import ALONE, Bools, Floats, History, Ints, ScaledProfiles, States, Years
from gridrel.model.storage import DemandResponse
from gridrel.model.study import Network, Study
from gridrel.model.wind import WindFarm
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.deratings import Deratings
from gridrel.sampling.forecast import ForecastErrors
from gridrel.sampling.outages import OutageSampler, units_down
from gridrel.sampling.turbines import farm_share
from gridrel.sampling.weather import drawn_weather
from gridrel.sampling.wind import speed_sampler
from gridrel.solvers.storage.fleet import DUE, INFLOW, RUNNING, SCHEDULE, Offer, build_fleet, offers


class SampledVariables(NamedTuple):
    """The values of all random variables in some states, from which `States` are assembled."""

    # [state] The row of the calendar.
    row: Ints
    # [state, component] The units on outage.
    down: Ints
    # [state, farm] What a turbine can give, as a share of its rating.
    wind: Floats
    # [state, multi-state generator] What its running units fall short of their best level, added
    # up, as a share of one unit's capacity.
    derated: Floats
    # [state, multi-state generator] The least such shortfall of any one running unit.
    least_derated: Floats
    # [state, load] The factor on the load forecast, or one column for all loads.
    factors: Floats
    # [state, quantity, store] What stores and energy budgets begin the hour with.
    carried: Floats

    def rows(self, chosen: Ints | Bools | slice) -> "SampledVariables":
        return SampledVariables._make(array[chosen] for array in self)


class Sampler:
    """The sampler of a study's years, and of the system's state at any hour of them."""

    def __init__(self, study: Study) -> None:
        self._system = system = study.system
        self.calendar = build_calendar(study)
        self.outages = OutageSampler(study, self.calendar.hours)
        self.deratings = Deratings(study)
        self._forecast, self._behind_meters = ForecastErrors(study), system.behind_meters
        self._study = study
        self.fleet, self._timetable = build_fleet(study), RuleEvaluator(system)
        self.budget_periods = budget_periods(study)
        self._rating_rules = [rule for line in study.lines for rule in line.rules]
        self._count = np.array([source.count for source in system.sources], np.int64)
        self._farms, self._stores = system.farms_at, system.stores_at
        self._lines = slice(len(self._count), len(self._count) + len(study.lines))
        self._links = slice(self._lines.stop, self._lines.stop + len(system.wind_farms))
        self._rules = {i: unit.rule for i, unit in enumerate(system.generators) if unit.rule}
        self._turbine_mw = np.array([farm.turbine.rating_mw for farm in system.wind_farms])
        self._reads_distance = linear_forms.uses(study.policy.forms, DISTANCE)
        self._spans = len(SPANS) * linear_forms.remembers(study.policy)
        self._ac = study.network is Network.AC
        reactive = np.array([load.reactive_peak_mvar for load in system.loads])
        self._reactive = self.calendar.loads._replace(size=reactive)
        self._wind = [(group, speed_sampler(group, study.seed)) for group in system.site_groups]
        bus = {bus.name: i for i, bus in enumerate(system.buses)}
        ends = [(source.bus, source.bus) for source in system.sources]
        ends += [(line.from_bus, line.to_bus) for line in study.lines]
        ends += [(farm.bus, farm.bus) for farm in system.wind_farms]
        self._buses = np.array([[bus[name] for name in pair] for pair in ends], np.int64).reshape(
            -1, 2
        )
        # A farm counts as one unit, which has an outage when its link or all its turbines are down.
        self._spare = np.zeros(len(ends), np.int64)
        for i, farm in enumerate(system.wind_farms, start=len(system.generators)):
            self._spare[i] = max(0, farm.count - 1)

    def years(self, numbers: range) -> Years:
        """Sample the outages, weather years and forecast errors of these simulated years."""
        first_rows = self.first_rows(numbers)
        history, own = self.outages.history(numbers, first_rows // self.calendar.steps)
        return Years(numbers, history, first_rows, self._forecast.factors(numbers), own=own)

    def states(self, years: Years, time_indices: Ints) -> States:
        """Return the states at these ascending time indices."""
        return self.assemble(self.draw(years, time_indices))

    def draw(self, years: Years, time_indices: Ints) -> SampledVariables:
        """Return the random variables at these ascending time indices."""
        year, step = np.divmod(time_indices, self.calendar.steps)
        row, down = years.first_rows[year] + step, self.down(years.history, time_indices)
        number = years.numbers.start + year
        derated, least = self.deratings.draw(number, self.calendar.hour_of_row[row], down)
        carried = self._initial_storage(len(row))
        if years.carried:
            carried = years.carried.at(year, step, self.calendar.steps)
        wind = self.wind(number, row)
        return SampledVariables(row, down, wind, derated, least, years.factors[year], carried)

    def given(self, row: Ints, down: Ints) -> SampledVariables:
        """Return the draws of chosen calendar rows and outages, with nothing left to chance.

        There is no wind, units are at their best level, the load is as forecast, and storage is as
        it begins the year.
        """
        wind = np.zeros((len(row), len(self._system.wind_farms)))
        derated, least = np.zeros((2, len(row), len(self.deratings.generators)))
        factors, carried = np.ones((len(row), 1)), self._initial_storage(len(row))
        return SampledVariables(row, down, wind, derated, least, factors, carried)

    def _initial_storage(self, states: int) -> Floats:
        return np.tile(self.fleet.initial, (states, 1, 1))

    def first_rows(self, years: range) -> Ints:
        """Draw each year's weather year, one for all its series, and return its first row."""
        return drawn_weather(self._study, years) * self.calendar.steps

    def down(self, history: History, time_indices: Ints) -> Ints:
        """Return `down[state, component]`, the units on outage at these ascending time indices."""
        down = np.zeros((len(time_indices), self.outages.components), np.int64)
        units_down(history, self.calendar.steps, time_indices, down)
        return down

    def wind(self, year: Ints, row: Ints) -> Floats:
        """Return `share[state, farm]`, what a turbine can give as a share of its rating."""
        speeds: dict[str, Floats] = {}
        calendar = self.calendar
        for group, sample in self._wind:
            rows = sample(
                year, row // calendar.steps, calendar.hour_of_row[row], calendar.season_of_row[row]
            )
            speeds.update(zip((site.name for site in group.sites), rows, strict=True))
        shares = [farm_share(farm, speeds[farm.site.name]) for farm in self._system.wind_farms]
        return np.array(shares).reshape(len(shares), len(row)).T

    def assemble(self, draws: SampledVariables) -> States:
        """Return the states as the network sees them, net of what is served behind the meter."""
        return self.with_stores(*self.before_stores(draws), draws.carried)

    def before_stores(
        self, draws: SampledVariables, more_mw: Floats | None = None
    ) -> tuple[States, Floats]:
        """Return the states with all storage idle, and the terms on which each unit could run.

        `terms[state, quantity, store]` has whether it is in service, and its inflow and its
        schedule in MW. After the stores come the periods of the energy budgets. The plants may
        have `more_mw[state, source]` available.
        """
        states, terms = self._before_meters(draws, more_mw), np.zeros(draws.carried.shape)
        stores = len(self._system.stores)
        np.equal(draws.down[:, self._stores], 0, out=terms[:, RUNNING, :stores], casting="unsafe")
        if len(self.fleet.budget_mw):
            terms[:, :2, stores:] = self.budget_periods[draws.row]
        for k, store in enumerate(self._system.stores):
            cap = store.available if isinstance(store, DemandResponse) else store.schedule
            for term, rule in ((INFLOW, store.inflow), (SCHEDULE, cap)):
                if rule:
                    terms[:, term, k] = self._rule_mw(
                        rule, draws, states.available_mw, states.demand_mw
                    )
            if store.inflow:
                terms[:, INFLOW, k] = np.maximum(0, terms[:, INFLOW, k])
        if self._behind_meters:
            self._serve_behind_meters(states)
        return states, terms

    def with_stores(self, states: States, terms: Floats, carried: Floats) -> States:
        """Fill in what storage can give and take, and add the payback to the demand, in place."""
        fleet, available = self.fleet, np.zeros(states.room_mw.shape)
        if carried.size:
            offered = Offer(
                available, states.room_mw, states.order, states.overflow_mw, states.stored_mwh
            )
            offers(fleet, carried, terms, states.hour, states.demand_mw, offered)
            states.available_mw[:, self._stores] = available
        for k in np.flatnonzero(fleet.load >= 0) if self._ac else ():
            load, payback = fleet.load[k], carried[:, DUE, k] / fleet.charge_efficiency[k]
            states.reactive_mvar[:, load] += payback * self._system.loads[load].mvar_per_mw
        return states

    def wind_before_meters(self, draws: SampledVariables) -> tuple[Floats, Floats]:
        """Return each farm's available MW, and the surplus that it may not export.

        Both are `[state, farm]`. The first includes what serves loads behind the meter.
        """
        if not self._behind_meters:
            available = draws.wind * self._turbine_mw * self._turbines(draws)
            return available, np.zeros_like(available)
        states = self._before_meters(draws)
        available = states.available_mw[:, self._farms].copy()
        return available, self._serve_behind_meters(states)[:, self._farms]

    def unit_sizes(self, draws: SampledVariables) -> Floats:
        """Return `mw[state, source]`, what each would lose with its best unit.

        A farm is one unit.
        """
        running, sizes = self.running(draws), self._unit_mw(draws)
        if self._rules:
            self._apply_rules(draws, running, sizes, self._demand_mw(draws))
        sizes[running <= 0] = 0.0
        sizes[:, self.deratings.generators] *= self.deratings.best - draws.least_derated
        sizes[:, self._farms] *= running[:, self._farms]
        if self._system.stores:
            sizes[:, self._stores] = self.assemble(draws).available_mw[:, self._stores]
        return sizes

    def availability(self, draws: SampledVariables, in_service: bool = False) -> Floats:
        """Return `share[state, source]`, the MW available of each MW of a plant's nameplate.

        A plant without units has the mean that one would have, and a store has 0. With
        `in_service`, all units count as if they never failed.
        """
        system, units, multi_state = self._system, self.calendar.units, self.deratings.generators
        shape, running = units.values[draws.row][:, units.shape], self.running(draws)
        if ruled := [i for i in self._rules if units.size[i]]:
            unit_mw = self._unit_mw(draws)
            self._apply_rules(draws, running, unit_mw, self._demand_mw(draws))
            shape[:, ruled] = unit_mw[:, ruled] / units.size[ruled]
        left = running.astype(float)
        left[:, multi_state] = running[:, multi_state] * self.deratings.best - draws.derated
        for i in np.flatnonzero(self._count == 0):
            left[:, i] = _mean_availability(system.plants[i])
        shape = np.hstack([shape, draws.wind, np.zeros((len(shape), len(system.stores)))])
        return shape if in_service else shape * left / np.maximum(self._count, 1)

    def after_losing(self, draws: SampledVariables, component: Ints) -> SampledVariables:
        """Return these draws with one more outage in each state, of `component[state]`.

        That is a line, the best unit of a source, or for a farm its link.
        """
        down, farm = (
            draws.down.copy(),
            (self._farms.start <= component) & (component < self._farms.stop),
        )
        down[
            np.arange(len(component)), component + farm * (self._links.start - self._farms.start)
        ] += 1
        gone = np.where(component[:, None] == self.deratings.generators, draws.least_derated, 0.0)
        return draws._replace(down=down, derated=np.maximum(0, draws.derated - gone))

    def _unit_mw(self, draws: SampledVariables) -> Floats:
        """Return `mw[state, source]`, what one unit can give before any operating rule.

        It is 0 for storage and demand response.
        """
        turbines = draws.wind * self._turbine_mw
        each = (
            self.calendar.units.at(draws.row),
            turbines,
            np.zeros((len(draws.row), len(self.fleet.node))),
        )
        return np.ascontiguousarray(np.hstack(each))

    def reactive(self, draws: SampledVariables, states: States) -> Floats:
        """Return `mvar[state, load]`, the reactive demand, even if the network is not AC."""
        if self._ac:
            return states.reactive_mvar
        gross = self.calendar.loads.at(draws.row)
        factor = np.divide(states.demand_mw, gross, out=draws.factors + 0 * gross, where=gross > 0)
        return self._reactive.at(draws.row) * factor

    def running(self, draws: SampledVariables) -> Ints:
        """Return `units[state, source]`, the number in service."""
        running = self._count - draws.down[:, : len(self._count)]
        running[:, self._farms] = self._turbines(draws)
        return running

    def _turbines(self, draws: SampledVariables) -> Ints:
        """Return `turbines[state, farm]` in service, which are none while the link is out."""
        turbines = self._count[self._farms] - draws.down[:, self._farms]
        return np.where(draws.down[:, self._links], 0, turbines)

    def _rule_mw(
        self, rule: Rule, draws: SampledVariables, available: Floats, demand: Floats
    ) -> Floats:
        """Return the value of an operating rule in each state, in MW."""
        weather, hour = draws.row // self.calendar.steps, self.calendar.hour_of_row[draws.row]
        return self._timetable.mw(rule, weather, hour, {AVAILABLE: available, DEMAND: demand})

    def _serve_behind_meters(self, states: States) -> Floats:
        """Net distributed generation off its loads in place, at constant power factor.

        Return `mw[state, source]`, the surplus that each discards because it may not export.
        """
        discarded = np.zeros(states.available_mw.shape)
        for k, loads in self._behind_meters.items():
            available, how = states.available_mw[:, k], self._system.plants[k].distributed
            demand = sum(states.demand_mw[:, i] for i in loads)
            left = np.maximum(0, demand - available) / np.maximum(demand, 1e-300)
            states.demand_mw[:, loads] *= left[:, None]
            if self._ac:
                states.reactive_mvar[:, loads] *= left[:, None]
            available[:] = np.maximum(0, available - demand)
            if not (how and how.export):
                discarded[:, k], available[:] = available, 0
        return discarded

    def _demand_mw(self, draws: SampledVariables) -> Floats:
        return self.calendar.loads.at(draws.row) * draws.factors

    def _apply_rules(
        self,
        draws: SampledVariables,
        running: Ints,
        unit_mw: Floats,
        demand: Floats,
        more_mw: Floats | None = None,
    ) -> Floats:
        """Cap `unit_mw` in place by the operating rules, and return that of all running units."""
        available = unit_mw * running
        seen = available if more_mw is None else available + more_mw
        for i, rule in self._rules.items():
            unit_mw[:, i] = np.clip(self._rule_mw(rule, draws, seen, demand), 0, unit_mw[:, i])
            available[:, i] = unit_mw[:, i] * running[:, i]
        return available

    def _before_meters(self, draws: SampledVariables, more_mw: Floats | None = None) -> States:
        """Return the states with storage idle, and nothing yet served behind the meter."""
        row, system, multi_state = draws.row, self._system, self.deratings.generators
        demand, available = self._demand_mw(draws), np.zeros((len(row), len(self._count)))
        outage_at = np.zeros((len(row), len(system.buses)), np.bool_)
        if self._reads_distance:
            _mark_outages(draws.down, self._spare, self._buses, outage_at)
            state, derated = np.nonzero(draws.derated > 0)
            outage_at[state, self._buses[multi_state, 0][derated]] = True
        if self._rules or len(multi_state):
            unit_mw, running = self._unit_mw(draws), self.running(draws)
            available = self._apply_rules(draws, running, unit_mw, demand, more_mw)
            left = running[:, multi_state] * self.deratings.best - draws.derated
            available[:, multi_state] = unit_mw[:, multi_state] * left
        else:  # the same in one pass, which is most of the time of a small state
            _running_mw(self.calendar.units, row, self._count, draws.down, available)
            available[:, self._farms] = draws.wind * self._turbine_mw * self._turbines(draws)
        if more_mw is not None:
            available += more_mw
        by_store, with_budgets = (len(row), len(system.stores)), (len(row), draws.carried.shape[2])
        ratings = np.zeros((len(row), len(self._rating_rules)))
        for k, rule in enumerate(self._rating_rules):
            ratings[:, k] = np.maximum(0, self._rule_mw(rule, draws, available, demand))
        return States(
            available_mw=available,
            demand_mw=demand,
            in_service=draws.down[:, self._lines] == 0,
            hour=self.calendar.hour_of_row[row],
            outage_at=outage_at,
            hours_off=np.zeros((len(row), self._spans, len(system.loads))),
            running=self.running(draws) if self._ac else np.zeros((len(row), 0), np.int64),
            reactive_mvar=self._reactive.at(row) * draws.factors if self._ac else demand[:, :0],
            room_mw=np.zeros(by_store),
            order=np.zeros(with_budgets, np.int64),
            overflow_mw=np.zeros(by_store),
            stored_mwh=np.zeros(with_budgets),
            rating_mva=ratings.reshape(len(row), len(self._rating_rules) // 2, 2),
            of_time=self.calendar.of_time.take(row, axis=0),
            day=self.calendar.day_of_row[row],
            period=np.full(len(row), ALONE),
        )


def _mean_availability(plant: Generator | WindFarm) -> float:
    """Return the share of its capacity that outages leave a unit, on average."""
    if isinstance(plant, Generator):
        outages, share = [plant.outage], sum(left * chance for left, chance in plant.levels)
    else:
        outages, share = [plant.turbine.outage, plant.link], 1.0
    return share * math.prod(1 - outage.unavailability for outage in outages if outage)


@inner_kernel
def _running_mw(units: ScaledProfiles, row: Ints, count: Ints, down: Ints, mw: Floats) -> None:
    """Fill in `mw[state, generator]`, what its units in service can give."""
    for s in range(len(row)):
        values = units.values[row[s]]
        for i, size in enumerate(units.size):
            mw[s, i] = values[np.uint64(units.shape[i])] * size * (count[i] - down[s, i])


@inner_kernel
def _mark_outages(down: Ints, spare: Ints, buses: Ints, outage_at: Bools) -> None:
    """Mark `[state, bus]` at the `buses` of each component with more units down than `spare`."""
    for s in range(len(down)):
        for component in range(len(spare)):
            if down[s, component] > spare[component]:
                outage_at[s, buses[component, 0]] = outage_at[s, buses[component, 1]] = True
