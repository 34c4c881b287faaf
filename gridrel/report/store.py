"""The folder of `--out`: `results.json`, and each finished run under its content hash."""

import contextlib
import csv
import json
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gridrel.formats.atomic import write_atomically
from gridrel.model.fingerprint import content_hash
from gridrel.model.states import Floats
from gridrel.model.study import Study
from gridrel.report.document import FORMAT, Json, as_json, document
from gridrel.report.results import restore
from gridrel.simulation.runs import Run
from gridrel.simulation.versions import versions

RESULTS = "results.json"
ANNUAL_TABLE = "results-annual.csv"
ARCHIVE = ".gridrel"
CHECKPOINTS = f"{ARCHIVE}/checkpoints"
# What reading a damaged entry may raise.
DAMAGE = (LookupError, TypeError, ValueError, AttributeError, StopIteration)


class TooNew(OSError):
    """The format is a later one."""


class Store:
    """Every method may raise OSError, with a reason that is fit to show."""

    def __init__(self, folder: Path, comparing: bool = False) -> None:
        """Fails now, before a long run, if its results could not be stored."""
        self.folder, self._comparing = folder, comparing
        if folder.exists() and not folder.is_dir():
            raise OSError("it is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        self._earlier = self._published()
        if (folder / ARCHIVE).exists() and not (folder / ARCHIVE).is_dir():
            raise OSError(f"it has a {ARCHIVE} that is not a folder")

    def goes_beyond(self, results: Json) -> bool:
        """Whether what is stored is these results, with further runs."""
        stored, count = read_document(self.folder / RESULTS), len(results["runs"])
        begun = stored | {"complete": False, "runs": stored["runs"][:count]}
        return bool(begun == json.loads(json.dumps(results)))

    def find(self, study: Study, screening: bool) -> Run | None:
        """A stored run that this one would only repeat. One that samples must have its years."""
        wanted = content_hash(study)
        archived = _archived(self.folder, wanted)
        for entry in archived["runs"] + self._earlier:
            with contextlib.suppress(*DAMAGE):
                alike = (entry["content_hash"], entry["versions"], entry["effort"]["screening"])
                if alike == (wanted, versions(study.network), screening):
                    samples = _samples_in(archived, entry)
                    if samples or not entry["years"]:
                        return restore(entry, study, samples)
        return None

    def archive(self, entry: Json, samples: Mapping[str, Floats]) -> None:
        path = _archive_path(self.folder, entry["content_hash"])
        try:
            archived = read_document(path)
        except OSError:
            return  # what stands there is not ours; results.json will have the run
        if samples or not _samples_in(archived, entry):
            path.parent.mkdir(exist_ok=True)
            lists = {name: values.tolist() for name, values in samples.items()}
            write_if_new(path, json.dumps(document(runs=[entry], samples=lists)).encode())

    def publish(self, results: Json) -> bool:
        """Returns whether they are new."""
        # Another may have come since the start, or have been saved from --json.
        for entry in self._published():
            with contextlib.suppress(*DAMAGE):
                if not _archive_path(self.folder, entry["content_hash"]).exists():
                    self.archive(entry, {})
        return write_if_new(self.folder / RESULTS, as_json(results).encode())

    def _published(self) -> list[Json]:
        """A comparison cannot be had again from its runs, so only another may replace it."""
        found = read_document(self.folder / RESULTS)
        if "comparisons" in found and not self._comparing:
            raise OSError(f"its {RESULTS} holds a comparison")
        return list(found["runs"])


def _samples_in(found: Json, entry: Json) -> dict[str, Floats]:
    """The annual samples, if those of this very run are there and whole."""
    with contextlib.suppress(*DAMAGE):
        samples = {name: np.array(values, float) for name, values in found["samples"].items()}
        whole = {each.shape for each in samples.values()} == {(entry["annual"]["years"],)}
        if whole and "lole" in samples and found["runs"][0]["system"] == entry["system"]:
            return samples
    return {}


def stored_samples(folder: Path, entries: Sequence[Json]) -> list[dict[str, Floats]]:
    """Any that the archive lacks are read from their table, as a copy may have only that."""
    found = [_samples_in(_archived(folder, str(e.get("content_hash"))), e) for e in entries]
    lacking = [k for k, entry in enumerate(entries) if entry["years"] and not found[k]]
    with contextlib.suppress(OSError, csv.Error, *DAMAGE):
        for k, samples in _tabled_samples(folder / ANNUAL_TABLE, lacking).items():
            means = entries[k]["annual"]["convergence"]
            kept = (name for name in means if name != "years")
            whole = len(samples["lole"]) == entries[k]["annual"]["years"]
            if whole and all(
                np.isclose(samples[n].mean(), means[n]["values"][-1], 1e-8, 0) for n in kept
            ):
                found[k] = samples
    return found


def _tabled_samples(path: Path, runs: Sequence[int]) -> dict[int, dict[str, Floats]]:
    columns: dict[int, dict[str, list[float]]] = {k: {} for k in runs}
    if runs:
        with path.open(encoding="utf-8-sig", newline="") as file:
            titles = next(rows := csv.reader(file))
            first = titles.index("year") + 1
            for row in (row for row in rows if int(row[0]) in columns):
                for title, cell in zip(titles[first:], row[first:], strict=True):
                    if cell:
                        columns[int(row[0])].setdefault(title.split()[0], []).append(float(cell))
    return {
        k: {n: np.array(cells) for n, cells in own.items()} for k, own in columns.items() if own
    }


def _archive_path(folder: Path, wanted: str) -> Path:
    if not re.fullmatch("[0-9a-f]{64}", wanted):
        raise ValueError("this is no content hash")
    return folder / ARCHIVE / f"{wanted}.json"


def _archived(folder: Path, wanted: str) -> Json:
    try:
        return read_document(_archive_path(folder, wanted))
    except (OSError, ValueError):
        return {"runs": []}


def read_document(path: Path) -> Json:
    """A file of ours, which need not exist yet. Any other must not be replaced."""
    if not (path.exists() or path.is_symlink()):
        return {"runs": []}
    try:
        found: Json = json.loads(path.read_bytes()) if path.is_file() else {}
        ours = "gridrel" in found and isinstance(found["runs"], list)
        newer = ours and found["format"] > FORMAT
    except (*DAMAGE, RecursionError):
        ours = False
    if not ours:
        raise OSError(f"it has a {path.name} that gridrel did not store there")
    if newer:
        raise TooNew(f"its {path.name} is from a newer gridrel")
    return found


def write_if_new(path: Path, data: bytes) -> bool:
    if new := not (path.exists() and path.read_bytes() == data):
        write_atomically(path, data)
    return new
