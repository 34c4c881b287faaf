"""The master problem of a plan in Pyomo: the cheapest sizes that the cutting planes allow.

Each *sum* of lost energy, such as the EENS, is split by groups of years. The loss of each group has
cuts of its own, which say far more than one cut on their total would.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr import LinearExpression

from gridrel.model.candidates import Candidate
from gridrel.model.states import Floats

_OPTIONS = {"output_flag": False, "mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-8}
_OPTIONS |= {"primal_feasibility_tolerance": 1e-8}
_NO_SLOPE = 1e-9
_INFEASIBLE = TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded


class MasterFailed(Exception):
    """The solver neither found an optimum nor proved that there is none."""


class Cut(NamedTuple):
    """A plane below the loss of one `sum` in one `group`, through its `value` `at` some sizes.

    It falls by `saved[candidate]` for each MW, and by `extra` more for each MW of new units.
    """

    sum: int
    group: int
    at: Floats
    value: float
    saved: Floats
    extra: Floats


class Optimum(NamedTuple):
    """The sizes in MW, and their objective in $/yr."""

    sizes: Floats
    objective: float


class MasterProblem:
    """The least cost of the candidates plus `prices[sum]` times each sum, within limits on those.

    A sum is counted in `units[sum]`, so that the solver's tolerances are small beside it.
    """

    def __init__(
        self, candidates: Sequence[Candidate], groups: int, prices: Floats, units: Floats
    ) -> None:
        self._candidates, self._units, self._solver = candidates, units, Highs()
        self._model = m = pyo.ConcreteModel()
        self._money = max(each.cost_per_mw for each in candidates) or 1.0
        m.candidates, m.sums = (pyo.RangeSet(0, len(each) - 1) for each in (candidates, units))
        m.groups = pyo.RangeSet(0, groups - 1)
        m.size = pyo.Var(m.candidates, bounds=lambda m, c: (0, candidates[c].most_mw))
        stepped = [c for c, each in enumerate(candidates) if each.step_mw]
        m.steps = pyo.Var(stepped, domain=pyo.NonNegativeIntegers)
        m.whole_steps = pyo.Constraint(
            stepped, rule=lambda m, c: m.size[c] == candidates[c].step_mw * m.steps[c]
        )
        m.loss = pyo.Var(m.sums, m.groups, bounds=(0, None))
        m.total = pyo.Var(m.sums, bounds=(0, None))
        m.totals = pyo.Constraint(
            m.sums, rule=lambda m, k: sum(m.loss[k, g] for g in m.groups) == m.total[k]
        )
        m.cuts, m.kinks = pyo.ConstraintList(), pyo.ConstraintList()
        m.beyond, m.is_beyond = pyo.VarList(bounds=(0, None)), pyo.VarList(domain=pyo.Binary)
        cost = sum(each.cost_per_mw * m.size[c] for c, each in enumerate(candidates))
        lost = sum(float(prices[k] * units[k]) * m.total[k] for k in m.sums)
        m.cost = pyo.Objective(expr=(cost + lost) / self._money)
        self._beyond: dict[tuple[int, float], Any] = {}

    def add(self, cut: Cut) -> Any:
        """Add a cut, and return the constraint by which it can be removed."""
        m, unit = self._model, self._units[cut.sum]
        saved, extra = (np.where(abs(s) > _NO_SLOPE * unit, s, 0) for s in (cut.saved, cut.extra))
        terms = [m.loss[cut.sum, cut.group]]
        terms += (float(saved[c] / unit) * m.size[c] for c in np.flatnonzero(saved).tolist())
        for c in np.flatnonzero(extra).tolist():
            terms.append(float(extra[c] / unit) * self._mw_beyond(c, float(cut.at[c])))
        return m.cuts.add(LinearExpression(terms) >= float((cut.value + saved @ cut.at) / unit))

    def remove(self, constraint: Any) -> None:
        constraint.deactivate()

    def _mw_beyond(self, c: int, mw: float) -> Any:
        """Return a variable that can be as large as a candidate's MW beyond these, and no more."""
        if (c, mw) not in self._beyond:
            m, most = self._model, self._candidates[c].most_mw
            beyond, is_beyond = m.beyond.add(), m.is_beyond.add()
            m.kinks.add(beyond <= m.size[c] - mw * is_beyond)
            m.kinks.add(beyond <= (most - mw) * is_beyond)
            self._beyond[c, mw] = beyond
        return self._beyond[c, mw]

    def solve(self, limits: Floats, whole: bool = True) -> Optimum | None:
        """Return the optimum with each sum at most its limit, or None if there is none.

        Unless `whole`, a candidate may take a part of a step.
        """
        m = self._model
        for k, limit in enumerate(limits / self._units):
            m.total[k].setub(None if limit == math.inf else max(0.0, float(limit)))
        for steps in m.steps.values():
            steps.domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        found = self._solver.solve(
            m,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=_OPTIONS,
        )
        if found.termination_condition in _INFEASIBLE:
            return None
        if found.solution_status is not SolutionStatus.optimal:
            raise MasterFailed(f"HiGHS ended with {found.termination_condition.name}")
        found.solution_loader.load_vars()
        sizes = np.array([size.value or 0.0 for size in m.size.values()])
        return Optimum(sizes, found.incumbent_objective * self._money)
