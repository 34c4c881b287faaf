"""The risk of a variant, by the method of its study."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrel.analyses.comparison import MEASURE_OF
from gridrel.analyses.credit.search import Risk
from gridrel.model.credit import Credit
from gridrel.model.states import Floats
from gridrel.model.study import Method, Study
from gridrel.simulation.annual import SYSTEM, Batch
from gridrel.simulation.exact.supply import Supplies
from gridrel.simulation.exact.table import run_table
from gridrel.simulation.indices import Estimate
from gridrel.simulation.runs import Run

# Runs a study, and shows each batch to an observer.
Runner = Callable[[Study, Callable[[Batch], None] | None], Run]


class Risks:
    """`study` is the run's own, with the years that it took and nothing else to work out."""

    def __init__(self, run: Run, credit: Credit, runner: Runner) -> None:
        study = replace(run.study, credits=(), expectations=(), spill_years=0, precision=None)
        exact = replace(study.exact, report_table=False)
        self.study = replace(study, exact=exact, min_years=run.years, max_years=run.years)
        self._index, self._runner = credit.index, runner
        reference = [("generator", credit.reference.unit.name)] if credit.reference else []
        self._supplies = Supplies([*credit.of, *reference])
        self.evaluations = self.solves = self.failed_audits = 0
        self.seconds = 0.0

    def of(self, study: Study) -> Risk:
        years: list[Floats] = []

        def keep(batch: Batch) -> None:
            years.append(batch.totals[:, SYSTEM, MEASURE_OF[self._index]].copy())

        if study.by_table:
            run = run_table(study, self._supplies)
        else:
            run = self._runner(study, None if study.method is Method.EXACT else keep)
        self.evaluations += 1
        self.seconds += run.seconds
        self.solves += run.solves
        self.failed_audits += len(run.audit.failed)
        estimate = run.system.figures[self._index]
        assert isinstance(estimate, Estimate)
        return Risk(estimate, np.concatenate(years) if years else None)
