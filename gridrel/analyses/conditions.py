"""One state, put together from what the user says about it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridrel.compiler.lowering import compile_study
from gridrel.compiler.program import Program
from gridrel.dsl.diagnostics import listing, suggest
from gridrel.model.formulas import linear_forms
from gridrel.model.outages import DERATING, LINK
from gridrel.model.policy import SPANS
from gridrel.model.states import Ints, States
from gridrel.model.storage import Store
from gridrel.model.study import LoadModel, Study
from gridrel.model.system import WeatherYear
from gridrel.sampling.sampler import SampledVariables, Sampler
from gridrel.simulation.hourly.hours_off import HoursOffTracker
from gridrel.simulation.hourly.storage_chronology import StorageChronology
from gridrel.simulation.variance.cross_entropy import with_proposal
from gridrel.solvers.evaluator import StateEvaluator
from gridrel.solvers.storage.fleet import LEVEL

EVERY = ""  # in place of a name: every wind farm, or every storage unit


class BadConditions(Exception):
    """The user's conditions name something that the study does not have."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.hint = hint


@dataclass(frozen=True)
class Conditions:
    """What the user says about a state: its outages, its hour, its wind and so on.

    Without an `hour`, it is that of the peak. A `year`, from 1, brings its outages, weather and
    load. Otherwise the `weather` year is by default that with the highest peak. `wind` has shares
    of the rating by farm, and `stored` shares of the energy by storage unit, or one share for
    `EVERY` one. `hours_off` has the hours by load for each of `SPANS` that is given.
    """

    outages: Sequence[str] = ()
    hour: int | None = None
    year: int | None = None
    wind: Mapping[str, float] = field(default_factory=dict)
    hours_off: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    weather: int | None = None
    stored: Mapping[str, float] = field(default_factory=dict)


class PreparedState(NamedTuple):
    """One `state`, with the evaluator and the draws that belong to it.

    `down` counts the units of each component that are on outage.
    """

    study: Study
    program: Program
    evaluator: StateEvaluator
    state: States
    down: Ints
    weather: WeatherYear
    sampler: Sampler
    draws: SampledVariables


def set_up(as_run: Study, conditions: Conditions) -> PreparedState:
    """Build the state that the conditions describe, or raise `BadConditions`.

    For a simulated year, the hours before it are replayed if storage or the policy depends on them.
    """
    study, weather, position = _row(as_run, conditions)
    program = compile_study(study)
    if conditions.year:
        study = replace(study, tilt=with_proposal(as_run, program).tilt)
    sampler, system, step = Sampler(study), study.system, np.array([position])
    row = weather * sampler.calendar.steps + step
    years = range((conditions.year or 1) - 1, conditions.year or 1)
    draws = sampler.given(row, sampler.outages.under_maintenance(position)[None])
    calendar, remembers = sampler.calendar, linear_forms.remembers(study.policy)
    replay = conditions.year is not None and (remembers or bool(study.energy_limited))
    evaluator = StateEvaluator(
        study, program, calendar.loads, calendar.units, screening=replay or study.has_blocks
    )
    if conditions.year:
        year = sampler.years(years)
        if study.energy_limited:
            year = StorageChronology(study, program, sampler, evaluator).run(year, position).years
        draws = sampler.draw(year, step)
    down, wind = draws.down, sampler.wind(np.array(years), row)
    for name in conditions.outages:
        _take_out(name, study, down[0])
    for i, share in _shares(conditions.wind, [w.name for w in system.wind_farms], "wind farm"):
        wind[:, i] = share * (1 - system.wind_farms[i].wake_loss)
    storage = [store.name for store in system.stores if store.kind == Store.kind]
    for k, share in _shares(conditions.stored, storage, "storage"):
        draws.carried[:, LEVEL, k] = share * system.stores[k].energy_mwh
    loads = [load.name for load in system.loads]
    hours_off = [
        (span, _position(name, loads, "load"), hours)
        for span, word in enumerate(SPANS)
        for name, hours in conditions.hours_off.get(word, {}).items()
    ]

    derated, _ = sampler.deratings.draw(np.array(years), calendar.hour_of_row[row], down)
    draws = draws._replace(
        wind=wind, derated=derated if conditions.year else np.zeros_like(derated)
    )
    state = sampler.assemble(draws)
    if replay and remembers:
        time_indices = np.arange(step[0] + 1)
        so_far = sampler.states(year, time_indices)
        tracker = HoursOffTracker(study.policy, len(loads), calendar.steps)
        tracker.evaluate(evaluator.evaluate, time_indices, so_far)
        state.hours_off[0] = so_far.hours_off[-1]
    today, this_year = (conditions.hours_off.get(word, {}) for word in SPANS[1:])
    for name in (name for name, hours in today.items() if hours > this_year.get(name, hours)):
        raise BadConditions(f"'{name}' cannot have been off for longer today than in this year")
    for span, load, hours in hours_off if remembers else ():
        state.hours_off[0, span:, load] = np.maximum(state.hours_off[0, span:, load], hours)
        state.hours_off[0, span, load] = hours
    dates = system.weather_years[weather]
    return PreparedState(study, program, evaluator, state, down[0], dates, sampler, draws)


