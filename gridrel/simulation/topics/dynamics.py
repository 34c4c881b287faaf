"""Dynamic security: the load that is lost in the seconds after each failure."""

from dataclasses import replace

from gridrel.model.dynamics import COMBINED, DYNAMIC, LOSSES
from gridrel.model.indices import (
    COST,
    ENERGY,
    EVENTS,
    NAMES_IN,
    RELAY_ACTIONS,
    STEPS,
    UNDER_FREQUENCY,
    UNSOLVED_ENERGY,
    UNSOLVED_STEPS,
)
from gridrel.model.states import Floats
from gridrel.simulation.hourly.evaluated_states import EvaluatedStates
from gridrel.simulation.results.estimates import Estimates, Indices
from gridrel.simulation.results.interruption_cost import interruption_prices
from gridrel.simulation.results.rows import COUNT, FAILURE, Count, ResultKey, dynamic_keys, of_loss
from gridrel.simulation.results.run import Run, no_estimates
from gridrel.simulation.topics.base import Chunk, Tally, Topic


class _DynamicsTally(Tally):
    """The tally that simulates each year's failures, once the losses of adequacy are known."""

    def is_needed(self) -> bool:
        return self.study.dynamics is not None

    def start(self) -> None:
        from gridrel.simulation.dynamic.assessment import SecurityAssessment  # which loads numba

        self._assessment = SecurityAssessment(self.evaluation)

    def begin(self, chunk: Chunk) -> None:
        self._shed: dict[int, Floats] = {}

    def add_states(self, chunk: Chunk, piece: EvaluatedStates) -> None:
        lost = piece.lost_mw > 0
        self._shed.update(zip(piece.time_indices[lost].tolist(), piece.shed[lost], strict=True))

    def end(self, chunk: Chunk) -> None:
        self._assessment.add_up(chunk.years, self._shed, chunk.totals)

    def warm_up(self, chunk: Chunk, shortage: EvaluatedStates) -> None:
        self._assessment.engine.warm_up()


class DynamicSecurity(Topic):
    """The dynamic and the combined loss, and what each relay and failure has to do with them.

    An event that could not be simulated may have lost nothing or all, which gives the bounds.
    """

    name = "dynamics"
    tally = _DynamicsTally

    def start(self) -> None:
        self._highest_price = float(interruption_prices(self.study).max())

    def stopping_indices(self) -> Indices | None:
        return self.of_loss(ResultKey(COMBINED)) if self.study.dynamics else None

    def results(self, run: Run) -> Run:
        if not self.study.dynamics:
            return run
        found = {
            key: self.of_loss(key) if key.family in LOSSES else self._of_actions(key, names)
            for key, names in dynamic_keys(self.study).items()
            if names
        }
        kept = {k: each for k, each in found.items() if not (k.family == FAILURE and each.no_event)}
        return replace(run, dynamic=kept, event_counts={what: self._count(what) for what in Count})

    def _count(self, what: Count) -> int:
        """Return the number of such events in all the years, without weights."""
        row = self.statistics.rows[ResultKey(COUNT, what)]
        return round(self.statistics.means(row)[STEPS] * self.statistics.years)

    def _unsolved_events(self, place: ResultKey) -> float:
        """Return the mean number of events a year at a place that could not be simulated."""
        row = self.statistics.rows[of_loss(DYNAMIC, place)]
        return self.statistics.means(row)[UNSOLVED_STEPS] / self.study.restoration_h

    def of_loss(self, key: ResultKey) -> Indices:
        """Estimate the dynamic or the combined loss-of-load indices of a place."""
        sums, units, row = self.statistics, self.units, self.statistics.rows[key]
        if not sums.knows(row):
            return no_estimates(key.family)
        place = ResultKey(key.member or "system", key.name)
        events = self._unsolved_events(place)
        unsolved = self._count(Count.UNSOLVED) if events > 0 else 0
        if key.family == COMBINED:
            events += sums.means(sums.rows[place])[UNSOLVED_STEPS]
            unsolved += sums.indices(sums.rows[place], {}).unsolved
        hours, energy = (sums.means(row)[measure] for measure in (UNSOLVED_STEPS, UNSOLVED_ENERGY))
        cost, most_cost = units.get("ecost"), energy * self._highest_price
        estimates = {
            "lole": sums.estimate(row, STEPS, units["lole"], above=hours),
            "lolp": sums.estimate(row, STEPS, "", above=hours, by=self.study.hours),
            "eens": sums.estimate(row, ENERGY, units["eens"], above=energy),
            "lolf": sums.estimate(row, EVENTS, units["lolf"], below=events, above=events),
            "duration": sums.ratio(row, STEPS, EVENTS, "h"),
            "ecost": sums.estimate(row, COST, cost, above=most_cost) if cost else None,
        }
        named = {f"{key.family}_{name}": estimate for name, estimate in estimates.items()}
        return Indices(named, sums.years, sums.years_with_loss(row), unsolved)

    def _of_actions(self, key: ResultKey, names: tuple[str, ...]) -> Indices:
        """Estimate the two indices of a relay, a failure or the operation: how often, how much."""
        sums, study, row = self.statistics, self.study, self.statistics.rows[key]
        units = [self.units[name] for name in NAMES_IN.get(key.kind, ("lolf", "eens"))]
        count, amount = sums.mean(row, STEPS, units[0]), sums.mean(row, ENERGY, units[1])
        unsolved = self._count(Count.UNSOLVED) if key.kind in RELAY_ACTIONS else 0
        if unsolved:
            events, system = self._unsolved_events(ResultKey("system")), study.system
            all_units = sum(g.count for g in system.generators) + len(system.sources)
            actions = 1 if key.kind == UNDER_FREQUENCY else all_units
            most_mw = max(system.installed_mw, system.summed_peaks_mw)
            mw = most_mw * study.restoration_h / study.hours
            count = replace(count, bounds=(count.value, count.value + events * actions))
            amount = replace(amount, bounds=(amount.value, amount.value + events * mw))
        estimates: Estimates = dict(zip(names, (count, amount), strict=True))
        return Indices(estimates, sums.years, sums.years_with_loss(row), unsolved)
