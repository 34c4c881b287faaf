"""Exact indices of a system without a network, by no part of the simulation."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import linalg


def exact_indices(system):
    """Units that can fail must have either a whole number of MW or a profile."""

    def hourly(mw, profile):
        return mw * np.resize(profile.values if profile else 1.0, system.hours_per_year)

    need = sum(hourly(load.peak_mw, load.profile) for load in system.loads)
    table, alike = np.ones(1), Counter()
    for unit in system.generators:
        if unit.outage is None:
            need -= unit.count * hourly(unit.capacity_mw, unit.profile)
        elif unit.profile:
            output = tuple(hourly(unit.capacity_mw, unit.profile))
            alike[output, unit.outage.unavailability] += unit.count
        else:
            for _ in range(unit.count):
                table = _with_unit(table, unit.capacity_mw, unit.outage.unavailability)
    # By the number of levels of capacity that fall short: their chance, and that times their MW.
    short = np.concatenate([[0], np.cumsum(table)])
    given = np.concatenate([[0], np.cumsum(table * np.arange(len(table)))])
    lole = eens = 0.0
    for states in itertools.product(*(_states(*kind, count) for kind, count in alike.items())):
        chance = math.prod(chance for chance, _ in states)
        left = need - sum(output for _, output in states)
        levels = np.clip(np.ceil(left - 1e-9), 0, len(table)).astype(int)
        lole += chance * short[levels].sum()
        eens += chance * (left * short[levels] - given[levels]).sum()
    return {"lole": lole, "eens": eens}


def hourly_frequency(system):
    """LOLF as it is counted from hourly readings, by the joint table of two hours in a row.

    Every unit must have a whole number of MW, constant rates and no profile.
    """
    step = math.gcd(*(int(unit.capacity_mw) for unit in system.generators))
    joint = np.ones((1, 1))
    for unit in (unit for unit in system.generators if unit.capacity_mw):
        (failure, repair), size = unit.outage.rates_per_h, int(unit.capacity_mw) // step
        hour = linalg.expm(np.array([[-repair, repair], [failure, -failure]]))
        pairs = np.array([[failure], [repair]]) / (failure + repair) * hour
        for _ in range(unit.count):
            before, joint = joint, np.zeros((len(joint) + size,) * 2)
            for (one, two), chance in np.ndenumerate(pairs):
                joint[one * size :, two * size :][: len(before), : len(before)] += chance * before
    demand = sum(load.peak_mw * np.array(load.profile.values) for load in system.loads)
    short = np.clip(np.ceil(demand / step - 1e-9), 0, len(joint)).astype(int)
    below = np.pad(joint.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
    return below[-1, short].sum() - below[short[:-1], short[1:]].sum()


def _with_unit(table, capacity_mw, unavailability):
    if capacity_mw % 1:
        raise ValueError(f"{capacity_mw} MW is not a whole number")
    gap = np.zeros(int(capacity_mw))
    return unavailability * np.append(table, gap) + (1 - unavailability) * np.append(gap, table)


def _states(output, unavailability, count):
    return [
        (
            math.comb(count, up) * (1 - unavailability) ** up * unavailability ** (count - up),
            up * np.array(output),
        )
        for up in range(count + 1)
    ]
