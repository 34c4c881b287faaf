"""The load or the capacity at which a risk meets a target, with its errors and notes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridrel.analyses.credit.search import (
    Crossing,
    Risk,
    RiskCurve,
    SearchRange,
    gaps,
    standard_error,
)
from gridrel.dsl.diagnostics import listing
from gridrel.dsl.study.index_support import exact_method_gives
from gridrel.model.credit import Credit, nameplate_mw
from gridrel.model.indices import SHORTFALL
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.model.variance import Reduction
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.results.estimates import ENOUGH_LOSS_YEARS, Estimate

# By the table in MW; otherwise as a share of the first step, since each point costs a run.
_TOLERANCE_MW, _TOLERANCE = 1e-6, 1e-3
# The least load that is tried, as a share of the peak.
_LEAST_LOAD = 1e-3
# As shares of the target: a step that gets a note, and an error too large to go by the slope.
_NOTABLE_STEP, _LARGE_ERROR = 0.02, 0.1
# Days with loss are few at the usual criterion, so their error is often above that. Up to this
# share, the slope over two standard errors either way serves, for two runs and not two searches.
_LARGE_ERROR_OF_DAYS = 0.25
# A step of fewer days than this, in all the years together, comes of the sample.
_FEW_DAYS = 3
# A criterion in days is met to this share of the standard error. Each further digit costs runs.
_OF_ERROR = 0.2
_NAMES = {"lolf_continuous": "LOLF", SHORTFALL: "the shortfall at daily peaks"}
_NAMES |= {"loss_days": "the number of days with loss", "eens_ppm": "normalised EENS"}
_SATURATED = "LOLF falls again once there is a loss most of the time"

RiskAt = Callable[[float], Risk]


class NoAnswer(Exception):
    """A capacity credit has no answer. The message says why."""


class Amount(NamedTuple):
    """A load or a capacity in MW. `errors[year]` is each year's term of its sampling error.

    One that a search has found has the risk that was `met` there.
    """

    value: float
    bounds: tuple[float, float]
    errors: Floats | float = 0.0
    met: Risk | None = None

    def negated(self) -> "Amount":
        bounds = (0 - self.bounds[1], 0 - self.bounds[0])
        return Amount(-self.value, bounds, -self.errors, self.met)

    def plus(self, other: "Amount") -> "Amount":
        bounds = (self.bounds[0] + other.bounds[0], self.bounds[1] + other.bounds[1])
        return Amount(self.value + other.value, bounds, self.errors + other.errors, self.met)


NOTHING = Amount(0.0, (0.0, 0.0))


class CreditSearch:
    """The searches for one capacity credit, and the `notes` that they leave for the user.

    `peak`, `nameplate`, the first `step`, the `lowest` added load and the `tolerance` are in MW.
    """

    def __init__(self, credit: Credit, study: Study) -> None:
        self.peak = float(build_calendar(study).loads.total().max())
        self.nameplate = nameplate_mw(study.system, credit.of)
        self.step = min(self.nameplate / 2 or math.inf, 0.04 * self.peak)
        self.lowest = (_LEAST_LOAD - 1) * self.peak
        self.notes: list[str] = []
        self.index = _NAMES.get(credit.index, credit.index.upper())
        self.tolerance = _TOLERANCE_MW if study.by_table else _TOLERANCE * self.step
        self._highest = 2 * (study.system.installed_mw + self.peak)
        # Normalised EENS has no steps either, but is level where a share of any load is lost.
        self._always_rises = credit.index in ("eens", SHORTFALL)
        self._smooth = self._always_rises or credit.index == "eens_ppm"
        self._years, self._counts_days = study.max_years, credit.index == "loss_days"
        self._of_error = _OF_ERROR * (self._counts_days and credit.calibrates)
        self._controlled = study.reduction is Reduction.CONTROL_VARIATE
        target = "give a target" if credit.target is None else "raise the target"
        ways = ["Simulate more years", target]
        if exact_method_gives(credit.index, study):
            ways.append("use method = exact")
        self._ways_on = listing(ways, "or")
        units = [g for g in study.system.generators if ("generator", g.name) in credit.of]
        self._firm = len(units) == len(credit.of) and not any(
            unit.outage or unit.profile or unit.rule or len(unit.levels) > 1 for unit in units
        )
        taken_out = [window.member for window in study.system.maintenance]
        taken_out += [member for group in study.system.common_modes for member in group.members]
        self._firm &= set(credit.of).isdisjoint(taken_out)

    def estimate(self, amount: Amount) -> Estimate:
        """Return an amount as an estimate, with its standard error and any bounds."""
        stderr: float | None = None if self._years == 1 else 0.0
        if self._years > 1 and np.ndim(amount.errors):
            stderr = standard_error(np.asarray(amount.errors))
            if not math.isfinite(stderr):
                stderr = None
            elif stderr <= self.tolerance / 10:
                stderr = 0.0
        low, high = amount.bounds
        value = amount.value if abs(amount.value) > self.tolerance else 0.0
        bounds = (min(low, value), max(value, high)) if low < high else None
        return Estimate(value, stderr, "MW", bounds)

    def load_curve(self, risk_at: RiskAt, pilot_at: RiskAt | None) -> RiskCurve:
        """Return the curve of a risk over the MW that are added to the peak."""
        span = SearchRange(
            self.lowest, 0.0, self._highest, self.step, self.tolerance, self._of_error
        )
        return RiskCurve(risk_at, span, pilot_at)

    def size_curve(self, risk_at: RiskAt, pilot_at: RiskAt | None) -> RiskCurve:
        """Return the curve of a risk over the peak of some loads, in MW."""
        span = SearchRange(
            0.0, self.nameplate, self._highest, self.step, self.tolerance, self._of_error
        )
        return RiskCurve(risk_at, span, pilot_at)

    def capacity_curve(
        self, risk_at: RiskAt, pilot_at: RiskAt | None, start: float, most: float
    ) -> RiskCurve:
        """Return the curve of a risk over minus the capacity in MW, so that it rises."""
        step = max(self.step, self.nameplate / 2)
        span = SearchRange(-most, -start, 0.0, step, self.tolerance, self._of_error)
        pilot = (lambda less: pilot_at(0.0 - less)) if pilot_at else None
        return RiskCurve(lambda less: risk_at(0.0 - less), span, pilot)

    def can_be_matched(self, risk: Risk, case: str) -> Risk:
        """Return a risk if it can serve as a target, or else raise `NoAnswer`."""
        if risk.saturated:
            raise NoAnswer(f"{_SATURATED}, as there is {case}. Use another index")
        if self._years and not risk.estimate.value:
            reason = f"no loss was seen {case}, so there is no risk to match"
            raise NoAnswer(f"{reason}. {self._ways_on}")
        return risk

    def plateau(self, base: RiskCurve) -> Amount:
        """Return the load that a system can add with no rise in its risk.

        That load is not the resource's doing, so the ELCC is counted from there.
        """
        own = base(0)
        if self._always_rises and own.estimate.value:
            return NOTHING
        rises = base(self.tolerance).estimate.value > own.estimate.value * (1 + 1e-12)
        if rises and not own.estimate.bounds:
            return NOTHING
        end = self.more_load(base, own, "without the resource", with_errors=False)
        if end.value > _NOTABLE_STEP * self.step:
            self.notes.append(
                f"without the resource, {self.index} is no higher with {end.value:.4g} MW more "
                "load, so the credit is counted from there"
            )
        return end._replace(bounds=(max(0.0, end.bounds[0]), end.bounds[1]))

    def more_load(
        self, curve: RiskCurve, target: Risk, case: str, with_errors: bool = True
    ) -> Amount:
        """Return the most load that can be added within the target. `case` begins any message."""
        found, case = curve.crossing(target), case and f"{case}, "
        if found.met and found.missed and not found.missed.saturated:
            return self._amount(curve, found, target, with_errors)
        if found.met and found.missed:
            raise NoAnswer(f"{case}no load was found that gives {_shown(target)}: {_SATURATED}")
        risk = found.met or found.missed
        assert risk
        reason = "high that it misses" if found.met else "low that it meets"
        raise NoAnswer(
            f"{case}no load is so {reason} the target of {_shown(target)}: even at a peak of "
            f"{self.peak + found.x:.4g} MW, {self.index} is {_against(risk, target)}"
        )

    def largest_load(self, curve: RiskCurve, target: Risk) -> Amount:
        """Return the highest peak of some loads that meets the target."""
        found = curve.crossing(target)
        if found.missed and not found.met:
            raise NoAnswer(
                f"the system has no room for the load: even without it, {self.index} is above "
                f"the target of {_shown(target)}, at {_against(found.missed, target)}"
            )
        if found.met and not found.missed:
            raise NoAnswer(
                f"even at {found.x:.4g} MW, the load does not take {self.index} to "
                f"{_shown(target)}, but only to {_against(found.met, target)}"
            )
        if found.missed and found.missed.saturated:
            raise NoAnswer(f"no load was found that gives {_shown(target)}: {_SATURATED}")
        return self._amount(curve, found, target, with_errors=True)

    def capacity(self, curve: RiskCurve, target: Risk, failure: str) -> Amount:
        """Return the least capacity that meets the target. `failure` says that none does."""
        found = curve.crossing(target)
        if found.missed and not found.met:
            raise NoAnswer(
                f"{failure}: even with {-found.x:.4g} MW, {self.index} does not fall to "
                f"{_shown(target)}, but is {_against(found.missed, target)}"
            )
        if found.missed and found.missed.saturated:
            raise NoAnswer(f"no capacity was found that gives {_shown(target)}: {_SATURATED}")
        return self._amount(curve, found, target, with_errors=True).negated()

    def _amount(self, curve: RiskCurve, found: Crossing, target: Risk, with_errors: bool) -> Amount:
        """Return a crossing with its bounds and errors, and note a staircase or too few years."""
        met, goal = found.met, target.estimate.value
        assert met
        amount = Amount(found.x, curve.bounds(found.x, target), met=met)
        rise = found.missed.estimate.value - met.estimate.value if found.missed else 0.0
        few_days = self._counts_days and rise * self._years < _FEW_DAYS
        notable = max(_NOTABLE_STEP * goal, 3 * self._of_error * (met.estimate.stderr or 0.0))
        if (stepped := not self._smooth and goal > 0 and rise > notable) and found.missed:
            self.notes.append(
                f"{self.index} is a staircase. Here it steps from {_shown(met)} to "
                f"{_shown(found.missed)}, so the answer is the place of that step, and a small "
                "change in the system can move it far. EENS has no steps"
                + (", and more years make these smaller" if few_days else "")
            )
        if met.annual is None or self._years < 2 or not with_errors:
            return amount
        yearly = gaps(met, target)
        if not (yearly.any() or self._firm or not found.missed):
            self.notes.append(
                "no simulated year differed from the target, although a rarer one may. So the "
                "answer has no standard error, and may be far off. Simulate more years"
            )
            return amount._replace(errors=yearly * math.nan)
        few = f"fewer than {ENOUGH_LOSS_YEARS} years"
        if self._controlled and len(np.unique(met.annual)) <= ENOUGH_LOSS_YEARS:
            self.notes.append(f"rough: the network mattered in {few}")
        elif np.count_nonzero(met.annual) < ENOUGH_LOSS_YEARS:
            self.notes.append(f"rough: {few} had a loss")
        elif 0 < np.count_nonzero(yearly) < ENOUGH_LOSS_YEARS and not self._firm:
            self.notes.append(f"rough: {few} differed")
        error = standard_error(yearly)
        if self._counts_days and goal and error <= _LARGE_ERROR_OF_DAYS * goal and not stepped:
            return amount._replace(errors=curve.errors(found, target, over=2 * error / goal))
        if found.missed and (stepped or error > _LARGE_ERROR * goal):
            return amount._replace(errors=curve.errors_by_search(found, target))
        return amount._replace(errors=curve.errors(found, target))


def _shown(risk: Risk) -> str:
    return f"{risk.estimate.value:.4g} {risk.estimate.unit}"


def _against(risk: Risk, target: Risk) -> str:
    """Return the risk as text, and say if it may be on the other side of the target after all."""
    text, gap = _shown(risk), abs(risk.estimate.value - target.estimate.value)
    if risk.annual is not None:
        losses = risk.annual if target.annual is None else target.annual
        few = np.count_nonzero(losses) < ENOUGH_LOSS_YEARS
        if few or gap < 3 * standard_error(gaps(risk, target)):
            return f"{text}. That may be within the sampling error: more years may give an answer"
    if gap < risk.estimate.width + target.estimate.width:
        return f"{text}. That is within the bounds, so there may be an answer all the same"
    return text
