import io
import json
import pickle
import shutil
import subprocess
import sys
import warnings

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import gridrel
from gridrel.api import runner
from tests.support import ROOT

TEXT = """param demand = 12 MW
param units = 2
system x {
  bus a {}  bus b {}
  line tie { from = a, to = b, x = 0.1, rating = 15 MVA }
  generator G { bus = a, capacity = 10 MW, count = units, mttf = 40 h, mttr = 10 h }
  load cheap { bus = b, peak = demand, iear = 1 $/kWh }
  load dear { bus = a, peak = 1 MW, iear = 9 $/kWh }
}
study quick { system = x, network = none, method = exact, hours = 100, policy = pro_rata }
study years { system = x, hours = 100, years = 60, sweep units = [2, 3] }
"""


@pytest.fixture(scope="module")
def results():
    return gridrel.loads(TEXT).run(workers=1)


def test_a_run_by_hand_with_each_kind_of_parameter():
    # 13 MW needs two units, each out with a chance of 0.2.
    for units, chance in ((2, 0.36), (np.int64(3), 0.104), ("1 + 1", 0.36), (3.0, 0.104)):
        (row,) = gridrel.loads(TEXT, parameters={"units": units}).run("quick").summary.itertuples()
        assert (row.lole, row.lole_stderr, row.lole_unit) == (
            pytest.approx(100 * chance),
            0,
            "h/period",
        )
    found = gridrel.loads(TEXT, parameters={"demand": "5 MW"}).run("quick")
    assert found.summary.lole[0] == pytest.approx(4)


def test_frames_hold_what_the_json_does(results):
    assert (len(results), len(results["years"]), results.met, results.complete) == (
        3,
        2,
        True,
        True,
    )
    entry, last = results.data["runs"][2], results[-1]
    (row,) = last.buses.query("bus == 'b' and metric == 'eens'").to_dict("records")
    assert {key: row[key] for key in ("value", "stderr", "unit")} == entry["buses"]["b"]["eens"]
    assert (row["study"], row["sweep units"]) == ("years", 3)
    means = results.annual.groupby("run")["eens [MWh/period]"].mean()
    assert means.tolist() == pytest.approx(results.summary.eens[1:].tolist())
    assert (row["run"], "years" in results, len(results[1:])) == (2, True, 2)
    assert results[0].buses.query("metric == 'eens' and bus == 'b'").empty
    assert {"annual", "outages", "months"} <= set(results.tables) - {"credits"}


def test_an_unseen_loss_is_told_from_none():
    found = gridrel.loads(TEXT, parameters={"units": 30}).run("years", workers=1)
    assert set(found.loads.note) == set(found.summary.note) == {"none seen"}
    assert "no loss seen in 60 periods" in repr(found)


def test_stored_results_come_back_whole_also_without_the_archive(results, tmp_path):
    results.save(tmp_path)
    for _ in range(2):
        back = gridrel.read_results(tmp_path)
        assert (back.to_json(), back.tables) == (results.to_json(), results.tables)
        pd.testing.assert_frame_equal(back.annual, results.annual)
        shutil.rmtree(tmp_path / ".gridrel", ignore_errors=True)
    for name in results.tables:
        frame, written = results.table(name), pd.read_csv(tmp_path / f"results-{name}.csv")
        assert (list(written), len(written)) == (list(frame), len(frame))
        numbers = frame.select_dtypes("number")
        np.testing.assert_allclose(written[list(numbers)], numbers, 1e-9)
    table = tmp_path / "results-annual.csv"
    table.write_text("\n".join(table.read_text("utf-8").split("\n")[:-5]), "utf-8")
    with pytest.raises(gridrel.InputError, match="annual samples"):
        gridrel.read_results(tmp_path).annual  # noqa: B018


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no"),
        ("[1]", "did not store"),
        ('{"format": 2, "gridrel": "9", "runs": []}', "newer gridrel"),
        ('{"format": 1, "gridrel": "0", "runs": [{"years": 3}]}', "damaged"),
    ],
)
def test_what_is_not_results(tmp_path, text, words):
    if text:
        (tmp_path / "results.json").write_text(text)
    with pytest.raises(gridrel.InputError, match=words):
        gridrel.read_results(tmp_path)


def test_plots_are_figures_of_the_results(results):
    assert results.plots == ["sweep"]
    figure = results[1].plot("buses")
    eens = results[1].buses.query("metric == 'eens'").value.sort_values(ascending=False)
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx(eens.tolist())
    figure.savefig(png := io.BytesIO(), format="png")
    assert png.getvalue().startswith(b"\x89PNG")
    with pytest.raises(gridrel.InputError, match=r"results\[0\]"):
        results.plot("buses")


