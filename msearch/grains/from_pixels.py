"""The grains of a picture or a grid, of whatever kind."""

import numpy as np

from msearch._defaults import Kind
from msearch.formats.raster import Raster, Unusable
from msearch.grains.boundary import Labels, Mask
from msearch.grains.found import Grains
from msearch.grains.kind import colour_ids, detect_kind, seam_label


def grains_in(raster: Raster, kind: Kind | None, keep: Mask | None) -> Grains:
    """Pixels outside `keep`, a (y, x) mask, have no say. The caller marks them invalid."""
    values = raster.values
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise Unusable("holds NaN or infinite values. Crop them, or give them a label.")
    ids = colour_ids(values)
    warnings = []
    kind = kind or raster.kind or detect_kind(ids)
    if kind is None:
        if values.dtype.kind not in "iu" or values.itemsize < 4:
            raise Unusable(
                "looks like a raw micrograph, not a label map or a line drawing. "
                "Segment it first, or say what it is with --kind."
            )
        kind = "labels"
        warnings.append("looks like noise: most of its grains are a pixel wide.")

    traced = valid = None
    if kind == "lines":
        labels, traced = _from_lines(raster, ids)
    else:
        labels = _whole_numbers(ids if raster.kind else _without_seam(ids))
        if raster.void is not None and (labels == raster.void).any():
            valid = labels != raster.void
    return Grains(labels, kind, valid, traced, warnings=tuple(warnings))


def _from_lines(raster: Raster, ids: Labels) -> tuple[Labels, Mask]:
    from msearch.grains.lines import ink_of, trace  # label maps need none of SciPy

    labels, boundaries = zip(*map(trace, ink_of(raster.values, ids)), strict=True)
    return np.stack(labels), np.stack(boundaries)


def _without_seam(ids: Labels) -> Labels:
    """A seam would count as a grain of its own, and double the width of every boundary."""
    seam = seam_label(ids)
    if seam is None:
        return ids
    from msearch.grains.lines import fill_from_nearest

    return fill_from_nearest(ids, ids == seam)


def _whole_numbers(ids: Labels) -> Labels:
    if ids.dtype.kind in "iu":
        return ids
    if np.abs(ids).max() < 2**31 and (ids == ids.astype(np.int32)).all():
        return ids.astype(np.int32)
    return np.unique(ids, return_inverse=True)[1].reshape(ids.shape)
