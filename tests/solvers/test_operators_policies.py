"""Policies that see stores, the calendar and the hours off of a day or a year, worked by hand."""

import numpy as np
import pytest

from gridrel.analyses.verdicts import judge
from gridrel.simulation.hourly import evaluation
from tests.solvers.test_policies import BOTH_WAYS
from tests.support import errors_of, hourly, load_text, run_text, study_of, traced

NETWORKS = pytest.mark.parametrize("network", ["none", "transport", "dc", "ac"])


def town(policy, demand, parts="", top="", network="dc", rating=100, fields=""):
    """A town at bus 2 with this demand in MW, hour by hour, and 10 MW of generation at bus 1."""
    return f"""{top}
        profile shape {{ values = {[mw / 10 for mw in demand]} }}
        system x {{
          bus 1 {{}}  bus 2 {{}}
          line k {{ from = 1, to = 2, x = 0.001, rating = {rating} MVA }}
          generator G {{ bus = 1, capacity = 10 MW, q_min = -9 Mvar, q_max = 9 Mvar }}
          load town {{ bus = 2, peak = 10 MW, profile = shape }}
          {parts}
        }}
        policy own {{ {policy} }}
        study s {{
          system = x, policy = own, network = {network}, years = 1, hours = {len(demand)}
          {fields}
        }}"""


def battery(name="B", bus=2, more=""):
    return f"storage {name} {{ bus = {bus}, power = 5 MW, energy = 8 MWh, {more} }}\n"


def near(values):
    return pytest.approx(values, abs=1e-3)


@BOTH_WAYS
@NETWORKS
@pytest.mark.parametrize(
    ("policy", "shed", "stored"),
    [
        ("", [0, 0, 4, 0], [4, 0, 0, 5]),
        ("require s.output <= 0 MW for s in stores if hour_of_day < 2", [4, 4, 0, 0], [8, 8, 4, 8]),
        (
            "require s.output * 1 h <= max(0 MWh, s.stored - 3 MWh) for s in stores",
            [0, 3, 4, 0],
            [4, 3, 3, 8],
        ),
        ("require B.output <= 50 % * B.available", [1.5, 1.5, 2.5, 0], [5.5, 3, 1.5, 6.5]),
        ("require B.output >= -1 MW", [0, 0, 4, 0], [4, 0, 0, 1]),
        ("require B.output >= B.available if hour_of_day == 0", [0, 1, 4, 0], [3, 0, 0, 5]),
        # An idle battery holds the reserve, and is drawn on only as far as that leaves it.
        (
            "require sum(s.available - s.output for s in sources) >= 2 MW",
            [1, 1, 4, 0],
            [5, 2, 2, 7],
        ),
    ],
)
def test_a_rule_on_a_store(policy, shed, stored, network, screening):
    table = traced(town(policy, [14, 14, 14, 2], battery(), network=network), screening=screening)
    assert (table["shed"], table["stored B"]) == (near(shed), near(stored))


@BOTH_WAYS
@pytest.mark.parametrize("network", ["transport", "dc"])
def test_a_store_that_is_held_behind_a_congested_line(network, screening):
    """The line carries 8 MW, so the far store is of no use, and the other is slow to fill."""
    policy, parts = "require B.output <= 0 MW if hour_of_day == 0", battery() + battery("far", 1)
    table = traced(town(policy, [11, 11, 7], parts, network=network, rating=8), screening=screening)
    assert (table["shed"], table["stored B"]) == (near([3, 0, 0]), near([8, 5, 6]))
    assert table["stored far"] == near([8, 8, 8])


@BOTH_WAYS
@NETWORKS
@pytest.mark.parametrize(
    ("policy", "first", "second"),
    [
        ("", [8, 4, 8], [8, 8, 8]),
        ("prefer A.output <= 0 MW", [8, 8, 8], [8, 4, 8]),
        ("prefer A.output >= 0 MW", [8, 4, 4], [8, 8, 8]),
        ("minimize -B.output", [8, 8, 8], [8, 4, 4]),
    ],
)
def test_a_goal_chooses_among_stores_but_forces_no_discharge(
    policy, first, second, network, screening
):
    source = town(policy, [9, 14, 2], battery("A") + battery(), network=network)
    table = traced(source, screening=screening)
    assert (table["stored A"], table["stored B"]) == (near(first), near(second))
    assert not table["shed"].any()


