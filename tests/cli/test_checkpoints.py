"""However a run is stopped and carried on, its estimates are those of one that ran through."""

import errno
import json
import shutil
import signal
import zipfile
from pathlib import Path

import numpy as np
import pytest

from gridrel.api import notices
from gridrel.formats import atomic
from gridrel.report.commands import progress
from gridrel.simulation import accumulator, driver, simulator
from gridrel.simulation.estimation import checkpoint
from gridrel.simulation.parallel import batching
from gridrel.solvers import evaluator, journal
from tests.support import partly_long

SYSTEM = """param length = 60
param demand = 50 MW
profile day { values = [0.6, 1.0, 0.8, 0.9] }
site w { model = weibull, scale = 8 m/s, shape = 2 }
turbine t { rating = 10 MW, cut_in = 4 m/s, rated = 12 m/s, cut_out = 25 m/s }
system x {
  bus 1 {}
  bus 2 {}
  generator A { bus = 1, capacity = 40 MW, count = 2, mttf = 40 h, mttr = 3 h }
  line L { from = 1, to = 2, x = 0.1, rating = 48 MVA, mttf = 300 h, mttr = 6 h }
  wind_farm W { bus = 2, site = w, turbine = t, count = 1 }
  load D { bus = 2, peak = demand, profile = day, iear = 5 $/kWh }
}
scenario stored { storage S { bus = 2, power = 5 MW, energy = 10 MWh } }
scenario firm { generator F { bus = 2, capacity = 5 MW } }
"""
EVERYTHING = """system = x with stored, report = [spill, distributions, binding], spill_years = 3
  well_being = n_minus_1"""
STUDIES = {
    "everything": ("run", EVERYTHING),
    "control": ("run", "system = x, variance_reduction = control_variate"),
    "importance": ("run", "system = x, variance_reduction = importance"),
    "credit": ("run", "system = x with firm\ncapacity_credit c { of = [F] }"),
    "comparison": ("compare", "system = x\nsweep scenario = [[], firm]"),
}
STORED = Path(__file__).with_name("checkpoints")


def study(settings="system = x", length="years = length"):
    return {"a.rel": f"{SYSTEM}study s {{ hours = 24, {length}\n{settings} }}\n"}


def estimates(result):
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    return [run | {"effort": None} for run in found["runs"]], found.get("comparisons")


def resumed(result):
    return json.loads(result.stdout)["runs"][0]["effort"]["resumed_years"]


def stored():
    return sorted(Path("out/.gridrel/checkpoints").iterdir())


@pytest.fixture
def ctrl_c(monkeypatch):
    """It comes in the middle of adding up the n-th year, of all runs together."""
    monkeypatch.setattr(batching, "_BATCH_SECONDS", 0)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    real, left = accumulator.Accumulator.add, [0]

    def add(self, batch):
        left[0] -= 1
        if left[0] == 0:
            signal.raise_signal(signal.SIGINT)
            monkeypatch.setattr(batching, "_BATCH_SECONDS", 0.2)
        return real(self, batch)

    monkeypatch.setattr(accumulator.Accumulator, "add", add)
    yield lambda year: left.__setitem__(0, year)
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("name", partly_long(list(STUDIES), quick=2))
def test_after_ctrl_c_the_same_command_carries_on(cli, ctrl_c, name):
    command, settings = STUDIES[name]
    searches = name in ("credit", "comparison")
    ctrl_c(67 if searches else 7)
    stopped = cli(command, "a.rel", "--out", "out", files=study(settings))
    assert stopped.exit_code == 130
    assert ("search for credit c" if name == "credit" else "at 7 years, LOLE") in stopped.stderr
    assert "7 years are stored, and the same command carries on" in stopped.stderr
    again = cli(command, "a.rel", "--out", "out", "--json")
    assert resumed(again) == (60 if searches else 7)
    assert estimates(again) == estimates(cli(command, "a.rel", "--json"))
    assert len(stored()) == 1 + (name == "comparison")


