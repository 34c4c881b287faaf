"""Converters: sources of a limited current, which a phase-locked loop keeps in step."""

import math

from gridrel._jit import kernel_part
from gridrel.dynamics.time_domain.arrays import Record
from gridrel.dynamics.time_domain.blocks import clip, integrate, lead_lag, ramp
from gridrel.model.states import Floats

PHASE, _SLIP, ACTIVE, REACTIVE, _SEEN, _INTEGRAL, _MVAR, _RESPONSE, _FALL, _FADED, _EXTRA = range(
    11
)
# The lag of the currents, and the gains of a loop of about 2 Hz that is well damped.
CURRENT_LAG, _LOCK_GAIN, _LOCK_INTEGRAL = 0.02, 30.0, 200.0
# With less than this available, a rotor turns too slowly to lend all of its synthetic inertia.
_FULL_SPEED = 0.2
_LEAST_VOLTAGE = 0.01


@kernel_part
def on_curve(curve: Floats, frequency: float) -> float:
    if frequency <= curve[0, 0]:
        return float(curve[1, 0])
    for k in range(1, curve.shape[1]):
        if frequency < curve[0, k]:
            part = (frequency - curve[0, k - 1]) / (curve[0, k] - curve[0, k - 1])
            return float(curve[1, k - 1] + part * (curve[1, k] - curve[1, k - 1]))
    return float(curve[1, -1])


@kernel_part
def _most_active(c: Record, voltage: float, reactive: float) -> float:
    allowed = clip((voltage - c.blocking_voltage) / (c.full_voltage - c.blocking_voltage), 0.0, 1.0)
    return float(min(allowed * c.current_limit, math.sqrt(c.current_limit**2 - reactive**2)))


@kernel_part
def start_converter(c: Record, x: Floats, settings: Record, voltage: float, power: complex) -> bool:
    """Returns whether that is within its limit."""
    x[ACTIVE], x[REACTIVE] = power.real / voltage, power.imag / voltage
    x[_SEEN] = settings.voltage = voltage
    x[_INTEGRAL] = x[_MVAR] = settings.reactive = power.imag
    settings.power = power.real
    return bool(abs(x[ACTIVE]) <= _most_active(c, voltage, x[REACTIVE]))


@kernel_part
def move_converter(
    c: Record,
    curve: Floats,
    x: Floats,
    slope: Floats,
    settings: Record,
    voltage: float,
    quadrature: float,
    frequency: float,
) -> None:
    """`quadrature` is the voltage ahead of its phase, and `frequency` that of its bus less 1."""
    slope[PHASE], slope[_SLIP] = _LOCK_GAIN * quadrature + x[_SLIP], _LOCK_INTEGRAL * quadrature
    mvar = settings.reactive
    if c.voltage_gain > 0:
        most = max(c.reactive_limit, abs(mvar))
        error = settings.voltage - lead_lag(x, slope, _SEEN, voltage, 0.0, c.voltage_lag)
        asked = c.voltage_gain * error
        asked += integrate(x, slope, _INTEGRAL, asked / c.voltage_integral_time, -most, most)
        mvar = lead_lag(x, slope, _MVAR, clip(asked, -most, most), 0.0, c.reactive_lag)

    response = on_curve(curve, 1 + frequency) - on_curve(curve, 1.0)
    response *= c.span if c.span > 0 else settings.most
    mw = settings.power + lead_lag(x, slope, _RESPONSE, response, 0.0, c.response_lag)
    mw = clip(mw, min(c.least, settings.power), settings.most)
    if c.inertia_gain > 0:
        fall = max(0.0, -frequency - c.inertia_deadband)
        fall = c.inertia_gain * lead_lag(x, slope, _FALL, fall, 0.0, c.inertia_lag)
        fall -= lead_lag(x, slope, _FADED, fall, 0.0, c.inertia_washout)
        rate = (clip(fall, 0.0, c.inertia_limit) - x[_EXTRA]) / CURRENT_LAG
        slope[_EXTRA] = ramp(rate, c.inertia_fall_time, c.inertia_rise_time)
        mw += x[_EXTRA] * min(1.0, settings.most / _FULL_SPEED)

    divisor = max(voltage, _LEAST_VOLTAGE)
    reactive = clip(mvar / divisor, -c.current_limit, c.current_limit)
    most = _most_active(c, voltage, reactive)
    slope[REACTIVE] = (reactive - x[REACTIVE]) / CURRENT_LAG
    rate = (clip(mw / divisor, -most, most) - x[ACTIVE]) / CURRENT_LAG
    slope[ACTIVE] = ramp(rate, 0.0, c.recovery_time)
