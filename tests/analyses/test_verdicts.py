from dataclasses import replace

import pytest

from gridrel.analyses.verdicts import judge
from gridrel.simulation.indices import Estimate, Indices
from tests.support import run_text, study_of

SYSTEM = """system x { bus 1 {}
  generator G { bus = 1, capacity = 9 MW }
  load D { bus = 1, peak = 10 MW }
}
"""


@pytest.fixture(scope="module")
def run():
    return run_text(SYSTEM + "study s { system = x, years = 2, hours = 1 }")


@pytest.mark.parametrize(
    ("expect", "estimate", "years", "loss_years", "met", "doubt"),
    [
        ("<= 8", (7, 0.4, None), 1000, 500, True, None),
        ("<= 8", (7, 0.6, None), 1000, 500, True, "sampling error"),
        ("<= 8", (9, 0.6, None), 1000, 500, False, "sampling error"),
        ("<= 8", (9, 0.4, None), 1000, 500, False, None),
        (">= 8", (9, 0.4, None), 1000, 500, True, None),
        ("<= 8", (8, 0, None), 10, 10, True, None),
        ("< 8", (8, 0, None), 10, 10, False, None),
        # One year in a thousand had a loss, so the truth may well be five times the estimate.
        ("<= 8", (2, 2, None), 1000, 1, True, "sampling error"),
        ("<= 8", (7, None, None), 1, 1, True, "one year"),
        ("<= 8", (7, 0.1, (7, 9)), 1000, 500, True, "could not be settled"),
        # A chance of 26 % or 3 %, times 24 hours.
        ("<= 3", (0, 0, None), 10, 0, True, "none seen"),
        ("<= 3", (0, 0, None), 100, 0, True, None),
    ],
)
def test_a_verdict_and_its_doubt(run, expect, estimate, years, loss_years, met, doubt):
    study = study_of(SYSTEM + f"study s {{ system = x, expect lole {expect} h/yr }}")
    value, stderr, bounds = estimate
    figures = {"lole": Estimate(value, stderr, "h/yr", bounds)}
    system = Indices(figures, years, loss_years, int(bool(bounds)))
    (verdict,) = judge(replace(run, study=study, system=system))
    assert verdict.met == met
    assert doubt in verdict.doubt if doubt else verdict.doubt is None
