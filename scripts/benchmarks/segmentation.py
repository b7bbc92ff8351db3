"""Micrographs against their traced or known boundaries, and drawings against their label maps."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import msearch
from benchmarks import rendering
from benchmarks.rendering import Picture, boundary_f1, compressed, noisy, rescaled, unevenly_lit
from msearch.grains.boundary import Labels, boundaries_of
from msearch.grains.section import resample_labels
from msearch.report.tables import table

Pair = tuple[Picture, Labels]

CHANGES: dict[str, Callable[[Picture], Picture]] = {
    "as is": np.asarray,
    "0.4×": partial(rescaled, zoom=0.4),
    "3×": partial(rescaled, zoom=3),
    "inverted": np.invert,
    "noisy": partial(noisy, deviation=15),
    "JPEG": partial(compressed, quality=50),
    "uneven": partial(unevenly_lit, loss=0.5),
}
STRUCTURES: dict[str, dict[str, Any]] = {
    **{f"d = {size}": {"diameter": size} for size in (15, 40, 100, 200)},
    "elongated": {"diameter": 40, "elongation": 4},
    "bimodal": {"diameter": 20, "second_diameter": 80, "second_fraction": 0.5},
}


def run(samples: Path | None) -> None:
    print("\nEach cell: boundary F1 within 3 px, and the error of the mean diameter.")
    if samples:
        print("\nMeasured micrographs")
        print(table([_measured(name, pairs) for name, pairs in _samples(samples / "micrographs")]))
    print("\nRendered micrographs")
    print(table([_rendered(style) for style in rendering.STYLES]))
    print("\nDrawings: window distance to the label map, over that between unrelated windows")
    print(table([_drawn(diameter) for diameter in (25, 40, 60)]))


def _samples(folder: Path) -> Iterator[tuple[str, list[Pair]]]:
    def pair(image: Path, traced: Path) -> Pair:
        return np.asarray(Image.open(image)), msearch.read(traced).labels

    def pairs(name: str, pattern: str) -> list[Pair]:
        images = sorted((folder / name / "images").glob(pattern))
        return [pair(each, folder / name / "masks" / each.name) for each in images]

    for section in range(1, 6):
        yield f"iron {section}", pairs("iron", f"00{section}.tif")
    traced = folder / "nist/grains_steel_highlighted_segmented.tif"
    yield "steel, raw", [pair(folder / "nist/grain_structures_steel.tif", traced)]
    yield "steel, darkened", [pair(folder / "nist/grains_steel_highlighted.tif", traced)]
    yield "TBM, even fields", pairs("tbm", "?[02468]-*")
    yield "TBM, odd fields", pairs("tbm", "?[13579]-*")


def _measured(name: str, pairs: list[Pair]) -> dict[str, str]:
    return {"sample": name} | {
        title: _cell([(change(picture), truth) for picture, truth in pairs])
        for title, change in CHANGES.items()
    }


def _rendered(style: str) -> dict[str, str]:
    row = {"style": style}
    for title, recipe in STRUCTURES.items():
        side = max(400, 6 * recipe["diameter"])
        labels = msearch.synthesize((side, side), spread=0.35, seed=1, **recipe)
        row[title] = _cell([(rendering.micrograph(labels, style, seed=1), labels)])
    return row


def _drawn(diameter: int) -> dict[str, str]:
    labels = msearch.synthesize((480, 480), diameter=diameter, seed=1)
    return {"grains": f"d = {diameter}"} | {
        f"{width} px": f"{rendering.distance_ratio(labels, rendering.drawing(labels, width)):.2f}"
        for width in (1, 4, 10, 12)
    }


def _cell(pairs: list[Pair]) -> str:
    f1, error = np.mean([_scores(*each) for each in pairs], axis=0)
    return f"{f1:.3f} {error:+4.0%}"


def _scores(picture: Picture, truth: Labels) -> tuple[float, float]:
    """At the size of the truth, if the picture was rescaled."""
    found = msearch.read(picture)
    rows, columns = truth.shape
    zoom = rows / len(picture), columns / picture.shape[1]
    labels = resample_labels(found.labels, zoom, range(rows), range(columns))
    diameter = (found.mean_diameter or 0) * zoom[0]
    true_diameter = msearch.read(truth, kind="labels", background="none").mean_diameter or 1
    return boundary_f1(boundaries_of(labels), boundaries_of(truth)), diameter / true_diameter - 1
