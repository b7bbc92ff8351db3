"""Grains are counted as ASTM E112 asks, on maps whose answers are known exactly."""

import numpy as np
import pytest

import msearch


def squares(count, side, offset=0):
    """A lattice of count × count squares' area, shifted by `offset` pixels."""
    rows, columns = (np.indices((count * side,) * 2) + offset) // side
    return rows * (count + 1) + columns + 1


def measured(labels, **reading):
    return msearch.measure(labels, **{"kind": "labels", "background": "none", **reading})


def test_a_grain_at_the_edge_counts_half_and_in_a_corner_a_quarter():
    result = measured(squares(6, 20, offset=10))
    assert result.grain_count == 25 + 20 / 2 + 4 / 4
    assert (len(result.grains), result.grains["cut"].sum()) == (49, 24)
    assert result.mean_diameter == pytest.approx(20 * 2 / np.sqrt(np.pi))


def test_a_mask_cuts_grains_as_the_edge_does():
    keep = np.ones((120, 120), bool)
    keep[:, 60:] = False
    masked, cropped = measured(squares(6, 20, 10), mask=keep), measured(squares(6, 20, 10)[:, :60])
    assert (masked.grain_count, masked.area) == (cropped.grain_count, cropped.area)
    assert masked.mean_intercept == pytest.approx(cropped.mean_intercept)
    assert masked.grains["cut"].tolist() == cropped.grains["cut"].tolist()


def test_a_masked_speck_or_scratch_changes_no_count():
    keep = np.ones((120, 120), bool)
    keep[18:22, 18:22] = keep[:, 58:62] = False
    assert measured(squares(6, 20, 10), mask=keep).grain_count == 36


def test_grains_inside_others_count_once_each():
    labels = squares(2, 40)
    labels[10:20, 10:20] = 50
    labels[13:17, 13:17] = 51
    labels[30, 30] = 52  # a speck
    assert measured(labels).grain_count == 4 / 4 + 2


def test_grains_beside_a_pore_or_in_a_matrix_are_whole():
    porous = squares(6, 20, 10)
    porous[50:70, 50:70] = 0
    result = measured(porous, background=0)
    assert (result.grain_count, result.grains["cut"].sum()) == (35, 24)

    rows, columns = np.indices((120, 120)) % 20
    particles = np.where((abs(rows - 9.5) < 6) & (abs(columns - 9.5) < 6), squares(6, 20), 0)
    result = measured(particles, background=0)
    assert (result.grain_count, result.mean_area) == (36, 144)
    assert result.mean_intercept == pytest.approx(np.pi * 144 / 48, rel=0.1)


def test_the_blank_around_a_specimen_cuts_grains():
    labels = squares(6, 20, 10)
    assert measured(np.pad(labels, 15), background=0).grain_count == measured(labels).grain_count


def test_each_grain_has_its_place_size_and_direction():
    rows, columns = np.indices((120, 160))
    along = (columns - 90) * np.cos(np.pi / 6) - (rows - 50) * np.sin(np.pi / 6)
    across = (columns - 90) * np.sin(np.pi / 6) + (rows - 50) * np.cos(np.pi / 6)
    labels = 1 + (np.hypot(along / 40, across / 16) < 1)
    result = measured(labels, pixel_size="0.5um", crop=(20, 10, 140, 110))
    [grain] = result.grains[~result.grains["cut"]]
    names = "x", "y", "area", "length", "width", "aspect_ratio", "direction"
    expected = 90, 50, np.pi * 20 * 8, 40, 16, 2.5, 30
    assert [grain[name] for name in names] == pytest.approx(expected, rel=0.01)
    assert result.elongation == pytest.approx(2.5, rel=0.1)
    assert result.elongation_direction == pytest.approx(30, abs=2)
