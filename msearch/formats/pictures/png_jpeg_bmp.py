"""Read PNG, JPEG and BMP pictures through Pillow."""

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
from msearch.formats.decoding.damage import DamagedFile
from msearch.formats.pictures.sidecars import embedded_calibration, sidecar_calibration
from msearch.formats.pictures.to_raster import (
    OPAQUE,
    ORIENTATION_TAG,
    PixelStack,
    apply_palette,
    raster_from_pixels,
)
from msearch.formats.raster import Raster, require_allowed_size

#: Pillow's decoder for the signature that each format starts with. They are called directly, since
#: `Image.open` would refuse a large stitched micrograph, by a limit that the whole process shares.
_DECODER_OF_SIGNATURE: dict[bytes, Callable[[IO[bytes]], Image.Image]] = {
    b"\x89PNG": PngImageFile,
    b"\xff\xd8\xff": JpegImageFile,
    b"BM": BmpImageFile,
    b"GIF8": GifImageFile,
    b"RIFF": WebPImageFile,
}
#: Bytes that are read first, enough to hold any signature and a PNG's bit depth.
_START_BYTES = 32
#: Offset of the byte that holds the bits in a channel (PNG specification).
_PNG_BIT_DEPTH_OFFSET = 24
#: The bit depth of a PNG whose colours Pillow cannot keep whole.
_PNG_DEEP_BITS = 16
#: Most bytes that a pixel takes in these formats: four channels of 16 bits.
_MAX_DECODED_PIXEL_BYTES = 8
#: Most entries in a palette, which a byte indexes.
_PALETTE_SIZE = 256

#: Guards the warning filters, which all threads share.
_WARNING_FILTERS_LOCK = threading.Lock()


def load(path: Path) -> Raster:
    """Read a picture by its contents, whichever picture format its extension names."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
        image, orientation = _open_image(file, start)
        require_allowed_size(image.size, _MAX_DECODED_PIXEL_BYTES)
        is_deep_png = image.format == "PNG" and start[_PNG_BIT_DEPTH_OFFSET] == _PNG_DEEP_BITS
        if is_deep_png and "RGB" in image.mode:
            pixels = _decode_deep_png(path)
        else:
            pixels = _decode_with_pillow(image)
    calibration = sidecar_calibration(path, image.height, image.width)
    calibration = calibration or embedded_calibration(path, image.height, image.width)
    return raster_from_pixels(pixels, orientation, calibration)


def _open_image(file: IO[bytes], start: bytes) -> tuple[Image.Image, object]:
    """Return the picture, verified but not yet decoded, and its orientation tag or None."""
    decoder = _choose_decoder(start)
    with _WARNING_FILTERS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="PIL")  # it warns of flaws in a camera's EXIF data
        file.seek(0)
        unverified = decoder(file)
        try:
            unverified.verify()  # decoding alone ignores a PNG's checksums
        except SyntaxError as error:
            raise DamagedFile("its data does not match its checksums") from error
        file.seek(0)
        image = decoder(file)
        orientation = image.getexif().get(ORIENTATION_TAG) if "exif" in image.info else None
    return image, orientation


def _choose_decoder(start: bytes) -> Callable[[IO[bytes]], Image.Image]:
    """Return the decoder for a file that starts with these bytes."""
    for signature, decoder in _DECODER_OF_SIGNATURE.items():
        if start.startswith(signature):
            return decoder
    raise UnusableData("is not a PNG, JPEG, BMP or TIFF picture. Check its extension and contents.")


def _decode_with_pillow(image: Image.Image) -> PixelStack:
    """Return the pixels as grey or RGB, each with or without alpha."""
    if image.mode == "1":
        image = image.convert("L")
    elif image.mode == "CMYK":
        image = image.convert("RGB")
    pixels = np.atleast_3d(np.asarray(image))[None]
    if image.mode != "P":
        return pixels
    image.apply_transparency()
    entries = np.reshape(image.getpalette("RGBA") or [], (-1, 4))
    palette = np.full((_PALETTE_SIZE, 4), (0, 0, 0, OPAQUE), np.uint8)
    palette[: len(entries)] = entries
    return apply_palette(pixels, palette)


def _decode_deep_png(path: Path) -> PixelStack:
    """Return the pixels of a 16-bit colour PNG. Pillow drops their low byte, merging grains."""
    import imagecodecs

    return np.asarray(imagecodecs.png_decode(path.read_bytes()))[None]
