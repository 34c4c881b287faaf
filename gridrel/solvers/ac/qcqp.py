"""One AC state as a quadratically constrained program (QCQP), scaled so that numbers are near 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridrel.compiler.program import UNLIMITED, Program
from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.opf.state_data import LpData

# A row that can be met only this close to the end of its range fixes all its variables.
_FORCED = 1e-12
# No answer counts whose rows or bounds are missed by more than this.
MAX_RESIDUAL = 1e-8


class Qcqp(NamedTuple):
    """Quadratic equations and bounds: in each row, Σ value·x[one]·x[other] = rhs.

    Position -1 stands for the number 1, so a term whose `other` is -1 is linear.
    """

    row: Ints
    one: Ints
    other: Ints
    value: Floats
    rhs: Floats
    lower: Floats
    upper: Floats

    def errors(self, x: Floats) -> Floats:
        """Return each row's left side less its right side, at `x`."""
        x = np.append(x, 1.0)
        terms = self.value * x[self.one] * x[self.other]
        return np.bincount(self.row, terms, len(self.rhs)) - self.rhs

    def residual(self, x: Floats) -> float:
        """Return the most by which `x` misses a row or a bound, or NaN if it holds a NaN."""
        misses = (np.abs(self.errors(x)), self.lower - x, x - self.upper)
        return float(np.concatenate(misses).max())

    def only(self, rows: Bools) -> "Qcqp":
        """Return the model with all other rows emptied."""
        return self._replace(value=self.value * rows[self.row], rhs=self.rhs * rows)

    def between(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> "Qcqp":
        """Return the model with these bounds on these columns."""
        model = self._replace(lower=self.lower.copy(), upper=self.upper.copy())
        model.lower[columns], model.upper[columns] = lower, upper
        return model

    def capped(self, weights: Floats, limit: float) -> "Qcqp":
        """Return the model with one more row and column, which keep weights·x ≤ `limit`."""
        one = np.append(np.flatnonzero(weights), len(self.lower))
        row, value = np.full(len(one), len(self.rhs)), np.append(weights[one[:-1]], -1.0)
        return self._extended(row, one, value, rhs=[0.0], lower=-np.inf, upper=limit)

    def elastic(self) -> "Qcqp":
        """Return the model with two slack columns for each row: for what it lacks, and exceeds."""
        row, value = np.tile(np.arange(len(self.rhs)), 2), np.repeat([1.0, -1.0], len(self.rhs))
        one, zero = len(self.lower) + np.arange(len(row)), np.zeros(len(row))
        return self._extended(row, one, value, rhs=[], lower=zero, upper=zero + np.inf)

    def _extended(self, row: Ints, one: Ints, value: Floats, **more: ArrayLike) -> "Qcqp":
        """Return the model with these linear terms, and `more` of `rhs`, `lower` and `upper`."""
        more |= {"row": row, "one": one, "other": np.full(len(row), -1), "value": value}
        return Qcqp._make(np.append(getattr(self, name), more[name]) for name in self._fields)


class Scaling:
    """The units of a `Qcqp`, in which power is a share of a typical bus load.

    `column` has the size of one such unit, for each column, in the program's own units.
    """

    def __init__(self, program: Program, typical_mw: float) -> None:
        self._matrix = matrix = program.matrix
        self.column = np.where(program.per_unit_columns, 1.0, typical_mw)
        self._row = np.where(program.per_unit_rows, 1.0, typical_mw)
        column = np.append(self.column, 1.0)
        self._entry = column[matrix.column] * column[matrix.other] / self._row[matrix.row]

    def model(self, data: LpData) -> Qcqp:
        """Return the scaled model. It has a row for each state if the data has."""
        matrix = self._matrix
        lower = np.where(data.lower > -UNLIMITED / 2, data.lower / self.column, -np.inf)
        upper = np.where(data.upper < UNLIMITED / 2, data.upper / self.column, np.inf)
        value, rhs = data.entries * self._entry, data.rhs / self._row
        return Qcqp(matrix.row, matrix.column, matrix.other, value, rhs, lower, upper)


class Reduced(NamedTuple):
    """A presolved `model` of the `free` columns and some `rows`. The others lie within `bounds`."""

    model: Qcqp
    free: Ints
    bounds: tuple[Floats, Floats]
    rows: Ints


def reduce(model: Qcqp, wanted: Bools) -> Reduced | None:
    """Presolve: drop fixed columns and empty rows. Return None if a row plainly cannot be met.

    An interior-point method needs room, so what a row leaves no choice for is fixed too. Columns
    that are in no row are left out, unless `wanted`.
    """
    lower, upper, rows = model.lower.copy(), model.upper.copy(), len(model.rhs)
    if (lower > upper + MAX_RESIDUAL).any():
        return None
    while True:
        fixed = np.append(lower >= upper, True)
        known = np.where(fixed, np.append(lower, 1.0), 1.0)
        value = model.value * known[model.one] * known[model.other]
        pair = [np.where(fixed[columns], -1, columns) for columns in (model.one, model.other)]
        one, other = np.maximum(*pair), np.minimum(*pair)
        rhs = model.rhs - np.bincount(model.row, np.where(one < 0, value, 0.0), rows)
        kept = (one >= 0) & (value != 0)
        row, one, other, value = model.row[kept], one[kept], other[kept], value[kept]

        low, high = np.where(value > 0, [lower[one], upper[one]], [upper[one], lower[one]])
        least = np.bincount(row, np.where(other < 0, value * low, -np.inf), rows)
        most = np.bincount(row, np.where(other < 0, value * high, np.inf), rows)
        if (least > rhs + MAX_RESIDUAL / 2).any() or (most < rhs - MAX_RESIDUAL / 2).any():
            return None
        at_low, at_high = (least >= rhs - _FORCED)[row], (most <= rhs + _FORCED)[row]
        alone = (np.bincount(row, minlength=rows) == 1)[row] & (other < 0)
        forced = at_low | at_high | alone
        if not forced.any():
            break
        values = np.where(at_low, low, np.where(at_high, high, rhs[row] / value))
        lower[one[forced]] = upper[one[forced]] = values[forced]

    used = np.append(wanted, False) & ~fixed
    used[one] = used[other] = True
    free, filled = np.flatnonzero(used[:-1]), np.bincount(row, minlength=rows) > 0
    position = np.append(np.cumsum(used[:-1]) - 1, -1)
    row = (np.cumsum(filled) - 1)[row]
    left = Qcqp(row, position[one], position[other], value, rhs[filled], lower[free], upper[free])
    return Reduced(left, free, (lower, upper), np.flatnonzero(filled))


class Objective(NamedTuple):
    """A separable quadratic objective, Σ slope·x + curvature·x²/2."""

    slope: Floats
    curvature: Floats

    def at(self, x: Floats) -> float:
        return float((self.slope + self.curvature * x / 2) @ x)


class Derivatives:
    """The exact, sparse derivatives of a model, under the names by which cyipopt asks."""

    def __init__(self, model: Qcqp, objective: Objective) -> None:
        self._model, self._objective = model, objective
        size, product = len(model.lower), model.other >= 0
        row, value = model.row[product], model.value[product]
        one, other = model.one[product], model.other[product]
        self._x = np.ones(size + 1)

        places = np.append(model.row * size + model.one, row * size + other)
        places, self._in_jacobian = np.unique(places, return_inverse=True)
        self._jacobian = np.divmod(places, size)
        self._factor = np.append(model.value, value)
        self._partner = np.append(model.other, model.one[product])

        curved = np.flatnonzero(objective.curvature)
        places = np.append(one * size + other, curved * (size + 1))
        places, self._in_hessian = np.unique(places, return_inverse=True)
        self._hessian = np.divmod(places, size)
        self._curvature = np.append(value * (1 + (one == other)), objective.curvature[curved])
        self._owner = np.append(row, np.full(len(curved), -1))

    def objective(self, x: Floats) -> float:
        return self._objective.at(x)

    def gradient(self, x: Floats) -> Floats:
        return self._objective.slope + self._objective.curvature * x

    def constraints(self, x: Floats) -> Floats:
        return self._model.errors(x)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian

    def jacobian(self, x: Floats) -> Floats:
        self._x[:-1] = x
        terms = self._factor * self._x[self._partner]
        return np.asarray(np.bincount(self._in_jacobian, terms), dtype=float)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """Return the rows and columns of the entries in the lower triangle."""
        return self._hessian

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """Return the entries of the Lagrangian's Hessian, with this `weight` on the objective."""
        terms = self._curvature * np.append(multipliers, weight)[self._owner]
        return np.asarray(np.bincount(self._in_hessian, terms), dtype=float)
