"""Comparing the meaning of two systems, two files or two folders."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from gridrel.dsl.diagnostics import Span
from gridrel.dsl.diff import resolved_values
from gridrel.dsl.diff.changes import InputDifference, alike, between, between_statements, one_sided
from gridrel.dsl.diff.normalised_statements import normalised_statements
from gridrel.dsl.diff.resolved_values import ResolvedEntities, ResolvedEntity, ResolvedValue
from gridrel.dsl.files import is_standard
from gridrel.dsl.loader import Loaded
from gridrel.dsl.resolution.components import Resolved
from gridrel.dsl.resolution.study_blocks import blocks
from gridrel.dsl.schema import OF_A_STUDY
from gridrel.dsl.study.sweep_points import StudyBuilder, SweepPoint, by_study
from gridrel.dsl.system.dynamic_models import BUILDERS
from gridrel.dsl.values import Setting

_DATA_KINDS = ("profile", "turbine", "site", "correlation", "damage_function", "dynamics")


def between_systems(old: Resolved, new: Resolved) -> list[InputDifference]:
    """Return the differences in two systems' components, and in the declarations that they use."""
    before, after = (
        resolved_values.components(system, resolver) | resolved_values.in_use(system, resolver)
        for system, resolver in (old, new)
    )
    return list(between(before, after))


def between_libraries(
    old: Mapping[str, Loaded], new: Mapping[str, Loaded]
) -> list[InputDifference]:
    """Return the differences between files of the same name. What several import is told once."""
    found: list[InputDifference] = []
    for name, loaded in {**old, **new}.items():
        if name in old and name in new:
            found += _between_files(old[name], new[name])
        else:
            span = Span(loaded.builder.resolver.namespace.root, 0, 0)
            found.append(one_sided("file", name, "", span, added=name in new))
    merged: dict[object, InputDifference] = {}
    for difference in found:
        key = difference._replace(span=None, systems=()), difference.span and difference.span.place
        first = merged.setdefault(key, difference)
        # What differs by itself need not be told again for each system that has it.
        everywhere = not (first.systems and difference.systems)
        among = () if everywhere else tuple(dict.fromkeys(first.systems + difference.systems))
        merged[key] = first._replace(systems=among)
    return sorted(merged.values(), key=lambda difference: bool(difference.systems))


def _between_files(old: Loaded, new: Loaded) -> Iterator[InputDifference]:
    """Yield the differences between two files.

    Studies and systems are paired by name, or else if each file has just one.
    """
    old_studies, new_studies = by_study(old.points), by_study(new.points)
    paired = _pairs(old_studies, new_studies)
    alias = {other: name for name, other in paired}
    yield from between(_declared(old, old_studies, {}), _declared(new, new_studies, alias))
    for kind in ("policy", "scenario"):
        own = (d for loaded in (old, new) for d in loaded.builder.resolver.namespace.all(kind))
        for name in dict.fromkeys(declared.name for declared in own):
            yield from _statements(kind, name, name, old.builder, new.builder)

    old_systems, new_systems = old.own_systems(), new.own_systems()
    for name, other in (pairs := _pairs(old_systems, new_systems)):
        yield from _in(name, other, between_systems(old_systems[name], new_systems[other]))
    for systems, added in ((old_systems, False), (new_systems, True)):
        for name, (resolved, _) in systems.items():
            if not any(name in pair for pair in pairs):
                yield one_sided("system", name, "", resolved.system.span, added)
    for name, other in paired:
        yield from _statements("study", name, other, old.builder, new.builder)
        for one, two in _matching(old_studies[name], new_studies[other]):
            yield from _in(one.system_title, two.system_title, _between_points(one, two))


def _in(old: str, new: str, differences: Iterable[InputDifference]) -> Iterator[InputDifference]:
    """Mark each difference with the pair of systems in which it shows."""
    system = old if old == new else f"{old} -> {new}"
    return (difference._replace(systems=(system,)) for difference in differences)


def _pairs(old: Collection[str], new: Collection[str]) -> list[tuple[str, str]]:
    if len(old) == len(new) == 1:
        return [(next(iter(old)), next(iter(new)))]
    return [(name, name) for name in old if name in new]


