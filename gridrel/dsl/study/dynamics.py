"""Building a study's `dynamics` and disturbances, and checking what they need of its system."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.evaluation.namespace import Declared
from gridrel.dsl.resolution.components import ResolvedSystem, missing
from gridrel.dsl.resolution.members import members
from gridrel.dsl.resolution.resolver import Resolver, declaration
from gridrel.dsl.resolution.study_blocks import blocks
from gridrel.dsl.resolution.sweeps import expects, lineage
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.outputs import Refusal
from gridrel.dsl.syntax import tree
from gridrel.dsl.system.dynamic_models import in_seconds
from gridrel.dsl.values import Quantity
from gridrel.model.dynamics import (
    DISTURBANCE,
    Commitment,
    Dispatch,
    Disturbance,
    Dynamics,
    FaultType,
    Mode,
    Pruning,
    Result,
)
from gridrel.model.formulas import linear_forms
from gridrel.model.outages import Member
from gridrel.model.policy import FLOW
from gridrel.model.storage import DemandResponse
from gridrel.model.study import LoadModel, Network, Study

_TYPICAL = 'import "std/typical_dynamics.rel", and study the system with typical_dynamics'
# The fields of a study that bear on a single state, and so do not ask for its indices.
_OF_A_STATE = {"system", "network", "ratings", "policy", "islands"}
# A year takes seconds, and has hundreds of failures.
_MIN_YEARS = 30


def build_dynamics(entity: Entity, resolver: Resolver) -> Dynamics:
    """Build the settings of the time-domain simulation, with times in seconds."""
    faults, named = tuple(entity[kind] for kind in FaultType), (*FaultType, "no_fault")
    if not math.isclose(total := sum(faults) + entity["no_fault"], 1, abs_tol=1e-6):
        message = f"the chances of a line's ways to fail add up to {total:.6g} in {entity}"
        hint = "they are " + listing((f"{name} = {entity.read(name)}" for name in named), most=5)
        raise Mistake("range", entity.place(*named), message, hint)
    if entity["pruning"] == "yes" and entity["mode"] == Mode.WHOLE_STATE:
        message = "pruning would break the runs of hours that mode = whole_state counts as events"
        raise Mistake("conflict", entity.place("pruning"), message, "leave it out")
    reserve = entity.read("reserve")
    assert isinstance(reserve, Quantity)
    is_share = reserve.dimension == units.PLAIN
    pruning = Pruning._make(entity[f"prune_{name}"] for name in Pruning._fields)
    return Dynamics(
        entity.name,
        mode=Mode(entity["mode"]),
        horizon=in_seconds(entity, "horizon"),
        step=in_seconds(entity, "step"),
        frequency_filter=in_seconds(entity, "frequency_filter"),
        tolerance_mw=entity["tolerance"],
        clearing_time=in_seconds(entity, "clearing_time"),
        faults=faults,
        zero_sequence=entity["zero_sequence"],
        fault_reactance=entity["fault_reactance"],
        commitment=Commitment(entity["commitment"]),
        dispatch=Dispatch(entity["dispatch"]),
        reserve_mw=0.0 if is_share else reserve.value,
        reserve_of_demand=reserve.value if is_share else 0.0,
        reserve_for_largest=entity["reserve_for_largest"],
        converter_share=entity["converter_share"],
        pruning=pruning if entity["pruning"] == "yes" else None,
    )


def with_dynamics(study: Study, entity: Entity, resolver: Resolver) -> Study:
    """Return the study with the dynamics that it names, and with its restoration time."""
    if "dynamics" not in entity.settings:
        return study
    dynamics = resolver.record("dynamics", entity["dynamics"], build_dynamics)
    _check_system(study, dynamics, entity.place("dynamics"))
    if not entity.settings.keys() & {"years", "min_years"}:
        study = replace(study, min_years=min(_MIN_YEARS, study.max_years))
    if dynamics.mode is Mode.WHOLE_STATE:
        return replace(study, dynamics=dynamics)
    if entity["restoration_time"] is None:
        message = f"{entity} does not say how long the load stays off that a failure has shed"
        hint = "add it, as in: restoration_time = 1 h"
        raise Mistake("missing-field", entity.place("dynamics"), message, hint)
    return replace(study, dynamics=dynamics, restoration_h=entity["restoration_time"])


def dynamics_refusals(study: Study) -> Iterator[Refusal]:
    """Yield each setting of the study that its dynamics cannot work with."""
    if not study.dynamics:
        return
    alone = "; a disturbance can name dynamics of its own"
    if study.network not in (Network.DC, Network.AC):
        message = f"dynamics needs the lines and their reactances, unlike network = {study.network}"
        yield "network", message, f"use network = ac or dc{alone}"
    if not study.method.chronological:
        message = f"dynamics follows failures as they come, and method = {study.method} has none"
        yield "method", message, f"use method = state_duration{alone}"
    if study.load_model is LoadModel.DAILY_PEAK:
        message = "load_model = daily_peak skips the hours in which most failures come"
        yield "load_model", message, "use load_model = hourly"


def _check_system(study: Study, dynamics: Dynamics, span: Span) -> None:
    """Check that the system has the models and reactances that a time-domain simulation needs."""
    system = study.system
    lacking = [
        f"{source.kind} '{source.name}'"
        for source in system.sources
        if source.nameplate_mw and not (source.drive or isinstance(source, DemandResponse))
    ]
    if lacking:
        message = f"dynamics needs a machine or a converter for {listing(lacking, most=4)}"
        raise Mistake("missing-field", span, message, f"give each one, or {_TYPICAL}")
    if not any(unit.drive and unit.drive.machine and unit.count for unit in system.generators):
        message = f"system '{system.name}' has no machine, whose voltage converters must follow"
        raise Mistake("missing-field", span, message, "give a generator one")
    of_flows = any(limit.left_out for limit in study.policy.limits)
    if of_flows or (study.network is Network.ZONAL and linear_forms.uses(study.policy.forms, FLOW)):
        message = (
            f"a disturbance needs every line, which network = {study.network} hides from rules"
        )
        raise Mistake("conflict", span, message, "use network = dc or ac")
    for line in system.lines:
        if line.rules:
            message = f"dynamics cannot follow the ratings of line '{line.name}' from hour to hour"
            raise Mistake("conflict", span, message, "give the line constant ratings in a scenario")
        if line.x_pu is None and not line.controllable:
            message = f"line '{line.name}' has no reactance, which dynamics needs"
            raise Mistake("missing-field", span, message, "add x = … pu")
    times = [system.clearing_time(line, dynamics) for line in system.lines]
    _check_horizon(max(times, default=0), dynamics, span)


def _check_horizon(clearing_time: float, dynamics: Dynamics, span: Span) -> None:
    """Check that a fault is cleared before the simulation ends."""
    if clearing_time >= dynamics.horizon:
        horizon = dynamics.horizon
        message = f"a fault of {clearing_time:g} s lasts the whole horizon of {horizon:g} s"
        raise Mistake("range", span, message, "raise the horizon")


def asks_only_for_disturbances(entity: Entity, declared: Declared, resolver: Resolver) -> bool:
    """Return whether a study has disturbances, and nothing that asks for reliability indices."""
    bodies = (declaration(ancestor).body for ancestor in lineage(declared, resolver))
    own = [s for body in bodies for s in body if isinstance(s, tree.Declaration)]
    names = {block.name.span.text for block in own}
    of_events = (
        any(isinstance(p, tree.Attribute) and p.owner.span.text in names for p in tree.walk(each))
        for each in expects(declared, resolver)
    )
    kinds = {block.kind.text for block in own}
    return kinds == {DISTURBANCE} and all(of_events) and entity.settings.keys() <= _OF_A_STATE


def build_disturbances(
    study: Study, declared: Declared, resolved: ResolvedSystem, resolver: Resolver
) -> Iterator[Disturbance]:
    """Yield a study's disturbances, and record the mistakes of those that cannot be built."""
    for block, _ in blocks(declared, schema.DISTURBANCE, resolver):
        with resolver.report.collect():
            yield _disturbance(block, study, resolved, resolver)


