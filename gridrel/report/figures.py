"""Numbers with only the digits that their errors support."""

import math

from gridrel.simulation.indices import Estimate


def format_estimate(estimate: Estimate) -> str:
    """The error to two digits, and the value to the same place."""
    value, stderr = estimate.value, estimate.stderr
    if not stderr or stderr < 1e-9 * abs(value):
        return f"{value:.6g}" if stderr is None else f"{value:.6g} ± 0"
    places = 1 - math.floor(math.log10(float(f"{stderr:.1e}")))
    if places > 6:
        power = math.floor(math.log10(max(abs(value), stderr)))
        digits = max(0, places + power)
        return f"({value / 10**power:.{digits}f} ± {stderr / 10**power:.{digits}f})e{power}"
    return " ± ".join(f"{round(n, places):.{max(0, places)}f}" for n in (value, stderr))


def format_percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
