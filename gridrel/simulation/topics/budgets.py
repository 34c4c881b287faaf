"""How much of each energy budget is used, and how often it runs out."""

from dataclasses import replace

import numpy as np

from gridrel.model.states import Floats
from gridrel.model.storage import EXHAUSTED, USED
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Indices, Sums
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic

_MEASURES = 1 + max(USED, EXHAUSTED)


class _BudgetTally(Tally):
    """The tally that hands on the budgets' totals from the storage chronology."""

    def is_needed(self) -> bool:
        return bool(self.study.policy.budgets)

    def end(self, chunk: Chunk) -> Floats:
        assert chunk.storage
        return chunk.storage.totals[:, len(self.study.system.stores) :, :_MEASURES]


class BudgetUse(Topic):
    """The energy that each budget gives, and the periods in which it is exhausted."""

    name = "budgets"
    SAVED = ("_budgets",)
    tally = _BudgetTally

    def start(self) -> None:
        count = len(self.study.policy.budgets)
        self._budgets = Sums(count, columns=_MEASURES) if count else None

    def add(self, batch: Batch, tallied: list[Floats]) -> None:
        if self._budgets:
            self._budgets.add(np.concatenate(tallied))

    def results(self, run: Run) -> Run:
        policy, sums, found = self.study.policy, self._budgets, {}
        per = "/yr" if self.study.whole_year else "/period"
        for row, (name, budget) in enumerate(zip(policy.budget_names, policy.budgets, strict=True)):
            assert sums
            estimates = {
                "used": sums.mean(row, USED, "").times(budget.weight, f"MWh{per}"),
                "exhausted": sums.mean(row, EXHAUSTED, per),
            }
            found[name] = Indices(
                dict(estimates), sums.years, int(sums.nonzero_years[row, USED]), 0
            )
        return replace(run, budgets=found)
