"""Every finished run with its annual samples, in a file that is named by its content hash.

A run is used again only if its file still has the checksum that it got when it was simulated.
"""

import contextlib
import csv
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridrel.formats.atomic import write_if_new
from gridrel.model.states import Floats
from gridrel.report.document import DAMAGE, Json, TooNew, document, read_document

# The keys of a run that hold estimates. The others name it, or can differ under one content hash.
_RESULT_KEYS = (
    *("years", "system", "buses", "loads", "sectors", "areas", "lines", "causes", "wind_farms"),
    *("storage", "demand_response", "dynamics", "results", "by_weather_year"),
)


class Archived(NamedTuple):
    """A run's JSON and annual samples, as read from the archive.

    `verified` means that its checksum holds. Format 1 does not demand one.
    """

    entry: Json
    samples: dict[str, Floats]
    verified: bool


class Altered(Exception):
    """The file of an archived run has been edited or damaged. The argument is its path."""


class Archive:
    """The folder that has a file for each finished run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, content_hash: object) -> Archived | None:
        """Return the run with this content hash, if there is one. Raises `Altered`."""
        if not ((path := self._path(content_hash)) and path.is_file()):
            return None
        try:
            found = read_document(path)
            (entry,) = found["runs"]
            samples = {name: np.array(values, float) for name, values in found["samples"].items()}
            verified = found.get("checksum") == _checksum(entry, samples)
            if entry["content_hash"] == content_hash and (verified or "checksum" not in found):
                return Archived(entry, samples, verified)
        except TooNew:
            return None
        except (OSError, *DAMAGE):
            pass
        raise Altered(path)

    def intact(self, entry: Json) -> Archived | None:
        """Return the run with this entry's content hash, unless it is missing or altered."""
        with contextlib.suppress(Altered):
            return self.read(entry.get("content_hash"))
        return None

    def add(self, entry: Json, samples: Mapping[str, Floats], verified: bool) -> None:
        """Store a run. One that is not `verified` may have been edited, so it gets no checksum."""
        if not (path := self._path(entry.get("content_hash"))):
            return
        if not verified and (found := self.intact(entry)) and (found.verified or not samples):
            return
        try:
            read_document(path)
        except OSError as error:
            if isinstance(error, TooNew) or not path.is_file():
                return  # it is left as it is; results.json will have the run
        whole = document(runs=[entry], samples={n: each.tolist() for n, each in samples.items()})
        if verified:
            whole["checksum"] = _checksum(entry, samples)
        self.folder.mkdir(exist_ok=True)
        write_if_new(path, json.dumps(whole).encode())

    def _path(self, content_hash: object) -> Path | None:
        named = re.fullmatch("[0-9a-f]{64}", str(content_hash))
        return self.folder / f"{content_hash}.json" if named else None


def _checksum(entry: Json, samples: Mapping[str, Floats]) -> str:
    """Hash the values, so that the layout of the file does not count."""
    plain = json.loads(json.dumps([entry, sorted(samples)]))
    digest = hashlib.sha256(json.dumps(plain, sort_keys=True).encode())
    for name in sorted(samples):
        values = np.where(np.isnan(samples[name]), np.nan, samples[name])  # JSON has one NaN
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def same_estimates(one: Json, other: Json) -> bool:
    """Return whether the JSON of two runs has the same results, whatever their names."""
    return all(one.get(key) == other.get(key) for key in _RESULT_KEYS)


def was_edited(entry: Json, archived: Archived | None) -> bool:
    """Return whether an entry is of the very simulation that is archived, but has other results."""
    if not (archived and archived.verified):
        return False
    same_run = all(entry.get(key) == archived.entry[key] for key in ("versions", "effort"))
    own, stored = _verdicts(entry), _verdicts(archived.entry)
    same_verdicts = all(own[key] == stored[key] for key in own.keys() & stored.keys())
    return same_run and not (same_estimates(entry, archived.entry) and same_verdicts)


def _verdicts(entry: Json) -> dict[str, object]:
    """Return whether each `expect` is met, by what it tests. One run may have several sets."""
    with contextlib.suppress(*DAMAGE):
        tested = ("index", "of", "operator", "limit")
        return {repr([each[key] for key in tested]): each["met"] for each in entry["expectations"]}
    return {}


def samples_of(entry: Json, archived: Archived | None) -> dict[str, Floats]:
    """Return the annual samples, if those of this very run are there and whole."""
    with contextlib.suppress(*DAMAGE):
        if archived and "lole" in archived.samples and archived.entry["system"] == entry["system"]:
            shapes = {each.shape for each in archived.samples.values()}
            return archived.samples if shapes == {(entry["annual"]["years"],)} else {}
    return {}


def stored_samples(
    entries: Sequence[Json], archived: Sequence[Archived | None], table: Path
) -> list[dict[str, Floats]]:
    """Return the annual samples of each run, by index. They are empty where none are found.

    Any that the archive lacks are read from their CSV `table`, as a copy of the folder may have
    only that. They count only if their number and their mean are those of the run.
    """
    found = list(map(samples_of, entries, archived))
    lacking = [k for k, entry in enumerate(entries) if entry["years"] and not found[k]]
    with contextlib.suppress(OSError, csv.Error, *DAMAGE):
        for k, samples in _tabled_samples(table, lacking).items():
            means = entries[k]["annual"]["convergence"]
            kept = (name for name in means if name != "years")
            close = (np.isclose(samples[n].mean(), means[n]["values"][-1], 1e-8, 0) for n in kept)
            if len(samples["lole"]) == entries[k]["annual"]["years"] and all(close):
                found[k] = samples
    return found


def _tabled_samples(path: Path, runs: Sequence[int]) -> dict[int, dict[str, Floats]]:
    """Read the annual samples of the runs with these numbers from their CSV table."""
    columns: dict[int, dict[str, list[float]]] = {k: {} for k in runs}
    if runs:
        with path.open(encoding="utf-8-sig", newline="") as file:
            titles = next(rows := csv.reader(file))
            first = titles.index("year") + 1
            for row in (row for row in rows if int(row[0]) in columns):
                for title, cell in zip(titles[first:], row[first:], strict=True):
                    if cell:
                        columns[int(row[0])].setdefault(title.split()[0], []).append(float(cell))
    return {k: {n: np.array(own[n]) for n in own} for k, own in columns.items() if own}
