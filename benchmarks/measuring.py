"""What the benchmarks share. Needs Linux."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ROUNDS = 3


def pin_to_one_core():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def gridrel(*arguments, may_fail=False):
    """Its output, its seconds and its peak memory in MB. An `expect` of it `may_fail`."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "gridrel", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, int(may_fail)):
        sys.exit(f"failed: {' '.join(command)}")
    return output, time.perf_counter() - began, usage.ru_maxrss / 1000


def run(file, study, *options, workers=1, may_fail=False, **params):
    """The entry of a run, with the command's `seconds` and its peak `memory` in MB."""
    settings = (f"--set={name}={value}" for name, value in params.items())
    arguments = ("--study", study, *settings, "--workers", workers, "--json", *options)
    output, seconds, memory = gridrel("run", HERE / file, *arguments, may_fail=may_fail)
    return json.loads(output)["runs"][0] | {"seconds": seconds, "memory": memory}


def effort(file, study, years, *options):
    """The `effort` in the results of a run by one worker, and its peak memory in MB."""
    entry = run(file, study, *options, length=years)
    return entry["effort"], entry["memory"]


def hours_a_second(entry):
    return entry["years"] * entry["hours_per_year"] / entry["effort"]["seconds"]


def imported(source, folder, studies):
    """The path of a file with these studies, beside the imported case."""
    gridrel("import", source, "--out", folder)
    (path := Path(folder, "benchmark.rel")).write_text(f'import "system.rel"\n{studies}')
    return path


def future_gmlc(source, folder):
    """The path of a file with RTS-GMLC as it may become, after a run that compiles the kernels.

    Coal is retired and solar tripled, with 10 % more load and four-hour batteries. It is studied on
    its own network, and with each area as one bus.
    """
    file = imported(source, Path(folder, "gmlc"), (HERE / "future.part").read_text())
    run(file, "regions", length=1)
    return file


class Targets:
    """A printer of measurements beside their targets, which notes whether any was `missed`."""

    def __init__(self):
        self.missed = False

    def show(self, text, target, reached):
        self.missed |= not reached
        print(f"{text} (target: {target}){'' if reached else '  MISSED'}", flush=True)
