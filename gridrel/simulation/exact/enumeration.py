"""Composite adequacy by enumeration: deals out the outage states, and bounds those left out."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrel.model.states import Floats, Shapes
from gridrel.model.study import Study
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.annual import SYSTEM, places
from gridrel.simulation.dealing import batches, checkpoints
from gridrel.simulation.exact import figures
from gridrel.simulation.exact.figures import ENERGY, LOSS, MEASURES, UNSOLVED, Figures
from gridrel.simulation.exact.ranking import Ranking
from gridrel.simulation.indices import continued
from gridrel.simulation.runs import Enumerated, Progress, Run
from gridrel.simulation.workers import Workers

# Without a floor, it ends when the system's bounds are within this share of each other.
CLOSE_ENOUGH = 5e-4
_FIRST_CHECK = 1000


def run_enumeration(
    study: Study, workers: Workers, on_progress: Callable[[Progress], None] | None
) -> Run:
    """The workers are ready for this study."""
    began, ranking, calendar = time.perf_counter(), Ranking(study), build_calendar(study)
    everything = _all_lost(study, calendar.loads)
    states, totals, solves = len(ranking.chance), np.zeros((places(study), MEASURES)), 0
    checks = list(checkpoints(_FIRST_CHECK if study.exact.floor is None else states, states))

    def of(place: int) -> Figures:
        bounded = totals[place] + ranking.left[done] * everything[place]
        return figures.loss_figures(study, calendar.steps, bounded[LOSS], bounded[ENERGY])

    for batch in batches(workers, checks, totals.size):
        if batch.failure:
            raise batch.failure
        totals, done = continued(totals, batch.totals), batch.years.stop
        solves, system = solves + batch.solves, of(SYSTEM)
        if on_progress:
            on_progress(Progress.of(done, states, system, "state"))
        if done in checks and all(f.width <= CLOSE_ENOUGH * f.value for f in system.values() if f):
            break
    buses = len(study.system.load_buses)
    each = [of(place) for place in range(SYSTEM + 1, len(totals))]
    run = figures.exact_run(
        study, system, each[:buses], each[buses:], round(totals[SYSTEM, UNSOLVED])
    )
    least, left = float(ranking.chance[done - 1]), float(ranking.left[done])
    seconds = time.perf_counter() - began
    return replace(run, enumerated=Enumerated(done, least, left), seconds=seconds, solves=solves)


def _all_lost(study: Study, loads: Shapes) -> Floats:
    """What a state that is left out adds to the totals: at worst, all demand all year."""
    to_places = figures.at_places(study)
    totals = np.zeros((places(study), MEASURES))
    for rows in np.array_split(np.arange(len(loads.values)), -(-len(loads.values) // 500)):
        demand = loads.at(rows) @ to_places
        totals[:, LOSS.stop - 1] += (demand > 0).sum(axis=0)
        totals[:, ENERGY.stop - 1] += demand.sum(axis=0)
    return totals / len(study.system.weather_years)