def test_the_model_solves_to_the_answer_by_hand():
    studies = gridrel.loads(TEXT, parameters={"demand": "18 MW"})
    for outages, shed in (([], [3, 0]), (["G"], [9, 0]), ("G,G", [18, 1]), ("tie", [18, 0])):
        model = studies.model("years", outages=outages)
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
        assert [each.value for each in model.shed.values()] == pytest.approx(shed)
        loads = studies.state("years", outages=outages).data["state"]["loads"]
        assert [loads[name]["shed"] for name in model.names["loads"]] == pytest.approx(shed)


def test_errors_carry_every_diagnostic_and_cross_processes(tmp_path):
    (tmp_path / "part.rel").write_text("param p = 3 MWx\n")
    with pytest.raises(gridrel.InputError) as caught:
        gridrel.loads('import "part.rel"\nstudy s { system = y }', path=tmp_path / "main.rel")
    error = pickle.loads(pickle.dumps(caught.value))
    places = [(each.file[-8:], each.line, each.code) for each in error.diagnostics]
    assert places == [("main.rel", 2, "unknown-name"), ("part.rel", 1, "unknown-unit")]
    assert "2 | study s { system = y }\n      |                    ^" in str(error)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.run("yeras"), "did you mean 'years'"),
        (lambda s: s.run({"units": 3}), "parameters="),
        (lambda s: s.run(workers=0), "workers must be"),
        (lambda s: s.trace(0, "years"), "year must be"),
        (lambda s: s.trace(1, "years", hours=(1, 2)), "must be a range"),
        (lambda s: s.state("years", hour=-1), "hour must be"),
        (lambda s: s.state("years", wind=40), "from 0 to 1"),
        (lambda s: s.model("years", point=0), "no point 0"),
        (lambda s: gridrel.loads(TEXT, parameters={"units": None}), "cannot be set"),
        (lambda s: gridrel.loads(TEXT, parameters={"demand": 5}), "is a power"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(gridrel.InputError, match=words):
        call(gridrel.loads(TEXT))


def test_a_failed_expect_is_a_warning_at_the_callers_line_or_a_message(capsys):
    text = TEXT.replace("hours = 100, policy", "hours = 100, expect lole < 1 h, policy")
    with pytest.warns(gridrel.StudyWarning, match="fails 'expect lole < 1 h'") as caught:
        assert not gridrel.loads(text).run("quick").met
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        gridrel.loads(text, on_message=(heard := []).append).run("quick")
    assert [each.severity for each in heard] == ["error"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(MemoryError, gridrel.RunFailed), (KeyboardInterrupt, gridrel.Interrupted)],
)
def test_what_breaks_off_has_the_finished_runs(monkeypatch, fault, raised):
    real = runner.run_study

    def fails(study, *rest):
        if study.swept:
            raise fault
        return real(study, *rest)

    monkeypatch.setattr(runner, "run_study", fails)
    with pytest.raises(raised) as caught:
        gridrel.loads(TEXT).run(workers=1)
    assert (len(caught.value.results), caught.value.results.complete) == (1, False)
    assert "not complete" in caught.value.results._repr_html_()


def test_importing_it_and_asking_for_help_load_nothing_heavy():
    code = """import sys, gridrel, gridrel.cli.main
assert not {"numba", "numpy", "pyomo", "pandas", "matplotlib", "lark", "rich"} & sys.modules.keys()
assert all(hasattr(gridrel, name) for name in gridrel.__all__)"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.long
def test_a_script_without_a_guard_spawns_its_workers(results, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import gridrel\nprint(gridrel.loads({TEXT!r}).run('years', workers=2).to_json())"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    for theirs, ours in zip(json.loads(done.stdout)["runs"], results.data["runs"][1:], strict=True):
        assert theirs["effort"]["workers"] == 2
        assert theirs | {"effort": 0} == ours | {"effort": 0}


@pytest.mark.long
def test_a_notebook_runs_with_workers_and_shows_results_and_plots(tmp_path):
    cells = [
        f"import gridrel\nr = gridrel.loads({TEXT!r}).run('years', workers=2)\nr",
        "r.plot('sweep')",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook, cwd=tmp_path)
    (summary,), (plot,) = (cell.outputs for cell in notebook.cells)
    assert "EENS, MWh/period" in summary.data["text/html"]
    assert plot.data["image/svg+xml"].startswith("<svg")
