"""Finding the proposal distribution for importance sampling, by the cross-entropy method.

A pilot run draws single states, and gives each outage the probability that it has among those with
a loss. It only chooses the proposal, and so biases nothing. But what it overlooks, a short run may
too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from gridrel.compiler.program import Program
from gridrel.model.dynamics import Mode
from gridrel.model.formulas.operating_rules import NoValue
from gridrel.model.outages import COMMON_MODE, LINK, taken_out
from gridrel.model.states import Bools, Floats, Ints
from gridrel.model.study import Network, Study
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.model.variance import PLAIN_SHARE, Law, Proposal
from gridrel.sampling.keys import stream
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.variance.proposal_fit import BiasableOutages, effective_sample_size
from gridrel.solvers.evaluator import StateEvaluator

# The states drawn from each proposal in a round, and the years that give all but their outages.
_STATES, _AC_STATES, _YEARS = 2500, 400, 100
_ROUNDS = range(3, 13)
_NUMBERS_AT_ONCE = 1_000_000
# While less than `_OFTEN` of the states are short, the most stressed `_ELITE` stand in for them.
_ELITE, _OFTEN = 0.1, 0.05
# The search ends once its losses have an effective sample size of this share of one draw.
_ENOUGH = 0.3
_LEAST_SHARE = 0.1
# The mean number of lines out under the proposal that looks for cut sets. Most have two lines.
_LINES_OUT = 2
# More hours with loss or failures in a year, and more times the true number, would cost more
# than they tell.
_MOST_HOURS, _MOST_FAILURES, _MOST_TIMES = 200, 400, 10


class _Sample(NamedTuple):
    """Sampled states, with the units `down[state, biasable component]`.

    `weight` is the likelihood ratio of a state's hour, `shortage_mw` its demand less its available
    capacity, and `failed` says whether it loses load.
    """

    down: Ints
    weight: Floats
    shortage_mw: Floats
    failed: Bools

    def rows(self, chosen: Bools) -> "_Sample":
        return _Sample._make(array[chosen] for array in self)


class CrossEntropySearch:
    """The pilot run of the cross-entropy method, for one study.

    Within it, a proposal is an array with an unavailability for each biasable component.
    """

    def __init__(self, study: Study, program: Program) -> None:
        self._study = study
        self._biasable = biasable = study.biasable_components
        self._of_network = np.array([each.kind in ("line", COMMON_MODE) for each in biasable])
        # The sampler gives the outages that cannot be biased, and the search adds the others.
        none = Law(1.0, tuple(((each.kind, each.name), 0.0) for each in biasable))
        self._sampler = sampler = Sampler(replace(study, tilt=(none,)))
        calendar, components = sampler.calendar, study.components
        loads, units = calendar.loads, calendar.units
        self._evaluator = StateEvaluator(study, program, loads, units, screening=True)
        self._states = _AC_STATES if study.network is Network.AC else _STATES
        self._at_once = max(1, _NUMBERS_AT_ONCE // program.matrix.shape[1])
        self._years = sampler.years(range(_YEARS))
        self._random = np.random.Generator(np.random.PCG64(int(stream(study.seed, "pilot", ""))))

        position = {(component.kind, component.name): k for k, component in enumerate(components)}
        members = {group.name: group.members for group in study.system.common_modes}
        self._most_down = np.array([component.units for component in components])
        self._takes_out = [
            [position[key] for key in map(taken_out, members[each.name]) if key in position]
            if each.kind == COMMON_MODE
            else position[each.kind, each.name]
            for each in biasable
        ]
        counts = [unit.count for unit in study.system.generators]
        capacity = units._replace(size=units.size * counts).total()
        net_load = (loads.total() - capacity).reshape(-1, calendar.steps)
        weather = self._years.first_rows // calendar.steps
        self._step_probability = np.array(list(map(_by_rank, net_load)))[weather].ravel() / _YEARS
        self._cumulative = np.cumsum(self._step_probability)
        self._outages = BiasableOutages(
            np.array([each.units for each in biasable]),
            np.array([each.outage.unavailability for each in biasable if each.outage]),
            self._sizes(study),
        )

    def _sizes(self, study: Study) -> Floats:
        """Return the mean MW that one outage of each biasable component takes away."""
        draws = self._sampler.draw(self._years, self._draw_time_indices(_YEARS))
        of_sources, farms = self._sampler.unit_sizes(draws).mean(axis=0), study.system.farms_at
        mw = np.pad(of_sources, (0, len(self._most_down) - len(of_sources)))
        mw[farms] /= np.maximum(1, self._most_down[farms])
        mw[[component.kind == LINK for component in study.components]] = of_sources[farms]
        whole = mw * self._most_down
        return np.array([whole[k].sum() if isinstance(k, list) else mw[k] for k in self._takes_out])

    def _draw_time_indices(self, count: int) -> Ints:
        """Draw time indices in ascending order, mostly where the margin is tight."""
        uniforms = np.sort(self._random.random(count)) * self._cumulative[-1]
        return np.asarray(np.searchsorted(self._cumulative, uniforms))

    def warm_up(self) -> None:
        """Load or compile the kernels, so that this does not count as simulation."""
        self._evaluate(np.zeros(1, np.int64), np.zeros((1, len(self._biasable)), np.int64))

    @property
    def solves(self) -> int:
        """The number of solver calls so far."""
        return self._evaluator.solves

    def proposal(self) -> Proposal:
        """Return the mixture of proposals for the losses of adequacy, and any of dynamics."""
        proposals, shares = self._of_adequacy()
        if (proposal := self._of_dynamics()) is not None:
            proposals, shares = [*proposals, proposal], np.append(shares, shares.sum())
        dynamics = self._study.dynamics
        if dynamics and dynamics.mode is Mode.TRANSITION:
            proposals = list(map(self._affordable, proposals))
        return self._as_mixture(proposals, shares)

    def _affordable(self, proposal: Floats) -> Floats:
        """Weaken a proposal until a year has few enough failures, since each is simulated."""
        outages = self._outages
        repairs = [each.outage.rates_per_h[1] for each in self._biasable if each.outage]
        a_year = HOURS_PER_YEAR * outages.units * repairs
        most = max(_MOST_FAILURES, _MOST_TIMES * a_year @ outages.true)
        return next(each for each in outages.milder(proposal, 51) if a_year @ each <= most)

    def _of_dynamics(self) -> Floats | None:
        """Return a proposal for dynamic losses, or None if there are none to be found."""
        if not (dynamics := self._study.dynamics):
            return None
        from gridrel.dynamics.engine import Engine  # only a study with dynamics loads it
        from gridrel.simulation.variance.dynamic_proposal import InsecureStateSearch

        engine = Engine(self._study, dynamics, self._sampler, self._evaluator)
        search = InsecureStateSearch(self._study, engine, self._sampler, self._draws)
        return search.proposal(self._outages, self._random, len(self._step_probability))

    def _of_adequacy(self) -> tuple[list[Floats], Floats]:
        """Return the proposals for the losses of adequacy, and their relative shares.

        One is for the losses that a shortage causes, and one for those that the network does. These
        know only of the cut sets that the pilot run has met, so a third has any lines out.
        """
        proposals: list[Floats] = []
        samples: list[_Sample] = []
        short, fit = self._outages.true, self._outages.fitted
        more = self._of_network * _LINES_OUT / max(2 * _LINES_OUT, self._of_network.sum())
        broad = [self._outages.bounded(short + more)] if more.any() else []
        by_network: list[Floats] = []
        for count in range(1, _ROUNDS.stop):
            proposals += (tried := [short, *by_network, *broad])
            first, *others = map(self._draw, tried)
            samples += (sample.rows(sample.failed) for sample in (first, *others))
            losses = _Sample._make(map(np.concatenate, zip(*samples, strict=True)))
            weights, by_shortage = self._weights(losses, proposals), losses.shortage_mw > 0
            if weights[~by_shortage].any():
                by_network = [fit(losses.down[~by_shortage], weights[~by_shortage])]
            if (first.shortage_mw > 0).mean() >= _OFTEN:
                short = fit(losses.down[by_shortage], weights[by_shortage])
            else:
                level = min(0.0, np.quantile(first.shortage_mw, 1 - _ELITE))
                elite = first.rows(first.shortage_mw >= level)
                short = fit(elite.down, self._weights(elite, [short]))
            if count in _ROUNDS and effective_sample_size(weights) >= _ENOUGH * self._states:
                break
        if weights[by_shortage].any():
            short = fit(losses.down[by_shortage], weights[by_shortage])
        chosen = [short, *by_network, *broad]
        if not weights.any():
            return chosen, np.ones(len(chosen))
        of_shortages = weights[by_shortage].sum() / weights.sum()
        shares = [of_shortages, *[(1 - of_shortages) / 2] * (len(chosen) - 1)]
        chosen = [self._tempered(proposal, losses, weights) for proposal in chosen]
        return chosen, np.maximum(shares, _LEAST_SHARE)

    def _as_mixture(self, proposals: list[Floats], shares: Floats) -> Proposal:
        """Round the proposals and their shares into the record that a study holds."""

        def factors(proposal: Floats) -> tuple[tuple[tuple[str, str], float], ...]:
            # Three digits are plenty, and then the machine's last ones decide nothing.
            exact = np.exp(self._outages.log_factors(proposal)).tolist()
            each = zip(self._biasable, exact, strict=True)
            return tuple(((c.kind, c.name), float(f"{f:.3g}")) for c, f in each if f > 1.01)

        shares = np.round(shares / shares.sum() * (1 - PLAIN_SHARE), 3)
        shares[-1] = round(1 - PLAIN_SHARE - shares[:-1].sum(), 3)
        return tuple(map(Law, shares.tolist(), map(factors, proposals)))

    def _draw(self, proposal: Floats) -> _Sample:
        """Draw and evaluate one round's states from a proposal."""
        time_indices = self._draw_time_indices(self._states)
        down = self._random.binomial(self._outages.units, proposal, (self._states, len(proposal)))
        pieces = (slice(k, k + self._at_once) for k in range(0, self._states, self._at_once))
        evaluated = (self._evaluate(time_indices[some], down[some]) for some in pieces)
        shortage, failed = map(np.concatenate, zip(*evaluated, strict=True))
        weight = 1 / (self._step_probability[time_indices] * len(self._step_probability))
        return _Sample(down, weight, shortage, failed)

    def _draws(self, time_indices: Ints, more: Ints) -> SampledVariables:
        """Return the draws at these time indices, with `more[state, biasable]` units down."""
        sampler, draws = self._sampler, self._sampler.draw(self._years, time_indices)
        down = draws.down
        for components, count in zip(self._takes_out, more.T, strict=True):
            whole = isinstance(components, list)
            down[:, components] += np.outer(count, self._most_down[components]) if whole else count
        np.minimum(down, self._most_down, out=down)
        year, hour = time_indices // sampler.calendar.steps, sampler.calendar.hour_of_row[draws.row]
        return draws._replace(derated=sampler.deratings.draw(year, hour, down)[0])

    def _evaluate(self, time_indices: Ints, more: Ints) -> tuple[Floats, Bools]:
        """Return each state's demand less available capacity in MW, and whether it loses load."""
        try:
            states = self._sampler.assemble(self._draws(time_indices, more))
        except NoValue as error:
            raise RunFailed(str(error), error.hint) from None
        failed = self._evaluator.loses_load(states) > 0
        shortage = states.demand_mw.sum(axis=1) - states.available_mw.sum(axis=1)
        return np.round(shortage, 6), failed

    def _weights(self, sample: _Sample, proposals: list[Floats]) -> Floats:
        """Return each state's share of all probability, given a draw from each of the proposals.

        This is the balance heuristic of multiple importance sampling.
        """
        drawn = logsumexp([self._outages.log_ratio(sample.down, p) for p in proposals], axis=0)
        return np.asarray(sample.weight * np.exp(-drawn) / self._states)

    def _tempered(self, proposal: Floats, losses: _Sample, weights: Floats) -> Floats:
        """Weaken a proposal until a year has few enough hours with a loss to evaluate."""
        outages, steps = self._outages, self._sampler.calendar.steps
        most = max(_MOST_HOURS / steps, _MOST_TIMES * weights.sum())
        for milder in outages.milder(proposal, 21):
            if logsumexp(outages.log_ratio(losses.down, milder), b=weights) <= np.log(most):
                break
        return milder


def _by_rank(net_load: Floats) -> Floats:
    """Return the probability of drawing each step, from its demand less its capacity in MW.

    Three quarters go to the tightest steps, with an equal share for each tenfold range of rank.
    """
    _, level, counts = np.unique(-net_load, return_inverse=True, return_counts=True)
    ranks = np.log(2 + np.append(0, np.cumsum(counts)))
    return np.asarray(0.75 * (np.diff(ranks) / counts / np.ptp(ranks))[level] + 0.25 / len(level))


def with_proposal(study: Study, program: Program) -> Study:
    """Return the study with the proposal distribution that its run samples from, if any."""
    if not study.weighted or study.tilt is not None:
        return study
    return replace(study, tilt=CrossEntropySearch(study, program).proposal())
