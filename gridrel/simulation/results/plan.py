"""The plan that a study with candidates has found."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gridrel.model.candidates import planned
from gridrel.model.costs import Outlay
from gridrel.model.study import Study
from gridrel.simulation.results.estimates import Estimate


class Priced(NamedTuple):
    """A criterion's index in the years of the search, and what it costs at the margin.

    That is for each MWh of EENS, and for each unit of its own index.
    """

    in_search: Estimate
    per_mwh: Estimate | None
    per_unit: Estimate | None


@dataclass(frozen=True)
class Plan:
    """The `sizes` in MW of the candidates of the study that was `asked`, or None if none will do.

    The search took so many `runs` of so many `years`. Its `objective` is the annual cost, with the
    ECOST if there is no criterion. There is a `lower_bound` on that unless the answer is `local`,
    for the reasons given.
    """

    asked: Study
    sizes: tuple[float, ...] | None
    annual_cost: float
    runs: int
    years: int
    local: tuple[str, ...]
    notes: tuple[str, ...]
    objective: float | None = None
    lower_bound: float | None = None
    criteria: tuple[Priced, ...] = ()
    scenario: str | None = None


def with_plan(study: Study, plan: Plan) -> Study:
    """Return the study of the planned system, or of that with every candidate at its largest."""
    sizes = plan.sizes or tuple(each.most_mw for each in study.candidates)
    cost = sum(each.cost_per_mw * mw for each, mw in zip(study.candidates, sizes, strict=True))
    system = planned(study.system, study.candidates, sizes)
    system = replace(system, outlays=(*system.outlays, Outlay(f"{study.name}_plan", cost)))
    return replace(study, system=system, candidates=())
