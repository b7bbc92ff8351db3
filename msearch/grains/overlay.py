"""The transparent layer that shows, over a source, its boundaries and its masked areas."""

import numpy as np
from PIL import Image, ImageColor

from msearch.grains.boundary import Mask, boundaries_of
from msearch.grains.section import Section, resample_labels, resample_lines
from msearch.grains.source_colours import Shape, nearest

#: Boundaries are red. Masked areas are tinted violet, and hatched in a darker violet, since a tint
#: alone could pass for the colour of a grain.
BOUNDARY_COLOUR = "#E00000"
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
#: Boundaries that cover more than this share of a picture fade, so as not to hide the source.
_MAX_BOUNDARY_COVER = 0.13
#: A picture with a longer side than this is shown reduced, and so needs lines two pixels wide.
_MAX_SIDE_FOR_THIN_LINES = 600

#: The entries of an overlay's palette. Those from `_TINT` on are masked.
_CLEAR, _BOUNDARY, _TINT, _WHITE_LINE, _HATCH = range(5)


def draw_overlay(
    section: Section, shape: Shape, *, is_smooth: bool, has_grains: bool
) -> Image.Image:
    """Return the overlay of a section at that size, as a picture with a palette.

    With `is_smooth`, which is slower, magnified boundaries are curves and not steps.
    """
    boundaries = _boundaries(section, shape, is_smooth) if has_grains else np.zeros(shape, bool)
    return overlay_of(boundaries, None if section.valid is None else ~nearest(section.valid, shape))


def overlay_of(boundaries: Mask, masked: Mask | None) -> Image.Image:
    """Return the overlay that shows some boundaries, and hatches any masked pixels."""
    inks = boundaries * np.uint8(_BOUNDARY)
    cover = max(np.count_nonzero(inks) / inks.size, _MAX_BOUNDARY_COVER)
    if masked is not None:
        interior = _eroded(masked)
        phase = np.add.outer(*map(np.arange, masked.shape)) % _HATCH_SPACING
        # Each dark line has a white one beside it, so that one of them shows on any colour.
        inks[masked] = _TINT
        inks[masked & ((phase == 1) | ~_eroded(interior))] = _WHITE_LINE
        inks[masked & ((phase == 0) | ~interior)] = _HATCH

    colours = ["white", BOUNDARY_COLOUR, MASKED_COLOUR, "white", HATCH_COLOUR]
    opacities = [0, _MAX_BOUNDARY_COVER / cover, MASKED_OPACITY, _WHITE_LINE_OPACITY, 1]
    used = _TINT if masked is None else len(colours)  # two entries take one bit a pixel
    overlay = Image.fromarray(inks)
    overlay.putpalette([value for colour in colours[:used] for value in ImageColor.getrgb(colour)])
    overlay.info["transparency"] = bytes(round(255 * opacity) for opacity in opacities[:used])
    return overlay


def overlay_masks(overlay: Image.Image) -> tuple[Mask, Mask]:
    """Return the pixels that an overlay shows as boundaries, and those that it shows as masked."""
    inks = np.asarray(overlay)
    return inks == _BOUNDARY, inks >= _TINT


def _boundaries(section: Section, shape: Shape, is_smooth: bool) -> Mask:
    """Return the boundaries of a section at that size, which are found anew to keep them thin."""
    zoom = shape[0] / section.labels.shape[0], shape[1] / section.labels.shape[1]
    box = range(shape[0]), range(shape[1])
    if is_smooth:
        labels = resample_labels(section.labels, zoom, *box)
    else:
        labels = nearest(section.labels, shape)
    lines = None if section.open_lines is None else resample_lines(section.open_lines, zoom, *box)
    if max(shape) > _MAX_SIDE_FOR_THIN_LINES:
        return boundaries_of(labels, lines)
    boundaries = np.zeros(shape, bool) if lines is None else lines
    boundaries[1:] |= labels[1:] != labels[:-1]
    boundaries[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    return boundaries


def _eroded(mask: Mask) -> Mask:
    """Return a mask without the pixels that have a 4-neighbour outside it."""
    return mask & ~boundaries_of(mask)
