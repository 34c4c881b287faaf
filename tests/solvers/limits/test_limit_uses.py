"""Each use of a limit, hourly ratings and the zonal network, in cases worked by hand."""

import numpy as np
import pytest

from gridrel.simulation.errors import RunFailed
from tests.support import credits_of, run_text, traced, values

with_and_without_screening = pytest.mark.parametrize("screening", [True, False])
LINEAR = ["none", "transport", "dc"]
NETWORKS = [*LINEAR, "ac"]
RESERVE = "sum(s.available - s.output for s in sources)"
# 100 MW of demand in the south, which three equal lines of 50 MW bring from the north.
TWO_AREAS = """
  bus N { area = north }
  bus S { area = south }
  generator G { bus = N, capacity = 200 MW }
  load D { bus = S, peak = 100 MW }
  line A { from = N, to = S, x = 0.01, rating = 50 MW }
  line B extends A {}
  line C extends A {}
"""


def text(parts, network="none", hours=4, top="", more=""):
    if network == "ac":
        pytest.importorskip("cyipopt")
        parts += "\nset generator * { q_min = -50 Mvar, q_max = 50 Mvar }"
    return f"""{top}
    system x {{ {parts} }}
    study s {{ system = x, network = {network}, hours = {hours}, years = 2
    {more} }}"""


def one_bus(parts, demand, network="none", **options):
    """A bus with 100 MW of firm generation, and a load with these MW in its hours."""
    top = f"profile shape {{ values = {[mw / 100 for mw in demand]} }}\n" + options.pop("top", "")
    parts = f"""bus 1 {{}}
    generator G {{ bus = 1, capacity = 100 MW }}
    load D {{ bus = 1, peak = 100 MW, profile = shape }}
    {parts}"""
    return text(parts, network, options.pop("hours", len(demand)), top, **options)


def assert_columns(table, **columns):
    for title, expected in columns.items():
        np.testing.assert_allclose(table[title.replace("_", " ")], expected, atol=2e-3)


@with_and_without_screening
@pytest.mark.parametrize("network", ["transport", "dc", "ac", "zonal"])
def test_an_interface_sheds_what_it_cannot_carry_and_is_named_for_it(network, screening):
    parts = TWO_AREAS + "limit tie { require abs(A.flow + B.flow + C.flow) <= 70 MW }"
    run = run_text(text(parts, network, more="report = [binding]"), screening)
    assert values(run.system)["eens"] == pytest.approx(4 * 30, abs=0.01)
    assert values(run.limits["tie"]) == pytest.approx(
        {"lole": 4, "eens": 120, "share": 1}, abs=0.01
    )
    assert values(run.causes["limits"])["share"] == pytest.approx(1)
    assert values(run.counted["binding_hours limit", "tie"]) == {"binding_hours": 4}
    assert values(run.counted["binding_hours", "A"]) == {"binding_hours": 0}


def test_what_the_lines_would_block_too_is_put_down_to_them():
    parts = TWO_AREAS + "limit tie { require A.flow + B.flow + C.flow <= 70 MW }"
    run = run_text(text(parts + "\nset line * { rating = 30 MW }", "dc"))
    assert values(run.limits["tie"])["eens"] == pytest.approx(4 * 20)
    assert values(run.causes["line_limits"])["eens"] == pytest.approx(4 * 10)


def test_two_limits_that_say_the_same_bind_only_together():
    parts = TWO_AREAS + "limit a { require G.output <= 70 MW }\nlimit b extends a {}"
    run = run_text(text(parts, more="report = [binding]"))
    assert [values(run.limits[name])["eens"] for name in "ab"] == pytest.approx([0, 120])
    for name in "ab":
        assert values(run.counted["binding_hours limit", name]) == {"binding_hours": 0}
        assert (
            run.counted["jointly_binding_hours limit", name]
            .estimates["jointly_binding_hours"]
            .value
            == 4
        )


