"""Describe a micrograph at a few magnifications, each by one vector.

A *view* is a picture at one *level*: at level L, one pixel of a tile spans 2^L units of length.
Pictures that were taken at different magnifications therefore meet at the levels that they share.
"""

import math
import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.units import Scale
from msearch.grains.microstructure import Microstructure
from msearch.windows.appearance.graph import TOKEN_LENGTH
from msearch.windows.appearance.network import TILE, open_network
from msearch.windows.appearance.tiles import TileCutter, Tiles

#: Length of a view's vector.
VIEW_LENGTH = 2 * TOKEN_LENGTH

#: Number of levels from the coarsest that holds a tile. Origin: with three, pictures whose
#: magnifications differ by up to four times share a level.
_LEVELS = 3
#: A picture is enlarged by at most this, and only if it is smaller than a tile. Origin: not tuned.
_MAX_ENLARGEMENT = 2
#: Added to the spread of a channel, which could otherwise be 0. It is far below any real one.
_SPREAD_EPSILON = 1e-4

#: What levels count in: µm, the pixels of a picture at a magnification of 1, or the picture's own.
Unit = Literal["um", "1x", "px"]


@dataclass(frozen=True, eq=False)
class Views:
    """The appearance of one field of view.

    Attributes
    ----------
    unit : {"um", "1x", "px"}
        The unit of length of the levels.
    levels : tuple of int
        The level of each view.
    tiles : tuple of int
        How many tiles each view rests on.
    vectors : ndarray of float16, shape (views, `VIEW_LENGTH`)
        The mean of each channel of the network over its spread, and then √2 times the log of that
        spread. So a squared distance is, to first order, a divergence between Gaussians.
    checksum : int
        The CRC-32 of the picture, which tells pictures apart on any processor.
    """

    unit: Unit
    levels: tuple[int, ...]
    tiles: tuple[int, ...]
    vectors: NDArray[np.float16]
    checksum: int


def describe_appearance(structure: Microstructure, scale: Scale) -> Views | None:
    """Return the views of a raw micrograph, or None for other data and for a tiny or blank one."""
    picture = structure._picture
    if picture is None:
        return None
    unit, pixel, window_pixel = _lengths(structure, scale)
    steps = [pixel * picture.reduction * extent for extent in structure.aspect[-2:]]
    cutter = TileCutter(picture)
    shortest_side = min(length * step for length, step in zip(cutter.shape, steps, strict=True))

    described = {}
    for level in _levels(shortest_side, max(steps), window_pixel):
        zooms = steps[0] / 2**level, steps[1] / 2**level
        if zooms not in picture.described:
            tiles = cutter.cut(zooms)
            picture.described[zooms] = tiles and (len(tiles.pixels), _vector(tiles))
        if picture.described[zooms]:
            described[level] = picture.described[zooms]
    if not described:
        return None
    counts, vectors = zip(*described.values(), strict=True)
    checksum = zlib.crc32(np.ascontiguousarray(picture.values).data)
    return Views(unit, tuple(described), counts, np.array(vectors), checksum)


def _lengths(structure: Microstructure, scale: Scale) -> tuple[Unit, float, float | None]:
    """Return the unit that suits an index, and in it a source's pixel and any window's pixel."""
    magnification = structure._magnification
    if scale.unit == "px" and scale.magnification:
        return "1x", 1 / (magnification or scale.magnification), scale.size / scale.magnification
    if scale.unit == "px":
        return "px", 1, scale.size
    if pixel_size := structure.pixel_size or scale.pixel_size_at(magnification):
        return "um", pixel_size, scale.size if scale.unit == "um" else None
    return ("1x", 1 / magnification, None) if magnification else ("px", 1, None)


def _levels(shortest_side: float, pixel: float, window_pixel: float | None) -> list[int]:
    """Return the levels of a picture, coarsest first. All three lengths are in one unit.

    A mosaic's coarse levels show far more than a single picture can. So the level of the index's
    own scale is taken too, where the picture has it.
    """
    coarsest = math.floor(round(math.log2(shortest_side / TILE), 9))
    wanted = {coarsest - step for step in range(_LEVELS)}
    if window_pixel:
        wanted.add(min(round(math.log2(window_pixel)), coarsest))
    levels = [level for level in sorted(wanted, reverse=True) if 2**level >= pixel]
    return levels or [coarsest] * (_MAX_ENLARGEMENT * 2**coarsest >= pixel)


def _vector(tiles: Tiles) -> NDArray[np.float16]:
    """Return the vector of one view."""
    tokens = open_network().run(tiles.pixels)[:, 1:][tiles.valid].astype(np.float64)
    spread = tokens.std(axis=0) + _SPREAD_EPSILON
    parts = [tokens.mean(axis=0) / spread, math.sqrt(2) * np.log(spread)]
    return np.concatenate(parts).astype(np.float16)
