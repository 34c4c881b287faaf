"""Limits and budgets in the terminal, the JSON, the files, `state` and `diff`."""

import json
from pathlib import Path

import pytest

STUDY = """
profile wet { values = [1] }
system x {
  bus N { area = north }  bus S { area = south }
  line A { from = N, to = S, x = 0.1, rating = 200 MW }
  generator G { bus = N, capacity = 200 MW }
  generator H { bus = S, capacity = 20 MW }
  generator spare { bus = S, capacity = 0 MW, mttf = 90 h, mttr = 10 h }
  load D { bus = S, peak = 100 MW }
  limit "=<b>tie" { require A.flow <= 70 MW }
  limit water { period = day, require H.output <= 50 MWh * wet }
}
study s { system = x, hours = 4, years = 2, report = [binding] }
study plate extends s { network = none }
"""
FILES = {"a.rel": STUDY}


def test_a_run_names_each_limit_and_budget(cli):
    shown = cli("run", "a.rel", "--study", "s", "--out", "o", files=FILES, report=True).stdout
    for words in ("the system's limits", "Loss due to limit", "=<b>tie", "Energy budget"):
        assert words in shown
    (entry,) = json.loads(Path("o/results.json").read_text())["runs"]
    assert entry["causes"]["limits"]["eens"]["value"] == pytest.approx(4 * 30 - 50)
    assert entry["limits"]["=<b>tie"]["binding_hours"]["value"] == 4
    assert entry["limits"]["water"]["binding_hours"]["value"] == 2
    assert entry["budgets"]["water"]["used"]["value"] == pytest.approx(50)
    page = Path("o/report.html").read_text("utf-8")
    assert "=&lt;b&gt;tie" in page and "<b>tie" not in page
    assert "'=<b>tie" in Path("o/results-limits.csv").read_text("utf-8-sig")
    assert cli("report", "o").exit_code == 0


def test_stored_results_come_back_with_their_limits(cli):
    first, again = (
        cli("run", "a.rel", "--out", "o", "--json", files=FILES).stdout for _ in range(2)
    )
    for one, other in zip(*(json.loads(each)["runs"] for each in (first, again)), strict=True):
        assert (one["limits"], one["budgets"]) == (other["limits"], other["budgets"])


def test_what_is_left_out_is_said_beside_the_results(cli):
    result = cli("run", "a.rel", "--study", "plate", files=FILES)
    assert "Left out, for want of flows under network = none: =<b>tie." in result.stdout
    assert cli("check", "a.rel").stdout == "a.rel: ok\n"


def test_a_state_names_the_limit_and_what_the_budget_has_left(cli):
    asked = "state", "a.rel", "--study", "s", "--year", "1", "--hour", "2"
    shown = " ".join(cli(*asked, files=FILES).stdout.split())
    assert "By cause: limit =<b>tie 20 MW." in shown
    assert "of limit '=<b>tie' (a.rel:10) binds" in shown
    entry = json.loads(cli(*asked, "--json").stdout)["state"]
    assert entry["budgets"] == {"water": {"left": 10, "output": 10}}
    assert entry["shed_by_limit"] == {"=<b>tie": 20, "water": 0}


def test_a_diff_shows_a_changed_rule_and_a_profile_that_only_a_limit_reads(cli):
    changed = STUDY.replace("70 MW", "75 MW").replace("values = [1]", "values = [2]")
    shown = cli("diff", "a.rel", "b.rel", files=FILES | {"b.rel": changed}).stdout
    assert "75 MW" in shown and "profile wet" in shown
