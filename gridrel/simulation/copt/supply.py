"""The generation model: the distribution of the capacity that a system's sources lack."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, TypeVar

from gridrel.model.common_modes import Group, independent_groups
from gridrel.model.indices import CONTINUOUS
from gridrel.model.states import Bools, Ints
from gridrel.model.study import Study
from gridrel.model.units_out import without_units
from gridrel.sampling.calendar import Calendar
from gridrel.simulation.copt.convolution import BoundedOutages
from gridrel.simulation.copt.mixtures import Mixture
from gridrel.simulation.copt.periods import build_periods
from gridrel.simulation.copt.steady import SteadyTables
from gridrel.simulation.copt.varying import VaryingOutages, varies

_CACHED = 8

T = TypeVar("T")


class GenerationModel(NamedTuple):
    """The outages in one maintenance period, as a table and a mixture that varies by the hour.

    The period has these `rows` of the calendar, and `installed_mw` that is not on maintenance.
    `table` is of the sources whose distribution is the same in every hour, which have `steady_mw`
    between them. The others are named in `hourly`, and `varying` has a case for each of the rows.
    """

    rows: Ints
    installed_mw: float
    table: BoundedOutages
    steady_mw: float
    varying: Mixture
    hourly: list[str]

    def only(self, wanted: Bools) -> "GenerationModel":
        """Return the model of those of its rows that are `wanted[row]`."""
        own = wanted[self.rows]
        varying = self.varying._replace(case=self.varying.case[own])
        return self._replace(rows=self.rows[own], varying=varying)


class GenerationModels:
    """A builder of generation models, which caches its last few tables.

    The sources that are `changing` from one model to the next, each a (kind, name), are added to a
    table last, so that the rest is reused.
    """

    def __init__(self, changing: Collection[tuple[str, str]] = ()) -> None:
        self._changing = changing
        self._cache: list[tuple[object, Any]] = []

    def of(
        self, study: Study, calendar: Calendar, rows: Ints | None = None
    ) -> list[GenerationModel]:
        """Return the generation model of each maintenance period of a study.

        A study without maintenance may be taken in only some `rows` of the calendar.
        """
        periods = build_periods(study, calendar)
        systems = [without_units(study.system, out) for out in periods.out]
        of_periods = list(map(periods.rows, range(len(systems)))) if rows is None else [rows]
        steady: list[list[Group]] = []
        hourly: list[list[Group]] = []
        for system in systems:
            groups = independent_groups(system.plants, system.common_modes)
            steady.append([group for group in groups if not any(map(varies, group.plants))])
            hourly.append([group for group in groups if any(map(varies, group.plants))])
        key = hourly, calendar.hour_of_row.tobytes(), [own.tobytes() for own in of_periods]
        builders = (VaryingOutages(study, calendar, own) for own in of_periods)
        varying = self._cached(key, lambda: list(map(VaryingOutages.of, builders, hourly)))
        models = []
        for k, table in enumerate(self._tables(steady, study)):
            apart = {(plant.kind, plant.name) for group in hourly[k] for plant in group.plants}
            plants = [plant for plant in systems[k].plants if (plant.kind, plant.name) in apart]
            installed, names = systems[k].installed_mw, [plant.name for plant in plants]
            in_table = installed - sum(plant.nameplate_mw for plant in plants)
            models.append(
                GenerationModel(of_periods[k], installed, table, in_table, varying[k], names)
            )
        return models

    def _tables(self, steady: Sequence[Sequence[Group]], study: Study) -> list[BoundedOutages]:
        """Return the table of the `steady[period]` groups of each period."""
        rates = CONTINUOUS[0] in study.index_units
        builder = SteadyTables(rates, study.exact.wind_states, study.exact.resolution_mw)
        fixed = [[group for group in own if not self._changes(group)] for own in steady]
        changing = [[group for group in own if self._changes(group)] for own in steady]
        first = self._cached((fixed, rates), lambda: builder.of_periods(fixed))
        if not any(changing):
            return first
        return self._cached((steady, rates), lambda: builder.plus_in_periods(first, changing))

    def _changes(self, group: Group) -> bool:
        return any((plant.kind, plant.name) in self._changing for plant in group.plants)

    def _cached(self, key: object, work: Callable[[], T]) -> T:
        """Return `work()`, cached. Keys are compared, as hashing would read each profile."""
        known = next((i for i, (other, _) in enumerate(self._cache) if other == key), None)
        value: T = work() if known is None else self._cache.pop(known)[1]
        self._cache = [(key, value), *self._cache[: _CACHED - 1]]
        return value
