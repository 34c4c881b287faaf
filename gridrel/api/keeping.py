"""The runs that are finished. Nothing that goes wrong later may cost them."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from gridrel.api.diagnostics import Diagnostic, Interrupted, RunFailed, refusal
from gridrel.api.results import Results, cannot_store
from gridrel.api.runner import Options
from gridrel.report.document import Json, document
from gridrel.report.exports import check_exports, remove_exports
from gridrel.report.results import run_entry
from gridrel.report.store import RESULTS, Store
from gridrel.report.tidy import Samples
from gridrel.simulation.runs import Run


class Keeper:
    """`parts` are the keys of the results beside the runs, of which so many are `expected`."""

    def __init__(self, expected: int, parts: Json, options: Options) -> None:
        self.parts, self.entries, self.store = parts, list[Json](), None
        self._expected, self._options = expected, options
        self._samples: list[Samples] = []
        self._faults: list[Diagnostic] = []
        if options.out is not None:
            try:
                self.store = Store(Path(options.out), "comparisons" in parts)
                if options.report:
                    check_exports(self.store.folder)
            except OSError as error:
                message = cannot_store(options.out, error)
                raise refusal(message, "choose another folder for --out") from None

    def keep(self, run: Run, file: str) -> None:
        self.entries.append(run_entry(run, file))
        self._samples.append(run.samples)
        self._storing(lambda store: store.archive(self.entries[-1], run.samples))

    def publish(self) -> None:
        self._storing(lambda store: store.publish(self._document()))

    def finish(self, work: Callable[[], None]) -> Results:
        """Do the work that keeps the runs. If it breaks off, the exception has those so far."""
        try:
            work()
        except RunFailed as error:
            return self._close(error)
        except KeyboardInterrupt:
            return self._close(Interrupted())
        except Warning:  # which the caller has asked to be raised
            self._storing(self._discard_exports)
            raise
        except Exception as error:
            message = f"gridrel failed: {type(error).__name__}: {error}"
            fault = RunFailed(
                [Diagnostic("error", message, "set GRIDREL_TRACEBACK=1 to see where")]
            )
            fault.__cause__ = error
            return self._close(fault)
        return self._close(None)

    def _close(self, error: RunFailed | Interrupted | None) -> Results:
        results = Results(self._document(), self._samples) if self.entries else None
        if results is None and self.store and (stored := self.store.folder / RESULTS).exists():
            message = f"'{stored}' still holds the results of an earlier command"
            self._options.tell(Diagnostic("note", message))
        if results is not None and self.store:
            with contextlib.ExitStack() as otherwise:
                otherwise.callback(self._storing, self._discard_exports)
                wanted = self._options.report and not isinstance(error, Interrupted)
                if wanted and self._storing(lambda store: results._export(store.folder)):
                    otherwise.pop_all()
        if self._faults and not isinstance(error, Interrupted):
            error = error or RunFailed([])
            error.diagnostics += tuple(dict.fromkeys(self._faults))
        if error:
            error.results = results
            raise error
        assert results is not None
        return results

    def _discard_exports(self, store: Store) -> None:
        """An earlier report must not pass for that of these results."""
        if store.changed:
            remove_exports(store.folder)

    def _document(self) -> Json:
        complete = len(self.entries) == self._expected
        return document(complete=complete, runs=self.entries, **self.parts)

    def _storing(self, work: Callable[[Store], None]) -> bool:
        try:
            if self.store:
                work(self.store)
        except OSError as error:
            message = cannot_store(self._options.out, error)
            if not self._faults and len(self.entries) < self._expected:
                self._options.tell(Diagnostic("warning", f"{message}; the runs go on"))
            self._faults.append(Diagnostic("error", message))
            return False
        return True
