"""Reads small files that declare or unpack to far too much, under a cap on memory and CPU time.

python tests/fuzz/oversized.py

It prints the name of each file with the message that refuses it.
"""

import bz2
import gzip
import io
import resource
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
from openpyxl import Workbook

sys.path.append(str(Path(__file__).parents[1]))

from volume_files import mha_bytes, nrrd_bytes

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.registry import load_file

MEMORY, CPU_SECONDS = 2**30, 60
IDS = np.ones((8, 8), "u2")
ZEROS = bytes(2**22)
HUGE = (2**20, 2**20)


def nrrd_header(encoding):
    return nrrd_bytes(IDS, encoding=encoding).partition(b"\n\n")[0] + b"\n\n"


def endless_zlib():
    packer = zlib.compressobj()
    first, block = (packer.compress(ZEROS) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return mha_bytes(IDS, packed=True).partition(b"LOCAL\n")[0] + b"LOCAL\n" + first + block * 1000


def workbook(old, new):
    book, sound, changed = Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["material", "path"])
    book.active.merge_cells("A5:A6")
    book.save(sound)
    with (
        zipfile.ZipFile(sound) as source,
        zipfile.ZipFile(changed, "w", 8, compresslevel=1) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


def hdf5(*names, shape=HUGE, **small):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.update(small)
        for name in names:
            file.create_dataset(name, shape, "i4", chunks=True)
    return content.getvalue()


def files():
    yield "sizes.nrrd", nrrd_bytes(IDS).replace(b"8 8", b"99999 99999")
    yield "gzip.nrrd", nrrd_header("gzip") + gzip.compress(ZEROS) * 1000
    yield "bzip2.nrrd", nrrd_header("bzip2") + bz2.compress(ZEROS) * 1000
    yield "skip.nrrd", nrrd_bytes(IDS, "byte skip: 99999999999", encoding="gzip")
    yield "lines.nrrd", nrrd_bytes(IDS, "line skip: 99999999999")
    yield "header.nrrd", b"NRRD0004\n" + b"a" * 2**23
    yield "sizes.mha", mha_bytes(IDS).replace(b"8 8", b"99999 99999")
    yield "zlib.mha", endless_zlib()
    yield "stack.txt", b"**Grid 999999 x 999999 x 8\n" + b"1 1 1 1\n" * 2
    yield "sites.dump", b"ITEM: NUMBER OF ATOMS\n99999999999\nITEM: ATOMS type x y z\n1 0 0 0\n"
    yield "map.h5", hdf5("labels")
    yield "itk.h5", hdf5("ITKImage/0/VoxelData")
    yield "grid.h5", hdf5("phi1", "Phi", "phi2", point_group="m-3m")
    yield "axes.h5", hdf5("euler", shape=(*HUGE, 3), x=np.ones(2**20, "u1"), y=np.ones(2**20, "u1"))
    yield "column.h5", hdf5("grain_id", shape=(2**40,), nx=2**20, ny=2**20)
    yield "unwritten.h5", hdf5("grain_id", shape=(20_000**2,), nx=20_000, ny=20_000)
    yield "unwritten grid.h5", hdf5("euler", shape=(20_000, 20_000, 3), point_group="m-3m")
    yield "flat.dream3d", hdf5("DataContainers/a/b/FeatureIds", shape=(2**12,) * 3)
    yield "unpacked.xlsx", workbook(b"</sheetData>", b" " * 51_000_000 + b"</sheetData>")
    yield "row.xlsx", workbook(b'<row r="1"', b'<row r="99999999999"')
    yield (
        "merged.xlsx",
        workbook(
            b"A5:A6", b'A5:A999999"/><mergeCell ref="B5:B999999"/><mergeCell ref="C5:XFD999999'
        ),
    )


def main():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files():
            (path := Path(folder, name)).write_bytes(content)
            try:
                list_manifest(path, None) if path.suffix == ".xlsx" else load_file(path)
            except (msearch.InputError, UnusableData) as error:
                print(name, "refused:", error, repr(error.__cause__), flush=True)
            else:
                print(name, "was read", flush=True)


if __name__ == "__main__":
    main()
