import numpy as np
import pytest
from helpers import voronoi

from msearch.grains import measurements


@pytest.mark.parametrize("rows", [1, 7, 59])
@pytest.mark.parametrize("is_masked", [False, True])
def test_grain_areas_do_not_depend_on_the_strips(monkeypatch, rows, is_masked):
    labels = voronoi((60, 80), 9) % 4  # so that regions wind, and meet again further down
    valid = np.hypot(*(np.indices(labels.shape) - 30)) > 12 if is_masked else None
    whole = measurements.grain_areas(labels, valid)
    monkeypatch.setattr(measurements, "_STRIP_ROWS", rows)
    assert sorted(measurements.grain_areas(labels, valid)) == sorted(whole)
