"""The five microstructures: their distance matrix, and its convergence."""

import time
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import msearch
from paper.claim import Claim

NAMES = ("EI", "EII", "BII", "RI", "BI")

Windows = dict[str, NDArray[np.bool_]]
Distances = dict[str, dict[str, float]]


def run(output: Path, quick: bool, seed: int) -> list[Claim]:
    side, count = (96, 20) if quick else (512, 200)
    windows = {
        name: msearch.inspect(
            msearch.synthesize((side,) * 3, name, seed=seed + number),
            window=40,
            windows=2 * count,
            scale="native",
            seed=seed,
        ).windows
        for number, name in enumerate(NAMES)
    }
    matrix = msearch.compare_all(windows)
    msearch.plot(matrix, output / "matrix.png")
    msearch.plot(matrix.convergence, output / "convergence.png")
    curves: dict[int, Distances] = {}
    for point in matrix.convergence.points:
        at = curves.setdefault(point.windows, {name: {} for name in NAMES})
        at[point.a][point.b] = at[point.b][point.a] = point.distance
    return [
        _room(seed),
        _three_windows(windows),
        *_of_the_matrix(curves[count]),
        _symmetry(windows),
        *_of_convergence(curves),
        _time(windows["EI"][:count], windows["EII"][:count]),
    ]


def _room(seed: int) -> Claim:
    field = msearch.read(msearch.synthesize((500, 500), seed=seed))
    fits = [
        msearch.inspect(field, window=40, windows=156, scale="native", seed=seed + n).independent
        for n in range(20)
    ]
    return Claim(
        "A 500 × 500 px map gives up to 78 disjoint 40 px windows at random",
        f"{min(fits)} to {max(fits)} in 20 draws, {np.mean(fits):.0f} on average",
        abs(float(np.mean(fits)) / 78 - 1) < 0.1,
    )


def _three_windows(windows: Windows) -> Claim:
    found = msearch.compare(windows["EI"][:3], windows["RI"][:3]).distance
    return Claim("Three orthogonal windows each of EI and RI are 1.50 apart", f"{found:.2f}", None)


def _of_the_matrix(d: Distances) -> list[Claim]:
    from_ei = sorted(NAMES[1:], key=d["EI"].__getitem__)
    ranking = ", ".join(f"{name} {d['EI'][name]:.2f}" for name in from_ei)
    floors = sorted(NAMES, key=lambda name: d[name][name])
    trio = [d[a][b] for a, b in combinations(("EII", "BII", "RI"), 2)]
    middle = float(np.median([d[a][b] for a, b in combinations(NAMES, 2)]))
    return [
        Claim(
            "Each diagonal entry is the least of its row", _nearest_themselves(d), not _misled(d)
        ),
        Claim("EII is the nearest to EI", ranking, from_ei[0] == "EII"),
        Claim("BI is by far the furthest from EI", f"{from_ei[-1]} is", from_ei[-1] == "BI"),
        Claim(
            "BII and RI are about equally far from EI",
            f"{d['EI']['BII']:.2f} and {d['EI']['RI']:.2f}",
            abs(d["EI"]["BII"] / d["EI"]["RI"] - 1) < 0.1,
        ),
        Claim(
            "BI has the least distance to itself",
            ", ".join(f"{name} {d[name][name]:.2f}" for name in floors),
            floors[0] == "BI",
        ),
        Claim(
            "EII, BII and RI are comparatively near each other",
            f"{min(trio):.2f} to {max(trio):.2f}; the median of all pairs is {middle:.2f}",
            max(trio) <= middle,
        ),
    ]


def _symmetry(windows: Windows) -> Claim:
    """With one sample for the rows and another for the columns."""
    gaps = []
    for a, b in combinations(NAMES, 2):
        there, back = (
            msearch.compare(windows[x][0::2], windows[y][1::2]).distance
            for x, y in [(a, b), (b, a)]
        )
        gaps.append(abs(there - back) / (there + back) * 2)
    return Claim(
        "With independent samples for rows and columns, the matrix is nearly symmetric",
        f"Opposite entries differ by {np.mean(gaps):.1%} on average, and at most {max(gaps):.1%}",
        max(gaps) < 0.1,
    )


def _of_convergence(curves: dict[int, Distances]) -> list[Claim]:
    counts = sorted(curves)
    falling = [
        n for n in NAMES if all(curves[a][n][n] > curves[b][n][n] for a, b in pairwise(counts))
    ]
    first, last = (
        np.mean([curves[count][n][n] for n in NAMES]) for count in (counts[0], counts[-1])
    )
    half, whole = (curves[count] for count in counts[-2:])
    stable = [
        n
        for n in NAMES
        if sorted(NAMES, key=half[n].__getitem__) == sorted(NAMES, key=whole[n].__getitem__)
    ]
    return [
        Claim(
            "A material's distance to itself falls with more windows",
            f"At every step for {len(falling)} of 5; on average from {first:.2f} at {counts[0]} "
            f"windows to {last:.2f} at {counts[-1]}",
            bool(last < first),
        ),
        Claim(
            "Each is nearest to itself even with few windows",
            "; ".join(f"at {n}: {_nearest_themselves(curves[n])}" for n in counts[:3]),
            not any(_misled(curves[n]) for n in counts),
        ),
        Claim(
            "The order of likeness is stable from 100 windows",
            f"The same at {counts[-2]} and {counts[-1]} for {len(stable)} of 5",
            len(stable) == len(NAMES),
        ),
    ]


def _misled(d: Distances) -> list[str]:
    return [name for name in NAMES if min(d[name], key=d[name].__getitem__) != name]


def _nearest_themselves(d: Distances) -> str:
    return f"all but {' and '.join(wrong)}" if (wrong := _misled(d)) else "all 5"


def _time(a: NDArray[np.bool_], b: NDArray[np.bool_]) -> Claim:
    start = time.perf_counter()
    sample = msearch.window_distances(a[:6], b[:6], threads=1, solver="dense")
    middle = time.perf_counter()
    msearch.compare(a, b, threads=1)
    dense, ours = (middle - start) * len(a) * len(b) / sample.size, time.perf_counter() - middle
    return Claim(
        "One comparison takes about five hours on one processor",
        f"EI against EII on one thread: {dense / 3600:.1f} h the paper's way, extrapolated from "
        f"{sample.size} pairs, and {ours:.1f} s ours",
        None,
    )
