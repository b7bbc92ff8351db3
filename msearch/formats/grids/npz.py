"""NumPy's .npz archives. Only the chosen array is unpacked."""

from pathlib import Path
from zipfile import ZipFile

from msearch.formats.decoding.array_choice import choose
from msearch.formats.grids.npy import read_npy_header, values_in
from msearch.formats.raster import Raster, from_array


def load(path: Path, array: str | None) -> Raster:
    with ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = read_npy_header(file)
        choice = choose(headers, array)
        with archive.open(f"{choice.name}.npy") as file:
            return choice.noted_in(from_array(values_in(file)))
