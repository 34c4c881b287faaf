"""The directions along which states are differentiated, and the derivatives that are found."""

from typing import NamedTuple

import numpy as np

from gridrel.model.states import Bools, Floats, Positions, States


class Directions(NamedTuple):
    """The slopes of the program's parameters in each direction, for some states.

    Direction d moves the parameters `own[k]` by `own_slopes[state, k]`, for k from `start[d]` to
    `start[d + 1]`. Each moves all the `shared` ones, by `shared_slopes[state, direction, k]`.
    """

    start: Positions
    own: Positions
    own_slopes: Floats
    shared: Positions
    shared_slopes: Floats


class Derivatives(NamedTuple):
    """The answers in some states, and their derivatives where `known[state, direction]`.

    The answers hold in the states in which any is known.
    """

    known: Bools
    # [state, load] and [state, store or budget]
    shed: Floats
    power: Floats
    # [state, direction, weighted sum of the sheds] and [state, direction, store or budget]
    of_sums: Floats
    of_power: Floats


def none_known(states: States, sums: int, directions: Directions) -> Derivatives:
    """Return room for the derivatives of so many sums in these states."""
    count, units = (len(states.hour), len(directions.start) - 1), states.order.shape[1]
    return Derivatives(
        known=np.zeros(count, np.bool_),
        shed=np.zeros(states.demand_mw.shape),
        power=np.zeros(states.order.shape),
        of_sums=np.zeros((*count, sums)),
        of_power=np.zeros((*count, units)),
    )
