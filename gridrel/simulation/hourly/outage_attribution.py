"""Outage attribution: the load that would have been served without each component's outages.

To evaluate every hour with a loss again, for each of its outages, would take several times as long
as the run. So a sample of them is evaluated, with weights that leave the estimate unbiased.
"""

import numpy as np

from gridrel._jit import kernel
from gridrel.model.formulas.operating_rules import NoValue
from gridrel.model.outages import DERATING
from gridrel.model.states import Bools, Floats, Ints, Years
from gridrel.model.study import Network
from gridrel.sampling.keys import stream
from gridrel.sampling.sampler import SampledVariables
from gridrel.sampling.streams import hourly_uniforms
from gridrel.simulation.hourly.evaluation import HourlyEvaluation

# Of a year's hours with loss, one in `ONE_IN` is tried. The n-th year has at most `FIRST_HOURS`/n,
# since a long run needs few, and under AC one. In each hour, at most `OUTAGES` are tried.
ONE_IN, FIRST_HOURS, OUTAGES = 8, 400, 16


class OutageAttribution:
    """The evaluation of sampled hours again, each with one outage undone."""

    def __init__(self, evaluation: HourlyEvaluation) -> None:
        study = evaluation.study
        self._sampler, self._evaluator = evaluation.sampler, evaluation.evaluator
        self._keys = [stream(study.seed, "culprits", name) for name in ("hour", "outage")]
        self._first_hours = 1 if study.network is Network.AC else FIRST_HOURS
        self._has_rules = bool(study.system.rules)
        self._remembers = evaluation.policy_remembers
        # A derating counts as an outage of its generator.
        self._components = sum(each.kind != DERATING for each in study.components)
        self._at_once = max(1, evaluation.states_at_once // min(OUTAGES, self._components or 1))

    def add_up(
        self, years: Years, time_indices: Ints, loss: Floats, ratios: Floats, totals: Floats
    ) -> None:
        """Add to `totals[year, component]` the MWh that would be saved without its outages.

        `time_indices` are all those with a `loss`, in MW, and `ratios` are their likelihood ratios.
        """
        year = time_indices // self._sampler.calendar.steps
        starts = np.flatnonzero(np.diff(year, prepend=-1, append=-1))
        number = years.numbers.start + year[starts[:-1]]
        most = np.maximum(1, self._first_hours // (number + 1))
        hours = np.clip(np.diff(starts) // ONE_IN, 1, most)
        offset = hourly_uniforms(self._keys[0], number, np.zeros_like(number))
        weight = ratios * _systematic_sample(starts, ratios * loss, hours, offset)
        tried = np.flatnonzero(weight)
        for some in np.split(tried, range(self._at_once, len(tried), self._at_once)):
            draws, lost = self._sampler.draw(years, time_indices[some]), loss[some]
            if self._remembers:  # the hours off are not at hand, so both sides do without
                lost = self._lost(draws, some)
            row, component, share = self._outages(draws, years.numbers.start + year[some])
            saved = lost[row] - self._lost(self._without(draws.rows(row), component), row)
            saved[np.isnan(saved) | (np.abs(saved) <= 10 * self._evaluator.noise_mw)] = 0
            np.add.at(totals, (year[some][row], component), saved * weight[some][row] / share)

    def _outages(self, draws: SampledVariables, year: Ints) -> tuple[Ints, Ints, Floats]:
        """Choose the outages to undo: each one's state, component and sampling probability."""
        out = draws.down[:, : self._components] > 0
        out[:, self._sampler.deratings.generators] |= draws.derated > 0
        row, component = np.nonzero(out)
        count = out.sum(axis=1)
        rotation = (hourly_uniforms(self._keys[1], year, draws.row) * count).astype(np.int64)
        position = np.arange(len(row)) - (np.cumsum(count) - count)[row]
        tried = (position + rotation[row]) % count[row] < OUTAGES
        return row[tried], component[tried], np.minimum(1, OUTAGES / count[row[tried]])

    def _without(self, draws: SampledVariables, component: Ints) -> SampledVariables:
        """Put one component of each state back in full service, in place, and return the draws."""
        draws.down[np.arange(len(component)), component] = 0
        draws.derated[component[:, None] == self._sampler.deratings.generators] = 0
        return draws

    def _lost(self, draws: SampledVariables, hour: Ints) -> Floats:
        """Return the MW that each state loses, or NaN. Those of one `hour` make up a period."""
        lost = np.full(len(hour), np.nan)
        if (rows := self._with_values(draws)).any():
            states = self._sampler.assemble(draws.rows(rows))._replace(period=hour[rows])
            lost[rows] = self._evaluator.evaluate(states).sum(axis=1)
        return lost

    def _with_values(self, draws: SampledVariables) -> Bools:
        """Mark the states in which every rule has a value. The run itself needs none of them."""
        count = len(draws.row)
        try:
            if self._has_rules and count:
                self._sampler.assemble(draws)
        except NoValue:
            if count == 1:
                return np.zeros(1, np.bool_)
            halves = draws.rows(slice(count // 2)), draws.rows(slice(count // 2, count))
            return np.concatenate(list(map(self._with_values, halves)))
        return np.ones(count, np.bool_)


@kernel
def _systematic_sample(starts: Ints, loss: Floats, hours: Ints, offset: Floats) -> Floats:
    """Choose `hours[year]` of each year's hours in proportion to their loss.

    Return how many hours each stands for, which is 0 if it is not chosen. A year's hours begin at
    `starts[year]`, and `offset[year]` is a uniform random number.
    """
    weight = np.zeros(len(loss))
    for year in range(len(hours)):
        first, stop = starts[year], starts[year + 1]
        if stop - first <= hours[year] or not loss[first:stop].any():
            weight[first:stop] = 1
            continue
        step = loss[first:stop].sum() / hours[year]
        to_go = offset[year] * step
        for s in range(first, stop):
            to_go -= loss[s]
            while to_go < 0:
                weight[s] += step / loss[s]
                to_go += step
    return weight
