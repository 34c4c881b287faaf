"""A whole power system."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from gridrel.model.components import Bus, Generator, Line, Load, Outage, Profile, Rule
from gridrel.model.costs import Outlay
from gridrel.model.demand import DemandProgram
from gridrel.model.dynamic_models import Relay
from gridrel.model.dynamics import CLEARING_CYCLES, Dynamics
from gridrel.model.outages import CommonMode, Member, Window
from gridrel.model.policy import AVAILABLE, DEMAND, Reading
from gridrel.model.storage import DemandResponse, Store
from gridrel.model.wind import RecordedSite, SiteGroup, WindFarm

HOURS_PER_DAY = 24
HOURS_PER_WEEK = 168
HOURS_PER_YEAR = 8760
YEAR_LENGTHS = range(8736, 8785)


def name_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Return a sort key that puts L2 before L10."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) if i % 2 else 0, part) for i, part in enumerate(parts)], name


@dataclass(frozen=True)
class WeatherYear:
    """The dates and the clock of one year of the hourly series.

    Hour 0 is the midnight that begins `first_day`, an ISO date, or without one a Monday. A typical
    year has no dates, but may begin on the day and month of `season`. Each of the `clock_changes`
    is an hour, and the hours by which local time is ahead from then on. The `weight` is its
    probability over that of the average weather year.
    """

    label: int | None = None
    first_day: str | None = None
    skips_leap_day: bool = False
    season: str | None = None
    clock_changes: tuple[tuple[int, int], ...] = ()
    weight: float = 1.0

    def local_hour(self, hour: int) -> int:
        """Return the hour of the year that a local clock shows at this one."""
        return hour + next((lead for at, lead in self.clock_changes[::-1] if at <= hour), 0)

    def from_local_hour(self, local: int) -> int:
        """Return the first hour at which a local clock shows this one, or the next if skipped."""
        leads = [0, *(lead for _, lead in self.clock_changes)]
        hours = range(local - max(leads), local - min(leads) + 1)
        return next(hour for hour in hours if self.local_hour(max(0, hour)) + min(0, hour) >= local)

    def date_of(self, hour: int) -> date | None:
        if self.first_day is None:
            return None
        days = _days_from(self.first_day, self.skips_leap_day)
        return next(itertools.islice(days, hour // HOURS_PER_DAY, None))

    def days(self, hours: int) -> list[date]:
        """Return the days of a year of so many hours.

        Without dates, only day and month are right.
        """
        skips = self.skips_leap_day if self.first_day else hours < YEAR_LENGTHS[-1]
        days = _days_from(self.first_day or self.season or "2024-01-01", skips)
        return list(itertools.islice(days, -(-hours // HOURS_PER_DAY)))

    def months(self, hours: int) -> list[int]:
        """Return the month of each day of a year of so many hours, with January as 0."""
        return [day.month - 1 for day in self.days(hours)]

    def weekdays(self, hours: int) -> list[int]:
        """Return the weekday of each day of a year of so many hours, with Monday as 0."""
        return [d.weekday() if self.first_day else k % 7 for k, d in enumerate(self.days(hours))]


def _days_from(first: str, skips_leap_day: bool) -> Iterator[date]:
    days = (date.fromisoformat(first) + timedelta(k) for k in itertools.count())
    return (day for day in days if not (skips_leap_day and (day.month, day.day) == (2, 29)))


@dataclass(frozen=True)
class System:
    """A power system: its network, generation, load, storage and outage data.

    Components stand in name order, so that the order of declarations can change nothing. Among the
    `stores`, demand response comes after storage. `policy_profiles` are those that the study's
    policy and the limits read.
    """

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
    stores: tuple[Store, ...] = ()
    common_modes: tuple[CommonMode, ...] = ()
    maintenance: tuple[Window, ...] = ()
    frequency_hz: float = 60.0
    relays: tuple[Relay, ...] = ()
    policy_profiles: tuple[Profile, ...] = ()

    def clearing_time(self, line: Line | None, dynamics: Dynamics) -> float:
        """Return a fault's clearing time in seconds: the line's, the study's, or the default."""
        given = (line.clearing_time_s if line else None), dynamics.clearing_time
        return next((t for t in given if t is not None), CLEARING_CYCLES / self.frequency_hz)

    @property
    def has_weather_years(self) -> bool:
        """Whether it has more than one."""
        return len(self.weather_years) > 1

    @property
    def weather_weights(self) -> list[float]:
        """The weight of each weather year. They add up to the number of the years."""
        return [year.weight for year in self.weather_years]

    @property
    def plants(self) -> tuple[Generator | WindFarm, ...]:
        """The generators, and then the wind farms."""
        return self.generators + self.wind_farms

    @property
    def sources(self) -> tuple[Generator | WindFarm | Store, ...]:
        """All that can supply power: the plants, and then storage and demand response."""
        return self.plants + self.stores

    @property
    def farms_at(self) -> slice:
        """The positions of the wind farms among the sources."""
        return slice(len(self.generators), len(self.generators) + len(self.wind_farms))

    @property
    def stores_at(self) -> slice:
        """The positions of storage and demand response among the sources."""
        return slice(self.farms_at.stop, self.farms_at.stop + len(self.stores))

    @property
    def responding_loads(self) -> list[int]:
        """The position of the load that each store shifts, or -1 if it is not demand response."""
        position = {load.name: i for i, load in enumerate(self.loads)}
        return [position[s.load] if isinstance(s, DemandResponse) else -1 for s in self.stores]

    @property
    def reservoirs(self) -> list[int]:
        """The positions of the stores whose inflow may overflow, if there is another to use it."""
        fed = [k for k, store in enumerate(self.stores) if store.inflow and not store.schedule]
        return fed if len(self.stores) > 1 else []

    @property
    def rules(self) -> list[Rule]:
        """Every operating rule: of the generators, storage, demand response and lines."""
        rules = [unit.rule for unit in self.generators]
        rules += (rule for store in self.stores for rule in (store.inflow, store.schedule))
        rules += (store.available for store in self.stores if isinstance(store, DemandResponse))
        rules += (rule for line in self.lines for rule in line.rules)
        return list(filter(None, rules))

    def columns_read(self, rule: Rule) -> dict[Reading, int]:
        """Return the position, among sources or loads, of each farm and load that a rule reads."""
        return {reading: self._columns[reading.quantity][name] for reading, name in rule.reads}

    @cached_property
    def _columns(self) -> dict[str, dict[str, int]]:
        farms = {farm.name: i for i, farm in enumerate(self.wind_farms, self.farms_at.start)}
        return {AVAILABLE: farms, DEMAND: {load.name: i for i, load in enumerate(self.loads)}}

    @property
    def outages(self) -> list[Outage]:
        """Every outage model in the system."""
        owners = self.generators + self.stores + self.lines + self.common_modes
        of_farms = (each for w in self.wind_farms for each in (w.turbine.outage, w.link))
        return list(filter(None, (*(owner.outage for owner in owners), *of_farms)))

    @property
    def installed_mw(self) -> float:
        return math.fsum(source.nameplate_mw for source in self.sources)

    @property
    def named_in_outages(self) -> set[Member]:
        """The components that some maintenance or common mode takes out."""
        of_modes = (member for mode in self.common_modes for member in mode.members)
        return {*(window.member for window in self.maintenance), *of_modes}

    @property
    def summed_peaks_mw(self) -> float:
        """The sum of the loads' declared peaks, whether or not they fall in the same hour."""
        return sum(load.peak_mw for load in self.loads)

    @property
    def largest_unit_mw(self) -> float:
        """The capacity of the largest generating unit that is not distributed."""
        units = (unit for unit in self.generators if unit.count and not unit.distributed)
        return max((unit.capacity_mw for unit in units), default=0.0)

    @property
    def annual_cost(self) -> float:
        return math.fsum(outlay.per_year for outlay in self.outlays)

    @property
    def behind_meters(self) -> dict[int, list[int]]:
        """The loads that each distributed source serves, all by position.

        The sources are in the order in which they serve: first those that have the fewest other
        uses for their output.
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
        """The farms of each Weibull or ARMA site that has capacity on it."""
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
    def areas(self) -> tuple[str, ...]:
        """The areas that have load."""
        return tuple(sorted({load.area for load in self.loads if load.area}, key=name_order))

    @property
    def profiles(self) -> list[Profile]:
        """Every hourly series in use, with repeats."""
        sites = [farm.site for farm in self.wind_farms]
        return [
            *(load.profile for load in self.loads if load.profile),
            *(unit.profile for unit in self.generators if unit.profile),
            *(site.speeds_ms for site in sites if isinstance(site, RecordedSite)),
            *(profile for rule in self.rules for profile in rule.profiles),
            *self.policy_profiles,
            *(outage.profile for outage in self.outages if outage.profile),
        ]

    @cached_property
    def hours_per_year(self) -> int:
        """The length of the longest profile, or 8760 if none is longer than a week."""
        longest = max((profile.hours for profile in self.profiles), default=0)
        return longest if longest > HOURS_PER_WEEK else HOURS_PER_YEAR
