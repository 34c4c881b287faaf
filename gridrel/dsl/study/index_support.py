"""The settings under which a study would give an index, for hints that lead to no new refusal."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl.diagnostics import listing
from gridrel.dsl.study.dynamics import dynamics_refusals
from gridrel.dsl.study.exact import correlated_sites
from gridrel.dsl.study.method_support import chronology_refusals
from gridrel.dsl.study.variance import reduction_refusals
from gridrel.model.formulas import linear_forms
from gridrel.model.study import LoadModel, Method, Study
from gridrel.model.variance import Reduction

_NOT_24_HOURS = "a day with loss is not 24 hours of it"


def way_to(index: str, study: Study) -> str | None:
    """Return the fewest changes of settings with which the study gives an index, as a hint."""
    methods = study.method, Method.STATE_DURATION
    load_models, reductions = (
        (study.load_model, LoadModel.HOURLY),
        (study.reduction, Reduction.NONE),
    )
    others = (
        replace(study, method=method, load_model=load_model, reduction=reduction)
        for method, load_model, reduction in itertools.product(methods, load_models, reductions)
    )
    able = [other for other in others if index in other.index_units and not _is_refused(other)]
    if not able:
        return None
    best = min(able, key=lambda other: len(list(_changes(study, other))))
    hint = f"for {index}, use {listing(_changes(study, best))}"
    if best.method.chronological and (lacking := list(_without_chronology(study))):
        hint += f", once it has {listing(lacking)}"
    return hint


def way_to_days(study: Study, use: str) -> str:
    """Return a hint on how to count days with loss. `use` says how to name `loss_days`."""
    if not study.evaluates_every_hour:
        hourly = way_to("loss_days", study)
        return "use lole, which counts the days with a loss at their peak" + (
            f"; or {hourly}" if hourly else ""
        )
    if "loss_days" in study.index_units:
        return f"{_NOT_24_HOURS}. For days with any loss, {use}"
    ways = [way_to("loss_days", study)]
    if not _is_refused(replace(study, load_model=LoadModel.DAILY_PEAK)):
        ways.append("for lole in days, use load_model = daily_peak")
    return f"{_NOT_24_HOURS}: {'; or '.join(filter(None, ways)) or 'give lole in hours'}"


def way_to_hours(study: Study, use: str) -> str:
    """Return a hint on how to count hours with loss. `use` says how to name `lole`."""
    way = use if study.evaluates_every_hour else "use load_model = hourly"
    return f"{_NOT_24_HOURS}. For hours with loss, {way}"


def exact_method_gives(index: str, study: Study) -> bool:
    """Return whether the study would give an index by `method = exact` too."""
    exact = replace(study, method=Method.EXACT, reduction=Reduction.NONE)
    beyond = [*correlated_sites(exact), *(exact.policy.requirements if exact.by_table else ())]
    return index in exact.index_units and not (
        beyond or exact.uncertainty.correlation or _is_refused(exact)
    )


def _is_refused(study: Study) -> bool:
    """Return whether the method, load model and variance reduction fail the rest of a study."""
    if not study.evaluates_every_hour and (study.spill_years or study.reserve_price_per_mwh):
        return True
    if linear_forms.remembers(study.policy) and not (study.has_events or study.by_table):
        return True
    checks = chronology_refusals, reduction_refusals, dynamics_refusals
    return any(any(check(study)) for check in checks)


def _changes(study: Study, other: Study) -> Iterator[str]:
    """Yield each setting in which the other study differs, as it would be written."""
    names = {"method": "method", "load_model": "load_model", "reduction": "variance_reduction"}
    for field, name in names.items():
        if getattr(other, field) is not getattr(study, field):
            yield f"{name} = {getattr(other, field)}"


def _without_chronology(study: Study) -> Iterator[str]:
    """Yield the outage data that a sequential method would need, and that the system lacks."""
    outages = [each.outage for each in study.components] + [g.outage for g in study.common_modes]
    if any(outage and 0 < outage.unavailability < 1 and not outage.mttr_h for outage in outages):
        yield "an mttr beside each unavailability"
    if any(len(unit.levels) > 1 and not unit.transitions for unit in study.system.generators):
        yield "transitions in place of states"
