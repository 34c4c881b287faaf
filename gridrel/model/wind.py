"""Wind sites, turbines and farms."""

from dataclasses import dataclass

from gridrel.model.components import Outage, Profile


@dataclass(frozen=True)
class WeibullSite:
    """A speed drawn afresh each hour."""

    name: str
    scale_ms: float
    shape: float


@dataclass(frozen=True)
class ArmaSite:
    """Speed = max(0, mean + sd·y), with y(t) = Σ ar·y(t-i) + e(t) + Σ ma·e(t-j)."""

    name: str
    mean_ms: float
    sd_ms: float
    ar: tuple[float, ...]
    ma: tuple[float, ...]
    noise_sd: float


@dataclass(frozen=True)
class RecordedSite:
    """Measured speeds, replayed every year."""

    name: str
    speeds_ms: Profile


Site = WeibullSite | ArmaSite | RecordedSite


@dataclass(frozen=True)
class SiteGroup:
    """Sites of one model that correlations join, or one site alone.

    `correlation` is that of the normal variates which drive them.
    """

    sites: tuple[Site, ...]
    correlation: tuple[tuple[float, ...], ...] = ((1.0,),)


@dataclass(frozen=True)
class Turbine:
    name: str
    rating_mw: float
    cut_in_ms: float
    rated_ms: float
    cut_out_ms: float
    outage: Outage | None = None


@dataclass(frozen=True)
class WindFarm:
    """The reactive range is that of the whole farm, with every turbine in service."""

    name: str
    bus: str
    site: Site
    turbine: Turbine
    count: int = 1
    link: Outage | None = None
    q_min_mvar: float = 0.0
    q_max_mvar: float = 0.0
