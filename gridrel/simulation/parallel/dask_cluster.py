"""Workers on a Dask cluster. They get the compiled study through the scheduler, and read no file.

Batches are plain tasks, so Dask runs again whatever a dead worker had. It leaves those of a worker
that is paused for memory where they are, so they are sent again from here. A year comes to the same
wherever it is simulated, provided that all run the same code, which each worker checks.
"""

import contextlib
import hashlib
import logging
import pickle
import queue
import threading
import time
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gridrel.model.study import Network
from gridrel.simulation.errors import RunFailed
from gridrel.simulation.parallel.workers import Workers, start_simulator
from gridrel.simulation.results.batch import Batch, Job, OnInterim
from gridrel.simulation.versions import versions

if TYPE_CHECKING:
    from gridrel.simulation.enumeration.enumerator import Enumerator
    from gridrel.simulation.simulator import Simulator

_CONNECT_S, _POLL_S = 10, 1.0
# Dask gives a task up after it has died with a few workers. So often is it then sent again.
_RETRIES = 3
_JOBS_KEPT = 3
# Paused workers that stand idle for so long are not going to free any memory.
_PAUSED_S = 30
_MORE_MEMORY = "give each worker a higher --memory-limit, or start fewer on each machine"
_SAME_EVERYWHERE = "the scheduler and every worker need the same installation of gridrel as this"

# In a worker: its simulators by job, with the latest last. One thread uses them at a time.
_simulators: dict[str, "Simulator | Enumerator"] = {}
_lock = threading.Lock()


@contextlib.contextmanager
def join_cluster(address: str, tell: Callable[[str], None]) -> Iterator[Workers]:
    """Connect to the Dask scheduler at an address, and give its workers. `tell` gets notices."""
    try:
        import distributed
    except ImportError:
        hint = 'install the extra "cluster": in a clone of gridrel, pip install -e ".[cluster]"'
        raise RunFailed("a scheduler needs the package distributed, of Dask", hint) from None
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            reason = "" if address in str(error) else f": {error}"
            hint = "start one with 'dask scheduler', and give the address that it prints"
            raise RunFailed(f"no Dask scheduler answers at '{address}'{reason}", hint) from None
        try:
            yield _Cluster(client, tell)
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=_CONNECT_S)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence Dask's log, which would have tracebacks for what is told here in plain words."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    with contextlib.ExitStack() as levels:
        for logger in map(logging.getLogger, names):
            levels.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


@dataclass(eq=False)
class _Task:
    """A batch to simulate, for which several futures may be under way. The first to end counts."""

    years: range
    tries: int = 0


