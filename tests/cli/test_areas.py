"""Areas in what the commands print and store."""

import json
from pathlib import Path

import pytest

import gridrel
from tests.pinned.outputs import HERE, run
from tests.pinned.test_pinned import stored_by_release_1
from tests.simulation.topics.test_areas import ISLANDS

STUDIES = f"""{ISLANDS}
scenario moved {{
  set generator G1 {{ capacity = 10 MW }}
  set load C {{ area = north }}
}}
study s {{ system = x, hours = 4, years = 2 }}
study t extends s {{ system = x with moved }}
"""


def test_the_terminal_the_tables_and_the_page_have_each_area(cli):
    done = cli("run", "a.rel", "--study=s", "--out=out", files={"a.rel": STUDIES}, report=True)
    assert ["west", "*", "3", "±", "0"] in [line.split()[:5] for line in done.stdout.splitlines()]
    results = gridrel.read_results("out")
    eens = results.areas.query("metric == 'eens'").set_index("area")["value"]
    assert eens.to_dict() == pytest.approx({"1": 1, "west": 10})
    assert "areas" in results.plots
    assert "EENS by area" in Path("out/report.html").read_text("utf-8")


def test_variants_may_have_different_areas(cli):
    (found,) = json.loads(cli("compare", "a.rel", "--json", files={"a.rel": STUDIES}).stdout)[
        "comparisons"
    ]
    changes = {name: each["lole"]["value"] for name, each in found["areas"].items()}
    assert changes == {"1": -1, "west": -1, "north": 1}
    printed = cli("compare", "a.rel", "--out=out", report=True).stdout
    assert "By area: the base, and the change in each variant" in printed
    assert "The areas that change most" in Path("out/report.html").read_text("utf-8")
    table = gridrel.read_results("out").table("comparisons")
    assert set(table.query("kind == 'area'")["name"]) == set(changes)


@pytest.mark.parametrize("study", ["outputs", "dynamics"])
def test_a_checkpoint_from_before_areas_leaves_them_unknown(cli, study):
    folder = stored_by_release_1(study)
    assert "Run it with --force to get them" in " ".join(run(study, "--no-report").split())
    results = gridrel.read_results(folder)
    (entry,) = results.data["runs"]
    assert entry["effort"]["resumed_years"] == 6
    assert {value for area in entry["areas"].values() for value in area.values()} == {None}
    assert not (entry["distributions"] or {}).get("areas")
    assert "The indices by area are not known" in results.to_html()


def test_an_expect_on_an_area_does_without_a_checkpoint_or_a_run_that_lacks_it(cli):
    folder = stored_by_release_1("plain")
    run("plain", "--no-report")
    text = (HERE / "studies.rel").read_text("utf-8").replace("lole <= 30 h", "north.lole <= 30 h")
    cli("run", "own.rel", "--study=plain", "--out=plain", files={"own.rel": text})
    (entry,) = gridrel.read_results(folder).data["runs"]
    assert entry["effort"]["resumed_years"] == 0
    assert entry["expectations"][0]["value"] == entry["buses"]["2"]["lole"]["value"] > 0
