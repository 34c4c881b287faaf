"""Finished runs: as frames, plots, a report and files."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridrel.api.diagnostics import Diagnostic, Error, Listener, refusal, warn
from gridrel.api.files import PathLike
from gridrel.api.folder_messages import about_replaced, about_texts, cannot_store
from gridrel.dsl.diagnostics import listing, suggest
from gridrel.report.archive.folder import ANNUAL_TABLE, RESULTS, ResultsFolder, archive_for, in_turn
from gridrel.report.archive.runs import stored_samples, was_edited
from gridrel.report.document import DAMAGE, Damaged, Json, TooNew, as_json, read_document
from gridrel.report.export import tidy
from gridrel.report.export.files import REPORT, check_exports, publish, write_exports
from gridrel.report.formatting.text import counted, printable
from gridrel.report.run_view import RunView, run_views

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Results:
    """The results of a run for each study and sweep point, which `[0]` or `["name"]` narrows.

    Those that were read back are just like those that were run.
    """

    def __init__(self, document: Json, samples: Sequence[tidy.Samples]) -> None:
        self._text, self._samples = as_json(document), list(samples)
        self._document: Json = json.loads(self._text)  # plain, and nobody else's
        self._tell: Listener = warn
        self._numbers = list(range(len(samples)))
        # Whether the runs are known to be as they were simulated, and so may be used again.
        self._verified = False

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the user's listener, which need not be something that can be pickled."""
        return self.__dict__ | {"_tell": warn}

    @cached_property
    def _views(self) -> list[RunView]:
        return run_views(self._document["runs"])

    def __len__(self) -> int:
        return len(self._document["runs"])

    def __getitem__(self, key: int | slice | str) -> "Results":
        """Return runs by position, or all the points of a study. Frames keep their numbers."""
        entries, every = self._document["runs"], range(len(self))
        if isinstance(key, str):
            chosen = [k for k, entry in enumerate(entries) if entry["study"] == key]
        elif isinstance(key, slice):
            chosen = list(every[key])
        else:
            chosen = [every[key]] if -len(self) <= key < len(self) else []
        if not chosen and isinstance(key, str):
            hint = suggest(key, dict.fromkeys(entry["study"] for entry in entries))
            raise KeyError(f"there is no study '{key}': {hint}")
        if not chosen:
            raise IndexError(f"there is no such run: they go from 0 to {len(self) - 1}")
        if chosen == list(every):
            return self
        rest = {k: v for k, v in self._document.items() if k not in ("comparisons", "rankings")}
        runs = rest | {"runs": [entries[k] for k in chosen]}
        some = Results(runs, [self._samples[k] for k in chosen])
        some._numbers, some._tell = [self._numbers[k] for k in chosen], self._tell
        some._verified = self._verified
        return some

    def __contains__(self, study: object) -> bool:
        return any(entry["study"] == study for entry in self._document["runs"])

    def __iter__(self) -> Iterator["Results"]:
        return map(self.__getitem__, range(len(self)))

    @property
    def complete(self) -> bool:
        """Whether all runs are here, and none is missing because of a failure or an interrupt."""
        return bool(self._document.get("complete", True))

    @property
    def met(self) -> bool:
        """Whether no `expect` failed."""
        return all(each["met"] for run in self._document["runs"] for each in run["expectations"])

    @property
    def data(self) -> dict[str, Any]:
        """A copy of what `results.json` holds."""
        copy: Json = json.loads(self._text)
        return copy

    def to_json(self) -> str:
        """Return the text of `results.json`."""
        return self._text

    @property
    def tables(self) -> list[str]:
        """The names of the tables that have rows."""
        names = [name for name in tidy.TABLES if tidy.table(name, self._views, self._document)]
        return [*names, tidy.ANNUAL] if any(self._samples) and self._has_samples else names

    def table(self, name: str) -> "DataFrame":
        """Return a tidy table, as `results-NAME.csv` has it. It is empty if no run has one."""
        import pandas

        if name not in (known := [*tidy.TABLES, tidy.ANNUAL]):
            raise refusal(f"there is no table '{name}'", suggest(name, known))
        if name != tidy.ANNUAL:
            table = tidy.table(name, self._views, self._document)
        elif self._has_samples:
            table = tidy.annual_table(self._views, self._samples)
        else:
            raise refusal(*_NO_SAMPLES)
        table = table or tidy.empty_table(name)
        frame = pandas.DataFrame(table | {"run": [self._numbers[k] for k in table["run"]]})
        empty = [t for t in frame if t.endswith(_NUMERIC) and frame[t].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    @property
    def summary(self) -> "DataFrame":
        """A row for each run, with its LOLE, EENS, LOLF, criteria and capacity credits."""
        return self.table("summary")

    @property
    def system(self) -> "DataFrame":
        """The indices of the whole system, with a row for each run and index."""
        return self.table("system")

    @property
    def areas(self) -> "DataFrame":
        """The indices of each area, with a row for each run, area and index."""
        return self.table("areas")

    @property
    def buses(self) -> "DataFrame":
        """The indices of each bus, with a row for each run, bus and index."""
        return self.table("buses")

    @property
    def loads(self) -> "DataFrame":
        """The indices of each load, with a row for each run, load and index."""
        return self.table("loads")

    @property
    def annual(self) -> "DataFrame":
        """The system's indices in each simulated year."""
        return self.table(tidy.ANNUAL)

    @property
    def plots(self) -> list[str]:
        """The names of the plots that `plot` can draw."""
        from gridrel.report.plots.catalogue import available

        return list(available(self._views, self._document))

    def plot(self, name: str) -> "Figure":
        """Draw one of the report's plots. Most are of one run: `results[0].plot("buses")`."""
        from gridrel.report.plots.catalogue import OF_ONE_RUN, available

        if name in (found := available(self._views, self._document)):
            return found[name]()
        if name in OF_ONE_RUN and len(self) > 1:
            hint = f'choose one of the {len(self)}, as in results[0].plot("{name}")'
            raise refusal(f"the plot '{name}' is of a single run", hint)
        raise refusal(f"these results have no plot '{name}'", suggest(name, found))

    def to_html(self, *, details: Sequence[int] | None = None) -> str:
        """Return the report. `details` are the runs to show in full, by default one a study."""
        from gridrel.report.page.build import build_page

        details = self._checked(details)
        self._tell_all(about_texts(self._document, "the report"))
        return build_page(self._document, self._views, details)

    def write_report(self, folder: PathLike, *, details: Sequence[int] | None = None) -> Path:
        """Write `report.html` and the CSV tables to a folder, and return the path of the first."""
        details = self._checked(details)
        with _writing(folder), in_turn(Path(folder)):
            Path(folder).mkdir(parents=True, exist_ok=True)
            self._export(Path(folder), details, force=True)
        self._tell_all(self._about_export("the report"))
        return Path(folder) / REPORT

    def save(self, folder: PathLike) -> None:
        """Store all that `run(out=folder)` does."""
        with _writing(folder):
            stored = ResultsFolder(Path(folder), "comparisons" in self._document)
            check_exports(stored.path)
            for entry, samples in zip(self._document["runs"], self._samples, strict=True):
                stored.archive.add(entry, samples, self._verified)
        try:
            with _writing(folder), in_turn(stored.path):
                publish(stored, self._document)
                self._export(stored.path, force=True)
        finally:
            self._tell_all(about_replaced(stored))
        self._tell_all(self._about_export(f"{RESULTS} and the report"))

    def _about_export(self, written: str) -> Iterator[Diagnostic]:
        """Yield the warnings that go with writing these results to what is `written`."""
        yield from about_texts(self._document, written)
        if not self._has_samples:
            message = f"{_NO_SAMPLES[0]}, so any {ANNUAL_TABLE} there may be of other results"
            yield Diagnostic("warning", message)

    def _tell_all(self, diagnostics: Iterator[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            self._tell(diagnostic)

    def _export(
        self, folder: Path, details: Sequence[int] | None = None, force: bool = False
    ) -> None:
        samples = self._samples if self._has_samples else None
        write_exports(folder, self._document, self._views, samples, details, force)

    @property
    def _has_samples(self) -> bool:
        """Whether every run that samples has its annual samples here."""
        return all(own or not v.years for v, own in zip(self._views, self._samples, strict=True))

    def _checked(self, details: Sequence[int] | None) -> list[int] | None:
        """Return the numbers of the runs to show in full, each once, if all are there."""
        for number in (number for number in details or () if number not in range(len(self))):
            raise refusal(f"there is no run {number}", f"they go from 0 to {len(self) - 1}")
        return None if details is None else list(dict.fromkeys(map(int, details)))

    def __repr__(self) -> str:
        from gridrel.report.page.headline import in_a_line

        title = f"gridrel.Results: {counted(len(self), 'run')}"
        title += "" if self.complete else ", not complete"
        return "\n".join(map(printable, [title, *map(in_a_line, self._views)]))

    def _repr_html_(self) -> str:
        from gridrel.report.page.build import build_summary

        return build_summary(self._document, self._views)


_NO_SAMPLES = ("the annual samples are not among the stored results", "run the study again")
_RUN_AGAIN = "repeat the command with the same --out, which reuses the runs that are intact"
_NUMERIC = ("value", "stderr", "lower", "upper", "lole", "eens", "lolf")


def read_results(path: PathLike, *, on_message: Listener | None = None) -> Results:
    """Read back the folder that a run was stored in, or a file of its JSON."""
    file = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    if not file.exists():
        raise refusal(f"there is no '{file}'", "gridrel run FILE --out DIR stores results")
    try:
        document = read_document(file)
        entries = document["runs"]
        archived = list(map(archive_for(file).intact, entries))
        results = Results(document, stored_samples(entries, archived, file.parent / ANNUAL_TABLE))
        for name in tidy.TABLES:  # which between them read nearly every key
            tidy.table(name, results._views, document)
    except Damaged:
        raise refusal(f"'{file}' is cut short or damaged", _RUN_AGAIN) from None
    except OSError as error:
        newer = isinstance(error, TooNew)
        reason = "a newer gridrel stored it" if newer else "gridrel did not store it"
        raise refusal(f"cannot read results from '{file}': {error.strerror or reason}") from None
    except DAMAGE as error:
        raise refusal(f"'{file}' is damaged: {type(error).__name__}: {error}") from None
    if not results:
        raise refusal(f"'{file}' has no run")
    results._tell, pairs = on_message or warn, list(zip(entries, archived, strict=True))
    results._verified = all(own and own.verified and own.entry == entry for entry, own in pairs)
    if edited := {f"'{entry['study']}'": None for entry, own in pairs if was_edited(entry, own)}:
        message = f"the figures of study {listing(edited)} in '{file}' were altered after the run"
        results._tell(Diagnostic("warning", message, _RUN_AGAIN))
    return results


@contextlib.contextmanager
def _writing(folder: PathLike) -> Iterator[None]:
    """Turn a failure to write results or their report into an `Error`."""
    try:
        yield
    except OSError as error:
        raise Error([Diagnostic("error", cannot_store(folder, error))]) from None
    except DAMAGE as error:
        message = f"cannot make the report: {type(error).__name__}: {error}"
        raise Error([Diagnostic("error", message, "were the results edited?")]) from error
