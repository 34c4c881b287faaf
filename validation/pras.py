"""PRAS's RTS-GMLC as shipped: `python -m validation.pras FILE`, where FILE is its `rts.pras`."""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

from gridrel.dsl.loader import load
from gridrel.report.formatting.estimates import format_estimate
from gridrel.simulation.driver import run_study
from gridrel.simulation.parallel.workers import available_cores, start_workers
from validation.cases import STANDARD_ERRORS_ALLOWED

STUDY = """
import "system.rel"

scenario more_load {
  load more_1 { bus = 1, peak = 700 MW }
  load more_2 { bus = 2, peak = 700 MW }
  load more_3 { bus = 3, peak = 700 MW }
}

study loaded {
  system = imported with more_load
  network = transport
  policy = no_harm
  years = 40000
}
"""
# PRAS 0.8.1 with 3,000 samples and seed 1: LOLE in h and EUE in MWh, each with its standard error.
REFERENCES = {
    "system": {"lole": (86.02, 0.43), "eens": (26067, 217)},
    "1": {"lole": (64.93, 0.42), "eens": (12753, 143)},
    "2": {"lole": (61.21, 0.33), "eens": (10247, 88)},
    "3": {"lole": (19.57, 0.17), "eens": (3067, 41)},
}


def compare(run):
    """The number of misses. Those of a region do not count, as they rest on how loss is shared."""
    print(f"\nWith 700 MW more in each region, {run.years:,} years")
    misses = run.system.unsolved
    for place, references in REFERENCES.items():
        for index, (value, stderr) in references.items():
            own = (run.buses.get(place) or run.system).estimates[index]
            distance = (own.value - value) / math.hypot(own.stderr, stderr)
            misses += place == "system" and abs(distance) > STANDARD_ERRORS_ALLOWED
            print(
                f"  {place:7}{index.upper()} PRAS {value} ± {stderr}, "
                f"gridrel {format_estimate(own)} ({distance:+.1f} se)"
            )
    return misses


def main():
    if len(sys.argv) != 2:
        return __doc__
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gridrel", "import", sys.argv[1], "--out", out]
        if subprocess.run(command).returncode:
            return "the import failed"
        Path(out, "validation.rel").write_text(STUDY)
        (study,) = load(Path(out, "validation.rel")).studies
    with start_workers(available_cores()) as workers:
        misses = compare(run_study(study, workers))
    print(f"\n{misses} missed")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
