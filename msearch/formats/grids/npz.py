"""Read NumPy's .npz archives."""

from pathlib import Path
from zipfile import ZipFile

from msearch.formats.decoding.array_choice import choose_array
from msearch.formats.grids.npy import read_npy_array, read_npy_header
from msearch.formats.raster import Raster, raster_from_array


def load(path: Path, array: str | None) -> Raster:
    """Read the named array, or else the likeliest grain map. Only that one is unpacked."""
    with ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = read_npy_header(file)
        choice = choose_array(headers, array)
        with archive.open(f"{choice.name}.npy") as file:
            return choice.annotate(raster_from_array(read_npy_array(file)))
