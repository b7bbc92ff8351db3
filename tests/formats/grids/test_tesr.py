import numpy as np
import pytest
from helpers import voronoi

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.grids import tesr
from msearch.formats.registry import load_file

VOLUME = voronoi((10, 20, 30), 5)
VOLUME[0, 0, :3] = 10, 32, 42  # as bytes: a line feed, a space and a star
TYPES = {"binary8": "u1", "binary16": "<i2", "binary16_big": ">i2"}
TYPES |= {"binary32": "<i4", "binary32_big": ">i4"}


def encoded(ids, encoding):
    if encoding == "ascii":
        return " ".join(map(str, ids.ravel())).encode()
    return ids.astype(TYPES[encoding]).tobytes()


def raster(data, encoding="ascii", shape=VOLUME.shape, version="2.2"):
    sizes, steps = " ".join(map(str, shape[::-1])), " ".join(["0.1", "0.2", "0.4"][: len(shape)])
    early, late = (encoding, "") if version == "2.0" else ("", f"   {encoding}\n")
    header = (
        f"***tesr\n **format\n   {version} {early}\n **general\n   {len(shape)}\n   {sizes}\n"
        f"   {steps}\n  *hasvoid 1\n **cell\n   2\n  *id\n   1 2\n **data\n{late}"
    )
    return header.encode() + data + b"\n***end\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tesr"


@pytest.mark.parametrize("version", ["2.0", "2.2"])
@pytest.mark.parametrize("encoding", ["ascii", *TYPES])
@pytest.mark.parametrize("beside", [False, True])
def test_every_encoding_gives_the_ids_and_steps(path, version, encoding, beside):
    data = encoded(VOLUME, encoding)
    path.with_name("a b.raw").write_bytes(data)
    data = b"  *file run/a b.raw" if beside else data
    path.write_bytes(raster(data, encoding, version=version))
    volume = msearch.read(path)
    assert np.array_equal(volume.labels, VOLUME)
    assert (volume.aspect, volume.pixel_size) == ((4, 2, 1), None)


def test_cell_0_of_a_map_is_void(path):
    ids = np.where(VOLUME[5] % 4, VOLUME[5], 0)
    path.write_bytes(raster(encoded(ids, "ascii") + b"\n **oridata\n 0.5", shape=ids.shape))
    found = load_file(path)
    assert np.array_equal(found.values[0, ..., 0] == found.void, ids == 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\n\n"])
def test_text_is_read_as_an_editor_saves_it(path, monkeypatch, encoding, newline):
    monkeypatch.setattr(tesr, "_TEXT_CHUNK_BYTES", 7)  # which cuts numbers in two
    text = raster(encoded(VOLUME, "ascii")).decode().replace("\n", newline)
    path.write_bytes(text.encode(encoding))
    assert np.array_equal(load_file(path).values[..., 0], VOLUME)


@pytest.mark.parametrize("encoding", ["ascii", "binary16"])
@pytest.mark.parametrize("surplus", [-500, -2, 2])
def test_too_few_or_too_many_voxels_are_refused(path, encoding, surplus):
    path.write_bytes(raster(encoded(np.resize(VOLUME, VOLUME.size + surplus), encoding), encoding))
    with pytest.raises(UnusableData, match="6,000 voxels"):
        load_file(path)


def test_data_outside_the_folder_is_not_read(tmp_path):
    (tmp_path / "a.raw").write_bytes(encoded(VOLUME, "ascii"))
    (tmp_path / "inner").mkdir()
    (path := tmp_path / "inner" / "a.tesr").write_bytes(raster(b"*file ../a.raw"))
    with pytest.raises(UnusableData, match=r"a\.raw, which is missing"):
        load_file(path)
