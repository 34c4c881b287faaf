"""Running sums as named arrays, and back. The names are part of the format of a checkpoint."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Checkpointable:
    """Something that can be saved as named arrays.

    The attributes named in `SAVED` are numbers, arrays of a fixed shape, or themselves
    `Checkpointable`. Each is saved under its name, without any leading underscore.
    """

    SAVED: ClassVar[tuple[str, ...]] = ()

    def arrays(self) -> Arrays:
        """Return the saved attributes. A nested one has a dotted name."""
        found: Arrays = {}
        for name in self.SAVED:
            value, key = getattr(self, name), name.lstrip("_")
            if isinstance(value, Checkpointable):
                found |= {f"{key}.{inner}": array for inner, array in value.arrays().items()}
            elif value is not None:
                found[key] = np.asarray(value)
        return found

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Set the saved attributes, or raise LookupError or ValueError if they do not fit."""
        for name in self.SAVED:
            value, key = getattr(self, name), name.lstrip("_")
            if isinstance(value, Checkpointable):
                value.restore(arrays_under(key, arrays))
            elif value is not None:
                if arrays[key].shape != np.shape(value):
                    raise ValueError(f"{key} has the wrong shape")
                fitted = arrays[key].astype(np.asarray(value).dtype)
                setattr(self, name, fitted if fitted.ndim else fitted.item())


def arrays_under(name: str, arrays: Mapping[str, NDArray[Any]]) -> Arrays:
    """Return the arrays whose dotted names begin with this one, by the rest of their names."""
    return {k.removeprefix(f"{name}."): arrays[k] for k in arrays if k.startswith(f"{name}.")}


class Rows(Checkpointable):
    """A table of a fixed width, to which rows are added."""

    def __init__(self, width: int) -> None:
        self._pieces = [np.zeros((0, width))]

    def add(self, rows: NDArray[Any]) -> None:
        self._pieces.append(rows)

    @property
    def whole(self) -> NDArray[np.float64]:
        """All the rows, as one array."""
        self._pieces = [np.vstack(self._pieces)]
        return self._pieces[0]

    def replace(self, rows: NDArray[Any]) -> None:
        """Keep these rows in place of all the others."""
        self._pieces = [np.vstack([self._pieces[0][:0], rows])]

    def arrays(self) -> Arrays:
        return {"rows": self.whole}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.replace(widened(arrays["rows"], self._pieces[0].shape[1]))


def widened(array: NDArray[Any], columns: int) -> NDArray[Any]:
    """Add the columns that are newer than a stored array: as NaN, or as 0 if it has counts."""
    return np.pad(array, [(0, 0), (0, columns - array.shape[-1])], constant_values=_unknown(array))


def lengthened(array: NDArray[Any], positions: NDArray[Any], rows: int) -> NDArray[Any]:
    """Put a stored array's rows at these `positions` among newer ones, filled like new columns."""
    whole = np.full((rows, *array.shape[1:]), _unknown(array), array.dtype)
    whole[positions] = array
    return whole


def _unknown(array: NDArray[Any]) -> float:
    return np.nan if array.dtype.kind == "f" else 0
