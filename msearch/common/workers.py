"""Thread pools, and `Workers`, which runs the tasks of a long job on this machine."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from msearch.common.validation import whole_number

#: Jobs that `Workers.map` starts ahead of its caller, for each slot. It bounds the number of
#: results that wait in memory. Origin: not recorded.
JOBS_AHEAD_PER_SLOT = 8

#: An address or a `distributed.Client`. It is `Any` because Dask need not be installed.
Scheduler: TypeAlias = Any

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """Run tasks on this machine.

    `dask_workers.Cluster` can stand in for it, so every task must survive pickling.

    Attributes
    ----------
    threads : int
        Number of threads that one task may use.
    slots : int
        Number of single-threaded tasks that keep all the workers busy.
    is_remote : bool
        Whether tasks run elsewhere, where they cannot open this machine's files.
    """

    is_remote = False

    def __init__(self, threads: int) -> None:
        """Use that many threads, either for one task or for a task each."""
        self.threads = threads
        self.slots = threads

    def for_one_slot(self) -> "Workers":
        """Return a copy with one thread and one slot, for code that is itself a job of `map`."""
        single = copy(self)
        single.threads = 1
        single.slots = 1
        return single

    def with_slots(self, slots: int) -> "Workers":
        """Return a copy whose `map` has that many jobs going at once."""
        other = copy(self)
        other.slots = slots
        return other

    def run_beside(
        self, task: "Callable[[Workers], R | None]", subject: str, turn: int
    ) -> R | None:
        """Run a task on a remote worker that has its files, or return None if there is none.

        The task is given that worker's threads, and returns None to decline. `subject` says in a
        message what it works on. The same `turn` goes to the same worker, and others to others.
        """
        return None

    def run(self, task: Callable[..., R], *held: Any) -> R:
        """Run a task, and return its result.

        Its arguments are results of `hold`. Bind any others with `functools.partial`.
        """
        return task(*held)

    def hold(self, task: Callable[[], R]) -> R:
        """Run a task whose result may stay with a worker, and so can only be given to `run`."""
        return task()

    def run_all(self, tasks: Iterable[Callable[[], R]]) -> Iterator[R]:
        """Run tasks that may each use all of `threads`, and yield their results in order."""
        return (task() for task in tasks)

    def pool(self) -> AbstractContextManager[Executor]:
        """Open a thread for each slot on this machine, for code that calls `run` or `hold`."""
        return thread_pool(self.slots)

    def map(self, job: Callable[[T], R], items: Iterable[T]) -> Generator[R]:
        """Call `job` on each item in the threads of `pool`, and yield the results in order."""
        if self.slots == 1:
            yield from map(job, items)
            return
        with self.pool() as pool:
            # A job is submitted only when its future is taken from this generator.
            futures = (pool.submit(job, item) for item in items)
            waiting: deque[Future[R]] = deque(islice(futures, JOBS_AHEAD_PER_SLOT * self.slots))
            while waiting:
                yield waiting.popleft().result()
                waiting.extend(islice(futures, 1))


def thread_count(threads: int | None) -> int:
    """Return the number asked for, or else that of the processors that this process may use."""
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Open a pool that drops its queued work after an error or Ctrl-C."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
