"""Building a `Study`, and checking what it needs of its system."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from gridrel.dsl.diagnostics import Mistake, listing
from gridrel.dsl.resolution.components import ResolvedSystem
from gridrel.dsl.resolution.resolver import Resolver
from gridrel.dsl.schema.entities import Entity
from gridrel.dsl.study.dynamics import dynamics_refusals, with_dynamics
from gridrel.dsl.study.exact import exact_refusals, exact_settings
from gridrel.dsl.study.limits import check_flows, is_modelled, limit_refusals, with_limits
from gridrel.dsl.study.method_support import chronology_refusals
from gridrel.dsl.study.outputs import report_refusals, with_reports
from gridrel.dsl.study.policies import Policies
from gridrel.dsl.study.variance import reduction_refusals
from gridrel.dsl.system.build import outage_holder
from gridrel.dsl.system.correlations import build_uncertainty
from gridrel.model.formulas import linear_forms
from gridrel.model.indices import SPILL
from gridrel.model.policy import MEMORY, Policy
from gridrel.model.storage import STORE_KINDS
from gridrel.model.study import Islands, LoadModel, Method, Network, Ratings, Study
from gridrel.model.system import System
from gridrel.model.variance import Reduction

MAX_UNITS = 1_000_000
MAX_OUTAGES = 20_000_000
MAX_STORES = 1000
_NOT_CHRONOLOGICAL = (
    ("method", Method.STATE_SAMPLING),
    ("method", Method.EXACT),
    ("load_model", LoadModel.DAILY_PEAK),
)


def build_study(
    entity: Entity,
    resolved: ResolvedSystem,
    system: Callable[[tuple[str, ...]], System],
    policies: Policies,
    resolver: Resolver,
    only_disturbances: bool,
) -> Study:
    """Build a study from its fields, and refuse combinations that cannot work.

    `system` builds the system with the profiles that the policy reads. It is called last, so that
    the study is checked even if the system has mistakes.
    """
    report, profiles, network = resolver.report, tuple[str, ...](), Network(entity["network"])
    with report.all_or_nothing():
        of_years = () if only_disturbances else (_check_reactances, _check_chronology, _check_spill)
        for check in (_check_loads, _check_areas, *of_years):
            with report.collect():
                check(entity, resolved, resolver)
        with report.collect():
            if "policy" in entity.settings:
                declared = resolver.declared("policy", entity["policy"])
                policy = policies.bind(declared, resolved, entity.place("policy"))
            else:
                policy = policies.default(resolved, entity.span)
            profiles = policy.profiles
            check_flows(policy, resolved, network, entity.place("policy"))
            policy = with_limits(policy, resolved, network, resolver)
            profiles = policy.profiles
            _check_memory(policy, entity)
        built = system(profiles)
        hours = _hours(entity, built)
        _check_size(entity, built, hours)
    min_years, max_years = year_range(entity)
    spill_years = min(entity["spill_years"] or max_years, max_years)
    study = Study(
        name=entity.name,
        system=built,
        policy=policy,
        network=network,
        method=Method(entity["method"]),
        islands=Islands(entity["islands"]),
        load_model=LoadModel(entity["load_model"]),
        hours=hours,
        precision=None if "years" in entity.settings else entity["precision"],
        min_years=min_years,
        max_years=max_years,
        seed=entity["seed"],
        spill_years=spill_years if SPILL in entity["report"] else 0,
        ratings=Ratings(entity["ratings"]),
        exact=exact_settings(entity, built),
        uncertainty=build_uncertainty(entity, built, resolver),
        reduction=Reduction(entity["variance_reduction"]),
        source_tags=tuple(
            ((source.kind, source.name), tags)
            for source in built.sources
            if (tags := resolved.components[source.kind][source.name]["tags"])
        ),
    )
    _check_budgets(study, resolved)
    if only_disturbances:
        return replace(study, only_disturbances=True, precision=None, min_years=0, max_years=0)
    study = with_dynamics(with_reports(study, entity), entity, resolver)
    with report.all_or_nothing():
        refusals = list(chronology_refusals(study)) or exact_refusals(study, entity)
        others = (
            *report_refusals(study, entity),
            *reduction_refusals(study),
            *dynamics_refusals(study),
            *limit_refusals(study),
        )
        for field, message, hint in (*refusals, *others):
            report.error("conflict", entity.place(field, "method"), message, hint)
    if study.method is Method.EXACT:  # which no seed or length can change
        study = replace(study, reduction=Reduction.NONE, seed=0)
        return replace(study, precision=None, min_years=0, max_years=0)
    return study


def year_range(entity: Entity) -> tuple[int, int]:
    """Return the least and the most years to simulate. A default gives way to a given limit."""
    if "years" in entity.settings:
        return entity["years"], entity["years"]
    low, high = entity["min_years"], entity["max_years"]
    if low > high and {"min_years", "max_years"} <= entity.settings.keys():
        hint = f"max_years is {high}"
        raise Mistake("range", entity.place("min_years"), "min_years is above max_years", hint)
    return (low, max(low, high)) if "min_years" in entity.settings else (min(low, high), high)


def _hours(entity: Entity, system: System) -> int:
    """Return how many hours of each year are studied."""
    hours: int = entity["hours"] or system.hours_per_year
    if hours > system.hours_per_year:
        hint = f"the year of system '{system.name}' has {system.hours_per_year} hours"
        raise Mistake("range", entity.place("hours"), f"{hours} hours is more than a year", hint)
    return hours


def _check_size(study: Entity, system: System, hours: int) -> None:
    """Check that a system is within the limits, as a year's outages are held in memory."""
    units = [(unit.count, unit.outage) for unit in system.generators]
    units += [(farm.count, farm.turbine.outage) for farm in system.wind_farms]
    counts, others = {("generator", unit.name): unit.count for unit in system.generators}, []
    for group in system.common_modes:
        others.append((sum(counts.get(member, 1) for member in group.members), group.outage))
    outages, chronological = 0.0, Method(study["method"]).chronological
    for count, outage in units + others:
        if outage and outage.unavailability < 1 and study["method"] != Method.EXACT:
            repairs = 1 / (outage.mttr_h or 1) if chronological else 1 - outage.unavailability
            per_hour = outage.unavailability * repairs
            if outage.profile:
                per_hour = min(repairs, per_hour * max(outage.profile.values))
            outages += count * (outage.per_year or per_hour * hours)
    for unit in system.generators if chronological else ():
        chances = [level.probability for level in unit.levels]
        leaving = (
            t.rate_per_h * chances[t.origin] for t in unit.transitions if t.origin < len(chances)
        )
        outages += unit.count * sum(leaving) * hours
    outages += sum(counts.get(w.member, 1) if w.unit is None else 1 for w in system.maintenance)
    sizes = {
        "storage units and demand responses": (len(system.stores), MAX_STORES),
        "units": (sum(n for n, _ in units), MAX_UNITS),
        "outages a year": (outages, MAX_OUTAGES),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            message = f"system '{system.name}' has {size:,.0f} {what}, and the limit is {most:,}"
            hint = "check its counts and outage data"
            raise Mistake("limit", study.place("system"), message, hint)


def _check_memory(policy: Policy, study: Entity) -> None:
    """Check that the study's method gives the hours off that its policy or a limit reads."""
    if study["method"] == Method.EXACT and study["network"] == Network.NONE:
        return  # which does not ask who is shed
    readers = (
        r.origin.limit for r in policy.requirements if linear_forms.uses([r.excess], *MEMORY)
    )
    kind, reader = (
        ("limit", name) if (name := max(readers, default="")) else ("policy", policy.name)
    )
    for name, choice in _NOT_CHRONOLOGICAL:
        if study[name] == choice and linear_forms.remembers(policy):
            message = (
                f"{kind} '{reader}' needs to know who was off in the hours before, "
                f"but {name} = {choice} does not simulate one hour after another"
            )
            hint = f"choose another {name}" + ", or another policy" * (kind == "policy")
            raise Mistake("conflict", study.place(kind, name), message, hint)


def _check_budgets(study: Study, resolved: ResolvedSystem) -> None:
    """Check that the amount of each energy budget has a value in every hour."""
    for budget in (each for each in study.policy.budgets if not isinstance(each.amount, float)):
        from gridrel.model.budget_periods import budget_periods  # which loads numpy
        from gridrel.model.formulas.operating_rules import NoValue

        try:
            budget_periods(replace(study, policy=replace(study.policy, budgets=(budget,))))
        except NoValue as error:
            limit = resolved.components["limit"][
                study.policy.requirements[budget.rule].origin.limit
            ]
            raise Mistake("arithmetic", limit.place("require"), str(error), error.hint) from None


def _check_areas(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    """Check that every bus has an area, if the network is zonal."""
    buses = resolved.in_service().of("bus") if study["network"] == Network.ZONAL else ()
    if lacking := [f"'{bus.name}'" for bus in buses if bus["area"] is None]:
        message = f"network = zonal needs the area of bus {listing(lacking)}"
        hint = 'give each bus one, as in: set bus where voltage > 200 kV { area = "north" }'
        raise Mistake("missing-field", study.place("network"), message, hint)


def _check_spill(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    if SPILL in study["report"] and study["load_model"] == LoadModel.DAILY_PEAK:
        message = "spilled wind is an energy, which load_model = daily_peak cannot give"
        raise Mistake("conflict", study.place("report"), message, "use load_model = hourly")


def _check_loads(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    if resolved.complete and not resolved.in_service().components["load"]:
        message = f"{resolved.system} has no load"
        message += " in service" if resolved.components["load"] else ""
        hint = "add one, as in: load town { bus = 1, peak = 60 MW }"
        mistake = Mistake("no-load", study.place("system"), message, hint)
        raise resolver.namespace.unless_doubtful("load", mistake)


def _check_reactances(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    """Check that each line has a reactance, if the network is DC or AC."""
    if study["network"] not in (Network.DC, Network.AC):
        return
    for line in resolved.in_service().of("line"):
        with resolver.report.collect():
            if line["x"] is None and line["controllable"] == "no":
                hint = f"add x = … pu, or give {study} network = transport"
                message = f"{line} has no reactance, which network = {study['network']} needs"
                raise Mistake("missing-field", line.span, message, hint)


def outage_holders(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> Iterator[Entity]:
    """Yield every entity whose outage data the study uses."""
    network = Network(study["network"])
    kinds = ("generator", "wind_farm", "line", *STORE_KINDS, "common_mode")
    for entity in resolved.in_service().of(*kinds):
        with resolver.report.collect():
            if entity.kind.name == "line" and not is_modelled(entity, resolved, network):
                continue
            if holder := outage_holder(entity):
                yield holder
            if "turbine" in entity.settings:
                yield resolver.entity_named("turbine", entity["turbine"])


def _check_chronology(study: Entity, resolved: ResolvedSystem, resolver: Resolver) -> None:
    """Check that a chronological method can tell how long each outage and each state lasts."""
    if not Method(study["method"]).chronological:
        return
    if multi_state := [unit for unit in resolved.in_service().of("generator") if unit["states"]]:
        message = (
            f"{study} uses method = {study['method']}, which cannot tell how long the states of "
            f"{listing(map(str, multi_state), most=4)} last"
        )
        hint = "use method = state_sampling or exact, or give transitions in place of states"
        resolver.report.error("outage-data", multi_state[0].place("states"), message, hint)
    without_mttr = []
    for holder in dict.fromkeys(outage_holders(study, resolved, resolver)):
        with resolver.report.collect():
            if 0 < holder["unavailability"] < 1 and holder["mttr"] is None:
                without_mttr.append(holder)
    if without_mttr:
        message = (
            f"{study} uses method = {study['method']}, which needs a repair time "
            f"beside the unavailability of {listing(map(str, without_mttr), most=4)}"
        )
        storage = next(resolved.in_service().of("storage", "demand_response"), None)
        budget = any(limit["period"] for limit in resolved.in_service().of("limit"))
        hint = (
            "add mttr" if storage or budget else "add mttr, or use method = state_sampling or exact"
        )
        raise Mistake("outage-data", without_mttr[0].place("unavailability"), message, hint)
