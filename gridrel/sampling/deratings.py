"""The capacity levels at which multi-state units run.

A unit whose levels have no chronology draws its level afresh in each hour.
"""

import numpy as np
from numpy.typing import NDArray

from gridrel._jit import kernel
from gridrel.model.components import Generator
from gridrel.model.outages import DERATING
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.sampling.keys import stream
from gridrel.sampling.streams import substream, uniform


class Deratings:
    """The sampler of the derated states of multi-state generators.

    `generators` has their positions in the system, and `best` the highest level of each, as a share
    of one unit's capacity.
    """

    def __init__(self, study: Study) -> None:
        units = study.system.generators
        self.generators = [i for i, unit in enumerate(units) if unit.levels != Generator.levels]
        self._units = [units[i] for i in self.generators]
        self.best = np.array([unit.levels[0].share for unit in self._units])
        self._keys = [stream(study.seed, "derating", unit.name) for unit in self._units]
        self._components: dict[str, list[int]] = {}
        for k, component in enumerate(study.components):
            if component.kind == DERATING:
                self._components.setdefault(component.name, []).append(k)

    def draw(self, year: Ints, hour: Ints, down: Ints) -> tuple[Floats, Floats]:
        """Return by how much the running units fall short of their best level.

        `year[state]` and `hour[state]` address the random numbers, and `down[state, component]`
        counts the units on outage. Both results are `[state, multi-state generator]`, as shares of
        one unit's capacity: the sum over the running units, and the least of any one of them.
        """
        short = np.zeros((2, len(year), len(self._units)))
        for k, (unit, key) in enumerate(zip(self._units, self._keys, strict=True)):
            share, probability = np.array(unit.levels).T
            running = unit.count - down[:, self.generators[k]]
            if components := self._components.get(unit.name):
                short[:, :, k] = _from_history(share[0] - share, down[:, components], running)
            else:
                up_to = np.cumsum(probability)
                short[:, :, k] = _draw(key, share[0] - share, up_to, year, hour, running)
        return short[0], short[1]


def _from_history(loss: Floats, derated: Ints, running: Ints) -> tuple[Floats, Floats]:
    """Return the summed and the least shortfall of a generator whose levels have a chronology.

    `derated[state, level]` counts the units at each level but the best, and `loss[level]` is the
    shortfall at each. If fewer units run than that, those at the best levels are the ones gone.
    """
    at_or_below = np.minimum(np.cumsum(derated[:, ::-1], axis=1)[:, ::-1], running[:, None])
    all_there = (at_or_below == running[:, None]) & (running[:, None] > 0)
    return (at_or_below * np.diff(loss)).sum(axis=1), loss[all_there.sum(axis=1)]


@kernel
def _draw(
    key: np.uint64, loss: Floats, up_to: Floats, year: Ints, hour: Ints, running: Ints
) -> NDArray[np.float64]:
    """Draw each running unit's level, and return the summed and least shortfall as `[2, state]`.

    `loss[level]` is the shortfall at each level, and `up_to[level]` the cumulative probability.
    """
    short = np.zeros((2, len(year)))
    for s in range(len(year)):
        for copy in range(running[s]):
            u = uniform(substream(substream(key, copy), year[s]), hour[s])
            own = loss[min(int(np.searchsorted(up_to, u)), len(loss) - 1)] if u > up_to[0] else 0.0
            short[0, s] += own
            short[1, s] = min(short[1, s], own) if copy else own
    return short
