"""Progress callbacks and logged warnings."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from msearch.common.warning_groups import group_warnings

T = TypeVar("T")

#: A callback, called as `progress(stage, done, total)` on the thread that started the job.
Progress = Callable[[str, int, int], None]

log = logging.getLogger("msearch")
log.addHandler(logging.NullHandler())


def track_progress(
    items: Iterable[T], stage: str, total: int, progress: Progress | None
) -> Iterator[T]:
    """Yield the items, and report to `progress` at the start and as each one arrives."""
    if progress:
        progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        if progress:
            progress(stage, done, total)
        yield item


def log_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Send warnings to the log, a line for each cause, and return them all for a result to keep."""
    kept = tuple(warnings)
    for warning in group_warnings(kept):
        log.warning("%s", warning)
    return kept
