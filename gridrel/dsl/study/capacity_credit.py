"""Building the `capacity_credit` blocks of a study."""

from collections.abc import Iterator

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Mistake, Span, listing
from gridrel.dsl.evaluation.namespace import Declared
from gridrel.dsl.resolution.components import ResolvedSystem, missing
from gridrel.dsl.resolution.members import members
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.resolution.study_blocks import blocks
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.expectations import limit_of
from gridrel.dsl.study.index_support import way_to, way_to_days, way_to_hours
from gridrel.dsl.study.variants import PolicyBinder
from gridrel.dsl.syntax import tree
from gridrel.dsl.values import Quantity
from gridrel.model.components import Generator, Outage
from gridrel.model.credit import Credit, CreditKind, Growth
from gridrel.model.indices import SHORTFALL
from gridrel.model.study import Network, Study

RESOURCES = ("generator", "wind_farm", "storage", "demand_response", "line")
_INDEX_OF = {units.PLAIN: "lole", units.YEARLY_ENERGY: "eens", units.ENERGY: "eens"}
_INDEX_OF |= {units.TIME: "lole", units.RATE: "lolf"}
_HOURS, _DAYS = ("h/yr", "h"), ("d/yr", "d")
_NEEDS = {
    CreditKind.ELCC: ("of",),
    CreditKind.EFC: ("of",),
    CreditKind.ECC: ("of", "reference_unavailability"),
    CreditKind.PEAK: ("target",),
    CreditKind.SIZE: ("of", "target"),
}
_KINDS_THAT_READ = {
    "of": ("elcc", "efc", "ecc", "size"),
    "growth": ("elcc", "efc", "ecc", "peak"),
    "bus": ("efc", "ecc"),
    "reference_unavailability": ("ecc",),
    "reference_mttr": ("ecc",),
}


def build_credits(
    study: Study, declared: Declared, resolved: ResolvedSystem, binder: PolicyBinder
) -> Iterator[Credit]:
    """Yield the capacity credits that a study asks for, and record the mistakes of the others."""
    resolver = binder.resolver
    found = blocks(declared, schema.CREDIT, resolver)
    assignments = (a for _, block in found for a in tree.assignments(block.body))
    nodes = {assignment.value.span: assignment.value for assignment in assignments}
    for entity, block in found:
        with resolver.report.collect():
            kind = CreditKind(entity["kind"])
            _check_fields(entity, block, resolver)
            resources = [] if kind is CreditKind.PEAK else _resources(entity, resolved)
            for each in resources:
                _check_resource(each, entity, study)
            index, target, reference = _index(entity, study), None, None
            if "target" in entity.settings:
                node = nodes[entity.place("target")]
                target = limit_of(node, index, study, resolver.scope(node.span.source))
            if kind in (CreditKind.EFC, CreditKind.ECC):
                reference = _reference_unit(entity, resources, resolved, study, resolver)
            of = tuple(sorted((each.kind.name, each.name) for each in resources))
            growth = Growth(entity["growth"])
            yield Credit(entity.name, kind, of, index, growth, target, reference, binder.text)


def _check_fields(entity: Entity, block: tree.Declaration, resolver: Resolver) -> None:
    """Check that a credit has the fields that its kind needs, and warn of those it does not use."""
    entity.require(*_NEEDS[kind := CreditKind(entity["kind"])])
    for name in (assignment.field.text for assignment in tree.assignments(block.body)):
        if kind not in (kinds := _KINDS_THAT_READ.get(name, (kind,))):
            message = f"{entity} has kind = {kind}, which does not use '{name}'"
            hint = f"it is for kind = {listing(kinds, 'or')}"
            resolver.report.warn("unused", entity.place(name), message, hint)


def _resources(entity: Entity, resolved: ResolvedSystem) -> list[Entity]:
    """Return what a credit is of. A `size` may be of loads, where no source has their names."""
    try:
        return members(entity, resolved, RESOURCES)
    except Mistake as mistake:
        try:
            found = members(entity, resolved, (*RESOURCES, "load"))
        except Mistake:
            raise mistake from None
    span, kinds = entity.place("of"), {each.kind.name for each in found}
    if entity["kind"] != CreditKind.SIZE:
        hint = "kind = size finds the largest that a load can be"
        raise Mistake("conflict", span, f"a load has no {entity['kind'].upper()}", hint)
    if kinds != {"load"}:
        message = "kind = size finds the most of some loads or the least of some sources, not both"
        raise Mistake("conflict", span, message, "write a capacity_credit for each")
    return found


