"""A plan as the text of a scenario, which makes the study's system into the planned one."""

from collections.abc import Iterator, Sequence

from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.dsl.syntax.names import quoted
from gridrel.dsl.units import PLAIN
from gridrel.dsl.values import Quantity
from gridrel.model.candidates import Candidate, planned
from gridrel.model.components import FORTH, Generator, Line
from gridrel.model.resizing import Sized, by_member, rating_rises
from gridrel.model.storage import Store
from gridrel.model.wind import Curve, WindFarm

# The fields that scale with a source, where they are given as amounts.
_SIZES = ("energy", "charge_power", "payback_power", "annual_energy", "initial", "q_min", "q_max")
_RULES = ("available", "inflow", "schedule")


def plan_scenario(point: SweepPoint, sizes: Sequence[float], annual_cost: float) -> str:
    """Return the scenario that gives a study's candidates these sizes in MW."""
    study, entities = point.study, point.resolved_system.components
    name, before = f"{study.name}_plan", by_member(study.system)
    after = by_member(planned(study.system, study.candidates, sizes))
    turbines, lines = [], [f"annual_cost = {annual_cost:.12g} $/yr"]
    for candidate, mw in zip(study.candidates, sizes, strict=True):
        for kind, member in candidate.of:
            old, new, entity = before[kind, member], after[kind, member], entities[kind][member]
            fields = list(_fields(old, new, entity, candidate, mw))
            if isinstance(new, WindFarm):
                fields.insert(0, f"turbine = {(turbine := quoted(f'{name}_{member}'))}")
                own = point.builder.resolver.entity_named("turbine", entity["turbine"])
                turbines.append(_turbine(turbine, new, own))
            if fields:
                lines.append(f"set {kind} {quoted(member)} {{ {', '.join(fields)} }}")
    return "\n\n".join([*turbines, _block(f"scenario {quoted(name)}", lines)]) + "\n"


def _fields(
    old: Sized, new: Sized, entity: Entity, candidate: Candidate, mw: float
) -> Iterator[str]:
    """Yield the fields that change, as they would be written."""
    if isinstance(old, Line) and isinstance(new, Line):
        yield from _ratings(old, new, entity, mw) if mw else ()
        return
    if isinstance(old, Generator) and isinstance(new, Generator):
        factor = new.capacity_mw / old.capacity_mw if old.capacity_mw else 1.0
        yield f"capacity = {new.capacity_mw:.12g} MW"
    elif isinstance(old, WindFarm) and isinstance(new, WindFarm):
        factor = new.turbine.rating_mw / old.turbine.rating_mw if old.turbine.rating_mw else 1.0
    else:
        assert isinstance(old, Store) and isinstance(new, Store)
        factor = new.power_mw / old.power_mw if old.power_mw else 1.0
        yield f"power = {new.power_mw:.12g} MW"
    if new.count != old.count or (candidate.step_mw and isinstance(new, Generator)):
        yield f"count = {new.count}"
    for field in (each for each in (*_SIZES, *_RULES) if each in entity.settings and factor != 1):
        value = entity.read(field)
        if field == "energy" and "duration" in entity.settings:
            continue
        if isinstance(value, Quantity) and value.dimension != PLAIN:
            yield f"{field} = {value.as_written * factor:.12g} {value.unit}"
        elif (entity.kind.name, entity.name, field) in candidate.fixed_rules:
            yield f"{field} = {field} * {factor:.12g}"


def _ratings(old: Line, new: Line, entity: Entity, mw: float) -> Iterator[str]:
    if not old.rules:
        yield f"rating = {new.rating_mva:.12g} MVA"
        return
    is_rule = bool(old.rules[FORTH].place)
    yield f"rating = rating + {mw:.12g} MVA" if is_rule else f"rating = {new.rating_mva:.12g} MVA"
    if "reverse_rating" in entity.settings:
        yield "reverse_rating = reverse_rating" + f" + {mw:.12g} MVA" * bool(rating_rises(old)[1])


def _turbine(name: str, farm: WindFarm, entity: Entity) -> str:
    """Return a farm's turbine at its new rating, in full if that needs no other declaration."""
    turbine, outage = farm.turbine, farm.turbine.outage
    fields = [f"rating = {turbine.rating_mw:.12g} MW"]
    if outage and not outage.has_constant_rates:
        return _block(f"turbine {name} extends {quoted(turbine.name)}", fields)
    if turbine.curve is Curve.TABULATED:
        outputs = ", ".join(f"{share * turbine.rating_mw:.12g} MW" for share in turbine.shares)
        speeds = ", ".join(f"{speed:.12g} m/s" for speed in turbine.speeds_ms)
        fields += [f"speeds = [{speeds}]", f"outputs = [{outputs}]"]
    else:
        fields += [f"curve = {turbine.curve}", f"cut_in = {turbine.cut_in_ms:.12g} m/s"]
        fields.append(f"rated = {turbine.rated_ms:.12g} m/s")
    fields += (f"{f} = {entity.read(f)}" for f in ("cut_out", "hub_height") if f in entity.settings)
    if outage:
        fields.append(f"unavailability = {outage.unavailability!r}")
        fields += [f"mttr = {outage.mttr_h!r} h"] * bool(outage.mttr_h)
    return _block(f"turbine {name}", fields)


def _block(head: str, lines: Sequence[str]) -> str:
    return "\n".join([f"{head} {{", *(f"  {line}" for line in lines), "}"])
