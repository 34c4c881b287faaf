"""The outage history of a system: each unit's own outages, common modes and maintenance."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gridrel._jit import kernel
from gridrel.model.components import Generator, Outage, Profile
from gridrel.model.outages import COMMON_MODE, DERATING, Member, taken_out
from gridrel.model.states import Floats, History, Ints
from gridrel.model.study import Method, Study
from gridrel.sampling import processes
from gridrel.sampling.keys import stream
from gridrel.sampling.overlays import for_each_member, overlay
from gridrel.sampling.processes import Clock, Mixture, UnitRates, YearSpan
from gridrel.sampling.streams import substream
from gridrel.sampling.timeline import TICKS, OutageTimeline

# Where hours are independent, each block of so many draws its own member of the mixture, which
# evens the years out.
_BLOCK_HOURS = 168


class OutageSampler:
    """The sampler of outage histories.

    A *unit* is one thing that can be on outage, such as one of a generator's `count`. Common modes
    are numbered as units after all others. `markov` has the true rates of the units whose rates are
    constant, and `mixture` the distributions that their outages are drawn from.
    """

    def __init__(self, study: Study, step_hours: Ints) -> None:
        self._study, self._method, components = study, study.method, study.components
        self.components = len(components)
        # For each hour to the end of the period, the first step at or after it.
        self._step_from = np.searchsorted(step_hours, np.arange(study.hours + 1))
        self._number = {(p.kind, p.name, p.level): k for k, p in enumerate(components)}
        sizes = [0 if each.kind == DERATING else each.units for each in components]
        self._first_unit = np.cumsum([0, *sizes])
        self._component_of = np.repeat(np.arange(len(components)), sizes)

        owners = [(p.kind, p.name, p.outage, self._units_of(k)) for k, p in enumerate(components)]
        self._members: list[Ints] = []
        for group in study.system.common_modes:
            if len(members := np.concatenate(list(map(self._units_of_member, group.members)))):
                unit = np.array([len(self._component_of) + len(self._members)])
                owners.append((COMMON_MODE, group.name, group.outage, unit))
                self._members.append(members)
        chained = {g.name: g for g in study.system.generators if g.transitions}
        self._chains: list[tuple[Generator, UnitRates]] = []
        self._non_markov: list[tuple[Outage, UnitRates]] = []
        markov = [("", "", Outage(1.0), np.zeros(0, np.int64))]
        for kind, name, outage, units in owners:
            if kind == Generator.kind and name in chained and self._method.chronological:
                self._chains.append((chained[name], self._rates(kind, name, Outage(1.0), units)))
            elif outage and self._method.chronological and not outage.has_constant_rates:
                self._non_markov.append((outage, self._rates(kind, name, outage, units)))
            elif outage:
                markov.append((kind, name, outage, units))
        proposals = study.tilt or ()
        self.markov = self._biased_rates((), markov)
        rates = [self.markov, *(self._biased_rates(each.factors, markov) for each in proposals)]
        shares = [each.share for each in proposals]
        self.mixture = Mixture(
            np.array([each.unavailability for each in rates]),
            np.array([each.rate for each in rates]),
            np.array([1 - sum(shares), *shares], float),
            stream(study.seed, "law", ""),
            _BLOCK_HOURS if shares and not self._method.chronological else study.hours,
        )
        self._markov_per_year = max(map(self._expected, rates))
        self._key = stream(study.seed, "system", "")
        self._planned = np.vstack([np.zeros((0, 3), np.int64), *self._maintenance()])
        self._layered = any((self._chains, self._non_markov, self._members, len(self._planned)))
        self._hazards: dict[str, Floats] = {}
        self.outages_per_year = len(self._planned) + self._markov_per_year
        self.outages_per_year += sum(self._expected(units) for _, units in self._non_markov)
        self.outages_per_year += sum(
            unit.count * study.hours * min(1, *(t.rate_per_h for t in unit.transitions))
            for unit, _ in self._chains
        )

    def _units_of(self, component: int) -> Ints:
        return np.arange(self._first_unit[component], self._first_unit[component + 1])

    def _units_of_member(self, member: Member) -> Ints:
        """Return the units that go out with a member. Without a network, a line has none."""
        component = self._number.get((*taken_out(member), 0))
        return np.zeros(0, np.int64) if component is None else self._units_of(component)

    def _rates(self, kind: str, name: str, outage: Outage, units: Ints) -> UnitRates:
        """Return the rates and random streams of units that all have this outage model."""
        key, share = stream(self._study.seed, kind, name), outage.unavailability
        if self._method.chronological or share == 1:
            rates = outage.rates_per_h
        else:  # independent hours make geometric runs: these exponential ones, rounded up
            rates = -math.log1p(-share), -math.log(share)
        keys = np.array([substream(key, copy) for copy in range(len(units))], np.uint64)
        return UnitRates(units, keys, np.full(len(units), share), np.tile(rates, (len(units), 1)))

    def _biased_rates(
        self, factors: Iterable[tuple[Member, float]], owners: list[tuple[str, str, Outage, Ints]]
    ) -> UnitRates:
        """Return the units' rates under a proposal distribution.

        Each factor multiplies U/(1 - U), where U is the unavailability. The repair rate stays as it
        is.
        """
        each, factor_of = [], dict(factors)
        for kind, name, outage, units in owners:
            if (kind, name) in factor_of and (share := outage.unavailability) < 1:
                odds = factor_of[kind, name] * share / (1 - share)
                outage = replace(outage, unavailability=max(odds / (1 + odds), 1e-300))
            each.append(self._rates(kind, name, outage, units))
        return UnitRates._make(map(np.concatenate, zip(*each, strict=True)))

    def _expected(self, units: UnitRates) -> float:
        """Return about how many outages these units have in a year."""
        repairs = np.minimum(units.rate[:, 1], 1) * self._study.hours
        return float((units.unavailability * (1 + repairs)).sum())

    def _maintenance(self) -> Iterator[Ints]:
        """Yield the maintenance windows as rows of (unit, first step, step after the last)."""
        year = self._study.system.hours_per_year
        for window in self._study.system.maintenance:
            units = self._units_of_member(window.member)
            units = units if window.unit is None else units[window.unit : window.unit + 1]
            for start in (window.first_hour, window.first_hour - year):
                ends = np.clip([start, start + window.hours], 0, self._study.hours)
                first, stop = self._step_from[ends]
                if first < stop:
                    yield np.column_stack(np.broadcast_arrays(units, first, stop))

    def under_maintenance(self, step: int) -> Ints:
        """Return how many units of each component are under maintenance at a step."""
        unit, first, stop = self._planned.T
        units = np.unique(unit[(first <= step) & (step < stop)])
        return np.bincount(self._component_of[units], minlength=self.components)

    def history(self, years: range, weather: Ints) -> tuple[History, History | None]:
        """Return the outages of these years, of which `weather[year]` has the weather years.

        The second result is for the likelihood ratios, and is None without importance sampling.
        It has the outages of the `markov` units, by unit and before any overlay.
        """
        span, biased = YearSpan(years.start, len(years), Clock(self._step_from)), self._study.tilt
        own = self._markov_outages(span, by_component=not (self._layered or biased))
        history = self._with_overlays(own, span, weather, self._planned) if self._layered else own
        if biased and not self._layered:
            history = own._replace(outages=own.outages.copy())
            history.outages[:, 0] = self._component_of[own.outages[:, 0]]
        return history, own if biased else None

    def timeline(self, year: int, weather: int) -> OutageTimeline:
        """Return a year's outages as in `history`, with those that cover the start of no hour."""
        span, weathers = YearSpan(year, 1, Clock(self._step_from, TICKS)), np.array([weather])
        own = self._markov_outages(span, by_component=False)
        planned = self._planned * [1, TICKS, TICKS]
        forced = every = self._with_overlays(own, span, weathers, planned[:0]).outages
        if len(planned):
            every = self._with_overlays(own, span, weathers, planned).outages
            over, none = np.pad(planned, [(0, 0), (1, 0)]), np.zeros((0, 5), np.int64)
            planned = overlay(none, over, self._component_of, span).outages
        return OutageTimeline(every, forced, planned, own.outages)

    def _markov_outages(self, span: YearSpan, by_component: bool) -> History:
        """Sample the units whose rates are constant. Rows are by unit, unless `by_component`."""
        units, room = self.markov, int(1.2 * self._markov_per_year * span.years)
        if by_component:
            units = units._replace(number=self._component_of[units.number])
        if self._method is Method.STATE_TRANSITION:
            return span.sample(room, processes.state_transition, units, self.mixture, self._key)
        whole_hours = not self._method.chronological
        return span.sample(room, processes.state_duration, units, self.mixture, whole_hours)

    def _with_overlays(self, own: History, span: YearSpan, weather: Ints, planned: Ints) -> History:
        """Complete the Markov units' `own` outages with all other kinds, and number by component.

        On the way, a row is (year, unit, first step, step after the last), and then its component.
        """
        under, cover = [_with_years(own)], [np.zeros((0, 4), np.int64)]
        hours = self._study.system.hours_per_year
        for outage, units in self._non_markov:
            room = int(1.2 * self._expected(units) * span.years)
            if count := outage.per_year:
                duration = int(outage.mttr_h or 1)
                found = span.sample(room, processes.fixed_count, units, count, duration, hours)
                cover.append(_with_years(found))
            else:
                model = processes.renewal_of(outage, self._hazard(outage.profile))
                found = span.sample(room, processes.renewals, units, model, weather)
                under.append(_with_years(found))
        if len(planned):
            years = np.repeat(np.arange(span.years), len(planned))
            cover.append(np.column_stack([years, np.tile(planned, (span.years, 1))]))
        rows, over, first_mode = np.vstack(under), np.vstack(cover), len(self._component_of)
        common = np.vstack([each[each[:, 1] >= first_mode] for each in (rows, over)])
        rows, over = rows[rows[:, 1] < first_mode], over[over[:, 1] < first_mode]
        over = np.vstack([over, for_each_member(common, self._members, first_mode)])
        with_components = [np.column_stack([rows, self._component_of[rows[:, 1]]])]
        with_components += [self._level_changes(*chain, span) for chain in self._chains]
        return overlay(np.vstack(with_components), over, self._component_of, span)

    def _level_changes(self, unit: Generator, units: UnitRates, span: YearSpan) -> Ints:
        """Sample a multi-state generator's chain, as rows that end with their component."""
        states, own = len(unit.levels) + 1, self._number[Generator.kind, unit.name, 0]
        rates, down = np.zeros((states, states)), unit.outage.unavailability if unit.outage else 0.0
        for origin, target, rate in unit.transitions:
            rates[origin, target] = rate
        probabilities = np.array([*((1 - down) * level.probability for level in unit.levels), down])
        changes = probabilities @ rates.sum(axis=1) * self._study.hours
        room = int(1.2 * unit.count * span.years * (1 + changes))
        rows = _with_years(span.sample(room, processes.markov_chain, units, probabilities, rates))
        rows[:, 1], state = np.divmod(rows[:, 1], states)
        derated = (self._number[DERATING, unit.name, level] for level in range(1, states - 1))
        return np.column_stack([rows, np.array([own, *derated, own])[state]])

    def _hazard(self, profile: Profile | None) -> Floats:
        """Return `sums[weather, hour]`, the running sum of a profile over one of its cycles."""
        profile = profile or Profile("", (1.0,))
        if profile.name not in self._hazards:
            values = np.reshape(profile.values, (profile.years, -1))
            self._hazards[profile.name] = np.pad(np.cumsum(values, axis=1), [(0, 0), (1, 0)])
        return self._hazards[profile.name]


def _with_years(history: History) -> Ints:
    """Return the rows of a history, each with its year in front."""
    years = np.repeat(np.arange(len(history.year_start) - 1), np.diff(history.year_start))
    return np.column_stack([years, history.outages])


@kernel
def units_down(history: History, steps: int, time_indices: Ints, down: Ints) -> None:
    """Count in `down[i, component]` the units on outage at `time_indices[i]`, which ascend."""
    outages, year_start = history
    before = np.empty(steps + 1, np.int32)  # how many of the time indices come before each step
    i = 0
    while i < len(time_indices):
        year, first = divmod(time_indices[i], steps)
        filled = first
        while i < len(time_indices) and time_indices[i] < (year + 1) * steps:
            step = time_indices[i] - year * steps
            before[filled : step + 1] = i
            filled, i = step + 1, i + 1
        before[filled] = i
        for row in range(year_start[year], year_start[year + 1]):
            start, stop = max(outages[row, 1], first), min(outages[row, 2], filled)
            if start < stop:
                for covered in range(before[start], before[stop]):
                    down[covered, outages[row, 0]] += 1
