"""Composite adequacy by state enumeration: the driver's side, with bounds on states left out."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.model.well_being import HEALTHY, RESERVE
from gridrel.sampling.calendar import Calendar, build_calendar
from gridrel.simulation.copt import bounded_indices as exact
from gridrel.simulation.copt.bounded_indices import ENERGY, LOSS, MEASURES, UNSOLVED
from gridrel.simulation.copt.periods import build_periods
from gridrel.simulation.enumeration.measures import StateMeasures
from gridrel.simulation.enumeration.state_order import RankedStates
from gridrel.simulation.enumeration.weather_totals import LOST, PRICED, ROWS_EACH, WeatherRows
from gridrel.simulation.hourly.first_states import FirstStates
from gridrel.simulation.parallel.batching import batches, check_counts
from gridrel.simulation.parallel.workers import Workers
from gridrel.simulation.results.derived import with_derived
from gridrel.simulation.results.estimates import Estimates, Indices, continued
from gridrel.simulation.results.rows import SYSTEM, ResultKey, hour_count_keys, loss_places
from gridrel.simulation.results.run import Enumerated, Progress, Run

# Without a floor, enumeration ends when the system's bounds are within this share of each other.
CLOSE_ENOUGH = 5e-4
_FIRST_CHECK = 1000


def run_enumeration(
    study: Study, workers: Workers, on_progress: Callable[[Progress], None] | None
) -> Run:
    """Have outage states evaluated from the most likely down, until the bounds are close.

    The workers must have been prepared for this study.
    """
    began, calendar, measures = time.perf_counter(), build_calendar(study), StateMeasures(study)
    ranking = RankedStates(study, periods := build_periods(study, calendar))
    of_periods = map(periods.rows, range(len(periods.out)))
    worst_case = np.array([_all_lost(study, measures, calendar, own) for own in of_periods])
    states, totals, solves = len(ranking.chance), np.zeros_like(worst_case[0]), 0
    checks = list(check_counts(_FIRST_CHECK if study.exact.floor is None else states, states))
    first_states = FirstStates()

    def bounded(row: int) -> Floats:
        """Return a row's totals, whose upper bounds allow for the states not evaluated."""
        return np.asarray(totals[row] + (left_out[:, None] * worst_case[:, row]).sum(axis=0))

    def estimates(place: int) -> Estimates:
        sums = bounded(place)
        return exact.loss_estimates(study, calendar.steps, sums[LOSS], sums[ENERGY])

    for batch in batches(workers, checks, totals.size):
        if batch.failure:
            raise batch.failure
        totals, done = continued(totals, batch.totals), batch.years.stop
        left_out = ranking.left_in_periods(done)
        first_states.add(*batch.topics["first_states"])
        solves, system = solves + batch.solves, estimates(SYSTEM)
        if on_progress:
            on_progress(Progress(done, states, system, "state"))
        if done in checks and all(e.width <= CLOSE_ENOUGH * e.value for e in system.values() if e):
            break
    unsolved, rows, well_being = round(totals[SYSTEM, UNSOLVED]), measures.rows, {}
    if study.tests_well_being:
        unhealthy, loss = bounded(rows[ResultKey(HEALTHY)])[LOSS], bounded(SYSTEM)[LOSS]
        responding = bounded(rows[ResultKey(RESERVE)])[ENERGY]
        well_being = exact.well_being_estimates(study, calendar.steps, unhealthy, loss, responding)
    of_places = [estimates(place) for place in range(len(loss_places(study)))]
    of_weather, units = [], study.index_units
    for first in range(len(rows), len(totals), ROWS_EACH):
        of_weather.append(own := estimates(first + LOST))
        if "ecost" in units:
            own["ecost"] = exact.bounded_estimate(bounded(first + PRICED)[ENERGY], units["ecost"])
    run = exact.exact_run(study, of_places, of_weather, well_being, unsolved)
    for key, name in hour_count_keys(study).items():
        hours = exact.bounded_estimate(bounded(rows[key])[LOSS], units["lole"])
        run.counted[key] = Indices({name: hours}, unsolved=unsolved)
    least, left = float(ranking.chance[done - 1]), float(ranking.left[done])
    run = replace(with_derived(run, calendar.loads), enumerated=Enumerated(done, least, left))
    seconds = time.perf_counter() - began
    return replace(run, seconds=seconds, solves=solves, first_states=first_states.descriptions)


def _all_lost(study: Study, measures: StateMeasures, calendar: Calendar, of: Ints) -> Floats:
    """Return the worst `[row, measure]` totals of a state: all the demand `of` some rows lost."""
    totals, weather = np.zeros((len(measures.rows), MEASURES)), WeatherRows(study)
    by_weather = np.zeros((weather.years, ROWS_EACH, MEASURES))
    for rows in np.array_split(of, -(-len(of) // 500)):
        most, weight = measures.most(calendar.loads.at(rows)), calendar.weight[rows, None]
        totals[:, LOSS.stop - 1] += (weight * (most > 0)).sum(axis=0)
        totals[:, ENERGY.stop - 1] += (weight * most).sum(axis=0)
        if weather.years:
            own, year = weather.of_one(most), rows // calendar.steps
            np.add.at(by_weather[:, :, LOSS.stop - 1], year, own > 0)
            np.add.at(by_weather[:, :, ENERGY.stop - 1], year, own)
    return np.vstack([totals / len(study.system.weather_years), *by_weather])
