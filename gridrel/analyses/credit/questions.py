"""The five kinds of `capacity_credit`, each as one or more searches."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrel.analyses.credit.risks import Risks, Runner
from gridrel.analyses.credit.search import Crossing, Curve, Risk, Span
from gridrel.analyses.credit.variants import grown, resized, with_reference
from gridrel.model.credit import Credit, CreditKind, nameplate_mw
from gridrel.model.states import Floats
from gridrel.model.study import SHORTFALL, Study
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.indices import ENOUGH_LOSS_YEARS, Estimate
from gridrel.simulation.runs import Finding, Run

# By the table in MW; otherwise as a share of the first step, since each point costs a run.
_TOLERANCE_MW, _TOLERANCE = 1e-6, 1e-3
# As multiples of the peak: the least load that is tried, and the largest resource.
_LEAST_LOAD, _LARGEST = 1e-3, 20
# A step that is a larger share of the target than this gets a note.
_NOTABLE_STEP = 0.02
_SMOOTH = ("eens", SHORTFALL)
_NAMES = {"lolf_continuous": "LOLF", SHORTFALL: "the shortfall at daily peaks"}


class _NoAnswer(Exception):
    """The message says why."""


class _Amount(NamedTuple):
    """In MW. `errors` has each simulated year's part in the sampling error, by the delta method."""

    value: float
    bounds: tuple[float, float]
    errors: Floats | float = 0.0

    def negated(self) -> "_Amount":
        return _Amount(-self.value, (0 - self.bounds[1], 0 - self.bounds[0]), -self.errors)

    def plus(self, other: "_Amount") -> "_Amount":
        bounds = (self.bounds[0] + other.bounds[0], self.bounds[1] + other.bounds[1])
        return _Amount(self.value + other.value, bounds, self.errors + other.errors)


_NOTHING = _Amount(0.0, (0.0, 0.0))


def with_credits(run: Run, runner: Runner) -> Run:
    """The run with the answer to each of its study's questions, and the effort that they took."""
    for credit in run.study.credits:
        risks = Risks(run, credit, runner)
        finding = _Question(credit, risks, run.years).answer()
        run = replace(run, findings=run.findings | {credit.name: finding})
        run = replace(run, seconds=run.seconds + risks.seconds, solves=run.solves + risks.solves)
    return run


