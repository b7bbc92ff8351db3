"""The real pictures that join the training: TBM fields, with the boundaries that people traced."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import msearch
from training.pictures.generate import Bytes, line_profile, to_bytes

#: The fields of even number. Those of odd number are kept for tuning and for the test.
TRAINING_FIELDS = "?[02468]-*.png"
#: Turned and magnified copies of each picture.
COPIES = 60
#: The range of their magnifications.
ZOOMS = (0.75, 1.5)


def traced_set(folder: Path, side: int) -> list[Bytes]:
    """Return arrays like those of `generated_set`. `folder` holds `images` and `masks`."""
    files = sorted((folder / "images").glob(TRAINING_FIELDS))
    if not files:
        raise SystemExit(f"{folder / 'images'} holds no picture named like {TRAINING_FIELDS}.")
    rng = np.random.default_rng(0)
    examples = []
    for file in files:
        picture = np.asarray(Image.open(file).convert("RGB")) / np.float32(255)
        boundaries = msearch.read(folder / "masks" / file.name, kind="lines").boundaries
        distance = ndimage.distance_transform_edt(~boundaries) + 0.35
        examples += [_turned(picture, distance, side, rng) for _ in range(COPIES)]
    return examples


def _turned(picture: Bytes, distance: Bytes, side: int, rng: np.random.Generator) -> Bytes:
    """Cut a square at a random place, angle and magnification. Beyond the edge lies a mirror."""
    zoom, angle = np.exp(rng.uniform(*np.log(ZOOMS))), rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) / zoom
    centre = rng.uniform(0.2, 0.8, 2) * distance.shape
    offset = centre - turn @ np.full(2, side / 2)
    *colours, turned_distance = (
        ndimage.affine_transform(plane, turn, offset, (side, side), order=2, mode="mirror")
        for plane in (*np.moveaxis(picture, -1, 0), distance)
    )
    boundary = line_profile(turned_distance * zoom - 0.35 * (zoom - 1))
    return to_bytes(np.dstack([*colours, boundary, 0 * boundary, 1 + 0 * boundary]))
