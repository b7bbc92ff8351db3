"""A thumbnail's overlay is painted onto its image here, for pictures in which it is always on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PIL import Image, ImageDraw

from msearch.grains.overlay import overlay_masks

if TYPE_CHECKING:
    from msearch.grains.miniature import Miniature
    from msearch.grains.thumbnail import Thumbnail

#: Share of white that is blended into a source, so that boundaries show on its darkest parts.
#: Origin: set by eye, on dark, bright and coloured pictures.
_FADE = 0.25


def painted(thumbnail: Thumbnail, fade: float = _FADE) -> Image.Image:
    """Return a source with a share `fade` of white, under its boundaries and its shading."""
    image, overlay = thumbnail._open()
    picture = Image.blend(image.convert("RGB"), Image.new("RGB", image.size, "white"), fade)
    layer = overlay.convert("RGBA")
    picture.paste(layer, mask=layer)
    return picture


def has_masked_area(thumbnail: Thumbnail) -> bool:
    """Return whether a thumbnail's overlay shades any part of it."""
    _, masked = overlay_masks(thumbnail._open()[1])
    return bool(masked.any())


def painted_miniature(miniature: Miniature) -> tuple[Image.Image, Image.Image]:
    """Return the whole of a source with a frame around its detail, and that detail."""
    whole = painted(miniature.whole)
    left, top, right, bottom = miniature.detail_box
    pen = ImageDraw.Draw(whole)
    pen.rectangle((left - 1, top - 1, right + 1, bottom + 1), outline="white")
    pen.rectangle((left, top, right, bottom), outline="black")
    return whole, painted(miniature.detail)
