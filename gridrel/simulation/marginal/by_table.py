"""Marginal values from the capacity outage probability table, by a small step in each direction."""

import time
from dataclasses import replace

import numpy as np

from gridrel.model.components import Generator
from gridrel.model.marginal import BUS, REFERENCE, TAG, Increment, firm_unit
from gridrel.model.outages import Member
from gridrel.model.resizing import by_member, with_sizes, with_units
from gridrel.model.study import Study
from gridrel.model.system import System
from gridrel.model.wind import WindFarm
from gridrel.simulation.copt.adequacy import run_table
from gridrel.simulation.copt.supply import GenerationModels
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices
from gridrel.simulation.results.marginal import (
    CREDIT,
    EENS,
    Gradients,
    marginal_units,
    shed_weights,
)
from gridrel.simulation.results.rows import ResultKey
from gridrel.simulation.results.run import Run

# The step, as a share of the peak load.
_STEP = 1e-7


def with_marginal_values(study: Study) -> Run:
    """Return the run of a study by the outage table, with the value of each increment."""
    assert study.marginal
    began, run, asked = time.perf_counter(), run_table(study), study.marginal
    table, eens = _SteppedTables(study), run.system.estimates[EENS]
    assert eens
    saved = np.array([table.saved(increment) for increment in asked.increments])
    keys = [ResultKey(each.kind, each.name) for each in asked.increments]
    values = dict(zip(keys, saved.tolist(), strict=True))
    for tag, own in asked.tags:
        values[ResultKey(TAG, tag)] = sum(share * float(saved[k]) for k, share in own)
    # The table has one price for all loads, and no place but the whole system.
    factors, units = shed_weights(study).max(axis=1), marginal_units(study)
    reference = values.get(ResultKey(REFERENCE))

    def indices(mwh: float) -> Indices:
        pairs = zip(list(units)[:-1], factors.tolist(), strict=False)
        estimates: Estimates = {n: Estimate(mwh * factor, 0.0, units[n]) for n, factor in pairs}
        return Indices(
            estimates | {CREDIT: Estimate(mwh / reference, 0.0, "") if reference else None}
        )

    return replace(
        run,
        marginal={key: indices(mwh) for key, mwh in values.items()},
        gradients=Gradients(eens.value * factors[None], np.outer(saved, factors)[None]),
        seconds=time.perf_counter() - began,
    )


class _SteppedTables:
    """The tables of a study's variants. Increments that do the same share their answer."""

    def __init__(self, study: Study) -> None:
        self._study, self._members = study.bare, by_member(study.system)
        self._step_mw = _STEP * (study.system.summed_peaks_mw or 1)
        self._known: dict[object, float] = {}
        self._named = study.system.named_in_outages

    def saved(self, increment: Increment) -> float:
        """Return the EENS that one MW saves.

        Both ends of the step are off the study's own sizes, or their tables might be rounded
        differently.
        """
        shares = {key: share for key, share in increment.shares if key in self._members}
        firm = sum(share for (kind, _), share in increment.shares if kind == BUS)
        key = round(firm, 12), increment.new_unit, *((self._alike(m), s) for m, s in shares.items())
        if key not in self._known:
            models = GenerationModels([*shares, ("generator", firm_unit("").name)])
            steps = (self._stepped(increment, shares, firm, k * self._step_mw) for k in (1, 2))
            runs = (run_table(replace(self._study, system=system), models) for system in steps)
            near, far = (run.system.estimates[EENS] for run in runs)
            assert near and far
            self._known[key] = (near.value - far.value) / self._step_mw
        return self._known[key]

    def _alike(self, member: Member) -> object:
        """Return what is the same for two sources that play the same part in the table."""
        source = self._members[member]
        if not isinstance(source, Generator) or source.distributed or member in self._named:
            return member
        profile = source.profile and source.profile.name
        return source.capacity_mw, source.count, source.outage, source.levels, profile

    def _stepped(
        self, increment: Increment, shares: dict[Member, float], firm: float, mw: float
    ) -> System:
        system, sizes = self._study.system, {}
        units = [replace(firm_unit("", firm * mw), bus=system.buses[0].name)] if firm else []
        for member, share in shares.items():
            source = self._members[member]
            assert isinstance(source, Generator | WindFarm)
            if increment.new_unit and isinstance(source, Generator):
                unit = firm_unit(source.name, share * mw)
                units.append(replace(unit, bus=source.bus, profile=source.profile))
            else:
                sizes[member] = source.nameplate_mw + share * mw
        return with_units(with_sizes(system, sizes), units)
