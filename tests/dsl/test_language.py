"""What correct files mean."""

import math

import pytest

from gridrel.model.wind import WeibullSite
from tests.support import load_text, study_of

BASE = """
system base {
  bus 1 {}
  bus 2 {}
  line L1 { from = 1, to = 2, x = 0.1, failure_rate = 2 /yr, mttr = 10 h }
  generator G1 { bus = 1, capacity = 10 MW, mttf = 950 h, mttr = 50 h }
  generator G2 { bus = 1, capacity = 40 MW }
  generator G3 { bus = 2, capacity = 10000 kW }
  load D1 { bus = 1, peak = 20 MW, reactive_peak = 4 Mvar, iear = 2 $/kWh, tags = ["farm"] }
  load D2 { bus = 2, peak = 30 MW, iear = 5 $/kWh }
}
"""


def changed(body, top="", study="", **options):
    text = f"{BASE}{top}\nsystem x extends base {{\n{body}\n}}\nstudy s {{ system = x, {study} }}"
    return study_of(text, **options)


def part(body, name, top="", study="", **options):
    system = changed(body, top, study, **options).system
    parts = system.generators + system.loads + system.lines + system.wind_farms
    return next(part for part in parts if part.name == name)


@pytest.mark.parametrize(
    ("expression", "mw"),
    [
        ("1.5 GW - 500 kW", 1499.5),
        ("2 MW + 3 * 4 MW", 14),
        ("(2 MW + 3 MW) * 120 %", 6),
        ("-2 ^ 2 * -1 MW", 4),
        ("10 MW/4", 2.5),
        ("48 MWh / 1 d", 2),
        ("1 MW * 90 km/h / 5 m/s", 5),
        ("8760 MWh * 1 /yr", 1),
        ("9 $/kWh / 3000 $/MWh * 1MW", 3),
        ("min(3 MW, 2500 kW) + max([1 MW, 2 MW]) + abs(-1 MW)", 5.5),
        ("sqrt(9 MW * 4 MW) * round(2.5)", 18),
        ("sum(k * 1 MW for k in [1, 2, 3] if k != 2)", 4),
        ("(1 MW +\n 2 MW)", 3),
        ("later * n", 14),
    ],
)
def test_expressions(expression, mw):
    top = "param later = 2 * half\nparam half = 3.5 MW\nparam n = 2"
    unit = part(f"generator N {{ bus = 1, capacity = {expression} }}", "N", top)
    assert unit.capacity_mw == pytest.approx(mw, rel=1e-14)


def test_a_name_is_a_word_an_integer_or_a_string():
    system = changed("""
        bus "North-2" {}  bus Ørland {}  bus "set" {}
        load 7 { bus = "1", peak = 1 MW }
        line a { from = "North-2", to = Ørland, x = 1 }
        line b { from = "set", to = 1, x = 1 }
        set load "7" { peak = 2 MW }""").system
    assert {bus.name for bus in system.buses} == {"1", "2", "North-2", "Ørland", "set"}
    assert (system.loads[0].name, system.loads[0].bus, system.loads[0].peak_mw) == ("7", "1", 2)


def test_declarations_resolve_in_any_order_and_changes_follow_as_written():
    body = """
        set generator N { capacity = capacity + 1 MW }
        generator N extends M { bus = 2 }
        set generator * { capacity = capacity * 2 }
        generator M extends G1 { capacity = 3 MW }"""
    unit = part(body, "N")
    assert (unit.bus, unit.capacity_mw, unit.outage.mttr_h) == ("2", 8, 50)


def test_fields_in_a_set_mean_their_values_before_it():
    line = part("set line L1 { from = to, to = from }", "L1")
    assert (line.from_bus, line.to_bus) == ("2", "1")


@pytest.mark.parametrize(
    ("selector", "left"),
    [
        ("G2", ["G1", "G3"]),
        ("*", []),
        ("where capacity <= 10 MW", ["G2"]),
        ("where capacity <= 10 MW and bus == 1", ["G2", "G3"]),
        ("where not (bus == 1) or name == G2", ["G1"]),
        ('where name in [G1, "G3"]', ["G2"]),
        ("where bus not in [2]", ["G3"]),
        ("where unavailability == 0", ["G1"]),
        ("where mttr > 1 h", ["G2", "G3"]),
    ],
)
def test_remove(selector, left):
    assert [g.name for g in changed(f"remove generator {selector}").system.generators] == left


def test_tags_select_and_grow():
    load = part('set load where "farm" in tags { tags = tags + ["big"] }', "D1")
    assert load.tags == ("farm", "big")