@pytest.mark.parametrize(("network", "shed"), [("dc", 25), ("transport", 0)])
def test_a_flowgate_holds_the_flow_that_an_outage_would_bring(network, shed):
    # A's flow after the loss of B is A + B/2, which under DC is half of the transfer.
    parts = TWO_AREAS + "limit gate { require A.flow + 0.5 * B.flow <= 37.5 MW }"
    assert_columns(traced(text(parts, network)), shed=[shed] * 4)


def test_without_a_network_the_flows_are_left_out_and_the_rest_holds():
    parts = TWO_AREAS + "limit both { require A.flow <= 1 MW, require G.output <= 90 MW }"
    assert_columns(traced(text(parts)), shed=[10] * 4)


def test_a_limit_takes_what_is_out_of_service_as_idle():
    parts = TWO_AREAS + "limit tie { require A.flow + B.flow + C.flow <= 70 MW }"
    assert_columns(traced(text(parts + "\nset line A { in_service = no }", "dc")), shed=[30] * 4)


def test_a_scenario_adds_changes_and_removes_a_limit():
    top = """
    scenario tight { limit cap { require G.output <= 60 MW } }
    scenario eased extends tight { set limit cap { require G.output <= 80 MW } }
    scenario gone extends tight { remove limit cap }
    scenario off extends tight { set limit cap { in_service = no } }"""
    for scenario, shed in {"tight": 40, "eased": 20, "gone": 0, "off": 0}.items():
        study = text(TWO_AREAS, top=top).replace("system = x", f"system = x with {scenario}")
        assert_columns(traced(study), shed=[shed] * 4)


@pytest.mark.parametrize("method", ["state_sampling", "state_transition", "exact"])
def test_every_method_honours_a_limit_and_an_hourly_rating(method):
    parts = (
        TWO_AREAS
        + """limit cap { require G.output <= 80 MW }
    set line * { rating = 20 MW if hour_of_day == 1 else 50 MW }"""
    )
    run = run_text(text(parts, "dc", more=f"method = {method}").replace("years = 2", "years = 3"))
    assert values(run.system)["eens"] == pytest.approx(20 + 40 + 20 + 20)


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_hybrid_shares_its_connection_and_charges_from_what_it_clips(network, screening):
    parts = """generator solar { bus = 1, capacity = 50 MW, profile = sun }
    storage battery { bus = 1, power = 20 MW, energy = 30 MWh, initial = 0 % }
    limit hybrid { require solar.output + battery.output <= 30 MW }"""
    top = "profile sun { values = [1, 1, 0.4, 0] }"
    table = traced(one_bus(parts, [135, 130, 140, 125], network, top=top), screening=screening)
    assert_columns(table, shed=[5, 0, 10, 5], stored_battery=[20, 30, 20, 0])


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_reserve_that_an_idle_battery_can_hold_sheds_nothing(network, screening):
    parts = f"""storage battery {{ bus = 1, power = 20 MW, energy = 40 MWh }}
    limit spinning {{ require {RESERVE} >= 10 % * sum(l.demand - l.shed for l in loads) }}"""
    table = traced(one_bus(parts, [100], network, hours=6), screening=screening)
    assert_columns(table, shed=[0] * 6, stored_battery=[40] * 6)


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_reserve_is_held_by_shedding(network, screening):
    parts = f"limit spinning {{ require {RESERVE} >= 25 % * (D.demand - D.shed) }}"
    table = traced(one_bus(parts, [70, 80, 90, 120], network), screening=screening)
    assert_columns(table, shed=[0, 0, 10, 40])


TWO_UNITS = "generator H { bus = 1, capacity = 30 MW }\ngenerator J extends H {}\n"
BATTERY = "storage B { bus = 1, power = 20 MW, energy = 900 MWh }\n"
DAILY = "period = day, require"


