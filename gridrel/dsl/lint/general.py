"""Warnings about a file's systems, studies, params and sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from gridrel.dsl.diagnostics import Diagnostics, Span, listing
from gridrel.dsl.lint.ac import lint_ac
from gridrel.dsl.lint.dynamics import lint_dynamics
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.outage_data import own_model
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.schema import GENERATOR, OUTAGE, OUTAGE_MODELS
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.build import outage_holders
from gridrel.dsl.study.exact import unused_settings
from gridrel.dsl.study.outputs import cost_obstacle, unused_reports
from gridrel.dsl.study.sweep_points import StudyBuilder, SweepPoint, by_study
from gridrel.dsl.syntax.tree import Node
from gridrel.dsl.system.build import series_in_use
from gridrel.dsl.system.correlations import named_correlations
from gridrel.dsl.system.local_time import warn_of_standard_time
from gridrel.dsl.values import Variant
from gridrel.model.checks.short_outages import (
    MOST_MISSED,
    advice,
    consequence,
    critical_short_outages,
)
from gridrel.model.costs import Costing
from gridrel.model.indices import TOTAL_COST
from gridrel.model.policy import SHED, Decision
from gridrel.model.storage import DemandResponse
from gridrel.model.study import Network, Ratings, Study
from gridrel.model.system import System

# Beyond this, a load's profile was probably written in MW or in per cent.
_LIKELY_LOAD_FACTOR = 2
_TYPICAL = "apply the scenario of std/typical_rates.rel"


def lint_file(builder: StudyBuilder, points: list[SweepPoint]) -> None:
    """Warn of all that is legal but probably wrong. `points` are the file's own studies."""
    resolver = builder.resolver
    namespace, report = resolver.namespace, resolver.report
    all_zonal = {point.study.network for point in points} == {Network.ZONAL}
    for declared in namespace.all("system"):
        # A system that a study uses is checked below, with that study's scenarios.
        if declared.home is namespace.root and not any(
            point.entity["system"].system == declared.name for point in points
        ):
            with report.collect():
                system = builder.system(Variant(declared.name), declared.statement.span)
                resolved = builder.system_resolver.get(declared)
                _lint_system(system, resolved, report)
                _lint_network(system, resolved, report, all_zonal)
                _lint_clock(resolved, [], (), resolver)
    for point in points:
        study = point.study
        with report.collect(), report.noting(study.point and f"at {study.point}"):
            _lint_system(study.system, point.resolved_system, report)
            if study.system.lines or study.network not in (Network.NONE, Network.ZONAL):
                zonal = study.network is Network.ZONAL
                _lint_network(study.system, point.resolved_system, report, zonal)
            _lint_study(study, point.entity, point.resolved_system, point.builder.resolver)
            policy = point.builder.resolver.declared("policy", study.policy.name)
            clauses = [clause for clause, _ in point.builder.policies.clauses(policy)]
            _lint_clock(
                point.resolved_system, clauses, study.policy.profiles, point.builder.resolver
            )
    _lint_sweeps(points, report)
    _lint_settings(points, resolver)
    _lint_policies(points, resolver)
    _lint_correlations(points, resolver)
    for declared in namespace.all("param"):
        matters = declared.name in resolver.overrides or declared.home is namespace.root
        if points and matters and declared not in resolver.used_params and not report.failures:
            message = f"param '{declared.name}' is never used"
            report.warn("unused", declared.statement.name.span, message, "it changes nothing")


def _lint_clock(
    resolved: ResolvedSystem, policy: Sequence[Node], profiles: Sequence[str], resolver: Resolver
) -> None:
    warn_of_standard_time(
        resolved, *series_in_use(resolved, profiles, resolver), policy, resolver.report
    )


def _lint_sweeps(points: list[SweepPoint], report: Diagnostics) -> None:
    """Warn of a sweep that changes nothing, as when its param reaches only an unused scenario."""
    for grid in by_study(points).values():
        for k, step in enumerate(grid[0].steps):
            along: dict[object, list[Study]] = {}
            for point in grid if step.param else ():
                others = point.steps[:k] + point.steps[k + 1 :]
                along.setdefault(others, []).append(replace(point.study, parameters=(), swept=()))
            lines = list(along.values())
            if lines and len(lines[0]) > 1 and all(s == line[0] for line in lines for s in line):
                message = f"sweeping '{step.name}' changes nothing in {grid[0].entity}"
                report.warn("unused", step.span, message, "is a scenario missing from its system?")


def _lint_settings(points: list[SweepPoint], resolver: Resolver) -> None:
    """Warn of a study's own fields that none of its points reads.

    A study whose method is a param is skipped, since another value may read them.
    """
    for name, grid in by_study(points).items():
        unused = [unused_settings(point.study) | unused_reports(point.study) for point in grid]
        method = grid[0].entity.settings.get("method")
        if method and resolver.namespace.find("param", method.span.text, method.span.source):
            continue
        for field in resolver.own_fields("study", name):
            if all(field.text in fields for fields in unused):
                message, hint = f"{field.text} changes nothing here", unused[0][field.text]
                resolver.report.warn("unused", field.span, message, f"it is for {hint}")


