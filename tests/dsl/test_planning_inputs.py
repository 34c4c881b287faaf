"""Weights, ratings, areas and rates: what a planner may write is taken, or told how to mend."""

import pytest

from gridrel.model.content_hash import content_hash
from tests.support import errors_of, load_text, study_of

SYSTEM = """profile amb { values = [1, 0.5] }
    system base {
      bus a { area = north }  bus b { area = south }  bus c { area = south }
      line tie { from = a, to = b, x = 0.1, rating = 100 MVA }
      line inner { from = b, to = c, x = 0.1, rating = 80 MVA }
      generator G { bus = a, capacity = 200 MW, mttf = 900 h, mttr = 50 h }
      load D { bus = a, peak = 50 MW }
      load E { bus = c, peak = 60 MW, sector = shops }
    }
"""


def text(parts="", study="", top=""):
    return f"{SYSTEM}{top}\nsystem x extends base {{ {parts} }}\nstudy s {{ system = x\n{study} }}"


def warnings_of(source, code):
    return [each.message for each in load_text(source).warnings if each.code == code]


@pytest.mark.parametrize("wrong", ["1", "[1]", "[60 %]", "[[2021]]", "[wet]"])
@pytest.mark.parametrize(
    ("parts", "shown"),
    [
        ("weather_weights = VALUE", "[{ year = 2021, weight = 3 }, …]"),
        ("set generator G { states = VALUE }", "[{ available = "),
        ("set generator G { transitions = VALUE }", "[{ from = "),
        ("set generator G { outages = VALUE }", "{ per_year = "),
    ],
)
def test_a_field_that_takes_blocks_shows_one(parts, shown, wrong):
    assert shown in errors_of(text(parts.replace("VALUE", wrong)))[0].hint


@pytest.mark.parametrize("word", ["loss_days", "eens_ppm"])
def test_a_param_wins_over_a_later_index_of_a_credit(word):
    credit = f"capacity_credit c {{ kind = peak, index = {word}, target = 1 h/yr }}"
    assert study_of(text("", credit, f"param {word} = lole")).credits[0].index == "lole"


@pytest.mark.parametrize(
    ("rule", "in_mw"),
    [
        ("summer if month == june else rating", "60 MW if month == june else 100 MW"),
        ("min(rating, summer * amb)", "min(100 MW, 60 MW * amb)"),
        ("inner.rating if month == june else 100 MVA", "80 MW if month == june else 100 MW"),
        ("60 MW if month == june else 100 MVA", "60 MW if month == june else 100 MW"),
        ("min(seasons) * amb + rating", "60 MW * amb + 100 MW"),
        ("rating + cooling * 1 m/s * amb", "100 MW + 2 MW * amb"),
    ],
)
def test_the_rule_of_a_rating_takes_mva_and_mw_alike(rule, in_mw):
    top = "param summer = 60 MVA\nparam seasons = [summer, 90 MVA]\nparam cooling = 2 MVA / 1 m/s"
    one, other = (
        study_of(text(f"set line tie {{ rating = {r} }}", "", top)) for r in (rule, in_mw)
    )
    assert one.lines[1].rules and content_hash(one) == content_hash(other)


def test_no_other_rule_takes_mva():
    (error,) = errors_of(text("set generator G { available = 60 MVA * amb }"))
    assert error.message.startswith("'available' is a power, but this is an apparent power")


@pytest.mark.parametrize(
    ("parts", "network", "lone"),
    [
        ("remove line inner", "zonal", []),
        ("remove line inner", "transport", ["c"]),
        ("remove line tie", "zonal", ["a"]),
    ],
)
def test_an_area_joins_its_buses_only_in_a_zonal_network(parts, network, lone):
    found = warnings_of(text(parts, f"network = {network}"), "isolated")
    assert [message.split("'")[1] for message in found] == lone


@pytest.mark.parametrize(
    ("parts", "kind"),
    [
        ("", None),
        ("set bus a { area = a }", None),
        ("set bus where area == south { area = c }", "bus"),
        ("set bus a { area = c }", "bus"),
        ("set bus * { area = D }", "load"),
        ("set bus * { area = shops }", "sector"),
        ("set bus where area == south { area = shops }", None),
    ],
)
def test_an_area_with_the_name_of_another_place_is_warned_of(parts, kind):
    found = warnings_of(text(parts, "expect z.eens <= 5 MWh/yr for z in areas"), "ambiguous-name")
    assert [m.partition("not about the ")[2] for m in found] == [f"{kind} of that name"] * bool(
        kind
    )


@pytest.mark.parametrize(("typed", "meant"), [("suoth", "south"), ("shosp", "shops")])
def test_a_misspelt_area_or_sector_is_suggested(typed, meant):
    (error,) = errors_of(text("", f"expect {typed}.lole <= 1 h/yr"))
    assert error.message == f"unknown bus, load, sector or area '{typed}'"
    assert f"did you mean '{meant}'" in error.hint


def test_a_share_a_day_is_told_a_way_that_works():
    battery = "storage B {{ bus = a, power = 1 MW, energy = 4 MWh, self_discharge = {} }}".format
    for unit in ("%/d", "%/month"):
        (error,) = errors_of(text(battery(f"2 {unit}")))
        assert error.message == f"unknown unit '{unit}'"
        assert "%/h" in error.hint and "2 % / 1 d" in error.hint
    (store,) = study_of(text(battery("2 % / 1 d"))).system.stores
    assert store.self_discharge == pytest.approx(0.02 / 24)


@pytest.mark.parametrize("per", ["d", "day", "week", "month"])
def test_a_rate_has_only_two_units(per):
    (error,) = errors_of(text(f"demand_response R {{ load = D, power = 1 MW, calls = 1 /{per} }}"))
    assert error.hint == f"there is no unit /{per}: a rate is in /yr or /h"


@pytest.mark.parametrize(
    ("parts", "study", "offered"),
    [
        ("", "", True),
        ("limit r { require G.output <= 150 MW }", "", False),
        ("", "policy = p", False),
        ("", "report = [distributions]", False),
    ],
)
def test_the_exact_method_is_offered_only_where_it_would_run(parts, study, offered):
    top = "policy p { require D.shed <= 10 MW }"
    sampled = text(parts, f"network = none, variance_reduction = control_variate\n{study}", top)
    assert any("use method = exact" in e.hint for e in errors_of(sampled)) == offered
    (load_text if offered else errors_of)(
        text(parts, f"network = none, method = exact\n{study}", top)
    )
