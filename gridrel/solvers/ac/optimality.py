"""Second-order tests of a local optimum: whether it is global, and whether it is unique."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrel.model.states import Bools, Floats
from gridrel.solvers.ac.ipopt import Optimum
from gridrel.solvers.ac.ldl import symmetric_lu
from gridrel.solvers.ac.qcqp import MAX_RESIDUAL, Derivatives, Qcqp

# Curvature below this is the solver's noise.
_FLAT = 1e-6


def active_bounds(model: Qcqp, optimum: Optimum) -> Bools:
    """Mark the variables that cannot leave their bound without worsening the objective."""
    at_lower = optimum.bound_multipliers > 0
    slack = np.where(at_lower, optimum.x - model.lower, model.upper - optimum.x)
    return np.asarray(np.abs(optimum.bound_multipliers) > np.maximum(_FLAT, 1000 * slack))


def is_global(model: Qcqp, derivatives: Derivatives, optimum: Optimum) -> bool:
    """Return True if it can be proven that no other point is better.

    The Lagrangian is a quadratic, which is stationary here and nowhere above the objective on the
    feasible set. So if it is convex, this is its least value and the objective's too. The squares
    of linear rows may be added to it, as they are zero there.
    """
    product, rows = model.other >= 0, len(model.rhs)
    curved = np.isin(model.one, [model.one[product], model.other[product]])
    linear = (np.bincount(model.row, product | ~curved, rows) == 0)[model.row]
    hessian = _hessian(derivatives, optimum, _FLAT)
    if linear.any():
        places = model.row[linear], model.one[linear]
        ties = sparse.csc_matrix((model.value[linear], places), (rows, len(optimum.x)))
        hessian = (hessian + 100 / _FLAT * ties.T @ ties).tocsc()
    try:
        factors = symmetric_lu(hessian)
    except RuntimeError:  # singular
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def is_unique(model: Qcqp, derivatives: Derivatives, optimum: Optimum, among: Bools) -> bool:
    """Return whether all optima nearby agree on the variables `among`.

    They do if a random change in their costs hardly moves the solution of the KKT equations.
    """
    loose = ~active_bounds(model, optimum)
    if not (among & loose).any():
        return True
    pushed = np.append(among[loose], np.zeros(len(model.rhs), np.bool_))
    push: Floats = pushed * np.random.default_rng(0).normal(size=len(pushed))
    move = solve_kkt(model, derivatives, optimum, push)
    return move is not None and bool(np.abs(move[pushed]).max() < 0.1 / _FLAT)


def solve_kkt(
    model: Qcqp, derivatives: Derivatives, optimum: Optimum, right_side: Floats
) -> Floats | None:
    """Solve the linearised KKT equations, or return None if they are singular.

    The unknowns are the variables that no bound holds, and then the multipliers of the rows.
    """
    loose, rows = ~active_bounds(model, optimum), len(model.rhs)
    entries = derivatives.jacobian(optimum.x), derivatives.jacobianstructure()
    jacobian = sparse.csc_matrix(entries, (rows, len(loose)))[:, loose]
    hessian = _hessian(derivatives, optimum, _FLAT / 1000)[:, loose][loose]
    # Were the rows stiffer than they are exact, noise between dependent ones would hide a tie.
    give = -MAX_RESIDUAL * sparse.identity(rows)
    conditions = sparse.bmat([[hessian, jacobian.T], [jacobian, give]])
    try:
        return np.asarray(splu(conditions.tocsc()).solve(right_side))
    except RuntimeError:
        return None


def _hessian(derivatives: Derivatives, optimum: Optimum, shift: float) -> sparse.csc_matrix:
    """Return both triangles of the Lagrangian's Hessian, with `shift` added to its diagonal."""
    (row, column), size = derivatives.hessianstructure(), len(optimum.x)
    values, every = derivatives.hessian(optimum.x, optimum.multipliers, 1.0), np.arange(size)
    entries = np.concatenate([values, np.where(row != column, values, 0.0), np.full(size, shift)])
    places = np.concatenate([row, column, every]), np.concatenate([column, row, every])
    return sparse.csc_matrix((entries, places), (size, size))
