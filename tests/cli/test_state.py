import json
import shlex

import pytest

RBTS = """import "std/rbts.rel"
policy capped extends priority { require l.shed <= 20 % * l.demand for l in loads }
study s { system = rbts, sweep policy = [priority, capped] }
"""


@pytest.fixture
def state(cli):
    def evaluate(*options, text=RBTS):
        result = cli("state", "a.rel", "--json", *options, files={"a.rel": text})
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)["state"]

    return evaluate


def sheds(found):
    return {name: load["shed"] for name, load in found["loads"].items() if load["shed"]}


def test_a_shortage_of_generation(state):
    found = state("--outage", "G3,G4")
    assert sheds(found) == {"D3": 25}
    assert [(goal["value"], goal["unit"]) for goal in found["goals"]] == [
        (pytest.approx(25 * 4376.9), "$/h"),
        (25, "MW"),
        (pytest.approx(25**2 / 85), "MW"),
    ]
    assert [(s["demand"], s["available"]) for s in found["shortages"]] == [(185, 160)]
    assert not any(limit["binds"] for limit in found["limits"])


def test_a_rule_binds_and_says_what_it_costs(state):
    found = state("--outage", "G3", "--outage", "G4", "--point", "2")
    assert sheds(found) == {"D3": 17, "D4": 4, "D6": 4}
    binding = [limit for limit in found["limits"] if limit["binds"]]
    assert [limit["rules"][0]["case"] for limit in binding] == ["l = D3", "l = D6"]
    assert binding[0]["gain"]["if_lifted"] == pytest.approx(25 * 4376.9)


def test_a_line_binds_only_if_lifting_it_alone_helps(state, cli):
    text = RBTS.replace("system = rbts", "system = weak")
    text += "system weak extends rbts { set line L9 { rating = 15 MVA } }"
    found = state(text=text)
    assert sheds(found) == {"D6": 5}
    assert [name for name, line in found["lines"].items() if line["binds"]] == ["L9"]
    assert (found["lines"]["L9"]["flow"], found["shortages"]) == (15, [])

    found = state("--outage", "L1,L6")  # L2 and L7 are parallel
    assert not any(line["binds"] for line in found["lines"].values())
    assert [limit["lines"] for limit in found["limits"] if limit["binds"]] == [["L2", "L7"]]
    output = cli("state", "a.rel", "--outage", "L1,L6").stdout
    assert "23 MW of 185 MW is shed: D3 23 MW." in output
    assert "Line L2 and line L7 bind together" in output


def test_the_hour_the_wind_and_the_hours_off(state):
    text = """profile p { values = [0.5, 1] }
        site s { model = weibull, scale = 9 m/s, shape = 2 }
        turbine t { rating = 2 MW, cut_in = 3 m/s, rated = 10 m/s, cut_out = 25 m/s }
        system x { bus 1 {}
          generator G { bus = 1, capacity = 5 MW, count = 3, mttf = 9 h, mttr = 1 h }
          wind_farm W { bus = 1, site = s, turbine = t, count = 5 }
          load A { bus = 1, peak = 20 MW, profile = p }
          load B extends A {} }
        study s { system = x }"""
    options = ["--hour", "2", "--outage", "G,G", "--wind", "40%", "--policy", "rotation"]
    assert sheds(state(*options, text=text)) == {"A": 10, "B": 1}
    found = state(*options, "--hours-off", "A=1", text=text)
    assert (sheds(found), found["loads"]["A"]["turn"]) == ({"A": 1, "B": 10}, 2)
    assert found["on_outage"] == ["2 of the 3 units of G"]


