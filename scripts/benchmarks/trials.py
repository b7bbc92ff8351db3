"""Collections to identify materials in: stored windows, queries, and structures from outside."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import msearch
from benchmarks.common import Windows, disjoint_windows, tiles_of
from msearch.common.defaults import QUERY_WINDOWS, SEED, STORED_WINDOWS, WINDOW
from msearch.common.units import GRAIN
from msearch.windows.cutting import Cutter
from msearch.windows.packing import unpack

Fields = list[msearch.Microstructure]

MAPS = {
    "iron": "micrographs/iron/masks/001.tif",
    "steel": "micrographs/nist/grains_steel_highlighted_segmented.tif",
    "lamellar Ti": "micrographs/nist/sem_alpha_beta_ti_6al_4v_segmented.tif",
    "ice": "micrographs/ice/micro.bmp",
    "Ni superalloy": "ebsd/defdap/testDataEBSD.cpr",
    "EDAX map": "ebsd/ebsdlib/EdaxAngOnly.h5",
    "Ni slice": "ebsd/ebsdlib/Out_Of_Order.ang",
    "Ti-6Al-4V": "ebsd/pymicro/Ti64-200x200.ang",
    "twinned Mg": "ebsd/mtex/twins.ctf",
    "nickel": "grids/nickel/labels.npy",
    "lath": "grids/lath/grid_grain_IDs.txt",
    "IN100": "grids/damask/measured_v7.dream3d",
}


@dataclass(frozen=True)
class Query:
    material: str
    windows: Windows
    fields: Fields | None = None
    """If it is to be asked as files are, and not as ready-made windows."""


@dataclass(frozen=True)
class Trial:
    """One index, and groups of queries of it."""

    stored: dict[str, Windows | Fields]
    queries: dict[str, list[Query]]


def from_arrays(stored: Windows, unseen: Windows) -> Trial:
    queries = {
        f"{count} windows": [
            Query(str(number), each[start : start + count])
            for number, each in enumerate(unseen)
            for start in range(0, len(each) - count + 1, count)
        ]
        for count in (5, 25)
    }
    return Trial({str(number): each for number, each in enumerate(stored)}, queries)


def from_file(path: Path) -> Trial:
    with np.load(path) as arrays:
        return from_arrays(unpack(arrays["stored"]), unpack(arrays["queries"]))


def generated(seed: int) -> Trial:
    """100 random materials, each cut across three axes."""
    rng, materials = np.random.default_rng(seed), []
    for _ in range(100):
        diameter = rng.uniform(14, 34)
        recipe: dict[str, Any] = {"diameter": diameter, "spread": rng.uniform(0.1, 0.4)}
        axes = 2.5 ** rng.random(3) if rng.random() < 0.6 else np.ones(3)
        if rng.random() < 0.4:
            recipe["second_diameter"] = diameter * rng.uniform(0.35, 0.6)
            recipe["second_fraction"] = rng.uniform(0.1, 0.4)
        sections = [
            disjoint_windows(
                7, WINDOW, 3, elongation=axes[order], seed=rng.integers(2**31), **recipe
            )
            for order in ([0, 1, 2], [0, 2, 1], [1, 2, 0])
        ]
        materials.append(rng.permutation(np.concatenate(sections))[: STORED_WINDOWS + 25])
    return from_arrays(*np.split(np.array(materials), [STORED_WINDOWS], axis=1))


def measured(samples: Path) -> Iterator[Trial]:
    """Each half of each map in turn is stored, and the other half asked for."""
    halves: dict[str, list[Fields]] = {}
    for name, file in MAPS.items():
        rows, columns = msearch.read(samples / file).labels.shape
        x, y = columns // 2, rows // 2
        crops = (0, 0, x, rows), (x, 0, columns, rows), (0, 0, columns, y), (0, y, columns, rows)
        halves[name] = [[msearch.read(samples / file, crop=crop)] for crop in crops]
    files = sorted(samples.glob("micrographs/tbm/masks/*.png"))
    tiles = [(int(file.name.split("-")[0]), msearch.read(file)) for file in files]
    odd, late = [field % 2 == 1 for field, _ in tiles], [field > 20 for field, _ in tiles]
    halves["TBM"] = [
        [tile for (_, tile), mark in zip(tiles, marks, strict=True) if mark == side]
        for marks in (odd, late)
        for side in (0, 1)
    ]
    cutter = Cutter(WINDOW, QUERY_WINDOWS, SEED, query=True)
    for stored, asked in (0, 1), (1, 0), (2, 3), (3, 2):
        queries = [
            Query(name, unpack(cutter.cut(each[asked], GRAIN).windows), each[asked])
            for name, each in halves.items()
        ]
        yield Trial({name: each[stored] for name, each in halves.items()}, {"all windows": queries})


def strangers(sized: bool) -> dict[str, Windows]:
    """100 windows each of structures that no collection here holds. `sized` adds odd sizes."""
    y, x = np.indices((10 * WINDOW,) * 2)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=x.shape), 4)
    maps = {
        "bricks": y // 16 * 1000 + (x + y // 16 % 2 * 20) // 40,
        "parallel lamellae": (2 * y + x) // 30,
        "round particles": np.hypot(y % 31 - 15, x % 37 - 18) < 9,
        "two-phase maze": noise > 0,
        "grains 10:1": msearch.synthesize(x.shape, diameter=26, elongation=10),
    }
    if sized:
        maps |= {
            f"{size} px grains": msearch.synthesize(x.shape, diameter=size) for size in (6, 70)
        }
    return {name: tiles_of(each + 1, WINDOW) for name, each in maps.items()}
