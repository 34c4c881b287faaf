"""Ways from text to studies, states and results."""

import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from gridrel.analyses.credit.questions import with_credits
from gridrel.analyses.planning.plan import run_plan
from gridrel.analyses.trace import trace
from gridrel.compiler.lowering import compile_study
from gridrel.dsl.diagnostics import InputError
from gridrel.dsl.loader import load
from gridrel.sampling.calendar import build_calendar
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.driver import run_study
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.hourly.evaluation import HourlyEvaluation
from gridrel.simulation.parallel.workers import start_workers
from gridrel.simulation.results.batch import Job

ROOT = Path(__file__).parent.parent


def partly_long(every, quick):
    """Return the cases of a test, of which all but the first `quick` need `-m long`."""
    rest = (case if isinstance(case, tuple) else (case,) for case in every[quick:])
    return [*every[:quick], *(pytest.param(*case, marks=pytest.mark.long) for case in rest)]


def load_text(text, files=None, overrides=None):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {"main.rel": text, **(files or {})}.items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(Path(folder, "main.rel"), overrides)


def errors_of(text, files=None):
    with pytest.raises(InputError) as caught:
        load_text(text, files)
    return [found for found in caught.value.diagnostics if found.severity == "error"]


def study_of(text, **options):
    (study,) = load_text(text, **options).studies
    return study


def run_text(text, screening=True, **options):
    with start_workers(1) as workers:
        return run_study(study_of(text, **options), workers, screening)


def values(indices):
    return {name: figure.value for name, figure in indices.estimates.items() if figure}


def all_states(study, years):
    """Every step of these years, one after another."""
    sampler = Sampler(study)
    time_indices = np.arange(len(years) * len(sampler.calendar.hours))
    return sampler.states(sampler.years(years), time_indices)


def hourly(study, years, screening):
    """A row for each step: each load's shed and then each farm's spill."""
    hours, system = HourlyEvaluation(Job(study, compile_study(study), screening)), study.system
    steps, loads = len(years) * len(build_calendar(study).hours), len(system.loads)
    lost = np.zeros((steps, loads + len(system.wind_farms)))
    sampled, storage = hours.sample(years)
    for piece in hours.evaluate(sampled, storage, hours.unproven(sampled, storage)):
        lost[piece.time_indices, :loads] = piece.shed
        if piece.spill is not None:
            lost[piece.time_indices, loads:] = piece.spill
    return lost


def hourly_or_failure(study, years, screening):
    """The rows of `hourly`, or the year and the hour that stopped the run."""
    try:
        return hourly(study, years, screening)
    except RunFailed as failure:
        return failure.year_and_hour


def traced(study, year=1, **options):
    """The columns of a year's trace as arrays, by their titles without the unit."""
    study = study_of(study) if isinstance(study, str) else study
    columns = trace(study, year, range(study.hours), **options)
    return {title.partition(" [")[0]: np.array(cells) for title, cells in columns.items()}


def credits_of(text, **options):
    """The findings of its one study, by name."""
    with start_workers(1) as workers:

        def runner(study, on_batch=None, purpose=""):
            return run_study(study, workers, on_batch=on_batch)

        (point,) = load_text(text, **options).points
        return with_credits(runner(point.study), runner, point.binder).credit_results


def to_the_digits(text):
    """Equal to what rounds to this number."""
    return pytest.approx(
        float(text), abs=0.500001 * 10.0 ** Decimal(text).as_tuple().exponent, rel=0
    )


def plan_of(text, **options):
    """The run of its one study with candidates, which has the `plan`."""
    with start_workers(1) as workers:
        (point,) = load_text(text, **options).points
        return run_plan(point, lambda study, on_batch, purpose: run_study(study, workers))
