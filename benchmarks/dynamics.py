"""One event beside ANDES, and years with dynamics. Needs Linux, and the extra `andes`."""

import statistics
import sys
import time

from benchmarks.measuring import HERE, Targets, pin_to_one_core, run
from gridrel.dynamics.simulating import simulate
from validation.against_andes import cases, in_andes

ROUNDS, BATCH = 5, 20


def seconds(work):
    began = time.perf_counter()
    assert work()
    return time.perf_counter() - began


def one_event(study, disturbance, case):
    """Neither side counts its power flow or building its system. ANDES has its default step."""
    batch = [(case.point.start, case.event(case.point, disturbance.clearing_time or 0))] * BATCH
    case.engine.warm_up()
    rounds = []
    for _ in range(ROUNDS):
        peer = in_andes(study, disturbance, case)[0]
        theirs = seconds(peer.TDS.run)
        ours = seconds(lambda: simulate(case.engine.plant, batch)) / BATCH
        rounds.append((ours, theirs, theirs / ours))
    return map(statistics.median, zip(*rounds, strict=True))


def main():
    pin_to_one_core()
    targets = Targets()
    for name, case in cases().items():
        ours, theirs, times = one_event(*case)
        text = f"{name}: {1000 * ours:.1f} ms, and ANDES {theirs:.2f} s: {times:.0f} times as fast"
        targets.show(text, 50, times >= 50)
    example = HERE.parent / "examples/rts79_dynamics.rel"
    for wind in ("0 MW", "1800 MW"):
        entry = run(example, "security", wind=wind, services="typical_services", length=20)
        events, whole = entry["dynamics"]["events"]["events"], entry["seconds"]
        text = f"20 years, AC, {wind} of wind: {events:,} events, {whole:.0f} s with start-up"
        targets.show(text, "under 600 s", whole < 600)
    return int(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
