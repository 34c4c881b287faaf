"""The quantities that a policy reads from states."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from gridrel.model import policy
from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.evaluation import Readings
from gridrel.model.policy import Reading
from gridrel.model.states import Bools, Floats, States
from gridrel.model.study import Study


class PolicyInputs:
    """The reader of demand, availability, storage, time, distance and memory for a policy."""

    def __init__(self, study: Study) -> None:
        self._system = study.system
        self._columns = {each: k for k, each in enumerate(linear_forms.times_read(study.policy))}

    def read(self, states: States) -> Readings:
        """Return the readings of these states. Those that take work are found when first used."""
        tables = {
            policy.DEMAND: states.demand_mw,
            policy.AVAILABLE: states.available_mw,
            policy.STORED: states.stored_mwh,
            **dict.fromkeys(policy.OF_TIME, states.of_time),
            **dict(zip(policy.SPANS, states.hours_off.swapaxes(0, 1), strict=False)),
        }
        return Readings(len(states.hour), tables, partial(self._derived, states), self._columns)

    def given(self, values: Mapping[Reading, float]) -> Readings:
        """Return the readings of one state, of which only these values are known."""

        def table(quantity: str) -> Floats:
            size = 1 + max(reading.of for reading in values)
            return np.array([[values.get(Reading(quantity, i), np.nan) for i in range(size)]])

        return Readings(1, {}, table)

    def _derived(self, states: States, quantity: str) -> Floats:
        """Return `[state, load]` of the distances, or else of the turns."""
        if quantity == policy.DISTANCE:
            return self.distances(states.outage_at)
        order = np.argsort(states.hours_off[:, 0], axis=1, kind="stable")  # ties go by name
        return (np.argsort(order, axis=1) + 1).astype(float)

    def distances(self, outage_at: Bools) -> Floats:
        """Return how many lines lie between each load and the nearest outage, `[state, load]`.

        Lines on outage count too. A load that is out of reach is as far away as there are buses.
        """
        load_bus, neighbours = self._network
        reached = (outage_at | ~outage_at.any(axis=1, keepdims=True)).T
        distance = np.where(reached, 0.0, len(reached))
        for lines in range(1, len(reached)):
            new = (neighbours @ reached) & ~reached
            if not new.any():
                break
            distance[new] = lines
            reached = reached | new
        return np.asarray(distance[load_bus].T)

    @cached_property
    def _network(self) -> tuple[list[int], sparse.csr_array]:
        """The bus of each load, and the matrix that marks which buses are neighbours."""
        system = self._system
        index = {bus.name: i for i, bus in enumerate(system.buses)}
        ends = [(index[line.from_bus], index[line.to_bus]) for line in system.lines]
        one, other = np.array(ends, np.int64).reshape(-1, 2).T
        joined = sparse.csr_array((np.ones(len(one), bool), (one, other)), (len(index),) * 2)
        return [index[load.bus] for load in system.loads], joined + joined.T
