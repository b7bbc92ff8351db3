"""Queries of a million windows, and of ten million, on one thread in a warm process."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

import msearch
from benchmarks import generated
from benchmarks.common import MSEARCH, Windows, disjoint_windows, in_a_process, timed
from benchmarks.generated import Collection
from benchmarks.kernel import Lemon, hashing
from benchmarks.release import Rivals
from msearch.common.defaults import WINDOW
from msearch.report.tables import Row, table

Ranking = list[tuple[str, float]]

_LEMON_SIDE = 4  # of the table that LEMON solves before every timed query
_EFFORTS = (0.1, 0.25, 0.5, 1, 3)


def run(cache: Path, count: int, rivals: Rivals | None) -> None:
    queries = generated.queries(count)
    small, wide, deep = Collection(cache, 1000), Collection(cache, 10_000), _deep(cache)
    print(f"\nMaterials × windows of 60 px; {count} queries of 5 windows for the top 10")
    _speeds([small, wide, deep], queries[:20])
    _two_threads(wide, queries[:20])
    if rivals:
        _race(wide, queries[:20], rivals)
        _race(deep, queries[:10], rivals)
    _speeds([wide], queries[:3], exhaustive=True)
    with deep.open() as index:
        _recalls(index, queries[:10], _truths(deep, index, queries[:10]), [1])
    with wide.open() as index:
        _recalls(index, queries, _truths(wide, index, queries), _EFFORTS)


def run_ten_million(cache: Path, count: int) -> None:
    """An exhaustive query would take minutes, so one at four times the effort judges."""
    wide, huge = Collection(cache, 10_000), Collection(cache, 100_000)
    queries = generated.queries(count)
    _speeds([wide, huge], queries)
    with huge.open() as index:
        print(f"{index.info().bytes / index.info().windows:.0f} bytes of disk a window")
        _recalls(index, queries, list(map(_ranking, index.query_many(queries, effort=4))), [1])
    with generated.query_file() as file:
        for each in wide, huge:
            used = in_a_process(*MSEARCH, "query", file, "--index", each.path, "-q")
            print(f"`msearch query` of {each}: {used.seconds:.2f} s, peaking at {used.memory}")


def _deep(cache: Path) -> Collection:
    return Collection(cache, generated.FAMILIES, 10_000)


def _speeds(
    collections: list[Collection], queries: list[Windows], exhaustive: bool = False
) -> None:
    """The indexes take turns, and before each query LEMON solves some of the kernel's own pairs."""
    indexes = [each.open() for each in collections]
    lemon, pairs = Lemon(WINDOW), disjoint_windows(16, WINDOW, diameter=20)
    rng = np.random.default_rng(0)
    seconds: list[dict[str, list[float]]] = [defaultdict(list) for _ in indexes]
    for index in indexes:
        index.query_windows(queries[0])
    for query in queries:
        for index, own in zip(indexes, seconds, strict=True):
            a, b = rng.choice(pairs, (2, _LEMON_SIDE), replace=False)
            own["LEMON"].append(timed(lemon.table, a, b)[0] / _LEMON_SIDE**2)
            took, result = timed(index.query_windows, query, exhaustive=exhaustive, threads=1)
            own["exhaustive" if exhaustive else "query"].append(took)
            for stage in result.stages:
                own[stage.name].append(stage.seconds)
    rows: list[Row] = []
    for collection, index, own in zip(collections, indexes, seconds, strict=True):
        solve, whole, *_ = means = list(map(fmean, own.values()))
        times = {name: f"{1e3 * mean:,.1f} ms" for name, mean in zip(own, means, strict=True)}
        rows.append({"index": str(collection), "in solves": f"{whole / solve:,.1f}"} | times)
        index.close()
    print(f"\nMeans of {len(queries)} queries")
    print(table(rows, list(rows[0])))


def _two_threads(collection: Collection, queries: list[Windows]) -> None:
    with collection.open() as index:
        index.query_many(queries)  # so that neither side is the first to touch a page
        turns = [
            [timed(index.query_windows, query, threads=threads)[0] for threads in (1, 2)]
            + [timed(hashing, threads)[0] for threads in (1, 2)]
            for query in queries
        ]
    gain, control = np.median(np.divide(turns, np.roll(turns, -1, axis=1)), axis=0)[::2]
    print(f"\nTwo threads give a query of {collection} {gain:.2f}× one, and SHA-256 {control:.2f}×")


def _race(collection: Collection, queries: list[Windows], rivals: Rivals) -> None:
    for side, path in enumerate(collection.paths(rivals)):
        rivals.ask(side, "open", (path,))
    rivals.run("query", queries[0])
    rivals.race(f"A query of {collection}", "query", [(query,) for query in queries])
    rivals.run("close")


def _truths(collection: Collection, index: msearch.Index, queries: list[Windows]) -> list[Ranking]:
    """What exhaustive queries give. They take up to a minute each, so they are kept."""
    truths = []
    for number, query in enumerate(queries):
        file = collection.cache / f"truth-{collection.materials}x{collection.windows}-{number}.json"
        if not file.exists():
            file.write_text(json.dumps(_ranking(index.query_windows(query, exhaustive=True))))
        truths.append([(name, score) for name, score in json.loads(file.read_text())])
    return truths


def _recalls(
    index: msearch.Index, queries: list[Windows], truths: list[Ranking], efforts: Sequence[float]
) -> None:
    index.query_windows(queries[0])
    runs = [[timed(index.query_windows, q, effort=e, threads=1) for e in efforts] for q in queries]
    rows = [
        {"effort": effort} | _summary(own, truths)
        for effort, own in zip(efforts, zip(*runs, strict=True), strict=True)
    ]
    print(f"\n{len(index):,} materials, {len(queries)} queries, against --exhaustive")
    print(table(rows, list(rows[0])))


def _summary(runs: Sequence[tuple[float, msearch.Result]], truths: list[Ranking]) -> Row:
    """A match counts only if its score is the very same."""
    pairs = [(_ranking(result), true) for (_, result), true in zip(runs, truths, strict=True)]
    return {
        "time": f"{fmean(took for took, _ in runs):.2f} s",
        "same first": f"{fmean(found[0] == true[0] for found, true in pairs):.0%}",
        "of the top 10": f"{fmean(each in found for found, true in pairs for each in true):.1%}",
    }


def _ranking(result: msearch.Result) -> Ranking:
    return [(each.material, each.score) for each in result.matches]
