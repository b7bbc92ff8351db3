"""`Workers` that run their tasks on a Dask cluster.

A task carries its own data, which the scheduler keeps until the result is taken. So workers need
no shared files, and the task of one that dies is simply run again.
"""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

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

#: Tasks carry whole files on purpose, so Dask is not to warn of their size.
_DASK_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class Cluster(Workers):
    """The workers of a Dask scheduler, in place of this machine's threads."""

    is_remote = True

    def __init__(self, client: distributed.Client) -> None:
        """Choose the number of slots by the workers that the scheduler has now."""
        super().__init__(threads=1)
        self._client = client
        self._cancelled = threading.Event()
        with _translate_errors():
            worker_threads = sum(client.nthreads().values())
        if not worker_threads:
            log.warning("The scheduler has no workers yet. Waiting for one.")
        self.slots = min(max(SLOTS_PER_THREAD * worker_threads, MIN_SLOTS), MAX_SLOTS)

    def run(self, task: Callable[..., R], *held: Any) -> R:
        """Run a task on a worker, and fetch its result."""
        with _translate_errors():
            return cast(R, self._submit_and_wait(task, held).result())

    def hold(self, task: Callable[[], R]) -> R:
        """Run a task on a worker, and return a future that stands for its result in `run`."""
        with _translate_errors():
            return cast(R, self._submit_and_wait(task, ()))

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

    def _submit_and_wait(self, task: Callable[..., Any], held: tuple[Any, ...]) -> Any:
        """Return the Dask future of a task once it has succeeded, or raise what the task raised."""
        future = self._client.submit(_run_on_worker, VERSION, pickle.dumps(task), *held, pure=False)
        while not self._cancelled.is_set():
            with suppress(TimeoutError):
                if error := future.exception(POLL_INTERVAL):
                    raise error
                return future
        raise CancelledError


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


def _run_on_worker(client_version: str, pickled_task: bytes, *held: Any) -> Any:
    """Unpickle and run a task, once the worker is known to have the client's version."""
    if client_version != VERSION:
        raise MsearchError(
            f"A worker has msearch {VERSION}, not {client_version}. Install the same on all."
        )
    return pickle.loads(pickled_task)(*held)


@contextmanager
def _translate_errors() -> Iterator[None]:
    """Turn any failure of the cluster inside a `with` block into an `MsearchError`."""
    try:
        yield
    except MsearchError:
        raise
    except Exception as error:  # Dask passes on whatever went wrong, anywhere
        raise MsearchError(
            f"The cluster failed: {describe_error(error)}. "
            "Check that the scheduler and the workers are "
            "running, have this msearch installed, and have memory to spare."
        ) from error
