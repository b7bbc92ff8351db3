"""All routes share one context: the index, the server's limits, and the threads that work on it."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

import msearch
from msearch.common.units import Scale
from msearch.service.catalogue import Catalogue
from msearch.service.dropped_pictures import PictureReader
from msearch.service.guard import GuardRules

#: Fewest jobs that may run at once, even on a server with one thread. Origin: not recorded.
_MIN_CONCURRENT_JOBS = 2

T = TypeVar("T")


class ServerContext:
    """A context holds what one application's routes share, and runs their slow jobs.

    Attributes
    ----------
    index : Index
        The index that is served.
    rules : GuardRules
        Which requests are let in.
    limits : Limits
        The most that an uploaded file may declare.
    max_windows : int
        The most windows of the index's size that a request may ask for.
    pictures : PictureReader
        Reads the pictures that are dropped on the page.
    """

    def __init__(
        self,
        index: msearch.Index,
        rules: GuardRules,
        limits: msearch.Limits,
        max_windows: int,
        threads: int,
    ) -> None:
        self.index = index
        self.rules = rules
        self.limits = limits
        self.max_windows = max_windows
        self.pictures = PictureReader(index, limits)
        self._catalogued: tuple[object, Catalogue] | None = None  # with the records it is of
        self._threads = threads
        self._job_count = 0  # running or waiting
        self._limiter = CapacityLimiter(max(threads, _MIN_CONCURRENT_JOBS))

    async def run(self, job: Callable[[int], T]) -> T:
        """Return `job(threads)`, run in its turn off the event loop with its share of threads."""

        def run_with_share() -> T:
            return job(max(1, self._threads // self._job_count))

        self._job_count += 1
        try:
            return await to_thread.run_sync(run_with_share, limiter=self._limiter)
        finally:
            self._job_count -= 1

    def catalogue(self) -> Catalogue:
        """Return the materials as they are now. It is the same object until the index changes."""
        records = self.index._lazy_store.records()  # `Index.materials` would copy them all
        known = self._catalogued
        if known is None or known[0] is not records:
            materials = [record.material for record in records.values()]
            known = self._catalogued = records, Catalogue(self.index, materials)
        return known[1]

    def scale(self) -> Scale | None:
        """Return the index's scale with all that it knows of magnifications, once it is fixed."""
        return self.index._lazy_store.scale()

    def check_window_count(self, count: int | None, window: int | None = None) -> None:
        """Raise `InputError` if `count` windows with a side of `window` px are over the limit.

        Windows larger than the index's count by their area.
        """
        area = max(window or 0, self.index.window) ** 2
        limit = self.max_windows * self.index.window**2 // area
        if count is not None and count > limit:
            raise msearch.InputError(
                f"{count} windows are over this server's limit of {limit}. Ask for fewer windows."
            )


async def _context_of(request: Request) -> ServerContext:
    """Return the context of the application that a request came to."""
    context: ServerContext = request.app.state.context
    return context


#: FastAPI hands the context to a route's parameter of this type.
SharedContext = Annotated[ServerContext, Depends(_context_of)]
