"""Why load is lost, with the first state that is unsolved and the first that collapses."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridrel.model.indices import ENERGY, STEPS
from gridrel.model.states import Floats, Ints
from gridrel.model.study import CAUSES, COLLAPSES, MARKS, Network, Study
from gridrel.model.variance import Reduction
from gridrel.simulation.errors import state_in_words
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.hourly.first_states import UNSOLVED_STATE, FirstStates, unsolved_in_words
from gridrel.simulation.results.batch import Batch
from gridrel.simulation.results.estimates import Estimate, Indices, Sums
from gridrel.simulation.results.rows import SYSTEM
from gridrel.simulation.results.run import Run
from gridrel.simulation.topics.base import Chunk, Tally, Topic, tally_kernel

# The columns of this topic's sums, where checkpoints have them. A row is a cause, mark or limit.
_HOURS, _LOST_MWH, _UNWEIGHTED_HOURS, _OTHERS_MWH, _COLUMNS = 0, 1, 2, 3, 7
_GENERATION, _MARKS = CAUSES.index("generation"), len(MARKS)


def _rows(study: Study) -> int:
    return len(study.causes) + len(MARKS) + len(study.policy.limits)


class _CauseTally(Tally):
    """The tally that has the evaluator diagnose each state with a loss."""

    def start(self) -> None:
        self._first_states = FirstStates()

    def begin(self, chunk: Chunk) -> None:
        self._totals = np.zeros((len(chunk.totals), _rows(self.study), _COLUMNS))

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        self._note_first(UNSOLVED_STATE, chunk, piece, np.flatnonzero(np.isnan(piece.lost_mw)))
        lost = piece.lost_mw > 0
        if piece.spill is not None and self.study.network is Network.AC:
            lost |= piece.spill.sum(axis=1) > 0  # a collapse may be behind it
        if lost.any():
            causes = self.evaluator.causes(piece.states.only(lost), piece.shed[lost])
            year = piece.time_indices[lost] // self.steps
            count = len(self.study.causes)
            _add_causes(year, causes, count, piece.weight[lost], self._totals)
            collapsed = np.flatnonzero(lost)[causes[:, count + MARKS.index(COLLAPSES)] > 0]
            self._note_first(COLLAPSES, chunk, piece, collapsed)

    def end(self, chunk: Chunk) -> dict[str, Any]:
        return {"totals": self._totals, "first_states": self._first_states.take()}

    def warm_up(self, chunk: Chunk, shortage: EvaluatedStates) -> None:
        self._first_states = FirstStates()  # that shortage is no state of the run

    def _note_first(self, kind: str, chunk: Chunk, piece: EvaluatedStates, rows: Ints) -> None:
        """Note the first of these rows as a state of this kind."""

        def words() -> str:
            year, state, down = self.evaluation.locate(chunk.years, piece, rows[0])
            if kind == COLLAPSES:  # naming its limits would take many solves of an AC model
                return state_in_words(self.study, year, state, down)
            return unsolved_in_words(self.study, self.evaluator, year, state, down)

        if len(rows):
            year, step = divmod(int(piece.time_indices[rows[0]]), self.steps)
            self._first_states.note(kind, (chunk.years.numbers[year], step), words)


@tally_kernel
def _add_causes(year: Ints, causes: Floats, count: int, weight: Floats, totals: Floats) -> None:
    """Add `causes[state, row]`: the MW of `count` causes, 1 for a mark, and those of the limits.

    A mark counts the MW of all the causes.
    """
    for s in range(len(year)):
        whole = causes[s, :count].sum()
        for row, amount in enumerate(causes[s]):
            power = amount * whole if count <= row < count + _MARKS else amount
            if amount > 0:
                totals[year[s], row, _UNWEIGHTED_HOURS] += 1
                totals[year[s], row, _HOURS] += weight[s]
            totals[year[s], row, _LOST_MWH] += weight[s] * power
            totals[year[s], row, _OTHERS_MWH] += weight[s] * (whole - power)


class CausesOfLoss(Topic):
    """The hours, EENS and share of the EENS of each cause and limit, and under AC of each mark."""

    name = "causes"
    SAVED = ("_causes", "_first_states")
    tally = _CauseTally

    def start(self) -> None:
        self._causes = Sums(_rows(self.study), self.study.weighted, _COLUMNS)
        self._first_states = FirstStates()
        if control := self.statistics.control:
            self._causes.bias[:, _GENERATION, [_LOST_MWH, _HOURS]] = control.shortage_bias

    def add(self, batch: Batch, tallied: list[dict[str, Any]]) -> None:
        totals = np.concatenate([each["totals"] for each in tallied])
        if control := self.statistics.control:
            own, others = totals[:, _GENERATION], np.arange(totals.shape[1]) != _GENERATION
            own[:, [_LOST_MWH]] = control.controlled_energy(own[:, [_LOST_MWH]], batch)
            own[:, [_HOURS]] = control.controlled_steps(own[:, [_HOURS]], batch)
            rest = totals[:, others, _OTHERS_MWH]
            totals[:, others, _OTHERS_MWH] = control.controlled_energy(rest, batch)
        self._causes.add(totals)
        for each in tallied:
            self._first_states.add(each["first_states"])

    def helpful_reduction(self) -> Reduction | None:
        short = self._causes.means(_GENERATION)[_LOST_MWH]
        mostly_generation = short > self.statistics.means(SYSTEM)[ENERGY] / 2
        return Reduction.CONTROL_VARIATE if mostly_generation else None

    def results(self, run: Run) -> Run:
        study, found = self.study, list(map(self._indices, range(_rows(self.study))))
        marks, limits = len(study.causes), len(study.causes) + len(MARKS)
        collapsed = self._causes.means(marks + MARKS.index(COLLAPSES))[_UNWEIGHTED_HOURS]
        return replace(
            run,
            causes=dict(zip(study.causes, found, strict=False)),
            marks=dict(
                zip(MARKS if study.network is Network.AC else (), found[marks:], strict=False)
            ),
            limits={each.name: found[row] for row, each in enumerate(study.policy.limits, limits)},
            collapsed_hours=round(collapsed * self._causes.years),
            first_states=self._first_states.descriptions,
        )

    def _indices(self, row: int) -> Indices:
        """Estimate the hours, the EENS and the share of the EENS of a cause, a mark or a limit."""
        sums, units = self._causes, self.study.index_units
        lole, eens, share = sums.estimate(row, _HOURS, units["lole"]), None, None
        if "eens" in units:
            eens, share = sums.estimate(row, _LOST_MWH, units["eens"]), self._share(row)
        return sums.indices(row, {"lole": lole, "eens": eens, "share": share})

    def _share(self, row: int) -> Estimate | None:
        """Estimate a cause's share of the EENS, with its error by the delta method."""
        sums, means = self._causes, self._causes.means(row)
        if not (whole := means[_LOST_MWH] + means[_OTHERS_MWH]):
            return None
        share = means[_LOST_MWH] / whole
        deviations = (1 - share) * sums.squared_deviations(row, _LOST_MWH)
        deviations += share * sums.squared_deviations(row, _OTHERS_MWH)
        deviations -= share * (1 - share) * self.statistics.squared_deviations(SYSTEM, ENERGY)
        several = self.statistics.nonzero_years[SYSTEM, STEPS] > 1
        return Estimate(share, sums.stderr(deviations / whole**2) if several else None, "")