def check_takes_part(resource: Entity, span: Span, study: Study) -> None:
    """Check that a component is in service, and that the study's network has it."""
    if not resource.in_service:
        hint = "the study's system must include the resource: set its in_service = yes"
        raise Mistake("conflict", span, f"{resource} is out of service", hint)
    if resource.kind is schema.LINE and all(line.name != resource.name for line in study.lines):
        hint = "use network = dc, ac or transport"
        message = f"with network = {study.network}, {resource} takes no part"
        raise Mistake("conflict", span, message, hint)


def _check_resource(resource: Entity, entity: Entity, study: Study) -> None:
    """Check that a component can be the resource of this credit."""
    check_takes_part(resource, span := entity.place("of"), study)
    if resource.kind is schema.LINE and entity["kind"] == CreditKind.SIZE:
        message = f"kind = size scales what supplies power, but not {resource}"
        raise Mistake("conflict", span, message, "make it a candidate, or sweep its rating")


def _index(entity: Entity, study: Study) -> str:
    """Return the index that a credit holds constant, by its name among the study's indices."""
    written, given = entity.read("target"), study.index_units
    target = written if isinstance(written, Quantity) else None
    wanted: str = entity["index"] or (_index_of(target, study) if target else "eens")
    stand_in = {"eens": None if target else SHORTFALL, "lolf": "lolf_continuous"}.get(wanted)
    if wanted in given:
        if target and wanted in ("lole", "loss_days"):
            _check_hours_or_days(entity, wanted, target, study)
        return wanted
    if stand_in and stand_in in given:
        return stand_in
    reason = study.frequency_obstacle if study.by_table and wanted == "lolf" else None
    message = f"study '{study.name}' gives no {wanted}" + (f", as {reason}" if reason else "")
    if wanted.startswith("eens") and target:
        message = "load_model = daily_peak gives no EENS that could meet this target"
    hint = way_to_days(study, "") if wanted == "loss_days" else way_to(wanted, study)
    raise Mistake("conflict", entity.place("index", "target"), message, hint)


def _index_of(target: Quantity, study: Study) -> str:
    """Return the index that is given in the unit of a target."""
    if target.unit in ("ppm", "%"):
        return "eens_ppm"
    if target.unit in _DAYS and study.evaluates_every_hour:
        return "loss_days"
    return _INDEX_OF.get(target.dimension, "eens")


def _check_hours_or_days(entity: Entity, index: str, target: Quantity, study: Study) -> None:
    """Refuse a target in hours for an index that counts days, and the other way round."""
    unit = study.index_units[index]
    if unit.startswith("h") and target.unit in _DAYS:
        hint = way_to_days(study, "write index = loss_days")
    elif unit.startswith("d") and target.unit in _HOURS:
        hint = way_to_hours(study, "write index = lole")
    else:
        return
    message = f"{index} is in {unit} in study '{study.name}', but this target is in {target.unit}"
    raise Mistake("wrong-unit", entity.place("target"), message, hint)


def _reference_unit(
    entity: Entity,
    resources: list[Entity],
    resolved: ResolvedSystem,
    study: Study,
    resolver: Resolver,
) -> Generator:
    """Return the reference unit of an EFC or an ECC, at 0 MW. The search gives it its capacity."""
    ends, loads = ("from", "to", "bus"), resolved.components["load"]
    resources = [loads[each["load"]] if "load" in each.settings else each for each in resources]
    buses = sorted({each[end] for each in resources for end in ends if end in each.settings})
    if (bus := entity["bus"]) is not None and bus not in study.node_of:
        raise missing("bus", bus, entity.place("bus"), resolved.in_service(), resolver.root_scope)
    if bus is None and len(buses) > 1 and study.network is not Network.NONE:
        message = f"the resource of {entity} is at buses {listing(buses)}"
        hint = "say where the reference unit is to stand: bus = …"
        raise Mistake("missing-field", entity.span, message, hint)
    name = "reference unit"
    while name in resolved.components["generator"]:
        name += "'"
    down = entity["reference_unavailability"] if entity["kind"] == CreditKind.ECC else 0
    outage = Outage(down, entity["reference_mttr"]) if down else None
    return Generator(name, buses[0] if bus is None else bus, 0.0, outage=outage)
