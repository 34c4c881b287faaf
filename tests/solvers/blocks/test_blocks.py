"""Whole blocks: cases worked by hand, and every combination tried on random systems."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from gridrel.analyses.verdicts import judge
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.results.rows import ResultKey
from gridrel.solvers.blocks import knapsack, milp
from tests.solvers.pyomo_reference import LOOSE, PyomoReference
from tests.solvers.random_networks import as_text, random_study, with_blocks
from tests.solvers.random_stores import chronological, with_stores
from tests.solvers.test_policies import BOTH_WAYS, text
from tests.support import (
    all_states,
    errors_of,
    hourly,
    hourly_or_failure,
    load_text,
    partly_long,
    run_text,
    study_of,
    traced,
    values,
)

ONE_HOUR = "years = 1, hours = 1"


def fed(policy, deficit, blocks, congested=False, change="", study=ONE_HOUR):
    """The feeder of 10, 20, 30 and 40 MW, at 3, 2, 1 and 1 $/kWh, with these blocks."""
    sets = (f"set load {n} {{ blocks = {k} }}" for n, k in zip("ABCD", blocks, strict=True) if k)
    return text(policy, deficit, congested, "\n".join([*sets, change]), study)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("policy", "deficit", "blocks", "congested", "expected"),
    [
        ("priority", 0, (1, 1, 1, 1), False, [0, 0, 0, 0]),
        # A and C both cost 30 k$, and A is the less in total.
        ("priority", 5, (1, 1, 1, 1), False, [10, 0, 0, 0]),
        ("priority", 12, (1, 1, 1, 1), False, [0, 0, 30, 0]),
        ("priority", 16, (4, 4, 4, 4), False, [0, 0, 7.5, 10]),
        ("pro_rata", 12, (1, 1, 1, 1), False, [0, 20, 0, 0]),
        # A with B equals C, and A comes first by name.
        ("pro_rata", 25, (1, 1, 1, 1), False, [10, 20, 0, 0]),
        ("pro_rata", 30, (1, 1, 1, 1), False, [10, 20, 0, 0]),
        ("pro_rata", 30.001, (1, 1, 1, 1), False, [10, 0, 30, 0]),
        # D must shed 15 MW, and so two of its quarters.
        ("priority", 0, (4, 4, 4, 4), True, [0, 0, 0, 20]),
        ("pro_rata", 24, (4, 4, 4, 4), True, [5, 0, 0, 20]),
        ("priority", 24, (4, 4, 4, 4), True, [0, 0, 7.5, 20]),
        # Loads without blocks share what is left pro rata.
        ("pro_rata", 26, (0, 0, 0, 2), True, [1, 2, 3, 20]),
        ("minimize max(l.shed / l.demand for l in loads)", 30, (2, 2, 2, 2), False, [0, 0, 15, 20]),
        (
            'prefer l.shed <= 0 MW for l in loads if "hospital" in l.tags',
            12,
            (1, 1, 0, 1),
            False,
            [0, 20, 0, 0],
        ),
        ("require C.shed <= 10 MW", 12, (1, 1, 2, 1), False, [0, 20, 0, 0]),
    ],
)
def test_by_hand(policy, deficit, blocks, congested, expected, screening):
    study = study_of(fed(policy, deficit, blocks, congested))
    assert hourly(study, range(1), screening)[0] == pytest.approx(expected)


@BOTH_WAYS
@pytest.mark.parametrize("network", ["dc", "transport", "none"])
def test_a_store_gives_only_what_the_blocks_leave_and_takes_what_they_free(network, screening):
    """12 MW short. The store first saves the dearer block, and then is refilled by it."""
    store = "storage S { bus = 1, power = 5 MW, energy = 6 MWh }"
    hours = f"years = 1, hours = 5, network = {network}"
    table = traced(fed("pro_rata", 12, (1, 1, 1, 1), False, store, hours), screening=screening)
    assert table["shed"] == pytest.approx([10, 10, 10, 20, 10])
    assert table["stored S"] == pytest.approx([4, 2, 0, 5, 3])


@BOTH_WAYS
def test_all_that_is_shed_is_lost_and_the_excess_is_put_down_to_the_policy(screening):
    source = fed("priority", 0, (4, 4, 4, 4), True, study=f"{ONE_HOUR}, report = [binding]")
    run = run_text(source, screening)
    assert run.system.estimates["eens"].value == 20
    causes = {name: each.estimates["eens"].value for name, each in run.causes.items()}
    assert (causes["line_limits"], causes["policy"]) == pytest.approx((15, 5))
    assert values(run.counted[ResultKey("binding_hours", "c")])["binding_hours"] == 1


@BOTH_WAYS
def test_a_rule_that_no_blocks_can_meet_is_named(screening):
    with pytest.raises(
        RunFailed, match=r"no dispatch in whole blocks meets 'require D\.shed <= 18 MW'"
    ):
        run_text(fed("require D.shed <= 18 MW", 0, (4, 4, 4, 4), True), screening)


@pytest.mark.parametrize(
    "fields", ["network = ac", "method = exact", "method = exact, network = none"]
)
def test_what_cannot_take_blocks_is_refused(fields):
    (error,) = errors_of(fed("priority", 0, (0, 0, 2, 2), study=fields))
    assert "cannot honour the blocks of load 'C' and 'D'" in error.message


def test_a_scenario_takes_blocks_away():
    source = fed("priority", 5, (1, 0, 1, 0), change="set load * { blocks = none }")
    assert not study_of(source).has_blocks


@pytest.mark.parametrize(
    ("policy", "warned"), [("rotation", True), ("priority", False), ("turns_first", False)]
)
def test_goals_after_the_least_total_draw_a_warning(policy, warned):
    own = "policy turns_first extends rotation { minimize sum(l.turn * l.shed for l in loads) }"
    loaded = load_text(f"{fed(policy, 5, (1, 1, 1, 1))}\n{own}")
    messages = [each.message for each in loaded.warnings]
    assert any("little say" in message for message in messages) == warned


def unequal_loads(seed, count, fields=""):
    rng = random.Random(seed)
    peaks = [round(rng.uniform(20, 90), 4) for _ in range(count)]
    loads = (f"load D{k} {{ bus = 1, peak = {mw} MW, blocks = 3 }}" for k, mw in enumerate(peaks))
    capacity = round(rng.uniform(0.7, 0.9) * sum(peaks), 3)
    system = "\n".join(["bus 1 {}", f"generator G {{ bus = 1, capacity = {capacity} MW }}", *loads])
    source = f"system x {{ {system} }}\nstudy s {{ system = x, {ONE_HOUR}, {fields} }}"
    return source, np.array(peaks), sum(peaks) - capacity


def test_a_choice_that_reaches_its_limit_of_effort_is_unsolved(monkeypatch):
    source, _, _ = unequal_loads(0, 9, "expect eens <= 200 MWh")
    monkeypatch.setattr(milp, "MOST_NODES", 1)
    run = run_text(source, screening=False)
    assert run.system.unsolved == 1 and run.system.estimates["eens"].value == 0
    assert judge(run)[0].undecided
    assert "limit of effort" in run.first_states["unsolved"]


@pytest.mark.parametrize("seed", partly_long(range(8), quick=2))
def test_among_a_million_choices_the_total_is_within_a_step_of_the_least(seed):
    source, peaks, lack = unequal_loads(seed, 11)
    totals = np.zeros(1)
    for mw in peaks:
        totals = np.add.outer(totals, np.arange(4) * mw / 3).ravel()
    fast, slow = (hourly(study_of(source), range(1), on)[0] for on in (True, False))
    assert fast == pytest.approx(slow)
    assert 0 <= fast.sum() - totals[totals >= lack - 1e-9].min() + 1e-9 < peaks.min() / 3 / 100


def test_highs_takes_over_where_the_knapsack_gives_up(monkeypatch):
    study = study_of(unequal_loads(1, 6)[0])
    expected = hourly(study, range(1), True)
    monkeypatch.setattr(knapsack, "_search", lambda *_: False)
    np.testing.assert_allclose(hourly(study, range(1), True), expected)


class EveryCombination(PyomoReference):
    """The reference for the system without blocks, solved with each choice of them held in turn."""

    def __init__(self, study):
        self.blocks = {i: load.blocks for i, load in enumerate(study.system.loads) if load.blocks}
        loads = tuple(replace(load, blocks=None) for load in study.system.loads)
        super().__init__(replace(study, system=replace(study.system, loads=loads), spill_years=0))

    def _shed(self, demand):
        total = len(self.goals) - 2
        if self._least({total: 1}) is None:
            return None
        if pyo.value(self.goals[total]) < 1e-6:
            return np.zeros(len(demand))
        counts = (range(n if demand[i] else 0, -1, -1) for i, n in self.blocks.items())
        left = [
            each for each in itertools.product(*counts) if self._value(demand, each, 0) is not None
        ]
        for goal in range(total + 1):
            values = [self._value(demand, each, goal) for each in left]
            best = min(values, default=0)
            left = [
                each
                for each, v in zip(left, values, strict=True)
                if v <= best + 1e-7 * (1 + abs(best))
            ]
        if not left:
            return None
        self._value(demand, left[0], total)
        return self._nearest(np.arange(len(demand)), np.zeros(len(demand)), demand)

    def _value(self, demand, counts, goal):
        """Hold these blocks, meet the goals up to this one, and return its value."""
        m = self.model
        m.held.store_values(LOOSE)
        for (i, blocks), count in zip(self.blocks.items(), counts, strict=True):
            m.floor[i] = m.held[len(self.goals) + i] = float(demand[i] * count / blocks)
        if self._least({0: 1}) is None:
            return None
        self._meet(range(goal + 1))
        return pyo.value(self.goals[goal])


@pytest.mark.parametrize("seed", partly_long(range(5000, 5040), quick=5))
def test_the_choice_is_the_best_of_every_combination(seed):
    top, parts, fields = random_study(seed, hours=5, drawn=seed % 2)
    study = study_of(as_text(top, with_blocks(seed, parts, combinations=24), fields))
    study = replace(study, spill_years=0)
    expected = EveryCombination(study).evaluate(all_states(study, range(1)))
    for found in (hourly_or_failure(study, range(1), screening) for screening in (True, False)):
        if len(expected) < 5:
            assert found == (1, len(expected))
        else:
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seed", partly_long(range(6000, 6040), quick=4))
def test_screening_changes_nothing_with_blocks_stores_and_random_policies(seed):
    top, parts, fields = random_study(seed, hours=26, drawn=seed % 2, unusual=seed % 5 == 0)
    parts = with_blocks(
        seed, with_stores(seed, parts) if seed % 4 < 2 else parts, combinations=5000
    )
    study = study_of(as_text(top, parts, chronological(fields)))
    fast, slow = (
        np.array(hourly_or_failure(study, range(1), screening)) for screening in (True, False)
    )
    np.testing.assert_allclose(fast, slow, rtol=0, atol=1e-5, equal_nan=False)
