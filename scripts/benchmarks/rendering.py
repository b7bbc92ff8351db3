"""Micrographs and drawings of known grains, and how well a reading matches them."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

import msearch
from msearch.grains.boundary import Labels, Mask, boundaries_of

Picture = NDArray[np.uint8]
Reals = NDArray[Any]

STYLES = ("etched", "dark field", "grey", "colour", "mixed")


def boundary_f1(found: Mask, truth: Mask, tolerance: float = 3) -> float:
    """The harmonic mean of the share of each that lies within `tolerance` pixels of the other."""
    if not found.any():
        return 0.0
    precision = (ndimage.distance_transform_edt(~truth)[found] <= tolerance).mean()
    recall = (ndimage.distance_transform_edt(~found)[truth] <= tolerance).mean()
    return float(2 * precision * recall / max(precision + recall, 1e-9))


def micrograph(labels: Labels, style: str, seed: int = 0) -> Picture:
    """With blur, noise, pits and uneven lighting, and grooves whose depth varies threefold."""
    rng = np.random.default_rng(seed)
    diameter = np.sqrt(labels.size / labels.max())
    blur = 0.6 + diameter / 150
    shades = rng.random((labels.max() + 1, 3 if style == "colour" else 1))[labels]
    contrast = {"grey": 0.5, "colour": 0.5, "mixed": 0.3}.get(style, 0.03)
    picture = 0.8 - contrast * shades
    if style not in ("grey", "colour"):
        depth = ndimage.gaussian_filter(rng.normal(size=labels.shape), diameter / 4)
        grooves = boundaries_of(labels) * (0.5 + 0.12 * depth / depth.std()).clip(0.25, 0.75)
        picture *= 1 - grooves[..., None]
    pits = ndimage.binary_dilation(rng.random(labels.shape) < 2 / diameter**2, iterations=1)
    picture *= 1 - 0.3 * pits[..., None]
    picture = ndimage.gaussian_filter(picture, (blur, blur, 0))
    if style == "dark field":
        picture = 0.9 - picture
    return noisy(unevenly_lit(255 * picture.squeeze(), 0.25), 5, seed)


def drawing(labels: Labels, width: int) -> Mask:
    """Lines of that width. Odd ones cannot be centred between pixels, and lie half a pixel off."""
    if width % 2 == 0:
        centres = boundaries_of(labels)
    else:
        padded = np.pad(labels, ((0, 1), (0, 1)), mode="edge")
        centres = (labels != padded[1:, :-1]) | (labels != padded[:-1, 1:])
    ink: Mask = ndimage.distance_transform_edt(~centres) <= (width - 1) // 2
    return ink


def distance_ratio(labels: Labels, picture: Reals, window: int = 60) -> float:
    """How far the picture's windows lie from the map's own, over how far unrelated ones do."""

    def windows(boundaries: Mask) -> Mask:
        rows, columns = (side // window for side in boundaries.shape)
        whole = boundaries[: rows * window, : columns * window]
        return (
            whole.reshape(rows, window, columns, window).swapaxes(1, 2).reshape(-1, window, window)
        )

    own, read = windows(boundaries_of(labels)), windows(msearch.read(picture).boundaries)
    same = np.mean([msearch.window_distance(*pair) for pair in zip(own, read, strict=True)])
    others = zip(own, np.roll(own, len(own) // 2, axis=0), strict=True)
    return float(same / np.mean([msearch.window_distance(*pair) for pair in others]))


def noisy(picture: Reals, deviation: float, seed: int = 0) -> Picture:
    return _bytes(picture + np.random.default_rng(seed).normal(0, deviation, picture.shape))


def unevenly_lit(picture: Reals, loss: float) -> Picture:
    """The darkest corner loses that share of its light."""
    y, x = np.ogrid[-0.4 : 0.6 : picture.shape[0] * 1j, -0.3 : 0.7 : picture.shape[1] * 1j]
    light = 1 - loss * (y**2 + x**2) / 0.85
    return _bytes(picture * (light if picture.ndim == 2 else light[..., None]))


def compressed(picture: Picture, quality: int) -> Picture:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def rescaled(picture: Picture, zoom: float) -> Picture:
    size = round(picture.shape[1] * zoom), round(picture.shape[0] * zoom)
    return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.BICUBIC))


def _bytes(values: Reals) -> Picture:
    return np.asarray(values.round().clip(0, 255), np.uint8)
