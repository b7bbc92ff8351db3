"""Tells a label map from a line drawing and from a micrograph."""

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.morphology import skeletonize

from msearch.common.defaults import Kind
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.colours import colour_ids
from msearch.grains.detect.ink import Palette, is_stringy, palette_of
from msearch.grains.detect.morphology import edge_count, grown, shrunk
from msearch.grains.detect.page import WIDEST_LINE, Page
from msearch.grains.detect.surround import without_blank

# How far a drawing's paper may stray, as shares of the ink's contrast.
_ROUGHEST = 0.12  # from pixel to pixel, as JPEG does
_BLOTCHIEST = 0.012  # from place to place
_SAMPLE = 768  # px


def kind_of(page: Page) -> Kind:
    """Of a page that is not flat."""
    sample = _without_repeats(page.sample(_SAMPLE, varied=True))
    ids = colour_ids(sample.values)
    if not _is_shaded(ids, sample.valid) and not _is_banded(sample, ids):
        return "lines" if _is_sharp_drawing(sample, ids) else "labels"
    if _holds_ids(sample):
        return "labels"
    return (
        "lines"
        if _is_soft_drawing(without_blank(page).sample(_SAMPLE, varied=True))
        else "micrograph"
    )


def _without_repeats(page: Page) -> Page:
    """Undoes a small enlargement by repeated pixels, which makes any picture look flat."""
    ids = np.where(page.valid, colour_ids(page.values), 0)
    rows, columns = (np.append(True, (each[1:] != each[:-1]).any(axis=1)) for each in (ids, ids.T))
    if all(0.2 < new.mean() < 0.7 and new.sum() >= 64 for new in (rows, columns)):
        return Page(page.values[rows][:, columns], page.valid[rows][:, columns])
    return page


def _is_shaded(ids: Labels, valid: Mask) -> bool:
    """Whether most edge pixels, or nearly all colours, fill no flat 2 × 2 block, as grains do."""
    ids = np.unique(ids, return_inverse=True)[1] * valid + valid
    corner = ids[1:, 1:]
    flat = (corner == ids[:-1, 1:]) & (corner == ids[1:, :-1]) & (corner == ids[:-1, :-1])
    blocks = np.pad(flat, 1)
    solid = blocks[1:, 1:] | blocks[:-1, 1:] | blocks[1:, :-1] | blocks[:-1, :-1]
    edge = boundaries_of(ids) & valid
    counts = np.bincount(ids[edge & ~solid], minlength=1)
    loose = counts.sum() - counts.max()  # one colour may be that of thin lines
    colours = len(np.unique(ids[valid]))
    return bool(loose > edge.sum() / 2 or len(np.unique(ids[solid & edge])) < colours / 4)


def _is_banded(page: Page, ids: Labels) -> bool:
    """Whether its flat patches are only those that rounding leaves in a smooth shade."""
    if page.values.dtype.kind != "u" or page.values.itemsize > 2:
        return False
    values, valid = page.values.astype(np.int32), page.valid
    steps = np.concatenate(
        [
            np.abs(np.diff(values, axis=0)).max(axis=-1)[valid[1:] & valid[:-1]],
            np.abs(np.diff(values, axis=1)).max(axis=-1)[valid[:, 1:] & valid[:, :-1]],
        ]
    )
    return len(np.unique(ids[valid])) >= 16 and bool((steps == 1).sum() > 0.8 * (steps > 0).sum())


def _holds_ids(page: Page) -> bool:
    """Whether they are wide whole numbers that each keep to one place, as shades do not."""
    values = page.values[..., 0]
    if page.values.shape[-1] > 1 or values.itemsize < 4 or (values[page.valid] % 1).any():
        return False
    distinct, ids = np.unique(np.where(page.valid, values, 0), return_inverse=True)
    return bool(label((ids + 1) * page.valid).max() < 2 * len(distinct))


def _is_sharp_drawing(page: Page, ids: Labels) -> bool:
    """Whether nearly all edges lie between the paper and lines, of whatever colours."""
    colours, counts = np.unique(ids[page.valid], return_counts=True)
    most = 0.7 * edge_count(ids, page.valid)
    if len(colours) > 2 and not any(
        edge_count(ids == each, page.valid) > most for each in colours[np.argsort(-counts)[:2]]
    ):
        return False
    ink = palette_of(page).ink_on(page)
    paper = page.valid & ~ink
    is_plain = paper.any() and np.unique(ids[paper], return_counts=True)[1].max() > paper.sum() / 2
    return bool(is_plain) and edge_count(ink, page.valid) > most and is_stringy(ink, page.valid)


def _is_soft_drawing(page: Page) -> bool:
    """Whether it has even lines on even paper. A micrograph's grains and grooves all differ."""
    palette = palette_of(page)
    ink = palette.ink_on(page)
    if not is_stringy(ink, page.valid) or _blotchiness(page, palette, ink) > _BLOTCHIEST:
        return False
    centres = skeletonize(ink) & ~grown(shrunk(ink, WIDEST_LINE // 2), WIDEST_LINE // 2)
    strength = ndimage.maximum_filter(page.distance_from(palette.paper) * page.valid, 3)[centres]
    return bool(centres.any() and np.quantile(strength, 0.2) > 0.6 * np.quantile(strength, 0.8))


def _blotchiness(page: Page, palette: Palette, ink: Mask) -> float:
    """How much the paper's shade varies, ripples aside, against the ink's contrast."""
    paper = page.valid & ~grown(ink, 1)
    if not paper.any():
        return np.inf
    if np.quantile(page.distance_from(palette.paper)[paper], 0.9) > _ROUGHEST * palette.contrast:
        return np.inf
    shade = page.values.mean(axis=-1, dtype=np.float32) * paper
    total, weight = (ndimage.uniform_filter(each, 9) for each in (shade, paper.astype(np.float32)))
    open_paper = paper & (weight >= np.median(weight[paper]))
    low, high = np.quantile(total[open_paper] / weight[open_paper], (0.1, 0.9))
    return float((high - low) / palette.contrast)
