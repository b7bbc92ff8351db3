"""Choose a picture's decoder from its first bytes, whatever its extension says."""

from pathlib import Path

from msearch.formats.pictures.sidecars import find_sidecars
from msearch.formats.raster import Raster

#: The first two bytes of a TIFF file, which give its byte order (TIFF specification).
_TIFF_BYTE_ORDERS = (b"II", b"MM")


def load(path: Path) -> Raster:
    """Read a picture, and import only the decoder that it needs."""
    with path.open("rb") as file:
        is_tiff = file.read(2) in _TIFF_BYTE_ORDERS
    if is_tiff:
        from msearch.formats.pictures import tiff

        return tiff.load(path)
    from msearch.formats.pictures import png_jpeg_bmp

    return png_jpeg_bmp.load(path)


def companions(path: Path) -> list[Path]:
    """Return the files of a microscope's metadata that lie beside a picture."""
    return find_sidecars(path)
