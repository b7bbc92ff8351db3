"""The sample collections of raw micrographs, and the ways in which they are split.

Half of each collection was set aside before any constant of `identify` was chosen.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msearch

FOLDS = 5


@dataclass(frozen=True, eq=False)
class Micrograph:
    material: str
    #: Its specimen or, where none is named, its file. Pictures of one group are split together.
    group: str
    is_set_aside: bool
    structure: msearch.Microstructure
    magnification: float | None = None

    def calibrated(self) -> "Micrograph":
        structure = msearch.read(self.structure, magnification=self.magnification)
        return replace(self, structure=structure)


@dataclass(frozen=True)
class Split:
    stored: list[Micrograph]
    asked: list[Micrograph]
    scale: str = "auto"


Reader = Callable[[Path], msearch.Microstructure]


def uhcs(samples: Path, read: Reader) -> list[Micrograph]:
    """Odd specimens are set aside, and odd pictures where no specimen is named."""
    pictures = []
    for row, path in _rows(samples / "collections" / "uhcs"):
        structure = msearch.read(read(path), pixel_size=row["um_per_px"] or None)
        structure = replace(structure, _specimen=row["specimen"] or None)  # as `build` does
        is_odd = int(row["specimen"] or re.sub(r"\D", "", path.stem)) % 2 == 1
        group = row["specimen"] or row["file"]
        pictures.append(Micrograph(row["constituent"], group, is_odd, structure))
    return pictures


def steels(samples: Path, read: Reader) -> list[Micrograph]:
    """Each steel is one specimen. As a query, its lower magnification is set aside."""
    rows = list(_rows(samples / "collections" / "steels"))
    pictures = []
    for row, path in rows:
        own = float(row["magnification"])
        lowest = min(float(r["magnification"]) for r, _ in rows if r["steel"] == row["steel"])
        field = path.stem.rpartition("_")[2]
        pictures.append(Micrograph(row["steel"], field, own == lowest, read(path), own))
    return pictures


def others(samples: Path, read: Reader) -> list[Micrograph]:
    """Micrographs of materials that are in neither collection. Every second one is set aside."""
    folder = samples / "micrographs"
    paths = [
        folder / "iron" / "images" / "001.tif",
        folder / "nist" / "grain_structures_steel.tif",
        folder / "nist" / "sem_alpha_beta_ti_6al_4v.tif",
        *sorted((folder / "tbm" / "images").iterdir())[::4],
    ]
    return [Micrograph("other", path.name, n % 2 == 1, read(path)) for n, path in enumerate(paths)]


def by_group(pictures: Sequence[Micrograph], scale: str = "auto") -> list[Split]:
    groups = sorted({each.group for each in pictures})
    fold_of = {group: number % FOLDS for number, group in enumerate(groups)}
    return [
        Split(
            [each for each in pictures if fold_of[each.group] != fold],
            [each for each in pictures if fold_of[each.group] == fold],
            scale,
        )
        for fold in range(FOLDS)
    ]


def across_magnifications(pictures: Sequence[Micrograph]) -> list[Split]:
    low = [each.calibrated() for each in pictures if each.is_set_aside]
    high = [each.calibrated() for each in pictures if not each.is_set_aside]
    return [Split(low, high), Split(high, low)]


def with_one_field(split: Split) -> Split:
    firsts = {each.material: each for each in reversed(split.stored)}
    return replace(split, stored=list(firsts.values()))


def _rows(folder: Path) -> Iterator[tuple[dict[str, str], Path]]:
    with (folder / "pictures.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield row, folder / row["file"]
