"""`Workers` that run their tasks on a Dask cluster.

A task of `run` carries its own data, which the scheduler keeps until the result is taken. So it
needs no shared files, and if its worker dies it is simply run again. A task of `run_beside` opens
files where it runs, and goes to one chosen worker.
"""

import math
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar, cast

from msearch.common.allocator import keep_freed_memory
from msearch.common.errors import InputError, MsearchError, describe_error
from msearch.common.progress import log
from msearch.common.version import VERSION
from msearch.common.workers import Scheduler, Workers, thread_pool

try:
    import dask
    import distributed
except ImportError as error:
    raise MsearchError(
        'A scheduler needs Dask. Run pip install ".[cluster]" in the msearch checkout.'
    ) from error

R = TypeVar("R")

# Origin of these four numbers: not recorded.

#: Tasks that are kept going for each worker thread that the cluster has at the start.
SLOTS_PER_THREAD = 2
#: Fewest tasks that are kept going, since more workers may yet join.
MIN_SLOTS = 16
#: Most tasks that are kept going, since each takes a thread on this machine.
MAX_SLOTS = 1024
#: Seconds between checks on whether the job was cancelled, while a task is awaited.
POLL_INTERVAL = 0.5

#: Workers that may be lost, one after another, on the same task. Origin: Dask allows as many.
MAX_LOST_WORKERS = 3
#: A job waits as long for a first worker as Dask does for a connection: 30 s, unless configured.
_PATIENCE_SETTING = "distributed.comm.timeouts.connect"

#: Tasks carry whole files on purpose, so Dask is not to warn of their size.
_DASK_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class _WorkerLost(Exception):
    """The one worker that was to run a task has gone."""


class _Roster:
    """The workers that a scheduler has. The threads of a job share it, and seldom have to ask."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._lock = threading.Lock()
        self._threads: dict[str, int] = {}
        self._asked_at = -math.inf
        self._empty_since: float | None = None

    def threads(self, *, afresh: bool = False) -> dict[str, int]:
        """Return each worker's number of threads by its address. With none for too long, raise."""
        with self._lock:
            now = time.monotonic()
            if afresh or now - self._asked_at > POLL_INTERVAL:
                self._threads, self._asked_at = self._client.nthreads(), now
            if self._threads:
                self._empty_since = None
                return self._threads
            patience = dask.utils.parse_timedelta(dask.config.get(_PATIENCE_SETTING))
            if self._empty_since is None:
                self._empty_since = now
                log.warning("The scheduler has no workers yet. Waiting up to %g s.", patience)
            elif now - self._empty_since > patience:
                raise _NoWorkers(
                    f"The scheduler has had no workers for {patience:g} s. Start some with "
                    f"'dask worker {self._client.scheduler.address}', or leave out --scheduler."
                )
            return self._threads


class _NoWorkers(MsearchError):
    """The cluster has been without workers for too long."""


