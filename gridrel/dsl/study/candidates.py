"""Building the `candidate` blocks of a study."""

import math
from collections.abc import Iterator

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
from gridrel.dsl.system.operating_rules import fixed_rules
from gridrel.model.candidates import Candidate
from gridrel.model.components import Generator, Line, Load
from gridrel.model.costs import Costing
from gridrel.model.indices import TOTAL_COST
from gridrel.model.outages import Member
from gridrel.model.resizing import by_member
from gridrel.model.study import Study

MAX_CANDIDATES, MAX_UNITS = 100, 1000


def build_candidates(
    study: Study, declared: Declared, resolved: ResolvedSystem, binder: PolicyBinder
) -> tuple[Candidate, ...]:
    """Return the candidates of a study, and record what keeps it from choosing among them."""
    report, taken, candidates = binder.resolver.report, dict[Member, Entity](), list[Candidate]()
    if not (found := blocks(declared, schema.CANDIDATE, binder.resolver)):
        return ()
    with report.all_or_nothing():
        for entity, _ in found:
            with report.collect():
                candidates.append(_candidate(entity, study, resolved, binder.text, taken))
    span = found[0][0].span
    if len(found) > MAX_CANDIDATES:
        message = f"study '{study.name}' has {len(found)} candidates"
        hint = "group some, as in of = [a, b], or screen them by report = [marginal]"
        raise Mistake("limit", span, f"{message}, and the limit is {MAX_CANDIDATES}", hint)
    check_derivatives(study, f"study '{study.name}' cannot choose among candidates", span, report)
    _check_aim(study, span, report)
    with_policy(for_candidates(study.system, candidates), study, binder)
    return tuple(candidates)


def _candidate(
    entity: Entity,
    study: Study,
    resolved: ResolvedSystem,
    policy_text: tuple[str, ...],
    taken: dict[Member, Entity],
) -> Candidate:
    """Build a candidate, none of whose members is `taken` by another."""
    entity.require("of", "annual_cost", "up_to")
    own, step, span = members(entity, resolved, RESOURCES), entity["step"], entity.place("of")
    for each in own:
        check_takes_part(each, span, study)
        if (other := taken.setdefault((each.kind.name, each.name), entity)) is not entity:
            hint = "a component has one size: declare another for the second candidate"
            raise Mistake("duplicate", span, f"{each} is in {other} already", hint)
        for reason, hint in _obstacles(each, study, bool(step)):
            raise Mistake("conflict", span, f"{entity} cannot size {each}, as {reason}", hint)
    if step and not 1 <= entity["up_to"] / step * (1 + 1e-9) <= MAX_UNITS + 1e-5:
        message = f"{entity} must have room for 1 to {MAX_UNITS:,} steps"
        hint = f"it has up_to = {entity.read('up_to')}; without a step, any size will do"
        raise Mistake("range", entity.place("step"), message, hint)
    of = tuple(sorted((each.kind.name, each.name) for each in own))
    rules = tuple((e.kind.name, e.name, field) for e in own for field in fixed_rules(e, resolved))
    return Candidate(
        entity.name, of, entity["annual_cost"], entity["up_to"], step, policy_text, rules
    )


def _obstacles(entity: Entity, study: Study, in_steps: bool) -> Iterator[tuple[str, str]]:
    """Yield why a component cannot be given another size, with a hint."""
    component = by_member(study.system)[key := (entity.kind.name, entity.name)]
    assert not isinstance(component, Load)
    if isinstance(component, Line):
        if component.rating_mva == math.inf:
            yield "it has no rating to raise", "give it the rating that it has, such as 1 kW if new"
    elif found := why_unscalable(component, entity):
        yield found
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
