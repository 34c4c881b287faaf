"""The least value of one objective: a proven one, or else the best from several starts."""

import itertools
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.solvers.ac import optimality
from gridrel.solvers.ac.ipopt import NEARBY, QUICK, STEADY, Optimum, Options, search
from gridrel.solvers.ac.qcqp import MAX_RESIDUAL, Derivatives, Objective, Qcqp, Reduced, reduce

# Without a proof, so many searches must agree on an optimum, or on there being none.
# If they differ, all starts are tried.
OPINIONS = 3
# Optima that differ by less are equally good.
SAME = 1e-7


class Failure(Enum):
    """The reason why a minimisation has no optimum."""

    INFEASIBLE = "there is no solution"
    UNSOLVED = "none was found"


class Best(NamedTuple):
    """The best optimum found, which may be `proven` to be global.

    `x` has all columns, and `optimum` only those that the presolve left free.
    """

    x: Floats
    value: float
    proven: bool
    reduced: Reduced
    derivatives: Derivatives
    optimum: Optimum

    def determines(self, columns: Ints) -> bool:
        """Return whether this optimum leaves nothing to choose for these columns."""
        lower, upper = self.reduced.bounds
        open_columns = columns[lower[columns] < upper[columns]]
        among = np.isin(self.reduced.free, open_columns)
        return among.sum() == len(open_columns) and optimality.is_unique(
            self.reduced.model, self.derivatives, self.optimum, among
        )


def minimise(model: Qcqp, objective: Objective, starts: Iterable[Floats]) -> Best | Failure:
    """Search from one start after another, until an optimum is proven or enough agree.

    The objective and the starts may leave out the last columns. The search from the second start
    keeps near it.
    """
    size = len(model.lower)
    objective = Objective(*(_padded(part, size) for part in objective))
    reduced = reduce(model, (objective.slope != 0) | (objective.curvature != 0))
    if reduced is None:
        return Failure.INFEASIBLE
    left, free, (lower, upper), _ = reduced
    derivatives = Derivatives(left, Objective(objective.slope[free], objective.curvature[free]))
    best, values, denials, feasible = None, [], 0, False
    for start, strategy in zip(starts, itertools.cycle([QUICK, NEARBY, STEADY]), strict=False):
        x = np.clip(_padded(start, size), lower, upper)
        optimum = None if denials else search(left, derivatives, x[free], strategy)
        if optimum is None and (nearest := _nearest(left, x[free], STEADY if denials else QUICK)):
            point, proven = nearest
            if left.residual(point) <= 10 * MAX_RESIDUAL:
                feasible, optimum = True, search(left, derivatives, point, NEARBY, loose=True)
            elif not feasible and (proven or (denials := denials + 1) == OPINIONS):
                return Failure.INFEASIBLE
        if optimum is None:
            continue
        x[free] = optimum.x
        if not model.residual(x) <= 2 * MAX_RESIDUAL:
            continue
        value, feasible = objective.at(x), True
        values.append(value)
        at_floor = _at_floor(objective, x, lower, upper)
        proven = at_floor or optimality.is_global(left, derivatives, optimum)
        if best is None or value < best.value - SAME:
            best = Best(x, value, proven, reduced, derivatives, optimum)
        agreed = max(values) - min(values) <= 10 * SAME * max(1, abs(value))
        if proven or (agreed and len(values) == OPINIONS):
            return best._replace(proven=proven)
    return best or Failure.UNSOLVED


def approach(model: Qcqp, start: Floats) -> Floats:
    """Return the point that comes nearest to being feasible, or the start if none is found."""
    x = np.clip(start, model.lower, model.upper)
    if reduced := reduce(model, np.zeros(len(x), np.bool_)):
        x = np.clip(x, *reduced.bounds)
        if nearest := _nearest(reduced.model, x[reduced.free], QUICK):
            x[reduced.free] = nearest[0]
    return x


def _nearest(model: Qcqp, start: Floats, strategy: Options) -> tuple[Floats, bool] | None:
    """Return the point that misses the rows least, and whether that is proven.

    Such a point always exists, so None means only that the search failed.
    """
    size, errors = len(start), model.errors(start)
    slacks = np.abs(np.append(errors, errors)) / 2 + np.append(-errors, errors) / 2
    slope = np.append(np.zeros(size), np.ones(len(slacks)))
    elastic = model.elastic()
    derivatives = Derivatives(elastic, Objective(slope, 0 * slope))
    optimum = search(elastic, derivatives, np.append(start, slacks), strategy)
    return optimum and (optimum.x[:size], optimality.is_global(elastic, derivatives, optimum))


def _padded(values: Floats, size: int) -> Floats:
    return np.concatenate([values, np.zeros(size)])[:size]


def _at_floor(objective: Objective, x: Floats, lower: Floats, upper: Floats) -> bool:
    """Return whether the bounds alone allow nothing better than `x`."""
    slope = objective.slope + objective.curvature * x
    used = slope != 0
    room = np.where(slope > 0, x - lower, upper - x)[used]
    return bool(np.abs(slope[used]) @ room <= SAME)
