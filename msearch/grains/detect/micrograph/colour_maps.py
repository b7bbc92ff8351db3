"""Tell a drawn map of flat colours, such as an orientation map saved as JPEG, from a specimen.

In such a map the slightest step is a boundary. The network has learned to overlook slight steps,
because in a specimen they are twins and subgrains.
"""

import numpy as np

from msearch.grains.detect.page import Page

# Origin of these numbers: the tuning pictures of docs/detector.md, and colour maps made from
# generated grains. Differences are shares of the range of the picture's values.

#: Side of the excerpt that is judged, in pixels.
_EXCERPT_SIDE = 256
#: A pixel is flat if no channel differs by more than this from a neighbour's. It allows for JPEG.
_MAX_FLAT_STEP = 0.01
#: Least share of flat pixels in a map.
_MIN_FLAT_SHARE = 0.3
#: Least spread of the hues of those pixels, as a difference between two channels.
_MIN_HUE_SPREAD = 0.15


def is_colour_map(page: Page) -> bool:
    """Return whether much of a page is free of noise, and comes in very different hues."""
    if page.values.shape[-1] == 1:
        return False
    excerpt = page.excerpt(_EXCERPT_SIDE)
    darkest, brightest = excerpt.extremes()
    values = excerpt.values.astype(np.float32) / (brightest - darkest or 1)
    colours = values[:-1, :-1]
    steps = np.maximum(np.abs(values[1:, :-1] - colours), np.abs(values[:-1, 1:] - colours))
    is_flat = (steps.max(axis=-1) <= _MAX_FLAT_STEP) & excerpt.valid[:-1, :-1]
    if np.count_nonzero(is_flat) <= _MIN_FLAT_SHARE * np.count_nonzero(excerpt.valid):
        return False
    return bool(np.diff(colours[is_flat]).std(axis=0).max() > _MIN_HUE_SPREAD)
