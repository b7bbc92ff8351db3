"""Threads, progress and warnings: how long jobs run and report."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from msearch.common.validation import whole_number

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Called as `progress(stage, done, total)` on the thread that started the job."""

log = logging.getLogger("msearch")
log.addHandler(logging.NullHandler())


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


def tracked(items: Iterable[T], stage: str, total: int, progress: Progress | None) -> Iterator[T]:
    if progress:
        progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        if progress:
            progress(stage, done, total)
        yield item


def logged(warnings: Iterable[str]) -> tuple[str, ...]:
    """Send warnings to the log, and return them for a result to keep."""
    kept = tuple(warnings)
    for warning in kept:
        log.warning("%s", warning)
    return kept
