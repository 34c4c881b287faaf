"""When two choices of blocks meet a goal equally well, which both of their solvers must agree on.

To find the very least sum of many unequal blocks is a subset-sum problem, which can take for ever
and gains nothing. So a goal that weighs only blocks is measured in *steps*, and choices within one
step are tied. Unlike an optimality gap, that leaves the answer unique.
"""

import numpy as np

from gridrel._jit import inner_kernel
from gridrel.model.states import Floats, Ints

# A step is a share of the smallest block, at the goal's smallest weight. It is the coarse one if
# the loads that the goal weighs alike have more than so many combinations.
_FINE, _COARSE, _MANY = 1e-6, 1e-2, 1e6
_LEAST_STEP_MW = 1e-6
# Steps end at no round number, or rounding could put equal sums on either side.
_OFFSET = (5**0.5 - 2) / 2


def steps(weights: Floats, block_mw: Floats, counts: Ints, least_mw: float) -> Floats:
    """Return for each goal the size of its steps, and the end of one of them.

    `weights[goal, load]` are for a MW. Coarse steps are laid so that the least total shed in any
    amount is near the start of one, where a choice that is tied with it is soon found.
    """
    found, smallest = np.ones((len(weights), 2)), block_mw.min(where=block_mw > 0, initial=np.inf)
    for goal, own in enumerate(weights):
        if (weighed := (own != 0) & (block_mw > 0)).any():
            _, alike = np.unique(np.abs(own[weighed]).astype(np.float32), return_inverse=True)
            many = np.bincount(alike, np.log(counts[weighed] + 1)).max() > np.log(_MANY + 0.5)
            step_mw = max(_LEAST_STEP_MW, smallest * (_COARSE if many else _FINE))
            end_mw = round(least_mw, 5) * many - _OFFSET * step_mw
            found[goal] = np.abs(own[weighed]).min() * np.array([step_mw, end_mw])
    return found


@inner_kernel
def end_of_step(value: float, size: float, one_end: float) -> float:
    """Return the most that a goal may come to, and still be tied with this value."""
    return float(one_end + np.ceil((value - one_end) / size) * size)