class Cluster(Workers):
    """The workers of a Dask scheduler, in place of this machine's threads."""

    is_remote = True

    def __init__(self, client: distributed.Client, own_address: str | None = None) -> None:
        """Choose the number of slots by the workers that the scheduler has now.

        `own_address` is this process's, if it is one of them.
        """
        super().__init__(threads=1)
        self._client = client
        self._own_address = own_address
        self._cancelled = threading.Event()
        self._roster = _Roster(client)
        self._declined: set[tuple[str, str]] = set()  # a host, and what it does not have
        with _translate_errors():
            worker_threads = sum(self._roster.threads().values())
        self.slots = min(max(SLOTS_PER_THREAD * worker_threads, MIN_SLOTS), MAX_SLOTS)

    def run(self, task: Callable[..., R], *held: Any) -> R:
        """Run a task on a worker, and fetch its result."""
        with _translate_errors():
            return cast(R, self._wait_for(self._submit(task, held).result))

    def hold(self, task: Callable[[], R]) -> R:
        """Run a task on a worker, and return a future that stands for its result in `run`."""
        with _translate_errors():
            future = self._submit(task, ())
            if error := self._wait_for(future.exception):
                raise error
            return cast(R, future)

    def run_beside(self, task: Callable[[Workers], R | None], subject: str, turn: int) -> R | None:
        """Run a task on a worker that has its files, or return None if there is none.

        If that worker is lost, another takes over. If too many are, this raises, with `subject`.
        """
        lost: set[str] = set()
        with _translate_errors(f" while working on {subject}"):
            while len(lost) < MAX_LOST_WORKERS:
                threads = self._roster.threads(afresh=bool(lost))
                if not threads:
                    self.run(int)  # which waits for a worker, and makes an adaptive cluster grow
                    threads = self._roster.threads(afresh=True)
                willing = sorted(
                    each for each in threads if (_host_of(each), subject) not in self._declined
                )
                if not willing:
                    return None
                address = willing[turn % len(willing)]
                try:
                    answer = self._run_at(address, partial(task, Workers(threads[address])))
                except (_WorkerLost, distributed.KilledWorker):
                    lost.add(address)
                    continue
                if answer is not None:
                    return answer
                self._declined.add((_host_of(address), subject))
        raise MsearchError(
            f"{len(lost)} workers in turn were lost while working on {subject}. "
            "Check that they have memory to spare, or make more and smaller shards."
        )

    def run_all(self, tasks: Iterable[Callable[[], R]]) -> Iterator[R]:
        """Run tasks side by side on the workers, and yield their results in order."""
        return self.map(self.run, tasks)

    @contextmanager
    def pool(self) -> Iterator[Executor]:
        """Open a thread for each slot. If the job fails, they stop waiting for their tasks."""
        with thread_pool(self.slots) as pool:
            try:
                yield pool
            except InputError:  # the other queries of a batch go on
                raise
            except BaseException:
                self._cancelled.set()  # or the pool would wait for tasks that no one wants
                raise

    def _run_at(self, address: str, task: Callable[[], R]) -> R:
        """Run a task on one worker and no other, so that its caches serve the next."""
        if address == self._own_address:
            return task()
        future = self._submit(task, (), workers=[address])
        return cast(R, self._wait_for(future.result, address))

    def _submit(self, task: Callable[..., Any], held: tuple[Any, ...], **placing: Any) -> Any:
        """Return the Dask future of a task."""
        # Unlike the standard pickle, Dask's takes closures, such as the tests of `where`.
        arguments = VERSION, distributed.protocol.pickle.dumps(task), *held
        return self._client.submit(_run_on_worker, *arguments, pure=False, **placing)

    def _wait_for(self, outcome: Any, address: str | None = None) -> Any:
        """Return what a future's method does, unless the job or the workers for it end first.

        Another thread calls the method, as even fetching a result can wait for ever on a worker.
        """
        answer: Future[Any] = Future()

        def fetch() -> None:
            try:
                answer.set_result(outcome())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        try:
            while not wait([answer], POLL_INTERVAL).done:
                if self._cancelled.is_set():
                    raise CancelledError
                if address not in self._roster.threads() and address:
                    raise _WorkerLost
        except BaseException:
            with suppress(Exception):  # the scheduler may have gone too
                outcome.__self__.release()
            raise
        return answer.result()


@contextmanager
def own_cluster() -> Iterator[Cluster]:
    """In a task, open the cluster that runs it. The worker takes other tasks meanwhile."""
    address = distributed.get_worker().address
    with distributed.worker_client() as client:
        yield Cluster(client, address)


@contextmanager
def cluster_at(scheduler: Scheduler) -> Iterator[Cluster]:
    """Open the cluster of an address or a Dask client. A caller's own client is left open."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        if isinstance(scheduler, str) and scheduler.strip():
            scheduler = stack.enter_context(_connect(scheduler))
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
        yield Cluster(scheduler)


def _connect(address: str) -> distributed.Client:
    """Return a new client of the scheduler at an address."""
    try:
        return distributed.Client(address, set_as_default=False)
    except Exception as error:
        raise MsearchError(
            f"No Dask scheduler answers at {address}: {describe_error(error)}. "
            "Check that it is running."
        ) from error


def _host_of(address: str) -> str:
    """Return the machine of a worker. Those on one machine see the same files."""
    return str(distributed.comm.get_address_host(address))


def _run_on_worker(client_version: str, pickled_task: bytes, *held: Any) -> Any:
    """Unpickle and run a task, once the worker is known to have the client's version."""
    if client_version != VERSION:
        raise MsearchError(
            f"A worker has msearch {VERSION}, not {client_version}. Install the same on all."
        )
    keep_freed_memory()
    return pickle.loads(pickled_task)(*held)


@contextmanager
def _translate_errors(when: str = "") -> Iterator[None]:
    """Turn any failure of the cluster inside a `with` block into an `MsearchError`."""
    try:
        yield
    except _NoWorkers as error:
        if not when:
            raise
        raise MsearchError(f"The cluster failed{when}. {error}") from None
    except MsearchError:
        raise
    except Exception as error:  # Dask passes on whatever went wrong, anywhere
        raise MsearchError(
            f"The cluster failed{when}: {describe_error(error)}. "
            "Check that the scheduler and the workers are "
            "running, have this msearch installed, and have memory to spare."
        ) from error
