"""The Monte Carlo driver: deals out years, takes them back in order, and decides when to stop."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gridrel.model.study import CAUSES, COLLAPSES, MARKS, Network, Study
from gridrel.simulation.annual import MEASURES, SYSTEM, Audit, Batch, Job, places
from gridrel.simulation.faults import check_solvers
from gridrel.simulation.indices import (
    Estimate,
    Indices,
    Statistics,
    Sums,
    cause_indices,
    spill_indices,
)
from gridrel.simulation.workers import Workers

_CHECK_GROWTH = 1.1
_BATCH_SECONDS = 0.2
_BATCH_NUMBERS = 500_000


@dataclass(frozen=True)
class Progress:
    """`expected_years` is a guess at where a run for precision will end."""

    years: int
    expected_years: int
    index: str
    estimate: Estimate


@dataclass(frozen=True)
class Run:
    """`precision_met` is None for a fixed number of years.

    If the study asks for spill, `wind` has that of all farms together. Under AC, `marks` has
    the hours with each, and all the load lost in them.
    """

    study: Study
    years: int
    precision_met: bool | None
    system: Indices
    buses: dict[str, Indices]
    loads: dict[str, Indices]
    wind: Indices | None
    wind_farms: dict[str, Indices]
    causes: dict[str, Indices]
    marks: dict[str, Indices]
    audit: Audit
    screening: bool
    workers: int
    seconds: float
    solves: int

    @property
    def collapsed_hours(self) -> int:
        hours = self.marks[COLLAPSES].figures["lole"] if self.marks else None
        return round(hours.value * self.years) if hours else 0


def run_study(
    study: Study,
    workers: Workers,
    screening: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
    on_batch: Callable[[Batch], None] | None = None,
) -> Run:
    """Raises `RunFailed` at the first state, in order of time, that its policy cannot settle."""
    from gridrel.compiler.lowering import compile_study  # workers start while Pyomo loads

    check_solvers(study)
    workers.prepare(Job(study, compile_study(study), screening))
    began, statistics, solves = time.perf_counter(), Statistics(study), 0
    checks = list(check_years(study))
    farms = study.system.wind_farms if study.spill_years else ()
    spill, causes, audit = Sums(1 + len(farms)), Sums(len(CAUSES + MARKS)), Audit()
    for batch in _batches(study, workers, checks):
        if batch.failure:
            raise batch.failure
        statistics.add(batch.totals)
        causes.add(batch.causes)
        audit = audit.then(batch.audit)
        if len(batch.spill):
            spill.add(batch.spill)
        if on_batch:
            on_batch(batch)
        solves += batch.solves
        system = statistics.of(SYSTEM)
        if on_progress:
            on_progress(_progress(study, statistics.years, system))
        if statistics.years in checks and _precise(study, system):
            break
    seconds = time.perf_counter() - began
    rest = map(statistics.of, itertools.count(SYSTEM + 1))
    why = (cause_indices(causes, k, statistics, study) for k in itertools.count())
    return Run(
        study=study,
        years=statistics.years,
        precision_met=None if study.precision is None else _precise(study, system),
        system=system,
        buses={bus: next(rest) for bus in study.system.load_buses},
        loads={load.name: next(rest) for load in study.system.loads},
        wind=spill_indices(spill, SYSTEM, study) if study.spill_years else None,
        wind_farms={
            f.name: spill_indices(spill, i, study) for i, f in enumerate(farms, SYSTEM + 1)
        },
        causes={cause: next(why) for cause in CAUSES},
        marks={mark: next(why) for mark in MARKS if study.network is Network.AC},
        audit=audit,
        screening=screening,
        workers=workers.count,
        seconds=seconds,
        solves=solves,
    )


def check_years(study: Study) -> Iterator[int]:
    """The year counts at which a run may end: each a tenth above the last, to two digits."""
    years = study.min_years
    while years < study.max_years:
        yield years
        years = max(years + 1, int(float(f"{years * _CHECK_GROWTH:.2g}")))
    yield study.max_years


def headline(system: Indices) -> tuple[str, Estimate]:
    """The index that `precision` is about: EENS, or LOLE where there is none."""
    figures = system.figures
    return next((name, figure) for name in ("eens", "lole") if (figure := figures[name]))


def relative_error(system: Indices) -> float | None:
    _, estimate = headline(system)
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
    return Progress(years, expected, *headline(system))


def _batches(study: Study, workers: Workers, checks: list[int]) -> Iterator[Batch]:
    """All years in order, in batches that take a moment each and never pass a check."""
    most = max(1, _BATCH_NUMBERS // (places(study) * MEASURES))
    size, dealt, due, busy = 1, 0, 0, 0
    early: dict[int, Batch] = {}
    while due < study.max_years:
        while busy < workers.count and dealt < study.max_years:
            share = -(-(study.max_years - dealt) // workers.count)
            stop = min(dealt + min(size, share), next(year for year in checks if year > dealt))
            workers.submit(range(dealt, stop))
            dealt, busy = stop, busy + 1
        while due in early:  # after dealing, so that no worker waits for this
            batch = early.pop(due)
            due = batch.years.stop
            yield batch
        if due < study.max_years:
            batch = workers.collect()
            early[batch.years.start], busy = batch, busy - 1
            fitting = _BATCH_SECONDS * len(batch.years) / max(batch.seconds, 1e-9)
            size = max(1, int(min(fitting, 4 * size, most)))
