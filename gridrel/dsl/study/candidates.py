"""Building the `candidate` blocks of a study."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl import schema
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Span, listing
from gridrel.dsl.evaluation.namespace import Declared
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.members import members
from gridrel.dsl.resolution.study_blocks import blocks
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.capacity_credit import RESOURCES, check_takes_part
from gridrel.dsl.study.marginal import (
    check_derivatives,
    for_candidates,
    why_unscalable,
    with_policy,
)
from gridrel.dsl.study.outputs import cost_obstacle
from gridrel.dsl.study.variants import PolicyBinder
from gridrel.dsl.system.operating_rules import rules_by_size, sizes_read
from gridrel.model.candidates import Candidate, planned
from gridrel.model.components import Generator, Line, Load
from gridrel.model.costs import Costing
from gridrel.model.indices import TOTAL_COST
from gridrel.model.outages import Member
from gridrel.model.resizing import by_member, shares_of
from gridrel.model.study import Network, Study
from gridrel.model.system import name_order
from gridrel.model.wind import WindFarm

MAX_CANDIDATES, MAX_UNITS = 100, 1000
# A line is taken to be new if its rating is at most this share of what it may gain.
_NEW_LINE = 0.02


def build_candidates(
    study: Study, declared: Declared, resolved: ResolvedSystem, binder: PolicyBinder
) -> tuple[Candidate, ...]:
    """Return the candidates of a study, and record what keeps it from choosing among them."""
    report, taken, candidates = binder.resolver.report, dict[Member, Entity](), list[Candidate]()
    if not (found := blocks(declared, schema.CANDIDATE, binder.resolver)):
        return ()
    readers = sizes_read(resolved)
    with report.all_or_nothing():
        for entity, _ in found:
            with report.collect():
                candidates.append(_candidate(entity, study, resolved, readers, taken, report))
    span = found[0][0].span
    if len(found) > MAX_CANDIDATES:
        message = f"study '{study.name}' has {len(found)} candidates"
        hint = "group some, as in of = [a, b], or screen them by report = [marginal]"
        raise Mistake("limit", span, f"{message}, and the limit is {MAX_CANDIDATES}", hint)
    check_derivatives(study, f"study '{study.name}' cannot choose among candidates", span, report)
    _check_aim(study, span, report)
    candidates.sort(key=lambda each: name_order(each.name))
    marginal = with_policy(for_candidates(study.system, candidates), study, binder)
    largest = binder(planned(study.system, candidates, [each.most_mw for each in candidates]))
    read = binder.sizes_read([member for member in taken if member[0] == WindFarm.kind])
    for name in sorted(name for (_, name), fields in read.items() if fields == {"count"}):
        message = f"a policy or a limit reads the count of wind_farm '{name}'. The plan has more "
        message += "turbines for it, but its scenario has larger ones"
        report.warn("candidate", span, message, "read its count times its turbine's rating")
    depends_on = study.name, binder.text, marginal.policy, largest
    return tuple(replace(each, depends_on=depends_on) for each in candidates)


def _candidate(
    entity: Entity,
    study: Study,
    resolved: ResolvedSystem,
    readers: dict[Member, Entity],
    taken: dict[Member, Entity],
    report: Diagnostics,
) -> Candidate:
    """Build a candidate, none of whose members is `taken` by another."""
    entity.require("of", "annual_cost", "up_to")
    own, step, span = members(entity, resolved, RESOURCES), entity["step"], entity.place("of")
    for each in own:
        check_takes_part(each, span, study)
        if (other := taken.setdefault((each.kind.name, each.name), entity)) is not entity:
            hint = "a component has one size: declare another for the second candidate"
            raise Mistake("duplicate", span, f"{each} is in {other} already", hint)
        for reason, hint in _obstacles(each, study, resolved, readers, bool(step)):
            raise Mistake("conflict", span, f"{entity} cannot size {each}, as {reason}", hint)
    if step and not 1 <= entity["up_to"] / step * (1 + 1e-9) <= MAX_UNITS + 1e-5:
        message = f"{entity} must have room for 1 to {MAX_UNITS:,} steps"
        hint = f"it has up_to = {entity.read('up_to')}; without a step, any size will do"
        raise Mistake("range", entity.place("step"), message, hint)
    of = tuple(sorted((each.kind.name, each.name) for each in own))
    fixed = sorted(
        (each.kind.name, each.name, field)
        for each in own
        for field, grows in rules_by_size(each, resolved)
        if not grows
    )
    candidate = Candidate(entity.name, of, entity["annual_cost"], entity["up_to"], step, (*fixed,))
    for message, hint in _doubts(candidate, study):
        report.warn("candidate", span, message, hint)
    return candidate


def _doubts(candidate: Candidate, study: Study) -> Iterator[tuple[str, str]]:
    """Yield what a candidate does that its user may not mean, with a hint."""
    components = by_member(study.system)
    for (kind, name), share in shares_of(study.system, candidate.of).items():
        if not share:
            message = f"{kind} '{name}' has 0 MW, and so no share of candidate '{candidate.name}'"
            yield message, "write the sources in the proportions that they are to be built in"
        line = components[kind, name]
        is_new = isinstance(line, Line) and line.rating_mva <= _NEW_LINE * candidate.up_to_mw
        if is_new and isinstance(line, Line) and _closes_a_loop(line, study):
            message = f"line '{name}' is in the network at any size, where its small rating "
            message += "holds back the lines in its loop: a plan can never leave it unbuilt"
            yield message, "compare plans with and without it, or write controllable = yes"


def _closes_a_loop(line: Line, study: Study) -> bool:
    """Return whether a line shares its flow with others by Kirchhoff's voltage law."""
    if line.controllable or study.network not in (Network.DC, Network.AC):
        return False
    others = [{e.from_bus, e.to_bus} for e in study.lines if e != line and not e.controllable]
    reached = {line.from_bus}
    while more := set().union(*(ends for ends in others if ends & reached)) - reached:
        reached |= more
    return line.to_bus in reached


