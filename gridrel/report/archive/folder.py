"""The folder of `--out`: `results.json`, the archive of runs, and results that were replaced."""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gridrel.formats.atomic import check_writable, write_atomically, write_if_new
from gridrel.formats.locking import locked
from gridrel.model.content_hash import content_hash
from gridrel.model.study import Study
from gridrel.report.archive.run_json import restore
from gridrel.report.archive.runs import Archive, same_estimates, samples_of
from gridrel.report.document import DAMAGE, Damaged, Json, as_json, read_document
from gridrel.simulation.results.run import Run
from gridrel.simulation.versions import versions

RESULTS = "results.json"
ANNUAL_TABLE = "results-annual.csv"
ARCHIVE = ".gridrel"
CHECKPOINTS = f"{ARCHIVE}/checkpoints"
_REPLACED, _LOCK, _ORIGIN = (f"{ARCHIVE}/{name}" for name in ("replaced", "lock", "origin"))


class Replaced(NamedTuple):
    """An earlier `results.json`, of which there is a copy in `folder`.

    The new one lacks its `missing` studies, and has other results for the `changed` ones. Each is
    given by its file and name. If there are neither, the earlier one was damaged. If it came of
    the `same_command`, on files in the same place, then those were edited.
    """

    folder: Path
    missing: list[tuple[str, str]]
    changed: list[tuple[str, str]]
    same_command: bool


class _Copy(NamedTuple):
    """A copy of an `earlier` results file, which is None if that was damaged.

    It is `ours` if this command made the copy. `same_command` says that the original came of the
    same command.
    """

    earlier: Json | None
    ours: bool
    same_command: bool


class ResultsFolder:
    """The folder at `path` that results are stored in.

    Every method may raise OSError, with a reason that is fit to show.
    """

    def __init__(self, folder: Path, comparing: bool = False, origin: str = "") -> None:
        """Make the folder, and fail now, before a long run, if results could not be stored.

        `origin` is any text that tells this command, and the place of its files, from others.
        """
        self._origin = hashlib.sha256(os.fsencode(origin)).hexdigest().encode() if origin else b""
        self.path, self._comparing = folder, comparing
        self.archive = Archive(folder / ARCHIVE)
        self._own: Json = {"runs": []}
        self._copies: dict[Path, _Copy] = {}
        if folder.exists() and not folder.is_dir():
            raise OSError("it is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder)
        self._published()
        if self.archive.folder.exists() and not self.archive.folder.is_dir():
            raise OSError(f"it has a {ARCHIVE} that is not a folder")

    def goes_beyond(self, results: Json) -> bool:
        """Whether what is stored is these results, with further runs."""
        stored, count = self._published() or {"runs": []}, len(results["runs"])
        begun = stored | {"complete": False, "runs": stored["runs"][:count]}
        return bool(begun == json.loads(json.dumps(results)))

    def find(self, study: Study, screening: bool) -> Run | None:
        """Return a stored run that this one would only repeat. Raises `Altered`."""
        archived = self.archive.read(content_hash(study))
        if archived and archived.verified:
            with contextlib.suppress(*DAMAGE):
                entry, samples = archived.entry, samples_of(archived.entry, archived)
                alike = entry["versions"], entry["effort"]["screening"]
                whole = samples or not entry["years"]
                if whole and alike == (versions(study.network), screening):
                    run = restore(entry, study, samples)
                    # One that went on from an older checkpoint has no indices by area.
                    tested = (run.areas[e.name] for e in study.expectations if e.kind == "area")
                    return run if all(area.estimates["lole"] for area in tested) else None
        return None

    def publish(self, results: Json) -> bool:
        """Write `results.json`, and return whether it has changed. Call it within `in_turn`.

        If the one before held anything that this does not, it is copied first.
        """
        # Another command may have come since the start, or it may have been saved from --json.
        earlier, data = self._published(), as_json(results).encode()
        new = json.loads(data)
        if earlier is None or (earlier != self._own and any(_lost(earlier, new))):
            self._copy(earlier)
        changed = write_if_new(self.path / RESULTS, data)
        self._own = new
        with contextlib.suppress(OSError):  # it only chooses between a note and a warning
            write_if_new(self.path / _ORIGIN, self._origin)
        return changed

    def replaced(self) -> Iterator[Replaced]:
        """Yield the copies that hold what the latest results do not, and remove the others."""
        while self._copies and self._own["runs"]:
            folder, copy = self._copies.popitem()
            missing, changed = _lost(copy.earlier, self._own) if copy.earlier else ([], [])
            if copy.earlier is None or missing or changed:
                yield Replaced(folder, missing, changed, copy.same_command)
            elif copy.ours:
                with contextlib.suppress(OSError):
                    shutil.rmtree(folder)
                    folder.parent.rmdir()

    def _copy(self, earlier: Json | None) -> None:
        """Keep `results.json`, and with it the annual samples unless the archive has them."""
        data = (self.path / RESULTS).read_bytes()
        folder = self.path / _REPLACED / hashlib.sha256(data).hexdigest()[:12]
        ours = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / RESULTS, data)
        origin = self.path / _ORIGIN
        same_command = origin.is_file() and origin.read_bytes() == self._origin != b""
        self._copies.setdefault(folder, _Copy(earlier, ours, same_command))
        unarchived = False
        for entry in earlier["runs"] if earlier else ():
            with contextlib.suppress(*DAMAGE):
                self.archive.add(entry, {}, verified=False)
                if entry["years"] and not samples_of(entry, self.archive.intact(entry)):
                    unarchived = True
        if unarchived and (table := self.path / ANNUAL_TABLE).is_file():
            write_atomically(folder / ANNUAL_TABLE, table.read_bytes())

    def _published(self) -> Json | None:
        """Read `results.json`, or return None if it is damaged.

        A comparison cannot be had again from its runs, so only another may replace it.
        """
        try:
            found = read_document(self.path / RESULTS)
        except Damaged:
            return None
        if "comparisons" in found and not self._comparing:
            raise OSError(f"its {RESULTS} holds a comparison")
        return found


def in_turn(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Keep other commands from changing the results and the report in this folder meanwhile."""
    return locked(folder / _LOCK)


def archive_for(results: Path) -> Archive:
    """Return the archive beside a file of results, or that of the folder where it was replaced."""
    above = results.resolve().parent.parent
    return Archive(above.parent if above.match(_REPLACED) else results.parent / ARCHIVE)


def _lost(earlier: Json, new: Json) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """Return the earlier studies that the new results lack, and those that they have otherwise."""
    runs: dict[tuple[str, str], dict[str, Json]] = {}
    for entry in new["runs"]:
        runs.setdefault(_study(entry), {})[str(entry.get("content_hash"))] = entry
    compared = all(earlier[k] == new.get(k) for k in ("comparisons", "rankings") if earlier.get(k))
    missing, changed = list[tuple[str, str]](), list[tuple[str, str]]()
    for entry in (entry for entry in earlier["runs"] if isinstance(entry, dict)):
        if (study := _study(entry)) not in runs:
            missing.append(study)
            continue
        again = runs[study].get(str(entry.get("content_hash")))
        if not (compared and again and same_estimates(entry, again)):
            changed.append(study)
    return list(dict.fromkeys(missing)), list(dict.fromkeys(changed))


def _study(entry: Json) -> tuple[str, str]:
    """Return the file and name of a run's study.

    The folders before the file's name depend on whether it was run alone, so they are left out.
    """
    return str(entry.get("file")).rpartition("/")[2], str(entry.get("study"))
