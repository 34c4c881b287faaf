"""What each method cannot honour, mostly because it does not follow one hour after another."""

from collections.abc import Iterator
from itertools import islice

from gridrel.dsl.diagnostics import listing
from gridrel.dsl.study.outputs import Refusal
from gridrel.model.common_modes import independent_groups
from gridrel.model.components import Outage, RepairModel
from gridrel.model.outages import Window, taken_out
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import LoadModel, Method, Network, Study
from gridrel.model.system import HOURS_PER_DAY

_DURATION, _TRANSITION = Method.STATE_DURATION, Method.STATE_TRANSITION
_SAMPLING, _EXACT = Method.STATE_SAMPLING, Method.EXACT
_MOST_CASES = 1000


def beyond_the_method(study: Study) -> dict[str, tuple[Method, ...]]:
    """Return what the study's method cannot honour, each with the methods that can."""
    system, outages = study.system, _outages(study)
    shaped = [name for name, o in outages if o.repair_model is not RepairModel.EXPONENTIAL]
    sampled = (_DURATION, _TRANSITION, _SAMPLING)
    refused: dict[str, tuple[Method, ...]] = {}
    for what, names, able in (
        *((kind, names, (_DURATION, _TRANSITION)) for kind, names in _storage_names(study).items()),
        ("the failure_profile of", _profiled(study), (_DURATION,)),
        ("the fixed count of outages of", [n for n, o in outages if o.per_year], (_DURATION,)),
        ("the repair_model of", shaped, (_DURATION, _SAMPLING, _EXACT)),
        ("the overlaps of common_mode", _tangled_modes(study), sampled),
        ("the rule on wind or demand of", [g.name for g in system.generators if g.rule], sampled),
        ("the ratings on wind or demand of", _dynamic_ratings(study), sampled),
    ):
        if names and study.method not in able:
            refused[f"{what} {_named(names)}"] = able
    return refused


def chronology_refusals(study: Study) -> Iterator[Refusal]:
    """Yield what the study's method or load model cannot honour of its system."""
    if refused := beyond_the_method(study):
        fitting = [method for method in Method if all(method in able for able in refused.values())]
        message = f"method = {study.method} cannot honour {'; nor '.join(refused)}"
        yield "method", message, f"use method = {listing(fitting, 'or')}"
    yield from _behind_meters(study)
    yield from _whole_blocks(study)
    if study.load_model is not LoadModel.DAILY_PEAK:
        return
    hourly, windows = _storage_names(study), _windows(study)
    # Each weather year has its own peak hours, but outages are read at one.
    if len(study.system.weather_years) > 1:
        partial = (w for w in windows if w.first_hour % HOURS_PER_DAY or w.hours % HOURS_PER_DAY)
        hourly["in several weather years, the failure_profile of"] = _profiled(study)
        hourly["in several weather years, the part days of"] = [w.name for w in partial]
    for what, names in hourly.items():
        if names:
            refused_here = f"{what} {_named(names)}"
            message = f"load_model = daily_peak skips hours, and cannot honour {refused_here}"
            yield "load_model", message, "use load_model = hourly, which gives loss_days too"


def _tangled_modes(study: Study) -> list[str]:
    """Return the common modes that overlap in more ways than the outage table can go through."""
    groups = independent_groups(study.system.plants, study.common_modes) if study.by_table else []
    tangled = (g for g in groups if next(islice(g.cases(), _MOST_CASES, None), None))
    return [mode.name for group in tangled for mode in group.modes]


def _storage_names(study: Study) -> dict[str, list[str]]:
    """Return by kind the names of all that carries energy from one hour to the next."""
    names = {kind: [s.name for s in study.system.stores if s.kind == kind] for kind in STORE_KINDS}
    return names | {"the energy budget": study.policy.budget_names}


def _dynamic_ratings(study: Study) -> list[str]:
    return [line.name for line in study.lines if any(rule.reads for rule in line.rules)]


def _windows(study: Study) -> list[Window]:
    """Return the maintenance windows of the components that take part in the study."""
    in_use = {(each.kind, each.name) for each in study.components}
    return [window for window in study.system.maintenance if taken_out(window.member) in in_use]


def _outages(study: Study) -> list[tuple[str, Outage]]:
    """Return the name and the outage model of each component and common mode of the study."""
    own = [(each.name, each.outage) for each in study.components if each.outage and each.units]
    return own + [(group.name, group.outage) for group in study.common_modes]


def _profiled(study: Study) -> list[str]:
    return [name for name, outage in _outages(study) if outage.profile]


def _behind_meters(study: Study) -> Iterator[Refusal]:
    """Refuse demand response on a load whose distributed source has a surplus it cannot export.

    Payback comes only from the network, so such a surplus would go unused beside a loss of load.
    """
    system = study.system
    if not (system.behind_meters and max(system.responding_loads, default=-1) >= 0):
        return
    from gridrel.model.checks.surplus import with_surplus  # which loads numpy

    for source, served in with_surplus(study):
        for store, load in zip(system.stores, system.responding_loads, strict=True):
            if load in served:
                message = (
                    f"demand_response '{store.name}' cannot be paid back from the surplus of "
                    f"'{source.name}', which serves its load but may not export"
                )
                yield "system", message, f"give '{source.name}' export = yes"


def _whole_blocks(study: Study) -> Iterator[Refusal]:
    """Refuse blocks under AC, and with the exact methods, which take a shed to be any amount."""
    if names := [load.name for load in study.system.loads if load.blocks]:
        refused = f"cannot honour the blocks of load {_named(names)}"
        if study.network is Network.AC:
            hint = "use network = dc, or a scenario with: set load * { blocks = none }"
            yield "network", f"network = ac {refused}, as its solver takes no whole numbers", hint
        if study.method is _EXACT:
            hint = f"use method = {_DURATION}"
            yield (
                "method",
                f"method = exact {refused}, as it takes a shed to follow the shortage",
                hint,
            )


def _named(names: list[str]) -> str:
    return listing((f"'{name}'" for name in dict.fromkeys(names)), most=4)
