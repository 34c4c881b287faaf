"""Sampling wind speeds at chosen hours, from a record, a Weibull distribution or an ARMA model."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import cast

import numpy as np
from scipy import linalg, special

from gridrel._jit import kernel
from gridrel.model.states import Floats, Ints
from gridrel.model.wind import ArmaSite, RecordedSite, SiteGroup, WeibullSite
from gridrel.sampling.climate import arma_filters, arma_moments, weibull_parameters
from gridrel.sampling.keys import stream
from gridrel.sampling.normals import mix, square_root
from gridrel.sampling.streams import hourly_uniforms

# A function from the year, weather year, hour and season of some states, in order of time, to
# `speed_ms[site, state]`.
Speeds = Callable[[Ints, Ints, Ints, Ints], Floats]


def speed_sampler(group: SiteGroup, seed: int) -> Speeds:
    """Return the function that samples the wind speeds of a group of correlated sites."""
    first = group.sites[0]
    if isinstance(first, RecordedSite):
        series = first.speeds_ms
        record = np.array(series.values).reshape(1, series.years, series.hours)
        return lambda _, weather, hours, __: record[:, weather % series.years, hours % series.hours]
    keys = [stream(seed, "site", site.name) for site in group.sites]
    correlation = np.array(group.correlation)
    if isinstance(first, WeibullSite):
        return _weibull(cast(Sequence[WeibullSite], group.sites), keys, correlation)
    return _arma(cast(Sequence[ArmaSite], group.sites), keys, correlation)


def _weibull(sites: Sequence[WeibullSite], keys: list[np.uint64], correlation: Floats) -> Speeds:
    """Return a sampler of independent hours, by inverse transform with a Gaussian copula."""
    mixing, parameters = square_root(correlation), [weibull_parameters(site) for site in sites]

    def speeds(years: Ints, weather: Ints, hours: Ints, seasons: Ints) -> Floats:
        u = np.array([hourly_uniforms(key, years, hours) for key in keys])
        logs = np.log(u) if len(sites) == 1 else special.log_ndtr(mix(mixing, special.ndtri(u)))
        for site, of_seasons, log in zip(sites, parameters, logs, strict=True):
            scale, shape = of_seasons[:, seasons if site.seasons else 0]
            log[:] = scale * np.maximum(0, np.log1p(-site.calm) - log) ** (1 / shape)
        return cast(Floats, logs)

    return speeds


def _arma(sites: Sequence[ArmaSite], keys: list[np.uint64], correlation: Floats) -> Speeds:
    """Return a sampler that runs each year's ARMA series up to the last hour that is asked for."""
    ar, ma, a = arma_filters(sites)
    order = ar.shape[1]
    moments, noise_sd = [arma_moments(s) for s in sites], np.array([s.noise_sd for s in sites])
    mixing = np.ascontiguousarray(noise_sd[:, None] * square_root(correlation))

    # The filters' memory follows m' = A·m + B·e. Drawing it from its stationary distribution,
    # jointly for all sites, starts a year exactly in steady state with no warm-up.
    b = linalg.block_diag(*(row[:, None] for row in ar + ma)) @ mixing
    stationary_root = square_root(linalg.solve_discrete_lyapunov(a, b @ b.T))

    def speeds(years: Ints, weather: Ints, hours: Ints, seasons: Ints) -> Floats:
        """Return `speed_ms[site, state]`: the series, scaled to each season's mean and spread."""
        y = np.empty((len(sites), len(hours)))
        year_edges = np.flatnonzero(np.diff(years, prepend=-1, append=-1)).tolist()
        for first, stop in pairwise(year_edges):
            normals = np.empty((len(sites), order + hours[stop - 1] + 1))
            for key, row in zip(keys, normals, strict=True):
                bits = np.random.SFC64([int(key), int(years[first])])
                np.random.Generator(bits).standard_normal(out=row)
            memory = (stationary_root @ normals[:, :order].ravel()).reshape(-1, order)
            y[:, first:stop] = _filter(ar, ma, memory, mix(mixing, normals))[:, hours[first:stop]]
        for site, of_seasons, row in zip(sites, moments, y, strict=True):
            mean, sd = of_seasons[:, seasons if site.seasons else 0]
            row[:] = np.maximum(0, mean + sd * row)
        return y

    return speeds


@kernel
def _filter(ar: Floats, ma: Floats, memory: Floats, noise: Floats) -> Floats:
    """Run the ARMA filters, y(t) = e(t) + memory[0], and return `y[site, hour]`.

    `memory[site, lag]` moves on in place. The first columns of `noise`, one for each lag, went into
    the initial memory and are skipped.
    """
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
