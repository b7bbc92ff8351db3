"""TIFF pictures and stacks, through tifffile."""

import math
from pathlib import Path

import numpy as np
import tifffile

from msearch.formats.picture import paint
from msearch.formats.raster import Raster, Unusable


def load(path: Path) -> Raster:
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise Unusable("holds no picture. It may be cut short: copy or export it again.")
        first = tiff.series[0]
        # Pages that were appended one at a time each count as a series.
        pages = [each for each in tiff.series if each.shape == first.shape]
        pixels, axes = np.stack([each.asarray() for each in pages]), "Z" + first.axes
        palette = first.keyframe.colormap
    channels = [i for i, axis in enumerate(axes) if axis in "SC"]
    rows, columns = (pixels.shape[axes.index(axis)] for axis in "YX")
    depth = math.prod(pixels.shape[i] for i in channels)
    pixels = np.moveaxis(pixels, channels, range(-len(channels), 0))
    pixels = pixels.reshape(-1, rows, columns, depth)
    if palette is not None and pixels.shape[-1] == 1:
        pixels = paint(pixels[..., 0], palette.T[pixels[..., 0].astype(np.uint16)])
    return Raster(pixels)
