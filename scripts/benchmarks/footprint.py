"""Disk, memory, and the cost of building, changing and opening an index of a million windows."""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

import msearch
from benchmarks import generated
from benchmarks.common import MSEARCH, in_a_process, timed
from benchmarks.generated import Collection
from msearch.report.tables import Row, table

_ROUNDS = 9
_BUILD = "from benchmarks.generated import *; Collection(Path({!r}), {}).build()"
_READ = "import numpy, faiss, msearch; msearch.read({!r})"


def run(cache: Path) -> None:
    generated.parts(cache)
    collections = [Collection(cache, count) for count in (10, 1000, 10_000)]
    _builds(collections)
    with TemporaryDirectory() as folder:
        labels = generated.labels_of(7, (600, 600), seed=1)
        Image.fromarray(labels.astype(np.uint16)).save(file := Path(folder, "query.png"))
        _changes(collections[0], collections[-1], file)
        _command(collections[-1], file)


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


def _command(collection: Collection, file: Path) -> None:
    command = *MSEARCH, "query", file, "--index", collection.path, "-q"
    with collection.open() as index:
        index.query(structure := msearch.read(file))
        for threads in 1, 2:
            rounds = [
                (
                    in_a_process(*command, "--threads", threads).seconds,
                    in_a_process(sys.executable, "-c", _READ.format(str(file))).seconds,
                    timed(index.query, structure, threads=threads)[0],
                )
                for _ in range(_ROUNDS)
            ]
            whole, start, warm = np.median(rounds, axis=0)
            print(
                f"\n`msearch query` on {threads} thread(s) takes {whole:.2f} s. That is "
                f"{whole / (start + warm):.2f}× the {start:.2f} s of importing NumPy and FAISS "
                f"and reading the file, with the {warm:.2f} s of a warm query."
            )
    for extra in (), ("--exhaustive",):
        print("Peak memory of `msearch query`", *extra, in_a_process(*command, *extra).memory)
