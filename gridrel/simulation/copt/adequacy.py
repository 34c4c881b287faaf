"""Generation adequacy from the capacity outage probability table."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridrel.model.indices import CONTINUOUS, LOSS, NAMES_IN
from gridrel.model.states import Bools, Floats, Ints
from gridrel.model.study import Study, Ties
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.model.units_out import without_units
from gridrel.model.well_being import NEGLIGIBLE, WellBeing, remainders, unit_mw
from gridrel.sampling.calendar import Calendar, build_calendar
from gridrel.simulation.copt import bounded_indices as exact
from gridrel.simulation.copt.convolution import APPORTION, DOWN, ROUNDINGS, TIE_MW, UP
from gridrel.simulation.copt.periods import build_periods
from gridrel.simulation.copt.risk import (
    PROBABILITY,
    SHORTFALL,
    TO_LESS,
    TO_MORE,
    RiskCalculator,
    tail_sums,
)
from gridrel.simulation.copt.supply import GenerationModel, GenerationModels
from gridrel.simulation.results.derived import with_derived
from gridrel.simulation.results.estimates import Estimate, Estimates
from gridrel.simulation.results.rows import loss_places
from gridrel.simulation.results.run import OutageTable, Reserve, Run, Tabled


def run_table(study: Study, models: GenerationModels | None = None) -> Run:
    """Work out a study's indices by convolving its outage table with each step's demand.

    Each maintenance period has a table of its own. `models` may hold tables from earlier runs, to
    be used again.
    """
    began, calendar, models = (
        time.perf_counter(),
        build_calendar(study),
        models or GenerationModels(),
    )
    of_periods, demand = models.of(study, calendar), calendar.loads.total()
    turns = build_periods(study, calendar).turns
    risk, weights = (
        RiskCalculator(study, of_periods, demand, study.exact.ties),
        study.system.weather_weights,
    )
    sums = events = by_class = events_by_year = np.zeros(1)
    for risks in _at_each_factor(study, risk):
        sums, by_class = sums + risk.in_a_year(risks), by_class + risks
        if CONTINUOUS[0] in study.index_units:
            own = _events(risk.by_step(risks), turns)
            events, events_by_year = events + (own * weights).mean(axis=1), events_by_year + own
    sums, events = (_mean_by_rounding(study, each) for each in (sums, events))
    estimates, of_weather = _estimates(study, calendar, sums, events), []
    if study.system.has_weather_years:
        by_year = _mean_by_rounding(study, risk.in_each_year(by_class))
        begun = _mean_by_rounding(study, events_by_year + np.zeros((1, len(weights))))
        of_weather = [
            _estimates(study, calendar, by_year[..., k], begun[:, k]) for k in range(len(weights))
        ]
    # The table does not say who is shed, unless a place has all who can be.
    unknown, loads = Estimates.fromkeys(NAMES_IN[LOSS]), study.system.loads
    of_loss = [
        estimates if all(load.is_in(place.kind, place.name) for load in loads) else unknown
        for place in loss_places(study)
    ]
    states = {}
    if study.tests_well_being:
        short = _without_the_largest(study, calendar, models)
        unhealthy, responding = short[:, PROBABILITY], short[:, SHORTFALL]
        loss = sums[:, PROBABILITY]
        states = exact.well_being_estimates(study, calendar.steps, unhealthy, loss, responding)
    # The table that is printed has all the units, even if no period has.
    whole = max(of_periods, key=lambda model: model.installed_mw)
    if study.exact.report_table and study.system.maintenance:
        (whole,) = models.of(replace(study, system=without_units(study.system, {})), calendar)
    step_mw = max(model.table.step_mw for model in (whole, *of_periods))
    return replace(
        with_derived(exact.exact_run(study, of_loss, of_weather, states), calendar.loads),
        tabled=Tabled(whole.table.size, step_mw, tuple(whole.hourly)),
        reserve=_reserve(study, of_periods, calendar),
        outage_table=_columns(study, whole) if study.exact.report_table else None,
        seconds=time.perf_counter() - began,
    )


def _estimates(study: Study, calendar: Calendar, sums: Floats, events: Floats) -> Estimates:
    """Return the indices of a year that has these `sums[rounding, measure]` and `events`."""
    found = exact.loss_estimates(study, calendar.steps, sums[:, PROBABILITY], sums[:, SHORTFALL])
    if CONTINUOUS[0] in study.index_units:
        found |= zip(CONTINUOUS, _frequency(study, events, sums), strict=True)
    return found


def _at_each_factor(study: Study, risk: RiskCalculator, more_mw: float = 0.0) -> Iterator[Floats]:
    """Yield the risks at each of the equally likely factors of load forecast uncertainty."""
    return (risk.at(factor, more_mw) for factor in study.uncertainty.factors)


def _mean_by_rounding(study: Study, total: Floats) -> Floats:
    """Turn a sum over the load factors into their mean, with a row for each rounding."""
    mean = total / len(study.uncertainty.factors)
    return np.array(np.broadcast_to(mean, (len(ROUNDINGS), *mean.shape[1:])))


def _without_the_largest(study: Study, calendar: Calendar, models: GenerationModels) -> Floats:
    """Return a year's shortfall and steps with one, once the largest unit is lost.

    The result is `[rounding, measure]`.
    """

    demand = calendar.loads.total()

    def in_a_year(variant: Study, more_mw: float, rows: Ints | None = None) -> Floats:
        risk = RiskCalculator(variant, models.of(variant, calendar, rows), demand, study.exact.ties)
        total = np.sum([risk.in_a_year(r) for r in _at_each_factor(study, risk, more_mw)], axis=0)
        return _mean_by_rounding(study, total[:, : PROBABILITY + 1])

    if study.well_being is WellBeing.LARGEST_UNIT:
        return in_a_year(study, study.system.largest_unit_mw)
    total, periods = np.zeros((len(ROUNDINGS), PROBABILITY + 1)), build_periods(study, calendar)
    for period, out in enumerate(periods.out):
        for case in (each for each in remainders(without_units(study.system, out)) if each.chance):
            variant, rows = replace(study, system=case.system), periods.rows(period)
            sums = in_a_year(variant, 0.0, rows)
            if case.undecided and case.chance > NEGLIGIBLE:
                sums[UP] = in_a_year(variant, unit_mw(case.undecided), rows)[UP]
            total += case.chance * sums
    return total


def _events(years: Floats, turns: Bools) -> Floats:
    """Count the events as `[rounding, weather year]`, by the frequency and duration method.

    `years` has the risks `[rounding, measure, weather year, step]`. A loss begins when a unit fails
    within an hour, or when the hour turns and the load rises. The last hour is followed by the
    first. What is subtracted comes from the opposite bound.

    At the `turns[step]` of maintenance, some states may begin a loss while others end one. The rise
    in LOLP is then only the least that begins. The most is every loss that can be new.
    """
    chance = years[:, PROBABILITY]
    within = years[:, TO_MORE] - years[::-1, TO_LESS]
    before = np.roll(chance, 1, axis=2)
    rises = (chance != before).any(axis=0) & (chance >= before).all(axis=0)
    events = np.maximum(0, within) + np.maximum(0, chance - before[::-1]) * rises
    if turns.any():
        most = np.maximum(0, within[-1]) + np.minimum(chance[-1], 1 - before[0])
        events = np.array(np.broadcast_to(events, (len(ROUNDINGS), *events.shape[1:])))
        events[UP][:, turns] = most[:, turns]
    return np.asarray(events.sum(axis=2))


def _frequency(study: Study, events: Floats, sums: Floats) -> tuple[Estimate, Estimate | None]:
    """Return LOLF in continuous time, and the mean duration LOLE/LOLF if there are events."""
    frequency = exact.bounded_estimate(events, study.index_units[CONTINUOUS[0]])
    if events[APPORTION] <= 1e-12 * sums[APPORTION, TO_MORE]:  # it never ends, or begins
        return replace(frequency, value=0.0), None
    duration = exact.bounded_estimate(sums[:, PROBABILITY] / np.maximum(events[::-1], 1e-300), "h")
    return frequency, duration if events[DOWN] else None


def _reserve(study: Study, models: Sequence[GenerationModel], calendar: Calendar) -> Reserve:
    """Return the planning reserve at the forecast peak, with the LOLP there."""
    system, demand = study.system, calendar.loads.total()
    peak = float(demand.max())
    at_peak = demand >= peak - TIE_MW
    models = [model.only(at_peak) for model in models if at_peak[model.rows].any()]
    risk = RiskCalculator(study, models, demand, Ties.STRICT)
    at_rows = risk.at(1.0)[:, PROBABILITY, risk.hour_class[at_peak]]
    lolp = np.average(at_rows, axis=1, weights=calendar.weight[at_peak])
    estimate = exact.bounded_estimate(np.broadcast_to(lolp, len(ROUNDINGS)), "")
    return Reserve(system.installed_mw, peak, system.largest_unit_mw, estimate)


def _columns(study: Study, model: GenerationModel) -> OutageTable:
    """Return the capacity outage probability table as it is reported, with rates per year."""
    table = model.table.roundings[APPORTION]
    chance, tails = table.weights[0], tail_sums(table.weights)[:, :-1]
    columns = {
        "outage": np.round(table.mw, 9) + 0.0,
        "available": np.round(model.steady_mw - table.mw, 9) + 0.0,
        "probability": chance,
        "cumulative_probability": np.minimum(1.0, tails[0]),
    }
    # A common mode may come or go and leave the level as it is. That cancels only in the net rate.
    if len(tails) > 1 and not study.common_modes:
        columns["rate_up"], columns["rate_down"] = table.weights[1:] / chance * HOURS_PER_YEAR
        columns["frequency"] = table.weights[1:].sum(axis=0) * HOURS_PER_YEAR
    if len(tails) > 1:
        net = np.maximum(0, tails[1] - tails[2]) * HOURS_PER_YEAR
        columns["cumulative_frequency"] = np.append(0.0, net[1:])  # the first is never left
    return {name: column.tolist() for name, column in columns.items()}
