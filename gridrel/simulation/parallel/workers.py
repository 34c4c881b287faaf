"""Where batches of years are simulated: in this process, or in several others."""

import contextlib
import multiprocessing
import signal
import sys
import threading
import types
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from gridrel.simulation.errors import RunFailed
from gridrel.simulation.parallel.cores import cores_within_quota
from gridrel.simulation.results.batch import Batch, Interim, Job, OnInterim
from gridrel.solvers.threads import one_thread

if TYPE_CHECKING:
    from gridrel.simulation.enumeration.enumerator import Enumerator
    from gridrel.simulation.simulator import Simulator

# Windows waits on at most 64 handles at once, of which Python keeps some for itself.
_MOST_ON_WINDOWS = 61
_STARTING = threading.Lock()


class Workers(Protocol):
    """The processes that simulate batches, wherever they are."""

    @property
    def count(self) -> int:
        """The number of processes."""

    @property
    def capacity(self) -> int:
        """The number of batches that may be under way at once."""

    def prepare(self, job: Job) -> None:
        """Drop any work on the job before, and return when all are ready for this one."""

    def submit(self, years: range) -> None:
        """Have any worker simulate these years, or evaluate these outage states."""

    def collect(self, on_interim: OnInterim | None = None) -> Batch:
        """Wait for any one batch. Until then, local workers tell `on_interim` of slow years."""


def available_cores() -> int:
    """Return the number of workers that are started by default."""
    return _within_platform_limit(cores_within_quota())


def _within_platform_limit(count: int) -> int:
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


@contextlib.contextmanager
def start_workers(count: int) -> Iterator[Workers]:
    """Start so many local workers, and stop them afterwards. One runs in this process."""
    if count == 1 or multiprocessing.current_process().daemon:  # which may have no children
        yield _ThisProcess()
        return
    processes = _Processes(_within_platform_limit(count))
    try:
        processes.start()
        yield processes
    finally:
        processes.stop()


def keep_freed_memory() -> None:
    """Have glibc keep freed memory, by allocating a large block that is never touched.

    It hands memory back to the system unless it has seen larger blocks, and to page it in again can
    take a quarter of a run.
    """
    np.empty(30_000_000, np.uint8)


def start_simulator(job: Job) -> "Simulator | Enumerator":
    """Return the simulator or the enumerator for a job, with its kernels loaded."""
    # Only a process that simulates should load numba.
    from gridrel.simulation.enumeration.enumerator import Enumerator
    from gridrel.simulation.simulator import Simulator

    keep_freed_memory()
    simulator = Enumerator(job) if job.study.by_enumeration else Simulator(job)
    simulator.warm_up()
    return simulator


class _ThisProcess:
    """The single worker that is the driver's own process, and simulates when it collects."""

    count = capacity = 1

    def prepare(self, job: Job) -> None:
        self._simulator = start_simulator(job)

    def submit(self, years: range) -> None:
        self._years = years

    def collect(self, on_interim: OnInterim | None = None) -> Batch:
        return self._simulator.run(self._years, on_interim)


class _Processes:
    """Local worker processes. They are spawned, which works everywhere and beside threads."""

    def __init__(self, count: int) -> None:
        self.count = self.capacity = count
        self._processes: list[multiprocessing.process.BaseProcess] = []
        self._idle: list[Connection] = []
        self._busy: list[Connection] = []

    def start(self) -> None:
        context = multiprocessing.get_context("spawn")
        for _ in range(self.count):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with _interrupts_ignored(), _without_main_module():
                process.start()
            theirs.close()
            self._processes.append(process)
            self._idle.append(ours)

    def stop(self) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join()
        for connection in self._idle + self._busy:
            connection.close()

    def prepare(self, job: Job) -> None:
        self._finish()
        while self._idle:
            self._send(job)
        self._finish()

    def submit(self, years: range) -> None:
        self._send(years)

    def collect(self, on_interim: OnInterim | None = None) -> Batch:
        while isinstance(answer := self._receive(), Interim):
            if on_interim:
                on_interim(answer)
        return cast(Batch, answer)

    def _finish(self) -> None:
        """Wait for every busy worker, and discard its answer."""
        while self._busy:
            self._receive()

    def _send(self, message: Job | range) -> None:
        self._busy.append(self._idle.pop())
        with contextlib.suppress(OSError):  # a dead worker is noticed when its answer is due
            self._busy[-1].send(message)

    def _receive(self) -> Batch | Interim | None:
        """Wait for any busy worker's answer. Raise `RunFailed` if it has failed or died."""
        connection = cast(Connection, wait(self._busy)[0])
        try:
            answer: Batch | Interim | RunFailed | None = connection.recv()
        except (EOFError, OSError):
            raise RunFailed("a worker died; if memory ran out, try fewer --workers") from None
        if isinstance(answer, RunFailed):
            raise answer
        if not isinstance(answer, Interim):
            self._busy.remove(connection)
            self._idle.append(connection)
        return answer


@contextlib.contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """Ignore Ctrl-C, which a child inherits, so that it prints no traceback as it starts."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextlib.contextmanager
def _without_main_module() -> Iterator[None]:
    """Hide the user's script, which a spawned process would otherwise run again."""
    with _STARTING, one_thread(unless_set=True):
        main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = main


def _serve(connection: Connection) -> None:
    """Answer the driver's jobs and ranges of years, in a worker process, until it is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver hears Ctrl-C, and ends its workers
    import gridrel.simulation.simulator  # noqa: F401  (while the driver compiles the model)

    with contextlib.suppress(EOFError, OSError):  # the driver is gone
        while True:
            message: Job | range = connection.recv()
            answer: Batch | RunFailed | None = None
            try:
                if isinstance(message, Job):
                    simulator = start_simulator(message)
                else:
                    answer = simulator.run(message, connection.send)
            except Exception as error:
                answer = RunFailed(f"{type(error).__name__}: {error}")
            connection.send(answer)
