"""What limits, energy budgets and contracts cost, and a calibration to one day in ten years.

`python -m benchmarks.limits FOLDER`, where FOLDER holds the SourceData of RTS-GMLC.
"""

import statistics
import sys
import tempfile

from benchmarks.measuring import ROUNDS, Targets, future_gmlc, pin_to_one_core, run

YEARS, MOST_SLOWER, MOST_RUNS, MOST_ERROR = 2000, 4, 15, 0.1
# The hydro budgets as capacity factors, and whether the target is for them.
WATER = [("20 %", True), ("5 %", False)]


def against(file, study, plain, **params):
    """Return a study's entry, and the median of its time over that of a plain one."""
    rounds = [[run(file, s, length=YEARS, **params) for s in (study, plain)] for _ in range(ROUNDS)]
    ratios = (own["effort"]["seconds"] / other["effort"]["seconds"] for own, other in rounds)
    return rounds[0][0], statistics.median(ratios)


def main():
    if len(sys.argv) != 2:
        return __doc__
    pin_to_one_core()
    show = (targets := Targets()).show
    with tempfile.TemporaryDirectory() as folder:
        file = future_gmlc(sys.argv[1], folder)
        for water, has_target in WATER:
            entry, ratio = against(file, "limited", "regions", water=water)
            text = f"Three zones with limits, water for {water} of the hours: LOLE "
            text += f"{entry['system']['lole']['value']:.1f} h/yr, {ratio:.2f} times as long"
            reached = ratio <= MOST_SLOWER or not has_target
            show(text, f"at most {MOST_SLOWER}" if has_target else "none", reached)
        entry, ratio = against(file, "calibrated", "limited")
        found = entry["results"]["carried"]
        days = found["calibrated"]["system"]["loss_days"]
        error = days["stderr"] / days["value"]
        text = f"Calibrated to {found['value']:,.0f} ± {found['stderr']:.0f} MW, with an error of "
        text += f"{error:.1%} on the days: {ratio:.1f} plain runs"
        show(
            text,
            f"at most {MOST_RUNS}, at {MOST_ERROR:.0%}",
            ratio <= MOST_RUNS and error <= MOST_ERROR,
        )
    return int(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
