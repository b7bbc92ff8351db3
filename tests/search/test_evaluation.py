import json
from itertools import combinations

import numpy as np
import pytest
from helpers import contents, grain_windows, needs_kernel, saved, voronoi

import msearch
from msearch.search.evaluation import calibration_error
from msearch.windows.independence import held_out_folds

pytestmark = needs_kernel


def covered(origins, shape):
    pixels = np.zeros(shape, int)
    for each in origins:
        page = pixels
        if each.axis:
            page = np.moveaxis(pixels, "zyx".index(each.axis), 0)[each.section]
        page[each.row : each.row + each.height, each.column : each.column + each.width] += 1
    return pixels


@pytest.mark.parametrize("shape", [(50, 60), (30, 300), (50, 30, 30)])
def test_a_held_out_region_shares_no_pixel_with_what_is_kept(index, shape):
    index.add("a", voronoi(shape, 6), windows=80)
    way, folds = held_out_folds(index.stored("a")._sample)
    assert (way, len(folds)) == ("regions", 4 if 300 in shape else 2)
    for kept, held in folds:
        assert min(len(kept.windows), len(held.windows)) >= 3
        assert not (covered(kept.origins, shape) * covered(held.origins, shape)).any()
        if len(shape) == 2:
            assert covered(held.origins[: held.independent], shape).max() == 1


def test_whole_files_are_held_out_where_there_are_several(index, tmp_path):
    files = [saved(tmp_path / f"{n}.npy", voronoi((60, 60), 6, n)) for n in range(6)]
    index.add("a", files, windows=60)
    way, folds = held_out_folds(index.stored("a")._sample)
    held = [{each.file for each in part.origins} for _, part in folds]
    assert (way, set().union(*held)) == ("files", set(map(str, files)))
    assert all(a.isdisjoint(b) for a, b in combinations(held, 2))
    for (kept, _), asked in zip(folds, held, strict=True):
        assert asked.isdisjoint(each.file for each in kept.origins)


@pytest.mark.thorough
def test_twins_are_confused_however_much_their_own_windows_overlap(index):
    """A leak between the held and the kept windows would tell them apart."""
    for number in range(8):
        labels = msearch.synthesize((70, 70), diameter=7, seed=number)
        index.add(f"twin {number}", labels, windows=100)
    index.add("fine", voronoi((70, 70), 3.5), windows=100)
    before, result = contents(index), index.evaluate(queries=45)
    assert all(each.right < 0.55 for each in result.accuracy)
    assert {each.score for each in result.confusions} == {"knn", "likelihood"}
    assert all("fine" not in (each.material, each.taken_for) for each in result.confusions)
    assert contents(index) == before
    assert index.evaluate(queries=45, threads=1) == result


@pytest.mark.thorough
def test_accuracy_rises_with_windows_and_a_property_beats_its_mean(index):
    for number, diameter in enumerate([4, 5, 6, 7.5, 9, 11]):
        index.add_windows(str(number), grain_windows(100, 16, diameter, number), {"d": diameter})
    result = index.evaluate(queries=48, predict="d")
    right = {(each.score, each.windows): each.right for each in result.accuracy}
    assert right["likelihood", 1] < right["likelihood", 5] < right["likelihood", 25]
    assert right["likelihood", 25] > 0.9
    errors = {each.method: each.mean_absolute for each in result.prediction}
    assert 0.3 < errors["likelihood"] < 0.6 * errors["mean"]
    assert errors["knn"] < errors["mean"] == pytest.approx(2.5)
    assert "taken not to overlap" in result.warnings[0]


def test_a_material_too_small_to_split_is_named_and_still_competes(run):
    for name, shape in {"large": (120, 120), "small": (20, 20)}.items():
        np.save("a.npy", voronoi(shape, 7))
        run("add", name, "a.npy", "--window", 16, "--windows", 30, "--scale", "native")
        assert name == "small" or "needs two materials" in run("evaluate", status=1).stderr
    result = run("evaluate", "--format", "json")
    assert json.loads(result.stdout)["held_out"] == {"large": "regions", "small": None}
    assert "small: too small to hold out" in result.stderr
    assert "Right material first" in run("evaluate", "--queries", 2).stdout


def test_the_calibration_error_weighs_each_bin_by_its_queries():
    assert calibration_error([0.95] * 3 + [0.3], [True, True, False, True]) == pytest.approx(
        0.75 * (0.95 - 2 / 3) + 0.25 * 0.7
    )
