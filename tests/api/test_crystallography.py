import json
import re
import zipfile
from dataclasses import replace
from itertools import permutations

import msgpack
import numpy as np
import pytest
from benchmarks.oriented import oriented_map

import msearch
from msearch import Index, InputError
from msearch.formats.crystals import Crystal
from msearch.formats.orientations import Orientations, Symmetry
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.source_colours import source_picture
from msearch.grains.thumbnail import shown_section
from msearch.report.comparisons import verdict_facts
from msearch.search.combined.identifier import Judgement
from msearch.search.combined.trust import Weighed

RECIPES = {"random": {}, "textured": {"textured": 0.8}, "duplex": {"second_phase": 0.5}}
SMALL = {"window": 16, "windows": 8, "scale": "native"}


@pytest.fixture(scope="module")
def maps():
    """Two fields of each material. The first fields all have the very same grains."""
    return {
        name: [
            oriented_map(120, seed + 100 * n, diameter=8, grains_seed=seed, **recipe).read()
            for seed in (1, 2)
        ]
        for n, (name, recipe) in enumerate(RECIPES.items())
    }


@pytest.fixture
def filled(index, maps):
    for name, (stored, _) in maps.items():
        index.add(name, stored)
    return index


def compared(a, b, **options):
    return msearch.compare(a, b, crystallography=True, **SMALL | options)


@pytest.mark.parametrize(("other", "kind"), [("textured", "texture"), ("duplex", "phase")])
def test_materials_of_one_geometry_differ_only_if_asked(maps, other, kind):
    a, b = maps["random"][0], maps[other][1]
    plain, full = msearch.compare(a, b, **SMALL), compared(a, b)
    assert (plain.crystallography, plain.distance) == (None, full.distance)
    assert plain.test.verdict != "different" == full.test.verdict
    assert "crystallography" not in plain.to_dict()
    assert full.reasons[0].kind == kind not in [reason.kind for reason in plain.reasons]
    assert full.crystallography.p_values[kind] < 1e-6


def test_two_fields_of_one_material_do_not_differ(maps):
    assert compared(*maps["duplex"]).test.verdict != "different"


@pytest.mark.thorough
def test_the_sum_is_a_metric(maps):
    twinned = oriented_map(120, 5, twinned=0.5).read()
    sides = maps["textured"][0], maps["duplex"][1], twinned
    terms = {pair: compared(*pair).crystallography for pair in permutations(sides, 2)}
    for a, b, c in permutations(sides):
        each = terms[a, b]
        assert each.total == pytest.approx(each.texture + each.phase + each.boundary_character)
        assert each.total == pytest.approx(terms[b, a].total)
        assert 0 < each.total <= terms[a, c].total + terms[c, b].total


def test_boundary_character_sees_past_twins():
    parents, twinned = (oriented_map(120, 1, diameter=20, twinned=each).read() for each in (0, 1))
    found = compared(parents, twinned, scale="1um")
    subsets = found.crystallography.boundaries
    assert subsets["phase"] == 0
    assert subsets["without_twins"] < subsets["all"] / 3
    assert found.reasons[0].kind == "twins"
    assert compared(twinned, twinned).crystallography.total == pytest.approx(0, abs=1e-12)


@pytest.mark.thorough
def test_a_specimen_that_was_mounted_another_way_is_noticed():
    field = oriented_map(120, 1, diameter=8, textured=1)
    turn = type(field.rotations).from_euler("z", 90, degrees=True)
    a, b = field.read(), replace(field, rotations=turn * field.rotations).read()
    assert "--symmetric" in compared(a, b).warnings[-1]
    assert compared(a, b, symmetric=True).crystallography.texture < 1e-3


