"""The periods of energy budgets, and the energy that each period has."""

import numpy as np

from gridrel.model.components import Rule
from gridrel.model.formulas.operating_rules import RuleEvaluator
from gridrel.model.policy import INCREMENT, MONTH, WEEKDAY, Period
from gridrel.model.states import Floats
from gridrel.model.study import Study

# The MWh of a period, and its number from 1.
ALLOTTED, PERIOD = range(2)
# An unlimited period has this many MWh, which solvers can still compute with.
_MOST_MWH = 1e15


def budget_periods(study: Study, increments: Floats | None = None) -> Floats:
    """Return `[row, quantity, budget]` for each hour of each weather year, or raise `NoValue`.

    The policy of marginal values also reads the `increments[member]`.
    """
    system, policy = study.system, study.policy
    rules, rows = RuleEvaluator(system), len(system.weather_years) * study.hours
    weather, hour = np.divmod(np.arange(rows), study.hours)
    periods = np.zeros((rows, 2, len(policy.budgets)))
    if not policy.budgets:
        return periods
    day = rules.local_time(weather, hour)[0]
    weekday, month = (rules.of_time((), weather, hour, name)[:, 0] for name in (WEEKDAY, MONTH))
    keys = {Period.DAY: day, Period.WEEK: day - weekday, Period.MONTH: month, Period.YEAR: 0 * day}
    seen = {} if increments is None else {INCREMENT: increments[None]}
    for k, budget in enumerate(policy.budgets):
        number = np.cumsum((np.diff(keys[budget.period], prepend=0) != 0) | (hour == 0)) - 1
        place = policy.requirements[budget.rule].origin.place
        amount = rules.mw(Rule(budget.amount, system.policy_profiles, place), weather, hour, seen)
        amount, first = np.clip(amount, 0, _MOST_MWH), np.flatnonzero(np.diff(number, prepend=-1))
        # The mean is taken about the first hour's amount, so that a constant keeps its digits.
        mean = amount[first] + np.bincount(number, amount - amount[first][number]) / np.bincount(
            number
        )
        mwh = np.bincount(number, amount) if budget.is_power else mean
        periods[:, ALLOTTED, k], periods[:, PERIOD, k] = mwh[number], number + 1
    return periods
