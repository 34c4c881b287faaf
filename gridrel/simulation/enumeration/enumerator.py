"""State enumeration: each outage state is evaluated at all the load levels and winds of a year.

Along a chain of load levels, the shed is piecewise linear. A *segment* between two evaluated levels
is halved until its middle lies on the line between its ends, or until it is too unlikely to matter.
"""

import itertools
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrel.model.states import Bools, Floats, History, Ints, States, Years
from gridrel.model.study import Network
from gridrel.model.well_being import HEALTHY, RESERVE
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.simulation.copt.bounded_indices import ENERGY, LOSS, MEASURES, UNSOLVED
from gridrel.simulation.copt.periods import build_periods
from gridrel.simulation.enumeration.load_wind_states import build_load_wind_states
from gridrel.simulation.enumeration.measures import StateMeasures
from gridrel.simulation.enumeration.state_order import RankedStates
from gridrel.simulation.enumeration.weather_totals import WeatherRows, WeatherSteps
from gridrel.simulation.errors import RunFailed, policy_error
from gridrel.simulation.hourly.contingencies import ContingencyAnalysis
from gridrel.simulation.hourly.first_states import UNSOLVED_STATE, FirstStates, unsolved_in_words
from gridrel.simulation.results.batch import Batch, Job, OnInterim
from gridrel.simulation.results.rows import SYSTEM, ResultKey
from gridrel.solvers import families
from gridrel.solvers.evaluator import StateEvaluator

_NUMBERS_AT_ONCE = 1_000_000
# The probability of a segment, times the share of demand that its ends differ by.
_DOUBT = 1e-12


class _Segments(NamedTuple):
    """Segments of chains, each for an outage `state` in a `wind`, from point `low` to `high`.

    `at_low` and `at_high` are the measures `[segment, row]` at the ends. Those that are known to be
    linear between them are marked as `straight`.
    """

    state: Ints
    wind: Ints
    low: Ints
    high: Ints
    at_low: Floats
    at_high: Floats
    straight: Bools

    def rows(self, chosen: Bools | slice) -> "_Segments":
        return _Segments._make(array[chosen] for array in self)


