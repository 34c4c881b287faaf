"""Marginal values and plans through the command line: output, files, reuse and resuming."""

import json
from pathlib import Path

import pytest

import gridrel
from gridrel.analyses.planning.trials import Trials

TEXT = """import "std/rbts.rel"
param built = 5 MW
system x extends rbts {
  set load * { peak = peak * 1.2 }
  set line * { rating = rating * 80 % }
  generator gas { bus = 3, capacity = built, mttf = 900 h, mttr = 40 h, tags = ["=gas"] }
  limit K { require G1.output <= 8 MW }
}
study worth { system = x, years = 20, load_model = annual_peak, hours = 300, report = [marginal] }
study curve extends worth { sweep built = [0 MW, 30 MW] }
study cheap extends worth {
  candidate gas { of = [gas], annual_cost = 90 $/kW/yr, up_to = 100 MW, step = 20 MW }
  expect eens <= 150 MWh
}
"""
FILES = {"a.rel": TEXT}


def entry_of(result):
    return json.loads(result.stdout)["runs"][0]


def test_marginal_values_in_the_json_the_terminal_the_csv_and_the_page(cli):
    shown = cli("run", "a.rel", "--study", "worth", "--out", "o", files=FILES, report=True).stdout
    assert all(title in shown for title in ("A firm MW at bus", "by tag", "Worth raising"))
    found = json.loads(Path("o/results.json").read_text("utf-8"))["runs"][0]["marginal"]
    kinds = "buses generators wind_farms storage demand_response lines limits tags reference"
    assert found.keys() == set(kinds.split())
    gas, reference = found["generators"]["gas"], found["reference"]["eens"]["value"]
    assert (gas["eens"]["unit"], gas["credit"]["unit"]) == ("MWh/period/MW", "")
    assert gas["credit"]["value"] == pytest.approx(gas["eens"]["value"] / reference)
    assert gas["accredited"]["value"] == pytest.approx(5 * gas["credit"]["value"])
    assert found["tags"]["=gas"]["accredited"] == gas["accredited"]
    assert ",tag,'=gas,credit," in Path("o/results-marginal.csv").read_text("utf-8")
    assert "a firm MW saves load" in Path("o/report.html").read_text("utf-8")
    again = cli("run", "a.rel", "--study", "worth", "--out", "o", "--json")
    assert "stored results serve" in again.stderr and entry_of(again)["marginal"] == found


def test_a_sweep_has_the_credit_against_the_penetration(cli):
    shown = cli("run", "a.rel", "--study", "curve", "--out", "o", files=FILES).stdout
    assert "=gas, credit %" in shown and "=gas, of the peak %" in shown
    (line, *_) = gridrel.read_results("o").plot("penetration").axes[0].lines
    assert list(line.get_xdata()) == pytest.approx([0, 100 * 30 / 222])


def test_the_plan_is_written_as_a_scenario_that_gives_the_same_figures(cli):
    command = "run", "a.rel", "--study", "cheap", "--out", "o", "--json"
    planned = entry_of(cli(*command, files=FILES, report=True))
    assert planned["results"]["gas"]["value"] > 0
    assert planned["marginal"]["generators"]["gas"]["nameplate"]["value"] > 5
    assert "scenario cheap_plan" in Path("o/report.html").read_text("utf-8")
    text = 'import "a.rel"\nimport "o/plan-cheap.rel"\n'
    text += "study s extends worth { system = x with cheap_plan }"
    written = entry_of(cli("run", "b.rel", "--json", files={"b.rel": text}))
    assert written["system"] == planned["system"]
    again = cli(*command)
    assert "stored results serve" in again.stderr and entry_of(again) == planned
    other = cli(*command, files={"a.rel": TEXT.replace("150 MWh", "9000 MWh")})
    assert entry_of(other)["results"]["gas"]["value"] == 0


def test_a_plan_that_has_been_edited_is_not_overwritten(cli):
    cli("run", "a.rel", "--study", "cheap", "--out", "o", files=FILES)
    (path := Path("o/plan-cheap.rel")).write_text(mine := path.read_text() + "# as agreed\n")
    files = {"a.rel": TEXT.replace("150 MWh", "9000 MWh")}
    result = cli("run", "a.rel", "--study", "cheap", "--out", "o", files=files)
    assert "has been edited" in result.stderr and path.read_text() == mine


def test_a_plan_that_no_longer_holds_stays_in_its_file_as_comments(cli):
    command, path = ("run", "a.rel", "--study", "cheap", "--out", "o"), Path("o/plan-cheap.rel")
    cli(*command, files=FILES)
    before = path.read_text().splitlines()[2:]
    for limit in ("1 MWh", "2 MWh"):
        cli(*command, files={"a.rel": TEXT.replace("150 MWh", limit).replace("100 MW,", "20 MW,")})
        assert path.read_text().splitlines()[3:] == [f"# {line}" for line in before]


def test_an_interrupted_search_carries_on_without_simulating_again(cli, monkeypatch):
    command, of, seconds = ("run", "a.rel", "--study", "cheap", "--json"), Trials.of, []
    whole = entry_of(cli(*command, files=FILES))

    def interrupted(trials, sizes):
        if trials.runs == 4:
            raise KeyboardInterrupt
        trial = of(trials, sizes)
        seconds.append(trials.seconds)
        return trial

    monkeypatch.setattr(Trials, "of", interrupted)
    for _ in range(2):
        assert cli(*command, "--out", "o").exit_code == 130
    assert seconds[:2] == seconds[2:]  # which are those that the checkpoints have
    monkeypatch.setattr(Trials, "of", of)
    resumed = entry_of(cli(*command, "--out", "o"))
    assert (resumed["plan"], resumed["system"]) == (whole["plan"], whole["system"])


@pytest.mark.parametrize(
    "command", [("compare", "--base", "worth"), ("state", "--hour", "1"), ("run", "--trace", "1")]
)
def test_a_study_with_candidates_has_no_one_system(cli, command):
    result = cli(command[0], "a.rel", "--study", "cheap", *command[1:], files=FILES)
    assert result.exit_code == 2 and "has candidates" in result.stderr
