"""The search for the cheapest plan, by Kelley's cutting planes on common random numbers."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from gridrel.analyses.planning.criteria import OF_ERROR, CountLimit, EnergyLimit
from gridrel.analyses.planning.cuts import CuttingPlanes
from gridrel.analyses.planning.trials import Trial, Trials
from gridrel.model.candidates import OF_ENERGY
from gridrel.model.states import Floats
from gridrel.model.study import Study

_MOST_PLANS = 100
# The master problem may come back to plans that have been tried so many times in a row.
_MOST_REPEATS = 40
# Where its cuts miss some of a plan's loss, it is linearised again at these nearer distances.
_NEARER = (1 / 30, 1 / 900)
# The search ends within this share of the cost, or of a sampled ECOST's standard error.
_GAP, _OF_COST_ERROR = 1e-6, 0.01
# The price of a criterion is taken over this share of its limit on either side.
_PRICED_OVER = 0.02
# So many neighbours are tried, if the cuts leave them no more than so many times the loss allowed.
_NEIGHBOURS, _NEAR = 12, 1.5
_BISECTIONS = 14
_ECOST = 1


class PlanSearch:
    """One search on the years of its `trials`, from the plan with the sizes `start`.

    It leaves the `best` trial that meets the criteria, if any does, and whether it has `converged`.
    """

    def __init__(self, study: Study, trials: Trials, start: Sequence[float]) -> None:
        self._candidates, self._trials = study.candidates, trials
        self._costs = np.array([each.cost_per_mw for each in study.candidates])
        self.limits = [
            (
                EnergyLimit
                if each.index in OF_ENERGY or (k and each.kind == "system")
                else CountLimit
            )(position, k)
            for position, (each, k) in enumerate(zip(study.criteria, trials.sums, strict=True))
        ]
        self._prices = np.zeros(len(trials.weights))
        if not self.limits:
            self._prices[_ECOST] = 1.0
        first, linearised = trials.of(start), trials.linearised(start)
        self.years_differ = first.stderr[0] > _GAP * first.lost[0]
        sums = trials.sums or [_ECOST]
        self.weights_in_use = trials.weights[sums]
        self.cuts = CuttingPlanes(self._candidates, linearised, sums, self._prices)
        self.cuts.add(linearised)
        self._tried: dict[tuple[float, ...], Trial] = {}
        self._nearer: dict[tuple[float, ...], Iterator[float]] = {}
        self.best: Trial | None = None
        self.converged = self._search(first)
        if self.limits and self.cuts.lowered:
            self._bisect()
        if any(isinstance(limit, CountLimit) for limit in self.limits):
            self._try_neighbours()

    def objective(self, trial: Trial) -> float:
        """Return what is minimised: a plan's cost, with its ECOST if there is no criterion."""
        return trial.cost + float(trial.lost @ self._prices)

    def _search(self, first: Trial) -> bool:
        """Try plan after plan, and return whether nothing much cheaper is left to try."""
        largest, repeats = tuple(each.most_mw for each in self._candidates), 0
        self._learn(first)
        while not (self.best and self._is_cheap_enough(self.best)):
            found = self.cuts.master.solve(self._limits(lambda limit: limit.aim))
            sizes = self._rounded(found.sizes) if found else largest
            if repeats > _MOST_REPEATS:  # the loss may jump there, as when an island gains a unit
                larger = self._rounded(np.add(sizes, [each.grain_mw for each in self._candidates]))
                sizes = largest if larger in self._tried else larger
                if sizes in self._tried or (self.best and self._costs @ sizes >= self.best.cost):
                    return False
            if known := self._tried.get(sizes):
                repeats += 1
                if sizes == largest and not self.best:
                    return True
                if not self._tighten(known):
                    if not self.limits:  # there is no aim to move
                        return True
                    self._learn(known)
            elif len(self._tried) < _MOST_PLANS:
                self._learn(self._trials.of(sizes))
                self.cuts.add(self._trials.linearised(sizes))
                repeats = 0
            else:
                return False
        return True

    def _tighten(self, trial: Trial) -> bool:
        """Raise the cuts towards the loss of a plan that they miss, and say if that was done."""
        if not self.cuts.miss(trial.sizes, trial.lost):
            return False
        if self.cuts.restore(self.cuts.nearest(trial)):
            return True
        if distance := next(self._nearer.setdefault(trial.sizes, iter(_NEARER)), None):
            self.cuts.add(self._trials.linearised(trial.sizes, distance))
        return bool(distance)

    def _bisect(self) -> None:
        """Move the best plan towards the dearest that missed, while it has room to spare.

        The cuts cannot lead there if the loss is level up to some size, and only then falls.
        """
        missed = [trial for trial in self._tried.values() if not trial.met]
        if not (self.best and missed):
            return
        low = np.minimum(max(missed, key=lambda trial: trial.cost).sizes, self.best.sizes)
        for _ in range(_BISECTIONS):
            middle = self._rounded((low + self.best.sizes) / 2)
            if middle in self._tried or not all(_has_room(self.best)):
                return
            self._learn(trial := self._trials.of(middle))
            low = low if trial.met else np.array(middle)

    def _try_neighbours(self) -> None:
        """Try the cheaper plans that are a step or two from the best, those with least loss first.

        Hours and days only follow the EENS, so one with more of that may yet meet the criteria.
        """
        for _ in range(_NEIGHBOURS):
            if not (self.best and (plans := sorted(self._neighbours(self.best) - {*self._tried}))):
                return
            best = self.best
            most = np.maximum(self._limits(partial(_most_of_a_neighbour, best)), 1e-300)
            excess = (self.cuts.least_losses(plans) / most).max(axis=1)
            if excess.min() > 1:
                return
            self._learn(self._trials.of(plans[excess.argmin()]))

    def _neighbours(self, best: Trial) -> set[tuple[float, ...]]:
        """Return the cheaper plans with a step less of one candidate, and perhaps one of any."""
        steps = np.diag([each.step_mw or 0.0 for each in self._candidates])
        less = [np.array(best.sizes) - step for step in steps if step.any()]
        plans = (sizes + more for sizes in less for more in (0, *steps))
        own = {self._rounded(sizes) for sizes in plans}
        return {sizes for sizes in own if self._costs @ sizes < best.cost * (1 - _GAP)}

    def _learn(self, trial: Trial) -> None:
        again, self._tried[trial.sizes] = trial.sizes in self._tried, trial
        for limit in self.limits:
            limit.learn(trial, again)
        if trial.met and (not self.best or self.objective(trial) < self.objective(self.best)):
            self.best = trial

    def _is_cheap_enough(self, best: Trial) -> bool:
        """Return whether the cuts allow no cheaper plan, but for what sampling cannot tell."""

        def most(limit: EnergyLimit) -> float:
            return max(0.0, limit.most(best) - OF_ERROR * best.stderr[limit.sum])

        if not (found := self.cuts.master.solve(self._limits(most))):
            return True
        least = found.objective + self._costs @ (self._rounded(found.sizes) - found.sizes)
        doubt = 0.0 if self.limits else _OF_COST_ERROR * best.stderr[_ECOST]
        return bool(self.objective(best) * (1 - _GAP) - doubt <= least)

    def _limits(self, level: Callable[[EnergyLimit], float]) -> Floats:
        """Return the limit on each sum, which is the lowest of its criteria."""
        limits = np.full(len(self._prices), math.inf)
        for limit in self.limits:
            limits[limit.sum] = min(limits[limit.sum], level(limit))
        return limits

    def _rounded(self, sizes: Floats) -> tuple[float, ...]:
        pairs = zip(self._candidates, sizes.tolist(), strict=True)
        return tuple(min(each.rounded(mw), each.most_mw) for each, mw in pairs)

    def lower_bound(self, best: Trial) -> float:
        """Return the least objective that the cuts allow."""
        found = self.cuts.master.solve(self._limits(lambda limit: limit.limit))
        return min(found.objective if found else math.inf, self.objective(best))

    def price(self, best: Trial, limit: EnergyLimit) -> float | None:
        """Return the $/yr that a unit less of a criterion's sum would cost, or None if unknown."""
        limits, lost = self._limits(lambda each: each.most(best)), best.lost[limit.sum]
        if limit.most(best) > limits[limit.sum] or limits[limit.sum] == math.inf:
            return 0.0  # another criterion asks for more
        if isinstance(limit, CountLimit) and self._is_slack(best, limit.position):
            return 0.0
        level = lost if isinstance(limit, CountLimit) else limits[limit.sum]
        ends = []
        for factor in (1 - _PRICED_OVER, 1 + _PRICED_OVER):
            limits[limit.sum] = factor * level
            ends.append(self.cuts.master.solve(limits, whole=False))
        if not (level and ends[0] and ends[1]):
            return None
        return max(0.0, float((ends[0].objective - ends[1].objective) / (2 * _PRICED_OVER * level)))

    def _is_slack(self, best: Trial, position: int) -> bool:
        """Return whether a criterion has room to spare, and is not what keeps cheaper plans out."""
        room = _has_room(best)
        cheaper = (trial for trial in self._tried.values() if trial.cost < best.cost)
        trials = sorted(cheaper, key=lambda trial: trial.cost)
        missed = [[k for k, each in enumerate(t.verdicts) if not each.met] for t in trials]
        at_a_jump = all(room) and any(position in each for each in missed[-1:])
        return room[position] and [position] not in missed and not at_a_jump


def _has_room(trial: Trial) -> list[bool]:
    """Return whether each of a plan's criteria is clearly below its limit."""
    return [v.estimate.value < (1 - _PRICED_OVER) * v.expectation.limit for v in trial.verdicts]


def _most_of_a_neighbour(best: Trial, limit: EnergyLimit) -> float:
    return limit.most(best) * (_NEAR if isinstance(limit, CountLimit) else 1)
