"""Small pictures of unlike textures, and microstructures of them that skip the detector."""

from dataclasses import replace

import numpy as np
from helpers import voronoi
from scipy import ndimage

import msearch
from msearch.grains.picture import keep_picture

SIDE = 128


def texture(name, seed, side=SIDE, zoom=1):
    """Lamellae, particles or a checked cloth, as `uint8`."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((side, side)) / zoom
    angle, phase = rng.uniform(0.3, 0.6), rng.uniform(0, 6)
    along = rows * np.cos(angle) + columns * np.sin(angle)
    across = columns * np.cos(angle) - rows * np.sin(angle)
    noise = ndimage.gaussian_filter(rng.normal(size=(side, side)), 2 * zoom)
    shades = {
        "lamellae": np.sin(0.8 * along + phase) > 0.3,
        "particles": noise > 1.1 * noise.std(),
        "cloth": np.sin(0.3 * along + phase) * np.sin(0.3 * across) > 0,
    }[name]
    picture = 70 + 110 * ndimage.gaussian_filter(shades.astype(float), 0.7 * zoom)
    return (picture + rng.normal(0, 3, picture.shape)).astype(np.uint8)


def with_pixels(pixels, diameter=None, seed=0, **reading):
    """A micrograph with grains of that diameter, or else one with no boundary at all."""
    shape = pixels.shape[:2]
    labels = voronoi(shape, diameter, seed) if diameter else np.ones(shape, int)
    structure = msearch.read(labels, kind="labels", background="none", **reading)
    picture = keep_picture(pixels.reshape(1, *shape, -1), None)
    return replace(structure, kind="micrograph", _picture=picture)
