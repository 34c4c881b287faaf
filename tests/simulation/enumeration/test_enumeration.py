import itertools
from dataclasses import replace

import numpy as np
import pytest

from gridrel.model.study import Network
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.copt.periods import build_periods
from gridrel.simulation.driver import run_study
from gridrel.simulation.enumeration.state_order import RankedStates
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.parallel.workers import start_workers
from tests.simulation.copt.random_fleets import numbers, random_fleet
from tests.support import partly_long, run_text, study_of, values

RBTS = 'import "std/rbts.rel"\nstudy s {{ system = rbts, method = exact, {} }}'


@pytest.mark.long
def test_the_bounds_of_the_rbts_enclose_its_dc_indices():
    figures = run_text(RBTS.format("network = dc")).system.estimates
    for name, expected in (("lole", 11.0857), ("eens", 132.694)):
        low, high = figures[name].bounds
        assert low <= expected <= high < 1.001 * low


def test_states_come_in_order_of_probability_down_to_the_floor():
    study = study_of(RBTS.format("floor = 1e-6"))
    out = np.array([part.outage.unavailability for part in study.system.generators + study.lines])
    every = np.ones(1)
    for share in out:
        every = np.outer(every, [1 - share, share]).ravel()
    periods = build_periods(study, build_calendar(study))
    ranking = RankedStates(study, periods)
    assert ranking.chance == pytest.approx(np.sort(every[every >= 1e-6])[::-1], rel=1e-12)
    assert ranking.left[-1] == pytest.approx(every[every < 1e-6].sum(), rel=1e-9)
    down = ranking.outages(range(len(ranking.chance)))[0]
    assert np.where(down, out, 1 - out).prod(axis=1) == pytest.approx(ranking.chance, rel=1e-12)
    assert len(np.unique(down, axis=0)) == len(down)
    fewer = RankedStates(replace(study, exact=replace(study.exact, max_states=100)), periods)
    assert 80 < len(fewer.chance) <= 100
    assert list(fewer.chance) == list(ranking.chance[: len(fewer.chance)])


TWO_BUSES = """profile p {{ values = [0.5, 1] }}
    system x {{
      bus 1 {{}}  bus 2 {{}}
      generator G {{ bus = 1, capacity = 30 MW, count = 2, unavailability = 0.1
        q_min = -20 Mvar, q_max = 20 Mvar }}
      line L {{ from = 1, to = 2, x = 0.01 pu, rating = 35 MW, unavailability = 0.2 }}
      load near {{ bus = 1, peak = 10 MW, profile = p, iear = 1 $/kWh }}
      load far {{ bus = 2, peak = 40 MW, profile = p, iear = 2 $/kWh }}
    }}
    policy strict {{ require far.shed <= 0 MW }}
    study s {{ system = x, method = exact, hours = 2, {} }}"""


def test_two_buses_by_hand():
    run = run_text(TWO_BUSES.format(""))
    # With both units, one and none; over the two hours.
    near = 0.8 * (0.18 * 10 + 0.01 * 15) + 0.2 * 0.01 * 15
    far = 0.8 * (0.81 * 5 + 0.18 * 10 + 0.01 * 60) + 0.2 * 60
    assert [values(run.loads[name])["eens"] for name in ("near", "far")] == pytest.approx(
        [near, far]
    )
    assert values(run.system)["lole"] == pytest.approx(1 + 0.2 + 0.8 * 0.01)
    assert run.enumerated == (6, pytest.approx(0.002), 0)
    assert {figure.bounds for figure in run.system.estimates.values() if figure} == {None}


def test_ac_adds_only_what_its_physics_cost():
    dc, ac = (run_text(TWO_BUSES.format(f)) for f in ("", "network = ac, ratings = apparent_power"))
    assert ac.study.network is Network.AC
    assert values(ac.system) == pytest.approx(values(dc.system), rel=1e-3)


def test_a_rule_that_a_state_cannot_meet_stops_the_run():
    with pytest.raises(RunFailed, match=r"no dispatch meets .* The state is hour 1, with nothing"):
        run_text(TWO_BUSES.format("policy = strict"))


def congested(seed):
    rng = np.random.default_rng(seed)
    parts = [f"bus {k} {{}}" for k in range(4)]
    for k, (one, other) in enumerate(itertools.combinations(range(4), 2)):
        fields = f"x = {rng.uniform(0.05, 0.4):.2f} pu, rating = {rng.integers(8, 25)} MW"
        parts.append(
            f"line L{k} {{ from = {one}, to = {other}, {fields}, "
            f"unavailability = {0.05 * (k < 3)} }}"
        )
    for k in range(3):
        parts.append(
            f"generator G{k} {{ bus = {k % 2}, capacity = {rng.integers(20, 40)} MW, "
            "unavailability = 0.08 }"
        )
        fields = f"peak = {rng.integers(15, 30)} MW, profile = p, iear = {rng.integers(1, 9)} $/kWh"
        parts.append(f"load D{k} {{ bus = {k + 1}, {fields} }}")
    policy = ("priority", "pro_rata", "pass_1")[seed % 3]
    return "\n".join(
        [
            f"profile p {{ values = {numbers(rng.uniform(0.2, 1, 28))} }}",
            "system x {",
            *parts,
            "}",
            f"study s {{ system = x, method = exact, hours = 28, policy = {policy}, ",
        ]
    )


