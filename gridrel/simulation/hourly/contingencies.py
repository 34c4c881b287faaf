"""Contingency analysis: whether states would withstand the further outage of `well_being`."""

from collections.abc import Iterator

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.policy import AVAILABLE, OUTPUT
from gridrel.model.states import Bools, Floats, Ints, States, Years
from gridrel.model.study import Study
from gridrel.model.well_being import WellBeing, is_a_unit
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.simulation.results.rows import contingency_keys
from gridrel.solvers import families
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.screening.intervals import (
    CapacityScreen,
    Contingency,
    IntervalScreen,
    firm_capacities,
)
from gridrel.solvers.tolerances import LOSS_THRESHOLD_MW


class ContingencyAnalysis:
    """The test of states against a reserve criterion, or against N-1.

    Under `n_minus_1`, a *contingency* is a line, a farm, a storage unit, or the generators of one
    bus. Of those generators, the largest available unit fails. `components` are all that can fail,
    in order, and `contingencies` is the number of contingencies.
    """

    # The families for which the reserve is screened by capacity alone, and equal units at one bus
    # are tried only once.
    HONOURS = families.STANDARD

    def __init__(
        self, study: Study, sampler: Sampler, evaluator: StateEvaluator, screening: bool
    ) -> None:
        self._sampler, self._evaluator, system = sampler, evaluator, study.system
        loads, units = sampler.calendar.loads, sampler.calendar.units
        self._listed = np.array(list(map(is_a_unit, system.sources)), np.bool_)
        self._fixed_mw = (
            system.largest_unit_mw if study.well_being is WellBeing.LARGEST_UNIT else None
        )
        shortcuts = evaluator.families <= self.HONOURS
        self._screen = IntervalScreen(study, loads)
        if screening and shortcuts:
            self._screen = CapacityScreen(study, loads, units)
        # No unit takes more than its own share of the firm capacity with it.
        firm = firm_capacities(study, units) * [source.count > 0 for source in system.sources]
        self._largest_firm = Contingency(mw=self._fixed_mw or firm.max(initial=0))

        outages, sources, node_of = contingency_keys(study), len(system.sources), study.node_of
        groups: dict[object, list[int]] = {}
        for component, place in outages.items():
            key = system.sources[component].bus if place.kind == "generator" else place
            groups.setdefault(key, []).append(component)
        self.components = np.array(list(outages), np.int64)
        self._members = [np.array(group) for group in groups.values()]
        self._contingencies = [
            Contingency(line=group[0] - sources)
            if group[0] >= sources
            else Contingency(node=node_of[system.sources[group[0]].bus], mw=firm[group].max())
            for group in groups.values()
        ]
        self.contingencies, self._twin = len(groups), _twins(study, shortcuts)
        self.by_reserve = study.well_being is not WellBeing.N_MINUS_1

    def short_of_reserve(self, years: Years) -> Bools:
        """Mark `[year, step]` where the reserve may be less than the largest unit."""
        return self._screen.unproven(years, self._largest_firm)

    def responding_mw(self, draws: SampledVariables, states: States) -> Floats:
        """Return the MW by which demand exceeds capacity once the largest unit is gone."""
        demand, largest = states.demand_mw.sum(axis=1), np.array(self._fixed_mw)
        if self._fixed_mw is None:
            largest = (self._sampler.unit_sizes(draws) * self._listed).max(axis=1, initial=0)
        lack = demand - (states.available_mw.sum(axis=1) - largest)
        return np.where((lack > LOSS_THRESHOLD_MW) & (demand > 0), lack, 0.0)

    def in_doubt(self, years: Years) -> Iterator[Bools]:
        """Yield for each contingency the marks `[year, step]` where it may cause a loss."""
        return (self._evaluator.unproven(years, contingency) for contingency in self._contingencies)

    def trials(
        self, draws: SampledVariables, state: Ints, contingency: Ints
    ) -> tuple[Ints, Ints, Floats]:
        """Try each of these pairs of a state, which is a row of `draws`, and a contingency.

        Return for each outage tried its state, its position among `components`, and 1 if load is
        lost, 0 if none is, or NaN. A pair comes to several outages where units are equally large,
        and to none where all are out.
        """
        sizes = self._sampler.unit_sizes(draws)
        sizes = np.hstack([sizes, draws.down[:, sizes.shape[1] :] == 0])
        found = [np.zeros((2, 0), np.int64)]
        for k in np.unique(contingency):
            states, members = state[contingency == k], self._members[k]
            own = sizes[states[:, None], members]
            row, member = np.nonzero((own > 0) & (own == own.max(axis=1, keepdims=True)))
            found.append(np.array([states[row], members[member]]))
        state, component = np.hstack(found)
        alike = self._twin[component] * len(sizes) + state
        _, first, same = np.unique(alike, return_index=True, return_inverse=True)
        failed = np.zeros(0)
        if len(first):
            after = self._sampler.after_losing(draws.rows(state[first]), component[first])
            failed = self._evaluator.loses_load(self._sampler.assemble(after))
        return state, np.searchsorted(self.components, component), failed[same]


def _twins(study: Study, shortcuts: bool) -> Ints:
    """Return for each component the first whose outage would do the same if it were as large."""
    twin, first = np.arange(len(study.system.sources) + len(study.lines)), dict[object, int]()
    if shortcuts and not linear_forms.uses(study.policy.excesses, OUTPUT, AVAILABLE):
        for i, unit in enumerate(study.system.generators):
            twin[i] = first.setdefault((unit.bus, unit.q_min_mvar, unit.q_max_mvar), i)
    return twin
