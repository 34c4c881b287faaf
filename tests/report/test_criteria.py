"""What a study is held to shows wherever its runs are summed up, and so do its resources."""

import re
from datetime import datetime, timedelta

import pytest

import gridrel

pytestmark = pytest.mark.filterwarnings("ignore::gridrel.StudyWarning")  # of the few years
SYSTEM = """profile p { values = [0.6, 0.8, 1, 0.9, 0.7, 0.95] }
    param units = 8
    system x {
      bus 1 {}
      generator G { bus = 1, capacity = 9.7 MW, count = units, mttf = 300 h, mttr = 20 h }
      storage B { bus = 1, power = 2.4 MW, energy = 8 MWh }
      load A { bus = 1, peak = 40 MW, profile = p, iear = 5 $/kWh }
      load C { bus = 1, peak = 24 MW, profile = p, iear = 1 $/kWh }
    }
    scenario more { annual_cost = 1 k$/yr, generator N { bus = 1, capacity = 5 MW } }
    """
HELD = """expect loss_days <= 900 d/yr
    expect l.lolp <= 90 % for l in loads
    expect system_minutes <= 9000 min/yr"""


def loaded(tmp_path, study, system=SYSTEM):
    path = tmp_path / "main.rel"
    path.write_text(f"{system}\nstudy s {{ system = x, network = none\n{study} }}")
    return gridrel.load(path)


