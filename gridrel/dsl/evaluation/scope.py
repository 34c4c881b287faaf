"""Scopes: what the words of an expression mean at one place."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Diagnostics, Mistake, Source, Span, nearest, suggest
from gridrel.dsl.evaluation.namespace import Declared, Namespace
from gridrel.dsl.evaluation.policy_names import OF_ITS_LOAD, VisibleNames, as_power
from gridrel.dsl.evaluation.vocabulary import ALSO_CALLED, CALENDAR, CLOCK, SETS
from gridrel.dsl.schema import COMPONENTS, KINDS, LIMIT, RELAY
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.syntax.tree import Attribute, Word
from gridrel.dsl.values import (
    Numeric,
    Quantity,
    Reference,
    Symbolic,
    Text,
    Unset,
    Value,
    as_name,
    describe,
)
from gridrel.model.formulas.arithmetic import add
from gridrel.model.policy import Amount, Linear
from gridrel.model.storage import DemandResponse

# A relay has a `shed` too, but that is not what a policy means.
_OF_POLICIES = [kind for kind in COMPONENTS if kind not in (RELAY.name, LIMIT.name)]
_OF_ONE_UNIT = (("generator", "capacity"), ("wind_farm", "turbine"))


class Increments(dict[tuple[str, str], Mapping[str, Amount]]):
    """What is added to some fields of components.

    It notes which of them have been `read`, and whether any was `in_conditions`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.read: dict[tuple[str, str], set[str]] = {}
        self.in_conditions = False


