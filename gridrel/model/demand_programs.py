"""Demand programs applied to the hourly load."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model.components import Profile
from gridrel.model.demand import DemandProgram, Measure
from gridrel.model.states import Bools, Floats
from gridrel.model.system import System

# A load within this share of the peak of a threshold is at it.
_ROUNDING = 1e-12


class Effect(NamedTuple):
    """What one program does at one bus in a whole year, as a mean over the weather years.

    The peaks are those of the loads that it reaches. `rebound` is the highest share of the peak
    that shifting refills an hour to, and without an `off_peak` hour it has nowhere to refill.
    """

    program: DemandProgram
    bus: str
    hours_lowered: float
    removed_mwh: float
    hours_raised: float
    added_mwh: float
    peak_before_mw: float
    peak_after_mw: float
    rebound: float
    off_peak: bool


class Reshaped(NamedTuple):
    """The load after all programs, and the effect of each.

    `values[load][weather, hour]` takes the place of the profile of each load that is reached.
    """

    values: dict[int, Floats]
    effects: list[Effect]


def hourly(profile: Profile | None, years: int, hours: int) -> Floats:
    """Return a profile as `values[weather, hour]`.

    A short one repeats, and None is a constant 1.
    """
    profile = profile or Profile("", (1.0,))
    values = np.array(profile.values, dtype=float).reshape(profile.years, -1)
    return np.broadcast_to(values[:, np.arange(hours) % profile.hours], (years, hours))


def reshape(system: System) -> Reshaped:
    """Apply a system's demand programs to its loads.

    Each program takes the load as the earlier ones left it, but its thresholds and its off-peak
    hours for shifting go by the original `curve`.
    """
    loads, size = system.loads, (len(system.weather_years), system.hours_per_year)
    written: dict[int, Floats] = {}
    found = Reshaped({}, [])

    def original(i: int) -> Floats:
        if (key := id(loads[i].profile)) not in written:
            written[key] = hourly(loads[i].profile, *size)
        return written[key]

    for program in sorted(system.programs, key=lambda p: list(Measure).index(p.measure)):
        at_bus: dict[str, list[int]] = {}
        for i, load in enumerate(loads):
            if program.reaches(load) and load.peak_mw:
                at_bus.setdefault(load.bus, []).append(i)
        for bus, reached in at_bus.items():
            # In shares of their summed peaks, so that buses of one shape keep one shape.
            nominal_mw = sum(loads[i].peak_mw for i in reached)
            weight = np.array([loads[i].peak_mw / nominal_mw for i in reached])[:, None, None]
            curve = (weight * [original(i) for i in reached]).sum(axis=0)
            before = np.array([found.values.get(i, original(i)) for i in reached])
            takers = np.array([program.booked_to in (None, loads[i].sector) for i in reached])
            after, off_peak = _apply(program, before, weight, curve, takers)
            found.values.update(zip(reached, after, strict=True))
            old, new = ((weight * each).sum(axis=0) for each in (before, after))
            old, new, curve = old * nominal_mw, new * nominal_mw, curve * nominal_mw
            found.effects.append(_effect(system, program, bus, old, new, curve, off_peak))
    return found


def demands(system: System) -> Iterator[Floats]:
    """Yield each load's demand after the programs, as `mw[weather, hour]`."""
    values, size = reshape(system).values, (len(system.weather_years), system.hours_per_year)
    for i, load in enumerate(system.loads):
        yield load.peak_mw * (values[i] if i in values else hourly(load.profile, *size))


def _apply(
    program: DemandProgram, values: Floats, weight: Floats, curve: Floats, takers: Bools
) -> tuple[Floats, bool]:
    """Return `values[load, weather, hour]` after one program, and whether all shifting fits.

    `weight[load, 1, 1]` has the loads' shares of their summed peaks, `curve[weather, hour]` their
    original weighted sum, and `takers[load]` says which of them take any load that is added.
    """
    total, peak = (weight * values).sum(axis=0), curve.max(axis=1, keepdims=True)
    off_peak = (program.valley - _ROUNDING) * peak
    if program.measure is Measure.ADDITION:
        lacking = np.where(total < off_peak, program.valley * peak - total, 0.0)
        return values + takers[:, None, None] * lacking / weight[takers].sum(), True
    above = total > (program.cap + _ROUNDING) * peak
    kept = values * np.divide(program.cap * peak, total, out=np.ones(total.shape), where=above)
    if program.measure is Measure.CLIPPING:
        return kept, True
    clipped, valley = program.recovery * (values - kept), curve < off_peak
    for year in np.flatnonzero(valley.any(axis=1)):
        kept[:, year] += _refilled(clipped[:, year], valley[year])
    return kept, bool((valley.any(axis=1) | ~above.any(axis=1)).all())


def _refilled(clipped: Floats, valley: Bools) -> Floats:
    """Spread `clipped[load, hour]` evenly over the next run of off-peak (`valley`) hours.

    The year is a circle, so it is cut where that cuts no run.
    """
    cut = int(valley.argmin())
    clipped, valley = np.roll(clipped, -cut, axis=1), np.roll(valley, -cut)
    begins = valley & ~np.append(False, valley[:-1])
    runs, begun = int(begins.sum()), np.cumsum(begins)
    lengths = np.bincount(begun[valley] - 1)
    each_hour = [np.bincount(begun % runs, energy, runs) / lengths for energy in clipped]
    return np.roll(np.array(each_hour)[:, begun - 1] * valley, cut, axis=1)


def _effect(
    system: System,
    program: DemandProgram,
    bus: str,
    old: Floats,
    new: Floats,
    curve: Floats,
    off_peak: bool,
) -> Effect:
    """Compare the load before and after a program. All three arrays are `mw[weather, hour]`."""
    lowered, raised, years = old - new > 0, new - old > 0, len(old)
    peak, weight = curve.max(axis=1, keepdims=True), np.array(system.weather_weights)[:, None]
    return Effect(
        program,
        bus,
        hours_lowered=float((weight * lowered).sum() / years),
        removed_mwh=float((weight * (old - new))[lowered].sum() / years),
        hours_raised=float((weight * raised).sum() / years),
        added_mwh=float((weight * (new - old))[raised].sum() / years),
        peak_before_mw=float(old.max()),
        peak_after_mw=float(new.max()),
        rebound=float((new / np.where(peak > 0, peak, 1))[raised].max(initial=0)),
        off_peak=off_peak,
    )
