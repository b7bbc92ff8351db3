"""VTK's image data (.vti), and its legacy structured points and rectilinear grids (.vtk)."""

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
from msearch.formats.decoding.array_choice import choose, plain_name
from msearch.formats.decoding.rectilinear import edges_around, from_edges
from msearch.formats.decoding.subprocess_reader import isolated
from msearch.formats.decoding.text_encoding import open_text, unicode_encoding
from msearch.formats.raster import Raster, from_grid, narrowed, require_room

_PEEK = 4096  # bytes
_NEPER_TITLE = "Materiau"
_NO_GRID = "holds a mesh or links, not a voxel grid. In ParaView, use Resample To Image."
_HARMLESS = re.compile("Not all meta data was read|No (origin|spacing) read")
_LARGEST_STEP_IN_METRES = 1e-4  # DAMASK works in metres, but many of its grids are unit cubes


def load(path: Path, array: str | None) -> Raster:
    try:
        import_module("vtkmodules")
    except ImportError:
        raise UnusableData(
            'needs VTK, which is not installed. Run pip install ".[vtk]" in the msearch checkout.'
        ) from None
    with _as_plain_text(path) as plain:
        return isolated(_read, plain, array)


@contextmanager
def _as_plain_text(path: Path) -> Iterator[Path]:
    """VTK takes neither the byte-order mark nor the UTF-16 that an editor may have saved."""
    with path.open("rb") as file:
        start = file.read(64)
    if unicode_encoding(start) == "utf-8" and not start.startswith(codecs.BOM_UTF8):
        yield path
        return
    with TemporaryDirectory() as folder, open_text(path) as text:
        with (copy := Path(folder, "grid")).open("w", encoding="utf-8") as file:
            file.writelines(text)
        yield copy


def _read(path: Path, array: str | None) -> Raster:
    grid, title = _grid_in(path)
    on_cells, on_points = _fields(grid, of_cells=True), _fields(grid, of_cells=False)
    fields = on_points | on_cells
    choice = choose(fields, array)
    values, name = narrowed(fields[choice.name]), plain_name(choice.name)
    if grid.IsA("vtkImageData"):
        steps = grid.GetSpacing()[::-1]
        in_metres = name == "material" and steps[-1] < _LARGEST_STEP_IN_METRES
        raster = from_grid(values, steps, 1e6 if in_metres else None)
    else:
        lines = [_to_numpy(getattr(grid, f"Get{axis}Coordinates")()) for axis in "ZYX"]
        raster = from_edges(
            values, lines if choice.name in on_cells else [*map(edges_around, lines)]
        )
    if choice.is_named_as_ids:
        has_void = "featureid" in name or title == _NEPER_TITLE
        raster = replace(raster, kind="labels", void=0 if has_void else None)
    return choice.noted_in(raster)


def _grid_in(path: Path) -> tuple[Any, str]:
    """The grid, and the title that a legacy file gives it."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as pipeline

    # VTK raises nothing. It complains, and returns whatever was in memory.
    vtkOutputWindow.SetInstance(complaints := vtkStringOutputWindow())
    reader = _reader_for(path)
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    if extent := reader.GetOutputInformation(0).Get(pipeline.WHOLE_EXTENT()):
        require_room(np.diff(extent)[::2].tolist(), 1)
    reader.Update()
    for complaint in complaints.GetOutput().split("\n\n"):
        if complaint.strip() and not _HARMLESS.search(complaint):
            cause = complaint.strip().splitlines()[:2][-1]  # after the line of VTK's own source
            raise ValueError(re.sub(r"vtk\w+ \(\w+\):? ", "", cause)[:200].rstrip("!"))
    grid = reader.GetOutput()
    if grid is None or not (grid.IsA("vtkImageData") or grid.IsA("vtkRectilinearGrid")):
        raise UnusableData(_NO_GRID)
    return grid, reader.GetHeader().strip() if reader.IsA("vtkDataReader") else ""


def _reader_for(path: Path) -> Any:
    """By the contents, since either extension is used for the other."""
    with path.open("rb") as file:
        start = file.read(_PEEK)
        file.seek(max(0, path.stat().st_size - _PEEK))
        end = file.read()
    if b"<VTKFile" in start:
        if b"</VTKFile" not in end:  # VTK does not notice if appended data stops early
            raise UnusableData("is cut short. Copy or export it again.")
        from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader

        # The readers of the other types follow links to other files.
        kind = re.search(rb"<VTKFile[^>]*\stype\s*=\s*.(\w+)", start)
        if not kind or kind[1] not in (b"ImageData", b"RectilinearGrid"):
            raise UnusableData(_NO_GRID)
        return vtkXMLImageDataReader() if kind[1] == b"ImageData" else vtkXMLRectilinearGridReader()
    if not start.lower().startswith(b"# vtk"):
        raise UnusableData("does not start as a VTK file does. Check its extension and contents.")
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    reader = vtkDataSetReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    return reader


def _fields(grid: Any, of_cells: bool) -> dict[str, NDArray[Any]]:
    """The arrays with one number for each cell or point, in the shape (z, y, x)."""
    data = grid.GetCellData() if of_cells else grid.GetPointData()
    spans = np.diff(np.reshape(grid.GetExtent(), (3, 2))).ravel()[::-1]
    shape = tuple(max(int(span) + (not of_cells), 1) for span in spans)
    require_room(shape, 1)
    arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    return {
        each.GetName() or "scalars": _to_numpy(each).reshape(shape)
        for each in arrays
        if each is not None and each.GetNumberOfComponents() == 1 and not each.IsA("vtkBitArray")
    }


def _to_numpy(array: Any) -> NDArray[Any]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.asarray(vtk_to_numpy(array))
