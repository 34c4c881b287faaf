"""Dynamics and disturbances as a user meets them."""

import json
import math

import pytest

import gridrel
from tests.support import ROOT

NAME = "<b>$x^"
STUDY = f"""
param lasts = 1 h
machine rotor {{ model = classical, inertia = 5 s, xd_transient = 0.1 }}
governor quick {{ model = steam, droop = 2 %, valve_time = 0.1 s }}
dynamics brief {{ commitment = all, horizon = 5 s }}
system s {{
  bus 1 {{}}
  load town {{ bus = 1, peak = 100 MW }}
  generator "{NAME}" {{ bus = 1, capacity = 80 MW, machine = rotor, governor = quick }}
  generator unit extends "{NAME}" {{ capacity = 40 MW, count = 2, mttf = 40 h, mttr = 10 h }}
  relay "={NAME}" {{ when = frequency < 59 Hz, shed = 50 % }}
}}
study t {{
  system = s, dynamics = brief, restoration_time = lasts, years = 4, hours = 300
  disturbance "{NAME}" {{ already_out = [unit], trip = [unit], result = load_lost }}
  expect town.dynamic_eens <= 1 GWh
  expect ufoc <= 100 and combined_lolp <= 50 %
}}
"""
FILES = {"t.rel": STUDY}


def only_run(result):
    assert result.exit_code == 0, result.stderr
    (run,) = json.loads(result.stdout)["runs"]
    return run


def test_the_critical_clearing_time_stands_in_the_results(cli):
    path = str(ROOT / "examples/single_machine.rel")
    found = only_run(cli("run", path, "--json", "--set", "inertia=10 s"))["results"][
        "clearing_time"
    ]
    assert (found["unit"], found["stderr"], found["in_step"]) == ("s", 0, True)
    assert found["value"] == pytest.approx(0.2373 * math.sqrt(2), abs=2e-4)
    shown = cli("run", path)
    assert "0.2373" in shown.stdout and "LOLE" not in shown.stdout and not shown.stderr


def test_a_disturbance_can_be_held_to_a_limit(cli):
    text = (ROOT / "examples/single_machine.rel").read_text(encoding="utf-8").rstrip()[:-1]
    files = {"t.rel": text + "expect clearing_time.critical_clearing_time >= 200 ms\n}"}
    run = only_run(cli("run", "t.rel", "--json", files=files))
    assert run["expectations"][0]["value"] == pytest.approx(0.2373, abs=1e-4)
    assert run["years"] is None and run["system"]["eens"] is None
    failed = cli("run", "t.rel", "--set", "inertia=2 s")
    assert failed.exit_code and "fails 'expect clearing_time" in failed.stderr


def test_the_three_losses_stand_side_by_side(cli):
    run = only_run(cli("run", "t.rel", "--json", files=FILES))
    system, bus = run["system"], run["buses"]["1"]
    adequacy, dynamic, combined = (
        system[f"{n}eens"]["value"] for n in ("", "dynamic_", "combined_")
    )
    assert 0 < max(adequacy, dynamic) < combined < adequacy + dynamic
    assert bus["combined_eens"] == system["combined_eens"]
    assert run["dynamics"]["relays"][f"={NAME}"]["events"]["value"] == system["ufoc"]["value"]
    assert run["dynamics"]["failures"]["generator"].keys() == {"unit"}
    assert run["results"][NAME]["value"] == pytest.approx(50)
    assert [each["value"] for each in run["expectations"][:2]] == [dynamic, system["ufoc"]["value"]]


def test_a_stored_run_is_shown_and_a_checkpoint_carried_on_just_as_they_were(cli):
    first = cli("run", "t.rel", "--out", "out", files=FILES)
    again = cli("run", "t.rel", "--out", "out")
    assert "stored results serve" in again.stderr and again.stdout == first.stdout
    longer = {"t.rel": STUDY.replace("years = 4", "years = 6")}
    carried_on = only_run(cli("run", "t.rel", "--out", "out", "--json", files=longer))
    afresh = only_run(cli("run", "t.rel", "--json"))
    assert carried_on["effort"]["resumed_years"] == 4
    assert [carried_on[key] for key in ("system", "dynamics")] == [
        afresh[key] for key in ("system", "dynamics")
    ]


def test_a_comparison_pairs_the_failures(cli):
    swept = STUDY.replace("  expect town", "  sweep lasts = [1 s, 3 s]\n  expect town")
    found = json.loads(cli("compare", "t.rel", "--json", files={"t.rel": swept}).stdout)
    (change,), base = found["comparisons"], found["runs"][0]["system"]
    assert change["system"]["dynamic_eens"]["value"] == pytest.approx(
        2 * base["dynamic_eens"]["value"]
    )
    assert change["buses"]["1"]["dynamic_eens"] == change["system"]["dynamic_eens"]
    assert change["system"]["ufoc"]["differing_years"] == 0


def test_the_report_and_the_tables_have_it_all():
    results = gridrel.loads(STUDY).run(workers=1)
    page, run = results.to_html(), results.data["runs"][0]
    assert {"security", f"disturbance_{NAME}"} <= set(results.plots)
    assert "Dynamic security" in page and "Rotor angles" in page and NAME not in page
    buses = results.buses.set_index("metric")["value"]
    assert buses["dynamic_lolf"] == run["buses"]["1"]["dynamic_lolf"]["value"]
    assert results.table("actions")["power [MW]"].tolist() == pytest.approx([50])
    assert results.table("swings")["frequency [Hz]"].min() == pytest.approx(
        run["results"][NAME]["figures"]["nadir"]["value"]
    )
    assert results.table("credits").empty


def test_a_changed_model_is_a_difference(cli):
    changed = (
        STUDY.replace("5 s, xd", "4 s, xd")
        .replace("59 Hz", "58.9 Hz")
        .replace("horizon = 5", "horizon = 6")
    )
    found = json.loads(
        cli("diff", "t.rel", "new.rel", "--json", files=FILES | {"new.rel": changed}).stdout
    )
    assert {(each["kind"], each["field"]) for each in found["differences"]} == {
        ("machine", "inertia"),
        ("relay", "when"),
        ("dynamics", "horizon"),
    }