class Enumerator:
    """A worker's side of an enumeration: a `Simulator` with outage states in place of years."""

    # The families for which the shed is interpolated between load levels.
    HONOURS = families.STANDARD

    def __init__(self, job: Job) -> None:
        self._study = study = job.study
        self._sampler = Sampler(study)
        calendar = self._sampler.calendar
        self._evaluator = StateEvaluator(
            study, job.program, calendar.loads, calendar.units, job.screening
        )
        periods = build_periods(study, calendar)
        self._period_of_row = periods.of_row
        self._ranking = ranking = RankedStates(study, periods)
        chained = job.screening and job.program.families <= self.HONOURS
        self._year = year = build_load_wind_states(study, calendar, periods.of_row, chained)
        self._steps_before, self._levels_before = (
            np.pad(np.cumsum(each, axis=1), [(0, 0), (1, 0)])
            for each in (year.steps, year.steps * year.level)
        )
        # The points in one ascending order, so that a level can be looked up within its chain.
        self._order = year.chain + year.level / (2 * year.level.max() or 1)
        self._by_point, factors = np.argsort(year.lowest, kind="stable"), study.uncertainty.factors
        self._extremes = {factors[0], factors[-1]}
        # Under AC, a segment may leave as much in doubt as a state's share of those left out.
        doubt = ranking.left[-1] / len(ranking.chance)
        if study.network is not Network.AC:
            doubt = min(study.exact.floor or _DOUBT, _DOUBT) / len(year.steps)
        self._doubt = 0.0 if ranking.complete or not year.straight else doubt * calendar.steps
        self._first_states = FirstStates()
        self._gauges, self._security = StateMeasures(study), None
        self._weather = weather = WeatherRows(study)
        self._weather_steps = WeatherSteps(year, weather.years) if weather.years else None
        self._rows = len(self._gauges.rows) + weather.count
        if study.tests_well_being:
            self._security = ContingencyAnalysis(
                study, self._sampler, self._evaluator, job.screening
            )
        self._may_fail = bool(study.policy.requirements or job.program.amounts)
        size = job.program.matrix.shape[1] + 3 * len(job.program.amounts)
        size *= 1 + (self._security.contingencies if self._security else 0)
        self._evaluated_at_once = max(1, _NUMBERS_AT_ONCE // size)
        segments = int(year.chain[-1]) if year.straight else len(year.row)
        a_state = max(len(year.lowest) // 4, segments * len(year.steps) * 10)
        self._states_at_once = max(1, _NUMBERS_AT_ONCE // a_state)

    def warm_up(self) -> None:
        """Load or compile the kernels, so that this does not count as enumeration."""
        self._unproven(down := self._ranking.outages(range(1))[0], self._ranking.period[:1])
        states = self._sampler.assemble(self._sampler.given(self._year.row[-1:], down))
        states.available_mw.fill(0)  # a shortage, so as to reach every kernel
        self._evaluator.evaluate(states)
        self._evaluator.forget()

    def run(self, states: range, on_interim: OnInterim | None = None) -> Batch:
        """Return the batch for these outage states, which are numbered from the most likely."""
        began, solves, failed = time.perf_counter(), self._evaluator.solves, None
        totals = np.zeros((len(states), self._rows, MEASURES))
        try:
            for first in range(0, len(states), self._states_at_once):
                part = slice(first, first + self._states_at_once)
                self._add_up(states[part], totals[part])
        except RunFailed as error:
            failed = error
        seconds, solves = time.perf_counter() - began, self._evaluator.solves - solves
        topics = {"first_states": [self._first_states.take()]}
        return Batch(states, totals, topics, None, solves, seconds, failed)

    def _add_up(self, states: range, totals: Floats) -> None:
        """Add each state's expected annual measures to `totals[state, row, measure]`."""
        year, chance = self._year, self._ranking.chance_in_period[states.start : states.stop]
        down, derated = self._ranking.outages(states)

        def evaluate(state: Ints, wind: Ints, point: Ints) -> Floats:
            shed = self._measure(states.start + state, down[state], derated[state], wind, point)
            for some in self._pieces(len(state)):
                found = self._at_points(shed[some], wind[some], point[some], chance[state[some]])
                np.add.at(totals, state[some], found)
            return shed

        state, low, high = self._unproven(down, self._ranking.period[states.start : states.stop])
        wind = np.tile(np.arange(len(year.steps)), len(state))
        state, low, high = (np.repeat(each, len(year.steps)) for each in (state, low, high))
        met = self._steps_before[wind, high + 1] > self._steps_before[wind, low]
        state, wind, low, high = state[met], wind[met], low[met], high[met]
        at_high, long = evaluate(state, wind, high), low < high
        state, wind, low, high = state[long], wind[long], low[long], high[long]
        at_low, straight = evaluate(state, wind, low), np.zeros(len(state), np.bool_)
        open_ = _Segments(state, wind, low, high, at_low, at_high[long], straight)
        while len((open_ := open_.rows(open_.high > open_.low + 1)).state):
            steps = chance[open_.state] * self._between(self._steps_before, open_)
            done = open_.straight | (steps * self._difference(open_) < self._doubt)
            for each in map(open_.rows(done).rows, self._pieces(int(done.sum()))):
                np.add.at(totals, each.state, self._within(each) * chance[each.state, None, None])
            open_ = open_.rows(~done)
            middle = self._middle(open_)
            open_ = self._halves(open_, middle, evaluate(open_.state, open_.wind, middle))

    def _unproven(self, down: Ints, period: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the state, and the first and last point, of each chain that may have a loss."""
        year, steps = self._year, self._sampler.calendar.steps
        state, component = np.nonzero(down)
        out = np.repeat(component, down[state, component])
        outages = np.column_stack([out, np.zeros_like(out), np.full_like(out, steps)])
        history = History(outages, np.append(0, np.cumsum(down.sum(axis=1))))
        marks = np.zeros((len(down), len(year.lowest)), np.bool_)
        # What is proven at the least factor and at the greatest is so between them.
        for first_row, factor in itertools.product(range(0, marks.shape[1], steps), self._extremes):
            rows, factors = np.full(len(down), first_row), np.full((len(down), 1), factor)
            years, own = Years(range(0), history, rows, factors), marks[:, first_row:][:, :steps]
            own |= self._evaluator.unproven(years)
            if security := self._security:
                for more in (security.short_of_reserve(years), *security.in_doubt(years)):
                    own |= more
        marks &= self._period_of_row == period[:, None]
        state, k = np.nonzero(marks[:, self._by_point])
        low, high = year.lowest[self._by_point[k]], year.highest[self._by_point[k]]
        first = np.flatnonzero(np.diff(state * (year.chain[-1] + 1) + year.chain[low], prepend=-1))
        return state[first], low[first], np.maximum.reduceat(high, first)

    def _measure(self, rank: Ints, down: Ints, derated: Floats, wind: Ints, point: Ints) -> Floats:
        """Return the measures `[case, row]` of each case of an outage state, a wind and a point.

        A case has NaN throughout if one measure could not be found. Raise `RunFailed` if the policy
        is to blame for that.
        """
        year, sampler = self._year, self._sampler
        found = np.empty((len(point), len(self._gauges.rows)))
        for first in range(0, len(point), self._evaluated_at_once):
            some = slice(first, first + self._evaluated_at_once)
            at, shares = point[some], year.recorded[point[some]] + year.random[wind[some]]
            short = derated[some][:, sampler.deratings.generators]
            draws = sampler.given(year.row[at], down[some])._replace(
                wind=shares, derated=short, least_derated=short, factors=year.factor[at, None]
            )
            shed = self._evaluator.evaluate(states := sampler.assemble(draws))
            for s in np.flatnonzero(np.isnan(shed[:, 0])) if self._may_fail else ():
                state = states.rows(slice(s, s + 1))
                if infeasibility := self._evaluator.policy_infeasibility(state):
                    raise policy_error(infeasibility, self._study, None, state, down[first + s])
            if len(unsolved := np.flatnonzero(np.isnan(shed[:, 0]))):
                order = np.column_stack([rank[some], at, wind[some]])
                position, s = min((tuple(order[s].tolist()), s) for s in unsolved)
                state, out = states.rows(slice(s, s + 1)), down[first + s]
                words = partial(unsolved_in_words, self._study, self._evaluator, None, state, out)
                self._first_states.note(UNSOLVED_STATE, position, words)
            found[some] = self._gauges.of_loads(shed)
            if self._security:
                self._test_well_being(self._security, draws, states, found[some])
            if self._study.binding:
                lines = self._evaluator.binding(states, shed).reshape(len(shed), -1)
                found[some, found.shape[1] - lines.shape[1] :] = lines
        found[np.isnan(found).any(axis=1)] = np.nan
        return found

    def _test_well_being(
        self, security: ContingencyAnalysis, draws: SampledVariables, states: States, found: Floats
    ) -> None:
        """Fill in the rows of `found[state, row]` that belong to well-being."""
        healthy, reserve = (self._gauges.rows[ResultKey(kind)] for kind in (HEALTHY, RESERVE))
        found[:, reserve], served = security.responding_mw(draws, states), found[:, SYSTEM] == 0
        contingency, state = np.nonzero(np.tile(served, (security.contingencies, 1)))
        state, outage, failed = security.trials(draws, state, contingency)
        outages = found[:, reserve + 1 :][:, : len(security.components)]
        outages[state, outage] = failed
        insecure = found[:, reserve] if security.by_reserve else outages.sum(axis=1)
        found[:, healthy] = ~served | (insecure > 0)

    def _most(self, point: Ints) -> Floats:
        """Return the most that each row could measure at these points, to bound an unsolved one."""
        year = self._year
        demand = self._sampler.calendar.loads.at(year.row[point]) * year.factor[point, None]
        return self._gauges.most(demand)

    def _at_points(self, shed: Floats, wind: Ints, point: Ints, chance: Floats) -> Floats:
        """Return the totals `[case, row, measure]` of points, in states of this `chance`."""
        most, steps = self._most(point[np.isnan(shed[:, SYSTEM])]), self._year.steps[wind, point]
        found = _point_totals(shed, most, (chance * steps)[:, None])
        if self._weather_steps:
            steps, _ = self._weather_steps.between(wind, point, point + 1)
            shed, most = map(self._weather.of_all, (shed, most))
            found = np.hstack([found, _point_totals(shed, most, chance[:, None] * steps)])
        return found

    def _between(self, before: Floats, each: _Segments) -> Floats:
        """Return the sum over the points inside each segment, from the running sums `before`."""
        return np.asarray(before[each.wind, each.high] - before[each.wind, each.low + 1])

    def _difference(self, each: _Segments) -> Floats:
        """Return how much each segment's ends differ, as a share of what could be lost.

        It is 1 if they are equal or only one has a loss, so that the middle is tried.
        """
        rise = np.abs(each.at_high - each.at_low).max(axis=1) / self._year.level[each.high]
        alike = ((each.at_low > 0) == (each.at_high > 0)).all(axis=1) & (rise > 0)
        return np.where(alike, rise, 1.0)

    def _middle(self, each: _Segments) -> Ints:
        """Return the point inside each segment that is about halfway in level."""
        halfway = (self._order[each.low] + self._order[each.high]) / 2
        return np.clip(np.searchsorted(self._order, halfway), each.low + 1, each.high - 1)

    def _halves(self, each: _Segments, middle: Ints, shed: Floats) -> _Segments:
        """Split each segment at its evaluated `middle`, and note whether that lies on the line."""
        level = self._year.level
        along = ((level[middle] - level[each.low]) / (level[each.high] - level[each.low]))[:, None]
        bend = np.abs(shed - each.at_low - along * (each.at_high - each.at_low))
        noise = self._evaluator.threshold_mw * along * (1 - along)
        straight: Bools = np.asarray((bend <= noise).all(axis=1))
        # Where neither an end nor the middle could be evaluated, no more are tried.
        straight |= np.isnan([each.at_low, shed, each.at_high])[:, :, SYSTEM].all(axis=0)
        straight &= self._year.straight
        lower = each._replace(high=middle, at_high=shed, straight=straight)
        upper = each._replace(low=middle, at_low=shed, straight=straight)
        return _Segments._make(map(np.concatenate, zip(lower, upper, strict=True)))

    def _within(self, each: _Segments) -> Floats:
        """Return the totals `[segment, row, measure]` of the points inside these segments."""
        most = self._most(each.high[np.isnan(each.at_low + each.at_high)[:, SYSTEM]])
        steps, levels = (self._between(x, each) for x in (self._steps_before, self._levels_before))
        found = _segment_totals(each, most, self._year.level, steps[:, None], levels[:, None])
        if self._weather_steps:
            inside = self._weather_steps.between(each.wind, each.low + 1, each.high)
            at_low, at_high, most = map(self._weather.of_all, (each.at_low, each.at_high, most))
            each = each._replace(at_low=at_low, at_high=at_high)
            found = np.hstack([found, _segment_totals(each, most, self._year.level, *inside)])
        return found

    def _pieces(self, cases: int) -> Iterator[slice]:
        """Yield slices of so many cases, whose totals are not too many to hold at once."""
        size = max(1, _NUMBERS_AT_ONCE // self._rows)
        return (slice(first, first + size) for first in range(0, cases, size))


def _point_totals(shed: Floats, most: Floats, steps: Floats) -> Floats:
    """Return the totals `[case, row, measure]` of cases that last so many `steps[case, row]`.

    Each of those that are unsolved may lose its `most[unsolved case, row]`.
    """
    found, unsolved = np.zeros((*shed.shape, MEASURES)), np.isnan(shed[:, SYSTEM])
    found[:, :, ENERGY] = np.nan_to_num(shed)[:, :, None]
    found[unsolved, :, ENERGY.stop - 1] = most
    found[:, :, LOSS] = found[:, :, ENERGY] > 0
    found *= steps[:, :, None]
    found[unsolved, :, UNSOLVED] = 1
    return found


def _segment_totals(
    each: _Segments, if_unsolved: Floats, level: Floats, steps: Floats, levels: Floats
) -> Floats:
    """Interpolate the totals of segments whose `steps[segment, row]` have these summed `levels`.

    Unless a segment is straight, its ends give the lower and upper bounds.
    """
    first, last = level[each.low, None], level[each.high, None]
    along = np.clip((levels - steps * first) / (last - first), 0, steps)
    unsolved = np.isnan(each.at_low + each.at_high)[:, SYSTEM]
    low, high = (np.where(unsolved[:, None], 0.0, end) for end in (each.at_low, each.at_high))
    least, most, sure = np.minimum(low, high), np.maximum(low, high), each.straight & ~unsolved
    most[unsolved] = if_unsolved
    loss = np.array([least > 0, np.mean([low > 0, high > 0], axis=0), most > 0]) * steps
    energy = np.array([least * steps, low * steps + along * (high - low), most * steps])
    loss[:, sure], energy[:, sure] = loss[2, sure], energy[1, sure]
    return np.stack([*loss, *energy, np.zeros_like(low)], axis=2)
