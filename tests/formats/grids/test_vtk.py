import sys
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from helpers import voronoi

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.raster import Spacing
from msearch.formats.registry import load_file

needs_vtk = pytest.mark.skipif(not find_spec("vtkmodules"), reason="the vtk extra is not installed")

VOLUME = voronoi((8, 10, 12), 4) - 1


def words(values):
    return " ".join(map(str, np.ravel(values)))


def legacy(geometry, ids=VOLUME, on="CELL", name="GrainIds", binary=False):
    sizes = [n + (on == "CELL" and n > 1) for n in ids.shape[::-1]]
    kind = "RECTILINEAR_GRID" if "COORDINATES" in geometry else "STRUCTURED_POINTS"
    data = [
        f"SCALARS {label} int 1\nLOOKUP_TABLE default\n".encode()
        + (values.astype(">i4").tobytes() if binary else words(values).encode())
        for label, values in (("Phases", ids % 2), (name, ids))
    ]
    header = (
        f"# vtk DataFile Version 3.0\ngrains\n{'BINARY' if binary else 'ASCII'}\nDATASET {kind}\n"
        f"DIMENSIONS {words(sizes)}\n{geometry}\n{on}_DATA {ids.size}"
    )
    return b"\n".join([header.encode(), *data, b""])


def coordinates(*lines):
    axes = zip("XYZ", lines, strict=True)
    return "\n".join(f"{axis}_COORDINATES {len(each)} float\n{words(each)}" for axis, each in axes)


def image_data(spacing="1 2 4", values=VOLUME):
    return f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="0.1" byte_order="LittleEndian">
<ImageData WholeExtent="2 14 0 10 0 8" Origin="0 0 0" Spacing="{spacing}">
<Piece Extent="2 14 0 10 0 8"><CellData>
<DataArray type="Int64" Name="material" format="ascii">{words(values)}</DataArray>
</CellData></Piece></ImageData></VTKFile>"""


def written(path, data):
    path.write_bytes(data)
    return path


@needs_vtk
@pytest.mark.parametrize(("on", "binary"), [("CELL", True), ("POINT", False)])
def test_structured_points_give_their_ids_and_steps(tmp_path, on, binary):
    data = legacy("SPACING 1 2 4", on=on, binary=binary)
    volume = msearch.read(written(tmp_path / "ä.vtk", data))
    assert np.array_equal(volume.labels, VOLUME)
    assert (volume.aspect, volume.pixel_size, volume.valid) == ((4, 2, 1), None, None)


@needs_vtk
def test_a_plane_across_y_is_a_map_and_dream3ds_id_0_is_void(tmp_path):
    data = legacy("SPACING 1 2 4", VOLUME[:, :1], name="FeatureIds")
    raster = load_file(written(tmp_path / "a.vtk", data))
    assert np.array_equal(raster.values[0, ..., 0], VOLUME[:, 0])
    assert (raster.spacing.y, raster.spacing.x, raster.void) == (4, 1, 0)


@needs_vtk
def test_unequal_rectilinear_cells_are_resampled(tmp_path):
    geometry = coordinates(np.r_[0, 2:14], np.arange(11) * -2, (np.arange(9) / 3).round(3))
    raster = load_file(written(tmp_path / "a.vtk", legacy(geometry)))
    assert np.array_equal(raster.values[..., 0], VOLUME[..., [0, *range(12)]])
    assert raster.spacing == Spacing(0.333375, 2, 1, calibrated=False)


@needs_vtk
def test_array_picks_from_the_points_of_a_rectilinear_grid(tmp_path):
    data = legacy(coordinates(range(12), range(0, 20, 2), [0]), VOLUME[:1], on="POINT")
    raster = load_file(written(tmp_path / "a.vtk", data), "phases")
    assert np.array_equal(raster.values[..., 0], VOLUME[:1] % 2)
    assert (raster.spacing.y, raster.spacing.x) == (2, 1)


@needs_vtk
def test_damasks_grid_is_in_metres_and_has_a_grain_0(tmp_path):
    text = image_data("1e-6 2e-6 4e-6")
    with h5py.File(result := tmp_path / "result.hdf5", "w") as file:
        file.attrs["DADF5_version_major"] = 1
        file["setup/grid.vti"] = np.array([text.encode()])
    for path in written(tmp_path / "a.vti", text.encode("utf-16")), result:
        raster = load_file(path)
        assert np.array_equal(raster.values[..., 0], VOLUME)
        assert (raster.spacing, raster.void) == (Spacing(4, 2, 1), None)


@needs_vtk
@pytest.mark.parametrize(
    "data",
    [
        legacy("SPACING 1 1 1")[:-40],
        legacy("SPACING 1 1 1", binary=True)[:-40],
        image_data().encode()[:-200],
        image_data(values=VOLUME[1:]).encode(),
        b"<html>Not found</html>",
    ],
    ids=["text", "binary", "xml", "too few values", "no vtk"],
)
def test_a_damaged_file_is_refused_silently(tmp_path, capfd, data):
    with pytest.raises(UnusableData, match=r"^[^\n]*\. [^\n]*\.$"):
        load_file(written(tmp_path / "a.vtk", data))
    assert capfd.readouterr() == ("", "")


@needs_vtk
def test_appended_data_must_be_whole(tmp_path):
    header = image_data(values=[]).replace('"ascii"', '"appended" offset="0"')
    start = header.replace("</VTKFile>", '<AppendedData encoding="raw">_').encode()
    data = np.array(VOLUME.size * 8, "<u4").tobytes() + VOLUME.astype("<i8").tobytes()
    whole = start + data + b"</AppendedData></VTKFile>"
    assert np.array_equal(load_file(written(tmp_path / "a.vti", whole)).values[..., 0], VOLUME)
    with pytest.raises(UnusableData, match="cut short"):
        load_file(written(tmp_path / "a.vti", whole[:-99]))


@needs_vtk
def test_a_mesh_is_refused(tmp_path):
    mesh = b"# vtk DataFile Version 3.0\nm\nASCII\nDATASET POLYDATA\nPOINTS 1 float\n0 0 0\n"
    with pytest.raises(UnusableData, match="mesh or links, not a voxel grid"):
        load_file(written(tmp_path / "a.vtk", mesh))


def test_without_vtk_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(UnusableData, match=r'pip install "\.\[vtk\]"'):
        load_file(written(tmp_path / "a.vti", image_data().encode()))
