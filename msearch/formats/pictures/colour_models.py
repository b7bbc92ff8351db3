"""Turn the pixels of a TIFF page into grey or RGB, whichever colour model they are stored in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from msearch.formats.pictures.to_raster import PixelStack, apply_palette

_WHITE_BYTE = 255
#: The depths of grey that are stretched to a byte, as PNG's are.
_SHALLOW_BITS = (2, 4)
#: The values of the ExtraSamples tag that begin with alpha (TIFF specification).
_ALPHA_EXTRA_SAMPLES = ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
#: The compressions whose decoder itself turns YCbCr into RGB.
JPEG_COMPRESSIONS = (
    COMPRESSION.OJPEG,
    COMPRESSION.JPEG,
    COMPRESSION.ALT_JPEG,
    COMPRESSION.JPEG_LOSSY,
)
#: The shares of red, green and blue in luma, where no tag gives them (TIFF specification).
_LUMA_SHARES = (0.299, 0.587, 0.114)
#: The lightness of white in CIELAB.
_LAB_WHITE = 100


def to_grey_or_rgb(pixels: PixelStack, page: TiffPage) -> PixelStack:
    """Return the pixels as grey or RGB, each with or without alpha."""
    if pixels.dtype == bool:
        pixels = pixels.view(np.uint8)
    white = 2**page.bitspersample - 1 if pixels.dtype.kind == "u" else 0
    channels = pixels.shape[-1]
    model = page.photometric
    if model == PHOTOMETRIC.PALETTE and page.colormap is not None:
        return apply_palette(pixels[..., :1], _palette(page.colormap))
    if model == PHOTOMETRIC.SEPARATED and channels >= len("CMYK") and white:
        return _cmyk_to_rgb(pixels, white)
    if model == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind != "i":
        np.subtract(white, pixels[..., 0], out=pixels[..., 0])
    elif white and channels >= len("RGB"):
        for colours in pixels[..., :3]:  # a page at a time, as the sums take floats
            if model == PHOTOMETRIC.YCBCR and not _is_decoded_to_rgb(page):
                colours[:] = _ycbcr_to_rgb(colours, page, white)
            elif model in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
                colours[:] = _lab_to_rgb(colours, white, is_signed=model == PHOTOMETRIC.CIELAB)
    if white and page.bitspersample in _SHALLOW_BITS:
        pixels *= _WHITE_BYTE // white

    if page.extrasamples[:1] in _ALPHA_EXTRA_SAMPLES:
        return pixels[..., :4]
    if channels == 2:  # two channels would pass for grey and alpha, so the second is repeated
        return pixels[..., [0, 1, 1]]
    return pixels[..., :3]


def _cmyk_to_rgb(pixels: PixelStack, white: int) -> PixelStack:
    """Return CMYK pixels as RGB. `white` is the largest value of a channel."""
    lightness = (white - pixels[..., 3:4]) / np.float32(white)
    return np.asarray(np.rint((white - pixels[..., :3]) * lightness), pixels.dtype)


def _is_decoded_to_rgb(page: TiffPage) -> bool:
    """Return whether the decoder of a YCbCr page has already given RGB."""
    return page.compression in JPEG_COMPRESSIONS and page.planarconfig == PLANARCONFIG.CONTIG


def _ycbcr_to_rgb(colours: NDArray[Any], page: TiffPage, white: int) -> NDArray[Any]:
    """Return YCbCr colours as RGB, by the page's own coefficients and range of codes."""
    middle = (white + 1) // 2
    red_share, green_share, blue_share = _fractions(page, "YCbCrCoefficients", _LUMA_SHARES)
    references = _fractions(page, "ReferenceBlackWhite", (0, white, middle, white, middle, white))
    zeros, fulls = np.array(references, np.float32).reshape(3, 2).T
    ranges = np.array([white, middle - 1, middle - 1], np.float32)
    luma, blueness, redness = np.moveaxis((colours - zeros) * (ranges / (fulls - zeros)), -1, 0)
    red = luma + redness * (2 - 2 * red_share)
    blue = luma + blueness * (2 - 2 * blue_share)
    green = (luma - red_share * red - blue_share * blue) / green_share
    return np.asarray(np.rint(np.stack([red, green, blue], axis=-1)).clip(0, white))


def _fractions(page: TiffPage, tag_name: str, default: tuple[float, ...]) -> tuple[float, ...]:
    """Return the values of a tag of numerators and denominators, or else the default."""
    parts = np.ravel(page.tags.valueof(tag_name, ()))
    if len(parts) != 2 * len(default) or not parts[1::2].all():
        return default
    return tuple((parts[::2] / parts[1::2]).tolist())


def _lab_to_rgb(colours: NDArray[Any], white: int, is_signed: bool) -> NDArray[Any]:
    """Return CIELAB colours as RGB. Their a and b have a sign, or else start from the middle."""
    from skimage.color import lab2xyz, xyz2rgb

    middle = (white + 1) // 2
    lab = colours.astype(np.float32)
    if is_signed:
        lab[..., 1:] = (lab[..., 1:] + middle) % (white + 1)
    lab[..., 0] *= _LAB_WHITE / white
    lab[..., 1:] = (lab[..., 1:] - middle) * ((_WHITE_BYTE + 1) / (white + 1))
    # Beyond this yellow, no light has the colour, which scikit-image would warn of.
    lab[..., 2] = np.minimum(lab[..., 2], (lab[..., 0] + 16) * (199 / 116))
    return np.asarray(np.rint(xyz2rgb(lab2xyz(lab)) * white))


def _palette(colormap: NDArray[Any]) -> NDArray[Any]:
    """Return a TIFF colour map with shape (entry, 3), as bytes if bytes index it."""
    palette = colormap.T
    if palette.max() <= _WHITE_BYTE:  # its values have 16 bits, but some programs fill only 8
        return palette.astype(np.uint8)
    return palette if len(palette) > _WHITE_BYTE + 1 else np.asarray(palette >> 8, np.uint8)
