"""The coordinates of a distance matrix are the same on every processor."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from msearch.metric.ordination import classical_scaling

LAYOUTS = {
    "two": [[0, 0], [3, 0]],
    "alike": [[0, 0]] * 3,
    "a line with the first in the middle": [[0, 0], [-1, 0], [1, 0]],
    "a square around the first": [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]],
    "scattered": np.random.default_rng(0).random((6, 2)),
    "all equally far apart": np.eye(5),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_map_does_not_depend_on_which_eigenvectors_lapack_picks(monkeypatch, layout):
    distances = cdist(LAYOUTS[layout], LAYOUTS[layout])
    places, error = classical_scaling(distances)
    if np.shape(LAYOUTS[layout])[1] == 2:
        assert cdist(places, places) == pytest.approx(distances, abs=1e-9)
    eigh, rng = np.linalg.eigh, np.random.default_rng(1)

    def another_eigh(matrix):
        turn = np.linalg.qr(rng.normal(size=matrix.shape))[0]
        values, vectors = eigh(turn.T @ matrix @ turn)
        return values, turn @ vectors

    monkeypatch.setattr(np.linalg, "eigh", another_eigh)
    for _ in range(5):
        again, error_again = classical_scaling(distances)
        assert again == pytest.approx(places, abs=1e-9)
        assert error_again == pytest.approx(error, abs=1e-9)
