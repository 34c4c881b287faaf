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
from gridrel.model.resizing import trace_mw
from gridrel.model.states import Floats
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import Study
from gridrel.model.variance import Reduction
from gridrel.simulation.marginal.slopes import solver_step_mw
from gridrel.simulation.results.marginal import ECOST, EENS, is_priced, shed_weights
from gridrel.simulation.results.run import Run

# Years are cut for in so many groups at most, which bounds the size of the master problem.
_GROUPS = 1000
# A plant is linearised at no less than this, or its operating rule would be scaled away.
_TRACE_OF_A_PLANT_MW = 1e-7
# No sum of some multiples of this, each plus 1, is near another one.
_GOLDEN_RATIO = 1.618


class Trial(NamedTuple):
    """The run of a plan: its cost in $/yr, each sum of `lost` energy, and its criteria's fate."""

    sizes: tuple[float, ...]
    cost: float
    lost: Floats
    stderr: Floats
    verdicts: list[Verdict]

    @property
    def met(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)


class Linearisation(NamedTuple):
    """The loss `at` some sizes: `lost[group, sum]` is each group's part of the annual mean.

    `saved[group, candidate, sum]` is what a MW saves of that, and `extra` how much more a MW of a
    new unit does.
    """

    at: Floats
    lost: Floats
    saved: Floats
    extra: Floats


class Trials:
    """The runner of a study's plans, and the effort that they have taken.

    The sums of lost energy are the EENS, any ECOST, and the EENS of each place with a criterion.
    `sums` has the one that stands for each of the study's criteria.
    """

    def __init__(self, study: Study, runner: RunVariant, binder: PolicyBinder) -> None:
        self._asked, self._runner, self._binder = study, runner, binder
        # The search has random numbers of its own, so that the study's own years can judge it.
        seed = (study.seed + 2**63) % 2**64 if study.max_years else 0
        self._study = replace(
            study.bare, costing=study.costing, reduction=Reduction.NONE, seed=seed
        )
        places = ((each.kind, each.name) for each in study.criteria if each.kind != "system")
        own = tuple(dict.fromkeys(places))
        self._marginal = replace(for_candidates(study.system, study.candidates), places=own)
        self._of_system = [EENS, ECOST] if is_priced(study) else [EENS]
        self.sums = [self._sum_for(each.index, each.kind, each.name) for each in study.criteria]
        self.weights = shed_weights(replace(study, marginal=self._marginal))
        self.years = study.min_years
        self.runs = self.solves = self.unknown_hours = 0
        self.seconds = 0.0

    def _sum_for(self, index: str, kind: str, name: str) -> int:
        if kind != "system":
            return len(self._of_system) + self._marginal.places.index((kind, name))
        return self._of_system.index(index) if index in self._of_system else 0

    def of(self, sizes: Sequence[float]) -> Trial:
        """Run the plan with these sizes in MW."""
        run = self._run(self._on_its_years(self._variant(sizes)))
        found = [run.estimate(index) for index in self._of_system]
        found += (run.places(kind)[name].estimates[EENS] for kind, name in self._marginal.places)
        lost, stderr = np.array([(e.value, e.stderr or 0) if e else (0, 0) for e in found], float).T
        pairs = zip(self._asked.candidates, sizes, strict=True)
        cost = sum(each.cost_per_mw * mw for each, mw in pairs)
        tested = replace(run, study=replace(run.study, expectations=self._asked.criteria))
        return Trial(tuple(sizes), cost, lost, stderr, judge(tested))

    def linearised(self, sizes: Sequence[float], distance: float = 1.0) -> Linearisation:
        """Run a plan with its marginal values, at so many times the usual distance from the sizes.

        At round sizes, two lines in series may both be full. Neither then has a value, and a cut
        there would say that raising both is of no use. So each is a few solver steps larger.
        """
        study, candidates = self._asked, self._asked.candidates
        apart = 1 + _GOLDEN_RATIO * np.arange(1, len(candidates) + 1)
        gaining = np.array([each.gains_units for each in candidates])
        offsets = distance * apart * ~gaining * (0.0 if study.by_table else solver_step_mw(study))
        at = np.maximum(sizes + offsets, list(map(self._least_mw, candidates)))
        variant = self._on_its_years(self._variant(at.tolist()))
        marginal = replace(self._marginal, groups=min(self.years, _GROUPS))
        marginal = bound(lambda: with_policy(marginal, variant, self._binder))
        run = self._run(replace(variant, marginal=marginal))
        self.unknown_hours += max(each.unsolved for each in run.marginal.values())
        assert run.gradients
        lost, saved = run.gradients
        spread, new = saved[:, : len(candidates)], saved[:, len(candidates) :]
        extra = np.zeros_like(spread)
        extra[:, gaining] = np.maximum(0, new - spread[:, gaining])
        return Linearisation(at, lost, spread, extra)

    def years_for_precision(self, sizes: Sequence[float]) -> int:
        """Return the years that the study's `precision` takes for a plan."""
        return self._run(self._variant(sizes)).years

    def _least_mw(self, candidate: Candidate) -> float:
        """Return the least size at which a candidate is linearised, so that it has one to scale."""
        kinds = {kind for kind, _ in candidate.of}
        if candidate.gains_units or kinds == {"line"}:
            return 0.0
        has_stores = not kinds.isdisjoint(STORE_KINDS)
        return trace_mw(self._asked.system) if has_stores else _TRACE_OF_A_PLANT_MW

    def _variant(self, sizes: Sequence[float]) -> Study:
        system = planned(self._asked.system, self._asked.candidates, sizes)
        return replace(self._study, system=system, policy=bound(lambda: self._binder(system)))

    def _on_its_years(self, variant: Study) -> Study:
        return replace(variant, precision=None, min_years=self.years, max_years=self.years)

    def _run(self, study: Study) -> Run:
        self.runs += 1
        run = self._runner(study, None, f"a plan, run {self.runs}")
        self.seconds, self.solves = self.seconds + run.seconds, self.solves + run.solves
        return run
