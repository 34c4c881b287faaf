"""What travels between the driver and a worker: the job, and each batch of simulated years."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridrel.compiler.program import Program
from gridrel.model.states import Floats, Ints
from gridrel.model.study import Study
from gridrel.simulation.errors import RunFailed


class Job(NamedTuple):
    """All that a worker needs, as it reads no file.

    `levels` are those of a `ControlVariate`. `answers` are from years left unfinished. The
    `marginal_program` is that of the study's `marginal_variant`.
    """

    study: Study
    program: Program
    screening: bool
    levels: tuple[float, ...] = ()
    answers: dict[str, Floats] | None = None
    marginal_program: Program | None = None


class Interim(NamedTuple):
    """News of a slow `year` under way: the `hour` reached, and a journal's new `answers`."""

    year: int
    hour: int
    answers: dict[str, Floats]


OnInterim = Callable[[Interim], None]


class Batch(NamedTuple):
    """A worker's results for some consecutive years, or under enumeration for outage states.

    `totals[year, row, measure]` has the rows of `result_rows`. With variance reduction only their
    means are those of real years, and `observed` has the years as they were simulated.
    `topics` has, by the name of each topic, what its tally returned for each chunk of the years.
    """

    years: range
    totals: Floats
    topics: dict[str, list[Any]]
    observed: Floats | None = None
    solves: int = 0
    seconds: float = 0.0
    failure: RunFailed | None = None

    def __reduce__(self) -> tuple[Callable[..., "Batch"], tuple[object, ...]]:
        """Pickle only the cells of each array that are not zero, as most are."""
        return _unpacked_batch, tuple(map(_pack, self))


class _Packed(NamedTuple):
    """An array as its shape, and the flat positions and values of the cells that are not zero."""

    shape: tuple[int, ...]
    cells: Ints
    values: Floats


def _pack(value: object) -> object:
    """Replace each array in a value by its `_Packed` form."""
    if isinstance(value, np.ndarray):
        cells = np.flatnonzero(value != 0)
        return _Packed(value.shape, cells, value.take(cells))
    return _within(value, _pack)


def _unpack(value: object) -> object:
    """Replace each `_Packed` in a value by its array, as floats."""
    if isinstance(value, _Packed):
        array = np.zeros(value.shape)
        array.ravel()[value.cells] = value.values
        return array
    return _within(value, _unpack)


def _within(value: object, convert: Callable[[object], object]) -> object:
    """Convert the members of a dict or a list, and leave any other value as it is."""
    if isinstance(value, dict):
        return {key: convert(member) for key, member in value.items()}
    return list(map(convert, value)) if isinstance(value, list) else value


def _unpacked_batch(*fields: object) -> Batch:
    return Batch._make(map(_unpack, fields))
