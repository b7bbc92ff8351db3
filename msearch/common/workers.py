"""Where a long job's tasks run: on this machine, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from msearch.common.validation import whole_number

Scheduler: TypeAlias = Any
"""An address, or a `distributed.Client`, whose package need not be installed."""

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """This machine. `Cluster` stands in for it, so a task must survive pickling."""

    is_remote = False

    def __init__(self, threads: int) -> None:
        self.threads = threads
        """For a task that uses several."""
        self.slots = threads
        """How many tasks of one thread keep all the workers busy."""

    def for_one_slot(self) -> "Workers":
        """For code that is itself one of many jobs of `map`."""
        part = copy(self)
        part.threads = part.slots = 1
        return part

    def run(self, task: Callable[..., R], *held: Any) -> R:
        """Its arguments are results of `hold`. Bind any others with `partial`."""
        return task(*held)

    def hold(self, task: Callable[[], R]) -> R:
        """Like `run`, but the result may stay with a worker, and can only be given to `run`."""
        return task()

    def each(self, tasks: Iterable[Callable[[], R]]) -> Iterator[R]:
        """The results, in order, of tasks that use `threads`."""
        return (task() for task in tasks)

    def pool(self) -> AbstractContextManager[Executor]:
        """Threads on this machine, one a slot, for code that calls `run` or `hold`."""
        return thread_pool(self.slots)

    def map(self, job: Callable[[T], R], items: Iterable[T]) -> Generator[R]:
        """`job` of each item on such threads, in order. Few results wait to be taken."""
        if self.slots == 1:
            yield from map(job, items)
            return
        with self.pool() as pool:
            started = (pool.submit(job, item) for item in items)
            waiting: deque[Future[R]] = deque(islice(started, 8 * self.slots))
            while waiting:
                yield waiting.popleft().result()
                waiting.extend(islice(started, 1))


def thread_count(threads: int | None) -> int:
    """The number asked for, or else every processor that this process may use."""
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool that drops its queued work after an error or Ctrl-C."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
