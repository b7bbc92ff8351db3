"""The learned detector, which finds grains with a small network.

The steps are:

1. Choose the size to work at (`working_size.py`), and bring the picture to it (`resizing.py`).
2. Ask the network for boundaries, pores and legibility (`learned_evidence.py`).
3. Close the boundaries into grains (`closing.py`).
4. Mask what cannot be trusted, and say so (`doubts.py`).
5. Return to full size (`resizing.py`).

Drawn maps (`colour_maps.py`), and pictures with no grains, go to the classic detector.
"""

import math
from dataclasses import replace

import numpy as np

from msearch.grains.boundary import Mask
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.micrograph.classic import classic_grains
from msearch.grains.detect.micrograph.closing import close_boundaries
from msearch.grains.detect.micrograph.colour_maps import is_colour_map
from msearch.grains.detect.micrograph.doubts import doubts_about, shows_grain_network
from msearch.grains.detect.micrograph.learned_evidence import Evidence, learned_evidence
from msearch.grains.detect.micrograph.resizing import full_size_labels, full_size_mask, resized_page
from msearch.grains.detect.micrograph.working_size import choose_zoom
from msearch.grains.detect.page import Page, no_structure_warning

#: Most pixels that the classic detector is given here, which bounds the memory used.
_MAX_CLASSIC_PIXELS = 9_000_000


def learned_grains(page: Page) -> PageGrains:
    """Return the grains among the valid pixels of a page, with pores and unsure areas masked."""
    if is_colour_map(page):
        return replace(_classic_in_bounded_memory(page), note="a colour map, segmented by contrast")
    evidence, valid = _evidence_at_working_size(page)
    labels = close_boundaries(evidence.boundary, valid)
    if not shows_grain_network(evidence, labels, valid):
        del evidence, valid, labels  # the classic detector needs the memory
        return _edges_only(page)

    doubts = doubts_about(evidence, labels, valid)
    shape = page.valid.shape
    return PageGrains(
        full_size_labels(labels, evidence.boundary, shape),
        page.valid,
        note="segmented by the learned detector",
        warning=doubts.warning,
        masked={why: full_size_mask(mask, shape) for why, mask in doubts.masked.items()},
    )


def _evidence_at_working_size(page: Page) -> tuple[Evidence, Mask]:
    """Return what the network says, and the valid pixels at that size."""
    working = resized_page(page, choose_zoom(page))
    return learned_evidence(working), working.valid


def _edges_only(page: Page) -> PageGrains:
    """Return the outlines of whatever a picture with no grains shows, such as its particles.

    They are no grains, as the warning says, but pictures can still be searched by them.
    """
    return replace(
        _classic_in_bounded_memory(page),
        note="no grain network, so the classic detector outlined what there is",
        warning=no_structure_warning("no network of boundaries shows at any magnification"),
    )


def _classic_in_bounded_memory(page: Page) -> PageGrains:
    """Return what the classic detector finds, on a shrunken copy if the page is very large."""
    zoom = min(1, math.sqrt(_MAX_CLASSIC_PIXELS / page.valid.size))
    grains = classic_grains(resized_page(page, zoom))
    no_crests = np.zeros(grains.labels.shape, np.uint8)
    labels = full_size_labels(grains.labels, no_crests, page.valid.shape)
    return replace(grains, labels=labels, valid=page.valid)
