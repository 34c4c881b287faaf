"""Workers on a Dask cluster. They get the compiled study through the scheduler, and read no file.

Batches are plain tasks, so Dask runs again whatever a dead worker had. A year comes to the same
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
from typing import TYPE_CHECKING, Any

from gridrel.simulation.annual import Batch, Job
from gridrel.simulation.faults import RunFailed
from gridrel.simulation.versions import versions
from gridrel.simulation.workers import Workers, start_simulator

if TYPE_CHECKING:
    from gridrel.simulation.exact.enumerator import Enumerator
    from gridrel.simulation.simulator import Simulator

_CONNECT_S, _POLL_S = 10, 1.0
# Dask gives a task up after it has died with a few workers. So often is it then sent again.
_RETRIES = 3
_JOBS_KEPT = 3
_SAME_EVERYWHERE = "the scheduler and every worker need the same installation of gridrel as this"

# In a worker: its simulators by job, with the latest last. One thread uses them at a time.
_simulators: dict[str, "Simulator | Enumerator"] = {}
_turn = threading.Lock()


@contextlib.contextmanager
def join_cluster(address: str, tell: Callable[[str], None]) -> Iterator[Workers]:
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
    """Dask would log tracebacks for what is told here in plain words."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    with contextlib.ExitStack() as levels:
        for logger in map(logging.getLogger, names):
            levels.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


class _Cluster:
    def __init__(self, client: Any, tell: Callable[[str], None]) -> None:
        self._client, self._tell = client, tell
        self._under_way: dict[Any, tuple[range, int]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._addresses: list[str] = []
        self._looked, self._told = -_POLL_S, set[str]()
        self.count = 1

    @property
    def capacity(self) -> int:
        """With a second batch waiting, no worker waits for the network."""
        return 2 * max(1, len(self._addresses))

    def prepare(self, job: Job) -> None:
        self._under_way.clear()  # which releases their tasks
        data = zlib.compress(pickle.dumps(job), 1)
        self._token = hashlib.sha256(data).hexdigest()
        self._versions = job.study.network.value, versions(job.study.network)
        with self._translated(), warnings.catch_warnings():
            # Scattered data would be lost with its workers. The scheduler can run a task again.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._job = self._client.submit(bytes, data, key=f"study-{self._token}")
            self._look()
        for address in self._addresses:
            self._send(range(0), 0, workers=address, allow_other_workers=True)
        if not self._addresses:
            self._send(range(0), 0)
        while self._under_way:
            self._receive()

    def submit(self, years: range) -> None:
        self._send(years, 0)

    def collect(self) -> Batch:
        batch = self._receive()
        assert batch
        return batch

    def _send(self, years: range, tries: int, **where: object) -> None:
        task = _simulate, self._token, self._job, self._versions, years.start, years.stop
        with self._translated():
            future = self._client.submit(*task, key=f"years-{uuid.uuid4().hex}", **where)
        self._under_way[future] = years, tries
        future.add_done_callback(self._done.put)

    def _receive(self) -> Batch | None:
        from distributed import KilledWorker

        while True:
            with self._translated():
                self._look()
            try:
                future = self._done.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if future not in self._under_way:
                continue
            years, tries = self._under_way.pop(future)
            with self._translated():
                try:
                    answer: Batch | RunFailed | None = future.result()
                except KilledWorker:
                    if tries == _RETRIES or self._job.status == "error":
                        hint = "if memory ran out, give each worker more"
                        raise RunFailed("workers keep dying at the same years", hint) from None
                    self._send(years, tries + 1)
                    continue
            if isinstance(answer, RunFailed):
                raise answer
            return answer

    def _look(self) -> None:
        """Workers come and go."""
        if time.monotonic() - self._looked < _POLL_S:
            return
        if self._client.status != "running":
            raise OSError
        threads = self._client.nthreads()
        self._addresses, self._looked = list(threads), time.monotonic()
        self.count = max(self.count, len(threads))
        if not threads:
            self._tell_once("the scheduler has no workers; waiting for some")
        elif max(threads.values()) > 1:
            self._tell_once("a Dask worker uses one core, so start them with --nthreads 1")

    def _tell_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._tell(message)

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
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
    """On a worker. Without any years, it only gets ready."""
    from gridrel.model.study import Network

    with _turn:
        try:
            if token not in _simulators:
                own = versions(Network(wanted[0]))
                for name, version in (
                    each for each in wanted[1].items() if each not in own.items()
                ):
                    what = "gridrel's source" if name == "source" else name
                    message = (
                        f"{what} is {own.get(name, 'missing')} on a worker, and {version} here"
                    )
                    return RunFailed(message, _SAME_EVERYWHERE)
                _simulators[token] = start_simulator(pickle.loads(zlib.decompress(job)))
            _simulators[token] = simulator = _simulators.pop(token)
            for old in list(_simulators)[:-_JOBS_KEPT]:
                del _simulators[old]
            return simulator.run(range(start, stop)) if start < stop else None
        except Exception as error:
            return RunFailed(f"{type(error).__name__}: {error}")
