"""The order in which a policy would shed the loads in a plain shortage, at the peak."""

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.policy import (
    AVAILABLE,
    DISTANCE,
    MEMORY,
    OF_TIME,
    SHED,
    SHED_PARTS,
    STORED,
    Linear,
)
from gridrel.model.states import ScaledProfiles
from gridrel.model.study import Network, Study
from gridrel.simulation.variance.control_variate import SheddingPriorities
from gridrel.simulation.variance.shedding_costs import sheds_by_load

_MOST_CLASSES = 100


def find_priorities(study: Study, loads: ScaledProfiles) -> SheddingPriorities:
    """Divide the peak demand into classes, by what the policy's goals charge for shedding.

    Goals count up to the first whose order varies, or that does not put the loads in an order.
    """
    demand = loads.at(loads.total().argmax(axis=0, keepdims=True))[0]
    readings = Readings(1, {}, lambda _: demand[None])
    # Under AC, it is the losses that decide between equal loads.
    goals, shared = [], study.network is not Network.AC
    for goal in study.policy.goals:
        if not linear_forms.uses([goal.value], SHED, *SHED_PARTS):
            continue
        if _varies(goal.value):
            shared = False
            break
        if (entries := sheds_by_load(goal.value, study)) is None:
            shared &= len(goal.value.terms) == 1  # as the largest of all shares is
            break
        load, *amounts = zip(*entries, strict=True)
        goals.append((np.array(load), *(readings.amounts(each)[0] for each in amounts)))

    pieces: dict[tuple[float, ...], list[tuple[int, float]]] = {}
    for i in np.flatnonzero(demand).tolist():
        own = [(slopes[load == i], starts[load == i]) for load, slopes, starts in goals]
        kinks = np.concatenate([[0, demand[i]], *(starts for _, starts in own)])
        ends = np.unique(np.clip(np.nan_to_num(kinks), 0, demand[i]))
        for low, size in zip(ends, np.diff(ends), strict=False):
            costs = (np.nansum(slopes[starts <= low]) for slopes, starts in own)
            pieces.setdefault(tuple(float(f"{c:.9g}") for c in costs), []).append((i, size))
    shares = np.zeros((min(len(pieces), _MOST_CLASSES), len(demand)))
    for of_class, class_costs in zip(shares, sorted(pieces), strict=False):
        for i, size in pieces[class_costs]:
            of_class[i] += size / demand.sum()
    return SheddingPriorities(shares, shared)


def _varies(goal: Linear) -> bool:
    """Return whether a goal reads something that changes from state to state, other than demand."""
    return linear_forms.uses([goal], AVAILABLE, DISTANCE, STORED, *OF_TIME, *MEMORY)
