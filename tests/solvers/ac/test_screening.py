"""Screening under AC changes no result, and says so where its one assumption fails."""

from dataclasses import replace

import numpy as np
import pytest

from gridrel.report.warnings.run import run_warnings
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import start_workers
from tests.solvers.ac.random_ac import lossy
from tests.solvers.ac.two_buses import text
from tests.support import hourly_or_failure, partly_long, run_text, study_of, values

TROUBLED = """import "std/rbts.rel"
scenario troubled {
  set generator * { failure_rate = failure_rate * 4 }
  set line * { failure_rate = failure_rate * 20 }
  set load * { peak = peak * 150 % }
}
study s { system = rbts with troubled, network = ac, years = 4, hours = 40 }"""


@pytest.mark.parametrize("seed", partly_long(range(12), quick=3))
def test_random_networks_give_the_same_with_and_without(seed):
    study = study_of(lossy(seed, hours=6, drawn=seed % 3 == 0, unusual=seed % 4 == 1))
    study = replace(study, spill_years=study.spill_years * (seed % 2))
    fast, slow = (
        np.array(hourly_or_failure(study, range(1), screening)) for screening in (True, False)
    )
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-4, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


@pytest.mark.long
def test_neither_screening_nor_workers_change_a_digit():
    def digits(run):
        return [values(i) for i in (run.system, *run.loads.values(), *run.causes.values())]

    one, slow = run_text(TROUBLED), run_text(TROUBLED, screening=False)
    with start_workers(2) as workers:
        two = run_study(study_of(TROUBLED), workers)
    assert digits(one) == digits(two) == digits(slow)
    assert one.audit == two.audit
    assert one.system.estimates["lole"].value > 5
    assert one.solves < slow.solves / 2
    assert (one.audit.hours > 0, one.audit.failed, slow.audit.hours) == (True, (), 0)


def test_the_solver_sees_only_the_audit_where_no_load_is_lost():
    run = run_text(
        'import "std/rts79.rel"\nstudy s { system = rts79, network = ac, years = 1, hours = 200 }'
    )
    assert run.system.no_event
    assert run.solves <= run.audit.hours == 12


def test_light_load_is_not_taken_as_served_because_heavy_load_is():
    change = """
        set line L { x = 0.01, b = 0.3 }
        set generator G { q_min = -5 Mvar }
        set load D { peak = 100 MW, reactive_peak = 30 Mvar, profile = day }"""
    run = run_text(text(change, "years = 1, hours = 3", "profile day { values = [1, 0.5, 0.9] }"))
    assert (run.system.estimates["eens"].value, run.collapsed_hours) == (50, 1)
    assert "in 1 hour, an island had no operating point" in next(run_warnings(run))


@pytest.mark.long
def test_the_audit_finds_a_loss_between_two_proven_levels():
    # A leading load raises the voltage most at 60 MW, which is in the middle of a band.
    change = """
        set bus 2 { v_min = 0.5, v_max = 1.0438 }
        set load D { peak = 106 MW, reactive_peak = -31.8 Mvar, profile = day }"""
    source = text(
        change, "years = 1, hours = 20", f"profile day {{ values = {[0, 1] + [0.5625] * 18} }}"
    )
    fast, slow = run_text(source), run_text(source, screening=False)
    assert (fast.system.no_event, slow.system.estimates["lole"].value) == (True, 18)
    assert fast.audit.failed
    assert "check them with --no-screening" in next(run_warnings(fast))
