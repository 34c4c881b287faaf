"""The root search for the x at which a risk that rises with x stops meeting its target."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gridrel.model.states import Floats
from gridrel.simulation.results.estimates import Estimate, Indices

# A risk that is the target but for rounding meets it.
_SLACK = 1e-12
# The slope is taken between the points at which the risk is about this share lower and higher.
_SLOPE_OVER = 0.1
# A pilot finds its crossing to this share of the first step, and its slope over this much more.
_PILOT_TOLERANCE, _PILOT_SLOPE_OVER = 0.03, 0.3
_LOWER, _VALUE, _UPPER = range(3)
_YEARS_KEPT = 20_000_000


class Risk(NamedTuple):
    """The estimate of a risk index. If it is sampled, `annual[year]` has each year's total.

    A frequency is `saturated` where it falls again as losses merge, and then misses any target.
    `system` has all the loss-of-load indices of the run that gave it.
    """

    estimate: Estimate
    annual: Floats | None = None
    saturated: bool = False
    system: Indices | None = None

    def level(self, which: int) -> float:
        """Return the lower bound, the value or the upper bound: `_LOWER`, `_VALUE` or `_UPPER`."""
        low, high = self.estimate.ends
        return (low, self.estimate.value, high)[which]


def mixed(one: Risk, other: Risk, share: float) -> Risk:
    """Return the weighted risk (1 - share) · one + share · other."""
    if not share:
        return one
    low, value, high = ((1 - share) * one.level(k) + share * other.level(k) for k in range(3))
    bounds = (low, high) if one.estimate.bounds or other.estimate.bounds else None
    estimate = replace(one.estimate, value=value, bounds=bounds)
    if one.annual is None or other.annual is None:
        return Risk(estimate)
    return Risk(estimate, (1 - share) * one.annual + share * other.annual)


class SearchRange(NamedTuple):
    """The range of a search in MW, from `low` to `high`.

    It begins at `start`, goes out by a `step` that doubles, and finds x to the `tolerance`. After a
    pilot, it may stop at the share `of_error` of the answer's standard error.
    """

    low: float
    start: float
    high: float
    step: float
    tolerance: float
    of_error: float = 0.0


class Crossing(NamedTuple):
    """The x at which a risk crosses its target.

    The risk is `met` just below x and `missed` just above. At an end of the range, one is None.
    """

    x: float
    met: Risk | None
    missed: Risk | None


def gaps(risk: Risk | None, target: Risk) -> Floats:
    """Return the target less the risk, in each simulated year."""
    assert risk and risk.annual is not None
    return (target.level(_VALUE) if target.annual is None else target.annual) - risk.annual


def standard_error(yearly: Floats) -> float:
    """Return the standard error of the mean of annual values: s / √n."""
    return float(yearly.std(ddof=1)) / math.sqrt(len(yearly))


class RiskCurve:
    """A risk as a rising function of x in MW. Each point costs a run, so it is remembered.

    `pilot_at` gives the risk over only the first few years, on which a crossing is bracketed.
    """

    def __init__(
        self,
        risk_at: Callable[[float], Risk],
        span: SearchRange,
        pilot_at: Callable[[float], Risk] | None = None,
    ) -> None:
        self._risk_at, self.span = risk_at, span
        self._known: dict[float, Risk] = {}
        rough = span._replace(tolerance=span.step * _PILOT_TOLERANCE)
        self._pilot = RiskCurve(pilot_at, rough) if pilot_at else None

    def __call__(self, x: float) -> Risk:
        if x not in self._known:
            risk = self._risk_at(x)
            if risk.annual is not None and len(risk.annual) * len(self._known) > _YEARS_KEPT:
                del self._known[max(self._known, key=lambda other: abs(other - x))]
            self._known[x] = risk
        return self._known[x]

    def crossing(self, target: Risk) -> Crossing:
        """Return where the risk reaches the target.

        On a staircase, that is at the step: the highest x that still meets the target.
        """
        goal = target.level(_VALUE)
        below, above = self._enclose(_VALUE, goal, self._near(target))
        met, missed = (None if end is None else self(end) for end in (below, above))
        if below is None or above is None or not (met and missed):
            return Crossing(self.span.low if below is None else self.span.high, met, missed)
        low, high = met.level(_VALUE), missed.level(_VALUE)
        along = max(0, goal - low) / (high - low) if high > max(goal, low) else 0
        return Crossing(below + (above - below) * along, met, missed)

    def _near(self, target: Risk) -> SearchRange:
        """Return the range from the pilot's crossing, with a step to just past the true one."""
        pilot, span, goal = self._pilot, self.span, target.level(_VALUE)
        if not (pilot and goal):
            return span
        years = pilot(span.start).annual
        if target.annual is not None and years is not None:  # the same years as the pilot's
            target = Risk(replace(target.estimate, value=float(target.annual[: len(years)].mean())))
        found = pilot.crossing(target)
        if not (found.met and found.missed and found.met.level(_VALUE)):
            return span
        scale, value = pilot._scale(found.x, over=_PILOT_SLOPE_OVER), self(found.x).level(_VALUE)
        miss = abs(math.log(value / goal)) if value else 1.0
        error = (self(found.x).estimate.stderr or 0.0) / max(value, goal)
        tolerance = max(span.tolerance, span.of_error * scale * error)
        return span._replace(start=found.x, step=scale * (1.3 * miss + 0.01), tolerance=tolerance)

    def bounds(self, x: float, target: Risk) -> tuple[float, float]:
        """Return the bounds of the crossing at x, from those of the risk and of the target."""
        start = min(self._known, key=lambda other: abs(other - x))
        near = self(start).estimate
        doubt = (near.width + target.estimate.width) / max(near.value, 1e-300)
        if not any(risk.estimate.bounds for risk in (target, *self._known.values())):
            return x, x
        step = max(self.span.tolerance, 1.5 * math.log1p(doubt or 0.01) * self._scale(x))
        span = self.span._replace(
            start=start, step=step, tolerance=max(self.span.tolerance, step / 2)
        )
        low = self._enclose(_UPPER, target.level(_LOWER), span)[0]
        high = self._enclose(_LOWER, target.level(_UPPER), span)[1]
        return min(x, span.low if low is None else low), max(x, span.high if high is None else high)

    def errors(self, found: Crossing, target: Risk, over: float = 0.0) -> Floats | float:
        """Return each year's term of a crossing's sampling error, in MW, by the delta method.

        That is (target - risk) in the year, over the slope of the risk at the crossing. The slope
        may be taken `over` a wider share of the risk than usual.
        """
        yearly = gaps(found.met, target)
        if not np.ptp(yearly):
            return 0.0
        slope = self.slope(found.x, over)
        return yearly / (slope if slope > 0 else math.nan)

    def errors_by_search(self, found: Crossing, target: Risk) -> Floats | float:
        """Return each year's term of a crossing's sampling error, where no slope holds.

        The target is moved by two standard errors either way and searched for again. The farther
        that the crossing moves counts as two of its standard errors.
        """
        errors: Floats | float = 0.0
        farthest = 0.0
        for side, risk in ((-1, found.met), (1, found.missed)):
            yearly = gaps(risk, target)
            if np.ptp(yearly):
                shift = 2 * standard_error(yearly)
                moved = replace(target.estimate, value=max(0, target.level(_VALUE) + side * shift))
                if (reach := abs(self.crossing(Risk(moved)).x - found.x)) > farthest:
                    farthest, errors = reach, yearly * reach / shift
        return errors

    def slope(self, x: float, over: float = 0.0) -> float:
        """Return the risk's slope at x, over a distance that evens out a sampled one's steps."""
        reach = over * self._scale(x, over) if over > _SLOPE_OVER else _SLOPE_OVER * self._scale(x)
        reach = max(10 * self.span.tolerance, reach)
        low, high = max(self.span.low, x - reach), min(self.span.high, x + reach)
        return (self(high).level(_VALUE) - self(low).level(_VALUE)) / (high - low)

    def _scale(self, x: float, over: float = 0.02) -> float:
        """Return roughly the distance near x over which the risk grows by a factor of e.

        It is taken from the nearest points whose risks differ by more than the share `over`.
        """
        known = [(at, risk.level(_VALUE)) for at, risk in self._known.items() if risk.level(_VALUE)]
        known.sort(key=lambda point: abs(point[0] - x))
        rises = ((at - known[0][0], math.log(value / known[0][1])) for at, value in known[1:])
        found = next((run / rise for run, rise in rises if abs(rise) > over and run / rise > 0), 0)
        return found or self.span.step

    def _enclose(
        self, which: int, goal: float, span: SearchRange
    ) -> tuple[float | None, float | None]:
        """Return an x that meets the goal and one that does not, within the tolerance.

        Doubling steps bracket the root, and Brent's method narrows it. Either is None if the range
        has no such x.
        """
        ends: dict[bool, float] = {}

        def excess(x: float) -> float:
            """Return log(risk / goal), which is nearly straight as risks grow exponentially."""
            value, most = self(x).level(which), goal * (1 + _SLACK)
            if self(x).saturated:
                ends[False] = x
                return 1.0
            ends[value <= most] = x
            if not (value and most):
                return 50.0 if value else -50.0
            return math.log(value / most) or -_SLACK

        x, step = span.start, span.step if excess(span.start) < 0 else -span.step
        while len(ends) < 2 and x != (span.high if step > 0 else span.low):
            excess(x := float(np.clip(x + step, span.low, span.high)))
            step *= 2
        if len(ends) == 2:
            brentq(excess, ends[True], ends[False], xtol=span.tolerance, maxiter=500)
        return ends.get(True), ends.get(False)
