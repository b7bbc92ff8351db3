"""Reads small files that declare or unpack to far too much, under a cap on memory and CPU time.

python tests/fuzz/oversized.py

It prints the name of each file with the message that refuses it.
"""

import base64
import bz2
import gzip
import io
import json
import resource
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path

import h5py
import msgpack
import numpy as np
from openpyxl import Workbook

sys.path.append(str(Path(__file__).parents[1]))

from sound_files import FROZEN, TESR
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


def archive(member, change):
    """Return the frozen archive, with one member changed."""
    with (
        zipfile.ZipFile(FROZEN / "archive.zip") as source,
        zipfile.ZipFile(changed := io.BytesIO(), "w", 8, compresslevel=1) as copy,
    ):
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(name, change(content) if name == f"materials/{member}" else content)
    return changed.getvalue()


def with_masks(recipe):
    stored = json.loads(recipe)
    mask = {"shape": [2**13, 2**12], "bits": base64.b64encode(zlib.compress(ZEROS)).decode()}
    return json.dumps(stored | {"sources": [stored["sources"][0] | {"mask": mask}] * 99})


def with_vast_picture(thumbnail):
    stored = msgpack.unpackb(thumbnail)
    header = b"IHDR" + (9000).to_bytes(4) * 2 + stored["boundaries"][24:29]
    png = stored["boundaries"]
    png = png[:12] + header + zlib.crc32(header).to_bytes(4) + png[33:]
    return msgpack.packb(stored | {"image": png, "boundaries": png})


def with_vast_subsets(subsets):
    vast = [[2**24, 20], zlib.compress(ZEROS)]
    return msgpack.packb(dict.fromkeys(msgpack.unpackb(subsets), vast))


def files():
    lists = b"\xdd" + (2 * 10**7).to_bytes(4) + b"\x90" * 2 * 10**7  # in msgpack, and all empty
    yield "lists.zip", archive("000000.thumbnails.bin", lambda _: lists)
    yield "grains.zip", archive("000000.grains.bin", lambda _: b"[" + b"[]," * 10**7 + b"0]")
    yield "masks.zip", archive("000000.recipe.bin", with_masks)
    yield "thumbnail.zip", archive("000000.thumbnail-0.bin", with_vast_picture)
    yield "subsets.zip", archive("000004.boundary-subsets.bin", with_vast_subsets)
    yield "sizes.mhd", mha_bytes(IDS, data_file="sizes.raw").replace(b"8 8", b"99999 99999")
    yield "points.csv", b"x,y,grain\n0,0,1\n1,0,1\n0,1,2\n999999,999999,3\n"
    yield "sizes.tesr", TESR.replace(b"28 18", b"999999 999999") + b"ascii\n1 2\n***end\n"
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


def use(path):
    if path.suffix == ".zip":
        msearch.import_archive(path, path.with_suffix(""), threads=1)
    elif path.suffix == ".xlsx":
        list_manifest(path, None)
    else:
        load_file(path)


def main():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sizes.raw").write_bytes(IDS.tobytes())
        for name, content in files():
            (path := Path(folder, name)).write_bytes(content)
            try:
                use(path)
            except (msearch.InputError, UnusableData) as error:
                print(name, "refused:", error, repr(error.__cause__), flush=True)
            else:
                print(name, "was read", flush=True)


if __name__ == "__main__":
    main()