def _disturbance(
    entity: Entity, study: Study, resolved: ResolvedSystem, resolver: Resolver
) -> Disturbance:
    """Build one disturbance, with its own dynamics, or else the study's, or else the defaults."""
    dynamics = study.dynamics or build_dynamics(Entity(schema.DYNAMICS, "", entity.span), resolver)
    if "dynamics" in entity.settings:
        dynamics = resolver.record("dynamics", entity["dynamics"], build_dynamics)
    dynamics = replace(dynamics, horizon=in_seconds(entity, "horizon") or dynamics.horizon)
    _check_system(study, dynamics, entity.span)
    outages, trip = (_components(entity, field, resolved) for field in ("already_out", "trip"))
    _check_counts(entity, outages + trip, study)
    fault = entity["fault"]
    result = Result(entity["result"] or (Result.SEPARATION if fault else Result.NADIR))
    if fault is not None and fault not in study.node_of:
        span = entity.place("fault")
        raise missing("bus", fault, span, resolved.in_service(), resolver.root_scope)
    of_faults = [name for name in ("fault_type", "clearing_time") if name in entity.settings]
    if fault is None and (of_faults or result is Result.CRITICAL_CLEARING_TIME):
        message, hint = f"{entity} has no fault to clear", "say where it is: fault = BUS"
        raise Mistake("missing-field", entity.place(*of_faults, "result"), message, hint)
    _check_state(entity, study, resolver)
    clearing_time = in_seconds(entity, "clearing_time")
    _check_horizon(clearing_time or 0, dynamics, entity.place("clearing_time"))
    return Disturbance(
        entity.name,
        dynamics,
        result,
        trip,
        fault,
        FaultType(entity["fault_type"]),
        clearing_time,
        entity["hour"],
        entity["wind"],
        outages,
    )


