"""The names that a policy or an operating rule can use: sets, their attributes and the clock."""

from collections.abc import Callable, Collection, Mapping
from itertools import takewhile
from typing import Any

from gridrel.dsl import schema, units
from gridrel.dsl.diagnostics import Mistake, Span, listing, suggest
from gridrel.dsl.evaluation.symbolic import UNKNOWN
from gridrel.dsl.evaluation.vocabulary import (
    CALENDAR,
    LABEL_SETS,
    OBSERVABLES,
    RESERVED,
    SETS,
    SOURCE_KINDS,
)
from gridrel.dsl.schema import field_types
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.units import PLAIN, POWER
from gridrel.dsl.values import Quantity, Reference, Setting, Symbolic, Text, Value, as_name
from gridrel.model import policy
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import Amount, Decision, Linear, Reading
from gridrel.model.storage import STORE_KINDS, DemandResponse
from gridrel.model.system import name_order

# What demand response has of the load that it shifts.
OF_ITS_LOAD = ("bus", "area")


class VisibleNames:
    """The names of one system that a policy or an `expect` can use.

    Without `components` it serves a dry run, in which one placeholder of each kind has every field.
    Unless it is `live`, it shows neither the state nor the dispatch. The sets leave out what is
    `absent`. A param may take any of the `words` that is not `reserved`. In a limit, what is out of
    service may be named, and `stands_idle`. In the rule of a line's rating, `mva_is_mw`.

    Evaluation leaves notes here. `matched` says whether each filter has let anything through, and
    `totals` caches sums. `unit_ratings` says where the rating of one unit was read of a generator
    or a farm that has several. `profiles` names those that have been read, in the order of their
    readings.
    """

    def __init__(
        self,
        components: Mapping[str, Mapping[str, Entity]] | None,
        labels: Mapping[str, set[str]],
        entity_of: Callable[[Reference, Span], Entity],
        live: bool = True,
        absent: Collection[tuple[str, str]] = (),
    ) -> None:
        self.dry_run = components is None
        self._absent, self.stands_idle = absent, False
        self.mva_is_mw = False
        self.reserved: Collection[str] = RESERVED
        self.profiles: list[str] = []
        self.matched: dict[Span, bool] = {}
        self.unit_ratings: dict[Span, Entity] = {}
        self.totals: dict[Span, tuple[set[str], dict[Any, Quantity | Symbolic]]] = {}
        self._components, self._entity_of, self.live = components, entity_of, live
        self._labels = {label: field for field, known in labels.items() for label in known}
        self._order: dict[str, dict[str, int]] = {}
        for kind in schema.COMPONENTS:
            names = [n for n, e in components[kind].items() if e.in_service] if components else [""]
            self._order[kind] = {name: i for i, name in enumerate(sorted(names, key=name_order))}
        self.words: dict[str, Value] = {
            word: tuple(
                Reference(kind, name, among=kinds)
                for kind in kinds
                for name in self._order[kind]
                if (kind, name) not in absent
            )
            for word, kinds in SETS.items()
        }
        for word, field in LABEL_SETS.items():
            self.words[word] = tuple(map(Text, sorted(labels.get(field, {""}), key=name_order)))
        if live:
            self.words |= CALENDAR

    def profile(self, name: str) -> Symbolic:
        """Return the value of a profile in each hour."""
        if name not in self.profiles:
            self.profiles.append(name)
        return Symbolic(Linear(constant=Reading(policy.PROFILE, self.profiles.index(name))))

    def entity(self, reference: Reference, span: Span) -> Entity:
        """Return the entity that a reference names, or in a dry run a placeholder."""
        if self.dry_run:
            return _placeholder(schema.KINDS[reference.kind], span)
        return self._entity_of(reference, span)

    def source(self, position: int) -> Entity:
        """Return the source that has this position in the system."""
        assert self._components
        kind, name = [(k, name) for k in SOURCE_KINDS for name in self._order[k]][position]
        return self._components[kind][name]

    def presence(self, member: Value) -> Amount:
        """Return 1 in the states in which a loop includes this member, and 0 in the others.

        A load with no demand in an hour leaves every loop.
        """
        if not (self.live and self._components):
            return 1.0
        name = as_name(member) or ""
        if isinstance(member, Reference):
            is_load = member.kind == "load"
        else:  # one of a list of names
            kinds = [kind for kind, names in self._order.items() if name in names]
            is_load = isinstance(member, Text) and kinds == ["load"] and name not in self._labels
        if not is_load:
            return 1.0
        has_peak = self._components["load"][name]["peak"] != 0
        return linear_forms.has_demand(self._order["load"][name]) if has_peak else 0.0

    def attributes(self, kind: str) -> list[str]:
        """Return the attributes that a component of this kind has beside its fields."""
        fields = schema.KINDS[kind].fields
        own = ["area"] if "bus" in fields and "area" not in fields else []
        own += OF_ITS_LOAD if kind == DemandResponse.kind else ()
        own += ["kind"] if kind in SOURCE_KINDS else []
        observed = OBSERVABLES.get(kind, {}) if self.live else {}
        return [*observed, *own, *(["order"] if kind in schema.COMPONENTS else [])]

    def owner(self, name: str, attribute: str, kinds: list[str], span: Span) -> Reference:
        """Return the component of `name.attribute`. Kinds that have had that for longer win."""
        first = [k for k in kinds if not _added_later(k, attribute) and name in self._order[k]]
        return self.component(name, first or kinds, span)

    def component(self, name: str, kinds: list[str], span: Span) -> Reference:
        """Return the one component of these kinds that is in service and has this name."""
        if self.dry_run:
            return Reference(kinds[0], "")
        found = [kind for kind in kinds if name in self._order[kind]]
        if len(found) == 1:
            return Reference(found[0], name)
        if found:
            message = f"'{name}' is ambiguous: it names {listing(f'a {kind}' for kind in found)}"
            sets = [word for word, of in SETS.items() if set(of) & set(found)]
            hint = f'choose it in a loop, as in: for x in {sets[0]} if x == "{name}"'
            raise Mistake("ambiguous-name", span, message, hint)
        for kind in (kind for kind in kinds if self._components and name in self._components[kind]):
            if self.stands_idle:
                return Reference(kind, name)
            raise _out_of_service(kind, name, span)
        known = [other for kind in kinds for other in self._order[kind]]
        hint = suggest(name, known) or "the system has none"
        if others := [f"a {kind}" for kind, names in self._order.items() if name in names]:
            hint = f"'{name}' is {listing(others)}, which cannot be used in this way"
        if (field := self._labels.get(name)) in LABEL_SETS.values():
            hint = f"for the {field}, write: sum(l.shed for l in loads if l.{field} == {span.text})"
        raise Mistake("unknown-name", span, f"unknown {listing(kinds, 'or')} '{name}'", hint)

    def observe(self, owner: Reference, name: str, span: Span) -> Value:
        """Return the value of one of a component's `attributes`."""
        entity = self.entity(owner, span)  # a system with mistakes may lack it
        if name == "kind":
            return Text(owner.kind)
        if name == "area":
            bus = entity.read("bus")
            return self.entity(bus, span).read(name) if isinstance(bus, Reference) else bus
        if (index := self._order[owner.kind].get(owner.name)) is None:
            if self.stands_idle and (idle := OBSERVABLES.get(owner.kind, {}).get(name)):
                return Symbolic(Linear(), idle.dimension, has_decisions=idle.chosen)
            raise _out_of_service(owner.kind, owner.name, span)
        if name == "order":
            if self.dry_run:
                return Symbolic(Linear(constant=UNKNOWN))
            order = self._order[owner.kind]
            skipped = sum(kind == owner.kind and order[n] < index for kind, n in self._absent)
            return Quantity(index + 1 - skipped)
        dimension, _, chosen = OBSERVABLES[owner.kind][name]
        source = store = index
        if owner.kind in SOURCE_KINDS:
            source, store = (
                index + self._before(owner.kind, k) for k in (SOURCE_KINDS, STORE_KINDS)
            )
        if not chosen:
            reading = Reading(name, store if name == policy.STORED else source)
            return Symbolic(Linear(constant=reading), dimension)
        terms: list[tuple[Decision, Amount]] = [(Decision(name, source), 1.0)]
        if owner.kind in STORE_KINDS:
            terms.append((Decision(policy.CHARGE, store), -1.0))
        return Symbolic(Linear(tuple(terms)), dimension, has_decisions=True)

    def _before(self, kind: str, kinds: tuple[str, ...]) -> int:
        """Count the components of those `kinds` that stand before this one."""
        return sum(len(self._order[each]) for each in takewhile(kind.__ne__, kinds))