def test_without_a_folder_ctrl_c_still_gives_the_estimate(cli, ctrl_c):
    so_far = json.loads(cli("run", "a.rel", "--set", "length=9", "--json", files=study()).stdout)
    ctrl_c(9)
    stopped = cli("run", "a.rel")
    assert f"EENS {so_far['runs'][0]['system']['eens']['value']:.1f} ±" in stopped.stderr
    assert "with --out" in stopped.stderr


def test_more_years_extend_a_finished_run_and_fewer_do_not_use_it(cli):
    def run(years, *options):
        return cli("run", "a.rel", "--json", "--set", f"length={years}", *options, files=study())

    run(60, "--out", "out")
    for years, found in ((100, 60), (80, 60), (30, 0), (120, 100)):
        result = run(years, "--out", "out")
        assert (resumed(result), estimates(result)) == (found, estimates(run(years)))
    assert resumed(run(150, "--out", "out", "--force")) == 0
    assert len(stored()) == 1


@pytest.mark.long
def test_a_precision_carries_on_only_where_it_would_have_got_to(cli):
    def run(length, *options):
        return cli(
            "run", "a.rel", "--json", *options, files=study("system = x, network = none", length)
        )

    run("years = 1500", "--out", "out")
    for length, found in (("precision = 1 %", 1500), ("precision = 20 %", 0)):
        result = run(length, "--out", "out")
        assert (resumed(result), estimates(result)) == (found, estimates(run(length)))


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ("system = x", ["--set", "demand=50.001 MW"]),
        ("system = x, seed = 2", []),
        ("system = x, policy = pro_rata", []),
        ("system = x, variance_reduction = control_variate", []),
        ("system = x, report = [spill]", []),
        ("system = x", ["--no-screening"]),
    ],
)
def test_a_changed_study_starts_afresh_and_leaves_the_checkpoint(cli, settings, options):
    cli("run", "a.rel", "--out", "out", "--set", "length=3", files=study())
    (first,) = stored()
    changed = "run", "a.rel", "--out", "out", "--json", "--set", "length=4", *options
    assert resumed(cli(*changed, files=study(settings))) == 0
    (second,) = set(stored()) - {first}
    Path("out/results.json").unlink()
    for path in Path("out/.gridrel").glob("*.json"):
        path.unlink()
    shutil.copy(first, second)  # not even under the other's name
    assert resumed(cli(*changed)) == 0


def test_a_full_disk_costs_neither_the_last_checkpoint_nor_the_run(cli, ctrl_c, monkeypatch):
    ctrl_c(5)
    cli("run", "a.rel", "--out", "out", files=study())
    before = [path.read_bytes() for path in stored()]

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(atomic.os, "fsync", full)
        patch.setattr(checkpoint.Checkpoints, "due", True)
        failed = cli("run", "a.rel", "--out", "out")
    assert (failed.exit_code, failed.stderr.count("cannot write a checkpoint")) == (3, 1)
    assert "60 periods" in failed.stdout
    assert [path.read_bytes() for path in stored()] == before
    again = cli("run", "a.rel", "--out", "out", "--json")
    assert (resumed(again), estimates(again)) == (5, estimates(cli("run", "a.rel", "--json")))


def rewritten(path, **about):
    arrays = dict(np.load(path))
    text = json.dumps(json.loads(arrays["about"].tobytes()) | about)
    np.savez(path, **arrays | {"about": np.frombuffer(text.encode(), np.uint8)})


def flipped(path):
    data = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as file:
        data[file.getinfo("statistics.sum.npy").header_offset + 150] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("harm", "said", "years"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "is damaged", 0),
        (lambda path: path.write_bytes(b""), "is damaged", 0),
        (flipped, "is damaged", 0),
        (lambda path: np.savez(path, about=np.array([{}])), "is damaged", 0),
        (lambda path: rewritten(path, format=2), "from a newer gridrel", 0),
        (lambda path: rewritten(path, revision=0), "simulates years otherwise", 0),
        (lambda path: rewritten(path, by=[{"numpy": "1"}]), "another version of gridrel", 5),
    ],
)
def test_a_checkpoint_that_is_not_just_ours_is_told_of(cli, harm, said, years):
    cli("run", "a.rel", "--out", "out", "--set", "length=5", files=study())
    harm(*stored())
    again = cli("run", "a.rel", "--out", "out", "--json")
    assert said in again.stderr
    assert (resumed(again), estimates(again)) == (years, estimates(cli("run", "a.rel", "--json")))


