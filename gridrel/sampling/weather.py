"""The weather year of each simulated year."""

from collections.abc import Sequence

import numpy as np

from gridrel.model.states import Ints
from gridrel.model.study import Study
from gridrel.sampling.keys import stream, yearly_uniforms


def drawn_weather(study: Study, years: Sequence[int] | Ints) -> Ints:
    """Return the position of the weather year that each simulated year, from 0, draws by weight."""
    draws = yearly_uniforms(stream(study.seed, "weather", ""), np.asarray(years, np.int64))
    weights = study.system.weather_weights
    return np.searchsorted(np.cumsum(weights)[:-1], draws * len(weights), "right")
