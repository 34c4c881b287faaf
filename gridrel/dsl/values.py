"""What expressions evaluate to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Span
from gridrel.dsl.units import PLAIN, UNITS, Dimension

if TYPE_CHECKING:
    from gridrel.dsl.entities import Entity


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number in base units. `unit` is the one to show it in, or None if it was written bare.

    In a goal it also has `sheds`: the weight on each load's shed, which adds to `value`.
    """

    value: float
    dimension: Dimension = PLAIN
    unit: str | None = None
    sheds: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def of(number: float, unit: str) -> "Quantity":
        return Quantity(UNITS[unit].to_base(number), UNITS[unit].dimension, unit)

    @property
    def as_written(self) -> float:
        if self.unit not in UNITS:
            return self.value
        return float(f"{UNITS[self.unit].from_base(self.value):.15g}")

    def __str__(self) -> str:
        return f"{self.as_written:.10g} {self.unit or ''}".strip()


@dataclass(frozen=True, slots=True)
class Text:
    """A string, or a bare `word` that only its use can show to be a name or a mistake."""

    text: str
    word: Span | None = None


@dataclass(frozen=True, slots=True)
class Reference:
    kind: str
    name: str


@dataclass(frozen=True, slots=True)
class Unset:
    """A field with no value and no default. Arithmetic passes it on."""

    owner: str
    field: str


Value: TypeAlias = "Quantity | Text | Reference | Unset | Entity | bool | tuple[Value, ...]"


class Setting(NamedTuple):
    """A field's value and where it was given. The value is None after a reported mistake."""

    value: "Value | None"
    span: Span


def as_name(value: Value) -> str | None:
    match value:
        case Text(text) | Reference(_, text):
            return text
        case Quantity(number, unit=None) if number >= 0 and number % 1 == 0:
            return str(int(number))
    return None


def describe(value: Value) -> str:
    match value:
        case Quantity():
            return units.describe(value.dimension)
        case Text(text):
            return f"the text '{text}'"
        case Reference(kind, name):
            return f"{kind} '{name}'"
        case bool():
            return "a condition"
        case tuple():
            return "a list"
    return "nothing" if isinstance(value, Unset) else str(value)
