"""`Thumbnail`, a section as two small picture files: what the source showed, and what was found.

Every picture of a source is one of these: in an index, a report, a figure or a contact sheet.
"""

import io
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from PIL import Image

from msearch.common.notebook import NotebookDisplay
from msearch.common.units import Scale
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.microstructure import Microstructure, has_grain_network, section_at
from msearch.grains.overlay import draw_overlay
from msearch.grains.section import Section
from msearch.grains.source_colours import Shape, source_picture

# Origin of these numbers: set by eye, on etched steels and thin sections.

#: The least and the most pixels on the longer side of a field's thumbnail. Between them, it has
#: the source's own.
MIN_SIDE = 256
MAX_SIDE = 384
#: Bytes that its image should not exceed. The overlay takes about a quarter as many again.
_IMAGE_BYTES = 25_000
#: The qualities of JPEG that are tried in turn, on Pillow's scale of 0 to 100.
_JPEG_QUALITIES = (90, 78, 62, 45, 25, 10)
#: Bytes for each pixel that the image of a close-up should not exceed.
_CLOSE_UP_BYTES_PER_PIXEL = 1
#: Longer side of the close-up of a whole section.
_CLOSE_UP_SIDE = 900
#: The level of deflate in a PNG. Higher ones take twice as long to save a tenth.
_PNG_LEVEL = 3

#: Most fields of a query, or of one side of a comparison, that a report shows.
SHOWN_FIELDS = 4

#: The formats that a thumbnail's image may have, by Pillow's names.
IMAGE_FORMATS = ("PNG", "JPEG", "WEBP")


class Place(NamedTuple):
    """The part of a source that a thumbnail covers, in the source's pixels before any crop."""

    axis: str | None
    section: int | None
    top: int
    left: int
    rows: int
    columns: int
    #: The height and width of a pixel of the source, in the widths that `pixel_size` gives.
    row_step: float
    column_step: float
    magnification: float | None


@dataclass(frozen=True)
class Thumbnail(NotebookDisplay):
    """A small picture of one field of view, with the boundaries that were found in it.

    `Index.thumbnails` returns these. A notebook shows the image.

    Attributes
    ----------
    image : bytes
        A PNG, JPEG or WebP file, at least 256 px on its longer side. It shows the micrograph, a
        colour for each orientation of an EBSD map, or one for each grain of a label map. Of a
        volume it shows the middle z section.
    boundaries : bytes
        A PNG file of the same size, to lay over `image`. It is transparent but for the boundaries
        in red, and any masked areas hatched in violet. A picture with no grain network has no
        boundaries.
    width : float or None
        The µm that it spans from left to right, or None if there is no pixel size.
    source : str or None
        The name of the file without its folder, or None for an array.
    """

    image: bytes = field(repr=False)
    boundaries: bytes = field(repr=False)
    width: float | None
    source: str | None
    _place: Place = field(repr=False)

    @property
    def media_type(self) -> str:
        """The format of `image`, such as ``"image/jpeg"``."""
        return f"image/{(self._open()[0].format or '').lower()}"

    def _open(self) -> tuple[Image.Image, Image.Image]:
        """Return the image and the overlay, which are decoded when their pixels are first read."""
        return (
            Image.open(io.BytesIO(self.image), formats=IMAGE_FORMATS),
            Image.open(io.BytesIO(self.boundaries), formats=["PNG"]),
        )

    def _repr_mimebundle_(self, **_: Any) -> dict[str, bytes]:
        """Return the image, for a notebook."""
        return {self.media_type: self.image}


#: A thumbnail that is drawn, and that is compressed when this is called.
Draft = Callable[[], Thumbnail]


class Drafts(Sequence[Thumbnail]):
    """Thumbnails that are compressed when one is first read, since most results are never drawn."""

    def __init__(self, drafts: Iterable[Draft]) -> None:
        """Hold the drafts."""
        self._drafts = tuple(drafts)

    def __len__(self) -> int:
        return len(self._drafts)

    def __getitem__(self, position: Any) -> Any:
        return self._finished[position]

    @cached_property
    def _finished(self) -> tuple[Thumbnail, ...]:
        """The thumbnails."""
        return tuple(draft() for draft in self._drafts)


