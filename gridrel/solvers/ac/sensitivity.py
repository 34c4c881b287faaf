"""How the shed of an AC optimum changes with the power available, from its KKT conditions."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.ac import optimality
from gridrel.solvers.ac.lexicographic import LexicographicNlp
from gridrel.solvers.ac.qcqp import Derivatives, Objective

# A smaller price, or a smaller slope, is the solver's noise.
_ZERO = 1e-5


class BoundSlopes(NamedTuple):
    """The `slopes[sum, column]` of some sums with each column's upper bound, where `known`."""

    slopes: Floats
    known: Bools


def bound_slopes(done: LexicographicNlp, shed: Ints, weights: Floats) -> BoundSlopes | None:
    """Return the slopes of the sums `weights[sum, load]`, or None if later goals have a say.

    They hold for the columns that are in no product, such as outputs.
    """
    goal, best = done.met[0].goal, done.met[0].best
    model, (left, free, _, rows) = done.model, best.reduced
    sums, own = np.zeros((len(weights), len(model.lower))), goal.objective.slope
    sums[:, shed] = weights * (model.lower < model.upper)[shed]
    factors = sums @ own / (own @ own or 1)
    if goal.allowance:
        return None
    if np.allclose(sums, np.outer(factors, own)):  # the goal's own multipliers serve
        multipliers = np.outer(factors, best.optimum.multipliers)
    elif len(done.met) == 1:
        loose = ~optimality.active_bounds(left, best.optimum)
        pushes = np.hstack([sums[:, free[loose]], np.zeros((len(sums), len(rows)))])
        moves = optimality.solve_kkt(left, best.derivatives, best.optimum, pushes.T)
        if moves is None:
            return None
        multipliers = -moves[loose.sum() :].T
    else:
        return None
    whole = Derivatives(model, Objective(own, 0 * own))
    entries = whole.jacobian(best.x), whole.jacobianstructure()
    jacobian = sparse.csr_array(entries, (len(model.rhs), len(own)))
    price = own + best.optimum.multipliers @ jacobian[rows]
    slopes = sums + multipliers @ jacobian[rows]
    # The presolve leaves no price for a row that it has met, as at a bus that is cut off.
    presolved = np.ones(len(model.rhs), np.bool_)
    presolved[rows] = False
    known = presolved @ abs(jacobian) == 0
    idle = (np.abs(slopes) <= _ZERO * weights.max(axis=1, keepdims=True)).all(axis=0)
    return BoundSlopes(slopes * (price < -_ZERO), known & (idle | (np.abs(price) > _ZERO)))
