"""When two choices of blocks meet a goal equally well, which both of their solvers must agree on.

To find the very least sum of unequal blocks can take for ever, and gains nothing. So a goal that
weighs only blocks is measured in *steps*, and choices within one step are tied.
"""

import numpy as np

from gridrel._jit import inner_kernel
from gridrel.model.states import Floats

# A step is this share of the smallest block, at the goal's smallest weight.
_STEP, _LEAST_STEP_MW = 1e-4, 1e-6
# Steps end at no round number, or rounding could put equal sums on either side.
_OFFSET = (3 - 5**0.5) / 2


def steps(weights: Floats, block_mw: Floats) -> Floats:
    """Return the step of each goal, from `weights[goal, load]` and blocks that are 0 if none."""
    sizes = np.where((weights != 0) & (block_mw > 0), np.abs(weights), np.inf).min(axis=1)
    step_mw = max(_LEAST_STEP_MW, _STEP * block_mw.min(where=block_mw > 0, initial=1e9))
    return np.where(np.isfinite(sizes), sizes, 1.0) * step_mw


@inner_kernel
def end_of_step(value: float, step: float) -> float:
    """Return the most that a goal may come to, and still be tied with this value."""
    return float((np.floor(value / step + _OFFSET) + 1 - _OFFSET) * step)