@dataclass(frozen=True)
class Scope:
    """Everything that an expression in the file `home` can refer to.

    `members` names the components of the system at hand by kind, if they are all known, and
    `labels` holds its tags, areas and sectors. `subject` is the component that a `set` or a `where`
    looks at, or a block within its `owner`. `variables` holds the loop variables. A policy, an
    operating rule and an `expect` also have `visible` names. `repeats` counts the passes of the
    enclosing loops.
    """

    namespace: Namespace
    home: Source
    param_value: Callable[[Declared, Span], Value]
    entity_of: Callable[[Reference, Span], Entity]
    members: Mapping[str, Collection[str]] | None = None
    labels: Mapping[str, Collection[str]] = field(default_factory=dict)
    subject: Entity | None = None
    owner: Entity | None = None
    selects_many: bool = False  # the subject was chosen by `*` or `where`, not by name
    variables: Mapping[str, Value] = field(default_factory=dict)
    visible: VisibleNames | None = None
    repeats: int = 1
    increments: Increments = field(default_factory=Increments)
    in_condition: bool = False

    @property
    def report(self) -> Diagnostics:
        return self.namespace.report

    @property
    def dry_run(self) -> bool:
        """Whether this is a check with no real components, which must reach every expression."""
        return self.visible is not None and self.visible.dry_run

    def look_up(self, word: Word) -> Value:
        """Return what a word means: a loop variable, a built-in name, a field or a param.

        Any other word is returned as text, which may turn out to be a name, or have a `meaning`.
        """
        name = word.text
        if name in self.variables:
            return self.variables[name]
        param = self.namespace.find("param", name, self.home)
        if self.visible and name in self.visible.reserved and name in self.visible.words:
            if param:
                raise _ambiguous(word, "part of the language here")
            return self.visible.words[name]
        for entity in (self.subject, self.owner):
            if entity and (_is_reserved(name, entity) or name == "name"):
                if param:
                    raise _ambiguous(word, f"a field of the {entity.kind.name}")
                return self.read(entity, name, word.span)
        return self.param_value(param, word.span) if param else Text(name, word.span)

    def meaning(self, value: Value) -> Value:
        """Return a value that stands where no name can, and so a bare word as what it stands for.

        That is a profile, a set, a word of the calendar or a field, of those that came after the
        first release. Wherever a param or a name would have done, the word has stayed the user's.
        """
        if not (isinstance(value, Text) and value.word):
            return value
        name, visible = value.text, self.visible
        if visible and visible.live and self.namespace.find("profile", name, self.home):
            if name in visible.words:
                message = f"'{name}' is your profile here, and not the word of the language"
                self.report.warn("ambiguous-name", value.word, message, "rename the profile")
            return visible.profile(name)
        if visible and name in visible.words:
            return visible.words[name]
        if self.subject and name in self.subject.kind.fields:
            return self.read(self.subject, name, value.word)
        return value

    def read(self, entity: Entity, name: str, span: Span) -> Value:
        """Return a field, or else the value that it is `taken_from`, as a load's area is."""
        value = entity.read(name)
        if isinstance(value, Unset) and (holder := entity.kind.fields[name].taken_from):
            other = entity.read(holder)
            taken = self._entity(other, span).read(name) if isinstance(other, Reference) else value
            return value if isinstance(taken, Unset) else taken
        return value

    def attribute(self, owner: Value, node: Attribute) -> Value:
        """Return the value of `owner.name`: a field, or something that a policy observes."""
        name, visible = node.name.text, self.visible
        if isinstance(owner, Unset):
            return owner
        if visible and not isinstance(owner, Reference) and (called := as_name(owner)) is not None:
            kinds = [kind for kind in _OF_POLICIES if name in self._attributes(kind)]
            if visible.dry_run and not kinds:
                known = [word for kind in _OF_POLICIES for word in self._attributes(kind)]
                message = f"no component has '{name}' to use here"
                hint = _hint_at(name, known) or "the manual lists the fields"
                raise Mistake("unknown-field", node.name.span, message, hint)
            owner = visible.owner(called, name, kinds or _OF_POLICIES, node.owner.span)
        if not isinstance(owner, Entity | Reference):
            raise self.mismatch(owner, "something with fields", node.owner.span)
        kind = owner.kind if isinstance(owner, Reference) else owner.kind.name
        known = self._attributes(kind) if isinstance(owner, Reference) else list(owner.kind.fields)
        if name not in known and isinstance(owner, Reference):  # its set may have several kinds
            for other in (other for other in owner.among if name in self._attributes(other)):
                if self.dry_run:
                    return self.attribute(Reference(other, ""), node)
                return Unset(f"{kind} '{owner.name}'", name, other)
        if name not in known:
            message = f"a {kind} has no '{name}' to use here"
            meant = _hint_at(name, known) or suggest(name, known)
            raise Mistake("unknown-field", node.name.span, message, meant)
        if isinstance(owner, Entity):
            return owner.read(name)
        if kind == DemandResponse.kind and name in OF_ITS_LOAD:
            return self.attribute(self._entity(owner, node.span).read("load"), node)
        if visible and name in visible.attributes(kind):
            return visible.observe(owner, name, node.span)
        entity = self._entity(owner, node.owner.span)
        if visible and not visible.dry_run and (kind, name) in _OF_ONE_UNIT and entity["count"] > 1:
            visible.unit_ratings.setdefault(node.span, entity)
        value = self.read(entity, name, node.span)
        more = self.increments.get((kind, owner.name), {}).get(name)
        if more is not None:
            self.increments.read.setdefault((kind, owner.name), set()).add(name)
        if more and self.in_condition:  # a marginal step is too small to change a condition
            self.increments.in_conditions = True
        elif more and isinstance(value, Quantity):
            value = Symbolic(Linear(constant=add([float(value.value), more])), value.dimension)
        return as_power(value) if visible else value

    def _attributes(self, kind: str) -> list[str]:
        observed = self.visible.attributes(kind) if self.visible else ()
        return [*observed, "name", *KINDS[kind].fields]

    def _entity(self, reference: Reference, span: Span) -> Entity:
        return (self.visible.entity if self.visible else self.entity_of)(reference, span)

    def names(self, kind: str) -> Collection[str]:
        """Return the names of this kind that are known here."""
        if kind in COMPONENTS:
            return self.members[kind] if self.members else ()
        return self.namespace.names(kind, self.home)

    def name(self, value: Value, kind: str, span: Span) -> str:
        """Return the value as the name of something of this kind, which must be declared."""
        text = as_name(value)
        if text is None:
            raise self.mismatch(value, f"the name of a {kind}", span)
        self.check_name(kind, text, span)
        return text

    def check_name(self, kind: str, name: str, span: Span) -> None:
        """Check that the name is declared.

        That of a component passes while `members` is unknown.
        """
        if (self.members or kind not in COMPONENTS) and name not in self.names(kind):
            raise self.namespace.unknown(kind, name, span, self.names(kind))

    def check_unambiguous(self, word: Word, names: Collection[str], what: str) -> None:
        """Check that a word which is one of these names is not a param or a field too."""
        if word.text not in names or word.text in self.variables:
            return
        # A standard policy gives way, so that a new one never breaks a file.
        is_standard = what == "a policy" and word.text in self.namespace.standard_policies
        if self.namespace.find("param", word.text, self.home) and not is_standard:
            raise _ambiguous(word, what)
        if self.subject and _is_reserved(word.text, self.subject):
            message = f"'{word.text}' is ambiguous: it is both a field and {what}"
            raise Mistake("ambiguous-name", word.span, message, f'for {what}, write "{word.text}"')

    def number(self, value: Value, span: Span) -> Numeric:
        if not isinstance(value := self.meaning(value), Numeric):
            raise self.mismatch(value, "a number", span)
        return value

    def quantity(self, value: Value, span: Span) -> Quantity:
        if not isinstance(value := self.meaning(value), Quantity):
            raise self.mismatch(value, "a number", span)
        return value

    def mismatch(self, value: Value, wanted: str, span: Span, hint: str | None = None) -> Exception:
        """Return the exception to raise for a value that is not of the sort `wanted`."""
        if isinstance(value, Text) and value.word:
            return self.unknown_word(value.text, value.word)
        if isinstance(value, Unset):
            message = f"{value.owner} has no {value.field}"
            if value.kind_with_it:
                hint = f"leave it out, as in: if s.kind == {value.kind_with_it}"
                return Mistake("unknown-field", span, message, hint)
            hint = f"give it one, or leave it out with a condition on {value.field}"
            return Mistake("unset-field", span, message, hint)
        message = f"expected {wanted}, but this is {describe(value)}"
        return Mistake("wrong-type", span, message, hint)

    def unknown_word(self, name: str, span: Span) -> Exception:
        """Return the exception to raise for an unknown word that stands where a value must."""
        fields = self.subject.kind.fields if self.subject else ()
        seen = self.visible.words if self.visible else ()
        if name in seen and name in CALENDAR:
            message = f"'{name}' is a number, and cannot be compared with text"
            return Mistake("wrong-type", span, message, "june and friday take no quotes")
        hint = nearest(name, [*self.variables, *fields, *(seen or SETS), *self.names("param")])
        begun = next((word for word in seen if name in word.split("_")), None)
        divides = span.source.text[: span.start].rstrip().endswith("/")
        if divides and (of_rates := units.missing_rate(name)):
            hint = of_rates
        elif name in SETS and not self.visible:
            hint = f"to choose among them, write a list: [x for x in {name} if …]"
        elif name in seen:
            hint = "it cannot stand here"
        elif begun:
            hint = f"did you mean '{begun}'?"
        elif name in CLOCK:
            hint = (
                "only a policy, a limit, and an available, inflow, schedule or rating can read that"
            )
        elif (unit := units.spelled_out(name)) in units.UNITS:
            hint = f"the unit is {unit}, and it follows a number directly, as in 2 /yr or 10 h"
        hint = hint or f"declare it, as in: param {name} = …"
        return self.namespace.unknown("param", name, span, (), hint, "name")


def _hint_at(unknown: str, known: Collection[str]) -> str | None:
    """Return a hint at the attribute that an unknown one may have meant."""
    meant, meaning = ALSO_CALLED.get(unknown, (None, None))
    return f"did you mean '{meant}'? It is {meaning}" if meant in known else nearest(unknown, known)


def _is_reserved(name: str, entity: Entity) -> bool:
    """Return whether this is a field whose name no param may take."""
    return name in entity.kind.fields and not entity.kind.fields[name].added_later


def _ambiguous(word: Word, other: str) -> Mistake:
    message = f"'{word.text}' is ambiguous: it is both a param and {other}"
    return Mistake("ambiguous-name", word.span, message, "rename the param")
