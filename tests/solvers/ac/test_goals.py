"""Policies under AC."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gridrel.simulation.errors import RunFailed
from tests.solvers.ac.random_ac import lossless, lossy, unrated
from tests.solvers.ac.two_buses import evaluated, text
from tests.support import all_states, hourly, hourly_or_failure, partly_long, run_text, study_of

RBTS = """import "std/rbts.rel"
policy own {{ {clauses} }}
scenario short {{ remove generator G3, remove generator G4, {change} }}
study s {{ system = rbts with short, network = ac, policy = {policy}, {study} }}"""


def rbts(policy="own", clauses="", change="", study=""):
    return RBTS.format(policy=policy, clauses=clauses, change=change, study=study)


def sheds(source):
    return evaluated(source)[2][0]


@pytest.mark.parametrize(
    ("twins", "seed"),
    [
        *partly_long([(lossless, s) for s in (127, *range(1, 9))], quick=3),
        *partly_long([(unrated, s) for s in range(50, 58)], quick=2),
    ],
)
def test_without_losses_random_policies_give_what_the_linear_solver_gives(twins, seed):
    ac, linear = (study_of(source) for source in twins(seed, hours=6, drawn=True))
    if twins is lossless:
        ac, linear = (replace(study, spill_years=0) for study in (ac, linear))
    found, expected = (np.array(hourly_or_failure(s, range(1), True)) for s in (ac, linear))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3, equal_nan=False)
    np.testing.assert_array_equal(found > 0, expected > 0)


def test_a_later_goal_does_not_worsen_an_earlier_one():
    total = "minimize sum(l.shed for l in loads)"
    least = sheds(rbts(clauses=total))
    spared = sheds(rbts(clauses=f"{total}\nminimize D6.shed"))
    assert least.sum() <= spared.sum() + 1e-6 <= least.sum() + 1e-5 * 37
    assert sheds(rbts(clauses=f"minimize D6.shed\n{total}"))[-1] == 0 < least[-1]


def test_loads_at_one_bus_share_in_proportion_while_losses_choose_the_bus():
    whole = sheds(rbts("pro_rata"))
    change = "load E3 extends D3 { peak = 34 MW }, set load D3 { peak = 51 MW }"
    *others, e3 = sheds(rbts("pro_rata", change=change))
    assert others[1] / e3 == pytest.approx(51 / 34, rel=1e-4)
    others[1] += e3
    assert sum(others) == pytest.approx(whole.sum(), abs=1e-4)
    assert np.array(others) == pytest.approx(whole, abs=0.02)


def test_an_even_share_can_be_asked_for():
    shares = sheds(rbts(clauses="minimize max(l.shed / l.demand for l in loads)")) / [
        20,
        85,
        40,
        20,
        20,
    ]
    assert shares == pytest.approx(np.full(5, shares[0]), abs=1e-6)
    assert 25 / 185 < shares[0] < 32 / 185


def test_the_allowance_bounds_what_later_goals_add_to_the_least_total():
    clauses = (
        "minimize sum(l.shed for l in loads)\nminimize sum(l.shed for l in loads if l.bus != 2)"
    )
    least = sheds(rbts("pro_rata")).sum()
    found = sheds(rbts(clauses=f"loss_allowance = 1 %\n{clauses}"))
    assert found.sum() == pytest.approx(1.01 * least, abs=1e-4)
    assert found[0] > 1


def test_rotation_takes_every_load_in_turn_in_spite_of_losses():
    study = study_of(
        rbts(
            "rotation",
            change="set generator * { unavailability = 0 }, set line * { unavailability = 0 }"
            "\nset load * { peak = peak * 0.88 }, set bus * { v_min = 0.9 }",
            study="load_model = annual_peak, hours = 10",
        )
    )
    assert (hourly(study, range(1), True) > 0).tolist() == np.tile(np.eye(5), (2, 1)).tolist()


def test_an_allowance_that_no_written_goal_needs_is_not_spent():
    clauses = "loss_allowance = 20 %\nminimize sum(l.shed for l in loads)\nminimize D2.shed"
    np.testing.assert_allclose(sheds(rbts(clauses=clauses)), sheds(rbts("pro_rata")), atol=1e-3)


def test_an_interior_point_leaves_no_trace_on_other_loads():
    source = 'import "std/rbts.rel"\nstudy s { system = rbts, network = ac, policy = rotation }'
    assert (evaluated(source, outages=["L1", "L6"])[2] > 0).tolist() == [[0, 1, 1, 0, 0]]


def test_a_rule_on_a_flow_reads_the_from_end():
    top = "policy p { require L.flow <= 100 MW }"
    assert sheds(text("set line L { x = 0, r = 0.1 }", "policy = p", top)) == pytest.approx([110])


def test_a_rule_that_voltage_forbids_stops_the_run():
    source = text("", "policy = p, years = 1, hours = 2", "policy p { require D.shed <= 50 MW }")
    with pytest.raises(RunFailed, match=r"no dispatch meets 'require D\.shed <= 50 MW'"):
        run_text(source)


OFFSHORE = """
    set load D { peak = 90 MW }
    set generator G { capacity = 60 MW }
    bus 3 {}  bus 4 {}
    line cable { from = 3, to = 4, x = 0.01, b = 0.5 }
    line link { from = 4, to = 1, controllable = yes }
    wind_farm W { bus = 3, site = gale, turbine = t, count = 5 }"""


@pytest.mark.parametrize(("peak", "lost"), [(90, 30), (50, 0)])
def test_a_collapse_that_takes_only_wind_is_counted_and_leaves_none_available(peak, lost):
    top = "policy p { require W.output >= 50 % * W.available if hour_of_day < 12 }"
    study = "policy = p, years = 1, hours = 2, report = [spill]"
    run = run_text(text(f"{OFFSHORE}\nset load D {{ peak = {peak} MW }}", study, top))
    assert run.system.estimates["eens"].value == pytest.approx(2 * lost)
    assert (run.wind.estimates["spill"].value, run.collapsed_hours) == (100, 2)


@pytest.mark.long
def test_a_later_goal_buys_no_trace_with_the_tolerance_on_an_earlier_one():
    source = re.sub(r"policy = \w+\n", "policy = spare\n", lossy(1009, hours=6))
    lost = hourly(study_of(source.replace("state_sampling", "state_duration")), range(1), True)
    assert lost[1, :5].nonzero()[0].tolist() == [1, 3, 4]


@pytest.mark.long
def test_a_trace_taken_from_one_load_is_not_left_on_another():
    policy = """policy drawn extends pass_2 {
        require k.flow <= 17.5 MW for k in lines if k.order <= 2
        prefer l.shed <= 0 MW for l in loads if l.hours_off >= 2 h
        require l.shed >= 1 MW for l in loads if l.hours_off == 1 h and l.demand >= 1 MW
    }"""
    source = re.sub(r"policy drawn [^}]*\}", policy, lossy(429, hours=12, drawn=True))
    state = all_states(study_of(source), range(1)).rows(slice(9, 10))
    state = state._replace(hours_off=np.array([[[3.0, 9, 7, 9, 7, 9]]]))
    assert evaluated(source)[0].evaluate(state)[0].nonzero()[0].tolist() == [1, 2, 3, 5]
