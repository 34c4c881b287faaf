import json

import pytest

FILES = {
    "base.rel": """param size = 5 MW
profile day { file = "day.csv" }
system x {
  bus 1 { area = north }
  table generator from "units.csv"
  load D { bus = 1, peak = size, reactive_peak = 1 Mvar, profile = day, tags = ["a", "b"] }
}
""",
    "day.csv": "v\n0.5\n1\n0.75\n",
    "units.csv": "name,bus,capacity [MW],mttf [h],mttr [h]\nG,1,10,990,10\nH,1,20,490,10\n",
    "a.rel": """import "base.rel"
scenario worn {
  set generator H { failure_rate = 20 /yr }
  set load * { peak = peak * 2 }
}
scenario idle { generator N { bus = 1, capacity = 2 MW } }
policy p { prefer l.shed <= 50 % * l.demand for l in loads }
study s { system = x with worn, policy = p, sweep seed = [1, 2], expect lole <= 3 h/yr }
""",
}


def test_show_says_where_each_value_came_from(cli):
    document = json.loads(cli("show", "a.rel", "--json", "--set", "size=6 MW", files=FILES).stdout)
    system = document["systems"]["x with worn"]

    def origin(kind, name, field):
        entry = system[kind][name]["fields"][field]
        return entry["value"], entry["unit"], entry["file"], entry["line"], entry["derived"]

    assert origin("generator", "H", "capacity") == (20, "MW", "units.csv", 3, False)
    assert origin("generator", "H", "failure_rate") == (20, "/yr", "a.rel", 3, False)
    assert origin("generator", "H", "mttr") == (10, "h", "units.csv", 3, False)
    assert origin("generator", "H", "mttf") == (438, "h", "a.rel", 3, True)
    assert origin("generator", "H", "count") == (1, "", None, None, False)
    assert origin("load", "D", "peak") == (12, "MW", "a.rel", 4, False)
    assert origin("load", "D", "reactive_peak") == (2, "Mvar", "a.rel", 4, True)
    assert origin("load", "D", "area") == ("north", "", "base.rel", 4, True)
    assert origin("profile", "day", "values") == ([0.5, 1, 0.75], "", "base.rel", 2, False)
    assert origin("param", "size", "value")[:3] == (6, "MW", "--set")
    lines = [" ".join(line.split()) for line in cli("show", "a.rel").stdout.splitlines()]
    assert "load D peak 10 MW a.rel:4 peak * 2" in lines
    assert "load D peak 5 MW base.rel:6 size" in " ".join(
        cli("show", "a.rel", "--system", "x").stdout.split()
    )


def differences(cli, old, new):
    files = {f"old/{name}": text for name, text in FILES.items()}
    files |= {f"new/{name}": text.replace(old, new) for name, text in FILES.items()}
    assert any(old in text for text in FILES.values())
    result = cli("diff", "old/a.rel", "new/a.rel", "--json", "--check", files=files)
    found = json.loads(result.stdout)["differences"]
    assert result.exit_code == bool(found)
    return [(d["kind"], d["name"], d["field"], d["old"], d["new"]) for d in found]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("size = 5 MW", "size = 5000 kW  # the same"),
        ('file = "day.csv"', "values = [50 %, 1, 3 / 4]"),
        ('["a", "b"]', '["b", "a"]'),
        (
            "mttf [h],mttr [h]\nG,1,10,990,10\nH,1,20,490,10",
            "unavailability,mttr [h]\nH,1,20,0.02,10\nG,1,10,0.01,10",
        ),
        ("l.shed <= 50 % * l.demand for l in loads", "k.shed <= (0.5) * k.demand\n for k in loads"),
        ("{ bus = 1, capacity = 2 MW }", "{ capacity = 2000 kW, bus = 1 }"),
        ("policy = p,", "policy = p, network = dc,"),
        ("study s", "study t"),
    ],
)
def test_diff_ignores_spelling(cli, old, new):
    assert differences(cli, old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("G,1,10,990", "G,1,10,900", ("generator", "G", "mttf", "990 h", "900 h")),
        (
            "G,1,10,990,10\n",
            "",
            ("generator", "G", None, "bus = 1, capacity = 10 MW, mttf = 990 h, mttr = 10 h", None),
        ),
        (
            "policy = p,",
            "policy = p, islands = drop,",
            ("study", "s", "islands", "self_supply", "drop"),
        ),
        ("[1, 2]", "[1, 3]", ("study", "s", "sweep seed", "[1, 2]", "[1, 3]")),
        (
            "3 h/yr",
            "4 h/yr",
            ("study", "s", "statement", "expect lole <= 3 h/yr", "expect lole <= 4 h/yr"),
        ),
    ],
)
def test_diff_names_the_one_change(cli, old, new, expected):
    assert differences(cli, old, new) == [expected]


