"""Plans that are worked by hand, the scenarios that they are written as, and mistakes in them."""

from dataclasses import replace

import pytest

from gridrel.dsl.study.plan_scenario import plan_scenario
from gridrel.model.candidates import planned
from gridrel.model.content_hash import content_hash
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import start_workers
from tests.support import credits_of, errors_of, load_text, plan_of, run_text, study_of

# The load is above the 60 MW by 40, 20 and 10 MW, in one hour of four each.
SHORT = """profile demand { values = [0.5, 0.7, 0.8, 1] }
profile sun { values = [1, 1, 1, 0] }
system x {
  bus 1 {}
  load D { bus = 1, peak = 100 MW, profile = demand, iear = 0.03 $/kWh }
  generator old { bus = 1, capacity = 60 MW }
  generator gas { bus = 1, capacity = 7 MW }
  generator solar { bus = 1, capacity = 0 MW, profile = sun }
  storage battery { bus = 1, power = 0 MW, duration = 2 h }
}
"""
GAS = "candidate gas { of = [gas], annual_cost = 100 $/kW/yr, up_to = 100 MW }"
SOLAR = "candidate solar { of = [solar], annual_cost = 40 $/kW/yr, up_to = 100 MW }"
QUARTER = 8760 // 4
TABLE, SAMPLED = "network = none, method = exact", "network = none, years = 2"


def short(*lines, way=TABLE):
    """The outage table has no storage."""
    system = SHORT.replace("  storage", "  # storage") if "battery" not in str(lines) else SHORT
    return "\n".join([system, f"study s {{ system = x, {way}", *lines, "}"])


@pytest.mark.parametrize("way", [TABLE, SAMPLED])
def test_a_limit_on_energy_with_its_bound_and_its_price(way):
    """Solar saves two hours in four at first, for 20 $ each; then gas saves two for 50 $.

    Solar's second 10 MW saves one, for 40 $, but gas is needed for the peak and then does that too.
    """
    run = plan_of(short(GAS, SOLAR, f"expect eens <= {25 * QUARTER} MWh/yr", way=way))
    assert run.plan.sizes == (15, 5)
    assert run.plan.annual_cost == pytest.approx(1_700_000) == run.plan.lower_bound
    assert run.system.estimates["eens"].value == pytest.approx(25 * QUARTER)
    assert run.plan.criteria[0].per_mwh.value == pytest.approx(60_000 / QUARTER)
    assert not run.plan.local
    assert run.estimate("annual_cost").value == run.plan.annual_cost


@pytest.mark.parametrize("way", [TABLE, SAMPLED])
def test_without_a_criterion_the_total_cost_is_least(way):
    """An hour in four is worth 65.7 $/kW: more than solar costs, but less than gas."""
    run = plan_of(short(GAS, SOLAR, way=way))
    assert run.plan.sizes == (20, 0)
    total = 2_000_000 + 20 * QUARTER * 30
    assert run.estimate("total_cost").value == pytest.approx(total) == run.plan.lower_bound


@pytest.mark.parametrize("hours, size", [(0, 40), (QUARTER, 20), (3000, 20), (8000, 0)])
def test_a_limit_in_hours_finds_the_step(hours, size):
    run = plan_of(short(GAS, f"expect lole <= {hours} h/yr"))
    assert run.plan.sizes == (size,)
    assert run.plan.local and run.plan.lower_bound is None


def test_a_strict_limit_is_not_met_on_it():
    plan = plan_of(short(GAS, f"expect eens < {20 * QUARTER} MWh/yr")).plan
    assert (plan.sizes, plan.notes) == ((20.01,), ())


@pytest.mark.parametrize("hours, mw", [(2, 33 - 9), (1, 3 + 13 + 33 - 9)])
def test_a_battery_is_sized_by_its_power_or_its_energy(hours, mw):
    """The last three hours lack 3, 13 and 33 MW, and 9 MWh may be lost."""
    battery = "candidate battery { of = [battery], annual_cost = 50 $/kW/yr, up_to = 90 MW }"
    lines = battery, "expect eens <= 9 MWh"
    plan = plan_of(short(*lines, way=f"{SAMPLED}, hours = 4").replace("2 h", f"{hours} h")).plan
    assert plan.sizes == pytest.approx([mw], abs=0.002)
    assert "without foresight" in plan.local[0]


