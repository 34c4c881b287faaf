"""What the two exact methods have in common: figures within bounds, and the run that holds them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridrel.model.states import Floats
from gridrel.model.study import LOSS_INDICES, SHORTFALL, Study
from gridrel.simulation.annual import SYSTEM, bus_places, places
from gridrel.simulation.indices import Estimate, Indices
from gridrel.simulation.runs import Run

# The last axis of an enumeration's totals: the first two have a value between its bounds.
LOSS, ENERGY, UNSOLVED, MEASURES = slice(0, 3), slice(3, 6), 6, 7

Figures = dict[str, Estimate | None]


def at_places(study: Study) -> sparse.csr_array:
    """Adds up what the loads have, for the system, each bus and each load."""
    loads = np.arange(len(study.system.loads))
    columns = [0 * loads + SYSTEM, bus_places(study), places(study) - len(loads) + loads]
    return sparse.csr_array((np.ones(3 * len(loads)), (np.tile(loads, 3), np.hstack(columns))))


def enclosed(ways: Floats, unit: str) -> Estimate:
    """From a lower bound, a value and an upper bound."""
    low, value, high = ways.tolist()
    return Estimate(
        value,
        0.0,
        unit,
        None if math.isclose(low, high, rel_tol=1e-12) else (min(low, value), max(value, high)),
    )


def loss_figures(study: Study, steps: int, loss: Floats, shortfall: Floats) -> Figures:
    """From the steps with loss in a year, and the MW lost in them."""
    units, figures = study.index_units, dict[str, Estimate | None].fromkeys(LOSS_INDICES)
    energy = "eens" if "eens" in units else SHORTFALL
    return figures | {
        "lole": enclosed(loss, units["lole"]),
        "lolp": enclosed(loss / steps, ""),
        energy: enclosed(shortfall, units[energy]),
    }


def exact_run(
    study: Study,
    system: Figures,
    buses: Sequence[Figures],
    loads: Sequence[Figures],
    unsolved: int = 0,
) -> Run:
    def named(names: Sequence[str], each: Sequence[Figures]) -> dict[str, Indices]:
        return {name: Indices(f, 0, 0, unsolved) for name, f in zip(names, each, strict=True)}

    return Run(
        study=study,
        system=Indices(system, 0, 0, unsolved),
        buses=named(study.system.load_buses, buses),
        loads=named([load.name for load in study.system.loads], loads),
    )
