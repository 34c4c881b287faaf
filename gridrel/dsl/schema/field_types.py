"""The types of fields, and the classes that describe a field and a kind."""

import math
from dataclasses import dataclass

from gridrel.dsl import units
from gridrel.dsl.diagnostics import Mistake, Span, listing, suggest
from gridrel.dsl.units import PLAIN, Dimension
from gridrel.dsl.values import Value

# Other tools' names for fields, which serve only for hints.
_ALSO_CALLED = dict.fromkeys(("for", "efor", "forced_outage_rate"), "unavailability")
_ALSO_CALLED |= dict.fromkeys(("members", "components"), "of")


@dataclass(frozen=True)
class Number:
    """A quantity from `low` to `high`, in base units.

    `above_low` excludes `low` itself. `also` is another dimension that is accepted one for one, as
    MW is for MVA. With `share`, a plain number from 0 to 1 is accepted too. An `hourly` field may
    be an operating rule, though one that `was_constant` in a release is so only if it has no other
    value. A `whole` one is a time in whole hours. Messages give the range in `unit`, or else in the
    first unit of the dimension.
    """

    dimension: Dimension = PLAIN
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    infinite: bool = False
    also: Dimension | None = None
    share: bool = False
    hourly: bool = False
    was_constant: bool = False
    whole: bool = False
    unit: str = ""

    @property
    def accepted_units(self) -> list[str]:
        own = units.units_of(self.dimension) + (units.units_of(self.also) if self.also else [])
        return [*own, "%"] if self.share else own

    def allows(self, value: float) -> bool:
        above = value > self.low if self.above_low else value >= self.low
        return above and value <= self.high and (self.infinite or math.isfinite(value))

    @property
    def range_text(self) -> str:
        """The range in words, such as "above 0 and at most 150 m/s"."""

        def show(value: float) -> str:
            unit = "" if self.dimension == PLAIN else self.unit or self.accepted_units[0]
            value = units.UNITS[unit].from_base(value) if unit else value
            return f"{value:,.10g} {unit if value else ''}".strip()

        low = f"{'above' if self.above_low else 'at least'} {show(self.low)}"
        bounds = [(self.low, low), (self.high, f"at most {show(self.high)}")]
        return " and ".join(text for bound, text in bounds if math.isfinite(bound))


@dataclass(frozen=True)
class Integer:
    """A whole number, which may be written as a time if it counts `unit`.

    If it is `optional`, the word `none` takes it away.
    """

    low: int
    high: int
    unit: str | None = None
    optional: bool = False

    @property
    def range_text(self) -> str:
        return f"from {self.low:,} to {self.high:,}"


@dataclass(frozen=True)
class NameOf:
    """The name of a declaration of this `kind`."""

    kind: str


@dataclass(frozen=True)
class SystemWith:
    """The name of a system, perhaps `with` scenarios."""


@dataclass(frozen=True)
class Choice:
    """A choice among a fixed set of words. A param wins over those that were `added_later`."""

    options: tuple[str, ...]
    added_later: tuple[str, ...] = ()

    @property
    def spellings(self) -> list[str]:
        """The options as they must be written, with quotes where they are needed."""
        return [o if o[0].isalpha() else f'"{o}"' for o in self.options]

    @property
    def hint(self) -> str:
        return f"expected {listing(self.spellings, 'or')}"

    def check(self, text: str, field: str, span: Span) -> None:
        """Check that the text is one of the options."""
        if text not in self.options:
            message = f"'{text}' is not a value of {field}"
            raise Mistake("unknown-choice", span, message, self.hint)


YES_OR_NO = Choice(("yes", "no"))


@dataclass(frozen=True)
class Label:
    """Any text."""


@dataclass(frozen=True)
class Member(Label):
    """The name of a component, in a list that may also be chosen by a condition."""


@dataclass(frozen=True)
class CellValue:
    """A number to compare with a file's cells, with or without a unit. `text` allows a text too."""

    text: bool = False


@dataclass(frozen=True)
class Criterion:
    """A value of an index, in the unit that the index has in its study."""


@dataclass(frozen=True)
class Condition:
    """A relay's condition, which is evaluated once its system is complete."""


@dataclass(frozen=True)
class Requirements:
    """The `require` statements of a limit, which are evaluated for each study."""


@dataclass(frozen=True)
class ListOf:
    """A list of values of one type."""

    item: "FieldType"


@dataclass(frozen=True)
class Nested:
    """A block of fields of its own."""

    kind: "Kind"


@dataclass(frozen=True)
class NumberOrNames:
    """A number, or else one name or a list of them."""

    number: Number
    name: NameOf


FieldType = (
    Number
    | Integer
    | NameOf
    | SystemWith
    | Choice
    | Label
    | CellValue
    | Criterion
    | Condition
    | Requirements
    | ListOf
    | Nested
    | NumberOrNames
)


@dataclass(frozen=True)
class Field:
    """One field of a kind, with its type, its default and its line in the manual.

    When only the field that it `follows` is changed, this one changes in proportion. Without a
    value, it has that of the component which the field `taken_from` names. A field that was
    `added_later` than the first release changes nothing in a file that already uses its name: a
    param wins over it, and a table with `columns` reads it only if it is mapped.
    """

    name: str
    type: FieldType
    help: str
    default: "Value | None" = None
    required: bool = False
    follows: str | None = None
    taken_from: str | None = None
    added_later: bool = False


def _is_symbol(word: str, help: str) -> bool:
    """Return whether the word is the data sheet symbol, such as X'd, that a field's help gives."""

    def letters(text: str) -> list[str]:
        return sorted(text.lower().replace('"', "''"))

    symbol = help.rpartition(": ")[2].split(",")[0].removesuffix(".")
    return len(symbol) <= 6 and letters(symbol) == letters(word)


class Kind:
    """A kind of declaration, such as `generator`, with its fields."""

    def __init__(self, name: str, *fields: Field) -> None:
        self.name = name
        self.fields = {field.name: field for field in fields}
        self.required = [field.name for field in fields if field.required]

    def field(self, name: str, span: Span) -> Field:
        """Return the field of this name, or raise a `Mistake` at `span`."""
        if name not in self.fields:
            message = f"a {self.name} has no field '{name}'"
            raise Mistake("unknown-field", span, message, self.hint(name))
        return self.fields[name]

    def hint(self, unknown: str) -> str:
        """Return a hint at what an unknown field's name may have meant."""
        if unknown.lower() in ("efficiency", "round_trip_efficiency") and self.name == "storage":
            return (
                "give charge_efficiency and discharge_efficiency: their product is the round trip"
            )
        if unknown == "mode" and self.name == "study":
            return "the mode is a field of the dynamics that the study names"
        if symbols := [n for n, f in self.fields.items() if _is_symbol(unknown, f.help)]:
            return f"did you mean '{symbols[0]}'?"
        return suggest(_ALSO_CALLED.get(unknown.lower(), unknown), self.fields) or "it has none"
