"""The weights of a system's weather years."""

import math
from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, listing
from gridrel.dsl.schema.entities import Entity
from gridrel.model.system import System

FIELD = "weather_weights"


def with_weather_weights(system: System, entity: Entity) -> System:
    """Return the system with a weight on each weather year, scaled to a mean of 1."""
    if not entity[FIELD]:
        return system
    labels, span = [year.label for year in system.weather_years], entity.place(FIELD)
    if labels == [None]:
        message = f"{entity} has {FIELD}, but none of its series has weather years"
        raise Mistake("time", span, message, f"leave them out, or write {FIELD} = []")
    given: dict[int | None, float] = {}
    for each in entity[FIELD]:
        if (year := each["year"]) in given:
            message = f"weather year {year} has two weights"
            raise Mistake("conflict", each.place("year"), message, "leave one out")
        if year not in labels:
            hint = f"its series have {listing(map(str, labels))}"
            raise Mistake("time", each.place("year"), f"{entity} has no weather year {year}", hint)
        given[year] = each["weight"]
    if missing := [str(label) for label in labels if label not in given]:
        hint = "give every year one, or choose among the years of the series with weather_years"
        raise Mistake("missing-field", span, f"there is no weight for {listing(missing)}", hint)
    if len(set(given.values())) == 1:
        return system
    mean = math.fsum(given.values()) / len(given)
    years = (replace(year, weight=given[year.label] / mean) for year in system.weather_years)
    return replace(system, weather_years=tuple(years))
