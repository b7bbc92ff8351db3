import numpy as np
import pytest
from helpers import same_grains, voronoi
from scipy.spatial.transform import Rotation
from skimage.measure import label

from msearch.common.errors import UnusableData
from msearch.formats.orientations import UNINDEXED, Orientations, Symmetry
from msearch.grains.detect.from_orientations import grains_from_orientations

BLOCKS = np.kron(np.arange(9).reshape(1, 3, 3), np.ones((1, 20, 20), int))
CUBIC = {1: Symmetry("m-3m"), 2: Symmetry("m-3m")}


def scan(grains=BLOCKS):
    """Return a noisy map with each point in a random cubic equivalent, as an indexer may give."""
    rng = np.random.default_rng(1)
    turns = Rotation.random(grains.max() + 1, rng)[grains.ravel()]
    turns *= Rotation.from_rotvec(rng.normal(0, 0.005, (grains.size, 3)))
    turns *= Rotation.create_group("O")[rng.integers(24, size=grains.size)]
    euler = turns.as_euler("ZXZ").reshape(*grains.shape, 3).astype(np.float32)
    return Orientations(euler, np.ones(grains.shape, np.int16), CUBIC)


def scramble(data, where):
    data.euler[where] = np.random.default_rng(2).uniform(0, 3, data.euler[where].shape)


@pytest.mark.parametrize("shape", [(1, 380, 400), (20, 24, 28)])
def test_grains_are_the_connected_regions_of_one_orientation(shape):
    truth = label(voronoi(shape, 14), connectivity=1)
    found = grains_from_orientations(scan(truth), 3, None)
    large = np.bincount(truth.ravel())[truth] >= 5
    assert same_grains(found.labels[large], truth[large])
    assert (found.kind, found.valid, found.warnings) == ("ebsd", None, ())


def test_a_change_of_phase_is_a_boundary():
    data = scan(0 * BLOCKS)
    data.phase[BLOCKS == 4] = 2
    assert same_grains(grains_from_orientations(data, 5, None).labels, BLOCKS == 4)


@pytest.mark.parametrize(("degrees", "count"), [(2, 2), (5, 1)])
def test_a_steady_bend_is_no_boundary_but_a_step_is(degrees, count):
    data = scan()
    data.euler[:] = 1
    data.euler[..., 0] += np.radians(np.arange(60) + 3 * (np.arange(60) > 30))
    assert grains_from_orientations(data, degrees, None).labels.max() == count


def test_unindexed_bands_along_boundaries_are_filled_to_their_middle():
    data = scan()
    data.phase[:, 18:22] = data.phase[..., 39:41] = UNINDEXED
    found = grains_from_orientations(data, 5, None)
    assert same_grains(found.labels, BLOCKS)
    assert found.valid is None


def test_a_scratch_does_not_cut_a_grain_in_two():
    data = scan()
    data.phase[:, 8:12] = UNINDEXED
    assert same_grains(grains_from_orientations(data, 5, None).labels, BLOCKS)


def test_wild_points_are_no_grains_even_inside_a_gap():
    data = scan()
    data.phase[0, 27:32, 27:32] = UNINDEXED
    data.phase[0, 29, 29] = data.phase[0, 5, 5] = 2
    scramble(data, (0, [10, 10, 50], [10, 11, 30]))
    assert same_grains(grains_from_orientations(data, 5, None).labels, BLOCKS)


def test_a_sparsely_indexed_map_keeps_its_grains_and_gets_a_warning():
    data = scan()
    data.phase[np.random.default_rng(0).random(BLOCKS.shape) < 0.6] = UNINDEXED
    found = grains_from_orientations(data, 5, None)
    assert found.labels.max() == 9
    assert "mostly unindexed" in found.warnings[0]


@pytest.mark.parametrize("is_indexed", [False, True], ids=["unindexed", "noise"])
def test_holes_and_surrounds_are_masked(is_indexed):
    data, solid = scan(), np.pad(np.ones((1, 48, 48), bool), ((0, 0), (6, 6), (6, 6)))
    solid[0, 24:36, 24:36] = False
    scramble(data, ~solid)
    data.phase[~solid] = 1 if is_indexed else UNINDEXED
    found = grains_from_orientations(data, 5, None)
    assert np.array_equal(found.valid, solid)
    assert same_grains(found.labels[solid], BLOCKS[solid])


def test_a_point_that_juts_into_a_hole_stays_with_its_grain():
    data = scan(0 * BLOCKS)
    data.phase[BLOCKS == 4] = UNINDEXED
    data.phase[0, 22, 30] = 1
    assert grains_from_orientations(data, 5, None).labels.max() == 1


@pytest.mark.parametrize(("width", "is_filled"), [(20, False), (100, True)])
def test_a_gap_is_judged_against_the_size_of_the_grains(width, is_filled):
    data = scan(np.kron([[[0, 1], [2, 3]]], np.ones((1, width, width), int)))
    data.phase[0, 5:15, 5:15] = UNINDEXED
    assert (grains_from_orientations(data, 5, None).valid is None) == is_filled


def test_an_unindexed_slice_is_masked():
    data = scan(np.repeat(BLOCKS, 3, axis=0))
    data.phase[2] = UNINDEXED
    assert grains_from_orientations(data, 5, None).valid.mean(axis=(1, 2)).tolist() == [1, 1, 0]


def test_excluded_pixels_do_not_affect_the_grains():
    data, keep = scan(), BLOCKS[0] >= 6
    scramble(data, BLOCKS < 6)
    found = grains_from_orientations(data, 5, keep)
    assert (found.labels.max(), found.warnings) == (3, ())


def test_much_noise_gets_a_warning_and_nothing_but_noise_a_refusal():
    data = scan()
    scramble(data, BLOCKS < 5)
    assert "looks noisy" in grains_from_orientations(data, 5, None).warnings[0]
    scramble(data, BLOCKS >= 0)
    with pytest.raises(UnusableData, match="shows no grains"):
        grains_from_orientations(data, 5, None)
