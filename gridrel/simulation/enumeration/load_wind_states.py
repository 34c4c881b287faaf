"""What an outage state may meet in a year: the distinct hours, and the states of the wind."""

from typing import NamedTuple

import numpy as np

from gridrel.model.formulas import linear_forms
from gridrel.model.formulas.operating_rules import RuleEvaluator
from gridrel.model.policy import DEMAND, Amount, Formula, Reading
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.model.wind import RecordedSite
from gridrel.sampling.calendar import Calendar, recorded
from gridrel.sampling.turbines import farm_share
from gridrel.simulation.copt.wind import turbine_states


class LoadWindStates(NamedTuple):
    """The distinct states of load and wind in a year, and how many steps each has.

    A *point* stands for the rows of the calendar that are alike, of which `row[point]` is one. The
    points of a `chain` differ only in the `level` of all loads together, in MW, which ascends.
    `steps[wind, point]` is how many a year has. A farm's share of its rating is the sum of
    `recorded[point, farm]` and `random[wind, farm]`.

    With load forecast uncertainty, a row has a point `of_row[row, k]` for each `factor`, in
    ascending order. A row's wind has the probabilities `wind_chance[season[row], wind]`. If
    `straight`, the shed may be interpolated along a chain. Otherwise every point is evaluated.
    """

    of_row: Ints
    season: Ints
    wind_chance: Floats
    row: Ints
    factor: Floats
    chain: Ints
    level: Floats
    steps: Floats
    recorded: Floats
    random: Floats
    straight: bool

    @property
    def lowest(self) -> Ints:
        """Each row's point at the least factor."""
        return self.of_row[:, 0]

    @property
    def highest(self) -> Ints:
        """Each row's point at the greatest factor."""
        return self.of_row[:, -1]


def build_load_wind_states(
    study: Study, calendar: Calendar, period_of_row: Ints, chained: bool
) -> LoadWindStates:
    """Group the rows of each maintenance period into points, and if `chained` those into chains."""
    system, loads, level = study.system, calendar.loads, calendar.loads.total()
    shares = np.zeros((len(level), len(system.wind_farms)))
    for i, farm in enumerate(system.wind_farms):
        if isinstance(farm.site, RecordedSite) and farm.nameplate_mw:
            shares[:, i] = farm_share(farm, recorded(farm.site.speeds_ms, calendar))
    shapes = loads.values[:, np.unique(loads.shape)]
    mix = np.round(shapes / np.maximum(shapes.max(axis=1, keepdims=True), 1e-300), 12)
    units = calendar.units.values[:, np.unique(calendar.units.shape[calendar.units.size > 0])]
    when, rules = (
        (np.arange(len(level)) // calendar.steps, calendar.hour_of_row),
        RuleEvaluator(system),
    )
    ratings = (rules.mw(rule, *when, {}) for line in study.lines for rule in line.rules)
    alike = period_of_row, mix, units, shares, calendar.of_time, *ratings
    keys = np.column_stack([*alike, np.round(level, 9)])
    keys, row, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    new = np.append(True, (keys[1:, :-1] != keys[:-1, :-1]).any(axis=1))
    straight = chained and not _bends_with_demand(study)
    chain = np.cumsum(new | (not straight))

    random, chance = _wind_states(study)
    season = calendar.season_of_row if len(chance) > 1 else np.zeros_like(point)
    steps = [np.bincount(point, each[season] * calendar.weight, len(row)) for each in chance.T]
    each_year = np.array(steps) / len(system.weather_years)

    factors = np.array(study.uncertainty.factors)
    every = np.repeat(chain, len(factors)) + 1j * np.round(np.outer(level[row], factors).ravel(), 9)
    _, first, among = np.unique(every, return_index=True, return_inverse=True)
    forecast, k = np.divmod(first, len(factors))
    per_factor = np.repeat(each_year / len(factors), len(factors), axis=1)
    at_points = np.array([np.bincount(among, each) for each in per_factor], float)
    of_row = among.reshape(len(row), -1)[point]
    row, factor = row[forecast], factors[k]
    chain, level, shares = chain[forecast], level[row] * factor, shares[row]
    return LoadWindStates(
        of_row, season, chance, row, factor, chain, level, at_points, shares, random, straight
    )


def _bends_with_demand(study: Study) -> bool:
    """Return whether the policy is not linear in demand, which rules out interpolation."""
    present = {linear_forms.has_demand(i) for i in range(len(study.system.loads))}
    known: dict[int, bool] = {}

    def reads(amount: Amount) -> bool:
        if not isinstance(amount, Formula):
            return isinstance(amount, Reading) and amount.quantity == DEMAND
        if id(amount) not in known:
            known[id(amount)] = amount not in present and any(map(reads, amount.operands))
        return known[id(amount)]

    def bends(formula: Formula) -> bool:
        if formula.operator == "*":
            return sum(map(reads, formula.operands)) > 1
        return formula.operator not in ("+", "/", "where") and reads(formula)

    amounts = linear_forms.subexpressions(study.policy.forms)
    return any(isinstance(amount, Formula) and bends(amount) for amount in amounts)


def _wind_states(study: Study) -> tuple[Floats, Floats]:
    """Return each combination of the sites' states: `shares[wind, farm]` of the rating.

    The second array has the probabilities, `[season, wind]`.
    """
    every = study.system.wind_farms
    shares, chance = np.zeros((1, len(every))), np.ones((1, 1))
    for farms in study.system.random_sites:
        own, own_chance = turbine_states(farms, study.exact.wind_states or 2)
        placed = np.zeros((len(own), len(every)))
        placed[:, [every.index(farm) for farm in farms]] = own
        shares = (shares[:, None] + placed).reshape(-1, len(every))
        chance = (chance[:, :, None] * own_chance[:, None]).reshape(-1, len(shares))
    return shares, chance
