"""What each increment changes in a state: the power available, the ratings and a policy's readings.

The *directions* are the increments of the study, and last one that changes nothing.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from gridrel.model.formulas import linear_forms
from gridrel.model.marginal import BUS, firm_unit
from gridrel.model.outages import Member
from gridrel.model.policy import AVAILABLE, INCREMENT, STORED, Reading
from gridrel.model.resizing import rating_rises
from gridrel.model.states import Bools, Floats, Ints, States
from gridrel.model.study import Study
from gridrel.sampling.sampler import SampledVariables, Sampler

# The step of a direction. It crosses hardly any kink, even where a year of hours adds it up.
STEP_MW = 1e-5


class Increments:
    """The directions of a study, as changes to the states of its `variant`.

    `shares[direction, member]` has their MW, and `of_sources[direction, source]` those of the
    study's own sources. `own[direction, k]` has their factor on each column of `slopes`.
    """

    def __init__(self, study: Study, variant: Study, sampler: Sampler) -> None:
        assert study.marginal
        marginal, system, self._sampler = study.marginal, study.system, sampler
        self._increments, self.count = marginal.increments, len(marginal.increments) + 1
        position = {(s.kind, s.name): i for i, s in enumerate(variant.system.sources)}
        own = [(source.kind, source.name) for source in system.sources]
        self._sources, self._source_at = len(position), np.array([position[s] for s in own], int)
        self.shares = self._matrix(marginal.members, len(marginal.members))
        self.of_sources = self._matrix({key: i for i, key in enumerate(own)}, len(own))
        buses = (name for kind, name in marginal.members if kind == BUS)
        firm = {(BUS, bus): position["generator", firm_unit(bus).name] for bus in buses}
        self._firm = self._matrix(firm, len(position))
        self._is_new = np.array([*(each.new_unit for each in self._increments), False])
        self._ruled = variant.ruled_lines
        lines = [variant.lines[i] for i in self._ruled]
        self._ratings = np.array([(k.rating_mva, k.reverse_rating_mva) for k in lines])
        self._rule_at = np.searchsorted(self._ruled, study.ruled_lines)
        of_lines = self._matrix({(k.kind, k.name): i for i, k in enumerate(lines)}, len(lines))
        rises = np.ravel([rating_rises(study.lines[i]) for i in self._ruled])
        self._of_ratings = sparse.csr_array(of_lines[:, np.arange(len(rises)) // 2] * rises)
        self._read = linear_forms.times_read(variant.policy)
        self._read_by_study = linear_forms.times_read(study.policy)
        spread, new = (self.of_sources * some[:, None] for some in (~self._is_new, self._is_new))
        self.own = sparse.hstack([spread, new, self._firm, self._of_ratings], format="csr")
        self.own.eliminate_zeros()
        self.indirect = self._indirect(study)
        self.move_the_policy = self._move_the_policy(variant)

    def _matrix(self, columns: Mapping[Member, int], width: int) -> sparse.csr_array:
        """Return `[direction, column]`, the shares of the members that have a column."""
        matrix = sparse.lil_array((self.count, width))
        for direction, increment in enumerate(self._increments):
            for member, share in increment.shares:
                if member in columns:
                    matrix[direction, columns[member]] = share
        return matrix.tocsr()

    def _indirect(self, study: Study) -> Bools:
        """Mark the directions that act through a meter or an operating rule."""
        system = study.system
        read = (each for rule in system.rules for each in system.columns_read(rule).items())
        farms = {i for reading, i in read if reading.quantity == AVAILABLE}
        return _any_in(self.of_sources, [*farms, *system.behind_meters])

    def _move_the_policy(self, variant: Study) -> Bools:
        """Mark the directions that may change an amount of the policy or of a limit."""
        parts = linear_forms.subexpressions(variant.policy.forms)
        read = [part for part in parts if isinstance(part, Reading)]
        members, sources, stores = (
            [each.of for each in read if each.quantity == name]
            for name in (INCREMENT, AVAILABLE, STORED)
        )
        if stores or max(sources, default=-1) >= variant.system.stores_at.start:
            return np.ones(self.count, np.bool_)  # any of them may change what a store holds
        own = np.flatnonzero(np.isin(self._source_at, sources)).tolist()
        by_sources = _any_in(self.of_sources, own) | _any_in(self._firm, sources)
        return _any_in(self.shares, members) | by_sources

    def parameters(self, places: Mapping[str, slice]) -> Ints:
        """Return the parameter of the variant's program that each column of `slopes` moves."""
        sources = np.concatenate([self._source_at, self._source_at, np.arange(self._sources)])
        ratings = places["hourly_rating"].start + np.arange(2 * len(self._ruled))
        return np.append(places["available"].start + sources, ratings)

    def slopes(self, draws: SampledVariables, states: States) -> Floats:
        """Return `[state, k]`, the MW that one MW brings: of each source, firm unit and rating."""
        firm = np.ones((len(draws.row), self._sources))
        ratings = states.in_service[:, self._ruled].repeat(2, axis=1)
        return np.hstack([*self._availabilities(draws), firm, ratings])

    def _availabilities(self, draws: SampledVariables) -> tuple[Floats, Floats]:
        """Return `[state, source]` the share that its units have available, and that of a new."""
        spread = self._sampler.availability(draws)
        if not self._is_new.any():
            return spread, spread
        return spread, self._sampler.availability(draws, in_service=True)

    def stepped(self, draws: SampledVariables, direction: Ints) -> tuple[States, Floats]:
        """Return each state after a step in its direction, as `Sampler.before_stores` does."""
        spread, new = self._availabilities(draws)
        share = np.where(self._is_new[direction, None], new, spread)
        more_mw = STEP_MW * share * self.of_sources[direction].toarray()
        states, terms = self._sampler.before_stores(draws, more_mw)
        states = self.widened(states)
        states.available_mw[:] += STEP_MW * self._firm[direction].toarray()
        more_mva = STEP_MW * self._of_ratings[direction].toarray()
        states.rating_mva[:] += more_mva.reshape(states.rating_mva.shape)
        read = {k: each.of for k, each in enumerate(self._read) if each.quantity == INCREMENT}
        if read:
            shares = self.shares[direction][:, list(read.values())]
            states.of_time[:, list(read)] = STEP_MW * shares.toarray()
        return states, terms

    def widened(self, states: States) -> States:
        """Return states of the study as states of the variant, with nothing added."""
        rows, ac = len(states.hour), states.running.shape[1] > 0
        available, running = np.zeros((rows, self._sources)), states.running
        available[:, self._source_at] = states.available_mw
        if ac:
            running = np.ones(available.shape, np.int64)
            running[:, self._source_at] = states.running
        ratings = np.tile(self._ratings.reshape(-1, 2), (rows, 1, 1))
        ratings[:, self._rule_at] = states.rating_mva
        of_time = np.zeros((rows, len(self._read)))
        for k, reading in enumerate(self._read_by_study):
            if reading in self._read:
                of_time[:, self._read.index(reading)] = states.of_time[:, k]
        widened = states._replace(available_mw=available, running=running)
        return widened._replace(rating_mva=ratings, of_time=of_time)


def _any_in(matrix: sparse.csr_array, columns: list[int]) -> Bools:
    """Mark the rows that have an entry in any of these columns."""
    return np.asarray(np.diff(matrix[:, sorted(set(columns))].indptr) > 0)