def test_angles_copied_between_vendors_are_noticed_and_colours_follow_the_frames():
    blocks = np.random.default_rng(0).normal([0.3, 0.8, 0.1], 0.12, (12, 12, 3))
    euler = blocks.repeat(4, 0).repeat(4, 1)
    points = Orientations(euler[None], np.ones((1, 48, 48), np.int16), {1: Symmetry("6/mmm")})
    oxford = replace(points, crystals={1: Crystal("", "6/mmm", (0.75**0.5, -0.5, 0))})
    edax = replace(points, turn=-90)
    converted = replace(oxford, euler=euler[None] + np.radians([-90, 0, 30]))
    a, copied, right = (
        find_grains(each, Hints(), "map", None) for each in (edax, oxford, converted)
    )
    found = compared(a, copied)
    assert "by 30° about c" in found.warnings[-1]
    assert found.reasons[0].text.startswith("another texture")
    assert compared(a, right).crystallography.texture < 1e-3
    own, other = (
        np.asarray(source_picture(each, None, shown_section(each), (48, 48)), int)
        for each in (a, right)
    )
    assert np.abs(own - other).max() <= 1


def test_twins_that_were_read_otherwise_than_the_stored_ones_get_a_warning(index, tmp_path):
    field = oriented_map(90, 1, diameter=12, twinned=0.5)
    path = field.write_ctf(tmp_path / "a.ctf")
    for stored, other in ("keep", "merge"), ("merge", "keep"):
        index.add("a", path, twins=stored, replace=True)
        assert "--twins" not in " ".join(index.identify(path, twins=stored).warnings)
        expected = f"read with --twins {other}, and a was stored with --twins {stored}"
        assert expected in " ".join(index.identify(path, twins=other).warnings)
    assert expected in " ".join(msearch.compare(path, index.stored("a"), windows=4).warnings)


def test_a_match_that_the_orientations_contradict_gets_a_warning():
    grains, texture = Weighed(np.array([5.0, 1.0]), 100), Weighed(np.array([-4.0, np.nan]), 0)
    assert "not its texture" in Judgement(grains, {"crystallography": texture}).warnings()[0]
    assert not Judgement(grains, {"crystallography": grains}).warnings()


def test_a_gap_in_a_share_is_no_percentage(maps):
    gap = verdict_facts(compared(maps["random"][0], maps["duplex"][1]).test)["gap"]
    assert re.match(r"0\.\d{3} in the share of .* of 0 to 1.57, where 0.1 is tolerated", gap)


def test_identify_goes_by_orientations_and_query_does_not(filled, maps):
    for name, (_, query) in maps.items():
        result = filled.identify(query)
        assert result.matches[0].material == result.first["crystallography"] == name
        assert result.matches[0].probability > 10 * result.matches[1].probability
        assert {result.matches[-1].reasons[0].kind} < {"texture", "phase"}
    scores = [match.score for match in filled.query(query).matches]
    assert scores == [match.score for match in filled.query(query.labels, pixel_size=1).matches]


def test_a_side_with_no_orientations_loses_nothing(filled, maps):
    stored, query = maps["textured"]
    filled.add("plain", stored.labels, pixel_size=1)
    by_name = {match.material: match for match in filled.identify(query).matches}
    assert by_name["plain"].score == pytest.approx(by_name["textured"].score, abs=1e-3)
    assert "crystallography" not in by_name["plain"].evidence
    without = filled.identify(query.labels, pixel_size=1).matches
    assert [match.score for match in without] == pytest.approx(
        [by_name["plain"].score] * 4, abs=0.5
    )
    with pytest.raises(InputError, match="plain has no windows with crystal orientations"):
        msearch.compare(filled.stored("plain"), query, crystallography=True)


def test_a_stored_material_gives_what_its_files_do_even_from_an_archive(filled, maps, tmp_path):
    filled.export(tmp_path / "a.zip")
    msearch.import_archive(tmp_path / "a.zip", tmp_path / "copy")
    assert not msearch.check(tmp_path / "copy").problems
    stored, query = maps["duplex"]
    with Index.open(tmp_path / "copy") as copy:
        found = compared(copy.stored("duplex"), query).crystallography
        fractions = msearch.measure(copy.stored("duplex")).phase_fractions
        assert copy.similar("duplex", score="combined").matches[0].evidence["crystallography"] < 0.1
    assert found == compared(stored, query).crystallography
    assert fractions == msearch.measure(stored).phase_fractions


