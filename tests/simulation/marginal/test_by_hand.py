"""Marginal values of small systems that are worked by hand, and where none is given."""

from dataclasses import replace

import numpy as np
import pytest

from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import start_workers
from tests.simulation.marginal.test_paired_steps import random_system
from tests.solvers.random_networks import as_text
from tests.support import errors_of, load_text, partly_long, run_text, study_of


def marginal(parts, settings="hours = 1", top="", index="eens", screening=True):
    text = f"{top}\nsystem x {{ {parts} }}\n"
    text += f"study s {{ system = x, years = 2, report = [marginal], {settings} }}"
    found = run_text(text, screening).marginal.items()
    return {name or kind: own.estimates[index].value for (kind, name), own in found}


def about(expected):
    return pytest.approx(expected, abs=1e-4, rel=1e-5)


PAIR = """bus 1 {}, bus 2 {}
    generator G { bus = 1, capacity = 100 MW }
    load D { bus = 2, peak = 50 MW }
    line A { from = 1, to = 2, x = 0.1, rating = 20 MVA }
    line B extends A {}"""


@pytest.mark.parametrize("screening", [True, False])
def test_parallel_lines_are_each_worth_nothing_under_dc_and_a_whole_mw_as_pipes(screening):
    expected = {"reference": 1, "1": 0, "2": 1, "G": 0, "A": 0, "B": 0}
    assert marginal(PAIR, screening=screening) == about(expected)
    pipes = marginal(PAIR, "hours = 1, network = transport", screening=screening)
    assert pipes == about(expected | {"A": 1, "B": 1})


def test_the_line_that_binds_first_frees_its_neighbour_too():
    assert marginal(PAIR + "\nset line B { rating = 30 MVA }")["A"] == about(2)


TRIANGLE = """bus 1 {}, bus 2 {}, bus 3 {}
    generator G { bus = 1, capacity = 500 MW }
    load cheap { bus = 2, peak = 100 MW, iear = 1 $/kWh }
    load dear { bus = 3, peak = 30 MW, iear = 10 $/kWh }
    line A { from = 1, to = 2, x = 0.1 }
    line B { from = 1, to = 3, x = 0.1, rating = 30 MVA }
    line C { from = 2, to = 3, x = 0.1 }"""


def test_under_priority_the_eens_saved_is_not_the_price_over_an_iear():
    """B carries 2/3 of what bus 3 takes, and 1/3 of what bus 2 does."""
    eens, ecost = (marginal(TRIANGLE, index=index) for index in ("eens", "ecost"))
    assert [eens[name] for name in "123B"] == about([0, 1, 2, 3])
    assert [ecost[name] for name in "123B"] == about([0, 1000, 2000, 3000])


def test_more_rating_can_serve_a_dear_load_and_save_less_energy_than_the_least_shed_would():
    tight = TRIANGLE + "\nset line B { rating = 15 MVA }"
    assert marginal(tight)["B"] == about(1.5)
    assert marginal(tight, index="ecost")["B"] == about(15000)
    assert marginal(tight, "hours = 1, policy = pro_rata")["B"] == about(3)


def test_ecost_follows_the_pro_rata_split():
    parts = """bus 1 {}, generator G { bus = 1, capacity = 50 MW }
        load A { bus = 1, peak = 60 MW, iear = 1 $/kWh }
        load B { bus = 1, peak = 20 MW, iear = 5 $/kWh }"""
    assert marginal(parts, "hours = 1, policy = pro_rata", index="ecost")["G"] == about(2000)


DAY = "profile demand { values = [0.5, 0.5, 1] }\nprofile sun { values = [1, 1, 0] }"
STORED = """bus 1 {}, load D { bus = 1, peak = 100 MW, profile = demand }
    generator G { bus = 1, capacity = 60 MW }
    generator solar { bus = 1, capacity = 0 MW, profile = sun }
    storage B { bus = 1, power = 30 MW, duration = 2 h, initial = 0 %, charge_efficiency = 80 % }"""


