"""One simulated year, replayed hour by hour."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gridrel.compiler.lowering import compile_study
from gridrel.model.formulas.operating_rules import NoValue
from gridrel.model.states import Floats, Ints, States, Years
from gridrel.model.storage import DemandResponse
from gridrel.model.study import Network, Study
from gridrel.model.system import HOURS_PER_DAY
from gridrel.simulation.errors import RunFailed, on_outage
from gridrel.simulation.hourly.evaluation import HourlyEvaluation
from gridrel.simulation.results.batch import Job
from gridrel.simulation.variance.cross_entropy import with_proposal
from gridrel.solvers.storage.fleet import LEVEL

# The cells of a trace, by the title of their column. NaN stands for what no solver could find.
Columns = dict[str, list[Any]]
_Column = tuple[str, Floats]
_DISPATCHED_AT_ONCE = 24


def trace(
    study: Study,
    year: int,
    hours: range,
    flows: bool = False,
    screening: bool = True,
    on_hours: Callable[[int], None] | None = None,
) -> Columns:
    """Return the columns of these hours of one simulated `year`, which counts from 1.

    With `flows`, each hour is dispatched in full too. `on_hours` is told how many hours are done.
    Raise `RunFailed` where a run would.
    """
    program = compile_study(study := study.bare)
    study = with_proposal(study, program)
    replay = _Replay(study, HourlyEvaluation(Job(study, program, screening)))
    columns: Columns = {}
    try:
        for piece in replay.pieces(year, hours, _DISPATCHED_AT_ONCE if flows else study.hours):
            for title, cells in replay.columns(*piece, flows):
                columns.setdefault(title, []).extend(cells)
            if on_hours:
                on_hours(len(columns["hour"]))
    except NoValue as error:
        raise RunFailed(str(error), error.hint) from None
    return columns


class _Replay:
    """The evaluation of one year again, in the same way as a run evaluates it."""

    def __init__(self, study: Study, evaluation: HourlyEvaluation) -> None:
        self._study, self._system, self._evaluation = study, study.system, evaluation
        self._sampler, self._evaluator = evaluation.sampler, evaluation.evaluator

    def pieces(
        self, year: int, hours: range, most: int
    ) -> Iterator[tuple[Years, Ints, States, Floats]]:
        """Yield the years, time indices, states and shed of these hours, `most` at a time."""
        calendar, numbers = self._sampler.calendar, range(year - 1, year)
        every = calendar.hour_of_row[self._sampler.first_rows(numbers)[0] :][: calendar.steps]
        first, stop = np.searchsorted(every, [hours.start, hours.stop])
        years, operated = self._evaluation.sample(numbers, stop)
        # As in the run, an hour is reached from the start of its event or of its period.
        warm = self._evaluator.compiled and not operated
        earlier = first % self._evaluation.period_steps if warm else 0
        wanted = np.arange(0 if self._evaluation.policy_remembers else first - earlier, stop)
        for piece in self._evaluation.evaluate(years, operated, wanted):
            time_indices = piece.time_indices
            for start in range(np.searchsorted(time_indices, first), len(time_indices), most):
                rows = slice(start, start + most)
                yield years, time_indices[rows], piece.states.rows(rows), piece.shed[rows]

    def columns(
        self, years: Years, time_indices: Ints, states: States, shed: Floats, flows: bool
    ) -> Iterator[tuple[str, list[Any]]]:
        """Yield the title and the cells of each column, for one piece of the year."""
        system = self._system
        draws, weather = self._sampler.draw(years, time_indices), years.first_rows[0]
        dates = system.weather_years[weather // self._sampler.calendar.steps]
        day, hour = np.divmod(states.hour, HOURS_PER_DAY)
        days = dates.days(system.hours_per_year)
        yield "year", [years.numbers.stop] * len(day)
        yield "hour", states.hour.tolist()
        yield "day", [str(days[k]) if dates.first_day else k + 1 for k in day.tolist()]
        yield "hour_of_day", hour.tolist()
        outages, which = np.unique(draws.down, axis=0, return_inverse=True)
        texts = ["; ".join(on_outage(self._study, down)) for down in outages]
        yield "on_outage", [texts[k] for k in which.ravel()]

        wind, available = self._sampler.wind_before_meters(draws)[0], states.available_mw
        varying = [i for i, unit in enumerate(system.generators) if unit.profile or unit.rule]
        power = np.zeros_like(states.room_mw)
        if self._study.energy_limited:
            _, power = self._evaluator.dispatch_storage(states, shed)
        power, used = np.hsplit(power, [len(system.stores)])
        totals = [
            ("demand [MW]", states.demand_mw.sum(axis=1)),
            ("available [MW]", available[:, : len(system.generators)].sum(axis=1)),
            ("wind [MW]", wind.sum(axis=1)),
            *([("stores [MW]", power.sum(axis=1))] if system.stores else []),
            ("shed [MW]", shed.sum(axis=1)),
        ]
        each = [
            *_named("wind", system.wind_farms, wind),
            *_named("available", [system.generators[i] for i in varying], available[:, varying]),
            *self._of_stores(years, time_indices, power),
            *self._of_budgets(states, used),
            *_named("demand", system.loads, states.demand_mw),
            *_named("shed", system.loads, shed),
        ]
        ac = self._study.network is Network.AC
        if flows:
            output, flow, losses = self._dispatched(states, shed)
            totals += [("losses [MW]", losses)] if ac else []
            each += _named("output", system.generators, output)
            each += _named("wind_used", system.wind_farms, output[:, system.farms_at])
            each += _named("flow", self._study.lines, flow)
        for title, values in totals + each:
            yield title, (values.round(5 if ac else 8) + 0.0).tolist()  # adding 0.0 clears a -0.0

    def _of_stores(self, years: Years, time_indices: Ints, power: Floats) -> Iterator[_Column]:
        """Yield each unit's discharge and charge, and what it holds or owes at the hour's end."""
        if not years.carried:
            return
        carried = years.carried.at(0 * time_indices, time_indices + 1, self._sampler.calendar.steps)
        for k, store in enumerate(self._system.stores):
            words, held = ("discharge", "charge", "stored"), carried[:, LEVEL, k]
            if isinstance(store, DemandResponse):
                words = "put_off", "paid_back", "owed"
                held = (store.energy_mwh - held) / store.charge_efficiency
            yield f"{words[0]} {store.name} [MW]", np.maximum(0, power[:, k])
            yield f"{words[1]} {store.name} [MW]", np.maximum(0, -power[:, k])
            yield f"{words[2]} {store.name} [MWh]", held

    def _of_budgets(self, states: States, used: Floats) -> Iterator[_Column]:
        """Yield what each energy budget gives, and what it has left at the hour's end."""
        policy, left = self._study.policy, states.stored_mwh[:, len(self._system.stores) :] - used
        for k, (budget, name) in enumerate(zip(policy.budgets, policy.budget_names, strict=True)):
            yield f"used {name} [MW]", used[:, k] * budget.weight
            yield f"left {name} [MWh]", left[:, k] * budget.weight

    def _dispatched(self, states: States, shed: Floats) -> tuple[Floats, Floats, Floats]:
        """Return `output[state, source]`, `flow[state, line]` and each state's losses, in MW."""
        output, losses = np.full(states.available_mw.shape, np.nan), np.full(len(shed), np.nan)
        flow = np.full(states.in_service.shape, np.nan)
        for s, dispatch in enumerate(self._evaluator.dispatches(states, shed)):
            if dispatch:
                output[s], flow[s] = dispatch.output_mw, dispatch.flow_mw
                losses[s] = dispatch.point.losses_mw if dispatch.point else 0.0
        return output, flow, losses


def _named(word: str, components: Sequence[Any], values: Floats) -> list[_Column]:
    """Return a column in MW for each component, from `values[state, component]`."""
    return [(f"{word} {each.name} [MW]", values[:, k]) for k, each in enumerate(components)]