def test_other_orientations_under_one_name_are_not_dropped(filled, maps):
    assert filled.add("random", maps["random"][0]).outcome == "unchanged"
    stored = maps["random"][0]
    other = replace(stored, _crystals=replace(stored._crystals, phase=1 - stored._crystals.phase))
    with pytest.raises(InputError, match="other orientations"):
        filled.add("random", other)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("crystals", {"pairs": b"\xff" * 8}),
        ("crystals", {"phases": [["Ni", "5"]]}),
        ("crystal-signature", {"fractions": [[2, 0]]}),
        ("boundary-subsets", {"all": [[8, 16], b"not deflated"]}),
    ],
)
def test_an_archive_with_unsound_orientations_is_refused(index, maps, tmp_path, member, change):
    index.add("a", maps["random"][0])
    index.export(tmp_path / "a.zip")
    with (
        zipfile.ZipFile(tmp_path / "a.zip") as old,
        zipfile.ZipFile(tmp_path / "b.zip", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name.endswith(f".{member}.bin"):
                content = msgpack.packb(msgpack.unpackb(content) | change)
            new.writestr(name, content)
    with pytest.raises(InputError, match="record of orientations is unsound"):
        msearch.import_archive(tmp_path / "b.zip", tmp_path / "copy")


def test_an_upgrade_adds_orientations_and_can_merge_twins(format_1, tmp_path):
    path = oriented_map(90, 1, diameter=20, twinned=1).write_ctf(tmp_path / "a.ctf")
    index = format_1("native")
    index.add("a", path)
    assert msearch.measure(index.stored("a")).twin_fraction is None
    index.upgrade(twins="merge")
    stored, expected = msearch.measure(index.stored("a")), msearch.measure(path, twins="merge")
    assert stored.twin_fraction == expected.twin_fraction > 0.2
    assert stored.grain_count == expected.grain_count


def test_measure_gives_fractions_angles_and_pole_figures(maps):
    field = oriented_map(150, 1, diameter=8, second_phase=0.3)
    measured = msearch.measure(field.read())
    expected = np.mean(field.phase[field.labels] == 2)
    assert measured.phase_fractions["Iron bcc (m-3m)"] == pytest.approx(expected, abs=0.005)
    assert measured.boundary_fractions["phase"] == pytest.approx(0.42, abs=0.05)
    shares = measured.disorientations["Iron fcc (m-3m)"]
    assert np.dot(shares, np.arange(len(shares)) * 5 + 2.5) == pytest.approx(40.7, abs=1.5)
    assert np.nanmean(measured.pole_figures["Iron fcc (m-3m)"]["{111}"]) == pytest.approx(1, 0.02)
    json.dumps(measured.to_dict(), allow_nan=False)
    assert msearch.measure(field.labels).pole_figures is None

    # The copper component has <111> along X, and none along Y.
    copper = msearch.measure(maps["textured"][0]).pole_figures["Iron fcc (m-3m)"]["{111}"]
    assert copper[32, -1] > 3 > 1 > copper[0, 32]


def test_shards_weigh_orientations_as_one_index_does(filled, maps, tmp_path):
    for name, (stored, _) in maps.items():
        with Index.create(tmp_path / name, **SMALL) as shard:
            shard.add(name, stored)
    with Index.open([tmp_path / name for name in maps]) as joint:
        found, expected = (each.identify(maps["duplex"][1]).matches for each in (joint, filled))
    assert [each.evidence for each in found] == [each.evidence for each in expected]
    assert found[0].evidence["crystallography"] > 0.9


def test_the_commands(run, tmp_path):
    for seed, name in enumerate(["random", "duplex"], 1):
        oriented_map(90, seed, diameter=8, **RECIPES[name]).write_ctf(tmp_path / f"{name}.ctf")
    compare = [
        "compare",
        "random.ctf",
        "duplex.ctf",
        "--crystallography",
        "--window",
        "16",
        "--windows",
        "8",
    ]
    printed = run(*compare, "--twins", "merge", "--fail-if-different", status=3).stdout
    assert "less Iron bcc (m-3m) (0.0% of the area" in printed
    assert "boundary_character_p_value" in run(*compare, "--no-test", "--format", "csv").stdout
    run(*compare, "random.ctf", status=2)
    assert "twins must be" in run("measure", "random.ctf", "--twins", "x", status=2).stderr
