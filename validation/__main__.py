"""Run every reference case by every method, and print ours beside the reference."""

import sys

from gridrel.model.study import Method
from gridrel.report.figures import format_estimate
from gridrel.simulation.driver import run_study
from gridrel.simulation.workers import available_cores, start_workers
from validation.cases import CASES, SINGLE_STATES, STANDARD_ERRORS_ALLOWED, load_case, shed_at_peak
from validation.pairing import paired_and_independent

# A year of independent hours costs more than a chronological one, and tells more.
YEARS = {
    Method.STATE_DURATION: 40_000,
    Method.STATE_TRANSITION: 40_000,
    Method.STATE_SAMPLING: 3000,
}


def single_states():
    """The number of misses."""
    misses = 0
    print("Single states at peak load, MW shed")
    for system, out, expected in SINGLE_STATES:
        for screening in (True, False):
            shed = shed_at_peak(load_case(subject=system), out, screening)
            ours = {name: round(mw, 3) for name, mw in shed.items()}
            misses += ours != expected
            path = "fast path" if screening else "solver"
            state = f"{system} without {', '.join(out)}"
            print(f"  {state:36} {path:10} ours {ours!s:28} reference {expected}")
    return misses


def sampled_cases(workers):
    """Each figure's distance from its reference, in standard errors."""
    print(f"\n{'':30}" + "".join(f"{f'{m}, {n} years':>34}" for m, n in YEARS.items()))
    # With one seed, all cases would meet the same outages and so share one sampling error.
    for seed, case in enumerate(CASES, start=1):
        studies = (
            load_case(**case.params, sampling=m, length=n, draw=seed) for m, n in YEARS.items()
        )
        runs = [run_study(study, workers) for study in studies]
        print(case.title)
        for reference in case.references:
            label = f"bus {reference.bus}" if reference.bus else reference.source
            line = f"  {reference.index.upper()} {label:11}{reference.value:>12}"
            for run in runs:
                if estimate := reference.estimate(run):
                    yield (distance := reference.distance(estimate))
                    line += f"{format_estimate(estimate):>25} ({distance:+.1f} se)"[-34:]
            print(line, flush=True)
        if any(run.system.unsolved for run in runs):
            sys.exit("some states were left unsolved")


def pairing(workers):
    """1 if it fails to cut the error to a fifth with the network."""
    print("\nChange in EENS by 10 MW of wind on the RBTS, 20,000 years")
    for network in ("none", "dc"):
        paired, independent = paired_and_independent(workers, network, 20_000)
        ratio = paired.stderr / independent.stderr
        print(
            f"  network {network:5} paired {format_estimate(paired)}, "
            f"independent {format_estimate(independent)}, ratio of errors {ratio:.3f}"
        )
    return int(ratio >= 1 / 5)


def main():
    misses = single_states()
    with start_workers(available_cores()) as workers:
        misses += pairing(workers)
        distances = [abs(distance) for distance in sampled_cases(workers)]
    misses += sum(distance > STANDARD_ERRORS_ALLOWED for distance in distances)
    print(f"\n{len(distances)} sampled figures, the farthest {max(distances):.1f} se away")
    print(f"{misses} missed")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
