"""The rows of annual totals: the places that can lose load, and whatever else is counted."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.model.dynamics import BACKSTOPS, LOSSES
from gridrel.model.indices import (
    DYNAMIC_GROUPS,
    LOSS,
    NAMES_IN,
    TOTAL_COST,
    WELL_BEING_GROUPS,
    measures,
)
from gridrel.model.outages import DERATING
from gridrel.model.states import Ints
from gridrel.model.study import BINDING, Study
from gridrel.model.well_being import HEALTHY, MARGINAL, RESERVE, WellBeing, is_a_unit

# The system's row, which is the first.
SYSTEM = 0
AREA = "area"
# A *place* is the system or of one of these kinds, each with its key in the JSON and in a `Run`.
PLACE_KEYS = {"bus": "buses", "load": "loads", "sector": "sectors", AREA: "areas"}
# The column of `rows_of_loads` that has the row of the load itself.
OWN_ROW = 1 + list(PLACE_KEYS).index("load")
RELAY, BACKSTOP, FAILURE, COUNT = "relay", "backstop", "failure", "count"
# The indices of a relay, a backstop or a failure: the events it is in, and the energy shed.
OF_EVENTS = ("events", "energy")


class ResultKey(NamedTuple):
    """What a row of results is about, such as ("bus", "north") or ("marginal", "")."""

    kind: str
    name: str = ""

    @property
    def family(self) -> str:
        """The first word of the kind, which in dynamics may be "combined bus" or "failure line"."""
        return self.kind.partition(" ")[0]

    @property
    def member(self) -> str:
        """The second word of the kind, or an empty string."""
        return self.kind.partition(" ")[2]


class Count(StrEnum):
    """What is counted of the dynamic events. A `MISSED` one was audited, and had a loss."""

    EVENTS = "events"
    INSECURE = "insecure"
    UNSOLVED = "unsolved"
    DRIFTING = "drifting"
    MORE_UNITS = "with_more_units"
    REDISPATCHED = "redispatched"
    PRUNED = "pruned"
    AUDITED = "audited"
    MISSED = "audited_with_loss"


def result_rows(study: Study) -> dict[ResultKey, int]:
    """Return the number of each row of the annual totals. The places come first."""
    rows = loss_places(study)
    if TOTAL_COST in study.index_units:
        rows.append(ResultKey(TOTAL_COST))
    if study.tests_well_being:
        rows += map(ResultKey, (HEALTHY, MARGINAL, RESERVE))
    rows += dynamic_keys(study)
    return {key: row for row, key in enumerate([*rows, *hour_count_keys(study)])}


def rows_before_areas(rows: Iterable[ResultKey]) -> Ints:
    """Return the rows that a checkpoint has if it is older than the indices by area."""
    return np.flatnonzero([AREA not in (key.kind, key.member) for key in rows])


def system_measures(study: Study) -> dict[str, tuple[ResultKey, int]]:
    """Return the system's indices that are annual means, each with its row and its measure.

    Their order is that of the annual samples in a checkpoint.
    """
    units = study.index_units
    return {
        name: (ResultKey(group), measure)
        for group in (LOSS, *WELL_BEING_GROUPS, TOTAL_COST, *DYNAMIC_GROUPS)
        for name, measure in measures(group).items()
        if name in units
    }


def dynamic_keys(study: Study) -> dict[ResultKey, tuple[str, ...]]:
    """Return the rows that dynamics adds, each with the names of its indices."""
    if not study.dynamics:
        return {}
    places = loss_places(study)
    found = {of_loss(loss, place): NAMES_IN[loss] for loss in LOSSES for place in places}
    found |= {ResultKey(group): NAMES_IN[group] for group in DYNAMIC_GROUPS}
    found |= dict.fromkeys([*relay_keys(study), *failure_keys(study).values()], OF_EVENTS)
    return found | {ResultKey(COUNT, what): () for what in Count}


def of_loss(loss: str, place: ResultKey) -> ResultKey:
    """Return the key of the row that has the dynamic or the combined loss of a place."""
    return ResultKey(loss if place.kind == "system" else f"{loss} {place.kind}", place.name)


def relay_keys(study: Study) -> list[ResultKey]:
    """Return the keys of the relays and backstops, in the order in which a log numbers them."""
    relays = [ResultKey(RELAY, relay.name) for relay in study.system.relays]
    return relays + [ResultKey(BACKSTOP, name) for name in BACKSTOPS]


def failure_keys(study: Study) -> dict[int, ResultKey]:
    """Return the key of each component that can fail suddenly, by its number."""
    failing = ((k, each) for k, each in enumerate(study.components) if each.kind != DERATING)
    return {k: ResultKey(f"{FAILURE} {each.kind}", each.name) for k, each in failing}


def hour_count_keys(study: Study) -> dict[ResultKey, str]:
    """Return the rows that only count hours, each with the name of that index."""
    outages = dict.fromkeys(contingency_keys(study).values(), NAMES_IN[MARGINAL][0])
    return outages | {key: key.family for key in binding_keys(study)}


def binding_keys(study: Study) -> list[ResultKey]:
    """Return the rows of the hours in which each line and limit binds alone, then with others."""
    keys = []
    for way in BINDING if study.binding else ():
        keys += [ResultKey(way, line.name) for line in study.lines]
        keys += [ResultKey(f"{way} limit", limit.name) for limit in study.policy.limits]
    return keys


def loss_places(study: Study) -> list[ResultKey]:
    """Return the places that can lose load: the system, its buses, loads, sectors and areas."""
    buses = [ResultKey("bus", name) for name in study.system.load_buses]
    loads = [ResultKey("load", load.name) for load in study.system.loads]
    sectors = [ResultKey("sector", name) for name in study.system.sectors]
    areas = [ResultKey(AREA, name) for name in study.system.areas]
    return [ResultKey("system"), *buses, *loads, *sectors, *areas]


def contingency_keys(study: Study) -> dict[int, ResultKey]:
    """Return the key of each contingency that `n_minus_1` may try, by component number."""
    if study.well_being is not WellBeing.N_MINUS_1 or study.by_table:
        return {}
    sources = study.system.sources
    units = {k: unit for k, unit in enumerate(sources) if unit.nameplate_mw and is_a_unit(unit)}
    lines = {k: ResultKey("line", line.name) for k, line in enumerate(study.lines, len(sources))}
    return {k: ResultKey(unit.kind, unit.name) for k, unit in units.items()} | lines


def rows_of_loads(study: Study) -> Ints:
    """Return `[load, 5]`: the rows of the system, its bus, itself, its sector and area, or -1."""
    row = {place: k for k, place in enumerate(loss_places(study))}
    names = ((x.bus, x.name, x.sector or "", x.area or "") for x in study.system.loads)
    places = (map(ResultKey, PLACE_KEYS, each) for each in names)
    return np.array([[SYSTEM, *(row.get(place, -1) for place in own)] for own in places])


def place_incidence(study: Study) -> sparse.csr_array:
    """Return the incidence matrix `[load, place]`, which sums loads into their places."""
    rows = rows_of_loads(study)
    load, kind = np.nonzero(rows >= 0)
    return sparse.csr_array((np.ones(len(load)), (load, rows[load, kind])))
