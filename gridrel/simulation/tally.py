"""Settled hours to annual totals."""

import numpy as np

from gridrel._jit import kernel
from gridrel.model.states import Floats, Ints
from gridrel.model.study import CAUSES
from gridrel.simulation.annual import (
    DAYS,
    ENERGY,
    EVENTS,
    OTHER_ENERGY,
    STEPS,
    SYSTEM,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
    WIND,
)

_CAUSES = len(CAUSES)


@kernel
def tally_causes(year: Ints, lost: Floats, totals: Floats) -> None:
    """A mark, which stands after the causes, counts all that its hour has lost."""
    for s in range(len(year)):
        whole = lost[s, :_CAUSES].sum()
        for cause, part in enumerate(lost[s]):
            power = part if cause < _CAUSES else part * whole
            totals[year[s], cause, STEPS] += part > 0
            totals[year[s], cause, ENERGY] += power
            totals[year[s], cause, OTHER_ENERGY] += whole - power


@kernel
def tally_spill(year: Ints, spill: Floats, available: Floats, totals: Floats) -> None:
    """The farms are the last of the sources."""
    farms = spill.shape[1]
    for s in range(len(year)):
        unsolved, spilled = np.isnan(spill[s, 0]), False
        for i in range(farms):
            wind = available[s, i - farms]
            for place in (SYSTEM, SYSTEM + 1 + i):
                totals[year[s], place, WIND] += wind
                totals[year[s], place, UNSOLVED_ENERGY] += wind if unsolved else 0.0
                totals[year[s], place, ENERGY] += 0.0 if unsolved else spill[s, i]
            totals[year[s], SYSTEM + 1 + i, UNSOLVED_STEPS] += unsolved
            totals[year[s], SYSTEM + 1 + i, STEPS] += spill[s, i] > 0
            spilled |= spill[s, i] > 0
        totals[year[s], SYSTEM, UNSOLVED_STEPS] += unsolved
        totals[year[s], SYSTEM, STEPS] += spilled


@kernel
def tally_loss(
    moments: Ints,
    shed: Floats,
    demand: Floats,
    bus_place: Ints,
    day: Ints,
    last_loss: Ints,
    totals: Floats,
) -> None:
    """`last_loss` holds each place's latest moment of loss, from one call to the next."""
    steps, loads = len(day), len(bus_place)
    first_load = len(last_loss) - loads
    lost = np.zeros(len(last_loss))
    for s, moment in enumerate(moments):
        unsolved = np.isnan(shed[s, 0])
        for i in range(loads):
            power = demand[s, i] if unsolved else shed[s, i]
            if power > 0:
                lost[SYSTEM] += power
                lost[bus_place[i]] += power
                lost[first_load + i] = power
        if lost[SYSTEM] == 0:
            continue
        year, step = divmod(moment, steps)
        for place, power in enumerate(lost):
            if power > 0 and unsolved:
                totals[year, place, UNSOLVED_STEPS] += 1
                totals[year, place, UNSOLVED_ENERGY] += power
            elif power > 0:
                before = last_loss[place] - year * steps  # negative if it was in an earlier year
                totals[year, place, STEPS] += 1
                totals[year, place, ENERGY] += power
                totals[year, place, EVENTS] += before < 0 or before < step - 1
                totals[year, place, DAYS] += before < 0 or day[before] < day[step]
                last_loss[place] = moment
            lost[place] = 0.0
