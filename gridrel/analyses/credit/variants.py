"""A study with more load, or with another amount of a resource.

Nothing is taken out of the system, so every variant meets the same outages and weather.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

from gridrel.model.components import Generator, Load, Outage
from gridrel.model.credit import Growth, Reference
from gridrel.model.study import Study
from gridrel.model.system import name_order
from gridrel.model.wind import WindFarm

Source = TypeVar("Source", Generator, WindFarm)


def grown(study: Study, growth: Growth, peak_mw: float, more_mw: float) -> Study:
    """Under `shift`, the loads share what is added in proportion to their peaks."""
    loads = study.system.loads
    if not more_mw:
        return study
    if growth is Growth.SCALE:
        loads = tuple(_scaled_load(load, 1 + more_mw / peak_mw) for load in loads)
    else:
        added = more_mw / sum(load.peak_mw for load in loads)
        profiles = {load.profile.name: load.profile for load in loads if load.profile}
        shifted = {
            name: replace(profile, values=tuple([max(0.0, v + added) for v in profile.values]))
            for name, profile in profiles.items()
        }
        loads = tuple(
            replace(load, profile=shifted[load.profile.name])
            if load.profile
            else _scaled_load(load, max(0.0, 1 + added))
            for load in loads
        )
    return replace(study, system=replace(study.system, loads=loads))


def _scaled_load(load: Load, factor: float) -> Load:
    reactive = load.reactive_peak_mvar * factor
    return replace(load, peak_mw=load.peak_mw * factor, reactive_peak_mvar=reactive)


def resized(study: Study, of: Collection[tuple[str, str]], factor: float) -> Study:
    """Each of its units and turbines has so many times its size. At 0, its lines are always out."""
    system = study.system
    generators = (
        _scaled(g, factor) if ("generator", g.name) in of else g for g in system.generators
    )
    farms = (_scaled(w, factor) if ("wind_farm", w.name) in of else w for w in system.wind_farms)
    lines = (
        replace(line, outage=Outage(1.0)) if ("line", line.name) in of and not factor else line
        for line in system.lines
    )
    system = replace(system, generators=tuple(generators), wind_farms=tuple(farms))
    return replace(study, system=replace(system, lines=tuple(lines)))


def _scaled(source: Source, factor: float) -> Source:
    sizes: dict[str, Any] = {q: getattr(source, q) * factor for q in ("q_min_mvar", "q_max_mvar")}
    if isinstance(source, Generator):
        sizes["capacity_mw"] = source.capacity_mw * factor
    else:
        sizes["turbine"] = replace(source.turbine, rating_mw=source.turbine.rating_mw * factor)
    return replace(source, **sizes)


def with_reference(study: Study, reference: Reference, capacity_mw: float) -> Study:
    unit = replace(reference.unit, capacity_mw=capacity_mw)
    generators = tuple(sorted((*study.system.generators, unit), key=lambda g: name_order(g.name)))
    system = replace(study.system, generators=generators)
    return replace(study, system=system, policy=reference.policy)