def _matching(old: list[SweepPoint], new: list[SweepPoint]) -> list[tuple[SweepPoint, SweepPoint]]:
    """Return the pairs of points that agree in all that both sweep, or else the first of each."""
    shared = sorted({s.name for s in old[0].steps} & {s.name for s in new[0].steps})

    def values(point: SweepPoint) -> object:
        swept = {step.name: resolved_values.meaning(step.value) for step in point.steps}
        return tuple(swept[name] for name in shared)

    candidates = [(values(point), point) for point in new]
    pairs = []
    for wanted, one in ((values(point), point) for point in old):
        two = next((point for found, point in candidates if alike(found, wanted)), None)
        pairs += [(one, two)] if two else []
    return pairs or [(old[0], new[0])]


def _between_points(old: SweepPoint, new: SweepPoint) -> Iterator[InputDifference]:
    """Yield the differences between two studies at a point of their sweeps.

    What a swept param reaches may differ here, although it does not at its default.
    """
    yield from between_systems(old.resolved, new.resolved)
    swept = {step.name for step in old.steps + new.steps if not step.param}
    key = ("study", old.study.name)
    yield from between({key: _settings(old, swept)}, {key: _settings(new, swept)})
    yield from between(_blocks(old, old.study.name), _blocks(new, old.study.name))
    yield from _statements("study", old.study.name, new.study.name, old.builder, new.builder)
    if (policy := old.study.policy.name) == new.study.policy.name:
        yield from _statements("policy", policy, policy, old.builder, new.builder)


def _declared(
    loaded: Loaded, studies: dict[str, list[SweepPoint]], alias: dict[str, str]
) -> ResolvedEntities:
    """Return a file's params, studies and top-level records. `alias` renames studies.

    The standard library's are left out: they count only in a system that uses them.
    """
    resolver = loaded.builder.resolver
    described = resolved_values.params(resolver)
    for kind in (*_DATA_KINDS, *BUILDERS):
        for declared in resolver.namespace.all(kind):
            if not is_standard(declared.home):
                entity = resolver.entity(declared)
                described[kind, declared.name] = resolved_values.describe_entity(entity, resolver)
    for name, points in studies.items():
        steps = points[0].steps
        study = _settings(points[0], {step.name for step in steps if not step.param})
        for k, step in enumerate(steps):
            values = tuple(dict.fromkeys(point.steps[k].value for point in points))
            study.entries[f"sweep {step.name}"] = resolved_values.entry(Setting(values, step.span))
        described["study", alias.get(name, name)] = study
    return described


def _settings(point: SweepPoint, swept: set[str]) -> ResolvedEntity:
    """Return a study's fields, with its default policy and without those that are swept."""
    span, entries = resolved_values.describe_entity(point.entity, point.builder.resolver)
    policy = point.study.policy.name
    entries.setdefault("policy", ResolvedValue(None, policy, policy, None))
    fixed = {name: entry for name, entry in entries.items() if name not in swept}
    return ResolvedEntity(span, fixed)


def _blocks(point: SweepPoint, study: str) -> ResolvedEntities:
    """Return a study's capacity credits, candidates and disturbances."""
    resolver = point.builder.resolver
    declared = resolver.declared("study", point.study.name)
    found = (each for kind in OF_A_STUDY.values() for each in blocks(declared, kind, resolver))
    return {
        (e.kind.name, f"{e.name} of study {study}"): resolved_values.describe_entity(e, resolver)
        for e, _ in found
    }


def _statements(
    kind: str, name: str, other: str, old: StudyBuilder, new: StudyBuilder
) -> Iterator[InputDifference]:
    """Yield the differences in the statements of a policy, a scenario or a study."""
    before, after = (builder.resolver.namespace for builder in (old, new))
    one, two = before.find(kind, name, before.root), after.find(kind, other, after.root)
    if one and two:
        old_body, new_body = normalised_statements(one, old), normalised_statements(two, new)
        yield from between_statements(kind, name, old_body, new_body)
        if kind == "policy":
            was = resolved_values.describe_entity(old.resolver.entity(one), old.resolver)
            now = resolved_values.describe_entity(new.resolver.entity(two), new.resolver)
            yield from between({(kind, name): was}, {(kind, name): now})
    elif only := one or two:
        yield one_sided(kind, name, "", only.statement.span, added=one is None)
