"""Entities: declarations with their fields checked, before they become records of the model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gridrel.dsl.diagnostics import AlreadyReported, Mistake, Span, listing
from gridrel.dsl.schema.field_types import Kind
from gridrel.dsl.values import Quantity, Reference, Setting, Text, Unset, Value

_NEVER_FAILS = {
    "failure_rate": Quantity.of(0, "/yr"),
    "mttf": Quantity.of(math.inf, "h"),
    "unavailability": Quantity(0),
}


@dataclass(frozen=True, eq=False)
class Entity:
    """A component or other declaration, with its fields evaluated and checked.

    `settings` holds the fields that were given, inherited or derived, but not the defaults. It is
    `partial` if a reported mistake may have cost it a field.
    """

    kind: Kind
    name: str
    span: Span
    settings: Mapping[str, Setting] = field(default_factory=dict)
    partial: bool = False

    def __str__(self) -> str:
        return f"{self.kind.name} '{self.name}'" if self.name else f"this {self.kind.name}"

    def __getitem__(self, name: str) -> Any:
        """Return a field as plain Python in base units, or None if it is unset."""
        value = self.read(name)
        return value.value if type(value) is Quantity else _plain(value)

    @property
    def in_service(self) -> bool:
        setting = self.settings.get("in_service")
        return setting is None or _plain(setting.value or Text("yes")) == "yes"

    def read(self, name: str) -> Value:
        """Return a field's value, or its default, or else `Unset`.

        It raises `AlreadyReported` if a mistake has lost the value.
        """
        if name == "name":
            return Reference(self.kind.name, self.name)
        if name in self.settings:
            value = self.settings[name].value
            if value is None:
                raise AlreadyReported
            return value
        spec = self.kind.fields[name]
        if self.partial and spec.default is None:
            raise AlreadyReported
        if (self.kind.name, name) == ("storage", "duration") and self["power"] and self["energy"]:
            return Quantity.of(self["energy"] / self["power"], "h")
        if name in _NEVER_FAILS and "unavailability" not in self.settings:
            return _NEVER_FAILS[name]
        return Unset(str(self), name) if spec.default is None else spec.default

    def place(self, *names: str) -> Span:
        """Return where the first of these fields was given, or else the declaration's place."""
        return next((self.settings[n].span for n in names if n in self.settings), self.span)

    def require(self, *names: str) -> None:
        """Check that these fields are given, and all those that the kind requires."""
        needed = dict.fromkeys((*self.kind.required, *names))
        missing = [name for name in needed if name not in self.settings]
        if missing and self.partial:
            raise AlreadyReported
        if missing:
            message = f"{self} has no {listing(missing, 'or')}"
            hint = "add " + ", ".join(f"{name} = …" for name in missing)
            raise Mistake("missing-field", self.span, message, hint)


def _plain(value: Value) -> Any:
    match value:
        case Quantity(number):
            return number
        case Text(text) | Reference(_, text):
            return text
        case tuple():
            return tuple(_plain(item) for item in value)
        case Unset():
            return None
    return value
