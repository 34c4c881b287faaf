"""A policy as part of the Pyomo model: its requirements and its lexicographic goals.

Whatever depends on the state becomes a mutable parameter of `amount`. Every row is scaled so that
it is in MW, and the solver's tolerances mean the same for a share of demand as for a power.
"""

from typing import Any

import pyomo.core as pyo

from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.policy import SHED_PARTS, Amount, Decision, Largest, Linear
from gridrel.model.study import Study


def add_policy(m: Any, study: Study) -> None:
    """Add the policy's requirements and `goals`, which end with the least total shed.

    The solvers break the ties that are left by shedding pro rata. `amounts` lists what each
    parameter stands for, with the position of its form in the policy.
    """
    policy = study.policy
    if linear_forms.uses(policy.forms, *SHED_PARTS):
        _shed_parts(m, study)
    m.amounts = []
    m.amount = pyo.Param(pyo.NonNegativeIntegers, mutable=True)
    m.helper = pyo.VarList()
    m.requirement_rows, m.goal_rows = pyo.ConstraintList(), pyo.ConstraintList()
    m.excesses = [
        _Writer(m, m.requirement_rows, k).limit(rule.excess)
        for k, rule in enumerate(policy.requirements)
    ]
    for budget in policy.budgets:  # its variable is the hour's use
        m.excesses[budget.rule].setlb(0)
    goals, m.goal_row_starts = [], [0]
    for k, goal in enumerate(policy.goals, start=len(policy.requirements)):
        goals.append(_Writer(m, m.goal_rows, k).expression(goal.value, 1.0))
        m.goal_row_starts.append(len(m.goal_rows))
    goals.append(sum(m.shed.values()))
    m.goal_row_starts.append(len(m.goal_rows))
    m.goals = pyo.Expression(range(len(goals)), rule=lambda m, k: goals[k])
    m.objective = pyo.Objective(expr=m.goals[0])


def _shed_parts(m: Any, study: Study) -> None:
    """Split each load's shed between its interruptible share and the firm rest."""
    share = [load.interruptible for load in study.system.loads]
    m.interruptible_shed = pyo.Var(m.loads, bounds=lambda m, i: (0, share[i] * m.demand[i]))
    m.firm_shed = pyo.Var(m.loads, bounds=lambda m, i: (0, (1 - share[i]) * m.demand[i]))
    m.blocks = pyo.Constraint(
        m.loads, rule=lambda m, i: m.interruptible_shed[i] + m.firm_shed[i] - m.shed[i] == 0
    )


class _Writer:
    """The writer of one form of the policy into the model, with the `rows` that it needs."""

    def __init__(self, model: Any, rows: Any, position: int) -> None:
        self._model, self._rows, self._position = model, rows, position

    def expression(self, form: Linear, divisor: Amount) -> Any:
        """Return the form over `divisor` as a Pyomo expression, without its constant."""
        parts = []
        for term, factor in form.terms:
            unit = linear_forms.unit_of(term)
            coefficient = self._number(arithmetic.over(arithmetic.times(factor, unit), divisor))
            parts.append(coefficient * self._variable(term, unit))
        return sum(parts)

    def limit(self, form: Linear, ceiling: Any = 0, unit: Amount = 1.0) -> Any:
        """Hold a form at or below `ceiling` times `unit`.

        Return the variable whose upper bound does so. Lifting that bound drops the limit.
        """
        weight = linear_forms.positive(linear_forms.weight(form), unit)
        row = self.expression(form, weight)
        if not isinstance(ceiling, int):
            row -= self._number(arithmetic.over(unit, weight)) * ceiling
        level = self._model.helper.add()
        level.setub(self._number(arithmetic.over(arithmetic.times(-1.0, form.constant), weight)))
        self._rows.add(row - level == 0)
        return level

    def _variable(self, term: Decision | Largest, unit: Amount) -> Any:
        """Return a decision's variable, or for a maximum a new one at or above each option."""
        if isinstance(term, Decision):
            return getattr(self._model, term.quantity)[term.of]
        ceiling = self._model.helper.add()  # which a convex goal presses onto the largest option
        for option in term.options:
            if option == Linear():  # as of every `prefer`, which then needs no row while it is met
                ceiling.setlb(0)
            else:
                self.limit(option, ceiling, unit)
        return ceiling

    def _number(self, amount: Amount) -> Any:
        """Return a constant as it is, and a formula of the state as a new parameter."""
        if isinstance(amount, float):
            return amount
        m = self._model
        m.amount[len(m.amounts)] = 1.0
        m.amounts.append((amount, self._position))
        return m.amount[len(m.amounts) - 1]
