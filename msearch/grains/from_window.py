"""Turns a window of boundary pixels back into grains, for a material that has nothing else left."""

import numpy as np

from msearch.common.late_imports import late_import
from msearch.grains.boundary import Mask, boundaries_of
from msearch.grains.measurements import Steps
from msearch.grains.section import Section

#: Pixels that are dropped all round, where a boundary's other side may lie outside the window.
MARGIN = 1


def section_of_window(window: Mask, steps: Steps) -> Section:
    """Return the grains of a window, less its `MARGIN`. Those under 3 px wide are lost."""
    from scipy.ndimage import distance_transform_edt, label, maximum_filter

    skeletonize = late_import("skimage.morphology").skeletonize

    interiors, count = label(~window)
    labels = interiors
    if count and window.any():
        nearest = distance_transform_edt(window, return_distances=False, return_indices=True)
        labels = interiors[tuple(nearest)]
    unexplained = window & ~maximum_filter(boundaries_of(labels), size=3)
    inner = (slice(MARGIN, -MARGIN),) * 2
    open_lines = np.asarray(skeletonize(unexplained))[inner] if unexplained.any() else None
    return Section(labels[inner], None, open_lines, steps, file=None, corner=(MARGIN, MARGIN))
