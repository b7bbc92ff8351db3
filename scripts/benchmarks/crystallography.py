"""Telling materials apart by texture and phases alone, merging twins, and what the terms cost."""

import logging
from collections import Counter
from itertools import combinations, count, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msearch
from benchmarks.common import timed
from benchmarks.oriented import GOSS, oriented_map
from msearch.grains.crystallography import crystallography_of
from msearch.metric import texture_distance as transport

#: Materials of one grain geometry. Each set differs only in texture, or only in phase fractions.
SETS: dict[str, dict[str, dict[str, Any]]] = {
    "texture": {
        "random": {},
        "40% copper": {"textured": 0.4},
        "40% Goss": {"textured": 0.4, "component": GOSS},
        "80% copper": {"textured": 0.8},
    },
    "phases": {
        "no ferrite": {},
        "20% ferrite": {"second_phase": 0.2},
        "50% ferrite": {"second_phase": 0.5},
        "80% ferrite": {"second_phase": 0.8},
    },
}
#: The side of a map of about 500 grains, and of one of 5,000.
SIDE, LARGE_SIDE = 240, 760
QUERIES = 15
#: Pairs of maps that are compared, for every two materials and for each with itself.
DIFFERENT_PAIRS, SAME_PAIRS = 5, 13
TWINNED_MAPS = 10
REAL_MAPS = (
    "defdap/testDataEBSD.cpr",
    "ebsdlib/EdaxAngOnly.h5",
    "ebsdlib/Out_Of_Order.ang",
    "mtex/twins.ctf",
    "pymicro/Ti64-200x200.ang",
)
#: Few and small windows, since the grains' geometry is the same throughout.
WINDOWS: dict[str, Any] = {"window": 30, "windows": 20}


def run(samples: Path | None, seed: int) -> None:
    logging.getLogger("msearch").setLevel(logging.ERROR)
    seeds = count(1000 + 10_000 * seed)
    for name, materials in SETS.items():
        maps = {
            material: [oriented_map(SIDE, next(seeds), **recipe).read() for _ in range(QUERIES + 1)]
            for material, recipe in materials.items()
        }
        print(f"\nMaterials that differ only in {name}, in maps of about 500 grains")
        _identify(maps)
        _compare(maps)
    _merge([next(seeds) for _ in range(TWINNED_MAPS)])
    if samples:
        _halves(samples)
    cost(next(seeds))


def _identify(maps: dict[str, list[msearch.Microstructure]]) -> None:
    with TemporaryDirectory() as folder, msearch.Index.create(Path(folder, "index")) as index:
        for material, (stored, *_) in maps.items():
            index.add(material, stored)
        results = [
            (material, index.identify(query, top=1, preview=False))
            for material, (_, *queries) in maps.items()
            for query in queries
        ]
    right = sum(result.matches[0].material == material for material, result in results)
    by_geometry = sum(result.first["geometry"] == material for material, result in results)
    unknown = sum(result.verdict == "unknown" for _, result in results)
    print(
        f"  identify, one map stored: {right} of {len(results)} right "
        f"({by_geometry} by geometry alone), and {unknown} called unknown"
    )


def _compare(maps: dict[str, list[msearch.Microstructure]]) -> None:
    pairs = {
        "two materials": [
            pair
            for a, b in combinations(maps.values(), 2)
            for pair in zip(a[:DIFFERENT_PAIRS], b, strict=False)
        ],
        "one material": [pair for own in maps.values() for pair in pairwise(own[: SAME_PAIRS + 1])],
    }
    for name, listed in pairs.items():
        found = [msearch.compare(a, b, crystallography=True, **WINDOWS) for a, b in listed]
        verdicts = Counter(each.test.verdict for each in found)
        p_values = [
            p_value
            for each in found
            if each.crystallography
            for p_value in each.crystallography.p_values.values()
            if p_value is not None
        ]
        print(
            f"  compare, {len(listed)} pairs of {name}: {dict(sorted(verdicts.items()))}; "
            f"{sum(p < 0.05 for p in p_values)} of {len(p_values)} p-values under 0.05"
        )


def _merge(seeds: list[int]) -> None:
    kept, merged = [], []
    for seed in seeds:
        parents = oriented_map(400, seed, diameter=30).read().grain_count
        twinned = oriented_map(400, seed, diameter=30, twinned=0.7)
        kept.append(twinned.read().grain_count / parents)
        merged.append(twinned.read("merge").grain_count / parents)
    print(
        f"\nGrains of {len(seeds)} twinned maps, over their parents': {min(kept):.2f} to "
        f"{max(kept):.2f} kept, and {min(merged):.3f} to {max(merged):.3f} merged"
    )


def _halves(samples: Path) -> None:
    print("\nThe left half of a real map against its right half")
    for name in REAL_MAPS:
        path = samples / "ebsd" / name
        rows, columns = msearch.read(path).labels.shape
        half = columns // 2
        left, right = (msearch.read(path, crop=(at, 0, half, rows)) for at in (0, half))
        found = msearch.compare(left, right, crystallography=True, **WINDOWS)
        plain = msearch.compare(left, right, **WINDOWS).test.verdict
        print(f"  {name}: {found.test.verdict} in {found.test.trait}; {plain} by geometry")


def cost(seed: int) -> None:
    import ot  # noqa: F401  (once in a process, and not timed)

    a = oriented_map(LARGE_SIDE, seed).read()
    b = oriented_map(LARGE_SIDE, seed + 1, textured=0.4).read()
    comparison = msearch.compare(a, b, threads=1)
    test_seconds, _ = timed(lambda: comparison.test)

    def term() -> float:
        first, second = crystallography_of([a]), crystallography_of([b])
        assert first
        assert second
        return transport.texture_distance(first, second)

    seconds, reduced = timed(term)
    print(
        f"\nMaps of {a.grain_count} and {b.grain_count} grains, on one thread: the texture term "
        f"takes {seconds:.2f} s, which is {seconds / test_seconds:.2f} of the test's time"
    )
    usual, transport.MAX_ORIENTATIONS = transport.MAX_ORIENTATIONS, 10**6
    try:
        print(f"  Clustered, it is {reduced / term() - 1:+.1%} off that on all the grains")
    finally:
        transport.MAX_ORIENTATIONS = usual
