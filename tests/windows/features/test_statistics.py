import numpy as np
import pytest
from helpers import grain_windows
from skimage.measure import label, regionprops

from msearch.windows.features.statistics import (
    STATISTICS_COUNT,
    _line_fits,
    _moments,
    window_statistics,
)
from msearch.windows.packing import pack


@pytest.mark.parametrize("width", [4, 5, 16, 60, 256])
def test_any_window_has_finite_statistics_whatever_it_is_described_with(width):
    densities = np.array([0, 1, 0.05, 0, 0.5, 0.95])[:, None, None]
    windows = pack(np.random.default_rng(0).random((6, width, width)) < densities)
    values = window_statistics(windows)
    assert values.shape == (6, STATISTICS_COUNT)
    assert np.isfinite(values).all()
    assert values == pytest.approx(
        np.concatenate([window_statistics(each[None]) for each in windows])
    )


def test_moments_are_those_of_the_grains_as_areas():
    labels = label(~grain_windows(1, 40, 12)[0], connectivity=1)
    area, xx, yy, xy = _moments(labels[None])
    for i, grain in enumerate(regionprops(labels)):
        expected = np.cov(grain.coords.T, bias=True) + np.eye(2) / 12
        assert [area[i], yy[i], xy[i], xx[i]] == pytest.approx(
            [grain.area, *expected.flat[[0, 1, 3]]]
        )


def test_a_line_fits_only_along_its_own_direction():
    rising = np.eye(9, dtype=bool)[::-1, :, None]
    assert [_line_fits(rising, *step, 4).sum() for step in [(1, -1), (1, 1), (0, 1)]] == [6, 0, 0]


def test_shifting_a_structure_changes_them_far_less_than_another_structure_does():
    strip = np.hstack(grain_windows(2, 60, 15)[:1].repeat(2, axis=0))
    shifted = window_statistics(pack([strip[:, start : start + 60] for start in (10, 25, 40)]))
    others = window_statistics(pack(grain_windows(20, 60, 15, seed=1)))
    assert np.median(shifted.std(axis=0) / (others.std(axis=0) + 1e-9)) < 0.4