def every_figure(run):
    places = (run.system, *run.buses.values(), *run.loads.values())
    return [place.estimates[name] for place in places for name in ("lole", "eens")]


@pytest.mark.long
@pytest.mark.parametrize("seed", partly_long(range(3), quick=1))
def test_interpolating_between_load_levels_equals_solving_each(seed):
    text = congested(seed)
    fast, slow = run_text(text + "}"), run_text(text + "}", screening=False)
    assert fast.solves < slow.solves / 2
    truth = [figure.value for figure in every_figure(slow)]
    assert [figure.value for figure in every_figure(fast)] == pytest.approx(
        truth, rel=1e-6, abs=1e-7
    )
    for figure, value in zip(every_figure(run_text(text + "floor = 1e-3 }")), truth, strict=True):
        assert figure.bounds[0] - 1e-7 <= value <= figure.bounds[1]


@pytest.mark.parametrize("seed", partly_long(range(4), quick=0))
def test_sampling_agrees_on_random_networks_with_wind_and_multi_state_units(seed):
    study = f"{random_fleet(seed, buses=3)}study s {{ system = x, hours = 6, network = transport, "
    exact = run_text(study + "method = exact, floor = 1e-5, wind_states = 5 }")
    sampled = run_text(study + f"method = state_sampling, years = 3000, seed = {seed} }}")
    for ours, theirs in zip(every_figure(exact)[1::2], every_figure(sampled)[1::2], strict=True):
        assert abs(ours.value - theirs.value) < 4 * theirs.stderr + ours.width + 1e-3


def test_with_unlimited_lines_it_is_the_outage_table():
    text = f"""{random_fleet(3)}scenario calm {{ remove wind_farm * }}
        study s {{ system = x with calm, method = exact, """
    table, states = (values(run_text(f"{text}network = {n} }}").system) for n in ("none", "dc"))
    assert {name: states[name] for name in table} == pytest.approx(table, rel=1e-9)


@pytest.mark.long
def test_workers_change_no_digit():
    study = study_of(RBTS.format("floor = 1e-6"))
    runs = []
    for count in (1, 2):
        with start_workers(count) as workers:
            runs.append(every_figure(run_study(study, workers)))
    assert runs[0] == runs[1]


def test_a_state_that_no_solver_settles_is_in_the_bounds():
    # The shifter drives 50 MW round the loop whatever is shed, unless the loop is open.
    run = run_text("""system x {
          bus 1 {}  bus 2 {}
          generator G { bus = 1, capacity = 20 MW }
          load D { bus = 2, peak = 5 MW }
          line A { from = 1, to = 2, x = 0.1 pu, rating = 10 MW }
          line B extends A { shift = 0.1 rad, unavailability = 0.75 }
        }
        study s { system = x, method = exact, hours = 4 }""")
    eens = run.system.estimates["eens"]
    assert (run.system.unsolved, eens.value, eens.bounds) == (1, 0, pytest.approx((0, 5)))


@pytest.mark.parametrize(
    "rule",
    ["peaker.output <= 0 MW if D.demand < 70 MW", "peaker.output <= 3 * abs(D.demand - 66 MW)"],
)
def test_a_policy_that_singles_out_a_level_of_demand_is_not_interpolated(rule):
    text = f"""profile p {{ values = [0.4, 0.5, 0.65, 0.68, 0.7, 0.8, 0.9, 1.0] }}
        system x {{ bus 1 {{}}\nload D {{ bus = 1, peak = 100 MW, profile = p }}
          generator base {{ bus = 1, capacity = 60 MW, unavailability = 0.001 }}
          generator peaker {{ bus = 1, capacity = 50 MW }} }}
        policy permit {{ require {rule} }}
        study s {{ system = x, hours = 8, policy = permit, method = exact }}"""
    fast = values(run_text(text).system)
    assert fast == pytest.approx(values(run_text(text, screening=False).system))
    assert fast["lole"] > 2


def test_a_system_with_nothing_but_load_loses_it_all():
    text = "system x { bus 1 {}\nload D { bus = 1, peak = 2 MW } }\n"
    assert values(run_text(text + "study s { system = x, method = exact }").system)["eens"] == 17520
