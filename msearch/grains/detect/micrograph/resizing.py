"""Bring a page to the size at which the network works, and what it finds back to full size."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.grains.boundary import Labels, Mask
from msearch.grains.detect.micrograph.learned_evidence import CERTAIN, Chances
from msearch.grains.detect.page import Page

#: Rows of the result that are made at a time, which bounds the memory used.
_STRIP_ROWS = 256
#: Pixels, of the coarser of two pictures, that bicubic resampling reaches on each side.
_BICUBIC_REACH = 3
#: Least share of a resized pixel that is made of valid ones, for it to be valid itself.
_MIN_VALID_SHARE = 0.5
#: The weight in a vote of a pixel with each probability of a boundary. The root makes it grow in
#: step with the distance from the crest.
_VOTE_WEIGHTS = np.sqrt(1.02 - np.arange(CERTAIN + 1, dtype=np.float32) / CERTAIN)


def resized_page(page: Page, zoom: float) -> Page:
    """Return the page magnified by `zoom`. Invalid pixels lend no colour to valid ones."""
    height, width = page.valid.shape
    shape = max(1, round(height * zoom)), max(1, round(width * zoom))
    if shape == (height, width):
        return page
    values = np.empty((*shape, page.values.shape[-1]), np.float32)
    valid = np.ones(shape, bool)
    step = height / shape[0]
    reach = _BICUBIC_REACH * max(step, 1)
    rows_at_once = max(1, round(_STRIP_ROWS / max(step, 1)))
    for top in range(0, shape[0], rows_at_once):
        bottom = min(top + rows_at_once, shape[0])
        first = max(0, int(top * step - reach))
        strip = page[first : int(bottom * step + reach) + 1, :]
        span = top * step - first, min(bottom * step - first, len(strip.valid))
        values[top:bottom], valid[top:bottom] = _resized_strip(strip, span, bottom - top, shape[1])
    return Page(values, valid)


def full_size_labels(labels: Labels, boundary: Chances, shape: tuple[int, ...]) -> Labels:
    """Return the labels at the picture's own (y, x) shape.

    The four pixels around each new one vote. Those on the crest of `boundary` have least say, so
    each boundary settles on that crest, to a fraction of a pixel, and does not become a staircase.
    """
    if labels.shape == shape:
        return labels
    padded = np.pad(labels, (0, 1), mode="edge")
    weights = np.pad(boundary, (0, 1), mode="edge").ravel()
    is_contested = (labels != padded[1:, :-1]) | (labels != padded[:-1, 1:])
    is_contested |= labels != padded[1:, 1:]
    width = padded.shape[1]
    corners = np.array([[0], [1], [width], [width + 1]])

    rows, down = _neighbour_before(shape[0], labels.shape[0])
    columns, across = _neighbour_before(shape[1], labels.shape[1])
    result = np.empty(shape, np.int32)
    for top in range(0, shape[0], _STRIP_ROWS):
        strip_rows = rows[top : top + _STRIP_ROWS]
        result[top : top + _STRIP_ROWS] = labels[strip_rows].take(columns, axis=1)
        y, x = np.nonzero(is_contested[strip_rows].take(columns, axis=1))
        y += top
        places = rows[y] * width + columns[x] + corners
        voters = padded.ravel()[places]
        nearness = np.array([1 - down[y], down[y]])[:, None] * [1 - across[x], across[x]]
        votes = nearness.reshape(voters.shape) * _VOTE_WEIGHTS[weights[places]]
        totals = np.array([(votes * (voters == voter)).sum(axis=0) for voter in voters])
        result[y, x] = voters[totals.argmax(axis=0), np.arange(len(y))]
    return result


def full_size_mask(mask: Mask, shape: tuple[int, ...]) -> Mask:
    """Return a mask at the picture's own (y, x) shape."""
    image = Image.fromarray(mask).resize((shape[1], shape[0]), Image.Resampling.NEAREST)
    enlarged: Mask = np.asarray(image) != 0  # Pillow stores True as 255
    return enlarged


def _resized_strip(
    strip: Page, span: tuple[float, float], height: int, width: int
) -> tuple[NDArray[np.float32], Mask]:
    """Return the values and the valid pixels of a span of a strip's rows, at a new size."""

    def resized(plane: NDArray[np.generic]) -> NDArray[np.float32]:
        image = Image.fromarray(plane.astype(np.float32))
        box = 0, span[0], image.width, span[1]
        return np.asarray(image.resize((width, height), Image.Resampling.BICUBIC, box))

    channels = np.moveaxis(strip.values, -1, 0)
    if strip.valid.all():
        return np.dstack([resized(channel) for channel in channels]), np.ones((height, width), bool)
    share = resized(strip.valid)
    values = np.dstack([resized(channel * strip.valid) for channel in channels])
    values /= np.maximum(share, _MIN_VALID_SHARE)[..., None]
    return values, share >= _MIN_VALID_SHARE


def _neighbour_before(count: int, old_count: int) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """Return the old pixel before the centre of each new one, and how far past it that lies."""
    centres = ((np.arange(count) + 0.5) * old_count / count - 0.5).clip(0, old_count - 1)
    before = centres.astype(np.intp)
    return before, (centres - before).astype(np.float32)
