"""The default query against solving every pair with the kernel, on one thread."""

import tempfile
from pathlib import Path

import numpy as np

import msearch
from benchmarks.common import Windows, disjoint_windows, timed
from benchmarks.release import Rivals
from msearch.common.defaults import QUERY_WINDOWS, STORED_WINDOWS, WINDOW, K
from msearch.windows.packing import unpack

EVERY_PAIR_INTERVAL = 11  # solving every pair is slow, so only some queries are timed that way


def run(collection: Path | None, count: int, rivals: Rivals | None) -> None:
    stored, unseen = _load(collection) if collection else _generate()
    width = stored.shape[-1]
    groups = range(0, unseen.shape[1] - QUERY_WINDOWS + 1, QUERY_WINDOWS)
    queries = [each[start : start + QUERY_WINDOWS] for start in groups for each in unseen][:count]
    print(
        f"\n{collection.name if collection else 'Generated'}: {len(stored)} materials × "
        f"{stored.shape[1]} windows of {width} px, {len(queries)} queries, one thread"
    )
    with tempfile.TemporaryDirectory() as folder, msearch.Index.create(folder, width) as index:
        for number, windows in enumerate(stored):
            index.add_windows(str(number), windows)
        index.query_windows(queries[0])  # loads FAISS and the vectors
        first, recall, right, seconds = [], [], [], []
        for number, windows in enumerate(queries):
            quick, default = timed(index.query_windows, windows, threads=1)
            thorough, exhaustive = timed(index.query_windows, windows, exhaustive=True, threads=1)
            first.append(default.matches[0] == exhaustive.matches[0])
            recall += [match in default.matches for match in exhaustive.matches]
            right.append(default.matches[0].material == str(number % len(stored)))
            if number % EVERY_PAIR_INTERVAL == 0:
                seconds.append([_every_pair(windows, stored, exhaustive), quick, thorough])
    slow, quick, thorough = np.mean(seconds, axis=0)
    print(f"Every pair  {slow:6.2f} s  (times are means over {len(seconds)} of the queries)")
    print(f"Exhaustive  {thorough:6.2f} s  {slow / thorough:.1f}× faster, same scores")
    print(f"Default     {quick:6.2f} s  {slow / quick:.1f}× faster")
    print(f"Default has the exhaustive first material in {np.mean(first):.1%} of queries,")
    print(f"and {np.mean(recall):.1%} of the exhaustive top 10, with identical scores.")
    print(f"The query's own material comes first in {np.mean(right):.1%}.")
    if rivals:
        rivals.run("store", stored)
        rivals.run("query", queries[0])
        rivals.race("The default query", "query", [(windows,) for windows in queries])


def _every_pair(windows: Windows, stored: Windows, expected: msearch.Result) -> float:
    width = stored.shape[-1]
    took, table = timed(msearch.window_distances, windows, stored.reshape(-1, width, width), 1)
    kth = np.sort(table.reshape(len(windows), len(stored), -1))[..., K - 1]
    scores = np.sort((width**2 / np.maximum(kth, 1)).mean(axis=0))[::-1]
    found = [match.score for match in expected.matches]
    np.testing.assert_allclose(found, scores[: len(found)], rtol=1e-12)
    return took


def _load(collection: Path) -> list[Windows]:
    with np.load(collection) as arrays:
        return [unpack(arrays["stored"]), unpack(arrays["queries"])]


def _generate() -> list[Windows]:
    rng = np.random.default_rng(0)
    materials = [
        disjoint_windows(
            11,
            WINDOW,
            diameter=rng.uniform(12, 36),
            spread=rng.uniform(0.1, 0.5),
            elongation=2 ** rng.uniform(-1.5, 1.5),
            seed=seed,
        )
        for seed in range(100)
    ]
    return np.split(np.array(materials), [STORED_WINDOWS], axis=1)
