"""Screening a map against accepted material, from Python and from the command line."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.rendering import micrograph
from helpers import saved
from PIL import Image

import msearch
from msearch import InputError
from msearch.report import inline_images
from msearch.report.screenings import screening_facts

SIDE = 360
D = 12


def grains(seed, shape=(SIDE, SIDE), diameter=D, **recipe):
    return msearch.synthesize(shape, diameter=diameter, seed=seed, **recipe)


def screen(source, reference, **options):
    sides = [
        msearch.read(each) if isinstance(each, np.ndarray) else each for each in (source, reference)
    ]
    return msearch.screen(*sides, **options)


def pasted(labels, box, **recipe):
    labels = labels.copy()
    labels[box] = labels.max() + grains(7, labels[box].shape, **recipe)
    return labels


def inside_and_around(mask, box):
    changed = np.zeros(mask.shape, bool)
    changed[box] = True
    return mask[changed].mean(), mask[~changed].mean()


@pytest.fixture(scope="module")
def accepted():
    return grains(1)


@pytest.fixture(scope="module")
def sound():
    return grains(2)


BAND = np.s_[200:250, :]


@pytest.fixture(scope="module")
def banded(sound):
    return pasted(sound, BAND, diameter=6)


def stored(tmp_path, source, scale="auto", **reading):
    with msearch.Index.create(tmp_path / "index", window=30, scale=scale) as index:
        index.add("accepted", source, **reading)
        return index.stored("accepted")


def test_sound_material_conforms(sound, accepted):
    found = screen(sound, accepted)
    assert (found.verdict, found.regions, found.marked_share) == ("conforms", (), 0)
    assert (found.mask.shape, found.mask.dtype, found.mask.any()) == (sound.shape, bool, False)
    assert 0.3 < found.heat.max() < 1


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_patch_of_elongated_grains_is_marked_and_little_else(
    sound, accepted, is_stored, tmp_path
):
    box = np.s_[100:244, 150:294]
    reference = stored(tmp_path, accepted) if is_stored else accepted
    found = screen(pasted(sound, box, elongation=(1, 2.2)), reference)
    inside, around = inside_and_around(found.mask, box)
    assert inside > 0.7
    assert around < 0.05
    [region] = found.regions
    assert (region.kind, region.reason[:6]) == ("grain shape", "patch:")
    assert (region.elongation, region.direction) == pytest.approx((2.2, 90), rel=0.12)
    assert (region.x, region.y) == pytest.approx((222, 172), abs=10)
    assert region.area == found.mask.sum()


def test_a_direction_is_anticlockwise_from_x(sound, accepted):
    rows, columns = np.indices((150, 150))
    sheared = sound.copy()
    sheared[:150, :150] = grains(3, (150, 400))[rows, columns + rows] + sound.max()
    assert 20 < screen(sheared, accepted).regions[0].direction < 45


def test_a_fine_band_is_named_with_its_size(banded, accepted):
    [region] = screen(banded, accepted).regions
    assert (region.kind, region.reason[:5], region.width) == ("fine grains", "band:", SIDE)
    assert region.size_ratio == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("is_stored", [False, True])
def test_an_abnormal_grain_is_marked_to_the_pixel(sound, accepted, is_stored, tmp_path):
    disc = np.hypot(*(np.indices(sound.shape) - 120)) < 30
    reference = stored(tmp_path, accepted, "0.4um", pixel_size=0.5) if is_stored else accepted
    found = screen(np.where(disc, sound.max() + 1, sound), reference, pixel_size=0.5)
    assert (found.mask == disc).all()
    [region] = found.regions
    assert (region.kind, region.area, found.unit) == ("abnormal grain", disc.sum() / 4, "um")
    assert region.severity == pytest.approx(30 / found.grain_limit, rel=0.02)


def test_coarse_grains_beside_fine_ones_are_a_heat_affected_zone(sound, accepted):
    weld = pasted(pasted(sound, np.s_[:, 60:140], diameter=25), np.s_[:, 150:200], diameter=6)
    assert [region.kind for region in screen(weld, accepted).regions] == ["heat-affected zone"]


def test_a_map_that_is_wrong_all_over_is_marked_unless_that_is_tolerated(accepted):
    finer = grains(3, diameter=8)
    assert screen(finer, accepted).regions[0].reason.startswith("most of the map")
    assert screen(finer, accepted, tolerance=1).verdict == "conforms"


def test_a_map_that_is_coarse_all_over_departs_where_no_window_has_a_limit(tmp_path):
    reference = stored(tmp_path, grains(1, spread=0.6))
    found = screen(grains(3, (200, 200), 36), reference, false_alarms=1e-4)
    assert found.size_limits[1] is None
    assert "a coarse patch may pass" in found.warnings[-1]
    assert "no upper limit" in screening_facts(found)["grain size passes"]
    [region] = found.regions
    assert (region.kind, found.marked_share) == ("coarse grains", 1)
    assert region.size_ratio > found.whole_size_limits[1]
    assert f"{region.size_ratio:.2f} times" in region.reason
    assert screen(grains(3, (150, 150), spread=0.6), reference).verdict == "conforms"


def test_heat_exceeds_one_only_where_it_is_marked(sound, accepted):
    found = screen(pasted(sound, BAND, diameter=4), accepted)
    assert found.heat[~found.mask].max() < 1 < found.heat[found.mask].max()


def test_a_blank_map_is_one_abnormal_grain(accepted):
    found = msearch.screen(np.ones((90, 90), int), accepted, kind="labels", background="none")
    assert found.mask.all()


def test_limits_follow_the_rate_and_the_variation_of_the_reference(sound, accepted):
    usual = screen(sound, accepted)
    assert screen(sound, accepted, false_alarms=1e-4).size_limits[0] < usual.size_limits[0]
    mixed = msearch.screen(sound, [accepted, grains(3, diameter=9)])
    assert mixed.size_limits[0] < 0.8 * usual.size_limits[0]


def test_a_map_is_left_out_of_its_own_reference(banded, accepted):
    found = msearch.screen(banded, [accepted, banded])
    assert found.verdict == "departs"
    assert "was left out" in found.warnings[0]
    assert "its own reference" in screen(banded, banded).warnings[0]


def test_the_order_of_the_reference_has_no_effect(banded, accepted, sound):
    one, other = (msearch.screen(banded, each) for each in ([accepted, sound], [sound, accepted]))
    assert one.to_dict() == other.to_dict()


@pytest.mark.parametrize("finer", ["source", "reference"])
def test_different_pixel_sizes_are_brought_together(banded, accepted, finer):
    sides = {"source": banded, "reference": accepted}
    read = {name: msearch.read(labels, pixel_size=1) for name, labels in sides.items()}
    read[finer] = msearch.read(np.kron(sides[finer], np.ones((2, 2), int)), pixel_size=0.5)
    found = msearch.screen(**read)
    assert found.mask.shape == read["source"].labels.shape
    [region] = found.regions
    assert region.area == pytest.approx(50 * SIDE, rel=0.4)


def test_pixels_that_are_not_square_are_no_elongation(sound, accepted):
    squat = replace(msearch.read(sound[::2]), aspect=(2.0, 1.0))
    assert screen(squat, accepted).verdict == "conforms"
    assert screen(sound[::2], accepted).verdict == "departs"


def test_a_crop_and_a_mask_apply_to_the_source_alone(banded, accepted):
    keep = np.ones(banded.shape, bool)
    keep[:, 250:] = False
    found = msearch.screen(banded, accepted[:300], crop=(40, 100, 300, 200), mask=keep)
    assert found.mask.shape == banded.shape
    [region] = found.regions
    assert (region.left, region.width, region.y) == (40, 210, pytest.approx(225, abs=6))
    assert np.isnan(found.heat[:100]).all()
    assert np.isnan(found.heat[:, 250:]).all()
    assert not found.warnings


def test_a_hole_is_a_region_and_an_empty_edge_leaves_it_undecided(sound, accepted):
    holed, cut = sound.copy(), sound.copy()
    holed[100:160, 100:160] = cut[:, :50] = 0
    assert msearch.screen(holed, accepted, background=0).regions[0].kind == "no grains"
    found = msearch.screen(cut, accepted, background=0)
    assert found.verdict == "undecided"
    assert "over 14% of its area" in found.warnings[-1]
    assert msearch.screen(cut, accepted, background=0, mask=cut > 0).verdict == "conforms"


def test_a_micrograph_is_marked_where_it_looks_different_below_its_data_bar(tmp_path):
    reference, picture = (
        micrograph(grains(seed, (400, 400), 16), "etched", seed) for seed in (1, 2)
    )
    box = np.s_[100:240, 200:340]
    picture = picture.copy()
    picture[box] = picture[box] * 0.6
    bar = np.zeros((40, 400), np.uint8)
    bar[15:25, 20:380:7] = 255
    Image.fromarray(np.vstack([bar, picture])).save(tmp_path / "part.png")
    found = msearch.screen(tmp_path / "part.png", reference)
    assert found.mask.shape == (440, 400)
    assert np.isnan(found.heat[:40]).all()
    inside, around = inside_and_around(found.mask[40:], box)
    assert inside > 0.7
    assert around < 0.1
    assert found.regions[0].kind == "appearance"
    assert "darker" in found.regions[0].reason


def test_appearance_that_is_unjudged_or_wrong_all_over_gets_a_warning(tmp_path):
    reference, sister = (
        msearch.read(micrograph(grains(seed, (300, 300)), "etched", 1), detector="classic")
        for seed in (1, 2)
    )
    assert not screen(sister, reference).warnings
    values = sister._picture.values
    speckled = values * np.random.default_rng(0).choice([0.1, 1], values.shape)
    etched = replace(sister, _picture=replace(sister._picture, values=speckled))
    assert "msearch compare" in screen(etched, reference).warnings[-1]
    for other in grains(1), stored(tmp_path, reference):
        assert "Appearance was not judged" in " ".join(screen(sister, other).warnings)


def test_a_mask_over_a_whole_file_is_shifted_past_a_data_bar_at_the_top(tmp_path):
    picture = micrograph(grains(1, (400, 400), 16), "etched", 1)
    bar = np.zeros((40, 400), np.uint8)
    bar[15:25, 20:380:7] = 255
    Image.fromarray(np.vstack([bar, picture])).save(tmp_path / "part.png")
    keep = np.ones((440, 400), bool)
    keep[150:200, 100:300] = False
    whole, fitted = (
        msearch.measure(tmp_path / "part.png", mask=each, detector="classic")
        for each in (keep, keep[40:])
    )
    assert whole.grain_count == fitted.grain_count
    assert (whole.grains["cut"] == fitted.grains["cut"]).all()


def test_a_volume_serves_as_a_reference():
    volume = grains(1, (60, 130, 130))
    assert screen(grains(2, (1, 130, 130))[0], volume).verdict == "conforms"
    assert screen(grains(2, (130, 130), 6), volume).verdict == "departs"


def test_a_material_of_ready_made_windows_has_no_limit_on_one_grain(banded, accepted, index):
    index.add_windows(
        "bare", msearch.inspect(accepted, window=16, windows=150, scale="native").windows
    )
    found = screen(banded, index.stored("bare"))
    assert (found.grain_limit, found.regions[0].kind) == (None, "fine grains")


def test_a_material_at_the_scale_grain_warns_that_size_is_relative(sound, accepted, tmp_path):
    found = screen(sound, stored(tmp_path, accepted, "grain"))
    assert "against the map's own" in found.warnings[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: screen(a, a[:100, :100]), r"too small for a false-alarm rate of 1% .* needed"),
        (lambda a: screen(a[:20], a), "no room for a window"),
        (lambda a: screen(np.stack([a, a]), a), "only a map can be screened"),
        (lambda a: msearch.screen([a, a], a), "one at a time"),
        (lambda a: screen(msearch.read(a, pixel_size=1), a), "has none"),
        (lambda a: screen(*(msearch.read(a, pixel_size=s) for s in (9, 1))), "screening needs 4"),
        (lambda a: msearch.screen(a, a * 0 + 1, kind="labels"), "no grain boundary"),
        (lambda a: msearch.screen(a, np.array([np.eye(20, dtype=bool)] * 5)), "stack of windows"),
        (lambda a: screen(a, a, false_alarms=5), "false_alarms must be"),
        (lambda a: screen(a, a, tolerance="10%"), "tolerance must be"),
    ],
)
def test_what_cannot_be_screened_gets_a_clear_error(accepted, call, message):
    with pytest.raises(InputError, match=message):
        call(accepted)


def test_an_ebsd_map_conforms_to_itself(samples):
    scan = samples / "ebsd" / "pymicro" / "Ti64-200x200.ang"
    found = msearch.screen(scan, scan, crop=(0, 0, 150, 150))
    assert (found.verdict, found.mask.shape, found.unit) == ("conforms", (200, 200), "um")


@pytest.mark.thorough
def test_a_patch_of_another_steel_is_found(samples):
    steels = samples / "collections" / "steels"
    own, *others = sorted(steels.glob("435Q/435Q_500_*"))
    picture, box = np.array(Image.open(own)), np.s_[300:1020, 600:1320]
    picture[box] = np.asarray(Image.open(steels / "SUS304" / "SUS304_200_1.jpg"))[box]
    inside, around = inside_and_around(msearch.screen(picture, others).mask, box)
    assert inside > 0.6
    assert around < 0.05


def test_the_command_gives_a_status_a_table_a_mask_and_a_report(
    run, tmp_path, sound, banded, accepted, monkeypatch
):
    monkeypatch.setattr(inline_images, "figure_uri", repr)  # the manual's test renders it
    for name, labels in [("sound", sound), ("banded", banded), ("accepted", accepted)]:
        saved(tmp_path / f"{name}.npy", labels)
    passed = run("screen", "sound.npy", "accepted.npy", "--fail-if-different", "--format", "csv")
    assert passed.stdout.startswith("kind,reason,severity,area,")
    assert len(passed.stdout.splitlines()) == 1

    words = "screen", "banded.npy", "accepted.npy"
    failed = run(
        *words, "--fail-if-different", "--save-mask", "mask.png", "--format", "csv", status=3
    )
    assert [row["kind"] for row in csv.DictReader(io.StringIO(failed.stdout))] == ["fine grains"]
    assert (np.asarray(Image.open("mask.png")) == 255 * screen(banded, accepted).mask).all()
    shown = run(*words, "--save-mask", "mask.png", "--report", "part.html", "--format", "json")
    assert json.loads(shown.stdout)["verdict"] == "departs"
    assert "<td>fine grains</td>" in (tmp_path / "part.html").read_text(encoding="utf-8")

    Image.new("L", (4, 4)).save("mine.png")
    assert "did not draw it" in run(*words, "--save-mask", "mine.png", status=1).stderr
    saved(tmp_path / "cut.npy", np.where(np.arange(SIDE) < 50, 0, sound))
    run("add", "good", "accepted.npy", "--window", 30)
    run("screen", "cut.npy", "good", "--background", 0, "--fail-if-different", status=4)
