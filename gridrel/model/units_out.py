"""A system with some of its units known to be out."""

from collections.abc import Mapping
from dataclasses import replace

from gridrel.model.outages import Member
from gridrel.model.system import System


def without_units(system: System, out: Mapping[Member, int]) -> System:
    """Return what is left of a system's plants with so many units out. A farm goes out whole."""
    generators = tuple(
        replace(unit, count=max(0, unit.count - n))
        if (n := out.get((unit.kind, unit.name)))
        else unit
        for unit in system.generators
    )
    farms = tuple(replace(w, count=0) if (w.kind, w.name) in out else w for w in system.wind_farms)
    return replace(system, generators=generators, wind_farms=farms, maintenance=())