@pytest.mark.parametrize("screening", [True, False])
def test_a_mw_before_the_loss_saves_load_through_a_store(screening):
    """Two hours charge 8 MWh each, all of which the third uses."""
    found = marginal(STORED, "hours = 3", DAY, screening=screening)
    assert found == about({"reference": 2.6, "1": 2.6, "G": 2.6, "solar": 1.6, "B": 0})
    credit = marginal(STORED, "hours = 3", DAY, "credit")
    assert credit["solar"] == about(1.6 / 2.6)


@pytest.mark.parametrize(
    "store, value",
    [
        ("storage new { bus = 1, power = 0 MW, duration = 2 h }", 2),
        ("storage new { bus = 1, power = 0 MW, duration = 9 h }", 3),
        ("storage new { bus = 1, power = 5 MW, energy = 10 MWh, discharge_efficiency = 0.9 }", 1.8),
        ("demand_response new { load = D, power = 0 MW, recovery = 0 % }", 3),
    ],
)
def test_a_store_keeps_its_hours_even_at_0_mw(store, value):
    parts = "bus 1 {}, load D { bus = 1, peak = 100 MW }, generator G { bus = 1, capacity = 60 MW }"
    assert marginal(f"{parts}\n{store}", "hours = 3")["new"] == pytest.approx(value, abs=1e-3)


SHORT = """bus 1 {}, load D { bus = 1, peak = 100 MW }
    generator G { bus = 1, capacity = 25 MW, count = 2 }
    generator H { bus = 1, capacity = 30 MW }"""


@pytest.mark.parametrize(
    "rule, expected",
    [
        ("require H.output <= 20 MW", {"H": 0, "G": 1, "K": 1}),
        ("require H.output <= 50 % * H.capacity", {"H": 0.5, "G": 1, "K": 1}),
        ("require H.output / H.available <= 50 %", {"H": 0.5, "G": 1, "K": 1}),
        ("require g.output <= 20 MW for g in generators if g.capacity == 30 MW", {"H": 0, "K": 1}),
        (
            "require sum(s.available - s.output for s in sources) >= 25 % * (D.demand - D.shed)",
            {"H": 0.8, "1": 0.8, "K": 0.8},
        ),
        (
            "require sum(s.available - s.output for s in sources) "
            ">= max(g.capacity for g in generators)",
            {"H": 0, "G": 1, "K": 1},
        ),
        ("period = day, require H.output <= 12 MWh", {"H": 0, "K": 1}),
        ("period = day, require H.output <= 20 % * H.capacity", {"H": 0.2, "K": 1}),
    ],
)
def test_a_limit_changes_what_a_source_is_worth(rule, expected):
    found = marginal(f"{SHORT}\nlimit K {{ {rule} }}")
    assert {name: found[name] for name in expected} == about(expected)


def test_a_firm_mw_brings_a_dead_island_to_life_unless_islands_are_dropped():
    parts = """bus 1 {}, bus 2 {}, bus 3 {}, generator G { bus = 1, capacity = 99 MW }
        load D1 { bus = 1, peak = 50 MW }, load D3 { bus = 3, peak = 5 MW }
        line out { from = 1, to = 2, x = 0.1, unavailability = 1 }
        line spur { from = 2, to = 3, x = 0.1 }"""
    assert [marginal(parts)[bus] for bus in "123"] == about([0, 1, 1])
    assert [marginal(parts, "hours = 1, islands = drop")[bus] for bus in "123"] == about([0, 0, 0])


UNITS = """system x { bus 1 {}, load D { bus = 1, peak = 18 MW, iear = 3 $/kWh }
    generator G { bus = 1, capacity = 10 MW, count = 3, unavailability = 20 %, tags = [oil] }
    generator none { bus = 1, capacity = 10 MW, count = 0, unavailability = 10 % }
    generator small { bus = 1, capacity = 1 MW, unavailability = 50 %, tags = [oil] } }
    study s { system = x, network = none, hours = 100, report = [marginal], """
# Load is lost with one unit of G left, and with none.
ONE_LEFT, NONE_LEFT = 3 * 0.8 * 0.2**2, 0.2**3
LOLE = 100 * (ONE_LEFT + NONE_LEFT)
BY_HAND = {"1": LOLE, "G": 100 * ONE_LEFT / 3, "none": 0.9 * LOLE, "small": LOLE / 2}
BY_HAND["oil"] = (30 * BY_HAND["G"] + BY_HAND["small"]) / 31


