"""Marginal values as results: the sums of sheds that they are of, and their estimates."""

from typing import NamedTuple

import numpy as np

from gridrel.model.costs import Costing
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.simulation.results.interruption_cost import build_prices

EENS, ECOST, CREDIT = "eens", "ecost", "credit"


class Gradients(NamedTuple):
    """What a plan's search learns from a run, for each of the sums that `shed_weights` lists.

    `lost[group, sum]` and `saved[group, increment, sum]` are each group's part of the annual mean.
    """

    lost: Floats
    saved: Floats


def is_priced(study: Study) -> bool:
    """Return whether the study's ECOST is a weighted sum of the sheds."""
    return study.costing is Costing.IEAR


def shed_weights(study: Study) -> Floats:
    """Return `[sum, load]`, the weights of the EENS, of any ECOST, and of each place's EENS."""
    assert study.marginal
    loads = study.system.loads
    prices = [build_prices(study).per_mwh[:, 0]] if is_priced(study) else []
    places = ([load.is_in(*place) for load in loads] for place in study.marginal.places)
    return np.array([np.ones(len(loads)), *prices, *places], float)


def marginal_units(study: Study) -> dict[str, str]:
    """Return the unit of each figure that an increment has."""
    indices = (EENS, ECOST) if is_priced(study) else (EENS,)
    return {name: f"{study.index_units[name]}/MW" for name in indices} | {CREDIT: ""}