def test_reactive_peak_follows_only_a_lone_change_of_peak():
    assert part("set load D1 { peak = 30 MW }", "D1").reactive_peak_mvar == 6
    assert part("load N extends D1 { peak = 5 MW }", "N").reactive_peak_mvar == 1
    assert part("set load D1 { peak = 5 MW, reactive_peak = 9 Mvar }", "D1").reactive_peak_mvar == 9


def test_an_unlimited_line_stays_unlimited_when_scaled():
    assert part("set line * { rating = rating * 50 % }", "L1").rating_mva == math.inf


@pytest.mark.parametrize(
    "data",
    [
        "mttf = 1960 h, mttr = 40 h",
        "failure_rate = 1 / 1960 h, repair_rate = 219 /yr",
        "unavailability = 2 %, mttr = 40 h",
        "unavailability = 0.02, mttf = 1960 h",
        "failure_rate = 4.47 /yr, mttf = 1960 h, mttr = 40 h, unavailability = 0.0201",
    ],
)
def test_any_two_of_the_outage_data(data):
    outage = part(f"generator N {{ bus = 1, capacity = 1 MW, {data} }}", "N").outage
    assert (outage.unavailability, outage.mttr_h) == pytest.approx((0.02, 40))


@pytest.mark.parametrize(
    ("change", "mttf", "mttr"),
    [
        ("failure_rate = failure_rate * 2", 475, 50),
        ("unavailability = 0.2", 200, 50),
        ("mttr = 10 h", 950, 10),
        ("repair_rate = repair_rate / 2", 950, 100),
        ("unavailability = 0.2, mttf = 400 h", 400, 100),
    ],
)
def test_what_later_outage_data_keeps(change, mttf, mttr):
    outage = part(f"set generator G1 {{ {change} }}", "G1").outage
    assert outage.rates_per_h == pytest.approx((1 / mttf, 1 / mttr))


def test_a_child_keeps_outage_data_by_the_same_rule():
    outage = part("generator N extends G1 { mttr = 10 h }", "N").outage
    assert outage.rates_per_h == pytest.approx((1 / 950, 1 / 10))


@pytest.mark.parametrize("change", ["mttr = 5 h", "mttr = mttr * 2", "mttf = mttf / 2"])
def test_a_change_to_all_leaves_alone_those_that_never_fail(change):
    assert part(f"set generator * {{ {change} }}", "G2").outage is None


def test_a_link_is_changed_field_by_field_and_cleared_by_an_empty_block():
    top = """site a { model = weibull, scale = 8 m/s, shape = 2 }
        turbine t { rating = 2 MW, cut_in = 4 m/s, rated = 10 m/s, cut_out = 25 m/s }"""
    body = """wind_farm W { bus = 1, site = a, turbine = t, link = { mttf = 90 h, mttr = 10 h } }
        wind_farm V extends W { link = { unavailability = 0.2 } }
        wind_farm U extends W { link = {} }"""
    assert part(body, "V", top).link.rates_per_h == pytest.approx((1 / 40, 1 / 10))
    assert part(body, "U", top).link is None
    body += "\nset wind_farm * { link = { mttr = mttr * 2 } }"
    assert part(body, "W", top).link.rates_per_h == pytest.approx((1 / 90, 1 / 20))
    assert part(body, "U", top).link is None


def test_a_unit_that_is_always_out_stays_so_when_rates_are_scaled():
    body = "set generator G1 { unavailability = 1 }\nset generator * { mttf = mttf / 2 }"
    assert part(body, "G1").outage.unavailability == 1


def test_a_table_is_the_same_as_its_declarations():
    spelled = changed("""
        load "Mill #1" { bus = 1, peak = 2 MW, tags = ["a", "b"], iear = 3 $/kWh }
        load 9 { bus = 2, peak = 0.5 MW, iear = 1 $/kWh }
        load n { bus = 2, peak = 3 MW, iear = 1 $/kWh }""")
    rows = [
        ["name", "bus", "peak [kW]", "tags", "iear [$/kWh]"],
        ["Mill #1", "1", "2000", "a; b", "3"],
        ["9", "2", "0.5 MW", "", "1"],
        ["n", "2", "1000 * 300 %", "", "1"],
    ]
    inline = "\n".join(f"| {' | '.join(row)} |  # a | comment" for row in rows)
    assert changed(f"table load {{\n{inline}\n}}") == spelled
    files = {"data/loads.csv": "\n".join(",".join(row) for row in rows)}
    assert changed('table load from "data/loads.csv"', files=files) == spelled


