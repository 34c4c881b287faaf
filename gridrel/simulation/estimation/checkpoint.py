"""A run's sums on disk, from which it is resumed or extended.

A checkpoint is a NumPy `.npz` of plain arrays, so reading one runs no code. Its name begins with a
hash of all that a year's totals depend on, and ends with one of when its run stops.
"""

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridrel.model.content_hash import content_hash
from gridrel.model.study import Study
from gridrel.model.variance import Law, Proposal
from gridrel.simulation.estimation.array_files import DAMAGE, opened, write_arrays
from gridrel.simulation.estimation.corrections import revision
from gridrel.simulation.estimation.unfinished_years import UnfinishedYears
from gridrel.simulation.results.checkpointable import Arrays
from gridrel.simulation.versions import versions

FORMAT = 1

# Checkpoints are a tenth of the time so far apart, within these limits, and so far apart that
# writing them takes at most a fiftieth of the time.
_SECONDS_APART, _TIMES_THE_WRITING = (1.0, 60.0), 50


class Checkpoint(NamedTuple):
    """A file with the sums of so many `years`, sampled from the proposal distribution `proposal`.

    `by` has the versions of each installation that simulated any of its years.
    """

    path: Path
    years: int
    proposal: Proposal | None
    by: list[dict[str, str]]

    def arrays(self) -> Arrays:
        """Read the file's arrays."""
        with opened(self.path) as file:
            return dict(file)


class Checkpoints:
    """The checkpoints of one study in a folder. Whatever goes wrong is passed to `warn`.

    A run that is `recording` keeps every year's totals. A `fresh` one resumes from none, and
    deletes the others once it has written its own. `years` counts those that are on disk.
    """

    def __init__(
        self,
        folder: Path,
        study: Study,
        screening: bool,
        recording: bool,
        fresh: bool,
        warn: Callable[[str], None],
    ) -> None:
        endless = replace(study, precision=None, min_years=0, max_years=0, credits=())
        endless = replace(endless, spill_years=int(bool(study.spill_years)), disturbances=())
        self._key = content_hash(endless) + ("" if screening else "-unscreened")
        suffix = "-years.npz" if recording else ".npz"
        self.path = folder / f"{self._key}.{content_hash(study)[:12]}{suffix}"
        self._study, self.fresh, self._warn = study, fresh, warn
        self._began = self._saved = time.monotonic()
        self._writing, self._failed, self._newer = 0.0, False, False
        self._replaced: list[Path] = []
        self.years = 0
        self.unfinished = UnfinishedYears(folder / f"{self._key}.unfinished", study, fresh)

    def saved(self) -> list[Checkpoint]:
        """Return the checkpoints that this study can resume from, with the longest first."""
        found = []
        for path in sorted(self.path.parent.glob(f"{self._key}.*.npz")):
            with self.reading(path), opened(path) as file:
                about = json.loads(file["about"].tobytes())
                if about["format"] > FORMAT:
                    self._newer |= path == self.path
                    self._warn(f"'{path}' is from a newer gridrel, and is left as it is")
                elif about["revision"] != revision(self._study):
                    self._warn(f"'{path}' is not used, as gridrel now simulates years otherwise")
                elif self.fresh:
                    self._replaced.append(path)
                elif about["study"] == self._key:
                    years = int(about["years"])
                    found.append(Checkpoint(path, years, _proposal(about), about["by"]))
        return sorted(found, key=lambda each: -each.years)

    @contextlib.contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        """Turn an error in reading a damaged file into a warning."""
        try:
            yield
        except DAMAGE:
            self._warn(f"the checkpoint '{path}' is damaged, and is not used")

    @property
    def due(self) -> bool:
        """Whether it is time for another checkpoint."""
        now = time.monotonic()
        apart = float(np.clip((now - self._began) / 10, *_SECONDS_APART))
        return now - self._saved > max(apart, _TIMES_THE_WRITING * self._writing)

    def save(
        self, years: int, arrays: Arrays, proposal: Proposal | None, earlier: Checkpoint | None
    ) -> None:
        """Write a checkpoint that continues any `earlier` one. If that fails, the last stays."""
        if self._newer:
            return
        own = versions(self._study.network)
        about = {"format": FORMAT, "revision": revision(self._study), "study": self._key}
        others = [each for each in earlier.by if each != own] if earlier else []
        about |= {"years": years, "tilt": proposal, "by": [*others, own]}
        arrays = arrays | {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)}
        with self._writing_or_warning():
            write_arrays(self.path, arrays)
            self.years = years
            while self._replaced:
                if (old := self._replaced.pop()) != self.path:
                    old.unlink(missing_ok=True)

    def save_unfinished(self) -> None:
        """Write what is known of the years that are under way."""
        if self.unfinished.is_behind(self.years):
            with self._writing_or_warning():
                self.unfinished.write(self.years)

    @contextlib.contextmanager
    def _writing_or_warning(self) -> Iterator[None]:
        """Time the writing of a file, and turn the first failure into a warning."""
        began = time.monotonic()
        try:
            yield
        except OSError as error:
            if not self._failed:
                reason = f"'{self.path.parent}': {error.strerror or error}"
                self._warn(f"cannot write a checkpoint to {reason}; the run goes on")
            self._failed = True
        self._saved = time.monotonic()
        self._writing = self._saved - began

    def remove(self) -> None:
        """Delete this run's checkpoint, unless it is from a newer gridrel."""
        with contextlib.suppress(OSError):
            if not self._newer:
                self.path.unlink()


def _proposal(about: dict[str, Any]) -> Proposal | None:
    """Read the proposal distribution from a checkpoint's description."""
    if about["tilt"] is None:
        return None
    return tuple(
        Law(float(share), tuple(((kind, name), float(f)) for (kind, name), f in factors))
        for share, factors in about["tilt"]
    )
