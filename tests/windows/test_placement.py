from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from helpers import boundary_rule, voronoi

import msearch
from msearch.grains.microstructure import sections_of
from msearch.grains.section import Section
from msearch.windows.packing import unpack
from msearch.windows.placement import draw_windows

WIDTH = 16


def section(shape, seed=0, valid=None, zoom=1):
    return Section(voronoi(shape, 7, seed), valid, None, (zoom, zoom), f"map{seed}", (0, 0))


def drawn(sections, count, seed=0, query=False):
    return draw_windows(sections, WIDTH, count, seed, query=query)


def overlap(a, b):
    return max(abs(a.row - b.row), abs(a.column - b.column)) < WIDTH


def covered(array, origin):
    return array[origin.row : origin.row + origin.height, origin.column :][:, : origin.width]


def test_windows_do_not_overlap_while_there_is_room():
    sample = drawn([section((120, 150))], 25)
    assert (len(sample.windows), sample.independent, sample.warnings) == (25, 25, ())
    assert not any(overlap(a, b) for a, b in combinations(sample.origins, 2))


def test_a_small_map_is_filled_up_with_overlapping_windows():
    sample = drawn([section((40, 40))], 20)
    origins = sample.origins
    alone = sum(not any(overlap(a, b) for b in origins[:i]) for i, a in enumerate(origins))
    assert len(set(origins)) == 20
    assert sample.independent == alone <= 4


def test_no_position_is_used_twice():
    sample = drawn([section((17, 17))], 20)
    assert len(sample.windows) == 4


def test_positions_are_uniform_over_all_sections():
    sections = [section((WIDTH, WIDTH + 1)), section((WIDTH + 1, WIDTH + 2), seed=1)]
    counts = Counter(drawn(sections, 1, seed).origins[0] for seed in range(800))
    assert len(counts) == 8
    assert 70 < min(counts.values()) <= max(counts.values()) < 130


def test_only_the_seed_and_the_content_decide():
    a, b = section((60, 60)), section((60, 80), seed=1)
    first = drawn([a, b], 9).origins
    assert drawn([b, a], 9).origins == drawn([a, b, a], 9).origins == first
    assert drawn([a, b], 9, seed=1).origins != first
    assert drawn([a, b], 9, query=True).origins != first


@pytest.mark.parametrize("zoom", [1, 0.7, 2.3])
def test_no_window_covers_an_invalid_pixel(zoom):
    valid = np.random.default_rng(0).random((90, 90)) > 0.003
    sample = drawn([section((90, 90), valid=valid, zoom=zoom)], 40)
    assert [covered(valid, origin).all() for origin in sample.origins] == [True] * 40


def test_a_query_avoids_blank_windows_and_says_so():
    labels = np.zeros((90, 90), int)
    labels[:, 70:] = 1
    halves = sections_of(msearch.read(labels, kind="labels", background="none"), 1, 1)
    assert not all(window.any() for window in drawn(halves, 4).windows)
    sample = drawn(halves, 4, query=True)
    assert all(window.any() for window in sample.windows)
    assert "Blank windows" in sample.warnings[0]


@pytest.mark.parametrize("shape", [(40, 40, 40), (20, 50, 110)])
def test_a_volume_gives_equal_shares_across_its_axes(shape):
    volume = voronoi(shape, 7)
    sample = drawn(sections_of(msearch.read(volume), 1, 5), 30)
    assert Counter(origin.axis for origin in sample.origins) == {"z": 10, "y": 10, "x": 10}
    for window, origin in zip(unpack(sample.windows), sample.origins, strict=True):
        whole = boundary_rule(volume.take(origin.section, "zyx".index(origin.axis)))
        assert np.array_equal(window, covered(whole, origin))


def test_a_map_too_large_to_hold_when_magnified_is_sampled_all_over():
    sample = drawn([section((400, 400), zoom=60)], 200)
    assert sample.independent == 200
    assert np.ptp([(each.row, each.column) for each in sample.origins], axis=0).min() > 380


def test_one_map_under_two_masks_gives_both_parts_in_either_order():
    left = np.indices((60, 120))[1] < 60
    parts = [section((60, 120), valid=left), section((60, 120), valid=~left)]
    sample = drawn(parts, 8)
    assert {origin.column < 60 for origin in sample.origins} == {True, False}
    assert drawn(parts[::-1], 8).origins == sample.origins


def test_masks_that_overlap_do_not_count_any_pixel_twice():
    most = np.indices((60, 120))[1] < 110
    copies = [section((60, 120), valid=most), section((60, 120))]
    assert drawn(copies, 50).independent == drawn(copies[1:], 50).independent