class RuleNames(VisibleNames):
    """The names that an operating rule can use: the clock, some `profiles`, wind and demand.

    A rule is applied before the dispatch, so it sees none of that. `reads` gathers the name of each
    farm and load that the rule has read.
    """

    def __init__(
        self,
        components: Mapping[str, Mapping[str, Entity]],
        labels: Mapping[str, set[str]],
        entity_of: Callable[[Reference, Span], Entity],
        profiles: list[str],
        own: Collection[str],
    ) -> None:
        """`profiles` are all that the field reads, and `own` those that this rule names."""
        super().__init__(components, labels, entity_of)
        self.reads: dict[Reading, str] = {}
        self.profiles, self.reserved = profiles, {*RESERVED, *CALENDAR, *own}
        self.words |= {name: self.profile(name) for name in own}

    def presence(self, member: Value) -> Amount:
        return 1.0

    def observe(self, owner: Reference, name: str, span: Span) -> Value:
        """Return the value of an attribute, and refuse any that a rule cannot know."""
        known = (owner.kind, name) in (("wind_farm", policy.AVAILABLE), ("load", policy.DEMAND))
        if not known and name in OBSERVABLES.get(owner.kind, ()):
            message = f"an operating rule cannot read '{name}' of a {owner.kind}"
            hint = "it comes before the dispatch, and sees a farm's available and a load's demand"
            if owner.kind in STORE_KINDS:
                hint = "it comes before the dispatch; a policy's require can hold a store back"
            raise Mistake("unknown-field", span, message, hint)
        value = super().observe(owner, name, span)
        if isinstance(value, Symbolic) and isinstance(value.form.constant, Reading):
            self.reads[value.form.constant] = owner.name
        return value