def _components(entity: Entity, field: str, resolved: ResolvedSystem) -> tuple[Member, ...]:
    """Return the components that a field lists, once for each mention. All must be in service."""
    components = (
        members(entity, resolved, schema.CAN_FAIL, field, repeats=True) if entity[field] else []
    )
    for each in (each for each in components if each.kind is schema.DEMAND_RESPONSE):
        raise Mistake("conflict", entity.place(field), f"{each} has no part in a disturbance")
    for each in (each for each in components if not each.in_service):
        message, hint = f"{each} is out of service", "leave it out, or set its in_service = yes"
        raise Mistake("conflict", entity.place(field), message, hint)
    return tuple((each.kind.name, each.name) for each in components)


def _check_counts(entity: Entity, components: tuple[Member, ...], study: Study) -> None:
    """Check that a disturbance takes out no more units than a component has."""
    units = {(unit.kind, unit.name): unit.count for unit in study.system.generators}
    for (kind, name), times in Counter(components).items():
        if times > (most := units.get((kind, name), 1)):
            message = f"{kind} '{name}' has no unit left to take out"
            hint = f"it has {most} in all, and each mention in already_out or trip takes one"
            raise Mistake("range", entity.place("trip", "already_out"), message, hint)


def _check_state(entity: Entity, study: Study, resolver: Resolver) -> None:
    """Check the hour and the wind that a disturbance starts from."""
    if "wind" in entity.settings and not study.system.wind_farms:
        message = f"system '{study.system.name}' has no wind farm, so wind changes nothing"
        hint = "a generator follows its profile: choose the hour"
        resolver.report.warn("unused", entity.place("wind"), message, hint)
    if (entity["hour"] or 0) >= study.hours:
        hint = f"the hours of study '{study.name}' go from 0 to {study.hours - 1}"
        raise Mistake("range", entity.place("hour"), f"there is no hour {entity['hour']}", hint)
    if study.system.random_sites and entity["wind"] is None:
        message = f"{entity} does not say how much wind there is"
        raise Mistake("missing-field", entity.span, message, "add it, as in: wind = 60 %")