def _row(study: Study, conditions: Conditions) -> tuple[Study, int, int]:
    """Return the study, the weather year and the step within it.

    The study becomes hourly if it evaluates only daily peaks, and the hour is not one.
    """
    hour, labels = conditions.hour, [year.label for year in study.system.weather_years]
    if hour is not None and hour >= study.hours:
        hint = f"the hours of {study.title} go from 0 to {study.hours - 1}"
        raise BadConditions(f"there is no hour {hour}", hint)
    sampler = Sampler(study)
    steps = sampler.calendar.steps
    total = sampler.calendar.loads.total().reshape(-1, steps)
    weather = int(total.max(axis=1).argmax())
    if conditions.weather is not None:
        if conditions.year:
            raise BadConditions("a simulated year has its own weather", "leave out one of the two")
        if conditions.weather not in labels:
            hint = (
                f"it has {listing(map(str, labels))}" if labels[0] else "its series have no years"
            )
            raise BadConditions(f"{study.title} has no weather year {conditions.weather}", hint)
        weather = labels.index(conditions.weather)
    elif conditions.year:
        weather = int(sampler.first_rows(range(conditions.year - 1, conditions.year))[0]) // steps
    if hour is None:
        return study, weather, int(total[weather].argmax())
    hours = sampler.calendar.hour_of_row.reshape(-1, steps)[weather].tolist()
    if hour not in hours:  # it is not a day's peak
        return replace(study, load_model=LoadModel.HOURLY), weather, hour
    return study, weather, hours.index(hour)


def _shares(given: Mapping[str, float], names: list[str], noun: str) -> Iterator[tuple[int, float]]:
    """Yield the position and the share of each that is `given`, beginning with `EVERY`."""
    for name in sorted(given):
        every = name == EVERY and names
        for i in range(len(names)) if every else [_position(name, names, noun)]:
            yield i, given[name]


def _position(name: str, names: list[str], noun: str) -> int:
    """Return the position of a name, or raise `BadConditions` with a suggestion."""
    if name not in names:
        hint = suggest(name, names) or f"the system has no {noun}"
        raise BadConditions(
            f"unknown {noun} '{name}'" if name else f"there is no {noun.split()[0]} to set", hint
        )
    return names.index(name)


def _take_out(name: str, study: Study, down: Ints) -> None:
    """Add to `down` a unit of a generator, a line, a storage, a farm's link, or a common mode."""
    system, components = study.system, {}
    for k, (kind, own, count, *_) in enumerate(study.components):
        if kind not in ("wind_farm", DERATING):
            components[f"{'wind_farm' if kind == LINK else kind}:{own}"] = (own, k, count)
    groups = {f"common_mode:{group.name}": group for group in system.common_modes}
    components |= {key: (group.name, -1, 0) for key, group in groups.items()}
    found = [key for key, (bare, _, _) in components.items() if name == bare]
    found = found or [key for key in components if key == name]
    if len(found) > 1:
        raise BadConditions(f"'{name}' is ambiguous", f"write {listing(found, 'or')}")
    if not found:
        hint = suggest(name, (bare for bare, _, _ in components.values()))
        if any(line.name == name for line in system.lines):
            hint = f"with network = {study.network}, that line takes no part"
        raise BadConditions(
            f"unknown generator, line, wind farm or storage '{name}' among those in service", hint
        )
    if group := groups.get(found[0]):
        members = (components.get(":".join(each)) for each in group.members)
        for _, component, units in filter(None, members):
            down[component] = units
        return
    _, component, units = components[found[0]]
    if down[component] >= units:
        hint = f"it has {units} in all, and each mention takes out one"
        raise BadConditions(f"'{name}' has no unit left to take out", hint)
    down[component] += 1
