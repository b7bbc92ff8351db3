"""Disk, memory, and the cost of building, changing and opening an index of a million windows."""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import generated
from benchmarks.common import MSEARCH, in_a_process, timed
from benchmarks.generated import Collection
from benchmarks.release import Rivals
from msearch.report.tables import Row, table

_ROUNDS = 9
_BUILD = "from benchmarks.generated import *; Collection(Path({!r}), {}).build()"


def run(cache: Path) -> None:
    generated.parts(cache)
    collections = [Collection(cache, count) for count in (10, 1000, 10_000)]
    _builds(collections)
    with generated.query_file() as file:
        _changes(collections[0], collections[-1], file)


def _builds(collections: list[Collection]) -> None:
    rows: list[Row] = []
    for each in collections:
        used = in_a_process(sys.executable, "-c", _BUILD.format(str(each.cache), each.materials))
        with each.open() as index:
            disk = index.info().bytes / index.info().windows
        row = {"index": each, "time": f"{used.seconds:.1f} s", "peak memory": used.memory}
        rows.append({name: str(cell) for name, cell in row.items()} | {"B a window": round(disk)})
    print("\nBuilding from windows, on one thread, with a synced commit for each material")
    print(table(rows, list(rows[0])))


def _changes(small: Collection, large: Collection, file: Path) -> None:
    windows = np.concatenate(generated.queries(20))
    seconds: dict[str, dict[Collection, list[float]]] = defaultdict(lambda: defaultdict(list))

    def through_python(collection: Collection, adding: bool) -> None:
        with collection.open() as index:
            index.add_windows("extra", windows) if adding else index.remove("extra")

    for _ in range(_ROUNDS):
        for each in small, large:
            for name, adding in ("open, add_windows, close", True), ("open, remove, close", False):
                seconds[name][each].append(timed(through_python, each, adding)[0])
            for words in ("add", "extra", file), ("remove", "extra"):
                used = in_a_process(*MSEARCH, *words, "--index", each.path, "-q")
                seconds[f"msearch {words[0]}"][each].append(used.seconds)
    rows: list[Row] = [
        {"change": name}
        | {str(each): f"{1e3 * median(own[each]):.1f} ms" for each in own}
        | {"ratio": f"{median(own[large]) / median(own[small]):.2f}"}
        for name, own in seconds.items()
    ]
    print(f"\nOne material of 100 windows, median of {_ROUNDS}")
    print(table(rows, list(rows[0])[1:]))


def run_command(cache: Path, rivals: Rivals | None) -> None:
    """What one `msearch query` of a million windows costs, in a new process."""
    collection = Collection(cache, 10_000)
    collection.open().close()
    with generated.query_file() as file:
        words = "-m", "msearch", "query", file, "-q", "--index"
        for extra in (), ("--exhaustive",):
            used = in_a_process(sys.executable, *words, collection.path, *extra)
            print("`msearch query`", *extra, f"takes {used.seconds:.2f} s and {used.memory}")
        if not rivals:
            return
        sides = list(zip(rivals.pythons, collection.paths(rivals), strict=True))
        for threads in 1, 2:
            rounds = [
                [
                    in_a_process(*python, *words, path, "--threads", threads)
                    for python, path in sides
                ]
                for _ in range(_ROUNDS)
            ]
            ratios = [ours.seconds / theirs.seconds for ours, theirs in rounds]
            rivals.report(f"`msearch query` on {threads} thread(s)", ratios)
