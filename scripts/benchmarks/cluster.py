"""What is left for the client to do when Dask does the rest, which bounds any cluster's gain."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import distributed
import numpy as np
from PIL import Image

import msearch
from benchmarks import generated
from benchmarks.common import timed
from benchmarks.generated import Collection
from msearch.report.tables import Row, table

_FILES = 200
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "256000000", "MALLOC_MMAP_THRESHOLD_": "32000000"}


def run(cache: Path) -> None:
    """The scheduler shares the client's process, so its work counts as the client's."""
    queries = generated.queries(10)
    with TemporaryDirectory() as folder, Collection(cache, 10_000).open() as wide:
        (maps := Path(folder, "maps")).mkdir()
        for n in range(_FILES):
            labels = generated.labels_of(n, (600, 600), n)
            Image.fromarray(labels.astype(np.uint16)).save(maps / f"{n}.png")
        stored = [wide.stored(f"{n:06}") for n in range(12)]

        def build(**options: Any) -> object:
            with TemporaryDirectory() as path, msearch.Index.create(path, scale="native") as index:
                return index.build(maps, **options)

        jobs: dict[str, Callable[..., object]] = {
            f"build, {_FILES} label maps": build,
            "matrix of 12": lambda **options: msearch.compare_all(stored, **options).to_dict(),
            "10 queries of a million": lambda **options: wide.query_many(queries, **options),
            "1 exhaustive": lambda **options: wide.query_windows(
                queries[0], exhaustive=True, **options
            ),
        }
        with _cluster(_ALLOCATOR) as address:
            wide.query_many(queries[:2], scheduler=address)
            rows = [_row(name, job, address) for name, job in jobs.items()]
        with _cluster({}) as address:
            wide.query_many(queries[:2], scheduler=address)
            rows.append(_row("build, with Dask's allocator settings", build, address))
    print("\nOne thread here, against a scheduler and two workers on the same processors")
    print(table(rows, list(rows[0])[1:]))


@contextmanager
def _cluster(variables: dict[str, str]) -> Iterator[str]:
    """Dask sets variables in this process too, which would slow the benchmarks that follow."""
    with (
        patch.dict(os.environ, variables),
        distributed.LocalCluster(2, threads_per_worker=1, dashboard_address=None) as cluster,
    ):
        yield cluster.scheduler_address


def _row(name: str, job: Callable[..., object], address: str) -> Row:
    alone, expected = timed(job, threads=1)
    start = time.process_time()
    together, found = timed(job, scheduler=address)
    own = time.process_time() - start
    assert found == expected
    seconds = {"one thread": alone, "Dask": together, "client's CPU": own}
    return {"job": name} | {column: f"{each:.1f} s" for column, each in seconds.items()}