def test_the_outage_table_gives_the_exact_values():
    found = {key.name: own for key, own in run_text(UNITS + "method = exact }").marginal.items()}
    for name, value in BY_HAND.items():
        figures = [found[name].estimates[index].value for index in ("eens", "ecost", "credit")]
        assert figures == pytest.approx([value, 3000 * value, value / LOLE], rel=1e-6)


@pytest.mark.parametrize("reduction", ["none", "importance"])
def test_sampled_values_lie_within_their_errors_of_the_exact_ones(reduction):
    settings = f"method = state_sampling, years = 400, variance_reduction = {reduction} }}"
    found = {key.name: own.estimates for key, own in run_text(UNITS + settings).marginal.items()}
    for name, value in BY_HAND.items():
        for index, exact in (("eens", value), ("credit", value / LOLE)):
            estimate = found[name][index]
            assert abs(estimate.value - exact) <= 3.5 * estimate.stderr + 1e-6
            assert estimate.stderr < 0.03 * exact


@pytest.mark.long
def test_the_error_of_a_credit_is_that_between_seeds():
    texts = (UNITS + f"method = state_sampling, years = 60, seed = {seed} }}" for seed in range(80))
    credits = [run_text(text).marginal["generator", "G"].estimates["credit"] for text in texts]
    spread = np.std([each.value for each in credits], ddof=1)
    assert np.mean([each.stderr for each in credits]) == pytest.approx(spread, rel=0.2)


AC = """system x {
    bus 1 {}, bus 2 {}, bus 3 {}
    generator G { bus = 1, capacity = size, q_min = -90 Mvar, q_max = 90 Mvar }
    generator firm { bus = 3, capacity = firm }
    load A { bus = 2, peak = 60 MW, reactive_peak = 10 Mvar, iear = 2 $/kWh }
    load B { bus = 3, peak = 40 MW, reactive_peak = 10 Mvar, iear = 5 $/kWh }
    line L { from = 1, to = 2, r = 0.03, x = 0.1, rating = rating }
    line M { from = 1, to = 2, r = 0.03, x = 0.1, rating = 45 MVA }
    line N { from = 2, to = 3, r = 0.05, x = 0.1, rating = 90 MVA } }
    param firm = 0 MW
    study s { system = x, network = ac, years = 1, hours = 1, report = [marginal], policy = """


@pytest.mark.parametrize("policy", partly_long(["priority", "pro_rata", "pass_1"], 1))
@pytest.mark.parametrize("size, rating", [(70, 45), (200, 45), (200, 40)])
def test_under_ac_the_values_equal_paired_steps(policy, size, rating):
    def run(**more):
        given = {"size": f"{size} MW", "rating": f"{rating} MVA"}
        text = "".join(f"param {name} = {value}\n" for name, value in given.items()) + AC + policy
        return run_text(
            f"{text} }}".replace(", report = [marginal]" * bool(more), ""), overrides=more
        )

    plain, step = run(), 0.05
    steps = {
        ("generator", "G"): {"size": f"{size + step} MW"},
        ("bus", "3"): {"firm": f"{step} MW"},
    }
    for key, more in (steps | {("line", "L"): {"rating": f"{rating + step} MVA"}}).items():
        stepped = run(**more).system.estimates
        for index, scale in (("eens", 1), ("ecost", 5000)):
            paired = (plain.system.estimates[index].value - stepped[index].value) / step
            found = plain.marginal[key].estimates[index].value
            assert found == pytest.approx(paired, abs=0.01 * scale), (key, index)


def with_values(seed, years):
    top, parts, study = random_system(seed)
    return study_of(
        as_text(top, parts, study.replace("years = 2", f"years = {years}, report = [marginal]"))
    )


@pytest.mark.parametrize("seed", partly_long([1, 2, 4, 5, 7, 8, 10, 13, 14], 2))
def test_asking_for_them_moves_no_digit_and_they_do_not_depend_on_batches(seed, monkeypatch):
    study = with_values(seed, years=5)
    with start_workers(1) as workers:
        run, plain = (run_study(each, workers) for each in (study, replace(study, marginal=None)))
        monkeypatch.setattr("gridrel.simulation.hourly.evaluation._YEARS_AT_ONCE", 1)
        apart = run_study(study, workers)
    assert (run.system, run.loads) == (plain.system, plain.loads)
    assert apart.marginal == run.marginal


