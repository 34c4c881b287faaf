"""The slopes of the shed and of the storage's power in some hours, along every direction.

They come from the solver's prices where those hold. Elsewhere, and without screening, the hour is
solved again after a small step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import AVAILABLE, INCREMENT, STORED, Linear
from gridrel.model.resizing import trace_mw
from gridrel.model.states import Bools, Floats, Ints, ScaledProfiles, States
from gridrel.model.study import Network, Study
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.simulation.marginal.increments import STEP_MW, Increments
from gridrel.simulation.marginal.stepped_stores import SteppedStores
from gridrel.simulation.marginal.variant import marginal_variant
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.opf.derivatives import Derivatives, Directions
from gridrel.solvers.opf.policy_inputs import PolicyInputs
from gridrel.solvers.storage.fleet import Offer

# What a step changes at more than this rate has jumped, as a year of hours adds up to less.
JUMP = 1e5
# A solver needs a longer step. It is a share of a typical load, and on a linear network in limits.
_LINEAR_STEP, _LONGEST_LINEAR_STEP_MW, _AC_STEP = 1e-4, 2e-2, 3e-4
# No parameter moves by more than so many of those steps, and a steeper answer is tested for a jump.
_MOST_STEPS, _STEEP = 100, 30
# So many directions of an hour are solved together, each from the one before.
_TOGETHER = 200
_NUMBERS_AT_ONCE = 1_000_000
_MOVING = (
    "available_mw",
    "demand_mw",
    "reactive_mvar",
    "room_mw",
    "overflow_mw",
    "stored_mwh",
    "rating_mva",
    "of_time",
)


class Hours(NamedTuple):
    """Some hours of the study, as `states` of its variant, with the MW that the study has lost.

    With stores, `carried[hour, direction, quantity, store]` is what they begin each with, and
    `offered` what they can then do, with a row for each hour and direction.
    """

    draws: SampledVariables
    states: States
    lost_mw: Floats
    carried: Floats | None = None
    offered: Offer | None = None


class Slopes:
    """The finder of derivatives, for the sums of sheds that have `weights[sum, load]`."""

    def __init__(
        self, study: Study, program: Program, sampler: Sampler, screening: bool, weights: Floats
    ) -> None:
        variant, calendar, self._weights = marginal_variant(study), sampler.calendar, weights
        self.increments = increments = Increments(study, variant, sampler)
        self.stores = SteppedStores(study, variant, sampler, increments)
        units = _with_firm_units(calendar.units, study, variant)
        self.evaluator = StateEvaluator(variant, program, calendar.loads, units, screening)
        self._inputs, self._stores_at = PolicyInputs(variant), variant.system.stores_at
        self._has_stores, places = bool(study.energy_limited), program.parameters
        moving = (AVAILABLE, STORED, INCREMENT)
        read = (linear_forms.uses([Linear(constant=a)], *moving) for a in program.amounts)
        amounts = np.flatnonzero(list(read))
        self._amounts = [program.amounts[k] for k in amounts]
        stores = np.arange(len(study.system.stores))
        self._offers = ["available", "room", "overflow"][: 2 + bool(study.system.reservoirs)]
        firsts = [places[name].start for name in self._offers]
        firsts[0] += self._stores_at.start
        shared = [*(first + stores for first in firsts), places["amount"].start + amounts]
        self._shared = np.concatenate(shared).astype(np.uint32)
        self._own = increments.parameters(places)[increments.own.indices].astype(np.uint32)
        size = max(place.stop for place in places.values())
        self._at_once = max(1, _NUMBERS_AT_ONCE // size)
        self.numbers_an_hour = 3 * size + increments.count * (len(self._shared) + len(weights))
        self._step_mw = solver_step_mw(study)

    def of(self, hours: Hours, undecided: Bools | None = None) -> Derivatives:
        """Return the derivatives in these hours. Those that are not `known` are 0.

        None is known in an hour whose loss is not the study's. The prices do not serve for the
        directions that are `undecided[hour, direction]`.
        """
        increments, own = self.increments, self.increments.own
        own_slopes = increments.slopes(hours.draws, hours.states)[:, own.indices] * own.data
        shared_slopes = self._shared_slopes(hours)
        start = own.indptr.astype(np.uint32)
        directions = Directions(start, self._own, own_slopes, self._shared, shared_slopes)
        found = self.evaluator.derivatives(
            hours.states, hours.lost_mw > 0, self._weights, directions
        )
        found.known[:] &= ~increments.indirect
        if self._amounts:  # a condition of the policy may have turned, which need not matter
            of_amounts = shared_slopes[:, :, -len(self._amounts) :]
            found.known[:] &= (np.abs(of_amounts) < JUMP / 10).all(axis=2)
        if self._has_stores:
            found.known[:] &= np.abs(shared_slopes).max(axis=2, initial=0) < JUMP
        if undecided is not None:
            found.known[:] &= ~undecided
        solved = ~np.isnan(hours.lost_mw)
        if not found.known[solved].all():
            self._by_steps(hours, found, ~found.known & solved[:, None])
        doubt = 100 * self.evaluator.threshold_mw * found.shed.shape[1] + 1e-4 * hours.lost_mw
        found.known[~(np.abs(found.shed.sum(axis=1) - hours.lost_mw) <= doubt)] = False
        found.of_sums[~found.known] = found.of_power[~found.known] = 0.0
        return found

    def _shared_slopes(self, hours: Hours) -> Floats:
        """Return `[hour, direction, k]` the slopes of what stores offer and of the amounts."""
        count, directions = len(hours.lost_mw), self.increments.count
        values = np.zeros((count, directions, len(self._shared)))
        if hours.offered:
            offers = [getattr(hours.offered, name) for name in self._offers]
            for k, offered in enumerate(offers):
                stores = offered.shape[1]
                values[:, :, k * stores :][:, :, :stores] = offered.reshape(count, directions, -1)
        if self._amounts:
            wanted = self.increments.move_the_policy.copy()
            wanted[-1], of_amounts = True, values[:, :, -len(self._amounts) :]
            for hour, direction in self._pieces(np.tile(wanted, (count, 1))):
                states = self._stepped(hours, hour, direction)
                of_amounts[hour, direction] = self._inputs.read(states).amounts(self._amounts)
            of_amounts[:, ~wanted] = of_amounts[:, -1:]
        return _slope(values, values[:, -1:])

    def _pieces(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        """Yield the hours and directions of the `chosen` pairs, in pieces that bound memory."""
        hour, direction = np.nonzero(chosen)
        group = hour * self.increments.count + direction // _TOGETHER
        cuts = np.unique(np.searchsorted(group, group[:: self._at_once]))[1:]
        yield from zip(np.split(hour, cuts), np.split(direction, cuts), strict=True)

    def stepped_terms(self, hours: Hours, hour: Ints, direction: Ints) -> tuple[States, Floats]:
        """Return these hours after a step in these directions, before the stores make offers."""
        states, terms = self.increments.stepped(hours.draws.rows(hour), direction)
        return states, self.stores.scaled(terms, direction)

    def _stepped(self, hours: Hours, hour: Ints, direction: Ints) -> States:
        """Return these hours after a step in these directions. The stores keep their order."""
        states, terms = self.stepped_terms(hours, hour, direction)
        states = states._replace(hours_off=hours.states.hours_off[hour])
        if hours.carried is None:
            return states
        carried = hours.carried[hour, direction]
        offered = self.stores.offer(direction, carried, terms, states.hour, states.demand_mw)
        states.available_mw[:, self._stores_at] = offered.available
        states = states._replace(room_mw=offered.room, overflow_mw=offered.overflow)
        return states._replace(order=hours.states.order[hour], stored_mwh=offered.held)

    def _by_steps(self, hours: Hours, found: Derivatives, wanted: Bools) -> None:
        """Fill in the `wanted[hour, direction]` derivatives, and the answers in those hours."""
        some = np.flatnonzero(wanted.any(axis=1))
        states = hours.states.rows(some)
        plain = np.hstack(self._answers(states._replace(period=np.arange(len(some)))))
        loads, unstepped = found.shed.shape[1], np.full(len(some), self.increments.count - 1)
        found.shed[some], found.power[some] = np.hsplit(np.nan_to_num(plain), [loads])
        origin = self._stepped(hours, some, unstepped)
        # Demand response that has no supply in its island must not come alive by a step.
        alive = self.evaluator.energised(states).available_mw[:, self._stores_at] > 0
        dead = (states.available_mw[:, self._stores_at] > 0) & ~alive
        for row, direction in self._pieces(wanted[some]):
            stepped, before = self._stepped(hours, some[row], direction), origin.rows(row)
            slopes = {f: _slope(getattr(stepped, f), getattr(before, f)) for f in _MOVING}
            base = states.rows(row)._replace(period=row * len(wanted.T) + direction // _TOGETHER)
            for each in (base.available_mw, slopes["available_mw"]):
                each[:, self._stores_at][dead[row]] = 0.0
            change = self._differences(base, slopes, plain[row])
            known, change = ~np.isnan(change).any(axis=1), np.nan_to_num(change)
            sums = (change[:, None, :loads] * self._weights).sum(axis=2)
            at = some[row], direction
            found.known[at], found.of_sums[at], found.of_power[at] = known, sums, change[:, loads:]

    def _differences(self, states: States, slopes: dict[str, Floats], plain: Floats) -> Floats:
        """Return how the answers change from the `plain` ones along these slopes, or NaN."""
        sizes = [np.abs(s).reshape(len(s), -1).max(axis=1, initial=0) for s in slopes.values()]
        steepest = np.max(sizes, axis=0)
        step = self._step_mw / np.maximum(1, steepest / _MOST_STEPS)

        def over(rows: Ints, step: Floats) -> Floats:
            some = states.rows(rows)
            for name, slope in slopes.items():
                field, moved = getattr(some, name), (slope[rows].T * step).T
                field += moved if name == "reactive_mvar" else np.maximum(moved, -np.abs(field))
            return np.asarray((np.hstack(self._answers(some)) - plain[rows]) / step[:, None])

        change = np.where((steepest < JUMP)[:, None], 0 * plain, np.nan)
        if len(rows := np.flatnonzero((steepest > 0) & (steepest < JUMP))):
            change[rows] = over(rows, step[rows])
        size = np.abs(change).max(axis=1)
        if len(rows := np.flatnonzero(size > _STEEP * np.maximum(1, steepest))):
            halfway = np.abs(over(rows, step[rows] / 2) - change[rows]).max(axis=1)
            change[rows[~(halfway < size[rows] / 4)]] = np.nan  # a jump has no derivative
        return change

    def _answers(self, states: States) -> tuple[Floats, Floats]:
        if self._has_stores:
            return self.evaluator.dispatch_storage(states)
        return self.evaluator.evaluate(states), np.zeros(states.order.shape)


def solver_step_mw(study: Study) -> float:
    """Return the step after which an hour is solved again, where its prices do not serve."""
    if study.network is Network.AC:
        return _AC_STEP * study.typical_mw
    step_mw = min(_LINEAR_STEP * study.typical_mw, _LONGEST_LINEAR_STEP_MW)
    return max(step_mw, trace_mw(study.system))


def _slope(after: Floats, before: Floats) -> Floats:
    """Return the change over a step, which is none for what stays infinite or without a value."""
    with np.errstate(invalid="ignore"):
        slope = (after - before) / STEP_MW
    if np.isnan(slope).any():
        slope[(after == before) | (np.isnan(after) & np.isnan(before))] = 0.0
    return slope


def _with_firm_units(units: ScaledProfiles, study: Study, variant: Study) -> ScaledProfiles:
    """Return the calendar's capacities for the generators of the variant."""
    own = {unit.name: i for i, unit in enumerate(study.system.generators)}
    at = [own.get(unit.name, -1) for unit in variant.system.generators]
    return units._replace(size=np.append(units.size, 0.0)[at], shape=np.append(units.shape, 0)[at])
