"""The five kinds of `capacity_credit`, each as one or more root searches on a risk index.

With R(system, x) the risk at x MW more load, the effective load carrying capability (ELCC) is the x
at which R(with the resource, x) = R(without it, 0). The equivalent firm capacity (EFC) is the size
of a unit that never fails and gives the same risk as the resource, and the equivalent conventional
capacity (ECC) that of a unit with outages. `peak` is the highest peak load that meets a target, and
`size` the least amount of the resource that does, or the most of some loads.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridrel.analyses.credit.risks import Binder, Risks, RunVariant
from gridrel.analyses.credit.search import Risk, RiskCurve, mixed
from gridrel.analyses.credit.solver import NOTHING, Amount, CreditSearch, NoAnswer, RiskAt
from gridrel.analyses.credit.variants import grown, resized, with_load, with_unit
from gridrel.model.components import Generator, Outage
from gridrel.model.credit import Credit, CreditKind, Growth
from gridrel.model.formulas import linear_forms
from gridrel.model.policy import MEMORY, Policy
from gridrel.model.study import Study
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.results.calibration import Calibration
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.run import CreditResult, Run

# The largest resource that is tried, as a multiple of the peak.
_LARGEST = 20
_ALWAYS_OUT = Outage(1.0)
# A search is bracketed on one in so many of the years.
_PILOT_ONE_IN, _LEAST_PILOT_YEARS = 20, 50


def with_credits(run: Run, runner: RunVariant, binder: Binder) -> Run:
    """Return the run with the result of each capacity credit, and the effort that they took."""
    for credit in run.study.credits:
        risks = Risks(run, credit, runner, binder)
        result = _Question(credit, risks).answer()
        run = replace(run, credit_results=run.credit_results | {credit.name: result})
        run = replace(run, seconds=run.seconds + risks.seconds, solves=run.solves + risks.solves)
    return run


class _Question:
    """One `capacity_credit` of a study, and the searches that answer it."""

    def __init__(self, credit: Credit, risks: Risks, study: Study | None = None) -> None:
        self._credit, self._risks, self._with = credit, risks, study or risks.study
        self._without = resized(self._with, credit.of, 0)
        self._search = CreditSearch(credit, risks.study)
        self._seen: dict[str, Estimate] = {}

    def answer(self) -> CreditResult:
        """Return the credit in MW with its notes, or with a note on why it has no answer."""
        ways = {
            CreditKind.ELCC: self._elcc,
            CreditKind.PEAK: self._carried,
            CreditKind.SIZE: self._size,
        }
        search, estimate, met = self._search, None, None
        try:
            if not search.peak:
                raise NoAnswer("the system has no demand")
            self._check_unchanged_variant()
            amount = ways.get(self._credit.kind, self._equivalent)()
            estimate, met = search.estimate(amount), amount.met
        except NoAnswer as reason:
            search.notes = [str(reason)]
        except RunFailed as error:
            if not error.hint:  # it is not the policy's
                raise
            search.notes = [f"in a variant that the search needs, {error}"]
        before, after = self._seen.get("without"), self._seen.get("with")
        raises = before and after and after.value > before.value * (1 + 1e-9)
        if raises and not self._credit.of_loads:
            search.notes.append(f"the resource raises {search.index}")
        if self._risks.failed_audits:
            search.notes.append("the solver shed load in hours that screening took as served")
        if self._risks.unsolved:
            search.notes.append("its runs had unsolved hours, which the search leaves out")
        if estimate and self._inflated_by_scaling(estimate):
            search.notes.append(
                f"it exceeds the nameplate of {search.nameplate:.4g} MW. With growth = scale, the "
                "load rises by that much only at the peak, and by less in the other hours at risk. "
                "To add the same MW to every hour, write growth = shift"
            )
        notes = tuple(dict.fromkeys(search.notes))
        result = estimate, search.nameplate, self._seen, notes, self._risks.evaluations
        if self._credit.calibrates and met and met.system:
            return Calibration(*result, met.system)
        return CreditResult(*result)

    def _check_unchanged_variant(self) -> None:
        """Raise `NoAnswer` unless the system, rebuilt as in the search, gives the same risk."""
        unchanged = resized(self._with, self._credit.of, 1)
        if unit := self._credit.reference:
            unchanged = with_unit(unchanged, replace(unit, outage=None))
        if found := self._risks.discrepancy(unchanged):
            raise NoAnswer(
                f"the variant with nothing changed has a {self._search.index} of {found}, so the "
                "other variants cannot be trusted. This is a fault of gridrel"
            )

    def _inflated_by_scaling(self, estimate: Estimate) -> bool:
        """Return whether this ELCC is above the nameplate, but would not be with `growth = shift`.

        On a network it may be so either way, as only a part of the added load is at a weak bus.
        """
        credit, limit = self._credit, self._search.nameplate + 2 * self._search.tolerance
        scaled = credit.kind is CreditKind.ELCC and credit.growth is Growth.SCALE
        if not scaled or estimate.value <= limit or any(kind == "line" for kind, _ in credit.of):
            return False
        shifted = _Question(replace(credit, growth=Growth.SHIFT), self._risks)
        try:
            start, target = shifted._carried_without()
            risk = shifted._at_load(self._with)(start.value + limit)
        except (NoAnswer, RunFailed):
            return True
        return risk.estimate.value > target.estimate.value

    def _elcc(self) -> Amount:
        """Return the ELCC: the load that can be added with the resource, less that without it."""
        added = self._loaded(self._with)
        self._seen["with"] = added(0).estimate
        start, target = self._carried_without()
        return self._search.more_load(added, target, "with the resource").plus(start.negated())

    def _carried_without(self) -> tuple[Amount, Risk]:
        """Return the load that can be added without the resource, and the target that it meets."""
        search, base = self._search, self._loaded(self._without)
        self._seen = {"without": base(0).estimate, **self._seen}
        if self._credit.target is not None:
            target = self._criterion()
            return search.more_load(base, target, "without the resource"), target
        self._seen["target"] = base(0).estimate
        target = search.can_be_matched(base(0), "without the resource")
        return search.plateau(base), target

    def _carried(self) -> Amount:
        """Return the peak load carrying capability: the highest peak that meets the target."""
        curve, peak = self._loaded(self._with), self._search.peak
        self._seen["with"] = curve(0).estimate
        return self._search.more_load(curve, self._criterion(), "").plus(Amount(peak, (peak, peak)))

    def _size(self) -> Amount:
        """Return the least capacity of the resource with which the system meets the target."""
        if self._credit.of_loads:
            return self._largest_load()
        search, nameplate = self._search, self._search.nameplate
        if not nameplate:
            raise NoAnswer("the resource has no capacity that could be scaled")

        def by_size(study: Study) -> RiskAt:
            return lambda mw: self._risks.of(resized(study, self._credit.of, mw / nameplate))

        pilot, most = _pilot(self._with), max(nameplate, _LARGEST * search.peak)
        pilot_at = by_size(pilot) if pilot else None
        curve = search.capacity_curve(by_size(self._with), pilot_at, start=nameplate, most=most)
        self._seen["with"] = curve(-nameplate).estimate
        size = search.capacity(curve, self._criterion(), "no amount of the resource is enough")
        if not size.value:
            search.notes.append("the system meets the target without the resource")
        return size

    def _largest_load(self) -> Amount:
        """Return the highest peak of some loads with which the system meets the target."""
        search, own = self._search, self._search.nameplate

        def by_size(study: Study) -> RiskAt:
            return lambda mw: self._risks.of(with_load(study, self._credit.of, mw))

        pilot = _pilot(self._with)
        curve = search.size_curve(by_size(self._with), by_size(pilot) if pilot else None)
        self._seen |= {"with": curve(own).estimate, "without": curve(0).estimate}
        return search.largest_load(curve, self._criterion())

    def _equivalent(self) -> Amount:
        """Return the EFC or ECC: the size of the reference unit that does as well as the resource.

        With a target, that is at the load at which the system alone just meets it.
        """
        search, unit, more = self._search, self._credit.reference, NOTHING
        assert unit
        if self._credit.target is not None:
            curve = self._loaded(self._without)
            more = search.more_load(curve, self._criterion(), "without the resource")
        goal, instead = self._rivals(unit, more)
        most = 2 * (search.peak + more.value) + search.nameplate
        pilot = _pilot(self._with)
        pilot_at = (
            _Question(self._credit, self._risks, pilot)._rivals(unit, more)[1] if pilot else None
        )
        curve = search.capacity_curve(instead, pilot_at, start=0.0, most=most)
        self._seen |= {"without": curve(0).estimate, "with": goal.estimate}
        what = "firm unit"
        if unit.outage:
            what = f"unit that is out {100 * unit.outage.unavailability:g} % of the time"
        search.can_be_matched(goal, "with the resource")
        size = search.capacity(curve, goal, f"no {what} does as much as the resource")
        if not (np.ndim(more.errors) and size.value):
            return size
        # The error of that load moves the answer too.
        loads = (max(more.value - search.step / 2, search.lowest), more.value + search.step / 2)
        rivals = (self._rivals(unit, Amount(load, (load, load))) for load in loads)
        lower, higher = (a.estimate.value - b(size.value).estimate.value for a, b in rivals)
        follows = (lower - higher) / (loads[1] - loads[0]) / (curve.slope(-size.value) or math.nan)
        return size._replace(errors=size.errors + follows * more.errors)

    def _rivals(self, unit: Generator, more: Amount) -> tuple[Risk, Callable[[float], Risk]]:
        """Return the risk at `more` load with the resource, and by the MW of a unit in its place.

        Unless hours are linked or the policy reads the unit's outage data, the latter is the risk
        with the unit in service and that with it out, weighted. That adds no sampling error.
        """

        def having(study: Study, mw: float, outage: Outage | None = None) -> Study:
            return with_unit(study, replace(unit, capacity_mw=mw, outage=outage))

        def policy(mw: float, outage: Outage | None) -> Policy | None:
            variant = having(self._without, mw, outage)
            return None if variant.by_table else self._risks.policy_of(variant)

        weighted = 0.0
        if unit.outage and not self._hours_are_linked():
            size = self._search.peak
            if policy(size, None) == policy(size, unit.outage) == policy(size, _ALWAYS_OUT):
                weighted = unit.outage.unavailability

        def risk(study: Study) -> Risk:
            at = functools.cache(self._at_load(study))
            if more.bounds[0] == more.bounds[1]:
                return at(more.value)
            bounds = at(more.bounds[0]).estimate.ends[0], at(more.bounds[1]).estimate.ends[1]
            return at(more.value)._replace(estimate=replace(at(more.value).estimate, bounds=bounds))

        def instead(mw: float) -> Risk:
            """Return the risk with a reference unit of this size in place of the resource."""
            if not (mw and weighted):
                return risk(having(self._without, mw, unit.outage)) if mw else none
            # A policy may count a unit that is out, as a reserve for the largest one does.
            counted = policy(mw, _ALWAYS_OUT) != policy(0, None)
            out = risk(having(self._without, mw, _ALWAYS_OUT)) if counted else none
            return mixed(risk(having(self._without, mw)), out, weighted)

        sampled = None if weighted else unit.outage
        none = risk(having(self._without, 0, sampled))
        return risk(having(self._with, 0, sampled)), instead

    def _hours_are_linked(self) -> bool:
        """Return whether what an hour adds depends on the reference unit's state in others."""
        stores = any(store.power_mw for store in self._without.system.stores)
        memory = linear_forms.uses(self._with.policy.excesses, *MEMORY)
        counts_spells = self._risks.is_frequency_index or self._credit.index == "loss_days"
        return counts_spells or stores or memory or bool(self._with.policy.budgets)

    def _criterion(self) -> Risk:
        """Return the target that the credit states, as a risk."""
        target, study = self._credit.target, self._with
        assert target is not None
        self._seen["target"] = Estimate(target, 0.0, study.index_units[self._credit.index])
        if study.max_years and not target:
            raise NoAnswer("sampling cannot show that a risk is 0")
        return Risk(self._seen["target"])

    def _at_load(self, study: Study) -> Callable[[float], Risk]:
        """Return a study's risk as a function of the MW that are added to its peak."""
        growth, peak = self._credit.growth, self._search.peak
        return lambda more: self._risks.of(grown(study, growth, peak, more))

    def _loaded(self, study: Study) -> RiskCurve:
        pilot = _pilot(study)
        return self._search.load_curve(
            self._at_load(study), self._at_load(pilot) if pilot else None
        )


def _pilot(study: Study) -> Study | None:
    """Return the study with only its first few years, unless those would be too few to go by."""
    years = max(_LEAST_PILOT_YEARS, study.max_years // _PILOT_ONE_IN)
    if study.max_years < _PILOT_ONE_IN // 2 * years:
        return None
    return replace(study, min_years=years, max_years=years)
