"""What `map` costs beside a query, and whether it keeps alike materials together."""

import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist

import msearch
from benchmarks import generated
from benchmarks.common import Windows, timed
from benchmarks.generated import Collection
from msearch.common.defaults import WINDOW
from msearch.grains.boundary import boundaries_of
from msearch.report.tables import Row, table

_MAP_SHAPE = 10 * WINDOW, 10 * WINDOW
_QUERIES = 10
#: For each sample collection: its column of classes, and the step between the pictures used.
_SAMPLES = {"steels": ("steel", 1), "uhcs": ("constituent", 2)}


class Recut(Collection):
    """Materials that are cut at random from one map for each family, which is quick to make."""

    @property
    def path(self) -> Path:
        return self.cache / f"recut-{self.materials}x{self.windows}"

    def _windows(self) -> Iterator[Windows]:
        for family in range(generated.FAMILIES):
            yield from self.members(family)

    def members(self, family: int) -> Iterator[Windows]:
        boundaries = boundaries_of(generated.labels_of(family, _MAP_SHAPE, family))
        views, rng = sliding_window_view(boundaries, (WINDOW,) * 2), np.random.default_rng(family)
        for _ in range(self.materials // generated.FAMILIES):
            yield views[*rng.integers(len(views), size=(2, self.windows))]


def run(cache: Path, samples: Path | None) -> None:
    speed(cache)
    if samples:
        with TemporaryDirectory() as folder:
            print(table([neighbours(samples, name, Path(folder, name)) for name in _SAMPLES]))


def speed(cache: Path) -> None:
    queries = generated.queries(_QUERIES + 1)
    collection = Recut(cache, generated.MATERIALS)
    collection.open().close()
    with collection.open() as index:  # anew, so that the map reads the catalogue too
        seconds, laid_out = timed(index.map)
        index.query_windows(queries[0])
        query = fmean(timed(index.query_windows, each, threads=1)[0] for each in queries[1:])
    size = generated.MATERIALS // generated.FAMILIES
    families = np.arange(generated.MATERIALS) // size
    agreement = _agreement(laid_out.coordinates, families, np.arange(0, len(families), 10))
    print(f"\n{collection}: map {seconds:.2f} s, a query {query:.2f} s, {seconds / query:.1f}×")
    print(f"The nearest on the map is cut from the same map for {agreement:.0%}.\n")


def neighbours(samples: Path, name: str, folder: Path) -> Row:
    """Each picture is a material. The steels' pixel size is taken to follow the magnification."""
    column, step = _SAMPLES[name]
    root = samples / "collections" / name
    with (root / "pictures.csv").open() as file:
        pictures = list(csv.DictReader(file))[::step]
    scale = "auto" if name == "steels" else "native"
    with msearch.Index.open_or_create(folder, scale=scale, appearance=True) as index:
        for row in pictures:
            size = 100 / float(row["magnification"]) if "magnification" in row else None
            if (stem := Path(row["file"]).stem) not in index:
                index.add(stem, root / row["file"], {column: row[column]}, pixel_size=size)
        laid_out = index.map(colour=column)
        first = [index.similar(each, top=1).matches[0].metadata[column] for each in laid_out.names]
    classes = np.array(laid_out.values)
    on_map = _agreement(laid_out.coordinates, classes, np.arange(len(classes)))
    return {
        "collection": f"{name}, {len(classes)} pictures",
        "nearest on the map is of its class": f"{on_map:.0%}",
        "first of similar is": f"{np.mean(classes == first):.0%}",
    }


def _agreement(coordinates: np.ndarray, classes: np.ndarray, asked: np.ndarray) -> float:
    distances = cdist(coordinates[asked], coordinates)
    distances[np.arange(len(asked)), asked] = np.inf
    return float(np.mean(classes[distances.argmin(axis=1)] == classes[asked]))
