"""The indices that follow from the others, whatever the method."""

from dataclasses import replace

import numpy as np

from gridrel.model.dynamics import COMBINED
from gridrel.model.indices import ANNUAL_COST, LOSS, NAMES_IN, TOTAL_COST
from gridrel.model.states import Floats, ScaledProfiles
from gridrel.model.well_being import AT_RISK, RESERVE, STATES
from gridrel.simulation.results.estimates import Estimate, Estimates, Indices
from gridrel.simulation.results.interruption_cost import build_prices
from gridrel.simulation.results.rows import PLACE_KEYS, SYSTEM, place_incidence
from gridrel.simulation.results.run import Forecast, Run, with_loss_indices


def with_derived(run: Run, loads: ScaledProfiles) -> Run:
    """Return the run with its demand forecast, and the indices that follow from the others.

    Those are the normalised EENS, the severity, the time at risk and the costs. `loads` are the
    demand shapes of the study's calendar.
    """
    study, to_places, units = run.study, place_incidence(run.study), run.study.index_units
    weights = study.system.weather_weights
    weighted = loads.values * np.repeat(weights, len(loads.values) // len(weights))[:, None]
    demand = loads.size * weighted.sum(axis=0)[loads.shape] / len(weights)
    energy, peak_mw = (demand @ to_places).tolist(), float(loads.total().max())
    every = [run.system, *(each for kind in PLACE_KEYS for each in run.places(kind).values())]
    costs = _cost_ranges(run) @ to_places if study.costing else np.zeros((3, len(every)))
    for place, indices in enumerate(every):
        derived = _from_eens(units, indices, peak_mw, energy[place], costs[:, place])
        every[place] = replace(indices, estimates=indices.estimates | derived)
    forecast = Forecast(peak_mw, energy[SYSTEM] if "eens" in units else None)
    run = replace(with_loss_indices(run, every), forecast=forecast)
    run = replace(run, by_weather_year=_by_weather_year(run, loads, peak_mw))
    if run.well_being:
        lost = map(run.system.estimates.get, ("lole", "lolf", "duration"))
        at_risk = replace(run.system, estimates=dict(zip(NAMES_IN[AT_RISK], lost, strict=True)))
        states = run.well_being | {AT_RISK: at_risk}
        run = replace(run, well_being={name: states[name] for name in (*STATES, RESERVE)})
    return replace(run, costs=_costs(run)) if TOTAL_COST in units else run


def _by_weather_year(
    run: Run, loads: ScaledProfiles, peak_mw: float
) -> dict[str, dict[str, Indices]]:
    """Return the indices of each weather year, with those that follow from its EENS and demand."""
    if not run.by_weather_year:
        return {}
    demands = loads.total().reshape(len(run.by_weather_year), -1).sum(axis=1).tolist()
    prices, units, found = build_prices(run.study), run.study.index_units, {}
    for (name, groups), demand_mwh in zip(run.by_weather_year.items(), demands, strict=True):
        indices, costs = groups[LOSS], np.zeros(3)
        eens, cost = indices.estimates["eens"], indices.estimates["ecost"]
        if eens and cost:
            unsolved = 0 if indices.exact else (eens.ends[1] - eens.value) * prices.per_mwh.max()
            costs = np.array([cost.ends[0], cost.value, cost.ends[1] + unsolved])
        elif eens:  # from the outage table, which needs one price for all
            costs = prices.per_mwh[prices.row[0], 0] * np.insert(eens.ends, 1, eens.value)
        derived = _from_eens(units, indices, peak_mw, demand_mwh, costs)
        found[name] = groups | {LOSS: replace(indices, estimates=indices.estimates | derived)}
    return found


def _cost_ranges(run: Run) -> Floats:
    """Return `[3, load]`: the least cost of each load's EENS, that at a flat price, the most."""
    prices = build_prices(run.study)
    known = [indices.estimates["eens"] for indices in run.loads.values()]
    if None in known:  # the outage table has only the system's, and needs one price for all
        known = [run.system.estimates["eens"], *[None] * (len(known) - 1)]
    energy = np.array([(e.ends[0], e.value, e.ends[1]) if e else (0, 0, 0) for e in known]).T
    table = prices.per_mwh
    per_mwh = np.array([table.min(axis=1), table[:, 0], table.max(axis=1)])
    return np.asarray(energy * per_mwh[:, prices.row])


def _from_eens(
    units: dict[str, str], indices: Indices, peak_mw: float, demand_mwh: float, costs: Floats
) -> Estimates:
    """Return a place's indices that follow from its EENS. `costs` are its `_cost_ranges`."""
    if not (eens := indices.estimates["eens"]):
        return {}
    low, flat, high = costs.tolist()
    # Without demand there is no loss.
    found: Estimates = {
        "eens_ppm": eens.times(1e6 / (demand_mwh or 1), units["eens_ppm"]),
        "system_minutes": eens.times(60 / (peak_mw or 1), units["system_minutes"]),
    }
    if "ecost" in units:
        cost = indices.estimates["ecost"] or Estimate(flat, 0.0, units["ecost"])
        if eens.bounds and (indices.exact or indices.unsolved):
            cost = replace(cost, bounds=(min(low, cost.ends[0]), max(high, cost.ends[1])))
        found["ecost"] = cost
        if indices.exact and eens.value:
            found["implied_iear"] = Estimate(flat / eens.value / 1000, 0.0, units["implied_iear"])
    return found


def _costs(run: Run) -> Indices:
    """Return the total cost in $/yr, which adds the annual, interruption and security costs."""
    annual = Estimate(run.study.system.annual_cost, 0.0, "$/yr")
    interruptions = f"{COMBINED}_ecost" if run.dynamic else "ecost"
    terms = [annual, *filter(None, map(run.estimate, (interruptions, "security_cost")))]
    low, high = (sum(term.ends[end] for term in terms) for end in (0, 1))
    bounds = (low, high) if any(term.bounds for term in terms) else None
    value = sum(term.value for term in terms)
    sampled = run.estimate(TOTAL_COST) or annual  # for its standard error
    total = replace(sampled, value=value, unit=annual.unit, bounds=bounds)
    return replace(run.group_of(interruptions), estimates={TOTAL_COST: total, ANNUAL_COST: annual})
