"""Wind speeds at chosen hours, and the power that turbines make of them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import cast

import numpy as np
from scipy import linalg, special

from gridrel._jit import kernel
from gridrel.model.states import Floats, Ints
from gridrel.model.wind import ArmaSite, RecordedSite, SiteGroup, Turbine, WeibullSite
from gridrel.sampling.streams import hourly_uniforms, stream

# From the years, weather years and hours of some moments, in order of time, to a row of speeds for
# each site.
Speeds = Callable[[Ints, Ints, Ints], Floats]


def speed_sampler(group: SiteGroup, seed: int) -> Speeds:
    first = group.sites[0]
    if isinstance(first, RecordedSite):
        kept = first.speeds_ms
        record = np.array(kept.values).reshape(1, kept.years, kept.hours)
        return lambda years, weather, hours: record[:, weather % kept.years, hours % kept.hours]
    keys = [stream(seed, "site", site.name) for site in group.sites]
    correlation = np.array(group.correlation)
    if isinstance(first, WeibullSite):
        return _weibull(cast(Sequence[WeibullSite], group.sites), keys, correlation)
    return _arma(cast(Sequence[ArmaSite], group.sites), keys, correlation)


def power_share(turbine: Turbine, speed: Floats) -> Floats:
    """Output over rating. The quadratic meets the cube law halfway from cut-in to rated speed."""
    low, high = turbine.cut_in_ms, turbine.rated_ms
    halfway = ((low + high) / (2 * high)) ** 3
    rise = (speed - low) / (high - low)
    share = np.clip(rise * (4 * halfway - 1 + rise * (2 - 4 * halfway)), 0, 1)
    share[speed >= high] = 1
    share[(speed < low) | (speed >= turbine.cut_out_ms)] = 0
    return share


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's exists for a singular matrix too."""
    values, vectors = np.linalg.eigh(covariance)
    values[values < 1e-13 * values[-1]] = 0
    root: Floats = (vectors * np.sqrt(values)) @ vectors.T
    return root


@kernel
def _mix(weights: Floats, normals: Floats) -> Floats:
    """`weights @ normals`, but unlike BLAS with the same digits for any number of columns."""
    mixed = np.zeros(normals.shape)
    for i in range(len(weights)):
        for j in range(len(weights)):
            weight = weights[i, j]
            for t in range(normals.shape[1]):
                mixed[i, t] += weight * normals[j, t]
    return mixed


def _weibull(sites: Sequence[WeibullSite], keys: list[np.uint64], correlation: Floats) -> Speeds:
    mixing = _square_root(correlation)

    def speeds(years: Ints, weather: Ints, hours: Ints) -> Floats:
        u = np.array([hourly_uniforms(key, years, hours) for key in keys])
        logs = np.log(u) if len(sites) == 1 else special.log_ndtr(_mix(mixing, special.ndtri(u)))
        rows = zip(sites, logs, strict=True)
        return np.array([site.scale_ms * (-log) ** (1 / site.shape) for site, log in rows])

    return speeds


def _arma(sites: Sequence[ArmaSite], keys: list[np.uint64], correlation: Floats) -> Speeds:
    order = max(1, *(len(terms) for site in sites for terms in (site.ar, site.ma)))
    ar = np.array([[*site.ar, *[0] * (order - len(site.ar))] for site in sites], float)
    ma = np.array([[*site.ma, *[0] * (order - len(site.ma))] for site in sites], float)
    mean, sd, noise_sd = np.array([(s.mean_ms, s.sd_ms, s.noise_sd) for s in sites], float).T
    mixing = np.ascontiguousarray(noise_sd[:, None] * _square_root(correlation))

    # The filters' memory follows m' = A·m + B·e. Drawing it from its stationary distribution,
    # jointly for all sites, starts a year exactly in steady state with no warm-up.
    a = linalg.block_diag(*(np.column_stack([row, np.eye(order)[:, :-1]]) for row in ar))
    b = linalg.block_diag(*(row[:, None] for row in ar + ma)) @ mixing
    start = _square_root(linalg.solve_discrete_lyapunov(a, b @ b.T))

    def speeds(years: Ints, weather: Ints, hours: Ints) -> Floats:
        y = np.empty((len(sites), len(hours)))
        bounds = np.flatnonzero(np.diff(years, prepend=-1, append=-1)).tolist()
        for first, stop in pairwise(bounds):
            normals = np.empty((len(sites), order + hours[stop - 1] + 1))
            for key, row in zip(keys, normals, strict=True):
                bits = np.random.SFC64([int(key), int(years[first])])
                np.random.Generator(bits).standard_normal(out=row)
            memory = (start @ normals[:, :order].ravel()).reshape(-1, order)
            y[:, first:stop] = _filter(ar, ma, memory, _mix(mixing, normals))[:, hours[first:stop]]
        return cast(Floats, np.maximum(0, mean[:, None] + sd[:, None] * y))

    return speeds


@kernel
def _filter(ar: Floats, ma: Floats, memory: Floats, noise: Floats) -> Floats:
    """y(t) = e(t) + memory[0]. The first columns of `noise` went into the memory."""
    sites, order = ar.shape
    y = np.empty((sites, noise.shape[1] - order))
    for t in range(y.shape[1]):
        for i in range(sites):
            e = noise[i, order + t]
            value = y[i, t] = e + memory[i, 0]
            for k in range(order - 1):
                memory[i, k] = memory[i, k + 1] + ma[i, k] * e + ar[i, k] * value
            memory[i, order - 1] = ma[i, order - 1] * e + ar[i, order - 1] * value
    return y