def draft_thumbnail(
    structure: Microstructure, scale: Scale | None = None, section: Section | None = None
) -> Draft:
    """Draw the thumbnail of a field, by default of its middle section. It holds none of the field.

    `scale` may know the pixel size of its magnification.
    """
    section = section or shown_section(structure)
    longest = _longer_side(section)
    shape = _shape(section, min(max(longest, MIN_SIDE), MAX_SIDE) / longest)
    picture = source_picture(structure, None, section, shape)
    overlay = draw_overlay(section, shape, is_smooth=False, has_grains=has_grain_network(structure))
    return partial(_compressed, _blank(structure, section, scale), picture, overlay, _IMAGE_BYTES)


def make_close_up(
    structure: Microstructure,
    data: Raster | Orientations | None,
    section: Section,
    zoom: float | None = None,
) -> Thumbnail:
    """Return a finer thumbnail, by which to judge the boundaries, over what the source held.

    A pixel's width becomes `zoom` pixels, or by default as many as fill a screen.
    """
    shape = _shape(section, zoom or _CLOSE_UP_SIDE / _longer_side(section))
    overlay = draw_overlay(section, shape, is_smooth=True, has_grains=True)
    most_bytes = max(_CLOSE_UP_BYTES_PER_PIXEL * math.prod(shape), _IMAGE_BYTES)
    picture = source_picture(structure, data, section, shape)
    return _compressed(_blank(structure, section, None), picture, overlay, most_bytes)


def shown_section(
    structure: Microstructure, axis: str | None = None, index: int | None = None
) -> Section:
    """Return a map, or the section of a volume at `index` along `axis`, or its middle z section."""
    if index is None:
        index = len(structure.labels) // 2
    return section_at(structure, axis or "z", index)


def _longer_side(section: Section) -> float:
    """Return the length of a section's longer side, in pixel widths."""
    rows, columns = section.labels.shape
    return float(max(rows * section.steps[0], columns * section.steps[1]))


def _shape(section: Section, zoom: float) -> Shape:
    """Return the rows and columns of a section in which a pixel's width is `zoom` pixels."""
    rows, columns = section.labels.shape
    return (
        max(round(rows * section.steps[0] * zoom), 1),
        max(round(columns * section.steps[1] * zoom), 1),
    )


def _blank(structure: Microstructure, section: Section, scale: Scale | None) -> Thumbnail:
    """Return the thumbnail of a section, without its two pictures."""
    rows, columns = section.labels.shape
    top, left = map(int, section.corner)
    row_step, column_step = map(float, section.steps)
    magnification = structure._magnification
    pixel_size = structure.pixel_size or (scale.pixel_size_at(magnification) if scale else None)
    place = section.axis, section.index, top, left, rows, columns, row_step, column_step
    return Thumbnail(
        image=b"",
        boundaries=b"",
        width=float(pixel_size * columns * column_step) if pixel_size else None,
        source=os.path.basename(structure.file) if structure.file else None,
        _place=Place(*place, magnification),
    )


def _compressed(
    blank: Thumbnail, picture: Image.Image, overlay: Image.Image, most_bytes: int
) -> Thumbnail:
    """Return a thumbnail with its two pictures, of which the first is to fit in `most_bytes`."""
    boundaries = _encode(overlay, "PNG", compress_level=_PNG_LEVEL)
    return replace(blank, image=_encode_image(picture, most_bytes), boundaries=boundaries)


def _encode_image(picture: Image.Image, most_bytes: int) -> bytes:
    """Return a PNG of a picture with a palette if that fits, or else the best JPEG that does."""
    if picture.mode == "P":
        content = _encode(picture, "PNG", compress_level=_PNG_LEVEL)
        if len(content) <= most_bytes:
            return content
        picture = picture.convert("RGB")
    for quality in _JPEG_QUALITIES:
        content = _encode(picture, "JPEG", quality=quality, optimize=True)
        if len(content) <= most_bytes:
            break
    return content


def _encode(picture: Image.Image, file_format: str, **options: Any) -> bytes:
    """Return the bytes of a picture file. The options are those of Pillow's `save`."""
    file = io.BytesIO()
    picture.save(file, file_format, **options)
    return file.getvalue()
