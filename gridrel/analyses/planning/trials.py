"""The runs of the plans that a search tries, all on the same years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrel.analyses.credit.risks import RunVariant, bound
from gridrel.analyses.verdicts import Verdict, judge
from gridrel.dsl.study.marginal import for_candidates, with_policy
from gridrel.dsl.study.variants import PolicyBinder
from gridrel.model.candidates import Candidate, planned
from gridrel.model.resizing import TRACE_MW
from gridrel.model.states import Floats
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import Study
from gridrel.model.variance import Reduction
from gridrel.simulation.results.marginal import is_priced, shed_weights
from gridrel.simulation.results.run import Run

# Years are cut for in so many groups at most, which bounds the size of the master problem.
_GROUPS = 1000
# A plant is tried at no less than this, or its operating rule would be scaled away.
_TRACE_OF_A_PLANT_MW = 1e-7


class Trial(NamedTuple):
    """The run of a plan with these `sizes`, or of as nearly those as `at`, and its cost in $/yr.

    `lost[group, sum]` is each group's part of the annual mean. `saved[group, candidate, sum]` is
    what a MW of that saves, and `extra` how much more a MW of a new unit does.
    """

    sizes: tuple[float, ...]
    at: Floats
    cost: float
    lost: Floats
    saved: Floats
    extra: Floats
    verdicts: list[Verdict]

    @property
    def met(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)

    def stderr(self, k: int) -> float:
        """Return the standard error of a sum, from how its groups of years differ."""
        return stderr_of_groups(self.lost[:, k])


def stderr_of_groups(parts: Floats) -> float:
    """Return the standard error of the total of these parts, which are about equally likely."""
    return float(parts.std(ddof=1) * np.sqrt(len(parts))) if len(parts) > 1 else 0.0


def _least_mw(candidate: Candidate) -> float:
    """Return the least size at which a candidate is tried, so that it has one to scale."""
    kinds = {kind for kind, _ in candidate.of}
    if candidate.gains_units or kinds == {"line"}:
        return 0.0
    return _TRACE_OF_A_PLANT_MW if kinds.isdisjoint(STORE_KINDS) else TRACE_MW


class Trials:
    """The runner of a study's plans, and the effort that they have taken.

    `sums` has the sum of lost energy that stands for each of the study's criteria.
    """

    def __init__(self, study: Study, runner: RunVariant, binder: PolicyBinder) -> None:
        self._asked, self._runner, self._binder = study, runner, binder
        # The search has random numbers of its own, so that the study's own years can judge it.
        seed = (study.seed + 2**63) % 2**64 if study.max_years else 0
        self._study = replace(
            study.bare, costing=study.costing, reduction=Reduction.NONE, seed=seed
        )
        places = [(each.kind, each.name) for each in study.criteria]
        own = tuple(dict.fromkeys(place for place in places if place[0] != "system"))
        self._marginal = replace(for_candidates(study.system, study.candidates), places=own)
        first, priced = 1 + is_priced(study), [e.index == "ecost" for e in study.criteria]
        self.sums = [
            first + own.index(place) if place in own else int(of_cost and is_priced(study))
            for place, of_cost in zip(places, priced, strict=True)
        ]
        self.weights = shed_weights(replace(study, marginal=self._marginal))
        self._least = list(map(_least_mw, study.candidates))
        self.years = study.min_years
        self.runs = self.solves = self.unknown_hours = 0
        self.seconds = 0.0

    def of(self, sizes: Sequence[float]) -> Trial:
        """Run the plan with these sizes in MW."""
        candidates, years = self._asked.candidates, self.years
        variant = self._variant(at := np.maximum(sizes, self._least))
        marginal = replace(self._marginal, groups=min(years, _GROUPS))
        marginal = bound(lambda: with_policy(marginal, variant, self._binder))
        variant = replace(variant, precision=None, min_years=years, max_years=years)
        run = self._run(replace(variant, marginal=marginal))
        self.unknown_hours += max(each.unsolved for each in run.marginal.values())
        assert run.gradients
        lost, saved = run.gradients
        spread, new = saved[:, : len(candidates)], saved[:, len(candidates) :]
        extra, gaining = np.zeros_like(spread), [each.gains_units for each in candidates]
        extra[:, gaining] = np.maximum(0, new - spread[:, gaining])
        cost = sum(each.cost_per_mw * mw for each, mw in zip(candidates, sizes, strict=True))
        tested = replace(run, study=replace(run.study, expectations=self._asked.criteria))
        return Trial(tuple(sizes), at, cost, lost, spread, extra, judge(tested))

    def years_for_precision(self, sizes: Sequence[float]) -> int:
        """Return the years that the study's `precision` takes for a plan."""
        return self._run(self._variant(np.maximum(sizes, self._least))).years

    def _variant(self, sizes: Floats) -> Study:
        system = planned(self._asked.system, self._asked.candidates, sizes.tolist())
        return replace(self._study, system=system, policy=bound(lambda: self._binder(system)))

    def _run(self, study: Study) -> Run:
        self.runs += 1
        run = self._runner(study, None, f"a plan, run {self.runs}")
        self.seconds, self.solves = self.seconds + run.seconds, self.solves + run.solves
        return run
