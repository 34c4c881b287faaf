"""What policies that see stores cost, and whole blocks, against plain ones and `--no-screening`.

`python -m benchmarks.policies FOLDER`, where FOLDER holds the SourceData of RTS-GMLC.
"""

import statistics
import sys
import tempfile

from benchmarks.measuring import ROUNDS, Targets, future_gmlc, pin_to_one_core, run

ZONE_YEARS, MOST_SLOWER = 2000, 3
# The policy, and the target for the ratio to `--no-screening`.
OF_BLOCKS = [("priority", 50), ("pro_rata", 50), ("rotation", 0)]


def seconds_a_year(file, study, years, *options, **params):
    return run(file, study, *options, length=years, **params)["effort"]["seconds"] / years


def of_zones(show, file):
    """Show each policy's time beside that of `pro_rata`, and where it leaves the loss."""
    for policy in ("pro_rata", "no_harm", "evening_hold", "evening_floor"):
        rounds = [
            [run(file, "regions", length=ZONE_YEARS, rule=each) for each in (policy, "pro_rata")]
            for _ in range(ROUNDS)
        ]
        ratio = statistics.median(
            a["effort"]["seconds"] / b["effort"]["seconds"] for a, b in rounds
        )
        places = [*rounds[0][0]["buses"].values(), rounds[0][0]["system"]]
        eens = ", ".join("{value:,.0f} ± {stderr:,.0f}".format(**each["eens"]) for each in places)
        text = f"Three zones, {policy}: EENS {eens} MWh/yr, {ratio:.2f} times as long as pro_rata"
        show(text, f"at most {MOST_SLOWER}", ratio <= MOST_SLOWER)


def main():
    if len(sys.argv) != 2:
        return __doc__
    pin_to_one_core()
    show = (targets := Targets()).show
    with tempfile.TemporaryDirectory() as folder:
        file = future_gmlc(sys.argv[1], folder)
        of_zones(show, file)
        for policy, target in OF_BLOCKS:
            fast = seconds_a_year("rts79.rel", "blocks", 1000, rule=policy)
            slow = seconds_a_year("rts79.rel", "blocks", 10, "--no-screening", rule=policy)
            text = f"RTS-79 DC, eight blocks, {policy}: {1 / fast:,.0f} years/s"
            text += f", {1 / slow:.2f} without screening, {slow / fast:,.0f} times"
            show(text, target or "none", slow / fast >= target)
        entry = run(file, "feeders", length=10)
        hours, lost = entry["effort"]["unsolved"], entry["system"]["lole"]["value"] * entry["years"]
        speed = entry["years"] / entry["effort"]["seconds"]
        text = f"73 buses, eight blocks, pro_rata: {speed:.2g} years/s"
        show(f"{text}, {hours} of {lost + hours:.0f} hours with a loss unsolved", "none", True)
    return int(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
