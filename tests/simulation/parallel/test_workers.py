"""How many workers start, and with how many threads."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from gridrel.simulation.parallel import cores, workers
from gridrel.solvers.lp import lexicographic
from gridrel.solvers.threads import one_thread
from tests.support import run_text, values

V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


def v2(folder, quota):
    return {f"{folder}/cpu.max": f"{quota} 100000\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine of 96 cores, whose /proc/self is this folder."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(96), raising=False)
    monkeypatch.setattr(cores, "_PROCESS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("groups", "kind", "root", "files", "expected"),
    [
        ("0::/", V2, "/", v2(".", 200000), 2),
        ("0::/", V2, "/", v2(".", 250000), 3),
        ("0::/", V2, "/", v2(".", 10000), 1),
        ("0::/", V2, "/", v2(".", "max"), 96),
        ("0::/", V2, "/", v2(".", 20000000), 96),
        ("0::/", V2, "/", v2(".", "?"), 96),
        ("0::/pod/box", V2, "/", v2("pod", 400000) | v2("pod/box", "max") | v2("other", 1000), 4),
        ("0::/pod/box", V2, "/", v2("pod", 400000) | v2("pod/box", 300000), 3),
        ("0::/pod/box/job", V2, "/pod/box", v2(".", 800000) | v2("job", 500000), 5),
        ("3:cpu,cpuacct:/docker/1f", V1, "/docker/1f", v1(".", 200000), 2),
        ("3:cpu,cpuacct:/", V1, "/docker/1f", v1(".", 200000), 2),
        ("3:cpu,cpuacct:/", V1, "/", v1(".", -1), 96),
        ("3:cpu:/a/b\n2:cpuset:/c\n0::/", V1, "/", v1("a", 600000) | v1("a/b", -1) | v1("c", 1), 6),
        ("unheard of", V2, "/", {}, 96),
    ],
)
def test_a_cpu_quota_limits_the_cores(machine, groups, kind, root, files, expected):
    mounted = machine / "control groups"
    escaped = mounted.as_posix().replace(" ", r"\040")
    mounts = f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:9 {root} {escaped} rw shared:4 - {kind}\n"
    for name, text in (files | {"../cgroup": groups, "../mountinfo": mounts}).items():
        (mounted / name).parent.mkdir(parents=True, exist_ok=True)
        (mounted / name).write_bytes(text.encode())
    assert cores.cores_within_quota() == expected


@pytest.mark.parametrize(("platform", "default", "asked"), [("win32", 61, 61), ("darwin", 96, 80)])
def test_windows_has_at_most_61_workers(machine, monkeypatch, platform, default, asked):
    monkeypatch.setattr(workers._Processes, "start", lambda self: None)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        with workers.start_workers(80) as started:
            counts = workers.available_cores(), started.count
    assert counts == (default, asked)


def test_libraries_get_one_thread_unless_the_user_has_chosen(monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with workers._without_main_module():
        assert (os.environ["MKL_NUM_THREADS"], os.environ["OMP_NUM_THREADS"]) == ("3", "1")
    with one_thread():
        assert os.environ["MKL_NUM_THREADS"] == "1"
    assert os.environ == before


def test_highs_has_one_thread_and_still_solves_beside_a_pool_of_the_users():
    text = """import "std/rbts.rel"
        scenario grown { set load * { peak = peak * 200 % } }
        study s { system = rbts with grown, years = 1, hours = 24 }"""

    def after_a_model_of_the_users():
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 3)
        theirs.addVariable(0, 1)
        assert theirs.run() == highspy.HighsStatus.kOk
        return run_text(text, screening=False)

    assert lexicographic.new_highs().getOptions().threads == 1
    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps a pool for each thread that calls it
        beside = thread.submit(after_a_model_of_the_users).result()
    alone = run_text(text, screening=False)
    assert (beside.system.unsolved, values(beside.system)) == (0, values(alone.system))
    assert values(alone.system)["eens"] > 0
