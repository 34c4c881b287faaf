"""Binding a system's limits, as requirements that join those of a study's policy."""

from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, Span
from gridrel.dsl.evaluation.policy_names import VisibleNames
from gridrel.dsl.evaluation.scope import Scope
from gridrel.dsl.evaluation.unit_ratings import warn_of_unit_ratings
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.budgets import Allotment, bind_budget
from gridrel.dsl.study.clauses import bind_clause
from gridrel.dsl.study.outputs import Refusal
from gridrel.dsl.study.policy_checks import warn_of_gaps
from gridrel.dsl.syntax import tree
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.formulas.availability import caps_on_output, is_counted_apart, within_caps
from gridrel.model.policy import (
    FLOW,
    STORED,
    Amount,
    Budget,
    Decision,
    Limit,
    Linear,
    Period,
    Policy,
    Reading,
    Requirement,
)
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import Network, Study
from gridrel.model.well_being import WellBeing


def statements(resolved: ResolvedSystem) -> Iterator[tuple[Entity, tree.Rule]]:
    """Yield each rule of the limits that are in service, with its limit."""
    for limit in resolved.in_service().of("limit"):
        if "require" in limit.settings:
            yield from ((limit, rule.statement) for rule in limit["require"])


def check_limits(resolved: ResolvedSystem, resolver: Resolver) -> set[str]:
    """Check the limits' rules in a dry run, and return the names of the profiles that they read."""
    profiles: set[str] = set()
    with resolver.report.all_or_nothing():
        for limit, rule in statements(resolved):
            with resolver.report.collect():
                scope = resolver.scope(rule.span.source)
                placeholders = VisibleNames(None, {}, scope.entity_of)
                list(_bound(limit, rule, replace(scope, visible=placeholders)))
                profiles.update(placeholders.profiles)
    return profiles


def with_limits(
    policy: Policy, resolved: ResolvedSystem, network: Network, resolver: Resolver
) -> Policy:
    """Return a bound policy with the system's limits, and its flows numbered for this network."""
    report, lines = resolver.report, _modelled_lines(resolved, network)
    profiles = [*policy.profiles, *sorted(check_limits(resolved, resolver) - {*policy.profiles})]
    requirements, budgets = list(policy.requirements), list[Budget]()
    own = {limit.name: list[int]() for limit in resolved.in_service().of("limit")}
    left_out, spans = dict.fromkeys(own, 0), dict[int, Span]()
    stores = len(list(resolved.in_service().of(*STORE_KINDS)))
    with report.all_or_nothing():
        for limit, rule in statements(resolved):
            scope = resolved.policy_scope(resolver.scope(rule.span.source))
            assert scope.visible
            scope.visible.profiles, scope.visible.stands_idle = profiles, True
            with report.collect():
                for requirement, allotment in _bound(limit, rule, scope):
                    excess, origin = requirement.excess, requirement.origin
                    if not linear_forms.decided([excess], FLOW) <= lines.keys():
                        left_out[limit.name] += 1
                        _note_left_out(limit, rule.span, network, resolver)
                        continue
                    room = resolved.increments.get(("limit", limit.name), {}).get("require")
                    if room and not allotment:
                        excess = _with_room(requirement, room)
                    if allotment:
                        left = Linear(constant=Reading(STORED, stores + len(budgets)))
                        excess = linear_forms.add([excess, linear_forms.times(left, -1.0)])
                        period = Period(limit["period"])
                        budgets.append(Budget(len(requirements), period, *allotment))
                    own[limit.name].append(len(requirements))
                    spans[len(requirements)] = rule.span
                    requirements.append(Requirement(excess, origin._replace(limit=limit.name)))
                warn_of_gaps(rule, scope, rule.span)
                warn_of_unit_ratings(rule, scope)
    limits = tuple(Limit(name, tuple(rules), left_out[name]) for name, rules in own.items())
    policy = replace(policy, requirements=tuple(requirements), profiles=tuple(profiles))
    policy = within_caps(replace(policy, limits=limits, budgets=tuple(budgets)))
    _warn_of_caps_ignored(policy, spans, resolver)
    return _renumbered(policy, lines) if network is Network.ZONAL else policy


