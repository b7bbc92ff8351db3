"""Windows, thumbnails and figures are encoded in memory, so that a page needs no other file."""

from __future__ import annotations

import io
from base64 import b64encode
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.report.painting import painted_miniature

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.grains.miniature import Miniature
    from msearch.grains.thumbnail import Thumbnail

# The origin of these numbers is not recorded.

#: Quality of the JPEG of a painted picture, on Pillow's scale of 0 to 100.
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


def thumbnail_uris(thumbnail: Thumbnail) -> tuple[str, str]:
    """Return data URIs of a thumbnail's image, and of its overlay."""
    file_format = thumbnail.media_type.removeprefix("image/")
    return _data_uri(thumbnail.image, file_format), _data_uri(thumbnail.boundaries, "png")


def painted_uri(picture: Image.Image) -> str:
    """Return a source with what was found painted onto it as a data URI."""
    return _data_uri(_encode(picture, "jpeg", quality=_JPEG_QUALITY, subsampling=0), "jpeg")


def miniature_uris(miniature: Miniature) -> list[str]:
    """Return data URIs of the whole of a source and of its detail, with what was found in them."""
    return list(map(painted_uri, painted_miniature(miniature)))


def figure_uri(figure: Figure) -> str:
    """Return a figure as the data URI of a PNG."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_FIGURE_DPI)
    return _data_uri(file.getvalue(), "png")


def _encode(image: Image.Image, file_format: str, **options: Any) -> bytes:
    """Return the bytes of a picture file. The options are those of Pillow's `save`."""
    file = io.BytesIO()
    image.save(file, file_format, **options)
    return file.getvalue()


def _data_uri(content: bytes, file_format: str) -> str:
    """Return the URI that holds a picture file's bytes."""
    return f"data:image/{file_format};base64,{b64encode(content).decode()}"
