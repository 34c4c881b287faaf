"""The folder of `--out`: `results.json`, and each finished run under its content hash."""

import contextlib
import json
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from gridrel.formats.atomic import write_atomically
from gridrel.model.fingerprint import content_hash
from gridrel.model.study import Study
from gridrel.report.results import FORMAT, Json, restore, to_json
from gridrel.report.versions import versions
from gridrel.simulation.runs import Run

RESULTS = "results.json"
ARCHIVE = ".gridrel"


class Store:
    """Every method may raise OSError, with a reason that is fit to show."""

    def __init__(self, folder: Path) -> None:
        """Fails now, before a long run, if its results could not be stored."""
        self.folder = folder
        if folder.exists() and not folder.is_dir():
            raise OSError("it is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        self._earlier = _entries(folder / RESULTS)
        if (folder / ARCHIVE).exists() and not (folder / ARCHIVE).is_dir():
            raise OSError(f"it has a {ARCHIVE} that is not a folder")

    def find(self, study: Study, screening: bool) -> Run | None:
        """A stored run that this one would only repeat."""
        wanted = content_hash(study)
        archived: list[Json] = []
        with contextlib.suppress(OSError):
            archived = _entries(self._archived(wanted))
        for entry in archived + self._earlier:
            with contextlib.suppress(LookupError, TypeError, ValueError, AttributeError):
                alike = (entry["content_hash"], entry["versions"]) == (
                    wanted,
                    versions(study.network),
                )
                if alike and entry["effort"]["screening"] == screening:
                    return restore(entry, study)
        return None

    def archive(self, entry: Json) -> None:
        path = self._archived(entry["content_hash"])
        try:
            _entries(path)
        except OSError:
            return  # what stands there is not ours; results.json will have the run
        path.parent.mkdir(exist_ok=True)
        _write(path, to_json(runs=[entry]))

    def publish(self, entries: Sequence[Json], complete: bool) -> None:
        # Another may have come since the start, or have been saved from --json.
        for entry in _entries(self.folder / RESULTS):
            known = entry.get("content_hash") if isinstance(entry, dict) else None
            if re.fullmatch("[0-9a-f]{64}", str(known)) and not self._archived(str(known)).exists():
                self.archive(entry)
        _write(self.folder / RESULTS, to_json(complete=complete, runs=entries))

    def _archived(self, wanted: str) -> Path:
        return self.folder / ARCHIVE / f"{wanted}.json"


def _entries(path: Path) -> list[Json]:
    """The runs in a file of ours, which need not exist yet. Any other must not be replaced."""
    if not (path.exists() or path.is_symlink()):
        return []
    try:
        document = json.loads(path.read_bytes()) if path.is_file() else {}
        ours = "gridrel" in document and isinstance(document["runs"], list)
        newer = ours and document["format"] > FORMAT
    except (ValueError, LookupError, TypeError, RecursionError):
        ours = False
    if not ours or "comparisons" in document:
        raise OSError(f"it has a {path.name} that gridrel did not store there")
    if newer:
        raise OSError(f"its {path.name} is from a newer gridrel")
    return list(document["runs"])


def _write(path: Path, text: str) -> None:
    if not (path.exists() and path.read_bytes() == text.encode()):
        write_atomically(path, text.encode())
