import h5py
import numpy as np
import pytest
from helpers import saved, voronoi
from PIL import Image
from scipy.io import savemat

import msearch
from msearch.formats.collection.folder import list_folder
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


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [(b"(70, 90)", b"(70, 90 "), (b"'descr'", b"'descr "), (b"|u1", b"|?7"), (b"False", b"Fals ")],
)
def test_a_damaged_npy_header_is_told_in_plain_words(tmp_path, sound, damaged):
    path = tmp_path / "map.npy"
    path.write_bytes(sound_file(path).replace(sound, damaged, 1))
    cause = "cannot be read as .npy: the header of an array is damaged."
    assert refusal(path) == f"{path} {cause} Copy or export it again."


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".npy", ".npz", ".mat", ".h5"])
def test_no_message_quotes_a_librarys_exception(tmp_path, suffix):
    whole = sound_file(path := tmp_path / f"map{suffix}")
    path.write_bytes(whole[: len(whole) // 2])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize(
    ("name", "maker", "export"),
    [
        ("a.osc", "EDAX", ".ang"),
        ("a.ebsp", "Oxford", ".ctf"),
        ("a.CZI", "Zeiss", "TIFF"),
        ("a.lif", "Leica", "TIFF"),
        ("a.dm3", "Gatan", "TIFF"),
        ("a.nii.gz", "NIfTI", ".nrrd"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_what_to_export(tmp_path, name, maker, export):
    (tmp_path / name).write_bytes(bytes(100))
    message = refusal(tmp_path / name)
    assert maker in message
    assert export in message.partition("does not read")[2]
    with pytest.raises(msearch.InputError, match=maker):
        list_folder(tmp_path)
    saved(tmp_path / "b.npy", LABELS)
    assert [skip.reason for skip in list_folder(tmp_path).skipped] == [message]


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