@BOTH_WAYS
def test_demand_response_is_a_store_with_the_area_of_its_load(screening):
    parts = battery() + "demand_response R { load = town, power = 3 MW, window = 9 h }"
    parts += "\nset load town { area = east }"
    policy = "require s.output <= 1 MW for s in stores if s.area == east and s.bus == 2"
    assert traced(town(policy, [17], parts), screening=screening)["shed"] == near([1])
    policy = "require s.output <= 1 MW for s in sources if s.kind == storage"
    assert traced(town(policy, [17], parts), screening=screening)["shed"] == near([3])
    policy = "require s.output <= 0 MW for s in sources if s.window > 1 h or not s in stores"
    assert traced(town(policy, [17], parts), screening=screening)["shed"] == near([12])


@BOTH_WAYS
@pytest.mark.parametrize(
    ("condition", "hours"),
    [
        ("month == february", range(744, 800)),
        ("month in winter and weekday >= saturday and hour_of_year < 170", range(120, 168)),
        ("weekday in [monday] and hour_of_day == 3", range(3, 800, 168)),
        ("heat > 0.5", range(2, 800, 3)),
        ("2 * heat == 1 and hour_of_year < 5", [1, 4]),
    ],
)
def test_the_calendar_and_a_profile(condition, hours, screening):
    top = "profile heat { values = [0, 0.5, 1] }\nparam winter = [december, january]"
    source = town(f"require G.output <= 4 MW if {condition}", [5], top=top)
    shed = hourly(study_of(source.replace("hours = 1\n", "hours = 800\n")), range(1), screening)
    assert np.flatnonzero(shed[:, 0]).tolist() == list(hours)


@pytest.mark.parametrize("condition", ["weekday == sunday", "heat > 0.5"])
def test_enumeration_tells_apart_the_hours_that_a_policy_does(condition):
    top = "profile heat { values = [0, 0, 0, 0, 0, 0, 1] }"
    source = town(f"require G.output <= 4 MW if {condition}", [5], top=top, fields="method = exact")
    run = run_text(source.replace("hours = 1\n", "hours = 168\n"))
    assert run.system.estimates["lole"].value == pytest.approx(24)


def test_a_long_profile_that_only_the_policy_reads_sets_the_year():
    top = f"profile heat {{ values = {[0] * 8735 + [1]} }}"
    study = study_of(
        town("require G.output <= 4 MW if heat > 0", [5], top=top).replace(", hours = 1\n", "\n")
    )
    assert np.flatnonzero(hourly(study, range(1), True)).tolist() == [8735] == [study.hours - 1]


def two_loads(policy, short, hours, years=1, rating=100, parts=""):
    """`cheap` and `dear` have 10 MW each, and 5 MW is lacking in the `short` hours of a day."""
    supply = [0.75 if hour in short else 1 for hour in range(24)]
    return study_of(f"""
        profile supply {{ values = {supply} }}
        system x {{
          bus 1 {{}}  bus 2 {{}}
          line k {{ from = 1, to = 2, x = 0.1, rating = {rating} MVA }}
          generator G {{ bus = 1, capacity = 20 MW, profile = supply }}
          load cheap {{ bus = 2, peak = 10 MW, iear = 1 $/kWh }}
          load dear {{ bus = 1, peak = 10 MW, iear = 2 $/kWh }}
          {parts}
        }}
        policy own extends priority {{ {policy} }}
        study s {{ system = x, policy = own, years = {years}, hours = {hours} }}""")


@BOTH_WAYS
@pytest.mark.parametrize("parts", ["", "storage S { bus = 1, power = 0 MW, energy = 1 MWh }"])
@pytest.mark.parametrize(
    ("word", "spared"),
    [
        ("hours_off", [24, 25]),
        ("hours_off_today", [6, 22, 23, 30, 46, 47]),
        ("hours_off_this_year", [6, 22, 23, 24, 25, 29, 30, 46, 47]),
    ],
)
def test_a_cap_on_the_hours_off(word, spared, parts, screening, monkeypatch):
    """Each year begins afresh, and the count carries over from one piece of a run to the next."""
    monkeypatch.setattr(evaluation, "_FIRST_PIECE", 3)
    monkeypatch.setattr(evaluation, "_PERIOD_STEPS", 1)
    policy = f"prefer cheap.shed <= 0 MW if cheap.{word} >= {2 if word == 'hours_off' else 3} h"
    study = two_loads(policy, [0, 1, 5, 6, 22, 23], 48, years=2, parts=parts)
    shed = hourly(study, range(2), screening).reshape(2, 48, 2)
    for year in shed:
        assert np.flatnonzero(year[:, 1]).tolist() == spared


