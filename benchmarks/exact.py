"""The exact methods on one core, each beside its target. Needs Linux."""

import json
import random
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import HERE, ROUNDS, Targets, gridrel, pin_to_one_core

UNITS = 2000
# The title, the study, and the target in seconds.
STUDIES = [
    ("RTS-79 by its outage table", "rts", 0.05),
    ("… and the ELCC of a 400 MW unit, by EENS", "elcc", 1),
    ("… by LOLE", "elcc_by_lole", 1),
    ("RBTS with DC, by enumeration", "rbts_dc", None),
]


def timed(file, study):
    """The median seconds after start-up, and the results."""
    command = ("run", file, "--study", study, "--workers", 1, "--json")
    runs = [json.loads(gridrel(*command)[0])["runs"][0] for _ in range(ROUNDS)]
    return statistics.median(run["effort"]["seconds"] for run in runs), runs[0]


def large_fleet():
    rng = random.Random(1)
    units = [
        (round(rng.uniform(5, 400), 3), rng.randint(500, 3000), rng.randint(20, 120))
        for _ in range(UNITS)
    ]
    rows = "\n".join(
        f"| G{i} | 1 | {mw} | {up} | {down} |" for i, (mw, up, down) in enumerate(units)
    )
    peak = 0.96 * sum(mw for mw, *_ in units)
    return f"""import "std/rts_load.rel"
        system fleet {{
          bus 1 {{}}
          load all {{ bus = 1, peak = {peak:.0f} MW, profile = rts_load }}
          table generator {{\n| name | bus | capacity [MW] | mttf [h] | mttr [h] |\n{rows}\n}}
        }}
        study s {{ system = fleet, network = none, method = exact }}"""


def bounds(run):
    def of(name):
        figure = run["system"][name]
        low, high = (figure.get(end, figure["value"]) for end in ("lower", "upper"))
        return f"{name} {figure['value']:.7g}, from {low:.7g} to {high:.7g} ({high / low - 1:.3%})"

    return f"    {of('lole')}; {of('eens')}"


def main():
    pin_to_one_core()
    targets = Targets()
    for title, study, target in STUDIES:
        seconds, run = timed(HERE / "exact.rel", study)
        targets.show(f"{title}: {seconds:.3f} s", target or "none", seconds < (target or 1e9))
    print(bounds(run))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "fleet.rel")).write_text(large_fleet(), encoding="utf-8")
        seconds, run = timed(file, "s")
    text = (
        f"{UNITS:,} fractional units, rounded to {run['exact']['resolution']} MW: {seconds:.2f} s"
    )
    targets.show(text, 5, seconds < 5)
    print(bounds(run))
    return int(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
