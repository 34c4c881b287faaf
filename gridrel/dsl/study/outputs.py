"""The outputs of a study beside the loss of load, and why some studies cannot give them."""

from collections.abc import Iterator
from dataclasses import replace

from gridrel.dsl.diagnostics import listing
from gridrel.dsl.schema import CLASS_WIDTHS
from gridrel.dsl.schema.entities import Entity
from gridrel.model.costs import Costing
from gridrel.model.dynamics import Mode
from gridrel.model.study import LoadModel, Method, Network, Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.model.well_being import WellBeing

MAX_ANNUAL_VALUES = 20_000_000

# A reason to refuse a study: the field to point at, a message and a hint.
Refusal = tuple[str, str, str]


def with_reports(study: Study, entity: Entity) -> Study:
    """Return the study with its optional outputs: well-being, costs, binding lines and so on.

    A setting that nothing reads is left out, so that it has no part in the content hash.
    """
    well_being, reports = WellBeing(entity["well_being"]), entity["report"]
    costing = Costing(entity["interruption_cost"] or Costing.IEAR)
    asked = "interruption_cost" in entity.settings
    return replace(
        study,
        well_being=well_being,
        reserve_price_per_mwh=None if well_being is WellBeing.NONE else entity["reserve_price"],
        costing=costing if asked or not cost_obstacle(study, costing) else None,
        binding="binding" in reports,
        distributions="distributions" in reports,
        class_widths=_class_widths(study, entity) if "distributions" in reports else (),
    )


def _class_widths(study: Study, entity: Entity) -> tuple[tuple[str, float], ...]:
    """Return the histograms' bin widths by index, with that of LOLE in the unit that it counts."""
    block: Entity | None = entity["class_widths"]
    widths = {name: block[name] for name in CLASS_WIDTHS.fields if block and block[name]}
    if "lole" in widths and study.load_model is LoadModel.DAILY_PEAK:
        widths["lole"] /= HOURS_PER_DAY
    return tuple((name, float(width)) for name, width in widths.items())


def cost_obstacle(study: Study, costing: Costing) -> tuple[str, str] | None:
    """Return why the study can give no ECOST in this way, with a hint, or None if it can."""
    loads, by_event = study.system.loads, costing is Costing.DAMAGE_FUNCTION
    prices = {load.name: load.damage_function if by_event else load.iear_per_mwh for load in loads}
    if study.load_model is LoadModel.DAILY_PEAK:
        return "load_model = daily_peak gives no energy", "use load_model = hourly"
    if lacking := [f"'{name}'" for name, price in prices.items() if price is None]:
        hint = f"give every load one, as in: assume load * {{ {costing} = … }}"
        return f"load {listing(lacking, most=4)} has no {costing}", hint
    if by_event and not study.method.chronological:
        reason = f"method = {study.method} cannot tell how long an interruption lasts"
        return reason, "use method = state_duration, or interruption_cost = iear"
    if study.by_table and len(set(prices.values())) > 1:
        reason = "the outage table does not say who is shed, and the loads differ in their iear"
        return reason, "use a network, or a method that samples"
    return None


def report_refusals(study: Study, entity: Entity) -> Iterator[Refusal]:
    """Yield each output that the study asks for and cannot give."""
    if study.costing and (found := cost_obstacle(study, study.costing)):
        reason, hint = found
        yield "interruption_cost", f"{entity} can give no ECOST, as {reason}", hint
    if study.reserve_price_per_mwh is not None and study.load_model is LoadModel.DAILY_PEAK:
        message = (
            "the security cost is that of an energy, which load_model = daily_peak cannot give"
        )
        yield "reserve_price", message, "use load_model = hourly"
    if study.binding and study.network is Network.NONE and not study.policy.limits:
        yield "report", "with network = none, no line can bind", "use network = dc, ac or transport"
    elif study.binds_without_loss and study.method is Method.EXACT:
        message = (
            f"under policy '{study.policy.name}' a line may bind in any hour, and method = exact "
            "looks only at those that may have a loss"
        )
        yield "report", message, "use method = state_duration or state_sampling"
    if study.load_model is LoadModel.DAILY_PEAK and dict(study.class_widths).get("lole", 0) % 1:
        message = "load_model = daily_peak counts LOLE in whole days"
        yield "class_widths", message, "as in lole = 1 d"
    if study.distributions and study.method is Method.EXACT:
        message = "method = exact gives means alone, and no years that could differ"
        yield "report", message, "use method = state_duration"
    elif study.distributions and study.method is Method.STATE_SAMPLING:
        message = (
            "method = state_sampling draws each hour's outages afresh, so its years differ far "
            "less than real ones, and it has no events"
        )
        yield "report", message, "use method = state_duration or state_transition"
    elif study.distributions:
        system = study.system
        places = 1 + len(system.load_buses) + len(system.loads) + len(system.sectors)
        if places * study.max_years > MAX_ANNUAL_VALUES:
            message = (
                f"distributions keep every year of {places:,} places, and {study.max_years:,} "
                f"years of them are more than the limit of {MAX_ANNUAL_VALUES:,}"
            )
            most = MAX_ANNUAL_VALUES // places
            yield "report", message, f"set years or max_years to at most {most}"


def unused_reports(study: Study) -> dict[str, str]:
    """Return the fields about outputs that the study does not read, each with what it is for."""
    reads = {
        "load_correlation": (bool(study.uncertainty.sd), "a load_uncertainty above 0"),
        "reserve_price": (study.tests_well_being, "a study with well_being"),
        "restoration_time": (
            bool(study.dynamics and study.dynamics.mode is Mode.TRANSITION),
            "dynamics with mode = transition",
        ),
        "class_widths": (study.distributions, "report = [distributions]"),
    }
    return {field: purpose for field, (read, purpose) in reads.items() if not read}
