"""Handing out batches of years or states to the workers, and taking them back in order."""

from collections.abc import Iterator

from gridrel.simulation.parallel.workers import Workers
from gridrel.simulation.results.batch import Batch, OnInterim

_CHECK_GROWTH = 1.1
_BATCH_SECONDS = 0.2
_BATCH_NUMBERS = 500_000
# Beyond so many batches under way they grow longer, so that the driver keeps up.
_MANY = 16
_AHEAD = 8


def check_counts(first: int, last: int) -> Iterator[int]:
    """Yield the counts at which a run may end: each a tenth above the last, to two digits."""
    count = first
    while count < last:
        yield count
        count = max(count + 1, int(float(f"{count * _CHECK_GROWTH:.2g}")))
    yield last


def batches(
    workers: Workers,
    checks: list[int],
    numbers_each: int,
    first: int = 0,
    on_interim: OnInterim | None = None,
    longer: float = 1.0,
) -> Iterator[Batch]:
    """Yield the batches from year or state `first` to the last of the `checks`, in order.

    Each takes about `longer` times `_BATCH_SECONDS`, and none passes a check. `numbers_each` is
    the size of one year's totals, which limits the size of a batch.
    """
    most, last = max(1, _BATCH_NUMBERS // numbers_each), checks[-1]
    size, sent, due, busy = 1, first, first, 0
    early: dict[int, Batch] = {}
    while due < last:
        # What is early waits here, so a stalled worker must hold the others up in the end.
        while busy < workers.capacity and sent < last and len(early) < _AHEAD * workers.capacity:
            share = -(-(last - sent) // workers.capacity)
            stop = min(sent + min(size, share), next(check for check in checks if check > sent))
            workers.submit(range(sent, stop))
            sent, busy = stop, busy + 1
        while due in early:  # after submitting, so that no worker waits for this
            batch = early.pop(due)
            due = batch.years.stop
            yield batch
        if busy:
            batch = workers.collect(on_interim)
            early[batch.years.start], busy = batch, busy - 1
            seconds = _BATCH_SECONDS * max(longer, workers.capacity / _MANY)
            fitting = seconds * len(batch.years) / max(batch.seconds, 1e-9)
            size = max(1, int(min(fitting, 16 * size, most)))
