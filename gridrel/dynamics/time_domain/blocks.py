"""The blocks of which the controls are made. Each has one state, `k` of `x`, and sets its slope."""

from gridrel._jit import kernel_part
from gridrel.model.states import Floats


@kernel_part
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel_part
def lead_lag(x: Floats, slope: Floats, k: int, given: float, lead: float, lag: float) -> float:
    """(1 + s·lead)/(1 + s·lag)."""
    if lag == 0:
        slope[k] = 0.0
        return given
    slope[k] = (given - x[k]) / lag
    return float(x[k] + lead * slope[k])


@kernel_part
def integrate(x: Floats, slope: Floats, k: int, rate: float, low: float, high: float) -> float:
    """Within limits, without winding up."""
    slope[k] = 0.0 if (x[k] >= high and rate > 0) or (x[k] <= low and rate < 0) else rate
    return clip(x[k], low, high)


@kernel_part
def ramp(rate: float, fall_time: float, rise_time: float) -> float:
    """No faster than 1 pu in these times, of which 0 is no limit."""
    return clip(rate, -1.0 / fall_time, 1.0 / rise_time)
