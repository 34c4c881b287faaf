"""Whether the loss is convex in the sizes of a study's candidates, so that its cuts bound it."""

from collections.abc import Iterator

import numpy as np

from gridrel.analyses.planning.criteria import CountLimit
from gridrel.analyses.planning.search import PlanSearch
from gridrel.dsl.study.sweep_points import SweepPoint
from gridrel.model.policy import SHED, Decision
from gridrel.model.states import Floats
from gridrel.model.study import Network, Study
from gridrel.model.wind import WindFarm


def reasons_to_be_local(point: SweepPoint, search: PlanSearch) -> list[str]:
    """Return why a cheaper plan may exist than any that the cuts allow."""
    reasons = [reason for holds, reason in _conditions(point, search) if not holds]
    return reasons or ["the loss was seen not to be convex in the sizes"] * search.cuts.lowered


def _conditions(point: SweepPoint, search: PlanSearch) -> Iterator[tuple[bool, str]]:
    """Yield whether each condition holds, and what to say if it does not."""
    study, system = point.study, point.study.system
    counts = any(isinstance(limit, CountLimit) for limit in search.limits)
    yield not counts, "a criterion is met by way of a limit on EENS"
    if study.by_table:
        return
    yield not study.energy_limited, "stores and energy budgets are operated without foresight"
    yield study.network is not Network.AC, "the AC power flow is not convex"
    gains_units = any(each.gains_units for each in study.candidates)
    yield not gains_units, "each new unit brings sampled outages of its own"
    whole = all(each.kind == "system" for each in study.criteria)
    yield whole, "the loss of one place depends on how the policy shares it"
    minimises = _minimises(study, search.weights_in_use)
    yield minimises, "the policy does not first minimise what the plan is judged by"
    members = {member for each in study.candidates for member in each.of}
    of_wind = any(kind == WindFarm.kind for kind, _ in members)
    indirect = of_wind and any(rule.reads for rule in system.rules)
    hidden = any(s.distributed and (s.kind, s.name) in members for s in system.sources)
    linear = point.binder.is_linear_in(sorted(members))
    yield linear and not (indirect or hidden), "a rule or a meter turns on the sizes"


def _minimises(study: Study, sums: Floats) -> bool:
    """Return whether the policy's first goal is each of these sums of the sheds, to a factor."""
    sheds, goals = [Decision(SHED, i) for i in range(len(study.system.loads))], study.policy.goals
    terms = dict(goals[0].value.terms) if goals else dict.fromkeys(sheds, 1.0)
    first = [terms.pop(shed, 0.0) for shed in sheds]
    if terms or not all(isinstance(weight, float) for weight in first):
        return False
    # On a copper plate, any goal that counts every load sheds just what is lacking.
    if study.network is Network.NONE and not study.policy.requirements and np.ptp(sums) == 0:
        return bool(min(np.array(first)) > 0)
    return bool(np.linalg.matrix_rank(np.vstack([first, sums]), rtol=1e-12) == 1)