def _added_later(kind: str, attribute: str) -> bool:
    """Return whether the first release lacked this attribute of this kind."""
    if field := schema.KINDS[kind].fields.get(attribute):
        return field.added_later
    of_its_load = kind == DemandResponse.kind and attribute in OF_ITS_LOAD
    return of_its_load or (kind in STORE_KINDS and attribute in OBSERVABLES[kind])


def _out_of_service(kind: str, name: str, span: Span) -> Mistake:
    hint = "it takes no part in the study until it has in_service = yes"
    return Mistake("unknown-name", span, f"{kind} '{name}' is out of service", hint)


def as_power(value: Value) -> Value:
    """Return MVA as MW, so that a line's rating can be compared with its flow."""
    if isinstance(value, Quantity) and value.dimension == units.APPARENT_POWER:
        return Quantity.of(value.value, "MW")
    if isinstance(value, Symbolic) and value.dimension == units.APPARENT_POWER:
        return Symbolic(value.form, POWER)
    return value


def all_as_power(value: Value) -> Value:
    """Return a value with MW for MVA wherever that stands: in a list, or in MVA for each m/s."""
    if isinstance(value, tuple):
        return tuple(map(all_as_power, value))
    if isinstance(value, Quantity) and value.dimension != units.APPARENT_POWER:
        exponent = dict(value.dimension.powers).get(str(units.APPARENT_POWER), 0)
        dimension = value.dimension * (POWER / units.APPARENT_POWER) ** exponent
        return Quantity(value.value, dimension, str(dimension) or "pu") if exponent else value
    return as_power(value)


def _placeholder(kind: field_types.Kind, span: Span) -> Entity:
    """Return an entity of this kind that has an unknown value in every field."""

    def value(wanted: field_types.FieldType) -> Value:
        match wanted:
            case field_types.Number() | field_types.Integer():
                return Symbolic(Linear(constant=UNKNOWN), getattr(wanted, "dimension", PLAIN))
            case field_types.NameOf():
                return Reference(wanted.kind, "")
            case field_types.Nested():
                return _placeholder(wanted.kind, span)
        return () if isinstance(wanted, field_types.ListOf) else Text("")

    settings = {name: Setting(value(spec.type), span) for name, spec in kind.fields.items()}
    return Entity(kind, "", span, settings)