@with_and_without_screening
@pytest.mark.parametrize(
    ("limits", "counted"),
    [
        (["require H.output <= 0 MW"], [30, 30]),
        (["require H.output + J.output <= 25 MW"], [25, 25]),
        (["require 2 * (H.output + J.output) <= 50 MW if hour_of_day == 1"], [60, 25]),
        (["require H.output + J.output <= 45 MW", "require H.output <= 5 MW"], [35, 35]),
        (["require H.output + 2 * J.output <= 40 MW"], [35, 35]),
        ([f"{DAILY} H.output + J.output <= 0 MWh"], [0, 0]),
        ([f"{DAILY} H.output + J.output <= 12 MWh"], [12, 12]),
    ],
)
def test_a_reserve_counts_no_more_than_limits_let_its_sources_give(limits, counted, screening):
    parts = TWO_UNITS + "\n".join(f"limit k{i} {{ {rule} }}" for i, rule in enumerate(limits))
    parts += f"\nlimit spinning {{ require {RESERVE} >= 70 MW }}"
    table = traced(one_bus(parts, [100, 100]), screening=screening)
    assert_columns(table, shed=70 - np.array(counted))


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_hybrid_and_what_is_left_of_a_budget_hold_only_their_part_of_a_reserve(
    network, screening
):
    parts = f"""{TWO_UNITS}{BATTERY}limit hybrid {{ require H.output + B.output <= 10 MW }}
    limit water {{ {DAILY} J.output <= 40 MWh }}
    limit spinning {{ require {RESERVE} >= 5 MW }}"""
    # The others give 110 MW. J gives 25 MW, then 10 MW, and holds its last 5 MWh in reserve.
    table = traced(one_bus(parts, [135, 135, 135], network), screening=screening)
    assert_columns(table, shed=[0, 15, 25])


@with_and_without_screening
@pytest.mark.parametrize("rule", ["require H.output <= 40 MW", f"{DAILY} H.output <= 100 MWh"])
def test_no_harm_spares_an_area_whose_neighbour_is_short_by_a_limit(rule, screening):
    parts = f"""{TWO_AREAS}set generator G {{ capacity = 50 MW }}
    load E {{ bus = N, peak = 50 MW }}
    generator H {{ bus = S, capacity = 100 MW }}
    limit k {{ {rule} }}"""
    run = run_text(text(parts, "zonal", more="policy = no_harm"), screening)
    assert values(run.areas["north"])["eens"] == pytest.approx(0, abs=1e-6)
    assert values(run.areas["south"])["eens"] == pytest.approx(300 if "MWh" in rule else 240)


@with_and_without_screening
def test_a_budget_at_two_buses_spends_its_last_where_that_spares_the_least_budget(screening):
    parts = f"""bus A {{}} bus B {{}}
    line L {{ from = A, to = B, x = 0.01, rating = 1 MVA }}
    generator a1 {{ bus = A, capacity = 10 MW }}
    generator b1 {{ bus = B, capacity = 10 MW }}
    generator a2 {{ bus = A, capacity = 100 MW }}
    generator b3 {{ bus = B, capacity = 100 MW }}
    load DA {{ bus = A, peak = 10 MW }}
    load DB {{ bus = B, peak = 10 MW }}
    limit E1 {{ {DAILY} a1.output + b1.output <= 70 MWh }}
    limit E2 {{ {DAILY} a2.output <= 45 MWh }}
    limit E3 {{ {DAILY} b3.output <= 10 MWh }}"""
    assert_columns(traced(text(parts, "transport", 5), screening=screening), shed=[0] * 5)


@with_and_without_screening
@pytest.mark.parametrize("back", ["", ", reverse_rating = 20 MVA", ", reverse_rating = 55 MVA"])
def test_under_ac_an_hourly_rating_holds_as_the_same_constant_does(back, screening):
    def shed(rating):
        parts = f"""bus N {{}} bus S {{}}
        generator G {{ bus = N, capacity = 200 MW }}
        load D {{ bus = S, peak = 52 MW }}
        line L {{ from = N, to = S, x = 0.01, r = 0.001, rating = {rating}{back} }}"""
        return traced(text(parts, "ac", 1), screening=screening)["shed"][0]

    assert shed("50 MVA if month < 7 else 60 MVA") == pytest.approx(shed("50 MVA"), abs=2e-3)
    assert (shed("50 MVA") > 1) == ("55" in back)


