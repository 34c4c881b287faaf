"""The rows of a network's tables, and the names that they get."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas

from gridrel.formats.case import Case, UnreadableCase


@dataclass(frozen=True)
class Element:
    """`values` leaves out what is missing. `position` counts the table's rows from 0."""

    table: str
    index: int
    position: int
    name: str
    title: str
    values: dict[str, Any]

    @property
    def in_service(self) -> bool:
        return bool(self.values.get("in_service", True))

    def number(self, column: str, default: float | None = None) -> float:
        value = self.values.get(column, default)
        if value is None:
            raise self.error(f"has no {column}")
        return float(value)

    def limit(self, column: str) -> float | None:
        value = self.number(column, math.inf)
        return value if math.isfinite(value) else None

    def error(self, reason: str) -> UnreadableCase:
        return UnreadableCase(f"{self.table} {self.index} {reason}")


def named(case: Case, tables: dict[str, Any]) -> list[Element]:
    """The elements of tables that become one kind. Each keeps its name if no other has it."""
    rows = [
        (table, index, position, {k: v for k, v in values.items() if pandas.isna(v) is not True})
        for table, frame in tables.items()
        for position, (index, values) in enumerate(frame.to_dict("index").items())
    ]
    given = [str(values.get("name", "")).strip() for *_, values in rows]
    plain = [f"{table}_{index}" for table, index, *_ in rows]
    uses = Counter(name for pair in zip(given, plain, strict=True) for name in set(pair))
    elements = []
    for (table, index, position, values), own, other in zip(rows, given, plain, strict=True):
        name, title = (own, f"{table} {index}") if own and uses[own] == 1 else (other, own)
        if own and name != own:
            case.assumed("elements that share a name are called by their table and index", name)
        elements.append(Element(table, index, position, name, title, values))
    return elements


def bus_of(element: Element, column: str, buses: dict[int, Element]) -> Element:
    if element.values.get(column) not in buses:
        raise element.error(f"has a {column} that is not in the bus table")
    return buses[element.values[column]]
