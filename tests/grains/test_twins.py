import numpy as np
import pytest
from benchmarks.oriented import oriented_map
from ebsd_files import ang_text, halves, read_text

import msearch
from msearch import InputError
from msearch.report.measurements import measurement_facts
from msearch.storage.file_stamps import file_stamp


@pytest.mark.parametrize(
    ("code", "axis", "degrees", "twins", "count"),
    [
        (43, (1, -1, 1), 60, "merge", 1),
        (43, (1, 1, 1), 56, "merge", 1),
        (43, (1, 1, 1), 54, "merge", 2),
        (43, (1, 1, 1), 60, "keep", 2),
        (43, (0, 1, 1), 38.9, "merge", 2),
        (43, (0, 1, 1), 38.9, ((1, 1, 0), 38.9), 1),
        (43, (1, 1, 1), 60, "38.9@1,1,0", 2),
        (62, (1, 0, 0), 86.3, "merge", 1),
        (62, (0, 1, 0), 86.3, "merge", 2),
        (62, (0, 1, 0), 35, "merge", 1),
        (62, (0, 1, 0), 64.4, "64.4@1,0,-1,0", 1),
        (62, (1, 0, 0), 56.2, "56.2@<1 1 -2 0>", 1),
        (3, (1, 2, 3), -40, "40@1,2,3", 1),
    ],
)
def test_twins_are_merged_by_their_law(tmp_path, code, axis, degrees, twins, count):
    text = ang_text(halves(axis, degrees), f"# Symmetry {code}\n")
    assert read_text(tmp_path / "a.ang", text, twins=twins).grain_count == count


def test_a_merged_map_has_its_parents_grains_and_its_own_twin_fraction():
    parents, twinned = (oriented_map(200, 1, diameter=25, twinned=each) for each in (0, 0.7))
    kept, merged = twinned.read(), twinned.read("merge")
    assert kept.grain_count > 2 * parents.read().grain_count
    assert merged.grain_count == pytest.approx(parents.read().grain_count, rel=0.1)
    expected = np.mean(twinned.labels != parents.labels)
    for each in kept, merged:
        assert msearch.measure(each).twin_fraction == pytest.approx(expected, abs=0.02)


def test_real_magnesium_loses_its_lamellae(samples):
    path = samples / "ebsd/mtex/twins.ctf"
    assert [msearch.read(path, twins=each).grain_count for each in ("keep", "merge")] == [82, 27]


def test_a_phase_with_no_usual_twins_gets_a_warning(tmp_path):
    text = ang_text(halves((1, 1, 1), 60), "# Symmetry 22\n")
    assert "no twins are known" in read_text(tmp_path / "a.ang", text, twins="merge").warnings[0]


def test_four_indices_need_hexagonal_axes(tmp_path):
    text = ang_text(halves((1, 1, 1), 60), "# Symmetry 43\n")
    with pytest.raises(InputError, match="no hexagonal or trigonal phase"):
        read_text(tmp_path / "a.ang", text, twins="60@1,1,-2,0")


def test_what_two_grains_with_no_twin_law_cannot_show_is_not_reported(tmp_path):
    text = ang_text(halves((1, 1, 1), 60), "# Symmetry 22\n")
    measured = msearch.measure(read_text(tmp_path / "a.ang", text))
    facts = measurement_facts(measured)
    assert measured.twin_fraction is None
    assert facts["twins"].startswith("not looked for")
    assert "need 5 whole grains" in facts["diameters"]
    assert msearch.measure(tmp_path / "a.ang", twins="20@1,0,0").twin_fraction == 0


@pytest.mark.parametrize(
    "twins", [True, "yes", "60", "0@1,1,1", "60@0,0,0", "60@1,1", "nan@1,1,1", "60@1,1,-2,3", (60,)]
)
def test_bad_laws_are_refused(twins):
    with pytest.raises(InputError, match="twin"):
        msearch.read(np.eye(9), twins=twins)


def test_only_merging_changes_a_stamp(tmp_path):
    plain, kept, merged = (
        file_stamp(tmp_path, reading, 60, 100, 0)
        for reading in ({}, {"twins": "keep"}, {"twins": "merge"})
    )
    assert plain == kept != merged