def _lint_policies(points: list[SweepPoint], resolver: Resolver) -> None:
    """Warn of the file's own policies if no study names any policy."""
    whole = points and not resolver.report.failures  # a study with a mistake has no points
    if whole and not any("policy" in point.entity.settings for point in points):
        for declared in resolver.namespace.all("policy"):
            in_use = any(point.study.policy.name == declared.name for point in points)
            if declared.home is resolver.namespace.root and not in_use:
                message = f"no study here names a policy, so '{declared.name}' has no effect"
                hint = f"add to a study: policy = {declared.statement.name.span.text}"
                resolver.report.warn("unused", declared.statement.name.span, message, hint)


def _lint_correlations(points: list[SweepPoint], resolver: Resolver) -> None:
    """Warn of a correlation of buses if no study names one. That of sites needs no naming."""
    if resolver.report.failures or any(named_correlations(point.entity) for point in points):
        return
    for declared in resolver.namespace.all("correlation") if points else ():
        if declared.home is resolver.namespace.root and resolver.entity(declared)["buses"]:
            name = declared.statement.name
            message = f"no study here names a correlation, so '{name.text}' has no effect"
            hint = f"add to a study: load_correlation = {name.span.text}"
            resolver.report.warn("unused", name.span, message, hint)


def _lint_network(
    system: System, resolved: ResolvedSystem, report: Diagnostics, zonal: bool
) -> None:
    """Warn of each island of the intact network, apart from the largest.

    In a `zonal` one, the buses of an area are joined without any line.
    """
    neighbours: dict[str, set[str]] = {bus.name: set() for bus in system.buses}
    for line in system.lines:
        neighbours[line.from_bus].add(line.to_bus)
        neighbours[line.to_bus].add(line.from_bus)
    hubs: dict[str, str] = {}
    for each in system.buses if zonal else ():
        if each.area is not None:
            hub = hubs.setdefault(each.area, each.name)
            neighbours[hub].add(each.name)
            neighbours[each.name].add(hub)
    islands: list[list[str]] = []
    seen: set[str] = set()
    for first in neighbours:
        if first not in seen:
            seen.add(first)
            islands.append(island := [first])
            for bus in island:
                island += sorted(neighbours[bus] - seen)
                seen |= neighbours[bus]
    for island in sorted(islands, key=len, reverse=True)[1:]:
        first, owner = island[0], resolved.system
        message = f"buses {listing(island)} are not connected to the rest of {owner}"
        if len(island) == 1:
            message = f"bus '{first}' is connected to nothing: no line of {owner} ends at it"
        span = resolved.components["bus"][first].span
        report.warn("isolated", span, message, "add a line, unless it is meant to be an island")


def _lint_system(system: System, resolved: ResolvedSystem, report: Diagnostics) -> None:
    """Warn of a profile whose values are too high to be factors."""
    limits = (("load", system.loads, _LIKELY_LOAD_FACTOR), ("generator", system.generators, 1))
    for kind, records, likely in limits:
        profiles = {record.profile.name: record.profile for record in records if record.profile}
        peaks = {name: max(profile.values) for name, profile in profiles.items()}
        for record in records:
            if record.profile and (highest := peaks[record.profile.name]) > likely:
                entity = resolved.components[kind][record.name]
                size = "peak" if kind == "load" else "capacity"
                message = f"this profile takes {entity} to {highest:g} times its {size}"
                hint = "a profile holds factors such as 0.8, not MW or per cent"
                report.warn("profile-scale", entity.place("profile"), message, hint)


def _was_missed(holder: Entity) -> bool:
    """Return whether this is a generator from a table that was given no outage data.

    One with a profile does not count, as that includes its outages.
    """
    fields = ("profile", "available", *OUTAGE_MODELS, *OUTAGE.fields)
    lacking = holder.kind is GENERATOR and holder.settings.keys().isdisjoint(fields)
    return lacking and _is_a_row(holder) and holder["capacity"] * holder["count"] > 0


def _is_a_row(entity: Entity) -> bool:
    return not entity.span.text.startswith(entity.kind.name + " ")


def _lint_unused_models(holders: list[Entity], report: Diagnostics) -> None:
    """Warn of a `failure_profile` or a `repair_model` that reaches nothing which can fail."""
    for field in ("failure_profile", "repair_model"):
        reached: dict[Span, list[Entity]] = {}
        for holder in (holder for holder in holders if field in holder.settings):
            reached.setdefault(holder.place(field), []).append(holder)
        for span, (first, *others) in reached.items():
            if not any("unavailability" in holder.settings for holder in (first, *others)):
                message = f"{first} has no outage data, so its {field} changes nothing"
                report.warn("unused", span, message, "add failure_rate and mttr")


