"""Each criterion as a limit on lost energy, which is what the cutting planes know."""

import math

from gridrel.analyses.planning.trials import Trial

# A sampled index is met to this share of its standard error, as each further digit costs runs.
OF_ERROR = 0.05
_HAIR = 1e-6


class EnergyLimit:
    """The criterion at a `position`, which is a `limit` on a `sum` of lost energy in some unit.

    The cuts lie below the loss, so a plan found on the limit itself is apt to miss it. The search
    therefore aims lower, by as much as the last plan has missed. If it comes back to a plan that
    has missed, as one does on a strict limit, the limit is `_lowered` for good.
    """

    def __init__(self, position: int, k: int) -> None:
        self.position, self.sum = position, k
        self.limit, self._margin, self._lowered = math.inf, 0.0, 0.0

    @property
    def aim(self) -> float:
        """The limit for the next plan."""
        return self.limit * (1 - self._lowered) * (1 - self._margin)

    def most(self, best: Trial) -> float:
        """Return the most that a plan is taken to lose if it meets the criterion."""
        return self.limit * (1 - self._lowered)

    def learn(self, trial: Trial, again: bool) -> None:
        """Take in a trial, which may be one that the search has come to `again`."""
        verdict, lost = trial.verdicts[self.position], float(trial.lost[self.sum])
        if again and not verdict.met:
            self._lowered = min(0.5, 2 * self._lowered + _HAIR)
        if verdict.estimate.value and lost:
            self.limit = verdict.expectation.limit * lost / verdict.estimate.value
        self._margin = 0.0
        if lost and not verdict.met:
            most = max(1e-4, OF_ERROR / 2 * trial.stderr[self.sum] / lost)
            self._margin = min(most, max(_HAIR, 1 - self.limit / lost))


class CountLimit(EnergyLimit):
    """A criterion in hours, days or events, which is met by searching along the limit on a sum.

    That limit lies between one at which a plan has `_met` it, and one at which a plan `_missed`.
    """

    def __init__(self, position: int, k: int) -> None:
        super().__init__(position, k)
        self._met, self._missed = -math.inf, math.inf

    def most(self, best: Trial) -> float:
        verdict, lost = best.verdicts[self.position], float(best.lost[self.sum])
        most = max(lost, self._missed * (1 - _HAIR))
        if verdict.estimate.stderr and verdict.estimate.value:  # it has no long level stretch
            return min(most, lost * verdict.expectation.limit / verdict.estimate.value)
        return most

    def learn(self, trial: Trial, again: bool) -> None:
        """Narrow the bracket by a trial, and aim where the index would be on its limit.

        The index is taken to be in proportion to the sum. Bisection takes over if that fails.
        """
        verdict, lost = trial.verdicts[self.position], float(trial.lost[self.sum])
        index, target, aim = verdict.estimate.value, verdict.expectation.limit, self.limit
        # With whole steps a plan loses less than its aim, so the aim too is an end of the bracket.
        # The index only follows the sum: an end that the other has passed is dropped.
        if verdict.met:
            self._met = max(self._met, lost, aim if trial.met and aim < self._missed else 0.0)
            self._missed = self._missed if self._missed > self._met else math.inf
        else:
            self._missed = min(self._missed, lost, aim if again else math.inf)
            self._met = self._met if self._met < self._missed else -math.inf
        self.limit = lost * target / index if index else math.inf
        if self._missed < math.inf and self._met >= 0:
            inner = (self._missed - self._met) / 10
            if again or not self._met + inner <= self.limit <= self._missed - inner:
                self.limit = (self._met + self._missed) / 2
        elif self._missed < math.inf:
            below = max(1e-3, OF_ERROR / 2 * trial.stderr[self.sum] / (lost or 1))
            self.limit = min(self.limit, self._missed * (1 - min(0.5, below)))
