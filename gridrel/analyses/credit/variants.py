"""A study with more load, or with another amount of a resource.

Nothing is taken out of the system, so every variant meets the same outages and weather.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gridrel.model.components import Generator, Load, Outage, Profile, Rule
from gridrel.model.credit import Growth
from gridrel.model.demand_programs import hourly, reshape
from gridrel.model.formulas import arithmetic
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.study import Study
from gridrel.model.system import System, name_order
from gridrel.model.wind import WindFarm

Source = TypeVar("Source", Generator, WindFarm, Store)


def grown(study: Study, growth: Growth, peak_mw: float, more_mw: float) -> Study:
    """Return a study whose peak of `peak_mw` has grown by `more_mw`.

    Under `scale`, all demand is multiplied by 1 + more / peak. Under `shift`, each hour gets the
    same MW, which the loads share in proportion to their peaks.
    """
    loads = study.system.loads
    if not more_mw:
        return study
    if growth is Growth.SCALE:
        loads = tuple(_scaled_load(load, 1 + more_mw / peak_mw) for load in loads)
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


def _scaled_load(load: Load, factor: float) -> Load:
    reactive = load.reactive_peak_mvar * factor
    return replace(load, peak_mw=load.peak_mw * factor, reactive_peak_mvar=reactive)


def resized(study: Study, of: Collection[tuple[str, str]], factor: float) -> Study:
    """Return a study in which each source among `of` has `factor` times its size.

    At a factor of 0, the lines among them are always out.
    """
    system = study.system

    def among(sources: tuple[Source, ...]) -> tuple[Source, ...]:
        return tuple(_scaled(s, factor) if (s.kind, s.name) in of else s for s in sources)

    lines = (
        replace(line, outage=Outage(1.0)) if ("line", line.name) in of and not factor else line
        for line in system.lines
    )
    system = replace(
        system, generators=among(system.generators), wind_farms=among(system.wind_farms)
    )
    return replace(study, system=replace(system, stores=among(system.stores), lines=tuple(lines)))


def _scaled(source: Source, factor: float) -> Source:
    """Return a source with its power, its energy and its reactive range times a factor."""
    sizes: dict[str, Any] = {q: getattr(source, q) * factor for q in ("q_min_mvar", "q_max_mvar")}
    if isinstance(source, Generator):
        sizes |= {"capacity_mw": source.capacity_mw * factor, "rule": _times(source.rule, factor)}
    elif isinstance(source, WindFarm):
        sizes["turbine"] = replace(source.turbine, rating_mw=source.turbine.rating_mw * factor)
    else:
        for name in ("power_mw", "charge_power_mw", "energy_mwh"):
            sizes[name] = getattr(source, name) * factor
        sizes |= {name: _times(getattr(source, name), factor) for name in ("inflow", "schedule")}
        if isinstance(source, DemandResponse) and factor:
            sizes["annual_mwh"] = source.annual_mwh * factor
            sizes["available"] = _times(source.available, factor)
    return replace(source, **sizes)


def _times(rule: Rule | None, factor: float) -> Rule | None:
    return rule and replace(rule, mw=arithmetic.times(rule.mw, float(factor)))


def with_unit(study: Study, unit: Generator) -> Study:
    """Return a study with one more generator."""
    generators = tuple(sorted((*study.system.generators, unit), key=lambda g: name_order(g.name)))
    return replace(study, system=replace(study.system, generators=generators))