@pytest.mark.parametrize("name", ["everything", "control", "importance"])
def test_checkpoints_of_format_1_carry_on(cli, name):
    """If a correction changes these estimates, enter it in `corrections.py`. Nothing else may."""
    shutil.copytree(STORED / "format_1", "out/.gridrel/checkpoints")
    again = cli("run", "a.rel", "--out", "out", "--json", files=study(STUDIES[name][1]))
    assert resumed(again) == 20
    ours, fresh = (
        estimates(each)[0][0]["system"] for each in (again, cli("run", "a.rel", "--json"))
    )
    for index in filter(fresh.get, fresh):
        for key in ("value", "stderr"):
            assert ours[index][key] == pytest.approx(fresh[index][key], rel=1e-6)


def test_a_slow_plain_run_suggests_what_would_help_it(cli, monkeypatch):
    monkeypatch.setattr(notices, "_JUDGED_S", 0)
    monkeypatch.setattr(notices, "_SLOW_S", 0)
    more = (
        "scenario rare { set generator A { mttf = 2000 h }\nset line L { unavailability = 0 } }\n"
    )

    def said(settings):
        files = {"a.rel": study(settings, "years = 3000")["a.rel"] + more}
        stderr = cli("run", "a.rel", "--set", "demand=48 MW", files=files).stderr
        return [way for way in ("control_variate", "importance") if f"= {way}" in stderr]

    assert said("system = x with rare") == ["control_variate", "importance"]
    assert said("system = x with rare, network = none") == ["importance"]
    assert said("system = x with [rare, stored]") == []
    assert said("system = x with rare, variance_reduction = importance") == []


@pytest.fixture
def slow_year(monkeypatch):
    """Every piece of six hours counts as slow. The function sets the hour at which Ctrl-C comes."""
    monkeypatch.setattr(journal, "_SLOW_S", -1)
    monkeypatch.setattr(simulator, "_SECONDS_BETWEEN_INTERIMS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", -1)
    monkeypatch.setattr(evaluator, "_NUMBERS_AT_ONCE", 45)
    real, last_hour = driver._Driver._on_interim, [np.inf]

    def on_interim(self, interim):
        real(self, interim)
        if interim.hour >= last_hour[0]:
            last_hour[0] = np.inf
            raise KeyboardInterrupt

    monkeypatch.setattr(driver._Driver, "_on_interim", on_interim)
    return lambda hour: last_hour.__setitem__(0, hour)


def solves(result):
    return json.loads(result.stdout)["runs"][0]["effort"]["solves"]


@pytest.mark.parametrize("damaged", [False, True])
def test_a_slow_first_year_shows_progress_and_carries_on(cli, slow_year, damaged):
    command = "run", "a.rel", "--no-screening", "--set", "length=2", "--workers", "1"
    slow_year(11)
    stopped = cli(*command, "--out", "out", files=study())
    assert "s: 25 % of the first year" in stopped.stderr
    assert "stopped at 50 % of the first year" in stopped.stderr
    assert "the hours solved so far are stored, and the same command" in stopped.stderr
    (unfinished,) = stored()
    if damaged:
        unfinished.write_bytes(unfinished.read_bytes()[:-40])
    again, straight = cli(*command, "--out", "out", "--json"), cli(*command, "--json")
    assert estimates(again) == estimates(straight)
    assert solves(straight) - solves(again) == (0 if damaged else 12)
    assert ("carries on within year 1" in again.stderr) != damaged
    assert [path.suffix for path in stored()] == [".npz"]
