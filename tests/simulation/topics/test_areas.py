"""Indices by area, against hand calculation and against the hourly shed."""

import numpy as np
import pytest

from gridrel.analyses.verdicts import judge
from tests.support import errors_of, hourly, run_text, study_of, values

# No line, so each bus serves itself. Over the four hours, A is 2 MW short in the first two, B is
# 3 MW short in the second and third, and C is 1 MW short in the last.
ISLANDS = """
profile early { values = [1, 1, 0.5, 0.5] }
profile middle { values = [0.5, 1, 1, 0.5] }
profile late { values = [0.5, 0.5, 0.5, 1] }
system x {
  bus 1 { area = west }  bus 2 { area = west }  bus 3 { area = west }  bus 4 { area = sea }
  generator G1 { bus = 1, capacity = 8 MW }
  generator G2 { bus = 2, capacity = 7 MW }
  generator G3 { bus = 3, capacity = 9 MW }
  load A { bus = 1, peak = 10 MW, profile = early }
  load B { bus = 2, peak = 10 MW, profile = middle }
  load C { bus = 3, peak = 10 MW, profile = late, area = 1 }
}
"""
LINKED = """
profile day { values = [0.6, 1, 0.8] }
system x {
  bus 1 { area = west }  bus 2 { area = west }  bus 3 { area = east }
  generator G { bus = 1, capacity = 10 MW, count = 3, mttf = 60 h, mttr = 10 h }
  line L { from = 1, to = 2, x = 0.1, rating = 30 MVA, mttf = 100 h, mttr = 10 h }
  line M extends L { to = 3 }
  load A { bus = 1, peak = 8 MW, profile = day, iear = 1 $/kWh }
  load B { bus = 2, peak = 7 MW, iear = 2 $/kWh }
  load C { bus = 3, peak = 9 MW, profile = day, iear = 3 $/kWh }
}
"""


def of_islands(settings):
    return f"{ISLANDS}study s {{ system = x, hours = 4\n{settings} }}"


@pytest.mark.parametrize(
    "method", ["years = 2", "method = state_sampling, years = 2", "method = exact"]
)
def test_an_area_has_a_loss_when_any_of_its_loads_has(method):
    run = run_text(of_islands(method))
    west, own = values(run.areas["west"]), values(run.areas["1"])
    assert list(run.areas) == ["1", "west"]
    assert (west["lole"], west["eens"], west["eens_ppm"]) == pytest.approx((3, 10, 1e6 * 10 / 60))
    assert (own["lole"], own["eens"]) == pytest.approx((1, 1))
    assert west.get("lolf", 1) == 1


def test_an_areas_indices_and_distributions_are_those_of_the_hourly_shed():
    text = LINKED + "study s { system = x, hours = 48, years = 60, report = [distributions] }"
    run, shed = run_text(text), hourly(study_of(text), range(60), screening=False)
    west = shed[:, :2].sum(axis=1).reshape(60, 48)
    hours, found = (west > 0).sum(axis=1), run.areas["west"].estimates
    assert found["lole"].value == pytest.approx(hours.mean())
    assert found["lole"].stderr == pytest.approx(hours.std(ddof=1) / np.sqrt(60))
    assert found["ecost"].value == pytest.approx((shed[:, :2] @ [1000, 2000]).sum() / 60)
    most = run.distributions["area", "west"]["eens"].estimates["max"]
    assert most.value == pytest.approx(west.sum(axis=1).max())


@pytest.mark.parametrize("reduction", ["control_variate", "importance"])
def test_variance_reduction_agrees_with_enumeration_in_each_area(reduction):
    study = LINKED + "study s { system = x, hours = 48, %s }"
    exact = run_text(study % "method = exact, floor = 1e-12")
    sampled = run_text(study % f"years = 400, variance_reduction = {reduction}")
    for area, name in [(area, name) for area in ("west", "east") for name in ("lole", "eens")]:
        found = sampled.areas[area].estimates[name]
        assert abs(found.value - exact.areas[area].estimates[name].value) < 3.5 * found.stderr


def test_the_outage_table_knows_only_an_area_that_has_all_the_load():
    table = "study s { system = y, network = none, method = exact\n%s }"
    one = LINKED + "system y extends x { set bus 3 { area = west } }\n"
    run = run_text(one + table % "expect west.lole <= 9000 h/yr")
    assert run.areas["west"] == run.system
    (error,) = errors_of(LINKED + "system y extends x {}\n" + table % "expect west.lole <= 1 h/yr")
    assert error.message == "the outage table gives no lole of an area, but only the system's"


@pytest.mark.parametrize(
    ("expect", "tested"),
    [
        ("west.lole <= 2 h", [("area", "west", 3)]),
        ('"1".lole <= 2 h', [("bus", "1", 2)]),
        ("C.area.lole <= 2 h", [("area", "1", 1)]),
        ("a.lole <= 2 h for a in areas", [("area", "1", 1), ("area", "west", 3)]),
        ('a.lole <= 2 h for a in [x for x in areas if x == "1"]', [("area", "1", 1)]),
        ('a.lole <= 2 h for a in [l.area for l in loads if l == "C"]', [("area", "1", 1)]),
    ],
)
def test_an_expect_finds_its_area_and_leaves_a_bus_its_name(expect, tested):
    verdicts = judge(run_text(of_islands(f"years = 2\nexpect {expect}")))
    assert [(v.expectation.kind, v.expectation.name, v.estimate.value) for v in verdicts] == tested
    assert [v.met for v in verdicts] == [hours <= 2 for *_, hours in tested]


def test_an_area_without_load_cannot_be_named():
    (error,) = errors_of(of_islands("expect sea.lole <= 2 h"))
    assert error.message == "area 'sea' has no load, and no lole"
