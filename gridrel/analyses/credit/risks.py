"""The risk of a variant, by the method of its study."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridrel.analyses.credit.search import Risk
from gridrel.dsl.diagnostics import Mistake
from gridrel.model.checks.surplus import pooled_surplus
from gridrel.model.credit import Credit
from gridrel.model.indices import CONTINUOUS, LOSS, measures
from gridrel.model.policy import Policy
from gridrel.model.states import Floats
from gridrel.model.study import Method, Network, Study
from gridrel.model.system import System
from gridrel.model.variance import Reduction
from gridrel.simulation.copt.adequacy import run_table
from gridrel.simulation.copt.supply import GenerationModels
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.rows import SYSTEM
from gridrel.simulation.results.run import Run

# Runs a study, and shows each batch to an observer. The text says what the run is for.
RunVariant = Callable[[Study, Callable[[Batch], None] | None, str], Run]
# Gives the study's policy for a variant of its system.
Binder = Callable[[System], Policy]

T = TypeVar("T")

# How far an unchanged variant may miss the study: a share of the value, and of its standard error.
_ROUNDING, _AC_NOISE = 1e-6, 0.1


def bound(binding: Callable[[], T]) -> T:
    """Return what binds a policy to a variant, or raise `RunFailed` if the policy fails there."""
    try:
        return binding()
    except Mistake as mistake:
        where = mistake.diagnostic.span.place
        raise RunFailed(f"the policy fails at {where}: {mistake}", "change it") from None


class Risks:
    """The risk of each variant in one credit's search, and the effort that they have taken.

    `study` is the run's own, with the years that it took and nothing else to work out. So all
    variants meet the same outages and weather (common random numbers).
    """

    def __init__(self, run: Run, credit: Credit, runner: RunVariant, binder: Binder) -> None:
        years = run.years
        # Under importance sampling, variants draw from the proposal that the run found.
        bare = replace(run.study.bare, tilt=run.proposal)
        self.study = replace(bare, precision=None, min_years=years, max_years=years)
        self._index, self._name = credit.index, credit.name
        self._runner, self._binder = runner, binder
        self._base_estimate = run.system.estimates[credit.index]
        self._unchanged: list[tuple[Study, Risk]] = []
        self.is_frequency_index = credit.index.startswith("lolf")
        reference = [("generator", credit.reference.name)] if credit.reference else []
        self._generation_models = GenerationModels([*credit.of, *reference])
        self.evaluations = self.solves = self.failed_audits = self.unsolved = 0
        self.seconds = 0.0

    def discrepancy(self, unchanged: Study) -> str | None:
        """Run a variant that changes nothing, and say how it fails to reproduce the study."""
        self._unchanged = [(unchanged, risk := self.of(unchanged))]
        own, found = self._base_estimate, risk.estimate
        assert own
        noise = _ROUNDING * own.value
        if unchanged.network is Network.AC:  # Ipopt's path depends on the model's columns
            noise += _AC_NOISE * (own.stderr or 0.0)
        if own.ends[0] - noise <= found.ends[1] and found.ends[0] <= own.ends[1] + noise:
            return None
        return f"{found.value:.6g} {found.unit}, where the study has {own.value:.6g} {own.unit}"

    def policy_of(self, study: Study) -> Policy:
        """Return the study's policy, bound to this variant."""
        return bound(lambda: self._binder(study.system))

    def of(self, study: Study) -> Risk:
        """Run a variant, and return its value of the credit's index."""
        for unchanged, risk in self._unchanged:
            if study == unchanged:
                return risk
        years: list[Floats] = []
        normalised = self._index == "eens_ppm"
        measure = measures(LOSS)["eens" if normalised else self._index] if study.max_years else 0

        def keep(batch: Batch) -> None:
            years.append(batch.totals[:, SYSTEM, measure].copy())

        tabled = study.by_table or study.reduction is Reduction.CONTROL_VARIATE
        if tabled and (message := pooled_surplus(study)):
            raise RunFailed(message, "use a method that samples, without a control variate")
        if study.by_table:
            run = run_table(study, self._generation_models)
        else:
            study = replace(study, policy=self.policy_of(study))
            purpose = f"credit {self._name}, run {self.evaluations + 1}"
            run = self._runner(study, None if study.method is Method.EXACT else keep, purpose)
        self.evaluations += 1
        self.seconds += run.seconds
        self.solves += run.solves
        self.failed_audits += len(run.audit.failed)
        self.unsolved += run.system.unsolved
        estimate, lolp = run.system.estimates[self._index], run.system.estimates["lolp"]
        assert estimate and lolp
        # Maintenance gives the frequency bounds of its own, which say nothing of the others.
        others = (each for name, each in run.system.estimates.items() if name not in CONTINUOUS)
        bounded = any(each and each.bounds for each in others)
        if bounded and not estimate.bounds:  # as it may have bounds nearby
            estimate = replace(estimate, bounds=(estimate.value, estimate.value))
        saturated = self.is_frequency_index and lolp.value > 0.5
        annual = np.concatenate(years) if years else None
        if normalised and annual is not None:  # by this variant's own demand
            assert run.forecast
            annual *= 1e6 / (run.forecast.energy_mwh or 1)
        return Risk(estimate, annual, saturated, run.system)
