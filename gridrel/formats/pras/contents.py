"""The members of each group of a `.pras` file, with their values checked and in MW and MWh.

A small HDF5 file can declare arrays of any size, or point to other files. So the whole layout is
checked before a value is read.
"""

import math
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from gridrel.formats.case import UnreadableCase
from gridrel.formats.pras.header import NOT_KNOWN, Header, read_header
from gridrel.formats.pras.layout import CORE, GROUPS, RESPONSES, Holds
from gridrel.model.states import Floats

MAX_MEMBERS = 100_000
# In all datasets together: the values that are read, and those of the series that are not constant.
MAX_VALUES, MAX_VARYING = 2_000_000_000, 100_000_000
SMALLER = "save fewer years, or combine units with the same series"

_MOST_CHUNK_BYTES, _MOST_CORE_BYTES, _VALUES_AT_ONCE = 500_000_000, 2048, 4_000_000
_RANGES = {
    Holds.SHARE: (0, 1, "from 0 to 1"),
    Holds.SIGNED_SHARE: (-1, 1, "from -1 to 1"),
    Holds.STEPS: (1, math.inf, "at least 1"),
}


class Member(NamedTuple):
    """One row of a group: its `core` by field, and its `values` by dataset.

    Those have a number for each hour, or a single one if it is constant.
    """

    core: dict[str, str]
    values: dict[str, Floats]

    @property
    def name(self) -> str:
        """Its name, or for an interface those of its regions."""
        return self.core.get("name", "-".join(self.core.values()))

    @property
    def tags(self) -> tuple[str, ...]:
        return (self.core["category"],)


class Contents(NamedTuple):
    """A file's header, the `members` of every group, and the groups that its version `ignores`."""

    header: Header
    members: dict[str, list[Member]]
    ignores: list[str]


