"""Turn colours into ids, and find the commonest colour.

This module needs only NumPy, so it can be imported without the cost of the grain detectors.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels

# Origin of both: not recorded.

#: Most pixels that are looked at to find the commonest colour.
_MAX_PIXELS_COUNTED = 100_000
#: Levels to which each channel is rounded for that, so that noise does not split a colour.
_COLOUR_LEVELS = 16


def colour_ids(values: NDArray[Any]) -> Labels:
    """Return one number for each colour, dropping the last axis, which holds the channels.

    Converting to grey instead would merge grains of different colours.
    """
    channel_count = values.shape[-1]
    if channel_count == 1:
        return values[..., 0]

    # Packing the channels into one integer spares the sort below.
    bytes_per_colour = channel_count * values.itemsize
    if values.dtype.kind == "u" and bytes_per_colour <= np.dtype(np.uint64).itemsize:
        fits_32_bits = bytes_per_colour <= np.dtype(np.uint32).itemsize
        ids = np.zeros(values.shape[:-1], np.uint32 if fits_32_bits else np.uint64)
        for channel in range(channel_count):
            ids <<= 8 * values.itemsize
            ids |= values[..., channel]
        return ids

    _, ranks = np.unique(values.reshape(-1, channel_count), axis=0, return_inverse=True)
    return ranks.reshape(values.shape[:-1])


def commonest_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return the commonest colour of an (n, channel) array, allowing for noise.

    The colours are sorted into coarse bins, and the result is the median of the fullest.
    """
    step = 1 + len(pixels) // _MAX_PIXELS_COUNTED
    pixels = pixels[::step].astype(float)
    normalised = (pixels - pixels.min()) / (np.ptp(pixels) or 1)
    bin_of_pixel = colour_ids((normalised * (_COLOUR_LEVELS - 1)).round().astype(np.uint8))
    bins, counts = np.unique(bin_of_pixel, return_counts=True)
    return np.asarray(np.median(pixels[bin_of_pixel == bins[counts.argmax()]], axis=0))
