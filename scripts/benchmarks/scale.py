"""Queries of a million windows, and of ten million, on one thread in a warm process."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import numpy as np

import msearch
from benchmarks import generated
from benchmarks.common import Windows, timed
from benchmarks.generated import Collection
from msearch.report.tables import Row, table
from msearch.search.knn import shortlist

Ranking = list[tuple[str, float]]

_SAMPLED_PAIRS = 100  # windows, each against the query's five, before every timed query
_EFFORTS = (0.1, 0.25, 0.5, 1, 3)


def run(cache: Path, count: int) -> None:
    queries = generated.queries(count)
    small, wide, deep = Collection(cache, 1000), Collection(cache, 10_000), _deep(cache)
    print(f"\nMaterials × windows of 60 px; {count} queries of 5 windows for the top 10")
    _speeds([small, wide, deep], queries[:20])
    _speeds([wide], queries[:3], exhaustive=True)
    with deep.open() as index:
        _recalls(index, queries[:10], _truths(deep, index, queries[:10]), [1])
    with wide.open() as index:
        truths = _truths(wide, index, queries)
        _recalls(index, queries, truths, _EFFORTS)
        _lists(index, queries[:20], truths[:20])


def run_ten_million(cache: Path, count: int) -> None:
    """An exhaustive query would take ten minutes, so a flat one at four times the effort judges."""
    huge, queries = Collection(cache, 100_000), generated.queries(count)
    _speeds([huge], queries)
    with huge.open() as index:
        print(f"{index.info().bytes / index.info().windows:.0f} bytes of disk a window")
        with patch.object(shortlist, "MAX_FLAT_SCAN_WINDOWS", np.inf):
            truths = list(map(_ranking, index.query_many(queries, effort=4)))
        _lists(index, queries, truths)


def _deep(cache: Path) -> Collection:
    return Collection(cache, generated.FAMILIES, 10_000)


def _speeds(
    collections: list[Collection], queries: list[Windows], exhaustive: bool = False
) -> None:
    """The indexes take turns, and so does a sample of every pair, from which that is scaled up."""
    indexes, rng = [each.open() for each in collections], np.random.default_rng(0)
    seconds: list[dict[str, list[float]]] = [defaultdict(list) for _ in indexes]
    for index in indexes:
        index.query_windows(queries[0])
    for query in queries:
        for collection, index, own in zip(collections, indexes, seconds, strict=True):
            names = rng.integers(collection.materials, size=10)
            some = [rng.choice(index.windows(f"{n:06}"), _SAMPLED_PAIRS // 10) for n in names]
            took = timed(msearch.window_distances, query, np.concatenate(some), 1)[0]
            own["every pair"].append(took / _SAMPLED_PAIRS * index.info().windows)
            took, result = timed(index.query_windows, query, exhaustive=exhaustive, threads=1)
            own["exhaustive" if exhaustive else "query"].append(took)
            for stage in result.stages:
                own[stage.name].append(stage.seconds)
    rows: list[Row] = []
    for collection, index, own in zip(collections, indexes, seconds, strict=True):
        slow, quick, *_ = means = list(map(fmean, own.values()))
        times = {name: f"{mean:.2f} s" for name, mean in zip(own, means, strict=True)}
        rows.append({"index": str(collection), "faster by": f"{slow / quick:,.1f}×"} | times)
        index.close()
    print(f"\nMeans of {len(queries)} queries. Every pair is extrapolated from a sample.")
    print(table(rows, list(rows[0])))


def _truths(collection: Collection, index: msearch.Index, queries: list[Windows]) -> list[Ranking]:
    """What exhaustive queries give. They take a minute each, so they are kept."""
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


def _lists(index: msearch.Index, queries: list[Windows], truths: list[Ranking]) -> None:
    runs = defaultdict(list)
    for query in queries:
        for name, limit in {"flat": np.inf, "IVF": 0}.items():
            with patch.object(shortlist, "MAX_FLAT_SCAN_WINDOWS", limit):
                runs[name].append(timed(index.query_windows, query, threads=1))
    rows = [{"scan": name} | _summary(own, truths) for name, own in runs.items()]
    print(f"\n{len(index):,} materials, {len(queries)} queries")
    print(table(rows, list(rows[0])))


def _summary(runs: Sequence[tuple[float, msearch.Result]], truths: list[Ranking]) -> Row:
    """A match counts only if its score is the very same."""
    pairs = [(_ranking(result), true) for (_, result), true in zip(runs, truths, strict=True)]
    scans = [each.seconds for _, r in runs for each in r.stages if each.name == "shortlist"]
    return {
        "time": f"{fmean(took for took, _ in runs):.2f} s",
        "shortlist": f"{fmean(scans or [0]):.2f} s",
        "same first": f"{fmean(found[0] == true[0] for found, true in pairs):.0%}",
        "of the top 10": f"{fmean(each in found for found, true in pairs for each in true):.1%}",
    }


def _ranking(result: msearch.Result) -> Ranking:
    return [(each.material, each.score) for each in result.matches]
