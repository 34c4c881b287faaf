"""Running a study by its method. The Monte Carlo driver adds up years, and decides when to stop."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrel.model.study import CAUSES, MARKS, Network, Study
from gridrel.model.worth import TOTAL_COST
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.annual import COST, ENERGY, MEASURES, Audit, Batch, Job
from gridrel.simulation.breakdown import Breakdown
from gridrel.simulation.dealing import batches, checkpoints
from gridrel.simulation.derived import with_derived
from gridrel.simulation.distributions import annual_distributions, event_distributions
from gridrel.simulation.faults import check_solvers
from gridrel.simulation.indices import (
    Indices,
    Sums,
    cause_indices,
    spill_indices,
)
from gridrel.simulation.places import SYSTEM, Place, counted_places, loss_places
from gridrel.simulation.record import Record
from gridrel.simulation.runs import Progress, Run, by_kind, headline
from gridrel.simulation.samples import Samples
from gridrel.simulation.statistics import Statistics
from gridrel.simulation.storing import store_indices
from gridrel.simulation.workers import Workers
from gridrel.simulation.worst import as_events, worst_of


def run_study(
    study: Study,
    workers: Workers,
    screening: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    on_batch: Callable[[Batch], None] | None = None,
) -> Run:
    """Raises `RunFailed` at the first state, in order, that its policy cannot settle."""
    if study.by_table:
        from gridrel.simulation.exact.table import run_table

        return replace(run_table(study), screening=screening)
    from gridrel.compiler.lowering import compile_study  # workers start while Pyomo loads

    check_solvers(study)
    workers.prepare(Job(study, compile_study(study), screening))
    if study.by_enumeration:
        from gridrel.simulation.exact.enumeration import run_enumeration

        run = run_enumeration(study, workers, on_progress)
    else:
        run = _sample(study, workers, on_progress, on_batch)
    return replace(run, screening=screening, workers=workers.count)


def _sample(
    study: Study,
    workers: Workers,
    on_progress: Callable[[Progress], None] | None,
    on_batch: Callable[[Batch], None] | None,
) -> Run:
    began, statistics, solves = time.perf_counter(), Statistics(study), 0
    checks = list(checkpoints(study.min_years, study.max_years))
    farms = study.system.wind_farms if study.spill_years else ()
    spill, causes, audit = Sums(1 + len(farms)), Sums(len(CAUSES + MARKS)), Audit()
    record, events, worst = Record(), [], np.zeros((0, 5))
    stored, calendar, episode = Sums(len(study.system.stores)), build_calendar(study), None
    breakdown, samples = Breakdown(study, calendar), Samples(study)
    for batch in batches(workers, checks, len(statistics.rows) * MEASURES):
        if batch.failure:
            raise batch.failure
        statistics.add(batch.totals)
        causes.add(batch.causes)
        audit = audit.then(batch.audit)
        if len(batch.spill):
            spill.add(batch.spill)
        if batch.stores is not None:
            stored.add(batch.stores)
        if batch.events is not None:
            worst = worst_of(np.vstack([worst, batch.events]))
            if batch.episode and batch.episode.event == as_events(worst)[0]:
                episode = batch.episode
        if batch.slices:
            breakdown.add(batch.slices, batch.totals[:, SYSTEM, ENERGY])
        samples.keep(batch)
        if study.distributions:
            record.keep(batch)
            events += [batch.events] if batch.events is not None else []
        if on_batch:
            on_batch(batch)
        solves += batch.solves
        system = statistics.of(SYSTEM)
        if on_progress:
            on_progress(_progress(study, statistics.years, system))
        if statistics.years in checks and _precise(study, system):
            break
    buses, loads, sectors = by_kind({p: statistics.of(k) for k, p in enumerate(loss_places(study))})
    why = (cause_indices(causes, k, statistics, study) for k in itertools.count())
    run = Run(
        study=study,
        years=statistics.years,
        precision_met=None if study.precision is None else _precise(study, system),
        system=system,
        buses=buses,
        loads=loads,
        sectors=sectors,
        well_being=statistics.well_being() if study.tests_well_being else {},
        counted={p: statistics.hours(p, name) for p, name in counted_places(study).items()},
        distributions=annual_distributions(study, record) if study.distributions else {},
        events=event_distributions(np.vstack(events)) if events else {},
        worst_events=as_events(worst),
        episode=episode if episode and episode.event == as_events(worst)[0] else None,
        timing=breakdown.timing() if study.breakdown else {},
        contributions=breakdown.contributions(system),
        samples=samples.by_index(),
        stores={
            Place(store.kind, store.name): store_indices(stored, k, store, study)
            for k, store in enumerate(study.system.stores)
        },
        wind=spill_indices(spill, SYSTEM, study) if study.spill_years else None,
        wind_farms={
            f.name: spill_indices(spill, i, study) for i, f in enumerate(farms, SYSTEM + 1)
        },
        causes={cause: next(why) for cause in CAUSES},
        marks={mark: next(why) for mark in MARKS if study.network is Network.AC},
        audit=audit,
        seconds=time.perf_counter() - began,
        solves=solves,
    )
    total = statistics.rows.get(Place(TOTAL_COST))
    return with_derived(run, calendar.loads, total and statistics.mean(total, COST, "").stderr)


def relative_error(system: Indices) -> float | None:
    _, estimate = headline(system.figures)
    if estimate.stderr is None or not estimate.value:
        return None
    return estimate.stderr / estimate.value


def _precise(study: Study, system: Indices) -> bool:
    error = relative_error(system)
    if study.precision is None or error is None:
        return False
    return error <= study.precision and not system.rough


def _progress(study: Study, years: int, system: Indices) -> Progress:
    error, expected = relative_error(system), study.max_years
    if study.precision is not None and error is not None:
        needed = years * min(error / study.precision, 1e6) ** 2
        expected = min(study.max_years, max(study.min_years, years, round(needed)))
    return Progress.of(years, expected, system.figures, "year")