def test_whole_units_fail_independently():
    """Two units leave 1 % of the hours, and three 0.1 %."""
    text = """system x { bus 1 {}, load D { bus = 1, peak = 5 MW }
        generator G { bus = 1, capacity = 1 MW, unavailability = 10 % } }
        study s { system = x, network = none, method = exact, expect eens <= 100 MWh/yr
          candidate units { of = [G], annual_cost = 1 $/kW/yr, up_to = 100 MW, step = 10 MW } }"""
    run = plan_of(text)
    assert (run.plan.sizes, run.study.system.generators[0].count) == ((30,), 3)
    assert run.system.estimates["eens"].value == pytest.approx(5 * 8.76)


def test_it_says_that_no_plan_meets_the_criterion():
    run = plan_of(short(SOLAR, "expect eens <= 1 MWh/yr"))
    assert run.plan.sizes is run.plan.scenario is None
    assert run.plan.notes[0].startswith("no plan meets")
    assert run.system.estimates["eens"].value == pytest.approx(33 * QUARTER)


AREAS = """system x {
  bus 1 { area = north }, bus 2 { area = south }
  generator G { bus = 1, capacity = 100 MW }, generator H { bus = 2, capacity = 0 MW }
  load N { bus = 1, peak = 70 MW }, load S { bus = 2, peak = 60 MW }
  line A { from = 1, to = 2, x = 0.1, rating = 5 MVA }, line B extends A {} }
study s { system = x, years = 1, hours = 1
  candidate local { of = [H], annual_cost = 100 $/kW/yr, up_to = 100 MW }
  candidate tie { of = [A, B], annual_cost = 30 $/kW/yr, up_to = 100 MW }
  expect south.eens <= 4 MWh
  expect north.eens <= 0 MWh }"""


def test_parallel_lines_are_raised_together_for_the_criteria_of_areas():
    """The north has 30 MW to spare."""
    plan = plan_of(AREAS.replace("hours = 1", "hours = 1, policy = no_harm")).plan
    assert plan.sizes == pytest.approx([26, 10], abs=0.011)


def test_a_plan_is_found_where_a_tie_spreads_the_loss_and_is_said_to_be_local():
    run = plan_of(AREAS)
    assert run.areas["south"].estimates["eens"].value <= 4 + 1e-6
    assert not run.areas["north"].estimates["eens"].value
    assert run.plan.annual_cost < 3_500_000 and run.plan.local and not run.plan.notes


SERIES = """system x { bus 1 {}, bus 2 {}, bus 3 {}
  generator G { bus = 1, capacity = 200 MW }, generator H { bus = 3, capacity = 0 MW }
  line A { from = 1, to = 2, x = 0.1, rating = 50 MVA }, line B extends A { from = 2, to = 3 }
  load D { bus = 3, peak = 60 MW, iear = 1 $/kWh } }
study s { system = x, years = 1
  candidate a { of = [A], annual_cost = 1 $/kW/yr, up_to = 50 MW }
  candidate b extends a { of = [B] }
  candidate local { of = [H], annual_cost = 100 $/kW/yr, up_to = 50 MW }
  EXPECT }"""


@pytest.mark.parametrize(
    "expect, mw", [("", 10), ("expect eens <= 8760 MWh/yr", 9), ("expect eens <= 0 MWh/yr", 10)]
)
@pytest.mark.parametrize("peak", [60, 60.003])
def test_lines_in_series_are_raised_though_each_alone_is_worth_nothing(expect, mw, peak):
    plan = plan_of(SERIES.replace("EXPECT", expect).replace("60 MW", f"{peak} MW")).plan
    assert plan.sizes == pytest.approx([mw + peak - 60, mw + peak - 60, 0], abs=1e-3)
    assert plan.lower_bound == pytest.approx(2000 * (mw + peak - 60), rel=1e-5)


def test_a_shortfall_that_is_smaller_than_a_solver_step_is_made_up():
    text = SERIES.replace("EXPECT", "expect eens <= 0 MWh/yr").replace("60 MW", "50.002 MW")
    assert plan_of(text).plan.sizes == pytest.approx([0.002, 0.002, 0], abs=1e-9)


