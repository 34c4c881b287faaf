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


def gridrel(*arguments):
    """Its output, its seconds and its peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "gridrel", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return output, time.perf_counter() - began, usage.ru_maxrss / 1000


def effort(file, study, years, *options):
    """The `effort` in the results of a run by one worker, and its peak memory in MB."""
    arguments = ("--study", study, "--set", f"length={years}", "--workers", 1, "--json", *options)
    output, _, memory = gridrel("run", HERE / file, *arguments)
    return json.loads(output)["runs"][0]["effort"], memory


class Targets:
    def __init__(self):
        self.missed = False

    def show(self, text, target, reached):
        self.missed |= not reached
        print(f"{text} (target: {target}){'' if reached else '  MISSED'}", flush=True)
