"""The causes of a loss of load.

What an island's generation could not have covered is a shortage: of the whole system, or beyond
that, of islanding. The rest is *blocked*. The system's limits are lifted in turn, and each
gets what that frees. Line limits get what lifting all ratings then frees, the policy what dropping
it does, and voltage what remains.
If the model has a family of constraints that is not known here, what remains is unexplained.
A policy that only chooses among loads is no cause, even where its choice sheds more. What whole
blocks shed beyond the need counts as the policy's.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridrel._jit import kernel
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import AVAILABLE
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import CAUSES
from gridrel.solvers import families
from gridrel.solvers.backend import NetworkBackend
from gridrel.solvers.network.grid import Grid, find_islands, same_lines
from gridrel.solvers.opf.optimiser import Curtailment, OpfProblem
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW

GENERATION, ISLANDING, LINE_LIMITS, VOLTAGE, POLICY, UNEXPLAINED, LIMITS = range(len(CAUSES) + 1)
_Relaxed = Callable[[OpfProblem], Curtailment | None]


class Causes:
    """The attribution of each state's shed to its causes."""

    # The families for which ratings, the policy and voltage are all that can block power.
    HONOURS = families.STANDARD

    def __init__(self, backend: NetworkBackend) -> None:
        self._backend, self._grid, self._optimiser = backend, backend.grid, backend.optimiser
        known = backend.program.families <= self.HONOURS
        self._other_limits = backend.limits_voltage or not known
        self._other_cause = VOLTAGE if known else UNEXPLAINED
        policy, excesses = backend.study.policy, backend.program.excesses
        self._count, self._has_requirements = (
            len(backend.study.causes),
            bool(policy.own_requirements),
        )
        # For each limit, the columns that state it and those before it, and the solve without them.
        self._lifted, self._limits = excesses[:0], dict[int, tuple[Ints, _Relaxed]]()
        # Reserves go first, since what they count as available stays capped when a cap is lifted.
        forms = [[policy.excesses[rule] for rule in limit.rules] for limit in policy.limits]
        for k in sorted(
            range(len(forms)), key=lambda k: not linear_forms.uses(forms[k], AVAILABLE)
        ):
            limit = policy.limits[k]
            self._lifted = np.append(self._lifted, excesses[list(limit.rules)])
            self._limits[k] = self._lifted, partial(self._without, self._lifted)

    def find(self, states: States, live: States, shed: Floats) -> Floats:
        """Return for each state the MW due to each cause, its `MARKS`, and the MW by limit.

        `live` are the same states with their dead islands switched off.
        """
        sent, marks = self._backend.losses_and_marks(live)
        causes, blocked = np.zeros((len(shed), self._count)), self._blocked(live, shed, sent)
        of_limits, left = self._of_limits(live, blocked)
        causes[:, LIMITS:] = of_limits.sum(axis=1, keepdims=True)
        if len(rest := np.flatnonzero(left)):
            causes[rest, : len(CAUSES)] = self._attribute(live.rows(rest), left[rest])
        short = shed.sum(axis=1) - blocked
        first = self._grid.suppliers  # demand response that cannot act is no capacity anywhere
        responding = live.available_mw[:, first:].sum(axis=1)
        capacity = states.available_mw[:, :first].sum(axis=1) + responding
        lack = states.demand_mw.sum(axis=1) + sent.sum(axis=1) - capacity
        causes[:, GENERATION] = self._rounded(lack, short)
        causes[:, ISLANDING] = short - causes[:, GENERATION]
        return np.hstack([causes, marks, of_limits])

    def _of_limits(self, live: States, blocked: Floats) -> tuple[Floats, Floats]:
        """Return the MW that lifting each limit in turn frees, and those that stay blocked."""
        freed, left = np.zeros((len(blocked), len(self._limits))), blocked.copy()
        for k, (columns, relaxed) in self._limits.items():
            if len(rows := np.flatnonzero(left)):
                some = live.rows(rows)
                screened = self._backend.hourly_screen.without(some, columns)
                still = self._still_blocked(relaxed, some, left[rows], screened)
                freed[rows, k] = np.nan_to_num(left[rows] - still)
                left[rows] = np.where(np.isnan(still), left[rows], still)
        return freed, left

    def _attribute(self, live: States, blocked: Floats) -> Floats:
        """Split the `blocked` MW by cause, by solving again without ratings, and then policy."""
        optimiser, causes = self._optimiser, np.zeros((len(blocked), len(CAUSES)))
        forced = optimiser.sheds_only_if_forced(optimiser.vectors(live))
        by_policy = ~forced | self._has_requirements
        # What stays blocked without ratings, and then without the policy too. It takes a solve
        # only where there is something left that could block it.
        rows, uncongested = by_policy | self._other_limits, np.zeros(len(blocked), np.bool_)
        if rows.any() and not self._limits:
            uncongested[rows] = self._backend.uncongested(live.only(rows))
        unrated, rows = np.where(uncongested, blocked, 0.0), rows & ~uncongested
        if rows.any():
            some = live.rows(rows)
            lifted = np.append(self._lifted, self._backend.program.ratings)
            screened = self._backend.hourly_screen.without(some, lifted)
            unrated[rows] = self._still_blocked(
                self._without_ratings, some, blocked[rows], screened
            )
        bare = unrated * self._other_limits
        rows = (bare > 0) & by_policy
        bare[rows] = self._still_blocked(self._without_policy, live.rows(rows), unrated[rows])
        causes[:, LINE_LIMITS], causes[:, POLICY] = blocked - unrated, unrated - bare
        causes[:, self._other_cause] = bare
        causes[unsolved := np.isnan(bare)] = 0
        causes[unsolved, UNEXPLAINED] = blocked[unsolved]
        return causes

    def _without(self, columns: Ints, problem: OpfProblem) -> Curtailment | None:
        return self._optimiser.curtailment(problem.released(columns) if len(columns) else problem)

    def _without_ratings(self, problem: OpfProblem) -> Curtailment | None:
        return self._without(self._lifted, self._optimiser.without_ratings(problem))

    def _without_policy(self, problem: OpfProblem) -> Curtailment | None:
        """Solve without ratings and requirements, and without goals that would shed by choice."""
        optimiser = self._optimiser
        forced = optimiser.sheds_only_if_forced(problem.vector[None])[0]
        solve = optimiser.curtailment if forced else optimiser.least_shed
        return solve(optimiser.without_requirements(optimiser.without_ratings(problem)))

    def _still_blocked(
        self,
        relaxed: _Relaxed,
        live: States,
        most: Floats,
        screened: tuple[Floats, Bools] | None = None,
    ) -> Floats:
        """Return the MW, up to `most`, that a `relaxed` solve leaves blocked, or else NaN.

        There is no solve where a `screened` shed is marked as proven.
        """
        if not len(most):
            return most
        shed, proven = screened or (np.zeros_like(live.demand_mw), np.zeros(len(most), np.bool_))
        rest, sent = np.flatnonzero(~proven), np.zeros((len(most), self._grid.nodes))
        for s, solved in zip(
            rest, self._backend.cache.solve(relaxed, live.rows(rest)), strict=True
        ):
            shed[s], sent[s] = (solved.shed, solved.sent_mw) if solved else (np.nan, 0.0)
        blocked = self._rounded(self._blocked(live, shed, sent), most)
        return np.where(np.isnan(shed[:, 0]), np.nan, blocked)

    def _blocked(self, live: States, shed: Floats, sent: Floats) -> Floats:
        mw = _blocked_mw(self._grid, live.available_mw, live.demand_mw, live.in_service, shed, sent)
        return self._rounded(mw, shed.sum(axis=1))

    def _rounded(self, share: Floats, whole: Floats) -> Floats:
        """Round a share to 0 or to the whole, if only the noise of each load's shed parts them."""
        noise = np.minimum(whole / 2, self._optimiser.threshold_mw * len(self._grid.load_node))
        return np.where(share >= whole - noise, whole, np.where(share > noise, share, 0.0))


