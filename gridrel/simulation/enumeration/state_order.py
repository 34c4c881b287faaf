"""The outage states of a system, from the most likely down."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridrel.model.outages import Member, taken_out
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.simulation.copt.periods import Periods
from gridrel.simulation.copt.units import units_down

_LEAST_LOG = -700.0
_HALVINGS = 24


class _UnitGroup(NamedTuple):
    """The states of a component's two-state units together, or of one multi-state unit.

    Each state has a probability, a number of units `down`, and the capacity `derated`, in units.
    """

    component: int
    chance: Floats
    down: Ints
    derated: Floats


class RankedStates:
    """The outage states in order of probability, down to the study's floor or limit.

    A state belongs to a maintenance `period[state]`, in which it has the probability
    `chance_in_period[state]`. `chance[state]` is its share of the whole year, and descends.
    `left[n]` is the share of all states after the first n. If the list is `complete`, no state is
    left out.
    """

    def __init__(self, study: Study, periods: Periods) -> None:
        self._of_periods = [_PeriodStates(study, out) for out in periods.out]
        self._shares = np.bincount(periods.of_row) / len(periods.of_row)
        likeliest = np.array([each.likeliest for each in self._of_periods])
        in_year = likeliest + np.log(self._shares)
        # The cost of each period's likeliest state, beside the likeliest of all.
        self._behind = in_year.max() - in_year
        floor = math.log(study.exact.floor) if study.exact.floor else _LEAST_LOG
        most = max(study.exact.max_states, len(likeliest))
        costs, self._changes = zip(*self._as_many_as_fit(in_year.max() - floor, most), strict=True)
        chances = [np.exp(first - cost) for first, cost in zip(likeliest, costs, strict=True)]
        whole = [len(c) == own.combinations for c, own in zip(costs, self._of_periods, strict=True)]
        self._left = list(map(_left_after, chances, whole))
        period = np.repeat(np.arange(len(costs)), list(map(len, costs)))
        order = np.argsort(np.concatenate(costs) + self._behind[period], kind="stable")
        self._position = np.concatenate([np.arange(len(cost)) for cost in costs])[order]
        self.period, self.chance_in_period = period[order], np.concatenate(chances)[order]
        self.chance, self.complete = self.chance_in_period * self._shares[self.period], all(whole)
        unlisted = float(self._shares @ [left[-1] for left in self._left])
        self.left = np.append(np.cumsum(self.chance[::-1])[::-1], 0.0) + unlisted

    def left_in_periods(self, done: int) -> Floats:
        """Return the probability, in each period, of its states after the first `done` of all."""
        counts = np.bincount(self.period[:done], minlength=len(self._left))
        return np.array([left[count] for left, count in zip(self._left, counts, strict=True)])

    def outages(self, states: range) -> tuple[Ints, Floats]:
        """Return `[state, component]` twice: the units down, and the others' derating in units."""
        period, position = (x[states.start : states.stop] for x in (self.period, self._position))
        found = np.zeros((2, len(period), self._of_periods[0].components))
        for k in np.unique(period):
            own = period == k
            found[:, own] = self._of_periods[k].outages(self._changes[k][position[own]])
        down, derated = found
        return np.rint(down).astype(np.int64), np.where(derated > 1e-12, derated, 0.0)

    def _as_many_as_fit(self, budget: float, most: int) -> list[tuple[Floats, Ints]]:
        """Return each period's costs and changes, of at most `most` states in all, by bisection.

        Equally likely states are all taken, or none.
        """
        if found := self._within(budget + 1e-9, most):
            return found
        low, high, best = -1.0, budget, self._within(-1.0, most)
        for _ in range(_HALVINGS):
            if found := self._within(middle := (low + high) / 2, most):
                low, best = middle, found
            else:
                high = middle
        assert best
        return best

    def _within(self, budget: float, most: int) -> list[tuple[Floats, Ints]] | None:
        """Return each period's states within a budget of cost, or None if they are over `most`."""
        found, spare = [], most - len(self._of_periods)  # each has at least its likeliest
        for states, behind in zip(self._of_periods, self._behind, strict=True):
            if not (own := states.within(budget - behind, spare + 1)):
                return None
            found.append(own)
            spare -= len(own[0]) - 1
        return found


def _left_after(chance: Floats, complete: bool) -> Floats:
    """Return the probability of all the states after the first n, for each n."""
    unlisted = 0.0 if complete else max(0.0, 1 - math.fsum(chance))
    return np.asarray(np.append(np.cumsum(chance[::-1])[::-1], 0.0) + unlisted)