class _Cluster:
    """The `Workers` of a Dask cluster, whose number may change during a run."""

    def __init__(self, client: Any, tell: Callable[[str], None]) -> None:
        self._client, self._tell = client, tell
        self._under_way: dict[Any, _Task] = {}
        self._sent_again: set[str] = set()
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._addresses: list[str] = []  # of the workers that are not paused
        self._stalled_since: float | None = None
        self._polled, self._told = -_POLL_S, set[str]()
        self.count = 1

    @property
    def capacity(self) -> int:
        """Two batches for each worker, so that none waits for the network."""
        return 2 * max(1, len(self._addresses))

    def prepare(self, job: Job) -> None:
        """Send the job, and have each worker check its versions and load its kernels."""
        self._under_way.clear()  # which releases their tasks
        self._data = zlib.compress(pickle.dumps(job), 1)
        self._token = hashlib.sha256(self._data).hexdigest()
        self._versions = job.study.network.value, versions(job.study.network)
        with self._as_run_failed():
            self._send_job()
            self._poll_workers()
        for address in self._addresses:
            self._send(_Task(range(0)), workers=address, allow_other_workers=True)
        if not self._addresses:
            self._send(_Task(range(0)))
        while self._under_way:
            self._receive()

    def submit(self, years: range) -> None:
        self._send(_Task(years))

    def collect(self, on_interim: OnInterim | None = None) -> Batch:
        batch = self._receive()
        assert batch
        return batch

    def _send_job(self) -> None:
        """Put the pickled job on the cluster, as a task that the batches depend on."""
        with warnings.catch_warnings():
            # Scattered data would be lost with its workers. The scheduler can run a task again.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._job = self._client.submit(bytes, self._data, key=f"study-{uuid.uuid4().hex}")

    def _send(self, task: _Task, **where: object) -> None:
        """Submit a task, on the workers that `where` names, or on any."""
        call = _simulate, self._token, self._job, self._versions, task.years.start, task.years.stop
        with self._as_run_failed():
            future = self._client.submit(*call, key=f"years-{uuid.uuid4().hex}", **where)
        self._under_way[future] = task
        future.add_done_callback(self._done.put)

    def _receive(self) -> Batch | None:
        """Wait for any task to end, and return its batch. One whose workers died is sent again."""
        from distributed import KilledWorker

        while True:
            with self._as_run_failed():
                self._poll_workers()
            try:
                future = self._done.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if future not in self._under_way:
                continue
            task = self._under_way[future]
            self._under_way = {f: each for f, each in self._under_way.items() if each is not task}
            with self._as_run_failed():
                try:
                    answer: Batch | RunFailed | None = future.result()
                except KilledWorker:
                    if task.tries == _RETRIES or self._job.status == "error":
                        hint = "if memory ran out, give each worker more"
                        raise RunFailed("workers keep dying at the same years", hint) from None
                    self._send(_Task(task.years, task.tries + 1))
                    continue
            if isinstance(answer, RunFailed):
                raise answer
            return answer

    def _poll_workers(self) -> None:
        """Follow the workers, which come and go, pause and resume."""
        if time.monotonic() - self._polled < _POLL_S:
            return
        if self._client.status != "running":
            raise OSError
        # Client.scheduler_info would give only the first few, in some versions.
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        paused = [address for address, each in workers.items() if each["status"] == "paused"]
        self._addresses = [address for address in workers if address not in paused]
        self._polled, self.count = time.monotonic(), max(self.count, len(self._addresses))
        if not workers:
            self._tell_once("the scheduler has no workers; waiting for some")
        elif any(each["nthreads"] > 1 for each in workers.values()):
            self._tell_once("a Dask worker uses one core, so start them with --nthreads 1")
        if paused and self._addresses:
            self._tell_once(
                f"a Dask worker is paused for lack of memory, so others do its work; {_MORE_MEMORY}"
            )
            self._relieve(paused)
        elif paused:
            self._tell_once("every Dask worker is paused for lack of memory; waiting for one")
        # A paused worker finishes the task that it has begun, which may free its memory.
        counts = (each["metrics"].get("task_counts", {}) for each in workers.values())
        busy = (each.get("executing") for each in counts)
        self._give_up_if(stalled=bool(paused) and not self._addresses and not any(busy))

    def _relieve(self, paused: list[str]) -> None:
        """Send again what waits on these workers. The scheduler gives them nothing new."""
        waiting = {key for keys in self._client.processing(paused).values() for key in keys}
        if all_wait := self._job.key in waiting:
            self._send_job()
        for future, task in list(self._under_way.items()):
            if (all_wait or future.key in waiting) and future.key not in self._sent_again:
                self._sent_again.add(future.key)
                self._send(task)

    def _give_up_if(self, stalled: bool) -> None:
        """Raise `RunFailed` once the cluster has been stalled for `_PAUSED_S` seconds."""
        if not stalled:
            self._stalled_since = None
        elif self._stalled_since is None:
            self._stalled_since = self._polled
        elif self._polled - self._stalled_since > _PAUSED_S:
            message = f"every Dask worker has been paused for lack of memory for {_PAUSED_S} s"
            raise RunFailed(message, _MORE_MEMORY)

    def _tell_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._tell(message)

    @contextlib.contextmanager
    def _as_run_failed(self) -> Iterator[None]:
        """Turn any error of Dask's into a `RunFailed`."""
        try:
            yield
        except RunFailed:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise RunFailed("the connection to the scheduler was lost") from None
            reason = f"{type(error).__name__}: {' '.join(str(error).split())}"
            raise RunFailed(f"the cluster failed with {reason}", _SAME_EVERYWHERE) from None


def _simulate(
    token: str, job: bytes, wanted: tuple[str, dict[str, str]], start: int, stop: int
) -> Batch | RunFailed | None:
    """Simulate years on a worker, or without any years only get ready for the job.

    `wanted` has the study's network and the driver's versions, which the worker's must match.
    """
    with _lock:
        try:
            if token not in _simulators:
                own = versions(Network(wanted[0]))
                for name, version in wanted[1].items():
                    if (found := own.get(name, "missing")) != version:
                        what = "gridrel's source" if name == "source" else name
                        message = f"{what} is {found} on a worker, and {version} here"
                        return RunFailed(message, _SAME_EVERYWHERE)
                _simulators[token] = start_simulator(pickle.loads(zlib.decompress(job)))
            _simulators[token] = simulator = _simulators.pop(token)
            for old in list(_simulators)[:-_JOBS_KEPT]:
                del _simulators[old]
            return simulator.run(range(start, stop)) if start < stop else None
        except Exception as error:
            return RunFailed(f"{type(error).__name__}: {error}")
