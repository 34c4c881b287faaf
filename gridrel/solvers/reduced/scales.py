"""The factors on the goals in one state, by the rule of `lp.lexicographic`.

They decide which reduced costs are large enough to hold, so both solvers must have the same.
"""

from typing import NamedTuple

import numpy as np

from gridrel._jit import kernel_part, shared_part
from gridrel.compiler.program import Program
from gridrel.model.policy import RESOLUTION
from gridrel.model.states import Bools, Floats, Ints
from gridrel.solvers.reduced.form import ReducedForm, SparseRows
from gridrel.solvers.tolerances import SMALLEST_GAP


class Scales(NamedTuple):
    """The scale `of_goal`: NaN if a goal has no value, and for the last if a rule has none."""

    of_goal: Floats
    # Whether the weights, and with them the scales, differ from state to state.
    vary: bool
    # Where the amounts stand among a state's parameters, and the goal of each, or -1.
    amounts_at: int
    goal_of_amount: Ints
    # [entry of `ReducedForm.rows`] Whether it is a weight in a row of the policy.
    is_weight: Bools
    work: Floats


def new_scales(program: Program, form: ReducedForm, variable: Ints, requirements: int) -> Scales:
    rows, helpers = form.rows, variable[program.columns["helper"]]
    row = np.repeat(np.arange(len(form.offset)), np.diff(rows.start))
    own = len(form.lower) - len(form.offset) + row
    return Scales(
        of_goal=np.zeros(program.goals.shape[0]),
        vary=form.rows_vary or bool(len(program.goals.entries.slope.row)),
        amounts_at=program.parameters["amount"].start,
        goal_of_amount=np.maximum(program.form_of_amount - requirements, -1),
        is_weight=np.isin(own, helpers) & ~np.isin(rows.column, helpers),
        work=np.zeros(len(row) + len(form.goals.factor) + 1),
    )


@shared_part
def set_scales(scales: Scales, rows: SparseRows, goals: SparseRows, parameters: Floats) -> None:
    """Work out the scales in the state whose numbers these `rows` and `goals` have."""
    is_stale = scales.vary
    for scale in scales.of_goal:
        is_stale |= not scale > 0
    if is_stale:
        _from_weights(scales, rows, goals)
    for k, goal in enumerate(scales.goal_of_amount):
        if not parameters[scales.amounts_at + k] > -np.inf:
            scales.of_goal[goal] = np.nan


@kernel_part
def _from_weights(scales: Scales, rows: SparseRows, goals: SparseRows) -> None:
    work, within_rows = scales.work, 1.0
    for row in range(len(rows.start) - 1):
        count = 0
        for k in range(rows.start[row], rows.start[row + 1]):
            work[count] = abs(rows.factor[k])
            count += scales.is_weight[k]
        within_rows = min(within_rows, _least_gap(work, count, 1.0))
    for goal in range(len(scales.of_goal)):
        costs, largest = goals.factor[goals.start[goal] : goals.start[goal + 1]], 0.0
        for k, cost in enumerate(costs):
            work[k], largest = cost, max(largest, abs(cost))
        largest = largest if largest else 1.0
        gap = max(RESOLUTION, _least_gap(work, len(costs), largest) * within_rows)
        scales.of_goal[goal] = max(1.0, SMALLEST_GAP / gap) / largest


@shared_part
def _least_gap(values: Floats, count: int, unit: float) -> float:
    """Return the least difference among the first values and 0 that can be resolved, in `unit`s.

    They are sorted in place, by Shell's method.
    """
    values[count], stride, least = 0.0, count + 1, 1.0
    while stride > 1:
        stride = max(1, stride * 4 // 9)
        for i in range(stride, count + 1):
            while i >= stride and values[i - stride] > values[i]:
                values[i - stride], values[i] = values[i], values[i - stride]
                i -= stride
    for i in range(count):
        gap = (values[i + 1] - values[i]) / unit
        least = min(least, gap) if gap > RESOLUTION else least
    return least
