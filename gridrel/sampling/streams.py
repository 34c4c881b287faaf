"""Random numbers that are addressed by name, so that nothing depends on the order of work.

A stream is a 64-bit key. Its n-th number is SplitMix64's n-th output from that key, which can be
computed directly, and which also serves as the key of the n-th substream.
"""

import numpy as np

from gridrel._jit import inner_kernel, kernel
from gridrel.model.states import Floats, Ints
from gridrel.sampling.keys import GAMMA, MIX


@kernel
def substream(key: np.uint64, n: int) -> np.uint64:
    """Return the n-th 64-bit output of SplitMix64, which is the key of the n-th substream."""
    z = key + np.uint64(n + 1) * GAMMA
    z = (z ^ (z >> np.uint64(30))) * MIX[0]
    z = (z ^ (z >> np.uint64(27))) * MIX[1]
    return z ^ (z >> np.uint64(31))


@inner_kernel
def uniform(key: np.uint64, n: int) -> float:
    """Return the n-th uniform number of a stream, strictly between 0 and 1."""
    return (float(substream(key, n) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def hourly_uniforms(key: np.uint64, years: Ints, hours: Ints) -> Floats:
    """Return a uniform number for each pair of `years[i]` and `hours[i]`."""
    numbers = np.empty(len(years))
    for i in range(len(years)):
        numbers[i] = uniform(substream(key, years[i]), hours[i])
    return numbers
