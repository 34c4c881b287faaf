"""Goals met in order on an AC network."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.ac import optimality
from gridrel.solvers.ac.minimum import Best, Failure, minimise
from gridrel.solvers.ac.quadratic import Model, Objective

# A later goal may worsen an earlier one by the first of these that leaves the solver room enough.
HELD_WITHIN = (1e-7, 1e-6, 1e-5)


class Goal(NamedTuple):
    """It needs these `rows` of the model. Later goals may worsen it by the share `allowance`."""

    objective: Objective
    rows: slice = slice(0)
    allowance: float = 0.0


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

    def attempt(self, goal: Goal) -> Best | Failure:
        """The optimum for a goal, which is not yet held."""
        rows = self._rows.copy()
        rows[goal.rows] = True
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
