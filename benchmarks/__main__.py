"""Speed and memory of the command line on one core, each beside its target. Needs Linux."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ROUNDS = 3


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


def simulate(study, years, *options):
    """Years a second, and peak memory in MB."""
    arguments = ("--study", study, "--set", f"length={years}", "--workers", 1, "--json", *options)
    output, _, memory = gridrel("run", HERE / "rts79.rel", *arguments)
    return years / json.loads(output)["runs"][0]["effort"]["seconds"], memory


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    simulate("wind", 1)  # compiles the kernels, if need be
    met = []

    def show(text, target, reached):
        met.append(reached)
        print(f"{text} (target: {target}){'' if reached else '  MISSED'}", flush=True)

    for study, title, target in (("dc", "RTS-79 DC", 1000), ("wind", "with two ARMA farms", 500)):
        rounds = [
            (simulate(study, 10_000)[0], simulate(study, 4, "--no-screening")[0])
            for _ in range(ROUNDS)
        ]
        fast, slow = map(statistics.median, zip(*rounds, strict=True))
        text = (
            f"{title}: {fast:,.0f} years/s, {slow:.2f} without screening, {fast / slow:,.0f} times"
        )
        show(text, f"{target:,}", fast / slow >= target)
    memory = simulate("wind", 100_000)[1]
    show(f"100,000 years with wind: {memory:.0f} MB at the peak", "under 1,000", memory < 1000)
    seconds = statistics.median(gridrel("check", HERE / "check.rel")[1] for _ in range(7))
    show(f"gridrel check on the RTS-79: {seconds:.2f} s", "under 1", seconds < 1)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