def _obstacles(
    entity: Entity,
    study: Study,
    resolved: ResolvedSystem,
    readers: dict[Member, Entity],
    in_steps: bool,
) -> Iterator[tuple[str, str]]:
    """Yield why a component cannot be given another size, with a hint."""
    component = by_member(study.system)[key := (entity.kind.name, entity.name)]
    assert not isinstance(component, Load)
    if isinstance(component, Line) and component.rating_mva == math.inf:
        yield "it has no rating to raise", "give it the rating that it has"
    if found := why_unscalable(component, entity, readers):
        yield found
    for field in (field for field, grows in rules_by_size(entity, resolved) if grows is None):
        reason = f"its '{field}' mixes its own size with amounts in MW"
        yield reason, "write it all in MW, or all as a share of its size"
    by_unit = (w for w in study.system.maintenance if w.member == key and w.unit is not None)
    if in_steps and isinstance(component, Generator) and any(by_unit):
        yield "new units would have no maintenance", "leave out the step, or its maintenance"


def _check_aim(study: Study, span: Span, report: Diagnostics) -> None:
    """Check that a search has a criterion or a cost to go by, and warn of what it only tests."""
    if study.weighted:
        message = "a plan is searched for on common random numbers, and importance sampling would "
        message += "draw other years for each"
        raise Mistake("conflict", span, message, "leave out variance_reduction")
    others = (e for e in study.expectations if e not in study.criteria)
    if texts := list(dict.fromkeys(f"'{each.origin.text}'" for each in others)):
        message = f"the search does not steer by expect {listing(texts)}, which only tests the plan"
        hint = "it goes by upper limits on eens, lole, loss_days and the other loss-of-load indices"
        report.warn("candidate", span, message, hint)
    if study.criteria or (study.costing is Costing.IEAR and TOTAL_COST in study.index_units):
        return
    reason, hint = cost_obstacle(study, Costing.IEAR) or ("", "")
    if not reason and study.whole_year:
        reason, hint = "a damage function has no derivative", "use interruption_cost = iear"
    elif not reason:
        reason, hint = "the study covers only a part of the year", "leave out hours"
    message = f"with no criterion, the plan has the least total cost, but {reason}"
    raise Mistake("conflict", span, message, f"add one, as in expect lole <= 3 h/yr; or {hint}")
