"""Generation adequacy from the capacity outage probability table."""

import time
from dataclasses import replace

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.model.study import CONTINUOUS, LOSS_INDICES, Study, Ties
from gridrel.model.system import HOURS_PER_YEAR
from gridrel.sampling.calendar import build_calendar
from gridrel.simulation.exact.convolution import APPORTION, DOWN, ROUNDINGS, TIE_MW, Outages
from gridrel.simulation.exact.figures import enclosed, exact_run, loss_figures
from gridrel.simulation.exact.supply import Supplies, Supply
from gridrel.simulation.indices import Estimate
from gridrel.simulation.runs import OutageTable, Reserve, Run, Tabled

# For each row of the calendar. The last two are p·λ+ and p·λ- of the states with a loss.
_SHORTFALL, _CHANCE, _RISING, _FALLING = range(4)
_NUMBERS_AT_ONCE = 200_000


def run_table(study: Study, supplies: Supplies | None = None) -> Run:
    began, calendar = time.perf_counter(), build_calendar(study)
    supply, demand = (supplies or Supplies()).of(study, calendar), calendar.loads.total()
    risks = _risks(study, supply, demand, study.exact.ties, np.arange(len(demand)))
    years = risks.reshape(len(ROUNDINGS), -1, len(study.system.weather_years), calendar.steps)
    sums = years.sum(axis=3).mean(axis=2)
    figures = loss_figures(study, calendar.steps, sums[:, _CHANCE], sums[:, _SHORTFALL])
    if CONTINUOUS[0] in study.index_units:
        figures |= zip(CONTINUOUS, _frequency(study, years), strict=True)
    table = supply.table.ways[APPORTION]
    run = exact_run(study, figures, _places(study, figures, "bus"), _places(study, figures, "load"))
    tabled = Tabled(len(table.mw), supply.table.step_mw, tuple(supply.hourly))
    return replace(
        run,
        tabled=tabled,
        reserve=_reserve(study, supply, demand),
        outage_table=_columns(table, supply.steady_mw) if study.exact.report_table else None,
        seconds=time.perf_counter() - began,
    )


def _places(
    study: Study, figures: dict[str, Estimate | None], kind: str
) -> list[dict[str, Estimate | None]]:
    """The table does not say who is shed, unless there is only one who can be."""
    count = len(study.system.load_buses if kind == "bus" else study.system.loads)
    return [figures if count == 1 else dict.fromkeys(LOSS_INDICES)] * count


def _from_the_top(values: Floats) -> Floats:
    """Sums from each level up, and a last of none. The rare end goes first, to keep its digits."""
    return np.pad(np.cumsum(values[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])


def _risks(study: Study, supply: Supply, demand: Floats, ties: Ties, rows: Ints) -> Floats:
    """By way of rounding, measure and row."""
    installed = study.system.installed_mw
    tie = max(TIE_MW, 1e-13 * installed) * (-1 if ties is Ties.INCLUSIVE else 1)

    def risk(way: int) -> Floats:
        (mw, weights), varying = supply.table.ways[way], supply.varying.ways[way]
        tails, edge = _from_the_top(weights), np.append(mw, mw[-1])
        beyond = _from_the_top(tails[:1, 1:] * np.diff(edge))[0]  # the mean excess over each level
        pieces = []
        for some in np.array_split(rows, -(-len(rows) * varying.mw.shape[1] // _NUMBERS_AT_ONCE)):
            case = supply.varying.case[some]
            spare = (installed - demand[some])[:, None] - varying.mw[case]
            first = np.searchsorted(mw, spare + tie)
            found = tails[:, first]
            shortfall = beyond[first] + found[0] * np.maximum(0, edge[first] - spare)
            pieces.append((np.vstack([shortfall[None], found]) * varying.chance[case]).sum(axis=2))
        return np.asarray(np.hstack(pieces) * (demand[rows] > 0))

    if supply.table.exact and supply.varying.exact:
        return np.array([risk(APPORTION)] * len(ROUNDINGS))
    return np.array([risk(way) for way in ROUNDINGS])


def _frequency(study: Study, years: Floats) -> tuple[Estimate, Estimate | None]:
    """A loss begins when a unit fails within an hour, or when the hour turns and the load rises.

    The last hour is followed by the first. What is subtracted comes from the opposite bound.
    """
    chance = years[:, _CHANCE]
    within = years[:, _RISING] - years[::-1, _FALLING]
    before = np.roll(chance, 1, axis=2)
    rises = (chance != before).any(axis=0) & (chance >= before).all(axis=0)
    events = np.maximum(0, within) + np.maximum(0, chance - before[::-1]) * rises
    events, hours = (each.sum(axis=2).mean(axis=1) for each in (events, chance))
    frequency = enclosed(events, study.index_units[CONTINUOUS[0]])
    if events[APPORTION] <= 1e-12 * years[APPORTION, _RISING].sum():  # it never ends, or begins
        return replace(frequency, value=0.0), None
    duration = enclosed(hours / np.maximum(events[::-1], 1e-300), "h")
    return frequency, duration if events[DOWN] else None


def _reserve(study: Study, supply: Supply, demand: Floats) -> Reserve:
    system, peak = study.system, float(demand.max())
    at_peak = np.flatnonzero(demand >= peak - TIE_MW)
    risk = _risks(study, supply, demand, Ties.STRICT, at_peak)[:, _CHANCE].mean(axis=1)
    largest = max((unit.capacity_mw for unit in system.generators if unit.count), default=0.0)
    return Reserve(system.installed_mw, peak, largest, enclosed(risk, ""))


def _columns(table: Outages, installed_mw: float) -> OutageTable:
    chance, tails = table.weights[0], _from_the_top(table.weights)[:, :-1]
    columns = {
        "outage": np.round(table.mw, 9) + 0.0,
        "available": np.round(installed_mw - table.mw, 9) + 0.0,
        "probability": chance,
        "cumulative_probability": np.minimum(1.0, tails[0]),
    }
    if len(tails) > 1:
        columns["rate_up"], columns["rate_down"] = table.weights[1:] / chance * HOURS_PER_YEAR
        columns["frequency"] = table.weights[1:].sum(axis=0) * HOURS_PER_YEAR
        net = np.maximum(0, tails[1] - tails[2]) * HOURS_PER_YEAR
        columns["cumulative_frequency"] = np.append(0.0, net[1:])  # the first is never left
    return {name: column.tolist() for name, column in columns.items()}