def test_imports_are_relative_transitive_and_harmless_twice():
    files = {
        "lib/a.rel": 'import "b.rel"\nimport "std/rbts.rel"\nstudy theirs { system = rbts }',
        "lib/b.rel": 'profile day { file = "day.csv" }',
        "lib/day.csv": "share [%]\n50\n100\n",
    }
    study = study_of(
        """import "lib/a.rel"
        import "lib/../lib/a.rel"
        import "std/rbts.rel"
        system x extends rbts { set load * { profile = day } }
        study ours { system = x }""",
        files=files,
    )
    assert (study.name, study.system.loads[0].profile.values) == ("ours", (0.5, 1))
    assert study.hours == 8760


@pytest.mark.parametrize("csv", ["0.25\n0.5\n", "25%\n50 %\n"])
def test_a_column_without_a_header_keeps_its_first_value(csv):
    top, files = 'profile p { file = "p.csv" }', {"p.csv": csv}
    assert part("set load D1 { profile = p }", "D1", top, files=files).profile.values == (0.25, 0.5)


def test_overrides_reach_what_depends_on_them_and_are_reported_as_written():
    top = "param size = 1 MW\nparam twice = 2 * size\nparam place = 1"
    body = "generator N { bus = place, capacity = twice }"
    study = changed(body, top, overrides={"size": "1500 kW", "place": "2"})
    unit = study.system.generators[-1]
    assert (unit.bus, unit.capacity_mw) == ("2", 3)
    shown = {p.name: (p.value, p.unit) for p in study.parameters}
    assert shown == {"size": (1500, "kW"), "twice": (3000, "kW"), "place": (2, "")}


def test_study_defaults():
    study = changed("")
    settings = (study.network, study.method, study.islands, study.load_model, study.policy.name)
    assert settings == ("dc", "state_duration", "self_supply", "hourly", "priority")
    assert (study.precision, study.seed, study.hours) == (0.05, 1, 8760)
    assert changed("load N { bus = 1, peak = 1 MW }").policy.name == "pro_rata"


def test_years_and_precision_displace_each_other_in_a_variant():
    a, b, c = load_text(f"""{BASE}
        study a {{ system = base, precision = 1 %, max_years = 50, hours = 7 d }}
        study b extends a {{ years = 70 }}
        study c extends b {{ precision = 2 % }}""").studies
    ends = [(s.precision, s.min_years, s.max_years, s.hours) for s in (a, b, c)]
    assert ends == [(0.01, 50, 50, 168), (None, 70, 70, 168), (0.02, 1000, 100_000, 168)]


def weights(study):
    return [[weight for _, weight in goal.value.terms] for goal in study.policy.goals]


def test_a_policy_has_its_own_goals_before_its_parents():
    top = (
        'policy p extends priority { minimize 2 * sum(l.shed for l in loads if "farm" in l.tags) }'
    )
    assert weights(changed("", top, "policy = p")) == [[2], [2000, 5000]]


def test_a_policy_may_take_the_name_of_a_standard_one():
    top = "policy priority { minimize sum(l.peak * l.shed for l in loads) }"
    assert weights(changed("", top)) == [[20, 30]]


def test_correlations_join_sites_into_one_group_even_through_an_unused_site():
    top = """
        import "std/wind.rel"
        site a extends orland { model = weibull }
        site b extends a {}  site c extends a {}
        correlation one { between = [b, a], value = 0.5 }
        correlation two { between = [c, b], matrix = [[1, -0.2], [-0.2, 1]] }
        turbine t { rating = 2 MW, cut_in = 4 m/s, rated = 10 m/s, cut_out = 25 m/s }"""
    body = "wind_farm A { bus = 1, site = a, turbine = t }\nwind_farm C extends A { site = c }"
    (group,) = changed(body, top).system.site_groups
    assert group.sites == tuple(WeibullSite(name, 8.1906, 2.0604) for name in "abc")
    assert group.correlation[1] == pytest.approx((0.517638, 1, -0.209057), abs=1e-6)
    assert group.correlation[0][2] == 0


@pytest.mark.parametrize(
    ("name", "counts", "installed", "peak"),
    [("rbts", (6, 9, 11, 5), 240, 185), ("rts79", (24, 38, 34, 17), 3405, 2850)],
)
def test_standard_systems(name, counts, installed, peak):
    loaded = load_text(f'import "std/{name}.rel"\nstudy s {{ system = {name} }}')
    system = loaded.studies[0].system
    assert tuple(map(len, (system.buses, system.lines, system.generators, system.loads))) == counts
    assert sum(g.capacity_mw for g in system.generators) == installed
    assert sum(load.peak_mw for load in system.loads) == peak
    assert all(load.name == f"D{load.bus}" for load in system.loads)
    shape = system.loads[0].profile.values
    assert (len(shape), max(shape), shape.index(1)) == (8736, 1, (50 * 7 + 1) * 24 + 17)
    assert not loaded.warnings