def test_diff_finds_changes_in_data_policies_and_unused_scenarios(cli):
    ((*place, _, now),) = differences(cli, "0.5\n1\n", "1\n0.5\n")
    assert (place, now.endswith("1 for 0.5 in hour 0")) == (["profile", "day", "values"], True)
    assert [d[:2] for d in differences(cli, "prefer", "require")] == [("policy", "p")]
    assert [d[:2] for d in differences(cli, "2 MW", "3 MW")] == [("scenario", "idle")]
    assert ("load", "D", "peak", "10 MW", "12 MW") in differences(cli, "size = 5", "size = 6")


def test_diff_of_two_systems(cli):
    result = cli("diff", "a.rel", "--system", "x", "--system", "x with [idle, worn]", files=FILES)
    assert [" ".join(line.split()) for line in result.stdout.splitlines()] == [
        "~ generator H failure_rate: 17.87755102 /yr -> 20 /yr a.rel:3",
        "~ generator H mttf: 490 h -> 438 h a.rel:3",
        "~ load D peak: 5 MW -> 10 MW a.rel:4",
        "~ load D reactive_peak: 1 Mvar -> 2 Mvar a.rel:4",
        "+ generator N bus = 1, capacity = 2 MW a.rel:6",
        "",
        "5 differences",
    ]
    assert cli("diff", "a.rel").exit_code == 2
    assert "did you mean 'worn'" in cli("show", "a.rel", "--system", "x with wron").stderr


SWEPT = """import "base.rel"
param k = 1
site w { model = weibull, scale = k * 8 m/s, shape = 2 }
turbine t { rating = 1 MW, cut_in = 3 m/s, rated = 9 m/s, cut_out = 25 m/s }
scenario windy { wind_farm W { bus = 1, site = w, turbine = t } }
policy p { prefer D.shed <= k * 1 MW }
study s {
  system = x with windy, policy = p, years = k * 10
  sweep k = [1, 2]
  sweep seed = [1, 2]
}
"""


@pytest.mark.parametrize(
    ("edits", "kinds"),
    [
        ({"k * 8": "8"}, {"site"}),
        ({"k * 1 MW": "1 MW"}, {"policy"}),
        ({"k * 10": "10"}, {"study"}),
        (
            {"k = [1, 2]\n  sweep seed": "seed = [1, 2]\n  sweep k", "H,1,20": "H,1,21"},
            {"generator"},
        ),
        ({"sweep seed = [1, 2]": "", "H,1,20": "H,1,21"}, {"study", "generator"}),
        ({"k = [1, 2]": "k = [3]", "H,1,20": "H,1,21"}, {"study", "generator", "site"}),
    ],
)
def test_diff_looks_at_every_point_of_a_sweep(cli, edits, kinds):
    old = new = FILES | {"a.rel": SWEPT}
    for before, after in edits.items():
        new = {name: text.replace(before, after) for name, text in new.items()}
    files = {f"old/{n}": text for n, text in old.items()} | {f"new/{n}": t for n, t in new.items()}
    found = json.loads(cli("diff", "old/a.rel", "new/a.rel", "--json", files=files).stdout)
    assert {difference["kind"] for difference in found["differences"]} == kinds


def test_diff_of_two_folders_tells_each_change_once(cli):
    files = {f"old/{name}": text for name, text in FILES.items()} | {"new/b.rel": ""}
    files |= {f"new/{name}": text.replace("H,1,20", "H,1,21") for name, text in FILES.items()}
    found = json.loads(cli("diff", "old", "new", "--json", files=files).stdout)["differences"]
    assert [(d["name"], d["systems"]) for d in found] == [
        ("b.rel", []),
        ("H", ["x with worn", "x"]),
    ]


def test_show_points_to_the_sweep_that_gave_a_param(cli):
    (system,) = json.loads(cli("show", "a.rel", "--json", files=FILES | {"a.rel": SWEPT}).stdout)[
        "systems"
    ].values()
    assert system["param"]["k"]["fields"]["value"]["line"] == 9
