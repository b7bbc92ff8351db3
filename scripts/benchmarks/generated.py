"""A million windows of 10,000 generated materials, made once and kept in a cache folder."""

import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, starmap
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

import msearch
from benchmarks.common import Windows
from benchmarks.release import THEIRS, Rivals
from msearch.common.defaults import QUERY_WINDOWS, WINDOW
from msearch.grains.boundary import boundaries_of
from msearch.windows.packing import Packed, pack, unpack
from msearch.windows.symmetry import all_symmetries

MATERIALS, FAMILIES = 10_000, 100

_CELLS = 5, 4, 5  # of diameter, spread and elongation; a family of materials shares one
_PART = 500  # materials a file


@dataclass(frozen=True)
class Collection:
    cache: Path
    materials: int
    windows: int = 100
    #: How many maps are generated. Further materials are turned and mirrored copies of them.
    maps: int = MATERIALS

    def __str__(self) -> str:
        return f"{self.materials:,} × {self.windows:,}"

    @property
    def path(self) -> Path:
        fewer = f"-of-{self.maps}-maps" * (self.maps != MATERIALS)
        return self.cache / f"index-{self.materials}x{self.windows}{fewer}"

    def open(self) -> msearch.Index:
        if not self._receipt.exists():
            self.build()
        return msearch.Index.open(self.path)

    def build(self) -> None:
        print(f"Building {self.path}", flush=True)
        self._receipt.unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)
        with msearch.Index.create(self.path, WINDOW, self.windows) as index:
            for number, windows in enumerate(self._windows()):
                index.add_windows(f"{number:06}", windows)
        self._receipt.touch()

    def paths(self, rivals: Rivals) -> tuple[Path, Path]:
        """Our index, and one that the earlier commit has built for itself."""
        self.open().close()
        theirs = self.path.with_name(f"{self.path.name}-by-{rivals.commit}")
        if not (receipt := theirs.with_suffix(".built")).exists():
            print(f"Building {theirs}", flush=True)
            shutil.rmtree(theirs, ignore_errors=True)
            rivals.ask(THEIRS, "create", (theirs, WINDOW, self.windows))
            for number, windows in enumerate(self._windows()):
                rivals.ask(THEIRS, "add", (f"{number:06}", windows))
            rivals.ask(THEIRS, "close", ())
            receipt.touch()
        return self.path, theirs

    @property
    def _receipt(self) -> Path:
        return self.path.with_suffix(".built")

    def _windows(self) -> Iterator[Windows]:
        files = parts(self.cache, self.maps)
        if self.windows > 100:  # each material is a whole family
            for family in range(FAMILIES):
                members = [np.load(each, mmap_mode="r")[family::FAMILIES] for each in files]
                yield unpack(np.concatenate(members)).reshape(-1, WINDOW, WINDOW)
        else:
            tiles = ((way, each) for way in range(10) for file in files for each in np.load(file))
            yield from starmap(_varied, islice(tiles, self.materials))


def parts(cache: Path, maps: int = MATERIALS) -> list[Path]:
    """Files of shape (materials, 100, w, ⌈w/8⌉), with the tiles of one map a material."""
    cache.mkdir(parents=True, exist_ok=True)
    files = {start: cache / f"windows-{start}.npy" for start in range(0, maps, _PART)}
    for start, file in files.items():
        if not file.exists():
            print(f"Generating {file}", flush=True)
            with ProcessPoolExecutor() as pool:
                made = list(pool.map(_stored, range(start, start + _PART), chunksize=10))
            np.save(draft := file.with_suffix(".draft.npy"), np.array(made))
            draft.replace(file)
    return list(files.values())


def _varied(way: int, tiles: Packed) -> Windows:
    """Once they run out, the maps are turned and mirrored, and then cut at two other offsets."""
    if way < 8:
        return unpack(all_symmetries(tiles)[way::8] if way else tiles)
    whole = unpack(tiles).reshape(10, 10, WINDOW, WINDOW).swapaxes(1, 2).reshape(10 * WINDOW, -1)
    start = 15 * (way - 7)
    views = sliding_window_view(whole, (WINDOW, WINDOW))[start::56, start::56]
    return views.reshape(-1, WINDOW, WINDOW)


def queries(count: int) -> list[Windows]:
    """Each is cut from another map of one of the first thousand materials."""
    chosen = np.random.default_rng(1).permutation(1000)[:count].tolist()
    strip = WINDOW, QUERY_WINDOWS * WINDOW
    return [unpack(_tiles(labels_of(each, strip, 2 * MATERIALS + each))) for each in chosen]


@contextmanager
def query_file() -> Iterator[Path]:
    """A picture of the labels of a 600² map, for the command line."""
    with TemporaryDirectory() as folder:
        labels = labels_of(7, (600, 600), seed=1)
        Image.fromarray(labels.astype(np.uint16)).save(file := Path(folder, "query.png"))
        yield file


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
