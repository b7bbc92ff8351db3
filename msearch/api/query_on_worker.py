"""Hands a whole query to a worker of a cluster that can open the index.

That worker cuts the windows, scores the likelihood and assembles the result. With shards, it has
each searched by the shard's own worker, and merges their rankings. The client only waits.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from msearch.common.workers import Workers
from msearch.search.sharded import searcher_for
from msearch.storage.kept_open import KeptOpen, ShardState, state_of
from msearch.storage.shards import shards_of

R = TypeVar("R")

#: Most queries of a batch that a cluster has at once. Each holds one of the 126 places that LMDB
#: has for the readers of a store, and may take a second.
MAX_QUERIES_AT_ONCE = 32

#: On a worker, the indexes that it has answered for, each with its fitted models.
_OWN_INDEXES = KeptOpen(searcher_for)


def answer_on_worker(runner: Any, job: Callable[..., R], arguments: Sequence[Any]) -> R | None:
    """Return `job(runner, *arguments)` from a worker, or None if it is for this process to do.

    `runner` is a `QueryRunner`.
    """
    options, shards = runner.options, shards_of(runner.snapshot)
    workers: Workers = options.workers
    if not workers.is_remote:
        return None
    if options.exhaustive and len(shards) == 1:  # that is spread over all the workers from here
        return None
    portable = replace(
        runner,
        reading={},  # the sources are read already
        searcher=None,
        snapshot=None,
        options=replace(options, workers=Workers(1), progress=None),
    )
    task = partial(_answer, portable, list(map(state_of, shards)), job, arguments)
    return workers.run_beside(task, f"the index {runner.snapshot.path}", runner.turn)


def _answer(
    portable: Any,
    states: Sequence[ShardState],
    job: Callable[..., R],
    arguments: Sequence[Any],
    workers: Workers,
) -> R | None:
    """On a worker, do the job, or return None if the index is not there as the client has it."""
    from msearch.common.dask_workers import own_cluster  # Dask need not be installed

    with _OWN_INDEXES.open(states) as opened, ExitStack() as stack:
        if opened is None:
            return None
        snapshot, searcher = opened
        if len(states) > 1:
            workers = stack.enter_context(own_cluster())
        options = replace(portable.options, workers=workers)
        return job(
            replace(portable, searcher=searcher, snapshot=snapshot, options=options), *arguments
        )
