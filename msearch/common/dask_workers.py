"""Runs tasks on Dask.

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

_FEWEST_SLOTS, _MOST_SLOTS = 16, 1024  # more workers may yet join; each slot is a thread here
_GLANCE = 0.5  # seconds between looks at whether the job was given up
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class Cluster(Workers):
    is_remote = True

    def __init__(self, client: distributed.Client) -> None:
        super().__init__(threads=1)
        self._client, self._given_up = client, threading.Event()
        with _explained():
            present = sum(client.nthreads().values())
        if not present:
            log.warning("The scheduler has no workers yet. Waiting for one.")
        self.slots = min(max(2 * present, _FEWEST_SLOTS), _MOST_SLOTS)

    def run(self, task: Callable[..., R], *held: Any) -> R:
        return self._finished(task, held, cast(Callable[[Any], R], distributed.Future.result))

    def hold(self, task: Callable[[], R]) -> R:
        return self._finished(task, (), lambda future: cast(R, future))

    def each(self, tasks: Iterable[Callable[[], R]]) -> Iterator[R]:
        return self.map(self.run, tasks)

    @contextmanager
    def pool(self) -> Iterator[Executor]:
        with thread_pool(self.slots) as pool:
            try:
                yield pool
            except InputError:  # the other queries of a batch go on
                raise
            except BaseException:
                self._given_up.set()  # or the pool would wait for tasks that no one wants
                raise

    def _finished(
        self, task: Callable[..., R], held: tuple[Any, ...], take: Callable[[Any], R]
    ) -> R:
        with _explained():
            future = self._client.submit(_perform, VERSION, pickle.dumps(task), *held, pure=False)
            while not self._given_up.is_set():
                with suppress(TimeoutError):
                    if error := future.exception(_GLANCE):
                        raise error
                    break
            else:
                raise CancelledError
            return take(future)


def _perform(version: str, task: bytes, *held: Any) -> Any:
    if version != VERSION:
        raise MsearchError(
            f"A worker has msearch {VERSION}, not {version}. Install the same on all."
        )
    return pickle.loads(task)(*held)


@contextmanager
def cluster_at(scheduler: Scheduler) -> Iterator[Cluster]:
    """A client that the caller made is left open."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        if isinstance(scheduler, str) and scheduler.strip():
            scheduler = stack.enter_context(_connected(scheduler))
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
        yield Cluster(scheduler)


def _connected(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, set_as_default=False)
    except Exception as error:
        raise MsearchError(
            f"No Dask scheduler answers at {address}: {describe_error(error)}. "
            "Check that it is running."
        ) from error


@contextmanager
def _explained() -> Iterator[None]:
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
