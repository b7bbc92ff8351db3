import numpy as np
import pytest
from ebsd_files import GRAINS, is_the_map, points
from helpers import same_grains

import msearch

USUAL = (3, 4, 5, 6, 7, 8, 10, 11, 12)
GRID = "xCells=28\nyCells=18\nGridDistX=0,5\nGridDistY=0,5"


def write(folder, fields=USUAL, listed=None, job=GRID, names=("a.cpr", "a.crc"), table=None):
    table = table or points()
    known = dict(enumerate([table["x"], table["y"], *table["euler"].T], start=1))
    types = [("phase", "u1"), *((str(f), "u1" if 7 <= f <= 11 else "<f4") for f in fields)]
    records = np.zeros(GRAINS.size, types)
    records["phase"] = table["phase"]
    for field in fields:
        records[str(field)] = known.get(field, 99)
    entries = "".join(f"Field{i}={f}\n" for i, f in enumerate(listed or fields, start=1))
    (folder / names[0]).write_text(
        f"[General]\nNotes=two\nlines, 5% Ni\n[Job]\n{job}\n[Fields]\n{entries}"
        "[Phases]\nCount=1\n[Phase1]\nStructureName=Ni\nLaueGroup=11\n"
    )
    (folder / names[1]).write_bytes(records.tobytes())
    return folder / names[1]


@pytest.mark.parametrize("names", [("a.cpr", "a.crc"), ("Map.1.CPR", "map.1.Crc")])
def test_either_file_finds_the_other(tmp_path, names):
    write(tmp_path, names=names)
    assert all(is_the_map(msearch.read(tmp_path / name)) for name in names)


@pytest.mark.parametrize("fields", [(3, 4, 5), (7, 5, 4, 9, 3), (*USUAL, 100, 101)])
def test_the_record_is_built_from_the_list_of_fields(tmp_path, fields):
    assert is_the_map(msearch.read(write(tmp_path, fields)))


def test_unlisted_fields_at_the_end_of_a_record_are_skipped(tmp_path):
    assert is_the_map(msearch.read(write(tmp_path, (*USUAL, 100), listed=USUAL)))


def test_records_may_hold_their_own_coordinates(tmp_path):
    assert is_the_map(msearch.read(write(tmp_path, (1, 2, *USUAL), job="NoOfPoints=504")))


def test_phase_0_is_unindexed(tmp_path):
    path = write(tmp_path, table=points() | {"phase": GRAINS.ravel() >= 4})
    assert np.array_equal(msearch.read(path).valid, GRAINS >= 4)


def test_a_file_cut_short_is_read_with_a_warning(tmp_path):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[: 25 * 28 * 12 + 7])
    found = msearch.read(path)
    assert same_grains(found.labels, GRAINS[:12])
    assert "cut short" in found.warnings[0]


@pytest.mark.parametrize("listed", [(*USUAL, 100), (7, *USUAL[:4])])
def test_records_that_do_not_match_the_header_are_refused(tmp_path, listed):
    with pytest.raises(msearch.InputError, match="do not match"):
        msearch.read(write(tmp_path, listed=listed))


def test_a_missing_partner_is_named(tmp_path):
    write(tmp_path).unlink()
    with pytest.raises(msearch.InputError, match=r"needs a\.crc beside it"):
        msearch.read(tmp_path / "a.cpr")
