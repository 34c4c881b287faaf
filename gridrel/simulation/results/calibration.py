"""The answer to a capacity credit that takes the system to a target."""

from dataclasses import dataclass

from gridrel.simulation.results.estimates import Indices
from gridrel.simulation.results.run import CreditResult


@dataclass(frozen=True)
class Calibration(CreditResult):
    """The peak or the size that just meets a target, with the `indices` of that very system."""

    indices: Indices
