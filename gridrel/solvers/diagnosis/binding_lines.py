"""The lines and limits that bind, in many states at once, from the reduced form.

The questions are those of `Sensitivity.binding_lines`, which answers where these searches fail.
"""

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.policy import CHARGE, FLOW, OUTPUT, SHED, SHED_PARTS, Decision
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.solvers.backend import NetworkBackend
from gridrel.solvers.opf.policy_inputs import PolicyInputs
from gridrel.solvers.reduced import goals
from gridrel.solvers.reduced.solver import ReducedSolver
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW

_NUMBERS_AT_ONCE = 2_000_000


class BindingLines:
    """The search for the binding lines of some `live` states with this shed.

    A limit counts as a further line, with a column for each rule. `found` marks the states in which
    all searches have succeeded.
    """

    def __init__(
        self, backend: NetworkBackend, solver: ReducedSolver, live: States, shed: Floats
    ) -> None:
        self._solver, self._live, self._program = solver, live, backend.program
        self._vectors = backend.optimiser.vectors(live)
        self._inputs = PolicyInputs(backend.study)
        self._goals = [goal.value for goal in backend.study.policy.goals]
        parts = linear_forms.subexpressions(self._goals)
        decided = {part.quantity for part in parts if isinstance(part, Decision)}
        used = [name for name in (OUTPUT, CHARGE, FLOW, *SHED_PARTS) if name in decided]
        self._names, self._margin_mw = used, 10 * backend.noise_mw
        self._columns = _bounded_columns(backend)
        every, stated = np.arange(len(shed)), self._columns[self._columns >= 0]
        at, self.found, _ = solver.answer(goals.SPILL, self._vectors, live.period, stated, shed)
        lower, upper = backend.optimiser.bounds(self._vectors, stated)
        room = np.minimum(upper - at, at - lower)
        # A line may force a loss, and yet be slack once the goals have shed more.
        chosen = shed.any(axis=1) & ~backend.optimiser.sheds_only_if_forced(self._vectors)
        if chosen.any():
            least = solver.answer(goals.LEAST_SHED, self._vectors, live.period, stated)
            self.found &= least.found | ~chosen
            at_least = np.minimum(upper - least.values, least.values - lower)
            room[chosen] = np.minimum(room, at_least)[chosen]
        self._reached = np.zeros((len(shed), len(self._columns) - 1), np.bool_)
        state, k = np.nonzero(room <= self._margin_mw)
        self._reached[state, np.nonzero(self._columns >= 0)[0][k]] = True
        self._reached[:, : live.in_service.shape[1]] &= live.in_service
        self._scores = self._scores_of(every, shed, np.zeros((1, 0), np.int64))
        weights = self._inputs.read(live).amounts(list(map(linear_forms.weight, self._goals)))
        self._margins = self._margin_mw * np.column_stack([weights, np.ones((len(shed), 2))])

    def marks(self) -> Bools:
        """Mark `[state, way, line]` the lines that bind alone, and only together with others."""
        alone, (state, line) = np.zeros_like(self._reached), np.nonzero(self._reached)
        alone[state, line] = self._helps(state, line[:, None])
        group = self._reached & ~alone
        group &= self._help_together(np.arange(len(group)), group)[:, None]
        untried = group.copy()
        while len(state := np.flatnonzero(untried.any(axis=1))):  # as few as will do
            line = untried[state].argmax(axis=1)
            untried[state, line] = group[state, line] = False
            group[state, line] = ~self._help_together(state, group[state])
        return np.stack([alone, group], axis=1)

    def _help_together(self, state: Ints, lines: Bools) -> Bools:
        """Mark the rows of `lines` that have several, whose ratings together hold a goal back."""
        helps, count = np.zeros(len(state), np.bool_), lines.sum(axis=1)
        listed = np.sort(np.where(lines, np.arange(lines.shape[1]), -1))[count > 1, ::-1]
        helps[count > 1] = self._helps(state[count > 1], listed[:, : count.max(initial=0)])
        return helps

    def _helps(self, state: Ints, lines: Ints) -> Bools:
        """Mark where the first goal that changes without these ratings improves. -1 is no line."""
        helps, width = np.zeros(len(state), np.bool_), lines.shape[1] * self._columns.shape[1]
        lifted = self._columns[lines].reshape(len(lines), width)
        # The trials of one state stay together, since each starts from the one before.
        at_once = max(1, _NUMBERS_AT_ONCE // self._vectors.shape[1])
        cuts = np.unique(np.searchsorted(state, state[::at_once]))[1:]
        for rows in np.split(np.arange(len(state)), cuts) if len(state) else ():
            own, columns = state[rows], self._program.columns[SHED]
            shed, found, _ = self._solver.answer(
                goals.SHED, self._vectors[own], own, columns, lifted=lifted[rows]
            )
            self.found[own[~found]] = False
            shed[shed <= LOSS_THRESHOLD_MW] = 0
            change = self._scores_of(own, shed, lifted[rows]) - self._scores[own]
            change[~(np.abs(change) > self._margins[own])] = 0
            first = change[np.arange(len(own)), (change != 0).argmax(axis=1)]
            all_served = ~shed.any(axis=1) & (change[:, -2] != 0)  # that comes before every goal
            helps[rows] = all_served | (first < 0)
        return helps

    def _scores_of(self, state: Ints, shed: Floats, lifted: Ints) -> Floats:
        """Return `[row, goal]` the policy's goals, the total shed, and Σ shed²/demand."""
        live, dispatch = self._live.rows(state), {SHED: shed}
        if self._names:
            columns = [self._program.columns[name] for name in self._names]
            values, found, _ = self._solver.answer(
                goals.SPILL, self._vectors[state], state, np.concatenate(columns), shed, lifted
            )
            self.found[state[~found]] = False
            parts = np.hsplit(values, np.cumsum(list(map(len, columns)))[:-1])
            dispatch.update(zip(self._names, parts, strict=True))
        readings, demand = self._inputs.read(live), live.demand_mw
        spread = (shed**2 / np.where(demand > 0, demand, 1)).sum(axis=1)
        scores = [readings.form(goal, dispatch) for goal in self._goals]
        return np.column_stack([*scores, shed.sum(axis=1), spread])


def _bounded_columns(backend: NetworkBackend) -> Ints:
    """Return a row of columns for each line and each limit, filled up with -1, and one of none."""
    program, limits = backend.program, backend.study.policy.limits
    width, lines = max([1, *(len(limit.rules) for limit in limits)]), len(program.ratings)
    columns = np.full((lines + len(limits) + 1, width), -1)
    columns[:lines, 0] = program.ratings
    for row, limit in zip(columns[lines:], limits, strict=False):
        row[: len(limit.rules)] = program.excesses[list(limit.rules)]
    return columns