def test_the_least_unit_that_brings_an_island_to_life_is_built():
    """Demand response alone cannot serve an island, so the loss jumps at 0 MW."""
    text = """system x { bus 1 {}, load D { bus = 1, peak = 3 MW }
        generator G { bus = 1, capacity = 0 MW }
        demand_response R { load = D, power = 3 MW, recovery = 0 % } }
        study s { system = x, years = 1, hours = 2, expect eens <= 1 MWh
          candidate unit { of = [G], annual_cost = 1 $/kW/yr, up_to = 10 MW } }"""
    run = plan_of(text)
    assert (run.plan.sizes, run.system.estimates["eens"].value) == ((0.001,), 0)


def test_a_criterion_with_room_to_spare_has_no_price():
    text = AREAS.replace("hours = 1", "hours = 1, policy = no_harm")
    south, _, hours = plan_of(text.replace("0 MWh }", "0 MWh, expect lole <= 2 h }")).plan.criteria
    assert (south.per_mwh.value, hours.per_mwh.value) == (pytest.approx(100_000), 0)


def test_a_condition_on_a_size_makes_the_answer_local():
    rule = "limit K { require gas.output <= (gas.capacity if gas.capacity > 50 MW else 5 MW) }"
    text = short(GAS, SOLAR, f"expect eens <= {55 * QUARTER} MWh/yr", way=SAMPLED)
    plan = plan_of(text.replace("bus 1 {}", f"bus 1 {{}}\n{rule}")).plan
    assert plan.lower_bound is None and "a rule or a meter turns on the sizes" in plan.local


def test_a_size_is_found_beyond_a_stretch_where_more_is_worth_nothing():
    rule = "limit K { require gas.output <= max(0 MW, gas.capacity - 50 MW) }"
    text = short(GAS, f"expect eens <= {20 * QUARTER} MWh/yr", way=SAMPLED)
    plan = plan_of(text.replace("bus 1 {}", f"bus 1 {{}}\n{rule}")).plan
    assert plan.local and plan.sizes == pytest.approx([70], abs=0.4)


def test_of_two_criteria_that_hold_a_plan_at_a_jump_one_has_a_price():
    plan = plan_of(short(GAS, "expect lole <= 3000 h/yr", "expect lolp <= 0.4")).plan
    assert plan.sizes == (20,) and any(each.per_mwh.value for each in plan.criteria)


@pytest.mark.parametrize(
    "old, new",
    [
        ("60 MW", "60 MW, available = min(50 MW, 8 * gas.capacity) * sun"),
        ("60 MW", "60 MW, available = sun if sum(g.count for g in generators) > 2 else 0"),
        ("7 MW", "7 MW, available = gas.capacity * sun"),
    ],
)
def test_a_size_that_an_operating_rule_reads_is_neither_chosen_nor_valued(old, new):
    (error,) = errors_of(short(GAS, way=SAMPLED).replace(old, new))
    assert "reads its size" in error.message
    text = short("report = [marginal]", way=SAMPLED).replace(old, new)
    assert ("generator", "gas") not in study_of(text).marginal.members
    assert any("reads its size" in each.message for each in load_text(text).warnings)


def test_a_limit_that_reads_the_count_of_a_farm_is_warned_of():
    text = EVERY_KIND.replace(
        "  load D", "limit K { require west.output <= west.count * 1 MW }\nload D"
    )
    text += """study s { system = x, expect eens <= 1 MWh/yr
        candidate wind { of = [west], annual_cost = 1 $/kW/yr, up_to = 9 MW } }"""
    assert any("its scenario has larger ones" in each.message for each in load_text(text).warnings)
    text = text.replace("count * 1 MW", "count * west.turbine.rating / 2")
    assert not any(each.code == "candidate" for each in load_text(text).warnings)


def test_the_hash_follows_what_only_other_sizes_see_and_not_the_order_of_candidates():
    def hashed(share=1, name="s", order=(GAS, SOLAR)):
        rule = "limit K { require solar.output <= share * solar.capacity }"
        text = short(*order, way=SAMPLED).replace("bus 1 {}", f"bus 1 {{}}\n{rule}")
        text = f"param share = {share}\n{text}".replace("study s", f"study {name}")
        return content_hash(study_of(text))

    assert hashed() == hashed(order=(SOLAR, GAS))
    assert len({hashed(), hashed(share=0.5), hashed(name="other")}) == 3


