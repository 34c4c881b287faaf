"""The steps of a year, and what the profiles give at each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrel.model.components import Profile
from gridrel.model.states import Floats, Ints, Shapes
from gridrel.model.study import LoadModel, Study
from gridrel.model.system import HOURS_PER_DAY


class Calendar(NamedTuple):
    """`hours` is the hour of each step, and `units` the capacity of one unit of each generator."""

    hours: Ints
    loads: Shapes
    units: Shapes


def build_calendar(study: Study) -> Calendar:
    system, year = study.system, study.system.hours_per_year
    loads = _shapes([(load.peak_mw, load.profile) for load in system.loads], year)
    units = _shapes([(unit.capacity_mw, unit.profile) for unit in system.generators], year)
    total = loads.total()
    hours = load_hours = np.arange(study.hours, dtype=np.int64)
    if study.load_model is LoadModel.DAILY_PEAK:
        days = np.split(hours, hours[HOURS_PER_DAY::HOURS_PER_DAY])
        hours = load_hours = np.array([day[total[day].argmax()] for day in days])
    elif study.load_model is LoadModel.ANNUAL_PEAK:
        load_hours = np.full(study.hours, total.argmax())
    return Calendar(
        hours,
        loads._replace(values=loads.values[load_hours]),
        units._replace(values=units.values[hours]),
    )


def hourly(profile: Profile, hours: int) -> Floats:
    """A short profile repeats."""
    return np.resize(np.array(profile.values, dtype=float), hours)


def _shapes(items: Sequence[tuple[float, Profile | None]], hours: int) -> Shapes:
    profiles = {profile.name: profile for _, profile in items if profile}
    column = {name: k for k, name in enumerate(profiles, start=1)}
    return Shapes(
        size=np.array([size for size, _ in items], dtype=float),
        shape=np.array([column[p.name] if p else 0 for _, p in items], dtype=np.int64),
        values=np.column_stack([np.ones(hours), *(hourly(p, hours) for p in profiles.values())]),
    )
