"""The settings of `method = exact`, and the studies that it must refuse."""

import math
from collections.abc import Iterator

from gridrel.dsl.diagnostics import listing
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.outputs import Refusal
from gridrel.model.demand import ERROR_STEPS
from gridrel.model.formulas import arithmetic, linear_forms
from gridrel.model.indices import SPILL
from gridrel.model.maintenance_periods import stretches
from gridrel.model.policy import SHED, SHED_PARTS, Decision, Largest, Linear
from gridrel.model.study import Exact, Method, Network, Study, Ties
from gridrel.model.system import System
from gridrel.model.units_out import without_units
from gridrel.model.well_being import WellBeing, remainders

MAX_WIND_STATES = 2000
MAX_LOAD_WIND_STATES = 10_000_000
# The most that the table may leave in doubt of which unit is the largest available.
_UNDECIDED = 1e-6
_FEWEST_WIND_STATES, _FINEST_WIND_STATES = 11, 101
_STATES, _AC_STATES = 100_000, 2000
_SAMPLE = "method = state_sampling and state_duration can"
_OF_THE_TABLE = "it needs method = exact and network = none"
_OF_SAMPLING = ("years", "precision", "min_years", "max_years", "seed", "variance_reduction")


def exact_settings(entity: Entity, system: System) -> Exact:
    """Return the settings of the exact method, with only those that the study reads."""
    network = Network(entity["network"])
    if entity["method"] != Method.EXACT:
        return Exact()
    if network is Network.NONE:
        table = "outage_table" in entity["report"]
        return Exact(Ties(entity["ties"]), entity["resolution"], table, entity["wind_states"])
    most = entity["max_states"] or (_AC_STATES if network is Network.AC else _STATES)
    states = entity["wind_states"] or _default_wind_states(system)
    return Exact(wind_states=states, floor=entity["floor"], max_states=most)


def _default_wind_states(system: System) -> int | None:
    """Return how many wind states lie about 2 % of the peak load apart, within the limits."""
    if not (sites := system.random_sites):
        return None
    peak = system.summed_peaks_mw or 1
    wind_mw = sum(farm.nameplate_mw for farms in sites for farm in farms)
    wanted = 1 + math.ceil(wind_mw / (0.02 * peak))
    allowed = int(MAX_WIND_STATES ** (1 / len(sites)))
    return max(_FEWEST_WIND_STATES, min(wanted, allowed, _FINEST_WIND_STATES))


def exact_refusals(study: Study, entity: Entity) -> Iterator[Refusal]:
    """Yield what the exact method cannot honour in a study, and settings that need that method."""
    if not study.by_table and entity["ties"] == Ties.INCLUSIVE:
        yield "ties", "where load is dispatched, capacity equal to load is no loss", _OF_THE_TABLE
    if not study.by_table and "outage_table" in entity["report"]:
        yield "report", f"{entity} builds no outage table", _OF_THE_TABLE
    if study.method is not Method.EXACT:
        return
    if SPILL in entity["report"]:
        yield "report", "method = exact cannot work out spilled wind", _SAMPLE
    yield from model_refusals(study)


def model_refusals(study: Study) -> Iterator[Refusal]:
    """Yield what an exact study cannot honour of its wind, limits, policy, demand and reserve."""
    for what in correlated_sites(study):
        yield "method", f"method = exact cannot honour {what}", _SAMPLE
    if study.by_table and (limits := [f"'{k.name}'" for k in study.policy.limits if k.rules]):
        message = f"the outage table cannot honour limit {listing(limits)}, which may cost load"
        yield "method", message, f"{_SAMPLE}, and so can method = exact with a network"
    elif study.by_table and (reason := _policy_obstacle(study)):
        message = f"the outage table cannot honour policy '{study.policy.name}', as {reason}"
        yield "policy", message, f"{_SAMPLE}, and so can method = exact with a network"
    random = len(study.system.random_sites)
    if study.by_enumeration and (each := study.exact.wind_states or 1) ** random > MAX_WIND_STATES:
        message = (
            f"{random} sites of {each} states each are more than the limit of "
            f"{MAX_WIND_STATES:,} states of the wind that can be enumerated"
        )
        yield "wind_states", message, "lower wind_states, or use method = state_sampling"
    yield from _demand_refusals(study)
    if study.well_being in (WellBeing.LARGEST_AVAILABLE_UNIT, WellBeing.N_MINUS_1):
        yield from _largest_unit_refusals(study)


