"""The state of charge after a step in each direction, carried through some runs of hours.

A *pair* is a run of hours and a direction. Arrays have a row for each, direction by direction.
"""

from collections.abc import Iterator

import numpy as np

from gridrel._jit import kernel, kernel_part
from gridrel.model.budget_periods import ALLOTTED, PERIOD, budget_periods
from gridrel.model.formulas import linear_forms
from gridrel.model.marginal import LIMIT
from gridrel.model.policy import INCREMENT, Linear, Reading
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.sampling.sampler import Sampler
from gridrel.simulation.marginal.increments import STEP_MW, Increments
from gridrel.solvers.storage.fleet import (
    ALLOWANCE,
    INFLOW,
    LEVEL,
    SCHEDULE,
    Fleet,
    Offer,
    offer,
    snapped,
)
from gridrel.solvers.storage.state_of_charge import StateOfCharge, advance, new_state_of_charge

# A power that is this close to a bound is at it. That is far less than any step moves it.
_NOISE_MW = 1e-5 * STEP_MW


class SteppedStores:
    """The stores and budgets of a study, with the sizes that each direction gives them."""

    def __init__(
        self, study: Study, variant: Study, sampler: Sampler, increments: Increments
    ) -> None:
        fleet, self._directions = sampler.fleet, increments.count
        more_mw = STEP_MW * increments.of_sources[:, study.system.stores_at].toarray()
        self._scale = 1 + more_mw / np.where(fleet.power > 0, fleet.power, 1.0)
        sizes = np.array([fleet.power, fleet.charge_power, fleet.energy])
        self._sizes = self._scale[:, None] * sizes
        power, charge_power, energy = sizes  # a copy, which the kernels overwrite
        self._fleet = fleet._replace(power=power, charge_power=charge_power, energy=energy)
        self._stores = len(power)
        self._more_mwh = list(_budget_steps(study, variant, sampler, increments))

    def start(self, carried: Floats) -> StateOfCharge:
        """Return the pairs' state of charge, where each run begins with this `carried`."""
        soc = new_state_of_charge(self._fleet, len(carried) * self._directions, 0)
        direction = np.arange(len(soc.carried)) % self._directions
        soc.carried[:] = self.resized(carried.repeat(self._directions, axis=0), direction)
        return soc

    def resized(self, carried: Floats, direction: Ints) -> Floats:
        """Return `carried[row, quantity, store]`, changed in place to the sizes of each row."""
        for quantity in (LEVEL, ALLOWANCE):
            carried[:, quantity, : self._stores] *= self._scale[direction]
        return carried

    def scaled(self, terms: Floats, direction: Ints) -> Floats:
        """Return `terms[row, quantity, store]`, changed in place by the direction of each row."""
        for quantity in (INFLOW, SCHEDULE):
            if terms[:, quantity, : self._stores].any():
                terms[:, quantity, : self._stores] *= self._scale[direction]
        for k, more_mwh in enumerate(self._more_mwh, self._stores):
            terms[:, ALLOTTED, k] += more_mwh[direction, terms[:, PERIOD, k].astype(int)]
        return terms

    def offer(
        self, direction: Ints, carried: Floats, terms: Floats, hour: Ints, demand: Floats
    ) -> Offer:
        """Return what the stores offer in each row, and add the payback to its `demand`."""
        rows, units = len(direction), carried.shape[2]
        available, room, overflow = np.empty((3, rows, self._stores))
        order, held = np.arange(units)[None], np.empty((rows, units))
        offered = Offer(available, room, order, overflow, held)
        _offer(self._fleet, self._sizes, direction, carried, terms, hour, demand, offered)
        return offered

    def advance(
        self, soc: StateOfCharge, terms: Floats, hour: Ints, offered: Offer, power: Floats
    ) -> None:
        """Move the first pairs on by an hour at `power[pair, store]`, within what is `offered`."""
        _advance(self._fleet, self._sizes, soc, terms, hour, offered, power)


def _budget_steps(
    study: Study, variant: Study, sampler: Sampler, increments: Increments
) -> Iterator[Floats]:
    """Yield for each budget `[direction, period]`, the MWh more that a step allots to it."""
    assert study.marginal
    policy, plain = variant.policy, sampler.budget_periods
    for k, budget in enumerate(policy.budgets):
        period = plain[:, PERIOD, k].astype(int)
        parts = linear_forms.subexpressions([Linear(constant=budget.amount)])
        read = [p.of for p in parts if isinstance(p, Reading) and p.quantity == INCREMENT]
        own = study.marginal.members.get((LIMIT, policy.requirements[budget.rule].origin.limit))
        hours = np.bincount(period)
        every = np.zeros((increments.count, len(hours)))
        for direction, more_mwh in enumerate(every):
            steps = STEP_MW * increments.shares[[direction]].toarray()[0]
            if steps[read].any():
                more_mwh[period] = (budget_periods(variant, steps) - plain)[:, ALLOTTED, k]
            if own is not None:
                more_mwh += steps[own] * hours / budget.weight
        yield every


@kernel
def _offer(
    fleet: Fleet,
    sizes: Floats,
    direction: Ints,
    carried: Floats,
    terms: Floats,
    hour: Ints,
    demand: Floats,
    offered: Offer,
) -> None:
    """Fill in what is offered. The order is only workspace, as a small step is to leave it be."""
    available, room, order, overflow, held = offered
    rank = np.empty(order.shape[1])
    for s in range(len(direction)):
        _resize(fleet, sizes[direction[s]])
        own = Offer(available[s], room[s], order[0], overflow[s], held[s])
        offer(fleet, carried[s], terms[s], hour[s], demand[s], own, rank)


@kernel
def _advance(
    fleet: Fleet,
    sizes: Floats,
    soc: StateOfCharge,
    terms: Floats,
    hour: Ints,
    offered: Offer,
    power: Floats,
) -> None:
    stores = len(fleet.power)
    for pair in range(len(power)):
        _resize(fleet, sizes[pair % len(sizes)])
        for k in range(power.shape[1]):
            most = offered.available[pair, k] if k < stores else offered.held[pair, k]
            room = offered.room[pair, k] if k < stores else 0.0
            power[pair, k] = snapped(power[pair, k], most, room, _NOISE_MW)
        advance(fleet, soc, pair, hour[pair], terms[pair], power[pair])


@kernel_part
def _resize(fleet: Fleet, sizes: Floats) -> None:
    for k in range(len(fleet.power)):
        fleet.power[k], fleet.charge_power[k], fleet.energy[k] = (
            sizes[0, k],
            sizes[1, k],
            sizes[2, k],
        )
