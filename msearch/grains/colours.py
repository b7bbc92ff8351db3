"""Colours as numbers. Imports nothing heavy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels


def colour_ids(values: NDArray[Any]) -> Labels:
    """One number a colour, dropping the channel axis. Converting to grey would merge grains."""
    channels = values.shape[-1]
    if channels == 1:
        return values[..., 0]
    if values.dtype.kind == "u" and channels * values.itemsize <= 8:
        ids = np.zeros(
            values.shape[:-1], np.uint32 if channels * values.itemsize <= 4 else np.uint64
        )
        for channel in range(channels):
            ids <<= 8 * values.itemsize
            ids |= values[..., channel]
        return ids
    _, inverse = np.unique(values.reshape(-1, channels), axis=0, return_inverse=True)
    return inverse.reshape(values.shape[:-1])


def commonest_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """Of an (n, channel) array, allowing for noise: the median of the fullest of coarse bins."""
    pixels = pixels[:: 1 + len(pixels) // 100_000].astype(float)
    bins = ((pixels - pixels.min()) / (np.ptp(pixels) or 1) * 15).round().astype(np.uint8)
    ids = colour_ids(bins)
    kinds, counts = np.unique(ids, return_counts=True)
    return np.asarray(np.median(pixels[ids == kinds[counts.argmax()]], axis=0))
