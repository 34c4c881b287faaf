"""Building the request for marginal values, and refusing it where no derivative exists."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gridrel.dsl.diagnostics import Diagnostics, Mistake, Span, listing
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.variants import PolicyBinder
from gridrel.dsl.system.operating_rules import sizes_read
from gridrel.dsl.values import NO_RULE
from gridrel.model.candidates import CANDIDATE, Candidate
from gridrel.model.components import Generator, Line
from gridrel.model.marginal import BUS, LIMIT, REFERENCE, Increment, Marginal
from gridrel.model.outages import Member
from gridrel.model.resizing import Sized, per_mw, shares_of
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.study import Network, Study
from gridrel.model.system import System
from gridrel.model.wind import WindFarm

MARGINAL = "marginal"


def build_marginal(
    study: Study, entity: Entity, resolved: ResolvedSystem, binder: PolicyBinder
) -> Marginal:
    """Return the request for the marginal value of every bus, source, line and limit."""
    span, system, report = entity.place("report"), study.system, binder.resolver.report
    check_derivatives(study, f"{entity} can give no marginal values", span, report)
    members = [(BUS, bus.name) for bus in system.buses]
    readers = sizes_read(resolved)
    sized: tuple[Generator | WindFarm | Store | Line, ...] = (*system.sources, *study.lines)
    for each in sized:
        component = resolved.components[each.kind][each.name]
        found = why_unscalable(each, component, readers)
        if lacks_a_unit_to_take_out(system, each):
            reason = "with count = 0 its maintenance or common mode has no unit to take out"
            found = reason, "give it count = 1 and a size of 0 MW"
        if found:
            message = f"{component} gets no marginal value, as {found[0]}"
            report.warn("marginal", component.span, message, found[1])
        else:
            members.append((each.kind, each.name))
    members += ((LIMIT, limit.name) for limit in study.policy.limits)
    return with_policy(requested(study, members), study, binder)


def requested(study: Study, members: Sequence[Member]) -> Marginal:
    """Return the request for the values of the reference, of these components, and of the tags."""
    increments = [Increment(*member, ((member, 1.0),)) for member in members]
    return Marginal((_reference(study), *increments), tags=_tags(study, members, first=1))


def for_candidates(system: System, candidates: Sequence[Candidate]) -> Marginal:
    """Return the request for the value of each candidate, and then of any new unit of it."""
    increments = [
        Increment(CANDIDATE, each.name, tuple(shares_of(system, each.of).items()))
        for each in candidates
    ]
    pairs = zip(candidates, increments, strict=True)
    new = [replace(own, kind="new unit", new_unit=True) for each, own in pairs if each.gains_units]
    return Marginal((*increments, *new))


def with_policy(marginal: Marginal, study: Study, binder: PolicyBinder) -> Marginal:
    """Return a request with its policy, which the outage table does without."""
    if study.by_table:
        return marginal
    try:
        return replace(marginal, policy=binder.with_increments(study.system, [*marginal.members]))
    except Mistake as mistake:
        found = mistake.diagnostic
        message = f"for marginal values, sizes rise and each bus has a firm unit of 0 MW: {mistake}"
        hint = found.hint or "name the components that this is for, or choose them by a tag"
        raise Mistake(found.code, found.span, message, hint) from None


def _reference(study: Study) -> Increment:
    """Return the firm MW that the loads share in proportion to their peaks."""
    system, at_bus = study.system, defaultdict[str, float](float)
    shares = shares_of(system, [(load.kind, load.name) for load in system.loads])
    for load in system.loads:
        at_bus[load.bus] += shares[load.kind, load.name]
    return Increment(REFERENCE, "", tuple(((BUS, bus), share) for bus, share in at_bus.items()))


def _tags(
    study: Study, members: Sequence[Member], first: int
) -> tuple[tuple[str, tuple[tuple[int, float], ...]], ...]:
    """Return each tag with the shares of its sources, by their positions from `first`."""
    position, tagged = {member: k for k, member in enumerate(members, first)}, defaultdict(list)
    for member, tags in study.source_tags:
        for tag in dict.fromkeys(tags if member in position else ()):
            tagged[tag].append(member)
    return tuple(
        (tag, tuple((position[key], share) for key, share in shares_of(study.system, of).items()))
        for tag, of in sorted(tagged.items())
    )


def why_unscalable(
    source: Sized, entity: Entity, readers: Mapping[Member, Entity]
) -> tuple[str, str] | None:
    """Return why a component cannot be given one more MW, with a hint, or None if it can.

    `readers` has the components whose size an operating rule reads.
    """
    if reader := readers.get((source.kind, source.name)):
        hint = "write that as a limit; in a source's own rule, write just capacity or power"
        return f"an operating rule of {reader} reads its size, and would not follow that", hint
    if isinstance(source, DemandResponse) and not (source.power_mw or per_mw(source)):
        return "its other amounts do not scale from 0 MW", "give it a trace, as in power = 1 kW"
    if isinstance(source, Store) and not (source.power_mw or per_mw(source)):
        hint = "write duration = 4 h in place of its energy, or give it a trace: power = 1 kW"
        return "at 0 MW it has no proportions to keep", hint
    ruled = isinstance(source, Generator) and "available" in entity.settings
    if ruled and entity.read("available") != NO_RULE and not entity["capacity"]:
        return "at 0 MW its rule leaves it nothing", "give it a trace, as in capacity = 1 kW"
    return None


def lacks_a_unit_to_take_out(system: System, source: Sized) -> bool:
    """Return whether a source of no units has outages that one more MW of it would not meet."""
    if not isinstance(source, Generator | WindFarm) or source.count:
        return False
    return (source.kind, source.name) in system.named_in_outages


def check_derivatives(study: Study, refusal: str, span: Span, report: Diagnostics) -> None:
    """Refuse a study whose EENS has no derivative to take, and warn of one that is partial."""
    with report.all_or_nothing():
        for reason, hint in _obstacles(study):
            raise Mistake("conflict", span, f"{refusal}, as {reason}", hint)
    contracts = (each for each in study.system.stores if isinstance(each, DemandResponse))
    if names := [f"'{each.name}'" for each in contracts if each.calls < float("inf")]:
        message = (
            f"marginal values keep the calls of demand_response {listing(names)} as they are, so "
            "they leave out that more capacity now and then saves a whole call"
        )
        hint = "where calls run out, check a value that matters by a capacity_credit"
        report.warn("marginal", span, message, hint)


def _obstacles(study: Study) -> Iterator[tuple[str, str]]:
    if names := [f"'{load.name}'" for load in study.system.loads if load.blocks]:
        reason = f"load {listing(names, most=4)} is shed in whole blocks, so EENS has no derivative"
        yield reason, "leave the blocks out, as in: set load * { blocks = none }"
    if not study.evaluates_every_hour:
        yield "load_model = daily_peak gives no EENS", "use load_model = hourly"
    if study.by_enumeration:
        reason = "state enumeration bounds the EENS, and not its derivative"
        yield reason, "use method = state_sampling, or network = none"
    if study.network is Network.AC and study.energy_limited:
        reason = "under AC they do not follow stores and energy budgets from hour to hour"
        yield reason, "use network = dc"