@with_and_without_screening
def test_a_cap_beside_a_reserve_gets_the_loss_that_it_would_cause_alone(screening):
    parts = f"""{TWO_UNITS}limit connection {{ require H.output + J.output <= 10 MW }}
    limit spinning {{ require {RESERVE} >= 5 MW }}"""
    run = run_text(one_bus(parts, [130]), screening)
    assert values(run.limits["connection"])["eens"] == pytest.approx(20)
    assert values(run.limits["spinning"])["eens"] == pytest.approx(5)


def test_a_reserve_is_missed_while_the_battery_that_holds_it_is_out():
    parts = f"""storage battery {{ bus = 1, power = 50 MW, energy = 90 MWh }}
    maintenance m {{ of = [battery], start_hour = 2, duration = 1 h }}
    limit spinning {{ require {RESERVE} >= 15 MW }}"""
    assert_columns(traced(one_bus(parts, [90], hours=4)), shed=[0, 0, 5, 0])


def test_a_limit_that_no_dispatch_meets_stops_the_run_with_its_name():
    with pytest.raises(RunFailed, match="of limit 'spinning'") as caught:
        run_text(one_bus(f"limit spinning {{ require {RESERVE} >= 150 MW }}", [50]))
    assert "a limit always holds" in caught.value.hint


HYDRO = "generator H { bus = 1, capacity = 30 MW }\n"


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_budget_runs_last_until_it_is_spent(network, screening):
    parts = HYDRO + "limit water { period = day, require H.output <= 45 MWh }"
    table = traced(one_bus(parts, [90, 120, 100, 120, 120], network), screening=screening)
    assert_columns(table, used_water=[0, 20, 0, 20, 5], left_water=[45, 25, 25, 5, 0])
    assert_columns(table, shed=[0, 0, 0, 0, 15])


@with_and_without_screening
@pytest.mark.parametrize("network", NETWORKS)
def test_a_budget_runs_before_storage_and_charges_it(network, screening):
    parts = (
        HYDRO
        + """storage B { bus = 1, power = 10 MW, energy = 10 MWh }
    limit water { period = year, require H.output <= 70 MWh }"""
    )
    table = traced(one_bus(parts, [120, 138, 95, 125, 105], network), screening=screening)
    assert_columns(table, used_water=[20, 30, 3, 17, 0], stored_B=[10, 2, 10, 2, 0])
    assert_columns(table, shed=[0, 0, 0, 0, 3])


@pytest.mark.parametrize(
    ("period", "amount", "used", "periods"),
    [
        ("day", "24 MWh", 365 * 24, 365),
        ("week", "24 MWh", 53 * 24, 53),
        ("month", "1 GWh", 12_000, 12),
        ("month", "(2 GWh if month == june else 1 GWh)", 13_000, 12),
        ("month", "2 MW", 2 * 8760, 12),
        ("day", "4 MW * shape", 4.4 * 8760, 365),
        ("year", "5 GWh/yr", 5000, 1),
    ],
)
def test_each_period_has_its_amount(period, amount, used, periods):
    parts = HYDRO + f"limit water {{ period = {period}, require H.output <= {amount} }}"
    run = run_text(one_bus(parts, [110], hours=8760))
    assert values(run.budgets["water"]) == pytest.approx({"used": used, "exhausted": periods})
    assert values(run.system)["eens"] == pytest.approx(87_600 - used)
    assert values(run.limits["water"])["share"] == pytest.approx(1)


