"""Choose the grain detector for a picture or a grid, and run it."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from msearch.common.defaults import Detector, Kind
from msearch.common.errors import UnusableData
from msearch.common.late_imports import late_import
from msearch.formats.raster import Raster
from msearch.grains.boundary import Mask
from msearch.grains.detect.base import Grains, PageGrains
from msearch.grains.detect.from_labels import grains_from_labels
from msearch.grains.detect.from_lines import grains_from_lines
from msearch.grains.detect.page import Page, has_picture_dtype, page_of, pages_to_examine
from msearch.grains.detect.picture_kind import kind_of
from msearch.grains.detect.surround import mask_blank


def grains_from_pixels(
    raster: Raster, kind: Kind | None, keep: Mask | None, guess_background: bool, detector: Detector
) -> Grains:
    """Return the grains of a label map, a line drawing or a micrograph.

    If neither `kind` nor the raster says which it is, the pixels decide. Pixels outside `keep`,
    a (y, x) mask, do not affect the result, and the caller must mark them invalid. Without
    `guess_background`, every label but the raster's `void` is a grain.
    """
    kind = kind or raster.kind or _guess_kind(raster, keep)
    if kind == "labels":
        grains = grains_from_labels(raster, keep, guess_background)
    elif kind == "lines":
        grains = _page_by_page(raster, kind, keep, grains_from_lines)
    else:
        grains = _page_by_page(raster, kind, keep, _micrograph_detector(detector))
    if grains.valid is not None and not grains.valid.any(where=True if keep is None else keep):
        raise UnusableData("holds no grain: all of it is background, NaN or transparent. Check it.")
    return grains


def _micrograph_detector(name: Detector) -> Callable[[Page], PageGrains]:
    """Return the function that segments a page. It is imported late, as that is slow."""
    late_import("skimage.morphology")  # before the modules below, which all need it
    from msearch.grains.detect.micrograph.classic import classic_grains
    from msearch.grains.detect.micrograph.learned import learned_grains
    from msearch.grains.detect.micrograph.segment import segment

    return partial(segment, detector=learned_grains if name == "learned" else classic_grains)


def _guess_kind(raster: Raster, keep: Mask | None) -> Kind:
    """Return the commonest kind among a few pages. If all are flat, go by the data type."""
    pages = (page_of(raster.values[z], keep) for z in pages_to_examine(len(raster.values)))
    votes = Counter(kind_of(page) for page in pages if not page.is_flat())
    if votes:
        return votes.most_common(1)[0][0]
    if has_picture_dtype(raster.values) and len(raster.values) == 1:
        return "micrograph"
    return "labels"


def _page_by_page(
    raster: Raster, kind: Kind, keep: Mask | None, detector: Callable[[Page], PageGrains]
) -> Grains:
    """Run a detector on each page, and stack the results. Labels start afresh on every page."""
    shape = raster.values.shape[:3]
    labels = np.empty(shape, np.int32)
    valid = np.empty(shape, bool)
    open_lines = np.empty(shape, bool) if kind == "lines" else None
    notes = []
    warnings = []
    kept_area = valid[0].size if keep is None else np.count_nonzero(keep)
    masked_areas: Counter[str] = Counter()
    for z, values in enumerate(raster.values):
        page_grains = detector(mask_blank(page_of(values, keep)))
        labels[z] = page_grains.labels
        valid[z] = page_grains.valid
        masked_areas["blank"] += int(kept_area - np.count_nonzero(valid[z]))
        for reason, mask in page_grains.masked.items():
            masked_areas[reason] += int(np.count_nonzero(valid[z] & mask))
            valid[z] &= ~mask
        if open_lines is not None:
            open_lines[z] = page_grains.open_lines
        notes.append(page_grains.note)
        warnings.append(page_grains.warning)

    for reason, area in (+masked_areas).items():
        share = f"{area / (len(valid) * kept_area):.1%}"
        notes.append(f"{'under 0.1%' if share == '0.0%' else share} masked as {reason}")
    return Grains(
        labels,
        kind,
        valid=valid if masked_areas.total() else None,
        open_lines=open_lines,
        notes=_distinct(notes),
        warnings=_distinct(warnings),
    )


def _distinct(messages: list[str | None]) -> tuple[str, ...]:
    """Return the messages in order, without Nones or repeats."""
    return tuple(dict.fromkeys(filter(None, messages)))
