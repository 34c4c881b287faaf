"""The error of the load forecast, which is drawn once a year."""

import numpy as np
from scipy import special

from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.sampling.keys import stream
from gridrel.sampling.normals import mix, square_root
from gridrel.sampling.streams import hourly_uniforms


class ForecastErrors:
    """The sampler of load forecast uncertainty, with a Gaussian copula between buses."""

    def __init__(self, study: Study) -> None:
        self._factors = np.array(study.uncertainty.factors)
        correlation = study.uncertainty.correlation
        buses = study.system.load_buses if correlation else ("",)
        self._keys = [stream(study.seed, "load_uncertainty", bus) for bus in buses]
        self._mixing = square_root(np.array(correlation)) if correlation else None
        row = {bus: k for k, bus in enumerate(buses)}
        self._row = [row[load.bus] for load in study.system.loads] if correlation else [0]

    def factors(self, years: range) -> Floats:
        """Return `factors[year, load]` on the forecast, with one column if all move as one."""
        if len(self._factors) == 1:
            return np.ones((len(years), 1))
        numbers = np.arange(years.start, years.stop)
        u = np.array([hourly_uniforms(key, numbers, np.zeros_like(numbers)) for key in self._keys])
        if self._mixing is not None:  # each bus still takes just the tabulated values
            u = special.ndtr(mix(self._mixing, special.ndtri(u)))
        step = np.minimum(u * len(self._factors), len(self._factors) - 1).astype(np.int64)
        return self._factors[step[self._row].T]
