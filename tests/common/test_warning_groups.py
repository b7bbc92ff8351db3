"""Warnings are logged a line for each cause."""

from helpers import saved, voronoi

from msearch.common.warning_groups import group_warnings


def test_one_cause_gets_one_line_with_a_count():
    faint = [
        f"steel {n}: my maps/{n}.jpg has faint boundaries: 3{n}% is a guess." for n in range(9)
    ]
    other = "steel 1: a.jpg has grains far too small for the window."
    lines = group_warnings([*faint[:4], other, *faint[4:], other])
    names = "1.jpg, 2.jpg, 3.jpg, 4.jpg, 5.jpg, 6.jpg"
    assert lines == [f"{faint[0]} Likewise 8 more: {names}, ...", other]


def test_a_build_merges_the_warnings_of_all_materials_and_keeps_each(index, tmp_path, caplog):
    for seed in range(3):
        saved(tmp_path / "maps" / f"{seed}.npy", voronoi((96, 96), 30, seed))
    built = index.build(tmp_path / "maps")
    assert all("far too large" in added.warnings[0] for added in built.materials)
    (line,) = (message for message in caplog.messages if "far too large" in message)
    assert line.endswith("Likewise 2 more: 1.npy, 2.npy.")


def test_fields_that_seem_to_differ_in_magnification_get_one_sentence(index, tmp_path):
    for name in "ab":
        for diameter in 4, 9:
            saved(tmp_path / "maps" / name / f"{diameter}.npy", voronoi((96, 96), diameter))
    warnings = index.build(tmp_path / "maps").warnings
    assert sum("nothing gives their scale" in warning for warning in warnings) == 1