def read_contents(path: Path, on_progress: Callable[[], None] = lambda: None) -> Contents:
    """Read a `.pras` file, or raise `UnreadableCase`. `on_progress` hears of each block read."""
    if not path.is_file():
        raise UnreadableCase("this is not a regular file")
    with path.open("rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                return _contents(file, on_progress)
        except UnreadableCase:
            raise
        except Exception:  # h5py has no one exception for a damaged file
            raise damaged() from None


def damaged() -> UnreadableCase:
    hint = "a .pras file is HDF5; save it again from PRAS"
    return UnreadableCase("this is no .pras file, or it is damaged", hint=hint)


def _contents(file: Any, on_progress: Callable[[], None]) -> Contents:
    header = read_header(file.attrs)
    _check_names("the file", file, known=GROUPS, required=["regions"])
    ignores = [RESPONSES] if RESPONSES in file and not header.has_additions else []
    groups = {name: _own(file, name, h5py.Group) for name in file if name not in ignores}
    if ("lines" in groups) != ("interfaces" in groups):
        raise UnreadableCase("it has only one of the groups 'lines' and 'interfaces'")
    size = sum(_checked_size(name, group, header.hours) for name, group in groups.items())
    if size > MAX_VALUES:
        message = f"it has {size:,} values, and the limit is {MAX_VALUES:,}"
        raise UnreadableCase(message, hint=SMALLER)
    members: dict[str, list[Member]] = {name: [] for name in GROUPS}
    room = MAX_VARYING
    for name, group in groups.items():
        members[name] = own = _members(group[CORE])
        for key, holds in GROUPS[name].datasets.items() if own else ():
            unit = {Holds.POWER: header.unit_mw, Holds.ENERGY: header.unit_mwh}.get(holds, 1.0)
            columns = _columns(group[key], holds, own, room, on_progress)
            for member, values in zip(own, columns, strict=True):
                member.values[key] = values * unit
                room -= len(values) - 1
    return Contents(header, members, ignores)


def _check_names(where: str, names: Any, known: Collection[str], required: Collection[str]) -> None:
    """Refuse anything that the format does not have, and the lack of anything that it needs."""
    for name in (name for name in names if name not in known):
        raise UnreadableCase(f"{where} has '{name}', which is not known", hint=NOT_KNOWN)
    for name in (name for name in required if name not in names):
        raise UnreadableCase(f"{where} has no '{name}'", hint="PRAS needs it too")


def _own(parent: Any, name: str, kind: Any) -> Any:
    """Return a group or a dataset, if it is of that kind and lies wholly within the file."""
    place = f"{parent.name}/{name}".lstrip("/")
    if not isinstance(parent.get(name, getlink=True), h5py.HardLink):
        raise UnreadableCase(f"'{place}' is a link, which is not followed")
    found: Any = parent[name]
    if not issubclass(type(found), kind):
        raise UnreadableCase(f"'{place}' is not a {kind.__name__.lower()}")
    if kind is h5py.Dataset:
        if found.is_virtual or found.external:
            raise UnreadableCase(f"'{place}' has its values in other files, which are not read")
        if math.prod(found.chunks or ()) * found.dtype.itemsize > _MOST_CHUNK_BYTES:
            raise UnreadableCase(f"'{place}' is stored in chunks that are too large to read")
    return found


def _checked_size(name: str, group: Any, hours: int) -> int:
    """Check the names, shapes and types of a group's datasets, and return their count of values."""
    fields, datasets = GROUPS[name]
    _check_names(f"group '{name}'", group, [CORE, *datasets], [CORE, *datasets])
    core = _own(group, CORE, h5py.Dataset)
    _check_names(f"'{name}/{CORE}'", core.dtype.names or (), fields, fields)
    are_strings = all(core.dtype[field].kind == "S" for field in fields)
    if core.ndim != 1 or not are_strings or core.dtype.itemsize > _MOST_CORE_BYTES:
        raise UnreadableCase(
            f"'{name}/{CORE}' is not a list of rows of short, fixed-length strings"
        )
    if (count := core.shape[0]) > MAX_MEMBERS:
        raise UnreadableCase(f"it has {count:,} {name}, and the limit is {MAX_MEMBERS:,}")
    for key, holds in datasets.items():
        dataset, place = _own(group, key, h5py.Dataset), f"'{name}/{key}'"
        if dataset.shape != (hours, count):
            hint = f"expected a row for each step and a column for each member: {(hours, count)}"
            raise UnreadableCase(f"{place} has the shape {dataset.shape}", hint=hint)
        is_share = holds in (Holds.SHARE, Holds.SIGNED_SHARE)
        if dataset.dtype.kind not in "fiu":
            raise UnreadableCase(f"{place} does not hold numbers")
        if dataset.dtype.kind == "f" and not is_share:
            raise UnreadableCase(f"{place} does not hold integers", hint="PRAS takes no fractions")
    return int(hours * count * len(datasets))


def _members(core: Any) -> list[Member]:
    """Return the rows of a `_core`, as yet without values."""

    def text(cell: bytes) -> str:
        return cell.partition(b"\0")[0].decode(errors="replace")

    fields = sorted(core.dtype.names)
    return [Member({field: text(row[field]) for field in fields}, {}) for row in core[()]]


def _columns(
    dataset: Any, holds: Holds, members: list[Member], room: int, on_progress: Callable[[], None]
) -> list[Floats]:
    """Return each member's values in a dataset. Those that vary must be no more than `room`."""
    low, high, allowed = _RANGES.get(holds, (0, math.inf, "at least 0"))
    first, varies = dataset[0], np.zeros(len(members), bool)
    for start, block in _blocks(dataset, on_progress):
        if not low <= block.min() <= block.max() <= high:
            step, k = np.argwhere(~((block >= low) & (block <= high)))[0]
            place = f"'{dataset.name.lstrip('/')}' of '{members[k].name}'"
            message = f"{place} is {block[step, k]:g} in step {start + step + 1}"
            raise UnreadableCase(message, hint=f"it must be {allowed}")
        varies |= (block != first).any(axis=0)
        if varies.sum() * len(dataset) > room:
            message = f"its series that vary have more than the limit of {MAX_VARYING:,} values"
            raise UnreadableCase(message, hint=SMALLER)
    columns = list(first.astype(float)[:, None])
    if varies.any():
        series = np.concatenate([block[:, varies] for _, block in _blocks(dataset, on_progress)])
        for k, values in zip(np.flatnonzero(varies), series.T, strict=True):
            columns[k] = values
    return columns


def _blocks(dataset: Any, on_progress: Callable[[], None]) -> Iterator[tuple[int, Any]]:
    """Yield a dataset in blocks of whole chunks, each with its first step, to spare the memory."""
    steps, members = dataset.shape
    chunk = dataset.chunks[0] if dataset.chunks else 1
    if chunk * members > MAX_VARYING:
        chunk = 1
    rows = chunk * max(1, _VALUES_AT_ONCE // (chunk * members))
    for start in range(0, steps, rows):
        on_progress()
        yield start, dataset[start : start + rows]
