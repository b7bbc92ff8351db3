"""Files of a few bytes that declare more than any memory holds."""

import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from helpers import saved, voronoi
from scipy.io import savemat

import msearch

SIDE = 60_000


def png(path):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">2I5B", SIDE, SIDE, 8, 0, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(bytes(SIDE)))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + data + chunk(b"IEND", b""))


def tif(path):
    tifffile.imwrite(path, np.zeros((9, 9), "u1"), compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
            file.pages[0].tags[tag].overwrite(SIDE)


def npy(path):
    with path.open("wb") as file:
        header = {"descr": "<i4", "fortran_order": False, "shape": (4,) * 20}
        np.lib.format.write_array_header_1_0(file, header)


def h5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("ids", (SIDE,) * 3, "i4", chunks=(8, 8, 8))[0, 0, 0] = 1


def mat(path):
    savemat(path, {"ids": np.zeros((7, 9), "u1")})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("2i", 7, 9), struct.pack("2i", SIDE, SIDE))
    )


def tesr(path):
    path.write_text(
        f"***tesr\n**format\n2.2\n**general\n2\n{SIDE} {SIDE}\n1 1\n**data\nascii\n1 2\n"
    )


def vti(path):
    pytest.importorskip("vtkmodules")
    extent = f'"0 {SIDE} 0 {SIDE} 0 1"'
    path.write_text(
        f'<VTKFile type="ImageData" version="0.1"><ImageData WholeExtent={extent}><Piece '
        f'Extent={extent}><CellData><DataArray type="Int32" Name="material" format="ascii">1 2'
        "</DataArray></CellData></Piece></ImageData></VTKFile>"
    )


def vtk(path):
    pytest.importorskip("vtkmodules")
    path.write_text(
        "# vtk DataFile Version 3.0\nx\nASCII\nDATASET STRUCTURED_POINTS\n"
        f"DIMENSIONS {SIDE} {SIDE} 1\nSPACING 1 1 1\nORIGIN 0 0 0\n"
        f"POINT_DATA {SIDE**2}\nSCALARS ids int\nLOOKUP_TABLE a\n1\n"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
@pytest.mark.parametrize("write", [png, tif, npy, h5, mat, tesr, vti, vtk])
def test_a_file_that_declares_too_much_is_refused_within_memory_and_time(tmp_path, write):
    resource = pytest.importorskip("resource")
    write(path := tmp_path / f"a.{write.__name__}")
    run = subprocess.run(
        [sys.executable, "-m", "msearch", "inspect", path, "--no-plot"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert all(each in run.stderr for each in (str(path), "over the limit", "MSEARCH_MAX_"))


@pytest.mark.parametrize(
    ("limit", "shape", "most"),
    [("pixels", (30, 40), 1200), ("voxels", (10, 20, 30), 6000), ("file_bytes", (30, 40), 1328)],
)
def test_a_limit_is_set_by_keyword_or_environment(tmp_path, monkeypatch, limit, shape, most):
    file = saved(tmp_path / "a.npy", voronoi(shape, 7).astype("u1"))
    monkeypatch.setenv(f"MSEARCH_MAX_{limit.upper()}", str(most - 1))
    with pytest.raises(msearch.InputError, match=f"over the limit of {most - 1:,}"):
        msearch.read(file)
    assert msearch.read(file, limits=msearch.Limits(**{limit: most})).labels.shape == shape


def test_metadata_has_a_limit(index, monkeypatch):
    labels, metadata = voronoi((60, 60), 7), {"note": "x" * 10**6}
    with pytest.raises(msearch.InputError, match="MSEARCH_MAX_METADATA_BYTES"):
        index.add("a", labels, metadata)
    monkeypatch.setenv("MSEARCH_MAX_METADATA_BYTES", "2e6")
    assert index.add("a", labels, metadata).outcome == "added"
    monkeypatch.setenv("MSEARCH_MAX_METADATA_BYTES", "plenty")
    with pytest.raises(msearch.InputError, match="must be a number"):
        index.add("b", labels)
