"""Damage to an index gives an error and never a wrong ranking, and `check` names it."""

import json
import struct

import lmdb
import numpy as np
import pytest
from helpers import contents, grain_windows

import msearch
from msearch import Index, StoreError
from msearch.storage.record_format import key_of

QUERY = grain_windows(2, 16, 7, seed=99)
PAGE = 4096


@pytest.fixture
def folder(tmp_path):
    """Return the folder of a small index, from which one material was removed."""
    with Index.create(tmp_path / "index", 16) as index:
        for n in range(10):
            index.add_windows(f"m{n}", grain_windows(4, 16, 5 + n / 3, seed=n), {"n": n})
        index.remove("m3")
    return tmp_path / "index"


def answer(folder):
    """Return the result of a fixed query."""
    with Index.open(folder) as index:
        return index.query_windows(QUERY, threads=1)


def flip(file, place, bit=1):
    """Flip the bits of the mask `bit` in one byte of a file."""
    content = bytearray(file.read_bytes())
    content[place] ^= bit
    file.write_bytes(content)


@pytest.mark.parametrize(
    ("table", "part"),
    [("m", "description"), ("o", "origins"), ("s", "statistics"), ("w", "windows")],
)
def test_check_names_the_damage_and_the_rest_can_be_saved(folder, run, table, part):
    with Index.open(folder) as index:
        others = [each for each in contents(index) if each[0].name != "m5"]
    with lmdb.open(str(folder), lib_version=0) as store, store.begin(write=True) as writing:
        key = key_of(table.encode(), "m5")
        stored = writing.get(key)
        writing.put(key, stored[:-1] + bytes([stored[-1] ^ 1]))
    with pytest.raises(StoreError, match=r"damaged.*msearch check"):
        answer(folder)
    found = json.loads(run("check", "--index", folder, "--format", "json", status=1).stdout)
    assert [(each["material"], part in each["detail"]) for each in found["problems"]] == [("m5", 1)]
    assert "m5: " in run("export", "rest.zip", "--index", folder, "--skip-damaged").stderr
    run("import", "rest.zip", "--index", "new")
    with Index.open("new") as index:
        assert contents(index) == others


def test_check_replaces_an_unsound_cache(folder, run):
    (cache,) = folder.glob("*.faiss")
    sound = cache.read_bytes()
    flip(cache, -1)
    assert f"{cache.name} was unsound" in run("check", "--index", folder).stdout
    assert cache.read_bytes() == sound
    assert run("check", "--index", folder).stdout == "The index is sound: 9 materials.\n"


@pytest.mark.parametrize("share", [0, 0.001, 0.03, 0.5, 0.8])
def test_a_store_that_is_cut_short_is_damaged_and_left_as_it_is(folder, share):
    file = folder / "data.mdb"
    content = file.read_bytes()
    rest = content[: round(share * len(content))]
    file.write_bytes(rest)
    for opener in Index.open, Index.open_or_create, Index.create:
        with pytest.raises(StoreError, match="damaged"):
            opener(folder)
    assert "cannot be opened" in msearch.check(folder).problems[0].detail
    assert file.read_bytes() == rest


def test_a_flipped_bit_in_lmdbs_own_bytes_never_changes_a_ranking(folder):
    expected = answer(folder)
    file = folder / "data.mdb"
    sound = file.read_bytes()
    places = [page + at for page in (0, PAGE) for at in range(16, 152)]
    for page in range(2 * PAGE, len(sound), PAGE):
        number, _, flags, end = struct.unpack_from("QHHH", sound, page)
        if number * PAGE == page and flags in (1, 2):  # a branch or a leaf
            nodes = struct.unpack_from(f"{(end - 16) // 2}H", sound, page + 16)
            places += range(page, page + end)  # its header and its list of nodes
            for node in nodes:
                places += range(page + node, page + node + 9)  # its header, and its key's table
    rng = np.random.default_rng(0)
    refused = 0
    for place in rng.choice(places, 120):
        flip(file, place, 1 << int(rng.integers(8)))
        try:
            assert answer(folder) == expected
        except StoreError:
            refused += 1
            assert msearch.check(folder).problems
        file.write_bytes(sound)
    assert refused > 10


def test_a_header_that_would_bring_back_an_earlier_state_is_noticed(folder):
    content = (folder / "data.mdb").read_bytes()
    commit, place = max((struct.unpack_from("Q", content, at)[0], at) for at in (144, PAGE + 144))
    flip(folder / "data.mdb", place, 1 << (commit.bit_length() - 1))
    with pytest.raises(StoreError, match="headers"):
        Index.open(folder)
