"""How a site's speed is distributed in each season: one of 288, or the only one."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from gridrel.model.states import Floats
from gridrel.model.wind import ArmaSite, Seasons, WeibullSite

# From the widest spread that a season may have to the narrowest.
_SHAPES = np.geomspace(0.1, 1000, 20_000)


def season_factors(seasons: Seasons | None) -> Floats:
    """A row for the mean and one for the standard deviation."""
    if seasons is None:
        return np.ones((2, 1))
    mean = np.outer(seasons.mean_by_month, seasons.mean_by_hour)
    return np.array([mean, np.outer(seasons.sd_by_month, seasons.sd_by_hour)]).reshape(2, -1)


def arma_moments(site: ArmaSite) -> Floats:
    """The rows `mean` and `sd`."""
    return np.asarray(season_factors(site.seasons) * [[site.mean_ms], [site.sd_ms]])


def weibull_parameters(site: WeibullSite) -> Floats:
    """The rows `scale` and `shape`. The factors hold for all hours, the calm ones too."""
    if site.seasons is None:
        return np.array([[site.scale_ms], [site.shape]])
    first, second = (
        (1 - site.calm) * site.scale_ms**k * special.gamma(1 + k / site.shape) for k in (1, 2)
    )
    mean, sd = season_factors(site.seasons) * [[first], [np.sqrt(second - first**2)]]
    return weibull_from_moments(mean, sd, site.calm)


def weibull_from_moments(mean: Floats, sd: Floats, calm: float) -> Floats:
    """With less spread than its calms alone make, a season gets the least that it can have."""
    ratios = special.gammaln(1 + 2 / _SHAPES) - 2 * special.gammaln(1 + 1 / _SHAPES)
    shape = np.interp(-np.log((1 - calm) * (1 + (sd / mean) ** 2)), -ratios, _SHAPES)
    return np.array([mean / (1 - calm) / special.gamma(1 + 1 / shape), shape])


def arma_filters(sites: Sequence[ArmaSite]) -> tuple[Floats, Floats, Floats]:
    """Their `ar` and `ma`, padded to one order, and the A by which their memories move on."""
    order = max(1, *(len(terms) for site in sites for terms in (site.ar, site.ma)))
    ar = np.array([[*site.ar, *[0] * (order - len(site.ar))] for site in sites], float)
    ma = np.array([[*site.ma, *[0] * (order - len(site.ma))] for site in sites], float)
    a = linalg.block_diag(*(np.column_stack([row, np.eye(order)[:, :-1]]) for row in ar))
    return ar, ma, a


def covariance(one: ArmaSite, other: ArmaSite) -> float:
    """That of their y in steady state, if both had the same noise, each to its own scale."""
    ar, ma, a = arma_filters((one, other))
    b = (ar + ma).ravel()
    memory = linalg.solve_discrete_lyapunov(a, np.outer(b, b))
    return float(one.noise_sd * other.noise_sd * (1 + memory[0, ar.shape[1]]))


def chance_of_at_least(site: WeibullSite | ArmaSite, speeds: Floats) -> Floats:
    """A row for each season. The speeds are above 0."""
    if isinstance(site, WeibullSite):
        scale, shape = weibull_parameters(site)[:, :, None]
        with np.errstate(over="ignore"):
            return np.asarray((1 - site.calm) * np.exp(-((speeds / scale) ** shape)))
    mean, sd = arma_moments(site)[:, :, None]
    if not (spread := np.sqrt(covariance(site, site))) * site.sd_ms:
        return np.asarray((mean >= speeds).astype(float))
    return np.asarray(special.ndtr((mean - speeds) / (sd * spread)))