def test_the_search_has_other_years_than_those_that_judge_it():
    text = """import "std/rbts.rel"
        system x extends rbts { generator gas { bus = 3, capacity = 0 MW } }
        study s { system = x, network = none, precision = 20 %, min_years = 100
          candidate gas { of = [gas], annual_cost = 90 $/kW/yr, up_to = 50 MW }
          expect eens <= 1 MWh/yr }"""
    run = plan_of(text)
    searched, judged = run.plan.criteria[0].in_search, run.system.estimates["eens"]
    assert 0.98 <= searched.value <= 1 and searched.value != judged.value
    assert run.plan.years > 100 and run.precision_met


EVERY_KIND = """import "std/wind.rel"
profile sun { values = [0, 0.4, 1] }
turbine t { rating = 2 MW, cut_in = 4 m/s, rated = 12 m/s, cut_out = 25 m/s
  mttf = 90 h, mttr = 9 h }
turbine curved { speeds = [3 m/s, 9 m/s, 20 m/s], outputs = [0 MW, 1 MW, 2 MW] }
system x {
  bus 1 {}, bus 2 {}
  load D { bus = 2, peak = 100 MW }
  generator old { bus = 1, capacity = 40 MW, count = 3, unavailability = 5 %, mttr = 9 h }
  line L { from = 1, to = 2, x = 0.1, rating = 50 MVA, reverse_rating = 20 MVA }
  line hourly { from = 1, to = 2, controllable = yes, rating = 5 MVA * sun }
  generator "the units" { bus = 2, capacity = 3 MW, q_max = 1 Mvar, mttf = 90 h, mttr = 9 h }
  generator capped { bus = 2, capacity = 4 MW, available = 3 MW * sun }
  generator shared { bus = 2, capacity = 4 MW, count = 2, available = sun }
  generator half { bus = 2, capacity = 1 MW, available = capacity * sun if month < 3 else 0 MW }
  wind_farm west { bus = 2, site = orland, turbine = t, count = 3 }
  wind_farm east { bus = 2, site = orland, turbine = curved, count = 0 }
  storage lake {
    bus = 2, power = 4 MW, energy = 30 MWh, charge_power = 1 MW
    initial = 12 MWh, inflow = 2 MW * sun
  }
  storage cell { bus = 2, power = 0 MW, duration = 3 h }
  demand_response mill { load = D, power = 2 MW, window = 4 h, annual_energy = 20 MWh }
}
"""
MEMBERS = ["L", "hourly", '"the units"', "capped", "shared", "half"]
MEMBERS += ["west", "east", "lake", "cell", "mill"]


@pytest.mark.parametrize("mw", [0, 6])
def test_the_scenario_makes_the_planned_system(mw):

    blocks = (
        f"candidate c{k} {{ of = [{name}], annual_cost = 1 $/kW/yr, up_to = 9 MW"
        + ", step = 2 MW" * ("units" in name)
        + " }"
        for k, name in enumerate(MEMBERS)
    )
    way = "years = 3, hours = 100"
    study = "\n".join([f"study s {{ system = x, {way}, expect eens <= 1 MWh", *blocks, "}"])
    (point,) = load_text(EVERY_KIND + study).points
    sizes = [mw] * len(MEMBERS)
    files = {"plan.rel": plan_scenario(point, sizes, 123.0)}
    text = f'import "plan.rel"\n{EVERY_KIND}study s {{ system = x with s_plan, {way} }}'
    written = study_of(text, files=files).system
    own = planned(point.study.system, point.study.candidates, sizes)
    assert written.annual_cost == pytest.approx(123)
    for one, other in zip(
        (*own.sources, *own.lines), (*written.sources, *written.lines), strict=True
    ):
        for field in ("nameplate_mw", "count", "energy_mwh", "q_max_mvar", "reverse_rating_mva"):
            assert getattr(one, field, 0) == pytest.approx(getattr(other, field, 0)), (
                one.name,
                field,
            )
    assert eens_of(point, own) == pytest.approx(run_text(text, files=files).estimate("eens").value)