@BOTH_WAYS
@pytest.mark.parametrize(("rating", "hours"), [(100, [4, 4]), (9, [48, 8])])
def test_fair_turns_over_the_year(rating, hours, screening):
    """Behind a congested line, `cheap` is always off, and so leaves the shortages to `dear`."""
    policy = "minimize sum(l.hours_off_this_year * l.shed for l in loads)"
    shed = hourly(two_loads(policy, [3, 8, 9, 20], 48, rating=rating), range(1), screening)
    assert (shed > 0).sum(axis=0).tolist() == hours


@BOTH_WAYS
def test_a_rule_on_the_hours_off_can_itself_cause_a_loss(screening):
    policy = (
        "require dear.shed >= 1 MW if cheap.hours_off_today >= 1 h and dear.hours_off_today < 3 h"
    )
    shed = hourly(two_loads(policy, [4], 48), range(1), screening)
    assert np.flatnonzero(shed[:, 1]).tolist() == [5, 6, 7, 29, 30, 31]


def test_the_day_of_the_hours_off_is_the_local_one():
    rows = "".join(f"2027-07-0{1 + h // 24} {h % 24:02}:00,1\n" for h in range(48))
    source = town(
        "require town.shed >= 1 MW if town.hours_off_today == 0 h",
        [5] * 48,
        'set load town { profile = dated }\ntimezone = "UTC+02:00"',
        'profile dated { file = "a.csv", column = "x", timezone = "UTC" }',
    )
    study = study_of(source, files={"a.csv": f"time,x\n{rows}"})
    assert np.flatnonzero(hourly(study, range(1), True)).tolist() == [0, 22, 46]


def areas(capacities, ratings=(900, 900, 900), network="transport", parts="", policy="no_harm"):
    """Four areas of 100 MW each, the first of which is tied to each of the others."""
    own = [
        f"bus {k} {{ area = a{k} }}\nload D{k} {{ bus = {k}, peak = 100 MW }}\n"
        f"generator G{k} {{ bus = {k}, capacity = {mw} MW, q_min = -90 Mvar, q_max = 90 Mvar }}"
        for k, mw in enumerate(capacities)
    ]
    own += [
        f"line T{k} {{ from = 0, to = {k}, x = 0.001, rating = {mw} MW }}"
        for k, mw in enumerate(ratings, 1)
    ]
    system = "\n".join([*own, parts])
    study = f"system = x, network = {network}, policy = {policy}, years = 1, hours = 1"
    return f"system x {{ {system} }}\nstudy s {{ {study} }}"


STORE = "storage S { bus = 1, power = 20 MW, energy = 40 MWh }"


@BOTH_WAYS
@pytest.mark.parametrize("network", ["transport", "dc"])
@pytest.mark.parametrize(
    ("capacities", "ratings", "parts", "expected"),
    [
        ((100, 100, 100, 60), (900, 900, 900), "", [0, 0, 0, 40]),
        ((130, 100, 80, 60), (900, 900, 900), "", [0, 0, 10, 20]),
        # With its battery, area 1 covers itself and has 5 MW to spare.
        ((100, 85, 100, 60), (900, 900, 900), STORE, [0, 0, 0, 35]),
        ((100, 70, 100, 60), (900, 900, 900), STORE, [0, 10, 0, 40]),
        # Area 3 can take only 4 MW, and the other two share the rest of the help by their lack.
        ((134, 60, 80, 60), (900, 900, 4), "", [0, 20, 10, 36]),
        ((200, 100, 100, 60), (900, 900, 25), "", [0, 0, 0, 15]),
    ],
)
def test_no_harm(capacities, ratings, parts, expected, network, screening):
    study = study_of(areas(capacities, ratings, network, parts))
    assert hourly(study, range(1), screening)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("network", ["none", "ac"])
def test_no_harm_on_the_other_networks(network):
    shed = hourly(study_of(areas((130, 85, 80, 60), network=network, parts=STORE)), range(1), True)
    assert shed[0] == pytest.approx([0, 0, 25 / 3, 50 / 3], abs=0.01)


