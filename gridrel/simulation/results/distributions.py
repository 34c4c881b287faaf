"""The distributions of the annual indices, and of the sizes of loss events."""

import math
from typing import NamedTuple

import numpy as np

from gridrel.model.states import Floats, Ints
from gridrel.simulation.results.estimates import Estimate
from gridrel.simulation.results.rows import ResultKey

PERCENTILES = (5, 25, 50, 75, 90, 95, 99)
# The conditional value at risk (CVaR) is the mean of the worst values, this share of all.
TAIL = 0.05
_CLASSES, _MOST_CLASSES = 10, 50
_WHOLE_UNITS = ("h", "d", "")


class Distribution(NamedTuple):
    """The summary statistics of a sample, by name, and its histogram.

    `counts` has the number of zeros, then the number in each class of this `width`, with its upper
    end included, and last the number above them all.
    """

    estimates: dict[str, Estimate]
    width: float
    counts: tuple[int, ...]


# By place and index.
Distributions = dict[ResultKey, dict[str, Distribution]]


def describe(
    values: Floats, year: Ints | None, unit: str, width: float | None = None, low_tail: bool = False
) -> Distribution:
    """Return the mean, standard deviation, percentiles, CVaR and histogram of some values.

    If `year[value]` is given, those of one year are a cluster, for which the standard errors allow.
    With `low_tail`, the worst values are the lowest.
    """
    ordered, count = np.sort(values), len(values)
    group = None if year is None else np.unique(year, return_inverse=True)[1]

    def stderr(terms: Floats) -> float | None:
        """Return the standard error of the mean of some terms, one for each value."""
        sums = terms - terms.mean()
        sums = sums if group is None else np.bincount(group, sums).astype(float)
        if len(sums) < 2:
            return None
        variance = float((sums**2).sum()) * len(sums) / (len(sums) - 1)
        return math.sqrt(variance) / count if np.ptp(terms) else 0.0

    def quantile(share: float) -> float:
        """Return the least value that this share of the values does not exceed."""
        return float(ordered[min(max(0, math.ceil(share * count - 1e-9) - 1), count - 1)])

    def percentile(share: float) -> Estimate:
        """Estimate a quantile. Its error is by Woodruff's method, from that of the share."""
        error = math.sqrt(share * (1 - share) / count) if count > 1 else None
        if group is not None:
            # Values that differ only by a solver's rounding are tied.
            own = stderr((values <= quantile(share) + 1e-9 * abs(quantile(share))).astype(float))
            error = own if own is None else max(own, error or 0)
        spread = error and (quantile(share + 2 * error) - quantile(share - 2 * error)) / 4
        return Estimate(quantile(share), spread if reaches(min(share, 1 - share)) else None, unit)

    def reaches(tail: float) -> bool:
        """Return whether any value lies in so small a tail. If not, an error of 0 would mislead."""
        return count * tail > 1 - 1e-9 or not np.ptp(values)

    squares, zero = (values - values.mean()) ** 2, (values == 0).astype(float)
    sd = math.sqrt(squares.sum() / max(1, count - 1)) if np.ptp(values) else 0.0
    sign, edge = (-1, quantile(TAIL)) if low_tail else (1, quantile(1 - TAIL))
    beyond = sign * np.maximum(0, sign * (values - edge)) / TAIL
    cvar = edge + float(beyond.mean())
    estimates = {
        "mean": Estimate(float(values.mean()), stderr(values), unit),
        "sd": Estimate(sd, stderr(squares / (2 * sd or 1)), unit),
        "share_zero": Estimate(float(zero.mean()), stderr(zero), ""),
        "min": Estimate(float(ordered[0]), None, unit),
        **{f"p{percent}": percentile(percent / 100) for percent in PERCENTILES},
        "max": Estimate(float(ordered[-1]), None, unit),
        "cvar": Estimate(cvar, stderr(beyond) if reaches(TAIL) else None, unit),
    }
    width, counts = _histogram(ordered, width, whole=unit.partition("/")[0] in _WHOLE_UNITS)
    return Distribution(estimates, width, counts)


def _histogram(ordered: Floats, width: float | None, whole: bool) -> tuple[float, tuple[int, ...]]:
    """Return the width of a histogram's classes, and the `counts` of a `Distribution`.

    The closed classes cover all but the highest hundredth of the values above zero. A width that is
    not given is a round number, and at least 1 if the values are `whole`.
    """
    positive = ordered[ordered > 0]
    reach = float(positive[int(0.99 * len(positive))]) if len(positive) else 0.0
    if width is None:
        rough = max(reach / _CLASSES, 1.0 if whole else 0.0) or 1.0
        round_ones = (float(f"{d}e{math.floor(math.log10(rough))}") for d in (1, 2, 5, 10))
        width = next(each for each in round_ones if each >= rough)
    classes = math.ceil(min(reach / width - 1e-9, _MOST_CLASSES))
    number = np.clip(np.ceil(positive / width - 1e-9), 1, classes + 1).astype(np.int64)
    counts = np.bincount(number, minlength=classes + 2)
    counts[0] = len(ordered) - len(positive)
    return width, tuple(counts.tolist())