def _lint_short_outages(study: Study, resolved: ResolvedSystem, report: Diagnostics) -> None:
    """Warn of critical outages so short that reading the state once an hour misses many."""
    if not (missed := critical_short_outages(study)):
        return
    ranked = sorted(missed, key=lambda member: -missed[member])
    worst, *others = (resolved.components[kind][name] for kind, name in ranked)
    share = max(missed.values())
    message = f"states are read once an hour, which misses {share:.0%} of the outages of {worst}"
    if others:
        message += f", and over {MOST_MISSED:.0%} of those of {listing(map(str, others), most=4)}"
    message += f". {consequence(study)}"
    report.warn("short-outages", worst.place("mttr", "repair_rate"), message, advice(study))


def _lint_missing_outages(
    study: Study, entity: Entity, holders: list[Entity], report: Diagnostics
) -> None:
    """Warn if nothing can fail, or else of generators from a table that have no outage data."""
    # A single day or week is there to be traced.
    meant = bool(study.system.maintenance) or (study.max_years == 1 and not study.whole_year)
    if not meant and not any(h["unavailability"] or own_model(h.settings) for h in holders):
        message = f"nothing can fail in {entity}"
        hint = (
            "components without outage data never do, and network = none has no lines; "
            f"give them some with set table, or {_TYPICAL}"
        )
        report.warn("no-outages", entity.span, message, hint)
    elif missed := [holder for holder in holders if _was_missed(holder)]:
        names = listing(f"'{holder.name}'" for holder in missed)
        message = f"in {entity}, generator {names} cannot fail, for want of outage data"
        hint = f"give it, or unavailability = 0 if that is meant, or {_TYPICAL}"
        report.warn("no-outages", entity.span, message, hint)


def _has_goals_after_the_total(study: Study) -> bool:
    """Return whether the least total shed comes before a goal that no earlier one repeats."""
    total = {(Decision(SHED, i), 1.0) for i, load in enumerate(study.system.loads) if load.peak_mw}
    goals = [goal.value for goal in study.policy.goals]
    return any(
        set(goal.terms) == total and following not in goals[:k]
        for k, (goal, following) in enumerate(pairwise(goals))
    )


def _lint_study(study: Study, entity: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    """Warn of unlikely outage data and capacities, and of settings that change nothing."""
    report, system = resolver.report, study.system
    holders = list(outage_holders(entity, resolved, resolver))
    for holder in holders:
        if 0.5 < holder["unavailability"] < 1:
            message = f"{holder} is on outage {holder['unavailability']:.0%} of the time"
            hint = "are its failure and repair data swapped?"
            report.warn("outage-data", holder.place("unavailability"), message, hint)
    _lint_unused_models(holders, report)
    _lint_short_outages(study, resolved, report)
    if study.index_units:  # disturbances alone have no use for outage data
        _lint_missing_outages(study, entity, holders, report)

    responding = sum(s.power_mw for s in system.stores if isinstance(s, DemandResponse))
    installed, peak = system.installed_mw - responding, system.summed_peaks_mw
    if peak > installed * (1 + 1e-9):
        message = (
            f"the loads of {resolved.system} have peaks of {peak:g} MW in all, "
            f"but only {installed:g} MW is installed"
        )
        report.warn("shortfall", resolved.system.span, message, "check the capacities and units")

    if study.spill_years and not system.wind_farms and not study.swept:
        message = f"{resolved.system} has no wind farm that could spill"
        report.warn("unused", entity.place("report"), message, "generators do not count as wind")
    if "spill_years" in entity.settings and not study.spill_years:
        message = "spill_years changes nothing here"
        report.warn("unused", entity.place("spill_years"), message, "add report = [spill]")

    if study.network is Network.AC:
        lint_ac(study, entity, resolved, report)
    elif "ratings" in entity.settings and not study.swept and study.ratings is not Ratings.CURRENT:
        message = "ratings changes nothing here"
        report.warn("unused", entity.place("ratings"), message, "it is for network = ac")

    if system.outlays and study.index_units and TOTAL_COST not in study.index_units:
        part = "it covers only a part of the year", "leave out hours"
        reason, hint = cost_obstacle(study, study.costing or Costing.IEAR) or part
        message = f"{entity} has no total cost to rank its scenarios by, as {reason}"
        report.warn("unused", entity.span, message, hint)

    if study.dynamics or study.disturbances:
        lint_dynamics(study, entity, resolved, report)

    if study.has_blocks and _has_goals_after_the_total(study):
        message = f"policy '{study.policy.name}' has goals after the least total shed"
        message += ", which have little say if the blocks are unequal"
        hint = "write a policy that puts them first; those of a policy that it extends count too"
        report.warn("goal", entity.place("policy"), message, hint)

    unpriced = [load.name for load in system.loads if load.iear_per_mwh is None]
    if "policy" not in entity.settings and 0 < len(unpriced) < len(system.loads):
        message = f"{entity} uses policy '{study.policy.name}', as no iear is given for load "
        hint = "give every load an iear, or name the policy"
        report.warn("default-policy", entity.span, message + listing(unpriced), hint)