def with_blocks(causes: Floats, needed: Floats, shed: Floats) -> Floats:
    """Return the `causes` of the shed that is `needed` as those of the `shed` in whole blocks."""
    least, total = needed.sum(axis=1), shed.sum(axis=1)
    less = total < least  # a goal that sheds more than is needed may do less so in blocks
    causes[less] *= (total[less] / least[less])[:, None]  # no state with blocks has a mark
    causes[:, POLICY] += np.where(total > least + LOSS_THRESHOLD_MW, total - least, 0.0)
    return causes


@kernel
def _blocked_mw(
    grid: Grid, available: Floats, demand: Floats, in_service: Bools, shed: Floats, sent: Floats
) -> Floats:
    """Return for each state the shed that unused generation in the same island could cover."""
    blocked = np.zeros(len(shed))
    island, spare, lost = np.empty(grid.nodes, np.int64), np.empty(grid.nodes), np.empty(grid.nodes)
    for s in range(len(shed)):
        if s == 0 or not same_lines(in_service[s], in_service[s - 1]):
            find_islands(grid, in_service[s], island)
        for node in range(grid.nodes):
            spare[node] = lost[node] = 0.0
        for node in range(grid.nodes):
            spare[island[node]] -= sent[s, node]
        for i, node in enumerate(grid.source_node):
            spare[island[node]] += available[s, i]
        for i, node in enumerate(grid.load_node):
            spare[island[node]] -= demand[s, i] - shed[s, i]
            lost[island[node]] += shed[s, i]
        for node in range(grid.nodes):
            blocked[s] += min(lost[node], max(0.0, spare[node]))
    return blocked
