import h5py
import numpy as np
import pytest
from helpers import saved, voronoi
from PIL import Image
from scipy.io import savemat

import msearch
from msearch.formats.decoding.subprocess_reader import read_in_subprocess

LABELS = voronoi((70, 90), 14).astype(np.uint8)


def sound_file(path):
    if path.suffix == ".npy":
        np.save(path, LABELS)
    elif path.suffix == ".npz":
        np.savez(path, LABELS)
    elif path.suffix == ".mat":
        savemat(path, {"ids": LABELS})
    elif path.suffix in (".dream3d", ".h5"):
        with h5py.File(path, "w") as file:
            file["DataStructure/Map/CellData/FeatureIds"] = LABELS[None, ..., None]
    else:
        Image.fromarray(LABELS).save(path)
    return path.read_bytes()


def refusal(source):
    with pytest.raises(msearch.InputError) as caught:
        msearch.read(source)
    message = str(caught.value)
    assert "\n" not in message
    assert message.count(". ") >= 1, "a cause, then a remedy"
    return message


@pytest.mark.parametrize(
    "suffix", [".png", ".tif", ".bmp", ".npy", ".npz", ".mat", ".h5", ".dream3d"]
)
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, "text"])
def test_a_damaged_file_is_named_in_one_line(tmp_path, capfd, suffix, kept):
    whole = sound_file(path := tmp_path / f"map{suffix}")
    if not kept:
        assert np.array_equal(msearch.read(path).labels, LABELS)
    path.write_bytes(
        b"<html>Not found</html>" if kept == "text" else whole[: int(len(whole) * kept)]
    )
    assert refusal(path).startswith(str(path))
    assert capfd.readouterr() == ("", "")


def test_a_png_with_a_wrong_checksum_is_refused(tmp_path):
    data = bytearray(sound_file(path := tmp_path / "map.png"))
    data[-13] ^= 1
    path.write_bytes(data)
    assert "checksum" in refusal(path)


def test_a_reader_that_crashes_does_not_take_us_with_it(capfd):
    with pytest.raises(ValueError, match="crashed"):
        read_in_subprocess(exec, "import os; print(1, flush=True); os._exit(139)", None)
    assert capfd.readouterr() == ("", "")


def test_a_path_that_is_no_map_says_why(tmp_path):
    (tmp_path / "notes.docx").write_text("grains")
    assert "does not exist" in refusal(tmp_path / "gone.png")
    assert "is not a file" in refusal(tmp_path)
    assert ".png" in refusal(tmp_path / "notes.docx")


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.arange(9), "shape"),
        (np.zeros((0, 9)), "shape"),
        (np.zeros((5, 5, 5, 5)), "shape"),
        (np.full((9, 9), "a"), "numbers"),
        (np.full((9, 9), None), "allow_pickle"),
    ],
)
def test_an_array_that_is_no_map_says_why(tmp_path, array, cause):
    assert cause in refusal(saved(tmp_path / "a.npy", array))
