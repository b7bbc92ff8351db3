"""What the routes share: the index, its limits, and the threads that work on it."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

import msearch
from msearch.service.guard import Rules

T = TypeVar("T")


class Context:
    def __init__(
        self,
        index: msearch.Index,
        rules: Rules,
        limits: msearch.Limits,
        most_windows: int,
        threads: int,
    ) -> None:
        self.index, self.rules, self.limits, self.most_windows = index, rules, limits, most_windows
        self.inspections: dict[bytes, msearch.Inspection] = {}
        """The page's latest, so that a search need not find the grains again."""
        self._threads, self._jobs = threads, 0
        self._limiter = CapacityLimiter(max(threads, 2))

    async def run(self, job: Callable[[int], T]) -> T:
        """Off the event loop, in its turn. It is told its share of the threads."""
        self._jobs += 1
        try:
            return await to_thread.run_sync(
                lambda: job(max(1, self._threads // self._jobs)), limiter=self._limiter
            )
        finally:
            self._jobs -= 1

    def require_windows(self, count: int | None, width: int | None = None) -> None:
        """Windows larger than the index's count for more."""
        area = max(width or 0, self.index.window) ** 2
        if (count or 0) > (most := self.most_windows * self.index.window**2 // area):
            raise msearch.InputError(
                f"{count} windows are over this server's limit of {most}. Ask for fewer windows."
            )


async def _of_request(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Shared = Annotated[Context, Depends(_of_request)]
