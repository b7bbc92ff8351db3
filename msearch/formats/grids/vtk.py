"""Read VTK's image data, structured points and rectilinear grids (.vti and .vtk).

VTK is optional, and prints or crashes on a damaged file, so it reads in a child process.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.array_choice import choose_array, plain_name
from msearch.formats.decoding.damage import DamagedFile
from msearch.formats.decoding.rectilinear import edges_around, raster_from_edges
from msearch.formats.decoding.subprocess_reader import read_in_subprocess
from msearch.formats.decoding.text_encoding import open_text, unicode_encoding
from msearch.formats.raster import Raster, narrow_to_int32, raster_from_grid, require_allowed_size

#: The title that Neper gives its legacy files, in which id 0 is no grain.
_NEPER_TITLE = "Materiau"
#: The name of DAMASK's array of grain ids.
_DAMASK_ARRAY = "material"
#: VTK's messages that do not mean that data was lost.
_HARMLESS_MESSAGE = re.compile("Not all meta data was read|No (origin|spacing) read")
_NOT_A_GRID = "holds a mesh or links, not a voxel grid. In ParaView, use Resample To Image."
_MICRONS_PER_METRE = 1e6

# Origin of the numbers below: not recorded.

#: DAMASK works in metres, but many of its grids are unit cubes. Only a step below this is believed.
_MAX_STEP_IN_METRES = 1e-4
#: Bytes at the start of a file from which its encoding is judged.
_ENCODING_PEEK_BYTES = 64
#: Bytes at either end of a file that are searched for its opening and its closing tag.
_TAG_PEEK_BYTES = 4096
#: Most characters of VTK's own message that an error repeats.
_MAX_MESSAGE_LENGTH = 200


def load(path: Path, array: str | None) -> Raster:
    """Read the named array of a VTK file, or else the likeliest grain map."""
    try:
        import_module("vtkmodules")
    except ImportError:
        raise UnusableData(
            'needs VTK, which is not installed. Run pip install ".[vtk]" in the msearch checkout.'
        ) from None
    with _as_plain_utf8(path) as plain_path:
        return read_in_subprocess(_read_raster, plain_path, array)


@contextmanager
def _as_plain_utf8(path: Path) -> Iterator[Path]:
    """Yield the file, or a copy if it has a byte-order mark or is UTF-16, which VTK refuses."""
    with path.open("rb") as file:
        start = file.read(_ENCODING_PEEK_BYTES)
    if unicode_encoding(start) == "utf-8" and not start.startswith(codecs.BOM_UTF8):
        yield path
        return
    with TemporaryDirectory() as folder, open_text(path) as text:
        copy = Path(folder, "grid")
        with copy.open("w", encoding="utf-8") as file:
            file.writelines(text)
        yield copy


def _read_raster(path: Path, array: str | None) -> Raster:
    """Read an array on the cells or on the points of a file's grid. This runs in the child."""
    grid, title = _read_grid(path)
    cell_arrays = _scalar_arrays(grid, on_cells=True)
    point_arrays = _scalar_arrays(grid, on_cells=False)
    arrays = point_arrays | cell_arrays
    choice = choose_array(arrays, array)
    values = narrow_to_int32(arrays[choice.name])
    name = plain_name(choice.name)

    if grid.IsA("vtkImageData"):
        x_step, y_step, z_step = grid.GetSpacing()
        is_in_metres = name == _DAMASK_ARRAY and x_step < _MAX_STEP_IN_METRES
        unit = _MICRONS_PER_METRE if is_in_metres else None
        raster = raster_from_grid(values, (z_step, y_step, x_step), unit)
    else:
        raster = raster_from_edges(values, _cell_edges(grid, on_cells=choice.name in cell_arrays))

    if choice.is_named_as_ids:
        zero_is_void = "featureid" in name or title == _NEPER_TITLE  # from DREAM.3D or Neper
        raster = replace(raster, kind="labels", void=0 if zero_is_void else None)
    return choice.annotate(raster)


