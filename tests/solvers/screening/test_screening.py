"""Screening may not change a result, and lowering may not change the model."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.solvers.pyomo_reference import PyomoReference
from tests.solvers.random_networks import as_text, random_study
from tests.support import all_states, hourly, hourly_or_failure, partly_long, run_text, study_of

YEARS = range(2)


@pytest.mark.parametrize("seed", partly_long(range(30), quick=3))
def test_fast_path_solver_and_pyomo_agree_on_every_load_in_every_hour(seed):
    study = study_of(as_text(*random_study(seed, hours=20)))
    expected = PyomoReference(study).evaluate(all_states(study, YEARS))
    for screening in (True, False):
        np.testing.assert_allclose(hourly(study, YEARS, screening), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seed", partly_long(range(1000, 1040), quick=7))
def test_screening_changes_neither_a_shed_nor_an_hour_of_loss(seed):
    study = study_of(as_text(*random_study(seed, hours=100, dearest=1e6)))
    fast, slow = (hourly(study, YEARS, screening) for screening in (True, False))
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


@pytest.mark.parametrize("seed", partly_long(range(4000, 4020), quick=3))
def test_they_agree_with_links_couplers_and_one_way_limits(seed):
    study = study_of(as_text(*random_study(seed, hours=60, unusual=True)))
    fast, slow = (hourly(study, YEARS, screening) for screening in (True, False))
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    expected = PyomoReference(study).evaluate(all_states(study, YEARS).rows(slice(10)))
    np.testing.assert_allclose(fast[:10], expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seed", partly_long([4001, 4002, 20019], quick=1))
def test_the_base_of_the_reactances_changes_nothing(seed):
    text = as_text(*random_study(seed, hours=40, unusual=True))
    usual = hourly(study_of(text), YEARS, False)
    for factor in (1e-4, 1e3):
        scaled = re.sub(r"\bx = [-0-9.]+", rf"\g<0> * {factor}", text)
        np.testing.assert_allclose(
            hourly(study_of(scaled), YEARS, False), usual, atol=1e-5, equal_nan=False
        )


@pytest.mark.parametrize("seed", partly_long(range(2000, 2015), quick=2))
def test_they_agree_under_random_policies_too(seed):
    study = study_of(as_text(*random_study(seed, hours=12, drawn=True)))
    expected = PyomoReference(study).evaluate(all_states(study, YEARS))
    year, hour = divmod(len(expected), 12)
    for found in (hourly_or_failure(study, YEARS, screening) for screening in (True, False)):
        if year < len(YEARS):
            assert found == (year + 1, hour)
        else:
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seed", partly_long(range(3000, 3060), quick=4))
def test_screening_changes_nothing_under_random_policies(seed):
    study = study_of(as_text(*random_study(seed, hours=40, drawn=True)))
    if seed % 2:  # spill takes every hour, and so goes round the first pass
        study = replace(study, spill_years=0)
    fast, slow = (
        np.array(hourly_or_failure(study, YEARS, screening)) for screening in (True, False)
    )
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["priority", "pro_rata", "pass_1", "pass_2", "rotation"])
def test_a_stressed_rts_gives_the_same_with_and_without_screening(policy):
    study = study_of(f"""
        import "std/rts79.rel"
        system tight extends rts79 {{
          set line * {{ rating = rating * 55 %, failure_rate = failure_rate * 30 }}
          set load * {{ peak = peak * 135 % }}
        }}
        study s {{ system = tight, policy = {policy}, hours = 300 }}""")
    fast, slow = (hourly(study, YEARS, screening) for screening in (True, False))
    assert slow.any(axis=1).sum() > 100
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


def test_the_solver_sees_every_hour_without_screening_and_hardly_any_with():
    text = 'import "std/rts79.rel"\nstudy s { system = rts79, years = 2, hours = 500 }'
    assert run_text(text, screening=False).solves == 1000
    assert run_text(text).solves < 5
