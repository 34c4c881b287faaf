"""`--trace`, the worst events, and stores on the command line."""

import csv
import io
import json
from pathlib import Path

import pytest

from tests.support import ROOT

TEXT = """import "std/rbts.rel"
param lasts = 2 h
system x extends rbts {
  remove generator G3
  storage "=B" { bus = 3, power = 10 MW, energy = 10 MW * lasts, mttf = 90 h, mttr = 10 h }
  demand_response R { load = D3, power = 5 MW, window = 6 h }
  maintenance spring { of = [G1, G2], duration = 7 d }
}
study s { system = x, years = 8, policy = rotation }
"""


@pytest.fixture
def run(cli):
    return lambda *options, text=TEXT: cli("run", "a.rel", *options, files={"a.rel": text})


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_worst_event_is_replayed_by_its_year_and_shown_by_state(run, cli):
    (entry,) = json.loads(run("--json").stdout)["runs"]
    worst, *others = entry["worst_events"]
    assert len(others) == 9 and all(worst["energy"] >= other["energy"] for other in others)
    year, first, last = str(worst["year"]), worst["hour"], worst["hour"] + worst["duration"] - 1
    shown = run().stdout
    assert f"{first}-{last}" in shown and f"--trace {year}" in shown

    whole = rows(run("--trace", year).stdout)
    sheds = [float(row["shed [MW]"]) for row in whole[first - 1 : last + 2]]
    assert len(whole) == 8736 and sheds[0] == sheds[-1] == 0 < min(sheds[1:-1])
    assert (sum(sheds), max(sheds)) == pytest.approx((worst["energy"], worst["depth"]))
    assert (
        rows(run("--trace", year, "--hours", f"{last}-{last + 3}").stdout) == whole[last : last + 4]
    )

    for hour in (first, last + 1):
        state = json.loads(
            cli("state", "a.rel", "--year", year, "--hour", str(hour), "--json").stdout
        )
        row, state = whole[hour], state["state"]
        assert "; ".join(state["on_outage"]) == row["on_outage"].removeprefix("'")
        for name, load in state["loads"].items():
            assert load["shed"] == pytest.approx(float(row[f"shed {name} [MW]"]), abs=1e-5)
        power = float(row["discharge =B [MW]"]) - float(row["charge =B [MW]"])
        assert state["storage"]["=B"]["output"] == pytest.approx(power, abs=1e-5)


def test_stores_events_and_maintenance_are_stored_whole(run):
    first, again = (run("--json", "--out", "out") for _ in range(2))
    assert "stored results serve" in again.stderr and first.stdout == again.stdout
    (entry,) = json.loads(first.stdout)["runs"]
    assert (
        entry["storage"]["=B"]["cycles"]["value"] > 0 < entry["storage"]["=B"]["cycles"]["stderr"]
    )
    assert entry["demand_response"]["R"]["put_off"]["unit"] == "MWh/yr"
    assert [(w["of"]["name"], w["hours"]) for w in entry["maintenance"]] == [
        ("G2", 168),
        ("G1", 168),
    ]
    assert run("--out", "out").stdout.count("Mean charge") == 1


def test_a_sweep_is_one_table_in_which_names_stay_text(run):
    swept = TEXT.replace("years = 8", "years = 8, hours = 300, sweep lasts = [1 h, 2 h]")
    table = rows(run("--trace", "2", text=swept).stdout)
    assert [row["sweep lasts"] for row in table] == ["1 h"] * 300 + ["2 h"] * 300
    assert "'=B" in {row["on_outage"] for row in table}
    assert not any(cell.startswith("=") for row in table for cell in (*row, *row.values()))
    columns = json.loads(run("--trace", "2", "--json", text=swept).stdout)["trace"]
    assert "=B" in columns["on_outage"] and columns["stored =B [MWh]"][::300] == [10, 20]
    assert "=B cycles" in run(text=swept).stdout


def test_it_is_written_beside_results_and_replaces_only_a_trace(run):
    options = "--trace", "3", "--hours", "0-1", "--out", "out"
    assert [(each := run(*options)).exit_code for _ in range(2)] == [0, 0] and not each.stdout
    assert Path("out/trace-3.csv").read_text("utf-8-sig") == run(*options[:4]).stdout
    Path("out/trace-3.csv").write_text("my notes")
    assert run(*options).exit_code == 2 and Path("out/trace-3.csv").read_text() == "my notes"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--flows"], "go with --trace"),
        (["--trace", "0"], "not in the range"),
        (["--trace", "1", "--hours", "9-3"], "the first and the last"),
        (["--trace", "1", "--hours", "9000"], "there is no hour 9000"),
    ],
)
def test_bad_options(run, options, words):
    result = run(*options)
    assert result.exit_code == 2 and words in result.stderr


def test_an_exact_study_has_no_year(run):
    result = run(
        "--trace", "1", text='import "std/rbts.rel"\nstudy s { system = rbts, method = exact }'
    )
    assert result.exit_code == 2 and "no years to replay" in result.stderr


def test_one_state_with_a_store_that_is_nearly_empty_or_out(cli):
    def state(*options):
        result = cli("state", "a.rel", "--outage", "G4", *options, "--json", files={"a.rel": TEXT})
        found = json.loads(result.stdout)["state"]
        return found["storage"]["=B"]["output"], found["causes"]["generation"]

    assert [state(), state("--stored", "20%"), state("--outage", "=B")] == [
        (10, 10),
        (4, 16),
        (0, 20),
    ]
    assert "Demand response" in cli("state", "a.rel").stdout


def test_one_state_has_the_maintenance_of_its_hour_and_can_lose_a_common_mode(cli):
    more = """maintenance m { of = [G4], start = "01-02 08:00", end = "01-02 17:00" }
        common_mode tower { of = [L1, L6], failure_rate = 1 /yr, mttr = 9 h }"""
    files = {"a.rel": TEXT.replace("remove generator G3", more)}

    def out(hour):
        result = cli("state", "a.rel", "--outage", "tower", "--hour", hour, "--json", files=files)
        return json.loads(result.stdout)["state"]["on_outage"]

    assert [out(hour) for hour in ("31", "41")] == [["L1", "L6"]] * 2
    assert [out(hour) for hour in ("32", "40")] == [["G4", "L1", "L6"]] * 2


def test_the_losses_of_the_example_balance_and_fall_with_the_wind(cli):
    result = cli(
        "run", str(ROOT / "examples/losses.rel"), "--trace", "1", "--flows", "--hours", "15"
    )
    calm, windy = table = rows(result.stdout)
    for row in table:
        given = sum(
            float(mw) for title, mw in row.items() if title.startswith(("output", "wind_used"))
        )
        assert given - float(row["demand [MW]"]) == pytest.approx(
            float(row["losses [MW]"]), abs=1e-3
        )
    assert float(windy["losses [MW]"]) < float(calm["losses [MW]"]) and not result.stderr
    assert float(windy["flow L9 [MW]"]) < 0 < float(calm["flow L9 [MW]"])


def test_diff_sees_a_param_within_a_rule(cli):
    text = TEXT.replace("mttr = 10 h", "mttr = 10 h, inflow = lasts * 1 MW / 1 h * rts_load")
    files = {"a.rel": text, "b.rel": text.replace("lasts = 2 h", "lasts = 3 h")}
    assert "inflow" in cli("diff", "a.rel", "b.rel", files=files).stdout
    assert "lasts * 1 MW / 1 h * rts_load" in cli("show", "a.rel").stdout
