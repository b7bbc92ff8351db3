"""Windows and sources as picture files in memory."""

from __future__ import annotations

import io
from base64 import b64encode
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.grains.thumbnail import Thumbnail

BOUNDARY, EXCLUDED = "#8B0000", "#8073AC"
_FADE = 0.45  # of the source, towards white, under its boundaries
_FEW_COLOURS = 4096  # a picture with more is a photograph, and is saved as one


def window_png(window: NDArray[np.bool_], zoom: int = 1) -> bytes:
    """Black boundaries on white."""
    return _saved(Image.fromarray(~window.repeat(zoom, 0).repeat(zoom, 1)), "PNG")


def window_uri(window: NDArray[np.bool_]) -> str:
    return _uri(window_png(window), "png")


def source_uris(preview: Thumbnail) -> tuple[str, str]:
    """The source as it is, and with the boundaries that were found in it."""
    source = Image.fromarray(np.rint(255 * preview.colours).astype(np.uint8))
    size = max(preview.boundaries.shape[1], 1), max(preview.boundaries.shape[0], 1)
    is_flat = source.getcolors(_FEW_COLOURS) is not None and not _is_grey(preview.colours)
    source = source.resize(size, Image.Resampling.NEAREST if is_flat else Image.Resampling.BILINEAR)
    found = Image.blend(source, Image.new("RGB", size, "white"), _FADE)
    for mask, colour in (preview.boundaries, BOUNDARY), (preview.excluded, EXCLUDED):
        if mask.any():
            found.paste(colour, mask=Image.fromarray(mask).resize(size))
    kind = "png" if is_flat else "jpeg"
    plain, marked = (_saved(each, kind, quality=88, subsampling=0) for each in (source, found))
    return _uri(plain, kind), _uri(marked, kind)


def figure_uri(figure: Figure) -> str:
    figure.savefig(file := io.BytesIO(), format="png", dpi=130)
    return _uri(file.getvalue(), "png")


def _is_grey(colours: NDArray[Any]) -> bool:
    return not np.ptp(colours, axis=-1).any()


def _saved(image: Image.Image, kind: str, **options: Any) -> bytes:
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def _uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{b64encode(content).decode()}"
