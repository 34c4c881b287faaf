"""A system with other amounts of some of its components.

Nothing is taken out of it, so every variant meets the same outages and weather.
"""

import math
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from gridrel.model.components import BACK, FORTH, Generator, Line, Load, Outage, Rule
from gridrel.model.formulas import arithmetic
from gridrel.model.outages import Member
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.system import YEAR_LENGTHS, System, name_order
from gridrel.model.wind import WindFarm

Source = TypeVar("Source", Generator, WindFarm, Store)
Sized = Generator | WindFarm | Store | Line | Load


def by_member(system: System) -> dict[Member, Sized]:
    """Return the sources, lines and loads of a system by kind and name."""
    every: tuple[Sized, ...] = (*system.sources, *system.lines, *system.loads)
    return {(each.kind, each.name): each for each in every}


def replaced(system: System, changed: Iterable[Sized]) -> System:
    """Return a system with these components in place of those of the same kind and name."""
    new: dict[Member, Any] = {(each.kind, each.name): each for each in changed}
    groups: dict[str, Any] = {
        name: tuple(new.get((each.kind, each.name), each) for each in getattr(system, name))
        for name in ("generators", "wind_farms", "stores", "lines", "loads")
    }
    return replace(system, **groups)


def with_units(system: System, units: Iterable[Generator]) -> System:
    """Return a system with these generators added."""
    generators = sorted((*system.generators, *units), key=lambda unit: name_order(unit.name))
    return replace(system, generators=tuple(generators))


def resized(system: System, of: Collection[Member], factor: float) -> System:
    """Return a system in which each source among `of` has `factor` times its size.

    At a factor of 0, the lines among them are always out.
    """
    sources: list[Any] = [each for each in system.sources if (each.kind, each.name) in of]
    lines = (line for line in system.lines if (line.kind, line.name) in of and not factor)
    out = (replace(line, outage=Outage(1.0)) for line in lines)
    return replaced(system, [*(scaled(source, factor) for source in sources), *out])


def shares_of(system: System, of: Collection[Member]) -> dict[Member, float]:
    """Return the MW that each of these components has of one MW of them all.

    Sources share it by their nameplates and loads by their peaks, or equally if those are all 0.
    Each line has the whole MW.
    """
    members = by_member(system)
    sizes = {key: size_mw(each) for key in of if not isinstance(each := members[key], Line)}
    total = sum(sizes.values())
    shares = {key: mw / total if total else 1 / len(sizes) for key, mw in sizes.items()}
    return {key: shares.get(key, 1.0) for key in of}


def size_mw(component: Generator | WindFarm | Store | Load) -> float:
    """Return the nameplate of a source, or the peak of a load."""
    return component.peak_mw if isinstance(component, Load) else component.nameplate_mw


def at_size(component: Sized, mw: float) -> Sized:
    """Return a source with this nameplate, a load with this peak, or a line with so much more."""
    if isinstance(component, Line):
        return _uprated(component, mw)
    if isinstance(component, Load):
        if component.peak_mw:
            return scaled_load(component, mw / component.peak_mw)
        return replace(component, peak_mw=mw)
    if isinstance(component, Store):
        return _store_at(component, mw)
    source: Any = component
    source = source if source.count else replace(source, count=1)
    if source.nameplate_mw:
        found: Sized = scaled(source, mw / source.nameplate_mw)
        return found
    if isinstance(source, Generator):
        return replace(source, capacity_mw=mw / source.count)
    assert isinstance(source, WindFarm)
    return replace(source, turbine=replace(source.turbine, rating_mw=mw / source.count))


def _store_at(store: Store, mw: float) -> Store:
    """Return a store with this power. It keeps its hours, also through a size of 0 MW."""
    if store.power_mw:
        plain = not (mw or store.inflow or store.schedule or isinstance(store, DemandResponse))
        own = store.energy_mwh / store.power_mw, store.charge_power_mw / store.power_mw
        return replace(scaled(store, mw / store.power_mw), per_mw=own if plain else None)
    hours, charging = per_mw(store) or (math.nan, math.nan)
    sized = replace(store, power_mw=mw, energy_mwh=hours * mw, charge_power_mw=charging * mw)
    return replace(sized, per_mw=None) if mw else sized


def per_mw(store: Store) -> tuple[float, float] | None:
    """Return the MWh and the charging MW that a store of 0 MW would have for each MW, if known."""
    if not isinstance(store, DemandResponse):
        return store.per_mw
    if store.charge_power_mw or store.available or store.annual_mwh < math.inf:
        return None
    return store.window_h or YEAR_LENGTHS[-1], float(store.window_h > 0)


def trace_mw(system: System) -> float:
    """Return the least MW that a solver does not lose in its noise: 1 kW, or down to a tenth."""
    return min(1e-3, max(1e-4, 1e-3 * system.summed_peaks_mw))


def with_traces(system: System, of: Container[Member]) -> System:
    """Return a system in which each store of 0 MW among `of` has its `trace_mw`."""
    empty = (s for s in system.stores if not s.power_mw and (s.kind, s.name) in of)
    return replaced(system, (_store_at(store, trace_mw(system)) for store in empty))


def with_sizes(system: System, sizes: Mapping[Member, float]) -> System:
    """Return a system with each of these components `at_size`."""
    members = by_member(system)
    return replaced(system, (at_size(members[key], mw) for key, mw in sizes.items()))


def scaled(source: Source, factor: float) -> Source:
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


def scaled_load(load: Load, factor: float) -> Load:
    """Return a load with its active and its reactive peak times a factor."""
    reactive = load.reactive_peak_mvar * factor
    return replace(load, peak_mw=load.peak_mw * factor, reactive_peak_mvar=reactive)


def rating_rises(line: Line) -> tuple[float, float]:
    """Return the MVA that its rating and its reverse rating gain with one more MVA of the first.

    The reverse rating follows as it does in a file: in proportion, unless it is set apart from a
    rating that is a rule, or is itself one.
    """
    if line.rules:
        return 1.0, float(line.rules[BACK] == line.rules[FORTH])
    if line.rating_mva == math.inf:
        return 0.0, 0.0
    back = line.reverse_rating_mva
    return 1.0, back / line.rating_mva if back < math.inf else 0.0


def _uprated(line: Line, mva: float) -> Line:
    """Return a line whose rating is so much higher, in every hour."""
    more = [mva * rise for rise in rating_rises(line)]
    rules = tuple(
        replace(rule, mw=arithmetic.add([rule.mw, more[way]]))
        for way, rule in enumerate(line.rules)
    )
    forth, back = line.rating_mva + more[FORTH], line.reverse_rating_mva + more[BACK]
    return replace(line, rating_mva=forth, reverse_rating_mva=back, rules=rules)