def test_a_run_that_stops_gives_the_command_that_shows_its_state(cli):
    text = """import "std/rbts.rel"
        param most = 9 h
        policy short { require l.shed <= 0 MW for l in loads if l.hours_off >= most }
        study s { system = rbts, years = 50, sweep policy = [priority, short] }"""
    result = cli("run", "a.rel", "--json", "--set", "most=3 h", files={"a.rel": text})
    assert (result.exit_code, len(json.loads(result.stdout)["runs"])) == (3, 1)
    command = shlex.split(result.stderr.split("To see the state: gridrel")[1])
    result = cli(*command, "--json")
    found = json.loads(result.stdout)["state"]
    assert (result.exit_code, found["loads"]["D6"]["hours_off"]) == (3, 3)
    assert "L9" in found["on_outage"]
    assert "for l = D6" in found["failure"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--outage", "G33"], "did you mean 'G3'"),
        (["--outage", "G3,G3"], "no unit left"),
        (["--hour", "8736"], "from 0 to 8735"),
        (["--wind", "40"], "cannot read"),
        (["--wind", "40%"], "no wind"),
        (["--hours-off", "D9=1"], "unknown load"),
        (["--policy", "rotaton"], "'rotation'"),
        (["--point", "3"], "no point 3"),
    ],
)
def test_bad_options(cli, options, words):
    result = cli("state", "a.rel", *options, files={"a.rel": RBTS})
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


FEEDERS = """system x {
  bus 1 {}  bus 2 {}
  line tie { from = 1, to = 2, x = 0.1, rating = 30 MVA }
  generator plant { bus = 1, capacity = 100 MW }
  storage held { bus = 2, power = 10 MW, energy = 40 MWh }
  storage free { bus = 2, power = 4 MW, energy = 8 MWh }
  storage spare { bus = 1, power = 4 MW, energy = 8 MWh }
  load clinic { bus = 2, peak = 10 MW, blocks = 1 }
  load east { bus = 2, peak = 10 MW, blocks = 2 }
  load mill { bus = 2, peak = 10 MW, blocks = 1 }
  load west { bus = 2, peak = 10 MW, blocks = 2 }
}
policy p {
  require held.output <= 0 MW if hour_of_day < 17
  require clinic.shed <= 0 MW
  prefer l.shed <= 0 MW for l in loads if l.hours_off_today >= 3 h
}
study s { system = x, policy = p }
"""


def test_what_decided_each_store_and_each_load_with_blocks(state, cli):
    """10 MW is lacking beyond the tie. With the free store that is 6 MW, and so two blocks."""
    found = state("--hours-off-today", "mill=3", text=FEEDERS)
    assert sheds(found) == {"east": 10}
    assert {
        name: (d["blocks_shed"], d["decided_by"]["kind"]) for name, d in found["loads"].items()
    } == {
        "clinic": (0, "rule"),
        "east": (2, "names"),
        "mill": (0, "goal"),
        "west": (0, "names"),
    }
    (limit,) = found["storage"]["held"]["decided_by"]
    assert (limit["rules"][0]["place"], limit["output_without"]) == ("a.rel:14", 10)
    assert (found["storage"]["held"]["stored"], found["storage"]["free"]["output"]) == (40, 0)
    output = " ".join(cli("state", "a.rel", "--hours-off-today", "mill=3").stdout.split())
    for sentence in (
        "Storage held is idle. Without 'require held.output <= 0 MW if hour_of_day < 17' "
        "(a.rel:14) it would give 10 MW.",
        "Load east sheds 2 of its 2 blocks: fewer would meet the goals as well",
        "No block of mill is shed: one would be worse for goal 1.",
        "Without blocks, 6 MW would be shed, and then: Line tie binds",
    ):
        assert sentence in output
    assert "Storage held gives 10 MW" in cli("state", "a.rel", "--hour", "17").stdout


def test_a_simulated_year_brings_its_hours_off_of_the_day(state):
    found = state("--year", "1", "--hour", "4", text=FEEDERS)
    hours = {name: load["hours_off_today"] for name, load in found["loads"].items()}
    assert hours == {"clinic": 0, "east": 3, "mill": 1, "west": 0}


def test_a_rule_decides_a_store_although_the_blocks_leave_it_slack(state):
    found = state(
        "--stored",
        "50%",
        text=FEEDERS.replace("power = 4 MW", "power = 0 MW").replace("30 MVA", "32 MVA"),
    )
    (limit,) = found["storage"]["held"]["decided_by"]
    assert (found["storage"]["held"]["output"], limit["output_without"]) == (-2, 8)
