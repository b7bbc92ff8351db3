import numpy as np
import pytest
from helpers import contents, grain_windows, saved, voronoi

from msearch import Index, InputError, StoreError, read

MAP, OTHER = voronoi((80, 90), 7), voronoi((80, 90), 12, seed=1)
WINDOWS = grain_windows(4, 16, 6)


@pytest.mark.parametrize("width", [4, 13, 256])
def test_windows_and_metadata_outlive_the_handle(tmp_path, width):
    windows = np.random.default_rng(0).random((3, width, width)) < 0.2
    name = "Ni–Cr/鋼\u3000a\u200cb " * 99
    with Index.create(tmp_path / "ünï code", window=width) as index:
        index.add_windows(name, windows, {"yield": np.float32(1.5), "steps": ("roll", None)})
    with Index.open(tmp_path / "ünï code") as index:
        assert index.window == width
        assert np.array_equal(index.windows(name), windows)
        assert index.materials()[0].metadata == {"yield": 1.5, "steps": ["roll", None]}


def test_a_file_a_folder_an_array_and_a_read_give_the_same_windows(index, tmp_path):
    file = saved(tmp_path / "maps" / "a.npy", MAP)
    for number, source in enumerate([file, [str(file)], file.parent, MAP, read(file)]):
        index.add(str(number), source)
        assert np.array_equal(index.windows(str(number)), index.windows("0"))
    assert index.materials()[0].files == (str(file),)
    assert (index.info().materials, index.info().windows) == (5, 40)


def test_a_name_is_overwritten_only_on_request(index):
    assert index.add("a", MAP, {"batch": 1}).outcome == "added"
    before = contents(index)
    assert index.add("a", MAP).outcome == "unchanged"
    for source, metadata in (OTHER, {"batch": 1}), (MAP, {"batch": 2}):
        with pytest.raises(InputError, match="already holds 'a'"):
            index.add("a", source, metadata)
    assert contents(index) == before
    assert index.add("a", OTHER, replace=True).outcome == "replaced"
    assert contents(index) != before


def test_a_field_too_small_among_others_is_left_out_with_a_warning(index):
    added = index.add("a", [MAP, OTHER[:15]])
    assert added.warnings[0].startswith("a: Left out: The array is 90 × 15 px")
    assert index.add("a", MAP).outcome == "unchanged"


def test_too_little_room_gets_a_warning(index):
    assert "the others overlap" in index.add("a", MAP[:30, :30]).warnings[-1]
    assert "only 4 were cut" in index.add("b", MAP[:17, :17]).warnings[-1]


def test_removing_an_unknown_material_suggests_a_name(index):
    index.add("316L", MAP)
    with pytest.raises(InputError, match="Did you mean '316L'"):
        index.remove("316l")
    index.remove("316L")
    assert index.materials() == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda index: index.add("a", [MAP, "gone.png"], replace=True), "gone.png does not exist"),
        (lambda index: index.add("b", MAP[:15]), "90 × 15 px, smaller than one 16 px window"),
        (lambda index: index.add("b", MAP[:16, :17]), "2 of the 3 windows"),
        (lambda index: index.add("b", MAP * 0), "no grain boundary"),
        (lambda index: index.add("b", []), "No file"),
        (lambda index: index.add("b\n", MAP), "cannot name a material"),
        (lambda index: index.add("b\u202e", MAP), "cannot name a material"),
        (lambda index: index.add("b", MAP, {"x": float("nan")}), "metadata cannot be stored"),
        (lambda index: index.add("b", MAP, {1: 2}), "text keys"),
        (lambda index: index.add_windows("a", WINDOWS[:2], replace=True), "2 of the 3 windows"),
        (lambda index: index.add_windows("b", WINDOWS[:, :8, :8]), "8 px wide"),
    ],
)
def test_a_refused_change_leaves_the_index_as_it_was(index, change, cause):
    index.add("a", MAP)
    before = contents(index)
    with pytest.raises(InputError, match=cause):
        change(index)
    assert contents(index) == before


def test_a_missing_index_is_not_made_by_accident(tmp_path):
    with pytest.raises(StoreError, match="no index in"):
        Index.open(tmp_path / "new")
    with Index.open_or_create(tmp_path / "new") as index, pytest.raises(InputError):
        index.add("a", "gone.png")
    assert not (tmp_path / "new").exists()


def test_creating_overwrites_nothing(index, tmp_path):
    with pytest.raises(StoreError, match="already holds an index"):
        Index.create(tmp_path / "index")
    with pytest.raises(StoreError, match="neither an index nor an empty folder"):
        Index.create(tmp_path)
    with pytest.raises(InputError, match="16 px windows, not 60"):
        Index.open_or_create(tmp_path / "index", window=60)


def test_a_closed_index_says_so(index):
    index.close()
    with pytest.raises(StoreError, match="is closed"):
        index.materials()