class _Question:
    def __init__(self, credit: Credit, risks: Risks, years: int) -> None:
        self._credit, self._risks, self._years = credit, risks, years
        self._with = study = risks.study
        self._without = resized(study, credit.of, 0)
        self._peak = peak = float(build_calendar(study).loads.total().max())
        self._nameplate = nameplate_mw(study.system, credit.of)
        self._step = min(self._nameplate / 2 or math.inf, 0.04 * peak)
        self._tolerance = _TOLERANCE_MW if study.by_table else _TOLERANCE * self._step
        self._index = _NAMES.get(credit.index, credit.index.upper())
        self._unit = study.index_units[credit.index]
        self._seen: dict[str, Estimate] = {}
        self._notes: list[str] = []

    def answer(self) -> Finding:
        ways = {
            CreditKind.ELCC: self._elcc,
            CreditKind.PEAK: self._carried,
            CreditKind.SIZE: self._size,
        }
        estimate = None
        try:
            if not self._peak:
                raise _NoAnswer("the system has no demand")
            estimate = self._estimate(ways.get(self._credit.kind, self._equivalent)())
        except _NoAnswer as reason:
            self._notes = [str(reason)]
        except RunFailed as error:
            if not error.hint:  # it is not the policy's
                raise
            self._notes = [f"in a variant that the search needs, {error}"]
        if self._risks.failed_audits:
            self._notes.append("the solver shed load in hours that screening took as served")
        notes = tuple(dict.fromkeys(self._notes))
        return Finding(estimate, self._nameplate, self._seen, notes, self._risks.evaluations)

    def _estimate(self, amount: _Amount) -> Estimate:
        stderr: float | None = None if self._years == 1 else 0.0
        if self._years > 1 and np.ndim(amount.errors):
            spread = float(np.std(amount.errors, ddof=1)) / math.sqrt(self._years)
            stderr = spread if math.isfinite(spread) else None
        low, high = amount.bounds
        value = amount.value if abs(amount.value) > self._tolerance else 0.0
        bounds = (min(low, value), max(value, high)) if low < high else None
        return Estimate(value, stderr, "MW", bounds)

    def _elcc(self) -> _Amount:
        base, added = self._load_curve(self._without), self._load_curve(self._with)
        self._seen |= {"without": base(0).estimate, "with": added(0).estimate}
        target, start = self._target(base(0)), _NOTHING
        if self._credit.target is not None:
            start = self._more_load(base, target, "without the resource")
        elif self._credit.index not in _SMOOTH or not target.estimate.value:
            start = self._end_of_plateau(base, target)
        return self._more_load(added, target, "with the resource").plus(start.negated())

    def _end_of_plateau(self, base: Curve, own: Risk) -> _Amount:
        """Load that the system can take on with no rise in its risk is not the resource's doing."""
        if base(self._tolerance).estimate.value > own.estimate.value * (1 + 1e-12):
            return _NOTHING
        end = self._more_load(base, own, "without the resource", sampled=False)
        if end.value > _NOTABLE_STEP * self._step:
            self._notes.append(
                f"without the resource, {self._index} is no higher with {end.value:.4g} MW more "
                "load, so the credit is counted from there"
            )
        return end._replace(bounds=(max(0.0, end.bounds[0]), end.bounds[1]))

    def _carried(self) -> _Amount:
        curve = self._load_curve(self._with)
        self._seen["with"] = curve(0).estimate
        more = self._more_load(curve, self._target(), "")
        return more.plus(_Amount(self._peak, (self._peak, self._peak)))

    def _size(self) -> _Amount:
        if not self._nameplate:
            raise _NoAnswer("the resource has no capacity that could be scaled")
        curve = self._capacity_curve(
            lambda mw: resized(self._with, self._credit.of, mw / self._nameplate),
            start=self._nameplate,
            most=max(self._nameplate, _LARGEST * self._peak),
        )
        self._seen["with"] = curve(-self._nameplate).estimate
        size = self._capacity(curve, self._target(), "no amount of the resource meets the target")
        if not size.value:
            self._notes.append("the system meets the target without the resource")
        return size

    def _equivalent(self) -> _Amount:
        """EFC and ECC. With a target, at the load at which the system alone just meets it."""
        reference, more = self._credit.reference, _NOTHING
        assert reference
        if self._credit.target is not None:
            curve = self._load_curve(self._without)
            more = self._more_load(curve, self._target(), "without the resource")

        def variant(study: Study, mw: float, more_mw: float = more.value) -> Study:
            return with_reference(self._grown(study, more_mw), reference, mw)

        most = 2 * (self._peak + more.value) + self._nameplate
        curve = self._capacity_curve(lambda mw: variant(self._without, mw), 0.0, most)
        goal = self._risks.of(variant(self._with, 0))
        self._seen |= {"without": curve(0).estimate, "with": goal.estimate}
        self._need_losses(goal, "with the resource")
        out = reference.unit.outage
        unit = (
            f"unit that is out {100 * out.unavailability:g} % of the time" if out else "firm unit"
        )
        unit += "" if self._with.by_table else f" at bus '{reference.unit.bus}'"
        size = self._capacity(curve, goal, f"no {unit} does as much as the resource")
        if np.ndim(more.errors) and size.value:  # that load has an error of its own
            reach = self._step / 2
            lower, higher = (
                self._risks.of(variant(self._with, 0, at)).estimate.value
                - self._risks.of(variant(self._without, size.value, at)).estimate.value
                for at in (
                    max(more.value - reach, (_LEAST_LOAD - 1) * self._peak),
                    more.value + reach,
                )
            )
            follows = (lower - higher) / (2 * reach) / (curve.slope(-size.value) or math.nan)
            size = size._replace(errors=size.errors + follows * more.errors)
        return size

    def _target(self, own: Risk | None = None) -> Risk:
        given = self._credit.target
        target = own if given is None else Risk(Estimate(given, 0.0, self._unit))
        assert target
        self._seen["target"] = target.estimate
        if given is None:
            self._need_losses(target, "without the resource")
        elif self._years and not given:
            raise _NoAnswer("sampling cannot show that a risk is 0")
        return target

    def _need_losses(self, risk: Risk, case: str) -> None:
        if self._years and not risk.estimate.value:
            raise _NoAnswer(
                f"no loss was seen {case}, so there is no risk to match. "
                "Simulate more years, give a target, or use method = exact"
            )

    def _grown(self, study: Study, more_mw: float) -> Study:
        return grown(study, self._credit.growth, self._peak, more_mw)

    def _load_curve(self, study: Study) -> Curve:
        """Over the MW that are added to the peak."""
        most = 2 * (study.system.installed_mw + self._peak)
        span = Span((_LEAST_LOAD - 1) * self._peak, 0.0, most, self._step, self._tolerance)
        return Curve(lambda more: self._risks.of(self._grown(study, more)), span)

    def _capacity_curve(
        self, variant: Callable[[float], Study], start: float, most: float
    ) -> Curve:
        """Over the capacity with its sign turned, so that the risk rises."""
        span = Span(-most, -start, 0.0, max(self._step, self._nameplate / 2), self._tolerance)
        return Curve(lambda less: self._risks.of(variant(0.0 - less)), span)

    def _more_load(self, curve: Curve, target: Risk, case: str, sampled: bool = True) -> _Amount:
        found = curve.crossing(target)
        if found.met and found.missed:
            return self._amount(curve, found, target, sampled)
        peak, risk = self._peak + found.x, found.met or found.missed
        assert risk
        reason = (
            "no load is so high that it misses" if found.met else "no load is so low that it meets"
        )
        raise _NoAnswer(
            f"{case}{', ' * bool(case)}{reason} the target of {self._shown(target)}: "
            f"even at a peak of {peak:.4g} MW, {self._index} is {self._shown(risk)}"
        )

    def _capacity(self, curve: Curve, target: Risk, failure: str) -> _Amount:
        found = curve.crossing(target)
        if found.missed and not found.met:
            raise _NoAnswer(
                f"{failure}: even with {-found.x:.4g} MW, {self._index} is "
                f"{self._shown(found.missed)}, against {self._shown(target)}"
            )
        return self._amount(curve, found, target, sampled=True).negated()

    def _amount(self, curve: Curve, found: Crossing, target: Risk, sampled: bool) -> _Amount:
        assert found.met
        amount = _Amount(found.x, curve.bounds(found.x, target))
        met, goal = found.met, target.estimate.value
        rise = found.missed.estimate.value - met.estimate.value if found.missed else 0.0
        stepped = self._credit.index not in _SMOOTH and rise > _NOTABLE_STEP * goal > 0
        if stepped and found.missed:
            self._notes.append(
                f"{self._index} is a staircase. Here it steps from {self._shown(met)} to "
                f"{self._shown(found.missed)}, so the answer is the place of that step, and a "
                "small change in the system can move it far. EENS has no steps"
            )
        if met.annual is None or not sampled:
            return amount
        if np.count_nonzero(met.annual) < ENOUGH_LOSS_YEARS:
            self._notes.append(
                f"rough: fewer than {ENOUGH_LOSS_YEARS} years had a loss at the target"
            )
        errors = curve.errors_at_a_step if stepped else curve.errors
        return amount._replace(errors=errors(found, target))

    def _shown(self, risk: Risk) -> str:
        return f"{risk.estimate.value:.4g} {self._unit}"