def opening(results, tmp_path):
    """Return the text of the report, up to its notes on the years."""
    results.write_report(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8").partition("<body")[2]
    return " ".join(re.sub("<[^>]*>", " ", page.partition("Estimated from")[0]).split())


def test_each_index_that_is_limited_is_in_the_sweep_the_ranking_and_the_summary(tmp_path, capsys):
    studies = loaded(tmp_path, f"years = 2, sweep scenario = [[], more]\n{HELD}")
    results = studies.run(workers=1, echo=True)
    sweep = capsys.readouterr().out
    compared = studies.compare(workers=1, echo=True)
    ranking = capsys.readouterr().out.partition("By total cost")[2]
    for text in (sweep, ranking, opening(compared, tmp_path)):
        for title in ("Loss days,? d/yr", "Severity,? min/yr", "LOLP, worst load", "at C"):
            assert re.search(title, text), title
    assert re.search(r"Margin %.*25\.0.*32\.8", sweep, re.DOTALL)
    first, summary = results.data["runs"][0], results.summary
    assert summary["loss_days"][0] == first["system"]["loss_days"]["value"]
    assert summary["worst load lolp"][0] == first["loads"]["C"]["lolp"]["value"]


def test_a_calibration_has_its_indices_and_margin_and_is_read_back(tmp_path, capsys):
    studies = loaded(
        tmp_path,
        """hours = 120, years = 60, load_uncertainty = 5 %
        capacity_credit carried { kind = peak, target = 1 d }
        capacity_credit needed { kind = size, of = [B], target = 1500 ppm }""",
    )
    results = studies.run(workers=1, out=tmp_path / "stored", report=False, echo=True)
    (run,) = results.data["runs"]
    assert "The reserve margin is 25.0 %: 80 MW of nameplate, for a peak of 64 MW" in (
        capsys.readouterr().out
    )
    assert run["reserve"]["margin_of_peak"]["value"] == pytest.approx(0.25)
    assert run["mix"]["untagged"]["storage"]["share"]["value"] == pytest.approx(0.03)

    carried, needed = run["results"]["carried"], run["results"]["needed"]
    peak, margin = carried["value"], carried["calibrated"]["reserve"]["margin_of_peak"]
    assert margin["value"] == pytest.approx(80 / peak - 1)
    assert margin["stderr"] == pytest.approx(80 / peak**2 * carried["stderr"], rel=1e-3) != 0
    assert carried["calibrated"]["system"]["loss_days"]["value"] == pytest.approx(1, abs=0.05)
    storage = needed["calibrated"]["mix"]["untagged"]["storage"]
    assert storage["energy"]["value"] == pytest.approx(needed["value"] * 8 / 2.4)
    assert storage["installed"]["stderr"] == pytest.approx(needed["stderr"]) != 0
    assert needed["calibrated"]["mix"]["untagged"]["generator"]["installed"]["stderr"] == 0

    text = opening(results, tmp_path)
    assert text.index("Loss days") < text.index("Normalised EENS") < text.index("LOLE")
    assert "in hours" in text and "at Loss days 1 d/period reserve margin" in text
    assert set(results.table("calibrated")["credit"]) == {"carried", "needed"}
    assert set(results.table("resources")["credit"].dropna()) == {"carried", "needed"}
    (again,) = studies.run(workers=1, out=tmp_path / "stored", report=False).data["runs"]
    assert again["results"] == run["results"]


def test_every_method_has_the_same_margin_and_only_the_table_its_risk(tmp_path):
    system = SYSTEM.replace("storage B { bus = 1, power = 2.4 MW, energy = 8 MWh }", "")
    studies = loaded(tmp_path, "hours = 6, sweep method = [exact, state_sampling]", system)
    table, sampled = (run["reserve"] for run in studies.run(workers=1).data["runs"])
    assert table["risk"]["value"] > 0
    assert sampled == table | {"risk": None}


def test_the_mix_counts_a_source_under_each_of_its_tags(tmp_path, capsys):
    tagged = SYSTEM.replace("energy = 8 MWh }", "energy = 8 MWh, tags = [battery, new] }").replace(
        "load A {", "generator N { bus = 1, capacity = 20 MW, tags = [new] }\nload A {"
    )
    study = "hours = 120, years = 20, capacity_credit c { kind = size, of = [N], target = 9 MWh }"
    (run,) = loaded(tmp_path, study, tagged).run(workers=1, echo=True).data["runs"]
    sizes = {tag: each["installed"]["value"] for tag, each in run["mix"]["tags"].items()}
    assert (sizes, list(run["mix"]["untagged"])) == ({"new": 22.4, "battery": 2.4}, ["generator"])
    assert re.search(r"new +22\.4 +22\.4 +8\b", capsys.readouterr().out)
    size, mix = run["results"]["c"]["value"], run["results"]["c"]["calibrated"]["mix"]
    assert mix["tags"]["new"]["share"]["value"] == pytest.approx((size + 2.4) / (size + 80))
    (plain,) = loaded(tmp_path, study, tagged.replace("[new]", "[]")).run(workers=1).data["runs"]
    assert plain["content_hash"] == run["content_hash"]


def test_a_sweep_of_hours_and_days_converts_neither(tmp_path):
    study = """hours = 6, years = 1, sweep limit = [0.1 d/yr, 2.4 h/yr]
        expect lolp <= (50 % if limit > 0 else 60 %)"""
    results = loaded(tmp_path, study, f"param limit = 1 d/yr\n{SYSTEM}").run(workers=1)
    assert list(results.summary["sweep limit"]) == ["0.1 d/yr", "2.4 h/yr"]


def test_the_summary_names_the_one_place_that_is_limited(tmp_path):
    system = SYSTEM.replace("bus 1 {}", "bus 1 { area = north }")
    system = system.replace("peak = 24 MW", "peak = 24 MW, sector = shops")
    places = {"area north": "north", "bus 1": '"1"', "load A": "A", "sector shops": "shops"}
    held = "\n".join(f"expect {name}.lole <= 8000 h/yr" for name in places.values())
    results = loaded(tmp_path, f"years = 1\n{held}", system).run(workers=1)
    assert {f"{place} lole" for place in places} <= set(results.summary)
    assert not any(title.startswith("worst") for title in results.summary)


def test_what_is_limited_has_its_change_in_a_comparison(tmp_path, capsys):
    held = f"{HELD}\nexpect eens_ppm <= 90 %\nexpect C.loss_days <= 900 d/yr"
    studies = loaded(tmp_path, f"years = 2, sweep scenario = [[], more]\n{held}")
    studies.compare(workers=1, echo=True).write_report(tmp_path / "out")
    printed = capsys.readouterr().out
    for title in ("Normalised EENS ppm", "Severity min/yr", "Loss days, load C d/yr"):
        assert re.search(f"{title} +Change", printed), title
    assert re.search("Load +LOLP +more", printed)
    assert "on the same outages and weather" in printed
    assert "LOLP, load A" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_runs_with_other_weights_are_not_said_to_share_their_weather(tmp_path, capsys):
    hours = (datetime(2021, 1, 1) + timedelta(hours=k) for k in range(2 * 8760))
    rows = "".join(f"{hour:%Y-%m-%d %H:%M},{0.7 + hour.hour / 100}\n" for hour in hours)
    (tmp_path / "p.csv").write_text(f"time,load\n{rows}")
    weights = "weather_weights = [{ year = 2021, weight = 1 }, { year = 2022, weight = w }]"
    system = 'param w = 1\nprofile p { file = "p.csv", column = "load" }\n'
    system += SYSTEM.partition("\n")[2].replace("bus 1 {}", f"bus 1 {{}}\n{weights}")
    studies = loaded(tmp_path, "years = 2, sweep w = [1, 9]", system)
    studies.compare(workers=1, echo=True).write_report(tmp_path / "out")
    for text in (capsys.readouterr().out, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "its own mix of weather years" in text and "outages and weather" not in text