def correlated_sites(study: Study) -> Iterator[str]:
    """Yield a description of each group of correlated sites that the study's farms stand on."""
    sites = {farm.site for farm in study.system.wind_farms if farm.nameplate_mw}
    for group in study.system.site_groups:
        used = {i: f"'{site.name}'" for i, site in enumerate(group.sites) if site in sites}
        if any(group.correlation[i][j] for i in used for j in used if i != j):
            yield f"the correlation of {listing(used.values())}"


def _demand_refusals(study: Study) -> Iterator[Refusal]:
    """Yield what the exact method cannot honour of load uncertainty and distributed generation."""
    system = study.system
    if study.uncertainty.correlation:
        message = "method = exact takes the load uncertainty of all buses as one"
        yield "load_correlation", message, f"{_SAMPLE} honour a correlation"
    winds = (study.exact.wind_states or 1) ** len(system.random_sites)
    states = ERROR_STEPS * study.hours * len(system.weather_years) * winds
    if study.by_enumeration and study.uncertainty.sd and states > MAX_LOAD_WIND_STATES:
        message = (
            f"the levels of the load uncertainty make {states:,} combinations of the hours and "
            f"the wind, and no more than {MAX_LOAD_WIND_STATES:,} can be enumerated"
        )
        yield "load_uncertainty", message, f"{_SAMPLE}, and so can network = none"
    if study.by_table and system.behind_meters:
        from gridrel.model.checks.surplus import pooled_surplus  # which loads numpy

        if reason := pooled_surplus(study):
            yield "method", reason, f"{_SAMPLE}, and so can method = exact with a network"


def _largest_unit_refusals(study: Study) -> Iterator[Refusal]:
    """Yield a refusal where the exact method cannot tell which available unit is the largest."""
    hint = f"{_SAMPLE}; well_being = largest_unit needs no such choice"
    reason = "cannot tell which unit is the largest available, as"
    for out in dict.fromkeys(each.counts for each in stretches(study)) if study.by_table else ():
        cases = remainders(without_units(study.system, dict(out)))
        doubts = [(case.chance, case.undecided.name) for case in cases if case.undecided]
        if sum(chance for chance, _ in doubts) > _UNDECIDED:
            message = f"the outage table {reason} the size of '{max(doubts)[1]}' varies"
            yield "well_being", message, hint
            break
    for unit in study.system.generators if study.by_enumeration else ():
        if len(unit.levels) > 1 and unit.count > 1 and not unit.distributed:
            message = f"enumeration {reason} it adds up the states of the units of '{unit.name}'"
            yield "well_being", message, "declare them one by one, or use method = state_sampling"


def _policy_obstacle(study: Study) -> str | None:
    """Return why the capacity outage probability table cannot honour the policy, or None.

    The table takes the load curtailment to be the shortage, which a policy may make it exceed.
    """
    for rule in study.policy.requirements:
        return f"its rule {rule.origin} may cost load"
    everyone = {Decision(SHED, i) for i, load in enumerate(study.system.loads) if load.peak_mw}
    for goal in study.policy.goals:
        if not _never_rewards_shed(goal.value):
            return f"its goal {goal.origin} may shed more than the shortage"
        if everyone <= {term for term, w in goal.value.terms if isinstance(w, float) and w > 0}:
            break  # which leaves later goals no say in the total
    return None


def _never_rewards_shed(form: Linear) -> bool:
    """Return whether a goal depends only on load shed, and never falls as that rises."""
    return all(
        arithmetic.extent(weight, linear_forms.natural_extent)[0] >= 0
        and (
            all(map(_never_rewards_shed, term.options))
            if isinstance(term, Largest)
            else term.quantity in (SHED, *SHED_PARTS)
        )
        for term, weight in form.terms
    )


def unused_settings(study: Study) -> dict[str, str]:
    """Return the fields that the study's method does not read, each with what it is for."""
    unused: dict[str, str] = {}
    if study.method is Method.EXACT:
        unused |= dict.fromkeys(_OF_SAMPLING, "the methods that sample")
    if not study.by_table:
        unused["resolution"] = "method = exact with network = none"
    if not study.by_enumeration:
        unused |= dict.fromkeys(("floor", "max_states"), "method = exact with a network")
    if study.method is not Method.EXACT or not study.system.random_sites:
        unused["wind_states"] = "method = exact with Weibull or ARMA wind"
    return unused
