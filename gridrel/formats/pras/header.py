"""The root attributes of a `.pras` file: its version, its steps and its units."""

import contextlib
import re
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gridrel.formats.case import UnreadableCase

NOT_KNOWN = "it may come from a version of PRAS after 0.8, and passing over it could change results"
_REQUIRED = (
    *("pras_dataversion", "start_timestamp", "timestep_count", "timestep_length", "timestep_unit"),
    *("power_unit", "energy_unit"),
)
# These would make the steps a set of separate periods.
_OF_SLICES = ("n_slices", "slice_start_timestamps", "slice_lengths")
_OLDEST, _WITH_ADDITIONS, _NEWEST = (0, 5), (0, 8), (0, 8)
_PREFIXES = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}


class Header(NamedTuple):
    """What the attributes say: so many `hours` from `start`, and the size of its two units.

    Only a version that `has_additions` can have demand response. `remarks` are the names of the
    attributes that are free text.
    """

    version: str
    has_additions: bool
    start: datetime
    hours: int
    unit_mw: float
    unit_mwh: float
    remarks: list[str]


def read_header(attributes: Mapping[str, object]) -> Header:
    """Check a file's root attributes, and refuse a version or a step that cannot be imported."""
    version = _text(attributes, "pras_dataversion")
    match = re.fullmatch(r"v([0-9]{1,9})\.([0-9]{1,9})\.[0-9]+", version)
    if not (match and _OLDEST <= (minor := (int(match[1]), int(match[2]))) <= _NEWEST):
        hint = "versions v0.5 to v0.8 can be imported"
        raise UnreadableCase(f"its pras_dataversion is '{version[:40]}'", hint=hint)
    remarks = sorted(name for name in attributes if name not in _REQUIRED)
    for name in remarks:
        is_text = isinstance(attributes[name], bytes | str)
        if name in _OF_SLICES or (minor >= _WITH_ADDITIONS and not is_text):
            raise UnreadableCase(f"its attribute '{name}' is not known", hint=NOT_KNOWN)
    length, unit = _count(attributes, "timestep_length"), _text(attributes, "timestep_unit")
    if (length, unit) not in ((1, "h"), (60, "min")):
        raise UnreadableCase(
            f"its steps are of {length} {unit[:20]}, and gridrel simulates whole hours. Averaging "
            "or repeating them would change the peaks, the outages and what LOLE counts",
            hint="build the system with steps of one hour in PRAS, and save that",
        )
    units = _size(attributes, "power_unit", "W"), _size(attributes, "energy_unit", "Wh")
    hours = _count(attributes, "timestep_count")
    return Header(version, minor >= _WITH_ADDITIONS, _start(attributes), hours, *units, remarks)


def _given(attributes: Mapping[str, object], name: str) -> object:
    if name not in attributes:
        raise UnreadableCase(f"it has no attribute '{name}'", hint="every .pras file has one")
    return attributes[name]


def _text(attributes: Mapping[str, object], name: str) -> str:
    value = _given(attributes, name)
    if not isinstance(value, bytes | str):
        raise UnreadableCase(f"its attribute '{name}' is not a string")
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _count(attributes: Mapping[str, object], name: str) -> int:
    value = _given(attributes, name)
    if not (isinstance(value, np.integer) and value > 0):
        raise UnreadableCase(f"its attribute '{name}' is not a whole number above 0")
    return int(value)


def _size(attributes: Mapping[str, object], name: str, base: str) -> float:
    """Return the MW or the MWh of the unit that an attribute names."""
    sizes = {prefix + base: size for prefix, size in _PREFIXES.items()}
    if (unit := _text(attributes, name)) not in sizes:
        raise UnreadableCase(f"its {name} is '{unit[:20]}'", hint=f"expected {', '.join(sizes)}")
    return sizes[unit]


def _start(attributes: Mapping[str, object]) -> datetime:
    text = _text(attributes, "start_timestamp")
    with contextlib.suppress(ValueError):
        return datetime.strptime(text, "%Y-%m-%dT%H:%M:%S%z")
    hint = "expected one such as 2020-01-01T00:00:00+00:00"
    raise UnreadableCase(f"its start_timestamp is '{text[:40]}'", hint=hint)
