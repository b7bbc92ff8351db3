"""Grains found at the working resolution, at the size of the source."""

import math

import numpy as np
from PIL import Image
from skimage.segmentation import watershed

from msearch.grains.boundary import Labels, boundaries_of
from msearch.grains.masks import grown
from msearch.grains.micrograph.evidence import Field
from msearch.grains.page import tiles


def enlarged(labels: Labels, evidence: Field, shape: tuple[int, ...]) -> Labels:
    """Each boundary settles on the crest of the interpolated evidence, and so has no steps."""
    if labels.shape == shape:
        return labels
    down, across = (small / large for small, large in zip(labels.shape, shape, strict=True))
    cores = np.where(boundaries_of(labels), 0, labels + 1)
    image = Image.fromarray(evidence)
    result = np.empty(shape, np.int32)
    for tile, (rows, columns), inner in tiles(shape, margin=math.ceil(6 / down)):
        y, x = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        nearest = np.ix_(((y + 0.5) * down).astype(int), ((x + 0.5) * across).astype(int))
        box = columns.start * across, rows.start * down, columns.stop * across, rows.stop * down
        box = tuple(np.minimum(box, image.size * 2))  # against rounding
        relief = np.asarray(image.resize((len(x), len(y)), Image.Resampling.BICUBIC, box))
        seeds = cores[nearest]
        flooded = watershed(relief, seeds, mask=grown(seeds == 0, 1))
        result[tile] = np.where(flooded > 0, flooded - 1, labels[nearest])[inner]
    return result
