"""The studies that each kind of `variance_reduction` must refuse."""

from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl.study.exact import correlated_sites, model_refusals
from gridrel.dsl.study.method_support import beyond_the_method
from gridrel.dsl.study.outputs import Refusal
from gridrel.model.costs import Costing
from gridrel.model.formulas import linear_forms
from gridrel.model.study import Method, Network, Study
from gridrel.model.variance import Reduction

FIELD = "variance_reduction"
_APART = "ask for that in a study without variance_reduction"


def reduction_refusals(study: Study) -> Iterator[Refusal]:
    """Yield each reason why the study cannot use its `variance_reduction`."""
    if study.reduction is not Reduction.NONE and study.method is not Method.EXACT:
        is_importance = study.reduction is Reduction.IMPORTANCE
        for reason, hint in (_importance_obstacles if is_importance else _control_obstacles)(study):
            yield FIELD, f"{FIELD} = {study.reduction} {reason}", hint


def _control_obstacles(study: Study) -> Iterator[tuple[str, str]]:
    """Yield each reason, with a hint, why the outage table cannot be the control variate."""
    tabled = study.generation_only
    beyond = [*beyond_the_method(tabled), *correlated_sites(tabled)]
    if study.uncertainty.correlation:
        beyond.append("a load_correlation below 1")
    other = "" if any(_importance_obstacles(study)) else f", or try {FIELD} = importance"
    if study.network is Network.NONE:
        reason = "samples only what the network adds to the exact result, and there is no network"
        by_table = replace(study, method=Method.EXACT, reduction=Reduction.NONE)
        needs_years = study.distributions or study.spill_years or study.dynamics
        refused = beyond or needs_years or any(model_refusals(by_table))
        exact = "" if refused else " and use method = exact"
        yield reason, f"leave it out{exact}{other}"
        return
    if study.dynamics:
        beyond.append("dynamics")
    if study.system.behind_meters:
        from gridrel.model.checks.surplus import with_surplus  # which loads numpy

        beyond += (f"the unexported surplus of '{each.name}'" for each, _ in with_surplus(study))
    if beyond:
        reason = f"needs the outage table, which cannot honour {'; nor '.join(beyond)}"
        yield reason, f"leave it out{other}"


def _importance_obstacles(study: Study) -> Iterator[tuple[str, str]]:
    """Yield each reason, with a hint, why the study cannot use importance sampling."""
    by_the_hour = "weighs each hour by its own outages, and so cannot"
    for store in study.system.stores[:1]:
        yield f"{by_the_hour} carry {store.kind} '{store.name}' through the year", "leave it out"
    for name in study.policy.budget_names[:1]:
        yield f"{by_the_hour} carry energy budget '{name}' through the year", "leave it out"
    if linear_forms.remembers(study.policy):
        reason = f"{by_the_hour} tell policy '{study.policy.name}' who was off before"
        yield reason, "choose another policy"
    if study.costing is Costing.DAMAGE_FUNCTION:
        yield f"{by_the_hour} price an event by its length", "use interruption_cost = iear"
    if study.distributions:
        yield f"{by_the_hour} tell how real years differ", _APART
    for asked, what in ((study.tests_well_being, "well-being"), (study.spill_years, "spill")):
        if asked:
            yield f"dwells on the hours with loss, and so cannot give {what}", _APART
    if not study.biasable_components:
        reason = "makes outages with constant rates likelier, and the system has none"
        yield reason, "leave it out"
