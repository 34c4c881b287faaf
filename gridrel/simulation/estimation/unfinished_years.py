"""The checkpoint within a slow year: the answers for the hours that have been evaluated."""

import contextlib
import json
from pathlib import Path

import numpy as np

from gridrel.model.study import Study
from gridrel.simulation.estimation.array_files import DAMAGE, opened, write_arrays
from gridrel.simulation.results.checkpointable import Arrays
from gridrel.simulation.versions import versions

FORMAT = 1


class UnfinishedYears:
    """The answers that were found in years which no checkpoint has yet, by year and key.

    They only save time, so a file that is damaged or from other versions is passed over. `years`
    are those that it has on disk.
    """

    def __init__(self, path: Path, study: Study, fresh: bool) -> None:
        self._path, self._study, self._fresh = path, study, fresh
        self._answers: dict[int, Arrays] = {}
        self._added, self.years = False, list[int]()

    def read(self, first_year: int) -> Arrays:
        """Return the stored answers of all years from this one on."""
        with contextlib.suppress(*DAMAGE), opened(self._path) as file:
            arrays = dict(file)
            self.years = [-1]  # whatever it holds, it is replaced
            if arrays.pop("about").tobytes() == self._about() and not self._fresh:
                for name, answer in arrays.items():
                    year, key = name.split(".")
                    if int(year) >= first_year:
                        self._answers.setdefault(int(year), {})[key] = answer
                self.years = sorted(self._answers) or self.years
        return {key: each for own in self._answers.values() for key, each in own.items()}

    def add(self, year: int, answers: Arrays) -> None:
        if answers:
            self._answers.setdefault(year, {}).update(answers)
            self._added = True

    def is_behind(self, first_year: int) -> bool:
        """Return whether the file lacks answers, or has some of the years before this one."""
        return self._added or min(self.years, default=first_year) < first_year

    def write(self, first_year: int) -> None:
        """Keep the answers of the years from this one on, and remove the file if there are none."""
        self._answers = {year: own for year, own in self._answers.items() if year >= first_year}
        arrays = {
            f"{year}.{k}": each for year, own in self._answers.items() for k, each in own.items()
        }
        if arrays:
            write_arrays(self._path, arrays | {"about": np.frombuffer(self._about(), np.uint8)})
        else:
            self._path.unlink(missing_ok=True)
        self._added, self.years = False, sorted(self._answers)

    def _about(self) -> bytes:
        return json.dumps({"format": FORMAT, "by": versions(self._study.network)}).encode()
