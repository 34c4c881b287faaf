"""A real scheduler and real workers, on loopback, in a folder without the study."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import pytest

import gridrel
from gridrel.simulation.parallel import dask_cluster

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


def estimates(results):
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
    real, sent = dask_cluster._Cluster.submit, []

    def submit(self, years):
        real(self, years)
        sent.append(years)
        if len(sent) == 8:
            workers[0].kill()

    monkeypatch.setattr(dask_cluster._Cluster, "submit", submit)
    options = {"scheduler": address, "on_message": print}
    results = gridrel.run("a.rel", out="out", report=False, **options).data
    effort = results["runs"][0]["effort"]
    assert (effort["workers"], workers[0].wait() != 0) == (2, True)
    assert 0 < effort["resumed_years"] == sent[0].start < sent[7].start < 30000
    assert estimates(results) == estimates(local)
    assert json.loads((tmp_path / "out/results.json").read_text()) == results

    with monkeypatch.context() as patch:
        patch.setattr(dask_cluster, "versions", lambda network: {"numpy": "0.1"})
        with pytest.raises(gridrel.RunFailed, match=r"numpy is [\d.]+ on a worker, and 0.1 here"):
            gridrel.loads(STUDIES.replace("30000", "5")).run("long", scheduler=address)

    monkeypatch.setattr(dask_cluster._Cluster, "submit", lambda self, years: scheduler.kill())
    with pytest.raises(gridrel.RunFailed, match="connection to the scheduler was lost"):
        gridrel.run("a.rel", "long", **options)
    assert "Traceback" not in capfd.readouterr().err + caplog.text


@pytest.fixture
def pair(monkeypatch):
    """The address of a cluster of two workers in this process, and a way to pause the first few."""
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "_POLL_S", 0.02)
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    # Without a limit, no memory monitor lifts a pause. Stealing would hide a batch left behind.
    workers = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "memory_limit": 0}
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.work-stealing": False}),
        distributed.LocalCluster(
            scheduler_kwargs={"dashboard": False}, **on_loopback, **workers
        ) as local,
    ):

        def pause(count):
            async def change():
                for number, worker in enumerate(local.workers.values()):
                    worker.status = distributed.Status["paused" if number < count else "running"]

            local.sync(change)
            until(lambda: len(local.scheduler.running) == 2 - count)

        yield local.scheduler_address, pause


def test_a_cluster_finds_the_same_plan(pair):
    text = """import "std/rbts.rel"
        system x extends rbts { generator gas { bus = 3, capacity = 0 MW } }
        study s { system = x, years = 40, load_model = annual_peak, hours = 300
          candidate gas { of = [gas], annual_cost = 90 $/kW/yr, up_to = 50 MW, step = 10 MW }
          expect eens <= 10 MWh }"""
    studies = gridrel.loads(text, on_message=print)
    local, spread = (
        studies.run(**way).data["runs"][0] for way in ({"workers": 1}, {"scheduler": pair[0]})
    )
    assert local["results"]["gas"]["value"] > 0
    assert (spread["plan"], spread["system"]) == (local["plan"], local["system"])


def test_workers_that_are_paused_for_memory_hang_no_run(pair, monkeypatch):
    (address, pause), said = pair, []
    text = 'import "std/rbts.rel"\nstudy s { system = rbts, years = 60, network = none }'
    local, real = (
        gridrel.loads(text, on_message=print).run(workers=1).data,
        dask_cluster._Cluster.submit,
    )
    studies = gridrel.loads(text, on_message=lambda each: said.append(each.message))

    def submit(self, years):
        """Both workers have batches waiting when the first is paused."""
        if years.start == 0:
            dask_cluster._lock.acquire()
        real(self, years)
        if years.start == 3:
            until(lambda: sum(map(len, self._client.processing().values())) == 4)
            pause(1)
            dask_cluster._lock.release()

    with monkeypatch.context() as patch:
        patch.setattr(dask_cluster._Cluster, "submit", submit)
        assert estimates(studies.run(scheduler=address).data) == estimates(local)
    assert sum("paused for lack of memory, so others" in each for each in said) == 1

    pause(2)
    resuming = gridrel.loads(text, on_message=lambda each: "every" in each.message and pause(0))
    assert estimates(resuming.run(scheduler=address).data) == estimates(local)

    pause(2)
    monkeypatch.setattr(dask_cluster, "_PAUSED_S", 0)
    with pytest.raises(gridrel.RunFailed, match=r"(?s)has been paused.*--memory-limit"):
        studies.run(scheduler=address)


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
