import numpy as np
from scipy.spatial.distance import cdist

from msearch.metric.neighbour_embedding import embed_neighbours, place_among
from msearch.metric.ordination import classical_scaling


def squares_of(a, b):
    return cdist(a, b, "sqeuclidean")


def clusters():
    """Ten clusters of six, at the corners of a simplex, which no projection keeps apart."""
    labels = np.repeat(np.arange(10), 6)
    return np.eye(10)[labels] + 0.1 * np.random.default_rng(0).normal(size=(60, 10)), labels


def nearest(places):
    return (squares_of(places, places) + 1e9 * np.eye(len(places))).argmin(axis=1)


def test_clusters_that_a_projection_mixes_stay_apart():
    points, labels = clusters()
    projected, _ = classical_scaling(cdist(points, points))
    assert (labels[nearest(projected)] == labels).mean() < 0.8
    assert (labels[nearest(embed_neighbours(squares_of(points, points)))] == labels).all()


def test_rounding_errors_in_the_distances_change_no_bit():
    points, _ = clusters()
    squares = squares_of(points, points)
    noise = 1e-13 * np.random.default_rng(1).normal(size=squares.shape)
    disturbed = squares * (1 + noise + noise.T)
    assert np.array_equal(embed_neighbours(disturbed), embed_neighbours(squares))


def test_points_at_equal_distances_get_places_of_their_own():
    for count in 3, 4, 9:
        places = embed_neighbours(1 - np.eye(count))
        assert np.isfinite(places).all()
        assert len(np.unique(places.round(2), axis=0)) == count


def test_a_further_point_goes_onto_its_twin_or_between_its_neighbours():
    line = np.column_stack([np.arange(8.0), np.zeros(8)])
    further = np.array([[2, 0], [4.5, 0]])
    assert np.allclose(place_among(squares_of(further, line), 10 * line), 10 * further, atol=0.01)
