"""Weather years in what the commands print and store."""

import json
import shutil
from pathlib import Path

import pytest

import gridrel
from tests.sampling.test_weather_years import FROM_RECORD, RECORD, text_of
from tests.simulation.topics.test_weather_years import FILES, SHARES, TABLE, by_hand, text


def test_the_json_the_tables_and_the_page_have_each_weather_year(cli):
    files = FILES | {"a.rel": text("years = 200")}
    printed = cli("run", "a.rel", "--out=out", files=files, report=True).stdout
    results = gridrel.read_results("out")
    (run,), annual = results.data["runs"], results.annual
    assert run["weather_weights"] == pytest.approx(SHARES)
    assert list(run["by_weather_year"]["2020"]) == list(run["buses"]["1"])
    eens = results.table("weather_years").query("metric == 'eens'").set_index("weather_year")
    for name, own in annual.groupby("weather_year"):
        assert eens["value"][str(name)] == pytest.approx(own["eens [MWh/period]"].mean())
    drawn = annual.set_index("year")["weather_year"]
    assert all(event["weather_year"] == drawn[event["year"]] for event in run["worst_events"])
    assert set(results.table("worst_events")["weather_year"]) <= {2018, 2019, 2020}
    assert "Weather year Weight % Periods" in " ".join(printed.split())
    assert "EENS by weather year" in Path("out/report.html").read_text("utf-8")

    again = json.loads(cli("run", "a.rel", "--out=out", "--json").stdout)["runs"][0]
    assert again["by_weather_year"] == run["by_weather_year"]
    shutil.rmtree("out/.gridrel")
    assert list(gridrel.read_results("out").annual["weather_year"]) == list(drawn)


def test_an_exact_run_has_them_too(cli):
    (run,) = json.loads(cli("run", "a.rel", "--json", files=FILES | {"a.rel": text(TABLE)}).stdout)[
        "runs"
    ]
    assert run["by_weather_year"]["2019"]["eens"]["value"] == pytest.approx(
        by_hand("2019")[0]["eens"]
    )


def test_a_single_weather_year_has_the_systems_indices_and_no_table(cli):
    study = text_of(f"{FROM_RECORD}, weather_years = [2019]", "values = [0.2]", study=TABLE)
    files = {"a.csv": RECORD, "a.rel": study}
    (run,) = json.loads(cli("run", "a.rel", "--json", files=files).stdout)["runs"]
    assert run["by_weather_year"] == {"2019": run["buses"]["1"]}
    assert "Weather year" not in cli("run", "a.rel").stdout


def test_dynamics_has_its_losses_by_weather_year(cli):
    study = text("years = 30, dynamics = typical, restoration_time = 1 h")
    study = 'import "std/typical_dynamics.rel"' + study.replace(
        "= x,", "= x with typical_dynamics,"
    )
    (run,) = json.loads(cli("run", "a.rel", "--json", files=FILES | {"a.rel": study}).stdout)[
        "runs"
    ]
    years = [each for each in run["by_weather_year"].values() if each["lole"]]
    summed = sum(each["combined_eens"]["value"] * each["lole"]["years"] for each in years)
    assert summed / 30 == pytest.approx(run["system"]["combined_eens"]["value"])
    assert run["system"]["combined_eens"]["value"] > run["system"]["eens"]["value"]
