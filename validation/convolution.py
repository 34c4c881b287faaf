"""Exact LOLE and EENS of a system without a network, by no part of the simulation."""

import itertools
import math
from collections import Counter

import numpy as np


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