def eens_of(point, system):

    study = replace(point.study, system=system, policy=point.binder(system), candidates=())
    with start_workers(1) as workers:
        return run_study(study, workers).estimate("eens").value


@pytest.mark.parametrize(
    "lines, message",
    [
        ([GAS.replace("$/kW/yr", "$/MWh")], "a yearly cost for each unit of power"),
        ([GAS.replace(", up_to = 100 MW", "")], "up_to"),
        ([GAS.replace("100 MW", "100 MW, step = 101 MW")], "room for 1 to 1,000 steps"),
        ([GAS, GAS.replace("candidate gas", "candidate more")], "is in candidate 'gas' already"),
        ([GAS.replace("[gas]", "[D]")], "has no generator"),
        ([GAS, "hours = 100"], "only a part of the year"),
        ([GAS, "load_model = daily_peak", "expect lole <= 1 d/yr"], "gives no EENS"),
        (
            [GAS, "variance_reduction = importance", "expect lole <= 1 h/yr"],
            "common random numbers",
        ),
    ],
)
def test_mistakes(lines, message):
    text = short(*lines, way=SAMPLED).replace("7 MW", "7 MW, mttf = 90 h, mttr = 10 h")
    (error,) = errors_of(text)
    assert message in f"{error.message} {error.hint}"


@pytest.mark.parametrize(
    "rule",
    ["min(8 MW, capacity)", "capacity if hour_of_day < 18 else 2 MW", "capacity * sun + 1 MW"],
)
def test_a_rule_that_no_scenario_could_scale_is_refused(rule):
    (error,) = errors_of(short(GAS, way=SAMPLED).replace("7 MW", f"7 MW, available = {rule}"))
    assert "mixes its own size with amounts in MW" in error.message


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("[H]", "[G, H]", "has 0 MW, and so no share"),
        ("load D", "line C extends A {}, set line A { rating = 1 kVA }, load D", "unbuilt"),
        ("load D", "set line A { rating = 1 kVA }, load D", None),
    ],
)
def test_a_candidate_that_cannot_be_what_is_meant_is_warned_of(old, new, message):
    warnings = load_text(SERIES.replace("EXPECT", "").replace(old, new)).warnings
    found = [each.message for each in warnings if each.code == "candidate"]
    assert [message in each for each in found] == [True] * bool(message)


def test_an_expect_that_cannot_steer_is_warned_of():
    warnings = load_text(short(GAS, "expect duration <= 2 h", way=SAMPLED)).warnings
    assert any("only tests the plan" in each.message for each in warnings)


HOSTING = """system x { bus 1 {}, bus 2 {}
  generator G { bus = 1, capacity = 100 MW }, generator twin { bus = 1, capacity = 1 MW }
  load town { bus = 1, peak = 40 MW }, load twin { bus = 1, peak = 0 MW }
  load campus { bus = 2, peak = 0 MW }, load hall { bus = 2, peak = 0 MW }
  line L { from = 1, to = 2, x = 0.1, rating = 25 MVA } }
study s { system = x, years = 2, hours = 10, NETWORK
  capacity_credit most { kind = size, of = [OF], target = 20 MWh } }"""


@pytest.mark.parametrize(
    "of, network, mw",
    [
        ("campus", "dc", 27),
        ("campus, hall", "dc", 27),
        ("campus", "none", 63),
        ("town", "dc", 103),
        ('"load:twin"', "dc", 63),
        ("twin", "dc", 0),
    ],
)
def test_the_largest_load_that_a_bus_can_take(of, network, mw):
    """It may lose 2 MW in each hour. A name that a source has too is still that of the source."""
    text = HOSTING.replace("NETWORK", f"network = {network}").replace("OF", of)
    assert credits_of(text)["most"].estimate.value == pytest.approx(mw, abs=0.01)


def test_a_system_that_misses_the_target_has_no_room_for_a_load():
    text = HOSTING.replace("NETWORK", "").replace("OF", "campus").replace("40 MW", "110 MW")
    found = credits_of(text)["most"]
    assert found.estimate is None and "no room for the load" in found.notes[0]
