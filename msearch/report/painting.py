"""What was found in a source is painted over it here, alike in figures and in HTML."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw

from msearch.grains.boundary import Mask, boundaries_of

if TYPE_CHECKING:
    from msearch.grains.miniature import Miniature, Panel

#: Boundaries are dark red. Masked areas are tinted violet, and hatched in a darker violet, since a
#: tint alone could pass for the colour of a grain.
BOUNDARY_COLOUR = "#8B0000"
MASKED_COLOUR = "#9B6BFF"
HATCH_COLOUR = "#4B1FA8"

# These numbers change only how a picture looks. Origin: set by eye, on dark, bright and coloured
# pictures.

#: Opacity of the tint of a masked area.
MASKED_OPACITY = 0.35
#: Opacity of the white lines of its hatching and its outline.
_WHITE_LINE_OPACITY = 0.8
#: Distance between the lines of the hatching along a row, in pixels.
_HATCH_SPACING = 12
#: Share of white that is blended into a miniature, so that boundaries show on its darkest parts.
_MINIATURE_FADE = 0.25
#: A miniature's boundaries are one pixel wide, and so need a brighter red.
THIN_BOUNDARY_COLOUR = "#E00000"
#: Boundaries that cover more than this share of a miniature fade, so as not to hide the source.
_MAX_BOUNDARY_COVER = 0.13


def shading_layer(excluded: Mask, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """Return a (rows, columns, 4) picture that tints, hatches and outlines the excluded pixels.

    `excluded` is first resized to `shape`. All else is transparent.
    """
    inside = _resized(excluded, shape)
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    phase = (rows + columns) % _HATCH_SPACING
    interior = _eroded(inside)

    # Each dark line has a white one beside it, so that one of them shows on any colour.
    layer = np.zeros((*shape, 4), np.uint8)
    layer[inside] = _rgba(MASKED_COLOUR, MASKED_OPACITY)
    layer[inside & ((phase == 1) | ~_eroded(interior))] = _rgba("white", _WHITE_LINE_OPACITY)
    layer[inside & ((phase == 0) | ~interior)] = _rgba(HATCH_COLOUR, 1)
    return layer


def shown_boundaries(boundaries: Mask, excluded: Mask) -> Mask:
    """Return the boundaries outside the excluded pixels, which are those that windows can hold."""
    return boundaries & ~_resized(excluded, boundaries.shape)


def painted(
    source: Image.Image,
    boundaries: Mask,
    excluded: Mask,
    *,
    fade: float,
    colour: str = BOUNDARY_COLOUR,
    opacity: float = 1,
) -> Image.Image:
    """Return a source with a share `fade` of white, under its boundaries and its shading."""
    picture = Image.blend(source, Image.new("RGB", source.size, "white"), fade)
    if boundaries.size:
        ink = shown_boundaries(boundaries, excluded) * np.uint8(round(255 * opacity))
        picture.paste(colour, mask=Image.fromarray(ink))
    if excluded.any():
        shading = Image.fromarray(shading_layer(excluded, (source.height, source.width)))
        picture.paste(shading, mask=shading)
    return picture


def painted_miniature(miniature: Miniature) -> tuple[Image.Image, Image.Image]:
    """Return the whole of a source with a frame around its detail, and that detail."""
    whole = _painted_panel(miniature.whole)
    left, top, right, bottom = miniature.detail_box
    pen = ImageDraw.Draw(whole)
    pen.rectangle((left - 1, top - 1, right + 1, bottom + 1), outline="white")
    pen.rectangle((left, top, right, bottom), outline="black")
    return whole, _painted_panel(miniature.detail)


def _painted_panel(panel: Panel) -> Image.Image:
    """Return a panel with boundaries that are fainter where they are too dense to tell apart."""
    source, boundaries, excluded = panel.unpack()
    cover = max(float(boundaries.mean()), _MAX_BOUNDARY_COVER)
    return painted(
        source,
        boundaries,
        excluded,
        fade=_MINIATURE_FADE,
        colour=THIN_BOUNDARY_COLOUR,
        opacity=_MAX_BOUNDARY_COVER / cover,
    )


def _eroded(mask: Mask) -> Mask:
    """Return a mask without the pixels that have a 4-neighbour outside it."""
    return mask & ~boundaries_of(mask)


def _rgba(colour: str, opacity: float) -> tuple[int, ...]:
    """Return a colour's red, green, blue and opacity, from 0 to 255."""
    return (*ImageColor.getrgb(colour), round(255 * opacity))


def _resized(mask: Mask, shape: tuple[int, ...]) -> Mask:
    """Return a mask with another number of rows and columns."""
    if not all(shape):
        return np.zeros(shape, bool)
    return np.asarray(Image.fromarray(mask).resize((shape[1], shape[0])))