def check_flows(policy: Policy, resolved: ResolvedSystem, network: Network, span: Span) -> None:
    """Check that the network has every flow that a policy itself speaks of."""
    lacking = linear_forms.decided(policy.forms, FLOW) - _modelled_lines(resolved, network).keys()
    if not lacking:
        return
    message = f"policy '{policy.name}' speaks of flows, but network = none has no lines"
    if network is Network.ZONAL:
        line = list(resolved.in_service().of("line"))[min(lacking)]
        message = f"policy '{policy.name}' speaks of the flow on {line}, "
        message += "but network = zonal has only the lines between areas"
    raise Mistake("conflict", span, message, "use network = dc, ac or transport")


def limit_refusals(study: Study) -> Iterator[Refusal]:
    """Yield a refusal where well-being would count capacity that a limit holds back."""
    if study.well_being in (WellBeing.LARGEST_UNIT, WellBeing.LARGEST_AVAILABLE_UNIT):
        for rule in list(caps_on_output(study.policy))[:1]:
            name = study.policy.requirements[rule].origin.limit
            message = f"well_being = {study.well_being} would count what limit '{name}' holds back"
            yield "well_being", message, "use well_being = n_minus_1, which honours limits"


def _bound(
    limit: Entity, rule: tree.Rule, scope: Scope
) -> Iterator[tuple[Requirement, Allotment | None]]:
    """Yield a rule's requirements. That of a budget has only the use, and comes with its amount."""
    if limit["period"]:
        yield from bind_budget(rule, Period(limit["period"]), scope)
        return
    try:
        bound = bind_clause(rule, scope)
    except Mistake as mistake:
        found = mistake.diagnostic
        if found.code == "wrong-unit" and "a power" in found.message and "energy" in found.message:
            hint = f"for an energy budget, give {limit} a period, as in period = month"
            raise Mistake(found.code, found.span, found.message, hint) from None
        raise
    yield from ((each, None) for each in bound if isinstance(each, Requirement))


def _with_room(rule: Requirement, mw: Amount) -> Linear:
    """Return a rule's excess less so many MW. In another unit, they are of its heaviest term."""
    room = arithmetic.times(mw, 1.0 if rule.in_mw else linear_forms.weight(rule.excess))
    return rule.excess._replace(constant=arithmetic.minus(rule.excess.constant, room))


def is_modelled(line: Entity, resolved: ResolvedSystem, network: Network) -> bool:
    """Return whether a network has this line."""
    if network is not Network.ZONAL:
        return network is not Network.NONE
    ends = (resolved.components["bus"].get(line[end]) for end in ("from", "to"))
    return len({bus and bus["area"] for bus in ends}) > 1


def _modelled_lines(resolved: ResolvedSystem, network: Network) -> dict[int, int]:
    """Return the position among the network's lines of each that it has, by that in the system."""
    every = enumerate(resolved.in_service().of("line"))
    kept = (i for i, line in every if is_modelled(line, resolved, network))
    return {i: position for position, i in enumerate(kept)}


def _warn_of_caps_ignored(policy: Policy, spans: dict[int, Span], resolver: Resolver) -> None:
    """Warn of each rule of a limit that may count as available what a cap holds back."""
    caps = caps_on_output(policy)
    for rule in sorted(spans.keys() - caps.keys()):
        form = policy.requirements[rule].excess
        for cap in [k for k, cap in caps.items() if is_counted_apart(cap, form)][:1]:
            name = policy.requirements[cap].origin.limit
            message = f"this rule may count as available what limit '{name}' holds back"
            hint = "sum the available of all the sources that it caps with one weight, or of none"
            resolver.report.warn("goal", spans[rule], message, hint)


def _note_left_out(limit: Entity, span: Span, network: Network, resolver: Resolver) -> None:
    lacks = "the lines within an area" if network is Network.ZONAL else "lines"
    message = f"this rule of {limit} is left out under network = {network}, which has no flows on "
    resolver.report.note("left-out", span, message + lacks, "the other rules and limits hold")


def _renumbered(policy: Policy, lines: dict[int, int]) -> Policy:
    """Return the policy with each flow at its position among the modelled lines."""

    def moved(decision: Decision) -> Decision:
        return Decision(FLOW, lines[decision.of]) if decision.quantity == FLOW else decision

    return policy.with_forms(lambda form: linear_forms.with_decisions(form, moved))