def _read_grid(path: Path) -> tuple[Any, str]:
    """Return VTK's object for the grid in a file, and the title that a legacy file gives it."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as pipeline

    # VTK raises nothing. It logs a message, and returns whatever was in memory.
    log = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(log)
    reader = _choose_reader(path)
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    extent = reader.GetOutputInformation(0).Get(pipeline.WHOLE_EXTENT())
    if extent:  # the first and the last index along each axis
        require_allowed_size(np.diff(extent)[::2].tolist(), itemsize=1)
    reader.Update()
    _raise_logged_error(log.GetOutput())

    grid = reader.GetOutput()
    if grid is None or not (grid.IsA("vtkImageData") or grid.IsA("vtkRectilinearGrid")):
        raise UnusableData(_NOT_A_GRID)
    title = reader.GetHeader().strip() if reader.IsA("vtkDataReader") else ""
    return grid, title


def _raise_logged_error(log: str) -> None:
    """Raise the first message in VTK's log that is not harmless, as a `DamagedFile`."""
    for message in log.split("\n\n"):
        if message.strip() and not _HARMLESS_MESSAGE.search(message):
            lines = message.strip().splitlines()
            # The first of several lines only names a place in VTK's own source.
            cause = lines[1] if len(lines) > 1 else lines[0]
            cause = re.sub(r"vtk\w+ \(\w+\):? ", "", cause)  # the reader's class and address
            raise DamagedFile(cause[:_MAX_MESSAGE_LENGTH].rstrip("!. "))


def _choose_reader(path: Path) -> Any:
    """Return VTK's reader for the contents of a file, since either extension is used for both."""
    with path.open("rb") as file:
        start = file.read(_TAG_PEEK_BYTES)
        file.seek(max(0, path.stat().st_size - _TAG_PEEK_BYTES))
        end = file.read()
    if b"<VTKFile" in start:
        if b"</VTKFile" not in end:  # VTK does not notice if appended data stops early
            raise UnusableData("is cut short. Copy or export it again.")
        return _xml_reader(start)
    if not start.lower().startswith(b"# vtk"):
        raise UnusableData("does not start as a VTK file does. Check its extension and contents.")
    return _legacy_reader()


def _xml_reader(start: bytes) -> Any:
    """Return the reader for an XML file that starts with these bytes."""
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader

    match = re.search(rb"<VTKFile[^>]*\stype\s*=\s*.(\w+)", start)
    file_type = match[1] if match else None
    if file_type == b"ImageData":
        return vtkXMLImageDataReader()
    if file_type == b"RectilinearGrid":
        return vtkXMLRectilinearGridReader()
    # The readers of the other types follow links to other files.
    raise UnusableData(_NOT_A_GRID)


def _legacy_reader() -> Any:
    """Return a reader of legacy files that keeps all their arrays."""
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    reader = vtkDataSetReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    return reader


def _scalar_arrays(grid: Any, on_cells: bool) -> dict[str, NDArray[Any]]:
    """Return the arrays with one number for each cell, or for each point, with shape (z, y, x)."""
    cell_counts = np.diff(np.reshape(grid.GetExtent(), (3, 2))).ravel()[::-1].tolist()
    if on_cells:
        data = grid.GetCellData()
        shape = [max(count, 1) for count in cell_counts]
    else:
        data = grid.GetPointData()
        shape = [max(count + 1, 1) for count in cell_counts]
    require_allowed_size(shape, itemsize=1)

    arrays = {}
    for index in range(data.GetNumberOfArrays()):
        array = data.GetArray(index)
        if array is None or array.GetNumberOfComponents() != 1 or array.IsA("vtkBitArray"):
            continue
        arrays[array.GetName() or "scalars"] = _to_numpy(array).reshape(shape)
    return arrays


def _cell_edges(grid: Any, on_cells: bool) -> list[NDArray[Any]]:
    """Return the edges along z, y and x of a rectilinear grid's cells, or around its points."""
    positions = [
        _to_numpy(grid.GetZCoordinates()),
        _to_numpy(grid.GetYCoordinates()),
        _to_numpy(grid.GetXCoordinates()),
    ]
    return positions if on_cells else [edges_around(points) for points in positions]


def _to_numpy(array: Any) -> NDArray[Any]:
    """Return one of VTK's arrays as a NumPy array."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.asarray(vtk_to_numpy(array))
