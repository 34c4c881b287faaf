"""Goals met in order on an AC network."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.ac import optimality
from gridrel.solvers.ac.ipopt import STRATEGIES, Infeasible, Optimum, search
from gridrel.solvers.ac.quadratic import (
    MAX_RESIDUAL,
    Derivatives,
    Model,
    Objective,
    Reduced,
    reduce,
)

# A later goal may worsen an earlier one by the first of these that leaves the solver room enough.
HELD_WITHIN = (1e-7, 1e-6, 1e-5)
# An optimum without a proof that it is global is the best of so many.
_OPINIONS = 3
_SAME = 1e-7


class Goal(NamedTuple):
    """It needs these `rows` of the model. Later goals may worsen it by the share `allowance`."""

    objective: Objective
    rows: slice = slice(0)
    allowance: float = 0.0


class Best(NamedTuple):
    """`x` has all columns, and `optimum` those that were free. It is `proven` to be global."""

    x: Floats
    value: float
    proven: bool
    reduced: Reduced
    derivatives: Derivatives
    optimum: Optimum

    def settles(self, columns: Ints) -> bool:
        """Whether nothing is left to choose for these columns."""
        lower, upper = self.reduced.bounds
        open_columns = columns[lower[columns] < upper[columns]]
        among = np.isin(self.reduced.free, open_columns)
        return among.sum() == len(open_columns) and optimality.is_unique(
            self.reduced.model, self.derivatives, self.optimum, among
        )


def minimise(
    model: Model, objective: Objective, starts: Iterable[Floats]
) -> Best | Infeasible | None:
    """Search from one start after another, until an optimum is proven or several are in.

    It is infeasible if no search finds a point, and several end by saying that there is none.
    """
    size = len(model.lower)
    objective = Objective(*(_padded(part, size) for part in objective))
    reduced = reduce(model, (objective.slope != 0) | (objective.curvature != 0))
    if reduced is None:
        return Infeasible()
    left, free, (lower, upper) = reduced
    derivatives = Derivatives(left, Objective(objective.slope[free], objective.curvature[free]))
    best, opinions, denials = None, 0, 0
    for attempt, start in enumerate(starts):
        x = np.clip(_padded(start, size), lower, upper)
        optimum = search(left, derivatives, x[free], STRATEGIES[attempt % len(STRATEGIES)])
        denials += isinstance(optimum, Infeasible)
        if not isinstance(optimum, Optimum):
            continue
        x[free] = optimum.x
        if not model.residual(x) <= 2 * MAX_RESIDUAL:
            continue
        value, opinions = objective.at(x), opinions + 1
        proven = _at_floor(objective, x, lower, upper) or optimality.is_global(derivatives, optimum)
        if best is None or value < best.value - _SAME:
            best = Best(x, value, proven, reduced, derivatives, optimum)
        if proven or opinions == _OPINIONS:
            return best._replace(proven=proven)
    return best or (Infeasible() if denials >= _OPINIONS else None)


def _padded(values: Floats, size: int) -> Floats:
    """With zeros for the columns that hold goals."""
    return np.concatenate([values, np.zeros(size)])[:size]


def _at_floor(objective: Objective, x: Floats, lower: Floats, upper: Floats) -> bool:
    """Whether the bounds alone allow nothing better."""
    slope = objective.slope + objective.curvature * x
    used = slope != 0
    room = np.where(slope > 0, x - lower, upper - x)[used]
    return bool(np.abs(slope[used]) @ room <= _SAME)


class Succession:
    """Meets goals one after another, each within what those before it leave.

    `rows` always hold. The columns of `decisions` are fixed once a goal presses them on a bound,
    or later goals would spend their tolerance on phantom sheds.
    """

    def __init__(
        self, model: Model, rows: Bools, decisions: Ints, starts: Callable[[], Iterator[Floats]]
    ) -> None:
        self.best: Best | None = None
        self._model, self._rows = model, rows.copy()
        self._decisions, self._starts = decisions, starts
        self._loose = False
        self._met: list[tuple[Goal, float]] = []

    def attempt(self, goal: Goal) -> Best | Infeasible | None:
        """The optimum for a goal, which is not yet held."""
        rows = self._rows.copy()
        rows[goal.rows] = True
        found = None
        for tolerance in HELD_WITHIN if self._met else HELD_WITHIN[:1]:
            model = self._model.only(rows)
            for earlier, value in self._met:
                slack = earlier.allowance * abs(value) + tolerance * max(1, abs(value))
                model = model.capped(earlier.objective.slope, value + slack)
            if isinstance(found := minimise(model, goal.objective, self._starts()), Best):
                break
        return found

    def hold(self, goal: Goal, best: Best) -> None:
        self.best, self._rows[goal.rows] = best, True
        x = best.x[: len(self._model.lower)].copy()
        if not goal.allowance:
            model, free, _ = best.reduced
            held = optimality.pressed(model, best.optimum) & np.isin(free, self._decisions)
            bound = np.where(best.optimum.pressure > 0, model.lower, model.upper)[held]
            x[free[held]] = bound
            self._model = self._model.between(free[held], bound, bound)
        self._loose = bool(goal.allowance)
        if not goal.objective.curvature.any():  # such a goal comes last, and leaves no choice
            self._met.append((goal, max(best.value, goal.objective.at(x))))

    def pin(self, columns: Ints) -> None:
        """Keep these columns about where they are."""
        assert self.best is not None
        x, model, room = self.best.x[columns], self._model, HELD_WITHIN[0]
        lower, upper = np.clip([x - room, x + room], model.lower[columns], model.upper[columns])
        self._model = model.between(columns, lower, upper)

    def meet(self, goals: Iterable[Goal], wanted: Ints) -> bool:
        """As many as it takes to settle the `wanted` columns. False if one cannot be solved."""
        for goal in goals:
            if self.best and not self._loose and self.best.settles(wanted):
                break
            slope, model = goal.objective.slope, self._model
            repeated = any((slope == earlier.objective.slope).all() for earlier, _ in self._met)
            idle = not (slope + goal.objective.curvature)[model.lower < model.upper].any()
            if self.best and (idle or repeated):
                continue
            if not isinstance(best := self.attempt(goal), Best):
                return False
            self.hold(goal, best)
        return True
