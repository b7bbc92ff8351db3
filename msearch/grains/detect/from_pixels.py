"""The grains of a picture or a grid, of whatever kind."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from msearch.common.defaults import Kind
from msearch.common.errors import UnusableData
from msearch.formats.raster import Raster
from msearch.grains.boundary import Mask
from msearch.grains.detect.base import Grains, PageGrains
from msearch.grains.detect.from_labels import from_labels
from msearch.grains.detect.from_lines import trace
from msearch.grains.detect.page import Page, page_of, some_pages
from msearch.grains.detect.picture_kind import kind_of
from msearch.grains.detect.surround import without_blank


def grains_in(
    raster: Raster, kind: Kind | None, keep: Mask | None, guess_void: bool = True
) -> Grains:
    """Pixels outside `keep`, a (y, x) mask, have no say. The caller marks them invalid.

    Without `guess_void`, every label but the raster's `void` is a grain.
    """
    kind = kind or raster.kind or _detect(raster, keep)
    if kind == "labels":
        grains = from_labels(raster, keep, guess_void)
    elif kind == "lines":
        grains = _page_by_page(raster, kind, keep, trace)
    else:
        from msearch.grains.detect.micrograph.segment import segment

        grains = _page_by_page(raster, kind, keep, segment)
    if grains.valid is not None and not grains.valid.any(where=True if keep is None else keep):
        raise UnusableData("holds no grain: all of it is background, NaN or transparent. Check it.")
    return grains


def _detect(raster: Raster, keep: Mask | None) -> Kind:
    pages = (page_of(raster.values[z], keep) for z in some_pages(len(raster.values)))
    votes = Counter(kind_of(page) for page in pages if not page.is_flat())
    if votes:
        return votes.most_common(1)[0][0]
    is_picture = raster.values.dtype.kind == "u" and raster.values.itemsize <= 2
    return "micrograph" if is_picture and len(raster.values) == 1 else "labels"


def _page_by_page(
    raster: Raster, kind: Kind, keep: Mask | None, read: Callable[[Page], PageGrains]
) -> Grains:
    shape = raster.values.shape[:3]
    labels, valid = np.empty(shape, np.int32), np.empty(shape, bool)
    open_lines = np.empty(shape, bool) if kind == "lines" else None
    notes, warnings = [], []
    for z, values in enumerate(raster.values):
        found = read(without_blank(page_of(values, keep)))
        labels[z], valid[z] = found.labels, found.valid
        if open_lines is not None:
            open_lines[z] = found.open_lines
        notes.append(found.note)
        warnings.append(found.warning)
    masked = 1 - valid.mean(where=True if keep is None else keep)
    if masked:
        notes.append(f"{masked:.1%} masked as blank")
    return Grains(
        labels, kind, valid if masked else None, open_lines, _distinct(notes), _distinct(warnings)
    )


def _distinct(remarks: list[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, remarks)))
