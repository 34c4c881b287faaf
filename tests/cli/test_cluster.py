"""A real scheduler and real workers, on loopback, in a folder without the study."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pytest

import gridrel
from gridrel.simulation import cluster

STUDIES = """import "std/rbts.rel"
study long { system = rbts, years = 30000 }
study tilted { system = rbts, years = 30, hours = 2000, variance_reduction = importance }
study listed { system = rbts, method = exact, floor = 1e-4, hours = 200 }
"""
ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Processes(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, *arguments, **options):
        options = {"cwd": self.folder, "stderr": subprocess.DEVNULL} | options
        process = self.enter_context(
            subprocess.Popen([sys.executable, "-m", *arguments], **options)
        )
        self.callback(process.kill)
        return process


@pytest.fixture
def processes(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    with Processes(tmp_path / "elsewhere") as started:
        yield started


def figures(results):
    return [run | {"effort": None} for run in results["runs"]]


@pytest.mark.long
def test_the_digits_are_a_local_runs_whoever_is_killed(
    processes, tmp_path, monkeypatch, capfd, caplog
):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.rel").write_text(STUDIES)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{(port := free.getsockname()[1])}"
    scheduler = processes.start("dask", "scheduler", "--port", str(port), *ON_LOOPBACK)
    worker = "dask", "worker", address, "--nthreads", "1", "--no-nanny", *ON_LOOPBACK
    workers = [processes.start(*worker) for _ in range(2)]
    local = gridrel.run("a.rel", workers=1, on_message=print).data

    def stored():
        return [path.stat().st_mtime_ns for path in tmp_path.glob("out/.gridrel/checkpoints/*.npz")]

    command = "gridrel", "run", "a.rel", "--scheduler", address, "--out", "out", "--no-report"
    first = processes.start(*command, "--study", "long", cwd=tmp_path)
    until(lambda: stored() or first.poll() is not None)
    first.kill()
    assert first.wait() != 0

    # The run that carries on loses a worker that has batches under way.
    real, sent = cluster._Cluster.submit, []

    def submit(self, years):
        real(self, years)
        sent.append(years)
        if len(sent) == 8:
            workers[0].kill()

    monkeypatch.setattr(cluster._Cluster, "submit", submit)
    options = {"scheduler": address, "on_message": print}
    results = gridrel.run("a.rel", out="out", report=False, **options).data
    effort = results["runs"][0]["effort"]
    assert (effort["workers"], workers[0].wait()) == (2, -9)
    assert 0 < effort["resumed_years"] == sent[0].start < sent[7].start < 30000
    assert figures(results) == figures(local)
    assert json.loads((tmp_path / "out/results.json").read_text()) == results

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "versions", lambda network: {"numpy": "0.1"})
        with pytest.raises(gridrel.RunFailed, match=r"numpy is [\d.]+ on a worker, and 0.1 here"):
            gridrel.loads(STUDIES.replace("30000", "5")).run("long", scheduler=address)

    monkeypatch.setattr(cluster._Cluster, "submit", lambda self, years: scheduler.kill())
    with pytest.raises(gridrel.RunFailed, match="connection to the scheduler was lost"):
        gridrel.run("a.rel", "long", **options)
    assert "Traceback" not in capfd.readouterr().err + caplog.text


@pytest.mark.parametrize(
    ("options", "error", "said"),
    [
        ({"scheduler": " "}, gridrel.InputError, "must be an address"),
        ({"scheduler": "tcp://127.0.0.1:1", "workers": 2}, gridrel.InputError, "either --workers"),
        ({"scheduler": "pigeon://127.0.0.1:1"}, gridrel.RunFailed, "no Dask scheduler answers"),
    ],
)
def test_a_bad_address_is_told_of(options, error, said):
    pytest.importorskip("distributed")
    with pytest.raises(error, match=said):
        gridrel.loads(STUDIES).run("long", **options)


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gridrel.RunFailed, match=r"\.\[cluster\]"):
        gridrel.loads(STUDIES).run("long", scheduler="tcp://127.0.0.1:1")
