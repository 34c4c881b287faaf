"""Properties of limits, budgets, contracts and hourly ratings in random systems."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gridrel.compiler.lowering import compile_study
from gridrel.model.budget_periods import ALLOTTED, PERIOD, budget_periods
from gridrel.model.policy import OUTPUT
from gridrel.simulation.results.batch import Job
from gridrel.simulation.simulator import Simulator
from tests.solvers.random_limits import (
    with_contracts,
    with_hourly_ratings,
    with_limits,
    with_limits_at_buses,
)
from tests.solvers.random_networks import as_text, random_study, with_blocks
from tests.solvers.random_stores import chronological, with_stores
from tests.support import hourly, hourly_or_failure, partly_long, study_of, traced


def on(network, study):
    return re.sub(r"network = \w+", f"network = {network}", study)


def drawn(seed, hours, stores=True, budgets=True, **options):
    top, parts, study = random_study(seed, hours, **options)
    if stores and seed % 4:
        parts = with_contracts(seed, with_stores(seed, parts))
    parts = with_limits(seed, with_hourly_ratings(seed, parts) if seed % 3 else parts, budgets)
    return top, parts, on("zonal", chronological(study)) if seed % 7 == 0 else chronological(study)


def assert_same_hours(one, other, tolerance=1e-5):
    for title in (title for title in one if one[title].dtype == float):
        np.testing.assert_allclose(one[title], other[title], 0, tolerance, False, err_msg=title)


def tallied(study, screening, batches=(range(2),)):
    """The annual totals, and those of the causes, the stores and the budgets."""
    simulator = Simulator(Job(study, compile_study(study), screening))
    found = list(map(simulator.run, batches))
    assert not any(batch.failure for batch in found)
    parts = [[batch.totals for batch in found]]
    parts.append([each["totals"] for batch in found for each in batch.topics["causes"]])
    parts += ([a for b in found for a in b.topics.get(t, ())] for t in ("storage", "budgets"))
    return [np.concatenate(each or [[]]) for each in parts]


@pytest.mark.parametrize("seed", partly_long(range(120), 14))
def test_screening_changes_no_hour(seed):
    study = study_of(as_text(*drawn(seed, 40, unusual=seed % 5 == 0)))
    assert_same_hours(traced(study), traced(study, screening=False))


@pytest.mark.parametrize("seed", partly_long(range(1000, 1120), 12))
def test_augmenting_paths_within_limits_give_what_the_solver_does(seed):
    top, parts, study = random_study(seed, 40)
    parts = [re.sub(r", (inflow|schedule) = [^,}]+", "", each) for each in with_stores(seed, parts)]
    parts = with_limits_at_buses(seed, with_hourly_ratings(seed, with_contracts(seed, parts)))
    study = on(("transport", "transport", "zonal", "none")[seed % 4], chronological(study))
    study = study_of(as_text(top, [*parts, "set load * { peak = peak / 2 }"], study))
    assert_same_hours(traced(study), traced(study, screening=False))


@pytest.mark.parametrize("seed", partly_long(range(200, 260), 4))
def test_screening_changes_no_cause_and_no_binding_hour(seed):
    study = study_of(as_text(*drawn(seed, 20)))
    # Where a goal rewards a shed, the groups that bind together depend on the optimum found.
    study = replace(study, binding=study.policy.name != "eager")
    for one, other in zip(tallied(study, True), tallied(study, False), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-4)


@pytest.mark.parametrize("seed", partly_long(range(300, 420), 12))
def test_the_interval_screen_hides_no_loss_where_it_proves_most_hours(seed):
    top, parts, study = drawn(seed, 60, stores=seed % 2, budgets=seed % 3 == 0)
    study = study_of(as_text(top, [*parts, "set load * { peak = peak / 4 }"], study))
    np.testing.assert_allclose(*(hourly(study, range(2), s) for s in (True, False)), atol=1e-5)


@pytest.mark.parametrize("seed", partly_long(range(500, 540), 4))
def test_screening_changes_nothing_under_a_random_policy_or_with_blocks(seed):
    top, parts, study = drawn(seed, 20, drawn=seed % 2 == 0)
    study = study.replace("zonal", "transport")
    if ".rating" in top[-1]:  # which a policy cannot read of a line that has a rule
        parts = [part for part in parts if not part.startswith("set line")]
    study = study_of(as_text(top, with_blocks(seed, parts, 200) if seed % 2 else parts, study))
    one, other = (hourly_or_failure(study, range(1), screening) for screening in (True, False))
    np.testing.assert_allclose(one, other, atol=1e-4)


@pytest.mark.parametrize("seed", partly_long(range(600, 660), 8))
def test_no_budget_is_exceeded_by_the_outputs_of_a_whole_dispatch(seed):
    top, parts, study = drawn(seed, 52)
    parts.append("limit sure { period = day, require G0.output + 2 * G1.output <= 70 MWh }")
    study = study_of(as_text(top, parts, study))
    table, periods = traced(study, flows=True), budget_periods(study)
    words = {"generator": "output", "wind_farm": "wind_used", "storage": "discharge"}
    for k, (name, budget) in enumerate(
        zip(study.policy.budget_names, study.policy.budgets, strict=True)
    ):
        use = 0
        for (quantity, i), weight in study.policy.requirements[budget.rule].excess.terms:
            source = study.system.sources[i]
            assert quantity == OUTPUT
            use = use + weight * budget.weight * table[f"{words[source.kind]} {source.name}"]
        np.testing.assert_allclose(use, table[f"used {name}"], atol=1e-4)
        period = periods[:, PERIOD, k].astype(int)
        assert (
            np.bincount(period, use)[period] <= periods[:, ALLOTTED, k] * budget.weight + 1e-4
        ).all()
    by_day = np.bincount(table["hour"] // 24, table["output G0"] + 2 * table["output G1"])
    assert by_day.max() <= 70 + 1e-4


@pytest.mark.parametrize("seed", partly_long(range(700, 740), 8))
def test_a_contract_is_used_only_within_its_calls(seed):
    top, parts, study = drawn(seed, 60)
    terms = "load = D0, power = 9 MW, recovery = 0 %, calls = 3 /yr, call_length = 4 h"
    table = traced(as_text(top, [*parts, f"demand_response sure {{ {terms} }}"], study))
    calls, end = 0, 0
    for hour in np.flatnonzero(table["put_off sure"]):
        if hour >= end:
            calls, end = calls + 1, hour + 4
    assert calls <= 3 and not table["paid_back sure"].any() and not table["owed sure"].any()


@pytest.mark.parametrize("seed", partly_long(range(760, 772), 1))
def test_ac_without_impedance_loses_what_a_transport_network_does(seed):
    pytest.importorskip("cyipopt")
    top, parts, study = random_study(seed, 10)
    parts = [part for part in with_limits(seed, parts) if "E1" not in part and "E2" not in part]
    parts.append("set bus * { v_min = 1, v_max = 1 }")
    parts.append("set generator * { q_min = -9 Mvar, q_max = 9 Mvar }")
    parts += ["set line * { x = 0, tap = 1, shift = 0 deg }"] * any("line L" in p for p in parts)
    ac, transport = (as_text(top, parts, on(n, chronological(study))) for n in ("ac", "transport"))
    assert_same_hours(traced(ac), traced(transport), tolerance=0.01)


@pytest.mark.parametrize("seed", partly_long(range(800, 820), 3))
def test_batches_change_no_digit(seed):
    study = study_of(as_text(*drawn(seed, 60)))
    together, apart = (
        tallied(study, True, [range(3)]),
        tallied(study, True, [range(1), range(1, 3)]),
    )
    for one, other in zip(together, apart, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("seed", partly_long(range(900, 930), 5))
def test_zones_are_a_transport_network_whose_inner_lines_are_perfect(seed):
    top, parts, study = random_study(seed, 40)
    parts, study = with_stores(seed, parts), re.sub(r"state_\w+", "state_duration", study)
    buses = [int(bus) for bus in re.findall(r"^bus (\w+)", "\n".join(parts), re.M)]
    perfect = [f"line P{bus} {{ from = {bus}, to = {bus - 2} }}" for bus in buses[2:]]
    zonal = traced(as_text(top, parts, on("zonal", study)))
    assert_same_hours(zonal, traced(as_text(top, parts + perfect, on("transport", study))))
