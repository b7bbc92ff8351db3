"""PNG and BMP pictures, through Pillow."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from msearch.formats.raster import Raster, Unusable


def load(path: Path) -> Raster:
    try:
        image = Image.open(path, formats=["PNG", "BMP"])
    except UnidentifiedImageError:
        raise Unusable("is not a PNG or BMP picture. Check its extension and contents.") from None
    with image:
        pixels = np.asarray(image)
        if image.mode == "P":
            pixels = paint(pixels, np.asarray(image.convert("RGBA")))
        elif image.format == "PNG" and image.mode in ("RGB", "RGBA"):
            pixels = _at_full_depth(path, pixels)
    return Raster(np.atleast_3d(pixels)[None])


def paint(indices: NDArray[Any], colours: NDArray[Any]) -> NDArray[Any]:
    """A palette picture's colours, or its indices if colours would merge some of them."""
    _, first = np.unique(indices, return_index=True)
    used = colours.reshape(-1, colours.shape[-1])[first]
    return colours if len(np.unique(used, axis=0)) == len(used) else indices[..., None]


def _at_full_depth(path: Path, pixels: NDArray[Any]) -> NDArray[Any]:
    """Pillow drops the low byte of 16-bit colour, which would merge grains."""
    with path.open("rb") as file:
        bits = file.read(25)[24]
    if bits < 16:
        return pixels
    import imagecodecs

    return np.asarray(imagecodecs.png_decode(path.read_bytes()))
