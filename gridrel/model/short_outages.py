"""Outages that begin and end within an hour, which a state that is read hourly does not show."""

import math
from functools import lru_cache
from statistics import NormalDist

from gridrel.model.components import Outage, RepairModel
from gridrel.model.outages import Member
from gridrel.model.study import Study
from gridrel.model.worth import Costing

# A larger share of missed interruptions gets a warning.
MOST_MISSED = 0.1
_POINTS = 200


def undercounted(study: Study) -> str:
    """The names of the indices that missed outages lower."""
    return "LOLF and ECOST" if study.costing is Costing.DAMAGE_FUNCTION else "LOLF"


def advice(study: Study) -> str:
    """What to rely on, and what to write, where outages are missed."""
    text = (
        "LOLE and EENS are right. Take the frequency from the failure rates, or for generation "
        "alone from lolf_continuous, with method = exact and network = none"
    )
    if study.costing is Costing.DAMAGE_FUNCTION:
        text += (
            ". For the cost, write interruption_cost = iear, with the iear of so short an outage"
        )
    return text


def missed_share(outage: Outage | None) -> float:
    """The share of its outages that span no start of an hour: 1 - E[min(repair time, 1 h)]."""
    if not (outage and outage.mttr_h and 0 < outage.unavailability < 1) or outage.per_year:
        return 0.0
    if outage.repair_model is RepairModel.EXPONENTIAL:
        return missed_at_rate(sum(outage.rates_per_h))  # short times in service are missed too
    return _missed_by_quadrature(outage.repair_model, outage.mttr_h, outage.repair_shape)


def missed_at_rate(per_h: float) -> float:
    """The share missed of events that end at this constant rate."""
    return 1 + math.expm1(-per_h) / per_h if per_h else 0.0


@lru_cache(1000)
def _missed_by_quadrature(model: RepairModel, mean_h: float, shape: float) -> float:
    """The mean, over the first hour, of the chance that the repair is over."""
    times = [(k + 0.5) / _POINTS for k in range(_POINTS)]
    if model is RepairModel.LOGNORMAL:
        normal = NormalDist(math.log(mean_h) - shape**2 / 2, max(shape, 1e-9))
        return sum(normal.cdf(math.log(t)) for t in times) / _POINTS
    log_scale = math.log(mean_h) - math.lgamma(1 + 1 / shape)
    hazards = (math.exp(min(50, shape * (math.log(t) - log_scale))) for t in times)
    return sum(-math.expm1(-hazard) for hazard in hazards) / _POINTS


def critical_short_outages(study: Study) -> dict[Member, float]:
    """The lines, generators and common modes with short outages that the load depends on.

    Each comes with the share of its outages that is missed. The load depends on them if, with all
    of them out, an island's generators fall short of its peak.
    """
    system = study.system
    if not study.has_events:
        return {}
    owners = [(("line", line.name), line.outage) for line in study.lines]
    owners += [((unit.kind, unit.name), unit.outage) for unit in system.generators]
    takes_out: dict[Member, tuple[Member, ...]] = {owner: (owner,) for owner, _ in owners}
    for group in study.common_modes:
        owners.append((("common_mode", group.name), group.outage))
        takes_out["common_mode", group.name] = group.members
    short = {owner: share for owner, each in owners if (share := missed_share(each)) > MOST_MISSED}
    if not short:
        return {}
    out = {member for owner in short for member in takes_out[owner]}
    island = _islands(study, out)
    lack = dict.fromkeys(island.values(), 0.0)
    for load in system.loads:
        lack[island[load.bus]] += load.peak_mw
    for unit in system.generators:
        lack[island[unit.bus]] -= unit.nameplate_mw * ((unit.kind, unit.name) not in out)
    critical: set[Member] = {(g.kind, g.name) for g in system.generators if lack[island[g.bus]] > 0}
    for line in study.lines:
        one, other = island[line.from_bus], island[line.to_bus]
        if one != other and max(lack[one], lack[other]) > 0:
            critical.add(("line", line.name))
    return {owner: share for owner, share in short.items() if critical & set(takes_out[owner])}


def _islands(study: Study, out: set[Member]) -> dict[str, int]:
    """A label for each bus, which those of one island share."""
    node_of, parent = study.node_of, list(range(len(study.system.buses)))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for line in study.lines:
        if ("line", line.name) not in out:
            parent[root(node_of[line.from_bus])] = root(node_of[line.to_bus])
    return {bus: root(node) for bus, node in node_of.items()}
