"""A policy's amounts and forms, worked out for many states at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse

from gridrel.model import policy
from gridrel.model.amounts import ROUNDING
from gridrel.model.policy import Amount, Decision, Linear, Reading
from gridrel.model.states import Bools, Floats, States
from gridrel.model.system import HOURS_PER_DAY, System

# A column for each load, source or line, by the quantity of a `Decision`.
Dispatch = Mapping[str, Floats]


def _equal(one: Floats, other: Floats) -> Bools:
    nearer = np.minimum(np.abs(one), np.abs(other))
    return np.asarray((one == other) | (np.abs(one - other) <= ROUNDING * nearer))


def _test(holds: Bools, one: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(one) | np.isnan(other), np.nan, holds)


def _power(base: Floats, exponent: Floats) -> Floats:
    power = np.power(base, exponent)
    return np.where(np.isinf(power) & np.isfinite(base), np.nan, power)


_OPERATORS: dict[str, Callable[..., Floats]] = {
    "+": lambda *terms: reduce(np.add, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    "min": lambda *terms: reduce(np.minimum, terms),
    "*": np.multiply,
    "/": lambda one, other: np.where(other == 0, np.nan, np.divide(one, other)),
    "^": _power,
    "abs": np.abs,
    "round": lambda value: np.floor(value + 0.5),
    "<": lambda one, other: _test((one < other) & ~_equal(one, other), one, other),
    "==": lambda one, other: _test(_equal(one, other), one, other),
    "where": lambda test, one, other: np.where(test == 1, one, np.where(test == 0, other, np.nan)),
}


class Reader:
    def __init__(self, system: System) -> None:
        self._system = system

    def read(self, states: States) -> "Readings":
        tables = {
            policy.DEMAND: states.demand_mw,
            policy.AVAILABLE: states.available_mw,
            policy.HOURS_OFF: states.hours_off,
        }
        return Readings(len(states.hour), tables, partial(self._derived, states))

    def given(self, values: Mapping[Reading, float]) -> "Readings":
        """Of one state, of which just these are known."""

        def table(quantity: str) -> Floats:
            size = 1 + max(reading.of for reading in values)
            return np.array([[values.get(Reading(quantity, i), np.nan) for i in range(size)]])

        return Readings(1, {}, table)

    def _derived(self, states: States, quantity: str) -> Floats:
        if quantity == policy.DISTANCE:
            return self.distances(states.outage_at)
        if quantity == policy.TURN:  # loads stand in name order
            order = np.argsort(states.hours_off, axis=1, kind="stable")
            return (np.argsort(order, axis=1) + 1).astype(float)
        return (states.hour[:, None] % HOURS_PER_DAY).astype(float)

    def distances(self, outage_at: Bools) -> Floats:
        """Of each load, over the whole network. Out of reach is as far as there are buses."""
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
        system = self._system
        index = {bus.name: i for i, bus in enumerate(system.buses)}
        ends = [(index[line.from_bus], index[line.to_bus]) for line in system.lines]
        one, other = np.array(ends, np.int64).reshape(-1, 2).T
        joined = sparse.csr_array((np.ones(len(one), bool), (one, other)), (len(index),) * 2)
        return [index[load.bus] for load in system.loads], joined + joined.T


class Readings:
    """What a policy sees in some states. Each part is worked out when it is first needed."""

    def __init__(
        self, states: int, tables: dict[str, Floats], derived: Callable[[str], Floats]
    ) -> None:
        self._states, self._tables, self._derived = states, tables, derived
        # By identity, as shared formulas are large. Each is kept, so that its id stays its own.
        self._known: dict[int, tuple[Amount, Floats]] = {}

    def table(self, quantity: str) -> Floats:
        if quantity not in self._tables:
            self._tables[quantity] = self._derived(quantity)
        return self._tables[quantity]

    def amounts(self, amounts: Sequence[Amount]) -> Floats:
        """A row for each state."""
        values = np.empty((self._states, len(amounts)))
        values[:] = [amount if isinstance(amount, float) else 0.0 for amount in amounts]
        with np.errstate(all="ignore"):
            for k, amount in enumerate(amounts):
                if not isinstance(amount, float):
                    values[:, k] = self._value(amount)
        return values

    def form(self, form: Linear, dispatch: Dispatch) -> Floats:
        total = np.zeros(self._states)
        with np.errstate(all="ignore"):
            for term, factor in form.terms:
                if isinstance(term, Decision):
                    value = dispatch[term.quantity][:, term.of]
                else:
                    value = reduce(np.maximum, (self.form(o, dispatch) for o in term.options))
                total += self._value(factor) * value
            return total + self._value(form.constant)

    def _value(self, amount: Amount) -> Floats:
        if isinstance(amount, float):
            return np.array(amount)
        if isinstance(amount, Reading):
            return self.table(amount.quantity)[:, amount.of]
        if id(amount) not in self._known:
            value = _OPERATORS[amount.operator](*map(self._value, amount.operands))
            self._known[id(amount)] = (amount, value)
        return self._known[id(amount)][1]
