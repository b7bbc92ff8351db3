"""PNG, JPEG and BMP pictures, through Pillow."""

import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.WebPImagePlugin import WebPImageFile

from msearch.common.errors import UnusableData
from msearch.formats.pictures.microscopes import from_sidecar
from msearch.formats.pictures.to_raster import ORIENTATION_TAG, Pixels, as_shown, paint
from msearch.formats.raster import Raster, require_room

# Image.open would refuse a large stitched micrograph, by a limit that the whole process shares.
_DECODERS: dict[bytes, Callable[[IO[bytes]], Image.Image]] = {
    b"\x89PNG": PngImageFile,
    b"\xff\xd8\xff": JpegImageFile,
    b"BM": BmpImageFile,
    b"GIF8": GifImageFile,
    b"RIFF": WebPImageFile,
}
_PNG_DEPTH = 24  # the byte that holds it
_WARNING_FILTERS = threading.Lock()


def load(path: Path) -> Raster:
    """By the file's contents, whichever picture format its extension names."""
    with path.open("rb") as file:
        start = file.read(32)
        image, orientation = _opened(file, start)
        require_room(image.size, 8)
        is_deep = image.format == "PNG" and start[_PNG_DEPTH] == 16 and "RGB" in image.mode
        pixels = _at_full_depth(path) if is_deep else _pixels_of(image)
    return as_shown(pixels, orientation, from_sidecar(path, image.height))


def _opened(file: IO[bytes], start: bytes) -> tuple[Image.Image, object]:
    """The picture, not yet decoded, and its orientation."""
    decoder = next((each for mark, each in _DECODERS.items() if start.startswith(mark)), None)
    if decoder is None:
        raise UnusableData(
            "is not a PNG, JPEG, BMP or TIFF picture. Check its extension and contents."
        )
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")  # of the flaws in a camera's EXIF data
        file.seek(0)
        decoder(file).verify()  # decoding alone ignores a PNG's checksums
        file.seek(0)
        image = decoder(file)
        return image, image.getexif().get(ORIENTATION_TAG) if "exif" in image.info else None


def _pixels_of(image: Image.Image) -> Pixels:
    if image.mode in ("1", "CMYK"):
        image = image.convert("L" if image.mode == "1" else "RGB")
    pixels = np.atleast_3d(np.asarray(image))[None]
    if image.mode != "P":
        return pixels
    image.apply_transparency()
    entries = np.reshape(image.getpalette("RGBA") or [], (-1, 4))
    palette = np.full((256, 4), (0, 0, 0, 255), np.uint8)
    palette[: len(entries)] = entries
    return paint(pixels, palette)


def _at_full_depth(path: Path) -> Pixels:
    """Pillow drops the low byte of 16-bit colour, which would merge grains."""
    import imagecodecs

    return np.asarray(imagecodecs.png_decode(path.read_bytes()))[None]
