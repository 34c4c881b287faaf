"""The corrections that change what a simulated year comes to, and the studies that they reach.

A checkpoint resumes only if it has the revision of its study, so that wrong years are never mixed
with right ones. A correction to how a file is read needs no entry: it changes the content hash.
"""

from collections.abc import Callable

from gridrel.model.formulas import linear_forms
from gridrel.model.study import Network, Study
from gridrel.model.well_being import WellBeing


def _has_overflow_to_share(study: Study) -> bool:
    return bool(study.system.reservoirs)


def _has_rule_whose_farm_has_moved(study: Study) -> bool:
    """Return whether a credit's reference unit has the position by which a rule read a farm."""
    columns = map(study.system.columns_read, study.system.rules)
    return any(reading.of != column for each in columns for reading, column in each.items())


def _has_contingencies_beside_dynamics(study: Study) -> bool:
    """Return whether each contingency's marginal hours were added to the rows of dynamics."""
    return study.dynamics is not None and study.well_being is WellBeing.N_MINUS_1


def _has_lines_that_goals_leave_slack(study: Study) -> bool:
    """Return whether a line could force a loss, and not count as binding as a goal shed more."""
    rewards_shed = any(linear_forms.extent(goal.value)[0] < 0 for goal in study.policy.goals)
    linear = study.network is not Network.AC
    return study.binding and linear and (study.has_goals_of_dispatch or rewards_shed)


# By revision, the tests for the studies that it corrects.
_CORRECTIONS: dict[int, tuple[Callable[[Study], bool], ...]] = {
    2: (_has_overflow_to_share, _has_rule_whose_farm_has_moved),
    3: (_has_contingencies_beside_dynamics,),
    4: (_has_lines_that_goals_leave_slack,),
}


def revision(study: Study) -> int:
    """Return the latest revision that changed this study's years."""
    reaching = (n for n, tests in _CORRECTIONS.items() if any(test(study) for test in tests))
    return max(reaching, default=1)
