"""Micrographs against their traced or known boundaries, and drawings against their label maps."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
from PIL import Image
from training.pictures.generate import generate

import msearch
from benchmarks import rendering
from benchmarks.rendering import Picture, boundary_f1, compressed, noisy, rescaled, unevenly_lit
from msearch.common.defaults import Detector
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
#: Seeds of the generated pictures that are scored. Training and tuning use others.
TEST_SEEDS = range(500_000, 500_600)
#: The TBM fields that played no part in training or tuning.
TEST_FIELDS = "2[13579]-*"
#: The steels' field that was used in tuning, at each magnification.
TUNING_FIELD = "_1.jpg"


def run(samples: Path | None) -> None:
    print("\nEach cell: boundary F1 within 3 px, and the error of the typical diameter.")
    if samples:
        print("\nMeasured micrographs")
        print(table([_measured(name, pairs) for name, pairs in _samples(samples / "micrographs")]))
        print("\nSteels: the mean intercept at the higher magnification, over that at the lower")
        print(table(_steels(samples / "collections" / "steels")))
        print("\nUltrahigh-carbon steel: pictures that are said to show no grain structure")
        print(table([_warned(folder) for folder in sorted(samples.glob("collections/uhcs/*/"))]))
    print("\nPictures from the training's generator, with grains of 17 to 60 px")
    print(table(_generated()))
    print("\nPictures from another generator")
    print(table([_rendered(style) for style in rendering.STYLES]))
    print("\nDrawings: window distance to the label map, over that between unrelated windows")
    print(table([_drawn(diameter) for diameter in (25, 40, 60)]))


def _samples(folder: Path) -> Iterator[tuple[str, list[Pair]]]:
    def pair(image: Path, traced: Path) -> Pair:
        return np.asarray(Image.open(image)), msearch.read(traced).labels

    def pairs(name: str, pattern: str) -> list[Pair]:
        images = sorted((folder / name / "images").glob(pattern))
        return [pair(each, folder / name / "masks" / each.name) for each in images]

    yield "iron", pairs("iron", "*.tif")
    traced = folder / "nist/grains_steel_highlighted_segmented.tif"
    yield "steel, raw", [pair(folder / "nist/grain_structures_steel.tif", traced)]
    yield "steel, darkened", [pair(folder / "nist/grains_steel_highlighted.tif", traced)]
    yield "TBM", pairs("tbm", TEST_FIELDS)


def _measured(name: str, pairs: list[Pair]) -> dict[str, str]:
    return {"sample": name, "classic": _cell(pairs, "classic")} | {
        title: _cell([(change(picture), truth) for picture, truth in pairs])
        for title, change in CHANGES.items()
    }


def _steels(folder: Path) -> list[dict[str, str]]:
    """Files are named STEEL_MAGNIFICATION_FIELD.jpg."""
    rows = []
    for steel in sorted(folder.glob("*/")):
        row = {"steel": steel.name}
        for detector in get_args(Detector):
            sizes = defaultdict(list)
            for file in steel.glob("*.jpg"):
                if not file.name.endswith(TUNING_FIELD):
                    magnification = int(file.name.split("_")[1])
                    diameter = msearch.read(file, detector=detector).typical_diameter or 0
                    sizes[magnification].append(diameter / magnification)
            row[detector] = f"{np.mean(sizes[max(sizes)]) / np.mean(sizes[min(sizes)]):.2f}"
        rows.append(row)
    return rows


def _warned(folder: Path) -> dict[str, str]:
    warnings = [" ".join(msearch.read(file).warnings) for file in folder.glob("*.jpg")]
    count = sum("no grain structure" in each for each in warnings)
    return {"constituent": folder.name, "pictures": f"{count} of {len(warnings)}"}


def _generated() -> list[dict[str, str]]:
    by_style = defaultdict(list)
    for example in map(generate, TEST_SEEDS):
        if example.truth[..., 2].min() == 255:  # legible all over
            by_style[example.style].append((example.picture, example.labels))
    return [
        {"style": style, "pictures": str(len(pairs))}
        | {detector: _cell(pairs, detector) for detector in get_args(Detector)}
        for style, pairs in sorted(by_style.items())
    ]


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


def _cell(pairs: list[Pair], detector: Detector = "learned") -> str:
    f1, error = np.mean([_scores(*each, detector) for each in pairs], axis=0)
    return f"{f1:.3f} {error:+4.0%}"


def _scores(picture: Picture, truth: Labels, detector: Detector) -> tuple[float, float]:
    """At the size of the truth, if the picture was rescaled."""
    found = msearch.read(picture, kind="micrograph", detector=detector)
    rows, columns = truth.shape
    zoom = rows / len(picture), columns / picture.shape[1]
    labels = found.labels
    if labels.shape != truth.shape:
        labels = resample_labels(labels, zoom, range(rows), range(columns))
    diameter = (found.typical_diameter or 0) * zoom[0]
    true_diameter = msearch.read(truth, kind="labels", background="none").typical_diameter or 1
    return boundary_f1(boundaries_of(labels), boundaries_of(truth)), diameter / true_diameter - 1
