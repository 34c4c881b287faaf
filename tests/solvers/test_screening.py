"""Screening may not change a result, and lowering may not change the model."""

import numpy as np
import pytest

from tests.solvers.pyomo_reference import PyomoReference
from tests.solvers.random_networks import as_text, random_study
from tests.support import all_states, hourly_shed, run_text, study_of

YEARS = range(2)


@pytest.mark.parametrize("seed", range(60))
def test_fast_path_solver_and_pyomo_agree_on_every_load_in_every_hour(seed):
    study = study_of(as_text(*random_study(seed, hours=20)))
    reference = PyomoReference(study)
    expected = [reference.shed(*state) for state in zip(*all_states(study, YEARS), strict=True)]
    for screening in (True, False):
        np.testing.assert_allclose(
            hourly_shed(study, YEARS, screening), expected, rtol=0, atol=1e-3
        )


@pytest.mark.parametrize("seed", range(1000, 1080))
def test_screening_changes_neither_a_shed_nor_an_hour_of_loss(seed):
    study = study_of(as_text(*random_study(seed, hours=100, dearest=1e6)))
    fast, slow = (hourly_shed(study, YEARS, screening) for screening in (True, False))
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


@pytest.mark.parametrize("policy", ["priority", "pro_rata"])
def test_a_stressed_rts_gives_the_same_with_and_without_screening(policy):
    study = study_of(f"""
        import "std/rts79.rel"
        system tight extends rts79 {{
          set line * {{ rating = rating * 55 %, failure_rate = failure_rate * 30 }}
          set load * {{ peak = peak * 135 % }}
        }}
        study s {{ system = tight, policy = {policy}, hours = 300 }}""")
    fast, slow = (hourly_shed(study, YEARS, screening) for screening in (True, False))
    assert slow.any(axis=1).sum() > 100
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
    np.testing.assert_array_equal(fast > 0, slow > 0)


def test_the_solver_sees_every_hour_without_screening_and_hardly_any_with():
    text = 'import "std/rts79.rel"\nstudy s { system = rts79, years = 2, hours = 500 }'
    assert run_text(text, screening=False).solves == 1000
    assert run_text(text).solves < 5
