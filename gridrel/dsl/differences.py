"""What differs in meaning between two systems, or two files."""

import difflib
import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from gridrel.dsl import description, schema
from gridrel.dsl.builder import Builder, Point
from gridrel.dsl.description import Entry, Thing, Things
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.gists import gists
from gridrel.dsl.inventory import Resolved
from gridrel.dsl.loader import Loaded
from gridrel.dsl.sources import is_standard
from gridrel.dsl.values import Setting
from gridrel.model.amounts import ROUNDING


class Difference(NamedTuple):
    """Of a whole thing if it has no `field`. One side is None where it is added or removed.

    That of a component is found in the `systems`.
    """

    kind: str
    name: str
    field: str
    old: str | None
    new: str | None
    span: Span | None
    systems: tuple[str, ...] = ()


def between_systems(old: Resolved, new: Resolved) -> list[Difference]:
    used = _between(description.in_use(*old), description.in_use(*new))
    return [*_between(description.components(*old), description.components(*new)), *used]


def between_files(old: Loaded, new: Loaded) -> list[Difference]:
    """Studies and systems are paired by name, or else if each file has just one."""
    studies = [_studies(loaded) for loaded in (old, new)]
    paired = _pairs(*studies)
    same = {other: name for name, other in paired}
    differences = list(_between(_declared(old, studies[0], {}), _declared(new, studies[1], same)))
    for kind in ("policy", "scenario"):
        differences += _statements(kind, old.builder, new.builder)

    systems = [loaded.own_systems() for loaded in (old, new)]
    pairs = {_label(a, b): (systems[0][a], systems[1][b]) for a, b in _pairs(*systems)}
    compared = {name for pair in _pairs(*systems) for name in pair}
    for name, other in paired:
        points = {point.study.point: point for point in studies[1][other]}
        for one in studies[0][name]:
            if two := points.get(one.study.point):
                pairs[_label(one.system_title, two.system_title)] = (one.resolved, two.resolved)
    for side, own in enumerate(systems):
        for name in (name for name in own if name not in compared):
            differences.append(_alone("system", name, "", own[name][0].system.span, bool(side)))

    found: dict[Difference, list[str]] = {}
    for label, (before, after) in pairs.items():
        for change in _between(description.components(*before), description.components(*after)):
            found.setdefault(change, []).append(label)
    changes = (change._replace(systems=tuple(labels)) for change, labels in found.items())
    return differences + list(changes)


def _label(old: str, new: str) -> str:
    return old if old == new else f"{old} -> {new}"


def _pairs(old: Collection[str], new: Collection[str]) -> list[tuple[str, str]]:
    if len(old) == len(new) == 1:
        return [(next(iter(old)), next(iter(new)))]
    return [(name, name) for name in old if name in new]


def _studies(loaded: Loaded) -> dict[str, list[Point]]:
    by_name = itertools.groupby(loaded.points, key=lambda point: point.study.name)
    return {name: list(points) for name, points in by_name}


def _declared(loaded: Loaded, studies: dict[str, list[Point]], alias: dict[str, str]) -> Things:
    """Of the standard library, only what is in use."""
    resolver = loaded.builder.resolver
    things = description.params(resolver)
    for resolved in (*(point.resolved for point in loaded.points), *loaded.own_systems().values()):
        things |= description.in_use(resolved[0], resolver)
    for kind in ("profile", "turbine", "site", "correlation"):
        for declared in resolver.namespace.all(kind):
            if not is_standard(declared.home):
                things[kind, declared.name] = description.thing(resolver.entity(declared), resolver)
    return things | {
        ("study", alias.get(name, name)): _study(points) for name, points in studies.items()
    }


def _study(points: list[Point]) -> Thing:
    first = points[0]
    span, entries = description.thing(first.entity, first.builder.resolver)
    policy = first.study.policy.name
    entries.setdefault("policy", Entry(None, policy, policy, None))
    for k, step in enumerate(first.steps):
        values = tuple(dict.fromkeys(point.steps[k].value for point in points))
        swept = description.entry(Setting(values, step.span))
        entries[f"sweep {step.name}"] = swept._replace(how="")
        if not step.param:
            entries.pop(step.name, None)
    expected = {e: e.origin.text for point in points for e in point.study.expectations}
    if expected:
        text = "; ".join(dict.fromkeys(expected.values()))
        entries["expect"] = Entry(None, text, frozenset(expected), span)
    return Thing(span, entries)


def _between(old: Things, new: Things) -> Iterator[Difference]:
    for key in old | new:
        if key in old and key in new:
            yield from _fields(*key, old[key].entries, new[key].entries)
        else:
            only = old.get(key) or new[key]
            yield _alone(*key, _summary(only), only.span, added=key in new)


def _alone(kind: str, name: str, text: str, span: Span, added: bool) -> Difference:
    return Difference(kind, name, "", None if added else text, text if added else None, span)


def _summary(thing: Thing) -> str:
    given = ((name, e) for name, e in thing.entries.items() if e.span and not e.derived)
    return ", ".join(f"{name} = {entry.text}" for name, entry in given)


def _fields(kind: str, name: str, old: dict[str, Entry], new: dict[str, Entry]) -> list[Difference]:
    changed = {}
    for field in old | new:
        one, other = old.get(field), new.get(field)
        if not (one and other and _alike(one.meaning, other.meaning)):
            changed[field] = (one, other)
    # Of outage data, show what was changed, and not all that follows from it.
    outage = [field for field in changed if field.split(".")[-1] in schema.OUTAGE.fields]
    derived = [field for field in outage if all(e.derived for e in changed[field] if e)]
    differences = []
    for field, (one, other) in changed.items():
        if field not in derived or derived == outage:
            texts = [one.text if one else None, other.text if other else None]
            if one and other and one.text == other.text:
                texts[1] = f"{other.text}, {_first_difference(one.meaning, other.meaning)}"
            span = (other.span if other else None) or (one.span if one else None)
            differences.append(Difference(kind, name, field, texts[0], texts[1], span))
    return differences


def _first_difference(one: object, other: object) -> str:
    if isinstance(one, tuple) and isinstance(other, tuple) and isinstance(one[0], float):
        hour = next(h for h, pair in enumerate(zip(one, other, strict=True)) if not _alike(*pair))
        return f"but {other[hour]:.10g} for {one[hour]:.10g} in hour {hour}"
    return "but with another value"


def _alike(one: object, other: object) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=ROUNDING)
    return one == other


def _statements(kind: str, old: Builder, new: Builder) -> Iterator[Difference]:
    """Of policies or scenarios, with what they inherit, statement by statement."""
    namespaces = [builder.resolver.namespace for builder in (old, new)]
    for name, declared in {d.name: d for each in namespaces for d in each.all(kind)}.items():
        one, other = (namespace.find(kind, name, namespace.root) for namespace in namespaces)
        if not (one and other):
            yield _alone(kind, name, "", declared.statement.span, added=one is None)
            continue
        before, after = gists(one, old), gists(other, new)
        meanings = ([gist.meaning for gist in side] for side in (before, after))
        matcher = difflib.SequenceMatcher(None, next(meanings), next(meanings), autojunk=False)
        for tag, i, i_end, j, j_end in matcher.get_opcodes():
            for gone, come in itertools.zip_longest(before[i:i_end], after[j:j_end]):
                was, now = gone.text if gone else None, come.text if come else None
                if tag != "equal" and was != now:  # or else a param differs, and is listed
                    yield Difference(kind, name, "statement", was, now, (come or gone).span)
