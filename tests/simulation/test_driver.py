import random

import pytest

from gridrel.compiler.lowering import compile_study
from gridrel.simulation.driver import run_study
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.parallel import batching
from gridrel.simulation.parallel.workers import start_workers
from gridrel.simulation.results.batch import Job
from gridrel.simulation.results.estimates import relative_error
from tests.solvers.random_networks import as_text, random_study
from tests.support import partly_long, run_text, study_of

STRESSED = """
    import "std/rts79.rel"
    import "std/wind.rel"
    correlation c { between = [swift_current, regina], value = 0.5 }
    turbine t { rating = 20 MW, cut_in = 4 m/s, rated = 10 m/s, cut_out = 80 km/h
                mttf = 900 h, mttr = 50 h }
    system x extends rts79 {
      wind_farm west { bus = 1, site = swift_current, turbine = t, count = 15 }
      wind_farm east extends west { bus = 3, site = regina }
      set line * { rating = rating * 50 % }
    }
    policy capped extends rotation { require w.output <= 80 MW for w in wind_farms }
    study s { system = x, hours = 3000, """


def digits(run):
    return run.years, run.system, run.buses, run.loads, run.wind_farms


@pytest.fixture(scope="module")
def two_workers():
    with start_workers(2) as workers:
        yield workers


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(
            "policy = pro_rata, precision = 50 %, min_years = 20, seed = 2", marks=pytest.mark.long
        ),
        pytest.param(
            "policy = pro_rata, years = 60, method = state_transition", marks=pytest.mark.long
        ),
        pytest.param(
            "policy = pro_rata, years = 20, method = state_sampling", marks=pytest.mark.long
        ),
        "policy = capped, years = 30, report = [spill], spill_years = 1",
    ],
)
def test_every_digit_is_the_same_with_two_workers_or_other_batches(
    settings, two_workers, monkeypatch
):
    text = STRESSED + settings + "}"
    alone = run_text(text)
    assert alone.system.estimates["lole"].value * alone.years > 20
    assert digits(run_study(study_of(text), two_workers)) == digits(alone)
    monkeypatch.setattr(batching, "_BATCH_SECONDS", 0)
    assert digits(run_text(text)) == digits(alone)


@pytest.mark.parametrize("seed", partly_long(range(12), quick=4))
def test_every_digit_is_the_same_with_the_declarations_shuffled(seed):
    top, parts, study = random_study(seed, hours=100)
    rng = random.Random(seed)
    shuffled = as_text([study], rng.sample(parts, len(parts)), "\n".join(rng.sample(top, len(top))))
    assert digits(run_text(shuffled)) == digits(run_text(as_text(top, parts, study)))


def test_precision_stops_at_the_first_check_that_meets_it():
    text = 'import "std/rbts.rel"\nstudy s { system = rbts, '
    run = run_text(text + "precision = 2 % }")
    checks = list(batching.check_counts(run.study.min_years, run.study.max_years))
    assert run.precision_met
    assert relative_error(run.system) <= 0.02
    before = checks[checks.index(run.years) - 1]
    assert relative_error(run_text(f"{text} years = {before} }}").system) > 0.02


def one_unit(data, settings):
    return f"""system x {{ bus 1 {{}}\nload D {{ bus = 1, peak = 1 MW }}
          generator G {{ bus = 1, capacity = 1 MW, {data} }} }}
        study s {{ system = x, hours = 24, {settings} }}"""


def test_a_few_years_with_loss_do_not_end_a_run():
    run = run_text(one_unit("mttf = 5000 h, mttr = 5 h", "precision = 90 %, min_years = 2"))
    assert 30 <= run.system.years_with_loss < 45


def test_years_that_agree_by_luck_do_not_end_a_run():
    assert run_text(one_unit("unavailability = 1", "precision = 5 %")).years == 1000


def test_max_years_ends_a_run_that_sees_nothing():
    run = run_text(one_unit("", "max_years = 1500"))
    assert (run.years, run.precision_met, run.system.no_event) == (1500, False, True)


def test_progress_carries_the_running_estimate():
    seen = []
    with start_workers(1) as workers:
        study = study_of(one_unit("mttf = 50 h, mttr = 5 h", "years = 100"))
        run = run_study(study, workers, on_progress=seen.append)
    assert seen[0].done < seen[-1].done == seen[-1].expected == 100
    assert seen[-1].estimate == run.system.estimates["eens"]


def test_a_dead_worker_fails_the_run_and_does_not_hang_it():
    study = study_of(one_unit("", "years = 10"))
    with start_workers(2) as workers:
        workers._processes[0].kill()
        with pytest.raises(RunFailed, match="died"):
            workers.prepare(Job(study, compile_study(study), screening=True))