class _PeriodStates:
    """The outage states of a period in which so many units are `out` on maintenance.

    Each state is the most likely one with some *changes*, each to a different group of units. The
    *cost* of a change is how much it lowers the log of the probability, which is at most
    `likeliest`. Common modes are numbered after the `components`.
    """

    def __init__(self, study: Study, out: Mapping[Member, int]) -> None:
        every = study.components
        number = {(each.kind, each.name): k for k, each in enumerate(every)}
        self.components, self._units = len(every), np.array([each.units for each in every])
        self._members = [
            [number[member] for member in map(taken_out, mode.members) if member in number]
            for mode in study.common_modes
        ]
        columns = self.components + len(self._members)
        self._base = np.zeros((2, columns + 1))
        for member, count in out.items():
            self._base[0, number[taken_out(member)]] = count
        self.likeliest, self.combinations, changes = 0.0, 1, []
        for k, group in enumerate(_unit_groups(study, self._base[0].astype(np.int64).tolist())):
            chance, down, derated = group.chance, group.down, group.derated
            first, *others = (i for i in np.argsort(-chance, kind="stable") if chance[i])
            self._base[:, group.component] += down[first], derated[first]
            self.likeliest += math.log(chance[first])
            self.combinations *= 1 + len(others)
            for i in others:
                effect = down[i] - down[first], derated[i] - derated[first]
                changes.append((math.log(chance[first] / chance[i]), k, group.component, *effect))
        # The last is no change at all, with which states of fewer are padded.
        table = np.array([*sorted(changes), (np.inf, -1, columns, 0, 0)]).T
        self._cost, self._effect = table[0], table[3:]
        self._group, self._column = table[1:3].astype(np.int64)

    def outages(self, changes: Ints) -> Floats:
        """Return `[2, state, component]`: the units down and derated after `changes[state, k]`."""
        found = np.repeat(self._base[:, None], len(changes), axis=1)
        for change in changes.T:
            found[:, np.arange(len(changes)), self._column[change]] += self._effect[:, change]
        for column, members in enumerate(self._members, self.components):
            struck = np.ix_(np.flatnonzero(found[0, :, column]), np.array(members))
            found[0][struck], found[1][struck] = self._units[members], 0.0
        return found[:, :, : self.components]

    def within(self, budget: float, most: int) -> tuple[Floats, Ints] | None:
        """Return the costs and `changes[state, k]` of all states within a budget of cost, in order.

        Return None if there are more than `most`.
        """
        costs, rounds, count = [np.zeros(1)], [np.zeros((1, 0), np.int64)], 1
        while len(changes := rounds[-1]):
            start = changes[:, -1] + 1 if changes.shape[1] else np.zeros(1, np.int64)
            sizes = np.maximum(0, np.searchsorted(self._cost, budget - costs[-1], "right") - start)
            if count + sizes.sum() > 4 * most + len(self._cost):
                return None
            parent = np.repeat(np.arange(len(sizes)), sizes)
            change = np.arange(len(parent)) - (np.cumsum(sizes) - sizes - start)[parent]
            new = (self._group[changes[parent]] != self._group[change, None]).all(axis=1)
            parent, change = parent[new], change[new]
            if (count := count + len(parent)) > most:
                return None
            costs.append(costs[-1][parent] + self._cost[change])
            rounds.append(np.column_stack([changes[parent], change]))
        width = len(rounds) - 1
        padded = [np.pad(r, [(0, 0), (0, width - r.shape[1])], constant_values=-1) for r in rounds]
        order = np.argsort(cost := np.concatenate(costs), kind="stable")
        return cost[order], np.concatenate(padded)[order]


def _unit_groups(study: Study, maintained: Sequence[int]) -> Iterator[_UnitGroup]:
    """Yield the independent groups of units, with components numbered as in a `History`.

    What has no capacity is left out, since its outages change nothing. So are the units that are
    `maintained[component]`.
    """
    system = study.system
    components = [
        *((g.count if g.capacity_mw else 0, g.outage) for g in system.generators),
        *((w.count if w.nameplate_mw else 0, w.turbine.outage) for w in system.wind_farms),
        *((1, line.outage) for line in study.lines),
        *((1 if w.nameplate_mw else 0, w.link) for w in system.wind_farms),
        *((1, mode.outage) for mode in study.common_modes),
    ]
    for component, (units, outage) in enumerate(components):
        count = max(0, units - maintained[component])
        levels = system.generators[component].levels if component < len(system.generators) else ()
        if len(levels) > 1:
            out = outage.unavailability if outage else 0.0
            share, chance = np.array(levels).T
            chance, derated = np.append(chance * (1 - out), out), np.append(share[0] - share, 0)
            down = np.append(np.zeros(len(share), np.int64), 1)
            yield from [_UnitGroup(component, chance, down, derated)] * count
        elif outage and count:
            down, chance = units_down(count, outage)
            yield _UnitGroup(component, chance, down, np.zeros(len(down)))
