"""Windows, thumbnails and figures are encoded in memory, so that a page needs no other file."""

from __future__ import annotations

import io
from base64 import b64encode
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.report.painting import painted, painted_miniature

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.grains.miniature import Miniature
    from msearch.grains.thumbnail import Thumbnail

# The origin of these numbers is not recorded.

#: Share of white that is blended into a source, so that the boundaries over it stand out.
_FADE_TO_WHITE = 0.45
#: Most colours in a picture of flat regions. One with more is a photograph, and is saved as JPEG.
_MAX_FLAT_COLOURS = 4096
#: Quality of such a JPEG, on Pillow's scale of 0 to 100.
_JPEG_QUALITY = 88
#: Resolution of a figure inside a page, in dots per inch.
_FIGURE_DPI = 130


def window_png(window: NDArray[np.bool_], zoom: int = 1) -> bytes:
    """Return a (w, w) window as a PNG of black boundaries on white, magnified `zoom` times."""
    magnified = window.repeat(zoom, 0).repeat(zoom, 1)
    return _encode(Image.fromarray(~magnified), "PNG")


def window_uri(window: NDArray[np.bool_]) -> str:
    """Return a (w, w) window as a data URI."""
    return _data_uri(window_png(window), "png")


def source_uris(thumbnail: Thumbnail) -> tuple[str, str]:
    """Return data URIs of a source as it is, and with the boundaries that were found in it."""
    source = Image.fromarray(np.rint(255 * thumbnail.colours).astype(np.uint8))
    has_few_colours = source.getcolors(_MAX_FLAT_COLOURS) is not None
    # A grey photograph has few colours too.
    if has_few_colours and not _is_grey(thumbnail.colours):
        resampling = Image.Resampling.NEAREST
        file_format = "png"
    else:
        resampling = Image.Resampling.BILINEAR
        file_format = "jpeg"
    rows, columns = thumbnail.boundaries.shape
    source = source.resize((max(columns, 1), max(rows, 1)), resampling)

    def uri(image: Image.Image) -> str:
        content = _encode(image, file_format, quality=_JPEG_QUALITY, subsampling=0)
        return _data_uri(content, file_format)

    marked = painted(source, thumbnail.boundaries, thumbnail.excluded, fade=_FADE_TO_WHITE)
    return uri(source), uri(marked)


def miniature_uris(miniature: Miniature) -> list[str]:
    """Return data URIs of the whole of a source and of its detail, with what was found in them."""
    return [
        _data_uri(_encode(picture, "jpeg", quality=_JPEG_QUALITY, subsampling=0), "jpeg")
        for picture in painted_miniature(miniature)
    ]


def figure_uri(figure: Figure) -> str:
    """Return a figure as the data URI of a PNG."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_FIGURE_DPI)
    return _data_uri(file.getvalue(), "png")


def _is_grey(colours: NDArray[Any]) -> bool:
    """Return whether red, green and blue are equal throughout a (rows, columns, 3) picture."""
    return not np.ptp(colours, axis=-1).any()


def _encode(image: Image.Image, file_format: str, **options: Any) -> bytes:
    """Return the bytes of a picture file. The options are those of Pillow's `save`."""
    file = io.BytesIO()
    image.save(file, file_format, **options)
    return file.getvalue()


def _data_uri(content: bytes, file_format: str) -> str:
    """Return the URI that holds a picture file's bytes."""
    return f"data:image/{file_format};base64,{b64encode(content).decode()}"
