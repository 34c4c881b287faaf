"""The cutting planes of a search, kept below every loss that has been seen."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridrel.analyses.planning.trials import Linearisation, Trial
from gridrel.compiler.master import Cut, MasterProblem
from gridrel.model.candidates import Candidate
from gridrel.model.states import Floats

# The first run's loss is so many of the master problem's units.
_UNITS = 1e4
# A cut may lie above a loss by this share of the whole sum, which is the error of its slopes.
_ABOVE = 1e-5


class CuttingPlanes:
    """The cuts on some `sums` of lost energy, and the `master` problem that has them.

    Where the loss is not convex, a cut may pass above that of another run. It is then `lowered`
    to pass through it, so that no plan which has been tried is ruled out.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        first: Linearisation,
        sums: Iterable[int],
        prices: Floats,
    ) -> None:
        units = np.where(first.lost.any(axis=0), first.lost.sum(axis=0) / _UNITS, 1.0)
        self.master = MasterProblem(candidates, len(first.lost), prices, units)
        self._sums, self.runs = sorted(set(sums)), list[Linearisation]()
        self._cuts: list[tuple[Cut, Any]] = []
        self.lowered = False

    def add(self, run: Linearisation) -> None:
        """Add the cuts of a run, one for each sum and each group of years with a loss."""
        cuts = [cut for cut, _ in self._cuts]
        for i, excess in enumerate(_excesses(cuts, [run])):
            if excess:
                self.master.remove(self._cuts[i][1])
                self._cuts[i] = self._added(cuts[i], excess)
        cuts = self._cuts_of(run)
        self._cuts += map(self._added, cuts, _excesses(cuts, self.runs))
        self.runs.append(run)

    def nearest(self, trial: Trial) -> Linearisation:
        """Return the run whose sizes are nearest to those of a trial."""
        return min(self.runs, key=lambda run: float(np.abs(run.at - trial.sizes).sum()))

    def restore(self, run: Linearisation) -> bool:
        """Add the cuts of a run again in full, if lowering has hidden any of its loss."""
        if hidden := self.miss(run.at.tolist(), run.lost.sum(axis=0)):
            self._cuts += (self._added(cut, 0.0) for cut in self._cuts_of(run))
        return hidden

    def miss(self, sizes: Sequence[float], lost: Floats) -> bool:
        """Return whether the cuts leave a plan less than the `lost[sum]` that it is known to."""
        return bool((self.least_losses([sizes])[0] < lost * (1 - _ABOVE))[self._sums].any())

    def _cuts_of(self, run: Linearisation) -> list[Cut]:
        return [
            Cut(k, g, run.at, run.lost[g, k], run.saved[g, :, k], run.extra[g, :, k])
            for k in self._sums
            for g in np.flatnonzero(run.lost[:, k] > 0).tolist()
        ]

    def least_losses(self, plans: Sequence[Sequence[float]]) -> Floats:
        """Return `[plan, sum]`, the loss that the cuts leave each of these plans at the least."""
        lost = np.zeros((len(plans), *self.runs[0].lost.shape))
        if self._cuts:
            cuts = _stacked([cut for cut, _ in self._cuts])
            for own, sizes in zip(lost, plans, strict=True):
                np.maximum.at(own, (cuts.group, cuts.sum), _heights(cuts, np.array(sizes)))
        return np.asarray(lost.sum(axis=1))

    def _added(self, cut: Cut, excess: float) -> tuple[Cut, Any]:
        self.lowered |= excess > 0
        cut = cut._replace(value=cut.value - excess)
        return cut, self.master.add(cut)


def _excesses(cuts: Sequence[Cut], runs: Sequence[Linearisation]) -> list[float]:
    """Return the most by which each cut lies above the loss of any of these runs, or 0."""
    excess = np.zeros(len(cuts))
    if not cuts:
        return []
    each = _stacked(cuts)
    for run in runs:
        above = _heights(each, run.at) - run.lost[each.group, each.sum]
        noise = _ABOVE * (each.value + np.abs(each.saved * (run.at - each.at)).sum(axis=1))
        excess = np.maximum(excess, np.where(above > noise, above, 0.0))
    return list(excess.tolist())


def _stacked(cuts: Sequence[Cut]) -> Cut:
    """Return these cuts as one, whose fields have a row for each."""
    return Cut._make(map(np.array, zip(*cuts, strict=True)))


def _heights(cuts: Cut, sizes: Floats) -> Floats:
    """Return the height of each of some stacked cuts at these sizes."""
    more = sizes - cuts.at
    return np.asarray(
        cuts.value - (cuts.saved * more + cuts.extra * np.maximum(0, more)).sum(axis=1)
    )
