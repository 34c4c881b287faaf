"""The values that expressions evaluate to."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.syntax import tree
from gridrel.dsl.units import PLAIN, UNITS, Dimension
from gridrel.model.policy import Amount, Linear

if TYPE_CHECKING:
    from gridrel.dsl.evaluation.scope import Scope
    from gridrel.dsl.schema.entities import Entity


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number in base units. `unit` is the one to show it in, or None if it was written bare."""

    value: float
    dimension: Dimension = PLAIN
    unit: str | None = None

    @staticmethod
    def of(number: float, unit: str) -> "Quantity":
        """Return the quantity for a number that is given in `unit`."""
        return Quantity(UNITS[unit].to_base(number), UNITS[unit].dimension, unit)

    @property
    def as_written(self) -> float:
        """The number in its own unit, rounded to 15 significant digits."""
        if self.unit not in UNITS:
            return self.value
        return float(f"{UNITS[self.unit].from_base(self.value):.15g}")

    def __str__(self) -> str:
        return f"{self.as_written:.10g} {self.unit or ''}".strip()


@dataclass(frozen=True, slots=True)
class Symbolic:
    """A number in a policy or an operating rule that is not known until a state is evaluated.

    `form` is linear in the decision variables of the dispatch (sheds, outputs and flows), with
    coefficients that depend on the state. `has_decisions` says whether any decision variable is
    involved. `nonconvex_at` is the place that keeps it from being convex, and `nonconcave_at` from
    being concave.
    """

    form: Linear
    dimension: Dimension = PLAIN
    has_decisions: bool = False
    nonconvex_at: Span | None = None
    nonconcave_at: Span | None = None


@dataclass(frozen=True, slots=True)
class StateCondition:
    """A condition that depends on the state. `holds` is 1 where it is true, and 0 elsewhere."""

    holds: Amount


@dataclass(frozen=True, slots=True)
class DispatchConstraint:
    """A constraint on the dispatch: every one of `excesses` is at most zero."""

    excesses: tuple[Symbolic, ...]


@dataclass(frozen=True, slots=True)
class Text:
    """A string or a bare word.

    `word` is the place of a bare one, which only its use can show to be a name or a mistake.
    """

    text: str
    word: Span | None = None


@dataclass(frozen=True, slots=True)
class Reference:
    """The kind and the name of something that is declared, and the kinds of the set it is from."""

    kind: str
    name: str
    among: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, slots=True)
class Variant:
    """A system with scenarios applied from left to right."""

    system: str
    scenarios: tuple[str, ...] = ()

    def __str__(self) -> str:
        listed = ", ".join(self.scenarios)
        if len(self.scenarios) > 1:
            listed = f"[{listed}]"
        return f"{self.system} with {listed}" if listed else self.system


@dataclass(frozen=True, slots=True)
class Unset:
    """A field with no value and no default. Arithmetic passes it on.

    If the owner's kind has no such field, `kind_with_it` names a kind that has.
    """

    owner: str
    field: str
    kind_with_it: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Deferred:
    """An operating rule or a relay's condition, kept unevaluated until its system is complete."""

    node: tree.Expression
    scope: "Scope"
    field: str

    @property
    def earlier(self) -> "Value | None":
        """The value that the field had before a `set`, if the rule reads that field."""
        subject = self.scope.subject
        return subject.read(self.field) if subject and self.field in tree.words(self.node) else None


class ChosenList(Deferred):
    """A list chosen from a system's components. Until that is complete, it stands as one item."""


@dataclass(frozen=True, slots=True, eq=False)
class LimitRule(Deferred):
    """A `require` of a limit, which is bound to the system together with a study's policy."""

    statement: tree.Rule


# Takes an operating rule away.
NO_RULE = Text("none")

Numeric: TypeAlias = Quantity | Symbolic
Truth: TypeAlias = bool | StateCondition | DispatchConstraint
Value: TypeAlias = (
    "Numeric | Truth | Text | Reference | Variant | Unset | Deferred | Entity | tuple[Value, ...]"
)


class Setting(NamedTuple):
    """A field's value, and the place where it was given.

    A `derived` value was computed from another field, and has the place of that one. The value is
    None after a reported mistake.
    """

    value: "Value | None"
    span: Span
    derived: bool = False


def as_name(value: Value) -> str | None:
    """Return the value as a name if it can be one: a text, a reference or a bare whole number."""
    match value:
        case Text(text) | Reference(_, text):
            return text
        case Quantity(number, unit=None) if number >= 0 and number % 1 == 0:
            return str(int(number))
    return None


def as_written(value: Value) -> tuple[object, str]:
    """Return a value as plain Python in the unit that it was written in, and that unit."""
    if isinstance(value, Quantity):
        number = value.as_written
        return int(number) if number % 1 == 0 and abs(number) < 1e15 else number, value.unit or ""
    if isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], ChosenList):
        return as_written(value[0])
    if isinstance(value, tuple):
        items = [as_written(item) for item in value]
        if len({unit for _, unit in items}) > 1:
            return [{"value": item, "unit": unit} for item, unit in items], ""
        return [item for item, _ in items], items[0][1] if items else ""
    if isinstance(value, Variant):
        return str(value), ""
    if isinstance(value, Deferred):
        return value.node.span.in_one_line, ""
    if settings := getattr(value, "settings", None):  # a block
        parts = ((name, as_written(setting.value)) for name, setting in settings.items())
        return {name: {"value": number, "unit": unit} for name, (number, unit) in parts}, ""
    return value if isinstance(value, bool) else as_name(value), ""


def describe(value: Value) -> str:
    """Return in words what sort of value this is, for a message."""
    match value:
        case Quantity() | Symbolic():
            return units.describe(value.dimension)
        case Text(text):
            return f"the text '{text}'"
        case Reference(kind, name):
            return f"{kind} '{name}'" if name else f"a {kind}"
        case Variant():
            return f"system '{value}'"
        case bool() | StateCondition() | DispatchConstraint():
            return "a condition"
        case ChosenList():
            return "a list of components, which only an `of`, a policy or an expect can choose"
        case Deferred():
            return "a rule that varies by the hour"
        case tuple():
            return "a list"
    return "nothing" if isinstance(value, Unset) else str(value)
