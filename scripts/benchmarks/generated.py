"""A million windows of 10,000 generated materials, made once and kept in a cache folder."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import msearch
from msearch._defaults import QUERY_WINDOWS, WINDOW
from msearch.grains.boundary import boundaries_of
from msearch.windows.packing import Packed, pack

MATERIALS, FAMILIES = 10_000, 100

_CELLS = 5, 4, 5  # of diameter, spread and elongation; a family of materials shares one
_PART = 500  # materials a file


def stored(cache: Path) -> Packed:
    """With shape (materials, 100, w, ⌈w/8⌉): the tiles of one map each."""
    cache.mkdir(parents=True, exist_ok=True)
    parts = [cache / f"windows-{start}.npy" for start in range(0, MATERIALS, _PART)]
    for number, part in enumerate(parts):
        if not part.exists():
            print(f"Generating {part}", flush=True)
            with ProcessPoolExecutor() as pool:
                made = pool.map(_stored, range(number * _PART, (number + 1) * _PART), chunksize=10)
                np.save(draft := part.with_suffix(".draft.npy"), np.array(list(made)))
            draft.replace(part)
    return np.concatenate([np.load(part) for part in parts])


def unseen(material: int) -> Packed:
    """A query: windows of another map of that material."""
    return _tiles(labels_of(material, (WINDOW, QUERY_WINDOWS * WINDOW), MATERIALS + material))


def labels_of(material: int, shape: tuple[int, int], seed: int) -> np.ndarray:
    """Diameters run from 14 to 36 px, spreads from 0.1 to 0.5, and elongations to 2:1 each way."""
    cell = np.unravel_index(material % FAMILIES, _CELLS)
    size, spread, stretch = (cell + np.random.default_rng(material).random(3)) / _CELLS
    return msearch.synthesize(
        shape,
        diameter=14 * (36 / 14) ** size,
        spread=0.1 + 0.4 * spread,
        elongation=2 ** (2 * stretch - 1),
        seed=seed,
    )


def _stored(material: int) -> Packed:
    return _tiles(labels_of(material, (10 * WINDOW, 10 * WINDOW), material))


def _tiles(labels: np.ndarray) -> Packed:
    rows = boundaries_of(labels).reshape(len(labels) // WINDOW, WINDOW, -1, WINDOW)
    return pack(rows.swapaxes(1, 2).reshape(-1, WINDOW, WINDOW))