def test_an_area_that_its_own_lines_hold_back_still_sheds():
    parts = "bus 9 { area = a0 }\nload far { bus = 9, peak = 10 MW }\n"
    parts += "line spur { from = 0, to = 9, rating = 4 MW }"
    study = study_of(areas((124, 100, 100, 60), parts=parts))
    assert hourly(study, range(1), True)[0] == pytest.approx([0, 0, 0, 20, 6])


def test_no_harm_warns_of_what_has_no_area():
    for change, told in (("load L { bus = 9, peak = 1 MW }", "load L"), ("", "bus 9")):
        parts = f"bus 9 {{}}\nline spur {{ from = 0, to = 9 }}\n{change}"
        messages = [each.message for each in load_text(areas((200,) * 4, parts=parts)).warnings]
        assert f"this leaves out {told}, for want of any area" in messages


def test_an_expect_can_name_a_store():
    parts = battery() + "demand_response R { load = town, power = 1 MW, window = 9 h }"
    limits = """expect B.hours_empty <= 1 h
        expect s.discharged >= 8 MWh and 30 % > s.state_of_charge
          for s in stores if s.kind == storage
        expect B.cycles < 1
        expect R.put_off <= 0.5 MWh"""
    verdicts = judge(run_text(town("", [14, 14, 14, 2], parts, fields=limits)))
    assert [(v.estimate.value, v.met) for v in verdicts] == [
        (2, False),
        (8, True),
        (pytest.approx(100 * 9 / 32), True),
        (1, False),
        (1, False),
    ]


@pytest.mark.parametrize(
    ("clause", "told"),
    [
        ("B.put_off <= 1 MWh", "a storage has no put_off"),
        ("cycles <= 1", "name the store"),
        ("B.state_of_charge >= 50", "state_of_charge is in %"),
        ("B.hours_empty <= 3 MW", "hours_empty is in h/period"),
        ("town.cycles <= 3", "unknown storage 'town'"),
    ],
)
def test_a_wrong_expect_of_a_store(clause, told):
    (error,) = errors_of(town("", [1], battery(), fields=f"expect {clause}"))
    assert told in f"{error.message} {error.hint}"


def test_under_ac_the_hour_after_a_loss_is_not_screened_without_its_hours_off():
    policy = "require town.shed >= 1 MW if town.hours_off == 1 h"
    source = town(policy, [16, 2, 2, 2], battery(), network="ac")
    assert traced(source)["shed"] == near([1, 1, 0, 0])


@pytest.mark.parametrize(
    ("policy", "told"),
    [
        ("prefer s.output * s.discharge_efficiency <= 2 MW for s in stores", "s.kind == storage"),
        ("require B.stored >= 1 MWh", "10 MWh) * battery.discharge_efficiency"),
        ("require town.hours_off_today <= 3 h", "if l.hours_off_today >= 3 h"),
        ("require B.charge <= 0 MW", "output >= 0 MW forbids that"),
        ("require B.output <= R.discharge_efficiency * 1 MW", "'R' is a demand_response"),
        ("require B.discharge <= 1 MW", "'output'? It is negative"),
        ("require s.output <= s.state_of_charge / 1 h for s in stores", "'stored'? It is in MWh"),
        ("require B.output <= 0 MW if shape", "expected a condition"),
        ('require B.output <= 0 MW if month == "june"', "take no quotes"),
    ],
)
def test_a_first_attempt_gets_a_hint(policy, told):
    parts = battery() + "demand_response R { load = town, power = 1 MW, window = 9 h }"
    (error,) = errors_of(town(policy, [1], parts))
    assert told in f"{error.message} {error.hint}"


@pytest.mark.parametrize(
    ("policy", "told"),
    [
        ("prefer s.output <= 0 MW for s in stores if hour_of_day < 17", "holds no store back"),
        ("prefer A.output <= 0 MW", None),
        ("prefer s.output >= 0 MW for s in stores", None),
        ("prefer s.output <= 0 MW for s in stores if s.stored < 3 MWh", None),
        ("require A.output <= 0 MW if month == june", "'june' is your profile"),
    ],
)
def test_a_likely_mistake_draws_a_warning(policy, told):
    source = town(policy, [1], battery("A") + battery(), "profile june { values = [1] }")
    messages = [each.message for each in load_text(source).warnings]
    assert [told in message for message in messages] == [True] * bool(told)
