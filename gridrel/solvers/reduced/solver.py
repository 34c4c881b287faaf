"""The reduced form as the rest of the package uses it: many states at a time."""

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.policy import CHARGE, OUTPUT, SHED
from gridrel.model.states import Floats, Ints, Positions
from gridrel.model.study import Study
from gridrel.solvers.network.dc_power_flow import Factors, new_topology
from gridrel.solvers.network.grid import Grid
from gridrel.solvers.reduced.constraints import ReducedLp
from gridrel.solvers.reduced.form import ReducedForm
from gridrel.solvers.reduced.goals import (
    BUDGETS,
    CHARGING,
    DRAWDOWN,
    OBJECTIVES,
    OVERFLOW,
    SCHEDULES,
    Goals,
    Roles,
)
from gridrel.solvers.reduced.scales import new_scales
from gridrel.solvers.reduced.search import Answers, Search, answer_states
from gridrel.solvers.reduced.shares import new_shares
from gridrel.solvers.reduced.tableau import new_tableau

# A state in which more constraints bind goes to HiGHS, whose sparse factors then do better.
MOST_ROWS = 600
# A first goal whose costs differ by more does not tell well enough whether all load can be served.
_MOST_SPREAD = 1000


class ReducedSolver:
    """The solver of a program in reduced form. `variable[column]` is the numbering of that form."""

    def __init__(
        self,
        study: Study,
        program: Program,
        grid: Grid,
        factors: Factors,
        form: ReducedForm,
        variable: Ints,
    ) -> None:
        self._program, self._variable = program, variable
        scales = new_scales(program, form, variable, len(study.policy.requirements))
        independent, variables = len(form.generation), len(form.lower)
        rows = min(variables - independent, MOST_ROWS)
        tableau, (angles, ptdf) = (
            new_tableau(independent, variables, rows),
            np.zeros((2, grid.nodes)),
        )
        former = np.zeros(rows, np.uint32)
        lp = ReducedLp(form, grid, factors, new_topology(grid), tableau, angles, ptdf, former)
        roles = self._roles(study, form)
        # The last of `lifted` is a place for the -1 that stands for no variable.
        lifted, start = np.zeros(variables + 1, np.bool_), np.zeros(1, np.int64)
        self.search = Search(
            lp, roles, scales, _new_goals(form, roles), new_shares(tableau), lifted, start
        )

    def answer(
        self,
        question: int,
        vectors: Floats,
        period: Ints,
        columns: Ints,
        shed: Floats | None = None,
        lifted: Ints | None = None,
    ) -> Answers:
        """Return the values of these columns of the program, in each state of `vectors`.

        `shed[state, load]` is held if the question needs it. The bounds of the `lifted[state, k]`
        columns do not count, where -1 is none.
        """
        shed = np.zeros((1, 0)) if shed is None else np.ascontiguousarray(shed)
        lifted = np.zeros((1, 0), np.int64) if lifted is None else lifted
        lifted = np.ascontiguousarray(np.where(lifted < 0, -1, self._variable[lifted]))
        wanted, period = self._variable[columns].astype(np.uint32), np.ascontiguousarray(period)
        found, congested = np.zeros((2, len(vectors)), np.bool_)
        answers = Answers(np.zeros((len(vectors), len(wanted))), found, congested)
        answer_states(self.search, question, vectors, period, shed, lifted, wanted, answers)
        return answers

    def _roles(self, study: Study, form: ReducedForm) -> Roles:
        program, system = self._program, study.system

        def variables(name: str, chosen: slice = slice(None)) -> Positions:
            return self._variable[program.columns[name][chosen]].astype(np.uint32)

        shed, discharge = variables(SHED), variables(OUTPUT, system.stores_at)
        scheduled = np.array([store.schedule is not None for store in system.stores], np.bool_)
        of_storage = np.full((OBJECTIVES, study.energy_limited), -1)
        of_stores, of_budgets = np.hsplit(of_storage, [len(discharge)])
        of_stores[DRAWDOWN], of_stores[CHARGING] = discharge, variables(CHARGE)
        of_stores[DRAWDOWN, system.reservoirs] = variables("drawdown")
        of_stores[OVERFLOW, system.reservoirs] = variables("overflow_used")
        of_stores[DRAWDOWN, scheduled], of_stores[SCHEDULES, scheduled] = -1, discharge[scheduled]
        of_budgets[BUDGETS] = self._variable[
            program.excesses[[b.rule for b in study.policy.budgets]]
        ]
        first = slice(form.goals.start[1])
        costs, spread = form.goals.factor[first], 0.0
        constant = not (program.goals.row[program.goals.entries.slope.row] == 0).any()
        if constant and np.array_equal(form.goals.column[first], shed) and (costs > 0).all():
            spread = float(costs.max(initial=1e-300) / costs.min(initial=1e300))
        return Roles(
            shed=shed,
            wind=variables(OUTPUT, system.farms_at),
            discharge=discharge,
            charge=variables(CHARGE),
            of_storage=of_storage,
            order_at=program.parameters["order"].start,
            lines_at=program.parameters["in_service"].start,
            goals_of_stores=np.array(study.goals_of_stores, np.int64),
            goals_of_shed_only=bool(np.isin(form.goals.column, shed).all()),
            first_goal_spread=spread if spread <= _MOST_SPREAD else 0.0,
        )


def _new_goals(form: ReducedForm, roles: Roles) -> Goals:
    """Return a list with room for the goals of any question."""
    of_storage = roles.of_storage.size
    goals = 2 * len(form.goals.start) + of_storage + 8
    costs = 2 * len(form.goals.column) + len(roles.shed) + 2 * len(roles.wind) + 3 * of_storage
    start, count, ends = (
        np.zeros(size, np.int64) for size in (goals + 2, 1, len(roles.of_storage))
    )
    held = np.zeros(goals, np.bool_)
    return Goals(start, np.zeros(costs, np.uint32), np.zeros(costs), held, count, ends)