@with_and_without_screening
def test_a_weighted_budget_runs_the_unit_that_takes_less_of_it(screening):
    parts = (
        HYDRO
        + """generator J { bus = 1, capacity = 10 MW }
    limit fuel { period = day, require 4 * H.output + 2 * J.output <= 100 MWh }"""
    )
    table = traced(one_bus(parts, [108, 115, 130]), screening=screening)
    assert_columns(table, used_fuel=[16, 40, 44], shed=[0, 0, 14])


@with_and_without_screening
@pytest.mark.parametrize("network", ["none", "ac"])
def test_the_budget_that_would_last_longest_is_used_first(network, screening):
    parts = (
        HYDRO
        + """generator J { bus = 1, capacity = 30 MW }
    limit a { period = day, require H.output <= 50 MWh }
    limit b { period = day, require J.output <= 65 MWh }"""
    )
    table = traced(one_bus(parts, [120, 110, 140], network), screening=screening)
    assert_columns(table, used_a=[0, 10, 10], used_b=[20, 0, 30])


def test_inflow_that_would_overflow_is_used_before_a_budget():
    parts = (
        HYDRO
        + """limit water { period = day, require H.output <= 50 MWh }
    storage lake { bus = 1, power = 9 MW, energy = 5 MWh, inflow = 6 MW }
    storage empty { bus = 1, power = 0 MW, energy = 0 MWh }"""
    )
    assert_columns(traced(one_bus(parts, [110, 104])), used_water=[4, 0], stored_lake=[5, 5])


def test_a_budget_on_a_store_counts_its_discharge():
    parts = """storage B { bus = 1, power = 20 MW, energy = 99 MWh }
    limit wear { period = day, require (25 MWh >= B.output) }"""
    assert_columns(traced(one_bus(parts, [120, 50, 120])), shed=[0, 0, 15])


def test_a_credit_binds_the_limits_to_each_variant():
    parts = """generator solar { bus = 1, capacity = 50 MW }
    limit cap { require solar.output <= 30 MW }"""
    more = "capacity_credit firm { of = [solar], kind = efc }"
    found = credits_of(one_bus(parts, [90, 160], more=more))
    assert found["firm"].estimate.value == pytest.approx(30, abs=0.1)


@with_and_without_screening
@pytest.mark.parametrize("network", ["transport", "dc", "ac", "zonal"])
def test_ratings_follow_a_rule_or_a_profile_and_count_as_line_limits(network, screening):
    parts = (
        TWO_AREAS
        + """set line * { rating = 50 MVA * cooling }
    set line * { rating = 25 MW if hour_of_day == 3 else rating }
    set bus * { v_min = 0.999, v_max = 1 }
    generator Q { bus = S, capacity = 0 MW }"""
    )
    study = text(parts, network, top="profile cooling { values = [1, 0.5, 0, 1] }")
    np.testing.assert_allclose(
        traced(study, screening=screening)["shed"], [0, 25, 100, 25], atol=0.02
    )
    assert values(run_text(study, screening).causes["line_limits"])["share"] > 0.999


def test_storage_is_dispatched_within_the_rating_of_the_hour():
    parts = (
        TWO_AREAS
        + """set line * { rating = 20 MW if hour_of_day < 2 else 35 MW }
    storage B { bus = S, power = 50 MW, energy = 60 MWh }"""
    )
    assert_columns(traced(text(parts, "transport")), shed=[0, 20, 0, 0], stored_B=[20, 0, 5, 10])


def test_zones_keep_only_the_ties_and_number_them_anew():
    parts = (
        TWO_AREAS
        + """bus M { area = south }
    line "0" { from = S, to = M, rating = 1 MW, unavailability = 0.5 }
    set load D { bus = M }
    limit tie { require C.flow <= 10 MW, require "0".flow <= 0 MW }
    set line A { rating = 30 MW }"""
    )
    assert_columns(traced(text(parts, "zonal"), flows=True), shed=[10] * 4, flow_C=[10] * 4)
