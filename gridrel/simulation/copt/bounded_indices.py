"""What the two exact methods share: estimates within bounds, and the run that holds them.

An array of three values here is a lower bound, the best value and an upper bound.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridrel.model import indices
from gridrel.model.indices import NAMES_IN, SHORTFALL
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.model.well_being import HEALTHY, MARGINAL, RESERVE
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices
from gridrel.simulation.results.run import Run, with_loss_indices

# The last axis of an enumeration's totals. Loss and energy each have three columns: a lower bound,
# a value and an upper bound.
LOSS, ENERGY, UNSOLVED, MEASURES = slice(0, 3), slice(3, 6), 6, 7


def bounded_estimate(values: Floats, unit: str) -> Estimate:
    """Return an estimate without sampling error, from a lower bound, value and upper bound."""
    low, value, high = values.tolist()
    bounds = None if math.isclose(low, high, rel_tol=1e-12) else (min(low, value), max(value, high))
    return Estimate(value, 0.0, unit, bounds)


def loss_estimates(study: Study, steps: int, loss: Floats, shortfall: Floats) -> Estimates:
    """Return LOLE, LOLP and EENS, from a year's steps with `loss` and the MW short in them."""
    units, estimates = study.index_units, Estimates.fromkeys(NAMES_IN[indices.LOSS])
    energy = "eens" if "eens" in units else SHORTFALL
    return estimates | {
        "lole": bounded_estimate(loss, units["lole"]),
        "lolp": bounded_estimate(loss / steps, ""),
        energy: bounded_estimate(shortfall, units[energy]),
    }


def well_being_estimates(
    study: Study, steps: int, unhealthy: Floats, loss: Floats, responding: Floats
) -> dict[str, Estimates]:
    """Return the indices of the healthy and marginal states, and of the reserve.

    They follow from a year's steps that are not healthy, those of them with loss, and the
    responding energy in MWh. A difference takes its bounds from opposite ends.
    """
    units, price = study.index_units, study.reserve_price_per_mwh or 0.0
    first_ones = {
        HEALTHY: [steps - unhealthy[::-1]],
        MARGINAL: [unhealthy - loss[::-1]],
        RESERVE: [responding, price * responding],
    }
    found = {kind: Estimates.fromkeys(NAMES_IN[kind]) for kind in first_ones}
    for kind, estimates in found.items():
        for name, values in zip(NAMES_IN[kind], first_ones[kind], strict=False):
            values = np.where(values > 1e-13 * steps, values, 0.0)  # less is rounding
            estimates[name] = bounded_estimate(values, units[name]) if name in units else None
    return found


def exact_run(
    study: Study,
    of_loss: Sequence[Estimates],
    of_weather: Sequence[Estimates],
    well_being: dict[str, Estimates],
    unsolved: int = 0,
) -> Run:
    """Return the run of an exact method, with the estimates of each place and any weather years."""
    years = zip(study.system.weather_years, of_weather, strict=False)
    weather = {str(y.label): {indices.LOSS: Indices(each, unsolved=unsolved)} for y, each in years}
    states = {kind: Indices(each, unsolved=unsolved) for kind, each in well_being.items()}
    of_places = [Indices(each, unsolved=unsolved) for each in of_loss]
    return with_loss_indices(Run(study, by_weather_year=weather, well_being=states), of_places)
