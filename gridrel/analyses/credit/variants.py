"""A study with more load, or with another amount of a resource."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridrel.model import resizing
from gridrel.model.components import Generator, Load, Profile
from gridrel.model.credit import Growth
from gridrel.model.demand_programs import hourly, reshape
from gridrel.model.outages import Member
from gridrel.model.study import Study
from gridrel.model.system import System


def grown(study: Study, growth: Growth, peak_mw: float, more_mw: float) -> Study:
    """Return a study whose peak of `peak_mw` has grown by `more_mw`.

    Under `scale`, all demand is multiplied by 1 + more / peak. Under `shift`, each hour gets the
    same MW, which the loads share in proportion to their peaks.
    """
    loads = study.system.loads
    if not more_mw:
        return study
    if growth is Growth.SCALE:
        loads = tuple(resizing.scaled_load(load, 1 + more_mw / peak_mw) for load in loads)
        return replace(study, system=replace(study.system, loads=loads))
    system = _after_programs(study.system)
    return replace(study, system=replace(system, loads=_shifted(system, more_mw)))


def _after_programs(system: System) -> System:
    """Return a system with its demand programs worked into the profiles of its loads.

    They then do not reach the load that is added. Scaling needs no such care.
    """
    loads = list(system.loads)
    for i, values in reshape(system).values.items():
        profile = Profile(f'"{i}', tuple(values.ravel().tolist()), len(values))
        loads[i] = replace(loads[i], profile=profile)
    return replace(system, loads=tuple(loads), programs=())


def _shifted(system: System, more_mw: float) -> tuple[Load, ...]:
    """Return the loads with `more_mw` added to their total in each hour.

    Where that would take a load below 0, the loads give way in proportion to their demand.
    """
    size = len(system.weather_years), system.hours_per_year
    added = more_mw / system.summed_peaks_mw
    constant = Profile('"', (1.0,))  # which no name can clash with
    own = [(load, load.profile or constant) for load in system.loads]
    profiles = {profile.name: profile for _, profile in own}
    if min(min(profile.values) for profile in profiles.values()) + added >= 0:
        shifted = {
            n: replace(p, values=tuple([v + added for v in p.values])) for n, p in profiles.items()
        }
    else:
        values = {name: hourly(profile, *size).ravel() for name, profile in profiles.items()}
        total = sum(load.peak_mw * values[profile.name] for load, profile in own)
        kept = np.maximum(0, total + more_mw) / np.maximum(total, 1e-300)
        shifted = {n: Profile(n, tuple((v * kept).tolist()), size[0]) for n, v in values.items()}
    return tuple(replace(load, profile=shifted[profile.name]) for load, profile in own)


def resized(study: Study, of: Collection[Member], factor: float) -> Study:
    """Return a study in which each source among `of` has `factor` times its size."""
    return replace(study, system=resizing.resized(study.system, of, factor))


def with_load(study: Study, of: Collection[Member], mw: float) -> Study:
    """Return a study in which the peaks of the loads among `of` add up to so many MW."""
    sizes = {load: share * mw for load, share in resizing.shares_of(study.system, of).items()}
    return replace(study, system=resizing.with_sizes(study.system, sizes))


def with_unit(study: Study, unit: Generator) -> Study:
    """Return a study with one more generator."""
    return replace(study, system=resizing.with_units(study.system, [unit]))
