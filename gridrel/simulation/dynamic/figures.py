"""The driver's side: the indices of the rows that dynamics adds."""

from gridrel.model.dynamics import DYNAMIC_GROUPS, LOSSES, RELAY_INDICES
from gridrel.model.study import Study
from gridrel.simulation.annual import (
    ENERGY,
    EVENTS,
    STEPS,
    UNSOLVED_ENERGY,
    UNSOLVED_EVENTS,
    UNSOLVED_SEEN,
    UNSOLVED_STEPS,
)
from gridrel.simulation.indices import Indices
from gridrel.simulation.places import FAILURE, Count, Place, dynamic_places
from gridrel.simulation.statistics import Statistics


def loss_figures(sums: Statistics, place: Place, study: Study) -> Indices:
    """An unsolved event may lose nothing, or all."""
    row, units = sums.rows[place], study.index_units
    mean = sums.means(row)
    doubt = mean[UNSOLVED_EVENTS]
    figures = {
        "lole": sums.estimate(row, STEPS, units["lole"], 0, mean[UNSOLVED_STEPS]),
        "lolp": sums.estimate(row, STEPS, "", 0, mean[UNSOLVED_STEPS], by=study.hours),
        "eens": sums.estimate(row, ENERGY, units["eens"], 0, mean[UNSOLVED_ENERGY]),
        "lolf": sums.estimate(row, EVENTS, units["lolf"], doubt, doubt),
        "duration": sums.ratio(row, STEPS, EVENTS, "h"),
    }
    unsolved = round(mean[UNSOLVED_SEEN] * sums.years)
    named = {f"{place.kind.split()[0]}_{name}": figure for name, figure in figures.items()}
    return Indices(named, sums.years, sums.years_with_loss(row), unsolved)


def dynamic_figures(sums: Statistics, study: Study) -> dict[Place, Indices]:
    found, units = {}, study.index_units
    unsolved = event_counts(sums)[Count.UNSOLVED]
    for place, names in dynamic_places(study).items():
        if place.kind.split()[0] in LOSSES:
            found[place] = loss_figures(sums, place, study)
        elif names:
            row, own = sums.rows[place], DYNAMIC_GROUPS.get(place.kind, ("lolf", "eens"))
            means = (sums.mean(row, m, units[n]) for m, n in zip((STEPS, ENERGY), own, strict=True))
            figures = dict(zip(names, means, strict=True))
            missing = unsolved * (place.kind in RELAY_INDICES)
            found[place] = Indices(dict(figures), sums.years, sums.years_with_loss(row), missing)
    return {
        p: each for p, each in found.items() if not (p.kind.startswith(FAILURE) and each.no_event)
    }


def event_counts(sums: Statistics) -> dict[str, int]:
    """In all the years together, as they fell."""
    rows = ((what, sums.rows[Place(Count.__name__, what)]) for what in Count)
    return {what: round(sums.means(row)[STEPS] * sums.years) for what, row in rows}
