"""A thumbnail is drawn here, with its boundaries and its scale bar, for any figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from msearch.report.captions import scale_bar
from msearch.report.painting import painted

if TYPE_CHECKING:
    from msearch.grains.thumbnail import Thumbnail

#: Share of white that is blended into the source, which is to be judged by its look too.
_FADE = 0.1
#: The gap over a scale bar, and its thickness, as shares of the picture's longer side.
_BAR_GAP = 0.035
_BAR_THICKNESS = 0.014


def show_thumbnail(axes: Axes, thumbnail: Thumbnail) -> None:
    """Draw a field under its boundaries, with a scale bar below it and no frame."""
    picture = painted(thumbnail, _FADE)
    width, height = picture.size
    axes.imshow(picture, extent=(0, width, height, 0))
    axes.set_axis_off()

    bar = scale_bar(thumbnail)
    top = height + _BAR_GAP * max(picture.size)
    thickness = _BAR_THICKNESS * max(picture.size)
    axes.add_patch(Rectangle((0, top), bar.share * width, thickness, color="black", lw=0))
    end = bar.share * width, top + thickness / 2
    axes.annotate(bar.label, end, (4, 0), textcoords="offset points", va="center", fontsize=9)
    axes.set_ylim(2 * top + thickness - height, 0)
