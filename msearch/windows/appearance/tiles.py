"""Cut the tiles that the network sees from a picture, at one magnification."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.grains.boundary import Mask
from msearch.grains.detect.page import page_of
from msearch.grains.detect.surround import mask_blank
from msearch.grains.picture import Picture
from msearch.windows.appearance.graph import PATCH
from msearch.windows.appearance.network import TILE

#: Most tiles at one magnification. Origin: with four, a picture takes less time than the boundary
#: detector, and each of the four quarter turns gets one.
MAX_TILES = 4
#: Places that are tried for a tile along each side of its part of a picture. Origin: enough to
#: step off a scale bar.
_PLACES = 5
#: A patch counts if this share of its pixels do, and a tile if this share of its patches do.
#: Origin: not tuned.
_MIN_VALID_PIXELS = 0.9
_MIN_VALID_PATCHES = 0.5

#: The mean and spread, by colour, of the photographs that the network was trained on.
_TRAINING_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_TRAINING_SPREAD = np.array([0.229, 0.224, 0.225], np.float32)
#: The mean and spread of brightness that every picture is given, so that exposure and bit depth
#: do not count. Origin: about those of the training photographs.
_BRIGHTNESS = 0.45
_CONTRAST = 0.2
#: Greatest spread of any one colour after that, for a picture that varies in hue but hardly in
#: brightness. Origin: not tuned.
_MAX_COLOUR_CONTRAST = 0.4
#: Share of the largest value below which a spread is only the rounding of single precision.
_FLAT = 1e-5

#: Left, top, right and bottom, in a picture's pixels.
_Box = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Tiles:
    """Some tiles of one picture, ready for the network.

    Attributes
    ----------
    pixels : ndarray, shape (n, 3, `TILE`, `TILE`)
        Standardised colours.
    valid : ndarray of bool, shape (n, patches)
        Which patches show the specimen, by rows.
    """

    pixels: NDArray[np.float32]
    valid: Mask


class TileCutter:
    """Cuts tiles from the valid part of one picture."""

    def __init__(self, picture: Picture) -> None:
        """Find the part of the picture that shows the specimen."""
        page = mask_blank(page_of(picture.values, picture.keep))
        self._is_blank = not page.valid.any()
        if not self._is_blank:
            rows, columns = (np.flatnonzero(page.valid.any(axis=axis)) for axis in (1, 0))
            page = page[np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]]
        #: Rows and columns of the box around the valid pixels.
        self.shape = page.valid.shape
        self._valid = Image.fromarray(page.valid.astype(np.uint8) * np.uint8(255))
        colours = np.moveaxis(page.values, -1, 0)[: len(_TRAINING_MEAN)]
        self._colours = [Image.fromarray(each.astype(np.float32)) for each in colours]

    def cut(self, zooms: tuple[float, float]) -> Tiles | None:
        """Return tiles from all over the picture, magnified down and across, if any fits."""
        sides = [TILE / zoom for zoom in zooms]  # of a tile, in the picture's pixels
        if self._is_blank or sides[0] > self.shape[0] or sides[1] > self.shape[1]:
            return None
        all_colours: list[NDArray[np.float32]] = []
        all_valid = []
        for places in _places_by_part(self.shape, sides):
            box, valid = self._most_valid(places)
            patches = valid.reshape(-1, PATCH, TILE // PATCH, PATCH).mean(axis=(1, 3))
            if (patches >= _MIN_VALID_PIXELS).mean() < _MIN_VALID_PATCHES:
                continue
            colours = [
                each.resize((TILE, TILE), Image.Resampling.BICUBIC, box) for each in self._colours
            ]
            # Each is turned another way, so that it hardly matters how the specimen was mounted.
            turns = len(all_colours)
            all_colours.append(np.rot90(np.dstack(list(map(np.asarray, colours))), turns))
            all_valid.append(np.rot90(valid, turns))
        if not all_colours:
            return None
        return _standardised(np.array(all_colours, np.float64), np.array(all_valid))

    def _most_valid(self, places: list[_Box]) -> tuple[_Box, Mask]:
        """Return the first of some boxes with the most valid pixels, and which of those are."""
        best: tuple[_Box, Mask] | None = None
        for box in places:
            valid = np.asarray(self._valid.resize((TILE, TILE), Image.Resampling.BOX, box)) == 255
            if best is None or valid.sum() > best[1].sum():
                best = box, valid
            if valid.all():
                break
        assert best
        return best


def _places_by_part(shape: tuple[int, ...], sides: list[float]) -> list[list[_Box]]:
    """Split a picture into a part for each tile, and list places in each, the central first."""
    room = [round(length / side) for length, side in zip(shape, sides, strict=True)]
    narrow = min(*room, math.isqrt(MAX_TILES))
    wide = min(max(room), MAX_TILES // narrow)
    counts = (narrow, wide) if room[0] <= room[1] else (wide, narrow)

    offsets = np.linspace(-0.5, 0.5, _PLACES)
    central_first = sorted(product(offsets, repeat=2), key=lambda pair: math.hypot(*pair))
    parts = []
    for part in product(*map(range, counts)):
        centres = (np.add(part, central_first) + 0.5) * shape / counts
        starts = np.clip(centres - np.divide(sides, 2), 0, np.subtract(shape, sides))
        edges = np.hstack([starts, np.minimum(starts + sides, shape)]).tolist()
        parts.append([(left, top, right, bottom) for top, left, bottom, right in edges])
    return parts


def _standardised(colours: NDArray[np.float64], valid: Mask) -> Tiles | None:
    """Return (n, y, x, channel) tiles with one exposure, or None if they are of one colour."""
    shown = colours[valid]
    brightness = shown.mean(axis=1)
    spread = max(brightness.std() / _CONTRAST, shown.std(axis=0).max() / _MAX_COLOUR_CONTRAST)
    if not spread > _FLAT * np.abs(shown).max():
        return None
    colours[~valid] = shown.mean(axis=0)
    colours = (colours - brightness.mean()) / spread + _BRIGHTNESS
    if colours.shape[-1] != len(_TRAINING_MEAN):
        colours = colours.mean(axis=-1, keepdims=True)
    pixels = ((colours - _TRAINING_MEAN) / _TRAINING_SPREAD).transpose(0, 3, 1, 2)
    side = TILE // PATCH
    patches = valid.reshape(-1, side, PATCH, side, PATCH).mean(axis=(2, 4)) >= _MIN_VALID_PIXELS
    return Tiles(np.ascontiguousarray(pixels, np.float32), patches.reshape(len(valid), -1))
