import numpy as np
from scipy.spatial.distance import cdist

from msearch.search.knn.shortlist import nearest_windows


def test_nearest_windows_come_in_order_of_distance_and_then_of_position():
    rng = np.random.default_rng(0)
    stored = rng.integers(-1, 2, (500, 8)).astype(np.float32)  # with many ties
    queries = rng.integers(-1, 2, (3, 2, 8)).astype(np.float32)
    squares = np.array([cdist(symmetries, stored, "sqeuclidean").min(0) for symmetries in queries])
    expected = np.argsort(squares, kind="stable")[:, :40]
    assert np.array_equal(nearest_windows(queries, stored, 40), expected)
