"""A whole power system."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from gridrel.model.components import Bus, Generator, Line, Load, Profile
from gridrel.model.demand import DemandProgram
from gridrel.model.wind import RecordedSite, SiteGroup, WindFarm
from gridrel.model.worth import Outlay

HOURS_PER_DAY = 24
HOURS_PER_WEEK = 168
HOURS_PER_YEAR = 8760
YEAR_LENGTHS = range(8736, 8785)


def name_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts L2 before L10."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) if i % 2 else 0, part) for i, part in enumerate(parts)], name


@dataclass(frozen=True)
class WeatherYear:
    """Hour 0 is the midnight that begins `first_day`, an ISO date, or without one a Monday.

    A typical year has no dates, but may begin on the day and month of `season`.
    """

    label: int | None = None
    first_day: str | None = None
    skips_leap_day: bool = False
    season: str | None = None

    def date_of(self, hour: int) -> date | None:
        if self.first_day is None:
            return None
        days = _days_from(self.first_day, self.skips_leap_day)
        return next(itertools.islice(days, hour // HOURS_PER_DAY, None))

    def months(self, hours: int) -> list[int]:
        """For each day of a year of so many hours, its month from 0. By default from January."""
        skips = self.skips_leap_day if self.first_day else hours < YEAR_LENGTHS[-1]
        days = _days_from(self.first_day or self.season or "2024-01-01", skips)
        return [day.month - 1 for day in itertools.islice(days, -(-hours // HOURS_PER_DAY))]


def _days_from(first: str, skips_leap_day: bool) -> Iterator[date]:
    days = (date.fromisoformat(first) + timedelta(k) for k in itertools.count())
    return (day for day in days if not (skips_leap_day and (day.month, day.day) == (2, 29)))


@dataclass(frozen=True)
class System:
    """Components stand in name order, so that the order of declarations can change nothing."""

    name: str
    base_mva: float
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    generators: tuple[Generator, ...]
    loads: tuple[Load, ...]
    wind_farms: tuple[WindFarm, ...] = ()
    site_groups: tuple[SiteGroup, ...] = ()
    weather_years: tuple[WeatherYear, ...] = (WeatherYear(),)
    programs: tuple[DemandProgram, ...] = ()
    outlays: tuple[Outlay, ...] = ()

    @property
    def sources(self) -> tuple[Generator | WindFarm, ...]:
        return self.generators + self.wind_farms

    @property
    def installed_mw(self) -> float:
        return math.fsum(source.nameplate_mw for source in self.sources)

    @property
    def summed_peaks_mw(self) -> float:
        """Of the loads as declared, whether or not they peak in the same hour."""
        return sum(load.peak_mw for load in self.loads)

    @property
    def largest_unit_mw(self) -> float:
        """Of the generators that are not distributed."""
        units = (unit for unit in self.generators if unit.count and not unit.distributed)
        return max((unit.capacity_mw for unit in units), default=0.0)

    @property
    def annual_cost(self) -> float:
        return math.fsum(outlay.per_year for outlay in self.outlays)

    @property
    def behind_meters(self) -> dict[int, list[int]]:
        """The loads that each distributed source serves, in the order in which the sources do.

        Those go first that have the fewest other uses for their output.
        """
        at_bus: dict[str, list[tuple[int, Load]]] = {}
        for i, load in enumerate(self.loads):
            at_bus.setdefault(load.bus, []).append((i, load))
        sources = [(k, s.bus, s.distributed) for k, s in enumerate(self.sources) if s.distributed]
        return {
            k: [i for i, load in at_bus.get(bus, ()) if how.sector in (None, load.sector)]
            for k, bus, how in sorted(sources, key=lambda s: (s[2].export, not s[2].sector))
        }

    @property
    def random_sites(self) -> list[tuple[WindFarm, ...]]:
        """For each Weibull or ARMA site that has capacity on it, its farms."""
        farms: dict[str, list[WindFarm]] = {}
        for farm in self.wind_farms:
            if farm.nameplate_mw and not isinstance(farm.site, RecordedSite):
                farms.setdefault(farm.site.name, []).append(farm)
        return list(map(tuple, farms.values()))

    @property
    def load_buses(self) -> tuple[str, ...]:
        return tuple(sorted({load.bus for load in self.loads}, key=name_order))

    @property
    def sectors(self) -> tuple[str, ...]:
        return tuple(sorted({load.sector for load in self.loads if load.sector}, key=name_order))

    @property
    def profiles(self) -> list[Profile]:
        """Every hourly series in use, with repeats."""
        sites = [farm.site for farm in self.wind_farms]
        return [
            *(load.profile for load in self.loads if load.profile),
            *(unit.profile for unit in self.generators if unit.profile),
            *(site.speeds_ms for site in sites if isinstance(site, RecordedSite)),
        ]

    @property
    def hours_per_year(self) -> int:
        longest = max((profile.hours for profile in self.profiles), default=0)
        return longest if longest > HOURS_PER_WEEK else HOURS_PER_YEAR
