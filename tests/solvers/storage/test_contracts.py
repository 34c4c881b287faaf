"""Each term of a demand response contract, and self-discharge, in cases worked by hand."""

import pytest

from tests.solvers.limits.test_limit_uses import NETWORKS, assert_columns, one_bus
from tests.support import run_text, traced, values


def contract(terms, name="R"):
    return f"demand_response {name} {{ load = D, power = 10 MW, {terms} }}\n"


def put_off(parts, demand, **options):
    return traced(one_bus(parts, demand, **options))["put_off R"].tolist()


@pytest.mark.parametrize("screening", [True, False])
@pytest.mark.parametrize("network", NETWORKS)
def test_a_call_begins_when_it_is_needed_and_covers_its_length(network, screening):
    parts = contract("calls = 2 /yr, call_length = 3 h, recovery = 0 %")
    study = one_bus(parts, [90, 105, 90, 115, 104, 90, 90, 108], network)
    table = traced(study, screening=screening)
    assert table["put_off R"] == pytest.approx([0, 5, 0, 10, 4, 0, 0, 0], abs=1e-3)
    assert_columns(
        table, shed=[0, 0, 0, 5, 0, 0, 0, 8], demand=[90, 105, 90, 115, 104, 90, 90, 108]
    )


def test_ten_calls_of_four_hours_are_forty_hours_of_a_year_long_shortage():
    parts = contract("calls = 10 /yr, call_length = 4 h, recovery = 0 %")
    run = run_text(one_bus(parts, [110], hours=8760))
    assert values(run.stores["demand_response", "R"]) == {
        "calls": 10,
        "hours_called": 40,
        "put_off": 400,
        **dict.fromkeys(("paid_back", "fell_due", "owed_at_end"), 0),
    }
    assert values(run.system)["lole"] == 8720


def test_no_calls_are_no_help():
    assert put_off(contract("calls = 0 /yr, call_length = 4 h, recovery = 0 %"), [105]) == [0]


def test_without_calls_or_payback_it_is_used_whenever_it_is_needed():
    assert put_off(contract("recovery = 0 %"), [105, 120], hours=40) == [5, 10] * 20


def test_the_annual_energy_holds_beside_the_calls():
    parts = contract("recovery = 0 %, annual_energy = 14 MWh, calls = 9 /yr, call_length = 1 h")
    assert put_off(parts, [110, 110, 110]) == [10, 4, 0]


def test_calls_go_with_payback():
    parts = contract("window = 2 h, calls = 1 /yr, call_length = 2 h")
    table = traced(one_bus(parts, [106, 100, 100, 105]))
    assert_columns(table, demand=[106, 100, 106, 105], shed=[0, 0, 6, 5])


def test_storage_goes_first_and_saves_a_call():
    parts = contract("calls = 1 /yr, call_length = 1 h, recovery = 0 %")
    parts += "storage B { bus = 1, power = 5 MW, energy = 5 MWh }"
    assert put_off(parts, [104, 90, 112]) == [0, 0, 7]


def test_a_call_under_way_is_used_before_another_is_made():
    terms = "calls = 2 /yr, call_length = 3 h, recovery = 0 %"
    table = traced(one_bus(contract(terms) + contract(terms, "S"), [105, 105, 105, 105]))
    assert table["put_off R"].tolist() == [5, 5, 5, 0]
    assert table["put_off S"].tolist() == [0, 0, 0, 5]


def test_it_is_available_only_in_its_season():
    parts = contract("recovery = 0 %, available = 50 % if month in [june, july] else 0 %")
    run = run_text(one_bus(parts, [110], hours=8760))
    assert values(run.stores["demand_response", "R"])["put_off"] == pytest.approx(5 * 61 * 24)


def test_an_hour_out_of_season_takes_no_call():
    terms = "recovery = 0 %, calls = 1 /yr, call_length = 1 h, available = 10 MW * (shape - 1) * 5"
    assert put_off(contract(terms), [100, 110, 120]) == pytest.approx([0, 5, 0])


def test_it_fails_as_often_as_its_outage_data_says():
    parts = contract("recovery = 0 %, unavailability = 20 %, mttr = 5 h")
    lolp = run_text(one_bus(parts, [110], hours=8760)).system.estimates["lolp"]
    assert lolp.value == pytest.approx(0.2, abs=0.03)


def test_it_can_be_on_maintenance():
    parts = (
        contract("recovery = 0 %") + "maintenance m { of = [R], start_hour = 1, duration = 1 h }"
    )
    assert put_off(parts, [105, 105, 105]) == [5, 0, 5]


@pytest.mark.parametrize("screening", [True, False])
@pytest.mark.parametrize("network", NETWORKS)
def test_self_discharge_takes_its_share_and_is_made_up_from_a_surplus(network, screening):
    parts = "storage B { bus = 1, power = 50 MW, energy = 40 MWh, self_discharge = 10 %/h }"
    table = traced(one_bus(parts, [100, 100, 90, 90, 140], network), screening=screening)
    assert_columns(table, stored_B=[36, 32.4, 36, 36, 0], charge_B=[0, 0, 7.6, 4, 0])
    assert_columns(table, shed=[0, 0, 0, 0, 4])


def test_self_discharge_goes_on_while_the_unit_is_out():
    parts = """storage B { bus = 1, power = 50 MW, energy = 40 MWh, self_discharge = 50 %/h }
    maintenance m { of = [B], start_hour = 0, duration = 3 h }"""
    assert_columns(traced(one_bus(parts, [10], hours=4)), stored_B=[20, 10, 5, 20])
