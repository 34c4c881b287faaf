"""The RTS-79 by gridrel, gen-adequacy and assetra, in turns. Needs Linux and the extra `peers`.

All give LOLE and EENS, which are shown so that the work can be seen to be the same. The peers have
no network, and assetra draws each hour afresh. Setting up is timed for none.
"""

import os
import statistics
import sys
import time

import gen_adequacy
import numpy as np
import xarray as xr
from assetra.metrics import ExpectedUnservedEnergy, LossOfLoadHours
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit

from benchmarks.measuring import Targets, pin_to_one_core, run

ROUNDS = 7
RTS = gen_adequacy.ieee_rts()


def by_gen_adequacy(seed, years=4000):
    """Years a second, LOLE and EENS."""
    began, random, totals = time.perf_counter(), np.random.default_rng(seed), np.zeros(2)
    for _ in range(years):
        lack = RTS.load_profile - RTS.generation_trace(rng=random)
        lost = lack[lack > 0]
        totals += len(lost), lost.sum()
    return years / (time.perf_counter() - began), *totals / years


def by_assetra(seed, years=300):
    hours = xr.date_range("2001-01-01", periods=len(RTS.load_profile), freq="h")

    def series(values):
        return xr.DataArray(values * np.ones(len(hours)), coords={"time": hours})

    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, series(RTS.load_profile)))
    units = (unit for unit in RTS.gen_list for _ in range(unit.unit_count))
    for number, unit in enumerate(units, start=1):
        mw, out = unit.unit_capacity, 1 - unit.unit_availability
        builder.add_unit(StochasticUnit(number, mw, series(mw), series(out)))
    simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
    simulation.assign_energy_system(builder.build())
    np.random.seed(seed)
    began = time.perf_counter()
    simulation.run()
    found = [each(simulation).evaluate() for each in (LossOfLoadHours, ExpectedUnservedEnergy)]
    return years / (time.perf_counter() - began), *found


def by_gridrel(study, years, workers=1):
    entry = run("peers.rel", study, workers=workers, length=years)
    figures = (entry["system"][name]["value"] for name in ("lole", "eens"))
    return years / entry["effort"]["seconds"], *figures


def ratio(ours, theirs):
    """The median over the rounds, and that as text with its range."""
    ratios = [one[0] / other[0] for one, other in zip(ours, theirs, strict=True)]
    middle = statistics.median(ratios)
    return middle, f"{middle:.2f} times (from {min(ratios):.2f} to {max(ratios):.2f})"


def main():
    targets, cores = Targets(), os.sched_getaffinity(0)
    pin_to_one_core()
    by_gridrel("dc", 1)  # compiles the kernels, if need be
    rounds = [
        {
            "gridrel, no network": by_gridrel("none", 50_000),
            "gen-adequacy": by_gen_adequacy(seed),
            "gridrel, DC": by_gridrel("dc", 20_000),
            "assetra": by_assetra(seed),
        }
        for seed in range(ROUNDS)
    ]
    found = {name: [each[name] for each in rounds] for name in rounds[0]}
    for name, results in found.items():
        speeds, lole, eens = np.transpose(results)
        figures = f"LOLE {lole.mean():.2f}, EENS {eens.mean():.0f}"
        print(f"{name}: {np.median(speeds):,.0f} years/s, {figures}")
    for name, target in (("gridrel, no network", 10), ("gridrel, DC", 3)):
        times, text = ratio(found[name], found["gen-adequacy"])
        targets.show(f"{name}, over gen-adequacy: {text}", target, times >= target)
        print(f"{name}, over assetra: {ratio(found[name], found['assetra'])[1]}")
    os.sched_setaffinity(0, cores)
    for study, years in (("none", 100_000), ("dc", 40_000)):
        rounds = [[by_gridrel(study, years, workers) for workers in (2, 1)] for _ in range(5)]
        times, text = ratio(*zip(*rounds, strict=True))
        targets.show(f"Two workers over one, network {study}: {text}", 1.7, times >= 1.7)
    return int(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