@pytest.mark.parametrize("seed", partly_long([1, 2, 4, 5, 7, 8, 10, 13, 14], 1))
def test_prices_agree_with_solving_every_step(seed):
    with start_workers(1) as workers:
        fast, slow = (run_study(with_values(seed, 1), workers, each) for each in (True, False))
    for key, own in fast.marginal.items():
        value = slow.marginal[key].estimates["eens"].value
        assert own.estimates["eens"].value == pytest.approx(value, rel=0.005, abs=0.02), key


@pytest.mark.parametrize(
    "more, settings, reason",
    [
        ("set load D { blocks = 4 }", "", "whole blocks, so EENS has no derivative"),
        ("", "load_model = daily_peak", "gives no EENS"),
        ("", "method = exact", "state enumeration"),
        ("storage S { bus = 2, power = 1 MW, duration = 1 h }", "network = ac", "under AC"),
    ],
)
def test_check_says_where_there_is_no_derivative(more, settings, reason):
    text = (
        f"system x {{ {PAIR}\n{more} }}\nstudy s {{ system = x, report = [marginal], {settings} }}"
    )
    (error,) = errors_of(text)
    assert reason in error.message and error.span.text == "[marginal]"


def test_a_store_of_0_mw_without_hours_has_no_value_and_a_warning():
    text = f"system x {{ {PAIR}\nstorage S {{ bus = 2, power = 0 MW, energy = 0 MWh }} }}\n"
    text += "study s { system = x, report = [marginal], years = 1, hours = 1 }"
    assert any("duration = 4 h" in (each.hint or "") for each in load_text(text).warnings)
    assert ("storage", "S") not in run_text(text).marginal


@pytest.mark.parametrize(
    "outage",
    [
        "maintenance M { of = [H], start_hour = 1, duration = 9 h }",
        "common_mode M { of = [G, H], unavailability = 5 %, mttr = 5 h }",
    ],
)
def test_a_source_with_no_unit_for_its_outages_has_no_value_and_a_warning(outage):
    text = f"system x {{ {PAIR}\ngenerator H {{ bus = 2, capacity = 5 MW, count = 0 }}\n{outage} }}"
    text += "\nstudy s { system = x, report = [marginal], years = 1, hours = 1 }"
    assert any("count = 1" in (each.hint or "") for each in load_text(text).warnings)
    assert ("generator", "H") not in run_text(text).marginal


def test_a_param_called_marginal_or_duration_keeps_its_meaning():
    text = f"""param marginal = spill
        param duration = 3 h
        system x {{ {PAIR}
          storage S {{ bus = 2, power = 2 MW, energy = 1 MWh }}
          set storage S {{ energy = power * duration }} }}
        study s {{ system = x, report = [marginal] }}"""
    study = study_of(text)
    assert (study.marginal, study.system.stores[0].energy_mwh) == (None, 6)
    assert study.spill_years


@pytest.mark.parametrize(
    "change, energy", [("", 8), ("power = 5 MW", 20), ("energy = 3 MWh", 3), ("duration = 1 h", 2)]
)
def test_the_energy_follows_a_duration_until_it_is_given(change, energy):
    store = f"storage S {{ bus = 2, power = 2 MW, duration = 4 h }}\nset storage S {{ {change} }}"
    study = study_of(f"system x {{ {PAIR}\n{store} }}\nstudy s {{ system = x }}")
    assert study.system.stores[0].energy_mwh == energy


@pytest.mark.parametrize("given", ["duration = 4 h", "energy = 8 MWh"])
def test_a_duration_can_be_read_however_the_store_was_written(given):
    store = f"storage S {{ bus = 2, power = 2 MW, {given} }}"
    store += "\nset storage * { duration = duration * 2 }"
    study = study_of(f"system x {{ {PAIR}\n{store} }}\nstudy s {{ system = x }}")
    assert study.system.stores[0].energy_mwh == 16
