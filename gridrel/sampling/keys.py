"""The keys of random streams, and their numbers for those who do without kernels."""

import hashlib
import json

import numpy as np
from numpy.typing import NDArray

from gridrel.model.states import Floats, Ints

# The constants of SplitMix64.
GAMMA = np.uint64(0x9E3779B97F4A7C15)
MIX = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


def stream(seed: int, kind: str, name: str) -> np.uint64:
    """Return the key of the stream that belongs to one named thing under this seed."""
    digest = hashlib.blake2b(json.dumps([seed, kind, name]).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def yearly_uniforms(key: np.uint64, years: Ints) -> Floats:
    """Return the number of hour 0 of each year, as `streams.hourly_uniforms` has it."""

    def mixed(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
        z = (z ^ (z >> np.uint64(30))) * MIX[0]
        z = (z ^ (z >> np.uint64(27))) * MIX[1]
        return z ^ (z >> np.uint64(31))

    of_years = mixed(key + (years + 1).astype(np.uint64) * GAMMA)
    return np.asarray(((mixed(of_years + GAMMA) >> np.uint64(12)) + 0.5) * 2.0**-52)
