"""The EENS and the ECOST that one more MW of each component saves, and its marginal credit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridrel.model.marginal import REFERENCE, TAG
from gridrel.model.states import Bools, Floats, Ints
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices, Sums
from gridrel.simulation.results.marginal import (
    CREDIT,
    ECOST,
    EENS,
    Gradients,
    marginal_units,
    shed_weights,
)
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic, tally_kernel

if TYPE_CHECKING:
    from gridrel.simulation.marginal.savings import Saved

# The columns of the sums. The EENS with that of the reference added gives their covariance.
_EENS, _ECOST, _WITH_REFERENCE, _UNKNOWN_HOURS = range(_COLUMNS := 4)
# A smaller slope is the error of the arithmetic.
_NOISE = 1e-6


class _MarginalTally(Tally):
    """The tally of `saved[year, direction, sum]`, whose last column counts the hours not known."""

    def is_needed(self) -> bool:
        return bool(self.study.marginal)

    def start(self) -> None:
        from gridrel.simulation.marginal.savings import Savings  # which loads numba

        self._savings, weights = Savings(self.evaluation), shed_weights(self.study)
        self._noise = _NOISE * weights.max(axis=1)

    def begin(self, chunk: Chunk) -> None:
        shape = len(chunk.totals), self._savings.slopes.increments.count, len(self._noise) + 1
        self._saved = np.zeros(shape)

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        if not self.study.energy_limited:
            self._add(chunk, self._savings.without_stores(chunk.years, piece))

    def end(self, chunk: Chunk) -> Floats:
        if chunk.storage:
            self._add(chunk, self._savings.with_stores(chunk.storage))
        return self._saved

    def _add(self, chunk: Chunk, pieces: "Iterable[Saved]") -> None:
        for time_indices, mw, known in pieces:
            every = np.ones(len(mw), np.bool_)
            weight = self.evaluation.weights(chunk.years, time_indices, every).hour
            _add_savings(time_indices // self.steps, weight, mw, known, self._noise, self._saved)

    def warm_up(self, chunk: Chunk, shortage: EvaluatedStates) -> None:
        self._add(chunk, self._savings.warm_up(chunk.years, shortage))


@tally_kernel
def _add_savings(
    year: Ints, weight: Floats, mw: Floats, known: Bools, noise: Floats, saved: Floats
) -> None:
    for s in range(len(year)):
        for direction in range(mw.shape[1]):
            saved[year[s], direction, -1] += not known[s, direction]
            for k, least in enumerate(noise):
                if abs(mw[s, direction, k]) > least:
                    saved[year[s], direction, k] += weight[s] * mw[s, direction, k]


class MarginalValues(Topic):
    """The value of each increment and each tag, and for a plan's search the sums by group."""

    name = "marginal"
    SAVED = ("_marginal", "_by_group")
    tally = _MarginalTally

    def start(self) -> None:
        self._marginal: Sums | None = None
        self._by_group: Floats | None = None
        if not (asked := self.study.marginal):
            return
        self._keys = [ResultKey(each.kind, each.name) for each in asked.increments]
        self._keys += (ResultKey(TAG, tag) for tag, _ in asked.tags)
        self._tags = [(list(dict(own)), np.array(own)[:, 1, None]) for _, own in asked.tags]
        self._marginal = Sums(len(self._keys), columns=_COLUMNS)
        self._units = marginal_units(self.study)
        if asked.groups:
            sums = len(shed_weights(self.study))
            self._by_group = np.zeros((asked.groups, len(asked.increments) + 1, sums))

    def add(self, batch: Batch, tallied: list[Floats]) -> None:
        if not self._marginal:
            return
        saved = np.concatenate(tallied)
        if self._by_group is not None:
            np.add.at(self._by_group, np.array(batch.years) % len(self._by_group), saved[..., :-1])
        own = saved[:, :-1][..., [0, int(ECOST in self._units), 0, -1]]
        own[..., _WITH_REFERENCE] += own[:, :1, _EENS]
        of_tags = np.zeros((len(own), len(self._tags), _COLUMNS))
        for k, (members, shares) in enumerate(self._tags):
            of_tags[:, k] = (own[:, members] * shares).sum(axis=1)
            of_tags[:, k, _UNKNOWN_HOURS] = own[:, members, _UNKNOWN_HOURS].max(axis=1)
        self._marginal.add(np.concatenate([own, of_tags], axis=1))

    def results(self, run: Run) -> Run:
        if not (sums := self._marginal):
            return run
        if self._by_group is not None:
            means = self._by_group / sums.years
            run = replace(run, gradients=Gradients(means[:, -1], means[:, :-1]))
        values = {key: self._indices(sums, row) for row, key in enumerate(self._keys)}
        return replace(run, marginal=values)

    def _indices(self, sums: Sums, row: int) -> Indices:
        columns = {EENS: _EENS, ECOST: _ECOST}.items()
        units = self._units
        estimates: Estimates = {n: sums.mean(row, k, units[n]) for n, k in columns if n in units}
        estimates[CREDIT] = _credit(sums, row) if self._keys[0].kind == REFERENCE else None
        unknown = round(sums.means(row)[_UNKNOWN_HOURS] * sums.years)
        return Indices(estimates, sums.years, int(sums.nonzero_years[row, _EENS]), unknown)


def _credit(sums: Sums, row: int) -> Estimate | None:
    """Estimate a row's EENS over that of the reference, which is the first, by the delta method."""
    if (reference := sums.means(0)[_EENS]) <= 0:
        return None
    credit = sums.means(row)[_EENS] / reference
    own, of_reference = sums.squared_deviations(row, _EENS), sums.squared_deviations(0, _EENS)
    joint = (sums.squared_deviations(row, _WITH_REFERENCE) - own - of_reference) / 2
    residual = own - 2 * credit * joint + credit**2 * of_reference
    if residual <= 1e-10 * (own + of_reference):  # a fixed ratio leaves only rounding
        residual = 0.0
    several = sums.nonzero_years[0, _EENS] > 1
    return Estimate(credit, sums.stderr(residual / reference**2) if several else None, "")
